from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses import auto_settings
from ..analyses.density_diagnostics import rounding_of
from ..analyses.protocols import FramewiseAnalysis
from ..core import Array, Frame, InputError, Species
from ..core.dimensions import ONE, property_quantity
from ..core.species import TYPE_PROPERTY
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.parameters import unused_if
from ..host.reading import particle_axes
from ..host.reading.attributes import MASSES, guess_warnings
from ..host.reading.particles import particles_of, read_masses, read_scalar, read_selection, read_types

_ONLY_TRACKED = "it is the tracker's, which is off. For the density of a property, set density_of (--density-of)"


class DensityHistogramModifier(FramewiseModifier):
    """Profiles and maps of the number, mass or charge density, with a tracker that cancels drift."""

    _command, _time_series = "density", True
    _outputs: ClassVar = {
        "density-histogram": "the profile (a table) or the map (a grid); with partial, also for each type",
        "Tracker.Origin": "the origin of the tracked wave, in fractional coordinates that are not wrapped",
    }
    _from_data: ClassVar = {"bins": ONE}

    density_of = p.text(
        "Density of",
        "Input",
        "a scalar property to sum per volume, such as Mass or Charge; empty counts the particles",
        "number",
    )
    partial = p.switch(False, "Also by particle type", "Input", "also give results by type")
    bins = p.triple(
        (50, 50, 1),
        "Bins along a, b, c" + p.AUTOMATIC,
        "Bins",
        "bins along the three cell vectors; 1 turns a direction off, and 0 0 0 takes them from the data",
    )
    real_lengths = p.switch(
        False,
        "Axes in lengths",
        "Bins",
        "give positions along the normals of the mean cell's faces, in place of fractional coordinates",
    )
    tracker_wavenumbers = p.triple(
        (0, 0, 0),
        "Periods along a, b, c (0 = off)",
        "Tracker",
        "periods of the wave to follow along each cell vector; 0 0 0 is off",
    )
    weight = particle_axes.weight("Tracker")
    axis = particle_axes.AXIS
    direction_property = particle_axes.DIRECTION_PROPERTY
    use_direction_property = particle_axes.USE_DIRECTION_PROPERTY
    focal_point = particle_axes.FOCAL_POINT

    grid_vis = p.grid_vis(is_all=True)

    def _unused_parameters(self) -> dict[str, str]:
        weight = unused_if(not any(self.tracker_wavenumbers), _ONLY_TRACKED, "weight")
        of_axes = particle_axes.unused_parameters(self, particle_axes.is_axis(self.weight))
        return super()._unused_parameters() | weight | of_axes

    def _read(self, data: DataCollection) -> Frame:
        reader = particle_axes.OrientedReader(data, self)
        particles, reader = particles_of(data), reader.with_weight() if any(self.tracker_wavenumbers) else reader
        is_property = self.weight not in ("", "1") and not particle_axes.is_axis(self.weight)
        if is_property and not any(self.tracker_wavenumbers):
            try:
                read_scalar(particles, self.weight)
            except InputError as error:
                raise InputError(f"{error} Also, weight has no effect, because {_ONLY_TRACKED}.") from None
        types, names = read_types(particles, TYPE_PROPERTY if self.partial else None)
        frame = reader.with_fields(type=types, amount=self._amounts(particles)).frame()
        frame.type_names = names
        frame.warnings += guess_warnings(data, MASSES) * (self.density_of == "Mass")
        return frame

    def _amounts(self, particles: Particles) -> Array | None:
        if self.density_of != "Mass":
            return read_scalar(particles, self.density_of) if self.density_of else None
        masses = read_masses(particles)
        if masses is None or np.isnan(masses[read_selection(particles) if self.only_selected else ...]).any():
            raise InputError(
                "density_of is 'Mass', but not all particles have one. Give a topology, name the types by their "
                "elements (--types), or add a Mass property."
            )
        return masses

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        return {"bins": auto_settings.density_bins(scale, frames)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.density import DensityHistogram, TrackedDensityHistogram

        shape, wavenumbers = p.whole_numbers(self, "bins", low=1), p.whole_numbers(self, "tracker_wavenumbers", low=0)
        amount = property_quantity(self.density_of) if self.density_of else None
        settings = (
            shape,
            first.cell,
            Species.of(first).labels,
            amount,
            self.real_lengths,
            first.count,
            rounding_of(first),
        )
        if any(wavenumbers):
            return TrackedDensityHistogram(*settings, wavenumbers, state=np.zeros(3))
        return DensityHistogram(*settings)
