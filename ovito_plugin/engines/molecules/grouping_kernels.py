"""Sorting the atoms of many small molecules."""

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def sort_each(ids: Array, starts: Array, order: Array) -> None:
    """Sort each stretch of `order` by identifier, by insertion."""
    for m in range(len(starts) - 1):
        for k in range(starts[m] + 1, starts[m + 1]):
            row, place = order[k], k
            while place > starts[m] and ids[order[place - 1]] > ids[row]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = row
