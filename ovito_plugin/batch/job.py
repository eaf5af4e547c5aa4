"""One analysis of one opened input."""

import importlib.metadata
import platform
from collections.abc import Callable, Sequence
from typing import Any

import ovito
from ovito.data import DataCollection

from ..core.frame import Frame
from ..core.steps import run
from ..core.sums import Sample
from ..host.base import Modifier
from ..host.framewise import FramewiseModifier
from .source import Source


class Job:
    def __init__(self, modifier: Modifier, source: Source) -> None:
        self.modifier, self.source = modifier, source
        self._pipeline = source.open()
        self.frame_count = self._pipeline.num_frames
        self.frames = modifier._frame_range(self.frame_count)
        if isinstance(modifier, FramewiseModifier) and (len(self.frames) == 1 or not modifier.average_frames):
            self.frames, modifier.average_frames = self.frames[:1], False

    def read(self, frame: int) -> DataCollection:
        return self._pipeline.compute(frame)

    def load(self, frame: int) -> Frame:
        return self.modifier._load(self.read, frame)

    def sweep(self, analysis: Any, frames: Sequence[int], deliver: Callable[[Sample], None]) -> None:
        run(self.modifier._sweep(analysis, self.load, frames, deliver))

    def record(self) -> dict[str, Any]:
        """What was asked and what did it, for results.json."""
        frames = {"first": self.frames[0], "last": self.frames[-1], "count": len(self.frames)}
        return {
            "analysis": self.modifier._command,
            "settings": self.modifier._settings(),
            "input": {"files": [str(path) for path in self.source.files], **self.source.changes(), "frames": frames},
            "versions": versions(),
        }


def versions() -> dict[str, str]:
    packages = ("ovito-correlation", "numpy", "scipy", "numba", "finufft")
    found = {name: importlib.metadata.version(name) for name in packages}
    return found | {"ovito": ovito.version_string, "python": platform.python_version()}
