"""How well D is found in synthetic runs of 32 particles and 256 frames, beside the straight line and kinisi.

The arguments are the numbers of runs of each kind for us and for kinisi (default 400 and 10).
kinisi gets our fit's start.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipp
from ase import Atoms
from kinisi.analyze import DiffusionAnalyzer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ensembles import KINDS, analyzed, fitted, noisy

from ovito_plugin.engines.time.log_lags import LogLags
from ovito_plugin.engines.tracks.lags import Lags

warnings.simplefilter("ignore")
RUNS, PEER_RUNS = map(int, sys.argv[1:] or (400, 10))


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def kinisi(paths, start):
    frames = [Atoms(f"Li{paths.shape[1]}", positions + 5000, cell=[1e4] * 3, pbc=True) for positions in paths]
    steps = {"time_step": scipp.scalar(1.0, unit="ps"), "step_skip": scipp.scalar(1, unit="dimensionless")}
    analyzer = DiffusionAnalyzer.from_ase(frames, specie="Li", progress=False, **steps)
    analyzer.diffusion(scipp.scalar(start, unit="ps"), progress=False, random_state=np.random.RandomState(0))
    return 1e4 * analyzer.D.values.mean()  # From cm²/s.


def scatter(values):
    return f"{100 * np.sqrt(np.nanmean((np.asarray(values) - 1) ** 2)):.1f}%"


analyzed(noisy(np.random.default_rng(0)))
print(
    "kind | start | NaN | bias/error | within 2 errors | scatter | line's | kinisi's (ours on those) | time | kinisi's"
)
for kind, make in KINDS.items():
    runs, seconds = zip(*(timed(analyzed, make(np.random.default_rng(1000 + n))) for n in range(RUNS)), strict=True)
    values, lines, starts = (
        np.array([run.attributes[f"MSD.{name}"] for run in runs]) for name in ("optimal.D", "D", "optimal.start")
    )
    errors, start = np.array([run.errors["MSD.optimal.D"] for run in runs]), float(np.nanmedian(starts))
    peer, peer_seconds = zip(
        *(timed(kinisi, make(np.random.default_rng(1000 + n)), start) for n in range(PEER_RUNS)), strict=True
    )
    own_time, peer_time = np.median(seconds), np.median(peer_seconds)
    print(
        f"{kind} | {start:g} | {np.isnan(values).mean():.1%} | {(np.nanmean(values) - 1) / np.nanmean(errors):+.2f} |",
        f"{np.mean(np.abs(values - 1) < 2 * errors):.1%} | {scatter(values)} | {scatter(lines)} |",
        f"{scatter(peer)} ({scatter(values[:PEER_RUNS])}) | {own_time:.2f} s | {peer_time:.1f} s",
        flush=True,
    )
paths = noisy(np.random.default_rng(0), 100_000)
fit_seconds = timed(lambda: fitted(paths, LogLags(Lags(np.arange(100_000), 1.0, 0.5))))[1]
print(
    f"32 particles, 100,000 frames: the fit {fit_seconds:.1f} s, all of the analysis {timed(analyzed, paths)[1]:.1f} s"
)
