"""Sums over encounters, which are sorted by pair and then in time."""

from ...core.arrays import Array
from ..compiling import helper, kernel
from ..tracks.encounter_kernels import BEGIN, END, GROUP_SHIFT, KEY

# For a lag, the pairs and origins: at which a pair is together; again after the lag, in a later encounter;
# and all the while.
BEGUN, INTERMITTENT, CONTINUOUS = range(3)


@helper
def _add(kind: int, first: int, stop: int, changes: Array, sums: Array) -> None:
    stop = max(first, stop)
    changes[first, kind] += 1
    changes[stop, kind] -= 1
    sums[kind] += stop - first


@kernel
def count_at_lag(rows: Array, earlier: Array, later: Array, changes: Array, by_groups: Array) -> None:
    """Of the lag's origins, earlier[f] lie before frame f, and later[f] are more than the lag before it.

    `changes` get the differences of the sums from one origin to the next.
    """
    next_one = 0  # The first encounter that the present one, or a later one of its pair, can lead to.
    for n in range(len(rows)):
        key, first, stop = rows[n, KEY], earlier[rows[n, BEGIN]], earlier[rows[n, END]]
        sums = by_groups[key >> GROUP_SHIFT]
        _add(BEGUN, first, stop, changes, sums)
        _add(CONTINUOUS, first, min(stop, later[rows[n, END]]), changes, sums)
        next_one = max(next_one, n + 1)
        for other in range(next_one, len(rows)):
            if rows[other, KEY] != key or later[rows[other, BEGIN]] >= stop:
                break
            next_one += later[rows[other, END]] <= first
            _add(INTERMITTENT, max(first, later[rows[other, BEGIN]]), min(stop, later[rows[other, END]]), changes, sums)


@kernel
def bend(rows: Array, starts: Array, stops: Array, bends: Array) -> None:
    """For even frames, and the pairs with these rows: the second differences by lag of what leads from one of a
    pair's encounters to a later one. That is a trapezium, so it takes four numbers. The last place takes all beyond.
    """
    last = len(bends) - 1
    for pair in range(len(starts)):
        for n in range(starts[pair], stops[pair]):
            begin, end = rows[n, BEGIN], rows[n, END]
            for other in range(n + 1, stops[pair]):
                if rows[other, BEGIN] - end >= last:
                    break
                bends[rows[other, BEGIN] - end] += 1
                bends[min(rows[other, BEGIN] - begin, last)] -= 1
                bends[min(rows[other, END] - end, last)] -= 1
                bends[min(rows[other, END] - begin, last)] += 1
