"""OVITO's own modifiers before the analysis: by `--modifier`, and from a session."""

import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from ovito.io import export_file, import_file
from ovito.modifiers import AtomicStrainModifier, ExpressionSelectionModifier, LoadTrajectoryModifier
from systems import DATA, LIQUID, WATER, assert_same_folders, pipeline_of, printed_table, printed_value

from ovito_plugin import PairDistributionModifier, SpatialCorrelationFunctionModifier, from_arrays, load

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
GLASS, D2MIN = DATA / "sheared_glass.dump.xz", "Nonaffine Squared Displacement"
STRAIN = "AtomicStrainModifier(cutoff=2.2, use_frame_offset=True, output_nonaffine_squared_displacements=True)"
SPATIAL = "--property1", D2MIN, "--grid-spacing", 1, "--last-frame", 4


def strain():
    return AtomicStrainModifier(cutoff=2.2, use_frame_offset=True, output_nonaffine_squared_displacements=True)


@pytest.fixture
def session(tmp_path):
    def save(*pipelines):
        del ovito.scene.pipelines[:]
        for pipeline in pipelines:
            pipeline.add_to_scene()
        ovito.scene.save(str(path := tmp_path / "study.ovito"))
        return path

    yield save
    del ovito.scene.pipelines[:]


def test_a_modifier_and_a_session_give_what_a_script_gives(command, session, requests, tmp_path):
    pipeline = load(GLASS, dimensions=2)
    pipeline.modifiers.append(strain())
    pipeline.modifiers.append(
        SpatialCorrelationFunctionModifier(
            property1=D2MIN, grid_spacing=1, average_frames=True, first_frame=1, last_frame=4
        )
    )
    expected, path = pipeline.compute(1).tables["correlation-real-space"].xy(), session(pipeline)
    command("spatial", GLASS, "--2d", "--modifier", STRAIN, *SPATIAL, "-o", tmp_path / "serial")
    assert_allclose(np.loadtxt(tmp_path / "serial" / "correlation-real-space.txt")[:, :2], expected, rtol=1e-12)
    record = json.loads((tmp_path / "serial" / "results.json").read_text())["input"]
    assert (record["modifiers"], record["frames"]["first"]) == ([STRAIN], 1)
    for given in (GLASS, "--2d", "--modifier", STRAIN, "-j", 2), (path,), (path, "-j", 2):
        command("spatial", *given, *SPATIAL, "-o", tmp_path / "other", "--overwrite")
        assert_same_folders(tmp_path / "other", tmp_path / "serial")
    assert requests
    assert D2MIN in (info := command("info", path).out) and "CorrelationFunction" not in info


def test_the_four_lobes_of_the_sheared_glass(command):
    text = "AtomicStrain(cutoff=2.2, use_frame_offset=True, output_strain_tensors=True)"
    printed = command(
        "map",
        GLASS,
        "--2d",
        "--modifier",
        text,
        "--property1",
        "Strain Tensor.XY",
        "--subtract-mean",
        "--grid-spacing",
        1,
    )
    x, y, correlation = printed_table(printed.out, "correlation-map")[:, :3].T
    angles, ring = np.arctan2(y, x), np.abs(np.hypot(x, y) - 9) < 3
    assert (
        correlation[ring & (np.cos(4 * angles) > 0.7)].mean()
        > 0
        > correlation[ring & (np.cos(4 * angles) < -0.7)].mean()
    )


@pytest.mark.parametrize(
    "reference",
    ["use_frame_offset=True, frame_offset=-2", "use_frame_offset=True, frame_offset=1", "reference_frame=1"],
)
def test_a_cell_that_flips_between_a_frame_and_its_reference(reference, command, tmp_path):
    """The particles only go along with the cell, so D²min is zero."""
    fractional, frames = np.random.default_rng(0).random((300, 3)), []
    for strain in 0.2 * np.arange(10):
        cell = 6 * np.array([[1, 0, 0], [strain, 1, 0], [0, 0, 1]])
        flipped = cell - np.outer([0, np.rint(strain), 0], cell[0])
        frames.append(
            from_arrays(
                fractional @ cell @ np.linalg.inv(flipped) % 1 @ flipped,
                flipped,
                Particle_Identifier=np.arange(300) + 1,
            )
        )
    columns = ["Particle Identifier", "Position.X", "Position.Y", "Position.Z"]
    export_file(
        pipeline_of(frames), str(path := tmp_path / "a.dump"), "lammps/dump", columns=columns, multiple_frames=True
    )
    text = f"AtomicStrain(cutoff=1.5, {reference}, output_nonaffine_squared_displacements=True)"
    printed = command("spatial", path, "--modifier", text, "--property1", D2MIN, "--grid-spacing", 1)
    assert printed_value(printed.out, "CorrelationFunction.mean1") < 1e-8


