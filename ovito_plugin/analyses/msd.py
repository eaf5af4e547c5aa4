"""The mean square displacement over all time origins, and the diffusion coefficient from its slope."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..core.arrays import Array, ratio
from ..core.dimensions import LAG_TIME, LENGTH, ONE, TIME, Quantity
from ..core.errors import InputError
from ..core.results import Fit, Results, Table
from ..core.steps import Steps, between
from ..core.units import Units
from ..engines.time.displacements import PRODUCTS, SquaredDisplacements
from ..engines.time.mean_squares import Curves, means_by_type, straight_slopes
from ..engines.time.slopes import Evidence, Slope, Slopes
from ..engines.tracks.motion import follow
from ..engines.tracks.recording import Recording
from ..engines.tracks.unwrapping import Unwrapper

_DIFFUSIVE = (0.8, 1.2)
_FLAT = 0.15  # The largest exponent of a plateau.

_MSD = Quantity("MSD", LENGTH**2, "Mean square displacement")
_D = Quantity("MSD.D", LENGTH**2 / TIME, "Diffusion coefficient")
_OPTIMAL_D = Quantity("MSD.optimal.D", _D.dimension, "Optimally fitted diffusion coefficient")


@dataclass
class Displacements:
    lags: Array  # In units of the time step.
    dim: int
    labels: tuple[str, ...]
    msd: Curves  # The total, then each type.
    tensor: Curves  # By `PRODUCTS`.
    optimal: list[Slope]  # Like `msd`, per time step.
    drift: Array  # The share of the MSD that is the drift of the centre, where that is more than chance; else 0.
    warnings: list[str]


@dataclass(frozen=True)
class MeanSquareDisplacement:
    """MSD(t) = ⟨|r(t₀ + t) − r(t₀)|²⟩, and D = slope / (2 · dimensions). A snapshot's values are the positions."""

    remove_drift: bool
    coordinates: str
    fit_start: float
    fit_end: float
    units: Units = field(default_factory=Units)  # For the warnings.

    def correlate(self, recording: Recording) -> Steps[Displacements]:
        unwrapper = partial(Unwrapper, coordinates=self.coordinates)
        motion = yield from between(0, 0.8, follow(recording, unwrapper, self.remove_drift))
        with closing(motion):
            squares = SquaredDisplacements(motion.paths, motion.lags, not motion.take.missing)
            msd, tensor, by_block = yield from between(0.8, 1, means_by_type(motion, squares))
        count, unit, labels = msd.means.shape[1], motion.lags.unit, motion.species.labels
        fits = [_optimal(Slopes(squares.ladder, Evidence.of(by_block), motion.dim), unit)]
        for kind in range(len(labels)):
            own = Evidence.of(by_block[kind : kind + 1])
            fits.append(_optimal(Slopes(squares.ladder, own, motion.dim), unit) if len(labels) > 1 else fits[0])
        drift = np.zeros(count)
        if not self.remove_drift:
            centre = squares.of_path(motion.centre)
            drift = motion.drift_share(ratio(centre.total, centre.pairs)[:count], msd.means[0])
        return Displacements(
            unit * motion.lags.values[:count], motion.dim, labels, msd, tensor, fits, drift, motion.warnings
        )

    def finish(self, curves: Displacements, time_step: float) -> Results:
        if not self.fit_start < self.fit_end:
            raise InputError(f"fit_start ({self.fit_start:g}) must be less than fit_end ({self.fit_end:g}).")
        dim, time, msd = curves.dim, time_step * curves.lags, curves.msd.means
        share = curves.lags / curves.lags[-1]
        in_range = (share > 0) & (share >= self.fit_start - 1e-12) & (share <= self.fit_end + 1e-12)
        fit = np.flatnonzero(in_range & np.isfinite(msd[0]))
        coefficients, errors = np.array(curves.msd.fitted(time, fit)) / (2 * dim)
        exponents = _exponents(time[fit], msd[:, fit])
        optimal = [slope.in_units(time_step, 1 / (2 * dim)) for slope in curves.optimal]

        results, labels = Results(), ["", *curves.labels]
        for label, value, error in zip(labels, coefficients, errors, strict=True):
            results.add(_D.of(label), value, error)
        results.add(Quantity("MSD.exponent", ONE, "Exponent of the MSD in the fit range"), exponents[0])
        start, end = time[fit[[0, -1]]] if len(fit) else (np.nan, np.nan)
        results.add(Quantity("MSD.fit.start", TIME, "Start of the fit range"), start)
        results.add(Quantity("MSD.fit.end", TIME, "End of the fit range"), end)
        for label, (value, error, _) in zip(labels, optimal, strict=True):
            results.add(_OPTIMAL_D.of(label), value, error)
        results.add(Quantity("MSD.optimal.start", TIME, "Start of the optimal fit"), optimal[0].start)
        results.add(Quantity("MSD.plateau", LENGTH**2, "Plateau of the MSD"), plateau := _plateau(curves))
        for name, value, error in zip(PRODUCTS, *np.array(curves.tensor.fitted(time, fit)) / 2, strict=True):
            if dim == 3 or "Z" not in name:
                results.add(
                    Quantity(f"MSD.tensor.{name}", _D.dimension, f"Diffusion tensor, {name.lower()}"), value, error
                )

        lines = (
            Fit("Straight line", start, end, 2 * dim * coefficients[0], from_start=False),
            Fit("Optimal fit", optimal[0].start, np.inf, 2 * dim * optimal[0].value, from_start=True),
        )
        total = Table("msd", _MSD.words, LAG_TIME, time, _MSD, msd.T, ("Total", *curves.labels), style="growth")
        total.fits = tuple(line for line in lines if np.isfinite(line.slope))
        total.gives = ("MSD.plateau",) if np.isfinite(plateau) else tuple(map(_D.of, labels))
        directions = curves.tensor.means[:dim].T, tuple("XYZ"[:dim])
        results.tables = [
            total,
            Table("msd-by-direction", f"{_MSD.words} by direction", LAG_TIME, time, _MSD, *directions),
        ]
        results.minor = {name for name in results.attributes if name.startswith(("MSD.tensor.", "MSD.fit."))}
        results.minor |= {"MSD.plateau"} if np.isnan(plateau) else set()
        results.minor |= {f"MSD.{name}.{curves.labels[0]}" for name in ("D", "optimal.D") if len(curves.labels) == 1}
        results.warnings = curves.warnings + _doubts(curves, fit, coefficients, exponents, optimal, plateau, self.units)
        if len(fit) > 1 and not curves.drift[fit[-1]]:
            results.warnings += _disagreement(coefficients[0], errors[0], optimal[0], self.units)
        return results


