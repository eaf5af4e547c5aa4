"""The products of one particle's values with those of a run of others, eight at a time.

`table` has a row for each coordinate and value, and a column for each particle, with eight more to spare. `own` is
such a column, but where there are two factors it has them in the other order. The products for the particles
start..stop are written to the same places of `out`.
"""

from typing import NamedTuple

from ...core import Array
from ..compiling import helper
from ..lanes import LANES, load, store, zeros

TOGETHER = 4  # So many particles share the reading of the others, which takes longer than multiplying.


class Weights(NamedTuple):
    """Those of a `Product` that depends on the direction e from one particle to the other."""

    whole: float
    contracted: float
    along: float
    dim: int  # Two particles in one place have no direction, and take the mean over all.
    of_tensors: bool  # The values are nine, row by row. Otherwise they are vectors of three.


@helper
def copy_own(table: Array, i: int, turn: int, own: Array) -> None:
    """With the values moved cyclically by `turn`."""
    for row in range(len(table)):
        own[row if row < 3 else row + turn - (len(table) - 3) * (row + turn >= len(table))] = table[row, i]


@helper
def dot_products(own: Array, table: Array, start: int, stop: int, out: Array) -> None:
    """`own` and `out` have a row for each of `TOGETHER` particles."""
    n = table.shape[1]
    for j in range(start & -LANES, stop, LANES):
        a = b = c = d = zeros()
        for row in range(3, len(table)):
            other = load(table, row * n + j)
            a, b = a + own[0, row] * other, b + own[1, row] * other
            c, d = c + own[2, row] * other, d + own[3, row] * other
        store(out, j, a)
        store(out, n + j, b)
        store(out, 2 * n + j, c)
        store(out, 3 * n + j, d)


@helper
def directed_products(own: Array, table: Array, start: int, stop: int, weights: Weights, out: Array) -> None:
    """A particle in the same place gets no finite number. It needs `mean_product`."""
    if weights.of_tensors:
        for row in range(3, len(table), 9):
            _of_tensors(own, table, row, start, stop, weights, out)
    else:
        for row in range(3, len(table), 3):
            _of_vectors(own, table, row, start, stop, weights, out)


@helper
def _of_vectors(own: Array, table: Array, row: int, start: int, stop: int, weights: Weights, out: Array) -> None:
    n, own_x, own_y, own_z = table.shape[1], own[0], own[1], own[2]
    a, b, c = weights.contracted * own[row], weights.contracted * own[row + 1], weights.contracted * own[row + 2]
    share = weights.whole / weights.contracted
    for j in range(start & -LANES, stop, LANES):
        x, y, z = load(table, j) - own_x, load(table, n + j) - own_y, load(table, 2 * n + j) - own_z
        at, along = row * n + j, (a * x + b * y + c * z) / (x * x + y * y + z * z)
        u, v, w = load(table, at), load(table, at + n), load(table, at + 2 * n)
        product = along * (u * x + v * y + w * z)
        if share:
            product = product + share * (a * u + b * v + c * w)
        store(out, j, product if row == 3 else product + load(out, j))


@helper
def _of_tensors(own: Array, table: Array, row: int, start: int, stop: int, weights: Weights, out: Array) -> None:
    n, own_x, own_y, own_z = table.shape[1], own[0], own[1], own[2]
    for j in range(start & -LANES, stop, LANES):
        x, y, z = load(table, j) - own_x, load(table, n + j) - own_y, load(table, 2 * n + j) - own_z
        inverse, at = 1.0 / (x * x + y * y + z * z), row * n + j
        p = own[row] * x + own[row + 1] * y + own[row + 2] * z
        q = own[row + 3] * x + own[row + 4] * y + own[row + 5] * z
        r = own[row + 6] * x + own[row + 7] * y + own[row + 8] * z
        s = load(table, at) * x + load(table, at + n) * y + load(table, at + 2 * n) * z
        t = load(table, at + 3 * n) * x + load(table, at + 4 * n) * y + load(table, at + 5 * n) * z
        u = load(table, at + 6 * n) * x + load(table, at + 7 * n) * y + load(table, at + 8 * n) * z
        along = weights.along * (p * x + q * y + r * z) * (s * x + t * y + u * z) * inverse
        product = (weights.contracted * (p * s + q * t + r * u) + along) * inverse
        store(out, j, product if row == 3 else product + load(out, j))


@helper
def mean_product(own: Array, table: Array, j: int, weights: Weights) -> float:
    """With particle j, over all directions."""
    whole = along = 0.0
    for row in range(3, len(table)):
        whole += own[row] * table[row, j]
    for row in range(3, len(table) * weights.of_tensors, 9):
        along += (own[row] + own[row + 4] + own[row + 8]) * (table[row, j] + table[row + 4, j] + table[row + 8, j])
        for n in range(9):
            along += own[row + n] * (table[row + n, j] + table[row + n % 3 * 3 + n // 3, j])
    contracted = weights.contracted * whole + weights.along * along / (weights.dim + 2)
    return weights.whole * whole + contracted / weights.dim
