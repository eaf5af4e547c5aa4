"""Reading small frames several at a time. One by one, the stages push each other out of the CPU's caches.

Another thread may work on the frames before while OVITO reads, which needs no Python. The stages wait for it,
because two threads that both run Python take longer than one after the other.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from ovito.data import DataCollection

from ...core.background import Background
from ...core.limits import frames_at_once

Trajectory = Callable[[int], DataCollection]
Stage = Callable[[DataCollection, int], None]  # Changes the frame with this number.
_SECONDS = 0.05  # So long may the work go without a sign of life.


class Staged:
    """A trajectory, and what is done to each of its frames in turn."""

    def __init__(self, source: Trajectory, stages: Sequence[Stage] = ()) -> None:
        self.source, self.stages = source, stages

    def __call__(self, frame: int) -> DataCollection:
        return self.finished({frame: self.source(frame)})[frame]

    def finished(self, found: dict[int, DataCollection]) -> dict[int, DataCollection]:
        for stage in self.stages:
            for frame, data in found.items():
                stage(data, frame)
        return found


class ReadAhead:
    """The same trajectory. While these frames are asked for in their order, it reads ever more of them at once."""

    def __init__(self, trajectory: Trajectory, frames: Sequence[int]) -> None:
        self._staged, self._frames = trajectory if isinstance(trajectory, Staged) else Staged(trajectory), frames
        self._ready: dict[int, DataCollection] = {}
        self._next, self._last, self._most, self._began = 0, 0, 1, time.perf_counter()
        self.beside: Background | None = None

    @property
    def is_drained(self) -> bool:
        return not self._ready

    def __call__(self, frame: int) -> DataCollection:
        if not self._ready and frame in self._frames[self._next : self._next + 1]:
            self._read_more()
        return self._ready.pop(frame) if frame in self._ready else self._staged(frame)

    def _read_more(self) -> None:
        before, self._began = self._began, time.perf_counter()
        quick = self._last * _SECONDS / max(self._began - before, 1e-9)
        burst = self._frames[self._next : self._next + max(1, int(min(2 * self._last, self._most, quick)))]
        self._next, self._last = self._next + len(burst), len(burst)
        if len(burst) == 1:
            self._ready = {burst[0]: self._staged(burst[0])}
        else:
            with suppress(Exception):  # It comes again when the frame that is at fault is asked for.
                self._ready = self._staged.finished(self._from_source(burst))
        if self._ready and (particles := self._ready[burst[0]].particles) is not None:
            self._most = frames_at_once(particles.count)

    def _from_source(self, burst: Sequence[int]) -> dict[int, DataCollection]:
        found = {}
        for frame in burst:
            if self.beside is not None:
                self.beside.cue()
            found[frame] = self._staged.source(frame)
        if self.beside is not None:
            self.beside.wait(2 * _SECONDS)
        return found