def _optimal(slopes: Slopes, unit: float) -> Slope:
    best = slopes.best()
    return best.in_units(unit) if slopes.grows(best) else Slope()


def _plateau(curves: Displacements) -> float:
    """The mean over the later lags, if the curve is flat there."""
    late = (curves.lags >= curves.lags[-1] / 4) & np.isfinite(curves.msd.means[0])
    msd = curves.msd.means[:1, late]
    is_flat = not msd.any() or abs(_exponents(curves.lags[late], msd)[0]) < _FLAT
    return float(msd.mean()) if is_flat and np.isnan(curves.optimal[0].value) else np.nan


def _doubts(
    curves: Displacements,
    fit: Array,
    coefficients: Array,
    exponents: Array,
    fits: list[Slope],
    plateau: float,
    units: Units,
) -> list[str]:
    if len(fit) < 2:
        return ["The fit range holds fewer than two lags, so D is NaN. Use more frames, or widen the fit range."]
    doubts = []
    names = ["", *(f" of type '{label}'" for label in curves.labels if len(curves.labels) > 1)]
    for name, coefficient, exponent, optimal in zip(names, coefficients, np.nan_to_num(exponents), fits, strict=False):
        never = np.isnan(optimal.value)
        if np.isnan(coefficient):
            doubts.append(f"The tracks{name} end before the fit range, so their D is NaN. Lower max_lag_fraction.")
        elif not _DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1]:
            like = "ballistic flight or drift" if exponent > 1 else "a solid's plateau or caging"
            remedy = ", and the optimal D is NaN. Use a longer trajectory or a later fit."
            if not never:
                start = units.amount(optimal.start, TIME)
                remedy = f" as it stands. The optimal fit does find a straight line, from t = {start} on."
            elif not name and np.isfinite(plateau):
                remedy = f", and the optimal D is NaN. The MSD stays at {units.amount(plateau, LENGTH**2)}."
            doubts.append(
                f"The motion{name} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
                f"as in {like}. Its D is no diffusion coefficient{remedy}"
            )
        elif never:
            doubts.append(
                f"The motion{name} is not seen to become diffusive: the MSD's slope does not settle within the longest "
                "lag, so the optimal D is NaN. Use a longer trajectory, or raise max_lag_fraction."
            )
        if doubts and not name and never:
            break
    if curves.drift[fit[-1]]:
        doubts.append(
            f"The drift of the centre of mass makes up {curves.drift[fit[-1]]:.0%} of the MSD at the end of "
            "the fit range. Turn remove_drift on."
        )
    return doubts


def _disagreement(value: float, error: float, optimal: Slope, units: Units) -> list[str]:
    if not abs(value - optimal.value) > max(4 * np.hypot(error, optimal.error), 0.02 * optimal.value):
        return []
    return [
        f"The fit range gives D = {value:.4g} +- {error:.2g}, which disagrees with the optimal fit's "
        f"{optimal.value:.4g} +- {units.amount(float(f'{optimal.error:.2g}'), _D.dimension)}. The MSD's slope changes "
        "with time: look at its plot."
    ]


def _exponents(time: Array, rows: Array) -> Array:
    return straight_slopes(np.log(time), np.log(np.where(rows > 0, rows, np.nan)))
