"""Squared displacements over all time origins, by FFT."""

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.steps import Steps, in_threads
from . import motion_kernels as kernels
from .recording import Lags
from .series import Series


class SquaredDisplacements:
    """⟨(x(t+k) − x(t))²⟩ = ⟨x(t)² + x(t+k)²⟩ − 2⟨x(t) x(t+k)⟩, by direction and lag."""

    def __init__(self, series: Series, lags: Lags, dim: int, geometries: Array, drift: Array) -> None:
        """The positions are unwrapped if there are `geometries`, and measured from the path `drift`."""
        self._series, self._lags, self._dim, self._geometries, self._drift = series, lags, dim, geometries, drift
        self._spare: list[Array] = []  # Buffers to use again: fresh pages cost as much as the transform.

    def summed(self, start: int, stop: int) -> Steps[Array]:
        """Over these particles."""
        work = in_threads(
            lambda part: self._transform(self._series.read(part), self._geometries, self._drift),
            *self._series.pieces(start, stop),
        )
        return self._curves(*(yield from work))

    def of_path(self, path: Array) -> Array:
        return self._curves(*self._transform(path[:, None], self._geometries[:0], np.zeros_like(path)))

    def _transform(self, positions: Array, geometries: Array, drift: Array) -> Array:
        """Per direction, Σ x(t)² and then the power spectrum, both summed over the particles.

        Two particles share a complex series, which can be transformed in place. The real part of its
        autocorrelation is the sum of theirs.
        """
        size = self._lags.size
        count = 3 * ((positions.shape[1] + 1) // 2) * size
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = np.empty(0, complex)
        memory = memory if len(memory) >= count else np.empty(count, complex)
        paths = memory[:count].reshape(3, -1, size)
        squares, power = sums = np.zeros((2, 3, size))
        paths.fill(0)
        kernels.paths(positions, geometries, drift, paths.view(float).reshape(*paths.shape, 2), squares)
        kernels.add_squared_moduli(scipy.fft.fft(paths[: self._dim], overwrite_x=True), power)
        self._spare.append(memory)
        return sums

    def _curves(self, squares: Array, power: Array) -> Array:
        lags = self._lags
        squares = squares[: self._dim, : self._series.length].astype(np.longdouble)
        both_ends = (np.cumsum(squares + squares[:, ::-1], axis=1)[:, ::-1][:, : lags.number]).astype(float)
        curves = (both_ends - 2 * scipy.fft.ifft(power[: self._dim]).real[:, : lags.number]) / lags.origins
        curves[:, 0] = 0
        return np.maximum(curves, 0)
