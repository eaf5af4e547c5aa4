"""The walk over all pairs of sorted particles, each pair once. Lengths are in units of the bin width."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..compiling import helper, kernel
from ..lanes import LANES, load, store
from ..simd import SET_BITS, WIDTH, count_and_add, find_slots, lowest_bit, screen
from .product_kernels import TOGETHER, Weights, copy_own, directed_products, dot_products, mean_product
from .sorting_kernels import Brick, covered, image_of, start_of

# What to tally for each pair.
PRODUCTS, CLASSES, AXES = range(3)

# Candidates are handled in batches of this many, which bounds the buffers and keeps them in cache.
BATCH = 1024
_SPARE = 16  # Room for the last vector.

Vector = tuple[float, float, float]


class Tally(NamedTuple):
    kind: int
    reach: float
    shift: float  # A pair's slot is ⌊distance + shift⌋, or 0 if that is negative.
    slots: int
    # PRODUCTS: value column c is multiplied with column c + parameter of the partner, cyclically.
    # CLASSES: the number of classes.
    # AXES: the function of two axes; 0 is their dot product, 1 its P2, 2 their angle in degrees.
    parameter: int
    is_rough: bool = False  # Single precision decides every slot.
    # Kernels get the last two as arguments too. Only there does numba see a None, and leave out the code for it.
    weights: Weights | None = None  # Of PRODUCTS that depend on the direction.
    # AXES: scale, shift and number of the bins. A value's is ⌊value × scale + shift⌋; the last includes its upper edge.
    value_bins: tuple[float, float, int] | None = None


class Scratch(NamedTuple):
    candidates: Array  # (3 + value columns, BATCH + _SPARE)
    nearby: Array  # Their coordinates in single precision, from the group's first particle.
    products: Array  # Theirs with a few particles.
    hits: Array  # The candidates in reach.
    squares: Array  # Their squared distances.
    slots: Array  # By hit.
    set_bits: Array


@lru_cache(maxsize=256)
def scratch(rows: int, thread: int) -> Scratch:
    """Each thread keeps its own."""
    return new_scratch(rows, BATCH)


def new_scratch(rows: int, capacity: int) -> Scratch:
    size = capacity + _SPARE
    return Scratch(
        _aligned((rows, size), np.float64),
        _aligned((3, size), np.float32),
        _aligned((TOGETHER, size), np.float64),
        np.zeros(size, np.uint32),
        np.zeros(size, np.float32),
        np.empty(size, np.uint32),
        SET_BITS,
    )


def _aligned(shape: tuple[int, ...], dtype: type) -> Array:
    """Zeros that begin with a cache line. A vector that lies across two takes twice as long to read."""
    memory: Array = np.zeros(math.prod(shape) + 16, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][: math.prod(shape)].reshape(shape)


@helper
def _flush(
    table: Array,
    first: int,
    last: int,
    done: int,
    size: int,
    tally: Tally,
    few: int | None,
    weights: Weights | None,
    value_bins: tuple[float, float, int] | None,
    own: Array | None,
    work: Scratch,
    sums: Array,
) -> None:
    """Pair the particles first..last with a batch of `size` candidates, after `done` earlier ones.

    The candidates begin with the particles themselves, and each takes only those after it. Single
    precision decides the slot where it safely can, and double precision near an edge, so the result is
    that of double precision throughout.
    """
    candidates, nearby, products, hits, squares, slots, set_bits = work
    top, single = tally.slots - 1, np.float32
    for axis in range(3):
        for j in range(WIDTH):
            nearby[axis, np.uint64(size + j)] = np.inf
    arrays = (nearby[0], nearby[1], nearby[2], squares, hits, set_bits)
    for i in range(first, last):
        x, y, z = table[0, i] - table[0, first], table[1, i] - table[1, first], table[2, i] - table[2, first]
        # Nine roundings, each of 6e-8 times the largest length, bound the error of a distance.
        margin = 6e-7 * (tally.reach + 2 + max(abs(x), abs(y), abs(z)))
        sphere = (single(x), single(y), single(z), single((tally.reach + margin) ** 2))
        count, start = np.int64(0), max(0, i - first + 1 - done)
        for j in range(start, size, WIDTH):
            count = screen(arrays, sphere, j, count)
        margin *= not tally.is_rough
        numbers = (single(tally.shift - margin), single(min(2 * margin, 2.0)), single(top))
        for begin in range(0, count, WIDTH):
            uncertain = find_slots((squares, slots), numbers, begin)
            while uncertain:
                k, squared = begin + lowest_bit(uncertain), 0.0
                if k >= count:
                    break
                uncertain &= uncertain - 1
                for axis in range(3):
                    squared += (candidates[axis, hits[k]] - table[axis, i]) ** 2
                slots[k] = int(max(0.0, min(math.sqrt(squared) + tally.shift, top)))
        if few is not None:
            _tally_few(table, few, i, count, tally, work, sums)
        if own is None:
            continue
        if weights is not None:
            copy_own(table, i, tally.parameter, own[0])
            directed_products(own[0], candidates, start, size, weights, products[0])
            for k in range(count):
                value = products[0, hits[k]]
                value = value if math.isfinite(value) else mean_product(own[0], candidates, hits[k], weights)
                count_and_add(sums, slots[k], value)
        else:
            row = (i - first) % TOGETHER
            if row == 0:
                for n in range(TOGETHER):
                    copy_own(table, i + n, tally.parameter * (tally.kind == PRODUCTS), own[n])
                dot_products(own, candidates, start, size, products)
            if value_bins is not None:
                _tally_axes(products[row], count, tally, value_bins, work, sums)
            else:
                for k in range(count):
                    count_and_add(sums, slots[k], products[np.uint64(row), hits[k]])


@helper
def _tally_few(table: Array, columns: int, i: int, count: int, tally: Tally, work: Scratch, sums: Array) -> None:
    """With up to two value columns."""
    hits, slots = work.hits, work.slots
    if columns == 0:
        for k in range(count):
            count_and_add(sums, slots[k], 1.0)
        return
    own, other = table[3, i], work.candidates[3]
    if tally.kind == CLASSES:
        row = sums[int(own) * tally.parameter :]
        for k in range(count):
            row[np.uint64(np.int64(other[hits[k]]) + slots[k])] += 1.0
    elif columns == 1:
        for k in range(count):
            count_and_add(sums, slots[k], own * other[hits[k]])
    else:
        own, own2, other2 = table[3 + tally.parameter, i], table[4 - tally.parameter, i], work.candidates[4]
        for k in range(count):
            count_and_add(sums, slots[k], own * other[hits[k]] + own2 * other2[hits[k]])


@helper
def _tally_axes(
    cosines: Array, count: int, tally: Tally, value_bins: tuple[float, float, int], work: Scratch, sums: Array
) -> None:
    (scale, shift, bins), slots, counts = value_bins, work.slots, sums[2 * tally.slots :]
    for k in range(count):
        value = max(-1.0, min(cosines[work.hits[k]], 1.0))
        if tally.parameter == 1:
            value = 1.5 * value * value - 0.5
        elif tally.parameter == 2:
            value = math.degrees(math.acos(abs(value)))
        count_and_add(sums, slots[k], value)
        place = value * scale + shift
        if 0 <= place <= bins + 1e-8:
            counts[np.uint64(slots[k] * bins + min(int(place), bins - 1))] += 1.0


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
            values, target = load(table, axis * source_row + start + k) + shift[axis], axis * target_row + place + k
            store(candidates, target, values)
            store(work.nearby, target, values - origin[axis])
        for row in range(3, len(table)):
            store(candidates, row * target_row + place + k, load(table, row * source_row + start + k))


@kernel
def walk(
    begin: int,
    end: int,
    table: Array,
    keys: Array,
    starts: Array,
    brick: Brick,
    tally: Tally,
    few: int | None,
    weights: Weights | None,
    value_bins: tuple[float, float, int] | None,
    own: Array | None,
    work: Scratch,
    sums: Array,
) -> None:
    """Tally each pair of a sorted particle in begin..end with a later particle or image, once.

    "Later" is a higher layer of rows, else a higher row, else further along the same row. Up to two value columns
    are `few`. With more, `own` is a buffer of the shape (TOGETHER, rows of the table). What is None is not compiled.

    PRODUCTS: sums[2 slot] counts pairs, and sums[2 slot + 1] adds their products.
    AXES: the same with the function's value; then counts of pairs by [slot, bin of the value].
    CLASSES: sums[class of i, class of j, slot] counts pairs. The value column holds class × slots.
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
                            _flush(table, first, last, done, size, tally, few, weights, value_bins, own, work, sums)
                            done, size = done + size, np.int64(0)
        _flush(table, first, last, done, size, tally, few, weights, value_bins, own, work, sums)
