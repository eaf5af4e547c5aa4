"""A file's cell: replacing it, recognizing a 2D run, and noticing positions that do not belong to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection

from ..core import Array, InputError
from ..core.species import TYPE_PROPERTY
from ..host.array_input import cell_matrix, periodic_flags
from ..host.reading.particles import is_bounding_box, read_cell, read_types, values_of

_THIN = 2.5  # Particle spacings.


def has_cell(data: DataCollection) -> bool:
    """Zeros are none. Nor is the bounding box that OVITO 3.12 makes up."""
    return data.cell is not None and bool(values_of(data.cell)[:, :3].any()) and not is_bounding_box(data)


def vectors_of(lengths: Array, angles: Array) -> Array | None:
    """As rows, with a along x and b in the xy plane. None for angles, in degrees, that no cell has."""
    alpha, beta, gamma = np.cos(np.radians(np.asarray(angles, float))).round(15)
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    return lengths[:, None] * np.linalg.cholesky(metric) if np.linalg.det(metric) > 0 else None


def change(
    data: DataCollection, cell: ArrayLike | None, pbc: bool | Sequence[bool] | None, dimensions: int | None
) -> None:
    old = data.cell if has_cell(data) else None
    dim = dimensions or (2 if old is not None and old.is2D else 3)
    flags: Any = (False,) * 3 if old is None else tuple(old.pbc)
    if cell is not None:
        matrix, given = cell_matrix(cell, 3 if np.shape(cell)[:1] == (3,) else dim)
        if dimensions == 3 and given == 2:
            raise InputError("The given cell is 2D, but three dimensions were asked for. Give three edge lengths.")
        dim = min(dim, given)
        if old is not None and np.shape(cell) != (3, 4):
            matrix[:, 3] = values_of(old)[:, 3]
        flags = flags if any(flags) else True
    elif old is not None:
        matrix = values_of(old).copy()
    elif pbc is not None and np.any(pbc):
        raise InputError("The file has no cell that could be periodic. Give one with --cell.")
    else:  # The analysis will take the bounding box, which is 2D if all z are equal.
        if data.cell is not None:
            data.objects.remove(data.cell)
        if dimensions == 2 and data.particles.positions is not None:
            data.particles_.positions_[:, 2] = 0
        return
    data.create_cell(matrix, periodic_flags(flags if pbc is None else pbc, dim)).is2D = dim == 2


def looks_2d(data: DataCollection, has_origin: bool) -> bool:
    """As LAMMPS writes a 2D run: all z are 0, in a thin cell around z = 0. Without an origin, z = 0 is a face."""
    particles = data.particles
    if data.cell is None or data.cell.is2D or particles is None or particles.positions is None or particles.count < 2:
        return False
    matrix = values_of(data.cell)
    a_z, b_z, height, low = matrix[2]
    heights = values_of(particles.positions)[:, 2] - (0 if has_origin else low)
    is_around_zero = low <= 0 < low + height or not has_origin
    if not is_around_zero or max(abs(a_z), abs(b_z), np.abs(heights).max()) > 1e-6 * height:
        return False
    spacing = np.sqrt(abs(np.linalg.det(matrix[:2, :2])) / particles.count)
    return bool(height <= _THIN * spacing or (low, height) == (-0.5, 1))


def has_depth(data: DataCollection) -> bool:
    positions = data.particles.positions
    is_2d = data.cell is not None and data.cell.is2D
    return not is_2d and positions is not None and len(positions) > 0 and bool(np.ptp(values_of(positions)[:, 2]))


# Noticing positions that do not belong to their cell, as after a fit that turned them but not the cell.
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
