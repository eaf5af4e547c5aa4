"""σ = slope / (2 · dimensions · V kT), from the mean squared displacement of all charge: ⟨|Σ q Δr|²⟩."""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core import Array, Results, Steps, Units, Warnings, between, diagnostic, ratio
from ..core.dimensions import CHARGE, LAG_TIME, LENGTH, METER, ONE, SIEMENS, THERMAL_ENERGY, TIME, Dimension, Quantity
from ..core.reliability import STEP, check_rate, imprecise
from ..core.results import PRECISE, Fit, Table
from ..core.species import pair_names
from ..core.units import BOLTZMANN, ELEMENTARY_CHARGE
from ..engines.time.cross_slopes import CrossSlopes, Products
from ..engines.time.displacements import SquaredDisplacements
from ..engines.time.mean_squares import means_by_type
from ..engines.time.slopes import Evidence, Slope, Slopes
from ..engines.tracks.charges import ChargeRecorder, mean_charges
from ..engines.tracks.loader import TrajectoryLoader
from ..engines.tracks.motion import Motion, follow
from . import onsager
from .onsager import Estimates, TypeMotion

_HAVEN = Quantity("Conductivity.haven_ratio", ONE, "Haven ratio")
_GOAL = 0.1  # The relative error for which a warning gives the length of the run.
_PAIRED = 0.1  # A conductivity that is surely below this share of the Nernst-Einstein value is that of neutral groups.


class ChargeMotion(NamedTuple):
    lags: Array  # In units of the time step.
    names: tuple[str, ...]
    curves: Array
    band: Array  # See `Table.band`.
    total: Slope  # Per time step,
    own: Slope  # and likewise for the self part,
    own_by_type: list[Slope]  # and for its shares.
    correlation: float  # Of the errors of `total` and `own`.
    types: TypeMotion | None
    has_reference: bool  # False if it should be the centre of mass, and the masses are unknown.
    steps: Array  # The squares of the shortest steps and their number, by block of time.
    dim: int
    volume: float
    warnings: Warnings


@dataclass(frozen=True)
class Conductivity:
    """A snapshot's values are the positions and the charges."""

    temperature: float
    units: Units | None  # They give S/m, from a temperature in kelvin. None is for reduced units.
    coordinates: str

    def correlate(self, loader: TrajectoryLoader) -> Steps[ChargeMotion]:
        recorder = partial(ChargeRecorder, coordinates=self.coordinates)
        motion = yield from between(0, 0.7, follow(loader, recorder, False))
        with closing(motion):
            charges, paths = mean_charges(motion), motion.paths._replace(drift=motion.center)
            squares = SquaredDisplacements(paths, motion.lags, complete=True, scales=charges)
            own, _, _, by_block = yield from between(0.7, 0.9, means_by_type(motion, squares))
            by_type = [charges[start:stop] for start, stop in motion.buffer.types]
            is_uniform = all(np.ptp(each) <= 1e-9 * np.abs(each).max() for each in by_type)
            sums = []
            for weights in [np.ones(len(charges))] if is_uniform else [np.ones(len(charges)), charges]:
                summing = motion.buffer.by_type(partial(paths.weighted_sum, weights))
                sums.append((yield from between(0.9, 0.9, summing)))
        # The charge of each type follows the last of these paths, times its factor.
        factors = np.array([each.mean() if is_uniform else 1.0 for each in by_type])
        return _fitted(
            motion, squares, own.means, by_block, sums, factors, np.array([np.mean(each**2) for each in by_type])
        )

    def finish(self, found: ChargeMotion, time_step: float) -> Results:
        scale, dimension = self._scale(CHARGE**2, found, time_step)
        total, own, types = found.total, found.own, found.types
        sigma = Quantity("Conductivity.sigma", dimension, "Conductivity")
        ideal = Quantity("Conductivity.nernst_einstein", dimension, "Nernst-Einstein conductivity")
        results = Results([_table(found, time_step, (sigma, ideal))], warnings=list(found.warnings))
        results.add(sigma, scale * total.value, scale * total.error, limit=PRECISE)
        results.add(ideal, scale * own.value, scale * own.error, limit=PRECISE)
        results.add(_HAVEN, *_haven_ratio(found), limit=PRECISE)
        results.add(Quantity("Conductivity.start", TIME, "Start of the fit"), time_step * total.start)
        coefficients, shares = [], []
        if types is not None:
            shares = types.add_transference(results)
            for label, share, flaw in zip(types.labels, found.own_by_type, types.flaws, strict=True):
                results.add(ideal.of(label), scale * share.value, scale * share.error, flaw, PRECISE)
            results.minor |= {
                ideal.of(label) for label, t in zip(types.labels, shares, strict=True) if t in results.minor
            }
            coefficients = types.add_coefficients(results, *self._scale(ONE, found, time_step))
            results.tables.append(types.table(found.lags, total.start, time_step))
            results.tables[-1].gives = tuple(coefficients)
        _judge(results, found, sigma, shares, coefficients)
        return results

    def _scale(self, charge: Dimension, found: ChargeMotion, time_step: float) -> tuple[float, Dimension]:
        """From a slope to a conductivity. Without a `charge` it is for the Onsager coefficients, which take e²."""
        scale = 1 / (2 * found.dim * found.volume * self.temperature * time_step)
        dimension = charge * LENGTH ** (2 - found.dim) / TIME
        if self.units is None:
            return scale, dimension / THERMAL_ENERGY
        to_si = (self.units.to_si(dimension) or math.nan) * (ELEMENTARY_CHARGE**2 if charge == ONE else 1)
        return scale * to_si / BOLTZMANN, SIEMENS * METER ** (2 - found.dim)


