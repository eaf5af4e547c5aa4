"""Formats with one small quirk each."""

import importlib.util
import re

from ...core.errors import InputError
from ..copies import copy_of, readable
from ..format import Format, Hints, Prepared, as_it_is
from ..input_file import InputFile
from ..lines import count_lines

_ATOMIC_UNIT_OF_VELOCITY = 21876.9126364  # Å/ps


def _ase(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("ase") is None:
        raise InputError(f"'{file.name}' is an ASE trajectory. To read it, install this package with the extra [ase].")
    return as_it_is(file, hints)


def _castep(file: InputFile, hints: Hints) -> Prepared:
    """OVITO converts the lengths from atomic units, but not the velocities."""
    prepared = as_it_is(file, hints)
    if "<-- V" in file.head or "<-- T" in file.head:
        prepared.mends.append(("scale", ["Velocity", _ATOMIC_UNIT_OF_VELOCITY]))
        prepared.notes.append("converted the velocities from atomic units")
    return prepared


def _history(file: InputFile, hints: Hints) -> Prepared:
    """Each frame has as many lines as the next, and OVITO stops silently at one that has not."""
    records, lines = 0, 2
    starts: list[int] = []
    for lines, line in enumerate(file.lines(), start=1):
        if line.startswith(b"timestep"):
            _, _, atoms, vectors, boundaries, *_ = *line.split(), b"", b"", b"", b""
            if starts and lines - starts[-1] != records:
                raise InputError(
                    f"'{file.path}' is damaged: the frame at line {starts[-1]} has {lines - starts[-1]} lines instead "
                    f"of {records}. Mend or remove that frame."
                )
            if not starts and atoms.isdigit() and vectors.isdigit():
                records = 1 + 3 * (boundaries != b"0") + int(atoms) * (2 + int(vectors))
            starts.append(lines)
    is_cut = lines + 1 - starts[-1] < records or not line.endswith(b"\n")
    prepared = Prepared(readable(file).path, len(starts) - is_cut)
    if is_cut:
        kept = (line for number, line in enumerate(file.lines(), start=1) if number < starts[-1])
        prepared.path = copy_of(file, kept).path
        prepared.cut_off(file.name)
    return prepared


def _animated_xsf(file: InputFile, hints: Hints) -> Prepared:
    """OVITO believes ANIMSTEPS, and shows an old frame for one that is not there."""
    frames, prepared = count_lines(file.chunks(), rb"[ \t]*(?:PRIMCOORD|ATOMS)"), as_it_is(file, hints)
    declared = int(re.findall(r"ANIMSTEPS\s+(\d+)", file.head)[0])
    if frames and frames != declared:
        text = re.sub(r"ANIMSTEPS\s+\d+", f"ANIMSTEPS {frames}", file.text(), count=1)
        prepared.path = copy_of(file, [text.encode()]).path
        prepared.warnings.append(f"'{file.name}' declares {declared} frames, but holds {frames}. Those are used.")
    return prepared


def _aims_log(file: InputFile, hints: Hints) -> Prepared:
    """OVITO takes the first velocity line for the end of the atoms."""
    if not count_lines(file.chunks(), rb"[ \t]*velocity "):
        return as_it_is(file, hints)
    kept = (line for line in file.lines() if not line.lstrip().startswith(b"velocity "))
    return Prepared(copy_of(file, kept).path, notes=["passed over the velocities between the atoms"])


def _espresso(file: InputFile, hints: Hints) -> Prepared:
    """Names in a namelist have no case, and a cell without a unit or a lattice constant is in bohr."""
    original = file.text()
    text = re.sub(r"(?m)(^|[\s,])a(\s*=)", r"\1A\2", original)
    text = re.sub(r"(?i)celldm\(1\)", "celldm(1)", text)
    if not re.search(r"celldm\(1\)\s*=|(?<!\w)A\s*=", text):
        text = re.sub(r"(?m)^(CELL_PARAMETERS)[ \t]*$", r"\1 bohr", text)
    if text == original:
        return as_it_is(file, hints)
    return Prepared(copy_of(file, [text.encode()]).path, notes=["read the lattice constant and the cell's unit"])


def _cfg(file: InputFile, hints: Hints) -> Prepared:
    prepared = as_it_is(file, hints)
    if re.search(r"(?m)^\s*eta\(\d,\d\)\s*=\s*[+-]?[0.]*[1-9]", file.head):
        prepared.warnings.append(f"'{file.name}' has a strain eta, which OVITO ignores. Apply it to H0 instead.")
    return prepared


ASE = Format("ASE trajectory", "Å; velocities in Å per 10.1805 fs", lambda f: f.start.startswith(b"- of UlmASE"), _ase)
CASTEP = Format(
    "CASTEP md", "Å; velocities in Å/ps", lambda f: "BEGIN header" in f.head[:99] and "<--" in f.head, _castep
)
HISTORY = Format("DL_POLY HISTORY", "Å, ps", lambda f: re.match(r".*\n[ \t\d]+\ntimestep ", f.head), _history)
XSF = Format("Animated XSF", "Å", lambda f: re.match(r"(?:#.*\n)*\s*ANIMSTEPS\s+\d", f.head), _animated_xsf)
AIMS = Format("FHI-aims log", "Å", lambda f: "Invoking FHI-aims" in f.head[:3000], _aims_log)
ESPRESSO = Format("Quantum ESPRESSO", "Å", lambda f: "ATOMIC_SPECIES" in f.head and "&" in f.head, _espresso)
CFG = Format("AtomEye CFG", "Å; velocities as written", lambda f: f.head.startswith("Number of particles"), _cfg)
GSD = Format("GSD", "those of the run", lambda f: f.start.startswith(b"\xdf\x65" * 4))
