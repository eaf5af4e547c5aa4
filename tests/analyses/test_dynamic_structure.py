"""F(q, t), S(q, ω) and the currents."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from systems import (
    LIQUID,
    assert_same_tables,
    boundaries,
    column,
    compute,
    grid_of,
    periodic_boundaries,
    pipeline_of,
    random_system,
    refused,
    rotation,
    seeds,
    trajectory,
    x_of,
)
from walks import walk

from ovito_plugin import CorrelationWarning, StaticStructureFactorModifier, plot
from ovito_plugin import DynamicStructureFactorModifier as Fqt
from ovito_plugin.core.tasks import run
from ovito_plugin.host.base import driver_of
from ovito_plugin.host.driving.driver import Run

F, S = "intermediate-scattering", "dynamic-structure-factor"
unresolved = pytest.mark.filterwarnings("ignore:The run is too short", "ignore:The frames are too far apart")


def moving(seed, pbc, frames, count=20):
    system, rng = random_system(seed, count, pbc), np.random.default_rng(seed)
    steps = rng.normal(0, 0.2, (frames, count, system.dim)) * pbc
    return system, system.positions - system.origin + np.cumsum(steps, axis=0), rng.normal(size=steps.shape)


def correlated(one, other, lags, part=None, q=None):
    """By [lag, vector], from amplitudes by [frame, vector, component]."""

    def product(a, b):
        return (a.conj() * b).sum(axis=1).real if part is None else slow.part_of(part, a.conj(), b, q).real

    frames = len(one)
    return np.array([np.mean([product(one[t], other[t + k]) for t in range(frames - k)], axis=0) for k in range(lags)])


@unresolved
@given(seeds, periodic_boundaries, st.sampled_from([2, 5, 11, 19]), st.sampled_from([0.5, 1.0]), st.booleans())
def test_every_table_against_the_plain_sum(seed, pbc, count, fraction, breathing):
    system, paths, velocities = moving(seed, pbc, count)
    names, scales = np.where(np.arange(20) < 7, "Na", "Cl"), 1 + 0.02 * breathing * np.sin(np.arange(count))
    frames = trajectory(
        paths * scales[:, None, None], lambda t: system.vectors * scales[t], Velocity=velocities, Particle_Type=names
    )
    result = compute(
        frames, Fqt(q_min=0.3, q_max=3.0, q_bins=5, currents=True, max_lag_fraction=fraction, time_step=0.1)
    )
    q = slow.wave_vectors(system, 3.0)
    lengths, lags = np.linalg.norm(q, axis=1), len(x_of(result, F))
    shells = [members for n in range(5) if (members := np.floor((lengths - 0.3) / 2.7 * 5) == n).any()]
    assert_allclose(
        result.tables["q-values"].xy(), [[lengths[m].mean() * np.mean(1 / scales), m.sum()] for m in shells]
    )
    assert lags == 1 + max(1, int(fraction * (count - 1)))

    waves = np.exp(-1j * np.einsum("vd,tid->tvi", q, paths))
    total, sodium, chlorine = (waves[..., m].sum(axis=2, keepdims=True) for m in (slice(20), slice(7), slice(7, 20)))
    mixed = (correlated(sodium, chlorine, lags) + correlated(chlorine, sodium, lags)) / 2 / np.sqrt(7 * 13)
    expected = {F: correlated(total, total, lags) / 20, f"{F}-Na-Na": correlated(sodium, sodium, lags) / 7}
    expected[f"{F}-Na-Cl" if f"{F}-Na-Cl" in result.tables else f"{F}-Cl-Na"] = mixed
    for part in "longitudinal", "transverse":
        expected[f"current-{part}"] = correlated(waves @ velocities, waves @ velocities, lags, part, q) / 20
    time = 0.1 * np.arange(1 - lags, lags)
    window = np.cos(np.pi * time / time[-1] / 2) ** 2
    for name, curves in expected.items():
        means = np.column_stack([curves[:, members].mean(axis=1) for members in shells])
        assert_allclose(column(result, name).reshape(lags, -1), means, atol=3e-6, err_msg=name)
        if (spectrum := S if name == F else f"{name}-spectrum") in result.tables:
            both_ways = np.vstack([means[:0:-1], means]) * window[:, None]
            values = np.cos(np.outer(x_of(result, spectrum), time)) @ both_ways * 0.1 / (2 * np.pi)
            assert_allclose(column(result, spectrum).reshape(lags, -1), values, atol=1e-6)
            rows = grid_of(result, spectrum)[..., 0]
            assert_allclose(rows[np.isfinite(rows[:, 0])], values.T, atol=1e-6)


@unresolved
@given(seeds, boundaries, st.sampled_from(["none", "xray", "neutron"]))
def test_at_lag_zero_it_is_the_static_structure_factor(seed, pbc, weighting):
    system, paths, _ = moving(seed, pbc, 3)
    paths = system.positions - system.origin + (paths - paths[0]) @ np.diag([all(pbc)] * system.dim)
    frames = trajectory(paths, system.vectors, pbc=pbc, Particle_Type=np.where(np.arange(20) < 7, "Li", "O"))
    result = compute(frames, Fqt(q_max=4.0, weighting=weighting))
    static = compute(frames, StaticStructureFactorModifier(q_max=4.0, bins=8, weighting=weighting, average_frames=True))
    for name in static.tables["static-structure-factor"].y.component_names:
        expected = column(static, "static-structure-factor", name)
        assert_allclose(
            column(result, F if name == "Total" else f"{F}-{name}")[0], expected[np.isfinite(expected)], atol=3e-6
        )


@unresolved
@given(seeds, periodic_boundaries)
def test_rotation_shift_order_and_images_do_not_matter(seed, pbc):
    system, paths, velocities = moving(seed, pbc, 6)
    turn, images = rotation(seed, system.dim), np.random.default_rng(0).integers(-3, 4, paths.shape) @ system.vectors
    one = compute(trajectory(paths, system.vectors, Velocity=velocities), Fqt(q_max=3.0, currents=True))
    other = trajectory((paths + 0.7 + images) @ turn, system.vectors @ turn, seed=1, Velocity=velocities @ turn)
    assert_same_tables(compute(other, Fqt(q_max=3.0, currents=True)), one, 3e-6)


def test_the_sum_rules_in_a_liquid():
    """Both currents start at kT/m. The second moment of S(q, ω) is q² times that."""
    result = compute(LIQUID, Fqt(currents=True, time_step=0.05, last_frame=99))
    omega, q = x_of(result, S), x_of(result, "q-values")
    for curves, spectra in (
        (F, S),
        *((f"current-{part}", f"current-{part}-spectrum") for part in ("longitudinal", "transverse")),
    ):
        assert_allclose(2 * trapezoid(column(result, spectra), omega, axis=0), column(result, curves)[0], rtol=1e-12)
    temperature = np.mean(
        [np.square(pipeline_of(LIQUID).compute(t).particles.velocities[...]).mean() for t in (0, 50, 99)]
    )
    for part in "longitudinal", "transverse":
        assert_allclose(column(result, f"current-{part}")[0, 2:], temperature, rtol=0.04)
    second_moment = 2 * trapezoid(omega[:, None] ** 2 * column(result, S), omega, axis=0)
    assert_allclose(second_moment[2:], q[2:] ** 2 * temperature, rtol=0.2)


def test_the_dispersion_of_a_harmonic_chain():
    """ω = 2 sin(qa/2), with a = 1."""
    rng, time, sites = np.random.default_rng(0), 0.5 * np.arange(200)[:, None, None], np.arange(16.0)
    q = 2 * np.pi * np.arange(1, 9)[:, None] / 16
    omega = 2 * np.sin(q / 2)
    phases = q * sites - omega * time + 2 * np.pi * rng.random((8, 1))
    paths, velocities = np.zeros((2, 200, 16, 3))
    paths[..., 0], velocities[..., 0] = (
        sites + 0.01 * np.cos(phases).sum(axis=1),
        0.01 * (omega * np.sin(phases)).sum(axis=1),
    )
    modifier = Fqt(direction_hkl=(1, 0, 0), q_max=np.pi, currents=True, time_step=0.5)
    result = compute(trajectory(paths, (16, 3, 3), Velocity=velocities), modifier)
    assert_allclose(result.tables["q-values"].xy(), np.column_stack([q, [2] * 8]))
    for name in S, "current-longitudinal-spectrum":
        assert_allclose(x_of(result, name)[column(result, name).argmax(axis=0)], omega[:, 0], atol=0.035)
    assert np.abs(column(result, "current-transverse")).max() < 1e-15
    (image,) = plot(result, f"{S}-grid").axes[0].images
    assert_allclose(image.get_extent()[:2], [np.pi / 16, 17 * np.pi / 16])
    assert plot(result, F).axes[0].get_xscale() == "log"


@unresolved
def test_a_direction_in_a_triclinic_cell():
    system, paths, _ = moving(3, (True,) * 3, 7)
    result = compute(trajectory(paths, system.vectors), Fqt(direction_hkl=(1, -2, 1), q_min=3.0, q_max=12.0))
    q = 2 * np.pi * np.outer(np.arange(1, 9), [1, -2, 1]) @ np.linalg.inv(system.vectors).T
    q = q[(np.linalg.norm(q, axis=1) >= 3) & (np.linalg.norm(q, axis=1) <= 12)]
    total = np.exp(-1j * np.einsum("vd,tid->tvi", q, paths)).sum(axis=2, keepdims=True)
    assert_allclose(column(result, F), correlated(total, total, 4) / 20, atol=3e-6)


def in_memory(frames, modifier, reads=None):
    driver = driver_of(modifier)

    def read(t):
        (reads if reads is not None else []).append(t)
        return frames[t]

    return driver.present(run(driver.measure(read, driver.frame_range(len(frames)), Run())))


def test_brownian_particles_and_the_coverage_of_the_errors():
    """F = exp(−q²Dt) at every q. The runs are stretches of one long walk."""
    frames = trajectory(walk(0, 1600, 30, 0.25) % 10)
    settings = {"direction_hkl": (1, 0, 0), "q_min": 2.0, "q_max": 6.0, "max_lag_fraction": 0.04}
    runs = [in_memory(frames, Fqt(first_frame=n, last_frame=n + 199, **settings)) for n in range(0, 1600, 200)]
    q, (_, curves, spectra) = runs[0].tables[0].x, runs[0].tables
    truth = np.exp(-np.outer(curves.x, q**2) * 0.25**2 / 2)
    window = np.cos(np.pi * curves.x / curves.x[-1] / 2) ** 2 * np.where(curves.x > 0, 2, 1)
    for n, expected in (1, truth), (2, np.cos(np.outer(spectra.x, curves.x)) * window @ truth / (2 * np.pi)):
        deviations = np.array([np.abs(each.tables[n].y - expected) / each.tables[n].error for each in runs])
        assert np.mean(deviations < 2) > 0.85
        assert 0.5 < np.mean(deviations < 1) < 0.8


@unresolved
@pytest.mark.usefixtures("short_bursts")
def test_a_sample_of_the_vectors_keeps_within_the_budget():
    frames, reads = trajectory(walk(0, 40, 100, 0.1) % 10), []
    whole = in_memory(frames, Fqt(q_max=12.0, q_bins=4))
    in_memory(frames[:3], Fqt(q_max=12.0, memory_budget=0.5))
    tracemalloc.start()
    sampled = in_memory(frames, Fqt(q_max=12.0, q_bins=4, memory_budget=3.0), reads)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reads == list(range(40))
    assert 1e6 < peak < 3e6 < 4 * 40 * whole.tables[0].y.sum()
    assert "sampled-wave-vectors" in [warning.code for warning in sampled.warnings]
    assert sampled.tables[0].y[0] == whole.tables[0].y[0] and sampled.tables[0].y[-1] < whole.tables[0].y[-1] / 5
    assert_allclose(sampled.tables[1].y[:, 0], whole.tables[1].y[:, 0], atol=3e-6)
    assert_allclose(sampled.tables[1].y, whole.tables[1].y, atol=0.1)
    assert_allclose(
        in_memory(frames, Fqt(q_max=12.0, q_bins=4, memory_budget=3.0)).tables[1].y, sampled.tables[1].y, rtol=0
    )


@unresolved
@pytest.mark.parametrize("step", [1, 2])
def test_a_restart_that_repeats_a_frame(step):
    paths, steps = walk(0, 14, 20, 0.1), [*range(6), *range(5, 14)]
    with pytest.warns(CorrelationWarning, match="1 repeated frame"):
        result = compute(trajectory(paths[steps], steps=steps), Fqt(q_max=2.0, frame_step=step))
    assert_same_tables(result, compute(trajectory(paths), Fqt(q_max=2.0, frame_step=step)), 1e-6)


@pytest.mark.parametrize(
    "step, cell, message",
    [
        (0.01, 10.0, "run is too short"),
        (2.0, 10.0, "too far apart"),
        (0.3, lambda t: [10 + t / 20, 10, 10], "more than 10%"),
    ],
)
@pytest.mark.filterwarnings("ignore:The run is not stationary")
def test_warnings(step, cell, message):
    with pytest.warns(CorrelationWarning, match=message):
        compute(trajectory(walk(0, 60, 30, step), cell), Fqt(q_min=1.5, q_max=2.5, q_bins=1))


@pytest.mark.parametrize(
    "settings, steps, message",
    [
        ({"currents": True}, None, "turn currents off"),
        ({"q_max": 0.1}, None, "No wave vector"),
        ({"direction_hkl": (0, 0, 1)}, None, "2D cell"),
        ({"memory_budget": 1e-4}, None, "Raise it to 1 MB"),
        ({"weighting": "xray"}, None, "Particle Type"),
        ({"last_frame": 0}, None, "at least two frames"),
        ({}, [0, 1, 2, 4], "needs even frames"),
    ],
)
def test_mistakes(settings, steps, message):
    with refused(message):
        compute(trajectory(walk(0, 4, 20, dim=2), (10, 10), steps), Fqt(**settings))


@unresolved
def test_type_names_that_are_no_file_names():
    names = np.array(["a/b", "a.b", "CA", "Ca"])[np.arange(20) % 4]
    result = compute(trajectory(walk(0, 3, 20), Particle_Type=names), Fqt(q_max=1.0))
    partials = {name.lower() for name in result.tables if name.startswith(f"{F}-")}
    assert len(partials) == 10
    assert not any(mark in name for name, mark in itertools.product(partials, "/."))


def test_the_command_writes_the_table_and_the_grid(command, tmp_path):
    command("fqt", LIQUID, "--last-frame", 9, "--q-max", 2, "--q-bins", 2, "-o", tmp_path)
    assert {f"{S}.txt", f"{S}-grid.txt"} <= set(json.loads((tmp_path / "results.json").read_text())["files"])
    table, grid = (np.loadtxt(tmp_path / f"{name}.txt") for name in (S, f"{S}-grid"))
    assert_allclose(grid[:, 2], table[:, 1:3].T.ravel())
    assert "q=0.7" in (tmp_path / f"{S}.txt").read_text()
