"""How far the particles get within each of a few lags."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, Bins, InputError, Steps, ratio
from ...core.averaging import BLOCKS
from ...core.bins import TIE
from ..compiling import helper, summing_kernel
from ..tracks.lags import pairs_apart
from ..tracks.motion import Motion, Paths
from ..tracks.stores import Chunk
from .variance_inflation import variance_inflation

_GROUPS, _FINE_BLOCKS = 16, 4 * BLOCKS
_SHARE_OF_BUDGET = 0.3  # What the series' workspace has to spare.


class Parts(NamedTuple):
    """The same sums, cut up in two ways, each by [part, lag, column]."""

    by_block: Array
    by_group: Array
    variance_inflation: Array  # By lag: the factor on the variance between the groups.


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
    ticks, groups, size = motion.lags.ticks, motion.buffer.groups(_GROUPS), motion.buffer.group_count(_GROUPS)
    lengths = Lengths(q, near * (1 - TIE), 1 / bins.width, TIE, motion.dim)
    shape, origins_shape = (BLOCKS, len(lags), COLUMNS + bins.count + 1), (2, len(lags), len(ticks))
    needed = 4 * np.prod(origins_shape, dtype=float)
    if (at_once := _SHARE_OF_BUDGET * budget / needed - 3) < 1:
        raise InputError(
            f"memory_budget is too small for {len(lags)} lags of {len(ticks)} frames. "
            f"Raise it to {np.ceil(4 * needed / _SHARE_OF_BUDGET / 1e6):.0f} MB or more, or lower lag_count."
        )
    by_block, by_group = np.zeros(shape), np.zeros((size, *shape[1:]))
    moments = np.zeros((len(motion.buffer.types), size, _FINE_BLOCKS, len(lags), COLUMNS))
    overlaps, (everyone, of_type) = [], np.zeros((2, *origins_shape), np.int32)

    def add(index: int, found: _Found) -> None:
        kind, group, _, _ = groups[index]
        by_block[:] += _coarse(found.sums)
        by_group[group] += found.sums.sum(axis=0)
        moments[kind, group] = found.sums[..., :COLUMNS]
        of_type[:] += found.by_origin
        if index + 1 == len(groups) or groups[index + 1].kind != kind:
            overlaps.append(_overlap_sums(of_type, ticks, lags))
            everyone[:] += of_type
            of_type[:] = 0

    work = partial(_of_chunk, motion.paths, ticks, lags, lengths, shape[2])
    yield from motion.buffer.sum_each(work, [(group.start, group.stop) for group in groups], add, int(at_once))
    columns = [COUNT, *range(COLUMNS, COLUMNS + bins.count)]
    parts = [_parts(each, lags, ticks[-1]) for each in (moments, *moments[:, None])]
    histogram = Parts(by_block[..., columns], by_group[..., columns], parts[0].variance_inflation)
    return SelfSums(parts, [_overlap_sums(everyone, ticks, lags), *overlaps], histogram)


def _parts(moments: Array, lags: Array, span: int) -> Parts:
    """From [type, group, block, lag, column]."""
    counts, values = moments[..., COUNT], moments[..., SCATTERING]
    means = ratio(values.sum(axis=(1, 2), keepdims=True), counts.sum(axis=(1, 2), keepdims=True), 0.0)
    shared = variance_inflation((values - counts * means).sum(axis=0), lags, span)
    return Parts(_coarse(moments.sum(axis=(0, 1))), moments.sum(axis=(0, 2)), shared)


def _coarse(by_fine_block: Array) -> Array:
    return by_fine_block.reshape(BLOCKS, -1, *by_fine_block.shape[1:]).sum(axis=1)


def _of_chunk(paths: Paths, ticks: Array, lags: Array, lengths: "Lengths", columns: int, chunk: Chunk) -> _Found:
    sums, by_origin = np.zeros((len(lags), _FINE_BLOCKS, columns)), np.zeros((len(lags), 2, len(ticks)), np.int32)
    continuous, keys, distances = paths.of(chunk), chunk.keys(ticks), np.empty(BATCH)
    for k, lag in enumerate(lags):
        rows, blocks = pairs_apart(keys, lag), blocks_of_origins(ticks, lag, _FINE_BLOCKS)
        add_displacements(continuous, *rows, chunk.frames, blocks, lengths, distances, sums[k], by_origin[k])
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


COUNT, SQUARES, FOURTH_POWERS, NEAR, SCATTERING = range(5)
COLUMNS = 5  # The histogram follows, and then a slot for all beyond it.
BATCH = 512
# Taylor coefficients in x², highest first.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_BESSEL = tuple((-1 / 4) ** n / math.factorial(n) ** 2 for n in range(16, -1, -1))


class Lengths(NamedTuple):
    q: float
    near: float
    per_bin: float
    tie: float
    dim: int


@helper
def _sine(x: float) -> float:
    """To 1e-8, in a form that can be vectorised."""
    x -= 2 * math.pi * np.rint(x * (0.5 / math.pi))
    y, series = x * x, 0.0
    for coefficient in _SINE:
        series = series * y + coefficient
    return x * series


@helper
def _bessel(x: float) -> float:
    """J0 to 1e-5: its power series, and from 8 on its asymptotic one."""
    y, series, inverse = min(x, 8.0) ** 2, 0.0, 1 / max(x, 8.0)
    for coefficient in _BESSEL:
        series = series * y + coefficient
    amplitude = math.sqrt(2 / math.pi * inverse) * (1 - inverse * inverse * 0.0625)
    far = amplitude * _sine(x + math.pi / 4 - inverse * (1 / 8 - 25 / 384 * inverse * inverse))
    return series if x < 8 else far


@summing_kernel
def add_displacements(
    paths: Array,
    earlier: Array,
    later: Array,
    frames: Array,
    blocks: Array,
    lengths: "Lengths",
    distances: Array,
    sums: Array,
    by_origin: Array,
) -> None:
    """Add the steps between these rows to sums[block, column], and the number of all and of near ones to
    by_origin[:, frame]. `frames` is by row, and `blocks` by frame. `distances` has room for a batch.
    """
    q, top = lengths.q, sums.shape[1] - COLUMNS - 1.0
    for n in range(len(earlier)):
        start, end, frame = earlier[n], later[n], frames[earlier[n]]
        row = sums[blocks[frame]]
        for first in range(0, paths.shape[2], BATCH):
            size = min(BATCH, paths.shape[2] - first)
            ax, ay, az = paths[start, 0, first:], paths[start, 1, first:], paths[start, 2, first:]
            bx, by, bz = paths[end, 0, first:], paths[end, 1, first:], paths[end, 2, first:]
            count = squares = fourth_powers = near = scattering = 0.0
            for i in range(size):
                square = (bx[i] - ax[i]) ** 2 + (by[i] - ay[i]) ** 2 + (bz[i] - az[i]) ** 2
                distances[i], known = math.sqrt(square), square if square >= 0 else 0.0
                count += 1.0 if square >= 0 else 0.0
                near += 1.0 if square < lengths.near * lengths.near else 0.0
                squares, fourth_powers = squares + known, fourth_powers + known * known
            if lengths.dim == 3:
                for i in range(size):
                    x = q * distances[i] + 1e-30
                    scattering += _sine(x) / x if x >= 0 else 0.0
            else:
                for i in range(size):
                    scattering += _bessel(q * distances[i]) if distances[i] >= 0 else 0.0
            for i in range(size):
                place = distances[i] * lengths.per_bin + lengths.tie
                row[np.uint64(COLUMNS + int(place if place < top else top))] += 1.0
            for column, value in enumerate((count, squares, fourth_powers, near, scattering)):
                row[column] += value
            by_origin[0, frame] += int(count)
            by_origin[1, frame] += int(near)
