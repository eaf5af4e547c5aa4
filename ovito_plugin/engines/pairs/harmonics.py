"""The mean spherical harmonics of the bonds from each particle to its neighbors, without a list of those."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core import Array, Bins, Frame, InputError, Steps, between, in_threads, spans
from . import harmonic_kernels as kernels
from .histogram_kernels import LANES, new_scratch
from .histograms import Pairs
from .sorting import Region, Sorted, sort
from .sorting_kernels import Brick

_PER_TASK = 2**13
_SPARE = 1.35  # The first search expects so many times the wanted neighbors. The few that find less get another.
_MOST_BONDS = 2**15  # Of candidates for one particle's bonds within a cutoff.


class Harmonics(NamedTuple):
    vectors: Array  # (N, components): for each degree l in turn, the orders −l..l. NaN without neighbors.
    neighbors: Array
    ties: int  # The particles whose last neighbor is as far away as the first that is left out.


def bond_harmonics(frame: Frame, degrees: tuple[int, ...], wanted: int, cutoff: float) -> Steps[Harmonics]:
    """Over all neighbors within the `cutoff`, or if that is 0, over the `wanted` nearest. The degrees ascend."""
    if cutoff:
        Pairs(frame, Bins(0.0, cutoff, 1))  # It refuses one that is too large.
    elif frame.count <= wanted and not any(frame.cell.periodic):
        raise InputError(f"neighbors is {wanted}, but there are only {frame.count} particle(s). Lower it.")
    vectors, neighbors = np.empty((frame.count, sum(2 * n + 1 for n in degrees))), np.full(frame.count, -1)
    reach, ties, done = cutoff or _reach(frame.cell.volume / frame.count, wanted), 0, 0.2
    brick, found = yield from between(0, done, _sorted(frame, reach))
    while not cutoff and (excess := _crowding(brick, found, reach, wanted)) > 3 and reach > 1e-9 * brick.lattice.max():
        reach /= excess ** (1 / 3)  # Most of the cell is empty.
        brick, found = yield from between(done, done, _sorted(frame, reach))
    sorted_for = reach
    while True:
        search = kernels.Search(reach, 0 if cutoff else wanted, np.array(degrees, np.int64))
        task = partial(_measure, brick, found, search, vectors, neighbors)
        ties += yield from between(done, 1, in_threads(task, spans(frame.count, _PER_TASK)))
        if neighbors.min() >= 0:
            return Harmonics(vectors, neighbors, ties)
        reach, done = 1.4 * reach, 1.0
        if reach > 3 * sorted_for:
            (brick, found), sorted_for = (yield from between(1, 1, _sorted(frame, reach))), reach


def _reach(volume: float, wanted: int) -> float:
    return (_SPARE * (wanted + 1) * volume * 3 / (4 * math.pi)) ** (1 / 3)


def _sorted(frame: Frame, reach: float) -> Steps[tuple[Brick, Sorted]]:
    brick = Region(frame, reach).brick(1.0)
    return brick, (yield from sort(frame.positions, brick, [np.arange(frame.count)], LANES))


def _crowding(brick: Brick, found: Sorted, reach: float, wanted: int) -> float:
    """How many times denser the particles lie than this reach expects."""
    stretch = np.maximum(brick.lattice.diagonal() / brick.shape, reach / 4).prod()
    return float((found.crowding - 1) / stretch * (reach / _reach(1.0, wanted)) ** 3)


def _measure(brick: Brick, found: Sorted, search: kernels.Search, vectors: Array, neighbors: Array, part: slice) -> int:
    table, room = found.table, 1024
    while room <= (kernels.NUMBER if search.wanted else _MOST_BONDS):
        near, size = new_scratch(3, room), kernels.BATCH
        squares, bonds = np.empty(len(near.hits)), np.zeros((3, (search.wanted or room) + 1, size))
        batch = *np.zeros((2, size), np.int64), np.empty((7, size)), np.empty((vectors.shape[1], size))
        work = kernels.Work(near, squares, squares.view(np.int64), bonds, *batch)
        places = table[:3], table[3], found.keys, found.starts, brick
        ties = kernels.measure(part.start, part.stop, *places, search, work, vectors, neighbors)
        if ties == kernels.COINCIDENT:
            raise InputError("Two particles lie at the same place, so their bond has no direction. Delete one of them.")
        if ties != kernels.NO_ROOM:
            return ties
        room *= 4
    raise InputError("A particle has thousands of others in reach. Lower cutoff, and check the length unit.")
