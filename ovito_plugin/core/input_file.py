"""A file's bytes, in whatever encoding, line ending and compression it was saved."""

import bz2
import codecs
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError

_HEAD_BYTES = 2**16
_CHUNK_BYTES = 2**18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (b"\x1f\x8b", lambda: zlib.decompressobj(31)),
    "bzip2": (b"BZh", bz2.BZ2Decompressor),
    "xz": (b"\xfd7zXZ\0", lzma.LZMADecompressor),
}


@dataclass
class InputFile:
    path: Path
    name: str  # For messages. A copy keeps that of its original.
    size: int  # What a running simulation appends after this is not read.
    compression: str | None = None
    encoding: str | None = None  # Set if OVITO cannot read the bytes as they are.
    start: bytes = b""  # The first bytes, decompressed.
    head: str = ""  # The first lines; empty for a binary file.
    cut_off: bool = False  # The compressed stream, as seen by the last full read.

    @classmethod
    def sniff(cls, path: Path, size: int | None = None) -> "InputFile":
        with path.open("rb") as stream:
            magic = stream.read(10)
        kinds = [name for name, (mark, _) in _COMPRESSIONS.items() if magic.startswith(mark)]
        is_title = magic.startswith(b"BZh") and magic[4:] != b"1AY&SY"
        file = cls(
            path, path.name, path.stat().st_size if size is None else size, None if is_title else [*kinds, None][0]
        )
        for chunk in file._decompressed(_HEAD_BYTES // 4):
            file.start = (file.start + chunk)[:_HEAD_BYTES]
            if len(file.start) == _HEAD_BYTES:
                break
        start = file.start
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked_utf16(start)
        head = start.decode(encoding or "utf-8", "replace")
        if "\0" in head.rstrip("\0") or (start and not start.strip(b"\0")):  # A crash can leave zeros at the end.
            return file
        if encoding is None and head.count("\r") > head.count("\r\n") + head.endswith("\r") * ("\n" in head):
            encoding = "utf-8"  # Only the line ends need changing.
        file.encoding, file.head = encoding, head.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not file.head.strip() and len(start) < _HEAD_BYTES:
            raise InputError(f"'{path}' is empty. Check the name, and that the run wrote its output.")
        return file

    @property
    def suffix(self) -> str:
        """In lower case, and without that of a compression."""
        return Path(self.plain_name).suffix.lower()

    @property
    def plain_name(self) -> str:
        stem, _, ending = self.name.rpartition(".")
        return stem if stem and ending.lower() in ("gz", "bz2", "xz") else self.name

    @property
    def needs_copy(self) -> bool:
        """Of the compressions, OVITO reads gzip, in text files only, and knows it by the name."""
        readable = "gzip" if self.path.suffix.lower() == ".gz" else None
        return self.encoding is not None or self.compression != readable or bool(self.compression and not self.head)

    @property
    def has_grown(self) -> bool:
        return self.path.stat().st_size > self.size

    def stored_chunks(self, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
        with self.path.open("rb", buffering=0) as stream:
            left = self.size
            while left and (chunk := stream.read(min(size, left))):
                left -= len(chunk)
                yield chunk

    def _decompressed(self, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
        """Gives what there is of a stream that ends too early."""
        if self.compression is None:
            yield from self.stored_chunks(size)
            return
        new = _COMPRESSIONS[self.compression][1]
        member = new()
        for chunk in self.stored_chunks(size // 2):
            while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
                member = new() if member.eof else member  # Files that were joined are one stream after another.
                try:
                    plain = member.decompress(chunk)
                except (zlib.error, lzma.LZMAError, OSError) as error:
                    raise InputError(
                        f"'{self.path}' is a damaged {self.compression} file ({error}). Restore it from a good copy."
                    ) from None
                chunk = member.unused_data if member.eof else b""
                yield plain
        self.cut_off = not member.eof

    def chunks(self) -> Iterator[bytes]:
        """As OVITO wants them: text without a byte-order mark, and with lines that end in LF or CRLF."""
        if self.encoding is None:
            yield from self._decompressed()
            return
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self.encoding)(errors), translate=True)
        for chunk in self._decompressed():
            yield decoder.decode(chunk).encode("utf-8", errors)
        yield decoder.decode(b"", final=True).encode("utf-8", errors)

    def lines(self) -> Iterator[bytes]:
        rest: list[bytes] = []
        for chunk in self.chunks():
            if end := chunk.rfind(b"\n") + 1:
                yield from io.BytesIO(b"".join([*rest, chunk[:end]]))
                rest.clear()
            rest.append(chunk[end:])
        yield from io.BytesIO(b"".join(rest))

    def text(self) -> str:
        return b"".join(self.chunks()).decode("utf-8", "replace").replace("\r", "")


def _unmarked_utf16(start: bytes) -> str | None:
    for encoding, low, high in ("utf-16-le", start[0::2], start[1::2]), ("utf-16-be", start[1::2], start[0::2]):
        if low and 0 not in low and high.count(0) > 0.9 * len(high):
            return encoding
    return None


def version_of(name: str | Path) -> tuple[int, int] | None:
    """It changes when the file does. None if there is no such file."""
    try:
        found = Path(str(name).strip()).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None
    return found.st_mtime_ns, found.st_size
