"""Files that OVITO would refuse or misread get a cleaned temporary copy. The original is never touched."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from .input_file import InputFile

Piece = range | bytes  # Bytes of the file by their offsets, or new ones.


def copy_of(file: InputFile, chunks: Iterable[bytes]) -> InputFile:
    """Under the same name, by which OVITO recognises some formats."""
    path = Path(tempfile.mkdtemp(dir=_folder())) / file.plain_name
    with path.open("wb") as copy:
        copy.writelines(chunks)
    return replace(file, path=path, size=path.stat().st_size, compression=None, encoding=None)


def readable(file: InputFile) -> InputFile:
    """In an encoding and compression that OVITO reads."""
    return copy_of(file, file.chunks()) if file.needs_copy else file


def assembled(file: InputFile, pieces: Iterable[Piece]) -> Iterator[bytes]:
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
    return tempfile.mkdtemp(prefix="ovito-correlation-")


def remove_copies(owner: int | None = None) -> None:
    """Not from a forked child, which inherits the exit handler."""
    if _folder.cache_info().currsize and owner in (None, os.getpid()):
        shutil.rmtree(_folder(), ignore_errors=True)
