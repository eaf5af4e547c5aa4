"""POSCAR files, rewritten in the one form that OVITO reads correctly.

OVITO refuses a volume as the scale, comments, a blank title and blank lines at the end. It ignores all but the
first of three scale factors, and takes an indented "Cartesian" for direct coordinates. As in VASP, any word that
does not begin with C or K means direct.
"""

import re
from dataclasses import dataclass

import numpy as np

from ...core import InputError, InputFile
from ...core.limits import LARGEST
from ..elements import symbols
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import copy_of


@dataclass
class Header:
    start: int  # The line of the title.
    scale: list[float]
    lattice: list[list[float]]
    elements: list[str]
    counts: list[int]
    cartesian: bool
    length: int  # In lines.
    is_regular: bool  # OVITO reads it correctly as it is.

    def scale_factors(self, name: str) -> np.ndarray:
        is_sound = np.abs(self.lattice).max() < LARGEST
        scale, volume = np.array(self.scale), abs(np.linalg.det(self.lattice)) if is_sound else 0
        if volume == 0 or not (scale.min() > 0 or (len(scale) == 1 and scale[0] < 0)):
            raise InputError(f"The cell in '{name}' has no finite volume. Check the scale and the three vectors.")
        return np.cbrt(-scale / volume) if scale[0] < 0 else scale

    def top(self, name: str, scale: float = 1.0) -> list[str]:
        """The lines before that of the coordinates' kind, for this one scale factor."""
        if self.elements and len(self.elements) != len(self.counts):
            raise InputError(
                f"'{name}' names {len(self.elements)} elements but has {len(self.counts)} counts. Make them match."
            )
        lattice = _written(np.array(self.lattice) * (self.scale_factors(name) / scale))
        names = [" ".join(self.elements)] if self.elements else []
        return ["structure", repr(scale), *lattice, *names, " ".join(map(str, self.counts))]


def _words(line: str) -> list[str]:
    return re.split("[!#]", line)[0].split()


def leading_numbers(line: str) -> list[float]:
    """Those at the start of the line. Fortran may write 1.0D+00."""
    numbers = []
    for word in _words(line):
        try:
            numbers.append(float(word.lower().replace("d", "e")))
        except ValueError:
            break
    return numbers


def find_header(text: str) -> Header | None:
    lines = text.split("\n", 40)[:40]
    blank = next((n for n, line in enumerate(lines) if line.strip()), 0)
    for start in range(max(0, blank - 1), blank + 1):  # The title itself may be blank.
        rows = [*lines[start:], *[""] * 10]
        scale, lattice = leading_numbers(rows[1]), [leading_numbers(row) for row in rows[2:5]]
        elements = [] if leading_numbers(rows[5]) else _words(rows[5])
        counts, *modes = rows[5 + bool(elements) :]
        selective = modes[0].strip().lower().startswith("s")
        mode = modes[selective].strip().lower()[:1]
        whole = [int(word) for word in _words(counts) if word.isdecimal()]
        if len(scale) in (1, 3) and all(len(row) == 3 for row in lattice) and sum(whole) > 0:
            length = 7 + bool(elements) + selective
            # Without the usual word, only a row of coordinates after it shows that this is VASP's.
            row = _words(rows[length])
            if mode in ("c", "k", "d") or (not mode[:1].isdigit() and len(leading_numbers(" ".join(row))) == 3):
                names = [re.sub(r"(_\w+)?/.*", "", word) for word in elements] or _names_in(rows[0], whole)
                regular = start == 0 and names == elements and _is_regular(rows[:length], scale)
                return Header(start, scale, lattice, names, whole, mode in ("c", "k"), length, regular)
    return None


def _names_in(title: str, counts: list[int]) -> list[str]:
    """VASP 4 has no line for the elements. By custom they are the title, as "Na Cl" or "Na4 Cl4"."""
    words = [re.fullmatch(r"([A-Z][a-z]?)(\d*)", word) for word in title.split()]
    found = [word for word in words if word and word[1] in symbols()]
    return [word[1] for word in found] if len(words) == len(found) == len(counts) else []


def _is_regular(top: list[str], scale: list[float]) -> bool:
    plain = not any(re.search(r"[!#]|\d[dD]", line) for line in top[1:]) and len(top[1].split()) == 1
    titled = any(map(str.isalpha, top[0]))  # A bare number would begin an XYZ file.
    return plain and titled and scale[0] > 0 and top[-1][:1].isalpha()


def _written(vectors: np.ndarray) -> list[str]:
    return [" ".join(map(repr, row)) for row in vectors.tolist()]


def prepare(file: InputFile, hints: Hints) -> Prepared:
    """The file as it is, or a copy with a scale of 1 and nothing but its structure."""
    header = find_header(file.head)
    assert header is not None
    body, count = file.text().split("\n")[header.start + header.length :], sum(header.counts)
    rows, top = [leading_numbers(line)[:3] for line in body[:count]], header.top(file.name)
    if len(rows) < count or any(len(row) < 3 for row in rows):
        raise InputError(
            f"'{file.name}' declares {count} atoms, but does not go on with that many rows of three coordinates."
        )
    is_plain = body[count:] in ([], [""]) and not re.search(r"\d[dD]", "".join(body))
    if header.is_regular and is_plain and not file.needs_copy:
        return Prepared(file.path, 1)
    # Velocities, which follow a blank line, are not scaled.
    rest = body[count:]
    rest = rest[8:] if rest and rest[0].lstrip()[:1] in ("L", "l") else rest  # The lattice's own, at constant pressure.
    velocities = [leading_numbers(line)[:3] for line in rest[1 : 1 + count]]
    keep = len(velocities) == count and all(len(row) == 3 for row in velocities)
    lines = [
        *top,
        "Cartesian" if header.cartesian else "Direct",
        *_written(np.array(rows) * (header.scale_factors(file.name) if header.cartesian else 1)),
        *([rest[0].strip() or "Cartesian", *_written(np.array(velocities))] if keep else []),
        "",
    ]
    notes = [] if header.is_regular else ["rewrote the header's scale, element names and comments"]
    return Prepared(copy_of(file, ["\n".join(lines).encode()]).path, 1, notes=notes)


POSCAR = Format("VASP", "Å; velocities in Å/fs", lambda file: find_header(file.head), prepare, system="vasp")
