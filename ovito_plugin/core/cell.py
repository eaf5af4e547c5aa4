"""The simulation cell."""

import itertools
import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, frozen, project
from .errors import InputError
from .limits import LARGEST

_TILT = 0.501  # A vector that leans further over another can be shortened by it.


class Cell:
    """A parallelepiped in 2D or 3D. Arrays always have three dimensions; in 2D all that is z is zero.

    Build one with `Cell.of`. Equal cells are then the same object, so a trajectory with a constant cell
    derives its geometry once. Others have one in each frame, and for so few numbers Python is quicker than NumPy.
    """

    def __init__(self, vectors: Array, origin: Array, periodic: tuple[bool, ...]) -> None:
        self.vectors, self.origin, self.periodic = vectors, origin, periodic  # Rows a, b, c; a flag per dimension.
        self.dim, self.open_axes = len(periodic), _open_axes(periodic)
        self.rows: list[list[float]] = vectors.tolist()
        a, b, c = self.rows if self.dim == 3 else (*self.rows[:2], [0.0, 0.0, 1.0])
        normals = cross(b, c), cross(c, a), cross(a, b) if self.dim == 3 else (0.0, 0.0, 0.0)
        self.volume = abs(determinant := dot(a, normals[0]))  # The area in 2D.
        self._squares = dot(a, a), dot(b, b), dot(c, c)
        sizes = math.hypot(*a), math.hypot(*b), math.hypot(*c)
        is_sound = all(1 / LARGEST < size < LARGEST for size in sizes)
        if not (is_sound and self.volume > 1e-12 * math.prod(sizes) and math.hypot(*origin.tolist()) < LARGEST):
            raise _refusal(self)
        self.reciprocal = np.array(normals) / determinant  # Rows b_i with a_i·b_j = δ_ij, without the factor 2π.
        self.reciprocal.flags.writeable = False
        aa, bb, cc = self._squares
        self._is_tilted = abs(dot(a, b)) > _TILT * min(aa, bb) or abs(dot(a, c)) > _TILT * min(aa, cc)
        self._is_tilted |= abs(dot(b, c)) > _TILT * min(bb, cc)

    @staticmethod
    def of(vectors: ArrayLike, origin: ArrayLike, periodic: tuple[bool, ...]) -> "Cell":
        return _cell(np.asarray(vectors, float).tobytes(), np.asarray(origin, float).tobytes(), periodic)

    @property
    def lengths(self) -> Array:
        return np.sqrt(self._squares[: self.dim])

    @property
    def face_distances(self) -> Array:
        return np.array([1 / math.hypot(*row) for row in self.reciprocal.tolist()[: self.dim]])

    @property
    def reduced(self) -> "Cell":
        """The same periodic lattice and open directions, with periodic vectors that are not needlessly tilted."""
        return (self._is_tilted and self._shorter) or self

    @cached_property
    def _shorter(self) -> "Cell | None":
        rows, axes, shortened = list(self.rows), [axis for axis, flag in enumerate(self.periodic) if flag], True
        while shortened:
            shortened = False
            for i, j in itertools.permutations(axes, 2):
                overlap = dot(rows[i], rows[j]) / dot(rows[j], rows[j])
                if abs(overlap) > _TILT:
                    rows[i], shortened = [x - round(overlap) * y for x, y in zip(rows[i], rows[j], strict=True)], True
        return None if rows == self.rows else Cell.of(rows, self.origin, self.periodic)

    @property
    def wrapping(self) -> Array:
        """The reciprocal vectors, with zeros along open directions."""
        flags = [[flag] for flag in (*self.periodic, False)[:3]]
        return frozen(self.reciprocal * flags) if self.open_axes else self.reciprocal

    def __reduce__(self) -> tuple[object, ...]:
        return Cell.of, (self.vectors.tolist(), self.origin.tolist(), self.periodic)

    def fractional(self, positions: Array, axis: int) -> Array:
        """The coordinate along one cell vector: from 0 to 1 inside the cell, not wrapped."""
        return project(positions, self.reciprocal[axis]) - self.origin @ self.reciprocal[axis]

    def nearest_images(self, steps: Array) -> Array:
        """The steps, less the lattice vectors nearest to them."""
        periodic = np.flatnonzero(self.periodic)
        return steps - np.rint(steps @ self.reduced.reciprocal[periodic].T) @ self.reduced.vectors[periodic]

    @property
    def bulk_volume(self) -> float:
        """NaN in an open cell, whose volume says nothing of the sample."""
        return math.nan if self.open_axes else self.volume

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


@cache
def _open_axes(periodic: tuple[bool, ...]) -> tuple[int, ...]:
    return tuple(axis for axis, flag in enumerate(periodic) if not flag)


@lru_cache(maxsize=128)
def _cell(vector_bytes: bytes, origin_bytes: bytes, periodic: tuple[bool, ...]) -> Cell:
    vectors, origin = np.frombuffer(vector_bytes).reshape(3, 3), np.frombuffer(origin_bytes)
    if len(periodic) == 2:
        flat = np.zeros((3, 3))
        flat[:2, :2] = vectors[:2, :2]
        vectors, origin = frozen(flat), frozen([*origin[:2], 0])
    return Cell(vectors, origin, periodic)


def _refusal(cell: Cell) -> InputError:
    if not np.abs([*cell.vectors, cell.origin]).max() < LARGEST / 2:
        return InputError("The simulation cell holds NaN, infinite or absurdly large numbers. Correct the cell.")
    remedy = ", or mark the cell as 2D" if cell.dim == 3 else ""
    return InputError(
        f"The simulation cell is flat: its {'volume' if cell.dim == 3 else 'area'} is zero. "
        f"Give it {cell.dim} independent, non-zero vectors{remedy}."
    )
