"""The pairs within small molecules, each pair once. Sums are laid out as in `histogram_kernels`."""

import math

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def tally_within(
    positions: Array,
    shifts: Array,
    vectors: Array,
    order: Array,
    starts: Array,
    values: Array,
    by_class: bool,
    parameter: int,
    binning: tuple[float, float, int],
    atoms: Array,
    sums: Array,
) -> None:
    """binning = (bin width, shift, slots). Molecules with more atoms than the buffer `atoms` has rows are skipped."""
    width, shift, slots = binning
    columns, per_length = values.shape[0], 1 / width
    is_3d = vectors[2, 0] != 0 or vectors[2, 1] != 0 or vectors[2, 2] != 0
    for m in range(len(starts) - 1):
        size = starts[m + 1] - starts[m]
        for k in range(size if size <= len(atoms) else 0):
            i = order[starts[m] + k]
            x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
            for axis in range(3):
                turns = shifts[i, axis]
                x, y, z = x + turns * vectors[axis, 0], y + turns * vectors[axis, 1], z + turns * vectors[axis, 2]
            z *= is_3d
            atoms[k, 0], atoms[k, 1], atoms[k, 2] = x, y, z
            for n in range(k):
                distance = math.sqrt((x - atoms[n, 0]) ** 2 + (y - atoms[n, 1]) ** 2 + (z - atoms[n, 2]) ** 2)
                slot = int(max(0.0, min(distance * per_length + shift, slots - 1)))
                j = order[starts[m] + n]
                if by_class:
                    sums[int(values[0, i]) * parameter + int(values[0, j]) + slot] += 1.0
                    continue
                product = 0.0 if columns else 1.0
                for column in range(columns):
                    product += values[column, i] * values[(column + parameter) % columns, j]
                sums[2 * slot] += 1.0
                sums[2 * slot + 1] += product
