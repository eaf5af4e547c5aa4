"""Passing over the lines of a text at the speed of memory."""

import re
from collections import deque
from collections.abc import Iterator

import numpy as np

_HISTORY = 2**13  # Bytes kept behind the place, for `recent`.
_BINARY = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f]+")


class Lines:
    def __init__(self, chunks: Iterator[bytes], watch_for_binary: bool = False) -> None:
        self._chunks, self._buffer, self._place, self._start = chunks, b"", 0, 0
        self._bytes = np.zeros(0, np.uint8)
        self._length = 32.0  # Of a line, lately.
        self._watching, self._binary = watch_for_binary, deque[int]()
        self.number = 0  # Of the lines that were passed.

    @property
    def offset(self) -> int:
        return self._start + self._place

    def _fill(self) -> bool:
        chunk = next(filter(None, self._chunks), None)
        if chunk is None:
            return False
        if self._watching:
            codes = np.frombuffer(chunk, np.uint8)
            # All below 32 but tabs and line ends.
            if codes.min() < 9 or (codes - np.uint8(14)).min() < 18 or b"\x0b" in chunk or b"\x0c" in chunk:
                end = self._start + len(self._buffer)
                self._binary.extend(end + found.start() for found in _BINARY.finditer(chunk))
        dropped = max(0, self._place - _HISTORY)
        self._buffer = self._buffer[dropped:] + chunk
        self._bytes = np.frombuffer(self._buffer, np.uint8)
        self._start, self._place = self._start + dropped, self._place - dropped
        return True

    def passed_binary(self, start: int) -> bool:
        """Whether control characters lay between this offset and here."""
        while self._binary and self._binary[0] < start:
            self._binary.popleft()
        return bool(self._binary) and self._binary[0] < self.offset

    def read(self) -> bytes:
        """Empty at the end."""
        while not (end := self._buffer.find(b"\n", self._place) + 1):
            if not self._fill():
                end = len(self._buffer)
                break
        line = self._buffer[self._place : end]
        self._place, self.number = end, self.number + bool(line)
        return line

    def peek(self, count: int, width: int = 1000) -> list[bytes]:
        """The next few lines, which stay to be read. They end after so many bytes a line."""
        while len(self._buffer) - self._place < width * count and self._fill():
            pass
        return [*self._buffer[self._place : self._place + width * count].split(b"\n", count), *[b""] * count][:count]

    def recent(self, count: int) -> list[bytes]:
        """The last lines that were passed, as far as they are still known."""
        start = self._place
        for _ in range(count):
            start = self._buffer.rfind(b"\n", 0, max(0, start - 1)) + 1
        return self._buffer[start : self._place].splitlines(keepends=True)[bool(self._start and not start) :]

    def skip(self, count: int) -> int:
        """Returns how many of them are missing. Line ends are only counted, until the last one is near."""
        start = self.offset
        while count > 8:
            if self._place == len(self._buffer) and not self._fill():
                return count - (self.offset > start and not self._buffer.endswith(b"\n"))
            share = 0.995 if count > 1000 else 1.1
            ends = self._bytes[self._place : self._place + int(self._length * share * count) + 1] == 10
            found, length = int(np.count_nonzero(ends)), len(ends)
            if found >= count:
                found, length = count, int(ends.nonzero()[0][count - 1]) + 1
            if found > 8:
                self._length = length / found
            self._place, self.number, count = self._place + length, self.number + found, count - found
        if (
            count and self.offset > start and self._buffer[self._place - 1] != 10
        ):  # Within a line, which may be the last.
            count -= 1
            self.number += not self.read()
        while count and self.read():
            count -= 1
        return count


def is_blank(line: bytes) -> bool:
    """Some editors end a file with Ctrl-Z."""
    return not line.strip(b" \t\r\n\x1a\0")


def whole_lines(chunks: Iterator[bytes]) -> Iterator[tuple[int, bytes]]:
    """Blocks of whole lines, each preceded by a line end so that patterns can begin with one; and its offset."""
    offset, rest = -1, b"\n"
    for chunk in chunks:
        rest += chunk
        if end := rest.rfind(b"\n"):
            yield offset, rest[: end + 1]
            offset, rest = offset + end, rest[end:]
    if len(rest) > 1:
        yield offset, rest


def count_lines(chunks: Iterator[bytes], start: bytes) -> int:
    """Those that begin with this pattern."""
    pattern = re.compile(b"\n" + start)
    return sum(len(pattern.findall(block)) for _, block in whole_lines(chunks))
