"""Functions of the length of the displacements of paths[row, direction, lane], in which NaN is a gap."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..compiling import helper, summing_kernel

COUNT, SQUARES, FOURTH_POWERS, NEAR, SCATTERING = range(5)
COLUMNS = 5  # The histogram follows, and then a slot for all beyond it.
BATCH = 512
# Taylor coefficients in x², highest first.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_BESSEL = tuple((-1 / 4) ** n / math.factorial(n) ** 2 for n in range(16, -1, -1))


class Lengths(NamedTuple):
    q: float
    near: float
    per_bin: float
    tie: float
    dim: int


@helper
def _sine(x: float) -> float:
    """To 1e-8, in a form that can be vectorised."""
    x -= 2 * math.pi * np.rint(x * (0.5 / math.pi))
    y, series = x * x, 0.0
    for coefficient in _SINE:
        series = series * y + coefficient
    return x * series


@helper
def _bessel(x: float) -> float:
    """J0 to 1e-5: its power series, and from 8 on its asymptotic one."""
    y, series, inverse = min(x, 8.0) ** 2, 0.0, 1 / max(x, 8.0)
    for coefficient in _BESSEL:
        series = series * y + coefficient
    amplitude = math.sqrt(2 / math.pi * inverse) * (1 - inverse * inverse * 0.0625)
    far = amplitude * _sine(x + math.pi / 4 - inverse * (1 / 8 - 25 / 384 * inverse * inverse))
    return series if x < 8 else far


@summing_kernel
def add_displacements(
    paths: Array,
    earlier: Array,
    later: Array,
    frames: Array,
    blocks: Array,
    lengths: Lengths,
    distances: Array,
    sums: Array,
    by_origin: Array,
) -> None:
    """Add the steps between these rows to sums[block, column], and the number of all and of near ones to
    by_origin[:, frame]. `frames` is by row, and `blocks` by frame. `distances` has room for a batch.
    """
    q, top = lengths.q, sums.shape[1] - COLUMNS - 1.0
    for n in range(len(earlier)):
        start, end, frame = earlier[n], later[n], frames[earlier[n]]
        row = sums[blocks[frame]]
        for first in range(0, paths.shape[2], BATCH):
            size = min(BATCH, paths.shape[2] - first)
            ax, ay, az = paths[start, 0, first:], paths[start, 1, first:], paths[start, 2, first:]
            bx, by, bz = paths[end, 0, first:], paths[end, 1, first:], paths[end, 2, first:]
            count = squares = fourth_powers = near = scattering = 0.0
            for i in range(size):
                square = (bx[i] - ax[i]) ** 2 + (by[i] - ay[i]) ** 2 + (bz[i] - az[i]) ** 2
                distances[i], known = math.sqrt(square), square if square >= 0 else 0.0
                count += 1.0 if square >= 0 else 0.0
                near += 1.0 if square < lengths.near * lengths.near else 0.0
                squares, fourth_powers = squares + known, fourth_powers + known * known
            if lengths.dim == 3:
                for i in range(size):
                    x = q * distances[i] + 1e-30
                    scattering += _sine(x) / x if x >= 0 else 0.0
            else:
                for i in range(size):
                    scattering += _bessel(q * distances[i]) if distances[i] >= 0 else 0.0
            for i in range(size):
                place = distances[i] * lengths.per_bin + lengths.tie
                row[np.uint64(COLUMNS + int(place if place < top else top))] += 1.0
            for column, value in enumerate((count, squares, fourth_powers, near, scattering)):
                row[column] += value
            by_origin[0, frame] += int(count)
            by_origin[1, frame] += int(near)
