"""Reading frames and sampling them, in this process. A worker runs the same."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from ovito.data import DataCollection

from ...analyses.protocols import Sampling
from ...core import Frame, PartialFrameError, Steps, Workers, between, diagnostic, naming_frame, run
from ...core.background import Background
from ...core.sums import Sample
from ..reading.particles import read_unless_partial
from ..reading.read_ahead import ReadAhead, Trajectory
from .driver import Deliver

Batch = dict[int, Frame | PartialFrameError]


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
        workers: Workers | None = None,
    ) -> Steps[None]:
        """Sample the frames in order. OVITO reads the next ones, on this thread, while another analyses.

        Frames are taken out of `loaded` if they are there, so that nobody holds them longer than needed.
        """
        loaded = {} if loaded is None else loaded
        if workers is not None:
            loaded.clear()
            if workers.sends_frames:
                each = ((number, self.load(trajectory, number)) for number in frames)
                answers = workers.map(partial(_sampled, self.several, analysis), each, len(frames))
            else:
                answers = workers.read(analysis, frames)
            with closing(answers):
                for done, sample in enumerate(answers, start=1):
                    deliver(sample)
                    yield done / len(frames)
            return
        ahead, done = ReadAhead(trajectory, frames[frames[0] in loaded :]), 0
        batch = self._batch(ahead, frames, loaded)
        with closing(Background()) as background:
            ahead.beside = background
            while batch:
                samplings = [_sample(self.several, analysis, number, frame) for number, frame in batch.items()]
                ready, batch = done + len(batch), {}
                if len(frames) == 1:
                    samples = [(yield from samplings[0])]
                else:
                    background.start(samplings)
                    batch = self._batch(ahead, frames[ready:], loaded)
                    samples = yield from between(done / len(frames), ready / len(frames), background.result())
                for sample in samples:
                    deliver(sample)
                    done += 1
                    yield done / len(frames)

    def _batch(self, ahead: ReadAhead, numbers: Sequence[int], loaded: dict[int, Frame]) -> Batch:
        """The first of these, as many as are read together."""
        batch: Batch = {}
        for number in numbers:
            batch[number] = loaded.pop(number) if number in loaded else self.load(ahead, number)
            if ahead.is_drained:
                break
        return batch

    def load(self, trajectory: Trajectory, number: int) -> Frame | PartialFrameError:
        with naming_frame(number if self.several else None):
            try:
                return read_unless_partial(self.read, trajectory(number))
            except PartialFrameError as error:
                return error

    def first_usable(self, trajectory: Trajectory, frames: Sequence[int]) -> tuple[dict[int, Frame], dict[str, Any]]:
        """It by its number, and its attributes."""
        attributes: dict[str, Any] = {}

        def noting(number: int) -> DataCollection:
            attributes.update((data := trajectory(number)).attributes)
            return data

        for number in frames:
            if isinstance(frame := self.load(noting, number), Frame):
                return {number: frame}, attributes
            lacking = frame
        raise lacking


def _sample(several: bool, analysis: Sampling, number: int, frame: Frame | PartialFrameError) -> Steps[Sample]:
    if isinstance(frame, PartialFrameError):
        return Sample(
            number, None, [diagnostic("partial-frames", case="average", lacking=frame.lacking)], frame.lacking
        )
    with naming_frame(number if several else None):
        sums = yield from analysis.sample(frame)
    return Sample(number, sums, frame.warnings, "", frame.clocks, frame.is_reordered, frame.cell.bulk_volume)


def _sampled(several: bool, analysis: Sampling, numbered: tuple[int, Frame | PartialFrameError]) -> Sample:
    """In a worker."""
    return run(_sample(several, analysis, *numbered))
