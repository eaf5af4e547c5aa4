"""One analysis of one opened input, and the times of its frames."""

import bisect
import importlib.metadata
import math
import platform
import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection

from ..core import InputError, Results, Warnings
from ..core.dimensions import TIME
from ..files.pipeline import Opened
from ..host.base import Modifier, driver_of, file_traits, settings_of
from ..host.driving.time_step import FileClock
from ..host.framewise import FramewiseModifier
from ..host.reading.clocks import clock_of
from ..host.reading.units import units_of
from .frame_reader import FrameReader
from .source import Extent, Source, digest_of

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


class Job:
    def __init__(
        self, modifier: Modifier, source: Source, md_step: float = 0.0, ready: tuple[Opened, FrameReader] | None = None
    ) -> None:
        """`md_step` serves to name times, if the modifier has none of its own. `ready`: the source, if it is open."""
        self.modifier, self.source, self._md_step = modifier, source, md_step
        opened, self.read = ready or source.open()
        # Whether the frames may hold something else than they did for these releases.
        self.differs_from = opened.is_read_anew | {"0.1.0": opened.is_repaired or opened.is_read_anew["0.2.0"]}
        if opened.is_centered and "Position" in f"{source.options.select} {settings_of(modifier).values()}":
            self.differs_from |= {"0.1.0": True, "0.2.0": True}
        self._opened, self.warnings = opened, Warnings()  # Those of its opening, if it is the first of several runs.
        self.frame_count = min(opened.pipeline.num_frames, source.extent.frames or sys.maxsize)
        self.extent = Extent(source.extent.sizes, self.frame_count)
        self.averages = getattr(modifier, "average_frames", False)
        self.change()

    def change(self, **settings: Any) -> None:
        """Those that could be worked out only once the input was open."""
        modifier = self.modifier
        for name, value in settings.items():
            setattr(modifier, name, value)
        self.frames = self._comparable(driver_of(modifier).frame_range(self.frame_count))
        if isinstance(modifier, FramewiseModifier):
            modifier.average_frames = self.averages and len(self.frames) > 1
            self.frames = self.frames if modifier.average_frames else self.frames[:1]
        self.driver, self.settings = driver_of(modifier), settings_of(modifier)

    def outdates(self, release: str) -> bool:
        """Whether that release would have had other sums."""
        if release not in self.differs_from:
            return False
        if self.differs_from[release]:
            return True
        return isinstance(self.modifier, FramewiseModifier) and self.modifier._was_corrected(self.read(self.frames[0]))

    def _comparable(self, frames: Sequence[int]) -> Sequence[int]:
        """Without those whose reference frame would lie outside the trajectory."""
        lead, trail = self._opened.margins
        if not (kept := frames[bisect_left(frames, lead) : bisect_left(frames, self.frame_count - trail)]):
            raise InputError(
                f"A modifier compares frames that are {max(lead, trail)} apart, and no frame of the range has such a "
                "partner. Widen the range, or lower its frame_offset."
            )
        return kept

    def narrow(self, begin: float | None, end: float | None) -> None:
        """To these times."""
        if begin is not None or end is not None:
            first, last = self.times.frames_between(begin, end)
            wanted = {"first_frame": (begin, first), "last_frame": (end, last)}
            self.change(**{name: frame for name, (time, frame) in wanted.items() if time is not None})

    @cached_property
    def digests(self) -> dict[str, str | None]:
        return self.source.digests(self._opened.session_files)

    @cached_property
    def own_digests(self) -> dict[str, str | None]:
        """Of the files that the modifier reads."""
        paths = {name: Path(self.settings[name].strip()).expanduser() for name in file_traits(self.modifier)}
        return {f"contents of {name}": digest_of([path] if path.is_file() else []) for name, path in paths.items()}

    @cached_property
    def times(self) -> FrameTimes:
        steps = self.settings.get("time_step", 1), self.settings.get("md_step") or self._md_step
        known, plain, read = (
            {} if self.source.shared is None else self.source.shared.times,
            self._opened.plain,
            self.read,
        )
        if steps not in known:
            known[steps] = FrameTimes(lambda n: (read if read.has(n) else plain or read)(n), self.frame_count, *steps)
        return known[steps]

    def record(self, results: Results, other_runs: Sequence[Source]) -> dict[str, Any]:
        """What was asked and what did it, for results.json."""
        runs = [list(map(str, source.files)) for source in (self.source, *other_runs)]
        files = list(dict.fromkeys(name for run in runs for name in run)) if other_runs else runs[0]
        frames = {"first": self.frames[0], "last": self.frames[-1], "count": len(self.frames)}
        return {
            "analysis": self.driver.command,
            "title": re.sub("(?<=[a-z])(?=[A-Z])", " ", type(self.modifier).__name__.removesuffix("Modifier")),
            "settings": self.settings | results.chosen,
            "chosen": results.chosen,
            "input": {
                "files": files,
                **({"runs": runs} if other_runs else {}),
                **self.source.record(),
                "frames": frames,
            },
            "guessed": self._opened.guesses,
            "versions": versions(),
        }


@cache
def versions() -> dict[str, str]:
    packages = ("ovito-correlation", "numpy", "scipy", "numba", "finufft")
    found = {name: importlib.metadata.version(name) for name in packages}
    return found | {"ovito": ovito.version_string, "python": platform.python_version()}
