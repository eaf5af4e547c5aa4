"""Nearest neighbours within layers, and bond-angle sums."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..compiling import helper, kernel

_NUMBER = 2**13 - 1


@kernel
def bond_sums(points: Array, centers: Array, neighbors: Array, rank: int, psi: Array) -> None:
    """The mean of exp(i·rank·θ) over neighbours 1 to `rank` of each centre. Neighbour 0 is the centre."""
    for i in range(len(centers)):
        total = 0j
        for n in range(1, rank + 1):
            x = points[neighbors[i, n], 0] - points[centers[i], 0]
            y = points[neighbors[i, n], 1] - points[centers[i], 1]
            twice = complex(x * x - y * y, 2 * x * y) * (1 / (x * x + y * y))
            power = complex(x, y) * (1 / math.sqrt(x * x + y * y)) if rank % 2 else twice
            for _ in range((rank - 1) // 2):
                power *= twice
            total += power
        psi[i] = complex(total.real / rank, total.imag / rank)


class Squares(NamedTuple):
    """A grid over each layer."""

    corner: tuple[float, float, float]  # The lowest x, y and layer.
    side: float
    columns: int
    rows: int


class Candidates(NamedTuple):
    squares: Array  # Their squared distances,
    bits: Array  # the same memory as integers,
    points: Array  # and which points they are.
    ranked: Array  # The nearest so far: the bits, with the candidate's number in place of the last.


def candidates(wanted: int) -> Candidates:
    squares = np.empty(min(100 * wanted, _NUMBER))
    return Candidates(squares, squares.view(np.int64), np.empty(len(squares), np.int64), np.empty(wanted, np.int64))


@kernel
def find_squares(points: Array, squares: Squares, keys: Array) -> None:
    for i in range(len(points)):
        column = min(int((points[i, 0] - squares.corner[0]) / squares.side), squares.columns - 1)
        row = min(int((points[i, 1] - squares.corner[1]) / squares.side), squares.rows - 1)
        keys[i] = (int(points[i, 2] - squares.corner[2]) * squares.rows + row) * squares.columns + column


@helper
def _rank(bits: Array, count: int, ranked: Array) -> None:
    """By insertion without branches, which could not be predicted. Positive numbers are ordered as their bits are."""
    a = b = c = d = e = f = g = np.int64(2**63 - 1)
    ranked[:] = a
    for j in range(count if len(ranked) > 7 else 0):
        new = bits[j] & ~_NUMBER | j
        for k in range(len(ranked)):
            ranked[k], new = min(ranked[k], new), max(ranked[k], new)
    if len(ranked) <= 7:  # Up to the usual rank 6, all fit into registers.
        for j in range(count):
            new = bits[j] & ~_NUMBER | j
            g, f, e = min(g, max(f, new)), min(f, max(e, new)), min(e, max(d, new))
            d, c, b, a = min(d, max(c, new)), min(c, max(b, new)), min(b, max(a, new)), min(a, new)
        for k in range(len(ranked)):
            ranked[k] = (a, b, c, d, e, f, g)[k]


@kernel
def nearest_in_squares(
    points: Array,
    keys: Array,
    starts: Array,
    squares: Squares,
    centers: Array,
    work: Candidates,
    found: Array,
    distances: Array,
) -> None:
    """For these of the points, which are sorted by key: the nearest, from the point itself on.

    `distances` gets a row for those to the nearest other one, and a row for those to the last.

    Ever larger blocks of squares are searched. Where `work` has no room for that, the distances are NaN.
    """
    last, most, ranked = found.shape[1] - 1, len(work.points) - 1, work.ranked
    line, row = -1, 0
    for n in range(len(centers)):
        i = centers[n]
        if not line * squares.columns <= keys[i] < (line + 1) * squares.columns:  # Divisions are slow.
            line = keys[i] // squares.columns
            row = line % squares.rows
        x, y, column = points[i, 0], points[i, 1], keys[i] - line * squares.columns
        u, v = (x - squares.corner[0]) / squares.side - column, (y - squares.corner[1]) / squares.side - row
        inset, reach, steps, count = min(u, 1 - u, v, 1 - v), 0, 0, 0
        while count <= last and steps <= most:
            reach += 1 + reach // 2
            certain = (squares.side * (reach + inset)) ** 2 * (1 - 1e-9)
            count = 0
            left, right = max(column - reach, 0), min(column + reach + 1, squares.columns)
            for other in range(max(row - reach, 0), min(row + reach + 1, squares.rows)):
                key = (line - row + other) * squares.columns
                first, stop = starts[np.uint64(key + left)], starts[np.uint64(key + right)]
                steps += reach + stop - first
                for j in range(first, stop if steps <= most else first):
                    square = (points[np.uint64(j), 0] - x) ** 2 + (points[np.uint64(j), 1] - y) ** 2
                    work.squares[np.uint64(count)], work.points[np.uint64(count)] = square, j
                    count += square < certain  # Nothing further away can settle the matter.
        if steps > most:
            distances[0, n] = distances[1, n] = np.nan
            continue
        _rank(work.bits, count, ranked)
        for k in range(last + 1):
            found[n, k] = work.points[np.uint64(ranked[k] & _NUMBER)]
        distances[0, n] = math.sqrt(work.squares[ranked[1] & _NUMBER])
        distances[1, n] = math.sqrt(work.squares[ranked[last] & _NUMBER])
