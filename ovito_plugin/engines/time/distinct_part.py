"""Where the other particles are, a lag after one was at the origin."""

from typing import Any

import numpy as np

from ...core.arrays import Array, frozen, ratio
from ...core.averaging import BLOCKS
from ...core.bins import TIE, Bins
from ...core.cell import Cell
from ...core.errors import InputError
from ...core.frame import Frame
from ...core.limits import MAX_PAIRS
from ...core.steps import Steps, between
from ..pairs.histograms import Pairs
from ..pairs.shells import shell_volumes
from ..tracks.image_flags import flip_between
from ..tracks.motion import Motion
from .self_part import blocks_of_origins


def require_affordable(first: Frame, bins: Bins, pairs_of_frames: int) -> None:
    if (pairs := 4 * pairs_of_frames * Pairs(first, bins, "r_max").expected) > MAX_PAIRS:
        raise InputError(
            f"The distinct part would take {pairs:.1e} pairs, and the limit is {MAX_PAIRS:.0e}. "
            "Lower r_max or lag_count, raise frame_step, or turn distinct off."
        )


def distinct_sums(motion: Motion[Any], cells: list[Cell | None], lags: Array, bins: Bins) -> Steps[Array]:
    """By [block, lag]: Σ G_d/ρ over the origins, and how many of them reach each bin; shape (blocks, lags, 2, bins).

    The last three components of the series are the positions as they were stored.
    """
    ticks, series = motion.lags.ticks, motion.take.series
    pairs = [(k, *frames) for k, lag in enumerate(lags) for frames in zip(*motion.lags.frames_apart(lag), strict=True)]
    blocks, sums = [blocks_of_origins(ticks, lag) for lag in lags], np.zeros((BLOCKS, len(lags), 2, bins.count))
    for done, (k, start, end) in enumerate(pairs):
        before = _carried(series.frame(start)[:, 3:], cells[start], cells[end])
        after = series.frame(end)[:, 3:] - (motion.drift[end] - motion.drift[start])
        found = yield from between(
            done / len(pairs), (done + 1) / len(pairs), _histogram(before, after, cells[end], bins)
        )
        sums[blocks[k][start], k] += found
    return sums


def _carried(positions: Array, old: Cell | None, new: Cell | None) -> Array:
    """To the same fractional coordinates of a cell that has changed."""
    if old is new or old is None or new is None:
        return positions
    flip = flip_between(old, new)
    vectors = new.vectors if flip is None else np.linalg.solve(flip, new.vectors)
    periodic = np.flatnonzero(new.periodic)
    fractional = (positions - old.origin) @ old.reciprocal[periodic].T
    shift = (new.origin - old.origin) @ new.reciprocal[periodic].T @ new.vectors[periodic]
    return positions + shift + fractional @ (vectors - old.vectors)[periodic]


def _histogram(before: Array, after: Array, cell: Cell | None, bins: Bins) -> Steps[Array]:
    """Both frames go through the pair sum as two classes. Each particle's nearest image of itself is taken out."""
    earlier, later = (values[np.isfinite(values[:, 0])] for values in (before, after))
    if not (len(earlier) and len(later)):
        return np.zeros((2, bins.count))
    both = frozen(np.vstack([earlier, later]))
    space = Cell.around(both) if cell is None else cell.holding(both)
    classes = (np.arange(len(both)) >= len(earlier)).astype(np.intp)
    counts = (yield from Pairs(Frame(space, both), bins, "r_max").by_class(classes, 2))[0, 1, 1:]
    own = np.linalg.norm(space.nearest_images(after - before)[:, : space.dim], axis=1) / bins.width + TIE
    counts -= np.bincount(own[own < bins.count].astype(int), minlength=bins.count)
    volumes = shell_volumes(space, bins, space.open_axes)
    return np.array([ratio(counts * space.volume / (len(earlier) * len(later)), volumes, 0.0), volumes > 0])
