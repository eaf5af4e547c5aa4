"""What is made once per run must follow every change of what it rests on."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.modifiers import ExpressionSelectionModifier
from systems import System, assert_same_folders, column, dump_text, pipeline_of
from walks import SIDE, walk

from ovito_plugin import MoleculeCentersModifier, PairDistributionModifier, from_arrays, load
from ovito_plugin.batch import frame_reader, selection
from ovito_plugin.host.base import COMMANDS
from ovito_plugin.host.publishing import molecule_centers
from ovito_plugin.host.reading import topology_cache

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
DATA = Path(__file__).parents[2] / "examples" / "data"
WATER = DATA / "spce.tpr", DATA / "spce.xtc"
FRAMES, COUNT = 30, 60
DIPOLE = "--direction-property", "Dipole Orientation"
OPTIONS = {
    "spatial": ("--property1", "Charge", "--direct-summation"),
    "time": ("--property1", "Position.X"),
    "conductivity": ("--temperature", 300, "--select", "(ResidueIdentifier < 80) == (Charge > 0)"),  # Makes ions.
    "dielectric": ("--temperature", 300),
    "fqt": ("--q-max", 1),
    "sq": ("--q-max", 2),
    "van-hove": ("--q", 1),
    "map": ("--grid-spacing", 3),
}


@pytest.fixture
def both_ways(command, tmp_path, monkeypatch):
    """Run a command as it is and with nothing kept, and compare. Returns how many frames took the shortcut."""

    def run(*arguments):
        short, frame = [], frame_reader._Steady.frame
        with monkeypatch.context() as patch:
            patch.setattr("ovito_plugin.host.reading.read_ahead._SECONDS", 100)
            patch.setattr(frame_reader._Steady, "frame", lambda *args: short.append(1) or frame(*args))
            command(*arguments, "-o", tmp_path / "kept", "--overwrite")
            count = len(short)
            patch.setattr(topology_cache, "_MOST_PARTICLES", 0)
            command(*arguments, "-o", tmp_path / "anew", "--overwrite")
        assert len(short) == count
        assert_same_folders(tmp_path / "kept", tmp_path / "anew", 1e-9)
        kept, anew = (json.loads((tmp_path / name / "results.json").read_text()) for name in ("kept", "anew"))
        assert kept["warnings"] == anew["warnings"]
        return count

    return run


@pytest.mark.slow
@pytest.mark.parametrize("analysis", COMMANDS)
def test_every_analysis_reads_the_shortcut_as_it_does_a_whole_frame(analysis, both_ways):
    options = [*OPTIONS.get(analysis, ()), "--last-frame", 11]
    options += DIPOLE if analysis in ("orientation", "nematic") else ()
    options += ["--molecules"] * (analysis != "total-scattering")  # A molecule is no element.
    assert both_ways(analysis, *WATER, *options, "--atoms", "resid 20:150") > 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, is_fixed",
    [
        (("pdf", "--select", 'AtomName == "OW" || ParticleIndex < 9', "--pairs", "intermolecular"), True),
        (("msd", "--atoms", "name OW", "--types", "O=Ox", "--frame-step", 2), True),
        (("observables", "--select", "Mass > 2", "--temperature", "ExpressionSelection.count"), True),
        (("msd", "--molecules", "--select", "Charge > 0"), True),
        (("pdf", "--select", "Position.Z < 9"), False),
        (("pdf", "--select", "ReducedPosition.Z < 0.5"), False),
        (("pdf", "--select", "ParticleIndex < 100 + 9 * Frame"), False),
        (("pdf", "--select", "ParticleIndex < 100 + 20 * Time"), False),
        (("pdf", "--cell", 19, "--pbc", "xy"), True),
    ],
)
def test_selections_and_choices(arguments, is_fixed, both_ways):
    assert (both_ways(arguments[0], *WATER, *arguments[1:], "--last-frame", 19) > 4) == is_fixed


def changing(change):
    """Molecules of three atoms, frame by frame. Something is different from frame 17 to 22."""
    rng, frames = np.random.default_rng(0), []
    paths = np.repeat(walk(0, FRAMES, COUNT // 3, 0.1), 3, axis=1) + rng.normal(0, 0.2, (FRAMES, COUNT, 3))
    for t, positions in enumerate(paths % SIDE):
        atoms = np.arange(COUNT)
        columns = {"id": atoms + 1, "type": 1 + (atoms % 3 > 0), "mol": atoms // 3 + 1, "mass": 1.0 + atoms % 3}
        columns |= {"q": atoms % 3 - 1.0, "c_pe": rng.normal(size=COUNT)}
        rows = atoms
        if 17 <= t < 23 and change in columns:
            columns[change] = np.roll(columns[change], 1 if change != "mol" else 3) if change != "id" else atoms + 4
        elif 17 <= t < 23:
            rows = {"order": rng.permutation(COUNT), "count": atoms[:-6], "column": atoms}[change]
            columns |= {"fx": positions[:, 0]} if change == "column" else {}
        frames.append((positions[rows], {name: values[rows] for name, values in columns.items()}))
    return frames


def dump_of(frames, saved):
    cell = SIDE * np.eye(3), (True,) * 3
    return saved("a.dump", "".join(dump_text(System(p, *cell), t, **columns) for t, (p, columns) in enumerate(frames)))


@pytest.mark.slow
@pytest.mark.parametrize("change", ["type", "mol", "mass", "q", "id", "order", "count", "column"])
def test_changes_in_the_middle_of_a_run(change, both_ways, saved):
    path = dump_of(changing(change), saved)
    assert 10 < both_ways("pdf", path, "--select", "ParticleType == 2 || Mass > 2 || ParticleIdentifier < 8") < FRAMES
    dipoles = "--property1", "Dipole Orientation", "--direct-summation"
    assert 10 < both_ways("spatial", path, "--molecules", *dipoles) < FRAMES
    both_ways("dielectric", path, "--temperature", 1, "--select", "Mass > 0")
    both_ways("lifetime", path, "--cutoff", 2, "--types1", 2, "--pairs", "intermolecular", "--select", "Mass > 1")
    both_ways("spatial", path, "--atoms", "id 4:40", "--property1", "c_pe", "--property2", "Charge")


@pytest.mark.parametrize("change", ["type", "mass", "order"])
def test_a_topology_beside_a_dump_that_changes(change, saved):
    frames = changing(change)
    first = saved("first.dump", dump_of(frames[:1], saved).read_bytes())
    pipeline = load(dump_of(frames, saved), topology=first)
    for t in [0, 1, 18, 2, 19, 20, 25]:
        particles, (positions, columns) = pipeline.compute(t).particles, frames[t]
        order = np.argsort(columns["id"])
        assert_allclose(particles.positions, positions[order])
        for name, own in ("Particle Type", "type"), ("Mass", "mass"), ("c_pe", "c_pe"):
            assert_allclose(particles[name], columns[own][order])


def test_a_selection_that_changes_gives_the_plain_count(command, saved, tmp_path):
    frames = changing("type")
    command("pdf", dump_of(frames, saved), "--select", "ParticleType == 1", "--cutoff", 4, "-o", tmp_path / "out")
    counts = []
    for positions, columns in frames:
        steps = (own := positions[columns["type"] == 1])[:, None] - own
        counts.append((np.linalg.norm(steps - SIDE * np.rint(steps / SIDE), axis=2) < 4).sum() / len(own) - 1)
    assert np.loadtxt(tmp_path / "out" / "coordination-number.txt")[-1, 1] == pytest.approx(np.mean(counts))


def set_masses_of_a_type(frame, data):
    data.particles_.particle_types_.type_by_id_(1).mass = 1.0 + frame // 2
    data.particles_.particle_types_.type_by_id_(2).mass = 2.0


def regroup(frame, data):
    data.particles_["Molecule Identifier_"][...] = np.arange(COUNT) // (3 if frame < 3 else 1) + 1


def delete_some(frame, data):
    data.particles_.delete_elements(np.arange(COUNT) < 3 * (frame // 2))


@pytest.mark.parametrize("upstream", [set_masses_of_a_type, regroup, delete_some])
def test_centers_after_another_modifier(upstream):
    paths, atoms = np.repeat(walk(0, 6, COUNT // 3), 3, axis=1) + walk(1, 6, COUNT) / 20, np.arange(COUNT)
    columns = {"Molecule_Identifier": atoms // 3 + 1, "Particle_Type": 1 + (atoms % 3 > 0)}
    frames = [from_arrays(positions, 100, **columns) for positions in paths]
    before, pipeline = pipeline_of(frames, upstream), pipeline_of(frames, upstream, MoleculeCentersModifier())
    for frame in [0, 1, 2, 5, 4, 0, 3]:
        particles = before.compute(frame).particles
        masses = np.array([particles.particle_types.type_by_id(n).mass or 1.0 for n in particles.particle_types])
        members = np.unique(numbers := np.array(particles["Molecule Identifier"]))[:, None] == numbers
        expected = (members * masses) @ np.array(particles.positions) / (members @ masses)[:, None]
        assert_allclose(pipeline.compute(frame).particles.positions, expected, rtol=1e-12)


def test_a_changed_trait_and_a_changed_selection_are_seen():
    pipeline, selecting, modifier = load(WATER), ExpressionSelectionModifier(), MoleculeCentersModifier()
    pipeline.modifiers.extend([selecting, modifier])
    for expression, only_selected, mass in ("Mass > 2", False, 18), ("Mass > 2", True, 16), ("Mass < 2", True, 2):
        selecting.expression, modifier.only_selected = expression, only_selected
        assert_allclose(pipeline.compute(1).particles.masses, mass, atol=0.02)


def test_a_later_modifier_cannot_change_what_is_kept():
    def spoil(frame, data):
        data.particles_["Charge_"][...] += 1
        data.particles_["Mass_"][...] *= 2

    pipeline = load(WATER, atoms="resid 1:30")
    pipeline.modifiers.extend([spoil, MoleculeCentersModifier(), spoil])
    for frame in range(4):
        particles = pipeline.compute(frame).particles
        assert_allclose(particles["Charge"], 4, atol=1e-6)
        assert_allclose(particles.masses, 4 * 18.015, atol=0.01)


def test_the_fixed_part_is_made_a_few_times_however_long_the_run(command, monkeypatch):
    made = []

    def counted(make):
        return lambda *args: made.append(1) or make(*args)

    for owner, name in (
        (molecule_centers.Plan, "__init__"),
        (selection.Selection, "_named"),
        (frame_reader.FrameReader, "_steady"),
    ):
        monkeypatch.setattr(owner, name, counted(getattr(owner, name)))
    command("pdf", *WATER, "--molecules", "--select", "Mass > 2", "--last-frame", 39)
    assert 2 <= len(made) <= 3


def test_the_command_gives_what_a_script_does(command, tmp_path):
    command("pdf", *WATER, "--select", "Mass > 2", "--molecules", "--last-frame", 30, "-o", tmp_path)
    stages = ExpressionSelectionModifier(expression="Mass > 2"), MoleculeCentersModifier(only_selected=True)
    pipeline = load(WATER)
    pipeline.modifiers.extend([*stages, PairDistributionModifier(average_frames=True, last_frame=30)])
    expected = column(pipeline.compute(), "pair-distribution", "Total")
    assert_allclose(np.loadtxt(tmp_path / "pair-distribution.txt")[:, 1], expected, atol=1e-9)
