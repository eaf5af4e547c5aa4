"""The walk through an XTC frame's packed coordinates, which unpacks none of them."""

from ...core import Array
from ...engines.compiling import kernel

_FEWEST_BITS, _MOST_BITS = 9, 72  # Of a small step.


@kernel
def first_damaged(content: Array, frames: Array) -> int:
    """−1 if none is. Each row has the start and the length of the bytes, the atoms, and the bits of a whole position
    and of a small step.

    A whole position is followed by a flag, and if that is set, by five bits: how many small steps follow, and whether
    later ones get a bit more or less. Sound data ends with its last atom in its last byte.
    """
    for n in range(len(frames)):
        place, left, whole, small = 8 * frames[n, 0], frames[n, 2], frames[n, 3], frames[n, 4]
        end, steps = place + 8 * frames[n, 1], 0
        while left > 0 and place + whole < end and _FEWEST_BITS <= small <= _MOST_BITS:
            place += whole
            two_bytes = content[place >> 3] * 256 + content[min((place >> 3) + 1, len(content) - 1)]
            code, change = two_bytes >> (10 - (place & 7)) & 63, 0
            if code >= 32:
                steps, change, place = (code - 32) // 3, (code - 32) % 3 - 1, place + 5
            place, left, small = place + 1 + steps * small, left - 1 - steps, small + change
        if left != 0 or not end - 8 < place <= end or not _FEWEST_BITS <= small <= _MOST_BITS:
            return n
    return -1
