"""Atoms grouped into molecules: by number, by residue, or by bonds."""

from dataclasses import dataclass

import numpy as np

from ...core import Array, in_threads, run, spans
from ..compiling import kernel
from ..pairs.sorting_kernels import counting_sort

# GRO files wrap their residue numbers here. OVITO adds this much anew for each atom of a residue 0.
RESIDUE_WRAP = 100_000
_FEW = 16


@dataclass(frozen=True)
class Molecules:
    """Molecule m has the atoms order[starts[m] : starts[m + 1]]. The numbers ascend."""

    numbers: Array
    order: Array
    starts: Array

    @classmethod
    def by_number(cls, numbers: Array, ids: Array) -> "Molecules":
        """An atom with number 0 stands alone. It is numbered with minus its identifier, which lasts through time."""
        if not numbers.all():
            numbers = np.where(numbers == 0, min(numbers.min(), 0) - ids, numbers)
        order, starts = groups(numbers)
        return cls(numbers[order[starts[:-1]]], order, starts)

    def by_identifier(self, ids: Array) -> "Molecules":
        """With the atoms of each in ascending order."""
        if self.sizes.max() <= _FEW:
            order, parts = self.order.copy(), spans(len(self.numbers), 2**15)
            run(in_threads(lambda part: sort_each(ids, self.starts[part.start : part.stop + 1], order), parts))
        else:
            by_id = groups(ids[self.order])[0]
            order = self.order[by_id[groups(np.repeat(np.arange(len(self.numbers)), self.sizes)[by_id])[0]]]
        return Molecules(self.numbers, order, self.starts)

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @property
    def firsts(self) -> Array:
        return self.order[self.starts[:-1]]

    def of_atoms(self, count: int) -> Array:
        """Each atom's molecule, or -1."""
        index = np.full(count, -1)
        index[self.order] = np.repeat(np.arange(len(self.numbers)), self.sizes)
        return index

    def with_any(self, kept: Array) -> "Molecules":
        """Those that have one of these atoms, whole."""
        has_one = np.logical_or.reduceat(kept[self.order], self.starts[:-1])
        if has_one.all():
            return self
        order = self.order[np.repeat(has_one, self.sizes)]
        return Molecules(self.numbers[has_one], order, np.append(0, np.cumsum(self.sizes[has_one])))

    def only(self, kept: Array) -> "Molecules":
        """Without the other atoms, and without the molecules that then have none."""
        places = kept[self.order]
        ends = np.cumsum(places)[self.starts[1:] - 1]
        left = np.diff(ends, prepend=0) > 0
        return Molecules(self.numbers[left], self.order[places], np.append(0, ends[left]))


def groups(keys: Array) -> tuple[Array, Array]:
    """The stable order by key, and where in it each distinct key starts, with the end."""
    low, high = int(keys.min()), int(keys.max())
    if high - low > 4 * len(keys) + 4096:
        order = np.argsort(keys, kind="stable")
        return order, np.flatnonzero(np.r_[True, keys[order[1:]] != keys[order[:-1]], True])
    starts, order = np.zeros(high - low + 3, np.int64), np.empty(len(keys), np.int64)
    counting_sort(np.subtract(keys, low, dtype=np.int64), starts, order)
    return order, np.append(starts[:-2][starts[1:-1] > starts[:-2]], len(keys))


def residue_numbers(residues: Array, kinds: Array | None, ids: Array) -> Array:
    """A residue is a run of atoms, since its number may come again in another chain or after wrapping.

    If one does, each is numbered as its first atom.
    """
    by_id = groups(ids)[0]
    steps = np.diff(residues[by_id])
    changes = steps % RESIDUE_WRAP != 0
    if np.count_nonzero(changes) > len(ids) / 2 and np.count_nonzero(steps < 0) > len(ids) / 6:
        return residues + (1 - residues.min() if residues.min() < 1 else 0)  # The atoms are shuffled.
    if kinds is not None:
        changes |= np.diff(kinds[by_id]) != 0
    begins = np.append(True, changes)
    own = residues[by_id[begins]]
    if own.min() < 1 or len(groups(own)[1]) <= len(own):
        own = _first_atoms(ids, by_id[begins])
    numbers = np.empty(len(ids), np.int64)
    numbers[by_id] = own[np.cumsum(begins) - 1]
    return numbers


def bonded_numbers(bonds: Array, ids: Array) -> Array:
    """Each set of bonded atoms is numbered as its first atom."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(bonds), bool), tuple(bonds.T.astype(np.int32))), shape=(len(ids),) * 2)
    parts = connected_components(graph, directed=False)[1].astype(np.int64)
    return _first_atoms(ids, Molecules.by_number(parts + 1, ids).by_identifier(ids).firsts)[parts]


def _first_atoms(ids: Array, rows: Array) -> Array:
    """Their identifiers, counted from 1 at least."""
    return ids[rows] + max(0, 1 - int(ids.min()))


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
