"""Reading frames and sampling them, in this process. A worker runs the same."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ovito.data import DataCollection

from ...analyses.lifecycle import Sampling
from ...core.errors import PartialFrameError, naming_frame
from ...core.frame import Frame
from ...core.steps import Background, Steps, between, run
from ...core.sums import Sample
from ...core.workers import Workers
from ..reading.particles import read_unless_partial
from .drivers import Deliver, Trajectory

# Small, quick frames go through each stage several at a time.
# One by one, the stages push each other out of the CPU's caches.
_BATCH_FRAMES, _BATCH_PARTICLES, _BATCH_SECONDS = 16, 20_000, 0.05
_QUICK_SECONDS = 0.002

Batch = dict[int, Frame | PartialFrameError]


@dataclass
class _Pace:
    batch_size: int = 1
    is_quick: bool = False  # Such work is mostly Python's, and in a second thread would only hold up the reading.


def _done(samples: list[Sample]) -> Steps[list[Sample]]:
    yield from ()
    return samples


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
            with closing(workers.read(analysis, frames)) as samples:
                for done, sample in enumerate(samples, start=1):
                    deliver(sample)
                    yield done / len(frames)
            return
        batch, done, pace = self._batch(trajectory, frames[:1], loaded), 0, _Pace()
        with closing(Background()) as background:
            while batch:
                sampling, ready, batch = self._sample_all(analysis, batch, pace), done + len(batch), {}
                if ready < len(frames):
                    following = frames[ready : ready + pace.batch_size]
                    if pace.is_quick:
                        sampling = _done(run(sampling))
                    else:
                        background.start(sampling)
                        sampling = background.result()
                    batch = self._batch(trajectory, following, loaded)
                for sample in (yield from between(done / len(frames), ready / len(frames), sampling)):
                    deliver(sample)
                    done += 1
                    yield done / len(frames)

    def _batch(self, trajectory: Trajectory, numbers: Sequence[int], loaded: dict[int, Frame]) -> Batch:
        batch: Batch = {}
        stored = {}
        for number in numbers:
            with naming_frame(number if self.several else None):
                try:
                    if number not in loaded:
                        stored[number] = trajectory(number)
                except PartialFrameError as error:
                    batch[number] = error
        batch |= {number: loaded.pop(number) for number in numbers if number in loaded}
        batch |= {number: self.load(stored.pop, number) for number in list(stored)}
        return {number: batch[number] for number in numbers}

    def _sample_all(self, analysis: Sampling, batch: Batch, pace: _Pace) -> Steps[list[Sample]]:
        samples, start = [], time.perf_counter()
        for n, (number, frame) in enumerate(batch.items()):
            samples.append(
                (yield from between(n / len(batch), (n + 1) / len(batch), self._sample(analysis, number, frame)))
            )
        seconds = max((time.perf_counter() - start) / len(batch), 1e-6)
        particles = max(frame.count if isinstance(frame, Frame) else _BATCH_PARTICLES for frame in batch.values())
        pace.batch_size = max(1, int(min(_BATCH_FRAMES, _BATCH_PARTICLES / particles, _BATCH_SECONDS / seconds)))
        pace.is_quick = seconds < _QUICK_SECONDS
        return samples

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

    def first_usable(self, trajectory: Trajectory, frames: Sequence[int]) -> tuple[dict[int, Frame], dict[str, Any]]:
        """It by its number, and its attributes."""
        attributes: dict[str, Any] = {}

        def noting(number: int) -> DataCollection:
            attributes.update((data := trajectory(number)).attributes)
            return data

        for number in frames:
            if isinstance(frame := self.load(noting, number), Frame):
                return {number: frame}, attributes
            partial = frame
        raise partial
