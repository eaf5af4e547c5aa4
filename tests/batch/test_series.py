"""`--vary`, `--every` and `compare`."""

import pickle
import shlex
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ovito.pipeline import Pipeline
from systems import ROOT, System, assert_same_folders, assert_same_results, codes, dump_text, quietly, refused
from test_independent_runs import OPTIONS, dump_of, record_of, table_of
from walks import SIDE, walk

from ovito_plugin import CorrelationWarning, analyze, compare, from_arrays, read_results
from ovito_plugin.batch.series import points
from ovito_plugin.host.base import COMMANDS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")]
FEW_BINS = "--bins", 6


@pytest.fixture
def pattern(saved):
    """The walks' steps are a quarter of T."""
    for n in 1, 2, 3, 4:
        path = saved(f"T{n}.dump", dump_of(n, frames=12, step=n / 4))
    return str(path.with_name("T{T}.dump"))


@pytest.fixture
def path(pattern):
    return pattern.replace("{T}", "3")


@pytest.fixture
def analysed(monkeypatch):
    """A list that grows by one for each point that is analysed in this process."""
    calls, analyzed = [], points.analyzed
    monkeypatch.setattr(points, "analyzed", lambda *args, **more: calls.append(1) or analyzed(*args, **more))
    return calls


def assert_row_of(series, row, single):
    table = series.tables["series"].iloc[row]
    for name, own in single.values.iterrows():
        if not isinstance(own.value, str):
            assert_allclose([table[name], table[f"{name}.Error"]], [own.value, own.error], rtol=1e-12, err_msg=name)
            assert table[f"{name}.Reliable"] == own.reliable


@pytest.mark.parametrize("analysis", COMMANDS)
@pytest.mark.parametrize("kind", ["vary", "every"])
def test_each_point_equals_its_single_command(analysis, kind, pattern, path, command, requests, tmp_path):
    options = ["--auto", *(("--layers-hkl", 0, 0, 1) if analysis == "bond-order" else ())]
    options += OPTIONS[analysis] if analysis in ("total-scattering", "conductivity", "dielectric", "lifetime") else ()
    asked = (pattern, "--vary", "T=2,3,4") if kind == "vary" else (path, "--every", 4)
    command(analysis, *asked, *options, "-o", tmp_path / "series")
    command(analysis, *asked, *options, "-o", tmp_path / "shared", "--jobs", 2)
    record, series = record_of(tmp_path / "series"), read_results(tmp_path / "series")
    assert "MapRequest" in {kind for kind, *_ in requests}
    assert [point["error"] for point in record["series"]["points"]] == [""] * 3
    assert "unused-parameter" not in record["warning_codes"]
    assert_same_results(read_results(tmp_path / "shared"), series)
    for row, point in enumerate(record["series"]["points"]):
        own = record_of(folder := tmp_path / "series" / point["folder"])
        command(*shlex.split(own["command"])[1:], "-o", tmp_path / "single")
        assert_same_results(read_results(folder), single := read_results(tmp_path / "single"))
        assert_row_of(series, row, single)
        assert not row or {name: own["settings"][name] for name in record["chosen"]} == record["chosen"]


def test_what_comes_from_the_data_is_chosen_once(saved):
    for side in 10, 14:
        path = saved(f"L{side}.dump", dump_of(0, side=side))
    curves = quietly("pdf", path.with_name("L{L}.dump"), vary={"L": [10, 14]}, auto=True).tables["pair-distribution"]
    first, own = (quietly("pdf", path.with_name(f"L{side}.dump"), auto=True) for side in (10, 14))
    r = first.tables["pair-distribution"]["Distance r"]
    assert_allclose(curves["Distance r"], [*r, *r])
    assert own.tables["pair-distribution"]["Distance r"].max() > 1.3 * r.max()
    assert_array_equal(curves["L"], np.repeat([10, 14], len(r)))


def test_each_file_keeps_its_own_time_step(saved):
    for interval in 1, 4:
        frames = [System(each, SIDE * np.eye(3), (True,) * 3) for each in walk(0, 12, 30)]
        path = saved(
            f"{interval}.dump",
            "".join(f"ITEM: TIME\n{interval * n}\n{dump_text(each, n)}" for n, each in enumerate(frames)),
        )
    d = quietly("msd", path.with_name("{n}.dump"), vary="n=1,4", auto=True).tables["series"]["MSD.D"]
    assert_allclose(d[0], 4 * d[1])


