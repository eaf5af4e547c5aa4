"""The van Hove function and its relatives."""

import tracemalloc

import ensembles
import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import j0
from systems import (
    LIQUID,
    System,
    assert_same_tables,
    boundaries,
    column,
    compute,
    fcc,
    gas,
    glass,
    liquid,
    random_system,
    refused,
    rotation,
    seeds,
    trajectory,
    x_of,
)
from walks import walk

from ovito_plugin import CorrelationWarning, PairDistributionModifier, plot
from ovito_plugin import VanHoveModifier as VanHove
from ovito_plugin.analyses import van_hove
from ovito_plugin.core.bins import Bins
from ovito_plugin.core.cell import Cell
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.tracks.loader import TrajectoryLoader
from ovito_plugin.engines.tracks.snapshot import Snapshot

CURVES = ("self-scattering", "non-gaussian", "overlap", "four-point-susceptibility")
undecayed = pytest.mark.filterwarnings("ignore:The run is too short", "ignore:The frames are too far apart to see")


def by_the_plain_sum(paths, pairs_of_frames, q, near):
    """The four curves at one lag, and all distances. NaN is a gap."""
    dim = paths.shape[2]
    r = np.array([np.linalg.norm(paths[b] - paths[a], axis=1) for a, b in pairs_of_frames])
    counts, stayed, r = np.isfinite(r).sum(axis=1), (r < near).sum(axis=1), r[np.isfinite(r)]
    alpha = dim / (dim + 2) * np.mean(r**4) / np.mean(r**2) ** 2 - 1 if r.any() else 0
    overlap = np.mean(r < near)
    chi = np.mean(counts * (stayed / counts - overlap) ** 2)
    return [np.mean(np.sinc(q * r / np.pi) if dim == 3 else j0(q * r)), alpha, overlap, chi], r


def moving(seed, pbc, frames=9, count=24):
    system = random_system(seed, count, pbc)
    steps = np.random.default_rng(seed).normal(0, 0.2, (frames, count, system.dim))
    paths = system.positions - system.origin + np.cumsum(steps, axis=0)
    fractional = paths @ np.linalg.inv(system.vectors)
    return system, paths, (fractional - np.floor(fractional) * pbc) @ system.vectors


@undecayed
@given(seeds, boundaries, st.sampled_from([0.5, 7.0, 60.0]))
def test_the_self_part_against_the_plain_sum(seed, pbc, q):
    system, paths, wrapped = moving(seed, pbc)
    types = 1 + (np.arange(24) % 3 == 0)
    frames = trajectory(wrapped, system.vectors, pbc=pbc, Particle_Type=types)
    result = compute(
        frames, VanHove(q=q, overlap_distance=0.45, r_max=0.9, bins=7, time_step=0.5, coordinates="wrapped")
    )
    assert_allclose(x_of(result, CURVES[0]), 0.5 * np.arange(5))
    for lag in range(5):
        for name, members in ("2", types == 2), ("1", types == 1), ("Total", types > 0):
            expected, r = by_the_plain_sum(paths[:, members], [(t, t + lag) for t in range(9 - lag)], q, 0.45)
            assert_allclose([column(result, table, name)[lag] for table in CURVES], expected, atol=2e-5)
        density = np.histogram(r, 7, (0, 0.9))[0] / len(r) / (0.9 / 7)
        assert_allclose(column(result, "van-hove-self")[:, lag], density, atol=1e-12)


@undecayed
@pytest.mark.filterwarnings("ignore:Particles are missing", "ignore:The frames are unevenly")
@pytest.mark.parametrize("steps", [[0, 1, 2, 4, 5, 6, 7, 9, 10], [0, 1, 2, 4, 8, 16, 17, 18, 20]])
def test_gaps_and_uneven_frames(steps):
    paths = walk(0, 9, 30, 0.2)
    paths[1:][np.random.default_rng(0).random((8, 30)) < 0.2] = np.nan
    frames = trajectory(paths % 10, 10.0, steps)
    for data in frames:
        data.particles_.delete_elements(np.isnan(data.particles.positions[:, 0]))
    result = compute(frames, VanHove(q=3.0, overlap_distance=0.45))
    for row, lag in enumerate(x_of(result, CURVES[0])):
        pairs = [(a, b) for a in range(9) for b in range(9) if steps[b] - steps[a] == lag]
        expected, _ = by_the_plain_sum(paths, pairs, 3.0, 0.45)
        assert_allclose([column(result, table, "Total")[row] for table in CURVES], expected, atol=1e-7)


