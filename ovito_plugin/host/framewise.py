"""Modifiers that analyse one frame at a time: frame → sample → merge → finish."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from ovito.data import DataCollection

from ..core.averaging import Average
from ..core.errors import naming_frame
from ..core.frame import Frame
from ..core.results import Attribute, Results
from ..core.steps import Background, Steps, between
from ..core.sums import Sample, Sums
from .base import Modifier, Trajectory
from .parameters import switch


class FramewiseModifier(Modifier):
    """A subclass gives `_read` and `_analysis`, and gets averaging, error bars and batch runs."""

    _time_series = False  # Whether the command also writes each frame's attributes.

    average_frames = switch(False, "Average over frames", "Frames", "average over the frame range, with error bars")

    def _read(self, data: DataCollection) -> Frame:
        raise NotImplementedError

    def _analysis(self, first: Frame) -> Any:
        """The core's object for these settings, with its bins fixed by the first frame.

        It has `sample(frame) -> Steps[Sums]` and `finish(means) -> Results`, and can be pickled.
        """
        raise NotImplementedError

    def _finish(self, analysis: Any, means: Sums) -> Results:
        return analysis.finish(means)

    def _scope(self, frame: int, frame_count: int) -> Sequence[int]:
        return self._frame_range(frame_count) if self.average_frames else range(frame, frame + 1)

    def _needs_order(self) -> bool:
        """If true, the analysis carries state from sample to sample, which the next two methods restore."""
        return False

    def _lead_up(self, analysis: Any, trajectory: Trajectory, frame: int, memo: dict[str, Any]) -> Steps[None]:
        """Bring the analysis to where it would be after all frames before this one."""
        raise NotImplementedError

    def _continue(self, analysis: Any, previous: dict[str, Attribute]) -> None:
        """Bring the analysis to where it was after the frame that gave these attributes."""
        raise NotImplementedError

    def _load(self, trajectory: Trajectory, number: int) -> Frame:
        with naming_frame(number if self.average_frames else None):
            return self._read(trajectory(number))

    def _sweep(
        self, analysis: Any, load: Callable[[int], Frame], frames: Sequence[int], deliver: Callable[[Sample], None]
    ) -> Steps[None]:
        """Sample the frames in order. OVITO reads the next one, on this thread, while another analyses."""
        frame = load(frames[0])
        with closing(Background()) as background:
            for done, number in enumerate(frames, start=1):
                sampling = analysis.sample(frame)
                following = frame
                if done < len(frames):
                    background.start(sampling)
                    sampling, following = background.result(), load(frames[done])
                with naming_frame(number if self.average_frames else None):
                    sums = yield from between((done - 1) / len(frames), done / len(frames), sampling)
                deliver(Sample(number, sums, frame.warnings))
                frame = following
                yield done / len(frames)

    def _measure(
        self, trajectory: Trajectory, frames: Sequence[int], memo: dict[str, Any]
    ) -> Steps[tuple[Any, Average]]:
        unused = [self._load(trajectory, frames[0])]
        analysis, average = self._analysis(unused[0]), Average(len(frames))
        start = 0.0
        if self._needs_order() and not self.average_frames:
            start = 0.9
            yield from between(0, start, self._lead_up(analysis, trajectory, frames[0], memo))

        def add(sample: Sample) -> None:
            nonlocal average
            average = average.added(sample)

        sweep = self._sweep(analysis, lambda n: unused.pop() if unused else self._load(trajectory, n), frames, add)
        yield from between(start, 1, sweep)
        return analysis, average

    def _present(self, measured: tuple[Any, Average]) -> Results:
        analysis, average = measured
        return average.results(lambda means: self._finish(analysis, means), self.average_frames)
