"""Where the frames of a text trajectory begin and end.

When OVITO meets a stray line it drops the frame before it and all after it, and a number that is cut off it
reads as a shorter one. So these files are walked through first.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from ..core import InputError, InputFile, diagnostic
from .format_protocol import Hints, Prepared
from .lines import Lines, is_blank
from .temporary_copies import Chunk, assembled, copy_of

_TOO_LARGE_TO_COPY = 2**28  # Bytes. Such a file is copied only if OVITO cannot find its complete frames.


class Framer:
    """Knows one format's headers."""

    is_regular = True  # OVITO understands the headers as they are.
    refuses_binary = False
    replacement: bytes | None = None  # For the last header, in a copy.

    def header(self, lines: Lines) -> int | None:
        """Pass it, and return the number of lines that follow. None if the file ends; ValueError if it is none."""
        raise NotImplementedError

    def begins_blank(self, following: bytes) -> bool:
        """Whether a blank line belongs to a header, given the line after it."""
        return False

    def rows(self, tail: list[bytes]) -> list[bytes]:
        """Out of a frame's last lines, those that should all look alike, the last one included."""
        return tail


@dataclass
class _Survey:
    frames: int = 0
    ends: array = field(default_factory=lambda: array("q"))  # Two offsets for each frame.
    pieces: list[Chunk] = field(default_factory=list)  # The complete frames.
    stray_lines: bool = False
    cut_off: bool = False  # The rest, after the complete frames.
    may_be_cut_off: bool = False  # The very last number.

    def add(self, piece: Chunk) -> None:
        last = self.pieces[-1] if self.pieces else None
        if isinstance(last, range) and isinstance(piece, range) and last.stop == piece.start:
            self.pieces[-1] = range(last.start, piece.stop)
        else:
            self.pieces.append(piece)


def complete_frames(file: InputFile, framer: Framer, hints: Hints) -> tuple[InputFile, Prepared]:
    """The file, or a copy that holds nothing but its complete frames."""
    found = _survey(file, framer)
    prepared = Prepared(file.path, found.frames, is_exact=not (found.cut_off or file.has_grown))
    if found.stray_lines:
        prepared.notes.append("skipped blank lines")
    if found.cut_off:
        prepared.cut_off(file.name)
    elif found.may_be_cut_off:
        prepared.warnings.append(diagnostic("no-final-line-break", file=file.name))
    shortened = found.cut_off and file.size < _TOO_LARGE_TO_COPY
    if hints.index is not None and framer.is_regular:
        prepared.ranges = np.reshape(found.ends, (-1, 2))
    elif hints.copy or file.needs_copy or found.stray_lines or shortened or not framer.is_regular:
        file = copy_of(file, assembled(file, found.pieces))
        prepared.path, prepared.is_exact = file.path, True
    return file, prepared


def _survey(file: InputFile, framer: Framer) -> _Survey:
    found, lines, previous = _Survey(), Lines(file.chunks(), framer.refuses_binary), 1
    while True:
        if is_blank(lines.peek(1)[0]) and not framer.begins_blank(lines.peek(2)[1]):
            if not lines.read():
                break
            found.stray_lines = True
            continue
        start, number = lines.offset, lines.number + 1
        try:
            count = framer.header(lines)
            if count is not None and count < 0:
                raise ValueError
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"'{file.path}' is damaged near line {number}: a frame should begin there. Check the number of rows "
                f"in the frame at line {previous}."
            ) from None
        previous = number
        body, header_end = lines.offset, lines.number
        if count is None or lines.skip(count) or (count and _ends_early(lines, count, framer, found)):
            if count and any(b"ITEM:" in line for line in lines.recent(min(20, lines.number - header_end))):
                raise _too_short(file, number)
            while line := lines.read():
                if not is_blank(line):
                    raise _too_short(file, number)
            found.cut_off = True
            break
        if lines.passed_binary(start):
            raise InputError(f"'{file.path}' is damaged: the frame at line {number} holds binary bytes. Remove it.")
        if framer.replacement is not None:
            found.add(framer.replacement)
        found.add(range(start if framer.replacement is None else body, lines.offset))
        found.ends.extend((start, lines.offset))
        found.frames += 1
    found.cut_off |= file.cut_off
    return found


def _too_short(file: InputFile, line: int) -> InputError:
    return InputError(
        f"'{file.path}' is damaged: the frame at line {line} has fewer rows than it declares. Correct or remove it."
    )


def _ends_early(lines: Lines, count: int, framer: Framer, found: _Survey) -> bool:
    """Whether a frame that has all its lines stops within the last one."""
    ending = lines.recent(1)
    if not ending or (ending[0].endswith(b"\n") and not is_blank(ending[0])):
        return False
    *earlier, last = (line.strip(b"\0\x1a").split() for line in framer.rows(lines.recent(min(count, 20))))
    if not last or any(len(last) < len(words) for words in earlier):
        return True
    verdict = is_cut_number(last[-1], [words[-1] for words in earlier if words] if found.frames else [])
    found.may_be_cut_off = verdict is None and found.frames > 0
    return bool(verdict)


def is_cut_number(word: bytes, others: list[bytes]) -> bool | None:
    """Judged by the others of its column. None unless a program wrote them with a fixed number of decimals."""
    if re.fullmatch(rb"[+-]|[+-]?[\d.]+[eE][+-]?", word):
        return True
    decimals = {len(other.partition(b".")[2]) for other in others}
    return len(word.partition(b".")[2]) < decimals.pop() if len(decimals) == 1 else None