def _fitted(
    motion: Motion[ChargeRecorder],
    squares: SquaredDisplacements,
    own_curves: Array,
    by_block: Array,
    sums: list[Array],
    factors: Array,
    squared_charges: Array,
) -> ChargeMotion:
    """`sums` are by [type, frame, direction]: of the positions, and of the charge's if that differs within a type."""
    log_lags, labels, counts, unit = squares.log_lags, motion.species.labels, motion.species.counts, motion.lags.unit
    count, dim = own_curves.shape[1], motion.dim
    total = squares.of_path(np.tensordot(factors, sums[-1], 1))
    of_total, of_own = (Slopes(log_lags, Evidence.of(each), dim) for each in (total.by_block[None, None], by_block))
    together, apart = _slopes(of_total, of_own)
    if not _diffuses(motion, of_own, own_curves[0], np.average(squared_charges, weights=counts)):
        together, apart = Slope(), Slope()
    curves, names = [ratio(total.total, total.pairs)[:count], counts.sum() * own_curves[0]], ["Total", "Self"]
    band, types, shares = log_lags.band(curves[0][None] ** 2 * 2 / dim), None, []
    if labels:
        products = [Products.of(_without_rounding(each, motion), squares) for each in sums]
        a, b = np.triu_indices(len(labels))
        curves += list(products[-1].curves[a, b, :count] * ((2 - (a == b)) * factors[a] * factors[b])[:, None])
        names += pair_names([(labels[m], labels[n]) for m, n in zip(a, b, strict=True)])
        by_type = [Slopes(log_lags, Evidence.of(part), dim) for part in by_block[:, None]]
        shares = [each.like(of_own, apart).in_units(unit, n) for each, n in zip(by_type, counts, strict=True)]
        slopes, numbers = Estimates.unknown(len(a)), Estimates.unknown(len(labels))
        if not math.isnan(together.value):
            weights, *later = of_total.weights_from(together)
            fits = [CrossSlopes(each, log_lags, weights, dim) for each in products]
            values, errors, settled = onsager.coefficients(fits[0], later, len(labels))
            slopes = Estimates(values / unit, errors / unit, settled)
            numbers = onsager.transference(fits[-1], later, factors) if _conducts(together, apart) else numbers
        # A neutral type has no self part that would show whether it diffuses.
        flaws = [
            f"the type {label} is not seen to diffuse" if squared and not _diffuses(motion, each, msd, squared) else ""
            for label, each, msd, squared in zip(labels, by_type, own_curves[1:], squared_charges, strict=True)
        ]
        pairs = products[0].curves[..., :count]
        spread = log_lags.band((pairs[a, a] * pairs[b, b] + pairs[a, b] ** 2) / dim)
        types = TypeMotion(labels, pairs[a, b], spread, slopes, numbers, squared_charges > 0, flaws)
    return ChargeMotion(
        lags=unit * motion.lags.values[:count],
        names=tuple(names),
        curves=np.array(curves) + 0.0,  # A text file would show -0.
        band=band,
        total=together.in_units(unit),
        own=apart.in_units(unit, counts.sum()),
        own_by_type=shares,
        correlation=of_total.correlation(together, of_own, apart),
        types=types,
        has_reference=motion.buffer.reference is not None or motion.buffer.masses is not None,
        steps=by_block[..., 0].sum(axis=(0, 1)),
        dim=dim,
        volume=float(np.mean(motion.buffer.recorder.volumes)),
        warnings=motion.warnings,
    )


