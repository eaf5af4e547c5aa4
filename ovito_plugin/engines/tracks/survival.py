"""How long particles stay selected."""

from typing import Any, NamedTuple

import numpy as np

from ...core import Array, InputError
from ...core.sums import mean_and_residuals
from .buffer import TrajectoryBuffer
from .lags import Lags
from .particle_index import SelectionTracker
from .stores import RaggedStore

_GROUPS = 16


class Survival(NamedTuple):
    lags: Array  # In units of the time step.
    names: tuple[str, ...]
    values: Array  # By [name, lag].
    errors: Array


def survival(buffer: TrajectoryBuffer[Any], lags: Lags) -> Survival:
    """Of the particles that are selected at an origin, the share that stays so for a lag."""
    assert isinstance(buffer.tracker, SelectionTracker) and isinstance(buffer.store, RaggedStore)
    begins, lengths = buffer.tracker.begins[buffer.numbers], buffer.store.sightings[buffer.numbers]
    if lengths.max() < 2:
        raise InputError("No particle stays selected for two frames. Select a wider region, or store more frames.")
    sums = np.zeros((2, 1 + len(buffer.types), _GROUPS, lags.count))
    for kind, group, start, stop in buffer.groups(_GROUPS):
        sums[:, 1 + kind, group] = _counts(begins[start:stop], lengths[start:stop], lags)
    sums[:, 0] = sums.sum(axis=1)
    names = ("Total", *buffer.species.labels)
    values, residuals = mean_and_residuals(*sums[:, : len(names)])
    return Survival(lags.unit * lags.values, names, values, np.linalg.norm(residuals, axis=1))


def _counts(begins: Array, lengths: Array, lags: Lags) -> tuple[Array, Array]:
    """By lag, the pairs of a stay and an origin in it: those at which it lasts that long, and all."""
    frames, ends = len(lags.ticks), begins + lengths
    selected = np.cumsum(np.bincount(begins, minlength=frames + 1) - np.bincount(ends, minlength=frames + 1))[:frames]
    if lags.is_even:
        longer = np.cumsum(np.bincount(lengths - 1, minlength=frames)[::-1])
        return np.cumsum(longer)[::-1][: lags.count], np.cumsum(selected)[::-1][: lags.count]
    staying, everyone = np.zeros((2, lags.count))
    for n, lag in enumerate(lags.values):
        cache = lags.ticks[ends - 1] - lags.ticks[begins] >= lag
        (earlier, later), begins, ends = lags.frames_apart(lag), begins[cache], ends[cache]
        staying[n] = (later.searchsorted(ends) - earlier.searchsorted(begins)).sum()
        everyone[n] = selected[earlier].sum()
    return staying, everyone
