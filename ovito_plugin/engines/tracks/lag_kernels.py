"""The walk over frames that lie a lag apart."""

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def find_pairs(keys: Array, lag: int, earlier: Array, later: Array) -> int:
    """The places of all ascending keys that differ by `lag`. Returns their number."""
    end = count = 0
    for start in range(len(keys)):
        while end < len(keys) and keys[end] < keys[start] + lag:
            end += 1
        if end == len(keys):
            break
        if keys[end] == keys[start] + lag:
            earlier[count], later[count] = start, end
            count += 1
    return count
