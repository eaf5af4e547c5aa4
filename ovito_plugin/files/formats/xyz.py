"""XYZ and extended XYZ files."""

import math
import re

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, diagnostic
from ...core.units import ATOMIC_VELOCITY, BOHR, unit_named
from ...host.reading.particles import values_of
from ..cells import has_cell, vectors_of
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
    else:
        convert_from_ipi(file.head[:1000], hints, prepared)
    return prepared


def convert_from_ipi(comment: str, hints: Hints, prepared: Prepared) -> None:
    """To ångström, unless the user has named the file's own unit. It names those of the positions and of the cell."""
    positions, cell = _ipi_lengths(comment)
    named = unit_named("length", hints.length_unit or "").si
    if positions is None:
        return
    is_kept = named is not None and math.isclose(named, 1e-10 * positions) and positions != 1
    prepared.units, prepared.system = ("as written", "unknown") if is_kept else ("Å (i-PI)", "angstrom")
    wanted = positions if is_kept else 1.0
    for name, own in ("Position", positions), ("cell_lengths", cell or positions):
        prepared.fixups += [("scale", [name, own / wanted])] if own != wanted else []
    prepared.notes += ["converted the lengths to ångström"] if positions != wanted else []


def _ipi_lengths(comment: str) -> list[float | None]:
    """The units of the positions and of the cell, in ångström."""
    units = [re.search(rf"{word}\{{(\w+)\}}", comment) for word in ("(?:positions|x_centroid)", "cell")]
    return [_LENGTHS.get(unit[1]) if unit else None for unit in units]


def velocity_factor(file: InputFile) -> float | None:
    """To Å/fs, if the file is known to hold velocities in the place of positions."""
    found = re.search(r"(?:velocities|v_centroid)\{([\w/]+)\}", file.head[:1000])
    unit = "atomic_unit" if is_from_cp2k(file) else found and found[1]
    return {"atomic_unit": ATOMIC_VELOCITY / 1000, "m/s": 1e-5}.get(unit or "")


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
    prepared.fixups.insert(0, ("cells", np.array(cells if np.ptp(cells, axis=0).any() else cells[:1]).tolist()))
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
_LENGTHS = {"angstrom": 1.0, "ase": 1.0, "atomic_unit": BOHR, "nanometer": 10.0, "picometer": 0.01, "meter": 1e10}


def named_cell(comment: str) -> Array | None:
    """Its vectors as rows."""
    if (found := _NAMED.search(comment[:2000])) is None or (vectors := _vectors(found[2])) is None:
        return None
    is_by_columns = found[1].upper()[5:-1] == "H"  # i-PI's upper triangular matrix.
    return vectors.T if is_by_columns else vectors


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
        return vectors_of(numbers[:3], numbers[3:]) if np.isfinite(numbers).all() else None
    else:
        return None
    return vectors if np.isfinite(vectors).all() and np.linalg.slogdet(vectors)[0] else None
