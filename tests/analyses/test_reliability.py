"""Each estimate says whether it can be quoted: on systems where its quantity exists, and where it does not."""

import json

import numpy as np
import pytest
from ensembles import correlated, oscillating, plain, rattling
from known_answers import OTHERS, tally, trials_of
from systems import LIQUID, SPCE, System, column, compute, fcc, gas, quaternions

from ovito_plugin import (
    PairDistributionModifier,
    SpatialCorrelationFunctionModifier,
    StaticStructureFactorModifier,
    analyze,
    from_arrays,
    load,
    read_results,
    summary,
)
from ovito_plugin.core.reliability import drifts, excess_scatter, fits

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
OPTIMAL = "MSD.optimal.D"


def codes(result):
    return [warning.code for warning in result.warnings]


def reliable(result, prefix=""):
    return {name for name in result.values.index[result.values.reliable] if name.startswith(prefix)}


def covers(result, name, truth):
    row = result.values.loc[name]
    return row.reliable and abs(row.value - truth) < 2.5 * row.error


def msd(paths, cell=10.0, properties=None, **options):
    return analyze("msd", from_arrays(paths, cell, **properties or {}), coordinates="unwrapped", **options)


def test_the_shared_checks_seldom_fail_a_sound_input_and_catch_a_flawed_one():
    rng = np.random.default_rng(0)
    noise = 1 + 0.05 * rng.normal(size=(8, 20_000))
    assert drifts(noise).mean() < 0.002
    assert drifts(noise + np.linspace(0, 1, 8)[:, None]).mean() > 0.99
    assert drifts(noise + np.exp(-np.arange(8.0))[:, None]).mean() > 0.95
    assert not drifts(1 + 1e-3 * np.arange(8.0)[:, None]).any()  # Too slight to matter.
    assert not drifts(np.arange(4.0)[:, None]).any() and drifts(np.arange(4.0)[:, None], 0.1).all()
    assert 0.0005 < np.mean([not fits(each, 12) for each in rng.chisquare(12, 20_000)]) < 0.003
    assert np.mean([excess_scatter(each, np.full(4, 0.05)) > 0 for each in noise[:4, :2000].T]) < 0.002


@pytest.mark.slow
def test_a_sample_of_the_known_answers():
    trials = [
        trial for n, system in enumerate(OTHERS) for seed in range(6) for trial in trials_of(system, 100 * n + seed)
    ]
    absent, present, right, stable = map(np.mean, tally(trials))
    assert absent >= 0.97 and min(present, right, stable) >= 0.9


def solid_with_mobile_ions(seed):
    rng, sites = np.random.default_rng(seed), fcc(3, 4.0).positions
    paths = sites + 0.3 * rattling(rng, 140, len(sites), 1.0) + 0.2 * rattling(rng, 140, len(sites), 60.0)
    paths[:, :54] += 0.12 * plain(rng, 140, 54)
    return paths, {"Particle_Type": ["Li"] * 54 + ["S"] * 54}


def test_only_the_mobile_type_of_a_solid_has_a_diffusion_coefficient(tmp_path):
    paths, types = solid_with_mobile_ions(0)
    result = msd(paths, 12.0, types, output=tmp_path)
    assert reliable(result, "MSD.D") | reliable(result, OPTIMAL) == {"MSD.D.Li", f"{OPTIMAL}.Li"}
    assert covers(result, f"{OPTIMAL}.Li", 0.12**2)
    assert [warning.facts["type"] for warning in result.warnings] == ["S"]
    values, stored = result.values, json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert np.isnan(values.value[f"{OPTIMAL}.S"]) and np.isfinite(values.value["MSD.D.S"])
    assert stored["unreliable"] == values.reason[~values.reliable].to_dict()
    assert read_results(tmp_path).values.reason.equals(values.reason)
    for text in repr(result), (tmp_path / "report.html").read_text("utf-8").replace("</th><td>", ": "):
        assert "Diffusion coefficient of S: not reliable (the particles do not move further than they rattle)" in text
    assert "of S" not in result.plot("msd").get_supxlabel()


def test_slow_vibrations_are_no_diffusion_and_their_integral_has_no_plateau():
    """The run is shorter than a period of the slowest ones."""
    rng, time = np.random.default_rng(0), np.arange(200)[:, None, None]
    frequencies, phases = rng.uniform(0.002, 0.09, (108, 3)), rng.uniform(0, 2 * np.pi, (108, 3))
    paths = fcc(3, 4.0).positions + 0.004 / frequencies * np.sin(frequencies * time + phases)
    assert not reliable(msd(paths, 12.0), OPTIMAL)
    found = [correlated(oscillating(np.random.default_rng(n), 200, 12, 80.0, 0.03)) for n in range(20)]
    assert sum(not each.reason("TimeCorrelation.plateau") for each in found) <= 1


