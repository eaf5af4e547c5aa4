"""The length scales of a frame, from which settings are chosen."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core import Array, Cell, Frame

_NEIGHBORS = range(8, 25)  # Enough to reach beyond a small molecule, and to even out a crystal's shells.
_CENTERS, _MOST_IMAGES = 5000, 3_000_000
_FEW_DISTANCES = 2**22  # To take them all is quicker than to import a search tree.
_PER_BOX, _EMPTY, _LEVEL = 40, 0.15, 1.2


def mean_spacing(cell: Cell, count: int) -> float:
    return (cell.volume / count) ** (1 / cell.dim)


class Scale:
    def __init__(self, frame: Frame) -> None:
        self.frame, self.cell, self.count = frame, frame.cell, frame.count

    @cached_property
    def spacing(self) -> float:
        """(volume per particle)^(1/dimensions) where the particles are, so a slab or a droplet has that of its liquid.

        A ball that reaches a particle's k-th neighbour holds k particles. The median over the particles counts.
        """
        mean = mean_spacing(self.cell, self.count)
        if (volumes := self.volumes(_NEIGHBORS)) is None:
            return mean
        found = float(np.median(volumes[1].mean(axis=1))) ** (1 / self.cell.dim)
        return min(found, mean) if found > 1e-9 * mean else mean

    def volumes(self, neighbors: Sequence[int]) -> tuple[Array, Array] | None:
        """The rows of a few thousand particles; and for each, the volume per particle within so many neighbours.

        Numbers of neighbours that the frame does not have are left out.
        """
        own, points = self._with_images(3 * mean_spacing(self.cell, self.count))
        if points is None:  # The cell is a needle, and they may fill a small part of it.
            own, points = self._with_images(3 * float(self.cell.reduced.face_distances.min()))
        if points is None or len(points) < 3:
            return None
        rows, dim = np.argsort(own[:, 0])[:: -(-len(own) // _CENTERS)], self.cell.dim
        ranks = np.array([k for k in neighbors if k < len(points) / 2] or [1])
        radii = _distances_by_rank(own[rows], points, ranks)
        return rows, (np.pi if dim == 2 else 4 / 3 * np.pi) * radii**dim / ranks

    def _with_images(self, margin: float) -> tuple[Array, Array | None]:
        """The wrapped positions, and those with their images within a margin. None if they are too many."""
        cell = self.cell.reduced
        own = ((self.frame.positions - cell.origin) @ cell.reciprocal.T)[:, : cell.dim]
        own[:, list(cell.periodic)] %= 1
        shares = margin / cell.face_distances * cell.periodic
        vectors, points = cell.vectors[: cell.dim, : cell.dim], own
        if np.prod(1 + 2 * shares) * self.count > max(_MOST_IMAGES, 2 * self.count):
            return own, None
        for axis in np.flatnonzero(shares).tolist():
            reach, step = math.ceil(shares[axis]), np.eye(cell.dim)[axis]
            kept = ((n, np.abs(points[:, axis] + n - 0.5) <= 0.5 + shares[axis]) for n in range(-reach, reach + 1))
            points = np.vstack([points[rows] + n * step for n, rows in kept])
        return own @ vectors, points @ vectors

    @cached_property
    def precision(self) -> float:
        """The step to which the coordinates were rounded, if that shows; else 0."""
        columns = self.frame.positions[:20_000, : self.cell.dim].T
        gaps = np.concatenate([np.diff(np.sort(column)) for column in columns]) / self.spacing
        gaps = gaps[gaps > 1e-4]
        if len(gaps) < 30 or gaps.min() > 0.1:  # Those of a lattice are no rounding.
            return 0.0
        multiples = gaps[gaps < 6.5 * gaps.min()] / gaps.min()
        is_rounded = len(multiples) > len(gaps) / 2 and np.abs(multiples - np.rint(multiples)).max() < 0.1
        return float(gaps.min() * self.spacing) if is_rounded else 0.0


def _distances_by_rank(centers: Array, points: Array, ranks: Array) -> Array:
    """From each centre to the points with these ranks, where the nearest has rank 0."""
    if len(centers) * len(points) <= _FEW_DISTANCES:
        squares = sum(np.subtract.outer(a, b) ** 2 for a, b in zip(centers.T, points.T, strict=True))
        return np.sqrt(np.sort(np.partition(squares, ranks.max())[:, : ranks.max() + 1])[:, ranks])
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False).query(centers, (ranks + 1).tolist())[0]


def crowding(frame: Frame) -> float:
    """How much denser the particles are where they are than in the whole cell; 0 if they fill it."""
    empty, level = _emptiness(frame)
    if empty < _EMPTY or level < _LEVEL:
        empty, level = (gap := _widest_gap(frame)), 1 / (1 - min(gap, 0.999))
    return 0.0 if empty < _EMPTY or level < _LEVEL else level


def _widest_gap(frame: Frame) -> float:
    """The share of the cell that an empty layer takes, if that is most of it, and is no gap between planes.

    It shows a slab of particles that are too few to be counted in boxes.
    """
    cell, widest = frame.cell.reduced, 0.0
    for axis in range(cell.dim if 2 * _PER_BOX <= frame.count <= 4 * _CENTERS else 0):
        places = cell.fractional(frame.positions, axis)
        levels = np.sort(places % 1 if cell.periodic[axis] else places)
        gap = float(np.diff(levels, append=levels[0] + 1).max())
        if gap > 0.5 and gap * cell.face_distances[axis] > 3 * mean_spacing(cell, frame.count):
            widest = max(widest, gap)
    return widest


def _emptiness(frame: Frame) -> tuple[float, float]:
    """The share of the cell without particles, or nearly; and the density around a particle over the mean one.

    The cell is cut into boxes that hold a few dozen on average, so a liquid or a crystal leaves none empty.
    """
    cell, positions = frame.cell.reduced, frame.positions
    if frame.count > 4 * _CENTERS:
        positions = positions[np.random.default_rng(0).integers(frame.count, size=2 * _CENTERS)]
    distances, boxes = cell.face_distances, len(positions) / _PER_BOX
    side = max((np.sort(distances)[-n:].prod() / boxes) ** (1 / n) for n in range(1, cell.dim + 1))
    shape = np.maximum(1, distances // side).astype(int)
    places = np.zeros(len(positions), np.int64)
    for axis, count in enumerate(shape):
        index = np.floor(cell.fractional(positions, axis) * count + 1e-6)
        places = places * count + (index % count if cell.periodic[axis] else index.clip(0, count - 1)).astype(np.int64)
    counts = np.bincount(places, minlength=shape.prod())
    return float(np.mean(counts < 0.2 * counts.mean())), float(np.mean(counts * (counts - 1.0)) / counts.mean() ** 2)
