"""Files as people save them: each gives the clean file's result, or a message that names the cause."""

import bz2
import codecs
import gzip
import io
import json
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from systems import DATA, LIQUID, assert_same_contents, column, contents, dump_text, gas, refused

from ovito_plugin import CorrelationWarning, MeanSquareDisplacementModifier, PairDistributionModifier, load
from ovito_plugin.core.results import Table
from ovito_plugin.output import plots

SYSTEMS = [system.moved_to(system.positions.round(4)) for system in (gas(seed, 6, (5, 5, 5)) for seed in range(3))]
NAMES = ["Na", "Cl"] * 3
POSCAR = (DATA / "NaCl.POSCAR").read_text()
DUMP = "".join(dump_text(system, step, type=[1, 2] * 3) for step, system in enumerate(SYSTEMS))
XYZ = "".join(
    '6\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3\n'
    + "".join(f"{name} {x:.4f} {y:.4f} {z:.4f}\n" for name, (x, y, z) in zip(NAMES, system.positions, strict=True))
    for system in SYSTEMS
)
CSV = "frame,type,x,y,z,size\n" + "".join(
    f"{frame},{name},{x},{y},{z},{n}.5\n"
    for frame, system in enumerate(SYSTEMS)
    for n, (name, (x, y, z)) in enumerate(zip(NAMES, system.positions, strict=True))
)
SAMPLES = {"POSCAR": POSCAR, "a.dump": DUMP, "a.xyz": XYZ, "a.csv": CSV}

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "trailing blank lines": lambda text: (text + "\n  \n\n").encode(),
    "leading blank lines": lambda text: ("\n\n" + text).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
    "no final line break": lambda text: text.rstrip().encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz in two streams": lambda text: lzma.compress(text[:99].encode()) + lzma.compress(text[99:].encode()),
    "gzip under the plain name": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


@pytest.mark.parametrize("name", ["a.dump", "a.xyz", "a.csv"])
def test_the_clean_samples(name, saved):
    frames = contents(saved(name, SAMPLES[name]), cell=5, pbc=True)
    assert_same_contents(frames, [(5 * np.eye(3, 4), s.positions, NAMES) for s in SYSTEMS], names=name != "a.dump")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*ends without a line break")
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_encodings_and_line_ends(name, saving, saved, command):
    options = ["--cell", 5, "--pbc", "xyz"] * (name == "a.csv")
    expected = command("pdf", saved(name, SAMPLES[name]), "--bins", 7, *options).out
    content = SAVINGS[saving](SAMPLES[name])
    path = saved("é " + name, content)
    assert command("pdf", path, "--bins", 7, *options).out == expected
    assert path.read_bytes() == content
    assert len(list(path.parent.iterdir())) == 2


def test_a_file_that_needs_no_cleaning_is_not_copied(saved):
    for path in LIQUID, DATA / "NaCl.POSCAR", saved("a.xyz", XYZ.replace("\n", "\r\n")):
        assert Path(load(path).compute().attributes["SourceFile"]) == Path(path)


CARTESIAN = POSCAR.replace("Direct", "Cartesian")  # The second atom is at (½, ½, ½) times the scale, too.


@pytest.mark.parametrize(
    "text",
    [
        POSCAR.replace("5.64", "-44.851536"),
        CARTESIAN,
        CARTESIAN.replace("5.64", "-44.851536"),
        CARTESIAN.replace("Cartesian", "  cartesian"),
        CARTESIAN.replace("5.64", "5.64 2.82 5.64")
        .replace("0.0 0.5 0.5\n0.5 0.0 0.5\n0.5 0.5 0.0", "0 1 .5\n.5 0 .5\n.5 1 0")
        .replace("0.5 0.5 0.5", ".5 1 .5"),
        POSCAR.replace("Direct\n0.0 0.0 0.0", "Selective dynamics\nDirect\n0.0 0.0 0.0 T T F").rstrip() + " F F F\n",
        POSCAR.replace("5.64", "0.564D+01 ! scale").replace("1 1\n", "1 1 # counts\n"),
        "\n" + POSCAR.partition("\n")[2],
        POSCAR.replace("rock salt primitive cell", "2"),
        POSCAR + "\n0.1 0 0\n0 0.2 0\n",
    ],
)
def test_poscar_forms(text, saved):
    assert_same_contents(contents(saved("CONTCAR", text)), contents(DATA / "NaCl.POSCAR"))


def test_a_poscar_without_elements_or_with_too_few_rows(saved):
    found = contents(saved("POSCAR", POSCAR.replace("Na Cl\n", "") + "\n"))
    assert_same_contents(found, contents(DATA / "NaCl.POSCAR"), names=False)
    assert found[0][2] == ["1", "2"]
    with refused("declares 3 atoms"):
        load(saved("POSCAR", POSCAR.replace("1 1\n", "1 2\n")))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.dump", "a.xyz"])
