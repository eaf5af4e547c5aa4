"""What `_Mending` can do to a frame. Each function takes the frame, its own setting, and the context."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ..core.elements import element_mass
from ..host.reading import (
    LACKING,
    TYPE_PROPERTY,
    find_property,
    read_velocities,
    type_names,
    values_of,
    velocity_source,
)
from . import cells, elements
from .topologies.merge import merge

_PLURALS = {"Position": "positions", "Velocity": "velocities", "Force": "forces"}


class Context(NamedTuple):
    frame: int  # Counted from the first one that the mend applies to.
    topology: DataCollection
    memo: dict[Any, Any]  # Lasts from frame to frame.


def _attribute(data: DataCollection, setting: list[Any], context: Context) -> None:
    name, values = setting
    data.attributes[name] = values[context.frame]


def _lacking(data: DataCollection, by_frame: list[list[str]], context: Context) -> None:
    names = by_frame[context.frame]
    for name in [*names, *(["Velocity Magnitude"] if "Velocity" in names else [])]:
        if name in data.particles:
            del data.particles_[name]
    if names:
        data.attributes[LACKING] = " or ".join(_PLURALS[name] for name in names)


def _scale(data: DataCollection, setting: list[Any], context: Context) -> None:
    name, factor = setting
    for each in [name, *(["Velocity Magnitude"] if name == "Velocity" else [])]:
        if (prop := find_property(data.particles, each)) is not None:
            data.particles_.create_property(each, data=values_of(prop) * factor)
    if name in ("cell_lengths", "cell_origin") and data.cell is not None:
        data.cell_[:, slice(3) if name == "cell_lengths" else 3] *= factor
    elif name in data.attributes:
        data.attributes[name] = data.attributes[name] * factor


def _identifiers(data: DataCollection, ids: list[int], context: Context) -> None:
    if data.particles.count == len(ids):
        data.particles_.create_property("Particle Identifier", data=context.memo.setdefault("ids", np.array(ids)))


def _residues(data: DataCollection, runs: list[list[int]], context: Context) -> None:
    """`runs` are the numbers, and how many rows in turn have each."""
    if "residues" not in context.memo:
        context.memo["residues"] = np.repeat(runs[0], runs[1])
    if data.particles.count == len(context.memo["residues"]):
        data.particles_.create_property("Residue Identifier", data=context.memo["residues"])


def _elements(data: DataCollection, stated: list[str] | None, context: Context) -> None:
    """The frames of one file have the same names, so the types are worked out only once."""
    particles = data.particles_
    key = values_of(particles.particle_types).tobytes()
    if context.memo.get("key") != key:
        elements.set_elements(particles, elements.labels_of(particles, stated))
        types = particles.particle_types
        context.memo.update(key=key, ids=values_of(types).copy(), types=list(types.types))
        return
    del particles[TYPE_PROPERTY]
    types = particles.create_property(TYPE_PROPERTY, data=context.memo["ids"])
    for kind in context.memo["types"]:
        types.types.append(kind)


def _type_names(data: DataCollection, names: dict[str, str], context: Context) -> None:
    """By present name or else by id. A type that gets an element's name gets its mass, unless the file gave one."""
    if data.particles.particle_types is None:
        return
    types, has_masses = data.particles_.particle_types_, data.particles.masses is not None
    for number, old in type_names(types).items():
        if (new := names.get(old, names.get(str(number)))) is not None:
            kind = types.type_by_id_(number)
            kind.name = new
            if not (has_masses and kind.mass):
                kind.mass = element_mass(new) or 0.0


def _velocities(data: DataCollection, setting: None, context: Context) -> None:
    if (source := velocity_source(data.particles)) is not None:
        data.particles_.create_property("Velocity", data=read_velocities(data.particles, source))


def _periodic(data: DataCollection, flags: list[bool], context: Context) -> None:
    if data.cell is not None:
        data.cell_.pbc = tuple(flags)


def _borrowed_cell(data: DataCollection, setting: list[Any], context: Context) -> None:
    data.create_cell(*setting)


MENDS: dict[str, Callable[[DataCollection, Any, Context], None]] = {
    "attribute": _attribute,
    "borrowed_cell": _borrowed_cell,
    "cell": lambda data, setting, _: cells.change(data, **setting),
    "elements": _elements,
    "identifiers": _identifiers,
    "lacking": _lacking,
    "periodic": _periodic,
    "residues": _residues,
    "scale": _scale,
    "topology": lambda data, setting, context: merge(data, context.topology, **setting),
    "type_names": _type_names,
    "velocities": _velocities,
}
