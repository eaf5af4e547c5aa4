"""Formats with one small quirk each, and those that serve only as a topology, which MDAnalysis parses."""

import importlib.util
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from ...core import InputError, InputFile, diagnostic
from ...core.units import ASE_TIME, ATOMIC_VELOCITY
from ..format_protocol import Format, Hints, Prepared, as_it_is
from ..lines import Lines, count_lines
from ..read_errors import quietly, require_room
from ..temporary_copies import copy_of
from ..text_frames import Framer, complete_frames


def _ase(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("ase") is None:
        raise InputError(f"'{file.name}' is an ASE trajectory. To read it, install this package with the extra [ase].")
    from ase.io import Trajectory

    prepared = as_it_is(file, hints)
    # Only dynamics that write their own trajectory describe it. OVITO names any damage.
    with suppress(Exception), quietly(), Trajectory(prepared.path) as frames:
        if (interval := ASE_TIME * frames.description["timestep"] * frames.description["interval"]) > 0:
            prepared.fixups.append(("clock", ["Time", 0.0, float(f"{interval:.7g}")]))
            prepared.units, prepared.system = "Å, fs; velocities in Å per 10.1805 fs", "ase-fs"
    return prepared


def _castep(file: InputFile, hints: Hints) -> Prepared:
    """OVITO converts the lengths from atomic units, but not the velocities."""
    prepared = as_it_is(file, hints)
    if "<-- V" in file.head or "<-- T" in file.head:
        prepared.fixups.append(("scale", ["Velocity", ATOMIC_VELOCITY]))
        prepared.notes.append("converted the velocities from atomic units")
    return prepared


def _animated_xsf(file: InputFile, hints: Hints) -> Prepared:
    """OVITO believes ANIMSTEPS, and shows an old frame for one that is not there."""
    require_room(file, r"PRIMCOORD.*\n\s*(\d{1,99})")
    frames, prepared = count_lines(file.chunks(), rb"[ \t]*(?:PRIMCOORD|ATOMS)"), as_it_is(file, hints)
    declared = int(re.findall(r"ANIMSTEPS\s+(\d+)", file.head)[0])
    if frames and frames != declared:
        text = re.sub(r"ANIMSTEPS\s+\d+", f"ANIMSTEPS {frames}", file.text(), count=1)
        prepared.path = copy_of(file, [text.encode()]).path
        prepared.warnings.append(
            diagnostic("frame-count", case="content", file=file.name, declared=declared, found=frames)
        )
    return prepared


def _aims_log(file: InputFile, hints: Hints) -> Prepared:
    """OVITO takes the first velocity line for the end of the atoms."""
    if not count_lines(file.chunks(), rb"[ \t]*velocity "):
        return as_it_is(file, hints)
    kept = (line for line in file.lines() if not line.lstrip().startswith(b"velocity "))
    return Prepared(copy_of(file, kept).path, notes=["passed over the velocities between the atoms"])


def _espresso(file: InputFile, hints: Hints) -> Prepared:
    """Names in a namelist have no case, and a cell without a unit or a lattice constant is in bohr."""
    require_room(file, r"(?i)\b(?:nat|ntyp)\s*=\s*(\d{1,99})")
    original = file.text()
    text = re.sub(r"(?m)(^|[\s,])a(\s*=)", r"\1A\2", original)
    text = re.sub(r"(?i)celldm\(1\)", "celldm(1)", text)
    if not re.search(r"celldm\(1\)\s*=|(?<!\w)A\s*=", text):
        text = re.sub(r"(?m)^(CELL_PARAMETERS)[ \t]*$", r"\1 bohr", text)
    if text == original:
        return as_it_is(file, hints)
    return Prepared(copy_of(file, [text.encode()]).path, notes=["read the lattice constant and the cell's unit"])


def _cfg(file: InputFile, hints: Hints) -> Prepared:
    require_room(file, r"(?:particles|entry_count)\s*=\s*(\d{1,99})")
    prepared = as_it_is(file, hints)
    if re.search(r"(?m)^\s*eta\(\d,\d\)\s*=\s*[+-]?[0.]*[1-9]", file.head):
        prepared.warnings.append(diagnostic("ignored-strain", file=file.name))
    return prepared


ASE = Format(
    "ASE trajectory",
    "Å; velocities in Å per 10.1805 fs",
    lambda f: f.start.startswith(b"- of UlmASE"),
    _ase,
    system="ase",
)
CASTEP = Format(
    "CASTEP md",
    "Å; velocities in Å/ps",
    lambda f: "BEGIN header" in f.head[:99] and "<--" in f.head,
    _castep,
    system="castep",
)
XSF = Format(
    "Animated XSF", "Å", lambda f: re.match(r"(?:#.*\n)*\s*ANIMSTEPS\s+\d", f.head), _animated_xsf, system="angstrom"
)
AIMS = Format(
    "FHI-aims log",
    "Å",
    lambda f: "Invoking FHI-aims" in f.head[:3000],
    _aims_log,
    reader="fhi-aims/log",
    system="angstrom",
)
ESPRESSO = Format(
    "Quantum ESPRESSO", "Å", lambda f: "ATOMIC_SPECIES" in f.head and "&" in f.head, _espresso, system="angstrom"
)
CFG = Format(
    "AtomEye CFG",
    "Å; velocities as written",
    lambda f: f.head.startswith("Number of particles"),
    _cfg,
    system="angstrom",
)


# DL_POLY's HISTORY files. OVITO believes the header's number of frames, and stops silently at a flaw.
class _Framer(Framer):
    def begins_blank(self, following: bytes) -> bool:
        return bool(re.fullmatch(rb"[\s\d]*\d\s*", following))  # The title.

    def header(self, lines: Lines) -> int | None:
        if not lines.number:
            lines.skip(2)
        line = lines.read()
        if not line.endswith(b"\n"):
            return None
        word, _, atoms, vectors, boundaries, *_ = line.split()
        if word != b"timestep":
            raise ValueError
        return 3 * (int(boundaries) != 0) + int(atoms) * (2 + int(vectors))

    def rows(self, tail: list[bytes]) -> list[bytes]:
        """The last line is a vector."""
        words = tail[-1].split()
        return [words[0], words[-1]] if len(words) == 3 else [b""]


def _history(file: InputFile, hints: Hints) -> Prepared:
    file, prepared = complete_frames(file, _Framer(), hints)
    if prepared.frames and file.head.split("\n")[1].split()[3:4] != [str(prepared.frames)]:
        prepared.path = copy_of(file, _counted(file, prepared.frames)).path
        prepared.notes.append("counted the frames")
    return prepared


def _counted(file: InputFile, frames: int) -> Iterator[bytes]:
    """DL_POLY Classic writes neither the number of frames nor their times."""
    for number, line in enumerate(file.lines()):
        if number == 1:
            line = b" ".join([*line.split()[:3], b"%d\n" % frames])
        elif line.startswith(b"timestep") and len(words := line.split()) == 6:
            line = b" ".join([*words, b"%r\n" % (int(words[1]) * float(words[5]))])
        yield line


HISTORY = Format(
    "DL_POLY HISTORY",
    "Å, ps",
    lambda file: re.match(r".*\n[ \t\d]+\ntimestep ", file.head),
    _history,
    reader="dlpoly",
    system="angstrom-ps",
)


def _only_a_topology(file: InputFile, hints: Hints) -> Prepared:
    raise InputError(f"'{file.name}' is read as a topology without positions. Name a trajectory after it.")


def _topology(name: str, recognizes: Callable[[InputFile], object]) -> Format:
    return Format(name, "charges in e, masses in u", recognizes, _only_a_topology)


def _is_top(file: InputFile) -> object:
    begins = re.search(r"(?im)^\s*(#include\s|\[\s*(defaults|atomtypes|moleculetype)\s*\])", file.head)
    return begins and (file.suffix in (".top", ".itp") or re.search(r"(?i)\[\s*molecule(s|type)\s*\]", file.head))


TPR = _topology("GROMACS TPR", lambda file: not file.head and b"VERSION " in file.start[:24])
TOP = _topology("GROMACS TOP", _is_top)
PSF = _topology("PSF", lambda file: re.match(r"\s*PSF\b", file.head) and "!N" in file.head)
PRMTOP = _topology("AMBER prmtop", lambda file: re.match(r"\s*%VERSION", file.head))