def test_the_files_of_a_series(pattern, saved, command, tmp_path):
    for n in range(1, 5):
        saved(f"T{n}.dump", dump_of(n, frames=24, count=200, step=n / 4))
    printed = command("msd", pattern, "--vary", "T=1:4:1", "--series-fit", "power", "MSD.D", "-o", tmp_path)
    table, record = table_of(tmp_path / "series.txt"), record_of(tmp_path)
    assert list(table)[:3] == ["T", "MSD.D", "MSD.D.Error"]
    assert_array_equal(table["T"], [1, 2, 3, 4])
    assert_allclose(table["MSD.D"], [record_of(tmp_path / f"T={n}")["attributes"]["MSD.D"] for n in range(1, 5)])
    assert abs(record["attributes"]["Fit.exponent"] - 2) < 3 * record["attributes"]["Fit.exponent.Error"] < 0.3
    assert "Exponent n in A xⁿ: " in printed.out and "\n3   " in printed.out
    assert 'href="T%3D2/report.html"' in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "msd.png").exists() and not list(tmp_path.glob("*/*.png"))
    command(*shlex.split(record["command"])[1:], "--point-plots")
    assert len(list(tmp_path.glob("*/msd.png"))) == 4


def test_it_is_read_back_and_pickled_whole(pattern, tmp_path):
    series = quietly("msd", pattern, vary={"T": range(1, 5)}, series_fit=("power", "MSD.D"), output=tmp_path / "a")
    series.save(tmp_path / "b")
    for other in read_results(tmp_path / "a"), read_results(tmp_path / "b"), pickle.loads(pickle.dumps(series)):
        assert_same_results(other, series)
        assert repr(other) == repr(series)


@pytest.mark.parametrize(
    ("vary", "labels"),
    [
        ("n=0.1:0.3:0.1", ["0.1", "0.2", "0.3"]),
        ("n=4:-1:-2", ["4", "2", "0"]),
        ("n= 1.0, 2e0", ["1.0", "2e0"]),
        ({"n": np.arange(0.1, 0.35, 0.1)}, ["0.1", "0.2", "0.3"]),
    ],
)
def test_values_stay_as_they_are_written(vary, labels, path, tmp_path):
    quietly("observables", path, vary=vary, select="Position.X > {n}", last_frame=0, output=tmp_path / "out")
    assert [point["label"] for point in record_of(tmp_path / "out")["series"]["points"]] == labels


@pytest.mark.parametrize(
    ("analysis", "words", "values"),
    [
        ("pdf", ("--bins", "{v}"), ("3", "5")),
        ("pdf", (*FEW_BINS, "--cutoff", "{v}"), ("2.5", "3")),
        ("pdf", (*FEW_BINS, "--md-step", "{v}", "--end", "3{v}"), ("1", "2")),
        ("pdf", (*FEW_BINS, "--cell", "{v}", "11", "12"), ("10", "20")),
        ("pdf", (*FEW_BINS, "--pairs", "{v}"), ("all", "intermolecular")),
        ("density", ("--bins", "{v}", "1", "1"), ("3", "5")),
    ],
)
def test_a_placeholder_in_each_kind_of_option(analysis, words, values, path, command, tmp_path):
    command(analysis, path, *words, "--vary", f"v={','.join(values)}", "-o", tmp_path / "series")
    for value in values:
        command(analysis, path, *(str(word).replace("{v}", value) for word in words), "-o", tmp_path / value)
        assert_same_results(read_results(tmp_path / "series" / f"v={value}"), read_results(tmp_path / value))


def test_windows_go_by_their_mean_time_or_frame(path, saved):
    by_frame = quietly("pdf", path, every=2, frame_step=2, first_frame=1, bins=6)
    assert_array_equal(by_frame.tables["series"]["Mean frame"], [2, 6, 10])
    by_time = quietly("pdf", path, every=5, md_step=0.1, unit_system="metal", bins=6)
    assert_allclose(by_time.tables["series"]["Mean time"], [2, 7])
    assert by_time.tables["series"].attrs["units"]["Mean time"] == "ps"
    assert "The last 2 frame(s) do not fill a window" in repr(by_time)
    assert_row_of(by_time, 1, quietly("pdf", path, first_frame=5, last_frame=9, bins=6))
    frame = System(walk(0, 1, 30)[0] % SIDE, SIDE * np.eye(3), (True,) * 3)
    uneven = saved("log.dump", "".join(dump_text(frame, 2**n) for n in range(6)))
    assert_allclose(quietly("observables", uneven, every=3, md_step=3).tables["series"]["Mean time"], [7, 56])


