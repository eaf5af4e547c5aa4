"""Giving a file's frames another cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection

from ..core.errors import InputError, warn
from ..host.array_input import cell_matrix, periodic_flags
from ..host.reading import values_of


@dataclass
class CellChange:
    cell: ArrayLike | None
    pbc: bool | Sequence[bool] | None
    flat: bool

    def apply(self, frame: int, data: DataCollection) -> None:
        old = data.cell
        dim = 2 if self.flat or (old is not None and old.is2D) else 3
        pbc: Any = (False,) * 3 if old is None else tuple(old.pbc)
        if self.cell is not None:
            matrix, given = cell_matrix(self.cell, 3 if np.shape(self.cell)[:1] == (3,) else dim)
            dim = min(dim, given)
            if old is not None and np.shape(self.cell) != (3, 4):
                matrix[:, 3] = values_of(old)[:, 3]
            if self.pbc is None and not any(pbc):
                pbc = True
                message = (
                    "The given cell is taken as periodic. For open boundaries, say so with --pbc none (pbc=False)."
                )
                warn(message)
        elif old is not None:
            matrix = values_of(old).copy()
        elif self.pbc is not None and np.any(self.pbc):
            raise InputError("The file has no cell that could be periodic. Give one with --cell.")
        else:  # The analysis will take the bounding box, which is 2D if all z are equal.
            if self.flat:
                data.particles_.positions_[:, 2] = 0
            return
        data.create_cell(matrix, periodic_flags(pbc if self.pbc is None else self.pbc, dim)).is2D = dim == 2
