"""Giving a topology's types, masses, charges, molecules and bonds to the frames of a trajectory."""

from typing import Any

import numpy as np
from ovito.data import DataCollection, Particles, Property

from ..core import Array, InputError
from ..core.species import TYPE_PROPERTY
from ..host.reading.attributes import MATCHED_BY_ROW, Constants
from ..host.reading.particles import is_text, read_cell, type_names, values_of
from ..host.reading.topology_cache import FixedPart, TopologyCache, holding, labels_in, put_particles
from .cells import has_cell

# All else in a topology, such as its velocities and image flags, belongs to its own moment.
_STATIC = (
    "Aspherical Shape",
    "Atom Name",
    "Chain Identifier",
    "Charge",
    "Mass",
    "masses",
    "Molecule Identifier",
    "Molecule Type",
    "Particle Identifier",
    "particles_body",
    "Particle Type",
    "Radius",
    "Residue Identifier",
    "Residue Type",
)


def static_part(first_frame: DataCollection) -> DataCollection:
    """The particles with what does not change, and the cell if there is one."""
    topology = DataCollection()
    topology.objects.append(first_frame.particles)
    if has_cell(first_frame):
        topology.objects.append(first_frame.cell)
    particles = topology.particles_
    for name in set(particles.keys()) - set(_STATIC):
        del particles[name]
    if particles.identifiers is None:
        particles.create_property("Particle Identifier", data=np.arange(1, particles.count + 1))
    return topology


def keep_ranks(topology: DataCollection, ranks: Array) -> None:
    """Only these atoms, by their places in ascending order of the identifiers."""
    others = np.ones(topology.particles.count, bool)
    others[np.argsort(values_of(topology.particles.identifiers), kind="stable")[ranks]] = False
    topology.particles_.delete_elements(others)


def merge(
    data: DataCollection,
    topology: DataCollection,
    memo: dict[str, Any],
    name: str,
    same_types: bool,
    ranks: list[int] | None = None,
) -> None:
    """The rows come out in the topology's order. `same_types`: both files are from one run of LAMMPS.

    `ranks`: which of the topology's atoms each of the frame's is, if they do not ascend together.
    """
    if not memo:
        memo.update(merged=TopologyCache(), by_row=Constants({MATCHED_BY_ROW: 1}))
    if data.particles.identifiers is None:
        memo["by_row"].add_to(data)
    if (earlier := memo["merged"].find(data, key := (list(data.particles.keys()), topology.particles))) is not None:
        earlier.put_into(data, earlier.moved(data.particles))
    else:
        before = holding(data.particles)
        particles = put_particles(data, topology.particles)
        rows = _rows(particles, before.particles, name, ranks)
        _copy_properties(before.particles, particles, rows, same_types)
        labels = labels_in(before.particles)
        memo["merged"].keep(before, labels, FixedPart(particles).made_from(before.particles, rows, labels), key)
    if topology.cell is not None and not has_cell(data):
        data.create_cell(values_of(topology.cell), tuple(topology.cell.pbc)).is2D = topology.cell.is2D
    update_bonds(data)


def _copy_properties(moving: Particles, particles: Particles, rows: Array, same_types: bool) -> None:
    for prop in moving.properties:
        is_label = prop.name in ("Particle Identifier", "Residue Identifier") or is_text(prop) or len(prop.types) > 0
        if is_text(prop) or (is_label and prop.name in particles and not (same_types and prop.name == TYPE_PROPERTY)):
            continue
        is_new, is_standard = prop.name not in particles, particles.standard_property_type_id(prop.name)
        values = values_of(prop).take(rows, axis=0)
        if prop.name == TYPE_PROPERTY and not is_new:
            values = _renumbered(values, prop, particles)
        layout = {"dtype": values.dtype.type, "components": list(prop.component_names) or None}
        copy = particles.create_property(prop.name, data=values, **(layout if is_new and not is_standard else {}))
        for kind in prop.types if is_new else ():
            copy.types.append(kind)


def _renumbered(types: Array, own: Property, particles: Particles) -> Array:
    """A dump's types may change, so they count. Named ones are numbered as they occur, so they go by their names.

    If those are not the topology's, its own types stay.
    """
    names, numbers = type_names(own), {name: n for n, name in type_names(particles.particle_types).items()}
    if not any(names.values()):
        return types
    present, places = np.unique(types, return_inverse=True)
    labels = [names.get(number, "") for number in present.tolist()]
    is_ambiguous = len(numbers) < len(particles.particle_types.types) or len(labels) == 1
    if is_ambiguous or set(labels) - numbers.keys():
        return values_of(particles.particle_types).copy()
    return np.array([numbers[label] for label in labels])[places]


def _rows(particles: Particles, moving: Particles, name: str, ranks: list[int] | None) -> Array:
    """Of the frame, for each of the topology's particles. A frame without identifiers is in ascending order of them."""
    ids = values_of(particles.identifiers)
    own = np.arange(moving.count) if moving.identifiers is None else values_of(moving.identifiers)
    if moving.count < particles.count and moving.identifiers is not None and _is_part(own, ids):
        particles.delete_elements(~np.isin(ids, own))
        ids = values_of(particles.identifiers)
    if moving.count != particles.count:
        raise InputError(
            f"The topology '{name}' has {particles.count} atoms, and the trajectory has {moving.count}. Give the "
            "topology of just the atoms that were written, or name those (--index with --group, or --atoms)."
        )
    return rows_for(ids, moving, ranks)


def rows_for(ids: Array, moving: Particles, ranks: list[int] | None) -> Array:
    own = np.arange(moving.count) if moving.identifiers is None else values_of(moving.identifiers)
    rows, ascending = np.empty(len(ids), np.int64), np.argsort(ids, kind="stable")
    rows[ascending if ranks is None else ascending[ranks]] = np.argsort(own, kind="stable")
    return rows


def _is_part(own: Array, ids: Array) -> bool:
    """A dump of a group keeps its identifiers. Other programs number a selection anew from 1, which says nothing."""
    return bool(np.isin(own, ids).all() and own.max() > len(own))


def update_bonds(data: DataCollection) -> None:
    """Each bond crosses the cell's faces as the nearest image does."""
    if (bonds := data.particles.bonds) is None or not bonds.count or data.particles.positions is None:
        return
    cell, bonds, positions = read_cell(data), data.particles_.bonds_, values_of(data.particles.positions)
    ends = values_of(bonds.topology)
    images = np.zeros((len(ends), 3))
    if cell is not None:
        fractional = positions @ cell.wrapping.T
        images = np.rint(fractional.take(ends[:, 0], axis=0) - fractional.take(ends[:, 1], axis=0))
    bonds.create_property("Periodic Image", data=images.astype(np.int32))
