"""Whether rows without identifiers hold the same particles from one frame to the next.

When rows trade places, they jump across the cell. Real particles may do that too, so a jump alone proves
nothing. What does is that the rows land where other jumping rows just were, or that a row's place says
nothing at all about its next one.
"""

from dataclasses import replace

import numpy as np

from ...core import Array, Cell, InputError, frozen
from . import motion_kernels as kernels
from .snapshot import Snapshot
from .timeline import common_rows

_JUMP = 0.3  # Of the cell. A jump is also longer than the particles' spacing, which a hop in a crystal is not.
_SAMPLE = 24


def reordering(frame: int) -> InputError:
    return InputError(
        f"Frame {frame}: The particles change order without identifiers, or the frames are too far apart to follow "
        "them: rows jump across the cell. Write the ids (in LAMMPS, the column id), or keep the rows sorted "
        "(dump_modify sort id)."
    )


def is_reordered(before: Snapshot, after: Snapshot) -> bool:
    if before.ids is not None and after.ids is not None and not np.array_equal(before.ids, after.ids):
        earlier, later = common_rows(before, after)  # Some have come or gone.
        before, after = _only(before, earlier), _only(after, later)
    if before.positions is None or after.positions is None or not len(before.positions) == len(after.positions) > 1:
        return False
    old, new = frozen(before.positions), frozen(after.positions)
    vectors, reciprocal, dim, spacing = _space(after.cell, old)
    squares, jumping = np.empty(len(new)), np.empty(len(new), bool)
    if kernels.find_jumps(old, new, vectors, reciprocal, _JUMP, spacing, squares, jumping) < 2:
        return False
    if jumping.mean() > 0.25 and _forgets(_unwrapped(before, old), _unwrapped(after, new)):
        return True
    rows = np.flatnonzero(jumping)
    rows = rows[np.argsort(squares[rows])[-_SAMPLE:]]
    partners, nearest = np.empty(len(rows), np.int64), np.empty((len(rows), 2))
    kernels.find_nearest(old, new[rows], vectors, reciprocal, partners, nearest)
    # Among particles scattered at random, (nearest distance / second nearest)^dim is uniform from 0 to 1.
    chances = (np.maximum(nearest[:, 0], 1e-12 * spacing**2) / np.maximum(nearest[:, 1], 1e-12 * spacing**2)) ** (
        dim / 2
    )
    moved = squares > spacing**2 / 4
    matched = moved[partners] & (partners != rows)
    if matched.mean() < 0.75:
        return False
    from scipy.special import gammaincc

    chance = gammaincc(len(rows), -np.log(chances[matched] * moved.mean()).sum())  # Fisher's combined test.
    calm = np.median(squares) < squares[rows].min() / 25  # These few rows are unlike all others.
    return bool(chance < (1e-3 if calm else 1e-9))


def _only(snapshot: Snapshot, rows: Array) -> Snapshot:
    positions, images = (None if each is None else each[rows] for each in (snapshot.positions, snapshot.images))
    return replace(snapshot, positions=positions, images=images)


def _space(cell: Cell | None, positions: Array) -> tuple[Array, Array, int, float]:
    """Vectors, reciprocal vectors, dimensions and the particles' spacing.

    An open direction counts as periodic with the particles' extent, because it may be wrapped after all.
    """
    if cell is not None and not cell.open_axes:
        return cell.reduced.vectors, cell.reduced.reciprocal, cell.dim, (cell.volume / len(positions)) ** (1 / cell.dim)
    vectors, reciprocal = (np.eye(3), np.eye(3)) if cell is None else (cell.vectors.copy(), cell.reciprocal.copy())
    for axis in range(3) if cell is None else cell.open_axes:
        extent = np.ptp(positions @ reciprocal[axis])
        vectors[axis], reciprocal[axis] = vectors[axis] * extent, reciprocal[axis] / extent if extent else 0
    sides = np.sort(np.linalg.norm(vectors, axis=1))[::-1]
    spacings = [(sides[:dim].prod() / len(positions)) ** (1 / dim) for dim in (1, 2, 3)]
    return frozen(vectors), frozen(reciprocal), int(np.argmax(spacings)) + 1, float(max(spacings))


def _unwrapped(snapshot: Snapshot, positions: Array) -> Array:
    if snapshot.images is None or snapshot.cell is None:
        return positions
    return positions + snapshot.images @ snapshot.cell.vectors


def _forgets(old: Array, new: Array) -> bool:
    """The slope of the new coordinate over the old is 1 for free motion, however fast, and 0 for a shuffle."""
    old, new = old - old.mean(axis=0), new - new.mean(axis=0)
    spread = (old**2).sum(axis=0)
    wide = spread > spread.max() / 2  # A thin film forgets its narrow direction at once.
    slopes = (old * new).sum(axis=0)[wide] / spread[wide]
    errors = np.sqrt((new**2).mean(axis=0)[wide] / spread[wide])
    if not wide.any() or len(old) < 10:
        return False
    together = slopes.mean() < 0.2 and slopes.mean() + 3 * errors.mean() / np.sqrt(wide.sum()) < 0.6
    return bool(together or ((slopes < 0.15) & (slopes + 3 * errors < 0.4)).any())
