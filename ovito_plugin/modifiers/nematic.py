from typing import ClassVar

from ovito.data import DataCollection

from ..analyses.protocols import FramewiseAnalysis
from ..core import Frame
from ..host.framewise import FramewiseModifier
from ..host.reading import particle_axes


class NematicOrderModifier(FramewiseModifier):
    """The nematic order parameter, the director and the order tensor."""

    _command, _time_series = "nematic", True
    _outputs: ClassVar = {
        "Nematic.P2": "the nematic order parameter",
        "Nematic.Director": "the director, with its largest component positive",
        "Nematic.Q": "the elements Q11 to Q33 of the order tensor",
    }

    axis = particle_axes.AXIS
    direction_property = particle_axes.DIRECTION_PROPERTY
    use_direction_property = particle_axes.USE_DIRECTION_PROPERTY

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | particle_axes.unused_parameters(self)

    def _read(self, data: DataCollection) -> Frame:
        return particle_axes.OrientedReader(data, self).with_axes().frame(focal=False)

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.nematic import NematicOrder, order_tensor, principal

        return NematicOrder(principal(order_tensor(first))[1] if self.average_frames else None, first.count)
