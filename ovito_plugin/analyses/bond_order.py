"""Bond-orientational order ψ_r within layers, or in a 2D system."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Array
from ..core.cell import Cell
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.results import Results
from ..core.steps import Steps, between, in_threads, spans
from ..core.sums import Sums
from ..engines.pairs.bond_kernels import bond_sums
from ..engines.pairs.layers import Indices, Layers

_SLACK = 1e-7  # Keeps a layer that lies exactly on a cell face in one piece.
_LEAST_ORDER = 0.1


@dataclass
class _Sheets:
    """The particles, wrapped into the cell and pressed flat into their layers."""

    cell: Cell
    fractional: Array
    layer: Array
    hkl: Array  # How a step along each cell vector changes the layer.
    plane: Array
    area: float  # Of all layers together.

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


@dataclass(frozen=True)
class LayerBondOrder:
    """Reads the frame's field "layering", if it has one: the points that decide the layer."""

    hkl: Indices
    ranks: tuple[int, ...]

    def sample(self, frame: Frame) -> Steps[Sums]:
        return (yield from self.measure(frame))[1]

    def measure(self, frame: Frame) -> Steps[tuple[Array, Sums]]:
        """ψ by rank and particle (NaN in layers that are too small), and the frame's sums."""
        sheets = self._sheets(frame)
        # Layers that periodic images join are one and the same.
        period = math.gcd(*(int(h) for h, flag in zip(sheets.hkl, frame.cell.periodic, strict=False) if flag))
        layer = sheets.layer % period if period else sheets.layer - sheets.layer.min()
        members = np.bincount(layer)
        enough = members > max(self.ranks)
        problem = f"too few particles for rank {max(self.ranks)}, which needs {max(self.ranks) + 1}"
        if not enough.any():
            raise InputError(f"Every layer has {problem}. Check layers_hkl, or replicate a small cell.")
        rows = np.flatnonzero(enough[layer])
        if len(rows) < frame.count:
            frame.warnings.append(f"Left out {frame.count - len(rows)} particle(s) in layers with {problem}.")

        psi = np.full((len(self.ranks), frame.count), complex(np.nan, np.nan))
        pending = np.ones(frame.count, bool)
        reach = 2 * math.sqrt((max(self.ranks) + 1) * sheets.area / (math.pi * frame.count))
        while sheets.copies(reach) > 10:  # In a thin cell, a particle's own images are its neighbours.
            reach /= 2
        done = 0.0
        while len(rows):
            needed = yield from between(done, 0.9, self._query(sheets, rows, reach, pending, psi))
            # Those whose neighbours may lie beyond the images get another round, with their own layers only.
            rows = rows[np.isin(layer[rows], layer[rows[pending[rows]]])]
            reach, done = min(needed * (1 + 1e-9), 4 * reach), 0.9

        sums: Sums = {}
        kept = enough[layer]
        for rank, values in zip(self.ranks, psi[:, kept], strict=True):
            by_layer = np.bincount(layer[kept], values.real, len(members)) + 1j * np.bincount(
                layer[kept], values.imag, len(members)
            )
            sums[f"psi{rank}"] = np.abs(values).mean()
            sums[f"psi{rank}_global"] = (np.abs(by_layer[enough]) / members[enough]).mean()
        return psi, sums

    def _sheets(self, frame: Frame) -> _Sheets:
        cell, positions = frame.cell.reduced, frame.positions
        layer, hkl, plane, area = np.zeros(frame.count, np.int64), np.zeros(3, np.int64), np.eye(3)[:2], cell.volume
        if cell.dim == 3:
            if not any(self.hkl):
                raise InputError("layers_hkl is 0 0 0. Give the indices of the layers; the smectic order finds them.")
            layers = Layers(frame, self.hkl, frame.fields.get("layering"))
            layers.warn_unless_layered(_LEAST_ORDER)
            positions = layers.separated(layers.spacing).positions
            layer, plane, area = layers.index, layers.plane, cell.volume / layers.spacing
            hkl = np.rint(cell.vectors @ layers.normal / layers.spacing).astype(np.int64)
        fractional = np.einsum("ij,kj->ik", positions, cell.reciprocal)
        for axis in np.flatnonzero(cell.periodic):
            turns = np.floor(fractional[:, axis] + _SLACK)
            fractional[:, axis] -= turns
            layer = layer - hkl[axis] * turns.astype(np.int64)
        return _Sheets(cell, fractional, layer, hkl, plane, area)

    def _query(self, sheets: _Sheets, rows: Array, reach: float, pending: Array, psi: Array) -> Steps[float]:
        """Fill in ψ of the pending rows whose neighbours are in reach. Returns the reach that all need."""
        points = sheets.with_images(rows, reach)
        size = sheets.cell.lengths.sum()
        points[:, 2] *= 8 * (size + reach)  # Other layers are now further away than anything in this one.
        tree = KDTree(points[:, : sheets.cell.dim], balanced_tree=False, compact_nodes=False)
        order = tree.indices[tree.indices < len(rows)]  # In the tree's order, queries stay in cache.
        order = order[pending[rows[order]]]
        trusted = reach if any(sheets.cell.periodic) else np.inf

        def query(part: slice) -> list[float]:
            centres = order[part]
            distances, neighbours = tree.query(tree.data[centres], max(self.ranks) + 1)
            if distances[:, 1].min() <= 1e-14 * size:
                raise InputError(
                    "Two particles lie at the same place in their layer's plane, so their bond has no angle. "
                    "Check layers_hkl, and delete duplicate particles."
                )
            found = distances[:, -1] <= trusted
            centres, neighbours = centres[found], neighbours[found]
            values = np.empty(len(centres), complex)
            for n, rank in enumerate(self.ranks):
                bond_sums(points, centres, neighbours, rank, values)
                psi[n, rows[centres]] = values
            pending[rows[centres]] = False
            return [distances[:, -1].max()]

        # A few go first: among many particles at one point, a query takes long to come to its error.
        query(slice(0, 16))
        return max((yield from in_threads(query, spans(len(order), 2**14))))

    def finish(self, means: Sums) -> Results:
        return Results(attributes={f"BondOrder.{name}": float(value) for name, value in means.items()})
