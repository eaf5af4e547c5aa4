"""The simulation cell."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, frozen, project
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Cell:
    """A parallelepiped in 2D or 3D. Arrays always have three dimensions; in 2D all that is z is zero.

    Build one with `Cell.of`. Equal cells are then the same object, so a trajectory with a constant cell
    derives its geometry once.
    """

    vectors: Array  # Rows a, b, c.
    origin: Array
    periodic: tuple[bool, ...]  # One flag per dimension.

    @staticmethod
    def of(vectors: ArrayLike, origin: ArrayLike, periodic: tuple[bool, ...]) -> "Cell":
        return _cell(np.asarray(vectors, float).tobytes(), np.asarray(origin, float).tobytes(), periodic)

    @property
    def dim(self) -> int:
        return len(self.periodic)

    @cached_property
    def open_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, periodic in enumerate(self.periodic) if not periodic)

    @cached_property
    def _rows(self) -> list[list[float]]:
        """Each frame of a run may have its own cell, and for so few numbers Python is far quicker than NumPy."""
        a, b, c = self.vectors.tolist()
        return [a, b, c if self.dim == 3 else [0.0, 0.0, 1.0]]

    @cached_property
    def _determinant(self) -> float:
        a, b, c = self._rows
        return dot(a, cross(b, c))

    @property
    def volume(self) -> float:
        """The area in 2D."""
        return abs(self._determinant)

    @cached_property
    def lengths(self) -> Array:
        return np.array([math.hypot(*row) for row in self._rows[: self.dim]])

    @cached_property
    def reciprocal(self) -> Array:
        """Rows b_i with a_i·b_j = δ_ij, without the factor 2π."""
        a, b, c = self._rows
        return frozen(
            np.array([cross(b, c), cross(c, a), cross(a, b) if self.dim == 3 else [0] * 3]) / self._determinant
        )

    @cached_property
    def face_distances(self) -> Array:
        return np.array([1 / math.hypot(*row) for row in self.reciprocal.tolist()[: self.dim]])

    @property
    def reduced(self) -> "Cell":
        """The same periodic lattice and open directions, with periodic vectors that are not needlessly tilted."""
        return self._shorter or self

    @cached_property
    def _shorter(self) -> "Cell | None":
        rows, axes, shortened = list(self._rows), [axis for axis, flag in enumerate(self.periodic) if flag], True
        while shortened:
            shortened = False
            for i, j in itertools.permutations(axes, 2):
                overlap = dot(rows[i], rows[j]) / dot(rows[j], rows[j])
                if abs(overlap) > 0.501:
                    rows[i], shortened = [x - round(overlap) * y for x, y in zip(rows[i], rows[j], strict=True)], True
        return None if rows == self._rows else Cell.of(rows, self.origin, self.periodic)

    def __reduce__(self) -> tuple[object, ...]:
        return Cell.of, (self.vectors.tolist(), self.origin.tolist(), self.periodic)

    def fractional(self, positions: Array, axis: int) -> Array:
        """The coordinate along one cell vector: from 0 to 1 inside the cell, not wrapped."""
        return project(positions, self.reciprocal[axis]) - self.origin @ self.reciprocal[axis]

    def nearest_images(self, steps: Array) -> Array:
        """The steps, less the lattice vectors nearest to them."""
        periodic = np.flatnonzero(self.periodic)
        return steps - np.rint(steps @ self.reduced.reciprocal[periodic].T) @ self.reduced.vectors[periodic]

    def holding(self, positions: Array) -> "Cell":
        """This cell, widened along its open directions until it holds all positions."""
        if not self.open_axes:
            return self
        vectors, origin = self.vectors.copy(), self.origin.copy()
        for axis in self.open_axes:
            s = self.fractional(positions, axis)
            low, high = min(0.0, s.min()), max(1.0, s.max())
            origin += low * self.vectors[axis]
            vectors[axis] *= high - low
        return Cell.of(vectors, origin, self.periodic)

    @staticmethod
    def around(positions: Array) -> "Cell":
        """The open bounding box; 2D if all positions have the same z."""
        low, extent = positions.min(axis=0), np.ptp(positions, axis=0)
        dim = 3 if extent[2] > 0 else 2
        if not extent[:dim].all():
            raise InputError(
                "The data has no simulation cell, and the particles' bounding box is flat. Give it a cell."
            )
        return Cell.of(np.diag(extent), low, (False,) * dim)


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Sequence[float], b: Sequence[float]) -> list[float]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


@lru_cache(maxsize=8)
def _cell(vector_bytes: bytes, origin_bytes: bytes, periodic: tuple[bool, ...]) -> Cell:
    dim = len(periodic)
    vectors, origin = np.frombuffer(vector_bytes).reshape(3, 3), np.frombuffer(origin_bytes)
    if dim == 2:
        vectors, origin = frozen(np.pad(vectors[:2, :2], (0, 1))), frozen([*origin[:2], 0])
    cell = Cell(vectors, origin, periodic)
    if not all(map(math.isfinite, itertools.chain(origin.tolist(), *cell._rows))):
        raise InputError("The simulation cell holds NaN or infinite numbers. Correct the cell.")
    if cell.volume <= 1e-12 * math.prod(math.hypot(*row) for row in cell._rows):
        remedy = ", or mark the cell as 2D" if dim == 3 else ""
        raise InputError(
            f"The simulation cell is flat: its {'volume' if dim == 3 else 'area'} is zero. "
            f"Give it {dim} independent, non-zero vectors{remedy}."
        )
    return cell
