"""The slope of a mean squared displacement by generalised least squares, from where it has become a straight line.

The weights come from the covariance of a random walk with noise. They make the slope precise, but any weights
would leave it unbiased. The error does not rest on that model alone: see `_Scatter`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array, ratio
from .log_lags import BLOCKS, LogLags
from .variance_inflation import variance_inflation

_OCTAVE = 1.8  # Rungs this far apart count as an octave.
_MARGIN, _STEEP = 2.7, 10.0  # See `_margin`: the wider one, and the errors from which a deviation is large.
_SIGNIFICANT = 3.0  # Standard errors.
_CHANCE = (2.0, 2.4, 3.3, 4.0)  # By which the fits from the next octaves may differ. The first are the sharpest.
_CHANCE_IF_PLAIN = (3.0, 3.0, 3.5, 3.5)  # For a first fit without an intercept.
_LEAST_BLOCKS, _LAGS_PER_BLOCK = 8, 4
_SMALL_INTERCEPT = 0.2
_WEAK_TREND = 0.17  # A slope that goes as so low a power of the lag counts as diffusion.
_PRECISE = 0.05  # A slope that is known this well to stay the same has levelled off, whatever it did before.
_SAME_SHAPE = 0.15  # The share by which two slopes may part, if their curves count as alike.
_POWER_LAW = (0.2, 0.7)  # 1 − a, for the powers t^a that count as subdiffusion.
_NEARLY_LEVEL = 0.03  # If very good data show a change to the end, the last one may be this large.


class Slope(NamedTuple):
    """Per tick. NaN where the curve never becomes straight."""

    value: float = math.nan
    error: float = math.nan
    start: float = math.nan  # The first lag of the fit.

    def in_units(self, tick: float, factor: float = 1.0) -> "Slope":
        """Per unit of time in which a tick is that long, for the curve times a factor."""
        return Slope(factor * self.value / tick, factor * self.error / tick, self.start * tick)


class Evidence(NamedTuple):
    """One curve on the ladder."""

    pairs: Array  # Of a particle and an origin, by fit lag.
    sums: Array  # Of the squared displacements, by fit lag.
    residuals: Array  # By [group, block, fit lag]: the sums, less what the mean of their type would give.

    @classmethod
    def of(cls, by_block: Array) -> "Evidence":
        """From the ladder's sums by [type, group]."""
        squares, pairs = by_block[:, :, 0], by_block[:, :, 1]
        means = ratio(squares.sum(axis=(1, 2), keepdims=True), pairs.sum(axis=(1, 2), keepdims=True), 0.0)
        residuals = (squares.sum(axis=0) - np.einsum("tgbr,tr->gbr", pairs, means[:, 0, 0]))[pairs.any(axis=(0, 2, 3))]
        return cls(pairs.sum(axis=(0, 1, 2)), squares.sum(axis=(0, 1, 2)), residuals)


class Weights(NamedTuple):
    """Those of one fit, for use on other curves."""

    values: Array  # By fit lag.
    start: float
    blocks: int  # Of time, that are long enough to be independent.

    def between_blocks(self, residuals: Array) -> Array:
        """The variance of the sums of residuals[block, sum]. It is 0 if the run has too few independent blocks."""
        if self.blocks < _LEAST_BLOCKS:
            return np.zeros(residuals.shape[1])
        return (_joined(residuals, self.blocks, axis=0) ** 2).sum(axis=0) * self.blocks / (self.blocks - 1)


class _Line(NamedTuple):
    weights: Array  # The slope is weights·MSD.
    covariance: Array


