"""A damaged file gets one line that names it, and so do a full disk and a crash."""

import contextlib
import os
import re
import struct
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import fuzzing
import numpy as np
import pytest
from systems import DATA, LIQUID, dump_text, gas, refused
from walks import walk

from ovito_plugin import CorrelationWarning, InputError, load
from ovito_plugin.batch import child_process
from ovito_plugin.files import temporary_copies

posix = pytest.mark.skipif(sys.platform != "linux", reason="It needs resource limits, signals or /dev/full")
CSV = "frame,particle,x,y\n0,1,1.0,2.0\n0,2,3.0,1.0\n99999999999999999999,1,1.5,2.0\n"
POSCAR = "salt\n5.64\n1 0 0\n0 1 0\n0 0 1\nNa Cl\n99999999999999999999 1\nDirect\n0 0 0\n0.5 0.5 0.5\n"


@pytest.mark.slow
@posix
def test_fuzzed_files(tmp_path):
    endings = fuzzing.fuzz(tmp_path, range(4))
    assert [ending for ending in endings if fuzzing.is_bad(*ending[1:])] == []
    assert all(len(endings) / 5 < sum(status == kind for _, status, _ in endings) for kind in (0, 2))


def assert_one_line(command, path, *before):
    for analysis in "info", "pdf":
        (line,) = command(analysis, *before, path, status=2).err.splitlines()
        assert path.name in line
    return line


@pytest.mark.parametrize(
    "old, new",
    [("length_a 4.2", "length_a 4,2"), ("alpha 90", "alpha 1e308"), ("_cell_length_b", "\xb2")],
)
def test_cif(old, new, command, cases, saved):
    text = (cases / "cif" / "MgO.cif").read_text()
    assert old in text
    assert_one_line(command, saved("a.cif", text.replace(old, new)))


@pytest.mark.parametrize(
    "name, text",
    [("a.csv", CSV), ("POSCAR", POSCAR), ("POSCAR", POSCAR.replace("9" * 20, "1").replace("1 0 0", "1e308 0 nan"))],
)
def test_a_number_that_is_too_large(name, text, command, saved):
    assert_one_line(command, saved(name, text))


def test_a_later_frame_that_ovito_cannot_read(command, saved):
    frames = [dump_text(gas(n, 9, (5, 5, 5)), n) for n in range(4)]
    frames[2] = frames[2].replace("\n3 1 ", "\n3 1 x")
    assert "Frame 2: Cannot read 'a.dump'" in command("pdf", saved("a.dump", "".join(frames)), status=2).err


