from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.bins import Bins
from ..core.errors import InputError
from ..core.frame import Frame
from ..host import molecules, two_properties
from ..host import parameters as p


class SpatialCorrelationFunctionModifier(two_properties.TwoPropertyModifier):
    """The spatial correlation C(r) = <P1(0) P2(r)> of two particle properties, by FFT and direct summation."""

    _command = "spatial"
    _outputs = ("correlation-",)

    reciprocal_method = p.choice(
        ("grid", "exact"), "Reciprocal method", "FFT", "take C(q) from the grid or from the true positions"
    )
    apply_window = p.window_switch("Open boundaries")
    edge_correction = p.edge_switch("Open boundaries")

    direct_summation = p.switch(False, "Direct summation", "Neighbors", "also sum over neighbors")
    neighbor_cutoff = p.number(5.0, "Cutoff", "Neighbors", "range of the direct sum")
    neighbor_bins = p.integer(50, "Bins", "Neighbors", "number of bins of the direct sum")

    pairs = molecules.pairs()
    molecule_property = molecules.molecule_property()
    molecules_by = molecules.molecules_by()

    correlation_type = two_properties.correlation_type()
    normalize_by_rdf = two_properties.by_rdf()
    normalize_by_covariance = two_properties.by_covariance()
    normalize_reciprocal = two_properties.reciprocal_by_covariance()

    def _read(self, data: DataCollection) -> Frame:
        if self.pairs != "all" and not self.direct_summation:
            raise InputError(f"pairs is '{self.pairs}', but the FFT takes all pairs. Turn direct_summation on.")
        return molecules.with_molecules(super()._read(data), data, self)

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.spatial import SpatialCorrelation

        neighbor_bins = None
        if self.direct_summation:
            neighbor_bins = Bins.checked(0.0, self.neighbor_cutoff, self.neighbor_bins, ("", "neighbor_cutoff"))
        return SpatialCorrelation(
            factors=self._factors(first),
            spacing=self.grid_spacing,
            window=self.apply_window,
            edge_correction=self.edge_correction,
            exact=self.reciprocal_method == "exact",
            neighbor_bins=neighbor_bins,
            pairs=self.pairs,
            first_cell=first.cell,
            first_count=first.count,
            **self._presentation(),
        )
