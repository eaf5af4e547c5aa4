from typing import Any, ClassVar

from ..analyses.protocols import TemporalAnalysis
from ..host import parameters as p
from ..host.driving.tracks import TimeContext
from ..host.temporal import MotionModifier

_FRACTION: dict[str, Any] = {"high": 1.0, "exclude_low": False, "ovito_unit": "percent", **p.PRESENTATION}


class MeanSquareDisplacementModifier(MotionModifier):
    """The mean square displacement over all time origins, and the diffusion coefficient."""

    _command = "msd"
    _outputs: ClassVar = {
        "msd": "by lag, in total and by type; with -by-direction, its components",
        "MSD": "D from a straight line, optimal.D, the exponent, the plateau and the diffusion tensor",
        "survival": "with while_selected, the share that stays selected",
    }

    fit_start = p.number(
        0.2, "Fit from (share of longest lag)", "Fit", "start of the fit, as a fraction of the longest lag", **_FRACTION
    )
    fit_end = p.number(
        0.8, "Fit to (share of longest lag)", "Fit", "end of the fit, as a fraction of the longest lag", **_FRACTION
    )

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        from ..analyses.msd import MeanSquareDisplacement

        return MeanSquareDisplacement(
            self.remove_drift, self.coordinates, self.fit_start, self.fit_end, self.remove_flow, context.units
        )
