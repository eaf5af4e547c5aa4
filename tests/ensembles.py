"""Synthetic runs with D = 1 per frame, by [frame, particle, direction], and the MSD's analysis without a pipeline."""

import numpy as np
from scipy.signal import lfilter

from ovito_plugin.analyses.msd import MeanSquareDisplacement
from ovito_plugin.core.steps import run
from ovito_plugin.engines.time.slopes import Evidence, Slopes
from ovito_plugin.engines.tracks.piece import Piece
from ovito_plugin.engines.tracks.recording import Recording
from ovito_plugin.engines.tracks.snapshot import Snapshot


def plain(rng, frames=256, count=32):
    return np.cumsum(rng.normal(0, np.sqrt(2), (frames, count, 3)), axis=0)


def noisy(rng, frames=256, count=32, noise=2.0):
    return plain(rng, frames, count) + rng.normal(0, noise, (frames, count, 3))


def rattling(rng, frames, count, time):
    """An Ornstein-Uhlenbeck process of unit variance."""
    memory, kicks = np.exp(-1 / time), rng.normal(size=(frames, count, 3))
    kicks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks, axis=0)


def langevin(rng, frames=256, count=32, time=3.0):
    """The velocity is followed in four steps per frame, and its memory lasts `time` frames."""
    memory = np.exp(-1 / (4 * time))
    velocities = rattling(rng, 4 * frames, count, 4 * time) * np.sqrt((1 - memory) / (1 + memory) / 2)
    return np.cumsum(velocities, axis=0)[::4]


def caged(rng, frames=256, count=32, rate=0.02):
    """Hops of one length in any direction, between cages a fifth as wide."""
    length, directions = np.sqrt(6 / rate), rng.normal(size=(frames, count, 3))
    hops = (rng.random((frames, count, 1)) < rate) * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    return length * (np.cumsum(hops, axis=0) + 0.2 * rattling(rng, frames, count, 1.0))


def molecules(rng, frames=256, count=32, size=4):
    """The identifiers do not tell which atoms belong together."""
    atoms = np.repeat(plain(rng, frames, count // size), size, axis=1) + rattling(rng, frames, count, 2.0)
    return atoms[:, rng.permutation(count)]


KINDS = {kind.__name__: kind for kind in (plain, noisy, langevin, caged, molecules)}


def analysed(paths, steps=None):
    """NaN in a path is a gap."""

    def read(t):
        ids = np.flatnonzero(np.isfinite(paths[t, :, 0]))
        return Snapshot(paths[t, ids], ids=ids, clocks={} if steps is None else {"Timestep": steps[t]})

    analysis = MeanSquareDisplacement(False, "unwrapped", 0.2, 0.8)
    return analysis.finish(run(analysis.correlate(Recording(range(len(paths)), read, 1e9, 0.5))), 1.0)


def fitted(paths, ladder):
    """D and its error, from the fit alone."""
    groups = np.array_split(paths.transpose(0, 2, 1), min(32, paths.shape[1]), axis=2)
    sums = [ladder.sums(Piece.side_by_side(group, slice(0)), np.ascontiguousarray(group)) for group in groups]
    slopes = Slopes(ladder, Evidence.of(np.array([sums])), 3)
    return np.array(slopes.best()[:2]) / 6
