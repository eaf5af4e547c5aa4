"""The optimal fit, the diffusion tensor and collective correlations."""

import ensembles
import numpy as np
import pytest
from ensembles import analyzed, fitted
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    LIQUID,
    column,
    compute,
    refused,
    rotation,
    seeds,
    trajectory,
    unsettled,
    x_of,
)
from walks import assert_msd_of, short, walk

from ovito_plugin import CorrelationWarning, plot
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin.engines.time.log_lags import LogLags
from ovito_plugin.engines.tracks.lags import Lags

D = "MSD.optimal.D"
LOGARITHMIC = (64 * np.arange(16)[:, None] + [0, 1, 2, 4, 8, 16, 32]).ravel()


@given(st.lists(st.sampled_from([1, 1, 2, 7]), min_size=6, max_size=25), st.floats(0, 5))
def test_the_covariance_against_that_of_a_quadratic_form(intervals, intercept):
    ticks = np.cumsum([0, 1, *intervals])
    log_lags = LogLags(Lags(ticks, 1.0, 1.0))
    positions = 1.3 * np.minimum.outer(ticks, ticks) + intercept / 2 * np.eye(len(ticks))
    forms, units = [], np.eye(len(ticks))
    for lag in log_lags.fit_lags:
        steps = np.array([units[b] - units[a] for a, b in np.argwhere(ticks - ticks[:, None] == lag)])
        forms.append(steps.T @ steps / len(steps) @ positions)
    assert_allclose(
        log_lags.covariance(1.3, intercept), [[2 * np.trace(a @ b) for a in forms] for b in forms], atol=1e-9
    )


def assert_honest(found):
    """The limits leave room for the chance in a small ensemble. benchmarks/transport.py has large ones."""
    values, errors = found[np.isfinite(found[:, 0])].T
    assert np.sum(np.abs(values - 1) < 2 * errors) >= 0.86 * len(found)
    assert abs(values.mean() - 1) < (1 / 3 + 1 / np.sqrt(len(found))) * errors.mean()
    assert errors.mean() < 1.5 * values.std()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ensembles.KINDS)
def test_ensembles_with_a_known_d(kind):
    log_lags = LogLags(Lags(np.arange(256), 1.0, 0.5))
    assert_honest(
        np.array([fitted(ensembles.KINDS[kind](np.random.default_rng(seed)), log_lags) for seed in range(60)])
    )


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [LOGARITHMIC, np.flatnonzero(np.arange(200) % 7 % 3 < 2)], ids=["log", "missing"])
def test_ensembles_with_uneven_frames_and_gaps(ticks):
    log_lags, found = LogLags(Lags(ticks, 1.0, 0.5)), []
    for rng in map(np.random.default_rng, range(60)):
        paths = ensembles.noisy(rng, ticks[-1] + 1, 16, noise=1.0)[ticks]
        paths[rng.random(paths.shape[:2]) < 0.15] = np.nan
        found.append(fitted(paths, log_lags))
    assert_honest(np.array(found))


@pytest.mark.slow
@pytest.mark.parametrize("time", [30.0, 60.0, 250.0])
def test_chains_that_have_not_yet_become_diffusive_give_no_false_d(time):
    log_lags = LogLags(Lags(np.arange(256), 1.0, 0.5))
    runs = (ensembles.rouse(np.random.default_rng(seed), 256, 320, 8, time) for seed in range(12))
    values, errors = np.array([fitted(paths, log_lags) for paths in runs]).T
    assert not (np.abs(values - 1) > 2 * errors).any()


def test_chains_are_called_subdiffusive():
    (warning,) = analyzed(ensembles.rouse(np.random.default_rng(1), 256, 320, 16, 120.0)).warnings
    assert "subdiffusive" in warning.message and "optimal D is NaN" in warning.message and "cag" not in warning.message


@pytest.mark.slow
def test_the_straight_lines_error_allows_for_motion_that_all_groups_share():
    runs = [analyzed(ensembles.stirred(np.random.default_rng(seed))) for seed in range(30)]
    values, errors = np.array([(each.attributes["MSD.D"], each.errors["MSD.D"]) for each in runs]).T
    assert np.sum(np.abs(values - 1) < 2 * errors) >= 26
    assert 0.8 < np.sqrt(np.mean(errors**2) / np.mean((values - 1) ** 2)) < 1.5


@pytest.mark.slow
def test_the_optimal_error_allows_for_a_slope_that_settles_slowly():
    """A fit from half the lag is as good a choice, and stays within it. benchmarks/errors.py has real liquids."""
    log_lags, found = LogLags(Lags(np.arange(256), 1.0, 0.5)), []
    for rng in map(np.random.default_rng, range(60)):
        slopes = ensembles.slopes_of(ensembles.settling(rng), log_lags)
        found.append(best := slopes.widened(slopes.best()))
        if slopes.variance_inflation[-1] > 1 and np.isfinite(best.value):
            assert abs(slopes.values[slopes.lags[:-1] <= best.start / 1.8][-1] - best.value) < best.error
    assert_honest(np.array(found)[:, :2] / 6)


