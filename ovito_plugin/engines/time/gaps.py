"""Sums over the pairs of rows of a chunk with gaps, by lag. Each track goes the cheaper of two ways."""

from collections.abc import Callable, Iterator

import numpy as np

from ...core import Array, spans
from ..tracks.lags import Lags, pairs_apart
from ..tracks.stores import Chunk

# Gets values[row, component, lane], the earlier and the later rows of pairs, and the places of their lags.
# It adds to the last argument.
Directly = Callable[[Array, Array, Array, Array, Array], None]
# Gets values[particle, component, frame] with NaN in the gaps, which it may use up. It returns sums by lag.
ByTransform = Callable[[Array, Lags], Array]

_PAIRS_PER_FRAME = 24  # A transform costs as much for each frame that a track spans, seen or not.


def sums_by_lag(
    chunk: Chunk, values: Array, lags: Lags, directly: Directly, transform: ByTransform, sums: Array
) -> None:
    """Add to sums[:, lag], for values[row, component, lane]."""
    if chunk.is_side_by_side and lags.on_grid:
        for part in np.array_split(values.T, min(values.shape[2], 8)):  # To stay within the series' workspace.
            sums += transform(part, lags)
    elif chunk.is_side_by_side:
        for place, lag in enumerate(lags.values):
            earlier, later = pairs_apart(lags.ticks, lag)
            directly(values, earlier, later, np.full(len(earlier), place), sums)
    else:
        keys, starts = chunk.keys(lags.ticks), np.flatnonzero(np.diff(chunk.owners, prepend=-1))
        sizes = np.diff(starts, append=len(keys))
        lengths = keys[starts + sizes - 1] - keys[starts] + 1
        is_long = (sizes**2 / 2 > _PAIRS_PER_FRAME * lengths) & lags.on_grid
        for pairs in _pairs(keys, np.flatnonzero(np.repeat(~is_long, sizes)), lags):
            directly(values, *pairs, sums)
        for aligned in _aligned(values[..., 0], keys, starts[is_long], sizes[is_long], lengths[is_long]):
            length = aligned.shape[2]
            found = transform(aligned, Lags(np.arange(length), lags.unit, min(1, (lags.count - 1) / (length - 1))))
            sums[:, : found.shape[1]] += found


def _pairs(keys: Array, rows: Array, lags: Lags) -> Iterator[tuple[Array, Array, Array]]:
    """These rows with themselves, with the next ones, and so on, as long as those are within the longest lag."""
    keys, offset = np.append(keys, keys[-1] + lags.grid_length), 0
    while len(rows := rows[keys[rows + offset] - keys[rows] <= lags.values[-1]]):
        apart = keys[rows + offset] - keys[rows]
        places = apart if lags.on_grid else lags.values.searchsorted(apart)
        counted = lags.values[places] == apart
        yield rows[counted], rows[counted] + offset, places[counted]
        offset += 1


def _aligned(values: Array, keys: Array, starts: Array, sizes: Array, lengths: Array) -> Iterator[Array]:
    """Tracks of like length together, each from its own first frame on."""
    octaves = np.log2(lengths).astype(int)
    for octave in np.unique(octaves):
        alike = np.flatnonzero(octaves == octave)
        for part in spans(len(alike), len(keys) / 4 / lengths[alike].max()):
            own = alike[part]
            tracks = np.repeat(np.arange(len(own)), sizes[own])
            firsts = starts[own][tracks]
            rows = firsts + np.arange(len(tracks)) - (np.cumsum(sizes[own]) - sizes[own])[tracks]
            aligned = np.full((len(own), values.shape[1], lengths[own].max()), np.nan)
            aligned[tracks, :, keys[rows] - keys[firsts]] = values[rows]
            yield aligned
