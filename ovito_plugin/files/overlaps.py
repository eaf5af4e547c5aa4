"""Noticing positions that do not belong to their cell, as after a fit that turned them but not the cell."""

import numpy as np
from ovito.data import DataCollection

from ..core.arrays import Array
from ..core.species import TYPE_PROPERTY
from ..host.reading.particles import read_cell, read_types, values_of

_MOST, _FEWEST = 20_000, 30
_TOO_CLOSE, _ENOUGH = 0.65, 5  # Of the closest approach within one image; and how many such pairs are no chance.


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
    types = read_types(particles, TYPE_PROPERTY)[0]
    types = np.zeros(particles.count, int) if types is None else types
    kinds, counts = np.unique(types, return_counts=True)
    for kind in kinds[np.argsort(-counts)[: min(3, np.count_nonzero(counts >= _FEWEST))]]:
        rows = np.flatnonzero(types == kind)
        if len(rows) > _MOST:  # A slab along one face.
            rows = rows[np.argpartition(fractional[rows, 0] % 1, _MOST)[:_MOST]]
        wrapped = (fractional[rows] - images[rows]) @ cell.vectors
        if not _may_overlap(wrapped, images[rows]):
            continue
        from scipy.spatial import KDTree

        distances, nearest = (each[:, 0] for each in KDTree(wrapped).query(wrapped, [2]))
        together = (images[rows] == images[rows[nearest]]).all(axis=1)
        # Unwrapped particles that have mixed show too little of how close two can come.
        if together.mean() > 0.5 and (distances < _TOO_CLOSE * distances[together].min()).sum() >= 2 * _ENOUGH:
            return True
    return False


def _may_overlap(wrapped: Array, images: Array) -> bool:
    """A quick test that a sound frame fails, which spares it the import of SciPy. That takes a tenth of a usual run."""
    is_stray = (images != np.median(images, axis=0)).any(axis=1)
    strays, others = wrapped[is_stray], wrapped[~is_stray]
    if not 0 < len(strays) < len(others) / 3:
        return len(strays) > 0
    # The closest approach among a few is no closer than that among all, if nothing from elsewhere is nearer to them.
    sample = others[:: -(-len(others) // 16)]
    own, foreign = (((sample[:, None] - each) ** 2).sum(axis=2) for each in (others, strays))
    nearest = np.partition(own, 1, axis=1)[:, 1]
    reach = _TOO_CLOSE * np.sqrt(nearest[nearest < foreign.min(axis=1)].min(initial=np.inf))
    ascending = wrapped[np.argsort(wrapped[:, 0])]
    starts, stops = (ascending[:, 0].searchsorted(strays[:, 0] + side * reach) for side in (-1, 1))
    close = 0
    for stray, start, stop in zip(strays, starts.tolist(), stops.tolist(), strict=True):
        steps = ascending[start:stop] - stray
        close += int(np.count_nonzero(np.einsum("ij,ij->i", steps, steps) < reach**2)) - 1
    return close > 0 or not reach
