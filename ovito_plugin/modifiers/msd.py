from typing import Any

from ovito.data import DataCollection

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from ..host import parameters as p
from ..host.reading import particles_of, values_of
from ..host.temporal import TemporalModifier

_FRACTION: dict[str, Any] = {"high": 1.0, "exclude_low": False, "ovito_unit": "percent", **p.PRESENTATION}


class MeanSquareDisplacementModifier(TemporalModifier):
    """The mean square displacement over all time origins, and the diffusion coefficient."""

    _command = "msd"
    _outputs = ("msd",)

    coordinates = p.choice(("auto", "wrapped", "unwrapped"), "Coordinates", "Input", "how the positions are stored")
    remove_drift = p.switch(False, "Remove drift", "Input", "measure from the followed particles' center of mass")
    fit_start = p.number(0.2, "Start", "Fit", "start of the fit, as a fraction of the longest lag", **_FRACTION)
    fit_end = p.number(0.8, "End", "Fit", "end of the fit, as a fraction of the longest lag", **_FRACTION)

    def _values(self, data: DataCollection) -> Array:
        return values_of(particles_of(data).positions)

    def _analysis(self) -> TemporalAnalysis[Any]:
        from ..analyses.msd import MeanSquareDisplacement

        return MeanSquareDisplacement(self.remove_drift, self.coordinates, self.fit_start, self.fit_end)
