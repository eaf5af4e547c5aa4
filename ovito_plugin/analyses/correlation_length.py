"""The lengths of a spatial correlation, from its connected part per pair: c(r) = C(r)/g(r) − ⟨P1⟩·⟨P2⟩."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core import Array, Cell, Results, ratio
from ..core.dimensions import LENGTH, ONE, Quantity
from ..core.peaks import Counts, first_shells
from ..core.reliability import imprecise, reject_drifting
from ..core.results import Fit, Table
from ..engines.lengths.fitting import Estimate
from ..engines.lengths.noise import Profile, Sample
from ..engines.lengths.ornstein_zernike import Spectrum, ornstein_zernike_length
from ..engines.lengths.real_space import NO_FLUCTUATION, RealSpace
from .factors import Moments

NAMES = ONE_OVER_E, DECAY, EXPONENT, FIRST_ZERO, ORNSTEIN_ZERNIKE = (
    Quantity("CorrelationFunction.length", LENGTH, "Correlation length"),
    Quantity("CorrelationFunction.decay_length", LENGTH, "Exponential decay length"),
    Quantity("CorrelationFunction.decay_exponent", ONE, "Power-law decay exponent"),
    Quantity("CorrelationFunction.first_zero", LENGTH, "First zero (domain size)"),
    Quantity("CorrelationFunction.oz_length", LENGTH, "Ornstein-Zernike length"),
)
_FITS = {DECAY: "A exp(−r/ξ) − offset", EXPONENT: "A r^−η − offset", ORNSTEIN_ZERNIKE: "S₀/(1 + q²ξ²) + constant"}
_SHELL = 1.5  # Spacings. The first shell ends about there, if the bins cannot show it.
_NEAREST = 20  # Neighbors, whose correlation gives the sign of that between two types.
_SMALL_Q = 2.5  # Over the spacing. The packing's own structure begins beyond.
_REACH = 0.4  # Of the cell's width. Further out, the periodic images are near.


class Shells(NamedTuple):
    """The bins of the direct sum, and then those of the grid."""

    centers: Array
    distances: Array  # The mean ones, where those are known to differ from the centers.
    widths: Array
    pairs: Array  # Unordered, in one frame.
    ideal: Array  # The same for an ideal gas in a cell without faces.
    rdf: Array
    connected: Array  # c(r)


class Waves(NamedTuple):
    """The bins of q."""

    wave_numbers: Array
    vectors: Array
    structure: Array  # S(q)


@dataclass(frozen=True)
class Measured:
    """The whole run's curves and moments, and the curves of its blocks."""

    cell: Cell
    count: int
    components: float
    raw: Moments
    central: Moments
    shells: Shells
    waves: Waves | None
    grid_spacing: float  # 0 if S(q) is exact.
    blocks: list[tuple[Shells, Waves | None]]
    sizes: list[int]
    has_start: bool = True  # Whether c(0) is known.

    def between_types(self, first: int, second: int) -> "Measured":
        """For two sets of so many particles. Then c(r) is measured against the product of the standard deviations."""
        shells, central = self.shells, self.central
        rows = shells.pairs.cumsum() <= _NEAREST * min(first, second)
        scale = math.sqrt(max(0.0, central.square1) * max(0.0, central.square2))
        start = math.copysign(scale, np.nansum((shells.pairs * shells.connected)[rows]))
        return replace(
            self,
            count=min(self.count, round(math.sqrt(2 * first * second))),
            raw=self.raw._replace(covariance=self.raw.covariance - central.covariance + start),
            central=central._replace(covariance=start),
            has_start=False,
        )


