"""Keys for particles, their order by key, and finding them by it."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..compiling import helper, kernel


class Brick(NamedTuple):
    axes: Array  # Rows: x = axes[0]·r − offset[0], and so on.
    offset: Array
    lattice: Array  # Lower-triangular. Along open axes, the particles' extent.
    periodic: int  # This many axes, the first ones, are periodic.
    shape: Array  # Stretches per row, rows along y, rows along z.
    group: int  # Particles within this many stretches share one list of candidates.


@helper
def _in_brick(position: Array, brick: Brick) -> tuple[float, float, float]:
    axes, lattice = brick.axes, brick.lattice
    x = axes[0, 0] * position[0] + axes[0, 1] * position[1] + axes[0, 2] * position[2] - brick.offset[0]
    y = axes[1, 0] * position[0] + axes[1, 1] * position[1] + axes[1, 2] * position[2] - brick.offset[1]
    z = axes[2, 0] * position[0] + axes[2, 1] * position[1] + axes[2, 2] * position[2] - brick.offset[2]
    if brick.periodic > 2 and not 0 <= z < lattice[2, 2]:
        turns = np.floor(z / lattice[2, 2])
        x, y, z = x - turns * lattice[2, 0], y - turns * lattice[2, 1], z - turns * lattice[2, 2]
    if brick.periodic > 1 and not 0 <= y < lattice[1, 1]:
        turns = np.floor(y / lattice[1, 1])
        x, y = x - turns * lattice[1, 0], y - turns * lattice[1, 1]
    if brick.periodic > 0 and not 0 <= x < lattice[0, 0]:
        x -= np.floor(x / lattice[0, 0]) * lattice[0, 0]
    return x, y, z


@kernel
def find_keys(positions: Array, brick: Brick, keys: Array) -> None:
    nx, ny, nz = brick.shape[0], brick.shape[1], brick.shape[2]
    per_x, per_y, per_z = nx / brick.lattice[0, 0], ny / brick.lattice[1, 1], nz / brick.lattice[2, 2]
    for i in range(len(positions)):
        x, y, z = _in_brick(positions[i], brick)
        row = max(0, min(int(z * per_z), nz - 1)) * ny + max(0, min(int(y * per_y), ny - 1))
        keys[i] = row * nx + max(0, min(int(x * per_x), nx - 1))


@kernel
def counting_sort(keys: Array, starts: Array, order: Array) -> None:
    """Fill `order`, and `starts` (zeros, two longer than the number of keys) with each key's first index."""
    for key in keys:
        starts[np.uint64(key + 2)] += 1
    total = 0
    for k in range(len(starts)):
        total += starts[k]
        starts[k] = total
    for i in range(len(keys)):
        place = np.uint64(keys[i] + 1)
        order[np.uint64(starts[place])] = i
        starts[place] += 1


@kernel
def arrange(positions: Array, values: Array, brick: Brick, order: Array, first: int, last: int, table: Array) -> None:
    """Write the sorted brick coordinates to the first three rows of `table`, and the rows of `values` below."""
    for i in range(first, last):
        table[0, i], table[1, i], table[2, i] = _in_brick(positions[order[i]], brick)
    for row in range(len(values)):
        for i in range(first, last):
            table[3 + row, i] = values[row, order[i]]


@kernel
def crowding(keys: Array) -> float:
    """The mean number of particles that have the same key as a given one."""
    total, run = 0, 0
    for i in range(len(keys)):
        run = run + 1 if i and keys[i] == keys[i - 1] else 1
        total += 2 * run - 1
    return total / len(keys)


@helper
def start_of(keys: Array, starts: Array, key: int) -> int:
    """The index of the first particle with at least this key. Sparse systems have no `starts`."""
    if len(starts):
        return starts[key]
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@helper
def image_of(index: int, count: int) -> int:
    """⌊index / count⌋, sparing the division in the usual case."""
    return 0 if 0 <= index < count else index // count


@helper
def covered(low: float, high: float, per_length: float, count: int, periodic: bool) -> tuple[int, int]:
    """The first and last index of the intervals that low..high touches."""
    first, last = low * per_length, high * per_length
    if not periodic:
        first, last = max(0.0, min(first, count - 1.0)), min(last, count - 1.0)
    return math.floor(first), math.floor(last)
