"""Reading frames in a worker, which sends back only what the sweep may need of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core import Array, PartialFrameError, naming_frame
from .particle_index import ParticleIndex
from .row_order import is_reordered
from .snapshot import FrameSubset, ParticleInfo, Snapshot


@dataclass
class SubsetReader:
    """Rows come back by identifier, so those of a dump that is not sorted need not be looked up in each frame."""

    known: Array  # Identifiers, ascending.
    wanted: Array  # For each of those.
    check_order: bool

    @classmethod
    def of(cls, particle_index: ParticleIndex, check_order: bool) -> "SubsetReader":
        order = np.argsort(particle_index.ids[: particle_index.count])
        return cls(
            particle_index.ids[order], (particle_index.selected | particle_index.in_reference)[order], check_order
        )

    def read(
        self, read: Callable[[int], Snapshot], frames: Sequence[int], earlier: Sequence[int]
    ) -> Iterator[Snapshot | PartialFrameError]:
        """`earlier` are the frames before these in the sweep."""
        found = (_attempt(read, number) for number in reversed(earlier if self.check_order else ()))
        before = next((each for each in found if isinstance(each, Snapshot)), None)
        for number in frames:
            if isinstance(snapshot := _attempt(read, number), PartialFrameError):
                yield snapshot
                continue
            is_mixed = before is not None and is_reordered(before, snapshot)
            before = snapshot if self.check_order else None
            with naming_frame(number):
                subset = self._subset(snapshot, is_mixed)
            yield subset

    def _subset(self, snapshot: Snapshot, is_mixed: bool) -> Snapshot:
        ids = np.arange(snapshot.count) if snapshot.ids is None else snapshot.ids
        order, info = np.argsort(ids), ParticleInfo()
        ids, kept = (self.known, self.wanted) if np.array_equal(ids[order], self.known) else (ids[order], None)
        if kept is None:
            places = self.known[:-1].searchsorted(ids)
            is_new = self.known[places] != ids
            kept, info = is_new | self.wanted[places], _in_order(snapshot.info(), order) if is_new.any() else info
        if snapshot.selected is not None:
            kept = kept | snapshot.selected[order]
        rows = order[kept]
        return Snapshot(
            values=snapshot.values.take(rows, axis=0),
            ids=None if snapshot.ids is None else ids,
            cell=snapshot.cell,
            images=None if snapshot.images is None else snapshot.images.take(rows, axis=0),
            clocks=snapshot.clocks,
            info=partial(replace, info),
            subset=FrameSubset(kept, is_mixed),
            selected=None if snapshot.selected is None else snapshot.selected[rows],
        )


def _attempt(read: Callable[[int], Snapshot], number: int) -> Snapshot | PartialFrameError:
    with naming_frame(number):
        try:
            return read(number)
        except PartialFrameError as error:
            return error


def _in_order(info: ParticleInfo, order: Array) -> ParticleInfo:
    arrays: dict[str, Any] = {name: each[order] for name, each in vars(info).items() if isinstance(each, np.ndarray)}
    return replace(info, **arrays)
