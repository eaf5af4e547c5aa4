"""`analyze`: every kind of source gives the same `Result`, which is the command's."""

import io
import json
import shlex
import shutil
import sys
import tarfile
import warnings

import numpy as np
import ovito
import pytest
from ase import Atoms
from ase.build import fcc111
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import Trajectory
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from ovito.io import import_file
from ovito.modifiers import AtomicStrainModifier, ComputePropertyModifier
from systems import DATA, LIQUID, ROOT, SPCE, WATER, assert_same_folders, assert_same_results, needs_trr, refused

import ovito_plugin
from ovito_plugin import (
    CorrelationWarning,
    MeanSquareDisplacementModifier,
    PairDistributionModifier,
    analyze,
    from_arrays,
    load,
    read_results,
)
from ovito_plugin.batch.arguments import parse
from ovito_plugin.batch.options import options_for
from ovito_plugin.files.topologies.parsing import quietly
from ovito_plugin.host.base import COMMANDS, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
FRAMES = 12


def universe(*files, folder, **options):
    """Of copies, since MDAnalysis writes an index beside a trajectory."""
    with quietly():
        from MDAnalysis import Universe

        return Universe(*(shutil.copy(file, folder) for file in files), **options)


def walk(frames=10, count=40, dim=3):
    rng = np.random.default_rng(0)
    return 8 * rng.random((count, dim)) + rng.normal(0, 0.2, (frames, count, dim)).cumsum(axis=0)


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    """One run of LAMMPS in every form. The numbers of the last three come from MDAnalysis's readers."""
    group = universe(*WATER, folder=tmp_path_factory.mktemp("water"), topology_format="DATA").atoms
    paths = np.array([frame.positions.copy() for frame in group.universe.trajectory[:FRAMES]])
    sides, symbols = group.dimensions[:3].astype(float), np.where(group.types == "1", "O", "H")
    columns = {"Charge": group.charges.astype(float).round(6), "Mass": group.masses}
    images = [
        Atoms(symbols, each, cell=sides, pbc=True, charges=columns["Charge"], masses=group.masses) for each in paths
    ]
    return {
        "path": WATER,
        "pipeline": load(WATER),
        "group": group,
        "arrays": from_arrays(paths, sides, Particle_Type=symbols, **columns),
        "atoms": images,
    }


@pytest.mark.parametrize("form", ["pipeline", "group", "arrays", "atoms"])
@pytest.mark.parametrize(
    "analysis, options",
    [
        ("pdf", {"cutoff": 6, "bins": 37}),
        ("spatial", {"property1": "Charge", "direct_summation": True, "grid_spacing": 1.0}),
        ("msd", {"time_step": 0.2, "time_unit": "ps"}),
    ],
)
def test_every_source_gives_the_same_result(form, analysis, options, water):
    options = options | {"last_frame": FRAMES - 1, "unit_system": "metal"}
    found, expected = (analyze(analysis, water[name], **options) for name in (form, "path"))
    assert len(expected.values) and expected.tables
    assert_same_results(found, expected, 2e-5)  # MDAnalysis keeps the cell in single precision.


def test_a_group_brings_its_times_and_molecules_and_stays_on_its_frame(tmp_path):
    run = universe(*SPCE, folder=tmp_path)
    run.trajectory[7]
    for source, own, of_file in [
        (run.select_atoms("name OW"), {}, {"atoms": "name OW"}),
        (run, {"molecules": True}, {"molecules": True}),
    ]:
        found = analyze("msd", source, auto=True, end=3.0, **own)
        assert_same_results(found, analyze("msd", SPCE, auto=True, end=3.0, **of_file), 1e-3)
        assert found.values.unit["MSD.D"] == "Å²/ps" and found.tables["msd"].Time[1] == pytest.approx(0.1)
        assert run.trajectory.frame == 7
    with refused("updating"):
        analyze("msd", run.select_atoms("prop z < 5", updating=True))


def test_times_and_units_that_mdanalysis_makes_up_are_not_believed(tmp_path):
    """It calls the lengths of a LAMMPS dump ångström, and each step a picosecond."""
    run = universe(LIQUID, folder=tmp_path, format="LAMMPSDUMP", topology_format="LAMMPSDUMP")
    found, expected = (analyze("msd", source, auto=True, last_frame=9) for source in (run, LIQUID))
    assert found.values.unit["MSD.D"] == "length²/frame"
    assert_same_results(found, expected, 1e-3)


