"""Loading the tracks of single particles for an analysis in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ...analyses.protocols import TemporalAnalysis
from ...core import Array, Steps, Units, Warnings, diagnostic
from ...core.species import TYPE_PROPERTY
from ...engines.tracks.snapshot import ParticleInfo, Snapshot
from ..reading.attributes import LACKING, MATCHED_BY_ROW, VELOCITIES_PER_FRAME
from ..reading.clocks import read_clocks
from ..reading.particles import (
    members_of_types,
    particles_of,
    read_cell,
    read_masses,
    read_selection,
    read_types,
    read_unless_partial,
    values_of,
)
from ..reading.read_ahead import ReadAhead, Trajectory
from .driver import Chosen, Deliver, Run, RunTemplate
from .temporal import Correlated
from .time_step import FileClock

if TYPE_CHECKING:
    from ...engines.tracks.frame_subsets import SubsetReader

_CHANGED = 0.1  # The share of a selection whose loss gets a warning.


class TimeContext(NamedTuple):
    """What an analysis in time needs to know of its data, beside the traits."""

    units: Units  # Their time is that of the time step.
    velocities_per_frame: bool


@dataclass
class TrackLoader:
    values: Callable[[DataCollection], Array]
    choose: Callable[[DataCollection], Chosen]
    prepare: Callable[[TimeContext, Chosen], TemporalAnalysis[Any]]
    by_type: bool
    only_selected: bool
    max_lag_fraction: float
    memory_budget: float  # Megabytes.
    while_selected: bool | None = None  # None if the analysis does not offer it.
    reference_types: tuple[str, ...] = ()  # Those whose centre is at rest,
    reference_trait: str = "drift_types"  # and the trait that names them.
    review: Callable[[DataCollection], Warnings] | None = None  # Warnings about the first frame.

    def correlate(self, trajectory: Trajectory, frames: range, run: Run) -> Steps[Correlated]:
        from ...engines.tracks.loader import TrajectoryLoader

        bursts = ReadAhead(trajectory, frames) if run.workers is None else None
        trajectory = bursts or trajectory
        unused = {frames[0]: trajectory(frames[0])}
        attributes = dict(unused[frames[0]].attributes)
        chosen = self.choose(unused[frames[0]]) if run.template is None else run.template.chosen
        analysis = self.prepare(TimeContext(Units(), VELOCITIES_PER_FRAME in attributes), chosen)
        diagnostics = [] if self.review is None or LACKING in attributes else self.review(unused[frames[0]])

        def read(number: int) -> Snapshot:
            return self._snapshot(unused.pop(number) if number in unused else trajectory(number), number == frames[0])

        by_row = MATCHED_BY_ROW in attributes
        loader = TrajectoryLoader(
            frames, read, self.memory_budget * 1e6, self.max_lag_fraction, by_row, run.workers, bursts
        )
        curves = yield from analysis.correlate(loader)
        if self.while_selected is not None and loader.unselected > _CHANGED:
            diagnostics.append(diagnostic("changing-selection", share=loader.unselected))
        clock = FileClock.of(loader.schedule, attributes)
        return Correlated(analysis, curves, clock, chosen, diagnostics, loader.schedule.volumes, loader.survival)

    def template(self, trajectory: Trajectory, frames: Sequence[int]) -> RunTemplate:
        return RunTemplate(self.choose(trajectory(frames[0])))

    def serve(
        self, task: "SubsetReader", trajectory: Trajectory, frames: Sequence[int], lead: int, deliver: Deliver
    ) -> None:
        trajectory = ReadAhead(trajectory, frames[lead:])
        for subset in task.read(lambda number: self._snapshot(trajectory(number), False), frames[lead:], frames[:lead]):
            deliver(subset)

    def _snapshot(self, data: DataCollection, is_first: bool) -> Snapshot:
        snapshot = snapshot_of(
            data, read_unless_partial(self.values, data), partial(self._particle_info, data, is_first)
        )
        if self.while_selected:
            snapshot.selected = read_selection(data.particles, may_be_empty=True, trait="while_selected")
        return snapshot

    def _particle_info(self, data: DataCollection, is_first: bool) -> ParticleInfo:
        particles = particles_of(data, placed=False)
        selected = np.zeros(particles.count, bool) if self.while_selected else None  # Then each frame says who is.
        if self.only_selected and selected is None:
            selected = read_selection(particles, may_be_empty=not is_first)
        types, names = read_types(particles, TYPE_PROPERTY if self.by_type else None)
        info = ParticleInfo(selected, types, names, read_masses(particles))
        if self.reference_types:
            members = members_of_types(particles, self.reference_types, self.reference_trait, required=is_first)
            info.in_reference = np.any(members, axis=0)
        return info


def snapshot_of(data: DataCollection, values: Array, info: Callable[[], ParticleInfo] = ParticleInfo) -> Snapshot:
    particles = data.particles
    ids, positions, images = particles.identifiers, particles.positions, particles.get("Periodic Image")
    positions, ids, images = (None if each is None else values_of(each) for each in (positions, ids, images))
    return Snapshot(values, positions, ids, read_cell(data), images, read_clocks(data), info)
