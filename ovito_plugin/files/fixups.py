"""What `_Mending` can do to a frame. Each function takes the frame, its own setting, and the context."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from ovito.data import DataCollection, ParticleType

from ..core import InputError
from ..core.species import TYPE_PROPERTY, element_mass
from ..host.reading.attributes import LACKING, Constants
from ..host.reading.clocks import clock_of
from ..host.reading.particles import find_property, read_velocities, type_names, values_of, velocity_source
from ..host.reading.residues import CHAIN, RESIDUE
from ..host.reading.seeking import frame_of
from ..host.reading.topology_cache import FixedPart, TopologyCache, holding, labels_in
from . import cells, elements
from .topology_merge import merge, update_bonds
from .velocities import take_velocities

_PLURALS = {"Position": "positions", "Velocity": "velocities", "Force": "forces"}


class Context(NamedTuple):
    frame: int  # Counted from the first one that the fixup applies to.
    topology: DataCollection
    memo: dict[Any, Any]  # Lasts from frame to frame.
    input_slots: Any


def apply_fixups(data: DataCollection, fixups: list[Any], context: Context) -> None:
    """`fixups` are as `_Mending` has them."""
    frame, topology, memos, slots = context
    for place, (name, setting, first, end) in enumerate(fixups):
        if first <= frame and (end is None or frame < end):
            FIXUPS[name](data, setting, Context(frame - first, topology, memos.setdefault(place, {}), slots))


def fixup_stage(fixups: list[Any], topology: DataCollection) -> Callable[[DataCollection, int], None]:
    """For fixups that need no other input."""
    memo: dict[Any, Any] = {}
    return lambda data, frame: apply_fixups(data, fixups, Context(frame, topology, memo, None))


def _attribute(data: DataCollection, setting: list[Any], context: Context) -> None:
    name, values = setting
    data.attributes[name] = values[context.frame]


def _constants(data: DataCollection, attributes: dict[str, Any], context: Context) -> None:
    if not context.memo:
        context.memo["constants"] = Constants(attributes)
    context.memo["constants"].add_to(data)


def _clock(data: DataCollection, setting: list[Any], context: Context) -> None:
    name, start, interval = setting
    data.attributes[name] = start + context.frame * interval


def _lacking(data: DataCollection, by_frame: list[list[str]], context: Context) -> None:
    names = by_frame[context.frame]
    for name in [*names, *(["Velocity Magnitude"] if "Velocity" in names else [])]:
        if name in data.particles:
            del data.particles_[name]
    if plurals := [_PLURALS[name] for name in names if name in _PLURALS]:
        data.attributes[LACKING] = " or ".join(plurals)


@np.errstate(over="ignore", invalid="ignore")  # An analysis names what is not finite.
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


def _runs(name: str, data: DataCollection, runs: list[list[int]], context: Context) -> None:
    """`runs` are the numbers, and how many rows in turn have each."""
    if "numbers" not in context.memo:
        context.memo["numbers"] = np.repeat(runs[0], runs[1])
    if data.particles.count == len(context.memo["numbers"]):
        data.particles_.create_property(name, data=context.memo["numbers"])


def _atoms(data: DataCollection, setting: list[Any], context: Context) -> None:
    """Keep runs of identifiers, or else of rows, given by their starts and lengths. So many atoms were chosen from."""
    starts, lengths, count = setting
    particles = data.particles
    if particles.identifiers is None and particles.count != count:
        raise InputError(
            f"The atoms were chosen among {count}, but a frame has {particles.count}, and they have no identifiers. "
            "Write the ids, or use --select."
        )
    cache, names = context.memo.setdefault("kept", TopologyCache()), list(particles.keys())
    is_from_topology = context.topology.particles is not None
    if (earlier := cache.find(data, names)) is not None:
        earlier.put_into(data, earlier.moved(particles))
    else:
        ids = np.arange(count) if particles.identifiers is None else values_of(particles.identifiers)
        run, before = np.searchsorted(starts, ids, side="right") - 1, holding(particles)
        others = (run < 0) | (ids >= np.add(starts, lengths)[run])
        data.particles_.delete_elements(others)
        if particles.bonds is None or is_from_topology:  # A file's own bonds have their own image flags.
            labels = labels_in(particles)
            kept = FixedPart(data.particles).made_from(before.particles, np.flatnonzero(~others), labels)
            cache.keep(before, labels, kept, names)
    if is_from_topology:
        update_bonds(data)


def _hoomd(data: DataCollection, setting: dict[str, Any], context: Context) -> None:
    """The schema's defaults. Its types are no elements, whatever they are called."""
    if setting["is_2d"]:
        data.cell_.is2D, data.cell_.pbc = True, (True, True, False)
    if data.particles is None or not data.particles.count:
        return
    particles = data.particles_
    of_topology = context.topology.particles
    if particles.masses is None and (of_topology is None or of_topology.masses is None):
        particles.create_property("Mass", data=1.0)
    for kind in [] if particles.particle_types is None else list(particles.particle_types.types):
        # A radius that is not the element's comes from the type's shape.
        is_shaped = setting["shaped"] and kind.radius not in (0, _default_radius(kind.name))
        if kind.mass or not (is_shaped or kind.radius == 0.5):
            own = particles.particle_types_.type_by_id_(kind.id)
            own.mass, own.radius = 0.0, kind.radius if is_shaped else 0.5
    if setting["constraints"]:
        ends = np.reshape(setting["constraints"], (-1, 2))
        if particles.bonds is not None and particles.bonds.count:
            ends = np.vstack([values_of(particles.bonds.topology), ends])
        bonds = particles.bonds_ if particles.bonds is not None else particles.create_bonds()
        bonds.count = len(ends)
        bonds.create_property("Topology", data=ends)
        update_bonds(data)


