"""Where the particles are, as far as that bears on their D: between walls, in a film, or beside a vapour."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..core.arrays import Array
from ..core.cell import Cell
from ..engines.time.displacements import as_matrix
from ..engines.tracks.confinement import Bound, bounds, confining
from ..engines.tracks.motion import Motion
from ..engines.tracks.vapour import vapour_share


class Places(NamedTuple):
    cell: Cell | None
    vapour: float  # Its share of the particles.
    bounds: list[list[Bound]]  # Of all, then of each type if there are several.
    tensors: list[Array]  # Likewise: the mean products of the steps about the centre of all, by lag.

    @classmethod
    def of(cls, motion: Motion[Any], tensors: list[Array]) -> "Places":
        take, types = motion.take, len(motion.species.labels)
        first, last = ends = take.recorder.ends
        if take.recorder.leaps_in_open_direction:
            return cls(last.cell, 0.0, [[]], tensors)
        kinds, found = list(map(take.kinds_in, ends)), [bounds(first, last, motion.dim)]
        for kind in range(types * (types > 1)):
            before, after = (replace(end, values=end.values[own == kind]) for end, own in zip(ends, kinds, strict=True))
            found.append(bounds(before, after, motion.dim))
        vapour = vapour_share(first, last, kinds[1]) if take.first.selected is None else 0.0
        return cls(last.cell, vapour, found, tensors)

    def confined(self, lag: int, dim: int) -> list[list[Bound]]:
        """Like `bounds`."""
        pairs = zip(self.bounds, self.tensors, strict=False)
        return [confining(own, as_matrix(tensor[:, lag]), dim) for own, tensor in pairs]
