"""Squared displacements, summed over particles and time origins."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.steps import Steps, in_threads
from ..tracks import motion_kernels
from ..tracks.motion import Motion
from . import displacement_kernels as kernels
from .ladder import Ladder

PRODUCTS = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
_FIRST, _SECOND = (["XYZ".index(name[n]) for name in PRODUCTS] for n in range(2))


class Squares(NamedTuple):
    products: Array  # By [product, lag]. Those with z are zero in 2D.
    pairs: Array  # Of a particle and an origin, by lag.
    by_block: Array  # On the ladder: see `Ladder.sums`.

    @property
    def total(self) -> Array:
        return self.products[:3].sum(axis=0)


class SquaredDisplacements:
    """Σ (x(t+k) − x(t))² = Σ x(t)² + x(t+k)² − 2 x(t) x(t+k), which a transform gives for all k at once."""

    def __init__(self, motion: Motion[Any], scales: Array | None = None) -> None:
        """Each particle's path is multiplied by its scale."""
        self._motion, self._lags, self._scales, self.ladder = motion, motion.lags, scales, Ladder(motion.lags)
        self._is_regular = motion.lags.is_even and not motion.take.follower.missing
        self._spare: list[Array] = []  # Buffers to use again: fresh pages cost as much as the transform.

    def summed(self, start: int, stop: int) -> Steps[Squares]:
        """Over these particles."""
        sums = yield from in_threads(self._piece, *self._motion.take.series.pieces(start, stop))
        return self._squares(sums, stop - start)

    def release(self) -> None:
        self._spare.clear()

    def of_path(self, path: Array) -> Squares:
        """By [frame, direction]."""
        paths = path[:, :, None] * (np.arange(3) < self._motion.dim)[:, None]
        if self._is_regular:
            unmoved = self._motion.geometries[:0], np.zeros_like(path)
            return self._squares(self._transform(paths.reshape(-1, 1, 3), *unmoved, np.ones(1)), 1)
        return self._squares(np.append(self.ladder.sums(paths), self._irregular(paths)), 1)

    def _piece(self, part: slice) -> Array:
        """The ladder's sums, then the others, as one array."""
        motion, stored = self._motion, self._motion.stored(part)
        scales = np.ones(stored.shape[1]) if self._scales is None else self._scales[part].copy()
        if self._is_regular:
            return self._transform(stored, motion.geometries, motion.drift, scales)
        paths = motion.paths(stored)
        paths *= scales
        return np.append(self.ladder.sums(paths), self._irregular(paths))

    def _transform(self, positions: Array, geometries: Array, drift: Array, scales: Array) -> Array:
        """The ladder's sums. Then per product, Σ a(t) b(t) and the cross spectrum, both summed over the particles.

        Two particles share a complex series, which can be transformed in place. The real part of its
        correlation is the sum of theirs.
        """
        size = self._lags.size
        count = 3 * ((positions.shape[1] + 1) // 2) * size
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = np.empty(0, complex)
        memory = memory if len(memory) >= count else np.empty(count, complex)
        paths = memory[:count].reshape(3, -1, size)
        squares, power = sums = np.zeros((2, len(PRODUCTS), size))
        paths.fill(0)
        motion_kernels.paths(positions, geometries, drift, scales, paths.view(float).reshape(*paths.shape, 2), squares)
        by_block = self.ladder.even_sums(paths[: self._motion.dim].reshape(-1, size), positions.shape[1])
        kernels.add_cross_spectra(scipy.fft.fft(paths, overwrite_x=True), power)
        self._spare.append(memory)
        return np.append(by_block, sums)

    def _irregular(self, paths: Array) -> Array:
        """The products and the number of pairs: by lag, or on a grid as spectra. Uses the paths up."""
        if self._lags.on_grid:
            parts = np.array_split(paths.T, min(paths.shape[2], 8))  # To stay within the series' workspace.
            return sum(map(self._transform_with_gaps, parts[1:]), self._transform_with_gaps(parts[0]))
        sums = np.zeros((len(PRODUCTS) + 1, self._lags.count))
        kernels.add_pairs_of_frames(paths, self._lags.ticks, self._lags.values, sums)
        return sums

    def _transform_with_gaps(self, paths: Array) -> Array:
        """With m = 1 where a particle exists and x = 0 elsewhere, each term is a correlation of two series."""
        exists = ~np.isnan(paths[:, :1])
        paths = np.nan_to_num(paths, copy=False)
        paths -= exists * paths.sum(axis=2, keepdims=True) / np.maximum(exists.sum(axis=2, keepdims=True), 1)
        m, x = self._lags.spectra(exists[:, 0]), self._lags.spectra(paths)
        rows = [
            2 * (self._lags.spectra(paths[:, a] * paths[:, b]) * m.conj() - x[:, a] * x[:, b].conj()).real.sum(axis=0)
            for a, b in zip(_FIRST, _SECOND, strict=True)
        ]
        return np.array([*rows, (np.abs(m) ** 2).sum(axis=0)])

    def _squares(self, packed: Array, particles: int) -> Squares:
        lags, (by_block, sums) = self._lags, np.split(packed, [np.prod(self.ladder.shape)])
        if self._is_regular:
            squares, power = sums.reshape(2, len(PRODUCTS), -1)
            squares = squares[:, : len(lags.ticks)].astype(np.longdouble)
            ends = (np.cumsum(squares + squares[:, ::-1], axis=1)[:, ::-1][:, : lags.count]).astype(float)
            curves, pairs = ends - 2 * scipy.fft.rfft(power).real[:, : lags.count] / lags.size, particles * lags.origins
        else:
            sums = sums.reshape(len(PRODUCTS) + 1, -1)
            sums = lags.by_lag(sums) if lags.on_grid else sums
            curves, pairs = sums[:-1], np.rint(sums[-1])
        curves[:3] = np.maximum(curves[:3], 0)
        curves[:, 0] = curves[np.array(_SECOND) >= self._motion.dim] = 0
        return Squares(curves * (pairs > 0), pairs, by_block.reshape(self.ladder.shape))
