"""Products of Fourier amplitudes, by wave number."""

import math

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def bin_products(
    modes: Array, corner: Array, basis: Array, shift: float, pairs: Array, forms: Array, factors: Array, sums: Array
) -> None:
    """Add to sums[bin]: the number of wave vectors, Re(F_a F_b*) for each pair, and |Σ f F|².

    `modes` is (channels, n0, n1, n2) from the indices `corner` on, and stands for its mirror image too where
    the first index is positive. A vector's bin is ⌊|indices·basis| + shift⌋. `factors` is (nodes, channels):
    f at equal steps from the first edge to the last, or no rows for no such sum. If there are `forms`, a pair's
    product counts e·form·e times, for the direction e of q.
    """
    bins = len(sums)
    nodes_per_bin = (len(factors) - 1) / bins
    for i in range(modes.shape[1]):
        h = corner[0] + i
        weight = 2.0 if h > 0 else 1.0
        for j in range(modes.shape[2]):
            k = corner[1] + j
            x, y, z = (
                h * basis[0, 0] + k * basis[1, 0],
                h * basis[0, 1] + k * basis[1, 1],
                h * basis[0, 2] + k * basis[1, 2],
            )
            for n in range(modes.shape[3]):
                m = corner[2] + n
                q = (x + m * basis[2, 0], y + m * basis[2, 1], z + m * basis[2, 2])
                squared = q[0] ** 2 + q[1] ** 2 + q[2] ** 2
                place = math.sqrt(squared) + shift
                if squared == 0 or not 0 <= place < bins:
                    continue
                row = sums[int(place)]
                row[0] += weight
                for p in range(len(pairs)):
                    a, b = modes[pairs[p, 0], i, j, n], modes[pairs[p, 1], i, j, n]
                    share = 0.0 if len(forms) else 1.0
                    for u in range(3 if len(forms) else 0):
                        share += (
                            q[u] * (forms[p, u, 0] * q[0] + forms[p, u, 1] * q[1] + forms[p, u, 2] * q[2]) / squared
                        )
                    row[1 + p] += weight * share * (a.real * b.real + a.imag * b.imag)
                if len(factors):
                    node = min(int(place * nodes_per_bin), len(factors) - 2)
                    beyond = place * nodes_per_bin - node
                    total = 0j
                    for c in range(len(modes)):
                        total += (factors[node, c] + beyond * (factors[node + 1, c] - factors[node, c])) * modes[
                            c, i, j, n
                        ]
                    row[-1] += weight * (total.real**2 + total.imag**2)
