"""How far the particles get within each of a few lags."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, ratio
from ...core.averaging import BLOCKS
from ...core.bins import TIE, Bins
from ...core.errors import InputError
from ...core.steps import Steps, between, in_threads, thread_count
from ..tracks.motion import Motion
from . import self_kernels as kernels

_GROUPS = 16
_SHARE_OF_BUDGET = 0.3  # What the series' workspace has to spare.


class Parts(NamedTuple):
    """The same sums, cut up in two ways. Each has the axes [part, lag, column]."""

    by_block: Array
    by_group: Array


class SelfSums(NamedTuple):
    """The lists hold all particles, then each type."""

    moments: list[Parts]  # The kernel's columns.
    overlaps: list[Array]  # By [block, lag]: Σ 1, Σ n, Σ near and Σ near²/n over the origins.
    histogram: Parts  # The number of displacements, then the bins.


@dataclass
class _Found:
    sums: Array
    by_origin: Array

    def __add__(self, other: "_Found") -> "_Found":
        self.sums += other.sums
        self.by_origin += other.by_origin
        return self


def self_sums(motion: Motion[Any], lags: Array, q: float, near: float, bins: Bins, budget: float) -> Steps[SelfSums]:
    ticks, count, kinds = motion.lags.ticks, motion.take.follower.count, len(motion.species.counts)
    lengths = kernels.Lengths(q, near * (1 - TIE), 1 / bins.width, TIE, motion.dim)
    shape, origins_shape = (BLOCKS, len(lags), kernels.COLUMNS + bins.count + 1), (2, len(lags), len(ticks))
    needed = 4 * np.prod(origins_shape, dtype=float)
    if (at_once := _SHARE_OF_BUDGET * budget / needed - 3) < 1:
        raise InputError(
            f"memory_budget is too small for {len(lags)} lags of {len(ticks)} frames. "
            f"Raise it to {np.ceil(4 * needed / _SHARE_OF_BUDGET / 1e6):.0f} MB or more, or lower lag_count."
        )

    def piece(part: slice) -> _Found:
        found = _Found(np.zeros(shape), np.zeros(origins_shape, np.int32))
        paths = motion.paths(motion.stored(part))
        kernels.add_displacements(paths, ticks, lags, lengths, np.empty(kernels.BATCH), found.sums, found.by_origin)
        return found

    groups = motion.group_count(_GROUPS)
    by_block, by_group = np.zeros(shape), np.zeros((groups, *shape[1:]))
    moments, overlaps, everyone = [], [], np.zeros(origins_shape, np.int32)
    for kind in range(kinds):
        own = Parts(*(np.zeros((parts, len(lags), kernels.COLUMNS)) for parts in (BLOCKS, groups)))
        by_origin = np.zeros_like(everyone)
        for _, group, start, stop in (each for each in motion.groups(_GROUPS) if each.kind == kind):
            pieces, most = motion.take.series.pieces(start, stop, thread_count())
            found = yield from between(start / count, stop / count, in_threads(piece, pieces, min(most, int(at_once))))
            by_block += found.sums
            by_group[group] += found.sums.sum(axis=0)
            own.by_block[:] += found.sums[..., : kernels.COLUMNS]
            own.by_group[group] += found.sums[..., : kernels.COLUMNS].sum(axis=0)
            by_origin += found.by_origin
        everyone += by_origin
        moments.append(own)
        overlaps.append(_overlap_sums(by_origin, ticks, lags))
    columns = [kernels.COUNT, *range(kernels.COLUMNS, kernels.COLUMNS + bins.count)]
    return SelfSums(
        [Parts(by_block[..., : kernels.COLUMNS], by_group[..., : kernels.COLUMNS]), *moments],
        [_overlap_sums(everyone, ticks, lags), *overlaps],
        Parts(by_block[..., columns], by_group[..., columns]),
    )


def blocks_of_origins(ticks: Array, lag: int) -> Array:
    """Each frame's block, as the kernel has it."""
    return ((ticks + 0.5) * (BLOCKS / (ticks[-1] - lag + 1.0))).astype(int).clip(max=BLOCKS - 1)


def _overlap_sums(by_origin: Array, ticks: Array, lags: Array) -> Array:
    sums = np.zeros((BLOCKS, len(lags), 4))
    for k, lag in enumerate(lags):
        blocks, (count, near) = blocks_of_origins(ticks, lag), by_origin[:, k].astype(float)
        for column, values in enumerate([count > 0, count, near, ratio(near**2, count, 0.0)]):
            sums[:, k, column] = np.bincount(blocks, values, BLOCKS)
    return sums
