"""The one way to run a modifier's analysis, which the pipeline and the command share.

`driver_of(modifier)` gives a `Driver`. Its `measure` is costly and worth keeping; its `present` is cheap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis, Sequential, TemporalAnalysis
from ..core.arrays import Array
from ..core.averaging import Average, Progress
from ..core.errors import InputError, naming_frame, warn
from ..core.frame import Frame
from ..core.results import Results
from ..core.steps import Background, Steps, between
from ..core.sums import Sample
from ..output.time_series import time_series

if TYPE_CHECKING:
    from ..engines.time.recording import Recording

Trajectory = Callable[[int], DataCollection]
Deliver = Callable[[Sample], None]
# Samples the frames somewhere, and delivers the samples in frame order.
Route = Callable[[FramewiseAnalysis, Sequence[int], Deliver], Steps[None]]
Measured = TypeVar("Measured")

_IN_ONE_PROCESS = "This analysis follows the frames in order, so it runs in one process, on this machine's CPUs."


@dataclass
class Run:
    """What a caller may add to a measurement."""

    # If given, a single frame of a sequential analysis goes on from all frames before it, whose states are kept here.
    states: dict[int, Array] | None = None
    route: Route | None = None  # In place of this process.
    resumed: Progress | None = None
    on_progress: Callable[[Progress], None] = lambda progress: None
    time_series: bool = False  # Also give each frame's attributes, if the analysis offers that.


@dataclass
class Driver(ABC, Generic[Measured]):
    command: str
    frame_range: Callable[[int], Sequence[int]]  # From the length of the trajectory.

    resumable: ClassVar[bool] = False

    def scope(self, frame: int, frame_count: int) -> Sequence[int]:
        """The frames on which the result at `frame` rests."""
        return self.frame_range(frame_count)

    @abstractmethod
    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Measured]: ...

    @abstractmethod
    def present(self, measured: Measured) -> Results:
        """With the presentation traits as they are now, which may have changed since the measurement."""


@dataclass
class Sampled:
    analysis: FramewiseAnalysis
    frames: Sequence[int]
    progress: Progress


@dataclass
class FramewiseDriver(Driver[Sampled]):
    read: Callable[[DataCollection], Frame]
    prepare: Callable[[Frame], FramewiseAnalysis]
    presentation: dict[str, Any]  # The analysis's fields that only `finish` uses.
    averaged: bool
    offers_time_series: bool

    resumable: ClassVar[bool] = True

    def scope(self, frame: int, frame_count: int) -> Sequence[int]:
        return self.frame_range(frame_count) if self.averaged else range(frame, frame + 1)

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Sampled]:
        loaded = {frames[0]: self._load(trajectory, frames[0])}
        analysis = self.prepare(loaded[frames[0]])
        progress, route = run.resumed or Progress(Average(len(frames))), run.route
        remaining, start = frames[progress.average.count :], progress.average.count / len(frames)
        if isinstance(analysis, Sequential):
            if route is not None:
                warn(_IN_ONE_PROCESS)
                route = None
            if progress.average.count:
                analysis.state = analysis.state_in(progress.rows[-1])
            elif not self.averaged and run.states is not None:
                start, leading = 0.9, self._lead_up(analysis, trajectory, frames[0], run.states)
                analysis.state = yield from between(0, start, leading)

        def add(sample: Sample) -> None:
            """Samples arrive in frame order, so every route rounds as the serial one does."""
            if run.time_series and self.offers_time_series:
                progress.rows.append(analysis.finish(sample.sums).attributes)
            progress.average = progress.average.added(sample)
            run.on_progress(progress)

        if route is not None or progress.average.count:
            loaded.clear()
        if remaining and route is not None:
            yield from between(start, 1, route(analysis, remaining, add))
        elif remaining:
            yield from between(start, 1, self.sample(analysis, trajectory, remaining, add, loaded))
        return Sampled(analysis, frames, progress)

    def sample(
        self,
        analysis: FramewiseAnalysis,
        trajectory: Trajectory,
        frames: Sequence[int],
        deliver: Deliver,
        loaded: dict[int, Frame] | None = None,
    ) -> Steps[None]:
        """Sample the frames in order. OVITO reads the next one, on this thread, while another analyses.

        The first frame is taken out of `loaded` if it is there, so that nobody holds it longer than needed.
        """
        frame = (loaded or {}).pop(frames[0], None) or self._load(trajectory, frames[0])
        with closing(Background()) as background:
            for done, number in enumerate(frames, start=1):
                sampling, following = analysis.sample(frame), frame
                if done < len(frames):
                    background.start(sampling)
                    sampling, following = background.result(), self._load(trajectory, frames[done])
                with naming_frame(number if self.averaged else None):
                    sums = yield from between((done - 1) / len(frames), done / len(frames), sampling)
                deliver(Sample(number, sums, frame.warnings))
                frame = following
                yield done / len(frames)

    def present(self, measured: Sampled) -> Results:
        analysis = replace(measured.analysis, **self.presentation)
        results = measured.progress.average.results(analysis.finish, self.averaged)
        results.tables += time_series(measured.frames, measured.progress.rows)
        return results

    def _load(self, trajectory: Trajectory, number: int) -> Frame:
        with naming_frame(number if self.averaged else None):
            return self.read(trajectory(number))

    def _lead_up(
        self, analysis: Sequential, trajectory: Trajectory, frame: int, states: dict[int, Array]
    ) -> Steps[Array]:
        """The state after all frames before this one."""
        state = analysis.state
        for number in range(frame):
            if number not in states:
                with naming_frame(number):
                    states[number] = analysis.state_after(self.read(trajectory(number)), state)
                yield number / frame
            state = states[number]
        return state


@dataclass
class Correlated:
    curves: object
    stored_interval: float | None  # By the file's own clock.


@dataclass
class TemporalDriver(Driver[Correlated]):
    record: Callable[[Trajectory, Sequence[int]], "Recording"]
    prepare: Callable[[], TemporalAnalysis[Any]]
    time_step: float
    frame_step: int

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Correlated]:
        if run.route is not None:
            warn(_IN_ONE_PROCESS)
        recording = self.record(trajectory, frames)
        curves = yield from self.prepare().correlate(recording)
        return Correlated(curves, recording.follower.intervals.get("Time"))

    def present(self, measured: Correlated) -> Results:
        if not np.isfinite(self.time_step):
            raise InputError(f"time_step is {self.time_step}. Give the time between two stored frames.")
        results = self.prepare().finish(measured.curves, self.time_step * self.frame_step)
        stored = (measured.stored_interval or 0) / self.frame_step
        if self.time_step == 1 and stored and abs(stored - 1) > 0.05:
            results.warnings.append(
                f"The file's times are {stored:g} apart, but time_step is 1, so times are in frames. "
                f"Set time_step to {stored:g} for the file's unit."
            )
        return results
