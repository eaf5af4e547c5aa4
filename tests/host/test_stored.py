"""What earlier releases stored keeps opening, and what OVITO needs to find us stays in place."""

import importlib.metadata
import json
import shlex
import shutil

import numpy as np
import ovito
import ovito.traits
import pytest
import traits.api
from systems import (
    ROOT,
    assert_has_attributes,
    assert_same_folders,
    compute,
    elements_for,
    gas,
    quaternions,
    refused,
    stored_files,
    trajectory,
)

import ovito_plugin
from ovito_plugin.host.base import COMMANDS

ENTRY_POINTS = importlib.metadata.distribution("ovito-correlation").entry_points.select(group="OVITO.Modifier")
REQUIRED = {"IonicConductivityModifier": {"temperature": 1.0}, "DielectricConstantModifier": {"temperature": 1.0}}
REQUIRED["PairLifetimeModifier"] = {"cutoff": 2.0}  # A gas has no shell of neighbours.
# The plain trait types for which OVITO Pro builds a widget. Subclasses, tuples and unions are avoided.
WIDGETS = {getattr(traits.api, name) for name in ("Bool", "Int", "Float", "Range", "Str", "Enum")} | {
    getattr(ovito.traits, name) for name in ("PropertyReference", "Vector2", "Vector3", "FilePath")
}


def test_every_modifier_has_an_entry_point_a_command_and_a_public_name():
    public = {getattr(ovito_plugin, name) for name in ovito_plugin.__all__ if name.endswith("Modifier")}
    assert {point.load() for point in ENTRY_POINTS} == public
    assert public - set(COMMANDS.values()) == {ovito_plugin.MoleculeCentersModifier}  # That one is an option.


@pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
@pytest.mark.parametrize("point", ENTRY_POINTS, ids=lambda point: point.attr)
def test_each_trait_has_a_widget_and_the_defaults_give_a_result(point):
    cls = point.load()
    assert cls.__module__ == "ovito_plugin"
    for name in cls.class_visible_traits():
        trait = cls.class_traits()[name]
        assert type(trait.trait_type) in WIDGETS, name
        assert all([trait.label, trait.ovito_group, trait.desc]), name
    paths = gas(0, 60, (8, 8, 8)).positions + 0.01 * np.arange(4)[:, None, None]
    properties = {"Orientation": [quaternions(0, 60)] * 4, "Molecule_Identifier": 1 + np.arange(60) // 2}
    properties |= elements_for(getattr(cls, "_command", ""), 60)
    result = compute(
        trajectory(paths, 8, Velocity=paths, Charge=(-1.0) ** np.arange(60), **properties),
        cls(**REQUIRED.get(point.attr, {})),
    )
    assert len(result.tables) + len(result.grids) + len(result.attributes) > 0 or result.particles.count == 30


@pytest.mark.parametrize("path", stored_files("*/modifiers.ovito"), ids=lambda path: path.parent.name)
def test_session_files(path):
    ovito.scene.load(str(path))
    pipeline = ovito.scene.pipelines[0]
    with refused("first_frame is 3"):  # Our code runs. OVITO 3.12 restores a modifier only when it is evaluated.
        pipeline.compute()
    loaded = {type(modifier.delegate).__name__: modifier.delegate for modifier in pipeline.modifiers}
    pipeline.remove_from_scene()
    expected = json.loads(path.with_suffix(".json").read_text())
    assert list(loaded) == list(expected)
    for name, settings in expected.items():
        for trait, value in settings.items():
            value = tuple(value) if isinstance(value, list) else value
            assert getattr(loaded[name], trait) == value != getattr(type(loaded[name])(), trait)


def allow_for_corrected_errors(stored, fresh):
    """Checks the errors that release 0.4.0 corrected, and takes them out of `stored`."""
    for name in [name for name in stored["attributes"] if name.startswith("MSD.") and name.endswith(".Error")]:
        old = stored["attributes"].pop(name)  # It did not allow for motion that the particles share.
        assert old is None or old * (1 - 1e-8) <= fresh["attributes"][name] < 3 * old
    for name in [
        name for name in stored["attributes"] if name.startswith("PairDistribution.") and name.endswith(".Error")
    ]:
        assert fresh["attributes"][name] >= (stored["attributes"].pop(name) or 0)  # It was below the resolution.
    if old := stored["attributes"].pop(name := "Conductivity.haven_ratio.Error", None):
        assert fresh["attributes"][name] == pytest.approx(old, rel=0.1)  # It took its two parts as independent.


def forget_newer_outputs(*folders):
    """A run that was finished before there was a short-range order has none."""
    for folder in folders:
        record = json.loads((folder / "results.json").read_text())
        newer = "runs-more", "short-range-order", "ShortRangeOrder"
        record["files"] = [name for name in record["files"] if not name.startswith(newer)]
        record["attributes"] = {name: x for name, x in record["attributes"].items() if not name.startswith(newer)}
        (folder / "results.json").write_text(json.dumps(record))
        for path in folder.glob("*.txt"):
            if path.name.startswith(newer):
                path.unlink()


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder",
    [p.parent for p in stored_files("*/*/results.json") if p.parent.name != "series"],
    ids=lambda p: f"{p.parent.name}-{p.name}",
)
def test_results_and_checkpoints(folder, command, tmp_path, monkeypatch):
    """The stored record is enough to repeat its run, and the stored checkpoint resumes to the same result."""
    stored = json.loads((folder / "results.json").read_text())
    monkeypatch.chdir(ROOT)
    arguments = [stored["analysis"], *stored["input"]["files"], *["--runs"] * bool(stored["input"].get("runs"))]
    from_data = {name: "auto" if isinstance(value, str) else 0 for name, value in stored.get("chosen", {}).items()}
    for name, value in (stored["settings"] | from_data).items():
        flag = name.replace("_", "-")
        arguments += (
            [f"--{'' if value else 'no-'}{flag}"] if isinstance(value, bool) else [f"--{flag}", *np.ravel(value)]
        )
    shutil.copytree(folder, tmp_path / "resumed")
    assert "starts again" not in command(*arguments, "-o", tmp_path / "resumed", "--resume", "--overwrite").err
    command(*arguments, "-o", tmp_path / "fresh")
    if (each_run := tmp_path / "fresh" / "runs.txt").exists():  # A finished run keeps the errors that it got then.
        tables = [np.loadtxt(path) for path in (each_run, tmp_path / "resumed" / "runs.txt")]
        values = slice(1 + tables[0].shape[1] // 2)
        np.testing.assert_allclose(tables[0][:, values], tables[1][:, values])
        each_run.unlink()
        if "runs-more.txt" not in stored["files"]:
            forget_newer_outputs(tmp_path / "fresh", tmp_path / "resumed")
    assert_same_folders(tmp_path / "resumed", tmp_path / "fresh", 1e-8)

    fresh = json.loads((tmp_path / "fresh" / "results.json").read_text())
    assert stored.keys() <= fresh.keys()
    assert set(stored["files"]) <= set(fresh["files"])
    if folder.parent.name in ("0.1.0", "0.2.0", "0.3.0"):
        allow_for_corrected_errors(stored, fresh)
    assert_has_attributes(fresh, stored, 1e-8)


@pytest.mark.parametrize("path", stored_files("*/survey/survey.json"), ids=lambda path: path.parts[-3])
def test_surveys(path, command, tmp_path, monkeypatch):
    """A stored survey's commands still run, and a new one in its folder has all its keys."""
    monkeypatch.chdir(ROOT)
    stored = json.loads(path.read_text())
    for name, entry in stored["analyses"].items():
        command(*shlex.split(entry["command"])[1:-1], tmp_path / name)
        assert (
            set(entry["headlines"]) <= json.loads((tmp_path / name / "results.json").read_text())["attributes"].keys()
        )
    shutil.copy(path, tmp_path)
    command(*shlex.split(stored["command"])[1:-1], tmp_path)
    fresh = json.loads((tmp_path / path.name).read_text())
    assert stored.keys() <= fresh.keys() and stored["left_out"][0].keys() <= fresh["left_out"][0].keys()
    assert stored["analyses"]["pdf"].keys() <= fresh["analyses"]["pdf"].keys()


@pytest.mark.slow
@pytest.mark.parametrize("folder", stored_files("*/series"), ids=lambda path: path.parent.name)
def test_series(folder, command, tmp_path, monkeypatch):
    """A stored series reads back, and goes on from its points when frames are added."""
    monkeypatch.chdir(ROOT)
    stored = ovito_plugin.read_results(folder).tables["series"]
    words = shlex.split(json.loads((folder / "results.json").read_text("utf-8"))["command"])[1:]
    shutil.copytree(folder, tmp_path / "resumed")
    command(*words, "--last-frame", 7, "-o", tmp_path / "resumed", "--resume")
    command(*words, "--last-frame", 7, "-o", tmp_path / "fresh")
    resumed, fresh = (ovito_plugin.read_results(tmp_path / name).tables["series"] for name in ("resumed", "fresh"))
    np.testing.assert_allclose(resumed, fresh, atol=1e-12)
    np.testing.assert_allclose(fresh[stored.columns][:-1], stored, atol=1e-12)
    for path in folder.glob("*/results.json"):  # These points were kept, and not made again.
        assert (tmp_path / "resumed" / path.relative_to(folder)).read_bytes() == path.read_bytes()
