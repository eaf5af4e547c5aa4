"""How the types of ions move with each other: Onsager coefficients and transference numbers.

L_AB is the slope of ⟨ΔR_A·ΔR_B⟩ over 2 d V kT, where ΔR_A is the summed displacement of type A.
"""

from typing import NamedTuple

import numpy as np

from ..core import Array, Results, ratio
from ..core.dimensions import LAG_TIME, LENGTH, ONE, Dimension, Quantity
from ..core.reliability import ROUNDING
from ..core.results import PRECISE, Fit, Table
from ..core.species import pair_names
from ..engines.time.cross_slopes import CrossSlopes
from ..engines.time.slopes import Weights

TRANSFERENCE = Quantity("Conductivity.transference", ONE, "Transference number")
_ENOUGH = 0.1  # The largest error of a transference number, which may be zero. Beyond ±1 it is a share of the value.
_SHOWN = 8  # The plot ends at this many times the start of the fit. Later lags have hardly any weight.
_UNSETTLED = "its slope still changes where the fit of the conductivity starts"


class Estimates(NamedTuple):
    values: Array
    errors: Array
    settled: Array

    @classmethod
    def unknown(cls, count: int) -> "Estimates":
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.ones(count, bool))


def coefficients(slopes: CrossSlopes, later: list[Weights], types: int) -> Estimates:
    """The slopes of all pairs of types, in the order of `numpy.triu_indices`."""
    u, v = (np.eye(types)[rows] for rows in np.triu_indices(types))
    rounding = ROUNDING * np.sqrt(np.abs(slopes.values(u, u) * slopes.values(v, v)))
    return Estimates(slopes.values(u, v), slopes.errors(u, v), slopes.have_settled(u, v, later, rounding))


def transference(slopes: CrossSlopes, later: list[Weights], charges: Array) -> Estimates:
    """`charges` turn the paths into those of each type's charge.

    t = σ_A / σ changes by (δσ_A − t δσ) / σ. That is one sum of slopes, so its error allows for what the two share.
    """
    own, everyone = np.diag(charges), np.tile(charges, (len(charges), 1))
    parts = slopes.values(own, everyone)
    total = parts.sum()
    rest = own - (parts / total)[:, None] * everyone
    settled = slopes.have_settled(rest, everyone, later, np.array(ROUNDING * total))
    return Estimates(parts / total, slopes.errors(rest, everyone) / total, settled)


class TypeMotion(NamedTuple):
    """Slopes are per unit of the lags."""

    labels: tuple[str, ...]
    curves: Array  # By [pair, lag].
    band: Array  # See `Table.band`; its lags are in the same unit.
    slopes: Estimates  # By pair.
    transference: Estimates  # By type.
    is_charged: Array  # By type.
    flaws: list[str]  # By type: why its particles are not seen to diffuse.

    def table(self, lags: Array, start: float, time_step: float) -> Table:
        title = "Products of the types' summed displacements"
        curves = Quantity("Onsager MSD", LENGTH**2, title, "⟨ΔR_A·ΔR_B⟩"), self.curves.T, self._names
        table = Table("onsager-msd", title, LAG_TIME, time_step * lags, *curves, style="slopes")
        table.band = np.column_stack([time_step * self.band[:, 0], self.band[:, 1:]])
        span = time_step * start, time_step * min(_SHOWN * start, lags[-1])
        table.fits = tuple(
            Fit("Fit", *span, slope / time_step, True, column=n)
            for n, slope in enumerate(self.slopes.values.tolist())
            if np.isfinite(slope)
        )
        return table

    @property
    def _names(self) -> tuple[str, ...]:
        return pair_names([(self.labels[a], self.labels[b]) for a, b in self._pairs])

    @property
    def _pairs(self) -> Array:
        return np.transpose(np.triu_indices(len(self.labels)))

    def add_coefficients(self, results: Results, scale: float, dimension: Dimension) -> list[Quantity]:
        """A cross term may be zero. So its error is compared with the largest size that it could have."""
        names = [Quantity("Onsager.L", dimension, "Onsager coefficient").of(name) for name in self._names]
        diagonal = np.abs(self.slopes.values[self._pairs[:, 0] == self._pairs[:, 1]])
        for name, (a, b), value, error, settled in zip(names, self._pairs, *self.slopes, strict=True):
            is_at_rest = value == error == 0  # One of the two types is the reference.
            flaw = "" if is_at_rest else self.flaws[a] or self.flaws[b]
            results.add(name, scale * value, scale * error, flaw, PRECISE if a == b else np.inf)
            if ratio(error, np.sqrt(diagonal[a] * diagonal[b]), 0.0) > PRECISE:
                size = "it" if a == b else "the geometric mean of the two types' own coefficients"
                results.reject([name], f"its error is more than {PRECISE:.0%} of {size}", is_noise=True)
            elif not settled:
                results.reject([name], _UNSETTLED)
            results.minor |= {name} if is_at_rest or flaw else set()
        return names

    def add_transference(self, results: Results) -> list[Quantity]:
        names = [TRANSFERENCE.of(label) for label in self.labels]
        carriers = self.is_charged & ~np.array(self.flaws, bool)
        for name, carries, value, error, settled in zip(names, carriers, *self.transference, strict=True):
            results.add(name, value, error)
            if error > _ENOUGH * max(1, abs(value)):
                results.reject([name], f"its error is more than {_ENOUGH}", is_noise=True)
            elif not settled:
                results.reject([name], _UNSETTLED)
            results.minor |= set() if carries and carriers.sum() > 1 else {name}
        return names
