"""Putting molecules together. A shift is the whole cell vectors that are added to an atom's position."""

import numpy as np

from ...core.arrays import Array
from ..compiling import helper, kernel


@helper
def _squared_reach(positions: Array, order: Array, start: int, stop: int) -> float:
    """Of these atoms from the first."""
    first, reach = np.uint64(order[start]), 0.0
    x, y, z = positions[first, 0], positions[first, 1], positions[first, 2]
    for k in range(start + 1, stop):
        i = np.uint64(order[np.uint64(k)])
        square = (positions[i, 0] - x) ** 2 + (positions[i, 1] - y) ** 2 + (positions[i, 2] - z) ** 2
        reach = square if square > reach else reach
    return reach


@kernel
def follow_order(
    positions: Array, order: Array, starts: Array, reciprocal: Array, to_cell: Array, shifts: Array, extents: Array
) -> None:
    """Take each atom's image nearest to the atom before it, and measure each molecule in cell lengths.

    `reciprocal` is that of the reduced cell, and `to_cell` turns its shifts into the cell's own. `shifts` and
    `extents` are zeros, and stay so for the usual molecule that lies within a tenth of the cell from its first atom.
    """
    r, t = reciprocal, to_cell
    steepest = 0.0
    for axis in range(3):
        steepest = max(steepest, r[axis, 0] ** 2 + r[axis, 1] ** 2 + r[axis, 2] ** 2)
    for m in range(len(extents)):
        if steepest * _squared_reach(positions, order, starts[m], starts[m + 1]) < 0.01:
            continue
        first = np.uint64(order[starts[m]])
        a = b = c = low_a = low_b = low_c = high_a = high_b = high_c = 0.0
        for k in range(starts[m] + 1, starts[m + 1]):
            i = np.uint64(order[np.uint64(k)])
            x = positions[i, 0] - positions[first, 0]
            y = positions[i, 1] - positions[first, 1]
            z = positions[i, 2] - positions[first, 2]
            given_a = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
            given_b = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
            given_c = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
            na, nb, nc = np.rint(a - given_a), np.rint(b - given_b), np.rint(c - given_c)
            a, b, c = given_a + na, given_b + nb, given_c + nc
            low_a, low_b, low_c = min(low_a, a), min(low_b, b), min(low_c, c)
            high_a, high_b, high_c = max(high_a, a), max(high_b, b), max(high_c, c)
            if na != 0 or nb != 0 or nc != 0:
                for axis in range(3):
                    shifts[i, axis] = na * t[0, axis] + nb * t[1, axis] + nc * t[2, axis]
        extents[m] = max(high_a - low_a, high_b - low_b, high_c - low_c)


@helper
def _root(i: int, parents: Array, shifts: Array) -> tuple[int, int, int, int]:
    """The first atom of i's piece, and i's shift from it. Halves the path on the way."""
    a = b = c = 0
    while parents[i] != i:
        parent = parents[i]
        for axis in range(3):
            shifts[i, axis] += shifts[parent, axis]
        parents[i] = parents[parent]
        a, b, c = a + shifts[i, 0], b + shifts[i, 1], c + shifts[i, 2]
        i = parents[i]
    return i, a, b, c


@kernel
def join(first: Array, second: Array, steps: Array, parents: Array, shifts: Array) -> int:
    """Join pieces link by link, so that the second atom's shift is the first's plus the step.

    An atom's shift counts from its parent. Returns an atom of a link that contradicts earlier ones, or -1.
    """
    contradicted = -1
    for k in range(len(first)):
        i, ia, ib, ic = _root(first[k], parents, shifts)
        j, ja, jb, jc = _root(second[k], parents, shifts)
        a, b, c = ia + steps[k, 0] - ja, ib + steps[k, 1] - jb, ic + steps[k, 2] - jc
        if i < j:
            parents[j], shifts[j, 0], shifts[j, 1], shifts[j, 2] = i, a, b, c
        elif j < i:
            parents[i], shifts[i, 0], shifts[i, 1], shifts[i, 2] = j, -a, -b, -c
        elif a != 0 or b != 0 or c != 0:
            contradicted = first[k]
    return contradicted


@kernel
def flatten(parents: Array, shifts: Array) -> None:
    """Make each piece's first atom the parent of all its atoms."""
    for i in range(len(parents)):
        parent = parents[i]
        for axis in range(3):
            shifts[i, axis] += shifts[parent, axis]
        parents[i] = parents[parent]


@kernel
def find_outside(positions: Array, axes: Array, offset: Array, margin: float, outside: Array) -> None:
    """Whether any of the coordinates axes·r − offset is further than the margin from 0..1."""
    for i in range(len(positions)):
        x, y, z, furthest = positions[i, 0], positions[i, 1], positions[i, 2], 0.0
        for a in range(3):
            furthest = max(furthest, abs(axes[a, 0] * x + axes[a, 1] * y + axes[a, 2] * z - offset[a] - 0.5))
        outside[i] = furthest > 0.5 + margin
