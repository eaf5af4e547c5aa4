"""A `Result`: its tables, grids and pictures, and reading it back from the folder of any release."""

import io
import json
import pickle
import re
import shlex

import numpy as np
import ovito
import pandas
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from systems import (
    LIQUID,
    ROOT,
    assert_same_results,
    compute,
    elements_for,
    gas,
    pipeline_of,
    quaternions,
    refused,
    stored_files,
    unpacked,
)

from ovito_plugin import PairDistributionModifier, analyze, from_arrays, plot, read_results, summary
from ovito_plugin.host.base import COMMANDS, outputs_of

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
SETTINGS = {
    "spatial": {"property1": "Velocity", "direct_summation": True},
    "map": {"property1": "Charge", "q_max": 2.0},
    "density": {"bins": (3, 1, 4), "tracker_wavenumbers": (0, 0, 1)},
    "fqt": {"q_max": 2.0, "currents": True},
    "van-hove": {"distinct": True, "r_max": 3.0},
    "lifetime": {"cutoff": 2.0},
    "conductivity": {"temperature": 300.0, "units": "auto", "time_step": 0.5},
    "dielectric": {"temperature": 300.0},
}
OLD = [
    f"{release}/{name}"
    for release in ("0.1.0", "0.2.0", "0.3.0")
    for name in ("spatial", "orientation", "density", "msd")
]
OLD += [f"{release}/{name}" for release in ("0.2.0", "0.3.0") for name in ("map", "fqt")]


def source(analysis=""):
    rng = np.random.default_rng(0)
    paths = gas(0, 60, (8, 8, 8)).positions + rng.normal(0, 0.1, (8, 60, 3)).cumsum(axis=0)
    return from_arrays(
        paths,
        [[8, 0, 0], [1, 8, 0], [0, 0, 9]],
        Velocity=rng.normal(size=paths.shape),
        Charge=(-1.0) ** np.arange(60),
        Orientation=[quaternions(t, 60) for t in range(8)],
        Molecule_Identifier=1 + np.arange(60) // 2,
        **{"Particle_Type": ["=A 1", 'B"'] * 30} | elements_for(analysis, 60),
    )


def drawn(figure):
    """All that a picture shows."""
    texts = [text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))]
    lines = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    images = [image.get_array().filled(np.nan) for axes in figure.axes for image in axes.images]
    return texts, np.concatenate([np.ravel(numbers) for numbers in [*lines, *images]])


