"""Noticing positions that do not belong to their cell, as after a fit that turned them but not the cell."""

import numpy as np
from ovito.data import DataCollection

from ..host.reading.particles import TYPE_PROPERTY, read_cell, read_types, values_of

_MOST, _FEWEST = 20_000, 30
_TOO_CLOSE, _ENOUGH = 0.65, 5  # Of the closest approach within one image; and how many such pairs are no chance.

OVERLAPS = (
    "Particles overlap across the cell's faces, so the positions do not fit the cell. That happens when frames are "
    "turned onto a reference (gmx trjconv -fit), or get another cell. Distances across the faces are then wrong. Use "
    "the trajectory as it was before the fit, and its own cell."
)


def overlap_across_faces(data: DataCollection) -> bool:
    """Whether, once wrapped, like particles from different images come far closer than any from the same one."""
    cell, particles = read_cell(data), data.particles
    if cell is None or not any(cell.periodic) or particles is None or particles.positions is None:
        return False
    positions = values_of(particles.positions).astype(float)
    if particles.count < _FEWEST or not np.isfinite(positions).all():
        return False
    fractional = (positions - cell.origin) @ cell.reciprocal.T
    images = np.floor(fractional) * [*cell.periodic, False][:3]
    if (images == images[0]).all():
        return False
    from scipy.spatial import KDTree

    types = read_types(particles, TYPE_PROPERTY)[0]
    types = np.zeros(particles.count, int) if types is None else types
    kinds, counts = np.unique(types, return_counts=True)
    for kind in kinds[np.argsort(-counts)[: min(3, np.count_nonzero(counts >= _FEWEST))]]:
        rows = np.flatnonzero(types == kind)
        if len(rows) > _MOST:  # A slab along one face.
            rows = rows[np.argpartition(fractional[rows, 0] % 1, _MOST)[:_MOST]]
        wrapped = (fractional[rows] - images[rows]) @ cell.vectors
        distances, nearest = (each[:, 0] for each in KDTree(wrapped).query(wrapped, [2]))
        together = (images[rows] == images[rows[nearest]]).all(axis=1)
        # Unwrapped particles that have mixed show too little of how close two can come.
        if together.mean() > 0.5 and (distances < _TOO_CLOSE * distances[together].min()).sum() >= 2 * _ENOUGH:
            return True
    return False
