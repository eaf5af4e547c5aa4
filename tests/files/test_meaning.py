"""What a file means, where a plain reading gives other numbers: GSD's schema, H5MD, DCD, cells and velocities."""

import struct
import subprocess
import sys

import gsd.hoomd
import h5py
import numpy as np
import ovito
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from systems import (
    DATA,
    LIQUID,
    column,
    compute,
    gas,
    printed_table,
    printed_value,
    refused,
    seeds,
    trajectory,
    unsettled,
)
from walks import short, walk

from ovito_plugin import CorrelationWarning, MoleculeCentersModifier, SystemObservablesModifier, load
from ovito_plugin import DynamicStructureFactorModifier as Fqt
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin.core.peaks import first_shells
from ovito_plugin.host.reading.particles import read_types

RNG = np.random.default_rng(0)
PLACES = RNG.uniform(-2, 2, (6, 3)) + 0.01 * np.arange(5)[:, None, None]


def result(pipeline, *modifiers, frame=0):
    for modifier in modifiers:
        pipeline.modifiers.append(modifier)
    return pipeline.compute(frame)


def gsd_file(path, *frames):
    """Each frame is chunks by name; a particle's need no prefix."""
    with gsd.hoomd.open(path, "w") as file:
        for t, chunks in enumerate(frames):
            frame, count = gsd.hoomd.Frame(), chunks.get("N", 6)
            for name, value in (
                {"configuration/box": [8, 8, 8, 0, 0, 0], "N": count, "position": PLACES[t, :count]} | chunks
            ).items():
                group, _, field = name.partition("/") if "/" in name else ("particles", "", name)
                if group == "log":
                    frame.log[field] = np.array(value)
                else:
                    setattr(getattr(frame, group), field, value)
            frame.configuration.step = t
            file.append(frame)
    return path


CHUNKS = {
    "mass": "Mass",
    "charge": "Charge",
    "velocity": "Velocity",
    "image": "Periodic Image",
    "body": "particles_body",
}


@pytest.mark.filterwarnings("ignore:.*orientations in frame 0 alone")
@given(seeds)
def test_gsd_frames_are_those_of_the_gsd_package(tmp_path_factory, seed):
    """Chunks come and go, and so do particles and types."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(4):
        n = int(rng.choice([6, 6, 4]))
        chunks = {
            "mass": rng.uniform(1, 2, n),
            "charge": rng.random(n),
            "diameter": rng.random(n),
            "body": rng.integers(-2, 2, n),
        }
        chunks |= {
            "orientation": rng.random((n, 4)),
            "types": list(rng.permutation(["H", "C"])),
            "typeid": rng.integers(0, 2, n),
        }
        kept = {name: value for name, value in chunks.items() if rng.random() < 0.5 or name == "types"}
        frames.append(kept | {"N": n, "velocity": rng.random((n, 3)), "image": rng.integers(0, 3, (n, 3))})
    path = gsd_file(tmp_path_factory.mktemp("gsd") / "a.gsd", *frames)
    pipeline = load(path)
    with gsd.hoomd.open(path) as file:
        for t in 3, 0, 2, 1:
            particles, expected = pipeline.compute(t).particles, file[t].particles
            for chunk, name in CHUNKS.items():
                absent = -1 if chunk == "body" else 0
                assert_allclose(particles[name][...] if name in particles else absent, getattr(expected, chunk))
            types, names = read_types(particles, "")
            assert [names[n] for n in types] == [expected.types[n] for n in expected.typeid]
            packing = compute(pipeline.compute(t), SystemObservablesModifier()).attributes["System.packing_fraction"]
            assert packing == pytest.approx(np.pi / 6 * (expected.diameter**3).sum() / 512, rel=1e-5)
            if particles.orientations is not None:
                assert_allclose(particles.orientations[...], np.roll(expected.orientation, -1, axis=1))


def test_gsd_shapes_2d_cells_and_logs(tmp_path):
    shapes = {"types": ["C", "O"], "typeid": [0, 1] * 3, "type_shapes": [{"type": "Sphere", "diameter": 3}, {}]}
    flat = shapes | {"configuration/box": [8, 10, 0, 0.5, 0, 0], "position": PLACES[0] * [1, 1, 0]}
    data = result(load(gsd_file(tmp_path / "a.gsd", flat, flat | {"log/energy": [2.0]})), SystemObservablesModifier())
    assert data.attributes["System.packing_fraction"] == pytest.approx(3 * np.pi * (1.5**2 + 0.5**2) / 80)
    assert np.isnan(data.attributes["energy"])
    assert load(tmp_path / "a.gsd").compute(1).attributes["energy"] == 2
    (tmp_path / "b.gsd").write_bytes((tmp_path / "a.gsd").read_bytes()[:300])
    with refused("damaged or cut off"):
        load(tmp_path / "b.gsd")


def test_gsd_chunks_that_only_frame_0_has(tmp_path):
    first = {"velocity": RNG.normal(size=(6, 3)), "image": np.ones((6, 3), int)}
    path = gsd_file(tmp_path / "a.gsd", first, {}, {}, {})
    for modifier in Time(), Fqt(currents=True):
        with refused("Only 1 of 4 frames.*without velocities.*momentum"):
            result(load(path), modifier)
    assert "Periodic Image" not in load(path).compute().particles
    with pytest.warns(CorrelationWarning, match="orientations in frame 0 alone"):
        load(gsd_file(tmp_path / "b.gsd", {"orientation": RNG.random((6, 4))}, {}))


@pytest.mark.parametrize("settings", [{}, {"molecule_property": "particles_body"}])
def test_gsd_bodies(settings, tmp_path):
    """A rigid body is where its central particle is, and has that one's mass. Below −1 are floppy molecules."""
    chunks = {"body": [0, -1, -2, 0, -2, -1], "mass": [5, 1, 1, 2, 3, 1], "position": PLACES[0] / 4}
    found = result(load(gsd_file(tmp_path / "a.gsd", chunks)), MoleculeCentersModifier(**settings)).particles
    by_mass = np.argsort(found["Mass"][...])
    assert found["Mass"][...][by_mass].tolist() == [1, 1, 4, 5]
    assert_allclose(found.positions[...][by_mass[2:]], [(PLACES[0, 2] + 3 * PLACES[0, 4]) / 16, PLACES[0, 0] / 4], 1e-5)