@pytest.mark.slow
def test_it_scatters_a_third_as_much_as_the_straight_line():
    runs = [analyzed(ensembles.plain(np.random.default_rng(seed))) for seed in range(12)]
    plain, optimal = (np.sqrt(np.mean([(each.attributes[name] - 1) ** 2 for each in runs])) for name in ("MSD.D", D))
    assert optimal < plain / 3
    assert not any("optimal" in str(message) for each in runs for message in each.warnings)


@pytest.mark.parametrize("steps, missing", [(None, 0), (None, 0.1), (LOGARITHMIC, 0.1)])
def test_the_analysis_gives_that_fit(steps, missing):
    ticks = np.arange(112) if steps is None else steps
    paths = ensembles.plain(rng := np.random.default_rng(0), ticks[-1] + 1)[ticks]
    paths[1:][rng.random((111, 32)) < missing] = np.nan
    results = analyzed(paths, steps)
    assert_allclose(
        [results.attributes[D], results.errors[D]], fitted(paths, LogLags(Lags(ticks, 1.0, 0.5))), rtol=1e-6
    )


def test_one_particle_in_100_000_frames():
    value, error = fitted(
        ensembles.noisy(np.random.default_rng(0), 100_000, 1), LogLags(Lags(np.arange(100_000), 1.0, 0.5))
    )
    assert abs(value - 1) < 3 * error < 0.03


def test_a_solid_gives_its_plateau():
    with pytest.warns(CorrelationWarning, match="optimal D is NaN. The MSD stays at 0.06") as caught:
        found = compute(
            trajectory(5 + 0.101 * ensembles.rattling(np.random.default_rng(0), 120, 200, 2.0)), Msd()
        ).attributes
    assert len(caught) == 1
    assert np.isnan([found[D], found[f"{D}.Error"], found["MSD.optimal.start"]]).all()
    assert found["MSD.plateau"] == pytest.approx(2 * 3 * 0.101**2, rel=0.03)


@pytest.mark.parametrize("exponent", [0.5, 1.5, 2.0])
def test_motion_that_never_becomes_diffusive(exponent):
    time = np.arange(1.0, 201)
    covariance = (time[:, None] ** exponent + time**exponent - np.abs(time[:, None] - time) ** exponent) / 2
    factor = np.linalg.cholesky(covariance + 1e-9 * np.eye(200))
    results = analyzed(np.einsum("ts,sid->tid", factor, np.random.default_rng(0).normal(size=(200, 60, 3))))
    assert np.isnan([results.attributes[D], results.attributes["MSD.plateau"]]).all()
    assert "the optimal D is NaN" in results.warnings[0].message


@pytest.mark.filterwarnings("ignore:The motion")
def test_a_fit_range_that_disagrees():
    paths = 0.1 * ensembles.langevin(np.random.default_rng(0), 300, 600, time=2.0)
    with pytest.warns(CorrelationWarning, match="disagrees with the optimal fit"):
        compute(
            trajectory(paths + np.random.default_rng(1).normal(0, 0.11, paths.shape), 100.0),
            Msd(fit_start=0, fit_end=0.03),
        )


def test_the_liquid_and_its_plot():
    result = compute(LIQUID, Msd(time_step=0.05), Msd(time_step=0.1, fit_start=0.5))
    found = result.attributes
    assert abs(found[D] - 0.0344) < 2 * found[f"{D}.Error"] < 0.003
    assert 0.4 < found["MSD.optimal.start"] < 4 and np.isnan(found["MSD.plateau"])
    for identifier, suffix, span in ("msd", "", (1, 4)), ("msd.2", ".2", (5, 8)):
        linear, logarithmic = plot(result, identifier).axes
        assert (logarithmic.get_xscale(), logarithmic.get_yscale()) == ("log", "log")
        for line, name in zip(linear.lines[1:], ("MSD.D", D), strict=True):
            assert np.polyfit(*line.get_data(), 1)[0] == pytest.approx(6 * found[name + suffix])
        assert_allclose(linear.lines[1].get_xdata()[[0, -1]], span)


@short
def test_each_type_has_its_own_values_and_errors():
    paths, types = walk(0, 80, 96) * np.repeat([1, 0.1], [32, 64])[:, None], np.repeat(["Li", "O"], [32, 64])
    both = compute(trajectory(paths, 1e3, Particle_Type=types), Msd()).attributes
    for label in "Li", "O":
        alone = compute(trajectory(paths[:, types == label], 1e3), Msd()).attributes
        for name in "MSD.D", D:
            assert_allclose(
                [both[f"{name}.{label}"], both[f"{name}.{label}.Error"]], [alone[name], alone[f"{name}.Error"]]
            )


