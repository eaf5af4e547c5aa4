from collections.abc import Mapping
from typing import Any

from ..analyses.lifecycle import TemporalAnalysis
from ..core.bins import Bins
from ..host import parameters as p
from ..host.temporal import MotionModifier


class VanHoveModifier(MotionModifier):
    """The van Hove function, the self-intermediate scattering function, and measures of dynamic heterogeneity."""

    _command = "van-hove"
    _outputs = ("self-scattering", "non-gaussian", "overlap", "four-point-susceptibility", "van-hove-")

    lag_count = p.integer(40, "Lags", "Time", "the most lags after zero; they are spaced logarithmically")
    q = p.number(0.0, "Wave number q", "Lengths", "of F_s; 0 takes the main peak of S(q)", exclude_low=False)
    overlap_distance = p.number(0.3, "Overlap distance", "Lengths", "a particle that moved less has stayed in place")
    r_max = p.number(5.0, "Maximum r", "Bins", "end of the last bin")
    bins = p.bin_count()
    distinct = p.switch(False, "Distinct part", "Bins", "also sum over other particles, which takes much longer")

    def _analysis(self, attributes: Mapping[str, Any]) -> TemporalAnalysis[Any]:
        from ..analyses.van_hove import VanHove

        return VanHove(
            lag_count=self.lag_count,
            bins=Bins.checked(0.0, self.r_max, self.bins, ("", "r_max")),
            q=self.q,
            overlap_distance=self.overlap_distance,
            distinct=self.distinct,
            remove_drift=self.remove_drift,
            coordinates=self.coordinates,
        )
