"""The pairs within small molecules, each pair once. Sums are laid out as in `histogram_kernels`."""

import math

import numpy as np

from ...core.arrays import Array
from ..compiling import kernel
from .histogram_kernels import CLASSES, PARTS, Tally


@kernel
def tally_within(
    positions: Array,
    shifts: Array,
    vectors: Array,
    order: Array,
    starts: Array,
    values: Array,
    tally: Tally,
    bin_width: float,
    atoms: Array,
    sums: Array,
) -> None:
    """The buffer `atoms` takes a molecule's positions and values, or skips it."""
    per_length, shift, top, columns = 1 / bin_width, tally.shift, tally.slots - 1.0, values.shape[0]
    by_class, parameter = tally.kind == CLASSES, tally.parameter
    is_3d = vectors[2, 0] != 0 or vectors[2, 1] != 0 or vectors[2, 2] != 0
    for m in range(len(starts) - 1):
        start, size = starts[m], starts[m + 1] - starts[m]
        if size > len(atoms):
            continue
        # Gathering comes first, so that the reads from all over memory overlap.
        for k in range(size):
            i = np.uint64(order[np.uint64(start + k)])
            x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
            if shifts[i, 0] | shifts[i, 1] | shifts[i, 2]:
                for axis in range(3):
                    turns = shifts[i, axis]
                    x, y, z = x + turns * vectors[axis, 0], y + turns * vectors[axis, 1], z + turns * vectors[axis, 2]
            atoms[k, 0], atoms[k, 1], atoms[k, 2] = x, y, z * is_3d
            for column in range(columns):
                atoms[k, 3 + column] = values[column, i]
        for k in range(1, size):
            for n in range(k):
                x, y, z = atoms[k, 0] - atoms[n, 0], atoms[k, 1] - atoms[n, 1], atoms[k, 2] - atoms[n, 2]
                slot = int(max(0.0, min(math.sqrt(x * x + y * y + z * z) * per_length + shift, top)))
                if by_class:
                    sums[np.uint64(int(atoms[k, 3] * parameter + atoms[n, 3]) + slot)] += 1.0
                    continue
                product = 0.0 if columns else 1.0
                for column in range(columns):
                    partner = column + parameter - columns * (column + parameter >= columns)
                    product += atoms[k, 3 + column] * atoms[n, 3 + partner]
                if tally.kind == PARTS:
                    along, squared = 0.0, x * x + y * y + z * z
                    for own in range(3, 3 + columns, 3):
                        a, b = atoms[k, own:], atoms[n, (own + parameter if own == 3 else 3) :]
                        along += (a[0] * x + a[1] * y + a[2] * z) * (b[0] * x + b[1] * y + b[2] * z)
                    along = along / squared if squared > 0 else product / tally.dim
                    product = tally.whole * product + tally.along * along
                sums[2 * slot] += 1.0
                sums[2 * slot + 1] += product
