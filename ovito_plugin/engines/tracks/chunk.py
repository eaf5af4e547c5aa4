"""The values of a few particles over time: what one thread or worker sums at a time."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array


class Chunk(NamedTuple):
    """Particles that are in most frames stand side by side: a row is a frame, and a gap is NaN.

    Others follow each other in a single lane, each with rows for just the frames that hold it.
    """

    values: Array  # By [row, lane, component].
    part: slice  # The particles, among all that are followed.
    frames: Array  # By row.
    owners: Array  # By row: the particle in its first lane, counted within the chunk. They ascend.
    has_gaps: bool
    is_side_by_side: bool = True

    @classmethod
    def side_by_side(cls, values: Array, part: slice, has_gaps: bool = False) -> "Chunk":
        return cls(values, part, np.arange(len(values)), np.zeros(len(values), np.int64), has_gaps)

    def own(self, by_particle: Array) -> Array:
        """From a value for each particle that is followed, to ones that broadcast to [row, lane]."""
        values = by_particle[self.part]
        return values[None] if self.is_side_by_side else values[self.owners, None]

    def keys(self, ticks: Array) -> Array:
        """They ascend, and differ by a lag just where two rows hold the same particles that far apart."""
        return ticks[self.frames] + self.owners * (2 * ticks[-1] + 1)
