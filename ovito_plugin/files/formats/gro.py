"""GROMACS's GRO files.

OVITO takes an atom's number as its row, which GROMACS does not, passes over the title with its clock, and
converts the positions from nanometres but not the velocities.
"""

import itertools
import re
from collections.abc import Iterator

from ovito.data import DataCollection

from ...core import InputFile
from ...engines.tracks.clock_names import clocks_in
from ..element_review import review_elements
from ..format_protocol import Format, Hints, Prepared
from ..lines import Lines
from ..temporary_copies import copy_of
from ..text_frames import Framer, complete_frames
from .xyz import XYZ

UNITS = "Å (from nm), ps"


class _Framer(Framer):
    def __init__(self) -> None:
        self.clocks: list[dict[str, float]] = []

    def begins_blank(self, following: bytes) -> bool:
        return following.strip().isdigit()

    def header(self, lines: Lines) -> int | None:
        title, count = lines.read(), lines.read()
        self.clocks.append(clocks_in(title.decode("latin-1")) if b"=" in title else {})
        return int(count) + 1 if count.strip() else None

    def rows(self, tail: list[bytes]) -> list[bytes]:
        """The last line is the cell: three or nine numbers, all with the same decimals."""
        words = tail[-1].split()
        return [words[0], words[-1]] if len(words) in (3, 9) else [b""]


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    framer = _Framer()
    file, prepared = complete_frames(file, framer, hints)
    if not prepared.frames:
        return prepared
    lines = file.lines()
    count = int(next(itertools.islice(lines, 1, 2)))
    numbers = b"".join(line[15:20] for line in itertools.islice(lines, count))
    if numbers != b"".join(b"%5d" % (n % 100_000) for n in range(1, count + 1)):
        prepared.path, prepared.is_exact = copy_of(file, _renumbered(file, prepared.frames)).path, True
        prepared.notes.append("numbered the atoms in their order")
    prepared.add_clocks(framer.clocks[: prepared.frames])
    return prepared


def _renumbered(file: InputFile, frames: int) -> Iterator[bytes]:
    lines = file.lines()
    for _ in range(frames):
        title, count = next(lines), next(lines)
        yield title + count
        for n, line in enumerate(itertools.islice(lines, int(count)), start=1):
            yield b"%b%5d%b" % (line[:15], n % 100_000, line[20:])
        yield next(lines)


def _review(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    review_elements(file.name, data, prepared)
    if data.particles.velocities is not None:
        prepared.fixups.append(("scale", ["Velocity", 10.0]))
        prepared.notes.append("converted the velocities from nm/ps")


def _recognizes(file: InputFile) -> bool:
    """An XYZ file whose comment is a number can look the same."""
    found = re.match(r"(?:[ \t]*\n)*?.*\n[ \t]*\d+[ \t]*\n[ \d-]{4}\d.{15} *-?\d*\.\d+ *-?\d*\.\d", file.head)
    return bool(found) and (file.suffix == ".gro" or not XYZ.recognizes(file))


GRO = Format(
    "GRO",
    UNITS,
    _recognizes,
    _prepare,
    _review,
    reader="gro",
    is_centered=True,
    may_be_fitted=True,
    system="gromacs",
    states_units=True,
)
