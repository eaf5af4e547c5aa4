"""Each format's quirks, on files that ASE and MDAnalysis wrote where they can."""

import gzip
import re
import struct
import subprocess
import sys
import warnings

import ase.io
import numpy as np
import ovito
import pytest
from ase.build import bulk
from ase.spacegroup import crystal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import netcdf_file
from systems import (
    ROOT,
    WATER,
    assert_same_contents,
    column,
    compute,
    contents,
    needs_trr,
    refused,
    trajectory,
    unsettled,
)
from walks import short, walk

from ovito_plugin import CorrelationWarning, PairDistributionModifier, load
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin.files.elements import element_of
from ovito_plugin.files.formats import FORMATS
from ovito_plugin.files.lines import Lines

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

ATOMS = [("N", "ALA"), ("CA", "ALA"), ("HG1", "ALA"), ("CA", "CA"), ("NA", "NA+"), ("CLA", "CLA"), ("OW", "SOL")] * 2
ELEMENTS = ["N", "C", "H", "Ca", "Na", "Cl", "O"] * 2
PATHS = walk(frames=12, count=14, step=0.2).round(2)
VELOCITIES = np.random.default_rng(1).normal(size=PATHS.shape).round(2)


def written(path, frames=range(12), residue_numbers=None, **options):
    """By MDAnalysis, in Å and ps."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import MDAnalysis

        universe = MDAnalysis.Universe.empty(14, 14, atom_resindex=range(14), trajectory=True, velocities=True)
        for name, values in zip(("names", "resnames"), zip(*ATOMS, strict=True), strict=True):
            universe.add_TopologyAttr(name, values)
        universe.add_TopologyAttr("resids", residue_numbers or range(1, 15))
        with MDAnalysis.Writer(str(path), 14, **options) as writer:
            for t in frames:
                universe.atoms.positions, universe.atoms.velocities = PATHS[t] % 10, VELOCITIES[t]
                universe.dimensions, universe.trajectory.ts.time = [10, 10, 10, 90, 90, 90], 2.0 * t
                universe.trajectory.ts.data["step"] = 1000 * t
                writer.write(universe.atoms)
    return path


def result_of(path, modifier, **options):
    pipeline = load(path, **options)
    pipeline.modifiers.append(modifier)
    return pipeline.compute()


def assert_paths(result, paths, component="Total"):
    expected = compute(trajectory(paths), Msd())
    assert_allclose(column(result, "msd", component), column(expected, "msd", "Total"), rtol=1e-4)


def salt(frames=3):
    atoms = bulk("NaCl", "rocksalt", a=5.6, cubic=True)
    atoms = atoms[np.argsort(atoms.numbers, kind="stable")]
    images = [atoms.copy() for _ in range(frames)]
    for n, image in enumerate(images):
        image.rattle(0.05, seed=n)
        image.set_velocities(VELOCITIES[n, :8])
    return images


def as_contents(images):
    return [(np.c_[image.cell.T, np.zeros(3)], image.positions, image.get_chemical_symbols()) for image in images]


@given(
    st.lists(st.integers(0, 60), max_size=200),
    st.lists(st.integers(0, 70), max_size=8),
    st.integers(1, 999),
    st.booleans(),
)
def test_lines_are_skipped_exactly(lengths, skips, chunk, ends_with_break):
    rows = [b"x" * length + b"\n" for length in lengths] + [b"end"] * (not ends_with_break)
    text, place = b"".join(rows), 0
    lines = Lines(text[n : n + chunk] for n in range(0, len(text), chunk))
    for count in skips:
        assert lines.skip(count) == max(0, place + count - len(rows))
        place = min(place + count, len(rows))
        assert lines.offset == len(b"".join(rows[:place]))
        assert lines.read() == b"".join(rows[place : place + 1])
        place = min(place + 1, len(rows))


@short
@pytest.mark.parametrize("topology", ["gro", "pdb"])
@pytest.mark.parametrize("name", ["a.xtc", "a.dcd", "a.ncdf", "a.pdb", pytest.param("a.trr", marks=needs_trr)])
def test_a_topology_and_a_trajectory(topology, name, tmp_path):
    first = written(tmp_path / f"top.{topology}", [5])
    path = written(tmp_path / name, **{"a.pdb": {"multiframe": True}, "a.ncdf": {"velocities": True}}.get(name, {}))
    assert contents(path, topology=first)[3][2] == ELEMENTS
    result = result_of(path, Msd(time_step=2), topology=first)
    assert_paths(result, PATHS)
    assert_paths(result, PATHS[:, 3::7], "Ca")
    if name in ("a.ncdf", "a.trr"):
        assert_allclose(load(path, topology=first).compute(3).particles.velocities[...], VELOCITIES[3], atol=1e-5)
    else:  # The topology's velocities are not the trajectory's.
        with refused("no velocities"):
            result_of(path, Time(), topology=first)


@short
@pytest.mark.parametrize("serials", ["in order", "all the same"])
def test_a_pdb_topology_whose_residue_numbers_wrap(serials, tmp_path):
    first = written(tmp_path / "top.pdb", [0], residue_numbers=[*range(1, 8)] * 2)
    if serials == "all the same":
        first.write_text(re.sub(r"(?m)^(ATOM  ).{5}", r"\g<1>99999", first.read_text()))
    assert_paths(result_of([first, written(tmp_path / "a.dcd")], Msd(time_step=2)), PATHS[:, 3::7], "Ca")


PSF = """PSF EXT

         1 !NTITLE