def assert_matches_its_files(result, folder):
    """As a spreadsheet would read them."""
    names = [path.stem for path in folder.glob("*.txt")]
    assert sorted([*result.tables, *result.grids]) == sorted(names)
    for name in names:
        text = (folder / f"{name}.txt").read_text("utf-8").removeprefix("# ")
        expected = pandas.read_csv(io.StringIO(text), sep="\t", escapechar="\\")
        found = result.tables[name] if name in result.tables else result.grids[name].columns
        assert list(found) == [column.removeprefix("'") for column in expected]
        assert_allclose(np.transpose([np.ravel(found[column]) for column in found]), expected, rtol=1e-12, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("analysis", COMMANDS)
def test_a_result_is_its_files_and_comes_back_from_them(analysis, tmp_path):
    result = analyze(analysis, source(analysis), unit_system="metal", **SETTINGS.get(analysis, {}))
    result.save(tmp_path)
    assert_matches_its_files(result, tmp_path)
    assert_same_results(again := read_results(tmp_path), result, 1e-13)
    assert_same_results(pickle.loads(pickle.dumps(result)), result)
    assert repr(again) == repr(result)
    names = [*result.tables, *result.grids]
    for name in {names[0], names[-1]}:
        (texts, numbers), expected = (drawn(each.plot(name, Figure().subplots())) for each in (again, result))
        assert texts == expected[0]
        assert_allclose(numbers, expected[1], rtol=1e-9, atol=1e-12)
    assert [
        name for name in [*names, *result.values.index] if not name.startswith(tuple(outputs_of(COMMANDS[analysis])))
    ] == []


def test_units_axes_and_values():
    result = analyze("msd", source(), unit_system="metal", time_step=0.5)
    assert result.tables["msd"].attrs["units"] == {"Time": "ps", "Total": "Å²", "=A 1": "Å²", 'B"': "Å²"}
    grid = analyze("density", source(), bins=(4, 1, 3), real_lengths=True, unit_system="metal").grids[
        "density-histogram"
    ]
    assert grid.values.shape == grid.errors.shape == (4, 3) and list(grid.units.values()) == ["Å", "Å", "1/Å³", "1/Å³"]
    assert_allclose(list(grid.axes.values())[1], [1.5, 4.5, 7.5])
    assert grid.values.mean() == pytest.approx(60 / (8 * 8 * 9))
    grid = analyze("map", source(), q_max=2.0).grids["correlation-map"]
    x, y, z = (len(axis) // 2 for axis in grid.axes.values())
    along_b = np.hypot(grid.columns["dx"], grid.columns["dy"])[x, y:, z]
    assert_allclose(grid.axes["dy"][y:], along_b)
    modifier = PairDistributionModifier(average_frames=True)
    pandas.testing.assert_frame_equal(
        analyze("pdf", LIQUID, last_frame=3).values, summary(compute(LIQUID, modifier.trait_set(last_frame=3)))
    )


def test_pictures_and_mistakes(tmp_path):
    result, data = analyze("pdf", source()), compute(source().compute(), PairDistributionModifier())
    left, right = (figure := Figure()).subplots(1, 2)
    assert result.plot("pair-distribution", ax=left) is plot(data, "coordination-number", right) is figure
    assert_allclose(left.lines[0].get_xydata(), result.tables["pair-distribution"].iloc[:, :2])
    assert right.lines and len(result.plot().axes) > 1
    for draw in result.plot, lambda *arguments: plot(data, *arguments):
        with refused("room for one"):
            draw(None, left)
        with refused("Did you mean 'pair-density'"):
            draw("pair-densty")
    with pytest.raises(KeyError, match="Did you mean 'pair-density'"):
        result.tables["pair_density"]
    with refused("among the tables"):
        result.grids["pair-density"]
    result.save(tmp_path)
    with refused("already holds results. Add overwrite=True"):
        result.save(tmp_path)


@pytest.mark.drawn
def test_a_notebook_shows_values_warnings_and_a_picture():
    result = analyze("msd", source(), types={"=A 1": "<script>"}, memory_budget=5, drift_types="X")
    page = result._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and "drift_types" in page
    assert re.search(r'src="data:image/png;base64,.{9000}', page)
    assert result.plot("msd")._repr_png_().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return unpacked(ROOT / "tests" / "data" / "old_results.tar.xz", tmp_path_factory.mktemp("old"))


@pytest.mark.slow
@pytest.mark.parametrize("name", OLD)
def test_the_folders_of_earlier_releases_read_back(name, old, tmp_path):
    result = read_results(old / name)
    assert_matches_its_files(result, old / name)
    assert len(result.grids) == {"orientation": 1, "density": 1, "map": 2, "fqt": 1}.get(name[6:], 0)
    assert np.isfinite(drawn(result.plot())[1]).any()
    result.save(tmp_path)
    assert_same_results(read_results(tmp_path), result, 1e-13)


@pytest.mark.parametrize("name", [name for name in OLD if name.startswith("0.3.0")])
def test_those_of_the_last_release_have_the_units_of_a_new_run(name, old, command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    command(*shlex.split(json.loads((old / name / "results.json").read_text())["command"])[1:-1], tmp_path)
    stored, fresh = read_results(old / name), read_results(tmp_path)
    for identifier in fresh.tables.keys() - stored.tables.keys():
        del fresh.tables[identifier]
    fresh.values = fresh.values.loc[stored.values.index]
    widened = stored.values.index.str.contains("^PairDistribution|^MSD.exponent|^CorrelationFunction.length")
    fresh.values.loc[widened, "error"] = stored.values.error[widened]
    assert_same_results(stored, fresh, 1e-8, same_codes=False)


def test_finished_results_keep_their_meaning_in_a_session(tmp_path):
    data = compute(source().compute(), PairDistributionModifier(), PairDistributionModifier(bins=9))
    pipeline_of(data).add_to_scene()
    ovito.scene.save(str(tmp_path / "a.ovito"))
    ovito.scene.load(str(tmp_path / "a.ovito"))
    again = (pipeline := ovito.scene.pipelines[-1]).compute()
    pipeline.remove_from_scene()
    assert "PairDistribution.first_peak.2" in summary(data).index
    pandas.testing.assert_frame_equal(summary(again), summary(data))
    np.testing.assert_equal(drawn(plot(again, "pair-density.2")), drawn(plot(data, "pair-density.2")))


@pytest.mark.parametrize(
    "path",
    [p for p in stored_files("*/*/*.json") if p.parent.name != "series"],
    ids=lambda path: "-".join(path.parts[-3:-1]),
)
def test_the_stored_folders_read_back(path):
    """They keep no text files."""
    stored, result = json.loads(path.read_text()), read_results(path.parent)
    codes = stored.get("warning_codes", ["unspecified"] * len(stored["warnings"]))
    assert [(each.code, each.message) for each in result.warnings] == list(zip(codes, stored["warnings"], strict=True))
    for name, value in stored.get("attributes", {}).items():
        own, column = name.removesuffix(".Error"), "error" if name.endswith(".Error") else "value"
        rows = result.values.loc[[f"{own}.{axis}" for axis in "XYZ"] if isinstance(value, list) else [own]]
        np.testing.assert_equal(list(rows[column]), [np.nan if x is None else x for x in np.ravel(value)])
        assert set(rows.unit) == {stored.get("units", {}).get(own, "")}
    assert "Missing files" in repr(result)
    for name in stored.get("files", [])[:1]:
        with refused(f"lost the file '{name}'"):
            result.tables[name.removesuffix(".txt")]


def test_a_survey_gives_its_main_values(command, tmp_path):
    command("survey", ROOT / "examples" / "data" / "NaCl.POSCAR", "-o", tmp_path)
    found, own = read_results(tmp_path).values, read_results(tmp_path / "observables").values
    assert list(found.loc["observables/System.rho"].dropna()) == list(own.loc["System.rho"].dropna())


@pytest.mark.parametrize(
    "name, change, message",
    [
        ("results.json", None, "no results.json"),
        ("results.json", lambda text: text[:200], "are damaged"),
        ("results.json", lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        ("pair-density.txt", lambda text: "".join(text.splitlines(True)[:51]), "are damaged"),
        ("pair-density.txt", lambda text: re.sub(r"(?m)\t\S+$", "", text), "are damaged"),
        ("pair-density.txt", lambda text: "", "are damaged"),
    ],
)
def test_a_damaged_folder_is_not_misread(name, change, message, tmp_path):
    analyze("pdf", source(), output=tmp_path)
    (tmp_path / name).write_text(change((tmp_path / name).read_text())) if change else (tmp_path / name).unlink()
    with refused(message):
        read_results(tmp_path)