@undecayed
@pytest.mark.parametrize("budget", [1000, 0.006])
@pytest.mark.parametrize("pbc", [(True, True, True), (True, True)])
def test_the_distinct_part_against_the_plain_sum(pbc, budget):
    system, paths, wrapped = moving(1, pbc, frames=5, count=30)
    modifier = VanHove(q=1.0, distinct=True, r_max=8.0, bins=9, memory_budget=budget)
    found = column(compute(trajectory(wrapped, system.vectors, pbc=pbc), modifier), "van-hove-distinct")
    for lag in range(3):
        counts = np.zeros(9)
        for t in range(5 - lag):
            i, j, separations = slow.pairs(System(np.vstack([paths[t], paths[t + lag]]), system.vectors, pbc), 8.0)
            distances = np.linalg.norm(separations, axis=1)
            counts += np.histogram(distances[(i < 30) & (j >= 30) & ((j != i + 30) | (distances > 2))], 9, (0, 8))[0]
        shells = slow.shell_volumes(np.linspace(0, 8, 10), system.dim)
        assert_allclose(found[:, lag], counts / (5 - lag) * system.volume / 900 / shells, atol=1e-12)


@undecayed
@pytest.mark.filterwarnings("ignore:The drift")
@pytest.mark.parametrize("pbc", [True, (True, False, True)])
@pytest.mark.filterwarnings("ignore:The cell deforms")
def test_at_lag_zero_it_is_the_pair_distribution_even_in_a_changing_cell(pbc):
    fractional = gas(0, 80, (1, 1, 1)).positions
    cells = [np.array([[6 + t / 10, 0, 0], [t / 5, 6, 0], [0, 0, 6 - t / 20]]) for t in range(4)]
    frames = trajectory([fractional @ cell for cell in cells], cells.__getitem__, pbc=pbc)
    found = column(
        compute(frames, VanHove(q=1.0, distinct=True, r_max=4.0, bins=20, remove_drift=pbc is not True)),
        "van-hove-distinct",
    )
    g = column(
        compute(frames, PairDistributionModifier(cutoff=4.0, bins=20, average_frames=True)),
        "pair-distribution",
        "Total",
    )
    assert_allclose(found[:, 0], g, atol=1e-12)
    if pbc is True:  # The particles only go along with the cell, so their neighbours stay.
        later = compute(frames, PairDistributionModifier(cutoff=4.0, bins=20, average_frames=True, first_frame=1))
        assert_allclose(found[:, 1], column(later, "pair-distribution", "Total"), atol=1e-12)


@undecayed
@given(seeds, st.sampled_from([2, 3]))
def test_rotation_shift_order_and_drift_do_not_matter(seed, dim):
    system, paths, _ = moving(seed, (True,) * dim, frames=5)
    settings, turn = {"q": 4.0, "distinct": True, "bins": 8, "remove_drift": True}, rotation(seed, dim)
    moved = (paths + 3.3 + 0.1 * np.arange(5)[:, None, None]) @ turn
    one = compute(trajectory(paths, system.vectors), VanHove(**settings))
    assert_same_tables(compute(trajectory(moved, system.vectors @ turn, seed=1), VanHove(**settings)), one, 1e-7)


@pytest.mark.parametrize("dim", [2, 3])
def test_brownian_walkers(dim):
    """Steps of variance 2Dt = 0.01."""
    result = compute(trajectory(walk(0, 100, 1000, 0.1, dim) % 10, (10,) * dim), VanHove(q=4.0, lag_count=12))
    time, errors = x_of(result, CURVES[0]), [column(result, table, "Total", "Error") for table in CURVES[:2]]
    assert len(time) <= 13 and time[[0, 1, -1]].tolist() == [0, 1, 49]
    for table, expected, error in zip(CURVES, (np.exp(-0.08 * time), 0), errors, strict=False):
        assert (np.abs(column(result, table, "Total") - expected) <= 4 * error + 1e-7).all()
        assert error.max() < 0.03
    assert abs(result.attributes["VanHove.tau"] - 12.5) < 3 * result.attributes["VanHove.tau.Error"] < 1


