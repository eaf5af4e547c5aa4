"""One particle for each molecule: its centre of mass, its dipole, its axis and its formula."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...core import Array, Cell, InputError, frozen
from ...core.species import element_named
from ..compiling import kernel
from .grouping import Molecules
from .whole import lies_outside


class Whole(NamedTuple):
    """Vectors by atom, and the whole cell vectors that are to be added to each."""

    values: Array
    shifts: Array = np.zeros((0, 3), np.int32)
    cell_vectors: Array = frozen(np.eye(3))


class WeightedSum(NamedTuple):
    """Over the atoms order[starts[m] : starts[m + 1]], for each molecule m."""

    order: Array
    starts: Array
    weights: Array

    def of(self, vectors: Whole) -> Array:
        sums = np.empty((len(self.starts) - 1, 3))
        add_up(frozen(vectors.values), vectors.shifts, vectors.cell_vectors, *self, sums)
        return sums


class Centers:
    """Masses and values have one row per atom, and results one per molecule."""

    def __init__(self, molecules: Molecules, masses: Array) -> None:
        """A molecule with a mass that is NaN, or with none at all, has atoms of mass 1."""
        self._molecules, self._sizes = molecules, molecules.sizes
        own, self.masses = masses[molecules.order], self.total(masses)
        self.weighed = self.masses > 0
        if not self.weighed.all():
            own = np.where(np.repeat(self.weighed, self._sizes), own, 1.0)
            self.masses = np.where(self.weighed, self.masses, self._sizes)
        # Σ m v / Σ m
        self.mean = WeightedSum(molecules.order, molecules.starts, own / np.repeat(self.masses, self._sizes))

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values[self._molecules.order], self._molecules.starts[:-1], dtype=float)

    def dipole(self, charges: Array) -> WeightedSum:
        """Σ q (r − R)"""
        net = np.repeat(self.total(charges), self._sizes)
        return self.mean._replace(weights=charges[self._molecules.order] - net * self.mean.weights)

    def axis(self, start: int, end: int) -> WeightedSum:
        """Zero for a molecule that lacks one of the two atoms."""
        sizes, molecules = self._sizes, self._molecules
        has_both = sizes >= max(n + 1 if n >= 0 else -n for n in (start, end))
        if not has_both.any():
            raise InputError(
                f"axis_start is {start} and axis_end is {end}, but the largest molecule has {sizes.max()} atom(s). "
                "Count them from 0, or from -1 at the end."
            )
        places = [(molecules.starts[:-1] + n if n >= 0 else molecules.starts[1:] + n)[has_both] for n in (start, end)]
        order = molecules.order[np.column_stack(places).ravel()]
        return WeightedSum(order, np.append(0, 2 * np.cumsum(has_both)), np.tile([-1.0, 1.0], len(order) // 2))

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

    def wrapped_like_atoms(self, centers: Array, positions: Array, cell: Cell) -> Array:
        """A long chain of wrapped atoms may have its centre far outside the cell. It is then wrapped too."""
        strays = lies_outside(cell, centers)
        if not np.count_nonzero(strays):
            return centers
        strays &= self.total(lies_outside(cell, positions).astype(float)) == 0
        turns = np.floor((centers - cell.origin) @ cell.wrapping.T)
        return centers - strays[:, None] * (turns @ cell.vectors)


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


@kernel
def add_up(
    values: Array, shifts: Array, vectors: Array, order: Array, starts: Array, weights: Array, out: Array
) -> None:
    """out[m] = Σ weight × (value + shift × vectors). The weights are in the molecules' order. `shifts` may be empty."""
    for m in range(len(out)):
        sum_x = sum_y = sum_z = 0.0
        for k in range(starts[m], starts[m + 1]):
            i, weight = np.uint64(order[np.uint64(k)]), weights[np.uint64(k)]
            x, y, z = values[i, 0], values[i, 1], values[i, 2]
            if len(shifts) and (shifts[i, 0] != 0 or shifts[i, 1] != 0 or shifts[i, 2] != 0):
                a, b, c = shifts[i, 0], shifts[i, 1], shifts[i, 2]
                x += a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0]
                y += a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1]
                z += a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2]
            sum_x, sum_y, sum_z = sum_x + weight * x, sum_y + weight * y, sum_z + weight * z
        out[m, 0], out[m, 1], out[m, 2] = sum_x, sum_y, sum_z
