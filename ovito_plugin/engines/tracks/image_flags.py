"""Turning wrapped positions with image flags into continuous paths."""

import numpy as np

from ...core import Array, Cell, grown
from .deformation import flip_between

Rows = Array | slice


class ImageFlags:
    """A step is the change of position, plus the change of flags times the current cell.

    Adding flags × cell to the position instead would turn the cell's breathing into motion.
    """

    def __init__(self) -> None:
        self._positions, self._flags = np.zeros((2, 0, 3))
        self._cell: Cell | None = None
        self._apply: bool | None = None  # Unknown until a flag is not zero.
        self._squares = self._steps = 0.0  # Of the steps so far.
        self.changed = False
        self.resets = 0

    @property
    def in_use(self) -> bool:
        return bool(self._apply) and self.changed

    def make_room(self, particles: int) -> None:
        self._positions, self._flags = grown(self._positions, particles), grown(self._flags, particles)

    def steps(
        self, rows: Rows, new: Array | None, positions: Array, images: Array, cell: Cell, starts: Array | None
    ) -> Array | None:
        """Since each row was last seen, or None as long as the flags say nothing. `new` rows were never seen.

        `starts` stand for the places where they were.
        """
        flags = images * np.array([*cell.periodic, False][:3], float)
        if self._apply is None:
            self._apply = are_to_be_added(flags, positions, cell)
        moves, crossings = positions - (self._positions[rows] if starts is None else starts), flags - self._flags[rows]
        seen = slice(None) if new is None else ~new
        if new is not None:
            moves[new] = crossings[new] = 0
        self.changed |= bool(crossings.any())
        steps = None
        if self.in_use:
            steps = moves + crossings @ cell.vectors
            if (flip := flip_between(self._cell, cell)) is not None:
                turned = self._flags @ np.rint(np.linalg.inv(flip))
                other = moves[seen] + (flags - turned[rows])[seen] @ cell.vectors
                if _squares(other) < _squares(steps):
                    steps[seen], self._flags = other, turned
            steps[seen] = self._unless_reset(steps[seen], moves[seen], flags[seen], cell)
        self._positions[rows], self._flags[rows], self._cell = positions, flags, cell
        return steps

    def _unless_reset(self, steps: Array, moves: Array, flags: Array, cell: Cell) -> Array:
        """A new run may count its flags from zero. The steps are then far shorter if they are read that way."""
        squares = _squares(steps)
        if steps.size and squares * self._steps >= 1.5 * self._squares * steps.size:
            afresh = moves + flags @ cell.vectors if flags.any() else cell.nearest_images(moves)
            # Nearest images are always shorter, so they count only if many flags fell to zero together.
            plausible = flags.any() or np.count_nonzero(np.abs(steps - moves).sum(axis=1)) >= 10 + len(steps) / 4
            if plausible and squares > _squares(afresh) * np.exp(min(30 / steps.size, 700)):  # Likelier by e^15.
                steps, squares, self.resets = afresh, _squares(afresh), self.resets + 1
        self._squares, self._steps = self._squares + squares, self._steps + steps.size
        return steps


def are_to_be_added(flags: Array, positions: Array, cell: Cell) -> bool | None:
    """Some files hold unwrapped positions and flags too. The flags then name the cell that each one is in.

    None if they are all zero.
    """
    is_set = (flags != 0) & [*cell.periodic, False][:3]
    if not is_set.any():
        return None
    centered = ((positions - cell.origin) @ cell.reciprocal.T - 0.5)[is_set]
    away = np.abs(centered - flags[is_set])
    return bool(away.max() > 0.75 or away.mean() > np.abs(centered).mean())


def _squares(steps: Array) -> float:
    return float(np.einsum("ij,ij->", steps, steps))
