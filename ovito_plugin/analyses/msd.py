"""The mean squared displacement over all time origins, and the diffusion coefficient from its slope."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..core import Array, InputError, Results, Steps, Units, Warnings, between, diagnostic, ratio
from ..core.dimensions import LAG_TIME, LENGTH, ONE, TIME, Quantity
from ..core.reliability import stays_in_cage
from ..core.results import PRECISE, Fit, Table
from ..engines.time.displacements import PRODUCTS, SquaredDisplacements, as_factors
from ..engines.time.mean_squares import Curves, means_by_type, straight_slopes
from ..engines.time.slopes import Evidence, Slope, Slopes
from ..engines.tracks.confinement import Bound, free_directions, upper_layer
from ..engines.tracks.loader import TrajectoryLoader
from ..engines.tracks.motion import Motion, follow
from ..engines.tracks.survival import Survival
from ..engines.tracks.unwrapping import Unwrapper
from . import msd_diagnostics as diagnostics
from .msd_diagnostics import Line, Places
from .msd_verdicts import OPTIMAL_D, UNCONFINED_D, D, judge

_FLAT = 0.15  # The largest exponent of a plateau.

_MSD = Quantity("MSD", LENGTH**2, "Mean squared displacement")
_PLATEAU = Quantity("MSD.plateau", LENGTH**2, "Plateau of the MSD")


@dataclass
class Displacements:
    lags: Array  # In units of the time step.
    dim: int
    labels: tuple[str, ...]
    msd: Curves  # The total, then each type.
    tensor: Curves  # By `PRODUCTS`.
    optimal: list[Slope]  # Like `msd`, per time step.
    flaws: list[str]  # Like `msd`: why a straight line was not taken for diffusion.
    steps: Array  # The squares of the shortest steps and their number, by block of time.
    spacing: float
    variance_inflation: Array  # Like `msd`: the factor on the variance between the groups.
    warnings: Warnings
    # What the warnings rest on:
    drift: Array  # The share of the MSD that is the drift of the centre, where that is more than chance; else 0.
    flow: Warnings  # Motion that many particles share: with a sheared cell, or in layers that slide.
    places: Places
    survival: Survival | None
    longest_fraction: float


@dataclass(frozen=True)
class MeanSquareDisplacement:
    """MSD(t) = ⟨|r(t₀ + t) − r(t₀)|²⟩, and D = slope / (2 · dimensions). A snapshot's values are the positions."""

    remove_drift: bool
    coordinates: str
    fit_start: float
    fit_end: float
    remove_flow: bool = False
    units: Units = field(default_factory=Units)  # For the warnings.

    def correlate(self, loader: TrajectoryLoader) -> Steps[Displacements]:
        unwrapper = partial(Unwrapper, coordinates=self.coordinates, remove_flow=self.remove_flow)
        motion = yield from between(0, 0.8, follow(loader, unwrapper, self.remove_drift))
        with closing(motion):
            squares = SquaredDisplacements(motion.paths, motion.lags, not motion.buffer.missing)
            msd, tensor, by_type, by_block = yield from between(0.8, 1, means_by_type(motion, squares))
            sliding = yield from between(1, 1, _sliding(motion, squares, msd.means[0]))
        count, unit, labels = msd.means.shape[1], motion.lags.unit, motion.species.labels
        parts = [by_block, *by_block[:, None]] if len(labels) > 1 else [by_block]
        slopes = [Slopes(squares.log_lags, Evidence.of(part), motion.dim) for part in parts]
        slopes *= 2 if len(labels) == 1 else 1  # The only type's is the total's.
        fits, flaws = zip(*(_optimal(motion, *each) for each in zip(slopes, msd.means, strict=False)), strict=True)
        variance_inflation = [each.variance_inflation.max(initial=1) for each in slopes]
        drift, tensors = np.zeros(count), [tensor.means, *by_type]
        if not self.remove_drift:
            center = squares.of_path(motion.center)
            drift = motion.drift_share(ratio(center.total, center.pairs)[:count], msd.means[0])
            tensors = [each - ratio(center.products, center.pairs)[:, :count] for each in tensors]
        fit_lags = squares.log_lags.fit_lags[squares.log_lags.fit_lags <= motion.lags.values[count - 1]]
        return Displacements(
            lags=unit * motion.lags.values[:count],
            dim=motion.dim,
            labels=labels,
            msd=msd,
            tensor=tensor,
            optimal=list(fits),
            flaws=list(flaws),
            steps=by_block[..., 0].sum(axis=(0, 1)),
            spacing=motion.spacing,
            variance_inflation=np.array(variance_inflation),
            warnings=motion.warnings,
            drift=drift,
            flow=motion.flow_diagnostics(fit_lags, msd.means[0, motion.lags.values.searchsorted(fit_lags)]) or sliding,
            places=Places.of(motion, tensors),
            survival=loader.survival,
            longest_fraction=motion.lags.values[-1] / motion.lags.ticks[-1],
        )

    def finish(self, curves: Displacements, time_step: float) -> Results:
        if not self.fit_start < self.fit_end:
            raise InputError(f"fit_start ({self.fit_start:g}) must be less than fit_end ({self.fit_end:g}).")
        dim, time, msd = curves.dim, time_step * curves.lags, curves.msd.means
        share = curves.lags / curves.lags[-1]
        in_range = (share > 0) & (share >= self.fit_start - 1e-12) & (share <= self.fit_end + 1e-12)
        fit = np.flatnonzero(in_range & np.isfinite(msd[0]))
        coefficients, errors = np.array(curves.msd.fitted(time, fit, curves.variance_inflation)) / (2 * dim)
        exponents = _exponents(time[fit], msd[:, fit])
        optimal = [slope.in_units(time_step, 1 / (2 * dim)) for slope in curves.optimal]

        results, labels = Results(), ["", *curves.labels]
        for label, value, error in zip(labels, coefficients, errors, strict=True):
            results.add(D.of(label), value, error, limit=PRECISE)
        results.add(
            Quantity("MSD.exponent", ONE, "Exponent of the MSD in the fit range"),
            exponents[0],
            _exponent_error(curves, time, fit),
        )
        start, end = time[fit[[0, -1]]] if len(fit) else (np.nan, np.nan)
        results.add(Quantity("MSD.fit.start", TIME, "Start of the fit range"), start)
        results.add(Quantity("MSD.fit.end", TIME, "End of the fit range"), end)
        for label, (value, error, _) in zip(labels, optimal, strict=True):
            results.detect(OPTIMAL_D.of(label), value, error)
        results.add(Quantity("MSD.optimal.start", TIME, "Start of the optimal fit"), optimal[0].start)
        plateau = _plateau(curves)
        results.detect(_PLATEAU, plateau, _plateau_error(curves), "the MSD is not flat" if np.isnan(plateau) else "")
        for name, value, error in zip(
            PRODUCTS, *np.array(curves.tensor.fitted(time, fit, curves.variance_inflation[0])) / 2, strict=True
        ):
            if dim == 3 or "Z" not in name:
                results.add(
                    Quantity(f"MSD.tensor.{name}", D.dimension, f"Diffusion tensor, {name.lower()}"), value, error
                )

        lines = [Fit("Straight line", start, end, 2 * dim * coefficients[0], from_start=False)]
        for n, (label, own) in (
            enumerate(zip(labels, optimal, strict=True)) if 2 < len(labels) < 7 else [(0, ("", optimal[0]))]
        ):
            lines.append(Fit("Optimal fit", own.start, np.inf, 2 * dim * own.value, True, (), OPTIMAL_D.of(label), n))
        total = Table("msd", _MSD.words, LAG_TIME, time, _MSD, msd.T, ("Total", *curves.labels), style="growth")
        total.fits = tuple(line for line in lines if np.isfinite(line.slope))
        total.gives = ("MSD.plateau",) if np.isfinite(plateau) else tuple(map(D.of, labels))
        directions = curves.tensor.means[:dim].T, tuple("XYZ"[:dim])
        results.tables = [
            total,
            Table("msd-by-direction", f"{_MSD.words} by direction", LAG_TIME, time, _MSD, *directions),
        ]
        results.minor = {name for name in results.attributes if name.startswith(("MSD.tensor.", "MSD.fit."))}
        results.minor |= {"MSD.plateau"} if np.isnan(plateau) else set()
        results.minor |= {f"MSD.{name}.{curves.labels[0]}" for name in ("D", "optimal.D") if len(curves.labels) == 1}
        levels = [
            float(np.mean(late[np.isfinite(late)])) if np.isfinite(late).any() else np.nan
            for late in msd[:, len(time) // 2 :]
        ]
        caged = map(partial(_is_caged, curves.spacing), levels, exponents, optimal)
        columns = labels, coefficients, errors, np.nan_to_num(exponents), optimal, curves.flaws, caged, levels
        found = [Line._make((*row, start)) for row in zip(*columns, strict=True)]
        distinct = found if len(curves.labels) > 1 else found[:1]
        results.warnings = curves.warnings + self._diagnostics(curves, time, fit, distinct, results)
        judge(results, found, time, curves.drift, curves.steps)
        return results

    def _diagnostics(
        self, curves: Displacements, time: Array, fit: Array, lines: list[Line], results: Results
    ) -> Warnings:
        """A cause that is known is named in place of its effects. Confinement also adds an attribute."""
        if len(fit) < 2:
            return [diagnostic("short-fit-range")]
        if curves.flow:
            return curves.flow
        end, plateau, share = fit[-1], _plateau(curves), curves.drift[fit[-1]]
        of_all, *by_type = curves.places.confined(end, curves.dim)
        if curves.survival is not None and (
            few := diagnostics.of_survivors(curves.survival, end, curves.longest_fraction)
        ):
            return few + self._confinement(curves, of_all, time, fit, results)
        drift = [diagnostic("drift", case="msd", share=share, lag="the end of the fit range")] if share else []
        if np.isnan(plateau) and not lines[0].is_caged:
            if curves.places.vapor:
                return [diagnostic("vapor", percent=100 * curves.places.vapor), *drift]
            if of_all:
                return self._confinement(curves, of_all, time, fit, results) + drift
            if some := diagnostics.of_confined_types(lines[1:], by_type, curves.dim, self.units):
                return some + drift
        return diagnostics.of_motion(lines, plateau, self.units) + (
            drift or diagnostics.of_disagreement(lines[0], self.units)
        )

    def _confinement(
        self, curves: Displacements, confined: list[Bound], time: Array, fit: Array, results: Results
    ) -> Warnings:
        if not confined:
            return []
        value = np.nan
        if count := curves.dim - len(confined):
            free = curves.tensor.combined(as_factors(free_directions(curves.places.cell, curves.dim, confined)))
            (value,), (error,) = np.array(free.fitted(time, fit, curves.variance_inflation[0])) / (2 * count)
            is_straight = diagnostics.is_diffusive(_exponents(time[fit], free.means[:, fit])[0])
            reason = "" if is_straight else "the motion along the free directions is not diffusive"
            results.add(UNCONFINED_D, value, error, reason, PRECISE)
        return diagnostics.of_confinement(confined, curves.dim, value, self.units)


def _optimal(motion: Motion[Any], slopes: Slopes, msd: Array) -> tuple[Slope, str]:
    """With why it is left out, if it is a straight line but no diffusion."""
    best = slopes.best()
    if not slopes.grows(best):
        return Slope(), ""
    if flaw := motion.why_not_diffusive(best, msd):
        return Slope(), flaw
    return slopes.widened(best).in_units(motion.lags.unit), ""


def _is_caged(spacing: float, level: float, exponent: float, optimal: Slope) -> bool:
    return bool(np.isnan(optimal.value)) and exponent < diagnostics.FLAT and stays_in_cage(level, spacing)


def _sliding(motion: Motion[Any], squares: SquaredDisplacements, msd: Array) -> Steps[Warnings]:
    """Two layers each carry their particles along, and no common center shows that."""
    first, last = motion.buffer.recorder.ends
    if motion.buffer.missing or (is_above := upper_layer(first, last)) is None:
        return []
    upper = is_above[motion.buffer.numbers]
    weights = (upper - upper.mean()) / (len(upper) * upper.std())
    path = squares.of_path((yield from motion.buffer.by_type(partial(motion.paths.weighted_sum, weights))).sum(axis=0))
    early = slice(1, 2 + len(msd) // 4)
    share = motion.drift_share(ratio(path.total, path.pairs)[early], msd[early])
    level = (first.values[is_above, 2].min() + first.values[~is_above, 2].max()) / 2
    return [diagnostic("sliding-layers", share=share.max(), level=level)] if share.any() else []


def _exponent_error(curves: Displacements, time: Array, fit: Array) -> float:
    msd = curves.msd.means[:1]
    logarithms = Curves(msd, ratio(curves.msd.scatter[:1], msd[:, None]))
    return float(logarithms.fitted(np.log(time.clip(time[1])), fit, curves.variance_inflation[:1])[1][0])


def _plateau(curves: Displacements) -> float:
    """The mean over the later lags, if the curve is flat there."""
    late = (curves.lags >= curves.lags[-1] / 4) & np.isfinite(curves.msd.means[0])
    msd = curves.msd.means[:1, late]
    is_flat = not msd.any() or abs(_exponents(curves.lags[late], msd)[0]) < _FLAT
    return float(msd.mean()) if is_flat and np.isnan(curves.optimal[0].value) else np.nan


def _plateau_error(curves: Displacements) -> float:
    shares = np.nan_to_num(curves.msd.scatter[0][:, curves.lags >= curves.lags[-1] / 4]).mean(axis=1)
    return float(np.sqrt(ratio(len(shares) * (shares @ shares) * curves.variance_inflation[0], len(shares) - 1)))


def _exponents(time: Array, rows: Array) -> Array:
    return straight_slopes(np.log(time), np.log(np.where(rows > 0, rows, np.nan)))
