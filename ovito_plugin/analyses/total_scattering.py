"""S(Q), the interference function and G(r), as instruments deliver them, and their comparison with a measurement."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums, Warnings, diagnostic
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import BARN, DISTANCE, ELECTRON, LENGTH, ONE, Quantity
from ..core.results import Table
from ..core.species import pair_names
from ..engines.scattering import measured as kinds
from ..engines.scattering.diffraction import Curves, Diffraction, Instrument
from ..engines.scattering.distances import Distances, Excess
from ..engines.scattering.measured import Measured
from ..engines.scattering.weights import Weights

_WEAK, _NULL = 0.05, 1e-3  # ⟨f⟩²/⟨f²⟩. Light water has 0.015.
_FM2_PER_BARN = 100

_Q = Quantity("Wavevector Q", LENGTH**-1, "Wave number Q", "Wave number Q")
_S = Quantity("S(Q)", ONE, "Total structure factor")
_G = Quantity("G(r)", LENGTH**-2, "Reduced pair distribution")


@dataclass(frozen=True)
class TotalScattering:
    distances: Distances
    weights: Weights
    cutoff: float
    q_min: float
    q_max: float
    window: str
    q_damp: float
    measured: kinds.Measured | None  # The part to compare with, in the data's unit of length.
    own_image: float = math.inf  # The distance at which the particles of a large cell meet theirs.
    diagnostics: tuple[CorrelationWarning, ...] = ()  # About the first frame.

    def sample(self, frame: Frame) -> Steps[Sums]:
        return self.distances.sample(frame)

    def finish(self, means: Sums) -> Results:
        excess, (q, r) = self.distances.excess(means), self._points
        curves = self._diffraction(excess)(excess)
        is_neutron = self.weights.radiation == "neutron"
        interference = curves.interference / (_FM2_PER_BARN if is_neutron else 1)
        reduced = np.vstack([curves.shares.sum(axis=0), curves.shares]).T
        f_label = Quantity("F(Q)", BARN if is_neutron else ELECTRON**2, "Interference function")

        results = Results()
        if (measured := self.measured) is not None and measured.kind == kinds.REDUCED_PDF:
            results = compare(measured, reduced[len(r) :, 0], DISTANCE, _G)
        elif measured is not None:
            normalized = curves.normalized[len(q) :]
            model, label = {
                kinds.STRUCTURE: (1 + normalized, _S),
                kinds.EXCESS: (normalized, Quantity("S(Q) - 1")),
                kinds.REDUCED_STRUCTURE: (measured.x * normalized, Quantity("Q (S(Q) - 1)", LENGTH**-1)),
                kinds.INTERFERENCE: (interference[len(q) :], f_label),
            }[measured.kind]
            results = compare(measured, model, _Q, label)

        names = pair_names([(excess.labels[a], excess.labels[b]) for a, b in excess.pairs])
        shape = " of crystallites as wide as the cutoff" if curves.is_crystal else ""
        results.tables += [
            Table(kinds.STRUCTURE, _S.words + shape, _Q, q, _S, 1 + curves.normalized[: len(q)], style="peaks"),
            Table(kinds.INTERFERENCE, f_label.words + shape, _Q, q, f_label, interference[: len(q)]),
            Table(kinds.REDUCED_PDF, _G.words, DISTANCE, r, _G, reduced[: len(r)], ("Total", *names)),
        ]
        results.minor = {kinds.STRUCTURE, kinds.REDUCED_PDF} if curves.contrast < _WEAK else set()
        if self._q_damp != self.q_damp:
            results.chosen[Quantity("q_damp", LENGTH**-1)] = self._q_damp
        results.warnings += [*self.diagnostics, *self._warnings(excess, curves)]
        return results

    @property
    def _q_damp(self) -> float:
        return self.q_damp or (self.measured and self.measured.q_damp) or 0.0

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The tables' Q and r."""
        q_step = min((1.5 if self.distances.is_finite else 0.5) / self.distances.bins.stop, self.q_max / 1000)
        return _steps(self.q_min, self.q_max, q_step), _steps(0.0, self.cutoff, 0.4 / self.q_max)

    def _diffraction(self, excess: Excess) -> Diffraction:
        """At the tables' points, and then at the measured ones. The blocks of an average share it."""
        if (key := (excess.bins, *excess.labels)) not in self._kept:
            points = list(self._points)
            if self.measured is not None:
                axis = int(self.measured.kind == kinds.REDUCED_PDF)
                points[axis] = np.append(points[axis], self.measured.x)
            instrument = Instrument(self.weights, self.q_min, self.q_max, self.window, self._q_damp)
            self._kept.clear()
            self._kept[key] = Diffraction(
                excess, instrument, None if self.distances.is_finite else self.cutoff, *points
            )
        return self._kept[key]

    @cached_property
    def _kept(self) -> dict[tuple[object, ...], Diffraction]:
        return {}

    def _warnings(self, excess: Excess, curves: Curves) -> Warnings:
        found = []
        if curves.contrast < _NULL and (self.measured is None or self.measured.kind != kinds.INTERFERENCE):
            found.append(diagnostic("null-scattering"))
        if self.own_image < self.distances.bins.stop and excess.filled > 0.3:  # Not a perfect crystal.
            found.append(diagnostic("own-image", distance=self.own_image))
        return found