@short
def test_the_tensors_errors_for_motion_along_one_line():
    """Each component is then a fixed share of the trace, and so is its error."""
    line = np.array([2, 3, 6]) / 7
    found = compute(trajectory(walk(0, 40, 96)[..., :1] * line + walk(1, 1, 96), 1e3), Msd()).attributes
    for a, b in zip(*np.triu_indices(3), strict=True):
        error = found[f"MSD.tensor.{'XYZ'[a]}{'XYZ'[b]}.Error"]
        assert error == pytest.approx(3 * line[a] * line[b] * found["MSD.D.Error"])


@short
@pytest.mark.filterwarnings("ignore:Particles are missing", "ignore:The frames are unevenly")
@given(seeds, st.sampled_from([2, 3]), st.sampled_from(["even", "gaps", "log"]))
def test_the_tensor_against_the_plain_sum(seed, dim, kind):
    steps = {"even": np.arange(14), "gaps": np.delete(np.arange(16), [3, 9]), "log": LOGARITHMIC[:14]}[kind]
    paths = walk(seed, 14, 9, dim=dim) * [1, 0.3, 0.6][:dim] @ rotation(seed, dim)
    result = compute(trajectory(paths, (100,) * dim, steps), Msd(fit_start=0, fit_end=1))
    lags = x_of(result, "msd")[1:]
    moves = [np.vstack([paths[b] - paths[a] for a, b in np.argwhere(steps - steps[:, None] == lag)]) for lag in lags]
    expected = np.polyfit(lags, [(d.T @ d / len(d)).ravel() for d in moves], 1)[0].reshape(dim, dim) / 2
    found = {name[-2:]: value for name, value in result.attributes.items() if name[:-2] == "MSD.tensor."}
    assert found == pytest.approx({"XYZ"[a] + "XYZ"[b]: expected[a, b] for a in range(dim) for b in range(a, dim)})
    assert np.trace(expected) / dim == pytest.approx(result.attributes["MSD.D"])


@short
@pytest.mark.parametrize("only_lithium", [False, True])
@pytest.mark.parametrize("reference", ["Zr, O", "2,3"])
def test_drift_types(only_lithium, reference):
    paths = walk(0, 20, 12, 0.1) + 0.3 * np.arange(20)[:, None, None]
    types, masses = np.repeat([1, 2, 3], 4), np.repeat([7.0, 91, 16], 4)
    frames = trajectory(paths % 10, Particle_Type=types, Mass=masses, Selection=types == 1)
    for data in frames:
        for number, name in enumerate(["Li", "Zr", "O"], start=1):
            data.particles_.particle_types_.add_type_id(number, data.particles_, name=name)
            data.particles_.particle_types_.make_mutable(data.particles.particle_types.type_by_id(number)).name = name
    result = compute(frames, Msd(remove_drift=True, drift_types=reference, only_selected=only_lithium, partial=False))
    relative = paths - np.average(paths[:, 4:], axis=1, weights=masses[4:])[:, None]
    assert_msd_of(relative[:, :4] if only_lithium else relative, result)


@short
def test_mistakes_with_drift_types():
    frames = trajectory(walk(0, 9, 30), Particle_Type=["Li", "Zr"] * 15)
    with refused("drift_types names the type 'Zn'.*Did you mean 'Zr'"):
        compute(frames, Msd(remove_drift=True, drift_types="Zn"))
    with pytest.warns(CorrelationWarning, match="remove_drift is off"):
        compute(frames, Msd(drift_types="Zr"))


@given(seeds, st.booleans(), st.booleans())
@unsettled
def test_collective_correlations_against_the_plain_sum(seed, centered, weighted):
    rng, types = np.random.default_rng(seed), np.array([1, 2, 2, 1, 2, 2, 2])
    (a, b), masses = rng.normal(0.4, 1, (2, 9, 7, 3)), rng.uniform(1, 3, 7)
    frames = trajectory(walk(seed, 9, 7), A=a, B=b, Particle_Type=types, Mass=masses)
    result = compute(
        frames, Time(property1="A", property2="B", collective=True, subtract_mean=centered, mass_weighted=weighted)
    )
    weights = masses if weighted else np.ones(7)
    a, b = (x - centered * np.average(x, axis=1, weights=weights).mean(axis=0) for x in (a, b))
    for name, w in ("Total", weights), ("2", weights * (types == 2)):
        first, second = w @ a, w @ b
        expected = [(first[: 9 - k] * second[k:]).sum(axis=1).mean() / (w @ w) for k in range(5)]
        assert_allclose(column(result, "time-correlation", name), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind, frames", [("plain", 1000), ("langevin", 2000), ("caged", 5000)])
def test_the_error_of_a_single_path_comes_from_time(kind, frames):
    log_lags, make = LogLags(Lags(np.arange(frames), 1.0, 0.5)), ensembles.KINDS[kind]
    assert_honest(np.array([fitted(make(np.random.default_rng(seed), frames, 1), log_lags) for seed in range(40)]))
