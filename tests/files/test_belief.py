"""A time, a unit or a column's meaning counts only where its writer means it. test_writers.py has the real programs."""

import shutil
import struct
import warnings
from pathlib import Path

import ase
import ase.build
import ase.io
import h5py
import numpy as np
import ovito
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import DATA, System, codes, dump_text, gas, quietly, refused

from ovito_plugin import MeanSquareDisplacementModifier, analyze, load, summary
from ovito_plugin.files.read_errors import quietly as without_remarks
from ovito_plugin.files.times import exact_times


def xtc(path, paths, side, steps, times):
    with without_remarks():
        from MDAnalysis.lib.formats.libmdaxdr import XTCFile

    with XTCFile(str(path), "w") as file:
        for positions, step, time in zip(paths, steps, times, strict=True):
            file.write(positions % side / 10, np.eye(3) * side / 10, int(step), float(time), 1e5)
    return path


def walk(frames, count=64, seed=0):
    rng = np.random.default_rng(seed)
    return 30 * rng.random((count, 3)) + rng.normal(0, 0.3, (frames, count, 3)).cumsum(axis=0)


@pytest.mark.parametrize(
    "name, options, sentence",
    [
        ("openmm/openmm.dcd", ["--auto"], "0.2 ps, from the times that OpenMM wrote"),
        ("openmm/openmm.xtc", ["--md-step", 0.01], "0.2 ps, from the file's 20 steps of the given 0.01"),
        ("openmm/mdtraj.dcd", ["--time-step", 0.2], "0.2 ps, as given"),
        ("openmm/mdtraj.dcd", ["--auto"], "in frames, because a DCD file from VMD, catdcd or MDTraj has no true times"),
        ("openmm/openmm.xtc", ["--auto", "--clock", "frames"], "in frames, because of --clock frames"),
    ],
)
def test_the_terminal_and_the_report_say_where_the_time_step_came_from(
    name, options, sentence, written, command, tmp_path
):
    assert sentence in command("msd", written / name, *options, "-o", tmp_path).out
    assert sentence in (tmp_path / "report.html").read_text("utf-8").replace("&#x27;", "'")


def test_placeholder_steps_are_no_steps_and_a_true_picosecond_can_be_confirmed(written):
    for name in "mdtraj.dcd", "mdtraj-timeless.xtc":
        with refused("does not count its steps"):
            quietly("msd", written / "openmm" / name, md_step=0.002)
    confirmed = quietly("msd", written / "openmm" / "mdtraj-timeless.xtc", time_step=1, time_unit="ps")
    assert confirmed.values.unit["MSD.D"] == "Å²/ps" and "placeholder-time" not in codes(confirmed)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name, interval", [("openmm/openmm.dcd", 0.2), ("cp2k/dcd-pos-1.dcd", 0.2), ("openmm/mdtraj.dcd", None)]
)
def test_the_same_holds_without_load_and_for_a_universe(name, interval, written):
    import MDAnalysis

    pipeline = ovito.io.import_file(written / name)
    pipeline.modifiers.append(MeanSquareDisplacementModifier())
    row = summary(pipeline.compute()).loc["MSD.D"]
    assert_allclose(row.si, row.value * 1e-8 / (interval or np.nan), rtol=1e-5)
    for given_dt, expected in ({}, interval or 1), ({"dt": 0.5}, 0.5):
        universe = MDAnalysis.Universe(written / "openmm" / "top.pdb", written / name, **given_dt)
        assert analyze("msd", universe, auto=True).tables["msd"].iloc[1, 0] == pytest.approx(expected)


def test_a_converted_run_in_reduced_units_gets_no_angstrom(tmp_path):
    path = xtc(tmp_path / "a.xtc", [gas(0, 125, (5, 5, 5)).positions] * 3, 5.0, range(3), range(3))
    result = quietly("observables", path)
    assert "implausible-lengths" in codes(result) and result.values.unit["System.rho"] == "1/length³"
    assert analyze("observables", path, unit_system="lj").values.value["System.rho"] == pytest.approx(1)


def test_a_clock_that_jumps_is_told_from_missing_frames(tmp_path):
    paths, numbers = walk(150), np.r_[0:50, 100:150]
    appended = xtc(tmp_path / "appended.xtc", paths[:100], 30, 50 * numbers, 0.1 * numbers)
    result = quietly("msd", appended, auto=True)
    assert codes(result) == {"clock-jump"} and not result.values.reliable[["MSD.D", "MSD.optimal.D"]].any()
    row = analyze("msd", appended, clock="frames", time_step=0.1).values.loc["MSD.optimal.D"]
    assert row.value == pytest.approx(0.3**2 / 2 / 0.1, abs=3 * row.error)
    gap = xtc(tmp_path / "gap.xtc", paths[numbers], 30, 50 * numbers, 0.1 * numbers)
    assert codes(quietly("msd", gap, auto=True)) & {"clock-jump", "uneven-frames"} == {"uneven-frames"}


