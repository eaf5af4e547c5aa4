"""The values of particles that come and go. Time and storage follow the rows, however many tracks there are."""

import numpy as np

from ...core.arrays import Array, grown
from ...core.steps import spans, thread_count
from .piece import Piece
from .series import WORKSPACE, check_disk
from .spool import SortedSpool, Spool

_PARTICLE, _FRAME, _VALUES = 0, 1, slice(2, None)  # The columns of a row.
_PIECE_ROWS, _LANES = 2**15, 16
_STRIDE = 64  # Of the rows that are sorted by particle, every so many are kept in mind.


class Runs:
    """Written frame by frame. Once it is arranged, it is read like a `Series`."""

    def __init__(self, components: int, budget: float) -> None:
        self.components, self._budget, self._row_bytes = components, budget, 8 * (2 + components)
        self._by_frame = Spool(2 + components, budget / 4)
        self._by_particle = SortedSpool(Spool(2 + components, budget / 4), _STRIDE)
        self._ends = [0]  # Of the frames.
        self.sightings = np.zeros(0, np.int64)  # By a particle's number. It has room for more.

    @property
    def length(self) -> int:
        return len(self._ends) - 1

    def append(self, numbers: Array, values: Array) -> None:
        """The numbers ascend."""
        rows = np.empty((len(numbers), 2 + self.components))
        rows[:, _PARTICLE], rows[:, _FRAME], rows[:, _VALUES] = numbers, self.length, values
        self._by_frame.append(rows)
        self._ends.append(self._by_frame.length)
        self.sightings = grown(self.sightings, numbers[-1] + 1 if len(numbers) else 0)
        self.sightings[numbers] += 1

    def arrange(self, numbers: Array) -> None:
        """Keep these particles, and count them in this order from now on. The rows are sorted stretch by stretch."""
        self._ranks = np.full(len(self.sightings), -1)
        self._ranks[numbers] = np.arange(len(numbers))
        self._starts = np.append(0, np.cumsum(self.sightings[numbers]))
        total = self._by_frame.length
        if total * self._row_bytes > self._budget / 4:
            check_disk(total * self._row_bytes)
        for part in spans(total, min(self._budget / 16 / self._row_bytes, max(2**16, total / 16))):
            self._by_particle.append(self._ranked(part.start, part.stop))
        room = self._budget / 2 / WORKSPACE / self._row_bytes / 2  # Side by side, half of a piece may be gaps.
        self._piece_rows = min(max(_PIECE_ROWS, _LANES * self.length), room / thread_count())
        self.at_once = max(1, int(room / max(self._piece_rows, self.length)))

    def _ranked(self, start: int, stop: int) -> Array:
        rows = self._by_frame.read(start, stop)
        ranks = self._ranks[rows[:, _PARTICLE].astype(np.int64)]
        order = np.argsort(ranks, kind="stable")[np.count_nonzero(ranks < 0) :]
        rows = rows.take(order, axis=0)
        rows[:, _PARTICLE] = ranks[order]
        return rows

    def parts(self, start: int, stop: int) -> list[slice]:
        parts = []
        while start < stop:
            end = int(self._starts.searchsorted(self._starts[start] + int(self._piece_rows), "right")) - 1
            parts.append(slice(start, start := min(max(end, start + 1), stop)))
        return parts

    def piece(self, part: slice) -> Piece:
        rows, count = np.concatenate(self._by_particle.between(part.start, part.stop)), part.stop - part.start
        owners, frames = rows[:, _PARTICLE].astype(np.int64) - part.start, rows[:, _FRAME].astype(np.int64)
        if 2 * len(rows) >= count * self.length:
            values = np.full((self.length, count, self.components), np.nan)
            values[frames, owners] = rows[:, _VALUES]
            return Piece.side_by_side(values, part, has_gaps=len(rows) < count * self.length)
        order = np.argsort(owners, kind="stable")
        values = np.ascontiguousarray(rows[order, None, _VALUES])
        return Piece(values, part, frames[order], owners[order], has_gaps=True, is_side_by_side=False)

    def frame(self, index: int) -> tuple[Array, Array]:
        rows = self._ranked(self._ends[index], self._ends[index + 1])
        return rows[:, _PARTICLE].astype(np.int64), rows[:, _VALUES]

    def close(self) -> None:
        self._by_frame.close()
        self._by_particle.close()
