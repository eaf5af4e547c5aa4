"""One particle for each molecule: its centre of mass, its dipole, its axis and its formula."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Array
from ..core.cell import Cell
from ..core.elements import element_named
from ..core.errors import InputError
from ..engines.molecules.grouping import Molecules
from ..engines.molecules.whole import lies_outside


class Centres:
    """Masses and values have one row per atom, and results one per molecule."""

    def __init__(self, molecules: Molecules, masses: Array) -> None:
        """A molecule with a mass that is NaN, or with none at all, has atoms of mass 1."""
        self._molecules, self._atoms, self._sizes = molecules, len(masses), molecules.sizes
        self._ones = self._weighted(np.ones(len(molecules.order)))
        own, self.masses = masses[molecules.order], self.total(masses)
        self.weighed = self.masses > 0
        if not self.weighed.all():
            own = np.where(np.repeat(self.weighed, self._sizes), own, 1.0)
            self.masses = np.where(self.weighed, self.masses, self._sizes)
        self._shares = self._weighted(own / np.repeat(self.masses, self._sizes))

    def _weighted(self, weights: Array) -> csr_array:
        molecules = self._molecules
        return csr_array((weights, molecules.order, molecules.starts), shape=(len(self._sizes), self._atoms))

    def total(self, values: Array) -> Array:
        return self._ones @ values

    def mean(self, values: Array) -> Array:
        """Σ m v / Σ m"""
        return self._shares @ values

    def dipoles(self, charges: Array, whole: Array, centres: Array) -> Array:
        """Σ q (r − R)"""
        return self._weighted(charges[self._molecules.order]) @ whole - self.total(charges)[:, None] * centres

    def axes(self, whole: Array, start: int, end: int) -> Array:
        """Zero for a molecule that lacks one of the two atoms."""
        sizes, molecules = self._sizes, self._molecules
        has_both = sizes >= max(n + 1 if n >= 0 else -n for n in (start, end))
        if not has_both.any():
            raise InputError(
                f"axis_start is {start} and axis_end is {end}, but the largest molecule has {sizes.max()} atom(s). "
                "Count them from 0, or from -1 at the end."
            )
        places = (molecules.starts[:-1] + n if n >= 0 else molecules.starts[1:] + n for n in (start, end))
        first, last = (molecules.order[place * has_both] for place in places)
        return np.where(has_both[:, None], whole.take(last, axis=0) - whole.take(first, axis=0), 0.0)

    def formulas(self, types: Array, names: dict[int, str]) -> tuple[Array, list[str]]:
        """Each molecule's index into a list of formulas."""
        # Equal compositions have equal sums of these scrambled numbers. Others do with a chance of 2⁻⁶⁴.
        marks = (types.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for _ in range(2):
            marks ^= marks >> np.uint64(31)
            marks *= np.uint64(0xBF58476D1CE4E5B9)
        order, starts = self._molecules.order, self._molecules.starts
        _, examples, kinds = np.unique(np.add.reduceat(marks[order], starts[:-1]), True, True)
        atoms = (types[order[starts[m] : starts[m + 1]]].tolist() for m in examples)
        return kinds, [formula(names.get(number) or str(number) for number in each) for each in atoms]

    def common(self, values: Array) -> tuple[Array, Array]:
        """The first atom's value, and whether all atoms of the molecule have it."""
        own, starts = values[self._molecules.order], self._molecules.starts[:-1]
        return own[starts], np.minimum.reduceat(own, starts) == np.maximum.reduceat(own, starts)

    def wrapped_like_atoms(self, centres: Array, positions: Array, cell: Cell) -> Array:
        """A long chain of wrapped atoms may have its centre far outside the cell. It is then wrapped too."""
        strays = lies_outside(cell, centres)
        if not strays.any():
            return centres
        strays &= self.total(lies_outside(cell, positions).astype(float)) == 0
        turns = np.floor((centres - cell.origin) @ cell.reciprocal.T) * [*cell.periodic, False][:3]
        return centres - strays[:, None] * (turns @ cell.vectors)


def formula(labels: Iterable[str]) -> str:
    """In Hill's order: with carbon, C and H come first. A lone atom keeps its type's name."""
    atoms = list(labels)
    if len(atoms) == 1:
        return atoms[0]
    counts: Counter[str] = Counter()
    for label, count in Counter(atoms).items():
        found = element_named(label)
        counts[found[0].symbol if found else label if re.fullmatch("[A-Za-z]+", label) else f"({label})"] += count
    leading = ("C", "H") if "C" in counts else ()
    ordered = sorted(counts, key=lambda symbol: (symbol not in leading, symbol))
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in ordered)
