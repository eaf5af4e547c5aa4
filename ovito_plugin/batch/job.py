"""One analysis of one opened input."""

import importlib.metadata
import platform
import re
import sys
from typing import Any

import ovito
from ovito.data import DataCollection

from ..host.base import Modifier, driver_of, settings_of
from ..host.framewise import FramewiseModifier
from ..output.units import Units
from .source import Extent, Source


class Job:
    def __init__(self, modifier: Modifier, source: Source) -> None:
        self.modifier, self.source = modifier, source
        opened = source.open()
        self._pipeline = opened.pipeline
        # Whether the frames may hold something else than they did for these releases.
        self.differs_from = {"0.1.0": opened.is_mended or opened.is_read_anew, "0.2.0": opened.is_read_anew}
        if opened.is_centred and "Position" in f"{source.select} {settings_of(modifier).values()}":
            self.differs_from = dict.fromkeys(self.differs_from, True)
        self._units, self._guesses = opened.units, opened.guesses
        self.frame_count = min(self._pipeline.num_frames, source.extent.frames or sys.maxsize)
        self.extent = Extent(source.extent.sizes, self.frame_count)
        self.frames = driver_of(modifier).frame_range(self.frame_count)
        if isinstance(modifier, FramewiseModifier) and (len(self.frames) == 1 or not modifier.average_frames):
            self.frames, modifier.average_frames = self.frames[:1], False
        self.driver, self.settings = driver_of(modifier), settings_of(modifier)

    @property
    def title(self) -> str:
        return re.sub("(?<=[a-z])(?=[A-Z])", " ", type(self.modifier).__name__.removesuffix("Modifier"))

    @property
    def units(self) -> Units:
        """As far as the format, or the conductivity's `units`, fixes them. A time step of 1 counts frames."""
        if (named := self.settings.get("units", "")).startswith("angstrom-"):
            return Units("Å", named.removeprefix("angstrom-"))
        found = re.match(r"(Å|bohr|[cnµ]?m)(?: \(from nm\))?(?:, ([fpnµ]?s))?(?:$|;| \()", self._units)
        length, time = ("", "") if found is None else found.groups("")
        return Units(length, "frames" if self.settings.get("time_step") == 1 else time)

    def read(self, frame: int) -> DataCollection:
        return self._pipeline.compute(frame)

    def record(self) -> dict[str, Any]:
        """What was asked and what did it, for results.json."""
        files, topology = [str(path) for path in self.source.files], self.source.topology and str(self.source.topology)
        frames = {"first": self.frames[0], "last": self.frames[-1], "count": len(self.frames)}
        others = self.source.other_files
        named = {
            "index": self.source.index and str(self.source.index),
            "velocities": list(map(str, others["velocity files"])),
        }
        return {
            "analysis": self.driver.command,
            "settings": self.settings,
            "input": {"files": files, "topology": topology, **named, **self.source.changes(), "frames": frames},
            "guessed": self._guesses,
            "versions": versions(),
        }


def versions() -> dict[str, str]:
    packages = ("ovito-correlation", "numpy", "scipy", "numba", "finufft")
    found = {name: importlib.metadata.version(name) for name in packages}
    return found | {"ovito": ovito.version_string, "python": platform.python_version()}
