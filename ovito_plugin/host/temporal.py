"""Modifiers that correlate frames with each other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from ..core.species import Species
from ..engines.time.identity import Cast, Snapshot
from . import parameters as p
from .base import Modifier
from .drivers import TemporalDriver, Trajectory
from .reading import TYPE_PROPERTY, particles_of, read_cell, read_selection, read_types, values_of

if TYPE_CHECKING:
    from ..engines.time.recording import Recording

_CLOCKS = ("Timestep", "Time")


class TemporalModifier(Modifier):
    """A subclass gives `_values` and `_analysis`."""

    partial = p.partial_switch()
    time_step = p.number(1.0, "Time step", "Time", "time between two stored frames", **p.PRESENTATION)
    max_lag_fraction = p.number(
        0.5, "Longest lag", "Time", "as a fraction of the frame range", 1.0, ovito_unit="percent"
    )
    memory_budget = p.number(
        1000.0, "Memory budget (MB)", "Time", "megabytes beyond which a temporary file is used", **p.PRESENTATION
    )

    def _values(self, particles: Particles) -> Array:
        raise NotImplementedError

    def _masses(self, masses: Array | None) -> Array | None:
        """Those to weight with, given the ones that the data has."""
        return masses

    def _analysis(self) -> TemporalAnalysis[Any]:
        raise NotImplementedError

    def _driver(self) -> TemporalDriver:
        return TemporalDriver(
            self._command, self._frame_range, self._record, self._analysis, self.time_step, self.frame_step
        )

    def _snapshot(self, data: DataCollection) -> Snapshot:
        particles = particles_of(data)
        ids, images = particles.identifiers, particles.get("Periodic Image")
        # Not `data.attributes.get`, which for a missing name costs more than the rest of a small frame.
        clocks = {item.identifier: getattr(item, "value", None) for item in data.objects if item.identifier in _CLOCKS}
        return Snapshot(
            self._values(particles),
            None if ids is None else values_of(ids),
            read_cell(data),
            None if images is None else values_of(images),
            {name: value for name, value in clocks.items() if isinstance(value, int | float)},
        )

    def _cast(self, particles: Particles) -> Cast:
        selected = read_selection(particles) if self.only_selected else None
        rows = slice(None) if selected is None else selected
        ids, names = read_types(particles, TYPE_PROPERTY if self.partial else None)
        count = particles.count if selected is None else int(selected.sum())
        species = Species.from_ids(None if ids is None else ids[rows], names, count)
        return Cast(selected, species, self._masses(_read_masses(particles, rows)))

    def _record(self, trajectory: Trajectory, frames: Sequence[int]) -> "Recording":
        from ..engines.time.recording import Recording

        data = trajectory(frames[0])
        return Recording(
            frames,
            self._snapshot(data),
            lambda number: self._snapshot(trajectory(number)),
            self._cast(particles_of(data)),
            self.memory_budget * 1e6,
            self.max_lag_fraction,
        )


def _read_masses(particles: Particles, rows: Array | slice) -> Array | None:
    """From the Mass property, or else from the types. None unless they are usable."""
    masses = None
    if particles.masses is not None:
        masses = values_of(particles.masses)[rows].astype(float)
    elif (types := particles.particle_types) is not None:
        by_id = {kind.id: kind.mass for kind in types.types}
        ids, places = np.unique(values_of(types)[rows], return_inverse=True)
        masses = np.array([by_id.get(number, 0.0) for number in ids.tolist()])[places]
        masses = masses if masses.all() else None  # A type's mass of zero means "not set".
    return masses if masses is not None and np.isfinite(masses).all() and masses.min() >= 0 and masses.any() else None
