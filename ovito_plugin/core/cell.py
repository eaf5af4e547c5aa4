"""The simulation cell."""

import itertools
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
        return _cell(frozen(vectors).tobytes(), frozen(origin).tobytes(), periodic)

    @property
    def dim(self) -> int:
        return len(self.periodic)

    @cached_property
    def open_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, periodic in enumerate(self.periodic) if not periodic)

    @cached_property
    def volume(self) -> float:
        """The area in 2D."""
        return abs(float(np.linalg.det(self.vectors[: self.dim, : self.dim])))

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(self.vectors[: self.dim], axis=1)

    @cached_property
    def reciprocal(self) -> Array:
        """Rows b_i with a_i·b_j = δ_ij, without the factor 2π."""
        rows = np.zeros((3, 3))
        rows[: self.dim, : self.dim] = np.linalg.inv(self.vectors[: self.dim, : self.dim]).T
        return frozen(rows)

    @cached_property
    def face_distances(self) -> Array:
        return 1 / np.linalg.norm(self.reciprocal[: self.dim], axis=1)

    @cached_property
    def reduced(self) -> "Cell":
        """The same periodic lattice and open directions, with periodic vectors that are not needlessly tilted."""
        vectors, shortened = self.vectors.copy(), True
        while shortened:
            shortened = False
            for i, j in itertools.permutations(np.flatnonzero(self.periodic), 2):
                overlap = vectors[i] @ vectors[j] / (vectors[j] @ vectors[j])
                if abs(overlap) > 0.501:
                    vectors[i], shortened = vectors[i] - round(overlap) * vectors[j], True
        return Cell.of(vectors, self.origin, self.periodic)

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


@lru_cache(maxsize=8)
def _cell(vector_bytes: bytes, origin_bytes: bytes, periodic: tuple[bool, ...]) -> Cell:
    dim = len(periodic)
    vectors, origin = np.zeros((3, 3)), np.zeros(3)
    vectors[:dim, :dim] = np.frombuffer(vector_bytes).reshape(3, 3)[:dim, :dim]
    origin[:dim] = np.frombuffer(origin_bytes)[:dim]
    if not (np.isfinite(vectors).all() and np.isfinite(origin).all()):
        raise InputError("The simulation cell holds NaN or infinite numbers. Correct the cell.")
    cell = Cell(frozen(vectors), frozen(origin), periodic)
    if cell.volume <= 1e-12 * cell.lengths.prod():
        remedy = ", or mark the cell as 2D" if dim == 3 else ""
        raise InputError(
            f"The simulation cell is flat: its {'volume' if dim == 3 else 'area'} is zero. "
            f"Give it {dim} independent, non-zero vectors{remedy}."
        )
    return cell
