"""What `grid.Spectrum` gives radially, for a grid so small that calling FFTs would cost more than matrix products."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.bins import TIE, Bins
from ...core.frame import Frame
from ...core.tasks import Steps
from . import grid_kernels as kernels
from .layout import Layout
from .terms import ANY_DIRECTION, Field


def is_tiny(frame: Frame, grid: Layout) -> bool:
    return grid.padded == grid.shape and math.prod(grid.shape) * max(grid.shape) <= 2**15 and frame.count <= 2**16


class TinySpectrum:
    def __init__(self, frame: Frame, grid: Layout) -> None:
        self._grid, (self._forward, self._backward, strides) = grid, _matrices(grid.shape)
        self._places, self._power = np.empty(frame.count, np.uint32), np.empty(0)
        kernels.locate(frame.positions, *grid.locator[:-1], strides, self._places)

    def compute(self, pairs: Sequence[tuple[Field, Field]]) -> Steps[None]:
        for n, (first, second) in enumerate(pairs):
            one = self._transformed(first)
            product = (one * (one if second is first else self._transformed(second)).conj()).real
            self._power = self._power + product if n else np.ascontiguousarray(product)
        yield from ()

    def _transformed(self, values: Field) -> Array:
        (n0, n1, n2), (first, second, third) = self._grid.shape, self._forward
        lines = np.bincount(self._places, values, n0 * n1 * n2).reshape(-1, n2).dot(third).view(complex)
        return first.dot((second @ lines.reshape(n0, n1, -1)).reshape(n0, -1)).reshape(n0, n1, -1)

    def by_distance(self, bins: Bins, form: Array = ANY_DIRECTION) -> Steps[Array]:
        (n0, n1, n2), (first, second, third) = self._grid.shape, self._backward
        lines = second @ first.dot(self._power.reshape(n0, -1)).reshape(len(first), n1, -1)
        values = lines.view(float).reshape(-1, len(third)).dot(third).reshape(-1, n1, n2)
        (basis, limit), sums = self._grid.in_bins_of_distance(bins), np.zeros((bins.count, 2))
        kernels.bin_radially(values, *self._grid.mesh.shift_tables, basis, form, limit, TIE, sums)
        yield from ()
        return sums.T

    def by_wave_number(self, bins: Bins, form: Array = ANY_DIRECTION) -> Steps[Array]:
        basis, sums = self._grid.in_bins_of_wave_number(bins), np.zeros((bins.count, 2))
        kernels.bin_radially(self._power, *self._grid.mesh.wave_tables, basis, form, float(bins.count), TIE, sums)
        yield from ()
        return sums.T

    def rounding_noise(self) -> float:
        return 1e-14 * float(self._power.sum()) / self._power.size


@lru_cache(maxsize=8)
def _matrices(shape: tuple[int, ...]) -> tuple[list[Array], list[Array], Array]:
    """Along each axis, forward and back; and the strides. The last axis is real, and has half a spectrum.

    The way back gives only the first indices from 0 up, as `shift_tables` has them.
    """
    n0, n1, n2 = shape
    forward = [
        np.fft.fft(np.eye(n0)),
        np.fft.fft(np.eye(n1)),
        np.ascontiguousarray(np.fft.rfft(np.eye(n2))).view(float),
    ]
    last = np.fft.irfft(np.eye(2 * (n2 // 2 + 1)).view(complex), n2) if n2 > 1 else np.eye(2, 1)
    backward = [np.fft.ifft(np.eye(n0))[: (n0 + 1) // 2], np.fft.ifft(np.eye(n1)), last]
    return forward, backward, np.array([n1 * n2, n2, 1], np.int64)