def _steps(start: float, stop: float, widest: float) -> Array:
    """The multiples of a round step that lie in a range, without 0."""
    widest = min(widest, (stop - start) / 10)
    decade = 10.0 ** math.floor(math.log10(widest) + 1e-9)
    step = max(n * decade for n in (1, 2, 5) if n * decade <= widest * (1 + 1e-8))
    return step * np.arange(max(1, math.ceil(start / step - 1e-9)), math.floor(stop / step + 1e-9) + 1)


_SCALE = Quantity("Comparison.scale", ONE, "Scale of the model")
_RW = Quantity("Comparison.Rw", ONE, "Residual Rw")


def compared_part(measured: Measured, covered: tuple[float, float], wanted: tuple[float, float], end: str) -> Measured:
    """The points that are wanted, and that the model covers. A wanted 0 sets no limit. `end` is the model's trait."""
    if wanted[1] and wanted[1] <= wanted[0]:
        raise InputError(f"compare_max ({wanted[1]:g}) must be greater than compare_min ({wanted[0]:g}).")
    low, high = max(covered[0], wanted[0]), min(covered[1], wanted[1] or math.inf)
    kept = (measured.x >= low * (1 - 1e-9)) & (measured.x <= high * (1 + 1e-9))
    if np.count_nonzero(measured.y[kept]) < 2:
        raise InputError(
            f"'{measured.name}' has no curve between {low:g} and {high:g}: its points are from {measured.x[0]:g} to "
            f"{measured.x[-1]:g}, and the model ends at {end} = {covered[1]:g}. Check compare_min, compare_max and "
            "the length unit."
        )
    is_short = wanted[1] > high and (measured.x > high * (1 + 1e-9)).any()
    short = diagnostic("short-comparison", wanted=wanted[1], parameter=end, end=high)
    warnings = measured.warnings + (short,) * bool(is_short)
    return replace(measured, x=measured.x[kept], y=measured.y[kept], warnings=warnings)


def compare(measured: Measured, model: Array, x_label: Quantity, y_label: Quantity) -> Results:
    """scale = Σ measured · model / Σ model², and Rw = √(Σ difference² / Σ measured²)."""
    y, power = measured.y, float(model @ model)
    scale = float(y @ model) / power if power > 0 else math.nan
    difference = y - scale * model
    curves, names = np.column_stack([y, scale * model, difference]), ("Measured", "Model", "Difference")
    table = Table("comparison", "Model and measurement", x_label, measured.x, y_label, curves, names)
    table.style, table.gives = "comparison", (_SCALE, _RW)
    results = Results([table], {_SCALE: scale, _RW: math.sqrt(difference @ difference / (y @ y))})
    results.warnings += measured.warnings
    if scale <= 0:
        results.warnings.append(diagnostic("negative-scale", file=measured.name))
    return results
