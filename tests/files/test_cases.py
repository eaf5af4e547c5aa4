"""Ordinary files that a plain reader gets wrong, each with its right value."""

import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.io import import_file
from systems import ROOT, WATER, needs_trr, printed_table, printed_value
from walks import all_pairs

# Doubts about the physics of runs this short, and about the time step, say nothing about the reading.
ASIDE = re.compile("not diffusive|Set time_step|velocity correlation falls|fewer than two lags|plateau is NaN")


@pytest.fixture
def run(command, cases, monkeypatch):
    """Gives the output, having checked that the warnings are just those that match the patterns."""

    def run(folder, line, *warnings):
        monkeypatch.chdir(cases / folder)
        printed = command(*shlex.split(line))
        said = [message for message in printed.err.splitlines() if not ASIDE.search(message)]
        assert len(said) == len(warnings), said
        assert all(map(re.search, warnings, said)), said
        return printed.out

    return run


@pytest.mark.parametrize(
    "folder, line, expected, warnings",
    [
        ("flat", "d2_xyz.dump", 0.14267, ["read as a 2D run"]),
        ("flat", "d2_xyz.dump --2d", 0.14267, []),
        ("flat", "d2_xyz.dump --3d", 0.14267 * 2 / 3, ["one plane of a 3D cell"]),
        ("clocks", "cp2k-restart-pos-1.xyz --cell 8 --pbc xyz --time-step 5", 0.011388, ["replaces 15"]),
        ("clocks", "ase_restart.extxyz --time-step 5", 0.011388, ["replaces 15"]),
        ("clocks", "overlap.dump", 0.072575, ["replaces 15"]),
        ("clocks", "a.dcd b.dcd", 0.053388, ["was reset", "converters write just that"]),
        ("unwrapping", "rs_part1.dump rs_part2.dump", 0.03075, ["Skipped 1 repeated", "image flags were reset"]),
        ("unwrapping", "rs_part1.dump rs_part2.dump --coordinates wrapped", 0.03075, ["Skipped 1 repeated"]),
        ("unwrapping", "traj.pdb", 0.08034, []),
        ("topology", "eq.data eq.dcd", 0.01678, []),
        ("topology", "traj.xtc --topology conf.gro", 0.06717, []),
        ("tracks", "tp_gaps.csv", 0.12786, ["37 of 1200"]),
        ("tracks", "tp_dup.csv", 0.12669, []),
        ("tracks", "tm_untracked.csv", 0.12669, ["1 particle.*in one frame only"]),
        ("tables", "text*.csv --cell 100 100 --pbc xy", 0, ["missing in some frames"]),
    ],
)
def test_diffusion_coefficients(run, folder, line, expected, warnings):
    assert printed_value(run(folder, f"msd {line}", *warnings), "MSD.D") == pytest.approx(expected, rel=2e-4)


def test_shear(run):
    assert printed_value(run("unwrapping", "msd sh_i.dump", "Turn remove_flow on"), "MSD.D") == pytest.approx(
        0.0343, rel=0.01
    )
    for coordinates in "auto", "wrapped":
        assert (
            printed_table(run("unwrapping", f"msd still_i.dump --coordinates {coordinates}"), "msd")[:, 1].max() < 1e-9
        )


@pytest.mark.parametrize(
    "line, side, warning",
    [("cp2k-gap-pos-1.xyz --cell 8 --pbc xyz", 8, "unevenly spaced"), ("log.dump", None, "may be too far apart")],
)
def test_uneven_frames(run, cases, line, side, warning):
    path = cases / "clocks" / line.split()[0]
    steps = np.array(re.findall(r"(?:i =|TIMESTEP)\s+(\d+)", path.read_text()), int)
    pipeline = import_file(str(path), sort_particles=True)
    side = side or pipeline.compute().cell[0, 0]
    moves = np.diff([pipeline.compute(t).particles.positions[...] for t in range(len(steps))], axis=0, prepend=0)
    paths = np.cumsum(moves - side * np.round(moves / side), axis=0)
    table = printed_table(run("clocks", f"msd {line} --time-step {np.diff(steps).min()}", warning), "msd")
    assert len(table) > 10
    assert_allclose(table[:, 1], all_pairs(paths, steps, np.rint(table[:, 0]).astype(int)))


