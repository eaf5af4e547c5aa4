"""The cell's history with its flips undone, and the flow with which it carries the particles along."""

import numpy as np

from ...core import Array, Cell

_UNCHANGED = np.eye(3).tolist()
_NO_GROWTH = np.zeros(3)


def flip_between(old: Cell | None, new: Cell | None) -> Array | None:
    """The whole-numbered M with new vectors ≈ M × old ones, if a sheared cell was flipped back in between."""
    if old is None or new is None or old is new or old.dim != new.dim:
        return None
    flip = np.rint(new.vectors @ old.reciprocal.T)
    flip[2, 2] += new.dim == 2
    return flip if flip.tolist() != _UNCHANGED and round(abs(np.linalg.det(flip))) == 1 else None


class Deformation:
    """Open directions keep the first frame's size: there the cell follows the particles, and moves none."""

    def __init__(self, frames: int) -> None:
        self._vectors, self._origins = np.tile(np.eye(3), (frames, 1, 1)), np.zeros((frames, 3))
        self._cell: Cell | None = None
        self._unflip: Array | None = None
        self._length, self.changes = 0, False

    def add(self, cell: Cell | None) -> Array:
        """Returns the squared change of each cell vector."""
        n, old, self._cell, self._length = self._length, self._cell, cell, self._length + 1
        if cell is None or cell is old:
            self._vectors[n], self._origins[n] = self._vectors[max(n - 1, 0)], self._origins[max(n - 1, 0)]
            return _NO_GROWTH
        if (flip := flip_between(old, cell)) is not None:
            undone = np.rint(np.linalg.inv(flip))
            self._unflip = undone if self._unflip is None else self._unflip @ undone
        vectors = cell.vectors if self._unflip is None else self._unflip @ cell.vectors
        self._vectors[n, : cell.dim], self._origins[n] = vectors[: cell.dim], cell.origin
        if old is None:
            return _NO_GROWTH
        for axis in cell.open_axes:
            self._origins[n] -= (cell.origin - self._origins[0]) @ cell.reciprocal[axis] * cell.vectors[axis]
            self._vectors[n, axis] = self._vectors[0, axis]
        self.changes |= any(cell.periodic)
        return ((cell.vectors - (old.vectors if flip is None else flip @ old.vectors)) ** 2).sum(axis=1)

    def fractional(self, positions: Array, frame: int) -> Array:
        """The coordinates that the flow leaves as they are."""
        return np.einsum("ij,jk->ik", positions - self._origins[frame], np.linalg.inv(self._vectors[frame]))

    def placed(self, fractional: Array, frame: int) -> Array:
        return np.einsum("ij,jk->ik", fractional, self._vectors[frame]) + self._origins[frame]

    def carried(self, positions: Array, start: int, end: int) -> Array:
        """Where the flow takes them from one frame to another."""
        return self.placed(self.fractional(positions, start), end) if self.changes else positions

    def mean_square(self, earlier: Array, later: Array) -> float:
        """Of the steps between these frames, for points that fill the cell evenly, about their centre."""
        return float(((self._vectors[later] - self._vectors[earlier]) ** 2).sum() / (12 * len(earlier)))
