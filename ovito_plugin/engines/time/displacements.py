"""Squared displacements, summed over particles and time origins."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array
from ..tracks import motion_kernels
from ..tracks.lags import Lags
from ..tracks.motion import Paths
from ..tracks.stores import Chunk
from . import displacement_kernels as kernels
from .gaps import sums_by_lag
from .log_lags import LogLags

PRODUCTS = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
_FIRST, _SECOND = (["XYZ".index(name[n]) for name in PRODUCTS] for n in range(2))
_HAS_OUT = np.lib.NumpyVersion(np.__version__) >= "2.0.0"


def as_matrix(products: Array) -> Array:
    matrix = np.empty((3, 3))
    matrix[_FIRST, _SECOND] = matrix[_SECOND, _FIRST] = products
    return matrix


def as_factors(matrix: Array) -> Array:
    """Those of the products in Δr·matrix·Δr."""
    return (matrix + np.triu(matrix, 1))[_FIRST, _SECOND]


class Squares(NamedTuple):
    products: Array  # By [product, lag]. Those with z are zero in 2D.
    pairs: Array  # Of a particle and an origin, by lag.
    by_block: Array  # On the ladder: see `LogLags.sums`.

    @property
    def total(self) -> Array:
        return self.products[:3].sum(axis=0)


class SquaredDisplacements:
    """Σ (x(t+k) − x(t))² = Σ x(t)² + x(t+k)² − 2 x(t) x(t+k), which a transform gives for all k at once."""

    def __init__(self, paths: Paths, lags: Lags, complete: bool, scales: Array | None = None) -> None:
        """`complete`: every particle is in every frame. Each one's path is multiplied by its scale."""
        self._paths, self._lags, self._scales, self.log_lags = paths, lags, scales, LogLags(lags)
        self._is_regular = lags.is_even and complete
        self._spare: list[Array] = []  # Buffers to use again: fresh pages cost as much as the transform.

    def release(self) -> None:
        self._spare.clear()

    def of_path(self, path: Array) -> Squares:
        """By [frame, direction]."""
        dim = self._paths.dim
        chunk = Chunk.side_by_side(path[:, None] * (np.arange(3) < dim), slice(1))
        return self.unpacked(self._sums(chunk, Paths(self._paths.geometries[:0], np.zeros_like(path), dim), None), 1)

    def packed(self, chunk: Chunk) -> Array:
        """Sums that can be added up over chunks."""
        return self._sums(chunk, self._paths, self._scales)

    def _sums(self, chunk: Chunk, paths: Paths, scales: Array | None) -> Array:
        """The ladder's, and then the others."""
        if self._is_regular:
            lanes = chunk.values.shape[1]
            return self._transform(chunk.values, paths, np.ones(lanes) if scales is None else scales[chunk.part].copy())
        continuous = paths.of(chunk)
        if scales is not None:
            continuous *= chunk.own(scales)[:, None]
        by_block, sums = self.log_lags.sums(chunk, continuous), np.zeros((len(PRODUCTS) + 1, self._lags.count))
        sums_by_lag(chunk, continuous, self._lags, kernels.add_products, _transform_with_gaps, sums)
        return np.append(by_block, sums)

    def _transform(self, positions: Array, paths: Paths, scales: Array) -> Array:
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
        series = memory[:count].reshape(3, -1, size)
        packed = np.zeros(2 * len(PRODUCTS) * size + (first := math.prod(self.log_lags.shape)))
        squares, power = packed[first:].reshape(2, len(PRODUCTS), size)
        series[:, :, len(positions) :] = 0
        halves = series.view(float).reshape(*series.shape, 2)
        motion_kernels.paths(positions, paths.geometries, paths.drift, scales, halves, squares)
        series[paths.dim :] = 0
        packed[:first] = self.log_lags.even_sums(series, positions.shape[1]).ravel()
        kernels.add_cross_spectra(np.fft.fft(series, out=series) if _HAS_OUT else np.fft.fft(series), power)
        self._spare.append(memory)
        return packed

    def unpacked(self, packed: Array, particles: int) -> Squares:
        lags, (by_block, sums) = self._lags, np.split(packed, [np.prod(self.log_lags.shape)])
        if self._is_regular:
            squares, power = sums.reshape(2, len(PRODUCTS), -1)
            squares = squares[:, : len(lags.ticks)].astype(np.longdouble)
            ends = (np.cumsum(squares + squares[:, ::-1], axis=1)[:, ::-1][:, : lags.count]).astype(float)
            curves, pairs = ends - 2 * np.fft.rfft(power).real[:, : lags.count] / lags.size, particles * lags.origins
        else:
            sums = sums.reshape(len(PRODUCTS) + 1, -1)
            curves, pairs = sums[:-1], np.rint(sums[-1])
        curves[:3] = np.maximum(curves[:3], 0)
        curves[:, 0] = curves[np.array(_SECOND) >= self._paths.dim] = 0
        return Squares(curves * (pairs > 0), pairs, by_block.reshape(self.log_lags.shape))


def _transform_with_gaps(paths: Array, lags: Lags) -> Array:
    """With m = 1 where a particle exists and x = 0 elsewhere, each term is a correlation of two series."""
    exists = ~np.isnan(paths[:, :1])
    paths = np.nan_to_num(paths, copy=False)
    paths -= exists * paths.sum(axis=2, keepdims=True) / np.maximum(exists.sum(axis=2, keepdims=True), 1)
    m, x = lags.spectra(exists[:, 0]), lags.spectra(paths)
    rows = [
        2 * (lags.spectra(paths[:, a] * paths[:, b]) * m.conj() - x[:, a] * x[:, b].conj()).real.sum(axis=0)
        for a, b in zip(_FIRST, _SECOND, strict=True)
    ]
    return lags.by_lag(np.array([*rows, (np.abs(m) ** 2).sum(axis=0)]))
