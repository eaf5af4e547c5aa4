"""The first peak of pair distributions, and the minimum after it. Each row is a curve; there may be thousands."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, ratio
from .reliability import SIGNIFICANT, excess_significance


class Counts(NamedTuple):
    pairs: Array  # Unordered, in all frames. Like g.
    volumes: Array  # Of the bins' shells, in any unit.


class FirstShells(NamedTuple):
    """Bins; -1 for one that the range does not show."""

    peaks: Array
    minima: Array
    peak_errors: Array  # In bins: from the stretch over which the counts cannot tell g from its extreme.
    minimum_errors: Array


def first_shells(g: Array, coordination: Array, counts: Counts | None = None) -> tuple[Array, Array]:
    """The bins of the first peak and of the first minimum."""
    return shells_with_errors(g, coordination, counts)[:2]


def shells_with_errors(g: Array, coordination: Array, counts: Counts | None) -> FirstShells:
    """With `counts`, a peak must hold significantly more pairs than chance would.

    To pass over ripples, a peak must exceed 1 and then fall by a fifth, and to 1 or half its height. A
    minimum must be followed by a rise of a tenth of that fall and beyond the noise, or failing that, by one from below
    1 to above. A gap without pairs has it in its middle.
    """
    measured = np.nan_to_num(g)
    g = _without_strays(_without_spikes(measured.copy(), coordination), np.nan_to_num(coordination))
    g, smoothing = _without_noise(g, np.diff(np.nan_to_num(coordination), prepend=0))
    noise = np.zeros(g.shape) if counts is None else np.sqrt(g.clip(0) * ratio(measured, counts.pairs, 0.0))
    bins, highest = np.arange(g.shape[1]), np.maximum.accumulate(g, axis=1)
    fall = _first((highest > 1) & (g < np.minimum(0.8 * highest, np.maximum(1, highest / 2))))
    is_after = bins >= fall
    peak = np.where(is_after, -np.inf, g).argmax(axis=1)[:, None]
    lowest = np.minimum.accumulate(np.where(is_after, g, g.max() + 1), axis=1)
    threshold = lowest + np.maximum(
        0.1 * (np.take_along_axis(g, peak, 1) - lowest), SIGNIFICANT * noise / np.sqrt(smoothing)
    )
    rise = _first(is_after & ((g > threshold) | ((lowest == 0) & (g > 0))))
    rise = np.where(rise < len(bins), rise, _first(is_after & (lowest < 0.97) & (g > np.maximum(1, lowest + 0.05))))
    trough = np.where(is_after & (bins < rise), g, np.inf)
    at_bottom = np.cumsum(trough == trough.min(axis=1, keepdims=True), axis=1)
    minimum = _first(at_bottom > at_bottom[:, -1:] // 2)
    has_peak = fall < len(bins)
    has_minimum = has_peak & ((rise < len(bins)) | (lowest[:, -1:] <= 0))
    errors = np.full((2, len(g)), 0.5)
    if counts is not None:
        pairs, volumes = counts
        by_chance = volumes * ratio(pairs.sum(axis=1), measured @ volumes, 0.0)[:, None]
        inside = (bins < fall) & (g > (1 + np.take_along_axis(g, peak, 1)) / 2)
        parts = pairs, by_chance, np.diff(np.nan_to_num(coordination), prepend=0)
        found, expected, neighbors = ((inside * each).sum(axis=1, keepdims=True) for each in parts)
        is_sharp = (neighbors >= 3) & (found > 8 * expected)  # As in a crystal's unit cell, which has few pairs.
        has_peak &= is_sharp | (excess_significance(found, expected) > SIGNIFICANT)
        for own, place, near in zip(
            errors, (peak, minimum.clip(max=len(bins) - 1)), (bins < fall, np.isfinite(trough)), strict=True
        ):
            is_alike = np.abs(g - np.take_along_axis(g, place, 1)) < 2 * np.take_along_axis(noise, place, 1)
            own[:] = np.maximum(own, (near & is_alike).sum(axis=1) / 3)
    peaks, minima = np.where(has_peak, peak, -1)[:, 0], np.where(has_peak & has_minimum, minimum, -1)[:, 0]
    return FirstShells(peaks, minima, *errors)


def _first(found: Array) -> Array:
    """As a column; the length of a row in which nothing is."""
    return np.where(found.any(axis=1), found.argmax(axis=1), found.shape[1])[:, None]


def _without_spikes(g: Array, coordination: Array) -> Array:
    """A few particles on top of each other give a tall peak in the innermost bins, also where g never falls to 0."""
    for n in reversed(range(min(3, g.shape[1] // 8))):
        is_spike = (coordination[:, n] < 0.1) & (g[:, n] > 1) & (g[:, n] > 1.25 * g[:, n + 1]) & (g[:, n + 1] < 1)
        g[is_spike, n] = g[is_spike, n + 1]
    return g


def _without_strays(g: Array, coordination: Array) -> Array:
    """A few pairs far too close give a tall peak, because their shell is tiny. They are no shell of neighbours.

    They are set off by empty bins, make up less than a tenth of a neighbour, and are followed by a peak that
    soon holds fifty times as many.
    """
    count = g.shape[1]
    rows, ends = np.nonzero((g[:, :-1] > 0) & (g[:, 1:] == 0) & (coordination[:, :-1] < 0.1))
    ends, few = ends + 1, coordination[rows, ends + 1]
    # Ten times as many are at most 1, so one search serves all rows if they are stacked 2 apart.
    stacked = np.minimum(np.maximum.accumulate(coordination, axis=1), 1.5) + 2 * np.arange(len(g))[:, None]
    tenfold = np.searchsorted(stacked.ravel(), 10 * few + 2 * rows) - count * rows
    soon_after = np.minimum(1.3 * tenfold + 1, count - 1).astype(int)
    is_stray = (tenfold > 1.1 * ends) & (coordination[rows, soon_after] > 50 * few)
    starts = np.zeros(len(g), int)
    np.maximum.at(starts, rows[is_stray], ends[is_stray])
    return np.where(np.arange(count) < starts[:, None], 0, g)


def _without_noise(g: Array, neighbors: Array) -> tuple[Array, Array]:
    """Smoothed just enough that fine, noisy bins show no false peaks. Judged from the first pair to twice as far.

    A crystal's few sharp shells, and a smooth curve, have little curvature in most bins and stay as they are.
    So does a narrow peak that smoothing would change by much more than the noise of the `neighbors` in its bins.
    Also gives, as a column, the number of bins over which each curve was averaged.
    """
    starts = np.argmax(g > 0, axis=1)
    lengths = np.minimum(starts, g.shape[1] - starts)
    smooth, reach, rows = g.copy(), 1, np.arange(len(g))
    widths = np.ones((len(g), 1))
    roots, bins = np.sqrt(np.maximum(neighbors, 0)), np.arange(g.shape[1])
    noise = _noise_of(roots, bins > starts[:, None])
    while len(rows := rows[12 * reach <= lengths[rows]]):
        offsets = np.arange(0, lengths[rows].max(), reach)
        near = smooth[rows[:, None], np.minimum(starts[rows, None] + offsets, g.shape[1] - 1)]
        curvature = np.abs(np.diff(np.where(offsets < lengths[rows, None], near, np.nan), 2))
        rows, reach = rows[_medians(curvature) >= 0.1], 2 * reach
        curves = g[rows]
        for _ in range(2):
            sums = np.cumsum(np.pad(curves, ((0, 0), (reach // 2 + 1, reach // 2)), mode="edge"), axis=1)
            curves = (sums[:, reach + 1 :] - sums[:, : -reach - 1]) / (reach + 1)
        change = roots[rows] * np.abs(np.sqrt(ratio(curves, g[rows], 1.0).clip(0)) - 1)
        is_judged = (bins > starts[rows, None]) & (bins <= 2 * starts[rows, None])
        is_noise = (is_judged * change).max(axis=1) <= 6 * noise[rows]
        rows = rows[is_noise]
        smooth[rows], widths[rows] = curves[is_noise], reach + 1
    return smooth, widths


def _noise_of(roots: Array, is_used: Array) -> Array:
    """That of the roots of counts, which is the same in every bin. Infinite for a row with many empty bins."""
    noise, used = np.full(len(roots), np.inf), is_used.sum(axis=1)
    if (rows := (used > 2) & ((is_used & (roots > 0)).sum(axis=1) > 0.75 * used)).any():
        curvature = np.diff(np.where(is_used[rows], roots[rows], np.nan), 2)
        noise[rows] = _medians(np.abs(curvature)) / 1.65
    return noise


def _medians(values: Array) -> Array:
    """Of each row, without its NaNs. For short rows, `np.nanmedian` takes twenty times as long."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([(counts - 1) // 2, counts // 2]), 1).mean(axis=1)
