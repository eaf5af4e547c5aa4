"""Driving the dynamic structure factor: frames are sampled anywhere, kept in order, and then correlated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from ovito.data import DataCollection

from ...analyses.lifecycle import Sampling
from ...core import steps
from ...core.arrays import Array
from ...core.averaging import Notes, noted, worded
from ...core.bins import whole
from ...core.errors import PartialFrameError
from ...core.frame import Frame
from ...core.results import Results
from ...core.steps import Steps, between
from ...core.sums import Sample
from ...engines.tracks.snapshot import Snapshot
from ..reading.clocks import read_clocks
from ..reading.particles import particles_of, read_unless_partial, values_of
from .drivers import Chosen, Deliver, Driver, Pattern, Run, Trajectory
from .sampler import Sampler
from .temporal_driver import snapshot_of
from .timing import FileClock

if TYPE_CHECKING:
    from ...analyses.dynamic_structure import Correlations, DynamicStructure
    from ...engines.tracks.schedule import Schedule


@dataclass
class Correlated:
    analysis: "DynamicStructure"
    found: "Correlations"
    clock: FileClock
    chosen: Chosen


@dataclass
class WaveDriver(Driver[Correlated]):
    read: Callable[[DataCollection], Frame]
    choose: Callable[[Frame, int], Chosen]  # Also gets the number of frames.
    prepare: Callable[[Frame, Chosen], "DynamicStructure"]
    time_step: float
    md_step: float
    max_lag_fraction: float

    @property
    def sampler(self) -> Sampler:
        return Sampler(lambda data: replace(self.read(data), clocks=read_clocks(data)), several=True)

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Correlated]:
        from ...engines.tracks.lags import Lags
        from ...engines.tracks.schedule import Schedule

        assert isinstance(frames, range)
        schedule = Schedule(frames, lambda number: read_unless_partial(self._snapshot, trajectory(number)))
        loaded, attributes = self.sampler.first_usable(trajectory, frames)
        analysis, chosen = self._prepared(next(iter(loaded.values())), len(frames), run.pattern)
        store = _Store(analysis, len(frames), schedule)

        def sampling(numbers: Sequence[int]) -> Steps[None]:
            return self.sampler.sample(analysis, trajectory, numbers, store.add, loaded, run.workers)

        yield from between(0, 0.85, sampling(frames))
        line, unit = yield from between(0.85, 0.85, schedule.settle(even=True))
        if missing := store.make_room(line.frames):  # After a restart, frame_step may fall on other frames.
            yield from between(0.85, 0.85, sampling(missing))
        rows, lags = np.array([store.rows[n] for n in line.frames]), Lags(line.ticks, unit, self.max_lag_fraction)
        work = analysis.correlate(store.modes, rows, lags.count, store.lengths[rows].mean(axis=0), unit)
        found = yield from between(0.85, 1, work)
        found.warnings[:0] = worded(store.notes, len(frames)) + schedule.warnings
        analysis.waves = replace(analysis.waves)  # Without its buffers.
        return Correlated(analysis, found, FileClock.of(schedule, attributes), chosen)

    def pattern(self, trajectory: Trajectory, frames: Sequence[int]) -> Pattern:
        (first,) = self.sampler.first_usable(trajectory, frames)[0].values()
        return Pattern(self.choose(first, len(frames)), first)

    def serve(self, task: Sampling, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None:
        steps.run(self.sampler.sample(task, trajectory, frames[lead:], deliver))

    def _prepared(self, first: Frame, frames: int, pattern: Pattern | None) -> tuple["DynamicStructure", Chosen]:
        pattern = pattern or Pattern(self.choose(first, frames))
        analysis = self.prepare(first := pattern.deciding(first), pattern.chosen)
        analysis.choose_waves(first, frames, 1 + max(1, whole(self.max_lag_fraction * (frames - 1))))
        return analysis, pattern.chosen

    def _snapshot(self, data: DataCollection) -> Snapshot:
        self.read(data)  # Tells a frame that lacks the velocities.
        return snapshot_of(data, values_of(particles_of(data).positions))

    def _results(self, measured: Correlated) -> Results:
        timing = measured.clock.timing(self.time_step, self.md_step)
        return timing.applied_to(measured.analysis.finish(measured.found, timing.step), measured.chosen)


class _Store:
    def __init__(self, analysis: "DynamicStructure", frames: int, schedule: "Schedule") -> None:
        self._schedule, self._free = schedule, list(reversed(range(frames)))
        self.modes: Array = np.empty((frames, analysis.channels, len(analysis.waves.indices)), np.complex64)
        self.lengths = np.empty((frames, len(analysis.waves.places)))
        self.rows: dict[int, int] = {}  # By frame.
        self.notes: Notes = {}

    def add(self, sample: Sample) -> None:
        if sample.sums is None:
            self._schedule.partial.append(PartialFrameError(sample.lacking))
            return
        self.rows[sample.frame] = row = self._free.pop()
        self.modes[row], self.lengths[row] = sample.sums["modes"], sample.sums["lengths"]
        self._schedule.clocks[sample.frame], self.notes = sample.clocks, noted(self.notes, sample)

    def make_room(self, wanted: Sequence[int]) -> list[int]:
        """Forget all other frames, and return those that are missing."""
        self._free += [self.rows.pop(number) for number in self.rows.keys() - set(wanted)]
        return [number for number in wanted if number not in self.rows]
