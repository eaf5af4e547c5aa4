"""One analysis of one opened input."""

import importlib.metadata
import platform
import re
import sys
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import ovito

from ..core.errors import InputError
from ..core.results import Results
from ..files.pipeline import Opened
from ..host.base import Modifier, driver_of, file_traits, settings_of
from ..host.framewise import FramewiseModifier
from .frame_reader import FrameReader
from .frame_times import FrameTimes
from .source import Extent, Source, digest_of


class Job:
    def __init__(
        self, modifier: Modifier, source: Source, md_step: float = 0.0, ready: tuple[Opened, FrameReader] | None = None
    ) -> None:
        """`md_step` serves to name times, if the modifier has none of its own. `ready`: the source, if it is open."""
        self.modifier, self.source, self._md_step = modifier, source, md_step
        opened, self.read = ready or source.open()
        # Whether the frames may hold something else than they did for these releases.
        self.differs_from = {"0.1.0": opened.is_repaired or opened.is_read_anew, "0.2.0": opened.is_read_anew}
        if opened.is_centered and "Position" in f"{source.options.select} {settings_of(modifier).values()}":
            self.differs_from = dict.fromkeys(self.differs_from, True)
        self._opened = opened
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
        md_step = self.settings.get("md_step") or self._md_step
        return FrameTimes(self._opened.plain or self.read, self.frame_count, self.settings.get("time_step", 1), md_step)

    def record(self, results: Results, other_runs: Sequence[Source]) -> dict[str, Any]:
        """What was asked and what did it, for results.json."""
        runs = [list(map(str, source.files)) for source in (self.source, *other_runs)]
        files = (
            {"files": list(dict.fromkeys(name for run in runs for name in run)), "runs": runs}
            if other_runs
            else {"files": runs[0]}
        )
        frames = {"first": self.frames[0], "last": self.frames[-1], "count": len(self.frames)}
        return {
            "analysis": self.driver.command,
            "title": re.sub("(?<=[a-z])(?=[A-Z])", " ", type(self.modifier).__name__.removesuffix("Modifier")),
            "settings": self.settings | results.chosen,
            "chosen": results.chosen,
            "input": {**files, **self.source.record(), "frames": frames},
            "guessed": self._opened.guesses,
            "versions": versions(),
        }


@cache
def versions() -> dict[str, str]:
    packages = ("ovito-correlation", "numpy", "scipy", "numba", "finufft")
    found = {name: importlib.metadata.version(name) for name in packages}
    return found | {"ovito": ovito.version_string, "python": platform.python_version()}
