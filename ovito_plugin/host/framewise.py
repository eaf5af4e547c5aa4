"""Modifiers that analyse one frame at a time."""

from typing import Any

from ovito.data import DataCollection

from ..analyses.protocols import FramewiseAnalysis
from ..core import Frame
from .base import Modifier
from .driving.framewise import FramewiseDriver
from .driving.sampler import Sampler
from .parameters import switch, unused_if


class FramewiseModifier(Modifier):
    """A subclass gives `_read` and `_analysis`, and gets averaging, error bars and batch runs."""

    _time_series = False  # Whether the command also writes each frame's attributes.

    average_frames = switch(False, "Average over frames", "Frames", "average over the frame range, with error bars")

    def _read(self, data: DataCollection) -> Frame:
        raise NotImplementedError

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        """For these settings, with its bins fixed by the first frame."""
        raise NotImplementedError

    def _unused_parameters(self) -> dict[str, str]:
        decides = ("first_frame",) * (not self._open_settings())
        return unused_if(
            not self.average_frames, "average_frames is off. Turn that on", *decides, "last_frame", "frame_step"
        )

    def _was_corrected(self, data: DataCollection) -> bool:
        """Whether release 0.3.0 had other sums for these settings and this frame. Its checkpoints then end."""
        return False

    def _presentation(self) -> dict[str, Any]:
        """The analysis's fields that come from presentation traits. Sums that are cached get their new values."""
        return {}

    def _driver(self) -> FramewiseDriver:
        return FramewiseDriver(
            command=self._command,
            frame_range=self._frame_range,
            sampler=Sampler(self._read, self.average_frames),
            choose=self._choose if self._open_settings() else None,
            prepare=lambda first, chosen: self._with(chosen)._analysis(first),
            presentation=self._presentation(),
            averaged=self.average_frames,
            offers_time_series=self._time_series,
        )
