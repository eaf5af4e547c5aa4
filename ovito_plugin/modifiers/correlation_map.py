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
        "correlation-map": "a grid of C and g over the displacements, which lead from P1 to P2",
        "structure-map": "a grid of S, with one voxel per reciprocal-lattice vector; it is 0 at q = 0",
        "correlation-map-plane": "in a pipeline, the chosen plane of a 3D map of C, as a flat grid",
        "structure-map-plane": "the same plane of S",
        "correlation-by-axis": "C along each cell vector, interpolated to multiples of the shortest voxel edge",
        "correlation-harmonics": "the amplitudes of the angular harmonics 0, 2 and 4 of C in the plane, by r",
        "correlation-harmonics-signed": "the factors of their cosines and sines; angles count from the plane's first "
        "axis",
        "CorrelationMap.mean": "mean1 and mean2 are <P1> and <P2>",
        "CorrelationMap.variance": "variance1 and variance2 are the raw moments <P1^2> and <P2^2>",
        "CorrelationMap.covariance": "the raw moment <P1 P2>",
    }
    _from_data: ClassVar = {"grid_spacing": LENGTH}

    extent = p.number(
        0.0,
        "Largest distance" + p.AUTOMATIC,
        "Maps",
        "the distance that the map covers in each direction; 0 is half the cell",
    )
    q_max = p.number(
        0.0,
        "Maximum q" + p.AUTOMATIC,
        "Maps",
        "the wave number that the structure map covers; 0 is three times 2 pi / spacing, at most 262,144 voxels",
    )
    plane = p.choice(
        ("ab", "bc", "ac"),
        "Plane to show",
        "Maps",
        "the plane through zero that the plots and the harmonics show",
        **p.PRESENTATION,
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
