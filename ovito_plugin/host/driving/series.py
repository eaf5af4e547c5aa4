"""Loading a series of sums for an analysis in time: frames are sampled anywhere, and kept in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from ovito.data import DataCollection

from ...analyses.protocols import Sampling, SeriesAnalysis, Store
from ...core import Frame, PartialFrameError, Steps, Units, between, tasks
from ...core.averaging import WarningCounts, counted, with_counts
from ...core.sums import Sample
from ...engines.tracks.snapshot import Snapshot
from ..reading.attributes import MATCHED_BY_ROW
from ..reading.clocks import read_clocks
from ..reading.particles import particles_of, read_unless_partial, values_of
from ..reading.read_ahead import Trajectory
from ..reading.units import units_of
from .driver import Chosen, Deliver, Run, RunTemplate
from .sampler import Sampler
from .temporal import Correlated
from .time_step import FileClock
from .tracks import snapshot_of

if TYPE_CHECKING:
    from ...engines.tracks.schedule import Schedule

Spread = Callable[[int], Iterator[Frame]]  # Up to so many frames, evenly over the range.


@dataclass
class SeriesLoader:
    read: Callable[[DataCollection], Frame]
    prepare: Callable[[Frame, RunTemplate, int], SeriesAnalysis[Any]]  # From the first frame, and the number of frames.
    choose: Callable[[Frame, int, Spread], Chosen] = lambda first, count, spread: {}
    check_units: Callable[[Units], object] = id  # Before the work begins.
    max_lag_fraction: float | None = None  # None if only the frames' order matters, and not their times.
    needs_even_frames: bool = False
    follows_particles: bool = False  # Rows without identifiers must then keep their order.

    def correlate(self, trajectory: Trajectory, frames: range, run: Run) -> Steps[Correlated]:
        from ...engines.tracks.lags import Lags
        from ...engines.tracks.row_order import reordering
        from ...engines.tracks.schedule import Schedule

        schedule = Schedule(frames, lambda number: read_unless_partial(self._snapshot, trajectory(number)))
        loaded, attributes = (sampler := self._sampler()).first_usable(trajectory, frames)
        self.check_units(units_of(attributes))
        (first,) = loaded.values()
        template = run.template or RunTemplate(self._chosen(first, trajectory, frames))
        analysis = self.prepare(first, template, len(frames))
        del first
        with ExitStack() as stores:
            series = _Series(stores.enter_context(closing(analysis.store(len(frames)))), schedule)
            yield from between(0, 0.85, sampler.sample(analysis, trajectory, frames, series.add, loaded, run.workers))
            line, unit = yield from between(0.85, 0.85, schedule.settle(self.needs_even_frames))
            if not series.rows.keys() >= set(line.frames):  # After a restart, frame_step may fall on other frames.
                stores.close()
                series = _Series(stores.enter_context(closing(analysis.store(len(line.frames)))), schedule)
                again = self._sampler().sample(analysis, trajectory, line.frames, series.add, None, run.workers)
                yield from between(0.85, 0.85, again)
            rows = np.array([series.rows[number] for number in line.frames])
            for n in np.flatnonzero(np.diff(rows) == 1).tolist():
                if line.frames[n + 1] in series.reordered:
                    raise reordering(line.frames[n + 1])
            lags = Lags(line.ticks, unit, self.max_lag_fraction or 1.0)
            found = yield from between(0.85, 1, analysis.correlate(series.store, rows, lags))
        warnings = with_counts(series.notes, len(frames)) + (schedule if self.max_lag_fraction else line).warnings
        return Correlated(
            analysis, found, FileClock.of(schedule, attributes), template.chosen, warnings, schedule.volumes
        )

    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate:
        (first,) = self._sampler().first_usable(trajectory, frames)[0].values()
        return RunTemplate(self._chosen(first, trajectory, frames), first)

    def serve(self, task: Sampling, trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver) -> None:
        sampler = self._sampler()
        if lead and self.follows_particles:
            sampler.load(trajectory, frames[lead - 1])
        tasks.run(sampler.sample(task, trajectory, frames[lead:], deliver))

    def _chosen(self, first: Frame, trajectory: Trajectory, frames: Sequence[int]) -> Chosen:
        def spread(most: int) -> Iterator[Frame]:
            found = (Sampler(self.read, True).load(trajectory, n) for n in frames[:: -(-len(frames) // most)])
            return (frame for frame in found if isinstance(frame, Frame))

        return self.choose(first, len(frames), spread)

    def _sampler(self) -> Sampler:
        """For one sweep."""
        order = _RowOrder() if self.follows_particles else None

        def read(data: DataCollection) -> Frame:
            frame = self.read(data)
            frame.clocks, frame.is_reordered = read_clocks(data), order is not None and order.changes(data)
            return frame

        return Sampler(read, several=True)

    def _snapshot(self, data: DataCollection) -> Snapshot:
        self.read(data)  # Tells a frame that lacks the velocities.
        return snapshot_of(data, values_of(particles_of(data).positions))


class _RowOrder:
    """Sees the frames in turn. Identifiers that a topology gave to the rows prove nothing."""

    def __init__(self) -> None:
        self._last: Snapshot | None = None
        self._is_checked = False

    def changes(self, data: DataCollection) -> bool:
        from ...engines.tracks.particle_index import require_same_rows
        from ...engines.tracks.row_order import is_reordered

        last, now = self._last, snapshot_of(data, values_of(data.particles.positions))
        self._last = now
        if last is None:
            self._is_checked = now.ids is None or MATCHED_BY_ROW in data.attributes
            return False
        require_same_rows(last.ids is not None, last.count, now)
        return self._is_checked and is_reordered(last, now)


class _Series:
    def __init__(self, store: Store, schedule: "Schedule") -> None:
        self.store, self._schedule = store, schedule
        self.rows: dict[int, int] = {}  # By frame.
        self.reordered: set[int] = set()  # The frames whose rows have traded places since the one before.
        self.notes: WarningCounts = {}

    def add(self, sample: Sample) -> None:
        if sample.sums is None:
            self._schedule.partial.append(PartialFrameError(sample.lacking))
            return
        self.store.add(sample.sums)
        self.rows[sample.frame] = len(self.rows)
        self.reordered |= {sample.frame} if sample.is_reordered else set()
        self._schedule.clocks[sample.frame] = sample.clocks
        self._schedule.volumes[sample.frame] = sample.volume
        self.notes = counted(self.notes, sample.warnings, sample.frame)
