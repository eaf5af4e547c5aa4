"""XYZ and extended XYZ files."""

import re

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, diagnostic
from ...host.reading.particles import values_of
from ..cells import has_cell
from ..format_protocol import Format, Hints, Prepared
from ..lines import Lines
from ..text_frames import Framer, complete_frames

_CELL = re.compile(rb"(?i)lattice=|lxyz=|boxsize|cell_vec1|%PBC")
_PROPERTIES = re.compile(rb"(?i)properties=\S*")
_FEW_COLUMNS = 50


class _Framer(Framer):
    def __init__(self, name: str) -> None:
        self.has_cell: list[bool] = []
        self._name, self._properties = name, b"Properties= "  # As the last frame had them.

    def header(self, lines: Lines) -> int | None:
        count, comment = int(lines.read()), lines.read()
        self.has_cell.append(b"Lattice=" in comment or bool(_CELL.search(comment)))
        if count and self._properties not in comment and (found := _PROPERTIES.search(comment)):
            self._properties = comment[found.start() : found.end() + 1]
            self._require_columns(lines)
        if b"%PBC" in comment:  # Open Babel puts a blank line and the cell after the atoms.
            return count + 5
        return count if comment else None

    def _require_columns(self, lines: Lines) -> None:
        """OVITO makes room for all that are declared, and may crash or hang before it finds that a row lacks them."""
        if found := re.search(rb"(?i)[=:](pos|velo|forces?|dipoles):R:([4-9]|[1-9]\d{1,99})\b", self._properties):
            raise InputError(
                f"'{self._name}' is damaged: line {lines.number} declares {int(found[2]):,} columns for "
                f"'{found[1].decode()}', which has three. Correct or remove that frame."
            )
        declared = sum(map(int, re.findall(rb":[A-Za-z]:\+?(\d{1,99})", self._properties)))
        if declared > _FEW_COLUMNS and declared > len(lines.peek(1, min(100 * declared, 2**22))[0].split()):
            raise InputError(
                f"'{self._name}' is damaged: line {lines.number} declares {declared:,} columns, which the next one "
                "does not have. Correct or remove that frame."
            )


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    framer = _Framer(file.name)
    prepared = complete_frames(file, framer, hints)[1]
    prepared.has_cell = framer.has_cell[: prepared.frames]
    if not all(prepared.has_cell) and any(prepared.has_cell):
        prepared.warnings.append(
            diagnostic("borrowed-cell", case="frame", count=prepared.has_cell.count(False), file=file.name)
        )
    if ":momenta:" in file.head.lstrip().split("\n")[1]:
        prepared.units, prepared.system = "as written; from ASE, Å, and velocities in Å per 10.1805 fs", "ase"
    elif is_from_cp2k(file):
        prepared.units, prepared.system = "Å, fs (CP2K)", "angstrom-fs"
    elif "positions{angstrom}" in file.head[:1000]:
        prepared.units, prepared.system = "Å (i-PI)", "angstrom"
    return prepared


def is_from_cp2k(file: InputFile) -> bool:
    return bool(re.match(r"\s*\d+\s*\n\s*i = +\d+, time = +[-\d.]+, E = ", file.head))