* water and ions

         5 !NATOM
         1 W        1        TIP3     OH2      OT      -0.834000       15.9994           0
         2 W        1        TIP3     H1       HT       0.417000        1.0080           0
         3 W        1        TIP3     H2       HT       0.417000        1.0080           0
         4 I        1        SOD      SOD      SOD       1.00000       22.9898           0
         5 I        2        LIG      CL1      CLG      -1.00000       35.4500           0

         2 !NBOND: bonds
         1         2         1         3
"""
PRMTOP = "%VERSION  VERSION_STAMP = V0001.000\n" + "".join(
    f"%FLAG {flag}\n%FORMAT({form})\n{''.join(map(field.format, values))}\n"
    for flag, form, field, values in [
        ("ATOM_NAME", "20a4", "{:4}", ["O", "H1", "H2", "Na+", "CL1"]),
        ("CHARGE", "5E16.8", "{:16.8E}", 18.2223 * np.array([-0.834, 0.417, 0.417, 1, -1])),
        ("MASS", "5E16.8", "{:16.8E}", [15.9994, 1.008, 1.008, 22.9898, 35.45]),
        ("RESIDUE_LABEL", "20a4", "{:4}", ["WAT", "Na+", "LIG"]),
        ("RESIDUE_POINTER", "10I8", "{:8}", [1, 4, 5]),
        ("BONDS_INC_HYDROGEN", "10I8", "{:8}", [0, 3, 1, 0, 6, 1]),
        ("BONDS_WITHOUT_HYDROGEN", "10I8", "{:8}", []),
    ]
)


@pytest.mark.parametrize("name, text", [("a.psf", PSF), ("a.prmtop", PRMTOP)], ids=["psf", "prmtop"])
def test_topologies_without_positions(name, text, saved):
    path = saved("a.xyz", '5\nLattice="9 0 0 0 9 0 0 0 9"\nX .2 0 0\nX 8.8 0 0\nX 1 1 0\nX 4 4 4\nX 6 6 6\n')
    assert contents([saved(name, text), path])[0][2] == ["O", "H", "H", "Na", "Cl"]
    particles = load([saved(name, text), path]).compute().particles
    assert_allclose(particles["Charge"][...], [-0.834, 0.417, 0.417, 1, -1])
    assert particles["Residue Identifier"][...].tolist() == [1, 1, 1, 2, 3]
    assert particles.bonds.topology[...].tolist() == [[0, 1], [0, 2]]
    assert particles.bonds.pbc_vectors[...].tolist() == [[-1, 0, 0], [0, 0, 0]]
    with refused("topology without positions"):
        load(saved(name, text))
    with refused("damaged or cut off"):
        load([saved(name, text[: len(text) // 2]), path])


def test_a_topology_that_does_not_fit(cases, saved):
    with refused("has 648 atoms, and the trajectory has 108"):
        load([WATER[0], cases / "topology" / "eq.dcd"])
    with refused("has 201 frames, and the next file is in another format"):
        load(WATER[::-1])
    with refused("topology 'a.tpr' is in no format"):
        load(WATER[1], topology=saved("a.tpr", b"\0\0\0\x0fVERSION"))
    with refused("no types to rename"):
        load(WATER[1], types={1: "O"})
    with refused("no type '3'"):
        load(WATER, types={3: "O"})


def test_a_mended_pipeline_is_saved_and_opened_in_another_process(tmp_path):
    pipeline = load(WATER, types={1: "Ow", "2": "Hw"}, pbc=(True, True, False))
    pipeline.add_to_scene()
    ovito.scene.save(str(tmp_path / "a.ovito"))
    pipeline.remove_from_scene()
    code = f"""
