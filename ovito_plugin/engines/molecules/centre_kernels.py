"""Sums over the atoms of each molecule."""

import numpy as np

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def add_up(
    values: Array, shifts: Array, vectors: Array, order: Array, starts: Array, weights: Array, out: Array
) -> None:
    """out[m] = Σ weight × (value + shift × vectors). The weights are in the molecules' order. `shifts` may be empty."""
    for m in range(len(out)):
        sum_x = sum_y = sum_z = 0.0
        for k in range(starts[m], starts[m + 1]):
            i, weight = np.uint64(order[np.uint64(k)]), weights[np.uint64(k)]
            x, y, z = values[i, 0], values[i, 1], values[i, 2]
            if len(shifts) and (shifts[i, 0] != 0 or shifts[i, 1] != 0 or shifts[i, 2] != 0):
                a, b, c = shifts[i, 0], shifts[i, 1], shifts[i, 2]
                x += a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0]
                y += a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1]
                z += a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2]
            sum_x, sum_y, sum_z = sum_x + weight * x, sum_y + weight * y, sum_z + weight * z
        out[m, 0], out[m, 1], out[m, 2] = sum_x, sum_y, sum_z
