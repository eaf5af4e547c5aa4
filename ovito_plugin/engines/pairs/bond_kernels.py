"""Bond-angle sums."""

import math

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def bond_sums(points: Array, centres: Array, neighbours: Array, rank: int, psi: Array) -> None:
    """The mean of exp(i·rank·θ) over neighbours 1 to `rank` of each centre. Neighbour 0 is the centre."""
    for i in range(len(centres)):
        total = 0j
        for n in range(1, rank + 1):
            x = points[neighbours[i, n], 0] - points[centres[i], 0]
            y = points[neighbours[i, n], 1] - points[centres[i], 1]
            scale = 1 / math.sqrt(x * x + y * y)
            direction, power = complex(x * scale, y * scale), 1 + 0j
            for _ in range(rank):
                power *= direction
            total += power
        psi[i] = complex(total.real / rank, total.imag / rank)
