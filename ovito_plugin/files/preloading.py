"""Importing what will be needed, while OVITO looks through a large file for its frames and needs no Python."""

import importlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from ..core.input_file import InputFile

_LARGE = 2**24  # Bytes.


@contextmanager
def importing_meanwhile(files: Sequence[InputFile]) -> Iterator[None]:
    """Only numba, which the block imports as a whole if at all: two threads within a package may see it half made."""
    if sum(file.size for file in files) < _LARGE:
        yield
        return
    thread = threading.Thread(target=_import_numba)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def _import_numba() -> None:
    with suppress(Exception):  # Whoever needs it will say so.
        importlib.import_module("numba")
