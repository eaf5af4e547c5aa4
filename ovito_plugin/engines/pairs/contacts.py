"""Which particles are near each other, as a list. Time and memory follow its length."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.frame import Frame
from ...core.steps import Steps, between, in_threads, spans
from . import contact_kernels as kernels
from .sorting import Region, sort
from .sorting_kernels import counting_sort

_CENTRES_PER_TASK, _USUAL_PAIRS = 2**14, 8  # The second is per centre.
_MOST_IMAGES = 1000
_NO_ARMS = kernels.Arms(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 3)), 0.0)


class Arms(NamedTuple):
    """An arm's end makes a pair with each neighbour of its root that lies within an angle of it."""

    roots: Array
    ends: Array
    max_angle: float  # In degrees.


class Contacts(NamedTuple):
    """By their rows in the frame. A pair comes once for each image that is in reach, and never with itself."""

    first: Array
    second: Array
    distances: Array


def contacts(
    frame: Frame, centres: Array, partners: Array, cutoff: float, most: int, arms: Arms | None = None
) -> Steps[Contacts]:
    """Between these rows. If the two are one object, and there are no arms, a pair comes in one order only."""
    region = Region(frame, cutoff)
    if math.prod(1 + min(2 * cutoff / side, 1e50) for side in region.sides[: region.periodic]) > _MOST_IMAGES:
        raise InputError(f"cutoff = {cutoff:g} is many times the cell. Lower it, and check the length unit.")
    if not (len(centres) and len(partners)):
        return Contacts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    brick = region.brick(cutoff)
    table, keys, starts, _ = yield from between(0, 0.1, sort(_of(frame, partners), brick, [partners], 0))
    own = (
        table
        if centres is partners
        else (yield from between(0.1, 0.2, sort(_of(frame, centres), brick, [centres], 0))).table
    )
    pointed, total = _NO_ARMS if arms is None else _pointed(frame, brick.axes, arms), 0

    def search(part: slice) -> list[Contacts]:
        nonlocal total
        count = _USUAL_PAIRS * (part.stop - part.start)
        while True:
            room = min(count, most) + 1
            found = kernels.Found(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
            count = kernels.search(
                part.start, part.stop, own, table, keys, starts, brick, own is table, pointed, most - total, found
            )
            if total + count > most:
                raise InputError(
                    f"More than {most:,} pairs are within the cutoff of {cutoff:g}, and memory_budget has no room "
                    "for them. Lower the cutoff, check the length unit, or raise the budget."
                )
            if count < room:
                total += count
                return [
                    Contacts(
                        found.first[:count].copy(), found.second[:count].copy(), cutoff * np.sqrt(found.squares[:count])
                    )
                ]

    parts = yield from between(0.2, 1, in_threads(search, spans(len(centres), _CENTRES_PER_TASK)))
    return parts[0] if len(parts) == 1 else Contacts(*map(np.concatenate, zip(*parts, strict=True)))


def nearest(frame: Frame, centres: Array, partners: Array, reach: float, most: int) -> Steps[Contacts]:
    """For each centre that has a partner within reach."""
    found = yield from contacts(frame, centres, partners, reach, most)
    least = np.full(frame.count, np.inf)
    np.minimum.at(least, found.first, found.distances)
    best, is_nearest = np.full(frame.count, -1), found.distances == least[found.first]
    best[found.first[is_nearest]] = found.second[is_nearest]
    return Contacts(rows := np.flatnonzero(best >= 0), best[rows], least[rows])


def _of(frame: Frame, rows: Array) -> Array:
    positions = frame.positions.take(rows, axis=0)
    positions.flags.writeable = False
    return positions


def _pointed(frame: Frame, axes: Array, arms: Arms) -> kernels.Arms:
    starts, order, cell = np.zeros(frame.count + 2, np.int64), np.empty(len(arms.roots), np.int64), frame.cell.reduced
    counting_sort(arms.roots, starts, order)
    pointed = kernels.Arms(starts, arms.ends[order], np.empty((len(order), 3)), math.cos(math.radians(arms.max_angle)))
    kernels.point(frame.positions, arms.roots[order], cell.vectors, cell.wrapping, axes, pointed)
    return pointed
