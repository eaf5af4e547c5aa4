"""Rows of numbers: in memory up to so many bytes, and from then on in a file without a name."""

import tempfile
import threading
from contextlib import suppress

import numpy as np

from .arrays import Array
from .errors import naming_full_disk

CUT_SHORT = "The temporary file was cut short. Check the disk that TMPDIR is on."


class Spool:
    def __init__(self, width: int, room: float, dtype: type = np.float64) -> None:
        """A number takes 8 bytes."""
        self._file = tempfile.SpooledTemporaryFile(max(1, int(min(room, 2**62))), prefix="ovito-correlation-")  # noqa: SIM115
        self._width, self._dtype, self._lock, self.length = width, dtype, threading.Lock(), 0

    def append(self, rows: Array) -> None:
        """All are appended before any is read."""
        with naming_full_disk():
            self._file.write(rows.tobytes())
            self._file.flush()
        self.length += len(rows)

    def read(self, start: int, stop: int) -> Array:
        with self._lock:
            self._file.seek(8 * self._width * start)
            content = self._file.read(size := 8 * self._width * (stop - start))
        if len(content) != size:
            raise OSError(CUT_SHORT)
        return np.frombuffer(content, self._dtype).reshape(-1, self._width)

    def close(self) -> None:
        with suppress(OSError):  # What a full disk has refused is of no use any more.
            self._file.close()


class SortedSpool:
    """Stretches of rows, each sorted by its first column, the key. Every `stride`-th key is kept in mind."""

    def __init__(self, spool: Spool, stride: int) -> None:
        self._spool, self._stride = spool, stride
        self._stretches: list[tuple[int, int, Array]] = []

    @property
    def marks(self) -> Array:
        """The keys that are kept in mind, ascending."""
        return np.sort(np.concatenate([marks for *_, marks in self._stretches]))

    def append(self, rows: Array) -> None:
        start = self._spool.length
        self._spool.append(rows)
        self._stretches.append((start, start + len(rows), rows[:: self._stride, 0].copy()))

    def between(self, first: int, stop: int) -> list[Array]:
        """From each stretch, the rows with these keys. Threads may call this."""
        found, stride = [], self._stride
        for start, end, marks in self._stretches:
            low, high = marks.searchsorted([first, stop]).tolist()
            if high:
                rows = self._spool.read(start + stride * max(low - 1, 0), min(start + stride * high, end))
                found.append(rows[slice(*rows[:, 0].searchsorted([first, stop]))].copy())  # The rest can go.
        return found

    def close(self) -> None:
        self._spool.close()
