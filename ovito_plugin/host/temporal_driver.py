"""Driving an analysis in time: snapshots of the frames in, curves by lag out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..core.results import Results
from ..core.steps import Steps
from ..engines.time.clock_names import clocks_in, kind_of
from ..engines.time.snapshot import Cast, Snapshot
from .drivers import IN_ONE_PROCESS, Driver, Run, Trajectory
from .reading import (
    MATCHED_BY_ROW,
    TYPE_PROPERTY,
    particles_of,
    read_cell,
    read_masses,
    read_selection,
    read_types,
    read_unless_partial,
    values_of,
)

_COMMENTS = ("Comment", "_struct.title")  # Of XYZ and PDB files.
_AKMA_PER_PICOSECOND = 20.45482706


@dataclass
class Correlated:
    curves: object
    stored_interval: float | None  # By the file's own time.
    maybe_akma: bool


@dataclass
class TemporalDriver(Driver[Correlated]):
    values: Callable[[DataCollection], Array]
    prepare: Callable[[], TemporalAnalysis[Any]]
    by_type: bool
    only_selected: bool
    time_step: float
    max_lag_fraction: float
    memory_budget: float  # Megabytes.

    def measure(self, trajectory: Trajectory, frames: Sequence[int], run: Run) -> Steps[Correlated]:
        from ..engines.time.recording import Recording

        if run.route is not None:
            warn(IN_ONE_PROCESS)
        unused = {frames[0]: trajectory(frames[0])}
        attributes = dict(unused[frames[0]].attributes)

        def read(number: int) -> Snapshot:
            data = unused.pop(number) if number in unused else trajectory(number)
            return read_unless_partial(lambda data: self._snapshot(data, number == frames[0]), data)

        assert isinstance(frames, range)
        by_row = MATCHED_BY_ROW in attributes
        recording = Recording(frames, read, self.memory_budget * 1e6, self.max_lag_fraction, by_row)
        curves = yield from self.prepare().correlate(recording)
        maybe_akma = str(attributes.get("SourceFile")).lower().endswith(".dcd")
        return Correlated(curves, recording.stored_interval, maybe_akma)

    def present(self, measured: Correlated) -> Results:
        if not math.isfinite(self.time_step):
            raise InputError(f"time_step is {self.time_step}. Give the time between two stored frames.")
        results = self.prepare().finish(measured.curves, self.time_step)
        stored = measured.stored_interval
        if self.time_step == 1 and stored:
            picoseconds = stored / _AKMA_PER_PICOSECOND
            # A DCD file does not name its unit of time. A round number shows which of the two it is.
            in_akma = measured.maybe_akma and _is_round(picoseconds) and not _is_round(stored)
            stored, unit = (picoseconds, "picoseconds") if in_akma else (stored, "the file's unit")
            if abs(stored - 1) > 0.05:
                results.warnings.append(
                    f"The file's times are {stored:.5g} apart, but time_step is 1, so times are in frames. "
                    f"Set time_step to {stored:.5g} for {unit}."
                )
        return results

    def _snapshot(self, data: DataCollection, is_first: bool) -> Snapshot:
        values = self.values(data)
        particles = data.particles
        ids, positions, images = particles.identifiers, particles.positions, particles.get("Periodic Image")
        return Snapshot(
            values,
            None if positions is None else values_of(positions),
            None if ids is None else values_of(ids),
            read_cell(data),
            None if images is None else values_of(images),
            _clocks(data),
            lambda: self._cast(particles_of(data, placed=False), is_first),
        )

    def _cast(self, particles: Particles, is_first: bool) -> Cast:
        selected = read_selection(particles, may_be_empty=not is_first) if self.only_selected else None
        types, names = read_types(particles, TYPE_PROPERTY if self.by_type else None)
        return Cast(selected, types, names, read_masses(particles))


def _clocks(data: DataCollection) -> dict[str, float]:
    clocks: dict[str, float] = {}
    # Not `data.attributes`, whose look-ups cost more than the rest of a small frame.
    for item in data.objects:
        name = item.identifier
        if name in _COMMENTS:
            clocks = clocks_in(str(getattr(item, "value", ""))) | clocks
        elif name and kind_of(name):
            value = getattr(item, "value", None)
            if isinstance(value, str):
                clocks |= clocks_in(f"{name}={value}")
            elif isinstance(value, int | float | np.number):
                clocks[name] = float(value)
    return clocks


def _is_round(value: float) -> bool:
    return math.isclose(value, float(f"{value:.3g}"), rel_tol=1e-5)
