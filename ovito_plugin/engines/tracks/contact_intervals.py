"""When each pair is in contact. An interval is a pair's key, its first frame in contact, and the first one after."""

import itertools

import numpy as np

from ...core import Array
from ...core.spool import SortedSpool
from ..compiling import helper, kernel

ROW_BYTES = 24
_STRIDE = 128  # Of the sorted rows, every so many keys are kept in mind.
_STRETCH, _CHUNK = 2**21, 2**16  # Rows.


def keys_of(ids: Array, first: Array, second: Array) -> Array:
    """Of the pairs of these rows: ascending, and each once."""
    keys = np.empty(len(first), np.int64)
    find_keys(ids, first, second, keys)
    keys.sort()
    is_repeated = keys[1:] == keys[:-1]
    return keys[np.append(True, ~is_repeated)] if is_repeated.any() else keys


class ContactIntervals:
    """Written frame by frame, and then read pair by pair. Those that have ended are sorted stretch by stretch."""

    def __init__(self, budget: float) -> None:
        """In bytes. A quarter holds rows, and beyond that a temporary file does."""
        self._spool, self._room = SortedSpool(budget / 4, _STRIDE), budget / 16 / ROW_BYTES
        self._keys, self._begins = np.zeros((2, 0), np.int64)  # Of those that last so far.
        self._ended: list[Array] = []
        self._waiting = 0
        self.counts: list[int] = []  # Of the pairs, by frame.

    def append(self, keys: Array) -> None:
        begins, ended = np.empty(len(keys), np.int64), np.empty((len(self._keys), 3), np.int64)
        count = advance(self._keys, self._begins, keys, len(self.counts), begins, ended)
        self._keys, self._begins, self._waiting = keys, begins, self._waiting + count
        self._ended += [ended[:count].copy()] * (count > 0)
        self.counts.append(len(keys))
        if self._waiting > min(self._room, _STRETCH):
            self._write()

    def _write(self) -> None:
        rows = _sorted(self._ended)
        self._ended, self._waiting = [], 0
        self._spool.add_stretch(rows)

    def parts(self, frames: Array, threads: int) -> list[tuple[int, int]]:
        """After the last frame, of which these count: ranges of keys, for so many chunks at a time."""
        self.append(np.zeros(0, np.int64))
        self._write()
        self._places = frames.searchsorted(np.arange(len(self.counts)))
        step = max(1, int(min(max(_CHUNK, 4 * len(frames)), self._room / threads)) // _STRIDE)
        cuts = [*np.unique(self._spool.marks[::step]).tolist(), 2**63 - 1]
        return list(itertools.pairwise(cuts))

    def chunk(self, part: tuple[int, int]) -> Array:
        """Its rows, by pair and then in time. Threads may call this."""
        rows = _sorted(self._spool.between(*part))
        return rows[: renumber(rows, self._places)]

    def close(self) -> None:
        self._spool.close()


def _sorted(parts: list[Array]) -> Array:
    rows = np.concatenate([*parts, np.zeros((0, 3), np.int64)])
    return rows.take(np.argsort(rows[:, KEY], kind="stable"), axis=0)


KEY, BEGIN, END = range(3)
GROUPS = 13  # Of particles, for the errors. A prime, so that one atom of each molecule still fills them all.
GROUP_SHIFT = 55  # A key's bits above this name its two groups.


@helper
def _scrambled(number: np.uint64) -> np.uint64:
    number = (number ^ (number >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return number ^ (number >> np.uint64(31))


@kernel
def find_keys(ids: Array, first: Array, second: Array, keys: Array) -> None:
    """Of the pairs of these rows, in either order. Identifiers may take all 64 bits, so they are scrambled into one.

    Two pairs get the same key with a chance of 2⁻⁶¹.
    """
    for n in range(len(keys)):
        one, other = ids[first[n]], ids[second[n]]
        mark = _scrambled(_scrambled(np.uint64(min(one, other))) + np.uint64(max(one, other)))
        a, b = np.int64(np.uint64(one) % np.uint64(GROUPS)), np.int64(np.uint64(other) % np.uint64(GROUPS))
        groups = min(a, b) * GROUPS + max(a, b)
        keys[n] = groups << GROUP_SHIFT | np.int64(mark >> np.uint64(64 - GROUP_SHIFT))


@kernel
def advance(before: Array, began: Array, keys: Array, frame: int, begins: Array, ended: Array) -> int:
    """From the ascending keys of one frame to those of the next. Returns the number of intervals that ended."""
    count = new = 0
    for old in range(len(before)):
        while new < len(keys) and keys[new] < before[old]:
            begins[new] = frame
            new += 1
        if new < len(keys) and keys[new] == before[old]:
            begins[new] = began[old]
            new += 1
        else:
            ended[count, KEY], ended[count, BEGIN], ended[count, END] = before[old], began[old], frame
            count += 1
    begins[new:] = frame
    return count


@kernel
def renumber(rows: Array, places: Array) -> int:
    """Count only some frames, of which places[f] lie before frame f. Returns the number of intervals that remain."""
    count = 0
    for n in range(len(rows)):
        key, begin, end = rows[n, KEY], places[rows[n, BEGIN]], places[rows[n, END]]
        if count and rows[count - 1, KEY] == key and rows[count - 1, END] == begin:
            rows[count - 1, END] = end
        elif begin < end:
            rows[count, KEY], rows[count, BEGIN], rows[count, END] = key, begin, end
            count += 1
    return count
