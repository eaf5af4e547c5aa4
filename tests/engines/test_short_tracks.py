"""Tracks that cover little of the run: the plain sums, at a cost that follows the rows."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import j0
from systems import assert_same_tables, column, compute, refused, seeds, x_of
from walks import SIDE, walk

from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin import VanHoveModifier as VanHove
from ovito_plugin import from_arrays
from ovito_plugin.analyses.msd import MeanSquareDisplacement
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.time import gaps
from ovito_plugin.engines.tracks.loader import TrajectoryLoader
from ovito_plugin.engines.tracks.snapshot import Snapshot

pytestmark = [pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning"), pytest.mark.uneven]
FRAMES, COUNT = 150, 120


def attendance(seed):
    """Tracks of 2 to 70 frames with holes, two that last, and some that come back after a long time."""
    rng, t = np.random.default_rng(seed), np.arange(FRAMES)[:, None]
    starts, lengths = rng.integers(0, FRAMES - 2, COUNT), rng.choice([2, 3, 5, 9, 70], COUNT)
    exists = (t >= starts) & (t < starts + lengths) & ((rng.random((FRAMES, COUNT)) > 0.05) | (t < starts + 2))
    exists[-4:, 2:8] = exists[:, :2] = True
    return exists


def film(paths, exists, steps=None, cell=SIDE, **properties):
    """The identifiers say nothing of when a track starts."""
    ids, frames = np.random.default_rng(0).permutation(10 * COUNT)[:COUNT], []
    for t, rows in enumerate(map(np.flatnonzero, exists)):
        columns = {name: (values[t] if values.ndim > 1 else values)[rows] for name, values in properties.items()}
        frames.append(from_arrays(paths[t, rows], cell, Particle_Identifier=ids[rows], **columns))
        frames[-1].attributes["Timestep"] = t if steps is None else int(steps[t])
    return frames


def distances(paths, exists, ticks, lag):
    earlier, later = np.nonzero(ticks[:, None] + lag == ticks)
    return np.linalg.norm(paths[later] - paths[earlier], axis=2)[exists[earlier] & exists[later]]


def mean(values):
    return values.mean() if len(values) else np.nan


@given(seeds, st.sampled_from(["even", "holes", "sparse"]))
def test_the_msd(seed, spacing):
    paths, exists, types = walk(seed, FRAMES, COUNT, 0.05), attendance(seed), 1 + np.arange(COUNT) % 2
    intervals = {"even": [1], "holes": [1, 1, 1, 2], "sparse": [1, 1, 2, 4, 8]}[spacing]
    ticks = np.append(0, np.cumsum(np.resize(intervals, FRAMES - 1)))
    result = compute(film(paths % SIDE, exists, ticks, Particle_Type=types), Msd(max_lag_fraction=0.7))
    for name, members in ("Total", types > 0), ("2", types == 2):
        expected = [mean(distances(paths, exists & members, ticks, round(lag)) ** 2) for lag in x_of(result, "msd")]
        assert_allclose(column(result, "msd", name), expected, rtol=1e-9, atol=1e-12)


@given(seeds, st.booleans())
def test_the_time_correlation(seed, collective):
    rng, exists = np.random.default_rng(seed), attendance(seed)
    (a, b), masses = rng.normal(1, 1, (2, FRAMES, COUNT, 2)), rng.uniform(1, 9, COUNT)
    modifier = Time(property1="A", property2="B", mass_weighted=True, collective=collective)
    result = compute(film(walk(seed, FRAMES, COUNT), exists, A=a, B=b, Mass=masses), modifier)
    weights, expected = masses * exists, []
    for k in range(75):
        if collective:
            first, second = (np.einsum("ti,tic->tc", weights, each) for each in (a, b))
            expected.append((first[: FRAMES - k] * second[k:]).sum(axis=1).mean() / (weights**2).sum(axis=1).mean())
        else:
            products = (a[: FRAMES - k] * b[k:]).sum(axis=2)
            expected.append(np.average(products, weights=weights[k:] * exists[: FRAMES - k]))
    assert_allclose(column(result, "time-correlation", "Total"), expected, atol=1e-10)


def test_the_van_hove_function_in_2d():
    paths, exists, ticks = walk(1, FRAMES, COUNT, 0.1, dim=2), attendance(1), np.arange(FRAMES)
    result = compute(film(paths % SIDE, exists), VanHove(q=3, overlap_distance=0.2, lag_count=9))
    found = [distances(paths, exists, ticks, round(lag)) for lag in x_of(result, "overlap")]
    assert_allclose(column(result, "overlap", "Total"), [np.mean(each < 0.2) for each in found], atol=1e-12)
    assert_allclose(column(result, "self-scattering", "Total"), [j0(3 * each).mean() for each in found], atol=1e-5)


def test_the_chosen_range_suits_tracks_that_end_long_before_the_longest_lag():
    paths, t = walk(0, FRAMES, COUNT, 0.1), np.arange(FRAMES)[:, None]
    starts = np.arange(COUNT) * 145 // (COUNT - 1)
    result = compute(film(paths, (t >= starts) & (t < starts + 5)), VanHove(q=3, overlap_distance=0.01, r_max=0))
    assert result.attributes["Chosen.r_max"] == pytest.approx(2.5 * np.sqrt(4 * 3 * 0.01), rel=0.2)


@pytest.mark.parametrize(
    "kind, settings",
    [
        (Msd, {"remove_drift": True}),
        (Time, {"property1": "Position"}),
        (VanHove, {"distinct": True, "lag_count": 3, "q": 1}),
    ],
)
def test_neither_the_way_of_summing_nor_a_temporary_file_changes_anything(kind, settings, monkeypatch):
    frames = film(walk(2, FRAMES, COUNT, 0.05) % SIDE, attendance(2))
    expected = compute(frames, kind(**settings))
    assert_same_tables(compute(frames, kind(memory_budget=0.18, **settings)), expected, 1e-10)
    for pairs in 1, 1000:
        monkeypatch.setattr(gaps, "_PAIRS_PER_FRAME", pairs)
        assert_same_tables(compute(frames, kind(**settings)), expected, 1e-10)


def test_a_latecomer_without_a_mass_makes_all_weigh_the_same():
    paths, exists, masses = walk(3, FRAMES, COUNT, 0.05), attendance(3), np.arange(1.0, COUNT + 1)
    masses[np.flatnonzero(~exists[0])[0]] = np.nan
    found, expected = (compute(film(paths, exists, **own), Msd(remove_drift=True)) for own in ({"Mass": masses}, {}))
    assert_same_tables(found, expected, 1e-12)
    with refused("no masses"):
        compute(film(paths, exists, Mass=masses), Time(property1="Position", mass_weighted=True))


def test_storage_follows_the_rows_and_each_frame_is_read_once():
    """Side by side, these 10,000 tracks of ten frames would take 240 MB."""
    frames, spots, reads = 1000, np.arange(100), []
    paths = walk(4, frames, len(spots), 1.0)

    def read(t):
        reads.append(t)
        return Snapshot(paths[t], ids=(t + spots) // 10 * len(spots) + spots)

    analysis = MeanSquareDisplacement(False, "unwrapped", 0.2, 0.8)
    run(analysis.correlate(TrajectoryLoader(range(20), read, 1e9, 0.5)))  # Compiles.
    reads.clear()
    tracemalloc.start()
    curves = run(analysis.correlate(TrajectoryLoader(range(frames), read, 1e9, 0.5)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 250 * frames * len(spots)
    assert reads == list(range(frames))
    assert_allclose(curves.msd.means[0], 3 * np.arange(10), rtol=0.03)
