"""Fourier sums of real weights to 1e-7, for analyses that need many of them.

A non-uniform FFT: spread with a Kaiser-Bessel window, transform, divide by the window's transform. finufft, which
`exact` uses, takes complex weights and transforms the whole oversampled grid. Real weights and a transform that
drops the unwanted modes axis by axis make this several times faster.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.arrays import Array, frozen
from ...core.steps import Steps, in_threads, spans
from ..lanes import LANES
from ..pairs.sorting_kernels import counting_sort
from . import gridding_kernels as kernels

_CACHED_POINTS = 2**15  # So many are transformed at a time.
_PARTICLES_PER_TASK = 2**19


class _Axis(NamedTuple):
    points: int
    width: int
    polynomials: Array
    modes: Array  # Their places in the transform,
    factors: Array  # and what undoes the window there.


class Gridding:
    """F(m) = Σ w exp(−2πi m·s) for |m_i| ≤ reach_i, with the first index from 0 up. There are 1 to 3 coordinates."""

    def __init__(self, reach: Sequence[int], particles: int) -> None:
        first, *others = [*reach, 0, 0][:3]
        # A finer grid allows a narrower window, which pays where the particles are many.
        density = particles / math.prod(2 * m + 1 for m in reach)
        oversampling = 2.0 if density > 1 else 1.5 if density > 0.05 else 1.25
        self._axes = [*(_axis(m, oversampling, False) for m in reversed(others)), _axis(first, 2.0, True)]
        self._shape = np.array([axis.points for axis in self._axes], np.int64)
        self.bytes = 20 * math.prod(self._shape.tolist())  # Of one task's buffers.
        self._spare: list[tuple[Array, Array]] = []  # To use again: fresh pages cost as much as the transform.

    def sums(
        self, positions: Array, axes: Array, offset: Array, weights: Sequence[Array], most: float = math.inf
    ) -> Steps[list[Array]]:
        """With s = axes·r − offset. Each has three axes, the first running fastest. `most` limits the tasks at work."""
        rows, shifts = np.zeros((3, 3)), np.zeros(3)
        rows[: len(axes)], shifts[: len(axes)] = axes, offset
        widths, polynomials = zip(*((axis.width, axis.polynomials) for axis in self._axes), strict=True)
        mesh = kernels.Mesh(
            rows[::-1].copy(), shifts[::-1].copy(), self._shape, np.array(widths), np.array(polynomials)
        )
        order = self._order(positions, mesh)
        parts = spans(len(positions), max(_PARTICLES_PER_TASK, self.bytes / 200))

        def transform(task: tuple[int, slice]) -> list[Array]:
            channel, part = task
            chosen = part if order is None else order[part]
            values = weights[channel][chosen]
            if not values.all():
                chosen, values = np.arange(len(positions))[chosen][values != 0], values[values != 0]
            own = positions[chosen] if isinstance(chosen, slice) else positions.take(chosen, axis=0)
            return [self._transform(frozen(own), frozen(values), mesh)]

        tasks = [(channel, part) for channel in range(len(weights)) for part in parts]
        found = yield from in_threads(transform, tasks, most)
        return [sum(found[n + 1 : n + len(parts)], found[n]).T for n in range(0, len(found), len(parts))]

    def _order(self, positions: Array, mesh: kernels.Mesh) -> Array | None:
        if self._shape.prod() <= _CACHED_POINTS / 8:
            return None
        keys, order = np.empty((2, len(positions)), np.int64)
        kernels.find_blocks(frozen(positions), mesh, keys)
        counting_sort(keys, np.zeros((self._shape // kernels.BLOCK + 1).prod() + 2, np.int64), order)
        return order

    def _transform(self, positions: Array, weights: Array, mesh: kernels.Mesh) -> Array:
        first, second, last = self._axes
        try:
            grid, planes = self._spare.pop()
        except IndexError:
            grid = np.zeros((first.points, second.points, last.points + LANES))
            planes = np.empty((first.points, len(second.modes), len(last.modes)), complex)
        kernels.spread_over(positions, weights, mesh, np.zeros((3, kernels.WIDEST)), grid)
        factors = np.outer(second.factors, last.factors)
        for part in spans(first.points, _CACHED_POINTS / grid[0].size):
            lines = scipy.fft.rfft(grid[part, :, : last.points])[..., : len(last.modes)]
            np.multiply(scipy.fft.fft(lines, axis=1).take(second.modes, axis=1), factors, out=planes[part])
            grid[part] = 0
        modes = scipy.fft.fft(planes, axis=0, overwrite_x=True).take(first.modes, axis=0)
        modes *= first.factors[:, None, None]
        self._spare.append((grid, planes))
        return modes


@lru_cache(maxsize=16)
def _axis(reach: int, oversampling: float, halved: bool) -> _Axis:
    polynomials = np.zeros((kernels.TERMS, kernels.WIDEST))
    if not (reach or halved):
        polynomials[0, 0] = 1
        return _Axis(1, 1, polynomials, np.zeros(1, int), np.ones(1))
    points = scipy.fft.next_fast_len(max(kernels.WIDEST, math.ceil(oversampling * (2 * reach + 1))), real=True)
    unused = 1 - reach / points  # The nearest alias of the highest mode, as a share of the grid's frequency.
    width = max(LANES, math.ceil(17 / (np.pi * math.sqrt(2 * unused - 1))))
    beta = np.pi * math.sqrt((width * min(unused, 0.8)) ** 2 - 0.8)
    nodes = np.cos(np.pi * (np.arange(kernels.TERMS) + 0.5) / kernels.TERMS)
    places = 2 * (np.arange(width) + (1 - nodes[:, None]) / 2) / width - 1
    polynomials[:, :width] = np.linalg.solve(np.vander(nodes, increasing=True), np.i0(beta * np.sqrt(1 - places**2)))
    modes = np.arange(0 if halved else -reach, reach + 1)
    root = np.sqrt(beta**2 - (np.pi * width * modes / points) ** 2)
    factors = root / (width * np.sinh(root)) * np.exp(2j * np.pi * modes * (width / 2 - 1) / points)
    return _Axis(points, width, polynomials, modes % points, factors)
