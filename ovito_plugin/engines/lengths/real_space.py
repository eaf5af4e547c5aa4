"""The lengths of a connected correlation c(r). Each is given only if the data show that it exists."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...core import Array, ratio
from ...core.reliability import SIGNIFICANT, drifts
from .fitting import BETTER, EXPONENTIAL, OZ, POWER, TOLERATED, Estimate, Fitted, Model, compared, verdict
from .lattice import widening_edges
from .noise import Profile, ProfileNoise, Sample

_NOISE = 0.05  # Of the starting value. Bins are joined until chance moves their mean by no more than this.
_GROWTH = 0.15  # Far out, a window is this share of its distance wide.
_FEWEST = 4  # Windows in which the correlation must stand above the noise.
_DECAYS, _FACTOR = 2.0, 3.0  # The least range of a fit: in lengths for an exponential, and as a ratio for a power law.
_RIPPLES = 0.6  # The share of the correlation that may follow the shells of neighbors.

NO_FLUCTUATION = "the properties do not fluctuate together"
NO_SIGNAL = "there is no significant correlation beyond the first shell of neighbours"
BELOW_AT_ONCE = "the correlation is below 1/e already at the shortest distance that has enough pairs"
NEVER_BELOW = "the correlation stays above 1/e over the whole range"
_FOLLOWS_SHELLS = "the correlation oscillates with the shells of neighbours"
_SHORT_RANGE = "the correlation stands above the noise over too short a range"
_ASKED = {EXPONENTIAL, POWER}


class RealSpace:
    """`shell` is the end of the first shell of neighbors, and `reach` the distance up to which a fit may go."""

    def __init__(self, sample: Sample, profile: Profile, shell: float, reach: float) -> None:
        self._sample, self._fine, self._shell, self._reach = sample, profile, shell, reach
        self._profile = profile.joined(widening_edges(0, profile.distances[-1] * 1.001, sample.spacing / 16, 0.01))
        self._noise, self._start = ProfileNoise(sample, self._profile), max(shell, sample.spacing / 2)

    def _windows(self, start: float, stop: float, width: float, growth: float = _GROWTH) -> Array:
        edges = widening_edges(start, stop, width, growth)
        return self._profile.windows(np.minimum(edges, stop) if stop - edges[-2:][0] > width / 2 else edges[:-1])

    @cached_property
    def _extent(self) -> float:
        """Up to where the correlation beyond the first shell stands above the particles' own noise; else 0."""
        windows = self._windows(self._start, self._profile.distances[-1] * 1.001, self._sample.spacing / 2, 2 * _GROWTH)
        values = windows @ self._profile.values + 1 / self._sample.count
        scores = values / np.sqrt(self._noise.own(windows).diagonal() / self._sample.frames)
        if not (np.abs(scores[:3]) > SIGNIFICANT).any():
            return 0.0
        sizes = np.abs(values[:3]).max()
        return float((windows @ self._profile.distances)[np.argmax(np.append(np.abs(values[1:]), 0) < 0.05 * sizes)])

    @cached_property
    def _truth(self) -> Array:
        return self._noise.measured(max(self._extent, self._start))

    def drift(self) -> tuple[float, Array] | None:
        """A distance at which the correlation changes steadily during the run, and its values there."""
        if len(self._sample.sizes) < 3 or not self._extent:
            return None
        windows = self._windows(self._start, 2 * self._extent, self._sample.spacing)
        if not len(windows):
            return None
        variances = (self._noise.own(windows) + self._noise.shared(windows, self._truth)).diagonal()
        blocks = self._profile.blocks @ windows.T
        found = np.flatnonzero(drifts(blocks, np.sqrt(variances / self._sample.sizes.mean())))
        return (float(windows[found[0]] @ self._profile.distances), blocks[:, found[0]]) if len(found) else None

    def one_over_e(self) -> Estimate:
        """Where it first falls to 1/e. Bins with enough pairs must lie on both sides of that."""
        fine, level, before = self._fine, 1 / math.e, None
        least = max(1.0, self._sample.pair_variance) / _NOISE**2 / self._sample.frames
        points = list(_joined(fine.distances, fine.values, fine.pairs, least))
        if self._comes_back(next((distance for distance, value in points if value <= level), math.inf), level):
            windows = np.unique((fine.distances // self._sample.spacing).clip(1), return_inverse=True)[1]
            pairs, *sums = (np.bincount(windows, fine.pairs * each) for each in (1, fine.distances, fine.values))
            points = list(_joined(sums[0] / pairs, sums[1] / pairs, pairs, least))
        for distance, value in points:
            if value <= level:
                if before is None:
                    return Estimate.none(BELOW_AT_ONCE)
                length = float(np.interp(level, [value, before[1]], [distance, before[0]]))
                if length <= self._shell:
                    return Estimate.none("the correlation falls to 1/e within the first shell of neighbours")
                return self._crossing(length, level, distance - before[0], 1 / least)
            before = distance, value
        return Estimate.none("there are too few pairs" if before is None else NEVER_BELOW)

    def _comes_back(self, distance: float, level: float) -> bool:
        """Whether that is only a dip. In a polycrystal, the few pairs between two shells belong to different grains."""
        fine = self._fine
        rows = (fine.distances > distance) & (fine.distances < distance + self._sample.spacing)
        pairs = fine.pairs[rows].sum()
        noise = np.sqrt(ratio(self._sample.pair_variance, pairs * self._sample.frames, 0.0))
        return bool(ratio(fine.pairs[rows] @ fine.values[rows], pairs, 0.0) > level + SIGNIFICANT * noise)

    def _crossing(self, distance: float, level: float, step: float, least_variance: float = 0.0) -> Estimate:
        """Its error is the curve's over its slope, and no less than the bins allow."""
        width = max(distance / 4, step)
        windows = self._profile.windows(distance + width * np.array([-1.5, -0.5, 0.5, 1.5]))
        if len(windows) < 2:
            return Estimate.none("too few distances have pairs")
        slope = abs(np.polyfit(windows @ self._profile.distances, windows @ self._profile.values, 1)[0])
        variance = self._noise.of_the_mean(windows, self._truth, level).diagonal()[len(windows) // 2]
        nearest = self._fine.pairs[np.abs(self._fine.distances - distance).argmin()]
        of_one_bin = min(least_variance, 1 / nearest) * self._sample.pair_variance
        variance += of_one_bin / self._sample.frames + self._noise.offset(self._truth) ** 2
        error = math.hypot(float(ratio(math.sqrt(variance), slope, math.inf)), step / 4)
        return Estimate(distance, _widened(distance, error))

    def first_zero(self) -> Estimate:
        """The correlation keeps its sign through the first shell and beyond, and then clearly has the other.

        Each of the two stretches is wider than the ripples that follow the shells of neighbors.
        """
        if not self._extent:
            return Estimate.none(NO_SIGNAL)
        spacing, profile = self._sample.spacing, self._profile
        windows = self._windows(self._start, profile.distances[-1] * 1.001, spacing / 3, _GROWTH / 2)
        distances, values = windows @ profile.distances, windows @ profile.values
        if not len(values):
            return Estimate.none(_SHORT_RANGE)
        inner = profile.windows(np.array([0, self._start])) @ profile.values
        if (n := int(np.argmax(values <= 0))) == 0 or (inner <= 0).any():
            return Estimate.none("the correlation does not change its sign" if (values > 0).all() else _FOLLOWS_SHELLS)
        zero = float(np.interp(0, values[[n, n - 1]], distances[[n, n - 1]]))
        before, after = (
            profile.windows(np.array(edges))
            for edges in ([self._start, zero], [zero, max(1.8 * zero, zero + 1.5 * spacing)])
        )
        if not (len(before) and len(after)):
            return Estimate.none(_SHORT_RANGE)
        stretches, truth = np.vstack([before, after]), self._noise.measured(1.5 * zero)
        sizes = stretches @ profile.values + self._noise.offset(profile.values * (profile.distances < zero))
        if (sizes * [1, -1] < SIGNIFICANT * np.sqrt(self._noise.of_the_mean(stretches, truth).diagonal())).any():
            return Estimate.none("the correlation does not change its sign significantly")
        lobe = values[(distances > zero) & (distances < zero + 1.2 * spacing)]
        if (lobe > -0.5 * sizes[1]).any() or zero < self._start + spacing / 3:
            return Estimate.none(_FOLLOWS_SHELLS)
        return self._crossing(zero, 0.0, distances[n] - distances[n - 1])

    def decay(self, fit_min: float, fit_max: float) -> tuple[Estimate, Estimate]:
        """ξ of A exp(−r/ξ), and η of A r^−η. At most one of them exists."""
        if not self._extent:
            return Estimate.none(NO_SIGNAL), Estimate.none(NO_SIGNAL)
        profile, noise, spacing = self._profile, self._noise, self._sample.spacing
        start, stop = fit_min or self._start, fit_max or min(self._reach, max(4 * self._extent, 8 * spacing))
        stop = min(stop, profile.distances[-1] * 1.001)
        width = min(spacing, (stop - start) / 6) if fit_min or fit_max else spacing
        nodes = widening_edges(start, stop, width, _GROWTH) if stop > start else np.array([stop, start])
        windows = profile.tents(np.append(nodes[:-1][nodes[:-1] < stop - width / 2], stop))
        if stop <= start or len(windows) < _FEWEST + 2:
            return (Estimate.none("the range of distances is too short for a fit"),) * 2
        shapes, (far, shares) = _shapes(self._sample.cell.dim, start), noise.mean_beyond(start)
        inside, used, distances = profile.distances < start, windows.any(axis=0), windows @ profile.distances
        own_offset = noise.offset(profile.values * inside)
        fading = np.cos(np.pi / 2 * (profile.distances / self._reach - 0.6).clip(0, 0.6) / 0.6) ** 2

        def curve(name: str, fit: Fitted, r: Array) -> Array:
            return fit.factors[0] * shapes[name](np.maximum(r, start), np.array(fit.parameter))

        def offset(name: str, fit: Fitted) -> float:
            return own_offset + float(curve(name, fit, far) @ shares)

        def covariance(truth: Array, lowered_by: float) -> Array:
            """The offset is only roughly known, and the periodic images bend the curve by about as much."""
            finite_cell = lowered_by * np.array([np.full(len(windows), 0.3), 0.5 * (distances / self._reach) ** 2])
            unsmooth = ripples * np.where(np.arange(len(windows)) == 0, 0.5, 0.1) * values  # The first is half a tent.
            return noise.of_the_mean(windows, truth) + finite_cell.T @ finite_cell + np.diag(unsmooth**2)

        def model(name: str) -> Model:
            def terms(parameters: Array) -> Array:
                curves, rest = (shapes[name](r, parameters[:, None]) for r in (profile.distances[used], far))
                return (curves @ windows[:, used].T - (rest @ shares)[:, None])[..., None]

            def own_covariance(fit: Fitted) -> Array:
                truth = np.where(inside, profile.values, curve(name, fit, profile.distances) - offset(name, fit))
                return covariance(truth * fading, offset(name, fit))

            return Model(terms, own_covariance, *((0.02, 12.0) if name == POWER else (width / 5, 10 * stop)))

        values, ripples = windows @ profile.values + own_offset, self._ripples(start)
        if ripples > _RIPPLES:
            return (Estimate.none(_FOLLOWS_SHELLS),) * 2
        guess = covariance(self._truth, noise.offset(self._truth))
        found = compared({name: model(name) for name in shapes}, values, guess, _ASKED)
        best = next(iter(found.items()))
        smooth = curve(*best, profile.distances)
        is_clear = np.abs(windows @ smooth) > 2 * np.sqrt(noise.own(windows).diagonal() / self._sample.frames)
        end = distances[is_clear].max(initial=start)
        reason = _SHORT_RANGE if np.count_nonzero(is_clear) < _FEWEST else ""

        def estimate(name: str, is_long_enough: bool) -> Estimate:
            own = found[name]
            # In 2D the Ornstein-Zernike form is so nearly an exponential that it must be clearly better to count.
            is_distinct = self._sample.cell.dim == 3 and found[OZ].error < found[OZ].parameter / 2
            rivals = {EXPONENTIAL if name == POWER else POWER: BETTER[name]}
            rivals[OZ] = BETTER[name] if name == EXPONENTIAL and is_distinct else TOLERATED
            why = reason or verdict(name, found, rivals) or ("" if is_long_enough else _SHORT_RANGE)
            return Estimate(
                own.parameter,
                _widened(own.parameter, own.error) if name == EXPONENTIAL else own.error,
                why,
                (start, stop),
                lambda r: curve(name, own, r) - offset(name, own),
            )

        return (
            estimate(EXPONENTIAL, end - start >= _DECAYS * found[EXPONENTIAL].parameter),
            estimate(POWER, end >= _FACTOR * start),
        )

    def _ripples(self, start: float) -> float:
        """What noise and a smooth curve leave unexplained in the next shells, as a share of the correlation there."""
        windows = self._windows(start, start + 3 * self._sample.spacing, self._sample.spacing / 4, 0)
        if len(windows) < 5:
            return 0.0
        r, values, weights = (
            windows @ self._profile.distances,
            windows @ self._profile.values,
            (windows > 0) @ self._profile.pairs,
        )
        terms = (start / r[:, None]) ** np.arange(3) * np.sqrt(weights[:, None])
        smooth = terms @ np.linalg.lstsq(terms, values * np.sqrt(weights), rcond=None)[0]
        noise = weights @ self._noise.own(windows).diagonal() / self._sample.frames
        unexplained = ((values * np.sqrt(weights) - smooth) ** 2).sum() - 1.5 * noise
        return math.sqrt(max(0.0, float(ratio(unexplained, smooth @ smooth, 0.0))))


def _widened(length: float, error: float) -> float:
    """A length that is too short by chance gets too small an error too: the cell seems to hold more domains."""
    return error * (1 + 1.5 * error / length)


def _shapes(dim: int, start: float) -> dict[str, Callable[[Array, Array], Array]]:
    """Functions of the distance and of their parameter. Each is about 1 at the start."""

    def ornstein_zernike(r: Array, length: Array) -> Array:
        if dim == 3:
            return np.exp((start - r) / length) * start / r
        from scipy.special import k0e

        return np.exp((start - r) / length) * k0e(r / length) / k0e(start / length)

    return {
        EXPONENTIAL: lambda r, length: np.exp((start - r) / length),
        POWER: lambda r, exponent: (r / start) ** -exponent,
        OZ: ornstein_zernike,
    }


def _joined(distances: Array, values: Array, pairs: Array, least: float) -> Iterator[tuple[float, float]]:
    """The mean distance and value of each run of bins that holds so many pairs."""
    count = moment = total = 0.0
    for distance, value, number in np.column_stack([distances, values, pairs]).tolist():
        count, moment, total = count + number, moment + number * distance, total + number * value
        if count >= least:
            yield moment / count, total / count
            count = moment = total = 0.0
