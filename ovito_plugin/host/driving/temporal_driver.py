"""Driving an analysis in time: snapshots of the frames in, curves by lag out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ...analyses.lifecycle import TemporalAnalysis
from ...core.arrays import Array
from ...core.results import Results
from ...core.steps import Steps
from ...core.units import Units
from ...engines.tracks.snapshot import Cast, Snapshot
from ..reading.ahead import ReadAhead
from ..reading.clocks import read_clocks
from ..reading.particles import (
    LACKING,
    MATCHED_BY_ROW,
    TYPE_PROPERTY,
    VELOCITIES_PER_FRAME,
    members_of_types,
    particles_of,
    read_cell,
    read_masses,
    read_selection,
    read_types,
    read_unless_partial,
    values_of,
)
from .drivers import Chosen, Driver, Run, Trajectory
from .timing import FileClock

if TYPE_CHECKING:
    from ...engines.tracks.excerpts import Excerpts


class Circumstances(NamedTuple):
    """What an analysis in time needs to know of its data, beside the traits."""

    units: Units  # Their time is that of the time step.
    velocities_per_frame: bool


@dataclass
class Correlated:
    curves: object
    clock: FileClock
    warnings: list[str]
    chosen: Chosen


@dataclass
class TemporalDriver(Driver[Correlated]):
    values: Callable[[DataCollection], Array]
    choose: Callable[[DataCollection], Chosen]
    prepare: Callable[[Circumstances, Chosen], TemporalAnalysis[Any]]
    by_type: bool
    only_selected: bool
    time_step: float
    md_step: float
    max_lag_fraction: float
    memory_budget: float  # Megabytes.
    reference_types: tuple[str, ...] = ()  # Those whose centre is at rest.
    warnings: tuple[str, ...] = ()  # About the settings.
    review: Callable[[DataCollection], list[str]] | None = None  # Warnings about the first frame.
    # May change what is known of the clock. It gives warnings.
    adjust: Callable[[FileClock], tuple[FileClock, list[str]]] = lambda clock: (clock, [])

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Correlated]:
        from ...engines.tracks.recording import Recording

        bursts = ReadAhead(trajectory, frames) if run.workers is None else None
        trajectory = bursts or trajectory
        unused = {frames[0]: trajectory(frames[0])}
        attributes = dict(unused[frames[0]].attributes)
        chosen = self.choose(unused[frames[0]])
        analysis = self.prepare(Circumstances(Units(), VELOCITIES_PER_FRAME in attributes), chosen)
        doubts = [] if self.review is None or LACKING in attributes else self.review(unused[frames[0]])

        def read(number: int) -> Snapshot:
            return self._snapshot(unused.pop(number) if number in unused else trajectory(number), number == frames[0])

        assert isinstance(frames, range)
        by_row = MATCHED_BY_ROW in attributes
        recording = Recording(
            frames, read, self.memory_budget * 1e6, self.max_lag_fraction, by_row, run.workers, bursts
        )
        curves = yield from analysis.correlate(recording)
        return Correlated(curves, FileClock.of(recording.schedule, attributes), doubts, chosen)

    def serve(
        self, task: "Excerpts", trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Callable[[Any], None]
    ) -> None:
        trajectory = ReadAhead(trajectory, frames[lead:])
        for excerpt in task.read(
            lambda number: self._snapshot(trajectory(number), False), frames[lead:], frames[:lead]
        ):
            deliver(excerpt)

    def _snapshot(self, data: DataCollection, is_first: bool) -> Snapshot:
        return snapshot_of(data, read_unless_partial(self.values, data), partial(self._cast, data, is_first))

    def _results(self, measured: Correlated) -> Results:
        clock, doubts = self.adjust(measured.clock)
        timing = clock.timing(self.time_step, self.md_step)
        analysis = self.prepare(Circumstances(timing.units, clock.velocities_per_frame), measured.chosen)
        results = analysis.finish(measured.curves, timing.step)
        results.warnings += [*measured.warnings, *doubts, *self.warnings]
        return timing.applied_to(results, measured.chosen)

    def _cast(self, data: DataCollection, is_first: bool) -> Cast:
        particles = particles_of(data, placed=False)
        selected = read_selection(particles, may_be_empty=not is_first) if self.only_selected else None
        types, names = read_types(particles, TYPE_PROPERTY if self.by_type else None)
        cast = Cast(selected, types, names, read_masses(particles))
        if self.reference_types:
            members = members_of_types(particles, self.reference_types, "drift_types", required=is_first)
            cast.in_reference = np.any(members, axis=0)
        return cast


def snapshot_of(data: DataCollection, values: Array, cast: Callable[[], Cast] = Cast) -> Snapshot:
    particles = data.particles
    ids, positions, images = particles.identifiers, particles.positions, particles.get("Periodic Image")
    return Snapshot(
        values,
        None if positions is None else values_of(positions),
        None if ids is None else values_of(ids),
        read_cell(data),
        None if images is None else values_of(images),
        read_clocks(data),
        cast,
    )
