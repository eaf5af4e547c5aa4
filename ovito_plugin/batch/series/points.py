"""The work on one point of a series, here or in a worker."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core import Warnings, collecting
from ...core.errors import FullDiskError, WorkerError
from ...host.driving.frame_times import FrameTimes
from ...output.series import Point
from ..analysis import analyzed
from ..executor import Executor
from ..request import Request
from ..source import SharedInput, Source
from ..worker import received


@dataclass
class OpenInput:
    """The input that all windows share. It is opened once in each process."""

    sources: list[Source] = field(default_factory=list)
    warnings: Warnings = field(default_factory=list)

    def opened(self, sources: list[Source]) -> list[Source]:
        if not self.sources:
            with collecting() as self.warnings:
                self.sources = [replace(each, shared=SharedInput([], each, each.open()[0])) for each in sources]
        return self.sources


_in_this_worker: dict[str, OpenInput] = {}  # That of the present series.


@dataclass
class Task:
    point: Point  # Still without results.
    request: Request
    sources: list[Source]
    window: Sequence[int] = ()

    def in_a_worker(self, series: str, version: str) -> Point:
        self.sources = [received(source, version) for source in self.sources]
        if series not in _in_this_worker:
            _in_this_worker.clear()
        return self.run(Executor(1), _in_this_worker.setdefault(series, OpenInput()))

    def run(self, executor: Executor, shared: OpenInput) -> Point:
        """A failure is that of this point alone, unless it is the disk's or the workers'."""
        point, sources = self.point, self.sources
        with collecting() as caught:
            try:
                if self.window:
                    sources = shared.opened(sources)
                    caught += shared.warnings
                    sources[0].open()[1].keep([*self.window[:2], self.window[-1]])
                results, record, job = analyzed(self.request, sources, None, executor, caught, is_quiet=True)
            except (FullDiskError, WorkerError):
                raise
            except Exception as error:
                is_plain = isinstance(error, RuntimeError | OSError)  # Ours, OVITO's and the file system's.
                return replace(point, error=str(error) if is_plain else f"{type(error).__name__}: {error}")
            if self.window:
                point = replace(point, x=middle_of(self.window, job.times))
        return replace(point, results=results, record=record)


def middle_of(window: Sequence[int], times: FrameTimes) -> float:
    """Its mean time, or else its mean frame. The clocks of all its frames are read only if they are uneven."""
    at: Any = times.at if times.are_known and times.at is not None else float
    with suppress(RuntimeError):  # A frame is damaged.
        first, second, last = (at(frame) for frame in (window[0], window[:2][-1], window[-1]))
        is_even = math.isclose(last - first, (len(window) - 1) * (second - first), rel_tol=1e-3)
        return (first + last) / 2 if is_even else float(np.mean([at(frame) for frame in window]))
    return math.nan
