"""Arrays one after another: in memory up to so many bytes, and from then on in a temporary file."""

import io
import tempfile
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from .arrays import Array
from .errors import naming_full_disk


class Spool:
    """The file has no name, so it goes even if the process is killed."""

    def __init__(self, room: float = 0) -> None:
        self._file: Any = io.BytesIO()
        self._room, self._lock, self.size = room, threading.Lock(), 0

    def append(self, values: Array) -> int:
        """Returns where they begin, in bytes."""
        with self._lock, naming_full_disk():
            if isinstance(self._file, io.BytesIO) and self.size + values.nbytes > self._room:
                so_far, self._file = self._file, tempfile.TemporaryFile(prefix="ovito-correlation-")  # noqa: SIM115
                self._file.write(so_far.getbuffer())
            self._file.seek(offset := self.size)
            self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()
            self.size += values.nbytes
        return offset

    def read(self, offset: int, out: Array) -> Array:
        """Threads may call this."""
        with self._lock:
            self._file.seek(offset)
            if self._file.readinto(out.data) != out.nbytes:
                raise OSError("The temporary file was cut short. Check the disk that TMPDIR is on.")
        return out

    def close(self) -> None:
        with suppress(OSError):  # What a full disk has refused is of no use any more.
            self._file.close()


class SortedSpool(Spool):
    """Stretches of rows, each sorted by its first column, the key. Every `stride`-th key is kept in mind."""

    def __init__(self, room: float, stride: int) -> None:
        super().__init__(room)
        self._stride, self._stretches = stride, list[tuple[int, int, int, Array]]()

    @property
    def marks(self) -> Array:
        """The keys that are kept in mind, ascending."""
        return np.sort(np.concatenate([marks for *_, marks in self._stretches]))

    def add_stretch(self, rows: Array) -> None:
        self._stretches.append((self.append(rows), len(rows), rows.shape[1], rows[:: self._stride, 0].copy()))

    def between(self, first: int, stop: int) -> list[Array]:
        """From each stretch, the rows with these keys. Threads may call this."""
        found = []
        for offset, length, width, marks in self._stretches:
            low, high = marks.searchsorted([first, stop]).tolist()
            if high:
                start, end = self._stride * max(low - 1, 0), min(self._stride * high, length)
                rows = self.read(offset + start * width * marks.itemsize, np.empty((end - start, width), marks.dtype))
                found.append(rows[slice(*rows[:, 0].searchsorted([first, stop]))].copy())  # The rest can go.
        return found
