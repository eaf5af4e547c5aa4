"""XDATCAR files: POSCAR headers and frames, in any mix.

OVITO gives a frame without a header the cell of the file's first one, which is wrong for runs that were joined.
"""

import itertools
import re
from dataclasses import replace

from ...core import InputError, InputFile
from ..format_protocol import Hints, Prepared
from ..lines import Lines, is_blank
from ..text_frames import Framer, complete_frames
from .poscar import POSCAR, Header, find_header, leading_numbers

_KIND = re.compile(rb"(?i)\s*(direct|cartesian)\s*(configuration.*)?\s*")
_VECTOR = re.compile(rb"(?:\s+-?\d+\.\d+){3}\s*")


class _Framer(Framer):
    def __init__(self, name: str) -> None:
        self._name, self._top, self._tops = name, b"", set[bytes]()
        self._header: Header | None = None
        self._bare_frames, self._usual = False, list[bytes]()

    def begins_blank(self, following: bytes) -> bool:
        """Early VASP 5 has a blank line in place of "Direct configuration"; and a title may be blank."""
        return bool(leading_numbers(following.decode("latin-1")))

    def header(self, lines: Lines) -> int | None:
        first, second = lines.peek(2)
        is_bare = _KIND.fullmatch(first) or (is_blank(first) and len(leading_numbers(second.decode("latin-1"))) == 3)
        if self._header is not None and is_bare:
            lines.read()
            self._bare_frames = True
            self.is_regular &= first.startswith(b"Direct configuration=")
            cartesian = first.lstrip()[:1] in (b"C", b"c")
        elif self._read_header(lines):
            assert self._header is not None
            cartesian = self._header.cartesian
        else:
            return None
        self.is_regular &= not (self._bare_frames and len(self._tops) > 1)
        if cartesian and len(set(self._header.scale)) > 1:
            raise InputError(f"'{self._name}' has three scale factors and Cartesian frames. Scale its numbers instead.")
        self.replacement = self._top + (b"Cartesian\n" if cartesian else b"Direct\n")
        return sum(self._header.counts)

    def _read_header(self, lines: Lines) -> bool:
        """False if the file ends in it."""
        ahead = lines.peek(11)
        # A cell that changes has a header in every frame, and those differ only in their numbers.
        if self._header is not None and self._is_usual(ahead):
            self._top = b"\n".join([*ahead[:7], b""])
            self._tops |= {self._top} if len(self._tops) < 2 else set()
            return not lines.skip(8)
        header = find_header(b"\n".join(ahead).decode("utf-8", "replace"))
        if header is None or header.start:
            lines.skip(9)
            if all(map(is_blank, lines.peek(2))) and len(leading_numbers(ahead[0].decode("latin-1"))) < 3:
                return False
            raise ValueError
        lines.skip(header.length)
        scale = float(header.scale_factors(self._name)[0])  # Which Cartesian rows still need.
        self._header, self._top = header, "".join(f"{line}\n" for line in header.top(self._name, scale)).encode()
        if len(self._tops) < 2:
            self._tops.add(self._top)
        self.is_regular &= header.is_regular
        self._usual = ahead[:7] if header.is_regular and header.length == 8 and not header.cartesian else []
        return True

    def _is_usual(self, ahead: list[bytes]) -> bool:
        """Like the last header, which was regular, but for its three vectors."""
        usual = self._usual
        alike = bool(usual) and ahead[:2] == usual[:2] and ahead[5:7] == usual[5:] and ahead[7].startswith(b"Direct")
        return alike and all(_VECTOR.fullmatch(line) for line in ahead[2:5])


def _recognizes(file: InputFile) -> bool:
    """By what follows the first frame, which may lie beyond the head."""
    if (header := find_header(file.head)) is None:
        return False
    if re.search(r"configuration\s*=", file.head):
        return True
    end = min(header.start + header.length + sum(header.counts), 2**62)
    after = [line.decode("utf-8", "replace") for line in itertools.islice(file.lines(), end, end + 12)]
    # In a CONTCAR, rows of velocities follow in the same way.
    return find_header("".join(after)) is not None or ("XDATCAR" in file.name.upper() and bool("".join(after).strip()))


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    framer = _Framer(file.name)
    prepared = complete_frames(file, framer, hints)[1]
    if not framer.is_regular:
        prepared.notes.append("gave each frame a full header")
    return prepared


XDATCAR = replace(POSCAR, recognizes=_recognizes, prepare=_prepare)
