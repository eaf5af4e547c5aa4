"""The times of a file's frames. Late in a long run, single precision cannot tell neighbouring ones apart."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array

_MATTERS = 1e-3  # The rounding, as a share of the shortest interval.


def exact_times(written: ArrayLike, steps: ArrayLike | None = None) -> Array | None:
    """The start plus the steps times the time of one, each the number with the fewest digits that fits all frames.

    None if the times are precise enough as they are, or do not follow the steps. Without steps, the frames count.
    """
    times = np.asarray(written, float)
    counted = np.arange(len(times)) if steps is None or not (np.diff(steps) > 0).all() else np.asarray(steps)
    if len(times) < 2 or not np.abs(times).max() < 1e30:
        return None
    rounding = float(np.spacing(np.float32(np.abs(times).max())))
    slope = (times[-1] - times[0]) / (counted[-1] - counted[0])
    if not 0 <= slope * np.diff(counted).min() * _MATTERS < rounding:
        return None
    for rough, has_offset in (times[-1] / (counted[-1] or 1), False), (slope, True):
        for step in (float(f"{rough:.{digits}g}") for digits in range(1, 9)):
            rest = times - step * counted
            for offset in [round(float(rest.mean()), n) for n in range(-6, 9)] if has_offset else [0.0]:
                if step > 0 and np.abs(rest - offset).max() <= rounding:
                    return offset + step * counted
    return None


def matches(ours: Array, theirs: Array) -> Array:
    """For each of our steps or times, the index of their last equal one, or −1."""
    order = np.argsort(theirs, kind="stable")
    intervals = np.diff(np.unique(theirs))
    slack = np.minimum(1e-6 * np.abs(ours), 0.25 * intervals.min(initial=np.inf))
    slack *= (ours % 1 != 0).any() or (theirs % 1 != 0).any()  # Steps are exact.
    nearest = order[np.searchsorted(theirs[order], ours + slack, "right").clip(1) - 1]
    return np.where(np.abs(theirs[nearest] - ours) <= slack, nearest, -1)
