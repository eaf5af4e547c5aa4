"""The periodic images in which the atoms of a molecule lie together. Its first atom stays where it is."""

from dataclasses import dataclass

import numpy as np

from ...core import Array, Cell, InputError, Warnings, diagnostic, frozen, in_threads, run, spans
from ..compiling import helper, kernel
from .grouping import Molecules

# In cell lengths:
_COMPACT = 0.25  # A molecule this small has only one way to be whole, whatever its bonds.
_NEAR_HALF = 0.4  # A link this long may as well lead to another image.
_TOO_LONG = 0.75  # A link this long is one that wrapping has broken.
OUTSIDE = 0.1  # Wrapped coordinates stray less far from the cell.

_SAME = np.eye(3)
_CONTACTS = 8
_MOLECULES_PER_TASK = 2**16


@dataclass(frozen=True)
class Atoms:
    positions: Array
    ids: Array | None
    cell: Cell | None
    images: Array | None
    bonds: Array  # Pairs of rows.
    bond_images: Array | None


def shifts_to_whole(atoms: Atoms, molecules: Molecules, warnings: Warnings) -> Array:
    """The whole numbers of cell vectors to add to each position."""
    shifts = np.zeros((len(atoms.positions), 3), np.int32)
    if atoms.cell is None or not any(atoms.cell.periodic):
        return shifts
    lattice, positions, extents = _Lattice(atoms.cell), frozen(atoms.positions), np.zeros(len(molecules.numbers))

    def follow(part: slice) -> None:
        starts = molecules.starts[part.start : part.stop + 1]
        follow_order(positions, molecules.order, starts, lattice.reduced, lattice.to_own, shifts, extents[part])

    run(in_threads(follow, spans(len(extents), _MOLECULES_PER_TASK)))
    if len(atoms.bonds) and (to_itself := atoms.bonds[:, 0] == atoms.bonds[:, 1]).any():
        extents[np.isin(np.arange(len(extents)), molecules.of_atoms(len(shifts))[atoms.bonds[to_itself, 0]])] = 1
    if extents.max() >= _COMPACT:
        is_large = np.zeros(len(shifts), bool)
        is_large[molecules.order] = np.repeat(extents >= _COMPACT, molecules.sizes)
        large = molecules.only(is_large)
        large = large if atoms.ids is None else large.by_identifier(atoms.ids)
        shifts[large.order] = _Assembly(atoms, large, lattice).shifts(warnings)
    return shifts


def lies_outside(cell: Cell, positions: Array) -> Array:
    """Which positions are further out along a periodic direction than wrapped ones get."""
    outside, axes = np.empty(len(positions), bool), cell.wrapping
    find_outside(frozen(positions), axes, axes @ cell.origin, OUTSIDE, outside)
    return outside


class _Lattice:
    def __init__(self, cell: Cell) -> None:
        self.cell, self.periodic = cell, np.array([*cell.periodic, False][:3])
        self.reduced = cell.reduced.wrapping
        self.to_own = _SAME if cell.reduced is cell else np.rint(cell.reduced.vectors @ cell.reciprocal.T)

    def nearest(self, vectors: Array) -> Array:
        """The shifts that make these vectors short."""
        return -np.rint(vectors @ self.reduced.T) @ self.to_own

    def share(self, vectors: Array) -> Array:
        """Of the cell that they span."""
        return np.abs(self.reduced @ vectors.T).max(axis=0)


@dataclass
class _Links:
    first: Array
    second: Array
    steps: Array  # The second atom's shift from the first's.

    def __getitem__(self, rows: Array) -> "_Links":
        return _Links(self.first[rows], self.second[rows], self.steps[rows])


