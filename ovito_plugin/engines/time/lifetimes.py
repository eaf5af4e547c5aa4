"""Σ h(t₀) h(t₀ + t) / Σ h(t₀) from the intervals of pairs, with and without breaks in between; and its errors."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Array, Steps, ratio, spans, thread_count
from ...core.sums import mean_and_residuals
from ...core.tasks import results_in_order
from ..compiling import helper, kernel
from ..tracks.contact_intervals import BEGIN, END, GROUP_SHIFT, GROUPS, KEY, ContactIntervals
from ..tracks.lags import Lags

_ERROR_LAGS, _UNEVEN_LAGS = 24, 200
_BLOCKS, _BLOCK_COUNTS = 32, (32, 16, 8, 4)
_FADED = 0.25  # Below this level of a curve, its rate matters ever less.
_TRANSFORM_COST = 10  # Per point, in units of the cost of two intervals.
_POINTS_AT_ONCE = 2**16


class Lifetimes(NamedTuple):
    lags: Array  # In ticks.
    curves: Array  # By [lag, intermittent or continuous].
    errors: Array


def lifetimes(encounters: ContactIntervals, frames: Array, lags: Lags) -> Steps[Lifetimes]:
    """Even frames have every lag, and errors that are interpolated between a few."""
    few = np.append(0, lags.logarithmic(_ERROR_LAGS if lags.is_even else _UNEVEN_LAGS))
    parts, sums = encounters.parts(frames, thread_count()), _Sums(lags, few)
    total = sums.of(np.zeros((0, 3), np.int64))
    with closing(results_in_order(lambda part: sums.of(encounters.chunk(part)), parts, thread_count())) as found:
        for done, own in enumerate(found, start=1):
            total = [a + b for a, b in zip(total, own, strict=True)]
            yield done / len(parts)
    by_block, by_groups, at_all_lags = total
    for each in by_block, by_groups:
        each[..., INTERMITTENT] += each[..., CONTINUOUS]
    at_few = ratio(by_block[..., 1:].sum(axis=1), by_block[..., :1].sum(axis=1))
    errors = _errors(at_few, by_block, by_groups, lags.ticks[-1] / np.maximum(few, 1))
    if not lags.is_even:
        return Lifetimes(few, at_few, errors)
    begun = np.cumsum(np.array(encounters.counts)[frames])[::-1][: lags.count]
    between_few = np.column_stack([np.interp(lags.values, few, column) for column in errors.T])
    return Lifetimes(lags.values, ratio(at_all_lags.T, begun[:, None]), between_few)


@dataclass
class _Sums:
    lags: Lags
    few: Array

    def of(self, rows: Array) -> list[Array]:
        """At the few lags, by block of origins and by pair of groups; and the two curves' at all lags."""
        by_block, by_groups = (np.zeros((len(self.few), parts, 3), np.int64) for parts in (_BLOCKS, GROUPS**2))
        for n, lag in enumerate(self.few):
            ends, before = self.lags.frames_apart(lag), np.zeros((2, len(self.lags.ticks) + 1), np.int64)
            before[0, ends[0] + 1] = before[1, ends[1] + 1] = 1
            changes = np.zeros((len(ends[0]) + 2, 3), np.int64)
            count_at_lag(rows, *before.cumsum(axis=1), changes[1:], by_groups[n])
            edges = len(ends[0]) * np.arange(_BLOCKS + 1) // _BLOCKS
            by_block[n] = np.diff(changes.cumsum(axis=0).cumsum(axis=0)[edges], axis=0)
        return [by_block, by_groups, self._at_all_lags(rows) if self.lags.is_even else np.zeros(0)]

    def _at_all_lags(self, rows: Array) -> Array:
        """A pair that meets very often is quicker by a transform."""
        edges = np.flatnonzero(np.diff(rows[:, KEY], prepend=-1, append=-1))
        sizes, bends = np.diff(edges), np.zeros(self.lags.count + 1, np.int64)
        is_busy = sizes**2 > _TRANSFORM_COST * self.lags.size
        bend(rows, edges[:-1][~is_busy], edges[1:][~is_busy], bends)
        continuous, busy = self._within(rows), rows[np.repeat(is_busy, sizes)]
        between = np.append(0, bends.cumsum().cumsum()[:-2])
        if len(busy):
            between += self._transformed(busy, sizes[is_busy]) - self._within(busy)
        return np.array([continuous + between, continuous])

    def _within(self, rows: Array) -> Array:
        """An interval of n frames holds n − t origins."""
        lengths = np.bincount(rows[:, END] - rows[:, BEGIN] - 1, minlength=self.lags.count)
        return lengths[::-1].cumsum().cumsum()[::-1][: self.lags.count]

    def _transformed(self, rows: Array, sizes: Array) -> Array:
        edges, power = np.append(0, sizes.cumsum()), 0
        for part in spans(len(sizes), _POINTS_AT_ONCE / self.lags.size):
            own, pairs = rows[edges[part.start] : edges[part.stop]], np.arange(len(sizes[part])).repeat(sizes[part])
            steps = np.zeros((len(sizes[part]), len(self.lags.ticks) + 1))
            steps[pairs, own[:, BEGIN]], steps[pairs, own[:, END]] = 1, -1
            power += (np.abs(self.lags.spectra(steps.cumsum(axis=1)[:, :-1])) ** 2).sum(axis=0)
        return np.rint(self.lags.by_lag(np.asarray(power))).astype(np.int64)


