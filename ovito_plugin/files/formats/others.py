"""Formats with one small quirk each."""

import importlib.util
import re

from ...core.diagnostics import diagnostic
from ...core.errors import InputError
from ...core.input_file import InputFile
from ..format_protocol import Format, Hints, Prepared, as_it_is
from ..lines import count_lines
from ..read_errors import require_room
from ..temporary_copies import copy_of

ATOMIC_UNIT_OF_VELOCITY = 21876.9126364  # Å/ps


def _ase(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("ase") is None:
        raise InputError(f"'{file.name}' is an ASE trajectory. To read it, install this package with the extra [ase].")
    return as_it_is(file, hints)


def _castep(file: InputFile, hints: Hints) -> Prepared:
    """OVITO converts the lengths from atomic units, but not the velocities."""
    prepared = as_it_is(file, hints)
    if "<-- V" in file.head or "<-- T" in file.head:
        prepared.fixups.append(("scale", ["Velocity", ATOMIC_UNIT_OF_VELOCITY]))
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
