"""Correlations of fields on a grid, by FFT, averaged over direction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ...core.arrays import Array, frozen
from ...core.bins import TIE, Bins, whole
from ...core.cell import Cell
from ...core.errors import InputError
from ...core.frame import Frame
from ...core.limits import MAX_GRID_POINTS, nearest_fitting, usable_memory
from ...core.steps import Steps, between, in_threads, spans
from . import grid_kernels as kernels
from .window import window_modes, window_profile

# Transforms go slab by slab: a slab stays in cache, and threads and cancelling come for free.
_POINTS_PER_TASK = 2**17
_BYTES_PER_POINT = 32
_ONES = frozen([])

Field = Array | None  # One value per particle; None is the constant 1.


@dataclass(frozen=True, eq=False)
class Layout:
    """The geometry of a grid. Its axes are a, b, c in 3D and a, nothing, b in 2D."""

    cell: Cell
    shape: tuple[int, ...]
    padded: tuple[int, ...]  # The size of the transform.
    windowed: bool

    @cached_property
    def unpadded(self) -> "Layout":
        return Layout(self.cell, self.shape, self.shape, self.windowed)

    @cached_property
    def order(self) -> list[int]:
        return _axis_order(self.cell)

    @cached_property
    def open_axes(self) -> tuple[int, ...]:
        return tuple(self.order.index(axis) for axis in self.cell.open_axes)

    @cached_property
    def locator(self) -> tuple[Array, ...]:
        """The arguments of `locate`. Particles go straight into the buffer that will hold their spectrum."""
        shape = np.array(self.shape, np.int64)
        axes = self.cell.reciprocal[self.order] * shape[:, None]
        row = 2 * (self.padded[2] // 2 + 1)
        periodic = np.array([axis not in self.open_axes for axis in range(3)])
        return axes, axes @ self.cell.origin - TIE, shape, periodic, np.array([self.padded[1] * row, row, 1], np.int64)

    @cached_property
    def profiles(self) -> list[Array]:
        """Per axis, the share of a uniform density's (windowed) weight in each interval."""
        return [
            window_profile(n) if self.windowed and axis in self.open_axes else np.full(n, 1 / n)
            for axis, n in enumerate(self.shape)
        ]

    @cached_property
    def wave_tables(self) -> list[Array]:
        """The axis tables of `bin_radially` for the half spectrum."""
        tables = []
        for axis, n in enumerate(self.shape):
            index = _signed_indices(n)[: n // 2 + 1 if axis == 2 else n]
            nyquist = 2 * index == -n
            twice = (index != 0) & ~nyquist & (axis == 2)
            tables.append(np.column_stack([index, np.where(nyquist, -index, index), 1 + twice, np.ones(len(index))]))
        return tables

    @cached_property
    def shift_tables(self) -> list[Array]:
        """The axis tables for displacements; the reference weight is a uniform density's correlation."""
        tables = []
        for axis, n in enumerate(self.padded):
            index = _signed_indices(n)
            uniform = np.full(n, 1 / n)
            if n > self.shape[axis]:
                uniform = scipy.fft.irfft(np.abs(scipy.fft.rfft(self.profiles[axis], n)) ** 2, n)
            tables.append(np.column_stack([index, index, np.ones(n), uniform]))
        # Only displacements with a first index from 0 up are computed; the others mirror them.
        tables[0] = tables[0][: min(self.shape[0] // 2 + 1, (self.padded[0] + 1) // 2)].copy()
        tables[0][1:, 2] = 2
        return tables


def _axis_order(cell: Cell) -> list[int]:
    return [0, 1, 2] if cell.dim == 3 else [0, 2, 1]


def _signed_indices(n: int) -> Array:
    return ((np.arange(n) + n // 2) % n - n // 2).astype(float)


def _sizes(cell: Cell, spacing: float, pad: bool) -> tuple[list[int], list[int]]:
    shape = [max(1, whole(length / spacing)) for length in cell.lengths.tolist()] + [1] * (3 - cell.dim)
    padded = list(shape)
    for axis in cell.open_axes if pad else ():
        # Displacements reach half the smallest face distance; that much room keeps them from wrapping.
        padded[axis] += math.ceil(shape[axis] * cell.face_distances.min() / cell.face_distances[axis] / 2)
        if padded[axis] <= MAX_GRID_POINTS:
            padded[axis] = scipy.fft.next_fast_len(padded[axis], real=True)
    return shape, padded


@lru_cache(maxsize=4)
def layout(cell: Cell, spacing: float, pad: bool, windowed: bool) -> Layout:
    """The grid for this spacing, with open directions zero-padded if `pad`. Refuses one that is too large."""
    limit = min(MAX_GRID_POINTS, usable_memory() / _BYTES_PER_POINT)
    shape, padded = _sizes(cell, spacing, pad)
    if math.prod(padded) > limit:
        finest = nearest_fitting(lambda h: math.prod(_sizes(cell, h, pad)[1]) <= limit, spacing, larger=True)
        raise InputError(
            f"grid_spacing = {spacing:g} is too fine for this cell: it needs {float(math.prod(padded)):.3g} grid "
            f"points, and the limit {'' if limit == MAX_GRID_POINTS else 'for the memory here '}is {limit:.3g}. "
            f"Use {finest:g} or more, and check the length unit."
        )
    order = _axis_order(cell)
    return Layout(cell, tuple(shape[i] for i in order), tuple(padded[i] for i in order), windowed)


class Spectrum:
    """Σ Re(F1 F2*) over pairs of fields of one frame. The buffers serve one spectrum after another."""

    def __init__(self, frame: Frame, grid: Layout) -> None:
        self._positions, self._grid = frame.positions, grid
        n0, n1, n2 = grid.padded
        self._power = np.empty((n0, n1, n2 // 2 + 1))
        # Untouched memory costs nothing, so an autocorrelation never pays for the second buffer.
        self._buffers = [np.empty((grid.shape[0], n1, n2 // 2 + 1), complex) for _ in range(2)]
        self._places: Array | None = None
        self._x_slab, self._y_slabs = _POINTS_PER_TASK / (n1 * n2), spans(n1, _POINTS_PER_TASK / (n0 * n2))

    def compute(self, pairs: Sequence[tuple[Field, Field]], subtract_uniform: bool = False) -> Steps[None]:
        if self._places is None:
            self._places = places = np.empty(len(self._positions), np.uint32)
            locator = self._grid.locator
            parts = spans(len(places), 2**17)
            locating = in_threads(lambda p: kernels.locate(self._positions[p], *locator, places[p]), parts)
            yield from between(0, 0, locating)
        for n, (first, second) in enumerate(pairs):
            steps = self._add_pair([first] if first is second else [first, second], n == 0, subtract_uniform)
            yield from between(n / len(pairs), (n + 1) / len(pairs), steps)
        if subtract_uniform and self._grid.windowed:
            for indices, _, power in window_modes(self._grid.open_axes, self._grid.shape):
                if indices[2] >= 0:
                    self._power[indices] /= power

    def _add_pair(self, fields: list[Field], fresh: bool, subtract_uniform: bool) -> Steps[None]:
        grid, buffers = self._grid, self._buffers[: len(fields)]
        n0, _, n2 = grid.padded
        totals = [0.0] * len(fields)

        def deposit(n: int) -> None:
            values = fields[n]
            buffers[n].fill(0)
            kernels.deposit(self._places, _ONES if values is None else frozen(values), buffers[n].view(float).ravel())
            if subtract_uniform:
                totals[n] = len(self._positions) if values is None else values.sum()

        def transform_planes(part: slice) -> None:
            for buffer, total in zip(buffers, totals, strict=True):
                planes = buffer[part].view(float)[..., :n2]
                if subtract_uniform:
                    planes -= total * np.einsum("i,j,k->ijk", grid.profiles[0][part], *grid.profiles[1:])
                buffer[part] = scipy.fft.rfft2(planes)

        def multiply(part: slice) -> None:
            spectra = [scipy.fft.fft(buffer[:, part], n0, axis=0) for buffer in buffers]
            kernels.add_power(spectra[0], spectra[-1], self._power, part.start, fresh)

        if len(self._positions) + self._power.size > _POINTS_PER_TASK:
            yield from between(0, 0.1, in_threads(deposit, range(len(fields))))
        else:
            for n in range(len(fields)):
                deposit(n)
        yield from between(0.1, 0.7, in_threads(transform_planes, spans(grid.shape[0], self._x_slab)))
        yield from between(0.7, 1, in_threads(multiply, self._y_slabs))

    def by_wave_number(self, bins: Bins) -> Steps[Array]:
        """Per bin, the spectrum's sum and the number of wave vectors; shape (2, bins)."""
        grid = self._grid
        basis = grid.cell.reciprocal[grid.order] * (2 * np.pi / bins.width)
        first, second, third = grid.wave_tables

        def gather(part: slice) -> Array:
            sums = np.zeros((bins.count, 2))
            kernels.bin_radially(self._power[part], first[part], second, third, basis, float(bins.count), TIE, sums)
            return sums

        return (yield from in_threads(gather, spans(len(first), 2 * self._x_slab))).T

    def by_distance(self, bins: Bins) -> Steps[Array]:
        """Per bin, Σ_m Σ_x G1(x+m) G2(x), and the same for a uniform density of unit weight; shape (2, bins).

        A bin holds −m along with m, so only the even part of the correlation counts. Its spectrum is real,
        which halves the inverse transform.
        """
        grid = self._grid
        basis = grid.cell.vectors[grid.order] / (np.array(grid.shape)[:, None] * bins.width)
        limit = min(float(bins.count), grid.cell.face_distances.min() / 2 / bins.width)
        first, second, third = grid.shift_tables
        half = self._buffers[0][: len(first)]

        def transform_lines(part: slice) -> None:
            half[:, part] = scipy.fft.ihfft(self._power[:, part], axis=0)[: len(half)]

        def gather(part: slice) -> Array:
            sums = np.zeros((bins.count, 2))
            planes = scipy.fft.irfft2(half[part], grid.padded[1:], overwrite_x=True)
            kernels.bin_radially(planes, first[part], second, third, basis, limit, TIE, sums)
            return sums

        yield from between(0, 0.3, in_threads(transform_lines, self._y_slabs))
        return (yield from between(0.3, 1, in_threads(gather, spans(len(half), self._x_slab)))).T

    def rounding_noise(self) -> float:
        """A bound on the error that one displacement's correlation carries, for an autocorrelation."""
        return 1e-14 * float(self._power.mean())
