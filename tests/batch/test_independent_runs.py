"""`--runs` and `combine`."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import (
    DATA,
    System,
    assert_same_folders,
    column,
    compute,
    dump_text,
    gas,
    quaternions,
    refused,
    trajectory,
    x_of,
)
from walks import SIDE, short, walk

import ovito_plugin as plugin
from ovito_plugin import CorrelationWarning, combine, load, plot, summary
from ovito_plugin.host.base import COMMANDS

OPTIONS = {
    "spatial": ("--grid-spacing", 1, "--direct-summation", "--neighbor-cutoff", 3, "--neighbor-bins", 5),
    "map": ("--grid-spacing", 2),
    "pdf": ("--bins", 6),
    "sq": ("--q-max", 2, "--bins", 4),
    "total-scattering": ("--types", "1=Na,2=Cl", "--q-max", 3, "--cutoff", 4),
    "van-hove": ("--q", 2, "--bins", 5, "--lag-count", 4),
    "conductivity": ("--temperature", 1),
    "lifetime": ("--cutoff", 2),
    "dielectric": ("--temperature", 1),
    "fqt": ("--q-max", 1.5, "--q-bins", 2),
    "density": ("--bins", 3, 2, 1, "--partial"),
    "orientation": ("--bins", 4),
}


def dump_of(seed, frames=8, count=60, step=0.3, side=SIDE):
    paths, atoms, text = walk(seed, frames, count, step) * side / SIDE, np.arange(count), ""
    for t, positions in enumerate(paths):
        columns = {"type": 1 + atoms % 2, "mass": 1.0 + atoms % 2, "q": atoms % 2 - 0.5, "mol": 1 + atoms // 2}
        columns |= dict(zip(["vx", "vy", "vz"], np.sin(positions.T), strict=True))
        columns |= dict(zip(["quati", "quatj", "quatk", "quatw"], quaternions(100 * seed + t, count).T, strict=True))
        text += dump_text(System(positions % side, side * np.eye(3), (True,) * 3), 10 * t, **columns)
    return text


@pytest.fixture
def files(saved):
    return [saved(f"run{seed}.dump", dump_of(seed)) for seed in range(4)]


def record_of(folder):
    return json.loads((folder / "results.json").read_text())


def table_of(path):
    """Its values and its errors, by name."""
    names = [name.strip('"') for name in path.read_text().splitlines()[0][2:].split("\t")]
    return dict(zip(names, np.loadtxt(path, ndmin=2).T, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("analysis", COMMANDS)
def test_the_mean_and_its_error_against_the_runs_one_by_one(analysis, files, command, requests, tmp_path):
    options = *OPTIONS.get(analysis, ()), *(("--layers-hkl", 0, 0, 1) if analysis == "bond-order" else ())
    command(analysis, *files, "--runs", *options, "-o", tmp_path / "mean")
    command(analysis, *files, "--runs", *options, "-o", tmp_path / "shared", "--jobs", 2)
    assert_same_folders(tmp_path / "shared", tmp_path / "mean")
    assert {name for name, *_ in requests} == {"MapRequest"} or analysis == "van-hove"
    for n, file in enumerate(files):
        command(analysis, file, *options, "-o", tmp_path / str(n))
    records, listed = [record_of(tmp_path / str(n)) for n in range(4)], table_of(tmp_path / "mean" / "runs.txt")
    found = record_of(tmp_path / "mean")["attributes"]
    for name in records[0]["attributes"]:
        values = [record["attributes"].get(name) for record in records]
        if not name.endswith(".Error") and all(isinstance(value, float) for value in values):
            assert_allclose(
                [found[name], found[f"{name}.Error"]], [np.mean(values), np.std(values, ddof=1) / 2], atol=1e-12
            )
            assert_allclose(listed[name], values, atol=1e-12)
    for name in {name for name in records[0]["files"] if name.endswith(".txt")} - {"time-series.txt"}:
        mean, tables = table_of(tmp_path / "mean" / name), [table_of(tmp_path / str(n) / name) for n in range(4)]
        for own in (own for own in tables[0] if not own.startswith("Error")):
            values = np.array([table[own] for table in tables])
            known = np.isfinite(values).all(axis=0)
            assert_allclose(mean[own][known], values.mean(axis=0)[known], atol=1e-9)
            if f"Error({own})" in mean:
                assert_allclose(mean[f"Error({own})"][known], values.std(axis=0, ddof=1)[known] / 2, atol=1e-9)


@pytest.mark.parametrize("analysis", ["spatial", "van-hove", "fqt", "pdf"])
def test_the_first_run_fixes_the_bins(analysis, saved, command, requests, tmp_path):
    files = [saved(f"{seed}.dump", dump_of(seed, side=side)) for seed, side in enumerate([10.0, 10.12, 9.95])]
    options = "--auto", *(("--grid-spacing", 0.5) if analysis == "spatial" else ())
    assert "interpolated" not in command(analysis, *files, "--runs", *options, "-o", tmp_path / "mean", "-j", 2).err
    command(analysis, files[0], *options, "-o", tmp_path / "first")
    mean, first = record_of(tmp_path / "mean"), record_of(tmp_path / "first")
    assert mean["chosen"] == first["chosen"]
    assert mean["attributes"].get("VanHove.q.Error", 0) < 1e-12
    name = first["files"][2 * (analysis == "fqt")]
    assert_allclose(*(np.loadtxt(tmp_path / folder / name)[:, 0] for folder in ("mean", "first")))


def test_patterns_a_shared_topology_and_a_range_of_times(command, saved, tmp_path):
    for seed in range(2):
        for part, text in enumerate(dump_of(seed).split("ITEM: TIMESTEP")[1:]):
            folder = saved(f"{'ab'[seed]}.{part}", "ITEM: TIMESTEP" + text).parent
    command("pdf", folder / "a.*", folder / "b.*", "--runs", "--md-step", 0.1, "--begin", 2, "-o", tmp_path / "mean")
    assert table_of(tmp_path / "mean" / "runs.txt")["Frames"].tolist() == [6, 6]
    assert list(map(len, record_of(tmp_path / "mean")["input"]["runs"])) == [8, 8]
    assert "leave the quotes out" in command("pdf", folder / "a.*", "--runs", status=2).err
    printed = command("pdf", DATA / "spce.tpr", *[DATA / "spce.xtc"] * 2, "--runs", "--last-frame", 1)
    assert "O-O" in printed.out and "runs 1, 2 are identical" in printed.err


def test_runs_that_do_not_belong_together(files, saved, command, requests):
    assert not command("sq", *files, "--runs", "--q-max", 3, "--bins", 3).err
    frozen = saved("frozen.dump", dump_of(9, step=0.0))
    assert "has no value in run 5" in command("msd", *files, frozen, "--runs").err
    fast = saved("fast.dump", dump_of(9, step=0.6))
    assert "Run 3 stands far from the others" in command("msd", *files[:2], fast, *files[2:], "--runs").err
    assert "The two runs are far apart" in command("msd", files[0], fast, "--runs").err
    sparse = saved("sparse.dump", re.sub(r"(TIMESTEP\n\d+)", r"\g<1>0", dump_of(9)))
    said = command("msd", *files, sparse, "--runs", "--drift-types", 1, "-j", 2).err
    assert "steps between frames (10 in run 1, 100 in run 5)" in said and "drift_types has no effect" in said
    said = command("pdf", *files, saved("large.dump", dump_of(9, 12, 90, side=12.0)), "--runs").err
    assert all(part in said for part in ("differ in kind: particles (60 in run 1, 90 in run 5)", "volume", "frames"))


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("analysis", ["spatial", "map", "density", "observables"])
def test_resuming(analysis, jobs, files, command, requests, interrupt, tmp_path):
    given = analysis, *files, "--runs", *OPTIONS.get(analysis, ())
    whole = command(*given, "-o", tmp_path / "whole")
    given, frames = (*given, "-o", tmp_path / "parts"), interrupt(2 * 8 + 4)
    assert "2 of 4 runs are done" in command(*given, status=130).err
    assert "other first_frame" in command(*given, "--resume", "--first-frame", 1, status=2).err
    assert "other --runs" in command(*(word for word in given if word != "--runs"), "--resume", status=2).err
    files[1].write_text(dump_of(7))
    assert "other input files" in command(*given, "--resume", status=2).err
    files[1].write_text(dump_of(1))
    assert command(*given, "--resume", "--jobs", jobs).err == whole.err
    assert next(frames) == 4 * 8 + 2  # The one that was interrupted came twice.
    assert_same_folders(tmp_path / "parts", tmp_path / "whole")
    assert not (tmp_path / "parts" / "checkpoint.npz").exists()


def test_a_run_in_time_that_fails_loses_no_other(files, command, tmp_path):
    given = "van-hove", *files, "--runs", "--auto"
    command(*given, "-o", tmp_path / "whole")
    files[2].write_text(dump_of(2, 1))
    assert f"Run 3 ('{files[2]}')" in command(*given, "-o", tmp_path / "parts", status=2).err
    files[2].write_text(dump_of(2))
    command(*given, "-o", tmp_path / "parts", "--resume")
    assert_same_folders(tmp_path / "parts", tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
@pytest.mark.parametrize("count", [2, 4])
def test_combine_gives_what_the_command_gives(count, saved, command, tmp_path):
    files = [saved(f"run{seed}.dump", dump_of(seed, frames=16)) for seed in range(count)]
    modifiers = {
        "msd": plugin.MeanSquareDisplacementModifier(),
        "pdf": plugin.PairDistributionModifier(bins=6, average_frames=True),
        "map": plugin.CorrelationMapModifier(grid_spacing=2, average_frames=True),
        "density": plugin.DensityHistogramModifier(bins=(3, 2, 1), partial=True, average_frames=True),
    }
    pipelines = list(map(load, files))
    for pipeline in pipelines:
        pipeline.modifiers.extend(modifiers.values())
    mean = combine(pipeline.compute() for pipeline in pipelines)
    for name in modifiers:
        command(name, *files, "--runs", *OPTIONS.get(name, ()), "-o", tmp_path / name)
        for key, value in record_of(tmp_path / name)["attributes"].items():
            assert_allclose(mean.attributes[key], np.nan if value is None else value, atol=1e-12)
    for folder, name in ("msd", "msd"), ("pdf", "pair-distribution"):
        assert_allclose(
            np.hstack([mean.tables[name].xy(), mean.tables[name]["Error"]]),
            np.loadtxt(tmp_path / folder / f"{name}.txt"),
        )
    for folder, name in ("map", "correlation-map"), ("density", "density-histogram-2"):
        errors = np.array(mean.grids[name]["Error"]).reshape(mean.grids[name].shape, order="F").ravel()
        assert_allclose(errors, next(v for k, v in table_of(tmp_path / folder / f"{name}.txt").items() if "Error" in k))
    assert summary(mean).error["MSD.D"] == mean.attributes["MSD.D.Error"]
    assert plot(mean, "msd").get_supxlabel().startswith(f"Diffusion coefficient: {mean.attributes['MSD.D']:.3f}"[:-1])


@short
def test_with_few_runs_their_own_errors_count_if_they_are_larger():
    runs = [
        compute(trajectory(walk() * scale, 100.0), plugin.MeanSquareDisplacementModifier())
        for scale in (1, 1.001, 1.002)
    ]
    own = np.linalg.norm([run.attributes["MSD.D.Error"] for run in runs]) / 3
    assert combine(runs).attributes["MSD.D.Error"] == pytest.approx(own)


def test_types_in_another_order_and_other_bins():
    types = np.array(["Na", "Cl", "Cl"] * 300)
    one, other = (
        compute(
            gas(n, 900, (9, 9, 9)).data(Particle_Type=np.roll(types, n)),
            plugin.PairDistributionModifier(cutoff=4, bins=bins),
        )
        for n, bins in enumerate([4, 12])
    )
    with pytest.warns(CorrelationWarning, match="run 2 are not the first one's"):
        mean = combine([one, other])
    table = "pair-distribution"
    assert_allclose(x_of(mean, table), x_of(one, table))
    for name, there in ("Na-Cl", "Cl-Na"), ("Na-Na", "Na-Na"):
        assert_allclose(column(mean, table, name), (column(one, table, name) + column(other, table, there)[1::3]) / 2)


def test_mistakes_with_combine():
    data = gas(0, 50, (9, 9, 9)).data()
    pdf, sq = (compute(data, cls()) for cls in (plugin.PairDistributionModifier, plugin.StaticStructureFactorModifier))
    for runs, message in (
        ([pdf], "two or more"),
        (pdf, "two or more"),
        ([pdf, data], "Run 2 holds no"),
        ([pdf, sq], "other results"),
    ):
        with refused(message):
            combine(runs)
    data.attributes["Input.units"] = "metal"
    with refused("different units"):
        combine([pdf, compute(data, plugin.PairDistributionModifier())])


def test_dielectric_constants_in_different_units_have_no_mean(saved, command):
    paths = [saved(f"{name}.dump", f"ITEM: UNITS\n{name}\n{dump_of(n)}") for n, name in enumerate(["real", "nano"])]
    assert "different units" in command("dielectric", *paths, "--runs", "--temperature", 300, status=2).err


@pytest.mark.parametrize(
    "other", [["--unit-system", "real"], ["--length-unit", "nm"], ["--time-unit", "fs"], ["--clock", "frames"]]
)
def test_runs_do_not_resume_with_other_input_options(other, files, command, interrupt, tmp_path):
    interrupt(12)
    command("pdf", *files, "--runs", "-o", tmp_path, status=130)
    assert "was made with other" in command("pdf", *files, "--runs", "-o", tmp_path, "--resume", *other, status=2).err


def test_kelvin_is_not_taken_for_kt(files, command):
    assert "looks like kelvin" in command("conductivity", files[0], "--temperature", 1200, "--auto", status=2).err
