from typing import Any, ClassVar

from ..analyses import auto_settings
from ..analyses.protocols import FramewiseAnalysis
from ..core import Frame
from ..core.dimensions import LENGTH
from ..engines.scale import Scale
from ..host import parameters as p
from ..host import two_properties


class CorrelationMapModifier(two_properties.TwoPropertyModifier):
    """The spatial correlation by direction: a map over displacements, and the diffraction pattern."""

    _command = "map"
    _outputs: ClassVar = {
        "correlation-map": "C and g over the displacements (a grid)",
        "structure-map": "S over the wave vectors (a grid)",
        "correlation-map-plane": "in a pipeline, the chosen plane of a 3D map (a flat grid)",
        "structure-map-plane": "the same of S",
        "correlation-by-axis": "C along each of the cell's vectors",
        "correlation-harmonics": "the angular harmonics of C; with -signed, their cosines and sines",
        "CorrelationMap": "mean1, mean2, variance1, variance2 and covariance",
    }
    _from_data: ClassVar = {"grid_spacing": LENGTH}

    extent = p.number(0.0, "Largest distance" + p.AUTOMATIC, "Maps", "the distance to cover; 0 is half the cell")
    q_max = p.number(0.0, "Maximum q" + p.AUTOMATIC, "Maps", "the wave number to cover; 0 chooses one")
    plane = p.choice(
        ("ab", "bc", "ac"), "Plane to show", "Maps", "the one that plots and harmonics show", **p.PRESENTATION
    )
    apply_window = p.window_switch("Open boundaries")
    edge_correction = p.edge_switch("Open boundaries")
    correlation_type = two_properties.CORRELATION_TYPE
    normalize_by_rdf = two_properties.BY_RDF
    normalize_by_covariance = two_properties.BY_COVARIANCE
    normalize_reciprocal = two_properties.RECIPROCAL_BY_COVARIANCE
    grid_vis = p.grid_vis()
    structure_vis = p.grid_vis()
    plane_vis = p.grid_vis()
    structure_plane_vis = p.grid_vis()

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        spacing, extent = auto_settings.map_grid(scale, self.extent)
        return {"grid_spacing": spacing} | ({} if self.extent or not extent else {"extent": extent})

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.correlation_map import CorrelationMap

        return CorrelationMap(
            factors=self._factors(first),
            spacing=self.grid_spacing,
            window=self.apply_window,
            edge_correction=self.edge_correction,
            extent=self.extent,
            q_max=self.q_max,
            first_cell=first.cell,
            first_count=first.count,
            **self._presentation(),
        )

    def _presentation(self) -> dict[str, Any]:
        return super()._presentation() | {"plane": self.plane}