def test_a_cut_anywhere_in_the_last_frame(name, saved):
    text = SAMPLES[name]
    if name == "a.dump":  # With fixed decimals, as LAMMPS can write them, even a cut in the last number shows.
        text = "".join(dump_text(s.moved_to(np.char.mod("%.4f", s.positions)), n) for n, s in enumerate(SYSTEMS))
    expected = contents(saved(name, text))[:2]
    start = text.rindex("ITEM: TIMESTEP" if name == "a.dump" else "6\nLattice")
    for end in range(start + 1, len(text) - 1):
        with pytest.warns(CorrelationWarning, match="cut off. Its 2 complete frame"):
            assert_same_contents(contents(saved(name, text[:end])), expected)


def test_other_cuts(saved):
    expected = contents(saved("a.dump", DUMP))
    packed = gzip.compress(DUMP.encode(), compresslevel=0)
    with pytest.warns(CorrelationWarning, match="cut off. Its 2 complete"):
        assert_same_contents(contents(saved("a.dump.gz", packed[:-40])), expected[:2])
    with pytest.warns(CorrelationWarning, match="cut off. Its 0 complete"):
        assert len(contents([saved("a.dump", DUMP), saved("b.dump", DUMP[:150])])) == 3
    with pytest.warns(CorrelationWarning), refused("cut off within its first frame"):
        load(saved("b.dump", DUMP[:150]))
    with pytest.warns(CorrelationWarning, match="cut off, so its last frame is left out"):
        assert len(contents(saved("a.csv", CSV[:-12]))) == 2
    with pytest.warns(CorrelationWarning, match="ends without a line break"):
        assert (
            len(contents(saved("a.xyz", (XYZ + '3\nLattice="5 0 0 0 5 0 0 0 5"\n' + "A 0 0 1\nA 0 0 1.25\nA 0 0 2.1"))))
            == 4
        )


def test_a_cut_in_a_format_that_ovito_alone_reads(saved):
    frame = "lattice_vector 5 0 0\nlattice_vector 0 5 0\nlattice_vector 0 0 5\natom 0 0 0 Na\natom 1.5 1.5 1.5 Cl\n"
    with pytest.warns(CorrelationWarning, match="last frame.*cut off or damaged. The 2 before"):
        assert load([saved("a.in", frame), saved("b.in", frame), saved("c.in", frame[:-9])]).num_frames == 2


def test_damage_in_the_middle_is_not_taken_for_the_end(saved):
    lines = DUMP.splitlines(keepends=True)
    for broken in lines[:25] + lines[26:], lines[:25] + lines[24:], lines[:39] + lines[30:33]:
        with refused("damaged"):
            load(saved("a.dump", "".join(broken)))
    assert len(contents(saved("a.xyz", XYZ.replace("\n6\n", "\n\n6\n")))) == 3
    with refused("is empty"):
        load(saved("a.xyz", " \n"))


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.tsv", CSV.replace(",", "\t")),
        ("a.txt", CSV.replace(",", "   ")),
        ("a.dat", "# " + CSV.replace(",", " ").replace("x y z", "x [um] y [um] z [um]")),
        ("a.csv", CSV.replace(",", ";").replace(".", ",")),
        ("a.txt", CSV.replace(",", "\t").replace(".", ",")),
        ("a.csv", "sep=;\nThe x and y of 6 colloids;;\n\n" + CSV.replace(",", ";").replace("\n", ";;\n") + ";;;;\n"),
        ("a.txt", "x y positions, run 7\n" + CSV.replace(",", " ")),
        ("a.csv", "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CSV.splitlines())),
        (
            "a.csv",
            CSV.replace(",", ", ").replace(
                "frame, type, x, y, z", "FRAME, Species, POSITION_X, POSITION_Y, POSITION_Z"
            ),
        ),
        (
            "a.csv",
            CSV.replace("x,y,z,size\n", "X (µm),Y (µm),Z (µm),size\n,,(micron),(micron),(micron),\n").encode("cp1252"),
        ),
        ("a.csv", "".join(f"{n or ''},{line}\n" for n, line in enumerate(CSV.splitlines()))),
        ("a.csv", CSV.replace("\n1,", "\n\n# note\n" + CSV.splitlines()[0] + "\n1,", 1)),
        ("a.csv", "\n".join(CSV.splitlines()[:1] + sorted(CSV.splitlines()[1:], key=lambda line: line[-3:]))),
    ],
)
def test_table_forms(name, text, saved):
    assert_same_contents(contents(saved(name, text)), contents(saved("clean.csv", CSV)))
    assert_allclose(load(saved(name, text)).compute(1).particles["size"][...], np.arange(6) + 0.5)