def _review(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    """The format allows several spellings of `pbc`, of which OVITO knows one."""
    if not has_cell(data):
        _add_cells(file, data, prepared)
    found = re.search(r"""(?i)\bpbc\s*=\s*["'\[{]([^"'\]}]*)""", file.head.lstrip().split("\n")[1])
    flags = [word[0] in "Tt1" for word in re.findall(r"\w+", found[1])] if found else []
    if len(flags) == 3 and data.cell is not None and any(prepared.has_cell) and tuple(flags) != tuple(data.cell.pbc):
        prepared.fixups.append(("periodic", flags))
        prepared.notes.append("read the periodic directions from pbc")


def _add_cells(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    """From the comments. Bare numbers count if the particles fill such a cell, and it changes little."""
    comment = file.head.lstrip().split("\n")[1]
    read = bare_cell if named_cell(comment) is None else named_cell
    if read(comment) is None or data.particles.positions is None:
        return
    lines, cells = Lines(file.chunks()), list[np.ndarray]()
    while len(cells) < (prepared.frames or 0):
        if (count := lines.read().strip()).isdigit():
            vectors = read(lines.read().decode("latin-1"))
            if vectors is None and read is bare_cell:
                return
            cells.append(cells[-1] if vectors is None else vectors)
            lines.skip(int(count))
    if read is bare_cell:
        extents = np.ptp(values_of(data.particles.positions) @ np.linalg.inv(cells[0]), axis=0)
        if np.ptp(cells, axis=0).max() > 0.2 * np.max(cells) or not 0.5 < np.median(extents) <= extents.max() < 2:
            return
        prepared.guesses.cell = "as the numbers in each frame's comment"
    prepared.fixups.append(("cells", np.array(cells if np.ptp(cells, axis=0).any() else cells[:1]).tolist()))
    prepared.notes.append("read the cell from the comments")


def _recognizes(file: InputFile) -> object:
    return re.match(r"\s*\d+[ \t]*\n.*\n[ \t]*\S+[ \t]+\S+[ \t]+\S+", file.head)


XYZ = Format("XYZ", "as written", _recognizes, _prepare, _review)


# The cells that programs write into an XYZ file's comment, other than as extended XYZ's `Lattice`.
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = rf"((?:[\s,\[\]()\"']*{_NUMBER}(?![\w.])){{3,9}})"
_NAMED = re.compile(rf"(?i)(?<![a-z])(cell[({{](?:abcABC|H|GENH)[)}}]|(?:unit)?cell|lattice|box|abc)\s*[:=]?{_NUMBERS}")
_BARE = re.compile(rf"[#\s]*{_NUMBERS}\s*")
# i-PI's names, in ångström.
_LENGTHS = {"angstrom": 1.0, "atomic_unit": 0.529177210903, "nanometer": 10.0, "picometer": 0.01, "meter": 1e10}


def named_cell(comment: str) -> Array | None:
    """Its vectors as rows, in the unit of the positions."""
    if (found := _NAMED.search(comment[:2000])) is None or (vectors := _vectors(found[2])) is None:
        return None
    units = [re.search(rf"{word}\{{(\w+)\}}", comment) for word in ("cell", "(?:positions|x_centroid)")]
    cell, positions = (_LENGTHS.get(unit[1]) if unit else None for unit in units)
    is_by_columns = found[1].upper()[5:-1] == "H"  # i-PI's upper triangular matrix.
    return (vectors.T if is_by_columns else vectors) * (cell / positions if cell and positions else 1.0)


def bare_cell(comment: str) -> Array | None:
    """From a comment that is nothing but numbers, as PLUMED writes it. They may as well be something else."""
    found = _BARE.fullmatch(comment[:2000])
    return None if found is None else _vectors(found[1])


def _vectors(text: str) -> Array | None:
    """From three lengths, those and three angles, or nine components."""
    numbers = np.array(re.findall(_NUMBER, text), float)
    if len(numbers) == 9:
        vectors = numbers.reshape(3, 3)
    elif len(numbers) == 3 and numbers.min() > 0:
        vectors = np.diag(numbers)
    elif len(numbers) == 6 and numbers.min() > 0 and 10 < numbers[3:].min() <= numbers[3:].max() < 170:
        alpha, beta, gamma = np.cos(np.radians(numbers[3:])).round(15)
        metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
        if np.linalg.det(metric) <= 0:
            return None
        vectors = numbers[:3, None] * np.linalg.cholesky(metric)
    else:
        return None
    return vectors if np.isfinite(vectors).all() and np.linalg.slogdet(vectors)[0] else None
