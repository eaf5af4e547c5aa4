"""The checks that decide whether an estimate is reliable. Each analysis uses these, and keeps no thresholds for them.

A check that gives a text gives the reason why the estimate fails it, or "" if it passes.
"""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import Array, ratio
from .diagnostics import diagnostic
from .results import PRECISE, Results

SIGNIFICANT = 4.0  # Standard errors. A feature is looked for in many places, so three would often be chance.
ROUNDING = 1e-6  # An error this small, as a share of the value, is that of the digits in a file.
MATTERS = 0.02  # A change or a bias counts from this share of the value on.
ENOUGH_BLOCKS = 8  # For a trend to be told from the scatter alone.
_TREND, _TREND_WITH_ERRORS = 8.0, 5.0  # Student's t. The first is for a scatter with only six degrees of freedom.
_FEWEST_BINS, _FEW_LAGS = 10, 8
_SCATTERED = 3.0  # The scatter between runs, over their own errors. Those may be too small by half.
_CAGE = 0.3  # A mean squared displacement, in squared spacings, that does not take a particle past its neighbors.

NOT_STATIONARY = "the run is not stationary"
CORRELATED = "the frames stay correlated for much of the run, so the error is too small"
STEP = "Mean squared displacement at the shortest lag"
CAGED = "the particles do not move further than they rattle"


def imprecise(value: float, error: float, limit: float = PRECISE) -> str:
    return f"its error is more than {limit:.0%} of it" if error > limit * abs(value) else ""


def check_precision(results: Results) -> None:
    """Once the errors are final."""
    for name, limit in results.error_limits.items():
        value, error = np.array([results.attributes[name], results.errors.get(name, 0)])
        results.reject([name], imprecise(value, error, limit), is_noise=True)


def order_by_chance(order: float, count: int, trials: int = 1) -> str:
    """For the mean of so many unit vectors or phases. With `trials`, it is the largest of that many such means."""
    is_chance = count * order**2 < max(9, 3 * (math.log(trials) + 2)) and abs(order) < 0.9
    return f"{count:,} particles without order would give as much by chance" if is_chance else ""


def fits(chi_squared: float, freedom: int) -> bool:
    """Whether a model fits within the errors. The right one fails once in 700 (Wilson and Hilferty's approximation)."""
    spread = 2 / (9 * max(freedom, 1))
    return freedom > 0 and chi_squared < freedom * (1 - spread + 3 * math.sqrt(spread)) ** 3


def excess_significance(found: Array, expected: Array) -> Array:
    """By how many standard errors a count exceeds what chance would give, from Poisson's likelihood ratio."""
    found, expected = np.maximum(found, expected), np.maximum(expected, 1e-300)
    return np.sqrt(np.maximum(2 * (found * np.log(np.maximum(found / expected, 1)) - found + expected), 0))


def stays_in_cage(mean_square: float, spacing: float) -> bool:
    return mean_square < _CAGE * spacing**2


def not_diffusive(growth: float, rattle: float, spacing: float, is_long: bool, lags: int) -> str:
    """For a mean squared displacement whose straight line grows by this much, from an intercept of `rattle`.

    Vibrations can look straight for a while. So a line within the cage counts only if it `is_long`. A few `lags`
    cannot show that, and must go twice as far.
    """
    if growth < rattle / 2:  # The intercept holds the rattling at both ends of a step.
        return CAGED
    stays = stays_in_cage(growth / 2, spacing) if lags < _FEW_LAGS else stays_in_cage(growth, spacing) and not is_long
    return "the particles do not get past their neighbours" if stays else ""