def test_ase_atoms_bring_what_their_calculator_has_and_nothing_is_calculated(tmp_path):
    paths, forces = walk(3), np.random.default_rng(1).normal(size=(3, 40, 3))
    with Trajectory(tmp_path / "run.traj", "w") as file:
        for positions, own in zip(paths, forces, strict=True):
            atoms = Atoms("Cu40", positions, cell=[8, 8, 8], pbc=True)
            atoms.calc = SinglePointCalculator(atoms, energy=-1.0, forces=own)
            file.write(atoms)
    with Trajectory(tmp_path / "run.traj") as file:
        values = analyze("spatial", file, property1="Force").values.value
    assert values["CorrelationFunction.variance1"] == pytest.approx((forces**2).sum(axis=2).mean())
    atoms.positions += 0.1
    with refused("no .*'Force'"):
        analyze("spatial", atoms, property1="Force")


def test_a_slab_from_ase_needs_no_third_vector():
    """Of four layers, two have 12 neighbours and two have 9."""
    slab = fcc111("Al", (3, 3, 4))
    table = analyze("pdf", slab, cutoff=3.5, bins=1, edge_correction=False).tables["coordination-number"]
    assert not slab.cell[2].any() and table["Total"][0] == pytest.approx(10.5)


@needs_trr
def test_a_group_brings_velocities_and_a_tilted_cell_that_changes(tmp_path):
    with tarfile.open(ROOT / "tests" / "data" / "truth" / "dodecahedron.tar.xz") as archive:
        for ending in "tpr", "trr":
            (tmp_path / f"run.{ending}").write_bytes(archive.extractfile(f"near.{ending}").read())
    files = tmp_path / "run.tpr", tmp_path / "run.trr"
    (tmp_path / "copy").mkdir()
    for analysis, options in ("time", {"auto": True}), ("observables", {}), ("msd", {"molecules": True}):
        found, expected = (
            analyze(analysis, source, **options) for source in (universe(*files, folder=tmp_path / "copy"), files)
        )
        assert_same_results(found, expected, 1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_msd_of_an_array_is_the_plain_sum(dim):
    paths = walk(dim=dim)
    table = analyze("msd", from_arrays(paths, None), time_step=0.5).tables["msd"]
    expected = [((paths[lag:] - paths[: 10 - lag]) ** 2).sum(axis=2).mean() for lag in range(len(table))]
    assert_allclose(table[["Time", "Total"]], np.column_stack([0.5 * np.arange(len(table)), expected]), atol=1e-12)


@given(frames=st.integers(1, 5), dim=st.sampled_from([2, 3]), seed=st.integers(0, 99))
def test_each_frame_of_arrays_is_what_they_give_alone(frames, dim, seed):
    rng, paths = np.random.default_rng(seed), walk(frames, 7, dim)
    cells, spins = 9 * np.eye(dim) + rng.random((frames, dim, dim)), rng.random((frames, 7, dim))
    kinds, charges = rng.choice(["A", "B", "C"], (frames, 7)), rng.random(7)
    pipeline = from_arrays(paths, cells, Heading=spins, Particle_Type=kinds, Charge=charges, q=spins[..., 0])
    assert pipeline.num_frames == frames
    for n in rng.permutation(frames).tolist():
        found = pipeline.compute(n)
        alone = from_arrays(paths[n], cells[n], Heading=spins[n], Charge=charges, q=spins[n, :, 0])
        assert_array_equal(found.cell[...], alone.cell[...])
        for name in alone.particles.keys():  # noqa: SIM118  (It is no dict.)
            assert_array_equal(found.particles[name][...], alone.particles[name][...])
        types = found.particles.particle_types
        assert [types.type_by_id(number).name for number in types[...]] == list(kinds[n])


@pytest.mark.parametrize(
    "shape, cell, properties, message",
    [
        ((3, 5, 3), np.full((3, 3), 8.0), {}, "one matrix, or edge lengths per frame"),
        ((4, 5, 3), np.ones((5, 3)), {}, "once or for 4 frames"),
        ((6, 5, 3), [8, 8, 8, 90, 90, 90], {}, "lengths or a matrix"),
        ((5, 5, 3), 8, {"q": np.ones((5, 5))}, "a value per frame or a fixed row"),
        ((4, 5, 3), 8, {"q": np.ones((3, 5))}, "'q' has the shape"),
        ((4, 3, 5), 8, {}, "positions has the shape"),
    ],
)
def test_arrays_that_could_be_misread_are_refused(shape, cell, properties, message):
    with refused(message):
        from_arrays(np.ones(shape), cell, **properties)


@pytest.mark.slow
@pytest.mark.parametrize(
    "analysis, options, words",
    [
        ("spatial", {"property1": "c_pe", "auto": True, "last_frame": 3}, "--property1 c_pe --auto --last-frame 3"),
        (
            "density",
            {"bins": (4, 1, 3), "pbc": (True, True, False), "last_frame": 3},
            "--bins 4 1 3 --pbc xy --last-frame 3",
        ),
        (
            "bond-order",
            {"ranks": [4, 6], "layers_hkl": (0, 0, -2), "last_frame": 0},
            "--ranks 4,6 --layers-hkl 0 0 -2 --last-frame 0",
        ),
        (
            "conductivity",
            {"charges": {1: 1}, "temperature": 1, "last_frame": 9, "select": "Position.Z<5", "reference_types": [1]},
            "--charges 1=1 --temperature 1 --last-frame 9 --select Position.Z<5 --reference-types 1",
        ),
        ("msd", {"md_step": 0.005, "end": 0.6, "types": {1: "Ar"}}, "--md-step 0.005 --end 0.6 --types 1=Ar"),
        (
            "pdf",
            {"dr": 0.1, "cell": [[11, 0, 0], [-1e-5, 11, 0], [0, 0, 11]], "average_frames": False},
            "--dr 0.1 --cell '11 0 0 -1e-5 11 0 0 0 11' --no-average-frames",
        ),
    ],
)
def test_it_equals_the_command_and_records_one_that_repeats_it(analysis, options, words, command, tmp_path):
    command(analysis, LIQUID, *shlex.split(words), "-o", tmp_path / "command")
    result = analyze(analysis, LIQUID, **options)
    result.save(tmp_path / "saved")
    stored, saved = (json.loads((tmp_path / name / "results.json").read_text()) for name in ("command", "saved"))
    assert list(stored) == list(saved)
    assert all(stored[key] == saved[key] for key in ("settings", "input", "description", "warnings", "columns"))
    assert_same_folders(tmp_path / "saved", tmp_path / "command")
    assert_same_results(read_results(tmp_path / "command"), result, 1e-11)
    command(*shlex.split(saved["command"])[1:], "-o", tmp_path / "again")
    assert_same_folders(tmp_path / "again", tmp_path / "command")


def test_a_modifier_gives_its_settings_and_is_not_changed():
    modifier, source = PairDistributionModifier(cutoff=3.0), from_arrays(walk(), 8)
    before = settings_of(modifier)
    assert_same_results(analyze(modifier, source, bins=7), analyze("pdf", source, cutoff=3.0, bins=7))
    assert_same_results(analyze(modifier, source, auto=True), analyze("pdf", source, cutoff=3.0, auto=True))
    assert settings_of(modifier) == before
    modifier.average_frames = False
    assert_same_results(analyze(modifier, source), analyze("pdf", source.compute(0), cutoff=3.0))


def test_modifiers_as_objects_as_texts_and_in_a_pipeline_agree():
    """With an offset, the first frame has no partner, and OVITO alone refuses it."""
    path, options = DATA / "sheared_glass.dump.xz", {"property1": "Shear Strain", "last_frame": 3, "dimensions": 2}
    text = "AtomicStrainModifier(cutoff=2.5, use_frame_offset=True, frame_offset=-1)"
    strain, pipeline = AtomicStrainModifier(cutoff=2.5, use_frame_offset=True, frame_offset=-1), load(path)
    expected = analyze("spatial", path, modifiers=[text], **options)
    assert_same_results(analyze("spatial", path, modifiers=[strain], **options), expected)
    pipeline.modifiers.append(strain)
    before = list(pipeline.modifiers)
    assert_same_results(analyze("spatial", pipeline, **options), expected)
    assert list(pipeline.modifiers) == before


def test_input_options_act_on_a_pipeline_and_leave_it_alone():
    pipeline, options = import_file(LIQUID), {"select": "Position.X < 5", "types": {1: "Ar"}, "last_frame": 2}
    double = ComputePropertyModifier(output_property="twice", expressions=["2 * c_pe"])
    found = analyze("spatial", pipeline, modifiers=double, property1="twice", **options).values.value
    expected = analyze("spatial", LIQUID, property1="c_pe", **options).values.value
    assert found["CorrelationFunction.mean1"] == pytest.approx(2 * expected["CorrelationFunction.mean1"])
    assert not pipeline.modifiers and "Selection" not in pipeline.compute().particles


@pytest.mark.parametrize("analysis", ["pdf", "fqt", "msd"])
def test_workers_are_sent_the_frames_that_they_cannot_read(analysis, requests):
    source = from_arrays(walk(), 8)
    assert_same_results(analyze(analysis, source, jobs=2), analyze(analysis, source), 1e-10)
    assert {name for name, *_ in requests} == (set() if analysis == "msd" else {"MapRequest"})


@pytest.mark.programs
def test_real_workers(water):
    for form in "path", "atoms":
        found, expected = (analyze("pdf", water[form], last_frame=FRAMES - 1, jobs=jobs) for jobs in (2, 1))
        assert_same_results(found, expected)


def test_runs_in_memory_are_combined():
    runs = [from_arrays(scale * walk(), None) for scale in (1, 2)]
    mean, *alone = (analyze("msd", source, runs=source is runs).tables["msd"].Total for source in (runs, *runs))
    assert_allclose(mean, np.mean(alone, axis=0))


def test_a_checkpoint_knows_its_units_and_is_kept_only_for_files(interrupt, tmp_path):
    options = {"last_frame": 5, "output": tmp_path, "length_unit": "nm"}
    interrupt(3)
    with pytest.raises(KeyboardInterrupt, match="Continue with resume=True"):
        analyze("pdf", LIQUID, **options)
    with refused("other length_unit .'nm', now 'Å'.*overwrite=True instead of resume=True"):
        analyze("pdf", LIQUID, resume=True, **options | {"length_unit": "Å"})
    with refused("resume=True needs files"):
        analyze("pdf", load(LIQUID), resume=True, **options)
    assert_same_results(
        analyze("pdf", LIQUID, resume=True, **options), analyze("pdf", LIQUID, last_frame=5, length_unit="nm")
    )


def test_warnings_are_issued_and_kept_with_their_codes(tmp_path):
    flight = from_arrays(walk(1) * (1 + 0.1 * np.arange(20))[:, None, None], None, Particle_Type=["Ar"] * 40)
    with pytest.warns(CorrelationWarning) as issued:
        result = analyze("msd", flight, output=tmp_path)
    assert [each.message for each in issued] == result.warnings and issued[0].filename == __file__
    (warning,) = (each for each in result.warnings if each.code == "not-diffusive")
    assert warning.facts["exponent"] == pytest.approx(2)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert stored["warning_codes"] == [each.code for each in result.warnings]
    assert stored["warnings"] == [each.message for each in result.warnings]
    assert [each.facts for each in read_results(tmp_path).warnings] == [each.facts for each in result.warnings]


def test_a_warning_before_an_error_is_not_lost_and_does_not_hide_it():
    call = {"analysis": "pdf", "source": LIQUID, "overwrite": True, "first_frame": 999}
    with pytest.warns(CorrelationWarning, match="overwrite"), refused("first_frame"):
        analyze(**call)
    with warnings.catch_warnings(), refused("first_frame"):
        warnings.simplefilter("error")
        analyze(**call)


@pytest.mark.parametrize(
    "analysis, source, options, message",
    [
        ("pfd", LIQUID, {}, "no analysis 'pfd'. Did you mean 'pdf'"),
        ("van_hove", LIQUID, {}, "Did you mean 'van-hove'"),
        ("survey", LIQUID, {}, "ovito-correlate survey"),
        (ovito.modifiers.SpatialCorrelationFunctionModifier(), LIQUID, {}, "from ovito_plugin"),
        ("pdf", LIQUID, {"cuttoff": 3}, "no option 'cuttoff'. Did you mean 'cutoff'"),
        ("pdf", LIQUID, {"n_jobs": 2}, "Did you mean 'jobs'"),
        ("pdf", LIQUID, {"modifier": "x"}, "Did you mean 'modifiers'"),
        ("pdf", LIQUID, {"remove_drift": True}, "It belongs to .*msd"),
        ("pdf", LIQUID, {"pairs": "intermol"}, "^pairs cannot be 'intermol'. Did you mean 'intermolecular'"),
        ("pdf", LIQUID, {"cutoff": -1}, "^cutoff cannot be -1"),
        ("pdf", LIQUID, {"jobs": 1.5}, "^jobs cannot be 1.5"),
        ("pdf", LIQUID, {"auto": "no"}, "^auto cannot be 'no'"),
        ("pdf", LIQUID, {"modifiers": [3]}, "^modifiers cannot be"),
        ("pdf", LIQUID, {"scheduler": "nowhere", "jobs": 2}, "jobs or scheduler"),
        ("pdf", LIQUID, {"begin": 1, "first_frame": 1}, "Give begin or first_frame"),
        ("pdf", LIQUID.replace("liquid", "liqiud"), {}, "Did you mean 'lj_liquid.dump.gz'"),
        ("pdf", np.ones((4, 9, 3)), {}, r"Did you mean from_arrays\(positions, cell\)"),
        ("pdf", [np.ones((9, 3))], {}, "from_arrays"),
        ("pdf", [LIQUID, Atoms("H")], {}, "list of Atoms, str"),
        ("pdf", (Atoms("H") for _ in range(2)), {}, r"Did you mean list\(source\)"),
        ("pdf", ovito.pipeline.Pipeline(), {}, "cannot be computed"),
        ("pdf", [], {}, "list of nothing"),
        ("pdf", None, {}, "MDAnalysis Universe"),
        ("pdf", ovito.data.DataCollection(), {}, "holds no particles"),
    ],
)
def test_a_mistake_names_the_nearest_right_thing(analysis, source, options, message):
    with refused(message):
        analyze(analysis, source, **options)


@pytest.mark.parametrize("where", ["terminal", "notebook", "log"])
def test_progress_shows_in_a_terminal_and_in_a_notebook(where, monkeypatch):
    """A notebook's stream is no terminal."""
    module = "ipykernel.iostream" if where == "notebook" else __name__
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: where == "terminal", "__module__": module})()
    monkeypatch.setattr(sys, "stderr", stream)
    analyze("pdf", from_arrays(walk(), 8))
    assert ("/10 [" in stream.getvalue()) == (where != "log")


