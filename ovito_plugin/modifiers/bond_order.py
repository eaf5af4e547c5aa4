from typing import ClassVar

from ovito.data import DataCollection

from ..analyses.protocols import PerParticleAnalysis
from ..core import Frame
from ..host import parameters as p
from ..host.per_particle import PerParticleModifier
from ..host.reading import particle_axes


class LayerBondOrderModifier(PerParticleModifier):
    """Bond-orientational order, such as psi6, within layers or in a 2D system."""

    _command, _orders = "bond-order", "ranks"
    _outputs: ClassVar = {
        "BondOrder.psi": "psi6 is the mean of |psi|; psi6_global is the size of each layer's mean psi, averaged over "
        "the layers",
        "Psi": "in a pipeline, a particle property such as Psi6, with the components Re and Im",
    }

    ranks = p.text(
        "Symmetries (6 is hexatic)", "Input", "the rotational symmetries to measure, such as 6 or 4,6", "6", default="6"
    )
    layers_hkl = p.triple(
        (0, 0, 1),
        "Layers (h k l)",
        "Layers",
        "the indices of the layers, such as 0 0 4 for four layers along c; ignored in 2D",
    )
    layering_point = p.triple(
        (0, 0, 0),
        "Layering point",
        "Layers",
        "an offset in the particle's own frame; the point that it leads to decides the layer",
    )
    focal_point = particle_axes.FOCAL_POINT

    def _read(self, data: DataCollection) -> Frame:
        return particle_axes.OrientedReader(data, self).with_layering_points().frame()

    def _analysis(self, first: Frame) -> PerParticleAnalysis:
        from ..analyses.bond_order import LayerBondOrder

        return LayerBondOrder(p.whole_numbers(self, "layers_hkl"), self._listed_orders(), first.count)
