"""One analysis of one opened input."""

import sys
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import ovito
from ovito.data import DataCollection

from ..core import InputError, Results, Warnings
from ..files.pipeline import Opened
from ..host.base import Modifier, driver_of, file_traits, settings_of
from ..host.driving.frame_times import FrameTimes
from ..host.framewise import FramewiseModifier
from ..host.panel import title_of
from ..output.record import frames_record, package_versions
from .frame_reader import FrameReader
from .source import Extent, Source, digest_of

_PROBED = 20  # Frames. GROMACS and HOOMD may write positions into only some.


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

    def first_with_positions(self) -> DataCollection:
        """Or else the first frame, if none of the early ones has any."""
        early = (n for n in self.frames[:_PROBED] if self.read(n).particles.positions is not None)
        return self.read(next(early, self.frames[0]))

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
        return {
            "analysis": self.driver.command,
            "title": title_of(self.modifier),
            "settings": self.settings | results.chosen,
            "chosen": results.chosen,
            "input": {
                "files": files,
                **({"runs": runs} if other_runs else {}),
                **self.source.record(),
                "frames": frames_record(self.frames),
            },
            "guessed": self._opened.guesses,
            "versions": versions(),
        }


def versions() -> dict[str, str]:
    return package_versions(ovito.version_string)
