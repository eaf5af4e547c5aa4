"""The MSD while selected, beside that of all particles, from arrays in memory."""

import time
import warnings

import numpy as np

from ovito_plugin.analyses.msd import MeanSquareDisplacement
from ovito_plugin.core.cell import Cell
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.tracks.loader import TrajectoryLoader
from ovito_plugin.engines.tracks.snapshot import Snapshot

warnings.simplefilter("ignore")
FRAMES, COUNT, SIDE = 1000, 20_000, 60.0
rng, cell, ids = np.random.default_rng(0), Cell.of(SIDE * np.eye(3), np.zeros(3), (True,) * 3), np.arange(COUNT)
paths = (SIDE * rng.random((COUNT, 3)) + rng.normal(0, 0.2, (FRAMES, COUNT, 3)).cumsum(axis=0)) % SIDE


def seconds(share):
    selected = [None] * FRAMES if share is None else paths[..., 2] < share * SIDE
    loader = TrajectoryLoader(
        range(FRAMES), lambda t: Snapshot(paths[t], ids=ids, cell=cell, selected=selected[t]), 4e9, 0.5
    )
    start = time.perf_counter()
    run(MeanSquareDisplacement(False, "auto", 0.2, 0.8).correlate(loader))
    return time.perf_counter() - start


shares = None, 0.5, 0.1, 0.02
everyone, *times = np.min([list(map(seconds, shares)) for _ in range(3)], axis=0)
print(f"all particles, without a selection: {everyone:.2f} s")
for share, own in zip(shares[1:], times, strict=True):
    print(f"while in {share:.0%} of the cell: {own:.2f} s, {own / everyone:.2f} times that")
