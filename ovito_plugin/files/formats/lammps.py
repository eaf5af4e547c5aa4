"""LAMMPS dumps and data files."""

import itertools
import re
from collections.abc import Iterator

from ovito.data import DataCollection

from ...core import InputError, InputFile
from ...core.species import TYPE_PROPERTY
from ...host.reading.attributes import TIP4P_STYLE
from ...host.reading.particles import read_types, values_of
from ..format_protocol import Format, Hints, Prepared, as_it_is
from ..lines import Lines
from ..read_errors import require_room
from ..temporary_copies import readable
from ..text_frames import Framer, complete_frames

_HEADER_LINES = 100
_UNITS = "those of the run's units command"
_UNIT_STYLES = {
    "lj": "reduced",
    "real": "Å, fs",
    "metal": "Å, ps",
    "si": "m, s",
    "cgs": "cm, s",
    "electron": "bohr, fs",
    "micro": "µm, µs",
    "nano": "nm, ns",
}
# The columns of the usual atom styles, before the three optional image flags.
_STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id molecule type x y z",
    "full": "id molecule type q x y z",
    "sphere": "id type diameter density x y z",
    "dipole": "id type q x y z x y z",
}
_SAMPLE_ROWS = 5000


class _Framer(Framer):
    refuses_binary = True  # OVITO never returns from a row that holds a control character.

    def header(self, lines: Lines) -> int | None:
        line, count = lines.read(), None
        passed = [line]
        if not b"ITEM:".startswith(line.lstrip()[:5]):
            raise ValueError
        for _ in range(_HEADER_LINES):
            counts, line = b"NUMBER OF ATOMS" in line, lines.read()
            if not line:
                return None
            passed.append(line)
            if counts:
                count = int(line)
            elif count is not None and line.lstrip().startswith(b"ITEM: ATOMS"):
                self.replacement = (
                    b"".join([*passed[:-1], _with_labels_as_types(line)]) if b"typelabel" in line else None
                )
                self.is_regular &= self.replacement is None
                return count
        raise ValueError


def _with_labels_as_types(columns: bytes) -> bytes:
    """OVITO wants a number under typelabel, but takes a name under type or element."""
    words = columns.split()
    if b"type" in words and b"element" not in words:
        return columns.replace(b"typelabel", b"element")
    return re.sub(rb"\btype\b", b"type_number", columns).replace(b"typelabel", b"type")


def _with_named_units(prepared: Prepared, head: str) -> Prepared:
    found = re.search(r"(?:ITEM: UNITS\n|units = |\nunits: )(\w+)", head[:2000])
    return name_units(prepared, found and found[1])


def name_units(prepared: Prepared, style: str | None) -> Prepared:
    if style in _UNIT_STYLES:
        prepared.units, prepared.system = f"{_UNIT_STYLES[style]} (units {style})", style
    return prepared


def _prepare_other_dump(file: InputFile, hints: Hints) -> Prepared:
    """A binary one has the length of the unit style's name, and then that name, before the columns' names."""
    if file.head:
        return _with_named_units(as_it_is(file, hints), file.head)
    written = {len(style).to_bytes(4, "little") + style.encode(): style for style in _UNIT_STYLES}
    header = file.start[:200] if file.start[8:12] == b"DUMP" else b""
    return name_units(as_it_is(file, hints), next((style for text, style in written.items() if text in header), None))


def _prepare_dump(file: InputFile, hints: Hints) -> Prepared:
    return _with_named_units(complete_frames(file, _Framer(), hints)[1], file.head)


def _prepare_data(file: InputFile, hints: Hints) -> Prepared:
    require_room(file, r"(?m)^\s*(\d{1,99})[ \t]+(?:atom|bond|angle|dihedral|improper|ellipsoid)(?:s|[ \t]+types)\b")
    prepared = _with_named_units(Prepared(readable(file).path, 1), file.head)
    if found := re.search(r"(?m)^\s*Pair(?:IJ)? Coeffs\s*#\s*(\S*tip4p\S*)", file.head):
        prepared.guesses.diagnostics[TIP4P_STYLE] = found[1]
    style = hints.atom_style
    if style is None and (fitting := _fitting_styles(file)) is not None:
        if len(fitting) != 1:
            which = f"Its columns fit {' and '.join(fitting)}" if fitting else "Its columns fit none of the usual ones"
            raise InputError(
                f"'{file.name}' does not name its atom style. {which}. Give it with --atom-style (atom_style in load)."
            )
        style = fitting[0]
        prepared.notes.append(f"took the atom style as {style}, the only usual one that fits the columns")
    if style is not None:
        main, *substyles = style.split() or [""]
        prepared.options = {"atom_style": main} | ({"atom_substyles": tuple(substyles)} if substyles else {})
    return prepared


