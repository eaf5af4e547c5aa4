import math
from typing import Any, ClassVar

from ovito.data import DataCollection

from ..analyses import auto_settings, spatial_diagnostics
from ..analyses.protocols import FramewiseAnalysis
from ..core import Bins, Frame, InputError
from ..core.dimensions import LENGTH, ONE
from ..core.shells import parse_radii
from ..engines.scale import Scale
from ..host import parameters as p
from ..host import two_properties
from ..host.parameters import unused_if
from ..host.reading import molecules


class SpatialCorrelationFunctionModifier(two_properties.TwoPropertyModifier):
    """The spatial correlation C(r) = <P1(0) P2(r)> of two particle properties, by FFT and direct summation."""

    _command = "spatial"
    _outputs: ClassVar = {
        "correlation-real-space": "C(r) by FFT, up to half the cell; with -rdf, g(r)",
        "correlation-neighbor": "C(r) by direct summation; with -rdf, g(r)",
        "correlation-reciprocal-space": "C(q) = V Re(F1 F2*)/N^2, where F(q) is the sum of P exp(-i q r)",
        "correlation-structure-factor": "S(q) = C(q) N/V; without a property it is the structure factor",
        "correlation-overview": "both C(r) curves, interpolated onto the same bins for viewing",
        "correlation-connected": "c(r) = C(r)/g(r) - <P1><P2>, from which the lengths come",
        "correlation-shells": "the mean product per pair in each neighbor shell, and the number of pairs",
        "correlation-neighbor-pairs": "the number of pairs in each bin, over all frames; each pair counts once",
        "correlation-reciprocal-vectors": "each bin's mean |q| and number of wave vectors; q and -q both count",
        "CorrelationFunction.mean": "mean1 and mean2 are <P1> and <P2>",
        "CorrelationFunction.variance": "variance1 and variance2 are the raw moments <P1^2> and <P2^2>",
        "CorrelationFunction.covariance": "the raw moment <P1 P2>",
        "CorrelationFunction.length": "the distance at which c(r) falls to 1/e of its start",
        "CorrelationFunction.decay_length": "the length of an exponential fit to c(r)",
        "CorrelationFunction.decay_exponent": "the exponent of a power-law fit to c(r)",
        "CorrelationFunction.oz_length": "the length of an Ornstein-Zernike fit to S(q)",
        "CorrelationFunction.first_zero": "the distance at which c(r) first changes its sign",
    }
    _from_data: ClassVar = {"grid_spacing": LENGTH, "neighbor_cutoff": LENGTH, "neighbor_bins": ONE}
    _automatic: ClassVar = {"direct_summation": True, "reciprocal_method": "exact", "reciprocal_bins": "data"}

    reciprocal_method = p.choice(
        ("grid", "exact"),
        "Reciprocal method",
        "FFT",
        "take C(q) from the grid, or exactly (to 1e-6) from the true positions",
    )
    reciprocal_bins = p.choice(
        ("grid", "data"),
        "Reciprocal bins",
        "FFT",
        "the bins of C(q): as many as the grid gives C(r), or bins that resolve the data's peaks",
    )
    apply_window = p.window_switch("Open boundaries")
    edge_correction = p.edge_switch("Open boundaries")

    direct_summation = p.switch(
        False, "Direct summation", "Neighbors", "also compute C(r) exactly, as a sum over pairs of neighbors"
    )
    neighbor_cutoff = p.from_data(5.0, "Cutoff", "Neighbors", "range of the direct sum")
    neighbor_bins = p.count_from_data(50, "Number of bins", "Neighbors", "number of bins of the direct sum")
    shell_edges = p.shell_edges("Neighbors")

    pairs = molecules.PAIRS
    molecule_property = molecules.MOLECULE_PROPERTY
    molecules_by = molecules.MOLECULES_BY

    fit_min = p.number(
        0.0,
        "Fit from r" + p.AUTOMATIC,
        "Fit",
        "distance at which the decay's fit starts; 0 takes it from the data",
        **p.PRESENTATION,
    )
    fit_max = p.number(
        0.0,
        "Fit to r" + p.AUTOMATIC,
        "Fit",
        "distance at which the decay's fit ends; 0 takes it from the data",
        **p.PRESENTATION,
    )

    correlation_type = two_properties.CORRELATION_TYPE
    normalize_by_rdf = two_properties.BY_RDF
    normalize_by_covariance = two_properties.BY_COVARIANCE
    normalize_reciprocal = two_properties.RECIPROCAL_BY_COVARIANCE

    def _unused_parameters(self) -> dict[str, str]:
        direct = unused_if(
            not self.direct_summation,
            "direct_summation is off. Turn that on",
            "neighbor_cutoff",
            "neighbor_bins",
            "shell_edges",
        )
        return super()._unused_parameters() | direct | molecules.unused_parameters(self)

    def _read(self, data: DataCollection) -> Frame:
        if self.pairs != "all" and not self.direct_summation:
            raise InputError(f"pairs is '{self.pairs}', but the FFT takes all pairs. Turn direct_summation on.")
        return molecules.with_molecules(super()._read(data), data, self)

    def _open_settings(self) -> list[str]:
        return [name for name in super()._open_settings() if self.direct_summation or name == "grid_spacing"]

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        cutoff = self.neighbor_cutoff or auto_settings.cutoff(scale)
        return {
            "grid_spacing": auto_settings.grid_spacing(scale.cell, scale.count, scale.spacing),
            "neighbor_cutoff": cutoff,
            "neighbor_bins": auto_settings.distance_bins(scale, cutoff, 30),
        } | ({} if self.grid_spacing or self.reciprocal_bins == "data" else {"reciprocal_bins": "data"})

    def _presentation(self) -> dict[str, Any]:
        if 0 < self.fit_max <= self.fit_min:
            raise InputError(f"fit_min ({self.fit_min:g}) must be less than fit_max ({self.fit_max:g}).")
        return super()._presentation() | {"fit_range": (self.fit_min, self.fit_max)}

    def _wave_bins(self, first: Frame) -> Bins | None:
        """The grid has no wave vectors beyond π over its spacing."""
        if self.reciprocal_bins == "grid":
            return None

        scale, channels = (
            Scale(first),
            max(1, sum(values.shape[1] for values in first.fields.values() if values.ndim > 1)),
        )
        stop = auto_settings.highest_wave_number(scale, channels)
        stop = stop if self.reciprocal_method == "exact" else min(stop, math.pi / self.grid_spacing)
        return Bins(0.0, stop, auto_settings.wave_bins(scale, stop))

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.correlation_length import independent_components
        from ..analyses.spatial import SpatialCorrelation

        neighbor_bins = None
        if self.direct_summation:
            neighbor_bins = Bins.checked(0.0, self.neighbor_cutoff, self.neighbor_bins, ("", "neighbor_cutoff"))
        remedy = "The pair distribution (pdf) gives pair densities, which do not depend on the empty volume."
        return SpatialCorrelation(
            factors=(factors := self._factors(first)),
            spacing=self.grid_spacing,
            window=self.apply_window,
            edge_correction=self.edge_correction,
            exact=self.reciprocal_method == "exact",
            neighbor_bins=neighbor_bins,
            pairs=self.pairs,
            first_cell=first.cell,
            first_count=first.count,
            components=independent_components(first.fields.get("first")) if self.vector_part == "full" else 1.0,
            own_wave_bins=self._wave_bins(first),
            shell_edges=parse_radii(self.shell_edges),
            diagnostics=()
            if not factors.are_constant or self.pairs == "intramolecular"
            else spatial_diagnostics.of_vacuum(first, remedy),
            **self._presentation(),
        )
