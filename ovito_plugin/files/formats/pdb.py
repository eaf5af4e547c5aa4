"""PDB files.

OVITO reads each model on its own, without the cell at the top of the file. It loses a last model that is not
closed, puts the atoms in the order of their chains and residue numbers, and then drops those numbers.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np
from ovito.data import DataCollection

from ...core import InputFile, diagnostic
from ...core.limits import LARGEST
from ...host.reading.particles import values_of
from ..element_review import review_elements
from ..elements import symbols
from ..format_protocol import Format, Hints, Prepared
from ..lines import whole_lines
from ..temporary_copies import Chunk, assembled, copy_of
from .cif import warn_of_occupancy

_RECORD = re.compile(rb"\n(END|MODEL|CRYST1)[^\n]*")

_ATOM = re.compile(rb"\n(ATOM  |HETATM)")


@dataclass
class _Model:
    start: int
    stop: int = 0
    has_atoms: bool = False
    has_cell: bool = False
    length: int = 0  # Of the text from its first atom on.
    is_closed: bool = False


def _models(file: InputFile) -> list[_Model]:
    models, first_atom, end = [_Model(0)], 0, 0
    for offset, block in whole_lines(file.chunks()):
        place = 0
        for record in [*_RECORD.finditer(block), None]:
            stop, model = len(block) if record is None else record.start(), models[-1]
            if not model.has_atoms and (atom := _ATOM.search(block, place, stop)):
                model.has_atoms, first_atom = True, offset + atom.start() + 1
            if record is None:
                break
            place, here = record.end(), offset + record.start() + 1
            if record[1] != b"CRYST1" and model.has_atoms:
                model.stop, model.length, model.is_closed = here, here - first_atom, record[1] == b"END"
                models.append(_Model(offset + place + 1 if record[1] == b"END" else here))
            elif record[1] == b"END":
                model.start = offset + place + 1
            model.has_cell |= record[1] == b"CRYST1"
        end = offset + len(block)
    models[-1].stop, models[-1].length = end, end - first_atom
    return [model for model in models if model.has_atoms]


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    models = _models(file)
    is_open = len(models) > 1 and not models[-1].is_closed
    is_cut = is_open and models[-1].length < models[-2].length
    models = models[: len(models) - is_cut]
    prepared = Prepared(file.path, len(models), not file.has_grown, has_cell=[model.has_cell for model in models])
    if is_cut or file.cut_off:
        prepared.cut_off(file.name)
    if not all(model.is_closed for model in models[:-1]) or is_open or hints.copy or file.needs_copy:
        pieces: list[Chunk] = [piece for model in models for piece in (range(model.start, model.stop), b"ENDMDL\n")]
        is_whole = len(models) == 1 and not (is_open or hints.copy)  # Then the bonds, which come last, are kept.
        prepared.path = copy_of(file, file.chunks() if is_whole else assembled(file, pieces)).path
        prepared.is_exact = True
    group = re.search(r"(?m)^CRYST1.{49}(.{1,11})", file.head)
    if group and group[1].replace(" ", "") not in ("", "P1", "1"):
        prepared.warnings.append(diagnostic("asymmetric-unit", file=file.name, group=group[1].strip()))
    return prepared


def _first_atoms(file: InputFile) -> tuple[list[bytes], set[int]]:
    """Their lines, and before which of them a chain is said to end."""
    atoms, ends = list[bytes](), set[int]()
    for line in file.lines():
        if line.startswith((b"ATOM  ", b"HETATM")):
            atoms.append(line)
        elif atoms and line.startswith(b"TER"):
            ends.add(len(atoms))
        elif atoms and line.startswith((b"END", b"MODEL")):
            break
    return atoms, ends


def _review(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    atoms, ends = _first_atoms(file)
    rows = _rows_in_file(atoms, values_of(data.particles.positions))
    ids = data.particles.identifiers
    in_order = np.arange(len(rows)) if ids is None else np.argsort(np.argsort(values_of(ids)))
    if (in_order != rows).any() or (ids is not None and len(np.unique(values_of(ids))) < len(rows)):
        prepared.fixups.append(("identifiers", (rows + 1).tolist()))
        prepared.notes.append("numbered the atoms in their order")
    _add_residues(atoms, rows, data, prepared)
    chains = [atom[21:22] + atom[72:76].strip() for atom in atoms]
    numbers = np.cumsum([n == 0 or n in ends or chain != chains[n - 1] for n, chain in enumerate(chains)])
    if len(rows) == len(atoms) and numbers[-1] > 1:
        prepared.fixups.append(("chains", _runs(numbers[rows])))
    known = {symbol.upper(): symbol for symbol in (*symbols(), "D")}
    stated = [known.get(atoms[row][76:78].decode("latin-1").strip().upper(), "") for row in rows.tolist()]
    if not all(stated):
        review_elements(file.name, data, prepared, stated if any(stated) else None)
    warn_of_occupancy(file.name, [line[54:60].decode("latin-1") for line in atoms], prepared)


def _add_residues(atoms: list[bytes], rows: np.ndarray, data: DataCollection, prepared: Prepared) -> None:
    """With the file's numbers, unless one comes twice: then they are counted from 1."""
    labels = [atom[17:27] + atom[72:76].strip() for atom in atoms]  # Name, chain, number, insertion code; segment.
    begins = [n == 0 or label != labels[n - 1] for n, label in enumerate(labels)]
    stated = [label[5:9].strip() for label in itertools.compress(labels, begins)]
    if len(stated) < 2 or len(rows) != len(atoms) or "Residue Identifier" in data.particles:
        return
    is_unique = len(set(stated)) == len(stated) and all(map(bytes.isdigit, stated))
    numbers = np.array(list(map(int, stated))) if is_unique else np.arange(1, len(stated) + 1)
    prepared.fixups.append(("residues", _runs(numbers[np.cumsum(begins) - 1][rows])))


def _runs(numbers: np.ndarray) -> list[list[int]]:
    starts = np.flatnonzero(np.append(True, np.diff(numbers)))
    return [numbers[starts].tolist(), np.diff(starts, append=len(numbers)).tolist()]


def _rows_in_file(atoms: list[bytes], positions: np.ndarray) -> np.ndarray:
    """Where each of OVITO's atoms stands in the file, found by its position."""
    rows = np.arange(len(positions))
    try:
        written = np.array([(line[30:38], line[38:46], line[46:54]) for line in atoms]).astype(float)
    except ValueError:
        return rows
    if written.shape == positions.shape and np.abs([written, positions]).max(initial=0) < LARGEST:
        rows[np.lexsort(positions.round(3).T)] = np.lexsort(written.round(3).T)
    return rows


def _recognizes(file: InputFile) -> bool:
    atom = re.search(r"(?m)^(ATOM  |HETATM).{24}[ \d.-]{24}", file.head)
    return not file.head.lstrip().startswith("data_") and bool(atom or (file.head and file.suffix in (".pdb", ".ent")))


PDB = Format("PDB", "Å", _recognizes, _prepare, _review, reader="pdb", may_be_fitted=True, system="angstrom")