def test_a_topologys_masses_beat_gsds_default(tmp_path):
    first = gsd_file(tmp_path / "first.gsd", {"mass": np.arange(2.0, 8)})
    assert load(gsd_file(tmp_path / "a.gsd", {}, {}), topology=first).compute(1).particles.masses[5] == 7


def test_gsd_constraints_hold_molecules_together(tmp_path):
    chunks = {"bonds/N": 1, "bonds/types": ["b"], "bonds/group": [[0, 1]], "types": ["H", "C"], "typeid": [0, 1] * 3}
    chunks |= {"constraints/N": 2, "constraints/group": [[1, 2], [4, 5]], "constraints/value": [1, 1]}
    found = result(load(gsd_file(tmp_path / "a.gsd", chunks)), MoleculeCentersModifier()).particles
    assert found["Mass"][...].tolist() == [3, 1, 2]


@pytest.mark.filterwarnings("ignore:The correlation is still")
@pytest.mark.parametrize("axis", "xyz")
@unsettled
def test_legendre_follows_a_body_axis(axis):
    turns = Rotation.from_quat(RNG.normal(size=(5, 6, 4)).astype(np.float32).reshape(-1, 4))
    axes = turns.apply(np.eye(3)["xyz".index(axis)]).reshape(5, 6, 3)
    frames = trajectory(PLACES, Orientation=turns.as_quat().reshape(5, 6, 4))
    curve = column(compute(frames, Time(property1="Orientation", legendre=2, axis=axis)), "time-correlation")
    assert curve.ravel()[1] == pytest.approx((1.5 * (axes[1:] * axes[:-1]).sum(axis=2) ** 2 - 0.5).mean(), abs=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_h5md_with_a_fixed_cell_identifiers_and_sparser_velocities(dim, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        group = file.create_group("particles/fluid")
        group["box/edges"], group["species"] = [0.8] * dim, [2, 1] * 3
        group["box"].attrs.update(dimension=dim, boundary=["none"] + ["periodic"] * (dim - 1))
        group["id"], group["mass"] = [6, 5, 4, 3, 2, -1], np.arange(6.0)
        group["position/value"], group["position/step"], group["position/time"] = PLACES[..., :dim] / 10, 10, 20.0
        group["velocity/value"], group["velocity/step"] = PLACES[::2, :, :dim], [0, 20, 40]
        for name, unit in (
            ("box/edges", "nm"),
            ("position/value", "nm"),
            ("position/time", "fs"),
            ("velocity/value", "nm fs-1"),
        ):
            group[name].attrs["unit"] = unit
    pipeline = load(tmp_path / "a.h5")
    data = pipeline.compute(4)
    assert (data.cell.is2D, data.cell.pbc[:2], data.cell[0, 0]) == (dim == 2, (False, True), 8)
    assert (data.attributes["Timestep"], data.attributes["Time"]) == (40, pytest.approx(0.08))
    assert_allclose(data.particles.positions[:, :dim], PLACES[4, :5, :dim])
    assert_allclose(data.particles.velocities[:, :dim], 1e4 * PLACES[4, :5, :dim])
    assert data.particles.particle_types[...].tolist() == [2, 1, 2, 1, 2]
    assert pipeline.compute(3).particles.velocities is None


def test_dcd_dialects(cases, saved, command):
    folder = cases / "dcd"
    plain = (folder / "plain.dcd").read_bytes()
    wrong_titles = [
        plain[:place] + struct.pack("<i", value) + plain[place + 4 :] for place, value in ((92, 164), (96, 2))
    ]
    expected = load(folder / "plain.dcd").compute(3)
    for path in (
        folder / "big.dcd",
        folder / "rec64.dcd",
        *(saved(f"{n}.dcd", each) for n, each in enumerate(wrong_titles)),
    ):
        data = load(path).compute(3)
        assert_allclose(data.particles.positions[...], expected.particles.positions[...])
        assert_allclose(data.cell[...], expected.cell[...])
        assert data.attributes["Time"] == pytest.approx(expected.attributes["Time"])
    assert np.linalg.det(load(folder / "charmm.dcd").compute().cell[:, :3]) == pytest.approx(32595, abs=1)
    text = command("pdf", folder / "charmm.dcd", "--cutoff", 10, "--bins", 5).out
    assert printed_table(text, "coordination-number")[2, 1] == pytest.approx(5.8796, abs=1e-4)


@pytest.mark.parametrize(
    "comment, volume",
    [
        ("# CELL(abcABC): 5.0 6.0 7.0 90.0 90.0 30.0 Step: 0 Bead: 0 positions{angstrom} cell{angstrom}", 105),
        ("# CELL(abcABC): 10 10 10 90 90 90 Step: 0 positions{angstrom} cell{atomic_unit}", 5.29177210903**3),
        ("# CELL(H): 5 1 1 0 6 1 0 0 7 Step: 0", 210),
        ("step 5, box = 5.0, 6.0, 7.0", 210),
        ("5 6 7", 210),
        ("5 0 0 1 6 0 0 0 7", 210),
        ("100 200 300", None),
        ("10 0.5 -3.2", None),
    ],
)
def test_cells_in_an_xyz_comment(comment, volume, saved):
    rows = "".join("Ar {} {} {}\n".format(*row) for row in gas(0, 20, (5, 6, 7)).positions)
    cell = load(saved("a.xyz", f"20\n{comment}\n{rows}" * 2)).compute(1).cell
    assert (cell is None or not any(cell.pbc)) == (volume is None)
    assert volume is None or np.linalg.det(cell[:, :3]) == pytest.approx(volume)


def test_mdruns_brick_with_frames_far_apart(cases, command):
    """With a frame every 0.4 ps, the same run has these MSDs. Rounding fractional coordinates gives 1.3 to 2% more."""
    files = cases / "dodecahedron" / "top.gro", cases / "dodecahedron" / "dt10.xtc"
    printed = command("msd", *files, "--time-step", 10, "--atoms", "name OW")
    assert_allclose(printed_table(printed.out, "msd")[1:, 1], [16.676, 31.859, 46.285, 60.391], rtol=0.005)
    assert "taken as" not in printed.err


def test_a_trajectory_that_was_turned_without_its_cell(cases):
    load([cases / "fitted" / "md.gro", cases / "fitted" / "plain.xtc"])
    with pytest.warns(CorrelationWarning, match="overlap across the cell's faces"):
        load([cases / "fitted" / "md.gro", cases / "fitted" / "fitted.xtc"])


def test_a_shallow_minimum_and_coincident_particles():
    r = np.arange(0.04, 8, 0.08)
    water = (r > 2.4) * (1 + 2 * np.exp(-(((r - 2.76) / 0.2) ** 2)) - 0.06 * np.exp(-(((r - 3.48) / 0.3) ** 2)))
    water += 0.05 * np.exp(-(((r - 4.5) / 0.4) ** 2))
    soft = np.where(r < 0.08, 30, 1 - 0.7 * np.exp(-(r**2)) * np.cos(2 * r) + 0.4 * np.exp(-(((r - 1.5) / 0.3) ** 2)))
    g = np.array([water, soft])
    peaks, minima = first_shells(g, np.cumsum(g * 0.4 * r**2 * 0.08, axis=1))
    assert [r[peaks[0]], r[minima[0]], r[peaks[1]]] == pytest.approx([2.76, 3.48, 1.48], abs=0.081)


def xyz_text(frames, comment="i = {t:8}, time = {t:12.3f}, E = -1.5", steps=None):
    return "".join(
        f"{len(rows)}\n {comment.format(t=t)}\n" + "".join("Ar {} {} {}\n".format(*row) for row in rows)
        for t, rows in zip(steps or range(len(frames)), frames, strict=True)
    )


def test_velocities_from_a_second_file(saved):
    positions, speeds = saved("pos.xyz", xyz_text(PLACES)), RNG.normal(size=PLACES.shape)
    atomic_unit = 0.529177210903 / 0.02418884326586  # Å/fs
    found = load(positions, velocities=saved("vel.xyz", xyz_text(speeds)), atoms="index 1:3").compute(2).particles
    assert_allclose(found.velocities[...], atomic_unit * speeds[2, 1:4])
    sparse = load(positions, velocities=saved("few.xyz", xyz_text(speeds[::2], "step {t}", [0, 2, 4])))
    assert_allclose(sparse.compute(4).particles.velocities[...], speeds[4])
    assert sparse.compute(3).particles.velocities is None
    for content, message in (
        (xyz_text(speeds[:3], "no clock"), "5 frames, and 'a.xyz' has 3"),
        (xyz_text(speeds, steps=range(10, 15)), "same run"),
        (xyz_text(speeds[:, :4]), "6 particles, and 'a.xyz' has 4"),
    ):
        with refused(message):
            load(positions, velocities=saved("a.xyz", content)).compute()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run is too short", "ignore:The drift")
@pytest.mark.parametrize("comment", ["time = {t}", "step = {t}", "no clock"])
@unsettled
def test_velocities_from_differences_give_a_spectrum(comment, saved):
    """Oscillators that cross the cell's faces, 2 fs apart. A central difference of sin ωt has sin(ωΔ)/Δ for its ω."""
    times, omega = range(0, 200, 2), 2 * np.pi / 25
    paths = 0.3 * np.sin(omega * np.array(times)[:, None, None] + RNG.uniform(0, 7, (20, 3))) % 5
    path = saved("a.xyz", xyz_text(paths, f'Lattice="5 0 0 0 5 0 0 0 5" {comment.replace(" = ", "=")}', times))
    data = result(load(path, velocities="differences"), Time(time_step=2), Fqt(time_step=2, currents=True, q_max=2))
    expected = 1.5 * (0.3 * np.sin(2 * omega) / 2) ** 2
    assert column(data, "time-correlation", "Total")[0] == pytest.approx(expected, rel=0.01)
    assert data.tables["power-spectrum"].xy()[column(data, "power-spectrum", "Total").argmax(), 0] == pytest.approx(
        0.04, abs=0.003
    )
    assert column(data, "current-longitudinal")[0].mean() == pytest.approx(expected / 3, rel=0.7)


def test_differences_follow_identifiers():
    """The liquid's first frames have six decimals, and its rows are unsorted."""
    own, true = (
        load(LIQUID, velocities=source).compute(1).particles.velocities[...] for source in ("differences", None)
    )
    assert np.corrcoef(own.ravel(), true.ravel())[0, 1] > 0.95


@pytest.mark.programs
def test_the_new_stages_are_saved_and_opened_in_another_process(saved, tmp_path, command):
    positions, speeds = saved("pos.xyz", xyz_text(PLACES)), saved("vel.xyz", xyz_text(PLACES[::-1]))
    pipelines = [load(positions, velocities=source, atoms="index 2:4") for source in (speeds, "differences")]
    for pipeline in pipelines:
        pipeline.add_to_scene()
    ovito.scene.save(str(tmp_path / "a.ovito"))
    for pipeline in pipelines:
        pipeline.remove_from_scene()
    code = f"import ovito; ovito.scene.load({str(tmp_path / 'a.ovito')!r})\n"
    code += "print([float(p.compute(1).particles.velocities[0, 0]) for p in ovito.scene.pipelines])"
    expected = [float(p.compute(1).particles.velocities[0, 0]) for p in pipelines]
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == f"{expected}\n"
    line = "spatial", DATA / "spce.tpr", DATA / "spce.xtc", "--atoms", "name OW", "--velocities", "differences"
    line += "--property1", "Velocity", "--last-frame", 5, "--grid-spacing", 0.5
    means = [printed_value(command(*line, *more).out, "CorrelationFunction.variance1") for more in ((), ("-j", 2))]
    assert means[0] == means[1]


@short
@given(seeds)
def test_long_steps_in_a_tilted_cell_take_the_nearest_image(seed):
    """Steps of up to a third of the shortest lattice vector, of which some pass half the faces' distance."""
    cell = 10 * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])
    steps = np.diff(walk(frames=7, count=60, step=1.0, seed=seed), axis=0)
    steps *= np.minimum(1, 3.4 / np.linalg.norm(steps, axis=2, keepdims=True))
    steps[:, :3] = [[0, 0, 3.4], [0, 0, -3.4], [0, 0, 3.4]] * np.array([1, -1] * 3)[:, None, None] * 1.4
    paths = np.cumsum([gas(seed, 60, (10, 10, 7)).positions, *steps], axis=0)
    wrapped = paths @ np.linalg.inv(cell) % 1 @ cell
    curve = column(compute(trajectory(wrapped, cell), Msd()), "msd", "Total")
    assert curve[1] == pytest.approx((steps**2).sum(axis=2).mean())
