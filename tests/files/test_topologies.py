"""What a topology states, what is guessed without one, and choosing atoms."""

import gzip
import json
import re
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import DATA, ROOT, WATER, column, printed_table, printed_value, refused, unpacked

from ovito_plugin import CorrelationWarning, MoleculeCentersModifier, PairDistributionModifier, load
from ovito_plugin.core.input_file import InputFile
from ovito_plugin.files.topologies.attaching import open_topology
from ovito_plugin.host.reading.particles import read_types

SPCE = [DATA / "spce.tpr", DATA / "spce.xtc"]


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    """Ten methanols, then TIP4P water."""
    return unpacked(ROOT / "tests" / "data" / "truth" / "cube.tar.xz", tmp_path_factory.mktemp("mixture"))


def labels(particles):
    types, names = read_types(particles, "")
    return [names[number] for number in types]


def centers(files, options=(), **settings):
    pipeline = load(files, **dict(options))
    pipeline.modifiers.append(MoleculeCentersModifier(**settings))
    return pipeline.compute().particles


def topology(path):
    return open_topology(InputFile.sniff(path), None).data.particles


def test_water_against_gromacs(command):
    """The values are those of gmx msd and gmx rotacf."""
    oxygens = command("msd", *SPCE, "--atoms", "name OW", "--time-step", 0.1)
    assert printed_value(oxygens.out, "MSD.D") == pytest.approx(0.2528, abs=1e-4)
    assert printed_value(command("msd", *SPCE, "--molecules", "--time-step", 0.1).out, "MSD.D.SOL") == pytest.approx(
        0.2523, abs=1e-4
    )
    options = "--molecules", "--axis-end", 1, "--property1", "Axis", "--legendre", 2, "--time-step", 0.1
    turning = command("time", *SPCE, *options)
    assert_allclose(printed_table(turning.out, "time-correlation")[[1, 10, 50], 1], [0.77511, 0.45096, 0.08778], 1e-4)
    options = "--molecules", "--property1", "Dipole Orientation", "--grid-spacing", 0.5, "--last-frame", 3
    dipoles = command("spatial", *SPCE, *options)
    assert printed_value(dipoles.out, "CorrelationFunction.variance1") == pytest.approx(0.48937**2, rel=2e-3)
    assert not oxygens.err + turning.err + dipoles.err


@pytest.mark.parametrize("name", ["near.tpr", "topol.top"])
def test_molecules_are_the_topologys_own_and_nothing_is_written_beside_it(name, mixture, command):
    before = set(mixture.iterdir())
    files = [mixture / name, mixture / "near.xtc"]
    found = centers(files)
    assert labels(found) == ["Methanol"] * 10 + ["SOL"] * 79
    assert_allclose(found["Charge"][...], 0, atol=1e-12)
    assert labels(centers(files, molecules_by="residues"))[0] == "Methanol"
    assert_allclose(centers(files, molecules_by="bonds")["Dipole Orientation"][...], found["Dipole Orientation"][...])
    assert "Guessed: nothing" in command("info", *files).out
    assert set(mixture.iterdir()) == before


def test_a_top_file_as_users_save_it(mixture, tmp_path, monkeypatch):
    text, expected = (mixture / "topol.top").read_text(), labels(topology(mixture / "topol.top"))
    (tmp_path / "a.top").write_text(text.replace("\n", "\r\n"), "utf-16")
    monkeypatch.delenv("GMXLIB", raising=False)
    with refused("includes a file that is missing.*molecules.itp"):
        topology(tmp_path / "a.top")
    monkeypatch.setenv("GMXLIB", str(mixture))
    assert labels(topology(tmp_path / "a.top")) == expected
    monkeypatch.delenv("GMXLIB")
    shutil.copy(mixture / "molecules.itp", tmp_path)
    (tmp_path / "a.top.gz").write_bytes(gzip.compress(text.encode()))
    assert labels(topology(tmp_path / "a.top")) == labels(topology(tmp_path / "a.top.gz")) == expected


def test_a_tpr_that_is_too_new_or_cut(saved):
    content = SPCE[0].read_bytes()
    with refused("from a GROMACS that this MDAnalysis does not know.*grompp -pp"):
        topology(saved("new.tpr", content.replace(b"\0\0\0\x04\0\0\0\x7f", b"\0\0\0\x04\0\0\x03\x7f", 1)))
    with refused("damaged or cut off"):
        topology(saved("cut.tpr", content[:500]))