def _errors(curves: Array, by_block: Array, by_groups: Array, most_blocks: Array) -> Array:
    """Groups of particles miss what all share: in a small cell, the rate of parting drifts with the temperature and
    the structure. Blocks of time show that, but only at short lags. So their excess over the groups is carried on.
    """
    kinds = INTERMITTENT, CONTINUOUS
    of_groups = np.array([[_between_groups(own[:, kind], own[:, BEGUN]) for kind in kinds] for own in by_groups])
    larger = np.fmax(of_groups, error_between_blocks(by_block[..., 1:], by_block[..., :1], most_blocks[:, None]))
    excess = np.fmax.accumulate(ratio(larger, of_groups, 1.0)) - 1
    return np.fmax(larger, of_groups * (1 + excess * np.minimum(curves / _FADED, 1)))


def error_between_blocks(sums: Array, weights: Array, most_blocks: Array | int = _BLOCKS) -> Array:
    """Of a mean, from sums by [..., time, curve]: the largest that blocks of several lengths give.

    Neighbouring blocks are alike, and that matters most where they are few.
    """
    errors = []
    for count in _BLOCK_COUNTS:
        starts = np.unique(sums.shape[-2] * np.arange(count) // count)
        residuals = mean_and_residuals(*(np.add.reduceat(each, starts, axis=-2) for each in (sums, weights)))[1]
        errors.append(np.where(count <= most_blocks, (1 + 0.5 / count) * np.linalg.norm(residuals, axis=-2), np.nan))
    return np.fmax.reduce(errors)


def _between_groups(sums: Array, weights: Array) -> float:
    """Two pairs are taken as correlated if they have a group of particles in common.

    The squares of the groups' totals count each pair of groups twice, so those are taken off once.
    """
    residuals = mean_and_residuals(sums[:, None], weights[:, None])[1].reshape(GROUPS, GROUPS)
    totals = residuals.sum(axis=0) + residuals.sum(axis=1) - residuals.diagonal()
    shared = (totals**2).sum() - (np.triu(residuals, 1) ** 2).sum()
    shared /= (1 - 1 / GROUPS) ** 4  # For the mean that was taken off.
    return math.sqrt(max(shared, (residuals**2).sum()))


# For a lag, the pairs and origins: at which a pair is together; again after the lag, in a later interval;
# and all the while.
BEGUN, INTERMITTENT, CONTINUOUS = range(3)


@helper
def _add(kind: int, first: int, stop: int, changes: Array, sums: Array) -> None:
    stop = max(first, stop)
    changes[first, kind] += 1
    changes[stop, kind] -= 1
    sums[kind] += stop - first


@kernel
def count_at_lag(rows: Array, earlier: Array, later: Array, changes: Array, by_groups: Array) -> None:
    """Of the lag's origins, earlier[f] lie before frame f, and later[f] are more than the lag before it.

    `changes` get the differences of the sums from one origin to the next.
    """
    next_one = 0  # The first interval that the present one, or a later one of its pair, can lead to.
    for n in range(len(rows)):
        key, first, stop = rows[n, KEY], earlier[rows[n, BEGIN]], earlier[rows[n, END]]
        sums = by_groups[key >> GROUP_SHIFT]
        _add(BEGUN, first, stop, changes, sums)
        _add(CONTINUOUS, first, min(stop, later[rows[n, END]]), changes, sums)
        next_one = max(next_one, n + 1)
        for other in range(next_one, len(rows)):
            if rows[other, KEY] != key or later[rows[other, BEGIN]] >= stop:
                break
            next_one += later[rows[other, END]] <= first
            _add(INTERMITTENT, max(first, later[rows[other, BEGIN]]), min(stop, later[rows[other, END]]), changes, sums)


@kernel
def bend(rows: Array, starts: Array, stops: Array, bends: Array) -> None:
    """For even frames, and the pairs with these rows: the second differences by lag of what leads from one of a
    pair's intervals to a later one. That is a trapezium, so it takes four numbers. The last place takes all beyond.
    """
    last = len(bends) - 1
    for pair in range(len(starts)):
        for n in range(starts[pair], stops[pair]):
            begin, end = rows[n, BEGIN], rows[n, END]
            for other in range(n + 1, stops[pair]):
                if rows[other, BEGIN] - end >= last:
                    break
                bends[rows[other, BEGIN] - end] += 1
                bends[min(rows[other, BEGIN] - begin, last)] -= 1
                bends[min(rows[other, END] - end, last)] -= 1
                bends[min(rows[other, END] - begin, last)] += 1
