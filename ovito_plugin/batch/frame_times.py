"""The frames' times, as far as the command needs them: to find a range, and to say which one it used."""

import bisect
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from ovito.data import DataCollection

from ..core.dimensions import TIME
from ..core.errors import InputError
from ..host.reading.clocks import clock_of
from ..host.reading.units import units_of

_PROBES = 16


class FrameTimes:
    """By the file's own times; else by its steps and `md_step`; else by the frames' numbers and `time_step`."""

    def __init__(self, read: Callable[[int], DataCollection], count: int, time_step: float, md_step: float) -> None:
        self._count, self.units = count, units_of(read(0).attributes)
        self._clock = cache(lambda frame, kind: clock_of(read(frame), kind))
        self.has_own = self._advances("time")
        self.at: Callable[[int], float] | None = None
        if md_step and self._advances("step"):
            self.at = lambda frame: md_step * self._reading(frame, "step")
        elif self.has_own:
            self.at = lambda frame: self.units.clock * self._reading(frame, "time")
        elif time_step not in (0, 1):
            self.at = lambda frame: time_step * frame

    def _advances(self, kind: str) -> bool:
        if self._clock(0, kind) is None:
            return False
        readings = [self._clock(frame, kind) for frame in range(min(3, self._count))]
        return None not in readings and len(set(readings)) > 1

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
        slack = 1e-6 * np.abs(probes).max()  # Times may be single precision.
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
        if self.at is not None and math.isfinite(start := self.at(first)) and math.isfinite(stop := self.at(last)):
            unit = f" {self.units.text(TIME)}" * ("time" in self.units.known)
            return f"t = {start:.6g}{f' to {stop:.6g}' * (last != first)}{unit}"
        steps = [self._clock(frame, "step") for frame in dict.fromkeys([first, last])]
        return "" if None in steps else f"step{'s' * (last != first)} " + " to ".join(f"{step:.0f}" for step in steps)
