"""Traits and reading for particles that have an axis or a body frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ovito.data import DataCollection, Particles

from ...core import Array, Frame, InputError, diagnostic
from .. import parameters as p
from ..parameters import unused_if
from .particles import particles_of, read_cell, read_property, read_scalar, read_selection, values_of

_CENTER = (0.0, 0.0, 0.0)
_AXIS_WEIGHTS = ("axis.x", "axis.y", "axis.z")


AXIS = p.choice(("z", "x", "y"), "Body axis", "Particle axis", "the body axis that the Orientation quaternion turns")
_DESC = "a vector property, such as a dipole, to use in place of the body axis"
DIRECTION_PROPERTY = p.particle_property("", "Direction property", "Particle axis", _DESC, "Properties")
USE_DIRECTION_PROPERTY = p.switch(
    True,
    "Use direction property",
    "Particle axis",
    "use direction_property if it is set; turn this off to use the body axis",
)
FOCAL_POINT = p.triple(
    _CENTER,
    "Offset from center",
    "Particle axis",
    "an offset in the particle's own frame; the point that it leads to is used as the position",
)


def weight(group: str) -> Any:
    return p.text(
        "Weight",
        group,
        "each particle's weight in the wave: a property component, Axis.X, Axis.Y or Axis.Z; empty is 1",
        "1",
    )


def unused_parameters(modifier: Any, uses_axes: bool = True) -> dict[str, str]:
    has_direction = modifier.direction_property and modifier.use_direction_property
    replaced = unused_if(has_direction, "direction_property replaces the body axis", "axis")
    return replaced | unused_if(
        not uses_axes, "weight is none of Axis.X, Axis.Y and Axis.Z", "axis", "direction_property"
    )


def is_axis(weight: str) -> bool:
    return weight.lower() in _AXIS_WEIGHTS


class OrientedReader:
    """Collects a frame's fields, and the particles that have to be left out for want of an orientation."""

    def __init__(self, data: DataCollection, modifier: Any) -> None:
        self._data, self._modifier = data, modifier
        self._particles: Particles = particles_of(data)
        self._fields: dict[str, Array] = {}
        self._lacking: dict[str, Array] = {}

    def with_axes(self) -> "OrientedReader":
        self._fields["axes"] = self._axes()
        return self

    def with_fields(self, **fields: Array | None) -> "OrientedReader":
        self._fields |= {name: values for name, values in fields.items() if values is not None}
        return self

    def with_weight(self) -> "OrientedReader":
        name = self._modifier.weight
        if name.lower() in _AXIS_WEIGHTS:
            self._fields["weight"] = self._axes()[:, _AXIS_WEIGHTS.index(name.lower())]
        elif name not in ("", "1"):
            self._fields["weight"] = read_scalar(self._particles, name)
        return self

    def with_layering_points(self) -> "OrientedReader":
        if self._modifier.layering_point != self._modifier.focal_point:
            self._fields["layering"] = values_of(self._particles.positions) + self._offsets("layering_point")
        return self

    def frame(self, focal: bool = True) -> Frame:
        positions = values_of(self._particles.positions)
        if focal and any(self._modifier.focal_point):
            self._fields["offsets"] = self._offsets("focal_point")  # As a field, so that a NaN leaves its particle out.
            positions = positions + self._fields["offsets"]
        kept = read_selection(self._particles) if self._modifier.only_selected else None
        warnings = []
        for reason, lacking in self._lacking.items():
            lost = lacking if kept is None else lacking & kept
            kept = ~lacking if kept is None else kept & ~lacking
            if not kept.any():
                raise InputError(f"Every particle has {reason}, so none has an orientation. Check the input.")
            if lost.any():
                warnings.append(diagnostic("no-orientation", count=np.count_nonzero(lost), flaw=reason))
        frame = Frame.build(positions, read_cell(self._data), self._fields, kept)
        frame.warnings += warnings
        return frame

    def _offsets(self, trait: str) -> Any:
        point = getattr(self._modifier, trait)
        if (
            any(point)
            and (cell := read_cell(self._data)) is not None
            and np.abs(point).max() > 1e6 * cell.lengths.max()
        ):
            raise InputError(f"{trait} is {point}, which is over a million times the cell. Check the length unit.")
        return self._turned(point, f"set {trait} to zero") if any(point) else 0.0

    def _axes(self) -> Array:
        from ...engines.orientations import unit_vectors

        name = self._modifier.direction_property if self._modifier.use_direction_property else ""
        if not name and self._particles.orientations is None and "Axis" in self._particles:
            name = "Axis"  # A molecule's.
        if not name:
            return self._turned(np.eye(3)["xyz".index(self._modifier.axis)].tolist(), "set direction_property")
        vectors = read_property(self._particles, name)
        if vectors.shape[1] not in (2, 3):
            raise InputError(
                f"'{name}' has {vectors.shape[1]} component(s). direction_property needs a vector of 2 or 3."
            )
        return self._noting(f"a zero-length direction '{name}'", *unit_vectors(vectors))

    def _turned(self, vector: Sequence[float], remedy: str) -> Array:
        from ...engines.orientations import rotated

        if self._particles.orientations is None:
            raise InputError(f"The particles have no Orientation property. Load their quaternions, or {remedy}.")
        return self._noting("an all-zero quaternion", *rotated(values_of(self._particles.orientations), vector))

    def _noting(self, reason: str, vectors: Array, lacking: Array | None) -> Array:
        if lacking is not None:
            self._lacking[reason] = lacking
        return vectors