@pytest.mark.parametrize(
    "name, expected",
    [
        ("hmr.psf", "N C H C S C S S Cl Si P S S H H H H H"),
        ("ua.psf", "C C C O W NC3 PO4 C1A R1 SC1 BB R1 B1"),
        ("dot_type.psf", "C O"),
        ("int_charge.psf", "C O"),
    ],
)
def test_elements_by_name_and_mass(name, expected, cases):
    particles = topology(cases / "sites" / name)
    assert labels(particles) == expected.split()
    rows = [line.split() for line in (cases / "sites" / name).read_text().split("!NATOM\n")[1].splitlines()]
    assert particles["Mass"][...].tolist() == [float(row[7]) for row in rows[: particles.count]]


def test_dialects_of_psf_and_prmtop(mixture, saved):
    text = (mixture / "parmed.prmtop").read_text()
    expected = topology(mixture / "parmed.prmtop")
    commented = text.replace("%FLAG MASS\n", "%FLAG MASS\n%COMMENT comes after %FLAG CHARGE\n")
    psf = (mixture / "parmed.psf").read_text()
    for name, content in (
        ("a.prmtop", commented),
        ("b.parm7", text.replace("TITLE", "CTITLE")),
        ("a.psf", psf.replace("SYS", "   ")),
    ):
        assert content not in (text, psf)
        found = topology(saved(name, content))
        assert labels(found) == labels(expected)
        for prop in "Mass", "Charge", "Residue Identifier":
            assert_allclose(found[prop][...], expected[prop][...], rtol=1e-6)
        assert found.bonds.count == expected.bonds.count


def test_heavy_hydrogen_in_a_data_file(saved):
    text = gzip.decompress((DATA / "water.data.gz").read_bytes()).decode()
    assert "He" not in labels(load(saved("a.data", re.sub(r"(?m)^2 1\.00\d*$", "2 4.0", text))).compute().particles)


def test_named_types_of_a_dump_go_by_their_names(cases, command):
    folder = cases / "named-types"
    text = command("msd", folder / "salt.data", folder / "elements.dump", "--time-step", 0.2).out
    assert [printed_value(text, f"MSD.D.{name}") for name in ("Mg", "Cl")] == pytest.approx([1.856, 1.180], abs=1e-3)
    assert labels(load(folder / "typelabel.dump").compute().particles) == ["Li"] * 20 + ["Cl"] * 40


@pytest.mark.parametrize(
    "columns, row", [("type typelabel", "2 Ow"), ("typelabel element", "Ow O"), ("type typelabel element", "2 Ow O")]
)
def test_type_labels_beside_other_columns(columns, row, saved):
    header = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n" + "0 1\n" * 3
    path = saved("a.dump", f"{header}ITEM: ATOMS id {columns} x y z\n1 {row} 0 0 0\n")
    assert labels(load(path).compute().particles) == [row.split()[-1]]


def test_a_trajectory_in_another_order_than_its_topology(mixture, saved):
    names = sorted(labels(topology(mixture / "near.tpr")))
    text = f'{len(names)}\nLattice="15 0 0 0 15 0 0 0 15"\n' + "".join(f"{name} 1 1 1\n" for name in names)
    with pytest.warns(CorrelationWarning, match="list their atoms in different orders"):
        load([mixture / "near.tpr", saved("a.xyz", text)])


# Guesses.

BACKBONE = {"N": 0.0, "H": 0.4, "CA": 1.2, "HA": 1.6, "C": 2.4, "O": 2.8}