def test_no_flipped_bit_lets_an_xtc_frame_overrun_its_atoms(saved):
    """The plain walk below unpacks as GROMACS does, bit by bit."""
    content = (DATA / "spce.xtc").read_bytes()
    *corners, small, length = struct.unpack_from(">8i", content, 60)
    frame, verdicts = content[: 92 + -(-length // 4) * 4], set()
    whole = int(np.prod(np.subtract(corners[3:], corners[:3]) + 1)).bit_length()

    def is_sound(packed, small):
        bits, place, atoms, steps = "".join(f"{byte:08b}" for byte in packed) + "0" * 9999, 0, 0, 0
        while atoms < 648 and 9 <= small <= 72:
            place, change = place + whole + 1, 0
            if bits[place - 1] == "1":
                (steps, change), place = np.subtract(divmod(int(bits[place : place + 5], 2), 3), (0, 1)), place + 5
            place, atoms, small = place + steps * small, atoms + 1 + steps, small + change
        return atoms == 648 and -(-place // 8) == len(packed) and 9 <= small <= 72

    for bit in np.random.default_rng(0).choice(8 * length, 80).tolist():
        changed = bytearray(frame)
        changed[92 + bit // 8] ^= 128 >> bit % 8
        path = saved(f"{bit}.xtc", frame + changed)
        verdicts.add(sound := is_sound(changed[92 : 92 + length], small))
        if sound:
            assert load(path).compute(1).particles.count == 648
        else:
            with refused(f"'{bit}.xtc' is damaged in the frame at byte {len(frame)}, after 1 sound"):
                load(path)
    assert verdicts == {False, True}


@pytest.mark.parametrize(
    "name, place, size", [("md.nc", 4, -4), ("md.nc", 12, 2**30), ("md.nc", 16, -8), ("mixed.trr", 64, 2**25)]
)
def test_sizes_are_checked_against_the_file(name, place, size, command, cases, saved):
    content = bytearray((cases / "velocities" / name).read_bytes())
    struct.pack_into(">i", content, place, size)
    assert "damaged" in assert_one_line(command, saved(name, bytes(content)))


@pytest.mark.parametrize("count, said", [(-1, ""), (0, ""), (2**31 - 1, "is cut off"), (2, "its header counts 2")])
def test_a_netcdf_header_that_miscounts_its_frames(count, said, cases, saved):
    content, sound = bytearray((path := cases / "velocities" / "md.nc").read_bytes()), load(path)
    struct.pack_into(">i", content, 4, count)
    with pytest.warns(CorrelationWarning, match=said) if said else contextlib.nullcontext():
        pipeline = load(saved("md.nc", bytes(content)))
    last = 1 if count == 2 else sound.num_frames - 1
    assert pipeline.num_frames == last + 1
    np.testing.assert_array_equal(pipeline.compute(last).particles.positions, sound.compute(last).particles.positions)


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.xyz", "1\nProperties=species:S:1:pos:R:5\nNa 0 0 0\n"),
        ("b.xyz", "1\nProperties=species:S:1:pos:R:3\nNa 0 0 0\n1\nproperties=species:S:50000000:pos:R:3\nNa 0 0 0\n"),
        ("a.axsf", "ANIMSTEPS 1\nCRYSTAL\nPRIMVEC\n3 0 0\n0 3 0\n0 0 3\nPRIMCOORD 1\n50000000 1\n11 0 0 0\n"),
        ("a.psf", "PSF\n\n 1 !NTITLE\n* a\n\n 50000000 !NATOM\n 1 A 1 W OW OW 0.0 16.0 0\n"),
    ],
)
def test_sizes_in_texts_are_checked_too(name, text, command, saved):
    before = (LIQUID, "--topology") * (name == "a.psf")
    assert "declares 5" in assert_one_line(command, saved(name, text), *before)


def test_thousands_of_columns_are_no_damage(saved):
    text = "1\nProperties=species:S:1:pos:R:3:soap:R:2000\nNa 0 0 0" + " 0.5" * 2000 + "\n"
    assert load(saved("a.xyz", text)).compute().particles["soap"].shape == (1, 2000)


@pytest.mark.parametrize("byte", ["\0", "\x0b", "\x0c"])
def test_bytes_from_which_ovito_would_never_return(byte, command, saved):
    text = dump_text(gas(0, 9, (5, 5, 5))).replace("\n3 1 ", f"\n3 1 {byte}")
    assert "damaged" in assert_one_line(command, saved("a.dump", text))


@pytest.mark.parametrize("side", [-0.003, np.nan])
def test_a_gsd_box_that_would_have_countless_images(side, command, tmp_path):
    import gsd.fl

    with gsd.fl.open(str(path := tmp_path / "a.gsd"), "w", "test", "hoomd", [1, 4]) as stream:
        for own in 5, side:
            stream.write_chunk("configuration/box", np.float32([own, own, own, 0, 0, 0]))
            stream.write_chunk("particles/N", np.uint32([9]))
            stream.write_chunk("particles/position", np.float32(gas(0, 9, (2, 2, 2)).positions))
            stream.end_frame()
    assert "frame 1 has a box" in assert_one_line(command, path)


def test_a_count_for_which_the_file_is_too_short(command, saved):
    data = "a\n\n50000000 atoms\n1 atom types\n0 5 xlo xhi\n0 5 ylo yhi\n0 5 zlo zhi\n\nAtoms # atomic\n\n1 1 0 0 0\n"
    assert "50,000,000 entries" in assert_one_line(command, saved("a.data", data))


def test_topologies(command, saved):
    atoms = "".join(
        f"ATOM  {n:5}  O   HOH A{n:4}    {n:8.3f}{n % 2:8.3f}{n % 3:8.3f}  1.00  0.00           O\n"
        for n in range(1, 9)
    )
    for place in range(6, 78):
        content = atoms.encode()[:place] + b"\xb2" + atoms.encode()[place + 1 :]
        with contextlib.suppress(InputError), warnings.catch_warnings(record=True):
            warnings.simplefilter("ignore")
            assert load(saved(f"{place}.pdb", content)).compute().particles.count == 8
    top = "[ moleculetype ]\nA 1\n[ atoms ]\n1 O 1 A O 1 0 16\n[ molecules ]\nA 50000000\n"
    assert "50,000,000 molecules" in assert_one_line(command, saved("a.top", top), LIQUID, "--topology")
    with tarfile.open(fuzzing.DATA / "truth" / "cube.tar.xz") as archive:
        prmtop = archive.extractfile("parmed.prmtop").read().decode()
    for name in "CHARGE", "RESIDUE_POINTER", "BONDS_INC_HYDROGEN":
        short = re.sub(rf"(%FLAG {name} *\n%FORMAT.*\n)(.*\n){{3}}", r"\1", prmtop)
        assert f"{name} has" in assert_one_line(command, saved("a.prmtop", short), LIQUID, "--topology")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("\n0 5.0\n", "\n0 1e-200\n", "cell is flat"),
        ("\n0 5.0\n", "\n0 1e300\n", "absurdly large"),
        ("\n3 1 ", "\n3 1 1e308 #", "beyond 5e+12"),
    ],
)
def test_absurd_cells_and_positions(old, new, message, command, saved):
    frames = [dump_text(gas(0, 9, (5, 5, 5)), n).replace(old, new, 1) for n in range(4)]
    path = saved("a.dump", "".join(frames).replace("#", "1 1 #"))
    for analysis in "pdf", "msd":
        (line,) = command(analysis, path, status=2).err.splitlines()
        assert message in line