@cache
def _default_radius(name: str) -> float:
    kind = ParticleType(name=name)
    kind.load_defaults()
    return kind.radius


def _shape_matrix(data: DataCollection, shapes: list[list[float]], context: Context) -> None:
    """For each frame, or one for all."""
    data.cell_[:, :3] = np.take(shapes[min(context.frame, len(shapes) - 1)], [[0, 1, 3], [1, 2, 4], [3, 4, 5]])


def _cells(data: DataCollection, by_frame: list[list[list[float]]], context: Context) -> None:
    """The vectors as rows: for each frame, or once for all."""
    vectors = by_frame[min(context.frame, len(by_frame) - 1)]
    data.create_cell(np.vstack([vectors, np.zeros(3)]).T, (True, True, True))


def _cells_by_step(data: DataCollection, setting: dict[str, Any], context: Context) -> None:
    """Of a step that a restart has printed again, the last cell counts."""
    if not context.memo:
        context.memo.update(zip(setting["steps"], setting["cells"], strict=True))
    if (step := clock_of(data, "step")) not in context.memo:
        raise InputError(
            f"'{setting['file']}' has no cell for step {step or 0:.0f}. Give the file of the same run, printed at "
            "least as often as the trajectory."
        )
    _cells(data, [context.memo[step]], context)


def _velocity_file(data: DataCollection, setting: list[Any], context: Context) -> None:
    """The setting has the file's name, its frame for each of ours, and its own fixups."""
    name, frames, fixups = setting
    frame, other = context.frame if frames is None else frames[context.frame], None
    if frame >= 0:
        other = frame_of(context.input_slots["velocities"].compute, frame).clone()
        apply_fixups(other, fixups, context._replace(frame=frame))
    take_velocities(data, other, name)


def _elements(data: DataCollection, stated: list[str] | None, context: Context, beads: list[str] | None = None) -> None:
    """The frames of one file have the same names, so the types are worked out only once. `beads` are residues."""
    particles = data.particles_
    key = values_of(particles.particle_types).tobytes()
    if context.memo.get("key") != key:
        elements.set_elements(particles, elements.labels_of(particles, stated, beads or ()))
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


FIXUPS: dict[str, Callable[[DataCollection, Any, Context], None]] = {
    "atoms": _atoms,
    "attribute": _attribute,
    "beads": lambda data, setting, context: _elements(data, setting["stated"], context, setting["residues"]),
    "borrowed_cell": _borrowed_cell,
    "cell": lambda data, setting, _: cells.change(data, **setting),
    "cells": _cells,
    "cells_by_step": _cells_by_step,
    "chains": partial(_runs, CHAIN),
    "clock": _clock,
    "constants": _constants,
    "elements": _elements,
    "hoomd": _hoomd,
    "identifiers": _identifiers,
    "lacking": _lacking,
    "periodic": _periodic,
    "residues": partial(_runs, RESIDUE),
    "scale": _scale,
    "shape_matrix": _shape_matrix,
    "topology": lambda data, setting, context: merge(data, context.topology, context.memo, **setting),
    "type_names": _type_names,
    "velocities": _velocities,
    "velocity_file": _velocity_file,
}