def peptides(path, chains, ends=True, numbers=None, names=("ALA", "GLY", "SER")):
    """Straight chains of so many residues, 10 Å apart, and five waters. MDAnalysis writes them."""
    rows = []
    for chain, length in enumerate(chains):
        for n in range(length):
            atoms = BACKBONE | ({"OXT": 3.0} if ends and n == length - 1 else {})
            rows.append(
                [(name, names[n % len(names)], 3.7 * n + x, 10.0 * chain, "ABC"[chain]) for name, x in atoms.items()]
            )
    rows += [
        [(name, "SOL", 4.0 * n + x, 40.0, "W") for name, x in (("OW", 0), ("HW1", 1), ("HW2", -1))] for n in range(5)
    ]
    atoms = [atom for residue in rows for atom in residue]
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        import MDAnalysis

        residues = np.repeat(range(len(rows)), list(map(len, rows)))
        universe = MDAnalysis.Universe.empty(len(atoms), len(rows), atom_resindex=residues, trajectory=True)
        universe.add_TopologyAttr("names", [atom[0] for atom in atoms])
        universe.add_TopologyAttr("chainIDs", [atom[4] for atom in atoms])
        universe.add_TopologyAttr("resnames", [residue[0][1] for residue in rows])
        universe.add_TopologyAttr("resids", numbers or range(1, len(rows) + 1))
        universe.atoms.positions, universe.dimensions = (
            [(a[2] + 2, a[3] + 2, 2 + a[3] / 10) for a in atoms],
            [60] * 3 + [90] * 3,
        )
        universe.atoms.write(str(path))
    return path


@pytest.mark.parametrize("suffix", ["gro", "pdb"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ends": False},
        {"numbers": [*range(1, 8), *range(1, 11)]},
        {"numbers": [1, 2, 3, *range(9, 23)]},
        {"names": ("ALA", "HYP")},
    ],
    ids=["plain", "no terminal atoms", "numbered anew", "a missing loop", "a modified residue"],
)
def test_a_protein_is_one_molecule(suffix, options, tmp_path, command):
    path = peptides(tmp_path / f"a.{suffix}", [7, 5], **options)
    assert np.rint(centers(path)["Mass"][...] / 56).tolist() == [7, 5] + [0] * 5
    assert centers(path, molecules_by="residues").count == 17
    assert "as one chain" in command("info", path).out
    pipeline = load(path)
    pipeline.modifiers.append(PairDistributionModifier(pairs="intermolecular", cutoff=1.9))
    assert not column(pipeline.compute(), "pair-distribution").any()


def test_free_amino_acids_stay_apart_and_nucleotides_join(tmp_path, saved):
    assert centers(peptides(tmp_path / "a.gro", [1, 1, 1])).count == 8
    rows = [(n, name, atom) for n, name in enumerate(["DA5", "DG", "DT3"] * 2, start=1) for atom in ("P", "O3'")]
    lines = [f"{n:5}{name:5}{atom:>5}{k + 1:5}{0.3 * k:8.3f}{0:8.3f}{0:8.3f}" for k, (n, name, atom) in enumerate(rows)]
    assert centers(saved("a.gro", "\n".join(["dna", "12", *lines, "9.0 9.0 9.0\n"]))).count == 2


def test_residues_that_are_bonded_get_a_warning_where_molecules_matter(tmp_path):
    path = peptides(tmp_path / "a.gro", [7], names=("PEO",))
    path.write_text(path.read_text().replace("   CA", "   C1"))
    load(path).compute()
    with pytest.warns(CorrelationWarning, match="molecules were guessed.*PEO and PEO"):
        centers(path)
    assert centers(path, molecules_by="residues").count == 12


def test_masses_of_united_atoms_get_a_warning_where_they_matter(tmp_path):
    path = peptides(tmp_path / "a.gro", [3])
    path.write_text(
        path.read_text().replace("   HA", "   CB").replace("    H", "   CG").replace("SOL    CGW", "SOL     HW")
    )
    load(path).compute()
    with pytest.warns(CorrelationWarning, match="masses were guessed.*united in ALA, GLY, SER"):
        centers(path)


def test_beads_are_no_atoms(cases, command):
    files = cases / "sites" / "cg.gro", cases / "sites" / "cg.xtc"
    printed = command("msd", *files, "--molecules")
    assert printed_table(printed.out, "msd")[1, 1] == pytest.approx(0.748, abs=1e-3)
    assert "lack masses (types C1, C2, C3, NC3, PO4)" in printed.err
    assert not command("pdf", *files, "--last-frame", 0).err
    assert "made of beads" in command("sq", *files, "--atoms", "name C1", "--weighting", "xray", "--q-max", 1).err