@pytest.mark.parametrize("options", [{"cell": "abc"}, {"cell": [[1, 2], [3]]}, {"types": ["O"]}, {"atom_style": 3}])
def test_a_mistake_in_the_arguments_is_not_blamed_on_the_file(options):
    with refused(f"^{next(iter(options))} cannot be"):
        load(LIQUID, **options)


def test_a_worker_that_dies_names_its_input(command, monkeypatch):
    monkeypatch.setattr(child_process, "_PROGRAM", "import os; os._exit(9)")
    for given in (LIQUID,), (LIQUID, DATA / "rods.dump.gz", "--runs"):
        assert f"At work on '{LIQUID}': A worker process ended" in command("pdf", *given, "-j", 2, status=1).err


@posix
@pytest.mark.programs
def test_a_crash_names_the_input():
    code = "import os, ovito_plugin.batch.command as c; c.describe = lambda *_: os.abort(); c.program()"
    done = subprocess.run([sys.executable, "-c", code, "info", LIQUID], capture_output=True, text=True)
    assert done.returncode and f"ended abruptly, at work on '{LIQUID}'" in done.stderr
    done = subprocess.run([sys.executable, "-m", "ovito_plugin", "info", LIQUID], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@posix
@pytest.mark.parametrize("what", ["series", "tracks", "copy", "checkpoint", "results"])
def test_a_full_disk_names_its_folder(what, command, monkeypatch, tmp_path):
    """Whatever is written there goes to /dev/full."""
    full = tmp_path / "out" if what in ("checkpoint", "results") else Path(tempfile.gettempdir())
    opened, within = Path.open, Path(temporary_copies._folder()) if what == "copy" else tmp_path / "out"
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, *more, **keys: opened(Path("/dev/full") if within in path.parents else path, *more, **keys),
    )
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: opened(Path("/dev/full"), "w+b"))
    arguments = {
        "series": ("msd", LIQUID, "--memory-budget", 1),
        "tracks": ("msd", LIQUID, "--memory-budget", 1, "--select", "Position.X < 5", "--while-selected"),
        "copy": ("info", DATA / "salt.dump.xz"),
        "checkpoint": ("pdf", LIQUID, "-o", full),
        "results": ("pdf", LIQUID, "--last-frame", 0, "-o", full),
    }[what]
    (line,) = command(*arguments, status=1).err.splitlines()
    assert f"The disk that holds '{full}' is full" in line


@posix
@pytest.mark.parametrize("name", ["run*1", os.fsdecode(b"caf\xe9"), "a?b#c%20[1]"])
@pytest.mark.parametrize("kind", ["dump", "csv", "xtc"])
def test_odd_names_of_files(name, kind, command, saved, tmp_path):
    rows = "".join(f"{x},{y}\n" for x, y, _ in walk()[0])
    content = {
        "dump": dump_text(gas(0, 40, (5, 5, 5))),
        "csv": f"x,y\n{rows}",
        "xtc": (DATA / "spce.xtc").read_bytes()[:9000],
    }[kind]
    expected = command("pdf", saved(f"run71.{kind}", content)).out
    path = saved(f"{name}.{kind}", content)
    assert command("pdf", path).out == expected
    command("pdf", path, "-o", tmp_path / "out")
    assert (tmp_path / "out" / "report.html").exists()
