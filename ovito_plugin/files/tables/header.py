"""The search for a table's delimiter and header."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...core import InputError, InputFile
from ...core.delimited_text import NUMBER, Record, split
from ..formats import OTHER, format_of

TITLE_RECORDS = 200
_DELIMITERS = "\t;, "
_LONGEST_NAME = 200


@dataclass
class Layout:
    delimiter: str
    names: list[str] | None  # None without a header.
    start: int  # The first record of data.


def plain_name(name: str) -> str:
    """Without case, unit and the usual prefixes: "Position X [µm]" is "x"."""
    name = name.strip().lower()
    if len(name) > _LONGEST_NAME:
        return name
    name = re.sub(r"\s*(\[.*\]|\(.*\)|/\s*\S+)$", "", name)
    return re.sub(r"^(position|pos)[ ._]?(?=[xyz]$)|(?<=^[xyz])_(px|[nuµμ]?m|pos)$", "", name)


def _names(text: str, delimiter: str) -> list[str]:
    names: list[str] = []
    for field in split(text.lstrip("#% "), delimiter):
        if delimiter == " " and names and field[:1] in ("[", "(") and len(names[-1]) < _LONGEST_NAME:
            names[-1] += f" {field}"  # A unit belongs to the name before it.
        else:
            names.append(field)
    while names and not names[-1]:
        names.pop()
    return names


def find_layout(top: list[Record]) -> Layout | None:
    """None if the file has neither a header with x and y, nor just two or three columns of numbers."""
    headers: dict[str, tuple[int, list[str], list[int]]] = {}
    for number, (_, text) in enumerate(top):
        for delimiter in _DELIMITERS:
            if delimiter in headers and not text.lstrip().startswith("# "):
                header, names, axes = headers[delimiter]
                fields = split(text, delimiter)
                if any(NUMBER.fullmatch(fields[axis]) for axis in axes if axis < len(fields)):
                    return Layout(delimiter, names, _first_row(top, header, number, delimiter, len(names)))
            # The last such line counts: a title may also speak of x and y.
            if "x" in text.lower() and "y" in text.lower():
                names = _names(text, delimiter)
                roles = [plain_name(name) if "x" in name.lower() or "y" in name.lower() else "" for name in names]
                if "x" in roles and "y" in roles:
                    headers[delimiter] = number, names, [roles.index("x"), roles.index("y")]
    for number, (_, text) in enumerate(top):
        for delimiter in _DELIMITERS:
            fields = split(text, delimiter)
            if len(fields) > 1 and all(map(NUMBER.fullmatch, fields)):
                titled = any(title.strip() and not title.lstrip().startswith("#") for _, title in top[:number])
                return None if len(fields) > 3 or titled else Layout(delimiter, None, number)
    return None


def _first_row(top: list[Record], header: int, found: int, delimiter: str, width: int) -> int:
    """Rows of units are passed over, but not a row of data whose coordinates are missing."""
    for number in range(header + 1, found):
        fields = split(top[number].text, delimiter)
        if len(fields) >= width and any(map(NUMBER.fullmatch, fields)):
            return number
    return found


# Formats of OVITO that may hold a line with x and y above rows of numbers: LAMMPS's other dumps, IMD, VTK, XML,
# crystal analysis files, mmCIF, and those that begin with a keyword of their own.
_BEGINNINGS = re.compile(r"\s*(ITEM:|#F |# vtk|<|CA_FILE|data_|solid|t = )")
_KEYWORDS = re.compile(r"(?m)^[ \t]*(@<TRIPOS>|%(?i:block)|ATOMS\s*$|PRIMCOORD|M  END|(v|atom|atom_frac) +[-+.\d])")


def is_table(path: Path) -> bool:
    try:
        return has_header(InputFile.sniff(path))
    except (InputError, OSError):
        return False


def has_header(file: InputFile) -> bool:
    """Judged by the contents alone. Bare columns of numbers could be anything, so they do not count."""
    if (
        not file.head
        or format_of(replace(file, name="")) is not OTHER
        or _BEGINNINGS.match(file.head)
        or _KEYWORDS.search(file.head)
    ):
        return False
    lines = itertools.islice(filter(str.strip, file.head.lstrip("\ufeff").split("\n")), TITLE_RECORDS)
    layout = find_layout([Record(0, line) for line in lines])
    return layout is not None and layout.names is not None
