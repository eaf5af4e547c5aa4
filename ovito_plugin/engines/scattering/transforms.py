"""Sine transforms between distances and wave numbers, by non-uniform FFTs. Each row is a curve.

An average's errors need the same transforms for each of its blocks, so each is an object that keeps its plan.
"""

import math
from functools import cache
from typing import Any

import finufft
import numpy as np

from ...core.arrays import Array
from ...core.bins import Bins

_OPTIONS: dict[str, Any] = {"isign": 1, "eps": 1e-9, "nthreads": 1}
_NODES, _RADIANS = 16, 24.0  # Of a Gauss-Legendre panel, which then integrates a sine to 1e-9.
_SMALL_PHASE = 1e-3


class DebyeSums:
    """Σ counts · sin(q r)/(q r), over the bins' centres r."""

    def __init__(self, rows: int, bins: Bins, q: Array) -> None:
        self._r, self._is_small = bins.centres, q * bins.stop < _SMALL_PHASE
        self._factors = np.exp(1j * q * self._r[bins.count // 2]) / np.where(self._is_small, 1, q)
        self._plan = finufft.Plan(2, (bins.count,), rows, **_OPTIONS)
        self._plan.setpts(q * bins.width)

    def __call__(self, counts: Array) -> Array:
        sums = (self._plan.execute((counts / self._r).astype(complex)) * self._factors).imag
        return np.where(self._is_small, counts.sum(axis=1, keepdims=True), sums)


class SineSums:
    """Σ values · sin(q r), over q."""

    def __init__(self, rows: int, q: Array, r: Array) -> None:
        self._plan = finufft.Plan(3, 1, rows, **_OPTIONS)
        self._plan.setpts(q, s=r)

    def __call__(self, values: Array) -> Array:
        return np.asarray(self._plan.execute(values.astype(complex)).imag)


def quadrature(stop: float, longest: float) -> tuple[Array, Array]:
    """Nodes and weights for an integral over q, from 0, of waves as quick as sin(longest · q)."""
    panels = max(1, math.ceil(stop * longest / _RADIANS))
    half, (nodes, weights) = stop / panels / 2, _panel()
    return half * (2 * np.arange(panels)[:, None] + 1 + nodes).ravel(), np.tile(half * weights, panels)


@cache
def _panel() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_NODES)


def fading(r: Array, start: float, stop: float) -> Array:
    """From 1 to 0, along half a cosine."""
    return np.cos(np.pi / 2 * np.clip((r - start) / (stop - start), 0, 1)) ** 2


def sphere_overlap(r: Array, diameter: float) -> Array:
    """The share of a ball that stays within it when it moves by r. Its transform is nowhere negative."""
    x = np.minimum(r / diameter, 1)
    return 1 - 1.5 * x + 0.5 * x**3