def test_modifiers_act_in_their_order_and_before_the_selection(command):
    steps = (
        "ComputeProperty(output_property='a', expressions=['2 * Position.X'])",
        "ExpressionSelection(expression='a > 9')",
    )
    first = "pdf", LIQUID, "--last-frame", 1
    expected = command(*first, "--select", "Position.X > 4.5").out
    assert command(*first, "--modifier", steps[0], "--select", "a > 9").out == expected
    assert command(*first, "--modifier", steps[0], "--modifier", steps[1], "--only-selected").out == expected


@pytest.mark.parametrize("mode", ["'FixedCutoff'", "fixedcutoff", "CommonNeighborAnalysisModifier.Mode.FixedCutoff"])
def test_a_choice_is_given_by_its_name(mode, command):
    assert (
        "Structure Type"
        in command("info", LIQUID, "--modifier", f"CommonNeighborAnalysis(mode={mode}, cutoff=1.4)").out
    )


@pytest.mark.parametrize(
    "text, message",
    [
        ("AtomicStrian(cutoff=2)", "Did you mean 'AtomicStrain'"),
        ("AtomicStrain(cutof=2)", "Did you mean 'cutoff'"),
        ("AtomicStrain(2)", "Give a name and its settings"),
        ("AtomicStrain(cutoff=2,5)", "Give a name and its settings"),
        ("AtomicStrain(**{'cutoff': 2})", "Give a name and its settings"),
        ("AtomicStrain(cutoff='a')", "like its default, 3"),
        ("AtomicStrain(use_frame_offset='no')", "like its default, False"),
        ("AtomicStrain(affine_mapping='on')", "ToReference"),
        ("AtomicStrain(reference='other.dump')", "Set it in a session"),
        ("AtomicStrain(use_frame_offset=True, frame_offset=-300)", "no frame of the range has such a partner"),
        ("ExpressionSelection(expression='Nonsense > 1')", "Nonsense"),
        ("AtomicStrain(cutoff=open('ran', 'w').write('2'))", "nothing is evaluated"),
        ("open('ran', 'w')", "Give a name and its settings"),
        ('PythonModifier(script=\'open("ran", "w")\')', "knows no 'PythonModifier'"),
        ("AtomicStrain(__class__=1)", "has no setting"),
    ],
)
def test_mistakes_and_code_are_refused(text, message, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in command("pdf", LIQUID, "--modifier", text, status=2).err
    assert not list(tmp_path.iterdir())


def test_input_options_act_on_a_session_with_a_trajectory_and_a_selection(command, session):
    pipeline, trajectory = import_file(WATER[0], sort_particles=True), LoadTrajectoryModifier()
    trajectory.source.load(WATER[1])
    for modifier in (
        trajectory,
        PairDistributionModifier(),
        ExpressionSelectionModifier(expression='ParticleType == "O"'),
    ):
        pipeline.modifiers.append(modifier)
    options = "--types", "1=O,2=H", "--last-frame", 20, "--time-step", 0.2
    found = command("msd", session(pipeline), *options, "--only-selected").out
    expected = command("msd", *WATER, *options, "--select", 'ParticleType == "O"').out
    assert_allclose(printed_table(found, "msd"), printed_table(expected, "msd"), rtol=1e-5)


def test_sessions_that_cannot_serve(command, session, saved, tmp_path):
    assert "holds no pipeline" in command("pdf", session(), status=2).err
    assert "cannot be opened" in command("pdf", saved("a.ovito", b"\0\1nonsense"), status=2).err
    path = session(import_file(LIQUID), import_file(shutil.copy(LIQUID, tmp_path)))
    assert "Give it alone" in command("pdf", path, LIQUID, status=2).err
    assert "2 pipelines" in command("info", path).err
    path = session(import_file(str(moved := tmp_path / "lj_liquid.dump.gz")))
    moved.unlink()
    assert "lj_liquid.dump.gz', which does not exist. Open the session" in command("pdf", path, status=2).err
    path = session(pipeline := load(GLASS))
    Path(pipeline.compute().attributes["SourceFile"]).unlink()
    assert "a temporary copy which load made" in command("pdf", path, status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("from_session", [False, True])
def test_resuming(from_session, command, session, interrupt, tmp_path, saved):
    file = saved("a.dump", text := lzma.decompress(GLASS.read_bytes()))
    pipeline = load(file, dimensions=2)
    pipeline.modifiers.append(strain())
    given = "spatial", *((session(pipeline),) if from_session else (file, "--2d", "--modifier", STRAIN)), *SPATIAL
    command(*given, "-o", tmp_path / "whole")
    interrupt(3)
    assert "are done" in command(*given, "-o", tmp_path / "parts", status=130).err
    given = *given, "-o", tmp_path / "parts", "--resume"
    assert "other modifiers" in command(*given, "--modifier", "WrapPeriodicImages", status=2).err
    file.write_bytes(text.replace(b"0.1", b"0.2", 1))
    assert f"other {'files of the session' if from_session else 'input files'}" in command(*given, status=2).err
    file.write_bytes(text)
    command(*given)
    assert_same_folders(tmp_path / "parts", tmp_path / "whole")
