"""The times of a trajectory's frames."""

import bisect
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from ovito.data import DataCollection

from ...core import InputError
from ...core.dimensions import TIME
from ..reading.clocks import clock_of
from ..reading.units import units_of
from .time_step import FileClock

_PROBES = 16


class FrameTimes:
    """By the file's own times; else by its steps and `md_step`; else by the frames' numbers and `time_step`."""

    def __init__(self, read: Callable[[int], DataCollection], count: int, time_step: float, md_step: float) -> None:
        attributes = dict(read(0).attributes)
        self._count, self.units = count, units_of(attributes)
        self._clock = cache(lambda frame, kind: clock_of(read(frame), kind))
        self.first = FileClock.between(self._interval("time"), self._interval("step"), attributes)
        self.has_own = self.first.believed is not None
        self.at: Callable[[int], float] | None = None
        self.are_known = True
        if md_step and self.first.steps:
            self.at = lambda frame: md_step * self._reading(frame, "step")
        elif self.has_own or (self.first.interval and time_step in (0, 1)):
            self.at, self.are_known = lambda frame: self.units.clock * self._reading(frame, "time"), self.has_own
        elif time_step not in (0, 1):
            self.at = lambda frame: time_step * frame
        else:
            self.are_known = False

    def _interval(self, kind: str) -> float | None:
        """Between the first frames, of which one may be repeated."""
        if self._clock(0, kind) is None:
            return None
        intervals = np.abs(np.diff([self._reading(frame, kind) for frame in range(min(3, self._count))]))
        return float(intervals[intervals > 0][0]) if intervals.sum() > 0 else None

    def _reading(self, frame: int, kind: str) -> float:
        return math.nan if (value := self._clock(frame, kind)) is None else value

    def frames_between(self, begin: float | None, end: float | None) -> tuple[int, int]:
        """The first and the last one."""
        if (at := self.at) is None:
            raise InputError(
                "--begin and --end are times, and the file has none. Give --md-step if it counts steps, or else use "
                "--first-frame and --last-frame."
            )
        probes = np.array(
            [at(frame) for frame in np.unique(np.linspace(0, self._count - 1, _PROBES).astype(int)).tolist()]
        )
        if not (np.diff(probes) >= 0).all():
            raise InputError(
                "The file's clock goes back, so a time names no one frame. Use --first-frame and --last-frame."
            )
        # Times may be single precision. Where that matters beside the interval, they have been made exact.
        slack = min(1e-6 * np.abs(probes).max(), 0.01 * np.ptp(probes) / self._count)
        first = 0 if begin is None else bisect.bisect_left(range(self._count), begin - slack, key=at)
        stop = self._count if end is None else bisect.bisect_right(range(self._count), end + slack, key=at)
        if first >= stop or any(time != time for time in (begin, end)):
            raise InputError(
                f"No frame lies between --begin and --end. The frames go from {probes[0]:.6g} to "
                f"{self.units.amount(probes[-1], TIME)}."
            )
        return first, stop - 1

    def intervals(self, first: int, second: int) -> dict[str, float]:
        """By each clock that the file has, in words."""
        found = {kind: self._reading(second, kind) - self._reading(first, kind) for kind in ("step", "time")}
        return {f"{kind} between frames".replace("step", "steps"): float(x) for kind, x in found.items() if x > 0}

    def span(self, first: int, last: int) -> str:
        """In words; empty if there is no clock."""
        at = self.at if self.are_known else None
        if at is not None and math.isfinite(start := at(first)) and math.isfinite(stop := at(last)):
            unit = f" {self.units.text(TIME)}" if "time" in self.units.known else ""
            digits = 6 if abs(stop - start) > 1e-3 * abs(stop) or last == first else 10
            return f"t = {start:.{digits}g}{f' to {stop:.{digits}g}' if last != first else ''}{unit}"
        if self.first.is_placeholder:
            return ""
        steps = [self._clock(frame, "step") for frame in dict.fromkeys([first, last])]
        span = "" if None in steps else " to ".join(f"{step:.0f}" for step in steps)
        return span and f"{'steps' if last != first else 'step'} {span}"
