from typing import Any, ClassVar

from ..analyses.protocols import TemporalAnalysis
from ..host import parameters as p
from ..host.driving.tracks import TimeContext
from ..host.temporal import MotionModifier

_FRACTION: dict[str, Any] = {"high": 1.0, "exclude_low": False, "ovito_unit": "percent", **p.PRESENTATION}


class MeanSquareDisplacementModifier(MotionModifier):
    """The mean squared displacement over all time origins, and the diffusion coefficient."""

    _command = "msd"
    _outputs: ClassVar = {
        "msd": "the mean squared displacement by lag, in total and by type",
        "msd-by-direction": "its parts along X, Y and Z, which add up to the total",
        "MSD.optimal.D": "the diffusion coefficient from the optimal fit, also by type; quote this one",
        "MSD.optimal.start": "the time at which the optimal fit of the total starts",
        "MSD.D": "the diffusion coefficient from the straight line, also by type",
        "MSD.tensor": "the diffusion tensor from the straight line: XX, YY, ZZ, XY, XZ and YZ",
        "MSD.fit": "the start and the end of the straight line, as times",
        "MSD.exponent": "the slope on logarithmic axes in that range; it is 1 for diffusion",
        "MSD.unconfined.D": "if a direction is confined, D along the other directions",
        "MSD.plateau": "for a solid, the level of the flat MSD, which is twice the <u^2> of its vibrations",
        "survival": p.SURVIVAL,
    }

    fit_start = p.number(
        0.2,
        "Fit from (share of longest lag)",
        "Fit",
        "start of the straight-line fit, as a fraction of the longest lag",
        **_FRACTION,
    )
    fit_end = p.number(
        0.8,
        "Fit to (share of longest lag)",
        "Fit",
        "end of the straight-line fit, as a fraction of the longest lag",
        **_FRACTION,
    )

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        from ..analyses.msd import MeanSquareDisplacement

        return MeanSquareDisplacement(
            self.remove_drift, self.coordinates, self.fit_start, self.fit_end, self.remove_flow, context.units
        )
