"""Giving a file's frames another cell, and recognising a 2D run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection

from ..core.errors import InputError
from ..host.array_input import cell_matrix, periodic_flags
from ..host.reading.particles import is_bounding_box, values_of

_THIN = 2.5  # Particle spacings.


def has_cell(data: DataCollection) -> bool:
    """Zeros are none. Nor is the bounding box that OVITO 3.12 makes up."""
    return data.cell is not None and bool(values_of(data.cell)[:, :3].any()) and not is_bounding_box(data)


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