def test_a_dilute_suspension_diffuses_without_passing_any_neighbor():
    rng = np.random.default_rng(0)
    result = msd(1000 * rng.random((50, 3)) + plain(rng, 100, 50), 1000.0)
    assert covers(result, OPTIMAL, 1) and not result.warnings


def test_one_molecule_that_bends_has_no_diffusion_coefficient():
    rng, body = np.random.default_rng(0), 2 * np.indices((20, 5, 5)).reshape(3, -1).T - [19, 4, 4]
    bends = np.cumsum(rng.normal(0, 0.002, (100, 1, 3)), axis=0) * body[:, :1] ** 2 * [0, 1, 1]
    result = msd(body + bends + rng.normal(0, 0.1, (100, 500, 3)), None, remove_drift=True)
    assert not reliable(result, "MSD.D") | reliable(result, OPTIMAL) | reliable(result, "MSD.unconfined")
    assert [(each.code, each.facts["case"]) for each in result.warnings] == [("confined", "everywhere")]


@pytest.mark.parametrize("sliding", [0.0, 0.45])
def test_two_leaflets_that_slide(sliding):
    rng = np.random.default_rng(1)
    side = np.repeat([1, -1], 180)[:, None]
    paths = 100 * rng.random((360, 3)) + plain(rng, 100, 360) + sliding * side * plain(rng, 100, 1)
    paths[..., 2] = 50 + 20 * side[:, 0] + rng.normal(size=(100, 360))
    whole = msd(paths, 100.0, dimensions=2, remove_drift=True)
    assert codes(whole) == ["sliding-layers"] * bool(sliding)
    assert covers(whole, OPTIMAL, 1) != bool(sliding)
    for warning in whole.warnings:  # Its advice leads to the right number.
        one = msd(paths, 100.0, dimensions=2, remove_drift=True, select=f"Position.Z > {warning.facts['level']}")
        assert covers(one, OPTIMAL, 1) and not one.warnings


def test_motion_that_slows_down_is_not_stationary():
    steps = np.random.default_rng(0).normal(size=(200, 100, 3)) * np.linspace(0.3, 0.2, 200)[:, None, None]
    for analysis, name in ("msd", OPTIMAL), ("van-hove", "VanHove.tau"):
        result = analyze(
            analysis,
            from_arrays(steps.cumsum(axis=0), 10.0),
            coordinates="unwrapped",
            **{"q": 2.0} if "v" in analysis else {},
        )
        assert "not-stationary" in codes(result) and result.values.reason[name] == "the run is not stationary"


@pytest.mark.parametrize(
    "analysis, name", [("observables", "System.rho"), ("pdf", "PairDistribution.first_peak"), ("msd", OPTIMAL)]
)
@pytest.mark.parametrize("frames, change", [(10, 0.2), (10, 0.0), (7, 0.2)])
def test_a_cell_that_shrinks_is_not_stationary_from_eight_frames_on(analysis, name, frames, change):
    rng, pipeline = np.random.default_rng(0), load(LIQUID)
    scales = 1 - np.linspace(0, change, frames) + rng.normal(0, 0.003, frames)
    datas = [pipeline.compute(5 * n) for n in range(frames)]
    paths = [
        scale * np.array(each.particles.positions)[np.argsort(each.particles.identifiers)]
        for scale, each in zip(scales, datas, strict=True)
    ]
    cells = np.array([scale * np.diag(np.diag(datas[0].cell[...])) for scale in scales])
    result = analyze(analysis, from_arrays(paths, cells), auto=True)
    is_flagged = frames >= 8 and change > 0
    assert (
        ("not-stationary" in codes(result)) == is_flagged == (result.values.reason[name] == "the run is not stationary")
    )


@pytest.mark.parametrize("steps, agree", [((0.3, 0.3, 0.3, 0.3), True), ((0.22, 0.25, 0.3, 0.34), False)])
def test_runs_must_agree_within_their_own_errors(steps, agree):
    rng = np.random.default_rng(0)
    runs = [from_arrays(10 * rng.random((200, 3)) + step * plain(rng, 60, 200), 10.0) for step in steps]
    result = analyze("msd", runs, runs=True, coordinates="unwrapped")
    assert codes(result) == ["runs-disagree"] * (not agree)
    assert result.values.reliable["MSD.D"] == agree == np.isfinite(result.values.value[OPTIMAL])


def test_runs_that_are_each_too_noisy_give_a_reliable_mean():
    rng = np.random.default_rng(0)
    runs = [from_arrays(8 * rng.random((8, 3)) + 0.3 * plain(rng, 24, 8), 8.0, Charge=[1.0, -1] * 4) for _ in range(24)]
    options = {"temperature": 1.0, "coordinates": "unwrapped"}
    assert (
        np.mean([analyze("conductivity", run, **options).values.reliable["Conductivity.sigma"] for run in runs]) < 0.3
    )
    mean = analyze("conductivity", runs, runs=True, **options)
    assert covers(mean, "Conductivity.sigma", 8 * 0.3**2 / 8**3)
    assert "short-run" not in [warning.code for warning in mean.warnings]
    assert not mean.values.reliable["Conductivity.haven_ratio"]  # Each run's is biased.


