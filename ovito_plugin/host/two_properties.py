"""What the spatial correlation and its map share: two properties, a part of their product, and normalisations."""

from typing import Any

import numpy as np
import ovito.modifiers
from ovito.data import DataCollection, Particles

from ..analyses.factors import MEMBERS, Factors, Normalization, sizes
from ..core import Array, Frame, InputError
from ..core.dimensions import Quantity, property_quantity
from ..core.products import Product
from . import parameters as p
from .framewise import FramewiseModifier
from .reading.attributes import dipole_warnings
from .reading.factors import PropertyPair
from .reading.particles import members_of_types, particles_of, read_cell, read_property, read_selection, values_of


class TwoPropertyModifier(FramewiseModifier):
    """A subclass declares the four normalisations with the functions below, so that they come last in the panel."""

    Normalization = ovito.modifiers.SpatialCorrelationFunctionModifier.Normalization

    property1 = p.particle_property(
        "",
        "First property",
        "Input",
        "P1: a scalar, a vector, a tensor, Velocity.X, Particle Type.Cu or c_s[*]; empty or 1 is the constant 1",
    )
    factor1 = p.FIRST_FACTOR
    property2 = p.particle_property(
        "",
        "Second property",
        "Input",
        "P2, with as many components as P1; empty is the same as P1, and 1 is the constant 1",
    )
    factor2 = p.SECOND_FACTOR
    property_kind = p.PROPERTY_KIND
    tensor_part = p.TENSOR_PART
    vector_part = p.choice(
        ("full", "longitudinal", "transverse"),
        "Vector part",
        "Input",
        "correlate the whole vectors or tensors, or their parts along or across the separation",
    )
    subtract_mean = p.switch(
        False, "Subtract mean", "Input", "correlate P - <P>, with each frame's own mean; the constant 1 stays as it is"
    )
    types1 = p.text("First types", "Input", "the types that carry P1, separated by commas; empty is all", "all")
    types2 = p.text("Second types", "Input", "the types that carry P2, separated by commas; empty is all", "all")
    displacement_property = p.particle_property(
        "", "Subtract displacements", "Input", "a vector that is subtracted from the positions first", "Properties"
    )
    grid_spacing = p.from_data(3.0, "Grid spacing", "FFT", "approximate size of a grid cell")

    def _convert(self, name: str, value: Any) -> Any:
        if name == "correlation_type" and isinstance(value, self.Normalization):
            return "value" if value == self.Normalization.ValueCorrelation else "difference"
        return super()._convert(name, value)

    def _read(self, data: DataCollection) -> Frame:
        particles = particles_of(data)
        pair, positions = PropertyPair.read(particles, self), values_of(particles.positions)
        fields, selected = dict(pair.values), read_selection(particles) if self.only_selected else None
        if self.displacement_property:
            fields["displacement"] = self._displacements(particles)  # Particles that have none are left out.
            positions = positions - fields["displacement"]
        if self.types1 or self.types2:
            first, second = (self._members(particles, trait, selected) for trait in ("types1", "types2"))
            selected = first | second
            fields |= {} if np.array_equal(first, second) else dict(zip(MEMBERS, (first, second), strict=True))
        frame = Frame.build(positions, read_cell(data), fields, selected)
        frame.fields.pop("displacement", None)
        frame.fields, frame.tensor = pair.for_product(frame.fields, frame.cell.dim)
        frame.warnings += pair.warnings + dipole_warnings(data, p.factors(self))
        width = frame.fields["first"].shape[1] if "first" in frame.fields else 1
        if self.vector_part != "full" and not (frame.tensor or frame.cell.dim <= width <= 3):
            remedy = "Choose one such as 'Velocity'" if width not in (6, 9) else "Set property_kind to 'tensor'"
            raise InputError(
                f"vector_part is '{self.vector_part}', which needs a vector in {frame.cell.dim}D space or a tensor, "
                f"and '{self._name(p.factors(self)[0] or '1')}' has {width} component(s). {remedy}, or use 'full'."
            )
        return frame

    def _displacements(self, particles: Particles) -> Array:
        values = read_property(particles, self.displacement_property)
        if values.shape[1] not in (2, 3):
            raise InputError(
                f"displacement_property is '{self.displacement_property}', which has {values.shape[1]} component(s). "
                "Choose a vector, such as 'Displacement'."
            )
        return np.pad(values, ((0, 0), (0, 3 - values.shape[1])))

    def _members(self, particles: Particles, trait: str, selected: Array | None) -> Array:
        labels = p.listed_names(getattr(self, trait))
        members = (
            np.any(members_of_types(particles, labels, trait), axis=0) if labels else np.ones(particles.count, bool)
        )
        if selected is not None and not (members := members & selected).any():
            raise InputError(f"No particle of {trait} is selected. Change it, or turn only_selected off.")
        return members

    def _name(self, reference: str) -> str:
        return reference if self.tensor_part == "full" or reference == "1" else f"{reference} ({self.tensor_part})"

    def _quantity(self, reference: str) -> Quantity:
        return Quantity(self._name(reference or "1"), property_quantity(reference).dimension)

    def _factors(self, first: Frame) -> Factors:
        own, second = p.factors(self)
        return Factors(
            subtract_mean=self.subtract_mean,
            autocorrelation=second in ("", own),
            are_constant=not {"first", "second"} & first.fields.keys(),
            rule=Product(first.cell.dim, self.vector_part, first.tensor),
            first=self._quantity(own),
            second=self._quantity(second or own),
            sizes=sizes(first),
        )

    def _was_corrected(self, data: DataCollection) -> bool:
        first, second = p.factors(self)
        has_constant = first in ("", "1") or second == "1"
        return (self.subtract_mean and has_constant) or bool(PropertyPair.read(particles_of(data), self).tensors)

    def _subject(self) -> str:
        first, second = p.factors(self)
        types = f", between {self.types1 or 'all'} and {self.types2 or 'all'}" if self.types1 or self.types2 else ""
        if {first, second} <= {"", "1"}:
            return f"The pair distribution and the structure factor{types}"
        part = f"{self.vector_part} " if self.vector_part != "full" else ""
        other = "itself" if second in ("", first) else second
        mean = ", about the mean" if self.subtract_mean else ""
        return f"The {part}spatial correlation of {self._name(first or '1')} with {other}{types}{mean}"

    def _presentation(self) -> dict[str, Any]:

        normalization = Normalization(
            by_rdf=self.normalize_by_rdf,
            difference=self.correlation_type == "difference",
            by_covariance=self.normalize_by_covariance,
            reciprocal_by_covariance=self.normalize_reciprocal,
        )
        return {"normalization": normalization}


CORRELATION_TYPE = p.choice(
    ("value", "difference"),
    "Correlation or difference",
    "Normalization",
    "value gives C(r), and difference gives (<P1^2> + <P2^2>)/2 - C(r)",
    **p.PRESENTATION,
)
BY_RDF = p.switch(
    False,
    "Divide by RDF",
    "Normalization",
    "divide C(r) by g(r), which gives the mean product per pair",
    **p.PRESENTATION,
)
BY_COVARIANCE = p.switch(
    False, "Divide C(r) by covariance", "Normalization", "divide C(r) by <P1 P2>", **p.PRESENTATION
)
RECIPROCAL_BY_COVARIANCE = p.switch(
    False, "Divide C(q) by covariance", "Normalization", "divide C(q) and S(q) by <P1 P2>", **p.PRESENTATION
)
