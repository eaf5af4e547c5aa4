"""Encounters: a pair's key, the first frame in which the two are together, and the first in which they are not."""

import numpy as np

from ...core.arrays import Array
from ..compiling import helper, kernel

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
    """From the ascending keys of one frame to those of the next. Returns the number of encounters that ended."""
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
    """Count only some frames, of which places[f] lie before frame f. Returns the number of encounters that remain."""
    count = 0
    for n in range(len(rows)):
        key, begin, end = rows[n, KEY], places[rows[n, BEGIN]], places[rows[n, END]]
        if count and rows[count - 1, KEY] == key and rows[count - 1, END] == begin:
            rows[count - 1, END] = end
        elif begin < end:
            rows[count, KEY], rows[count, BEGIN], rows[count, END] = key, begin, end
            count += 1
    return count