import ovito
ovito.scene.load({str(tmp_path / "a.ovito")!r})
data = ovito.scene.pipelines[0].compute(7)
atoms = data.particles
print([t.name for t in atoms.particle_types.types], atoms.bonds.count, data.cell.pbc, atoms.positions[5, 0])
"""
    expected = f"['Ow', 'Hw'] 432 (True, True, False) {pipeline.compute(7).particles.positions[5, 0]}\n"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == expected


@pytest.mark.parametrize(
    "name, residue, label, is_sure",
    [
        *(("CA", "ALA", "C", True), ("CA", "CA", "Ca", True), ("CD", "NLYS", "C", True), ("CD", "CD2", "Cd", True)),
        *(("1HG2", "THR", "H", True), ("HG", "SER", "H", True), ("HG", "HG", "Hg", True), ("NE", "ARG", "N", True)),
        *(("SOD", "SOD", "Na", True), ("Cl-", "Cl-", "Cl", True), ("NA", "ION", "Na", True), ("K", "K+", "K", True)),
        *(("MW", "SOL", "MW", True), ("C12", "LIG", "C", True), ("Br1", "LIG", "Br", True), ("OP1", "DA", "O", True)),
        *(("CL1", "LIG", "Cl", False), ("NA", "HEM", "N", False), ("FE", "HEM", "Fe", False), ("W", "W", "W", False)),
        ("BB", "ALA", "BB", False),
    ],
)
def test_elements_by_name(name, residue, label, is_sure):
    assert element_of(name, residue, False) == (label, is_sure)


@short
def test_a_gro_trajectory_with_a_restart_and_a_cut(tmp_path):
    frames = [written(tmp_path / "one.gro", [t]).read_text().partition("\n")[2] for t in range(12)]
    text = "".join(f"water t= {2.0 * t} step= {1000 * t}\n{frames[t]}" for t in [*range(8), *range(5, 12)])
    (tmp_path / "a.gro").write_text(text + "\n\n")
    with pytest.warns(CorrelationWarning, match="replaces 3 frame"):
        assert_paths(result_of(tmp_path / "a.gro", Msd(time_step=2)), PATHS[:, 4::7], "Na")
    for missing in 3, 12, 40, len(frames[0]) + 5:
        (tmp_path / "a.gro").write_text(text[:-missing])
        with pytest.warns(CorrelationWarning, match="Its 14 complete"):
            assert load(tmp_path / "a.gro").num_frames == 14
    lines = text.splitlines(keepends=True)
    (tmp_path / "a.gro").write_text("".join(lines[:20] + lines[21:]))
    with refused("damaged.* line"):
        load(tmp_path / "a.gro")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.rpartition("ENDMDL")[0],
        lambda text: re.sub(r"MODEL .*\n", "", text).replace("ENDMDL", "END") + "\n",
        lambda text: text.replace("ENDMDL", "ENDMDL\nEND"),
        lambda text: text.replace("ENDMDL\n", ""),
    ],
    ids=["not closed", "END only", "both", "MODEL only"],
)
def test_pdb_models(change, tmp_path):
    path = written(tmp_path / "a.pdb", range(4), multiframe=True)
    expected = contents(path)
    assert all(cell is not None for cell, _, _ in expected)
    path.write_text(change(path.read_text()))
    assert_same_contents(contents(path), expected)


@pytest.mark.parametrize(
    "name", ["a.xtc", "a.dcd", "a.ncdf", "a.pdb", "a.xtc.gz", pytest.param("a.trr", marks=needs_trr)]
)
def test_a_cut_in_the_last_frame(name, tmp_path):
    whole = written(tmp_path / f"whole.{name.split('.')[1]}", **({"multiframe": True} if name == "a.pdb" else {}))
    cut = whole.read_bytes()[:-60]
    (tmp_path / name).write_bytes(gzip.compress(cut) if name.endswith("gz") else cut)
    with pytest.warns(CorrelationWarning, match="cut off. Its 11 complete"):
        assert_same_contents(
            *([(*frame[:2], None) for frame in found] for found in (contents(tmp_path / name), contents(whole)[:11]))
        )


def test_a_dcd_header_that_lags_and_files_that_were_joined(tmp_path):
    whole = written(tmp_path / "a.dcd").read_bytes()
    (tmp_path / "b.dcd").write_bytes(whole[:8] + struct.pack("<i", 5) + whole[12:])
    assert_same_contents(contents(tmp_path / "b.dcd"), contents(tmp_path / "a.dcd"))
    (tmp_path / "b.dcd").write_bytes(whole + whole)
    with refused("joined from several files"):
        load(tmp_path / "b.dcd")
    whole = written(tmp_path / "a.xtc").read_bytes()
    (tmp_path / "b.xtc").write_bytes(whole[:500] + whole[508:])
    with refused("damaged in the frame at byte"):
        load(tmp_path / "b.xtc")


@needs_trr
@short
@pytest.mark.filterwarnings("ignore:The velocity")
def test_trr_frames_that_lack_positions_or_velocities(tmp_path):
    """Written here, because MDAnalysis puts zeros for the velocities of a frame without positions."""
    with (tmp_path / "a.trr").open("wb") as file:
        for t in range(1, 12):
            blocks = [
                b"" if t % n else (x[t] / 10).astype(">f4").tobytes()
                for n, x in ((2, PATHS), (3, VELOCITIES), (1, PATHS))
            ]
            sizes = (0, 0, 36, 0, 0, 0, 0, *map(len, blocks))
            file.write(
                struct.pack(">3i12s13i11f", 1993, 13, 12, b"GMX_trn_file", *sizes, 14, t, 0, t, 0, *np.eye(3).flat)
            )
            file.writelines(blocks)
    with pytest.warns(CorrelationWarning, match="Left out 6 of 11 frames"):
        assert_paths(result_of(tmp_path / "a.trr", Msd(time_step=2)), PATHS[2::2])
    with pytest.warns(CorrelationWarning, match="Left out 8 of 11 frames"):
        curve = column(result_of(tmp_path / "a.trr", Time(time_step=3)), "time-correlation", "Total")
    assert curve[0] == pytest.approx(3 * (VELOCITIES[3::3] ** 2).mean(), rel=1e-5)
    with refused("written without positions"):
        result_of(tmp_path / "a.trr", PairDistributionModifier())


def test_netcdf_scale_factors(tmp_path):
    expected = load(written(tmp_path / "a.ncdf")).compute(3)
    factors = {"scale_coordinates": 0.1, "scale_velocities": 20.455, "scale_cell_lengths": 2.0, "scale_time": 0.5}
    path = written(tmp_path / "b.ncdf", velocities=True, **factors)
    with netcdf_file(path, mmap=False) as file:
        assert file.variables["coordinates"].scale_factor == pytest.approx(0.1)
    data = load(path).compute(3)
    assert_allclose(data.particles.positions[...], expected.particles.positions[...], atol=1e-5)
    assert_allclose(data.particles.velocities[...], VELOCITIES[3], atol=1e-5)
    assert_allclose(data.cell[...], expected.cell[...])
    assert data.attributes["time"] == 6


@pytest.mark.parametrize("name", ["a.extxyz", "a.traj", "a.db", "a.md", "a.axsf", "XDATCAR", "a.pdb"])
def test_what_ase_writes(name, tmp_path):
    images = salt()
    ase.io.write(tmp_path / name, images, format={"a.axsf": "xsf"}.get(name))
    found = contents(tmp_path / name)
    for (_, positions, names), image in zip(found, images, strict=True):
        assert names == image.get_chemical_symbols()
        assert_allclose((positions - image.positions + 2.8) % 5.6, 2.8, atol=1e-3)
    if name in ("a.extxyz", "a.traj", "a.db", "a.md"):
        unit = 1000 * ase.units.fs if name == "a.md" else 1
        velocities = load(tmp_path / name).compute(2).particles.velocities[...]
        assert_allclose(velocities, unit * images[2].get_velocities(), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("columns", ["vel:R:3", "Velocities:R:3", "vx:R:1:vy:R:1:vz:R:1", "v_x:R:1:v_y:R:1:v_z:R:1"])
@unsettled
def test_velocities_by_any_usual_name_even_without_load(columns, saved):
    frame = (
        f'2\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:{columns}\nA 1 1 1 1 2 2\nA 2 2 2 -1 -2 -2\n'
    )
    path = saved("a.xyz", 3 * frame)
    assert_allclose(column(compute(path, Time()), "time-correlation", "Total"), 9)
    assert load(path).compute().particles.velocities[1].tolist() == [-1, -2, -2]


@unsettled
def test_momenta_need_masses(saved):
    frame = '2\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:momenta:R:3{}\n'
    frame += "A 1 1 1 4 0 0 2\nA 2 2 2 -4 0 0 2\n"
    assert_allclose(column(result_of(saved("a.xyz", 3 * frame.format(":masses:R:1")), Time()), "time-correlation"), 4)
    with refused("not the masses"):
        result_of(saved("b.xyz", 3 * frame.format("")), Time())
    named = result_of(saved("b.xyz", 3 * frame.format("")), Time(), types={"A": "He"})
    assert_allclose(column(named, "time-correlation"), (4 / 4.002602) ** 2)


def test_xyz_cells(saved):
    rows = "A 1 1 1\nA 2 3 4\n"
    for spelling in 'pbc="True True False"', "pbc=[T, T, F]", 'PBC="1 1 0"':
        assert load(saved("a.xyz", f'2\nLattice="9 0 0 0 9 0 0 0 9" {spelling}\n{rows}')).compute().cell.pbc == (
            True,
            True,
            False,
        )
    comments = ['Lattice="9 0 0 0 9 0 0 0 9"', "", 'Lattice="7 0 0 0 7 0 0 0 7"', ""]
    with pytest.warns(CorrelationWarning, match="2 frame.*have no cell"):
        found = contents(saved("b.xyz", "".join(f"2\n{comment}\n{rows}" for comment in comments)))
    assert [cell[0, 0] for cell, _, _ in found] == [9, 9, 7, 7]


@pytest.mark.parametrize("form", ["joined", "blank", "cartesian", "volume"])
def test_xdatcar_forms(form, tmp_path):
    images = salt(4)
    for image in images:
        image.wrap()
    for image in images[2:] * (form == "joined"):
        image.set_cell(1.1 * image.cell, scale_atoms=True)
    parts = []
    for part in (images[:2], images[2:]) if form == "joined" else (images,):
        ase.io.write(tmp_path / "XDATCAR", part)
        text = (tmp_path / "XDATCAR").read_text()
        header = text.partition("Direct")[0]
        parts.append(header + text.replace(header, ""))  # As VASP writes a constant cell.
    text = "".join(parts)
    if form == "blank":
        text = re.sub("Direct configuration=.*", " ", text)
    elif form == "volume":
        text = re.sub(r"\n +1\n", f"\n{-(5.6**3)}\n", text, count=1)
    elif form == "cartesian":
        text = re.sub(r"\n +1\n", "\n5.6\n", text, count=1).replace("5.600000", "1").replace("Direct", "Cartesian")
    (tmp_path / "XDATCAR").write_text(text)
    assert_same_contents(contents(tmp_path / "XDATCAR"), as_contents(images))


@pytest.mark.parametrize(
    "symbol, number, cell, site, setting",
    [
        ("P 63/m m c", 194, (3, 3, 5, 90, 90, 120), (1 / 3, 2 / 3, 0.25), 1),
        ("P 1 21/c 1", 14, (4, 5, 6, 90, 100, 90), (0.1, 0.2, 0.3), 1),
        ("F d -3 m :2", 227, (5, 5, 5, 90, 90, 90), (0.125, 0.125, 0.125), 2),
        ("R -3 m", 166, (4, 4, 4, 50, 50, 50), (0.2, 0.2, 0.2), 2),
    ],
)
def test_a_cif_without_operations(symbol, number, cell, site, setting, saved):
    tags = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    text = f"data_a\n_symmetry_space_group_name_H-M '{symbol}'\n"
    text += "".join(f"_cell_{tag} {value}\n" for tag, value in zip(tags, cell, strict=True))
    text += "loop_\n" + "".join(f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z"))
    found = load(saved("a.cif", text + "C1 {:.6f} {:.6f} {:.6f}\n".format(*site))).compute()
    expected = crystal("C", [site], spacegroup=number, setting=setting, cellpar=cell)
    steps = (
        np.linalg.solve(found.cell[:, :3], found.particles.positions[...].T).T[:, None]
        - expected.get_scaled_positions()
    )
    assert found.particles.count == len(expected)
    assert np.abs(steps - steps.round()).max(axis=2).min(axis=1).max() < 1e-4
    if number == 14 and ovito.version >= (3, 17):
        with refused("no standard setting"):
            load(saved("b.cif", text.replace("21/c", "21/n") + "C1 .1 .2 .3\n"))


@pytest.mark.parametrize(
    "rows, style, has",
    [
        ("1 1 0 0 0\n2 2 1 1 1", None, "Position"),
        ("1 1 0.5 0 0 0\n2 2 -0.5 1 1 1", None, "Charge"),
        ("1 7 1 0 0 0 0 0 0\n2 7 2 1 1 1 0 0 1", None, "Molecule Identifier"),
        ("1 1 1 0 0 0\n2 2 2 1 1 1", "charge", "Charge"),
    ],
)
def test_atom_styles(rows, style, has, saved):
    box = "".join(f"0 5 {x}lo {x}hi\n" for x in "xyz")
    path = saved("a.data", f"title\n\n2 atoms\n2 atom types\n{box}\nMasses\n\n1 1\n2 1\n\nAtoms\n\n{rows}\n")
    particles = load(path, atom_style=style).compute().particles
    assert has in particles
    assert (particles.particle_types[...].tolist(), particles.positions[1].tolist()) == ([1, 2], [1, 1, 1])
    if style:
        with refused("fit charge and molecular.*--atom-style"):
            load(path)


def test_a_sheet_in_vacuum_and_a_run_that_starts_flat_stay_3d(cases, saved):
    text = (cases / "flat" / "d2_xyz.dump").read_text()
    assert not load(saved("a.dump", text.replace("6.4217836262300321e-01", "10"))).compute().cell.is2D
    assert not load(saved("b.dump", text[:-2] + "0.1\n")).compute().cell.is2D


def test_small_quirks(saved, tmp_path):
    ase.io.write(tmp_path / "a.axsf", salt(), format="xsf")
    for declared in 2, 5:
        with pytest.warns(CorrelationWarning, match=f"declares {declared} frames, but holds 3"):
            text = (tmp_path / "a.axsf").read_text().replace("ANIMSTEPS 3", f"ANIMSTEPS {declared}")
            assert_same_contents(contents(saved("b.axsf", text)), contents(tmp_path / "a.axsf"))

    cards = "ATOMIC_SPECIES\nSi 28 a\nATOMIC_POSITIONS crystal\nSi 0 0 0\nCELL_PARAMETERS\n2 0 0\n0 2 0\n0 0 2\n"
    for constant, side in [("", 2 * 0.529177), (" a = 3,", 6)] * (ovito.version >= (3, 17)):  # 3.12 refuses both.
        text = f"&system\n ibrav = 0, nat = 1, ntyp = 1,{constant}\n/\n{cards}"
        assert load(saved("a.pwi", text)).compute().cell[0, 0] == pytest.approx(side, rel=1e-5)

    step = "Updated atomic structure:\n x y z\n atom 0 0 0 H\n velocity 1 1 1\n atom 1 2 3 H\n velocity 1 1 1\n---\n"
    assert [len(frame[1]) for frame in contents(saved("aims.out", "Invoking FHI-aims ...\n" + 2 * step))] == [2, 2]

    frames = [
        f"timestep {t} 1 0 1 0.1 {t / 10}\n9 0 0\n0 9 0\n0 0 9\nAr 1 40 0 0\n{t}.25 0.00 0.25\n" for t in range(3)
    ]
    with pytest.warns(CorrelationWarning, match="Its 2 complete"):
        assert load(saved("HISTORY", "title\n0 1 1 3 20\n" + "".join(frames)[:-2])).num_frames == 2
    classic = re.sub(r"(timestep.* 0.1) .*", r"\1", "".join(frames))
    assert load(saved("HISTORY", "title\n0 1 1\n" + classic)).compute(2).attributes["Time"] == 0.2
    with refused("damaged.*the frame at line 9"):
        load(saved("HISTORY", "title\n0 1 1 3 20\n" + frames[0] + frames[1].replace("0 9 0\n", "") + frames[2]))


def test_the_manual_and_info_give_the_same_units():
    page = (ROOT / "docs" / "files.md").read_text("utf-8")
    assert [
        kind.name for kind in FORMATS if not re.search(rf"(?m)^\| {kind.name} \|.*\| {re.escape(kind.units)} \|$", page)
    ] == []