class _Assembly:
    """Joins large molecules by the best evidence first: bonds, unwrapped coordinates, the atoms' order, contacts.

    Atoms are counted in the molecules' order.
    """

    def __init__(self, atoms: Atoms, molecules: Molecules, lattice: _Lattice) -> None:
        self._atoms, self._molecules, self._lattice, count = atoms, molecules, lattice, len(molecules.order)
        self._positions = atoms.positions[molecules.order] * [1, 1, lattice.cell.dim == 3]
        self._owner = np.repeat(np.arange(len(molecules.numbers)), molecules.sizes)
        self._parents, self._shifts = np.arange(count), np.zeros((count, 3), np.int64)

    def shifts(self, warnings: Warnings) -> Array:
        bonds = self._bonds()
        if (atom := self._join(bonds)) >= 0:
            raise InputError(
                f"Molecule {self._molecules.numbers[self._owner[atom]]} is bonded to its own periodic image, as in a "
                "crystal, a sheet or a network, so it cannot be made whole. Leave it out with a selection, or divide "
                "it with molecule_property."
            )
        if self._loose().any():
            later = np.flatnonzero(np.diff(self._owner) == 0) + 1
            self._join_pieces(self._nearest(later - 1, later), bonds, warnings)
        return self._shifts

    def _join_pieces(self, in_order: _Links, bonds: _Links, warnings: Warnings) -> None:
        jumps = self._jumps(in_order)
        if (given := self._as_given(in_order, in_order[~jumps], bonds)) is not None:
            self._join(given)
            return
        rows = self._molecules.order
        if self._atoms.ids is None and (rows[in_order.second] - rows[in_order.first] != 1).any():
            jumps[:] = True
            warnings.append(diagnostic("molecules-by-contact"))
        self._join(in_order[~jumps])
        if self._loose().any():
            contacts = self._contacts()
            self._join(contacts[self._lattice.share(self._vectors(contacts)) < _COMPACT])
        if loose := np.count_nonzero(self._loose()):
            self._join(in_order)
            warnings.append(diagnostic("split-molecules", count=loose))

    def _join(self, links: _Links) -> int:
        ends = np.ascontiguousarray([links.first, links.second], np.int64)
        contradicted = join(*ends, np.ascontiguousarray(links.steps, np.int64), self._parents, self._shifts)
        flatten(self._parents, self._shifts)
        return contradicted

    def _loose(self) -> Array:
        """Which molecules are still in several pieces."""
        return np.maximum.reduceat(self._parents, self._molecules.starts[:-1]) > self._molecules.starts[:-1]

    def _nearest(self, first: Array, second: Array) -> _Links:
        return _Links(first, second, self._lattice.nearest(self._positions[second] - self._positions[first]))

    def _vectors(self, links: _Links) -> Array:
        return self._positions[links.second] - self._positions[links.first] + links.steps @ self._lattice.cell.vectors

    def _bonds(self) -> _Links:
        """Those within a molecule. In a tiny cell only a bond's own image flags tell where it leads."""
        places = np.full(len(self._atoms.positions), -1)
        places[self._molecules.order] = np.arange(len(self._owner))
        first, second = places[self._atoms.bonds.T]
        inside = (first >= 0) & (second >= 0) & (self._owner[first] == self._owner[second])
        bonds = self._nearest(first[inside], second[inside])
        if self._atoms.bond_images is not None:
            stated = _Links(bonds.first, bonds.second, self._atoms.bond_images[inside] * self._lattice.periodic)
            credible = (self._lattice.share(self._vectors(stated)) < _TOO_LONG) | (bonds.first == bonds.second)
            bonds.steps[credible] = stated.steps[credible]
        return bonds

    def _jumps(self, in_order: _Links) -> Array:
        """Where the next atom is no neighbour, as when a chain's hydrogens are listed after its carbons."""
        vectors, owner = self._vectors(in_order), self._owner[in_order.first]
        lengths, sizes = np.linalg.norm(vectors, axis=1), self._molecules.sizes[owner]
        jumps = lengths > 2 * np.percentile(lengths, 90)
        jumps |= (self._lattice.share(vectors) > _NEAR_HALF) & (sizes > _CONTACTS)
        if jumps.any():
            # By chance a jump can look short, but not in most molecules of one size. Many jumps mean no order at all.
            place = np.unique(sizes * len(self._owner) + in_order.first - self._molecules.starts[owner], False, True)[1]
            jumps |= (np.bincount(place, jumps) > 0.5 * np.bincount(place))[place]
            jumps |= np.bincount(owner, jumps)[owner] > 0.2 * sizes
        return jumps

    def _as_given(self, in_order: _Links, short: _Links, bonds: _Links) -> _Links | None:
        """The links by the image flags or by unwrapped positions, if those leave no bond or short link broken."""
        atoms, lattice, candidates = self._atoms, self._lattice, []
        if atoms.images is not None and atoms.images.any():
            candidates.append(atoms.images[self._molecules.order] * lattice.periodic)
        if lies_outside(lattice.cell, atoms.positions).any():
            candidates.append(np.zeros_like(self._shifts))
        for images in candidates:
            given = [_Links(k.first, k.second, images[k.second] - images[k.first]) for k in (in_order, short, bonds)]
            if all((lattice.share(self._vectors(links)) < _TOO_LONG).all() for links in given[1:]):
                return given[0]
        return None

    def _contacts(self) -> _Links:
        """From the atoms of loose molecules to their nearest in the same one, shortest first."""
        from scipy.spatial import KDTree

        rows, cell = np.flatnonzero(self._loose()[self._owner]), self._lattice.cell.reduced
        # Tilt is ignored in finding the candidates. A fourth coordinate keeps the molecules apart.
        widths = np.append(cell.face_distances, 1.0)[:3]
        points = self._positions[rows] @ cell.reciprocal.T
        points = np.where(self._lattice.periodic, points % 1 % 1, points - points.min(axis=0)) * widths
        box = np.where(self._lattice.periodic, widths, 2 * points.max(axis=0) + widths)
        points = np.column_stack([points, self._owner[rows] * box.sum()])
        tree = KDTree(points, boxsize=[*box, 2 * points[:, 3].max() + box.sum()])
        near = tree.query(points, min(_CONTACTS + 1, len(rows)))[1]
        first, second = np.repeat(rows, near.shape[1]), rows[near.ravel()]
        useful = (self._owner[first] == self._owner[second]) & (self._parents[first] != self._parents[second])
        links = self._nearest(first[useful], second[useful])
        return links[np.argsort(np.linalg.norm(self._vectors(links), axis=1), kind="stable")]