@pytest.mark.slow
@pytest.mark.parametrize("together", [1, 8])
def test_the_errors_cover_the_truth(together):
    """Also if particles whose identifiers are far apart move as one."""
    analysis = van_hove.VanHove(6, Bins(0, 1.5, 5), 4.0, 0.3, False, False, False, "unwrapped")
    cell, found = Cell.of(10 * np.eye(3), np.zeros(3), (True,) * 3), []
    for seed in range(40):
        paths = np.tile(walk(seed, 160, 128 // together, 0.1), (1, together, 1))
        loader = TrajectoryLoader(
            range(160), lambda t, p=paths: Snapshot(p[t], ids=np.arange(128), cell=cell), 1e9, 0.05
        )
        found.append(analysis.finish(run(analysis.correlate(loader)), 1.0))
    for n, table in enumerate(found[0].tables):
        values, errors = (np.array([getattr(each.tables[n], name) for each in found]) for name in ("y", "error"))
        telling = (values.std(axis=0) > 1e-6) & (errors > 0).all(axis=0)
        deviations = (np.abs(values - values.mean(axis=0))[:, telling] / errors[:, telling]).ravel()
        assert np.mean(deviations < 2) > 0.85, table.identifier
        assert np.mean(deviations < 0.5) < 0.6, table.identifier


def test_the_logarithmically_spaced_glass():
    """The reference values are NumPy's. The file keeps two of the four decimals that they were made with."""
    result = compute(glass(), VanHove(q=7.25, time_step=0.004))
    rows = [np.rint(x_of(result, CURVES[0]) / 0.004).tolist().index(lag) for lag in (64, 1024, 8192)]
    assert_allclose(column(result, CURVES[0], "1")[rows], [0.78613, 0.54985, 0.16672], atol=1e-3)
    assert_allclose(column(result, CURVES[1], "1")[rows], [0.07788, 0.36401, 0.41885], atol=2e-3)
    assert_allclose(column(result, CURVES[3], "Total")[rows], [0.0266, 1.3592, 3.8205], rtol=0.01, atol=3e-3)
    assert 1024 < result.attributes["VanHove.tau.1"] / 0.004 < 8192
    assert plot(result, CURVES[0]).axes[0].get_xscale() == "log"


@undecayed
def test_q_is_the_main_peak():
    def q_of(system):
        return compute(trajectory([system.positions] * 2, system.vectors), VanHove()).attributes["VanHove.q"]

    assert compute(LIQUID, VanHove(last_frame=30)).attributes["VanHove.q"] == pytest.approx(6.8, abs=0.15)
    assert q_of(fcc(3, 4.0)) == pytest.approx(2 * np.pi * np.sqrt(3) / 4, rel=0.01)
    large = System(np.array(liquid().particles.positions), np.array(liquid().cell[:, :3]), (True,) * 3)
    assert q_of(large.doubled().doubled().doubled().doubled()) == pytest.approx(6.8, abs=0.25)
    with pytest.warns(CorrelationWarning, match="shows no peak"):
        assert q_of(gas(0, 1000, (10, 10, 10))) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(
    "q, drift, message", [(0.2, 0, "run is too short"), (30.0, 0, "too far apart"), (3.0, 0.05, "drift of the centre")]
)
def test_warnings(q, drift, message):
    with pytest.warns(CorrelationWarning, match=message):
        result = compute(trajectory(walk(0, 30, 200, 0.2) + drift * np.arange(30)[:, None, None]), VanHove(q=q))
    assert np.isnan(result.attributes["VanHove.tau"]) != bool(drift)


def test_each_frame_is_read_once_within_the_budget():
    paths, reads = walk(0, 200, 4000, 0.1), []
    analysis = van_hove.VanHove(10, Bins(0, 5, 20), 4.0, 0.3, False, False, False, "unwrapped")

    def correlated(frames):
        loader = TrajectoryLoader(
            range(frames), lambda t: reads.append(t) or Snapshot(paths[t], ids=np.arange(4000)), 6e6, 0.5
        )
        return run(analysis.correlate(loader))

    correlated(3)
    tracemalloc.start()
    found = correlated(200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reads[3:] == list(range(200))
    assert 1e6 < peak < 6e6 + 200 * 4000 < paths.nbytes
    assert_allclose(analysis.finish(found, 1.0).tables[0].y[1, 0], np.exp(-0.08), atol=1e-3)


def test_mistakes():
    with refused("q is inf"):
        compute(LIQUID, VanHove(q=np.inf))
    with refused("Lower r_max or lag_count"):
        compute(LIQUID, VanHove(distinct=True, r_max=100.0))


@pytest.mark.slow
def test_the_error_of_tau_allows_for_motion_that_all_groups_share():
    """F_s = exp(−q² t), and so tau is 64 frames: twice as long as a block."""
    analysis, found = van_hove.VanHove(14, Bins(0, 5, 2), 1 / 8, 0.3, False, False, False, "unwrapped"), []
    for paths in (ensembles.stirred(np.random.default_rng(seed)) for seed in range(30)):
        loader = TrajectoryLoader(range(256), lambda t, paths=paths: Snapshot(paths[t], ids=np.arange(128)), 1e9, 0.5)
        results = analysis.finish(run(analysis.correlate(loader)), 1.0)
        found.append((results.attributes["VanHove.tau"], results.errors["VanHove.tau"]))
    values, errors = np.transpose(found)
    assert np.sum(np.abs(values - 64) < 2 * errors) >= 26
    assert 0.8 < np.sqrt(np.mean(errors**2) / np.mean((values - 64) ** 2)) < 1.5
