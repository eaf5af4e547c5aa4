"""What the spatial correlation and its map share: two properties, a part of their product, and normalisations."""

from typing import Any

import ovito.modifiers
from ovito.data import DataCollection

from ..analyses.factors import Factors, Normalization
from ..core import Frame, InputError
from ..core.dimensions import property_quantity
from ..core.vector_parts import Part
from . import parameters as p
from .framewise import FramewiseModifier
from .reading.attributes import dipole_warnings
from .reading.particles import particles_of, read_frame, read_property_pair


class TwoPropertyModifier(FramewiseModifier):
    """A subclass declares the four normalisations with the functions below, so that they come last in the panel."""

    Normalization = ovito.modifiers.SpatialCorrelationFunctionModifier.Normalization

    property1 = p.particle_property(
        "",
        "First property",
        "Input",
        "P1: a scalar, a component (Velocity.X) or a vector; empty or 1 is the constant 1",
    )
    factor1 = p.FIRST_FACTOR
    property2 = p.particle_property("", "Second property", "Input", "P2; empty is the same as P1, 1 is the constant 1")
    factor2 = p.SECOND_FACTOR
    vector_part = p.choice(
        ("full", "longitudinal", "transverse"), "Vector part", "Input", "all, or that along or across the separation"
    )
    subtract_mean = p.switch(False, "Subtract mean", "Input", "correlate P - <P>")
    grid_spacing = p.from_data(3.0, "Grid spacing", "FFT", "approximate size of a grid cell")

    def _convert(self, name: str, value: Any) -> Any:
        if name == "correlation_type" and isinstance(value, self.Normalization):
            return "value" if value == self.Normalization.ValueCorrelation else "difference"
        return super()._convert(name, value)

    def _read(self, data: DataCollection) -> Frame:
        frame = read_frame(data, read_property_pair(particles_of(data), *p.factors(self)), self.only_selected)
        frame.warnings += dipole_warnings(data, p.factors(self))
        width = frame.fields["first"].shape[1] if "first" in frame.fields else 1
        if self.vector_part != "full" and not frame.cell.dim <= width <= 3:
            raise InputError(
                f"vector_part is '{self.vector_part}', which needs a vector in {frame.cell.dim}D space, and "
                f"'{p.factors(self)[0] or 1}' has {width} component(s). Choose one such as 'Velocity', or use 'full'."
            )
        return frame

    def _factors(self, first: Frame) -> Factors:

        (own, second), dim = p.factors(self), first.cell.dim
        part, names = Part.named(self.vector_part, dim), map(property_quantity, (own, second or own))
        return Factors(self.subtract_mean, second in ("", own), not first.fields, part, dim, *names)

    def _subject(self) -> str:
        first, second = p.factors(self)
        if {first, second} <= {"", "1"}:
            return "The pair distribution and the structure factor"
        part = f"{self.vector_part} " if self.vector_part != "full" else ""
        other = "itself" if second in ("", first) else second
        mean = ", about the mean" if self.subtract_mean else ""
        return f"The {part}spatial correlation of {first or 1} with {other}{mean}"

    def _presentation(self) -> dict[str, Any]:

        normalization = Normalization(
            by_rdf=self.normalize_by_rdf,
            difference=self.correlation_type == "difference",
            by_covariance=self.normalize_by_covariance,
            reciprocal_by_covariance=self.normalize_reciprocal,
        )
        return {"normalization": normalization}


CORRELATION_TYPE = p.choice(
    ("value", "difference"), "Type", "Normalization", "C(r), or (<P1^2> + <P2^2>)/2 - C(r)", **p.PRESENTATION
)
BY_RDF = p.switch(False, "Divide by RDF", "Normalization", "divide C(r) by g(r)", **p.PRESENTATION)
BY_COVARIANCE = p.switch(
    False, "Divide C(r) by covariance", "Normalization", "divide C(r) by <P1 P2>", **p.PRESENTATION
)
RECIPROCAL_BY_COVARIANCE = p.switch(
    False, "Divide C(q) by covariance", "Normalization", "divide C(q) and S(q) by <P1 P2>", **p.PRESENTATION
)
