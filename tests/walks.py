"""Random walks, and their mean squared displacement by the slow obvious sum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import column

SIDE = 10.0
# For tests of the curve itself, on trajectories too short to be diffusive.
short = pytest.mark.filterwarnings("ignore:The motion", "ignore:The fit range", "ignore:The drift")


def walk(seed=0, frames=40, count=200, step=0.3, dim=3):
    rng = np.random.default_rng(seed)
    return SIDE * rng.random((count, dim)) + np.cumsum(rng.normal(0, step, (frames, count, dim)), axis=0)


def double_loop(paths, lags):
    """By lag and direction."""
    return np.array(
        [np.mean([(paths[t + k] - paths[t]) ** 2 for t in range(len(paths) - k)], axis=(0, 1)) for k in range(lags)]
    )


def assert_msd_of(paths, result, component="Total"):
    curve = column(result, "msd", component)
    assert_allclose(curve, double_loop(paths, len(curve)).sum(axis=1), rtol=1e-9)


def all_pairs(paths, ticks, lags):
    """The mean over every particle and pair of frames that are a lag apart. NaN in a path is a gap."""
    squares = {lag: [] for lag in lags}
    for i, j in zip(*np.triu_indices(len(ticks)), strict=True):
        squares.get(ticks[j] - ticks[i], []).extend(((paths[j] - paths[i]) ** 2).sum(axis=1))
    return np.array([np.nanmean(s) if np.isfinite(s).any() else np.nan for s in squares.values()])
