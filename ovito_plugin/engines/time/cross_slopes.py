"""The mean products ⟨ΔA·ΔB⟩ of the displacements along a few paths, and their slopes, which may be negative.

All slopes are fitted with the same weights, so they add up as the curves do. Any sum of them that is needed here has
the form u·L·v, where L is the matrix of the slopes, and u and v hold a factor for each path.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...core import Array, ratio
from .displacements import SquaredDisplacements
from .log_lags import LogLags
from .slopes import Weights

_CHANCE = 3.5  # Standard errors, by which a fit that starts later may differ.


class Products(NamedTuple):
    curves: Array  # By [path, path, lag].
    by_block: Array  # Their sums at the fit lags, by [path, path, block of time, fit lag].
    origins: Array  # By [block of time, fit lag].

    @classmethod
    def of(cls, paths: Array, squares: SquaredDisplacements) -> "Products":
        """From paths[path, frame, direction], by 2 a·b = (a + b)² − a² − b²."""
        alone = [squares.of_path(path) for path in paths]
        own = np.array([np.append(ratio(each.total, each.pairs), each.by_block[0]) for each in alone])
        sums, origins = np.einsum("ab,ak->abk", np.eye(len(paths)), own), alone[0].by_block[1]
        for a, b in itertools.combinations(np.flatnonzero(paths.any(axis=(1, 2))), 2):
            both = squares.of_path(paths[a] + paths[b])
            sums[a, b] = sums[b, a] = (np.append(ratio(both.total, both.pairs), both.by_block[0]) - own[a] - own[b]) / 2
        curves, by_block = np.split(sums, [len(alone[0].pairs)], axis=2)
        return cls(curves, by_block.reshape(len(paths), len(paths), *origins.shape), origins)


class CrossSlopes:
    """Each row of `u` and `v` gives one sum. Slopes are per tick."""

    def __init__(self, products: Products, log_lags: LogLags, weights: Weights, dim: int) -> None:
        origins = products.origins.sum(axis=0)
        self._log_lags, self._weights, self._dim = log_lags, weights, dim
        self._means = ratio(products.by_block.sum(axis=2), origins, 0.0)
        self._residuals = ratio(products.by_block - products.origins * self._means[:, :, None], origins, 0.0)
        self.matrix = self._means @ weights.values
        intercepts = self._means[..., np.searchsorted(log_lags.fit_lags, weights.start)] - weights.start * self.matrix
        self._walk = np.array([_nearest_covariance(self.matrix), _nearest_covariance(intercepts)])

    def values(self, u: Array, v: Array) -> Array:
        return _between(u, self.matrix, v)

    def errors(self, u: Array, v: Array, weights: Weights | None = None) -> Array:
        """The larger of two: that of a Gaussian random walk with noise, and that between blocks of time."""
        weights = weights or self._weights
        uu, vv, uv = (_between(a, self._walk, b) for a, b in ((u, u), (v, v), (u, v)))
        expected = sum(self._log_lags.variance(weights.values, *pair) for pair in ((uu, vv), (uv, uv))) / self._dim
        by_block = _between(u, (self._residuals @ weights.values).transpose(2, 0, 1), v)
        return np.sqrt(np.maximum(expected, weights.between_blocks(by_block)))

    def have_settled(self, u: Array, v: Array, later: list[Weights], rounding: Array) -> Array:
        """Whether fits that start later agree."""
        agree = np.ones(len(u), bool)
        for other in later:
            difference = other._replace(values=other.values - self._weights.values)
            change = _between(u, self._means @ difference.values, v)
            agree &= np.abs(change) <= _CHANCE * self.errors(u, v, difference) + rounding
        return agree


def _between(u: Array, matrices: Array, v: Array) -> Array:
    """By [matrix, row]."""
    return ((u @ matrices) * v).sum(axis=-1)


def _nearest_covariance(matrix: Array) -> Array:
    """A fitted matrix may have negative eigenvalues, which no covariance has. A path at rest keeps exact zeros."""
    values, vectors = np.linalg.eigh(matrix)
    moves = matrix.any(axis=0)
    return vectors * values.clip(0) @ vectors.T * np.outer(moves, moves)
