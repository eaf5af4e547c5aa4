from typing import ClassVar

from ovito.data import DataCollection

from ..analyses.protocols import PerParticleAnalysis
from ..core import Frame
from ..host import parameters as p
from ..host.per_particle import PerParticleModifier
from ..host.reading.particles import read_frame


class SteinhardtVectorsModifier(PerParticleModifier):
    """Steinhardt's bond order in 3D, such as q6, and the vectors q6m whose spatial correlation is G6(r)."""

    _command, _orders = "steinhardt", "degrees"
    _outputs: ClassVar = {
        "Steinhardt.q": "the mean of the local order, such as q6, over the particles",
        "Steinhardt.Q": "the global order of all bonds together, such as Q6",
        "Particles": "in a pipeline, the properties q6 and q6m; q6m has the 13 components sin6 to sin1 and cos0 to "
        "cos6",
    }

    degrees = p.text("Degrees l", "Input", "the degrees l, such as 6 or 4,6", "6", default="6")
    neighbors = p.integer(12, "Number of neighbors", "Input", "the number of nearest neighbors", high=1000)
    cutoff = p.number(
        0.0, "Or cutoff (0 = off)", "Input", "if this is above 0, all neighbors within this distance count instead"
    )

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | p.unused_if(self.cutoff, "cutoff replaces it", "neighbors")

    def _read(self, data: DataCollection) -> Frame:
        return read_frame(data, {}, self.only_selected)

    def _analysis(self, first: Frame) -> PerParticleAnalysis:
        from ..analyses.steinhardt import SteinhardtVectors

        return SteinhardtVectors(tuple(sorted(self._listed_orders())), self.neighbors, self.cutoff, first.count)