def add_lengths(
    results: Results,
    measured: Measured,
    fit_range: tuple[float, float],
    curve: Table | None,
    spectrum: Table | None,
    scale: float,
) -> None:
    """Their fits go into the tables of c(r) and S(q). The second one's values are `scale` times S(q)."""
    start, raw = measured.central.covariance, measured.raw
    fluctuates = abs(start) > 1e-12 * math.sqrt(raw.square1) * math.sqrt(raw.square2)
    if not (fluctuates and measured.shells.pairs.any()):
        for name in NAMES:
            results.detect(name, math.nan, math.nan, "there are no pairs" if fluctuates else NO_FLUCTUATION)
        return
    sample = _sample(measured)
    reach = _REACH * float(measured.cell.reduced.face_distances.min())
    shells, shell = measured.shells, _first_shell(measured, sample)
    blurred = 2 * float(np.interp(shell, shells.centers, shells.widths))  # A coarse grid bends the curve up to there.
    space = RealSpace(sample, _profile(measured, shells.distances), max(shell, blurred), reach)
    one_over_e = RealSpace(sample, _profile(measured, shells.centers), shell, reach).one_over_e()
    decay, exponent = space.decay(*fit_range)
    is_power_law = not (exponent.reason or imprecise(exponent.value, exponent.error))
    from_spectrum = (
        Estimate.none("the correlation follows a power law") if is_power_law else _from_spectrum(measured, sample)
    )
    if not measured.has_start:
        one_over_e = from_spectrum = Estimate.none("two different sets of types have no correlation at r = 0")
    estimates = one_over_e, decay, exponent, space.first_zero(), from_spectrum
    for name, (value, error, reason, span, model) in zip(NAMES, estimates, strict=True):
        results.detect(name, value, error, reason)
        table, factor = (spectrum, scale * start) if name == ORNSTEIN_ZERNIKE else (curve, start)
        if reason or table is None:
            continue
        if model is None:
            table.fits += (Fit.point(name.words, value, start / math.e if name == ONE_OVER_E else 0.0, name),)
        else:
            fit = Fit.curve(_FITS[name], *span, model, name)
            table.fits += (fit._replace(values=tuple(factor * each for each in fit.values)),)
            if table.fits[-1].values[0] > 0:
                table.style = "semi-log" if name == DECAY else "log-log"
        table.gives += (name,)
    if drift := space.drift():
        results.unreliable = {}  # That is the first reason.
        reject_drifting(results, NAMES, f"c(r)/c(0) at r = {drift[0]:.3g}", drift[1])


def _sample(measured: Measured) -> Sample:
    """A large mean makes the products much noisier."""
    raw, central = measured.raw, measured.central
    one, other = central.square1 / central.covariance, central.square2 / central.covariance
    variance = raw.square1 / central.covariance * other + raw.square2 / central.covariance * one - one * other
    own_part = math.sqrt(max(1.0, one * other))
    return Sample(
        measured.cell, measured.count, measured.components, max(1.0, variance), own_part, np.array(measured.sizes)
    )


def _profile(measured: Measured, distances: Array) -> Profile:
    shells, start = measured.shells, measured.central.covariance
    rows = shells.pairs > 0
    blocks = np.array([np.where(own.pairs > 0, own.connected, shells.connected) for own, _ in measured.blocks])
    ideal = np.add.reduceat(shells.ideal, np.flatnonzero(rows))  # A crystal's shell stands for the gap after it too.
    return Profile(distances[rows], shells.connected[rows] / start, shells.pairs[rows], ideal, blocks[:, rows] / start)


def _first_shell(measured: Measured, sample: Sample) -> float:
    """The first minimum of g(r); 0 for a gas, which has none."""
    shells = measured.shells
    rows = shells.centers < 4 * sample.spacing
    if np.count_nonzero(rows) < 4:
        return _SHELL * sample.spacing
    pairs = shells.pairs[None, rows]
    (peak,), (minimum,) = first_shells(
        shells.rdf[None, rows],
        pairs.cumsum(axis=1) * 2 / sample.count,
        Counts(pairs * sample.frames, shells.ideal[rows]),
    )
    is_coarse = np.interp(sample.spacing, shells.centers, shells.widths) > sample.spacing / 4
    if minimum >= 0 and not is_coarse:
        return float(shells.centers[minimum])
    has_core = np.nanmin(shells.rdf[:2]) < 0.5 and shells.ideal[:2].sum() * sample.frames > 25
    return (
        _SHELL * sample.spacing
        if peak >= 0 or (is_coarse and (has_core or shells.widths[0] > sample.spacing / 2))
        else 0.0
    )


def _from_spectrum(measured: Measured, sample: Sample) -> Estimate:
    if (waves := measured.waves) is None:
        return Estimate.none("there is no S(q), as the grid is too coarse")
    step, start = measured.grid_spacing, measured.central.covariance
    highest = min(_SMALL_Q / sample.spacing, 1.5 / step if step else math.inf)
    rows = (waves.vectors > 0) & (waves.wave_numbers < highest)
    q = waves.wave_numbers[rows]
    if measured.raw.covariance / start > 1.5:
        return Estimate.none("S(q) also holds the fluctuations of the density. Turn subtract_mean on")
    blocks = np.array([own.structure[rows] for _, own in measured.blocks if own is not None]) / start
    damping = np.exp(-((q * step) ** 2) / 12)
    return ornstein_zernike_length(
        sample, Spectrum(q, waves.structure[rows] / start, waves.vectors[rows], blocks, damping)
    )


def independent_components(values: Array | None) -> float:
    """Of a vector, by the eigenvalues of its covariance. One that lies in a plane has two."""
    if values is None or values.shape[1] == 1:
        return 1.0
    some = values[:: 1 + len(values) // 5000]
    some = (some - some.mean(axis=0)) / (np.abs(some).max() or 1.0)
    covariance = some.T @ some
    return max(1.0, float(ratio(np.trace(covariance) ** 2, (covariance**2).sum(), 1.0)))
