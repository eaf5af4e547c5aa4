"""The particles' shapes and sizes, by the rules with which OVITO draws them."""

import numpy as np
from ovito.data import Particles

from ...analyses import observables as kinds
from ...core.arrays import Array
from .particles import values_of

_KINDS = {
    "Sphere": kinds.ELLIPSOID,
    "Circle": kinds.ELLIPSOID,
    "Box": kinds.BOX,
    "Square": kinds.BOX,
    "Cylinder": kinds.CYLINDER,
    "Spherocylinder": kinds.SPHEROCYLINDER,
}


def read_shapes(particles: Particles) -> dict[str, Array]:
    """The fields "kind" and "size". A size is zero where only OVITO's default radius would apply."""
    common = "Sphere" if particles.vis is None else particles.vis.shape.name
    kind, radius = np.full(particles.count, _KINDS.get(common, kinds.UNKNOWN)), np.zeros(particles.count)
    if (types := particles.particle_types) is not None:
        ids = values_of(types)
        for entry in types.types:
            if entry.radius > 0:
                radius[ids == entry.id] = entry.radius
            if entry.shape.name != "Unspecified":
                kind[ids == entry.id] = _KINDS.get(entry.shape.name, kinds.UNKNOWN)
    if (own := particles.get("Radius")) is not None:
        radius = np.where(values_of(own) <= 0, radius, values_of(own))
    size = np.column_stack(
        [radius, radius, radius * np.where(np.isin(kind, (kinds.CYLINDER, kinds.SPHEROCYLINDER)), 2, 1)]
    )
    if (aspherical := particles.get("Aspherical Shape")) is not None:
        size = np.where(values_of(aspherical).any(axis=1, keepdims=True), np.abs(values_of(aspherical)), size)
    if (roundness := particles.get("Superquadric Roundness")) is not None:
        kind[((values_of(roundness) > 0) & (values_of(roundness) != 1)).any(axis=1)] = kinds.UNKNOWN
    return {"kind": kind, "size": size}