def drifts(values: Array, errors: Array | float = 0.0, share: float = MATTERS) -> Array:
    """For each column of values by [block of time, column], whether it changes steadily by more than chance.

    The trend may be straight, or steepest at the start, as in an equilibration. `errors` are those that one block is
    known to have at least. Without them, a trend needs eight blocks. It must also amount to this `share` of the value.
    """
    count = len(values)
    deviations, time = values - values.mean(axis=0), np.arange(count) + 0.5
    has_errors = np.broadcast_to(np.greater(errors, 0), values.shape[1:])
    limit = np.where(count >= ENOUGH_BLOCKS, _TREND, np.where(has_errors & (count > 2), _TREND_WITH_ERRORS, np.inf))
    found = np.zeros(values.shape[1], bool)
    for shape in (time, np.log(time), 1 / time) if count > 2 else ():
        unit = (shape - shape.mean()) / (shape.std() * math.sqrt(count))
        trend = unit @ deviations
        scatter = np.sqrt(((deviations - np.outer(unit, trend)) ** 2).sum(axis=0) / (count - 2))
        found |= np.abs(trend) / limit > np.fmax(scatter, errors)
    return found & spread_matters(values, share)


def spread_matters(values: Array, share: float = MATTERS) -> Array:
    return np.ptp(values, axis=0) > share * np.abs(values).mean(axis=0)


def curve_drifts(curves: Array) -> bool:
    """Whether the largest change of a curve, given by [block of time, bin], is steady and half the curve."""
    curves = curves[:, np.isfinite(curves).all(axis=0)]
    deviations = curves - curves.mean(axis=0)
    if len(curves) < ENOUGH_BLOCKS or curves.shape[1] < _FEWEST_BINS or not deviations.any():
        return False
    variances, vectors = np.linalg.eigh(deviations @ deviations.T)  # Its principal components.
    change = np.ptp(vectors[:, -1]) * math.sqrt(variances[-1])
    return bool(2 * change > np.linalg.norm(curves.mean(axis=0)) and drifts(vectors[:, -1:])[0])


def in_blocks(series: Array, count: int = ENOUGH_BLOCKS) -> Array:
    """The means of consecutive blocks, as one column."""
    return np.array([[part.mean()] for part in np.array_split(series, min(count, len(series)))])


def excess_scatter(values: Array, errors: Array) -> float:
    """The scatter of independent values over their own errors, if that is far too large; else 0."""
    known = np.isfinite(values) & (errors > 0)
    values, errors = values[known], errors[known]
    if len(values) < 2 or not spread_matters(values):
        return 0.0
    excess = float(ratio(values.std(ddof=1), np.sqrt(np.mean(errors**2))))
    return excess if excess > _SCATTERED * (1.5 if len(values) == 2 else 1) else 0.0


def reject_drifting(results: Results, names: Sequence[str], subject: str, values: Array) -> None:
    """`subject` has these values in the course of the run."""
    first, last = (float(f"{value:.3g}") for value in np.ravel(values)[[0, -1]])
    results.reject(names, NOT_STATIONARY)
    results.warnings.append(diagnostic("not-stationary", case="value", subject=subject, first=first, last=last))


def check_rate(results: Results, names: Sequence[str], subject: str, sums: Array, counts: Array) -> None:
    """For a measure of the motion, whose sums and counts are by time. A thermostat's slight drift does not count."""
    if len(sums) >= ENOUGH_BLOCKS and drifts(means := ratio(in_blocks(sums), in_blocks(counts)), share=5 * MATTERS)[0]:
        reject_drifting(results, names, subject, means)


def check_volume(results: Results, volumes: Array) -> bool:
    """Whether the cell steadily shrinks or grows. Then no estimate holds. `volumes` are by frame, or by block."""
    if not drifts(in_blocks(volumes))[0]:
        return False
    varying = [
        name
        for name, error in results.errors.items()
        if not np.max(error) <= ROUNDING * np.abs(results.attributes[name]).max()
    ]
    results.unreliable = {name: why for name, why in results.unreliable.items() if name not in varying}
    results.reject(varying, NOT_STATIONARY)
    results.warnings = [warning for warning in results.warnings if warning.code != "not-stationary"]
    results.warnings.append(diagnostic("not-stationary", case="cell", change=volumes[-1] / volumes[0] - 1))
    return True
