"""Layers normal to a reciprocal-lattice vector, and the pairs within them."""

import numpy as np

from ...core import Array, Bins, Cell, Frame, InputError, diagnostic, frozen, project
from ...core.bins import TIE
from .molecules import pairs_of
from .shells import overlap_volumes, shell_volumes

Indices = tuple[int, ...]


class Layers:
    """Each particle's layer: round((k·r − φ)/2π), with φ = arg Σ exp(i k·r)."""

    def __init__(self, frame: Frame, hkl: Indices, points: Array | None = None) -> None:
        """`points` decide the layer in place of the positions."""
        cell = frame.cell
        if cell.dim == 2 and hkl[2]:
            raise InputError(f"layers_hkl is {hkl}, but a 2D cell has no third direction. Set the last index to 0.")
        self._frame, self.hkl = frame, np.array(hkl)
        wave = self.hkl @ cell.reciprocal
        self.spacing = 1 / float(np.linalg.norm(wave))
        self.normal = wave * self.spacing
        turns = project(frame.positions if points is None else points, wave)
        mode = np.exp(2j * np.pi * turns).mean()
        self.order = abs(mode)
        self.index = np.floor(turns - np.angle(mode) / (2 * np.pi) + 0.5 + TIE).astype(np.int64)
        # Orthonormal rows that span a layer. Angles count from the projection of x (of y if x is near the normal).
        start = np.eye(3)[int(abs(self.normal[0]) > 0.9)]
        first = start - (start @ self.normal) * self.normal
        first /= np.linalg.norm(first)
        self.plane = np.array([first, np.cross(self.normal, first)])[: cell.dim - 1]

    def warn_unless_layered(self, least_order: float) -> None:
        if self.order < least_order:
            self._frame.warnings.append(diagnostic("not-layered", hkl=" ".join(map(str, self.hkl)), order=self.order))

    def separated(self, gap: float) -> Frame:
        """Each layer pressed flat, and the layers `gap` apart: nearer pairs share a layer, images included."""
        cell, positions = self._frame.cell, self._frame.positions

        def moved(vectors: Array, layer: Array) -> Array:
            return vectors + np.outer(layer * gap - project(vectors, self.normal), self.normal)

        stretched = Cell.of(moved(cell.vectors, self.hkl), np.zeros(3), cell.periodic)
        return Frame(stretched, frozen(moved(positions, self.index)), molecules=self._frame.molecules)


class Neighborhood:
    """The pairs of a frame and the volumes of their bins: spherical shells, or with `hkl` rings in a layer."""

    def __init__(self, frame: Frame, bins: Bins, hkl: Indices, kind: str = "all", cutoff_name: str = "cutoff") -> None:
        self._cell, self._bins = frame.cell, bins
        self._layers = Layers(frame, hkl) if any(hkl) else None
        if self._layers is None:
            self.pairs = pairs_of(kind, frame, bins, cutoff_name)
        else:
            # Far below even an ideal gas's fluctuation, the phase of the layers is rounding noise.
            self._layers.warn_unless_layered(0.01 / np.sqrt(frame.count))
            self.pairs = pairs_of(kind, self._layers.separated(2 * bins.stop), bins, cutoff_name, spaced_by_cutoff=True)

    def volumes(self, corrected_axes: tuple[int, ...]) -> Array:
        if self._layers is None:
            return shell_volumes(self._cell, self._bins, corrected_axes)
        normals = self._cell.reciprocal[list(corrected_axes)]
        in_plane = normals @ self._layers.plane.T
        # A face that is parallel to the layers cuts nothing off a ring.
        cutting = np.linalg.norm(in_plane, axis=1) > 1e-9 * np.linalg.norm(normals, axis=1)
        return overlap_volumes(self._bins, in_plane[cutting]) * self._layers.spacing
