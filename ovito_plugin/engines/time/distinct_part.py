"""Where the other particles are, a lag after one was at the origin."""

from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, Bins, Cell, Frame, InputError, Steps, between, frozen, ratio, run
from ...core.averaging import BLOCKS
from ...core.bins import TIE
from ...core.limits import MAX_PAIRS
from ..pairs.histograms import Pairs
from ..pairs.shells import shell_volumes
from ..tracks.motion import Motion
from .self_part import blocks_of_origins


class _TwoFrames(NamedTuple):
    earlier: Array  # The particles that the first one holds,
    before: Array  # and their positions.
    later: Array
    after: Array
    cell: Cell | None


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
    buffer, drift, sums = motion.buffer, motion.paths.drift, np.zeros((BLOCKS, len(lags), 2, bins.count))
    pairs = [(k, *frames) for k, lag in enumerate(lags) for frames in zip(*motion.lags.frames_apart(lag), strict=True)]
    blocks = [blocks_of_origins(motion.lags.ticks, lag) for lag in lags]

    def both(start: int, end: int) -> _TwoFrames:
        (earlier, before), (later, after) = buffer.store.frame(start), buffer.store.frame(end)
        if buffer.first.selected is not None:  # Only those that stay are origins.
            earlier, before = earlier[stay := np.isin(earlier, later)], before[stay]
        before = buffer.recorder.deformation.carried(before[:, 3:], start, end)
        after = after[:, 3:] - (drift[end] - drift[start])
        return _TwoFrames(earlier, before, later, after, cells[end])

    items = (both(start, end) for _, start, end in pairs)
    if buffer.workers is None:
        for done, ((k, start, _), item) in enumerate(zip(pairs, items, strict=True)):
            found = yield from between(done / len(pairs), (done + 1) / len(pairs), _histogram(item, bins))
            sums[blocks[k][start], k] += found
        return sums
    with closing(buffer.workers.map(partial(_histogram_at_once, bins=bins), items, len(pairs))) as results:
        for done, ((k, start, _), found) in enumerate(zip(pairs, results, strict=True), start=1):
            sums[blocks[k][start], k] += found
            yield done / len(pairs)
    return sums


def _histogram_at_once(frames: _TwoFrames, bins: Bins) -> Array:
    return run(_histogram(frames, bins))


def _histogram(frames: _TwoFrames, bins: Bins) -> Steps[Array]:
    """Both frames go through the pair sum as two classes. Each particle's nearest image of itself is taken out."""
    earlier, later, cell = frames.before, frames.after, frames.cell
    if not (len(earlier) and len(later)):
        return np.zeros((2, bins.count))
    both = frozen(np.vstack([earlier, later]))
    space = Cell.around(both) if cell is None else cell.holding(both)
    classes = (np.arange(len(both)) >= len(earlier)).astype(np.intp)
    counts = (yield from Pairs(Frame(space, both), bins, "r_max").by_class(classes, 2))[0, 1, 1:]
    _, old, new = np.intersect1d(frames.earlier, frames.later, assume_unique=True, return_indices=True)
    own = np.linalg.norm(space.nearest_images(later[new] - earlier[old])[:, : space.dim], axis=1) / bins.width + TIE
    counts -= np.bincount(own[own < bins.count].astype(int), minlength=bins.count)
    volumes = shell_volumes(space, bins, space.open_axes)
    return np.array([ratio(counts * space.volume / (len(earlier) * len(later)), volumes, 0.0), volumes > 0])
