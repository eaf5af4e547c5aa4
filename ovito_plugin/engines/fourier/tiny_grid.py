"""What `grid.Spectrum` gives radially, for a grid so small that calling FFTs would cost more than the plain sums."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.bins import TIE, Bins
from ...core.frame import Frame
from ...core.steps import Steps
from . import grid_kernels as kernels
from .layout import Layout
from .terms import ANY_DIRECTION, Field


def is_tiny(frame: Frame, grid: Layout) -> bool:
    return grid.padded == grid.shape and math.prod(grid.shape) <= 125 and frame.count <= 2**16


class TinySpectrum:
    def __init__(self, frame: Frame, grid: Layout) -> None:
        self._grid, (self._shifted, self._opposite, self._waves, strides) = grid, _tables(grid.shape)
        self._places = np.empty(frame.count, np.uint32)
        kernels.locate(frame.positions, *grid.locator[:-1], strides, self._places)

    def compute(self, pairs: Sequence[tuple[Field, Field]]) -> Steps[None]:
        """The even part of Σ_x G1(x+m) G2(x)."""
        total = np.zeros(len(self._shifted))
        for first, second in pairs:
            one = np.bincount(self._places, first, len(total))
            total += one[self._shifted] @ (one if second is first else np.bincount(self._places, second, len(total)))
        self._correlation = (total + total[self._opposite]) / 2
        yield from ()

    def by_distance(self, bins: Bins, form: Array = ANY_DIRECTION) -> Steps[Array]:
        tables, sums = self._grid.shift_tables, np.zeros((bins.count, 2))
        values, (basis, limit) = self._correlation.reshape(self._grid.shape), self._grid.in_bins_of_distance(bins)
        kernels.bin_radially(values[: len(tables[0])], *tables, basis, form, limit, TIE, sums)
        yield from ()
        return sums.T

    def by_wave_number(self, bins: Bins, form: Array = ANY_DIRECTION) -> Steps[Array]:
        power, sums = self._waves @ self._correlation, np.zeros((bins.count, 2))
        basis = self._grid.in_bins_of_wave_number(bins)
        kernels.bin_radially(power, *self._grid.wave_tables, basis, form, float(bins.count), TIE, sums)
        yield from ()
        return sums.T

    def rounding_noise(self) -> float:
        return 0.0


@lru_cache(maxsize=4)
def _tables(shape: tuple[int, ...]) -> tuple[Array, ...]:
    """The flat index of x + m and of −m; the cosines of half the wave vectors; and the strides."""
    points, strides = np.indices(shape).reshape(3, -1).T, np.array([shape[1] * shape[2], shape[2], 1], np.int64)
    waves = np.cos(2 * np.pi * (points / shape) @ points.T).reshape(*shape, -1)[:, :, : shape[2] // 2 + 1]
    return (points[:, None] + points) % shape @ strides, -points % shape @ strides, waves.copy(), strides
