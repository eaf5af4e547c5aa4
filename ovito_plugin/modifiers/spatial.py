from typing import Any

import ovito.modifiers
from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.bins import Bins
from ..core.errors import InputError
from ..core.frame import Frame
from ..host import molecules
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.reading import particles_of, read_frame, read_property_pair


class SpatialCorrelationFunctionModifier(FramewiseModifier):
    """The spatial correlation C(r) = <P1(0) P2(r)> of two particle properties, by FFT and direct summation."""

    _command = "spatial"
    _outputs = ("correlation-",)

    Normalization = ovito.modifiers.SpatialCorrelationFunctionModifier.Normalization

    property1 = p.particle_property(
        "",
        "First property",
        "Input",
        "P1: a scalar, a component (Velocity.X) or a vector; empty or 1 is the constant 1",
    )
    factor1 = p.first_factor()
    property2 = p.particle_property("", "Second property", "Input", "P2; empty is the same as P1, 1 is the constant 1")
    factor2 = p.second_factor()
    subtract_mean = p.switch(False, "Subtract mean", "Input", "correlate P - <P>")

    grid_spacing = p.number(3.0, "Grid spacing", "FFT", "approximate size of a grid cell")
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

    correlation_type = p.choice(
        ("value", "difference"), "Type", "Normalization", "C(r), or (<P1^2> + <P2^2>)/2 - C(r)", **p.PRESENTATION
    )
    normalize_by_rdf = p.switch(False, "Divide by RDF", "Normalization", "divide C(r) by g(r)", **p.PRESENTATION)
    normalize_by_covariance = p.switch(
        False, "Divide C(r) by covariance", "Normalization", "divide C(r) by <P1 P2>", **p.PRESENTATION
    )
    normalize_reciprocal = p.switch(
        False, "Divide C(q) by covariance", "Normalization", "divide C(q) and S(q) by <P1 P2>", **p.PRESENTATION
    )

    def _convert(self, name: str, value: Any) -> Any:
        if name == "correlation_type" and isinstance(value, self.Normalization):
            return "value" if value == self.Normalization.ValueCorrelation else "difference"
        return super()._convert(name, value)

    def _read(self, data: DataCollection) -> Frame:
        if self.pairs != "all" and not self.direct_summation:
            raise InputError(f"pairs is '{self.pairs}', but the FFT takes all pairs. Turn direct_summation on.")
        fields = read_property_pair(particles_of(data), *p.factors(self))
        return molecules.with_molecules(read_frame(data, fields, self.only_selected), data, self)

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.spatial import SpatialCorrelation

        neighbor_bins, (own, second) = None, p.factors(self)
        if self.direct_summation:
            neighbor_bins = Bins.checked(0.0, self.neighbor_cutoff, self.neighbor_bins, ("", "neighbor_cutoff"))
        return SpatialCorrelation(
            spacing=self.grid_spacing,
            window=self.apply_window,
            edge_correction=self.edge_correction,
            exact=self.reciprocal_method == "exact",
            subtract_mean=self.subtract_mean,
            autocorrelation=second in ("", own),
            neighbor_bins=neighbor_bins,
            pairs=self.pairs,
            first_cell=first.cell,
            **self._presentation(),
        )

    def _presentation(self) -> dict[str, Any]:
        return {
            "difference": self.correlation_type == "difference",
            "by_rdf": self.normalize_by_rdf,
            "by_covariance": self.normalize_by_covariance,
            "reciprocal_by_covariance": self.normalize_reciprocal,
        }
