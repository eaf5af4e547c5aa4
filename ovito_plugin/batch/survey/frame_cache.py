"""Each frame is read from the input once. It is kept in memory, or beyond a budget in a temporary file."""

from typing import NamedTuple

import numpy as np
from ovito.data import DataCollection

from ...core.limits import usable_memory
from ...core.spool import Spool
from ...host.reading.particles import is_text, values_of
from ...host.reading.read_ahead import Trajectory

_BUDGET = 1e9  # Bytes.


class _Spilled(NamedTuple):
    shell: DataCollection  # Its particles have all their properties and types, but no rows.
    rows: int
    offsets: list[int]  # Of the properties, in the spool.


class FrameCache:
    def __init__(self, read: Trajectory) -> None:
        self._read, self._room = read, min(_BUDGET, usable_memory() / 8)
        self._frames: dict[int, DataCollection | _Spilled] = {}
        self._spool = Spool()

    def __call__(self, frame: int) -> DataCollection:
        """A copy, which the caller may change."""
        if (kept := self._frames.get(frame)) is not None:
            return self._restored(kept) if isinstance(kept, _Spilled) else kept.clone()
        data = self._read(frame)
        properties = [] if data.particles is None else data.particles.properties[:]
        can_spill = bool(properties) and not any(map(is_text, properties))
        self._room -= sum(values_of(each).nbytes for each in properties if not is_text(each))
        self._frames[frame] = self._spilled(data) if self._room < 0 and can_spill else data
        return data.clone()

    def _spilled(self, data: DataCollection) -> _Spilled:
        shell = data.clone()
        shell.particles_.count = 0
        offsets = [self._spool.append(values_of(prop)) for prop in data.particles.properties]
        return _Spilled(shell, data.particles.count, offsets)

    def _restored(self, spilled: _Spilled) -> DataCollection:
        particles = (data := spilled.shell.clone()).particles_
        particles.count = spilled.rows
        for prop, offset in zip(particles.properties[:], spilled.offsets, strict=True):
            particles.make_mutable(prop)[...] = self._spool.read(offset, np.empty_like(values_of(prop)))
        return data

    def close(self) -> None:
        self._frames.clear()
        self._spool.close()
