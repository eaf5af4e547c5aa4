"""Whether a file is a table of coordinates, and no business of OVITO's own readers."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.input_file import InputFile
from ...core.records import Record
from ..formats import OTHER, format_of
from .header import TITLE_RECORDS, find_layout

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
