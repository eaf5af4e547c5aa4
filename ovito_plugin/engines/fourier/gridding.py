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

from ...core import Array, Steps, frozen, in_threads, spans
from ..compiling import helper, kernel
from ..lanes import LANES, load, store
from ..pairs.sorting_kernels import counting_sort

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
        mesh = Mesh(rows[::-1].copy(), shifts[::-1].copy(), self._shape, np.array(widths), np.array(polynomials))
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

    def _order(self, positions: Array, mesh: "Mesh") -> Array | None:
        if self._shape.prod() <= _CACHED_POINTS / 8:
            return None
        keys, order = np.empty((2, len(positions)), np.int64)
        find_blocks(frozen(positions), mesh, keys)
        counting_sort(keys, np.zeros((self._shape // BLOCK + 1).prod() + 2, np.int64), order)
        return order

    def _transform(self, positions: Array, weights: Array, mesh: "Mesh") -> Array:
        first, second, last = self._axes
        try:
            grid, planes = self._spare.pop()
        except IndexError:
            grid = np.zeros((first.points, second.points, last.points + LANES))
            planes = np.empty((first.points, len(second.modes), len(last.modes)), complex)
        spread_over(positions, weights, mesh, np.zeros((3, WIDEST)), grid)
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
    polynomials = np.zeros((TERMS, WIDEST))
    if not (reach or halved):
        polynomials[0, 0] = 1
        return _Axis(1, 1, polynomials, np.zeros(1, int), np.ones(1))
    points = scipy.fft.next_fast_len(max(WIDEST, math.ceil(oversampling * (2 * reach + 1))), real=True)
    unused = 1 - reach / points  # The nearest alias of the highest mode, as a share of the grid's frequency.
    width = max(LANES, math.ceil(17 / (np.pi * math.sqrt(2 * unused - 1))))
    beta = np.pi * math.sqrt((width * min(unused, 0.8)) ** 2 - 0.8)
    nodes = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
    places = 2 * (np.arange(width) + (1 - nodes[:, None]) / 2) / width - 1
    polynomials[:, :width] = np.linalg.solve(np.vander(nodes, increasing=True), np.i0(beta * np.sqrt(1 - places**2)))
    modes = np.arange(0 if halved else -reach, reach + 1)
    root = np.sqrt(beta**2 - (np.pi * width * modes / points) ** 2)
    factors = root / (width * np.sinh(root)) * np.exp(2j * np.pi * modes * (width / 2 - 1) / points)
    return _Axis(points, width, polynomials, modes % points, factors)


WIDEST = 2 * LANES
TERMS = 11
BLOCK = 4  # Particles are sorted into blocks of this many points along each axis, whose windows stay in cache.


class Mesh(NamedTuple):
    axes: Array  # A position's fractional coordinates are axes·r − offset.
    offset: Array
    shape: Array  # A row in memory has LANES more points, which belong to its start.
    widths: Array  # Of the window, in points. The last is LANES.
    polynomials: Array  # (3, TERMS, WIDEST): the window at each point, in powers of the particle's place from −1 to 1.


@helper
def _evaluate(polynomials: Array, start: int, x: float, out: Array, place: int) -> None:
    """out.flat[place : place + 8] = the eight polynomials from polynomials.flat[start] on, at x."""
    values = load(polynomials, start + (TERMS - 1) * WIDEST)
    for term in range(TERMS - 2, -1, -1):
        values = values * x + load(polynomials, start + term * WIDEST)
    store(out, place, values)


@helper
def _along(positions: Array, i: int, mesh: "Mesh", axis: int) -> tuple[int, float]:
    """The grid point below a particle, and its place from there to the next, from −1 to 1."""
    s = mesh.axes[axis, 0] * positions[i, 0] + mesh.axes[axis, 1] * positions[i, 1]
    s += mesh.axes[axis, 2] * positions[i, 2] - mesh.offset[axis]
    x = (s - np.floor(s)) * mesh.shape[axis]
    point = min(int(x), mesh.shape[axis] - 1)
    return point, 2 * (x - point) - 1


@kernel
def find_blocks(positions: Array, mesh: "Mesh", keys: Array) -> None:
    for i in range(len(positions)):
        key = 0
        for axis in range(3):
            key = key * (mesh.shape[axis] // BLOCK + 1) + _along(positions, i, mesh, axis)[0] // BLOCK
        keys[i] = key


@kernel
def spread_over(positions: Array, weights: Array, mesh: "Mesh", window: Array, grid: Array) -> None:
    """Add each weight times the window, which begins at the point below the particle. `window` is (3, WIDEST)."""
    n0, n1, n2 = mesh.shape[0], mesh.shape[1], mesh.shape[2]
    row, width0, width1 = n2 + LANES, mesh.widths[0], mesh.widths[1]
    for i in range(len(positions)):
        a, x = _along(positions, i, mesh, 0)
        b, y = _along(positions, i, mesh, 1)
        c, z = _along(positions, i, mesh, 2)
        for lane in range(0, width0, LANES):
            _evaluate(mesh.polynomials, lane, x, window, lane)
        for lane in range(0, width1, LANES):
            _evaluate(mesh.polynomials, TERMS * WIDEST + lane, y, window, WIDEST + lane)
        _evaluate(mesh.polynomials, np.int64(2 * TERMS * WIDEST), z, window, np.int64(2 * WIDEST))
        unwrapped, weight = min(width1, n1 - b), weights[i]
        for j in range(width0):
            start = ((a + j if a + j < n0 else a + j - n0) * n1 + b) * row + c
            line = weight * window[0, np.uint64(j)] * load(window, 2 * WIDEST)
            for k in range(unwrapped):
                store(grid, start + k * row, load(grid, start + k * row) + window[1, np.uint64(k)] * line)
            start -= n1 * row
            for k in range(unwrapped, width1):
                store(grid, start + k * row, load(grid, start + k * row) + window[1, np.uint64(k)] * line)
    for j in range(n0):
        for k in range(n1):
            for lane in range(LANES):
                grid[j, k, lane] += grid[j, k, n2 + lane]
