"""What one sweep through the frames has stored, and sums over it: in threads, or by workers."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...core import Array, Steps, Workers
from ...core.tasks import results_in_order
from .particle_index import ParticleIndex, ParticleTracker, SelectionTracker
from .row_order import is_reordered
from .snapshot import AlignedFrame, Snapshot
from .stores import Chunk, DenseStore, RaggedStore


class Recorder(Protocol):
    components: int  # Of what it returns.

    def add(self, aligned: AlignedFrame) -> Array:
        """Sees each frame once, and returns the values to store. Its tracker may have found more particles."""


R = TypeVar("R", bound=Recorder)
MakeRecorder = Callable[[ParticleTracker, int, int], R]  # Also gets the number of frames and of components.
Span = tuple[int, int]  # Of particles.


class Group(NamedTuple):
    """A run of identifiers within a type. The atoms of a molecule, which move together, mostly share a group."""

    kind: int
    number: int
    start: int
    stop: int


class TrajectoryBuffer(Generic[R]):
    """Frames are added, and then it is settled. From then on, particles are counted by type and identifier."""

    def __init__(
        self,
        particle_index: ParticleIndex,
        first: Snapshot,
        make: MakeRecorder[R],
        frames: int,
        budget: float,
        weighed: list[bool],
    ) -> None:
        """`weighed` is for the two trackers."""
        self.tracker = (ParticleTracker if first.selected is None else SelectionTracker)(particle_index, weighed[0])
        self._budget, self._length = budget, frames
        self.recorder = make(self.tracker, frames, first.values.shape[1])
        self.reference: tuple[ParticleTracker, R] | None = (
            None  # Of those whose centre is at rest. They are not stored.
        )
        if particle_index.in_reference.any():
            reference = ParticleTracker(particle_index, weighed[1], reference=True)
            self.reference = reference, make(reference, frames, first.values.shape[1])
        self.store: DenseStore | RaggedStore = RaggedStore(self.recorder.components, budget)
        self.first = self.second = self.last = first
        self.frames: list[int] = []
        self.reordered: int | None = None  # The first frame whose rows have traded places.
        self.workers: Workers | None = None

    def add(self, number: int, snapshot: Snapshot, places: Array, check_order: bool) -> None:
        if check_order and self.reordered is None:
            subset = snapshot.subset
            self.reordered = (
                number if (is_reordered(self.last, snapshot) if subset is None else subset.is_reordered) else None
            )
        if self.reference is not None:
            self.reference[1].add(self.reference[0].align(snapshot, places))
        aligned = self.tracker.align(snapshot, places)
        self._store(aligned.present, self.recorder.add(aligned))
        self.frames.append(number)
        self.last, self.second = snapshot, snapshot if len(self.frames) == 2 else self.second

    def _store(self, present: Array | None, values: Array) -> None:
        if present is None and not self.frames:
            self.store.close()
            self.store = DenseStore(self._length, len(values), values.shape[1], self._budget)
        if isinstance(self.store, DenseStore):
            if present is None:
                self.store.append(values)
                return
            with closing(self.store) as series:
                series.finish()
                self.store = RaggedStore(series.components, self._budget)
                for index in range(series.length):
                    self.store.append(*series.frame(index))
        assert present is not None
        self.store.append(present, values)

    def settle(self, least_sightings: int) -> None:
        store, everyone = self.store, self.tracker.count
        sightings = store.sightings[:everyone] if isinstance(store, RaggedStore) else np.full(everyone, store.length)
        # `numbers` are the tracker's, by which a recorder knows the particles.
        self.species, self.numbers, self.masses = self.tracker.settled(np.flatnonzero(sightings >= least_sightings))
        self.count, self.left_out = len(self.numbers), everyone - len(self.numbers)
        self.missing = self.count * store.length - int(sightings[self.numbers].sum())  # Pairs of particle and frame.
        if isinstance(store, RaggedStore):
            store.arrange(self.numbers)
        else:
            store.finish()

    @property
    def types(self) -> list[Span]:
        ends = np.cumsum(self.species.counts).tolist()
        return list(zip([0, *ends], ends, strict=False))

    def kinds_in(self, aligned: AlignedFrame) -> Array:
        """The index of each one's type. Those who were left out have one more."""
        kinds = np.full(self.tracker.count, len(self.species.counts))
        kinds[self.numbers] = np.arange(len(self.species.counts)).repeat(self.species.counts)
        return kinds[: len(aligned.values)] if aligned.present is None else kinds[aligned.present]

    def group_count(self, most: int) -> int:
        return min(most, int(self.species.counts.max()))

    def groups(self, most: int) -> list[Group]:
        count, groups = self.group_count(most), []
        for kind, (start, stop) in enumerate(self.types):
            cuts = (start + (stop - start) * np.arange(count + 1) // count).tolist()
            groups += [Group(kind, n, cuts[n], cuts[n + 1]) for n in range(count) if cuts[n] < cuts[n + 1]]
        return groups

    def sum_each(
        self,
        work: Callable[[Chunk], Any],
        spans: Sequence[Span],
        deliver: Callable[[int, Any], object],
        most: float = math.inf,
    ) -> Steps[None]:
        """Deliver the index of each span, with the sum of `work` over its chunks. `work` can be pickled."""
        store = self.store
        parts = [part for span in spans for part in store.parts(*span)]
        if self.workers is None:
            results = results_in_order(lambda part: work(store.chunk(part)), parts, min(most, store.at_once))
        else:
            results = self.workers.map(work, map(store.chunk, parts), len(parts))
        index, total = 0, None
        with closing(results):
            for done, (part, result) in enumerate(zip(parts, results, strict=True), start=1):
                total = result if total is None else total + result
                if part.stop == spans[index][1]:
                    deliver(index, total)
                    index, total = index + 1, None
                yield done / len(parts)

    def by_type(self, work: Callable[[Chunk], Array]) -> Steps[Array]:
        sums: list[Array] = []
        yield from self.sum_each(work, self.types, lambda _, total: sums.append(total))
        return np.array(sums)

    def close(self) -> None:
        self.store.close()
