"""Σ h(t₀) h(t₀ + t) / Σ h(t₀) from the encounters of pairs, with and without breaks in between; and its errors."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ratio
from ...core.jackknife import mean_and_residuals
from ...core.steps import Steps, results_in_order, spans, thread_count
from ..tracks.encounter_kernels import BEGIN, END, GROUPS, KEY
from ..tracks.encounters import Encounters
from ..tracks.lags import Lags
from . import lifetime_kernels as kernels
from .lifetime_kernels import BEGUN, CONTINUOUS, INTERMITTENT

_ERROR_LAGS, _UNEVEN_LAGS = 24, 200
_BLOCKS, _LEAST_BLOCKS, _LAGS_PER_BLOCK = 32, 4, 2
_TRANSFORM_COST = 10  # Per point, in units of the cost of two encounters.
_POINTS_AT_ONCE = 2**16


class Lifetimes(NamedTuple):
    lags: Array  # In ticks.
    curves: Array  # By [lag, intermittent or continuous].
    errors: Array


def lifetimes(encounters: Encounters, frames: Array, lags: Lags) -> Steps[Lifetimes]:
    """Even frames have every lag, and errors that are interpolated between a few."""
    few = np.append(0, lags.logarithmic(_ERROR_LAGS if lags.is_even else _UNEVEN_LAGS))
    parts, sums = encounters.parts(frames, thread_count()), _Sums(lags, few)
    total = sums.of(np.zeros((0, 3), np.int64))
    with closing(results_in_order(lambda part: sums.of(encounters.piece(part)), parts, thread_count())) as found:
        for done, own in enumerate(found, start=1):
            total = [a + b for a, b in zip(total, own, strict=True)]
            yield done / len(parts)
    by_block, by_groups, at_all_lags = total
    for each in by_block, by_groups:
        each[..., INTERMITTENT] += each[..., CONTINUOUS]
    errors = np.array([_errors(*own, lags.ticks[-1]) for own in zip(by_block, by_groups, few, strict=True)])
    if not lags.is_even:
        return Lifetimes(few, ratio(by_block[..., 1:].sum(axis=1), by_block[..., :1].sum(axis=1)), errors)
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
            kernels.count_at_lag(rows, *before.cumsum(axis=1), changes[1:], by_groups[n])
            edges = len(ends[0]) * np.arange(_BLOCKS + 1) // _BLOCKS
            by_block[n] = np.diff(changes.cumsum(axis=0).cumsum(axis=0)[edges], axis=0)
        return [by_block, by_groups, self._at_all_lags(rows) if self.lags.is_even else np.zeros(0)]

    def _at_all_lags(self, rows: Array) -> Array:
        """A pair that meets very often is quicker by a transform."""
        edges = np.flatnonzero(np.diff(rows[:, KEY], prepend=-1, append=-1))
        sizes, bends = np.diff(edges), np.zeros(self.lags.count + 1, np.int64)
        is_busy = sizes**2 > _TRANSFORM_COST * self.lags.size
        kernels.bend(rows, edges[:-1][~is_busy], edges[1:][~is_busy], bends)
        continuous, busy = self._within(rows), rows[np.repeat(is_busy, sizes)]
        between = np.append(0, bends.cumsum().cumsum()[:-2])
        if len(busy):
            between += self._transformed(busy, sizes[is_busy]) - self._within(busy)
        return np.array([continuous + between, continuous])

    def _within(self, rows: Array) -> Array:
        """An encounter of n frames holds n − t origins."""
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


def _errors(by_block: Array, by_groups: Array, lag: int, span: int) -> Array:
    """Blocks of time miss what lasts long, and groups of particles what all share. The larger counts."""
    errors = np.array([_between_groups(by_groups[:, kind], by_groups[:, BEGUN]) for kind in (INTERMITTENT, CONTINUOUS)])
    if lag and (count := min(_BLOCKS, span // (_LAGS_PER_BLOCK * lag))) >= _LEAST_BLOCKS:
        blocks = np.add.reduceat(by_block, _BLOCKS * np.arange(count) // count)
        errors = np.fmax(errors, np.linalg.norm(mean_and_residuals(blocks[:, 1:], blocks[:, :1])[1], axis=0))
    return errors


def _between_groups(sums: Array, weights: Array) -> float:
    """Two pairs are taken as correlated if they have a group of particles in common.

    The squares of the groups' totals count each pair of groups twice, so those are taken off once.
    """
    residuals = mean_and_residuals(sums[:, None], weights[:, None])[1].reshape(GROUPS, GROUPS)
    totals = residuals.sum(axis=0) + residuals.sum(axis=1) - residuals.diagonal()
    shared = (totals**2).sum() - (np.triu(residuals, 1) ** 2).sum()
    return math.sqrt(
        max(shared / (1 - 1 / GROUPS) ** 4, (residuals**2).sum())
    )  # The first allows for the mean taken off.