class Slopes:
    """The fits that start at each fit lag."""

    def __init__(self, log_lags: LogLags, evidence: Evidence, dim: int) -> None:
        self._known = known = evidence.pairs > 0
        self._log_lags, self._dim, self._pairs = log_lags, dim, evidence.pairs[known]
        self.lags, self._msd = log_lags.fit_lags[known].astype(float), evidence.sums[known] / self._pairs
        self.can_tell = len(self.lags) > 2
        self.variance_inflation = variance_inflation(evidence.residuals[..., known], self.lags, log_lags.span)
        if self.can_tell:
            self._particles = (self._pairs / log_lags.origins[known]).max()
            self._missing = 1 / self._pairs - 1 / (self._particles * log_lags.origins[known])
            self._lines = [self._line(n) for n in range(len(self.lags) - 1)]
            self.values = np.array([line.weights @ self._msd for line in self._lines])
            self._scatter = _Scatter(
                evidence.residuals[..., known] / self._pairs, log_lags.span, self.lags, self._lines
            )

    def best(self, earliest: int = 0) -> Slope:
        found = self._first_straight(earliest) if self.can_tell else Slope()
        return self._after_power_law(found) if self.can_tell and self.grows(found) else found

    def settled_with(self, other: "Slopes", known: Slope) -> Slope:
        """For a curve too noisy to show that it has levelled off, if a related one has shown that, with a `known` fit.

        This one's slope must have stopped changing within an octave of that fit's start, with an intercept that is too
        small for a power law. Since the first fit, both slopes must have changed by nearly the same factor.
        """
        if (agreeing := self._first_agreeing()) is None or self.lags[agreeing[1]] > 2.2 * known.start:
            return Slope()
        found = self.at(n := min(max(agreeing[1], self._index(known)), len(self.values) - 1))
        difference = found.value - self.values[0] * other.values[n] / other.values[0]
        if abs(difference) >= _SAME_SHAPE * found.value or self._intercept_share(found) > 1.5 * _SMALL_INTERCEPT:
            return Slope()
        return found._replace(error=math.hypot(found.error, difference))

    def _first_agreeing(self) -> tuple[int, int] | None:
        """The first fit that agrees with the later ones; and the one to use, an octave later or a little more."""
        is_plain = self._passes_through_zero()
        for n in range(len(self.values) - 1):
            limits = _CHANCE_IF_PLAIN if is_plain and not n else _CHANCE
            if all(self._is_chance(n, *test) for test in zip(self._later_octaves(n), limits, strict=False)):
                return n, self._after(n, _OCTAVE if is_plain and not n else self._margin(n))
        return None

    def _first_straight(self, earliest: int) -> Slope:
        last = len(self.values) - 1
        if agreeing := self._first_agreeing():
            found = self.at(min(max(agreeing[1], earliest), last))
            is_straight = not self.grows(found) or self._is_proportional(found) or self._has_leveled(agreeing[0])
            return found if is_straight else Slope()
        before = self._octave_before(last)
        change = abs(self.values[last] - self.values[before])
        found = self.at(last)
        return (
            found._replace(error=math.hypot(found.error, change)) if change < _NEARLY_LEVEL * found.value else Slope()
        )

    def at(self, n: int) -> Slope:
        return Slope(float(self.values[n]), self._error(self._lines[n].weights, n, n), float(self.lags[n]))

    def like(self, other: "Slopes", slope: Slope) -> Slope:
        """With the weights that gave another curve this slope. Both curves have the same fit lags."""
        if math.isnan(slope.value):
            return slope
        weights = other._lines[n := other._index(slope)].weights
        return Slope(float(weights @ self._msd), self._error(weights, n, n), slope.start)

    def weights_from(self, slope: Slope) -> list[Weights]:
        """Those that gave this slope, and those of the fits that start one and two octaves later."""
        first = self._index(slope)
        found = []
        for n in dict.fromkeys([first, *self._later_octaves(first)[:2]]):
            values = np.zeros(len(self._known))
            values[self._known] = self._lines[n].weights
            found.append(Weights(values, float(self.lags[n]), self._scatter.block_count(n)))
        return found

    def correlation(self, slope: Slope, other: "Slopes", other_slope: Slope) -> float:
        """That of the errors of two curves' slopes, from blocks of time."""
        if math.isnan(slope.value + other_slope.value):
            return math.nan
        fits = (self, self._index(slope)), (other, other._index(other_slope))
        count = max(_LEAST_BLOCKS, min(each._scatter.block_count(n) for each, n in fits))
        a, b = (each._scatter.by_block(each._lines[n].weights, count).sum(axis=0) for each, n in fits)
        return float(ratio(a @ b, math.sqrt((a @ a) * (b @ b)), 0.0))

    def _index(self, slope: Slope) -> int:
        return int(np.searchsorted(self.lags, slope.start))

    def widened(self, slope: Slope) -> Slope:
        """If the groups share motion, its error is no less than that between them, with all that they share.

        The currents that they share also make the slope settle slowly, so chance decides where the fit starts. The
        slope's change in the octave before allows for that.
        """
        if math.isnan(slope.value) or self.variance_inflation[-1] == 1:
            return slope
        n = self._index(slope)
        variance = self._scatter.between_groups(self._lines[n].weights) * self.variance_inflation[self._after(n)]
        change = self.values[n] - self.values[self._octave_before(n)]
        return slope._replace(error=math.hypot(max(slope.error, math.sqrt(variance)), change))

    def grows(self, slope: Slope) -> bool:
        """By more than chance, and by a twentieth of the MSD within the longest lag."""
        return bool(slope.value > max(_SIGNIFICANT * slope.error, 0.05 * self._msd[-1] / self.lags[-1]))

    def _passes_through_zero(self) -> bool:
        """Whether the first fit has no intercept. Nothing then hints at a fast motion that may not have died away."""
        weights = np.eye(len(self.lags))[0] - self.lags[0] * self._lines[0].weights
        return abs(float(weights @ self._msd)) <= 2.5 * self._error(weights, 0, 0)

    def _margin(self, n: int) -> float:
        """It lets a deviation that is too small to detect die away too. One that was never large does so slowly."""
        change, error = self._change(0, n)
        return _OCTAVE if n and change > _STEEP * error else _MARGIN

    def _line(self, n: int) -> _Line:
        lags, msd = self.lags[n:], self._msd[n:]
        other = min(self._after(n) - n, len(lags) - 1) or 1
        slope = (msd[other] - msd[0]) / (lags[other] - lags[0])
        weights = np.zeros(len(self.lags))
        for _ in range(2):
            slope = max(slope, 1e-6 * msd[0] / lags[0])
            covariance = self._covariance(slope, max(0.0, msd[0] - slope * lags[0]))
            weights[n:] = _slope_weights(lags, covariance[n:, n:])
            slope = weights[n:] @ msd
        return _Line(weights, covariance)

    def _covariance(self, slope: float, intercept: float) -> Array:
        """For independent particles. Where some are missing, the lags rest on different ones, which adds noise."""
        covariance = self._log_lags.covariance(slope, intercept)
        if not self._known.all():
            covariance = covariance[np.ix_(self._known, self._known)]
        covariance /= self._particles
        covariance.flat[:: len(self.lags) + 1] += 2 * (slope * self.lags + intercept) ** 2 * self._missing
        return covariance / self._dim

    def _after(self, n: int, factor: float = _OCTAVE) -> int:
        return min(int(np.searchsorted(self.lags, factor * self.lags[n])), len(self.lags) - 2)

    def _octave_before(self, n: int) -> int:
        return max(0, int(np.searchsorted(self.lags, self.lags[n] / _OCTAVE, "right")) - 1)

    def _later_octaves(self, n: int) -> list[int]:
        """Fits that start later than these have too few independent stretches for their errors to mean much."""
        found = [self._after(n)]
        while (following := self._after(found[-1])) > found[-1] and len(found) < len(_CHANCE):
            found.append(following)
        return found

    def _error(self, weights: Array, model: int, latest: int) -> float:
        expected = float(weights @ self._lines[model].covariance @ weights)
        return math.sqrt(self._scatter.variance(weights, max(expected, 0.0), latest))

    def _change(self, n: int, later: int) -> tuple[float, float]:
        weights = self._lines[later].weights - self._lines[n].weights
        return abs(float(weights @ self._msd)), self._error(weights, n, later)

    def _is_chance(self, n: int, later: int, errors: float) -> bool:
        change, error = self._change(n, later)
        return change <= errors * error + 1e-12 * self._msd[later] / self.lags[later]

    def _is_proportional(self, slope: Slope) -> bool:
        """Whether the intercept is small where the fit starts. That of a power law never is."""
        share = self._intercept_share(slope)
        return share < _SMALL_INTERCEPT and share + slope.error / slope.value < 1.5 * _SMALL_INTERCEPT

    def _intercept_share(self, slope: Slope) -> float:
        return abs(slope.value * slope.start / float(np.interp(slope.start, self.lags, self._msd)) - 1)

    def _after_power_law(self, slope: Slope) -> Slope:
        """Subdiffusion, as of a chain's beads, fades too slowly to be told from noise. It must be seen to have ended.

        For t^a, the intercept makes up 1 − a of the MSD wherever a fit starts. In diffusion that share falls as 1/t.
        """
        scales = ratio(self.lags, self._msd, 0.0)[:-1]
        shares, start = 1 - self.values * scales, self._index(slope)
        stretches = [
            shares[n : later + 1] for n in range(start) if n + 1 < (later := self._after(self._after(n))) <= start
        ]
        steady = [
            own.min()
            for own in stretches
            if _POWER_LAW[0] < own.min() and own.max() < min(_POWER_LAW[1], 1.25 * own.min())
        ]
        if not steady:
            return slope
        for n in range(start, len(shares)):
            before = self._octave_before(n)
            if shares[before] + 2.5 * self.at(before).error * scales[before] < 0.9 * float(np.median(steady)):
                return slope if n == start else self.at(n)
        return Slope()

    def _has_leveled(self, n: int) -> bool:
        """Late fits agree with anything, for lack of data. So they must exclude that the slope's trend went on."""
        if self.lags[n] < 2 * _OCTAVE * self.lags[0] or self._change(n, self._after(n))[1] < _PRECISE * self.values[n]:
            return True
        before = self._octave_before(self._octave_before(n))
        if self.values[before] <= 0 or self.values[n] <= 0:
            return True  # It swung about.
        power = math.log(self.values[n] / self.values[before]) / math.log(self.lags[n] / self.lags[before])
        if abs(power) < _WEAK_TREND:
            return True
        for later in self._later_octaves(n):
            trend = self.values[n] * (self.lags[later] / self.lags[n]) ** power
            if (self.values[later] - trend) * -np.sign(power) > _SIGNIFICANT * self._change(n, later)[1]:
                return True
        return False


