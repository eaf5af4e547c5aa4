"""Squared displacements, summed over particles and time origins."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.steps import Steps, in_threads
from . import motion_kernels as kernels
from .lags import Lags
from .series import Series


class Squares(NamedTuple):
    by_direction: Array  # (dimensions, lags)
    pairs: Array  # Of a particle and an origin, by lag.


@dataclass
class SquaredDisplacements:
    """Σ (x(t+k) − x(t))² = Σ x(t)² + x(t+k)² − 2 x(t) x(t+k), which a transform gives for all k at once."""

    series: Series
    lags: Lags
    dim: int
    complete: bool  # Every particle is in every frame.
    geometries: Array  # The positions are unwrapped if there are any,
    drift: Array  # and measured from this path.
    _spare: list[Array] = field(
        default_factory=list
    )  # Buffers to use again: fresh pages cost as much as the transform.

    def summed(self, start: int, stop: int) -> Steps[Squares]:
        """Over these particles."""
        work = in_threads(
            lambda part: self._sums(self.series.read(part), self.geometries, self.drift),
            *self.series.pieces(start, stop),
        )
        return self._squares((yield from work), stop - start)

    def of_path(self, path: Array) -> Squares:
        return self._squares(self._sums(path[:, None], self.geometries[:0], np.zeros_like(path)), 1)

    def _sums(self, positions: Array, geometries: Array, drift: Array) -> Array:
        if self.complete and self.lags.is_even:
            return self._transform(positions, geometries, drift)
        paths = np.empty((positions.shape[1], 3, len(positions)))
        kernels.paths_with_gaps(np.ascontiguousarray(positions), geometries, drift, paths)
        if self.lags.on_grid:
            parts = np.array_split(paths, min(len(paths), 8))  # To stay within the series' workspace.
            return np.sum([self._transform_with_gaps(part) for part in parts], axis=0)
        sums = np.zeros((4, self.lags.count))
        kernels.add_pairs_of_frames(np.ascontiguousarray(paths.T), self.lags.ticks, self.lags.values, sums)
        return sums

    def _transform(self, positions: Array, geometries: Array, drift: Array) -> Array:
        """Per direction, Σ x(t)² and then the power spectrum, both summed over the particles.

        Two particles share a complex series, which can be transformed in place. The real part of its
        autocorrelation is the sum of theirs.
        """
        size = self.lags.size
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
        kernels.add_squared_moduli(scipy.fft.fft(paths[: self.dim], overwrite_x=True), power)
        self._spare.append(memory)
        return sums

    def _transform_with_gaps(self, paths: Array) -> Array:
        """With m = 1 where a particle exists and x = 0 elsewhere, each term is a correlation of two series.

        Returns the spectra of the three directions' sums, and that of the number of pairs.
        """
        exists = ~np.isnan(paths[:, :1])
        paths = np.nan_to_num(paths, copy=False)
        paths -= exists * paths.sum(axis=2, keepdims=True) / np.maximum(exists.sum(axis=2, keepdims=True), 1)
        m = self.lags.spectra(exists)
        ends = (self.lags.spectra(paths**2) * m.conj()).real.sum(axis=0)
        across = (np.abs(self.lags.spectra(paths)) ** 2).sum(axis=0)
        return np.vstack([2 * (ends - across), (np.abs(m) ** 2).sum(axis=0)])

    def _squares(self, sums: Array, particles: int) -> Squares:
        lags = self.lags
        if self.complete and lags.is_even:
            squares, power = sums[0, : self.dim, : self.series.length].astype(np.longdouble), sums[1, : self.dim]
            ends = (np.cumsum(squares + squares[:, ::-1], axis=1)[:, ::-1][:, : lags.count]).astype(float)
            curves, pairs = ends - 2 * scipy.fft.ifft(power).real[:, : lags.count], particles * lags.origins
        else:
            sums = lags.by_lag(sums) if lags.on_grid else sums
            curves, pairs = sums[: self.dim], np.rint(sums[3])
        curves[:, 0] = 0
        return Squares(np.maximum(curves, 0) * (pairs > 0), pairs)
