from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection

from ..analyses.protocols import FramewiseAnalysis
from ..core import Frame
from ..core.dimensions import ONE, property_quantity
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.reading import particle_axes


class SmecticOrderModifier(FramewiseModifier):
    """The smectic order parameter, and the indices of the layers."""

    _command, _time_series = "smectic", True
    _outputs: ClassVar = {
        "Smectic.tau": "the smectic order parameter",
        "Smectic.hkl": "the indices of the layers as text, such as 1.0.-6; in an average, the most frequent ones",
        "Smectic.k": "their wave vector",
    }

    max_hkl = p.triple((6, 6, 6), "Highest (h k l)", "Layers", "highest indices to try; one number sets all three")
    weight = particle_axes.weight("Layers")
    axis = particle_axes.AXIS
    direction_property = particle_axes.DIRECTION_PROPERTY
    use_direction_property = particle_axes.USE_DIRECTION_PROPERTY
    focal_point = particle_axes.FOCAL_POINT

    def _convert(self, name: str, value: Any) -> Any:
        return (value,) * 3 if name == "max_hkl" and np.ndim(value) == 0 else super()._convert(name, value)

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | particle_axes.unused_parameters(self, particle_axes.is_axis(self.weight))

    def _read(self, data: DataCollection) -> Frame:
        return particle_axes.OrientedReader(data, self).with_weight().frame()

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.smectic import SmecticOrder

        weight = ONE if self.weight.lower().startswith("axis.") else property_quantity(self.weight).dimension
        size = float((first.fields["weight"] ** 2).mean()) ** 0.5 if "weight" in first.fields else 1.0
        return SmecticOrder(p.whole_numbers(self, "max_hkl", low=0), weight, first.count, size, first.cell.dim)
