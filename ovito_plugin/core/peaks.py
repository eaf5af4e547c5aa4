"""The first peak of a pair distribution, and the minimum after it."""

import numpy as np

from .arrays import Array


def first_shell(g: Array, coordination: Array) -> tuple[int | None, int | None]:
    """The bins of the first peak and of the first minimum; None for one that the range does not show.

    To pass over ripples, a peak must exceed 1 and then fall by a fifth, and to 1 or half its height. A
    minimum must be followed by a rise of a tenth of that fall. A gap without pairs has it in its middle.
    """
    g = _without_noise(_without_strays(np.nan_to_num(g), np.nan_to_num(coordination)))
    highest = np.maximum.accumulate(g)
    fallen = np.flatnonzero((highest > 1) & (g < np.minimum(0.8 * highest, np.maximum(1, highest / 2))))
    if not len(fallen):
        return None, None
    peak, after = int(np.argmax(g[: fallen[0]])), g[fallen[0] :]
    lowest = np.minimum.accumulate(after)
    risen = np.flatnonzero((after > lowest + 0.1 * (g[peak] - lowest)) | ((lowest == 0) & (after > 0)))
    if not len(risen) and lowest[-1] > 0:
        return peak, None
    trough = after[: risen[0]] if len(risen) else after
    bottom = np.flatnonzero(trough == trough.min())
    return peak, int(fallen[0] + bottom[len(bottom) // 2])


def _without_strays(g: Array, coordination: Array) -> Array:
    """A few pairs far too close give a tall peak, because their shell is tiny. They are no shell of neighbours.

    They are set off by empty bins, make up less than a tenth of a neighbour, and are followed by a peak that
    soon holds fifty times as many.
    """
    ends = np.flatnonzero((g[:-1] > 0) & (g[1:] == 0) & (coordination[:-1] < 0.1)) + 1
    tenfold = np.searchsorted(np.maximum.accumulate(coordination), 10 * coordination[ends])
    soon_after = np.minimum(1.3 * tenfold + 1, len(g) - 1).astype(int)
    strays = ends[(tenfold > 1.1 * ends) & (coordination[soon_after] > 50 * coordination[ends])]
    return np.where(np.arange(len(g)) < strays[-1], 0, g) if len(strays) else g


def _without_noise(g: Array) -> Array:
    """Smoothed just enough that fine, noisy bins show no false peaks. Judged from the first pair to twice as far.

    A crystal's few sharp shells, and a smooth curve, have little curvature in most bins and stay as they are.
    """
    start = int(np.argmax(g > 0))
    smooth, reach = g, 1
    while 12 * reach <= len(near := smooth[start : 2 * start]):
        if np.median(np.abs(np.diff(near[::reach], 2))) < 0.1:
            break
        reach *= 2
        smooth = g
        for _ in range(2):
            sums = np.cumsum(np.pad(smooth, (reach // 2 + 1, reach // 2), mode="edge"))
            smooth = (sums[reach + 1 :] - sums[: -reach - 1]) / (reach + 1)
    return smooth
