"""OVITO's strains and displacements are wrong if a sheared cell was flipped back between a frame and its reference.

So the reference gets the cell of its own lattice that has been flipped as often.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import ModifierInterface
from traits.api import Dict

from ..core.arrays import Array
from ..engines.tracks.deformation import flip_between
from ..host.reading.particles import read_cell, values_of
from ..host.reading.read_ahead import Trajectory


class Flipping(ModifierInterface):
    flips = Dict()  # By frame.

    def modify(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
        if frame in self.flips:
            data.cell_[:, :3] = values_of(data.cell)[:, :3] @ np.transpose(self.flips[frame])


class Flips:
    def __init__(self, trajectory: Trajectory, count: int) -> None:
        self._cell, self._count = cache(lambda frame: read_cell(trajectory(frame))), count
        self._since: dict[int, tuple[int, Array]] = {}  # By reference: the last frame that was asked for, and its flip.
        self.stage = Flipping()

    @property
    def are_possible(self) -> bool:
        """Whether the cell is sheared at all."""
        first, *others = (self._cell(int(share * (self._count - 1))) for share in (0, 0.13, 0.38, 0.62, 1))
        strains = (cell.vectors @ first.reciprocal.T for cell in others if first is not None and cell is not None)
        return any(np.abs(strain - np.diag(strain.diagonal())).max() > 0.01 for strain in strains)

    def prepare(self, frame: int, references: Iterable[int]) -> None:
        self._since = {n: (frame, self._between(n, frame)) for n in references if 0 <= n < self._count}
        flips = {n: flip.tolist() for n, (_, flip) in self._since.items() if (flip != np.eye(3)).any()}
        if flips != self.stage.flips:
            self.stage.flips = flips

    def _between(self, reference: int, frame: int) -> Array:
        start, total = self._since.get(reference, (reference, np.eye(3)))
        step = 1 if frame > start else -1
        for n in range(start, frame, step):
            if (flip := flip_between(self._cell(n), self._cell(n + step))) is not None:
                total = flip @ total
        return total