@pytest.mark.parametrize("analysis", ["pdf", "msd", "lifetime"])
def test_windows_read_each_frame_once(analysis, saved, monkeypatch):
    path, read, compute = saved("long.dump", dump_of(0, frames=40)), Counter(), Pipeline.compute
    monkeypatch.setattr(Pipeline, "compute", lambda self, frame=0: read.update([frame]) or compute(self, frame))
    quietly(analysis, path, every=8, md_step=0.1, **({"cutoff": 2} if analysis != "msd" else {}))
    assert {read[frame] for frame in range(3, 39)} == {1}  # The first and the last ones are checked at the opening.


def test_data_in_memory_and_their_runs():
    runs = [from_arrays(walk(seed, 24, 40), cell=None) for seed in range(2)]
    assert_row_of(quietly("msd", runs[0], every=12), 1, quietly("msd", runs[0], first_frame=12))
    assert_row_of(quietly("msd", runs, every=12, runs=True), 1, quietly("msd", runs, first_frame=12, runs=True))
    d = quietly("msd", runs[0], vary={"dt": [2, 4]}, time_step="{dt}").tables["series"]["MSD.D"]
    assert_allclose(d[0], 2 * d[1])


def test_several_runs_for_each_value(saved):
    paths = {(t, seed): saved(f"{t}-{seed}.dump", dump_of(10 * t + seed)) for t in (1, 2) for seed in (0, 1)}
    single, folder = quietly("msd", [paths[2, 0], paths[2, 1]], runs=True), paths[1, 0].parent
    for names in [folder / "{T}-0.dump", folder / "{T}-1.dump"], folder / "{T}-*.dump":
        assert_row_of(quietly("msd", names, vary="T=1,2", runs=True), 1, single)


def test_a_point_that_fails_is_listed_and_the_others_go_on(pattern, saved, command, requests, tmp_path):
    saved("T5.dump", "ITEM: TIMESTEP\nnothing\n")
    for jobs in 1, 2:
        printed = command("msd", pattern, "--vary", "T=0,1,5,2", "-j", jobs, "-o", folder := tmp_path / str(jobs))
        errors = [point["error"] for point in record_of(folder)["series"]["points"]]
        assert "T0.dump" in errors[0] and "T5.dump" in errors[2] and errors[1::2] == ["", ""]
        assert_array_equal(np.isnan(table_of(folder / "series.txt")["MSD.D"]), [True, False, True, False])
        assert record_of(folder)["warning_codes"].count("point-failed") == 2
        assert "T0.dump" in printed.err and "T5.dump" in (folder / "report.html").read_text("utf-8")


def test_a_point_with_other_units_fails(path):
    series = quietly("msd", path, vary="u=metal,real", unit_system="{u}", time_step=2)
    assert "Å²/fs, and not Å²/ps" in series.warnings[-1].message
    assert series.tables["series"]["MSD.D"].isna().to_dict() == {"metal": False, "real": True}


def test_resume_keeps_finished_points_and_takes_new_values(pattern, command, analysed, interrupt, tmp_path):
    asked = "pdf", pattern, "--auto", "-o", tmp_path / "out"
    interrupt(30)
    assert "2 of 3 points are done. Continue with --resume" in command(*asked, "--vary", "T=2,3,4", status=130).err
    assert "already holds a series" in command(*asked, "--vary", "T=2,3,4", status=2).err
    analysed.clear()
    command(*asked, "--vary", "T=2,3,4", "--resume")
    assert len(analysed) == 1
    command(*asked, "--vary", "T=1,2,3,4", "--resume", "--series-fit", "linear", "PairDistribution.first_peak")
    assert len(analysed) == 2
    command(*asked[:-1], tmp_path / "whole", "--vary", "T=2,3,4,1")
    for n in range(1, 5):
        assert_same_folders(tmp_path / "out" / f"T={n}", tmp_path / "whole" / f"T={n}")
    (tmp_path / "out" / "T=3" / "pair-distribution.txt").write_text("")  # As after a power cut.
    command(*asked, "--vary", "T=1,2,3,4", "--resume")
    assert_same_folders(tmp_path / "out" / "T=3", tmp_path / "whole" / "T=3")


def test_resume_refuses_other_options_and_other_input(pattern, saved, command, tmp_path):
    asked = pattern, "--vary", "T=1,2", "--resume", "-o", tmp_path / "out"
    command("pdf", *asked, *FEW_BINS)
    assert "other bins (6, now 7)" in command("pdf", *asked, "--bins", 7, status=2).err
    assert "other bins (6, now None)" in command("pdf", *asked, status=2).err
    assert "other analysis" in command("sq", *asked, *FEW_BINS, status=2).err
    saved("T2.dump", dump_of(9, frames=12))
    assert "The point 2 was made with other input files" in command("pdf", *asked, *FEW_BINS, status=2).err


