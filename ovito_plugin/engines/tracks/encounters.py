"""When each pair is together. A row stands for an unbroken encounter, however long."""

import itertools

import numpy as np

from ...core.arrays import Array
from . import encounter_kernels as kernels
from .encounter_kernels import KEY
from .spool import SortedSpool, Spool

ROW_BYTES = 24
_STRIDE = 128  # Of the sorted rows, every so many keys are kept in mind.
_STRETCH, _PIECE = 2**21, 2**16  # Rows.


def keys_of(ids: Array, first: Array, second: Array) -> Array:
    """Of the pairs of these rows: ascending, and each once."""
    keys = np.empty(len(first), np.int64)
    kernels.find_keys(ids, first, second, keys)
    keys.sort()
    is_repeated = keys[1:] == keys[:-1]
    return keys[np.append(True, ~is_repeated)] if is_repeated.any() else keys


class Encounters:
    """Written frame by frame, and then read pair by pair. Those that have ended are sorted stretch by stretch."""

    def __init__(self, budget: float) -> None:
        """In bytes. A quarter holds rows, and beyond that a temporary file does."""
        self._spool, self._room = SortedSpool(Spool(3, budget / 4, np.int64), _STRIDE), budget / 16 / ROW_BYTES
        self._keys, self._begins = np.zeros((2, 0), np.int64)  # Of those that last so far.
        self._ended: list[Array] = []
        self._waiting = 0
        self.counts: list[int] = []  # Of the pairs, by frame.

    def append(self, keys: Array) -> None:
        begins, ended = np.empty(len(keys), np.int64), np.empty((len(self._keys), 3), np.int64)
        count = kernels.advance(self._keys, self._begins, keys, len(self.counts), begins, ended)
        self._keys, self._begins, self._waiting = keys, begins, self._waiting + count
        self._ended += [ended[:count].copy()] * (count > 0)
        self.counts.append(len(keys))
        if self._waiting > min(self._room, _STRETCH):
            self._write()

    def _write(self) -> None:
        rows = _sorted(self._ended)
        self._ended, self._waiting = [], 0
        self._spool.append(rows)

    def parts(self, frames: Array, threads: int) -> list[tuple[int, int]]:
        """After the last frame, of which these count: ranges of keys, for so many pieces at a time."""
        self.append(np.zeros(0, np.int64))
        self._write()
        self._places = frames.searchsorted(np.arange(len(self.counts)))
        step = max(1, int(min(max(_PIECE, 4 * len(frames)), self._room / threads)) // _STRIDE)
        cuts = [*np.unique(self._spool.marks[::step]).tolist(), 2**63 - 1]
        return list(itertools.pairwise(cuts))

    def piece(self, part: tuple[int, int]) -> Array:
        """Its rows, by pair and then in time. Threads may call this."""
        rows = _sorted(self._spool.between(*part))
        return rows[: kernels.renumber(rows, self._places)]

    def close(self) -> None:
        self._spool.close()


def _sorted(parts: list[Array]) -> Array:
    rows = np.concatenate([*parts, np.zeros((0, 3), np.int64)])
    return rows.take(np.argsort(rows[:, KEY], kind="stable"), axis=0)
