"""The walk over all pairs of sorted particles, each pair once. Lengths are in units of the bin width."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..compiling import helper, kernel
from ..simd import LANES, SET_BITS, WIDTH, copy_coordinates, copy_lanes, count_and_add, find_slots, lowest_bit, screen
from .sorting_kernels import Brick, covered, image_of, start_of

# What to tally for each pair.
PRODUCTS, CLASSES, AXES, PARTS, TENSORS = range(5)

# Candidates are handled in batches of this many, which bounds the buffers and keeps them in cache.
BATCH = 1024

Vector = tuple[float, float, float]


class Tally(NamedTuple):
    kind: int
    reach: float
    shift: float  # A pair's slot is ⌊distance + shift⌋, or 0 if that is negative.
    slots: int
    # PRODUCTS, PARTS, TENSORS: value column c is multiplied with column c + parameter of the partner, cyclically.
    # CLASSES: the number of classes.
    # AXES: the function of two axes; 0 is their dot product, 1 its P2, 2 their angle in degrees.
    parameter: int
    # AXES: a value's bin is ⌊value × scale + shift⌋; the last bin includes its upper edge.
    value_scale: float = 0.0
    value_shift: float = 0.0
    value_bins: int = 0
    # PARTS: the columns are vectors of three. TENSORS: they are nine, row by row. The weights are `Product`'s.
    whole: float = 0.0
    contracted: float = 0.0
    along: float = 0.0
    dim: int = 3  # Two particles in one place have no direction e, and take the mean over all.
    is_rough: bool = False  # Single precision decides every slot.


class Scratch(NamedTuple):
    candidates: Array  # (3 + value columns, BATCH + WIDTH)
    nearby: Array  # Their coordinates in single precision, from the group's first particle.
    squares: Array  # Their squared distances from one particle.
    hits: Array  # The candidates in reach.
    slots: Array  # By hit.
    products: Array  # By hit.
    set_bits: Array


@lru_cache(maxsize=256)
def scratch(columns: int, thread: int) -> Scratch:
    """Each thread keeps its own."""
    return new_scratch(columns, BATCH)


def new_scratch(columns: int, capacity: int) -> Scratch:
    size = capacity + WIDTH
    return Scratch(
        np.zeros((columns, size)),
        np.empty((3, size), np.float32),
        np.zeros(size, np.float32),
        np.zeros(size, np.uint32),
        np.empty(size, np.uint32),
        np.empty(size),
        SET_BITS,
    )


@helper
def _tally_products(table: Array, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """sums[2 slot] counts pairs, sums[2 slot + 1] adds their products."""
    columns = len(table) - 3
    hits, slots, candidates = work.hits, work.slots, work.candidates
    if columns == 0:
        for k in range(count):
            count_and_add(sums, slots[k], 1.0)
    elif columns == 1:
        own, other = table[3, i], candidates[3]
        for k in range(count):
            count_and_add(sums, slots[k], own * other[hits[k]])
    elif columns == 2:
        own, own2 = table[3 + tally.parameter, i], table[4 - tally.parameter, i]
        other, other2 = candidates[3], candidates[4]
        for k in range(count):
            j = hits[k]
            count_and_add(sums, slots[k], own * other[j] + own2 * other2[j])
    else:
        _dot_products(table, i, count, tally.parameter, work)
        for k in range(count):
            count_and_add(sums, slots[k], work.products[k])


@helper
def _dot_products(table: Array, i: int, count: int, turn: int, work: Scratch) -> None:
    columns, hits, products = len(table) - 3, work.hits, work.products
    for k in range(count):
        products[k] = 0.0
    for column in range(columns):
        partner = column + turn - columns * (column + turn >= columns)
        own, other = table[3 + column, i], work.candidates[3 + partner]
        for k in range(count):
            products[k] += own * other[hits[k]]


@helper
def _tally_parts(table: Array, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """As for products, with the part of each that `tally` names."""
    near = work.candidates
    for k in range(count):
        j, whole, along = work.hits[k], 0.0, 0.0
        x, y, z = near[0, j] - table[0, i], near[1, j] - table[1, i], near[2, j] - table[2, i]
        for own in range(3, len(table), 3):
            other = own + tally.parameter if own == 3 else 3
            a, b, c = table[own, i], table[own + 1, i], table[own + 2, i]
            u, v, w = near[other, j], near[other + 1, j], near[other + 2, j]
            whole, along = whole + a * u + b * v + c * w, along + (a * x + b * y + c * z) * (u * x + v * y + w * z)
        squared = x * x + y * y + z * z
        along = along / squared if squared > 0 else whole / tally.dim
        count_and_add(sums, work.slots[k], tally.whole * whole + tally.contracted * along)


@helper
def tensor_product(one: Array, other: Array, x: float, y: float, z: float, tally: Tally) -> float:
    """Of two particles' columns, for the separation (x, y, z)."""
    squared, total = x * x + y * y + z * z, 0.0
    for own in range(0, len(one), 9):
        a, b = one[own:], other[(tally.parameter if own == 0 else 0) :]
        if squared > 0:
            p, q, r = a[0] * x + a[1] * y + a[2] * z, a[3] * x + a[4] * y + a[5] * z, a[6] * x + a[7] * y + a[8] * z
            u, v, w = b[0] * x + b[1] * y + b[2] * z, b[3] * x + b[4] * y + b[5] * z, b[6] * x + b[7] * y + b[8] * z
            along = (p * x + q * y + r * z) * (u * x + v * y + w * z) / squared
            total += (tally.contracted * (p * u + q * v + r * w) + tally.along * along) / squared
        else:
            whole, along = 0.0, (a[0] + a[4] + a[8]) * (b[0] + b[4] + b[8])
            for n in range(9):
                whole, along = whole + a[n] * b[n], along + a[n] * (b[n] + b[n % 3 * 3 + n // 3])
            total += (tally.contracted * whole + tally.along * along / (tally.dim + 2)) / tally.dim
    return total


@helper
def _tally_tensors(table: Array, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    near = work.candidates
    for k in range(count):
        j = work.hits[k]
        x, y, z = near[0, j] - table[0, i], near[1, j] - table[1, i], near[2, j] - table[2, i]
        count_and_add(sums, work.slots[k], tensor_product(table[3:, i], near[3:, j], x, y, z, tally))


@helper
def _tally_classes(table: Array, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """sums[class of i, class of j, slot] counts pairs. The value column holds class × slots."""
    own, other = sums[int(table[3, i]) * tally.parameter :], work.candidates[3]
    hits, slots = work.hits, work.slots
    for k in range(count):
        j = hits[k]
        own[np.uint64(np.int64(other[j]) + slots[k])] += 1.0


@helper
def _tally_axes(table: Array, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """As for products, with the function's value; then counts of pairs by [slot, bin of the value]."""
    values, slots, counts = work.products, work.slots, sums[2 * tally.slots :]
    _dot_products(table, i, count, np.int64(0), work)
    for k in range(count):
        value = max(-1.0, min(values[k], 1.0))
        if tally.parameter == 1:
            value = 1.5 * value * value - 0.5
        elif tally.parameter == 2:
            value = math.degrees(math.acos(abs(value)))
        count_and_add(sums, slots[k], value)
        place = value * tally.value_scale + tally.value_shift
        if 0 <= place <= tally.value_bins + 1e-8:
            counts[np.uint64(slots[k] * tally.value_bins + min(int(place), tally.value_bins - 1))] += 1.0


@helper
def _flush(table: Array, first: int, last: int, done: int, size: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """Pair the particles first..last with a batch of `size` candidates, after `done` earlier ones.

    The candidates begin with the particles themselves, and each takes only those after it. Single
    precision decides the slot where it safely can, and double precision near an edge, so the result is
    that of double precision throughout.
    """
    candidates, nearby, slots, top = work.candidates, work.nearby, work.slots, tally.slots - 1
    for axis in range(3):
        for j in range(WIDTH):
            nearby[axis, np.uint64(size + j)] = np.inf
    s, h, single = work.squares, work.hits, np.float32
    arrays = (nearby[0], nearby[1], nearby[2], s, h, work.set_bits)
    for i in range(first, last):
        x, y, z = table[0, i] - table[0, first], table[1, i] - table[1, first], table[2, i] - table[2, first]
        # Nine roundings, each of 6e-8 times the largest length, bound the error of a distance.
        margin = 6e-7 * (tally.reach + 2 + max(abs(x), abs(y), abs(z)))
        sphere = (single(x), single(y), single(z), single((tally.reach + margin) ** 2))
        count = np.int64(0)
        for j in range(max(0, i - first + 1 - done), size, WIDTH):
            count = screen(arrays, sphere, j, count)
        margin *= not tally.is_rough
        numbers = (single(tally.shift - margin), single(min(2 * margin, 2.0)), single(top))
        for start in range(0, count, WIDTH):
            uncertain = find_slots((s, h, slots), numbers, start)
            while uncertain:
                k, squared = start + lowest_bit(uncertain), 0.0
                if k >= count:
                    break
                uncertain &= uncertain - 1
                for axis in range(3):
                    squared += (candidates[axis, h[k]] - table[axis, i]) ** 2
                slots[k] = int(max(0.0, min(math.sqrt(squared) + tally.shift, top)))
        if tally.kind == PRODUCTS:
            _tally_products(table, i, count, tally, work, sums)
        elif tally.kind == CLASSES:
            _tally_classes(table, i, count, tally, work, sums)
        elif tally.kind == AXES:
            _tally_axes(table, i, count, tally, work, sums)
        elif tally.kind == PARTS:
            _tally_parts(table, i, count, tally, work, sums)
        else:
            _tally_tensors(table, i, count, tally, work, sums)


@helper
def extremes(values: Array, first: int, last: int) -> tuple[float, float]:
    low = high = values[first]
    for i in range(first + 1, last):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@helper
def gather(table: Array, start: int, count: int, shift: Vector, origin: Vector, work: Scratch, place: int) -> None:
    """Copy in whole vectors; all arrays have room for the overshoot."""
    candidates, source_row, target_row = work.candidates, table.shape[1], work.candidates.shape[1]
    for k in range(0, count, LANES):
        for axis in range(3):
            source, target = axis * source_row + start + k, axis * target_row + place + k
            copy_coordinates(table, source, (candidates, work.nearby), target, (shift[axis], origin[axis]))
    for row in range(3, len(table)):
        for k in range(0, count, LANES):
            copy_lanes(table, row * source_row + start + k, candidates, row * target_row + place + k, 0.0)


@kernel
def walk(
    begin: int,
    end: int,
    table: Array,
    keys: Array,
    starts: Array,
    brick: Brick,
    tally: Tally,
    work: Scratch,
    sums: Array,
) -> None:
    """Tally each pair of a sorted particle in begin..end with a later particle or image, once.

    "Later" is a higher layer of rows, else a higher row, else further along the same row.
    """
    lattice, periodic, reach = brick.lattice, brick.periodic, tally.reach
    nx, ny, nz = brick.shape[0], brick.shape[1], brick.shape[2]
    per_x, per_y, per_z = nx / lattice[0, 0], ny / lattice[1, 1], nz / lattice[2, 2]
    width_y, width_z = lattice[1, 1] / ny, lattice[2, 2] / nz
    last = begin
    while last < end:
        first = last
        home = keys[first] // nx
        home_z = home // ny
        home_y = home - home_z * ny
        stop_key = min(keys[first] + brick.group, (home + 1) * nx)
        while last < end and keys[last] < stop_key:
            last += 1
        origin = (table[0, first], table[1, first], table[2, first])
        x_low, x_high = extremes(table[0], first, last)
        y_low, y_high = extremes(table[1], first, last)
        z_high = extremes(table[2], first, last)[1]

        done = size = np.int64(0)  # From a plain 0, numba would compile the helpers for that constant too.
        for uz in range(home_z, covered(0.0, z_high + reach, per_z, nz, periodic > 2)[1] + 1):
            kz = image_of(uz, nz)
            left_z = max(0.0, reach**2 - max(0.0, uz * width_z - z_high) ** 2)
            reach_y, y_offset = math.sqrt(left_z), kz * lattice[2, 1]
            y_first, y_last = covered(y_low - reach_y - y_offset, y_high + reach_y - y_offset, per_y, ny, periodic > 1)
            for uy in range(home_y if uz == home_z else y_first, y_last + 1):
                ky = image_of(uy, ny)
                row_y = uy * width_y + y_offset
                gap_y = max(0.0, row_y - y_high, y_low - row_y - width_y)
                reach_x = math.sqrt(max(0.0, left_z - gap_y**2))
                x_offset = kz * lattice[2, 0] + ky * lattice[1, 0]
                x_first, x_last = covered(
                    x_low - reach_x - x_offset, x_high + reach_x - x_offset, per_x, nx, periodic > 0
                )
                row = ((uz - kz * nz) * ny + uy - ky * ny) * nx
                at_home = uz == home_z and uy == home_y
                for kx in range(0 if at_home else image_of(x_first, nx), image_of(x_last, nx) + 1):
                    j = first if at_home and kx == 0 else start_of(keys, starts, row + max(x_first - kx * nx, 0))
                    stop = start_of(keys, starts, row + min(x_last - kx * nx + 1, nx))
                    shift = (x_offset + kx * lattice[0, 0], y_offset + ky * lattice[1, 1], kz * lattice[2, 2])
                    while j < stop:
                        n = min(stop - j, BATCH - size)
                        gather(table, j, n, shift, origin, work, size)
                        j, size = j + n, size + n
                        if size == BATCH:
                            _flush(table, first, last, done, size, tally, work, sums)
                            done, size = done + size, np.int64(0)
        _flush(table, first, last, done, size, tally, work, sums)
