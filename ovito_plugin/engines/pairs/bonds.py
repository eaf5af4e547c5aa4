"""The nearest neighbours of particles within their layers, and the angles of the bonds to them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Array
from ...core.cell import Cell
from ...core.errors import InputError
from ...core.steps import Steps, between, in_threads, spans
from .bond_kernels import bond_sums

_SLACK = 1e-7  # Keeps a layer that lies exactly on a cell face in one piece.


@dataclass
class Sheets:
    """The particles, wrapped into the cell and pressed flat into their layers."""

    cell: Cell
    fractional: Array
    layer: Array
    hkl: Array  # How a step along each cell vector changes the layer.
    plane: Array
    area: float  # Of all layers together.

    @classmethod
    def wrapped(cls, cell: Cell, positions: Array, layer: Array, hkl: Array, plane: Array, area: float) -> "Sheets":
        fractional = np.einsum("ij,kj->ik", positions, cell.reciprocal)
        for axis in np.flatnonzero(cell.periodic):
            turns = np.floor(fractional[:, axis] + _SLACK)
            fractional[:, axis] -= turns
            layer = layer - hkl[axis] * turns.astype(np.int64)
        return cls(cell, fractional, layer, hkl, plane, area)

    def margins(self, reach: float) -> Array:
        """How far, in fractional coordinates, an in-plane distance can lead out of the cell."""
        return reach * np.linalg.norm(self.cell.reciprocal @ self.plane.T, axis=1) + 2 * _SLACK

    def copies(self, reach: float) -> float:
        """Of each particle, on average, within reach of the cell."""
        return float(np.prod(1 + 2 * self.margins(reach)[np.flatnonzero(self.cell.periodic)]))

    def with_images(self, rows: Array, reach: float) -> Array:
        """In-plane coordinates and layer of these particles, followed by their images within reach of the cell."""
        points = np.column_stack([self.fractional[rows], self.layer[rows]])
        margins = self.margins(reach)
        for axis in np.flatnonzero(self.cell.periodic):
            parts, along = [points], points[:, axis]
            for distance in range(1, math.ceil(margins[axis]) + 1):
                for shift in distance, -distance:
                    images = points[np.abs(along + (shift - 0.5)) <= 0.5 + margins[axis]]
                    images[:, axis] += shift
                    images[:, 3] += shift * self.hkl[axis]
                    parts.append(images)
            points = np.concatenate(parts)
        return np.column_stack([np.einsum("ij,jk->ik", points[:, :3], self.cell.vectors @ self.plane.T), points[:, 3]])


class Bonds:
    def __init__(self, sheets: Sheets, ranks: tuple[int, ...]) -> None:
        self._sheets, self._ranks, count = sheets, ranks, len(sheets.layer)
        self._psi = np.full((len(ranks), count), complex(np.nan, np.nan))
        self._pending = np.ones(count, bool)

    def order(self, rows: Array, layer: Array) -> Steps[Array]:
        """ψ by rank and particle, for these rows; NaN for the others. Equal `layer` means joined by images."""
        reach = 2 * math.sqrt((max(self._ranks) + 1) * self._sheets.area / (math.pi * len(layer)))
        while self._sheets.copies(reach) > 10:  # In a thin cell, a particle's own images are its neighbours.
            reach /= 2
        done = 0.0
        while len(rows):
            needed = yield from between(done, 1, self._search(rows, reach))
            # Those whose neighbours may lie beyond the images get another round, with their own layers only.
            rows = rows[np.isin(layer[rows], layer[rows[self._pending[rows]]])]
            reach, done = min(needed * (1 + 1e-9), 4 * reach), 1.0
        return self._psi

    def _search(self, rows: Array, reach: float) -> Steps[float]:
        """Fill in ψ of the pending rows whose neighbours are in reach. Returns the reach that all need."""
        cell, points = self._sheets.cell, self._sheets.with_images(rows, reach)
        points[:, 2] *= 8 * (cell.lengths.sum() + reach)  # Other layers are now further away than all of this one.
        tree = KDTree(points[:, : cell.dim], balanced_tree=False, compact_nodes=False)
        order = tree.indices[tree.indices < len(rows)]  # In the tree's order, queries stay in cache.
        order = order[self._pending[rows[order]]]
        trusted = reach if any(cell.periodic) else np.inf
        # A few go first: among many particles at one point, a query takes long to come to its error.
        self._query(tree, points, rows, order[:16], trusted)
        work = in_threads(
            lambda part: [self._query(tree, points, rows, order[part], trusted)], spans(len(order), 2**14)
        )
        return max((yield from work))

    def _query(self, tree: KDTree, points: Array, rows: Array, centres: Array, trusted: float) -> float:
        distances, neighbours = tree.query(tree.data[centres], max(self._ranks) + 1)
        if distances[:, 1].min() <= 1e-14 * self._sheets.cell.lengths.sum():
            raise InputError(
                "Two particles lie at the same place in their layer's plane, so their bond has no angle. "
                "Check layers_hkl, and delete duplicate particles."
            )
        found = distances[:, -1] <= trusted
        centres, neighbours = centres[found], neighbours[found]
        values = np.empty(len(centres), complex)
        for n, rank in enumerate(self._ranks):
            bond_sums(points, centres, neighbours, rank, values)
            self._psi[n, rows[centres]] = values
        self._pending[rows[centres]] = False
        return distances[:, -1].max()
