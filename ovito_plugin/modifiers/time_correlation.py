from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection

from ..analyses.protocols import TemporalAnalysis
from ..core import Array, InputError, Warnings
from ..core.dimensions import ONE, Quantity, property_quantity
from ..core.errors import MissingPropertyError
from ..host import parameters as p
from ..host.driving.tracks import TimeContext, TrackLoader
from ..host.parameters import unused_if
from ..host.reading import particle_axes
from ..host.reading.attributes import MASSES, dipole_warnings, guess_warnings
from ..host.reading.factors import PropertyPair
from ..host.reading.particles import particles_of, read_cell, require_velocities
from ..host.temporal import TemporalModifier


class TimeCorrelationModifier(TemporalModifier):
    """The velocity autocorrelation function, or any <P1(0) P2(t)>, with its Green-Kubo integral and spectrum."""

    _command = "time"
    _outputs: ClassVar = {
        "time-correlation": "C(t), in total and by type",
        "green-kubo": "its running integral, divided by the number of components; for velocities it tends to D",
        "power-spectrum": "its cosine transform under a Hann window, over ordinary frequency and with unit area",
        "TimeCorrelation.plateau": "the integral where it has settled, also by type; plateau.time says where",
        "TimeCorrelation.integral": "the integral at the longest lag, which is the noisiest",
        "TimeCorrelation.normalized": "with normalize, the plateau and the integral of C(t)/C(0), which are times",
        "survival": p.SURVIVAL,
    }

    property1 = p.particle_property("Velocity", "First property", "Input", "P1: a scalar, a vector or a tensor")
    factor1 = p.FIRST_FACTOR
    property2 = p.particle_property("", "Second property", "Input", "P2; empty is the same as P1")
    factor2 = p.SECOND_FACTOR
    property_kind = p.PROPERTY_KIND
    tensor_part = p.TENSOR_PART
    subtract_mean = p.switch(
        False, "Subtract mean", "Input", "correlate P - <P>, with the mean over particles and frames"
    )
    while_selected = p.WHILE_SELECTED
    mass_weighted = p.switch(False, "Weight by mass", "Input", "weight each particle with its mass")
    collective = p.switch(
        False,
        "Sum over particles first",
        "Input",
        "correlate the sums over all particles, and divide by N; this needs a much longer run",
    )
    legendre = p.integer(
        0,
        "Legendre order (0 = off)",
        "Input",
        "1 or 2 correlates this Legendre polynomial of the directions; 0 correlates the values",
        0,
        2,
    )
    axis = particle_axes.AXIS
    normalize = p.switch(
        False, "Divide by C(0)", "Time", "divide C(t) by C(0); the Green-Kubo integral stays as it is", **p.PRESENTATION
    )

    def _unused_parameters(self) -> dict[str, str]:
        turns = self.legendre and "Orientation" in p.factors(self)
        return super()._unused_parameters() | unused_if(
            not turns, "it is for the property Orientation with legendre", "axis"
        )

    def _is_cross(self) -> bool:
        first, second = p.factors(self)
        return second not in ("", first)

    def _product(self) -> Quantity:
        first, second = (
            property_quantity(name) for name in (p.factors(self)[0], p.factors(self)[1] or p.factors(self)[0])
        )
        name = f"{first} and {second}" if self._is_cross() else first
        name = name if self.tensor_part == "full" else f"{name} ({self.tensor_part})"
        product = Quantity(name, first.dimension * second.dimension)
        return Quantity(f"{name} (P{self.legendre})", ONE) if self.legendre else product

    def _subject(self) -> str:
        return f"The {'collective ' if self.collective else ''}time correlation of {self._product()}"

    def _values(self, data: DataCollection) -> Array:
        particles = particles_of(data, placed=False)
        if p.factors(self)[0] == "Velocity":
            remedy = (
                "Write them to the trajectory, choose another property1, or take D from the mean squared displacement."
            )
            require_velocities(particles, remedy)
        pair = PropertyPair.read(particles, self)
        if pair.tensors and self.legendre:
            raise InputError("legendre needs a vector of 2 or 3 components, not a tensor. Set legendre to 0.")
        cell = read_cell(data) if pair.tensors else None
        fields, _ = pair.for_product(pair.values, 3 if cell is None else cell.dim)
        roles = ("first", "second")[: 1 + self._is_cross()]
        values = [fields[role] if role in fields else np.ones((particles.count, 1)) for role in roles]
        return np.hstack(self._directions(values) if self.legendre else values)

    def _loader(self) -> TrackLoader:
        if self.collective and self.while_selected:
            raise InputError("while_selected follows single particles, and collective their sum. Turn one of them off.")
        return replace(
            super()._loader(),
            while_selected=None if self.collective else self.while_selected,
            review=lambda data: (
                guess_warnings(data, MASSES) * self.mass_weighted
                + dipole_warnings(data, () if self.legendre else p.factors(self))
                + self._tensor_warnings(data)
            ),
        )

    def _tensor_warnings(self, data: DataCollection) -> Warnings:
        try:
            return PropertyPair.read(particles_of(data, placed=False), self).warnings
        except MissingPropertyError:  # Reading the values reports it, with its remedy.
            return []

    def _directions(self, values: list[Array]) -> list[Array]:
        from ..engines.orientations import harmonics, rotated

        body_axis = np.eye(3)["xyz".index(self.axis)].tolist()
        values = [
            rotated(each, body_axis)[0] if name == "Orientation" and each.shape[1] == 4 else each
            for name, each in zip(p.factors(self), values, strict=False)
        ]
        if values[0].shape[1] not in (2, 3) or values[-1].shape[1] not in (2, 3):
            raise InputError(
                f"legendre needs a vector of 2 or 3 components, and '{p.factors(self)[0] or 1}' has "
                f"{values[0].shape[1]}. Choose one such as 'Dipole Orientation', 'Axis' or 'Orientation', or set "
                "legendre to 0."
            )
        return [harmonics(vectors, self.legendre) for vectors in values]

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        from ..analyses.time_correlation import TimeCorrelation

        velocities = p.factors(self)[0].partition(".")[0] == "Velocity" and not (self._is_cross() or self.legendre)
        first, second = p.factors(self)
        rates = sum(name.startswith("Velocity") for name in (first, second or first))
        return TimeCorrelation(
            self._is_cross(),
            self.subtract_mean,
            self.mass_weighted,
            velocities,
            self.normalize,
            self.legendre,
            self.collective,
            self._product(),
            per_frame=rates * (context.velocities_per_frame and not self.legendre),
        )
