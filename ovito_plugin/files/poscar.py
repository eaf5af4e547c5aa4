"""POSCAR files, rewritten in the one form that OVITO reads correctly.

OVITO refuses a volume as the scale, comments, a blank title and blank lines at the end. It ignores all but the
first of three scale factors, and takes an indented "Cartesian" for direct coordinates.
"""

import re
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError


@dataclass
class Header:
    start: int  # The line of the title.
    scale: list[float]
    lattice: list[list[float]]
    elements: list[str]
    counts: list[int]
    cartesian: bool
    length: int  # In lines.


def _words(line: str) -> list[str]:
    return re.split("[!#]", line)[0].split()


def _numbers(line: str) -> list[float]:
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
        scale, lattice = _numbers(rows[1]), [_numbers(row) for row in rows[2:5]]
        elements = [] if _numbers(rows[5]) else _words(rows[5])
        counts, *modes = rows[5 + bool(elements) :]
        selective = modes[0].strip().lower().startswith("s")
        mode = modes[selective].strip().lower()[:1]
        whole = [int(word) for word in _words(counts) if word.isdecimal()]
        if len(scale) in (1, 3) and all(len(row) == 3 for row in lattice) and whole and mode in ("c", "k", "d"):
            return Header(start, scale, lattice, elements, whole, mode != "d", 7 + bool(elements) + selective)
    return None


def cleaned(text: str, header: Header, name: str) -> str | None:
    """The file with a scale of 1 and nothing but its structure, or None if OVITO can have it as it is."""
    lines = text.split("\n")
    top, body = lines[header.start : header.start + header.length], lines[header.start + header.length :]
    count = sum(header.counts)
    rows = [_numbers(line)[:3] for line in body[:count]]
    if len(rows) < count or any(len(row) < 3 for row in rows):
        raise InputError(
            f"'{name}' declares {count} atoms, but does not go on with that many rows of three coordinates."
        )
    if header.elements and len(header.elements) != len(header.counts):
        raise InputError(
            f"'{name}' names {len(header.elements)} elements but has {len(header.counts)} counts. Make them match."
        )
    if _is_regular(header, top) and (body[count:] in ([], [""])) and not re.search(r"\d[dD]", "".join(body)):
        return None

    scale, lattice = np.array(header.scale), np.array(header.lattice)
    volume = abs(np.linalg.det(lattice))
    if volume == 0 or not (scale.min() > 0 or (len(scale) == 1 and scale[0] < 0)):
        raise InputError(f"The cell in '{name}' has no volume. Check the scale and the three vectors.")
    if scale[0] < 0:
        scale = np.cbrt(-scale / volume)

    def written(vectors: np.ndarray) -> list[str]:
        return [" ".join(map(repr, row)) for row in vectors.tolist()]

    # Velocities, which follow a blank line, are not scaled.
    rest = body[count:]
    velocities = [_numbers(line)[:3] for line in rest[1 : 1 + count]]
    keep = len(velocities) == count and all(len(row) == 3 for row in velocities)
    return "\n".join(
        [
            "POSCAR",
            "1.0",
            *written(lattice * scale),
            *([" ".join(header.elements)] if header.elements else []),
            " ".join(map(str, header.counts)),
            "Cartesian" if header.cartesian else "Direct",
            *written(np.array(rows) * (scale if header.cartesian else 1)),
            *([rest[0].strip(), *written(np.array(velocities))] if keep else []),
            "",
        ]
    )


def _is_regular(header: Header, top: list[str]) -> bool:
    plain = not any(re.search(r"[!#]|\d[dD]", line) for line in top[1:]) and len(top[1].split()) == 1
    titled = header.start == 0 and any(map(str.isalpha, top[0]))  # A bare number would begin an XYZ file.
    return plain and titled and header.scale[0] > 0 and top[-1][0].isalpha()