def _slope_weights(lags: Array, covariance: Array) -> Array:
    if not covariance.diagonal().all():  # Nothing moves.
        covariance = np.eye(len(lags))
    scale = np.sqrt(covariance.diagonal())
    design = np.array([lags / lags[0], np.ones(len(lags))]) * (scale[0] / scale)
    correlation = covariance / scale / scale[:, None]
    correlation.flat[:: len(lags) + 1] += 1e-9
    whitened = np.linalg.solve(correlation, design.T)
    (a, b), (c, d) = (design @ whitened).tolist()  # The slope takes the first row of this matrix's inverse.
    return whitened @ [d, -b] / scale * (scale[0] / (a * d - b * c) / lags[0])


class _Scatter:
    """The variance of weights·MSD: the largest of the model's, that between groups, and that between blocks of time.

    Groups show steps that are not Gaussian, such as rare hops. Blocks also show particles that move together. A
    fit that starts late has too few independent blocks. It takes from an earlier one by how much the groups' sum
    varies more in time than the groups do one by one.
    """

    def __init__(self, residuals: Array, span: int, lags: Array, lines: list[_Line]) -> None:
        self._residuals, self._span, self._lags = residuals, span, lags
        self._together = 1.0
        for least in _LEAST_BLOCKS, 2 * _LEAST_BLOCKS:  # The later fit is nearer to the truth, the earlier less noisy.
            n = max((n for n in range(len(lines)) if self.block_count(n) >= least), default=0)
            parts = self.by_block(lines[n].weights, max(self.block_count(n), _LEAST_BLOCKS))
            self._together = max(self._together, float(ratio((parts.sum(axis=0) ** 2).sum(), (parts**2).sum(), 1.0)))

    def between_groups(self, weights: Array) -> float:
        return _of_sum(self._residuals.sum(axis=1) @ weights)

    def variance(self, weights: Array, expected: float, latest: int) -> float:
        """`latest` is the fit lag at which the weights are largest."""
        between_groups = max(expected, self.between_groups(weights))
        if (blocks := self.block_count(latest)) < _LEAST_BLOCKS:
            return between_groups * self._together
        return max(between_groups, _of_sum(self.by_block(weights, blocks).sum(axis=0)))

    def block_count(self, n: int) -> int:
        return int(min(BLOCKS, self._span / (_LAGS_PER_BLOCK * self._lags[n])))

    def by_block(self, weights: Array, count: int) -> Array:
        return _joined(self._residuals @ weights, count, axis=1)


def _joined(by_block: Array, count: int, axis: int) -> Array:
    """Into so many longer blocks."""
    return np.add.reduceat(by_block, BLOCKS * np.arange(count) // count, axis=axis)


def _of_sum(residuals: Array) -> float:
    return float(ratio(len(residuals) * (residuals**2).sum(), len(residuals) - 1, 0.0))