def _review_data(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    """Newer versions of OVITO name a type after the element that has its mass. Bonded helium is heavy hydrogen."""
    particles, top = data.particles, re.split(r"(?m)^\s*Atoms\b", file.head)[0]
    types, names = read_types(particles, TYPE_PROPERTY)
    guessed = {n: name for n, name in names.items() if name and not re.search(rf"\s{re.escape(name)}\s", top)}
    if guessed:
        prepared.guesses.elements = "from the masses"
    if types is not None and particles.bonds is not None and particles.bonds.count:
        bonded = types[values_of(particles.bonds.topology)]
        if any(name == "He" and number in bonded for number, name in guessed.items()):
            prepared.fixups.append(("type_names", {"He": "H"}))


def _fitting_styles(file: InputFile) -> list[str] | None:
    """None if the file names its style."""
    lines: Iterator[bytes] = file.lines()
    has_masses = False
    for line in lines:
        has_masses |= line.lstrip().startswith(b"Masses")
        if re.match(rb"\s*Atoms\s*(#|$)", line):
            if re.search(rb"#\s*[a-z]", line):
                return None
            break
    words = (line.partition(b"#")[0].split() for line in lines)
    rows = list(itertools.takewhile(lambda row: len(row) > 3, itertools.islice(filter(None, words), _SAMPLE_ROWS)))
    declared = {name: int(number) for number, name in re.findall(r"(?m)^\s*(\d+)\s+(atom types|bonds)", file.head)}
    types, bonded = declared.get("atom types", 0), declared.get("bonds", 0) > 0
    fitting = [
        name
        for name, columns in _STYLES.items()
        if rows and all(_fits(row, columns.split(), types) for row in rows)
        if (not bonded or "molecule" in columns) and not (has_masses and name == "sphere")
    ]
    if "charge" in fitting and "dipole" in fitting:  # Three whole numbers at the end are image flags.
        fitting.remove("dipole")
    # A charge of 1 looks like a type, and a type like a molecule. The true column uses all types.
    complete = [name for name in fitting if len({row[_STYLES[name].split().index("type")] for row in rows}) == types]
    return complete if len(fitting) > 1 and complete else fitting


def _fits(row: list[bytes], columns: list[str], types: int) -> bool:
    flags = row[len(columns) :]
    if len(row) < len(columns) or len(flags) not in (0, 3) or not all(flag.lstrip(b"+-").isdigit() for flag in flags):
        return False
    values = dict(zip(columns, row, strict=False))
    is_type = 1 <= int(values["type"]) <= types if values["type"].isdigit() else values["type"][:1].isalpha()
    return is_type and values.get("molecule", b"0").isdigit() and not values.get("diameter", b"").startswith(b"-")


DUMP = Format(
    "LAMMPS dump",
    _UNITS,
    lambda file: re.match(r"\s*ITEM:", file.head) and "ITEM: NUMBER OF ATOMS" in file.head,
    _prepare_dump,
    is_lammps=True,
)
DATA = Format(
    "LAMMPS data",
    _UNITS,
    lambda file: re.search(r"(?m)^[ \t]*\d+[ \t]+atoms\b", file.head) and re.search("xlo +xhi|avec", file.head),
    _prepare_data,
    _review_data,
    is_lammps=True,
)
OTHER_DUMP = Format(
    "LAMMPS binary or YAML dump",
    _UNITS,
    lambda file: (
        file.head.startswith("---\ncreator: LAMMPS") or (not file.head and file.suffix in (".bin", ".lammpsbin"))
    ),
    _prepare_other_dump,
    is_lammps=True,
)
