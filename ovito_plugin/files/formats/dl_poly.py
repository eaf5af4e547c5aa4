"""DL_POLY's HISTORY files. OVITO believes the header's number of frames, and stops silently at a flaw."""

import re
from collections.abc import Iterator

from ...core.input_file import InputFile
from ..format_protocol import Format, Hints, Prepared
from ..lines import Lines
from ..temporary_copies import copy_of
from ..text_frames import Framer, complete_frames


class _Framer(Framer):
    def begins_blank(self, following: bytes) -> bool:
        return bool(re.fullmatch(rb"[\s\d]*\d\s*", following))  # The title.

    def header(self, lines: Lines) -> int | None:
        if not lines.number:
            lines.skip(2)
        line = lines.read()
        if not line.endswith(b"\n"):
            return None
        word, _, atoms, vectors, boundaries, *_ = line.split()
        if word != b"timestep":
            raise ValueError
        return 3 * (int(boundaries) != 0) + int(atoms) * (2 + int(vectors))

    def rows(self, tail: list[bytes]) -> list[bytes]:
        """The last line is a vector."""
        words = tail[-1].split()
        return [words[0], words[-1]] if len(words) == 3 else [b""]


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    file, prepared = complete_frames(file, _Framer(), hints)
    if prepared.frames and file.head.split("\n")[1].split()[3:4] != [str(prepared.frames)]:
        prepared.path = copy_of(file, _counted(file, prepared.frames)).path
        prepared.notes.append("counted the frames")
    return prepared


def _counted(file: InputFile, frames: int) -> Iterator[bytes]:
    """DL_POLY Classic writes neither the number of frames nor their times."""
    for number, line in enumerate(file.lines()):
        if number == 1:
            line = b" ".join([*line.split()[:3], b"%d\n" % frames])
        elif line.startswith(b"timestep") and len(words := line.split()) == 6:
            line = b" ".join([*words, b"%r\n" % (int(words[1]) * float(words[5]))])
        yield line


HISTORY = Format(
    "DL_POLY HISTORY",
    "Å, ps",
    lambda file: re.match(r".*\n[ \t\d]+\ntimestep ", file.head),
    _prepare,
    reader="dlpoly",
    system="angstrom-ps",
)