@pytest.mark.parametrize("name", COMMANDS)
def test_the_docstring_and_the_help_list_the_same_parameters_and_outputs(name, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "999")
    with pytest.raises(SystemExit):
        parse([name, "--help"])
    cls, printed = COMMANDS[name], capsys.readouterr().out
    doc = " ".join(cls.__doc__.split())
    for trait, default in settings_of(cls()).items():
        assert f" {trait}={default!r}: {cls.class_traits()[trait].desc}" in doc
        assert cls.class_traits()[trait].desc in printed
    assert cls._outputs and all(f"{output}: {text}" in doc and text in printed for output, text in cls._outputs.items())
    of_centers = ovito_plugin.MoleculeCentersModifier.__doc__
    assert all(f"\n    {option}" in cls.__doc__ + analyze.__doc__ + of_centers for option in options_for(name))


def test_rdf_is_another_name_of_pdf(command, tmp_path):
    command("rdf", LIQUID, "--last-frame", 1, "--dr", 0.25, "-o", tmp_path)
    expected = analyze("pdf", LIQUID, last_frame=1, dr=0.25).tables["pair-distribution"]
    for result in ovito_plugin.read_results(tmp_path), analyze("rdf", LIQUID, last_frame=1, dr=0.25):
        np.testing.assert_allclose(result.tables["pair-distribution"], expected)
    assert '"analysis": "pdf"' in (tmp_path / "results.json").read_text("utf-8")


def test_a_subclass_of_a_modifier_runs_as_itself():
    class Doubled(MeanSquareDisplacementModifier):
        def _values(self, data):
            return 2 * super()._values(data)

    found, plain = (analyze(analysis, from_arrays(walk(), None)).tables["msd"].Total for analysis in (Doubled(), "msd"))
    assert_allclose(found, 4 * plain)
    assert repr(analyze(Doubled(), LIQUID, last_frame=9, jobs=2)).startswith("The mean squared displacement")