def test_guesses_are_in_the_report_and_pure_water_does_not_conduct(mixture, command, tmp_path):
    files = mixture / "warm.gro", mixture / "far.xtc"
    options = "--atoms", "resname SOL", "--charges", "O=0,H=0.52,MW=-1.04", "--temperature", 300, "-o", tmp_path
    assert "bound in molecules" in command("conductivity", *files, *options).err
    guessed = json.loads((tmp_path / "results.json").read_text())["guessed"]
    assert [text.split(",")[0] for text in guessed] == ["the elements", "the masses", "the molecules"]
    assert all(text in (tmp_path / "report.html").read_text("utf-8") for text in guessed)


# Choosing atoms.


@pytest.mark.parametrize("name", ["near.tpr", "warm.gro", "parmed.psf", "near-all.pdb"])
@pytest.mark.parametrize(
    "text", ["name OW", "resid 3:12 and not name H*", "prop z < 6", "name OW and around 4 resid 1"]
)
def test_atoms_are_those_that_mdanalysis_selects(name, text, mixture, tmp_path):
    with warnings.catch_warnings(record=True):
        import MDAnalysis

        universe = MDAnalysis.Universe(mixture / "near.tpr", shutil.copy(mixture / "far.xtc", tmp_path))
    chosen = universe.select_atoms(text)
    universe.trajectory[5]
    particles = load(mixture / "far.xtc", topology=mixture / name, atoms=text).compute(5).particles
    assert_allclose(particles.positions[...], chosen.positions, atol=1e-5)


def test_expressions_see_the_files_own_coordinates(mixture, command):
    z = np.array([float(line[36:44]) for line in (mixture / "warm.gro").read_text().splitlines()[2:-1]])
    assert (
        f"Selected: {(z < 0.5355).sum()}\n" in command("info", mixture / "warm.gro", "--select", "Position.Z<5.355").out
    )


def test_atoms_of_an_unsorted_dump_and_by_chain(tmp_path):
    pipeline = load(DATA / "lj_liquid.dump.gz", atoms="type 1 and prop x < 2")
    first, later = (pipeline.compute(n).particles for n in (0, 100))
    assert first.positions[:, 0].max() < 2 < later.positions[:, 0].max()
    assert sorted(first.identifiers[...]) == sorted(later.identifiers[...])
    assert load(peptides(tmp_path / "a.pdb", [7, 5]), atoms="chainID B").compute().particles.count == 31


@given(st.lists(st.integers(1, 376), min_size=2, max_size=40, unique=True))
def test_an_index_group_and_a_trajectory_of_just_that_group(mixture, group):
    (mixture / "a.ndx").write_text(f"[ System ]\n1 2 3\n[ Mine ]\n{' '.join(map(str, group))}\n")
    whole, rows = load([mixture / "near.tpr", mixture / "near.xtc"]).compute().particles, np.array(group) - 1
    lines = "".join("X {} {} {}\n".format(*row) for row in whole.positions[...][rows])
    (mixture / "part.xyz").write_text(f'{len(group)}\nLattice="15 0 0 0 15 0 0 0 15"\n{lines}')
    for name in "near.xtc", "part.xyz":
        part = load([mixture / "near.tpr", mixture / name], index=mixture / "a.ndx", group="mine").compute().particles
        for prop in "Position", "Mass", "Particle Identifier":
            assert_allclose(part[prop][...], whole[prop][...][np.sort(rows)], atol=1e-6)


def test_choices_that_fail(saved):
    index = saved("a.ndx", "[ Water ]\n1 2\n[ Far ]\n9999\n[ Empty ]\n")
    for options, message in (
        ({"atoms": "name OX"}, "No atom matches.*OW"),
        ({"atoms": "nam OW"}, "cannot be chosen.*selection language"),
        ({"group": "Water"}, "needs its index file"),
        ({"index": index}, "several groups.*Water, Far"),
        ({"index": index, "group": "Wter"}, "Did you mean 'Water'"),
        ({"index": index, "group": "Far"}, "atom 9999, and the input has only 648"),
        ({"index": index, "group": "Empty"}, "is empty"),
        ({"index": WATER[0]}, "no GROMACS index file"),
    ):
        with refused(message):
            load(SPCE, **options)