def test_the_hint_at_the_time_step(command, cases):
    assert "Set time_step to 5 for the file's unit" in command("msd", cases / "clocks" / "even_5ps.nc").err
    assert "Set time_step to 0.2 for picoseconds" in command("msd", WATER[1], "--last-frame", 20).err


def test_rows_without_identifiers(command, cases, run):
    assert "Frame 21: The particles change order" in command("msd", cases / "unwrapping" / "noid.dump", status=2).err
    assert printed_table(run("unwrapping", "msd walk.xtc"), "msd")[1, 1] == pytest.approx(1.4377, abs=1e-4)
    assert "Cell: none" in run("unwrapping", "info walk.xtc")


def test_a_2d_run_with_a_z_column(run):
    assert printed_value(run("flat", "observables d2_xyz.dump", "2D run"), "System.rho") == pytest.approx(0.7)
    g = printed_table(run("flat", "pdf d2_xyz.dump --cutoff 6", "2D run"), "pair-distribution")
    assert g[60:, 1].mean() == pytest.approx(1, abs=0.02)
    run("flat", "sq d2_xyz.dump --3d --last-frame 0", "one plane of a 3D cell")


def test_elements(run):
    table = printed_table(
        run("elements", "sq nacl.gro --weighting neutron --q-max 2.4 --bins 12"), "static-structure-factor"
    )
    assert table[9, :2] == pytest.approx([1.9, 2.698], abs=1e-3)
    types = dict(re.findall(r"(?m)^  \d+ (\w+): (\d+)", run("elements", "info ions.gro", "MW in MW as no element")))
    assert types == dict.fromkeys(["Li", "C", "N", "Mg", "Si", "K", "Zn", "Br", "MW"], "1") | {"Na": "2", "Cl": "2"}
    by_name = run("elements", 'pdf nacl.gro --type-property "Atom Name"')
    assert printed_value(by_name, "PairDistribution.coordination.NA-CL") == 6
    assert "Na-Cl" in run("elements", "sq numeric.dump --weighting xray --types 1=Na,2=Cl")


def test_crystal_files(run):
    assert "Particles in the first frame: 8" in run("cif", "info MgO.cif")
    assert printed_value(run("cif", "pdf MgO.cif --cutoff 4 --bins 40"), "PairDistribution.coordination") == 6
    run("cif", "pdf FeO_ops.cif", "partial occupancy, down to 0.75")


@pytest.mark.parametrize(
    "folder, name, parts, warnings",
    [
        ("topology", "nohint.data", ["first frame: 180", "atom style as full", "Charge"], []),
        ("topology", "oxygens.gro", ["first frame: 60", "Units: Å (from nm)"], []),
        ("topology", "water.traj", ["Frames: 5"], []),
        ("topology", "water.dump.bz2", ["Frames: 1"], []),
        ("topology", "conf.gro traj.xtc", ["Frames: 60", "Format: XTC, with a topology (GRO)", "Na: 3"], []),
        ("vasp", "blank_end.XDATCAR", ["Frames: 3"], []),
        ("vasp", "cut.XDATCAR", ["Frames: 3"], ["cut off"]),
        ("vasp", "plain_direct.XDATCAR", ["Frames: 3"], []),
        ("vasp", "title_names.POSCAR", ["1 Na: 1", "2 Cl: 1"], []),
        ("vasp", "hashed_names.POSCAR", ["1 Na: 1", "2 Cl: 1"], []),
        ("vasp", "three_scales.POSCAR", ["(periodic) 5 0 0 b (periodic) 0 10 0 c (periodic) 0 0 15"], []),
        ("tables", "dropped.csv", ["Frames: 3", "first frame: 10"], []),
        ("tables", "refused.csv", ["first frame: 4"], []),
        ("tables", "h.csv", ["first frame: 4", "#00ff00: 1"], []),
        ("tables", "ions.csv", ["NA: 1", "CL: 1"], []),
        ("tables", "Orientation.csv", ["first frame: 5", "orientation"], []),
    ],
)
def test_info(run, folder, name, parts, warnings):
    text = " ".join(run(folder, f"info {name}", *warnings).split())
    assert [part for part in parts if part not in text] == []


