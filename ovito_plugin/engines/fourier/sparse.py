"""The correlation on a grid that is nearly empty, as a sum over the pairs of its particles. It equals the FFT's."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...core import Array, Bins, Frame, Steps, in_threads, spans
from ...core.bins import TIE
from ..compiling import kernel
from . import grid_kernels
from .grid_kernels import share_along
from .layout import Layout
from .terms import Field, Form

_PAIRS_PER_POINT = 3  # So many pairs take as long as the transforms take for one grid point.
_PAIRS_PER_TASK = 2**21


def is_sparse(frame: Frame, grid: Layout) -> bool:
    return frame.count**2 / 2 < _PAIRS_PER_POINT * math.prod(grid.padded)


class SparseSpectrum:
    """Stands in for `grid.Spectrum` where only the correlation by distance is wanted."""

    def __init__(self, frame: Frame, grid: Layout) -> None:
        self._grid, (_, n1, n2), places = grid, grid.shape, np.empty(frame.count, np.uint32)
        grid_kernels.locate(frame.positions, *grid.locator[:-1], np.array([n1 * n2, n2, 1]), places)
        self._indices = np.array(np.unravel_index(places, grid.shape), float)
        self._first = self._second = np.empty((0, frame.count))

    def compute(self, pairs: Sequence[tuple[Field, Field]]) -> Steps[None]:
        count = self._indices.shape[1]
        own = [(np.ones(count) if a is None else a, np.ones(count) if b is None else b) for a, b in pairs]
        if all(a is b for a, b in pairs):
            self._first = np.array([a for a, _ in own])
            self._second = 2 * self._first
        else:  # Each pair of particles counts in both orders.
            self._first = np.array([each for a, b in own for each in (a, b)])
            self._second = np.array([each for a, b in own for each in (b, a)])
        yield from ()

    def by_distance(self, bins: Bins, form: Form = None) -> Steps[Array]:
        (basis, limit), count = self._grid.in_bins_of_distance(bins), self._indices.shape[1]
        geometry = self._indices, np.array(self._grid.padded, float), basis, form, limit, TIE

        def gather(part: slice) -> Array:
            sums, work = np.zeros(bins.count + 1), (np.empty((4, count)), np.empty(count, np.uint32))
            bin_pairs(part.start, part.stop, self._first, self._second, *geometry, *work, sums)
            return sums[:-1]

        sums = yield from in_threads(gather, spans(count, _PAIRS_PER_TASK / count))
        return np.array([sums, _uniform(self._grid, bins)])

    def rounding_noise(self, is_cross: bool) -> float:
        return 0.0


@lru_cache(maxsize=2)
def _uniform(grid: Layout, bins: Bins) -> Array:
    """By bin, the correlation of a uniform density of unit weight."""
    (basis, limit), sums = grid.in_bins_of_distance(bins), np.zeros((bins.count, 2))
    first, second, third = grid.mesh.octant_tables if grid.is_rectangular else grid.mesh.shift_tables
    values = np.zeros((len(first), len(second), len(third)))
    grid_kernels.bin_radially(values, first, second, third, basis, None, limit, TIE, sums)
    return sums[:, 1]


@kernel
def bin_pairs(
    begin: int,
    end: int,
    first: Array,
    second: Array,
    indices: Array,
    periods: Array,
    basis: Array,
    form: Form,
    limit: float,
    tie: float,
    work: Array,
    slots: Array,
    sums: Array,
) -> None:
    """For each particle i in begin..end and each j before it, add first[:, i]·second[:, j] to the sum of their bin.

    The particles sit at their grid `indices`, and the rest is as for `bin_radially`. The last of the sums takes the
    pairs that are left out. `work` has four rows.
    """
    xs, ys, zs, products = work[0], work[1], work[2], work[3]
    a, b, c, top = indices[0], indices[1], indices[2], len(sums) - 2.0
    for i in range(begin, end):
        for j in range(i):
            h, k, m = a[j] - a[i], b[j] - b[i], c[j] - c[i]
            h -= periods[0] * np.rint(h * (1 / periods[0]))
            k -= periods[1] * np.rint(k * (1 / periods[1]))
            m -= periods[2] * np.rint(m * (1 / periods[2]))
            xs[j] = h * basis[0, 0] + k * basis[1, 0] + m * basis[2, 0]
            ys[j] = h * basis[0, 1] + k * basis[1, 1] + m * basis[2, 1]
            zs[j] = h * basis[0, 2] + k * basis[1, 2] + m * basis[2, 2]
        for j in range(i):
            place = math.sqrt(xs[j] * xs[j] + ys[j] * ys[j] + zs[j] * zs[j]) + tie
            slots[j], products[j] = np.int32(min(place, top) if (place > tie) & (place < limit) else top + 1), 0.0
        for row in range(len(first)):
            own, other = first[row, i], second[row]
            for j in range(i):
                products[j] += own * other[j]
        if form is not None:
            for j in range(i):
                products[j] *= share_along(form, xs[j], ys[j], zs[j], xs[j] * xs[j] + ys[j] * ys[j] + zs[j] * zs[j])
        for j in range(i):
            sums[slots[j]] += products[j]
