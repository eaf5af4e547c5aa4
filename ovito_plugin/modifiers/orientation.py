from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection
from ovito.traits import Vector2

from ..analyses import auto_settings
from ..analyses.protocols import FramewiseAnalysis
from ..core import Bins, Frame, diagnostic
from ..core.dimensions import LENGTH, ONE
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.reading import particle_axes


class OrientationCorrelationModifier(FramewiseModifier):
    """How the axes of two particles relate at distance r: a mean and a distribution."""

    _command = "orientation"
    _outputs: ClassVar = {
        "pair-average": "the mean of the function over all pairs at distance r",
        "pair-probability": "a grid of its distribution; r runs along the first axis",
    }
    _from_data: ClassVar = {"cutoff": LENGTH, "bins": ONE}

    function = p.choice(
        ("s110", "p2", "axes_angle"),
        "Function of two axes",
        "Input",
        "the function of the two axes a and b: a.b, its second Legendre polynomial, or acos|a.b| in degrees",
    )
    axis = particle_axes.AXIS
    direction_property = particle_axes.DIRECTION_PROPERTY
    use_direction_property = particle_axes.USE_DIRECTION_PROPERTY
    focal_point = particle_axes.FOCAL_POINT

    cutoff = p.CUTOFF
    bins = p.BIN_COUNT
    layers_hkl = p.LAYERS_FOR_PAIRS

    value_range = Vector2(
        (0, 0),
        label="Range of values" + p.AUTOMATIC,
        ovito_group="Distribution",
        desc="the range of the distribution, with its upper end; 0 0 is the function's full range",
    )
    value_bins = p.integer(50, "Number of value bins", "Distribution", "number of bins of the value")
    probability_normalization = p.choice(
        ("pdf", "counts", "unit"),
        "Normalization",
        "Distribution",
        "at each r, pdf has the integral 1, counts are unordered pairs per frame, and unit has the mean 1",
        **p.PRESENTATION,
    )

    grid_vis = p.grid_vis()

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | particle_axes.unused_parameters(self)

    def _read(self, data: DataCollection) -> Frame:
        frame = particle_axes.OrientedReader(data, self).with_axes().frame()
        if frame.cell.dim == 2 and np.abs(frame.fields["axes"][:, :2]).max() < 1e-6:
            frame.warnings.append(diagnostic("perpendicular-axes"))
        return frame

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        cutoff = self.cutoff or auto_settings.cutoff(scale)
        return {"cutoff": cutoff, "bins": auto_settings.distance_bins(scale, cutoff, 15, self.value_bins)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.orientation import FUNCTIONS, OrientationCorrelation

        low, high = self.value_range if any(self.value_range) else FUNCTIONS[self.function][1:]
        return OrientationCorrelation(
            function=self.function,
            bins=Bins.checked(0.0, self.cutoff, self.bins, ("", "cutoff")),
            value_bins=Bins.checked(low, high, self.value_bins, ("its start", "The end of value_range")),
            hkl=p.whole_numbers(self, "layers_hkl"),
            **self._presentation(),
        )

    def _presentation(self) -> dict[str, Any]:
        return {"normalization": self.probability_normalization}
