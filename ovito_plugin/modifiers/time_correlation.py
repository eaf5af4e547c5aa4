from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from ..core.errors import MissingPropertyError
from ..host import parameters as p
from ..host.reading import particles_of, read_property_pair, velocity_source
from ..host.temporal import TemporalModifier


class TimeCorrelationModifier(TemporalModifier):
    """The time correlation <P1(0) P2(t)>, its Green-Kubo integral and its power spectrum."""

    _command = "time"
    _outputs = ("time-correlation", "green-kubo", "power-spectrum")

    property1 = p.particle_property("Velocity", "First property", "Input", "P1: a scalar, a component or a vector")
    factor1 = p.first_factor()
    property2 = p.particle_property("", "Second property", "Input", "P2; empty is the same as P1")
    factor2 = p.second_factor()
    subtract_mean = p.switch(
        False, "Subtract mean", "Input", "correlate P - <P>, with the mean over particles and frames"
    )
    mass_weighted = p.switch(False, "Weight by mass", "Input", "weight each particle with its mass")
    normalize = p.switch(False, "Normalize", "Time", "divide C(t) by C(0)", **p.PRESENTATION)

    def _is_cross(self) -> bool:
        first, second = p.factors(self)
        return second not in ("", first)

    def _values(self, data: DataCollection) -> Array:
        particles = particles_of(data, placed=False)
        if p.factors(self)[0] == "Velocity" and particles.velocities is None and velocity_source(particles) is None:
            raise MissingPropertyError(
                "The input has no velocities (property 'Velocity'). Write them to the trajectory, choose another "
                "property1, or take D from the mean square displacement."
            )
        fields = read_property_pair(particles, *p.factors(self))
        roles = ("first", "second")[: 1 + self._is_cross()]
        return np.hstack([fields[role] if role in fields else np.ones((particles.count, 1)) for role in roles])

    def _analysis(self) -> TemporalAnalysis[Any]:
        from ..analyses.time_correlation import TimeCorrelation

        velocities = p.factors(self)[0].partition(".")[0] == "Velocity" and not self._is_cross()
        return TimeCorrelation(self._is_cross(), self.subtract_mean, self.mass_weighted, velocities, self.normalize)
