from typing import Any, ClassVar

from ..analyses import auto_settings
from ..analyses.protocols import TemporalAnalysis
from ..core import Bins
from ..core.dimensions import LENGTH, ONE
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.driving.tracks import TimeContext
from ..host.temporal import MotionModifier


class VanHoveModifier(MotionModifier):
    """The van Hove function, the self-intermediate scattering function, and measures of dynamic heterogeneity."""

    _command = "van-hove"
    _outputs: ClassVar = {
        "self-scattering": "the self-intermediate scattering function F_s(q,t)",
        "non-gaussian": "the non-Gaussian parameter",
        "overlap": "the share of the particles that have stayed in place",
        "four-point-susceptibility": "N times the variance of the overlap over the time origins",
        "van-hove-self": "the probability density of the displacement r, with one curve for each lag",
        "van-hove-distinct": "G_d(r,t) divided by the density, which is g(r) at t = 0",
        "VanHove.q": "the wave number that was used",
        "VanHove.tau": "the relaxation time, at which F_s falls to 1/e; also by type",
        "survival": p.SURVIVAL,
    }
    _from_data: ClassVar = {"overlap_distance": LENGTH, "r_max": LENGTH, "bins": ONE}

    lag_count = p.integer(
        40, "Number of lags", "Time", "the largest number of lags after zero; they are spaced logarithmically"
    )
    q = p.number(0.0, "Wave number q" + p.AUTOMATIC, "Lengths", "the wave number of F_s; 0 takes the main peak of S(q)")
    overlap_distance = p.from_data(
        0.3, "Overlap distance", "Lengths", "a particle that moved less than this has stayed in place"
    )
    r_max = p.from_data(5.0, "Maximum r", "Bins", "end of the last bin")
    bins = p.BIN_COUNT
    distinct = p.switch(
        False, "Distinct part", "Bins", "also give the distinct part, which takes much longer and twice the memory"
    )

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        found = {"overlap_distance": 0.3 * scale.spacing, "bins": 100}
        if self.distinct:  # Otherwise the displacements decide.
            found["r_max"] = self.r_max or 0.7 * auto_settings.cutoff(scale)
            found["bins"] = auto_settings.distance_bins(scale, found["r_max"], 20)
        return found

    def _chosen_late(self) -> dict[str, str]:
        return ({} if self.q else {"q": "VanHove.q"}) | ({} if self.r_max or self.distinct else {"r_max": "r_max"})

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        from ..analyses.van_hove import VanHove

        return VanHove(
            lag_count=self.lag_count,
            bins=Bins.checked(0.0, self.r_max, self.bins, ("", "r_max")) if self.r_max else Bins(0.0, 0.0, self.bins),
            q=self.q,
            overlap_distance=self.overlap_distance,
            distinct=self.distinct,
            remove_drift=self.remove_drift,
            remove_flow=self.remove_flow,
            coordinates=self.coordinates,
        )
