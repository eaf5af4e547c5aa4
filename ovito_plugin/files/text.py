"""Text files in whatever encoding, line ending and compression they were saved."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ..core.errors import InputError

_HEAD_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class _Gunzip(io.RawIOBase):
    """Gives what there is of a gzip file that ends too early."""

    def __init__(self, path: Path) -> None:
        self._path, self._file, self.cut_off = path, gzip.GzipFile(path), False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._file.readinto1(buffer)
        except EOFError:
            self.cut_off = True
            return 0
        except (zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"'{self._path}' is a damaged gzip file ({error}). Restore it from a good copy.") from None

    def close(self) -> None:
        self._file.close()
        super().close()


@dataclass
class TextFile:
    path: Path
    compressed: bool
    encoding: str | None = None  # Set if OVITO cannot read the bytes as they are.
    head: str = ""  # The first lines.
    cut_off: bool = False  # The compressed stream, as seen by the last full read.

    @classmethod
    def sniff(cls, path: Path) -> "TextFile | None":
        """None for a binary file."""
        with path.open("rb") as file:
            text = cls(path, file.read(2) == b"\x1f\x8b")
        with text._bytes() as file:
            start = file.read(_HEAD_BYTES)
        text.encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked_utf16(start)
        head = start.decode(text.encoding or "utf-8", "replace")
        if "\0" in head:
            return None
        if text.encoding is None and head.count("\r") > head.count("\r\n") + head.endswith("\r") * ("\n" in head):
            text.encoding = "utf-8"  # Only the line ends need changing.
        text.head = head.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not text.head.strip():
            raise InputError(f"'{path}' is empty. Check the name, and that the run wrote its output.")
        return text

    @property
    def needs_copy(self) -> bool:
        """OVITO takes a file as compressed by its name."""
        return self.encoding is not None or self.compressed != (self.path.suffix.lower() == ".gz")

    @contextmanager
    def _bytes(self) -> Iterator[BinaryIO]:
        raw = _Gunzip(self.path) if self.compressed else io.FileIO(self.path)
        with io.BufferedReader(raw, 2**18) as file:
            yield file
        self.cut_off = getattr(raw, "cut_off", False)

    @contextmanager
    def lines(self) -> Iterator[Iterator[bytes]]:
        """As OVITO wants them: without a byte-order mark, and ending in LF or CRLF."""
        with self._bytes() as file:
            if self.encoding is None:
                yield iter(file)
                return
            errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
            with io.TextIOWrapper(file, self.encoding, errors, newline=None) as decoded:
                yield (line.encode("utf-8", errors) for line in decoded)


def _unmarked_utf16(start: bytes) -> str | None:
    for encoding, low, high in ("utf-16-le", start[0::2], start[1::2]), ("utf-16-be", start[1::2], start[0::2]):
        if low and 0 not in low and high.count(0) > 0.9 * len(high):
            return encoding
    return None


def is_blank(line: bytes) -> bool:
    """Some editors end a file with Ctrl-Z."""
    return not line.strip(b" \t\r\n\x1a\0")
