"""How far the particles get within each of a few lags."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, ratio
from ...core.averaging import BLOCKS
from ...core.bins import TIE, Bins
from ...core.errors import InputError
from ...core.steps import Steps
from ..tracks.lags import pairs_apart
from ..tracks.motion import Motion, Paths
from ..tracks.piece import Piece
from . import self_kernels as kernels
from .sharing import sharing

_GROUPS, _FINE_BLOCKS = 16, 4 * BLOCKS
_SHARE_OF_BUDGET = 0.3  # What the series' workspace has to spare.


class Parts(NamedTuple):
    """The same sums, cut up in two ways, each by [part, lag, column]."""

    by_block: Array
    by_group: Array
    sharing: Array  # By lag: the factor on the variance between the groups.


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
    ticks, groups, size = motion.lags.ticks, motion.take.groups(_GROUPS), motion.take.group_count(_GROUPS)
    lengths = kernels.Lengths(q, near * (1 - TIE), 1 / bins.width, TIE, motion.dim)
    shape, origins_shape = (BLOCKS, len(lags), kernels.COLUMNS + bins.count + 1), (2, len(lags), len(ticks))
    needed = 4 * np.prod(origins_shape, dtype=float)
    if (at_once := _SHARE_OF_BUDGET * budget / needed - 3) < 1:
        raise InputError(
            f"memory_budget is too small for {len(lags)} lags of {len(ticks)} frames. "
            f"Raise it to {np.ceil(4 * needed / _SHARE_OF_BUDGET / 1e6):.0f} MB or more, or lower lag_count."
        )
    by_block, by_group = np.zeros(shape), np.zeros((size, *shape[1:]))
    moments = np.zeros((len(motion.take.types), size, _FINE_BLOCKS, len(lags), kernels.COLUMNS))
    overlaps, (everyone, of_type) = [], np.zeros((2, *origins_shape), np.int32)

    def add(index: int, found: _Found) -> None:
        kind, group, _, _ = groups[index]
        by_block[:] += _coarse(found.sums)
        by_group[group] += found.sums.sum(axis=0)
        moments[kind, group] = found.sums[..., : kernels.COLUMNS]
        of_type[:] += found.by_origin
        if index + 1 == len(groups) or groups[index + 1].kind != kind:
            overlaps.append(_overlap_sums(of_type, ticks, lags))
            everyone[:] += of_type
            of_type[:] = 0

    work = partial(_of_piece, motion.paths, ticks, lags, lengths, shape[2])
    yield from motion.take.sum_each(work, [(group.start, group.stop) for group in groups], add, int(at_once))
    columns = [kernels.COUNT, *range(kernels.COLUMNS, kernels.COLUMNS + bins.count)]
    parts = [_parts(each, lags, ticks[-1]) for each in (moments, *moments[:, None])]
    histogram = Parts(by_block[..., columns], by_group[..., columns], parts[0].sharing)
    return SelfSums(parts, [_overlap_sums(everyone, ticks, lags), *overlaps], histogram)


def _parts(moments: Array, lags: Array, span: int) -> Parts:
    """From [type, group, block, lag, column]."""
    counts, values = moments[..., kernels.COUNT], moments[..., kernels.SCATTERING]
    means = ratio(values.sum(axis=(1, 2), keepdims=True), counts.sum(axis=(1, 2), keepdims=True), 0.0)
    shared = sharing((values - counts * means).sum(axis=0), lags, span)
    return Parts(_coarse(moments.sum(axis=(0, 1))), moments.sum(axis=(0, 2)), shared)


def _coarse(by_fine_block: Array) -> Array:
    return by_fine_block.reshape(BLOCKS, -1, *by_fine_block.shape[1:]).sum(axis=1)


def _of_piece(paths: Paths, ticks: Array, lags: Array, lengths: kernels.Lengths, columns: int, piece: Piece) -> _Found:
    sums, by_origin = np.zeros((len(lags), _FINE_BLOCKS, columns)), np.zeros((len(lags), 2, len(ticks)), np.int32)
    continuous, keys, distances = paths.of(piece), piece.keys(ticks), np.empty(kernels.BATCH)
    for k, lag in enumerate(lags):
        rows, blocks = pairs_apart(keys, lag), blocks_of_origins(ticks, lag, _FINE_BLOCKS)
        kernels.add_displacements(continuous, *rows, piece.frames, blocks, lengths, distances, sums[k], by_origin[k])
    return _Found(sums.transpose(1, 0, 2), by_origin.transpose(1, 0, 2))


def blocks_of_origins(ticks: Array, lag: int, count: int = BLOCKS) -> Array:
    """Each frame's block. They divide the times of this lag's origins evenly."""
    return np.minimum((2 * ticks + 1) * count // (2 * (ticks[-1] - lag + 1)), count - 1)


def _overlap_sums(by_origin: Array, ticks: Array, lags: Array) -> Array:
    sums = np.zeros((BLOCKS, len(lags), 4))
    for k, lag in enumerate(lags):
        blocks, (count, near) = blocks_of_origins(ticks, lag), by_origin[:, k].astype(float)
        for column, values in enumerate([count > 0, count, near, ratio(near**2, count, 0.0)]):
            sums[:, k, column] = np.bincount(blocks, values, BLOCKS)
    return sums
