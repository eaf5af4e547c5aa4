"""Which particles are near each other, as a list. Time and memory follow its length."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core import Array, Frame, InputError, Steps, between, frozen, in_threads, spans
from . import contact_kernels as kernels
from .contact_kernels import FIRST, SECOND
from .sorting import Region, sort
from .sorting_kernels import counting_sort

_CENTERS_PER_TASK, _USUAL_PAIRS = 2**12, 8  # The second is per centre.
_MOST_IMAGES = 1000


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
    frame: Frame, centers: Array, partners: Array, cutoff: float, most: int, arms: Arms | None = None
) -> Steps[Contacts]:
    """Between these rows. If the two are one object, and there are no arms, a pair comes in one order only."""
    region = Region(frame, cutoff)
    if math.prod(1 + min(2 * cutoff / side, 1e50) for side in region.sides[: region.periodic]) > _MOST_IMAGES:
        raise InputError(f"cutoff = {cutoff:g} is many times the cell. Lower it, and check the length unit.")
    if not (len(centers) and len(partners)):
        return Contacts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    brick = region.brick(cutoff)
    table, keys, starts, _ = yield from between(0, 0.1, sort(_of(frame, partners), brick, [partners], 0))
    own = table
    if centers is not partners:
        own = (yield from between(0.1, 0.2, sort(_of(frame, centers), brick, [centers], 0))).table
    pointed, total = None if arms is None else _pointed(frame, brick.axes, arms), 0

    def search(part: slice) -> list[Contacts]:
        nonlocal total
        walk = partial(kernels.search, part.start, part.stop, own, table, keys, starts, brick, own is table, most)
        found = _listed(walk, _USUAL_PAIRS * (part.stop - part.start), max(0, most - total), cutoff)
        if pointed is not None:
            found = _listed(partial(kernels.along_arms, found, own is table, pointed), len(found), most, cutoff)
        total += len(found)
        distances = cutoff * np.sqrt(np.einsum("id,id->i", found[:, :3], found[:, :3]))
        return [Contacts(found[:, FIRST].astype(np.int64), found[:, SECOND].astype(np.int64), distances)]

    parts = yield from between(0.2, 1, in_threads(search, spans(len(centers), _CENTERS_PER_TASK)))
    return parts[0] if len(parts) == 1 else Contacts(*map(np.concatenate, zip(*parts, strict=True)))


def _listed(fill: Callable[[Array], int], guess: int, most: int, cutoff: float) -> Array:
    while (count := fill(found := np.empty((min(guess, most) + 1, 5)))) >= len(found):
        if (guess := count) > most:
            raise InputError(
                f"The pairs within the cutoff of {cutoff:g} are too many for memory_budget. Lower the cutoff, check "
                "the length unit, or raise the budget."
            )
    return found[:count]


def nearest(frame: Frame, centers: Array, partners: Array, reach: float, most: int) -> Steps[Contacts]:
    """For each centre that has a partner within reach."""
    found = yield from contacts(frame, centers, partners, reach, most)
    least = np.full(frame.count, np.inf)
    np.minimum.at(least, found.first, found.distances)
    best, is_nearest = np.full(frame.count, -1), found.distances == least[found.first]
    best[found.first[is_nearest]] = found.second[is_nearest]
    return Contacts(rows := np.flatnonzero(best >= 0), best[rows], least[rows])


def _of(frame: Frame, rows: Array) -> Array:
    return frozen(frame.positions.take(rows, axis=0))


def _pointed(frame: Frame, axes: Array, arms: Arms) -> kernels.Arms:
    starts, order, cell = np.zeros(frame.count + 2, np.int64), np.empty(len(arms.roots), np.int64), frame.cell.reduced
    counting_sort(arms.roots, starts, order)
    pointed = kernels.Arms(starts, arms.ends[order], np.empty((len(order), 3)), math.cos(math.radians(arms.max_angle)))
    kernels.point(frame.positions, arms.roots[order], cell.vectors, cell.wrapping, axes, pointed)
    return pointed
