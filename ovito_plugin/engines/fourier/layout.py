"""The geometry of an FFT grid."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core import Array, Bins, Cell, InputError
from ...core.bins import TIE, whole
from ...core.cell import dot
from ...core.limits import MAX_GRID_POINTS, nearest_fitting, usable_memory
from .window import window_profile

_BYTES_PER_POINT = 32


@dataclass(frozen=True)
class Mesh:
    """What a grid is whatever its cell's size, so that a cell that breathes keeps it."""

    shape: tuple[int, ...]
    padded: tuple[int, ...]  # The size of the transform.
    windowed: bool
    open_axes: tuple[int, ...]

    @cached_property
    def indexing(self) -> tuple[Array, ...]:
        """The last arguments of `locate`. Particles go straight into the buffer that will hold their spectrum."""
        row, periodic = 2 * (self.padded[2] // 2 + 1), np.array([axis not in self.open_axes for axis in range(3)])
        return np.array(self.shape, np.int64), periodic, np.array([self.padded[1] * row, row, 1], np.int64)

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
    def octant_tables(self) -> list[Array]:
        """The axis tables for the indices from 0 up, each of which stands for its negative too."""
        tables = []
        for n, uniform in zip(self.padded, self.overlaps, strict=True):
            index = np.arange(n // 2 + 1)
            tables.append(np.column_stack([index, index, 1 + (2 * index % n > 0), uniform[index]]))
        return tables

    @cached_property
    def overlaps(self) -> list[Array]:
        """Per axis, a uniform density's correlation at each displacement."""
        return [
            np.fft.irfft(np.abs(np.fft.rfft(profile, n)) ** 2, n) if n > len(profile) else np.full(n, 1 / n)
            for profile, n in zip(self.profiles, self.padded, strict=True)
        ]

    @cached_property
    def shift_tables(self) -> list[Array]:
        """The axis tables for displacements; the reference weight is a uniform density's correlation."""
        tables = []
        for n, uniform in zip(self.padded, self.overlaps, strict=True):
            index = _signed_indices(n)
            tables.append(np.column_stack([index, index, np.ones(n), uniform]))
        # Only displacements with a first index from 0 up are computed; the others mirror them.
        tables[0] = tables[0][: min(self.shape[0] // 2 + 1, (self.padded[0] + 1) // 2)].copy()
        tables[0][1:, 2] = 2
        return tables


_mesh = lru_cache(maxsize=8)(Mesh)


@dataclass(frozen=True, eq=False)
class Layout:
    """The geometry of a grid. In 2D its middle axis has one point."""

    cell: Cell
    shape: tuple[int, ...]
    padded: tuple[int, ...]  # The size of the transform.
    windowed: bool
    order: list[int]  # The cell vector along each axis.

    @cached_property
    def mesh(self) -> Mesh:
        return _mesh(self.shape, self.padded, self.windowed, tuple(map(self.order.index, self.cell.open_axes)))

    @cached_property
    def unpadded(self) -> "Layout":
        return Layout(self.cell, self.shape, self.shape, self.windowed, self.order)

    @cached_property
    def locator(self) -> tuple[Array, ...]:
        """The arguments of `locate`."""
        axes = self.cell.reciprocal.take(self.order, axis=0) * self.mesh.indexing[0][:, None]
        return axes, axes @ self.cell.origin - TIE, *self.mesh.indexing

    def in_bins_of_distance(self, bins: Bins) -> tuple[Array, float]:
        """The steps along the axes, and how far the grid reaches."""
        steps, reach = self._steps
        return steps / bins.width, min(float(bins.count), reach / bins.width)

    @cached_property
    def _steps(self) -> tuple[Array, float]:
        steps = self.cell.vectors.take(self.order, axis=0) / self.mesh.indexing[0][:, None]
        return steps, min(self.cell.face_distances.tolist()) / 2

    def in_bins_of_wave_number(self, bins: Bins) -> Array:
        return self.cell.reciprocal.take(self.order, axis=0) * (2 * np.pi / bins.width)

    @cached_property
    def is_rectangular(self) -> bool:
        """A radial mean then treats a point and its mirror image in any axis alike."""
        a, b, c = self.cell.rows
        return not (dot(a, b) or dot(a, c) or dot(b, c))


def _signed_indices(n: int) -> Array:
    return ((np.arange(n) + n // 2) % n - n // 2).astype(float)


def intervals(cell: Cell, spacing: float) -> list[int]:
    """Along each cell vector."""
    return [max(1, whole(length / spacing)) for length in cell.lengths.tolist()]


def _sizes(cell: Cell, spacing: float, room: tuple[float, ...]) -> tuple[list[int], list[int]]:
    shape = intervals(cell, spacing) + [1] * (3 - cell.dim)
    padded = list(shape)
    for axis in cell.open_axes if room else ():
        padded[axis] += math.ceil(shape[axis] * room[axis])
        if padded[axis] <= MAX_GRID_POINTS:
            from scipy.fft import next_fast_len

            padded[axis] = next_fast_len(padded[axis], real=True)
    return shape, padded


@lru_cache(maxsize=4)
def layout(cell: Cell, spacing: float, room: tuple[float, ...], windowed: bool, a_last: bool = False) -> Layout:
    """The grid for this spacing. Refuses one that is too large.

    Open directions are padded with zeros by their `room`, in cell lengths, which keeps displacements that
    long from wrapping. `a_last` makes the first cell vector run fastest in memory, as OVITO's grids do.
    """
    limit = min(MAX_GRID_POINTS, usable_memory() / _BYTES_PER_POINT)
    shape, padded = _sizes(cell, spacing, room)
    if math.prod(padded) > limit:
        finest = nearest_fitting(lambda h: math.prod(_sizes(cell, h, room)[1]) <= limit, spacing, larger=True)
        raise InputError(
            f"grid_spacing = {spacing:g} is too fine for this cell: it needs {float(math.prod(padded)):.3g} grid "
            f"points, and the limit {'' if limit == MAX_GRID_POINTS else 'for the memory here '}is {limit:.3g}. "
            f"Use {finest:g} or more, and check the length unit."
        )
    order = ([0, 1, 2] if cell.dim == 3 else [0, 2, 1])[:: -1 if a_last else 1]
    return Layout(cell, tuple(shape[i] for i in order), tuple(padded[i] for i in order), windowed, order)