@given(st.sampled_from([0.0005, 0.002, 0.0025, 0.02]), st.integers(2 * 10**7, 2 * 10**9), st.integers(1, 50))
def test_times_come_from_the_steps(step, first, every):
    steps = first + every * np.arange(400)
    assert_allclose(exact_times(np.float32(step * steps), steps), step * steps, rtol=1e-7)
    assert_allclose(np.diff(exact_times(np.float32(step * steps), steps)), step * every, rtol=1e-6)
    assert exact_times(np.float32(step * np.arange(400)), np.arange(400)) is None


def test_late_frames_have_their_velocities_and_their_times(tmp_path):
    steps = 50_000_000 + np.arange(60)
    paths = 30 * np.random.default_rng(0).random((20, 3)) + 0.002 * np.arange(60)[:, None, None] * [300, 400, 0]
    path = xtc(tmp_path / "late.xtc", paths, 30, steps, 0.002 * steps)
    result = quietly("time", path, velocities="differences", begin=100000.04, end=100000.08)
    assert result.tables["time-correlation"].iloc[0, 1] == pytest.approx(500**2, rel=1e-3)
    assert "21 frames from 20 to 40" in repr(result)


def test_frames_at_large_steps_get_their_own_velocities(saved):
    system, steps = gas(0, 3, (9, 9, 9)), 20_000_000 + np.arange(8)
    velocities = "".join(
        dump_text(system, n, vx=[n % 100] * 3, vy=[0] * 3, vz=[0] * 3) for n in [*steps, steps[-1] + 1]
    )
    pipeline = load(
        saved("a.dump", "".join(dump_text(system, n) for n in steps)), velocities=saved("v.dump", velocities)
    )
    assert [pipeline.compute(n).particles.velocities[0, 0] for n in range(8)] == list(range(8))


def test_cosines_from_an_older_cpptraj(written, saved):
    content, side = (written / "openmm" / "cpptraj.dcd").read_bytes(), 11.8
    start = content.index(struct.pack("<i", 48), 180) + 4
    cosines = struct.pack("<6d", side, -1 / 3, side, -1 / 3, -1 / 3, side)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = load(saved("old.dcd", content.replace(content[start : start + 48], cosines))).compute()
    assert data.cell.volume == pytest.approx(side**3 * 4 / 27**0.5)


@pytest.mark.parametrize(
    "length, box, factor", [("Ang", "Ang", 1), ("0.1 nm", "0.1 nm", 1), ("10+3 pm", "nm", 10), ("nm", None, 10)]
)
def test_the_units_of_h5md(length, box, factor, tmp_path):
    with h5py.File(path := tmp_path / "a.h5md", "w") as file:
        file.create_group("h5md")
        group = file.create_group("particles/all")
        elements = {"position/value": (np.ones((2, 3, 3)), length), "position/time": ([0.0, 5.0], "fs")}
        elements |= {"velocity/value": (np.ones((2, 3, 3)), f"{length} fs-1"), "box/edges": ([4.0] * 3, box)}
        elements |= {"charge": ([1.602176634e-19] * 3, "C"), "mass": ([1.0] * 3, "stone")}
        for name, (values, unit) in elements.items():
            group.create_dataset(name, data=values).attrs.update({"unit": unit} if unit else {})
    with pytest.warns(UserWarning, match="'mass' .* 'stone'"):
        data = load(path).compute(1)
    particles = data.particles
    found = particles.positions[0, 0], data.cell[0, 0], particles.velocities[0, 0], particles["Charge"][0]
    assert_allclose([*found, data.attributes["Time"]], [factor, 4 * factor, 1000 * factor, 1, 0.005])
    assert particles.masses is None


@pytest.mark.parametrize("name", ["OUTCAR_example_1", "vasprun_pstress.xml"])
def test_output_that_vasp_wrote(name, saved):
    if not (path := Path(ase.__file__).parent / "test" / "testdata" / "vasp" / name).exists():
        pytest.skip("This ASE comes without its test data")
    with without_remarks():
        images, pipeline = ase.io.read(path, ":"), load(path)
    last = pipeline.compute(pipeline.num_frames - 1)
    assert pipeline.num_frames == len(images) and "Time" not in last.attributes  # Neither is molecular dynamics.
    assert_allclose(last.particles.positions[...], images[-1].positions, atol=1e-6)
    assert_allclose(last.particles["Force"][...], images[-1].get_forces(apply_constraint=False), atol=1e-6)


