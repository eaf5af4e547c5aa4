"""The stored values of the followed particles: in memory or, beyond the budget, in a temporary file."""

import itertools
import shutil
import tempfile
from concurrent.futures import Future, wait
from typing import NamedTuple

import numpy as np

from ...core import Array, InputError, grown, spans, thread_count
from ...core.spool import SortedSpool, Spool
from ...core.tasks import in_a_thread, result_of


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


# Transforming a series takes up to this many times its own size: the chunk, its padded copy, spectra, sums.
WORKSPACE = 12
_TILE_BYTES = 2**20


class DenseStore:
    """For particles that are in every frame. Written frame by frame, read particle by particle.

    Half the budget holds values, and half is workspace.
    Particles are kept in tiles, so that neither writing nor reading jumps about much. The spool is a row of
    such buffers, each a block of frames.
    """

    def __init__(self, frames: int, particles: int, components: int, budget: float) -> None:
        self.particles, self.components, self.length = particles, components, 0
        self._series_bytes = 8 * frames * components
        needed = 2 * max(WORKSPACE * self._series_bytes, 8 * particles * components)
        if needed > budget:
            raise InputError(
                f"memory_budget is too small for one frame, or for one particle's {frames} frames. "
                f"Raise it to {np.ceil(needed / 1e6):.0f} MB or more."
            )
        self._room = budget / 2 / WORKSPACE / self._series_bytes  # Particles in work at one time.
        self._tile = max(
            1, int(min(max(16, _TILE_BYTES / self._series_bytes), -(-particles // 4), self._room / thread_count()))
        )
        self.at_once = max(1, int(self._room / self._tile))  # Chunks.
        tiles = -(-particles // self._tile)
        self._block = max(1, min(frames, int(budget / 2 / (8 * tiles * self._tile * components))))
        if self._block < frames:
            self._block = max(1, self._block * 4 // 5)  # Leaves room for the frames that are on their way here.
            check_disk(particles * self._series_bytes)
        self._buffer, self._spool = np.empty((tiles, self._block, self._tile * components)), Spool()
        self._depth, self._waiting = int(min(32, min(2**22, budget / 50) / (8 * particles * components))), 0
        self._gathered = list(np.empty((2 * (self._depth > 1), self._depth, particles * components)))
        self._writing: Future[None] | None = None

    def append(self, values: Array) -> None:
        """Small frames are gathered, and another thread deals them out to the tiles."""
        self.length += 1
        if self._depth < 2:
            self._write(values.reshape(1, -1), self.length - 1)
            return
        self._gathered[0][self._waiting] = values.ravel()
        self._waiting += 1
        if self._waiting == self._depth or self.length % self._block == 0:
            self._pass_on()

    def _pass_on(self) -> None:
        self._wait()
        if self._waiting:
            self._writing = in_a_thread(self._write, self._gathered[0][: self._waiting], self.length - self._waiting)
            self._gathered, self._waiting = self._gathered[::-1], 0

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None:
            result_of(writing)

    def _write(self, frames: Array, start: int) -> None:
        if start and start % self._block == 0:
            self._spool.append(self._buffer)
        target = self._buffer[:, start % self._block :][:, : len(frames)]
        whole, rest = divmod(frames.shape[1], target.shape[2])
        target[:whole] = frames[:, : frames.shape[1] - rest].reshape(len(frames), whole, -1).transpose(1, 0, 2)
        target[whole:, :, :rest] = frames[:, frames.shape[1] - rest :]

    def finish(self) -> None:
        """After the last frame, and before any is read."""
        self._pass_on()
        self._wait()
        self._gathered = []

    def chunk(self, part: slice) -> Chunk:
        """Threads may call this."""
        tile, first = divmod(part.start, self._tile)
        values = self._buffer[tile, : self.length]
        if self._spool.size:
            values = np.empty((self.length, self._buffer.shape[2]))
            written = (self.length - 1) // self._block * self._block  # The last block is still in the buffer.
            values[written:] = self._buffer[tile, : self.length - written]
            for number, start in enumerate(range(0, written, self._block)):
                block = values[start : start + self._block]
                self._spool.read((number * len(self._buffer) + tile) * block.nbytes, block)
        values = values.reshape(self.length, self._tile, -1)[:, first : first + part.stop - part.start]
        return Chunk.side_by_side(values, part)

    def frame(self, index: int) -> tuple[Array, Array]:
        """The particles that it holds, and their values."""
        block, row = divmod(index, self._block)
        values = self._buffer[:, row].copy()
        if block < (self.length - 1) // self._block:
            for tile, part in enumerate(values):
                self._spool.read(((block * len(values) + tile) * self._block + row) * part.nbytes, part)
        return np.arange(self.particles), values.reshape(-1, self.components)[: self.particles]

    def parts(self, start: int, stop: int) -> list[slice]:
        """These particles, cut into chunks."""
        cuts = [start, *range((start // self._tile + 1) * self._tile, stop, self._tile), stop]
        return list(itertools.starmap(slice, itertools.pairwise(cuts)))

    def close(self) -> None:
        wait([] if self._writing is None else [self._writing])
        self._buffer = np.empty((0, 0, 0))
        self._spool.close()


def check_disk(size: float) -> None:
    folder = tempfile.gettempdir()
    if size > shutil.disk_usage(folder).free:
        raise InputError(
            f"The trajectory needs {size / 1e9:.3g} GB of temporary space, more than is free in '{folder}'. "
            "Point TMPDIR at a larger disk, or use fewer frames or particles."
        )


_PARTICLE, _FRAME, _VALUES = 0, 1, slice(2, None)  # The columns of a row.
_CHUNK_ROWS, _LANES = 2**15, 16
_STRIDE = 64  # Of the rows that are sorted by particle, every so many are kept in mind.


class RaggedStore:
    """For particles that come and go. Time and storage follow the rows, however many tracks there are.

    Written frame by frame. Once it is arranged, it is read like a `DenseStore`.
    """

    def __init__(self, components: int, budget: float) -> None:
        self.components, self._budget, self._row_bytes = components, budget, 8 * (2 + components)
        self._by_frame, self._by_particle = Spool(budget / 4), SortedSpool(budget / 4, _STRIDE)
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
        self._ends.append(self._ends[-1] + len(rows))
        self.sightings = grown(self.sightings, numbers[-1] + 1 if len(numbers) else 0)
        self.sightings[numbers] += 1

    def arrange(self, numbers: Array) -> None:
        """Keep these particles, and count them in this order from now on. The rows are sorted stretch by stretch."""
        self._ranks = np.full(len(self.sightings), -1)
        self._ranks[numbers] = np.arange(len(numbers))
        self._starts = np.append(0, np.cumsum(self.sightings[numbers]))
        total = self._ends[-1]
        if total * self._row_bytes > self._budget / 4:
            check_disk(total * self._row_bytes)
        for part in spans(total, min(self._budget / 16 / self._row_bytes, max(2**16, total / 16))):
            self._by_particle.add_stretch(self._ranked(part.start, part.stop))
        room = self._budget / 2 / WORKSPACE / self._row_bytes / 2  # Side by side, half of a chunk may be gaps.
        self._chunk_rows = min(max(_CHUNK_ROWS, _LANES * self.length), room / thread_count())
        self.at_once = max(1, int(room / max(self._chunk_rows, self.length)))

    def _ranked(self, start: int, stop: int) -> Array:
        rows = self._by_frame.read(start * self._row_bytes, np.empty((stop - start, 2 + self.components)))
        ranks = self._ranks[rows[:, _PARTICLE].astype(np.int64)]
        order = np.argsort(ranks, kind="stable")[np.count_nonzero(ranks < 0) :]
        rows = rows.take(order, axis=0)
        rows[:, _PARTICLE] = ranks[order]
        return rows

    def parts(self, start: int, stop: int) -> list[slice]:
        parts = []
        while start < stop:
            end = int(self._starts.searchsorted(self._starts[start] + int(self._chunk_rows), "right")) - 1
            parts.append(slice(start, start := min(max(end, start + 1), stop)))
        return parts

    def chunk(self, part: slice) -> Chunk:
        rows, count = np.concatenate(self._by_particle.between(part.start, part.stop)), part.stop - part.start
        owners, frames = rows[:, _PARTICLE].astype(np.int64) - part.start, rows[:, _FRAME].astype(np.int64)
        if 2 * len(rows) >= count * self.length:
            values = np.full((self.length, count, self.components), np.nan)
            values[frames, owners] = rows[:, _VALUES]
            return Chunk.side_by_side(values, part, has_gaps=len(rows) < count * self.length)
        order = np.argsort(owners, kind="stable")
        values = np.ascontiguousarray(rows[order, None, _VALUES])
        return Chunk(values, part, frames[order], owners[order], has_gaps=True, is_side_by_side=False)

    def frame(self, index: int) -> tuple[Array, Array]:
        rows = self._ranked(self._ends[index], self._ends[index + 1])
        return rows[:, _PARTICLE].astype(np.int64), rows[:, _VALUES]

    def close(self) -> None:
        self._by_frame.close()
        self._by_particle.close()