def test_a_damaged_xdatcar(command, cases):
    assert "the frame at line 14" in command("info", cases / "vasp" / "damaged.XDATCAR", status=2).err


@pytest.mark.parametrize("line, expected", [("md.nc", 46.86), ("ase.extxyz", 0.00029751), ("gpumd.xyz", 0.00029751)])
def test_velocities(run, line, expected):
    table = printed_table(run("velocities", f"time {line}"), "time-correlation")
    assert table[0, 1] == pytest.approx(expected, rel=1e-4)


@needs_trr
@pytest.mark.parametrize("options", ["", "--jobs 2", "--first-frame 1 --last-frame 18"])
def test_frames_without_positions(run, options):
    g = printed_table(run("velocities", f"pdf mixed.trr --bins 5 {options}", "hold no positions"), "pair-distribution")
    rest = "--first-frame 2" if "first" in options else ""
    assert_allclose(
        g[:, 1],
        printed_table(run("velocities", f"pdf mixed.trr --bins 5 --frame-step 2 {rest}"), "pair-distribution")[:, 1],
    )
    assert rest or g[0, 1] == pytest.approx(0.458, abs=1e-3)


def test_a_stray_atom_is_no_first_peak(run):
    text = run("peaks", "pdf cu.xyz")
    assert printed_value(text, "PairDistribution.first_peak") == pytest.approx(2.55, abs=0.05)
    assert printed_value(text, "PairDistribution.coordination") == pytest.approx(12, abs=0.1)


def test_tables(run):
    options = "--cell 10 10 --pbc xy"
    assert (
        printed_value(run("tables", f'observables shuffled.csv {options} --select "ParticleType == 1"'), "System.rho")
        == 0.08
    )
    assert printed_value(run("tables", f"observables cut.csv {options}", "cut off"), "System.rho") == 0.1
    spatial = run("tables", f"spatial Orientation.csv {options} --property1 Orientation", "too coarse")
    assert printed_value(spatial, "CorrelationFunction.mean1") == pytest.approx(24.04)


@pytest.mark.parametrize(
    "line, warnings", [("run.bin", []), ("run.data run.dcd", []), ("run.data run.xyz", ["constant volume only"])]
)
def test_one_lammps_run_in_each_format(run, line, warnings):
    expected = printed_table(run("lammps", "msd run.dump"), "msd")
    assert_allclose(printed_table(run("lammps", f"msd {line}", *warnings), "msd"), expected, rtol=1e-4)


def test_other_lammps_files(run):
    expected = printed_table(run("lammps", "msd run.dump"), "msd")
    assert_allclose(printed_table(run("lammps", "msd run.data group.dump"), "msd")[:, 1], expected[:, 3], rtol=1e-4)
    alone, typed = (
        printed_table(run("lammps", f"time {top} velocities.dump"), "time-correlation") for top in ("", "run.data")
    )
    assert_allclose(typed[:, 1], alone[:, 1])
    flat = printed_table(run("lammps", "msd flat.dump --2d"), "msd-by-direction")
    for line in "flat.dcd", "flat.data flat.dcd":
        assert_allclose(printed_table(run("lammps", f"msd {line}", "2D run"), "msd-by-direction"), flat, rtol=1e-4)


def test_water_takes_one_command_each(command):
    options = (*WATER, "--types", "1=O,2=H")
    reference = np.loadtxt(ROOT / "tests" / "data" / "water.rdf", skiprows=4)[:, 1:]
    cutoff = reference[-1, 0] + reference[0, 0]
    pdf = command(
        "pdf", *options, "--first-frame", 1, "--finite-size-correction", "--cutoff", cutoff, "--bins", len(reference)
    )
    assert "Total\tO-O" in pdf.out
    assert_allclose(printed_table(pdf.out, "pair-distribution")[:, 2], reference[:, 1], atol=2e-3)
    msd = command("msd", *options, "--time-step", 0.2)
    # The centres of mass, which lie close to the oxygens, move by 33.08 Å² in 20 ps.
    assert printed_table(msd.out, "msd")[100, 2] == pytest.approx(33.08, rel=0.005)
    assert printed_value(msd.out, "MSD.D.O") == pytest.approx(33.08 / 120, rel=0.02)
    assert not pdf.err + msd.err