def test_the_time_step_of_vasp_and_a_run_that_is_cut_off(saved):
    structure = """<structure><crystal><varray name="basis"><v>9 0 0</v><v>0 9 0</v><v>0 0 9</v></varray></crystal>
        <varray name="positions"><v>0.1 0.2 0.3</v></varray></structure>"""
    text = f"""<modeling><incar><i name="IBRION">0</i><i name="POTIM"> 2.0</i><i name="ML_OUTBLOCK">5</i></incar>
        <atominfo><array name="atoms"><set><rc><c>Li</c></rc></set></array></atominfo>{structure * 4}"""
    result = quietly("msd", saved("vasprun.xml", text[:-30]), auto=True, max_lag_fraction=1)
    assert result.tables["msd"].iloc[:, 0].tolist() == [0, 10, 20] and "cut-off" in codes(result)
    assert result.values.unit["MSD.D"] == "Å²/fs"


def test_a_contcar_at_constant_pressure_keeps_its_velocities(saved):
    cell = "5 0 0\n0 5 0\n0 0 5\n"
    text = f"Si\n1\n{cell}Si\n1\nDirect\n0 0 0\nLattice velocities and vectors\n1\n{cell}{cell}\n0.1 0.2 0.3\n"
    assert_allclose(load(saved("CONTCAR", text)).compute().particles.velocities[...], [[0.1, 0.2, 0.3]])


def test_mdcrd_needs_its_own_topology_and_may_be_cut_off(written, saved):
    path, topology = written / "sander" / "sander.mdcrd", written / "sander" / "top.prmtop"
    with refused("Name its topology first"):
        load(path)
    with refused("does not hold the topology's 648 atoms"):
        load(path, topology=DATA / "spce.tpr")
    for lost in 3, 200:
        with pytest.warns(UserWarning, match="Its 5 complete frame"):
            assert load(saved("cut.mdcrd", path.read_bytes()[:-lost]), topology=topology).num_frames == 5
    octahedron = saved("a.prmtop", topology.read_text().replace("9.00000000E+01", "1.09471219E+02"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert load(path, topology=octahedron).compute().cell.volume == pytest.approx(11.8**3 * 4 / 27**0.5, rel=1e-5)


def test_a_cell_file_of_another_run_is_refused(written, saved, command, tmp_path):
    path, lines = written / "cp2k" / "xyz-pos-1.xyz", (written / "cp2k" / "xyz-1.cell").read_text().splitlines(True)
    assert (
        "has no cell for step 100" in command("info", path, "--cell", saved("a.cell", "".join(lines[:5])), status=2).err
    )
    with refused("is not a .cell file"):
        load(path, cell=shutil.copy(path, tmp_path / "b.cell"))


def test_lengths_from_ipi_stay_in_the_unit_that_is_named(written):
    values = analyze("observables", written / "ipi" / "ipi.bohr_0.xyz", length_unit="bohr").values.loc["System.L_X"]
    assert (values.unit, values.si) == ("bohr", pytest.approx(11.8e-10))


@pytest.mark.parametrize("cubic, pbc, count", [(True, (True, True, False), 8), (False, True, 12), (True, True, 12)])
def test_selections_by_distance_follow_the_cell(cubic, pbc, count, tmp_path):
    atoms = ase.build.bulk("Ni", a=3.52, cubic=cubic).repeat(4)
    atoms.pbc, atoms.symbols[0] = pbc, "Cu"
    ase.io.write(path := tmp_path / "a.extxyz", atoms)
    assert load(path, atoms="around 2.6 element Cu").compute().particles.count == count
    if not cubic:
        with refused("both by distances and by coordinates"):
            load(path, atoms="around 2.6 element Cu and prop z < 3")


def test_drude_water_has_one_oxygen(saved):
    names = "OH2", "DOH2", "OM", "H1", "H2"
    rows = (f"ATOM  {n:5} {name:>4} SWM4    1    {0.3 * n:8.3f}   1.000   1.000\n" for n, name in enumerate(names, 1))
    types = load(saved("a.pdb", "".join(rows))).compute().particles.particle_types
    assert [types.type_by_id(n).name for n in types[...].tolist()] == ["O", "DOH2", "OM", "H", "H"]


def test_no_break_spaces_and_a_zero_byte(saved):
    system = System(np.array([[1.0, 2, 3], [4, 5, 6]]), 10 * np.eye(3), (True,) * 3)
    data = load(saved("a.dump", dump_text(system).replace(" ", "\xa0"))).compute()
    assert data.cell.volume == 1000 and data.particles.positions[...].tolist() == system.positions.tolist()
    with refused("byte 10 is zero"):
        load(saved("a.csv", b"x,y\n1,2\n3,\x004\n"))
