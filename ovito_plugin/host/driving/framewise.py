"""Driving an analysis frame by frame: read, sample, merge. This is the one loop that averages frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ...analyses.protocols import FramewiseAnalysis, Sampling, Sequential
from ...core import Array, Frame, Results, Steps, Units, between, naming_frame, tasks, warn
from ...core.averaging import Average, Progress
from ...core.sums import Sample
from ...output.time_series import time_series
from ..reading.read_ahead import Trajectory
from ..reading.units import units_of
from .driver import Chosen, Deliver, Driver, Run, RunTemplate
from .sampler import Sampler


@dataclass
class Sampled:
    analysis: FramewiseAnalysis
    frames: Sequence[int]
    progress: Progress
    chosen: Chosen
    units: Units


@dataclass
class FramewiseDriver(Driver[Sampled]):
    sampler: Sampler
    choose: Callable[[Frame, int], Chosen] | None  # Also gets the number of frames. None if all is set.
    prepare: Callable[[Frame, Chosen], FramewiseAnalysis]
    presentation: dict[str, Any]  # The analysis's fields that only `finish` uses.
    averaged: bool
    offers_time_series: bool

    resumable: ClassVar[bool] = True

    def scope(self, frame: int, frame_count: int) -> Sequence[int]:
        return self.frame_range(frame_count) if self.averaged else range(frame, frame + 1)

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Sampled]:
        loaded, attributes = self.sampler.first_usable(trajectory, frames)
        (first,) = loaded.values()
        template = run.template or RunTemplate(self._chosen(trajectory, first, frames, run))
        analysis, chosen = self.prepare(template.deciding(first), template.chosen), template.chosen
        del first
        progress, workers = run.resumed or Progress(Average(len(frames))), run.workers
        remaining, start = frames[progress.average.done :], progress.average.done / len(frames)
        if isinstance(analysis, Sequential):
            if workers is not None:
                warn("sequential")
                workers = None
            if progress.average.count:
                analysis.state = analysis.state_in(next(row for row in reversed(progress.rows) if row))
            elif not self.averaged and run.states is not None:
                start, leading = 0.9, self._lead_up(analysis, trajectory, frames[0], run.states)
                analysis.state = yield from between(0, start, leading)

        def add(sample: Sample) -> None:
            """Samples arrive in frame order, so every route rounds as the serial one does."""
            if run.time_series and self.offers_time_series:
                progress.rows.append({} if sample.sums is None else analysis.finish(sample.sums).attributes)
            progress.average = progress.average.added(sample)
            run.on_progress(progress)

        if progress.average.count:
            loaded.clear()
        if remaining:
            yield from between(start, 1, self.sampler.sample(analysis, trajectory, remaining, add, loaded, workers))
        if isinstance(analysis, Sequential) and not self.averaged and run.states is not None:
            run.states[frames[0]] = analysis.state  # The next frame then needs no other.
        return Sampled(analysis, frames, progress, chosen, units_of(attributes))

    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate:
        (first,) = self.sampler.first_usable(trajectory, frames)[0].values()
        return RunTemplate(self._chosen(trajectory, first, frames, Run()), first)

    def serve(self, task: Sampling, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None:
        tasks.run(self.sampler.sample(task, trajectory, frames[lead:], deliver))

    def _chosen(self, trajectory: Trajectory, first: Frame, frames: Sequence[int], run: Run) -> Chosen:
        """Single frames all get the same settings, so that their results can be compared."""
        if self.choose is None:
            return {}
        if self.averaged or run.deciding is None:
            return self.choose(first, len(frames))
        number, kept = run.deciding
        if not kept:
            deciding = first if number == frames[0] else self.sampler.load(trajectory, number)
            kept |= self.choose(deciding if isinstance(deciding, Frame) else first, 1)
        return kept

    def _results(self, measured: Sampled) -> Results:
        analysis = replace(measured.analysis, **self.presentation)
        results = measured.progress.average.results(analysis.finish, self.averaged)
        results.tables += time_series(measured.frames, measured.progress.rows, results.attributes)
        results.chosen, results.units = measured.chosen | results.chosen, measured.units
        return results

    def _lead_up(
        self, analysis: Sequential, trajectory: Trajectory, frame: int, states: dict[int, Array]
    ) -> Steps[Array]:
        """The state after all frames before this one."""
        state = analysis.state
        for number in range(frame):
            if number not in states:
                with naming_frame(number):
                    earlier = self.sampler.load(trajectory, number)
                    states[number] = analysis.state_after(earlier, state) if isinstance(earlier, Frame) else state
                yield number / frame
            state = states[number]
        return state