@pytest.mark.parametrize(
    "text, message",
    [
        ("x,y\n1,2\n3,\n", "Line 3.*nothing usable in the column 'y'"),
        ("x,y\n1,2\n3,4o\n", "Line 3.*'4o' in the column 'y'"),
        ("x,y\n1,5,2,5\n", "Line 2.*2 fields"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "Line 3.*3 fields"),
        ("x,y,z\n1,2,3\n4,5\n", "last line.*incomplete"),
        ("x\ty\n1,234\t2\n", "line 2.*'1,234' could mark decimals or thousands"),
        ("x;y\n1,5;2.000\n", "could mark decimals or thousands"),
        ("x;y\n1,5;2.000,5\n", "'2.000,5' in the column 'y'"),
        ("x,y,X\n1,2,3\n", "more than one column"),
        ("x,y,type\n1,2,A\n3,4,\n", "Line 3.*'type'"),
        ("a,b\n1,2\n", "header that names the columns x and y"),
        ("1,2,3,4\n5,6,7,8\n", "header that names the columns x and y"),
    ],
)
def test_tables_that_are_refused(text, message, saved):
    with refused(message):
        load(saved("a.csv", text))


def test_tables_that_need_a_guess_say_so(saved):
    for text, message in (
        ("x y type\n1 2 Cl\n3 4 CL\n", "types 'CL' and 'Cl'"),
        ("x y type\n1 2 é\n".encode("cp1252"), "Line 2.*read as Windows-1252"),
        ("1 2\n3 4\n", "taken as x, y"),
        ("x y t\n1 2 0.5\n3 4 1\n", "same 't'"),
        ("x y q\n1 2 3\n3 4 oops\n", "'oops'.*left out"),
    ):
        with pytest.warns(CorrelationWarning, match=message):
            assert "q" not in load(saved("a.txt", text)).compute().particles


def test_tracks_in_2d(saved, command):
    paths = 50 + np.cumsum(np.random.default_rng(0).normal(0, 1, (30, 300, 2)), axis=0)
    text = "y,x,frame,particle\n" + "".join(
        f"{y},{x},{t},{n}\n" for n in range(300) for t, (x, y) in enumerate(paths[:, n])
    )
    pipeline = load(saved("tracks.csv", text), cell=100, pbc=False)
    pipeline.modifiers.append(MeanSquareDisplacementModifier())
    result = pipeline.compute()
    assert_allclose(column(result, "msd-by-direction")[1], (np.diff(paths, axis=0) ** 2).mean(axis=(0, 1)))
    assert result.attributes["MSD.D"] == pytest.approx(0.5, rel=0.1)
    assert "Cell: 2D" in command("info", saved("tracks.csv", text), "--cell", 100, 100, "--pbc", "none").out


@pytest.mark.drawn
def test_names_stay_plain_text(saved, command, tmp_path):
    text = CSV.replace("Na", "$a_{/$ b.c").replace("Cl", "../_x").replace("size", "d.rel/$ 2")
    options = (saved("a.csv", text), "--cell", 5, "--pbc", "xyz")
    command("pdf", *options, "-o", tmp_path / "out")
    header = (tmp_path / "out" / "pair-distribution.txt").read_text().splitlines()[0].split("\t")
    assert header[2:5] == ['"$a_{/$ b.c-$a_{/$ b.c"', '"$a_{/$ b.c-../_x"', "../_x-../_x"]
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert "PairDistribution.first_peak.../_x-../_x" in record["attributes"]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*record["files"], "results.json"}
    assert "mean1 = 3\n" in command("spatial", *options, "--property1", "d.rel/$ 2", "--grid-spacing", 1).out
    accented = saved("a.csv", "x,y,type\n0,0,\xe9\U0001f535\n1,2,e\u0301\U0001f535\n")
    assert "1 \xe9\U0001f535: 2" in command("info", accented).out
    figure = plots.figure_of(Table("t", "", "", np.arange(2.0), "", np.ones((2, 2)), ("_a", "$b$")))
    assert [label.get_text() for label in figure.axes[0].get_legend().get_texts()] == ["_a", "$b$"]


def test_a_file_in_meters(saved):
    system, curves = gas(0, 100, (7, 8, 9)), []
    for unit in 1, 1e-10:
        pipeline = load(saved(f"{unit}.dump", dump_text(system.transformed(unit * np.eye(3)))))
        pipeline.modifiers.append(PairDistributionModifier(cutoff=5 * unit))
        curves.append(column(pipeline.compute(), "pair-distribution"))
    assert_allclose(*curves)


def test_a_large_gzip_file_with_a_flaw_that_ovito_meets_first(saved):
    packed = Path(LIQUID).read_bytes()
    assert load(saved("a.dump.gz", packed + gzip.compress(b"\n") + packed)).num_frames == 402


@pytest.mark.drawn
@pytest.mark.parametrize("size", [1e-4, 1e5])
@pytest.mark.parametrize("label", ["C", "Mean product per pair of Dipole Orientation and of Angular Momentum (e² Å²)"])
def test_no_label_reaches_the_edge_of_its_picture(size, label):
    table = Table("t", "Title", "Distance r", np.arange(3.0), label, size * np.array([[-3.0], [1], [2]]), note="A note")
    plots.plot(replace(table, caption=["one", "two"]), picture := io.BytesIO())
    pixels = imread(io.BytesIO(picture.getvalue()))
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1
