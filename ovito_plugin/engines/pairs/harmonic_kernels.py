"""Each particle's nearest neighbors, and the mean spherical harmonics of the bonds to them."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..compiling import helper, kernel
from ..simd import WIDTH, screen
from .histogram_kernels import Scratch, extremes, gather
from .sorting_kernels import Brick, covered, image_of, start_of

BATCH = 64  # Particles whose harmonics are taken side by side.
NUMBER = 2**24 - 1  # The last bits of a squared distance give way to the candidate's number.
_ALIKE = 2**33  # Squared distances whose bits differ by less are equal to about a millionth.
_FAR = 2**63 - 1

# What `measure` returns, other than a number of particles.
NO_ROOM, COINCIDENT = -1, -2


class Search(NamedTuple):
    reach: float
    wanted: int  # The number of neighbors; 0 takes all within reach.
    degrees: Array


class Work(NamedTuple):
    near: Scratch
    squares: Array  # By hit: the squared distances,
    keys: Array  # and the same memory as integers. Positive numbers are ordered as their bits are.
    bonds: Array  # [axis, neighbor, particle of the batch]
    rows: Array  # Of the batch's particles, in the input.
    counts: Array  # Their neighbors.
    lanes: Array  # Seven rows to work in.
    sums: Array  # [component, particle of the batch]


@helper
def _gather_around(
    table: Array, first: int, last: int, keys: Array, starts: Array, brick: Brick, reach: float, near: Scratch
) -> int:
    """All particles and images that may be in reach of the particles first..last. Returns their number."""
    lattice, periodic, size = brick.lattice, brick.periodic, np.int64(0)
    nx, ny, nz = brick.shape[0], brick.shape[1], brick.shape[2]
    per_x, per_y, per_z = nx / lattice[0, 0], ny / lattice[1, 1], nz / lattice[2, 2]
    origin = (table[0, first], table[1, first], table[2, first])
    x_low, x_high = extremes(table[0], first, last)
    y_low, y_high = extremes(table[1], first, last)
    z_low, z_high = extremes(table[2], first, last)
    z_first, z_last = covered(z_low - reach, z_high + reach, per_z, nz, periodic > 2)
    for uz in range(z_first, z_last + 1):
        kz = image_of(uz, nz)
        y_offset = kz * lattice[2, 1]
        y_first, y_last = covered(y_low - reach - y_offset, y_high + reach - y_offset, per_y, ny, periodic > 1)
        for uy in range(y_first, y_last + 1):
            ky = image_of(uy, ny)
            x_offset, row = kz * lattice[2, 0] + ky * lattice[1, 0], ((uz - kz * nz) * ny + uy - ky * ny) * nx
            x_first, x_last = covered(x_low - reach - x_offset, x_high + reach - x_offset, per_x, nx, periodic > 0)
            for kx in range(image_of(x_first, nx), image_of(x_last, nx) + 1):
                start = start_of(keys, starts, row + max(x_first - kx * nx, 0))
                count = start_of(keys, starts, row + min(x_last - kx * nx + 1, nx)) - start
                if size + count + WIDTH > len(near.hits):
                    return NO_ROOM
                shift = (x_offset + kx * lattice[0, 0], y_offset + ky * lattice[1, 1], kz * lattice[2, 2])
                gather(table, start, count, shift, origin, near, size)
                size += count
    for axis in range(3):
        for j in range(WIDTH):
            near.nearby[axis, np.uint64(size + j)] = np.inf
    return int(size)


@helper
def _in_reach(table: Array, i: int, first: int, size: int, reach: float, work: Work) -> tuple[int, int]:
    """Fill in the hits and their keys, without the particle itself. Returns their number, and that of those at 0."""
    near, single = work.near, np.float32
    x, y, z = table[0, i] - table[0, first], table[1, i] - table[1, first], table[2, i] - table[2, first]
    margin = 1e-6 * (reach + max(abs(x), abs(y), abs(z)))
    sphere = (single(x), single(y), single(z), single((reach + margin) ** 2))
    arrays = (near.nearby[0], near.nearby[1], near.nearby[2], near.squares, near.hits, near.set_bits)
    found = count = at_zero = np.int64(0)
    for j in range(0, size, WIDTH):
        found = screen(arrays, sphere, j, found)
    x, y, z, limit, least = table[0, i], table[1, i], table[2, i], reach * reach, 1e-24 * reach * reach
    for k in range(found):
        j, place = near.hits[k], np.uint64(count)
        squared = (near.candidates[0, j] - x) ** 2 + (near.candidates[1, j] - y) ** 2 + (near.candidates[2, j] - z) ** 2
        work.squares[place], near.hits[place] = squared, j
        work.keys[place] = work.keys[place] & ~NUMBER | count
        count += (squared > least) & (squared <= limit)
        at_zero += squared <= least
    return int(count), int(at_zero)


@helper
def _first_left_out(keys: Array, count: int, wanted: int) -> int:
    """The key that follows the `wanted` smallest. Without branches, which could not be predicted."""
    if count <= 2 * wanted:
        limit = _FAR
        for _ in range(count - wanted):
            top = 0
            for k in range(count):
                top = max(top, keys[k] if keys[k] < limit else 0)
            limit = top
        return limit
    limit = -1
    for _ in range(wanted + 1):
        least = _FAR
        for k in range(count):
            least = min(least, keys[k] if keys[k] > limit else _FAR)
        limit = least
    return limit


@helper
def _add_bonds(slot: int, axes: Array, degrees: Array, work: Work) -> None:
    """One bond of each particle in the batch. With Schmidt's norm, the harmonics' dot product is P_l(cos γ)."""
    lanes, bonds, sums, counts = work.lanes, work.bonds, work.sums, work.counts
    x, y, z, cosine, sine = lanes[0], lanes[1], lanes[2], lanes[3], lanes[4]
    for p in range(BATCH):
        a, b, c = bonds[0, slot, p], bonds[1, slot, p], bonds[2, slot, p]
        scale = 1 / math.sqrt(a * a + b * b + c * c + 1e-300)
        a, b, c = a * scale, b * scale, c * scale
        x[p] = a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0]
        y[p] = a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1]
        z[p] = a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2]
    for p in range(BATCH):
        cosine[p], sine[p] = 1.0 if slot < counts[p] else 0.0, 0.0
    highest, start = degrees[len(degrees) - 1], 1.0
    for m in range(highest + 1):
        if m:
            start *= math.sqrt((2 * m - 1) / (2 * m)) if m > 1 else 1.0
            for p in range(BATCH):
                cosine[p], sine[p] = cosine[p] * x[p] - sine[p] * y[p], cosine[p] * y[p] + sine[p] * x[p]
        before, now = lanes[5], lanes[6]  # The Legendre functions of two degrees, over sin^m θ.
        for p in range(BATCH):
            before[p], now[p] = 0.0, start
        degree, middle = m, 0
        for wanted in degrees:
            while degree < wanted:
                degree += 1
                norm = 1 / math.sqrt(degree * degree - m * m)
                one, other = (2 * degree - 1) * norm, math.sqrt((degree - 1) ** 2 - m * m) * norm
                for p in range(BATCH):
                    before[p] = one * z[p] * now[p] - other * before[p]
                before, now = now, before
            middle += wanted
            if degree == wanted:
                real, imaginary = sums[middle + m], sums[middle - m]
                for p in range(BATCH):
                    real[p] += now[p] * cosine[p]
                for p in range(BATCH if m else 0):
                    imaginary[p] += now[p] * sine[p]
            middle += wanted + 1


@helper
def _flush(size: int, axes: Array, degrees: Array, work: Work, vectors: Array, neighbors: Array) -> None:
    work.sums[:] = 0.0
    most = 0
    for p in range(size):
        most = max(most, work.counts[p])
    for slot in range(most):
        _add_bonds(slot, axes, degrees, work)
    for p in range(size):
        row, scale = vectors[work.rows[p]], 1.0 / work.counts[p]
        neighbors[work.rows[p]] = work.counts[p]
        for c in range(len(row)):
            row[c] = work.sums[c, p] * scale


@kernel
def measure(
    begin: int,
    end: int,
    table: Array,
    rows: Array,
    keys: Array,
    starts: Array,
    brick: Brick,
    search: Search,
    work: Work,
    vectors: Array,
    neighbors: Array,
) -> int:
    """For the sorted particles begin..end whose `neighbors` are still negative, and who have enough in reach.

    `rows` are their places in `vectors` and `neighbors`. The degrees ascend, and each has the orders −l..l.
    Returns the number of particles whose last neighbor is as far away as the next.
    """
    size, ties, last, near = 0, 0, begin, work.near
    while last < end:
        first, pending = last, False
        stop_key = min(keys[first] + brick.group, (keys[first] // brick.shape[0] + 1) * brick.shape[0])
        while last < end and keys[last] < stop_key:
            pending |= neighbors[np.int64(rows[last])] < 0
            last += 1
        candidates = _gather_around(table, first, last, keys, starts, brick, search.reach, near) if pending else 0
        if candidates == NO_ROOM:
            return NO_ROOM
        for i in range(first, last):
            if neighbors[np.int64(rows[i])] >= 0:
                continue
            count, at_zero = _in_reach(table, i, first, candidates, search.reach, work)
            if at_zero > 1:
                return COINCIDENT
            if count < search.wanted:
                continue
            limit = _first_left_out(work.keys, count, search.wanted) if search.wanted else _FAR
            slot, is_tied = np.uint64(0), False
            for k in range(count):
                for axis in range(3):
                    work.bonds[axis, slot, size] = near.candidates[axis, near.hits[k]] - table[axis, i]
                is_tied |= (work.keys[k] < limit) & (work.keys[k] > limit - _ALIKE)
                slot += np.uint64(work.keys[k] < limit)
            work.rows[size], work.counts[size] = np.int64(rows[i]), slot
            size, ties = size + 1, ties + is_tied
            if size == BATCH:
                _flush(size, brick.axes, search.degrees, work, vectors, neighbors)
                size = 0
    _flush(size, brick.axes, search.degrees, work, vectors, neighbors)
    return ties