def test_no_peak_is_more_precise_than_its_bins():
    values = analyze("pdf", list(SPCE), frame_step=10).values
    peaks = values[values.index.str.contains("first_")]
    assert peaks.reliable.all() and (peaks.error >= 0.025 - 1e-12).all()
    assert values.error["PairDistribution.first_peak.O-O"] < 0.05


def test_more_runs_do_not_make_a_peak_more_precise_than_its_bins():
    runs = [
        from_arrays(fcc(3, 1.6).positions + np.random.default_rng(n).normal(0, 0.02, (108, 3)), 4.8) for n in range(5)
    ]
    assert analyze("pdf", runs, runs=True, cutoff=2.0, bins=40).values.error[
        "PairDistribution.first_peak"
    ] == pytest.approx(0.025)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count, bins", [(100, 20), (100, 400), (3000, 100)])
def test_a_gas_has_no_shell(seed, count, bins):
    data = gas(seed, count, (12, 12, 12)).data(Particle_Type=np.arange(count) % 3)
    values = summary(compute(data, PairDistributionModifier(bins=bins)))
    assert not values.reliable.any() and values.value.isna().all()


def test_a_narrow_first_peak_is_not_smoothed_into_the_next():
    rng, sites = np.random.default_rng(0), fcc(5, 7.0).positions
    directions = rng.normal(size=(7, len(sites), 3))
    radii = (
        np.array([2.03] * 2 + [2.5] * 5)[:, None, None]
        + rng.normal(size=(7, len(sites), 1)) * np.array([0.04] * 2 + [0.1] * 5)[:, None, None]
    )
    around = (sites + radii * directions / np.linalg.norm(directions, axis=2, keepdims=True)).reshape(-1, 3)
    data = from_arrays(np.vstack([sites, around]), 35.0, Particle_Type=["P"] * len(sites) + ["S"] * len(around))
    found = compute(data, PairDistributionModifier(cutoff=11.0, bins=160)).attributes
    assert found["PairDistribution.first_peak.P-S"] == pytest.approx(2.03, abs=0.04)
    assert found["PairDistribution.coordination.P-S"] == pytest.approx(2, abs=0.2)


def film(count, thickness):
    positions = gas(0, count, (20, 20, thickness)).positions + np.array([0, 0, 30 - thickness / 2])
    return System(positions, np.diag([20.0, 20, 60]), (True, True, False))


def test_a_film_with_vacuum_scatters_like_its_bulk():
    data = film(4000, 30).data(Particle_Type=np.arange(4000) % 2)
    curves = column(compute(data, StaticStructureFactorModifier(q_min=4, q_max=8, bins=1)), "static-structure-factor")
    assert curves[0] == pytest.approx([1, 1, 0, 1], abs=0.03)
    modifier = SpatialCorrelationFunctionModifier(grid_spacing=0.3, reciprocal_method="exact")
    assert column(compute(data, modifier), "correlation-structure-factor")[-10:].mean() == pytest.approx(1, abs=0.03)


def test_a_thin_slice_of_few_particles_is_known_to_leave_its_cell_empty():
    assert codes(analyze("pdf", film(100, 4).data())) == ["partly-empty-cell"]
    assert not analyze("observables", film(100, 4).data()).values.reliable["System.rho"]


def test_virtual_sites_have_no_part_in_the_density(tmp_path):
    system = gas(0, 400, (14.4, 14.4, 14.4))
    rows = (
        f"{name} {x} {y} {z}" for name, (x, y, z) in zip(["O", "H", "H", "MW"] * 100, system.positions, strict=True)
    )
    (tmp_path / "water.xyz").write_text("\n".join(["400", 'Lattice="14.4 0 0 0 14.4 0 0 0 14.4"', *rows, ""]))
    values = analyze("observables", tmp_path / "water.xyz", unit_system="metal").values
    assert values.value["System.rho"] == pytest.approx(300 / 14.4**3)
    density = values.loc["System.mass_density"]
    assert (density.unit, density.si_unit, density.si) == ("g/cm³", "kg/m³", pytest.approx(1000 * density.value))
    assert density.value == pytest.approx(100 * 18.015 / 0.602214 / 14.4**3, rel=1e-4)


@pytest.mark.parametrize(
    "analysis, name",
    [("nematic", "Nematic.Director.X"), ("smectic", "Smectic.hkl"), ("bond-order", "BondOrder.psi6_global")],
)
def test_order_that_chance_would_give_is_none(analysis, name):
    sides = (20, 20) if analysis == "bond-order" else (8, 8, 8)
    found = [analyze(analysis, gas(n, 400, sides).data(Orientation=quaternions(n, 400))).values for n in range(5)]
    assert not any(values.reliable[name] for values in found)
