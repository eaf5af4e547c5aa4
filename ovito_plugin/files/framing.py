"""Where the frames of a LAMMPS dump or an XYZ file begin and end.

When OVITO meets a stray line it drops the frame before it and all after it, and a number that is cut off it
reads as a shorter one. So these files are walked through first.
"""

import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from ..core.errors import InputError
from .text import TextFile, is_blank

_HEADER_LINES = 100
_LINES_PER_WRITE = 2**14


@dataclass
class Survey:
    frames: int = 0
    stray_lines: bool = False
    cut_off: bool = False  # The rest, after the complete frames.
    may_be_cut_off: bool = False  # The very last number.


# Reads a frame's header, given its first line. Returns its lines and the number of particles (None if the file ends).
HeaderReader = Callable[[bytes, Iterator[bytes]], tuple[list[bytes], int | None]]


def header_reader(head: str) -> HeaderReader | None:
    """For the two formats that this module knows."""
    if re.match(r"\s*ITEM:", head):
        return _dump_header if "ITEM: NUMBER OF ATOMS" in head else None
    return _xyz_header if re.match(r"\s*\d+[ \t]*\n.*\n[ \t]*\S+[ \t]+\S+[ \t]+\S+", head) else None


def _dump_header(first: bytes, lines: Iterator[bytes]) -> tuple[list[bytes], int | None]:
    if not b"ITEM:".startswith(first.lstrip()[:5]):
        raise ValueError
    header, count = [first], None
    for line in itertools.islice(lines, _HEADER_LINES):
        if b"NUMBER OF ATOMS" in header[-1]:
            count = int(line)
        header.append(line)
        if line.lstrip().startswith(b"ITEM: ATOMS") and count is not None:
            return header, count
    if len(header) > _HEADER_LINES:
        raise ValueError
    return header, None


def _xyz_header(first: bytes, lines: Iterator[bytes]) -> tuple[list[bytes], int | None]:
    count, comment = int(first), next(lines, None)
    return ([first], None) if comment is None else ([first, comment], count)


def survey(text: TextFile, read_header: HeaderReader, copy: BinaryIO | None = None) -> Survey:
    """Count the complete frames, and write just those to `copy` if it is given."""
    found, number, complete = Survey(), 0, 0
    with text.lines() as lines:
        for first in lines:
            if is_blank(first):
                found.stray_lines, number = True, number + 1
                continue
            try:
                header, count = read_header(first, lines)
                if count is not None and count < 0:
                    raise ValueError
            except ValueError:
                raise InputError(
                    f"'{text.path}' is damaged near line {number + 1}: a frame should begin there, after "
                    f"{found.frames} that looked complete. Check the particle count of the frame before it."
                ) from None
            tail: deque[bytes] = deque(maxlen=20)
            missing = count or 0
            if copy is not None:
                copy.writelines(header)
            while missing and (rows := list(itertools.islice(lines, min(missing, _LINES_PER_WRITE)))):
                missing -= len(rows)
                tail.extend(rows[-20:])
                if copy is not None:
                    copy.writelines(rows)
            if count is None or missing or _ends_early(tail, found):
                found.cut_off = True
                if any(not is_blank(line) for line in lines) or any(b"ITEM:" in line for line in tail):
                    raise InputError(
                        f"'{text.path}' is damaged: the frame at line {number + 1} has fewer rows than it declares. "
                        "Mend or remove that frame."
                    )
                break
            found.frames, number = found.frames + 1, number + len(header) + count
            complete = 0 if copy is None else copy.tell()
    if copy is not None:
        copy.truncate(complete)
    found.cut_off |= text.cut_off
    return found


def _ends_early(tail: deque[bytes], found: Survey) -> bool:
    """Whether a frame that has all its lines stops within the last one."""
    if not tail or (tail[-1].endswith(b"\n") and not is_blank(tail[-1])):
        return False
    *earlier, last = (line.split() for line in tail)
    if not last or any(len(last) < len(words) for words in earlier):
        return True

    def ending(word: bytes) -> int:
        return len(word.partition(b".")[2])

    endings = {ending(words[-1]) for words in earlier if words}
    if re.fullmatch(rb"[+-]|[+-]?[\d.]+[eE][+-]?", last[-1]):
        return True
    if len(endings) == 1 and found.frames:  # A program wrote it, with a fixed number of decimals.
        return ending(last[-1]) < endings.pop()
    found.may_be_cut_off = found.frames > 0
    return False
