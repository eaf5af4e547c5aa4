"""Files that OVITO would refuse or misread get a cleaned temporary copy. The original is never touched."""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..core import InputFile
from ..core.errors import naming_full_disk

PREFIX = "ovito-correlation-"  # Of the folder that holds a process's copies.
_UNREADABLE = re.compile("[*\ud800-\udfff]")

Chunk = range | bytes  # Bytes of the file by their offsets, or new ones.


def copy_of(file: InputFile, chunks: Iterable[bytes]) -> InputFile:
    """Under the same name, by which OVITO recognises some formats."""
    with naming_full_disk(), (path := new_path(file.plain_name)).open("wb") as copy:
        copy.writelines(chunks)
    return replace(file, path=path, size=path.stat().st_size, compression=None, encoding=None)


def new_path(name: str) -> Path:
    return Path(tempfile.mkdtemp(dir=_folder())) / _UNREADABLE.sub("_", name)


def plainly_named(file: InputFile) -> InputFile:
    """OVITO takes a * for a pattern, and cannot spell a name that is not in the system's encoding."""
    if not _UNREADABLE.search(str(file.path)):
        return file
    with naming_full_disk():
        link = new_path(file.name)
        try:
            link.symlink_to(file.path)
        except OSError:  # As on Windows.
            shutil.copyfile(file.path, link)
    return replace(file, path=link)


def readable(file: InputFile) -> InputFile:
    """In an encoding and compression that OVITO reads."""
    return copy_of(file, file.chunks()) if file.needs_copy else file


def unpacked(file: InputFile) -> InputFile:
    """For a library that reads it by its name."""
    return copy_of(file, file.chunks()) if file.compression or file.encoding else file


def assembled(file: InputFile, pieces: Iterable[Chunk]) -> Iterator[bytes]:
    """The ranges must be in order."""
    chunks, chunk, start = file.chunks(), b"", 0
    for piece in pieces:
        if isinstance(piece, bytes):
            yield piece
            continue
        while True:
            yield chunk[max(0, piece.start - start) : piece.stop - start]
            if piece.stop <= start + len(chunk):
                break
            start, chunk = start + len(chunk), next(chunks)


@cache
def _folder() -> str:
    """A pipeline reads its file again at any time, so the copies last as long as the process."""
    atexit.register(remove_copies, os.getpid())
    return tempfile.mkdtemp(prefix=PREFIX)


def remove_copies(owner: int | None = None) -> None:
    """Not from a forked child, which inherits the exit handler."""
    if _folder.cache_info().currsize and owner in (None, os.getpid()):
        shutil.rmtree(_folder(), ignore_errors=True)