def test_resume_adds_the_windows_of_a_file_that_has_grown(saved, command, analysed, tmp_path):
    text = dump_of(0, frames=12)
    path = saved("run.dump", text[: text.index("ITEM: TIMESTEP\n90")])
    command("pdf", path, "--every", 4, *FEW_BINS, "-o", tmp_path / "out")
    command("pdf", saved("run.dump", text), "--every", 4, *FEW_BINS, "-o", tmp_path / "out", "--resume")
    assert len(analysed) == 3
    assert_same_results(read_results(tmp_path / "out"), quietly("pdf", path, every=4, bins=6))


def test_overwrite_removes_only_earlier_results(pattern, path, command, tmp_path):
    out = tmp_path / "out"
    command("observables", pattern, "--vary", "T=1,2", "-o", out)
    (out / "T=1" / "notes.txt").write_text("mine")
    command("observables", pattern, "--vary", "T=7,8", "-o", out, "--overwrite", status=2)
    assert (out / "T=2" / "results.json").exists()
    command("compare", out / "T=1", out / "T=2", "-o", out, "--overwrite")
    assert (out / "T=2" / "results.json").exists()
    command("observables", pattern, "--vary", "T=3,4", "-o", out, "--overwrite")
    assert sorted(each.parent.name for each in out.glob("*/results.json")) == ["T=3", "T=4"]
    command("observables", path, "-o", out, "--overwrite")
    assert [each.name for each in out.glob("*/*")] == ["notes.txt"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("PATTERN", "{T} has no values. Give them, as in --vary T=1,2,4."),
        ("PATH --time-step {dt}", "{dt} has no values"),
        ("PATTERN --vary T=1,2 --select Position.X>{x}", "{x} has no values. Only {T} is varied."),
        ("PATH --vary T=1,2", "{T} occurs in no file name and no option"),
        ("PATTERN --vary T", "Give NAME=1,2,4 or NAME=START:STOP:STEP."),
        ("PATTERN --vary T=1:2", "Give NAME=1,2,4 or NAME=START:STOP:STEP."),
        ("PATTERN --vary T=", "cannot take the value ''"),
        ("PATTERN --vary T=1:2:0", "does not get from 1 to 2"),
        ("PATTERN --vary T=2:1:1", "does not get from 2 to 1"),
        ("PATTERN --vary T=1,1.0", "has the value 1.0 twice"),
        ("PATTERN --vary T=0:1:1e-4", "more than 10,000 points"),
        ("PATTERN --vary T=0:1e300:1e-300", "more than 10,000 points"),
        ("PATTERN --vary T=1,../up", "cannot take the value '../up'"),
        ("PATTERN --vary T=1,..", "cannot take the value '..'"),
        ("PATTERN --vary T=1,exit(3)", "cannot take the value 'exit(3)'"),
        ("PATTERN --vary T=1,2 --vary U=1,2", "takes one name"),
        ("PATTERN --vary T=1,2 --output out{T}", "cannot change how a series runs, or where it goes"),
        ("PATTERN --vary T=1,2 --every 2", "not both"),
        ("PATTERN --vary T=7,8", "No point of the series gave a result. At 7: There is no file"),
        ("PATH --every 0", "--every cannot be 0"),
        ("PATH --every 13", "only 12 frame(s)"),
        ("PATH --series-fit power MSD.D", "Add --vary or --every"),
        ("PATH --every 4 --series-fit powr MSD.D", "Did you mean 'power'?"),
        ("PATH --every 4 --series-fit power MSD.DD", "Did you mean 'MSD.D'?"),
        ("PATH --every 6 --series-fit power MSD.D", "needs 3 points or more, and there are 2"),
        ("PATTERN --vary T=a,b,c --series-fit power MSD.D", "not with words"),
    ],
)
def test_a_mistake_gets_one_line(words, message, pattern, path, command, analysed):
    printed = command("msd", *({"PATTERN": pattern, "PATH": path}.get(word, word) for word in words.split()), status=2)
    assert message in printed.err.splitlines()[-1] and printed.err.count("error:") == 1
    assert len(analysed) <= 1


def test_braces_that_are_part_of_a_name(saved):
    path = saved("{a}.dump", dump_of(0, frames=1).replace(" vx ", " s_{xx} "))
    assert "correlation-real-space" in quietly("spatial", path, property1="s_{xx}", grid_spacing=2).tables


