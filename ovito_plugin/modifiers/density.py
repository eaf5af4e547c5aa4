from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..core.errors import naming_frame
from ..core.frame import Frame
from ..core.results import Attribute
from ..core.steps import Steps
from ..host import parameters as p
from ..host import particle_axes
from ..host.base import Trajectory
from ..host.framewise import FramewiseModifier


class DensityHistogramModifier(FramewiseModifier):
    """The number density over fractional coordinates in 1D, 2D or 3D, with a tracker that cancels drift."""

    _command, _time_series = "density", True

    bins = p.triple((50, 50, 1), "Bins", "Bins", "bins along the three cell vectors; 1 turns a direction off")
    tracker_wavenumbers = p.triple(
        (0, 0, 0), "Wavenumbers", "Tracker", "periods of the wave to follow along each cell vector; 0 0 0 is off"
    )
    weight = particle_axes.weight("Tracker")
    axis = particle_axes.axis()
    direction_property = particle_axes.direction_property()
    focal_point = particle_axes.focal_point()

    def _needs_order(self) -> bool:
        return any(self.tracker_wavenumbers)

    def _read(self, data: DataCollection) -> Frame:
        reader = particle_axes.OrientedReader(data, self)
        return (reader.with_weight() if self._needs_order() else reader).frame()

    def _analysis(self, first: Frame) -> Any:
        from ..analyses.density import DensityHistogram

        shape, wavenumbers = p.whole_numbers(self, "bins", low=1), p.whole_numbers(self, "tracker_wavenumbers", low=0)
        return DensityHistogram(shape, wavenumbers, first.cell, np.zeros(3))

    def _continue(self, analysis: Any, previous: dict[str, Attribute]) -> None:
        analysis.origin = np.array(previous["Tracker.Origin"])

    def _lead_up(self, analysis: Any, trajectory: Trajectory, frame: int, memo: dict[str, Any]) -> Steps[None]:
        from ..engines.fourier.tracker import track

        origins = memo.setdefault("origins", [np.zeros(3)])  # The one before each frame.
        for number in range(len(origins) - 1, frame):
            with naming_frame(number):
                origins.append(track(self._read(trajectory(number)), analysis.wavenumbers, origins[-1]))
            yield number / frame
        analysis.origin = origins[frame]
