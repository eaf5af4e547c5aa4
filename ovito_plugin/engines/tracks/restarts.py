"""What happened where a clock goes back. The positions decide."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

import numpy as np

from ...core import Array
from .snapshot import Snapshot


class RestartBoundary(Enum):
    REPEAT = auto()  # The frame is the latest one again.
    RETURN = auto()  # It is an earlier one again.
    OVERLAP = auto()  # It goes on from an earlier one.
    RESET = auto()  # It goes on from the latest one.
    RESET_ON_REPEAT = auto()  # A repeat whose clock shows something else.
    BROKEN = auto()  # It is far from both.


def judge(
    read: Callable[[int], Snapshot], frame: int, latest: Sequence[int], earlier: Sequence[int], from_start: bool
) -> RestartBoundary:
    """`latest` are the last two frames so far, and `earlier` those up to the one that the clock went back to.

    In a solid all frames are equally far apart. A clock that begins `from_start` was then reset.
    """
    new, last = read(frame), read(latest[-1])
    nearest_images = not _is_lost_in_wrapping(read(latest[0]), last)
    usual = _distance(read(latest[0]), last, nearest_images) if len(latest) > 1 else None
    to_last = _distance(last, new, nearest_images)
    to_earlier = [_distance(read(number), new, nearest_images) for number in earlier]
    # A restart may round the positions to the digits of a data file.
    same = max(0.01 * (usual or 0), 1e-10 * float(np.nan_to_num(_points(new) ** 2).mean()))
    if to_last <= same:
        return RestartBoundary.REPEAT
    if to_earlier[-1] <= same:
        return RestartBoundary.RETURN
    if usual and min(to_last, *to_earlier) > 10 * usual:
        return RestartBoundary.BROKEN
    if min(to_earlier) < 0.75 * to_last:
        return RestartBoundary.OVERLAP
    if to_last < 0.75 * min(to_earlier) or from_start or earlier[-1] == latest[-1]:
        return RestartBoundary.RESET
    return RestartBoundary.OVERLAP


def _points(snapshot: Snapshot) -> Array:
    return snapshot.values if snapshot.positions is None else snapshot.positions


def common_rows(one: Snapshot, other: Snapshot) -> tuple[Array, Array]:
    """Of the particles that both frames hold, in each."""
    if one.ids is not None and other.ids is not None:
        return np.intersect1d(one.ids, other.ids, return_indices=True)[1:]
    rows = np.arange(len(one.values) if len(one.values) == len(other.values) else 0)
    return rows, rows


def steps_between(one: Snapshot, other: Snapshot, nearest_images: bool) -> Array:
    """Of the particles that both frames hold."""
    old, new, cell = _points(one), _points(other), other.cell
    if old.shape[1] != new.shape[1] or (one.positions is None) != (other.positions is None):
        old, new = one.values, other.values
    if one.positions is None or other.positions is None or cell is None:
        cell = None
    elif not nearest_images and one.images is not None and other.images is not None:
        old, new = old + one.images @ cell.vectors, new + other.images @ cell.vectors
    old_rows, new_rows = common_rows(one, other)
    steps = new[new_rows] - old[old_rows]
    return cell.nearest_images(steps) if cell is not None and nearest_images else steps


def _distance(one: Snapshot, other: Snapshot, nearest_images: bool) -> float:
    """The mean squared step, without the longest tenth: those may be wrapped into a cell that we do not know."""
    squares = np.sort(np.nan_to_num(steps_between(one, other, nearest_images) ** 2).sum(axis=1))
    return float(squares[: len(squares) - len(squares) // 10].mean()) if len(squares) else np.inf


def _is_lost_in_wrapping(one: Snapshot, other: Snapshot) -> bool:
    """Whether a usual step is so long that nearest images say nothing about it."""
    if other.cell is None or one.positions is None or other.positions is None:
        return False
    return _distance(one, other, True) > 0.1 * other.cell.face_distances.min() ** 2