def test_compare_gives_what_vary_does(pattern, command, tmp_path):
    fit = "--series-fit", "power", "MSD.D"
    command("msd", pattern, "--vary", "T=1,2,3,4", *fit, "-o", tmp_path / "series")
    folders = sorted((tmp_path / "series").glob("T=*"))
    command("compare", *folders, *fit, "-o", tmp_path / "compared")
    assert_same_results(read_results(tmp_path / "compared"), read_results(tmp_path / "series"), 1e-9)
    command(*shlex.split(record_of(tmp_path / "compared")["command"])[1:], "--labels", 2, 4, 6, 8)
    assert_array_equal(table_of(tmp_path / "compared" / "series.txt")["x"], [2, 4, 6, 8])


def test_compare_keeps_other_bins_and_takes_any_labels(path, tmp_path):
    results = {label: quietly("pdf", path, bins=bins) for label, bins in (("<b>coarse", 4), ("$fine", 9))}
    compare(results).save(tmp_path / "out")
    curves = read_results(tmp_path / "out").tables["pair-distribution"]
    for label, result in results.items():
        assert_allclose(curves.loc[label].drop(columns="Point"), result.tables["pair-distribution"], rtol=1e-12)
    assert "<b>coarse" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert np.loadtxt(tmp_path / "out" / "series.txt")[:, 0].tolist() == [1, 2]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_compare_takes_the_folders_of_earlier_releases(release):
    folder = next((ROOT / "tests" / "stored" / release / "msd").rglob("results.json")).parent
    d = compare({1: folder, 2: folder}).tables["series"]["MSD.D"]
    assert d.tolist() == [read_results(folder).values.value["MSD.D"]] * 2


def test_compare_refuses_what_does_not_belong_together(path, tmp_path):
    msd, pdf = quietly("msd", path, unit_system="metal"), quietly("pdf", path, bins=4)
    for results, message in [
        ({"a": msd, "b": pdf}, "a result of pdf, and not of msd"),
        ({"a": msd, "b": quietly("msd", path, unit_system="lj")}, "the unit of MSD.D is σ²/.*, and not Å²/"),
        ({"a": msd, "b": compare([msd, msd])}, "'b' is a whole series"),
        ({"a": msd, "b": tmp_path}, "no results.json"),
        ([msd], "two results or more"),
        (msd, "two results or more"),
    ]:
        with refused(message):
            compare(results)
    with refused("3 labels for 2 results"):
        compare([msd, msd], labels=[1, 2, 3])


def test_unreliable_points_are_hollow_and_not_fitted():
    steps = {1: 0.3, 2: 0.6, 3: 0.9, 5: 1.5}
    results = {x: quietly("msd", from_arrays(walk(x, 40, 100, step), cell=None)) for x, step in steps.items()}
    flight = np.arange(40)[:, None, None] * walk(0, 1, 100)[0]
    with pytest.warns(CorrelationWarning):
        series = compare(results | {4: quietly("msd", from_arrays(flight, cell=None))}, series_fit=("power", "MSD.D"))
    assert series.tables["series"]["MSD.D.Reliable"].tolist() == [1, 1, 1, 1, 0]
    assert_array_equal(series.values.value, compare(results, series_fit=("power", "MSD.D")).values.value)
    hollow = [line for line in series.plot("series-fit").axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [line.get_xdata().tolist() for line in hollow] == [[4]]


@pytest.mark.parametrize(("size", "has_legend"), [(4, True), (1, False)])
def test_curves_have_ordered_colours_with_a_legend_or_a_colour_bar(size, has_legend, path):
    figure = quietly("pdf", path, every=size, bins=6, partial=False).plot("pair-distribution")
    brightness = [np.dot(line.get_color()[:3], [0.2, 0.7, 0.1]) for line in figure.axes[0].lines]
    assert len(brightness) == 12 // size and (np.diff(brightness) > 0).all()
    assert (figure.axes[0].get_legend() is not None, len(figure.axes)) == (has_legend, 1 if has_legend else 2)


def test_the_warnings_name_the_series(pattern, saved):
    runs = analyze("msd", [pattern.replace("{T}", n) for n in "124"], runs=True)
    assert "--vary" in next(each.message for each in runs.warnings if each.code == "runs-disagree")
    frames = [System(np.eye(3), (10 + n) * np.eye(3), (True,) * 3) for n in range(16)]
    growing = analyze("observables", saved("npt.dump", "".join(map(dump_text, frames, range(16)))))
    assert codes(growing) == {"not-stationary"} and "--every" in growing.warnings[0].message
