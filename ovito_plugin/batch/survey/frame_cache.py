"""Each frame is read from the input once. It is kept in memory, or beyond a budget in a temporary file."""

import tempfile
from typing import IO, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ...core.errors import naming_full_disk
from ...core.limits import usable_memory
from ...host.reading.particles import is_text, values_of
from ...host.reading.read_ahead import Trajectory

_BUDGET = 1e9  # Bytes.


class _Spilled(NamedTuple):
    shell: DataCollection  # Its particles have all their properties and types, but no rows.
    rows: int
    offset: int


class FrameCache:
    def __init__(self, read: Trajectory) -> None:
        self._read, self._room = read, min(_BUDGET, usable_memory() / 8)
        self._frames: dict[int, DataCollection | _Spilled] = {}
        self._file: IO[bytes] | None = None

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
        with naming_full_disk():
            self._file = self._file or tempfile.TemporaryFile(prefix="ovito-correlation-")  # noqa: SIM115
            offset = self._file.seek(0, 2)
            for prop in data.particles.properties:
                self._file.write(np.ascontiguousarray(values_of(prop)).data)
            self._file.flush()
        shell = data.clone()
        shell.particles_.count = 0
        return _Spilled(shell, data.particles.count, offset)

    def _restored(self, spilled: _Spilled) -> DataCollection:
        assert self._file is not None
        self._file.seek(spilled.offset)
        particles = (data := spilled.shell.clone()).particles_
        particles.count = spilled.rows
        for prop in particles.properties[:]:
            values = np.empty_like(values_of(prop))
            self._file.readinto(values.data)  # type: ignore[attr-defined]
            particles.make_mutable(prop)[...] = values
        return data

    def close(self) -> None:
        self._frames.clear()
        if self._file is not None:
            self._file.close()
