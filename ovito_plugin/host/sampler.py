"""Reading frames and sampling them, in this process. A worker runs the same."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

from ovito.data import DataCollection

from ..analyses.lifecycle import Sampling
from ..core.errors import PartialFrameError, naming_frame
from ..core.frame import Frame
from ..core.steps import Background, Steps, between
from ..core.sums import Sample
from .drivers import Deliver, Trajectory
from .reading import read_unless_partial


@dataclass
class Sampler:
    read: Callable[[DataCollection], Frame]
    several: bool  # An error then names its frame.

    def sample(
        self,
        analysis: Sampling,
        trajectory: Trajectory,
        frames: Sequence[int],
        deliver: Deliver,
        loaded: dict[int, Frame] | None = None,
    ) -> Steps[None]:
        """Sample the frames in order. OVITO reads the next one, on this thread, while another analyses.

        Frames are taken out of `loaded` if they are there, so that nobody holds them longer than needed.
        """
        loaded = {} if loaded is None else loaded
        frame = loaded.pop(frames[0], None) or self.load(trajectory, frames[0])
        with closing(Background()) as background:
            for done, number in enumerate(frames, start=1):
                sampling, following = self._sample(analysis, number, frame), frame
                if done < len(frames):
                    background.start(sampling)
                    sampling = background.result()
                    following = loaded.pop(frames[done], None) or self.load(trajectory, frames[done])
                deliver((yield from between((done - 1) / len(frames), done / len(frames), sampling)))
                frame = following
                yield done / len(frames)

    def _sample(self, analysis: Sampling, number: int, frame: Frame | PartialFrameError) -> Steps[Sample]:
        if isinstance(frame, PartialFrameError):
            return Sample(number, None, [f"Left out frames that hold no {frame.lacking}."], frame.lacking)
        with naming_frame(number if self.several else None):
            sums = yield from analysis.sample(frame)
        return Sample(number, sums, frame.warnings, clocks=frame.clocks)

    def load(self, trajectory: Trajectory, number: int) -> Frame | PartialFrameError:
        with naming_frame(number if self.several else None):
            try:
                return read_unless_partial(self.read, trajectory(number))
            except PartialFrameError as error:
                return error

    def first_usable(self, trajectory: Trajectory, frames: Sequence[int]) -> dict[int, Frame]:
        for number in frames:
            if isinstance(frame := self.load(trajectory, number), Frame):
                return {number: frame}
            partial = frame
        raise partial
