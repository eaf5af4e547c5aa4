"""Sorting particles so that neighbours lie close together in memory.

The periodic lattice is made lower-triangular, so the rectangular brick on its diagonal tiles space at any tilt.
The brick is cut into rows along x, and each row into short stretches; a particle's key numbers its stretch.
Sorted by key, any x range of a row is one contiguous run.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import Array, Cell, Frame, Steps, between, in_threads, project, spans
from ...core.cell import cross, dot
from . import sorting_kernels as kernels

# Tuned on liquids: larger groups share the cost of gathering candidates, smaller ones test fewer.
_GROUP_SIZE = 16
_STRETCHES_PER_GROUP = 4
_PARTICLES_PER_TASK = 2**16


class Sorted(NamedTuple):
    table: Array  # Rows: the three brick coordinates, then the value columns.
    keys: Array
    starts: Array  # Each key's first index. Empty if space is mostly empty; keys are then found by bisection.
    crowding: float


class Region:
    """The space that a frame takes up: the cell along periodic directions, the particles' extent along open ones."""

    def __init__(self, frame: Frame, cutoff: float) -> None:
        self._count, self._cutoff = frame.count, cutoff
        self._axes, lattice, self.periodic = _triangular(frame.cell)
        self._lattice, self._offset = lattice.copy(), self._axes @ frame.cell.origin
        for axis in range(self.periodic, 3):
            heights = project(frame.positions, self._axes[axis])
            self._offset[axis] = heights.min()
            self._lattice[axis, axis] = max(heights.max() - self._offset[axis], 1e-6 * cutoff)
        self.sides: list[float] = self._lattice.diagonal().tolist()

    def turned(self, components: Sequence[Array]) -> list[Array]:
        """Vectors along the brick's axes. In 2D their z stays."""
        x, y, z = components
        return [a * x + b * y + c * z if a or b or c else z for a, b, c in self._axes.tolist()]

    def brick(self, unit: float) -> kernels.Brick:
        """Cut to suit the cutoff, with lengths in this unit."""
        # The side of a cube that holds one group; where the system is thinner, of a plate or a rod.
        longest = sorted(self.sides, reverse=True)
        rod = _GROUP_SIZE / self._count * longest[0]
        side = max(rod, math.sqrt(rod * longest[1]), (rod * longest[1] * longest[2]) ** (1 / 3))
        width = self._cutoff / max(1, round(self._cutoff / side))
        shape = [max(1, int(min(length / width, 2**19))) for length in self.sides]
        group = max(1, min(_STRETCHES_PER_GROUP, 4 * self._count // math.prod(shape)))
        shape[0] *= group
        return kernels.Brick(
            self._axes / unit,
            self._offset / unit,
            self._lattice / unit,
            self.periodic,
            np.array(shape, np.int64),
            group,
        )


def sort(positions: Array, brick: kernels.Brick, columns: Sequence[Array], padding: int) -> Steps[Sorted]:
    """Each row of the table ends in `padding` zeros, so that it can be read in whole vectors."""
    count = len(positions)
    stretches, table = math.prod(brick.shape.tolist()), np.zeros((3 + len(columns), count + padding))
    parts = spans(count, _PARTICLES_PER_TASK)
    keys = np.empty(count, np.int64)
    yield from between(0, 0.3, in_threads(lambda p: kernels.find_keys(positions[p], brick, keys[p]), parts))
    if stretches <= 4 * count + 4096:
        starts, order = np.zeros(stretches + 2, np.int64), np.empty(count, np.int64)
        kernels.counting_sort(keys, starts, order)
    else:
        starts, order = np.zeros(0, np.int64), np.argsort(keys, kind="stable")
    sorted_keys, values = np.empty_like(keys), np.array(columns, float).reshape(-1, count)

    def arrange(part: slice) -> None:
        kernels.arrange(positions, values, brick, order, part.start, part.stop, table)
        sorted_keys[part] = keys.take(order[part])

    yield from between(0.5, 1, in_threads(arrange, parts))
    return Sorted(table, sorted_keys, starts, kernels.crowding(sorted_keys))


@lru_cache(maxsize=4)
def _triangular(cell: Cell) -> tuple[Array, Array, int]:
    """Orthonormal axes in which a short basis of the periodic lattice is lower-triangular; that basis."""
    basis, own = [row for row, flag in zip(cell.reduced.rows, cell.periodic, strict=False) if flag], cell.rows
    basis.sort(key=lambda row: dot(row, row))
    a, b, c = [*basis, *[own[axis] for axis in cell.open_axes], own[2]][:3]
    x, z = _scaled(a, 1 / math.hypot(*a)), cross(a, b)
    z = _scaled(z, 1 / math.hypot(*z))
    y, z = cross(z, x), _scaled(z, math.copysign(cell.dim == 3, dot(z, c)))
    lattice = [[dot(a, x), 0, 0], [dot(b, x), dot(b, y), 0], [dot(c, x), dot(c, y), dot(c, z)]][: len(basis)]
    return np.array([x, y, z]), np.array(lattice + [[0.0] * 3] * (3 - len(basis))), len(basis)


def _scaled(vector: list[float], factor: float) -> list[float]:
    return [factor * vector[0], factor * vector[1], factor * vector[2]]