# Putting molecules together. A shift is the whole cell vectors that are added to an atom's position.
@helper
def _squared_reach(positions: Array, order: Array, start: int, stop: int) -> float:
    """Of these atoms from the first."""
    first, reach = np.uint64(order[start]), 0.0
    x, y, z = positions[first, 0], positions[first, 1], positions[first, 2]
    for k in range(start + 1, stop):
        i = np.uint64(order[np.uint64(k)])
        square = (positions[i, 0] - x) ** 2 + (positions[i, 1] - y) ** 2 + (positions[i, 2] - z) ** 2
        reach = square if square > reach else reach
    return reach


@kernel
def follow_order(
    positions: Array, order: Array, starts: Array, reciprocal: Array, to_cell: Array, shifts: Array, extents: Array
) -> None:
    """Take each atom's image nearest to the atom before it, and measure each molecule in cell lengths.

    `reciprocal` is that of the reduced cell, and `to_cell` turns its shifts into the cell's own. `shifts` and
    `extents` are zeros, and stay so for the usual molecule that lies within a tenth of the cell from its first atom.
    """
    r, t = reciprocal, to_cell
    steepest = 0.0
    for axis in range(3):
        steepest = max(steepest, r[axis, 0] ** 2 + r[axis, 1] ** 2 + r[axis, 2] ** 2)
    for m in range(len(extents)):
        if steepest * _squared_reach(positions, order, starts[m], starts[m + 1]) < 0.01:
            continue
        first = np.uint64(order[starts[m]])
        a = b = c = low_a = low_b = low_c = high_a = high_b = high_c = 0.0
        for k in range(starts[m] + 1, starts[m + 1]):
            i = np.uint64(order[np.uint64(k)])
            x = positions[i, 0] - positions[first, 0]
            y = positions[i, 1] - positions[first, 1]
            z = positions[i, 2] - positions[first, 2]
            given_a = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
            given_b = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
            given_c = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
            na, nb, nc = np.rint(a - given_a), np.rint(b - given_b), np.rint(c - given_c)
            a, b, c = given_a + na, given_b + nb, given_c + nc
            low_a, low_b, low_c = min(low_a, a), min(low_b, b), min(low_c, c)
            high_a, high_b, high_c = max(high_a, a), max(high_b, b), max(high_c, c)
            if na != 0 or nb != 0 or nc != 0:
                for axis in range(3):
                    shifts[i, axis] = na * t[0, axis] + nb * t[1, axis] + nc * t[2, axis]
        extents[m] = max(high_a - low_a, high_b - low_b, high_c - low_c)


@helper
def _root(i: int, parents: Array, shifts: Array) -> tuple[int, int, int, int]:
    """The first atom of i's piece, and i's shift from it. Halves the path on the way."""
    a = b = c = 0
    while parents[i] != i:
        parent = parents[i]
        for axis in range(3):
            shifts[i, axis] += shifts[parent, axis]
        parents[i] = parents[parent]
        a, b, c = a + shifts[i, 0], b + shifts[i, 1], c + shifts[i, 2]
        i = parents[i]
    return i, a, b, c


@kernel
def join(first: Array, second: Array, steps: Array, parents: Array, shifts: Array) -> int:
    """Join pieces link by link, so that the second atom's shift is the first's plus the step.

    An atom's shift counts from its parent. Returns an atom of a link that contradicts earlier ones, or -1.
    """
    contradicted = -1
    for k in range(len(first)):
        i, ia, ib, ic = _root(first[k], parents, shifts)
        j, ja, jb, jc = _root(second[k], parents, shifts)
        a, b, c = ia + steps[k, 0] - ja, ib + steps[k, 1] - jb, ic + steps[k, 2] - jc
        if i < j:
            parents[j], shifts[j, 0], shifts[j, 1], shifts[j, 2] = i, a, b, c
        elif j < i:
            parents[i], shifts[i, 0], shifts[i, 1], shifts[i, 2] = j, -a, -b, -c
        elif a != 0 or b != 0 or c != 0:
            contradicted = first[k]
    return contradicted


@kernel
def flatten(parents: Array, shifts: Array) -> None:
    """Make each piece's first atom the parent of all its atoms."""
    for i in range(len(parents)):
        parent = parents[i]
        for axis in range(3):
            shifts[i, axis] += shifts[parent, axis]
        parents[i] = parents[parent]


@kernel
def find_outside(positions: Array, axes: Array, offset: Array, margin: float, outside: Array) -> None:
    """Whether any of the coordinates axes·r − offset is further than the margin from 0..1."""
    for i in range(len(positions)):
        x, y, z, furthest = positions[i, 0], positions[i, 1], positions[i, 2], 0.0
        for a in range(3):
            furthest = max(furthest, abs(axes[a, 0] * x + axes[a, 1] * y + axes[a, 2] * z - offset[a] - 0.5))
        outside[i] = furthest > 0.5 + margin
