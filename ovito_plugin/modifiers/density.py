from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.dimensions import ONE
from ..core.frame import Frame
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.reading import particle_axes

if TYPE_CHECKING:
    from ..engines.scale import Scale


class DensityHistogramModifier(FramewiseModifier):
    """The number density over fractional coordinates in 1D, 2D or 3D, with a tracker that cancels drift."""

    _command, _time_series = "density", True
    _outputs = ("density-histogram",)
    _from_data: ClassVar = {"bins": ONE}

    bins = p.triple(
        (50, 50, 1),
        "Bins",
        "Bins",
        "bins along the three cell vectors; 1 turns a direction off, and 0 0 0 takes them from the data",
    )
    tracker_wavenumbers = p.triple(
        (0, 0, 0), "Wavenumbers", "Tracker", "periods of the wave to follow along each cell vector; 0 0 0 is off"
    )
    weight = particle_axes.weight("Tracker")
    axis = particle_axes.axis()
    direction_property = particle_axes.direction_property()
    use_direction_property = particle_axes.direction_switch()
    focal_point = particle_axes.focal_point()

    grid_vis = p.grid_vis()

    def _grid_vis(self) -> list[Any]:
        return [self.grid_vis]

    def _read(self, data: DataCollection) -> Frame:
        reader = particle_axes.OrientedReader(data, self)
        return (reader.with_weight() if any(self.tracker_wavenumbers) else reader).frame()

    def _choices(self, scale: "Scale", frames: int) -> dict[str, Any]:
        from ..analyses import choices

        return {"bins": choices.density_bins(scale, frames)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.density import DensityHistogram, TrackedDensityHistogram

        shape, wavenumbers = p.whole_numbers(self, "bins", low=1), p.whole_numbers(self, "tracker_wavenumbers", low=0)
        if any(wavenumbers):
            return TrackedDensityHistogram(shape, first.cell, wavenumbers, state=np.zeros(3))
        return DensityHistogram(shape, first.cell)