def _diffuses(motion: Motion[ChargeRecorder], slopes: Slopes, curve: Array, squared_charge: float) -> bool:
    """`curve` is the mean of q²Δr²."""
    best = slopes.best()
    return slopes.grows(best) and not motion.why_not_diffusive(
        best.in_units(1, 1 / squared_charge), curve / squared_charge
    )


def _without_rounding(paths: Array, motion: Motion[ChargeRecorder]) -> Array:
    """The path of a type that is the reference becomes exactly zero."""
    paths = paths - paths[:, :1]
    return paths * (np.abs(paths).max(axis=(1, 2)) > 1e-9 * motion.spacing * motion.species.counts)[:, None, None]


def _slopes(total: Slopes, own: Slopes) -> tuple[Slope, Slope]:
    """One path shows little of where diffusion sets in, and the ions' own motion much. So the total's fit starts
    no earlier than where their slope is right to a third of its error.
    """
    apart = own.best()
    if not own.grows(apart):
        return Slope(), Slope()
    earliest = 0
    for n, value in enumerate(own.values):
        candidate = total.at(n)
        if abs(value / apart.value - 1) * abs(candidate.value) <= candidate.error / 3 or own.lags[n] >= apart.start:
            earliest = n
            break
    together = total.best(earliest)
    return total.settled_with(own, apart) if math.isnan(together.value) else together, apart


def _conducts(total: Slope, own: Slope) -> bool:
    """Ions that are bound in pairs leave only rounding, whose error may be as small."""
    return total.value > max(2 * total.error, 1e-9 * own.value)


def _haven_ratio(found: ChargeMotion) -> tuple[float, float]:
    if not _conducts(found.total, found.own):
        return math.nan, math.nan
    a, b = (each.error / each.value for each in (found.own, found.total))
    haven = found.own.value / found.total.value
    return haven, haven * math.sqrt(max(a**2 + b**2 - 2 * found.correlation * a * b, 0))


def _table(found: ChargeMotion, time_step: float, gives: tuple[str, ...]) -> Table:
    """Its fits are drawn even if they are unreliable, because their error bands show why."""
    title = "Mean squared displacement of charge"
    curves = Quantity("Charge MSD", (CHARGE * LENGTH) ** 2, title), found.curves.T, found.names
    table = Table("charge-msd", title, LAG_TIME, time_step * found.lags, *curves, style="growth", gives=gives)
    table.band = found.band * [time_step, 1]
    table.fits = tuple(
        Fit("Fit", time_step * start, np.inf, value / time_step, True, column=n, error=error / time_step)
        for n, (value, error, start) in enumerate((found.total, found.own))
        if not math.isnan(value)
    )
    return table


def _judge(
    results: Results, found: ChargeMotion, sigma: str, shares: list[Quantity], coefficients: list[Quantity]
) -> None:
    """`shares` are the transference numbers."""
    total, own, of_sigma = found.total, found.own, [sigma, _HAVEN, *shares]
    results.minor |= {*shares, *coefficients} if math.isnan(total.value) else set()
    if math.isnan(own.value):
        results.reject(results.attributes, "the ions are not seen to diffuse")
        results.warnings.append(diagnostic("not-diffusive", case="ions"))
        return
    check_rate(results, list(results.errors), STEP, *found.steps)
    if not found.has_reference:
        reason = "it depends on the masses, which are unknown; name the elements in types, or give reference_types"
        results.reject([*shares, *coefficients], reason)
    if any(warning.code == "net-charge" for warning in results.warnings):
        results.reject(of_sigma, "the charges do not add up to zero")
    if math.isnan(total.value):
        results.reject([*of_sigma, *coefficients], "the total charge is not seen to diffuse")
        results.warnings.append(diagnostic("not-diffusive", case="charge"))
    elif total.value + 2 * total.error < _PAIRED * own.value and not _conducts(total, own):
        results.reject(of_sigma, "the conductivity cannot be told from zero", is_noise=True)
        results.warnings.append(diagnostic("zero-conductivity", attribute=str(sigma)))
    elif imprecise(total.value, total.error):
        results.reject([sigma, *shares], "the run is too short for the conductivity", is_noise=True)
        # To divide by a noisy number gives too much on average, so a mean over runs would not help.
        results.reject([_HAVEN], "the run is too short for the conductivity")
        share = total.error / max(total.value, total.error)
        facts = {"share": share, "factor": float(f"{(share / _GOAL) ** 2:.2g}"), "attribute": str(sigma)}
        results.warnings.append(diagnostic("short-run", case="conductivity", **facts))
