"""Replacing the atoms of a data collection by one particle per molecule."""

import numpy as np
from ovito.data import DataCollection, Particles

from ...analyses.molecule_centres import Centres
from ...core.arrays import Array
from ...core.elements import element_mass
from ...core.errors import InputError, printable
from ...core.frame import require_finite_positions
from ...engines.molecules.grouping import RESIDUE_WRAP, Molecules
from ...engines.tracks.image_flags import are_to_be_added
from ..reading import doubts
from ..reading.molecules import BODY, IDENTIFIER, Grouped
from ..reading.particles import (
    LACKING,
    MATCHED_BY_ROW,
    NO_ELEMENT,
    TYPE_PROPERTY,
    particles_of,
    read_cell,
    read_masses,
    read_property,
    read_types,
    values_of,
    velocity_source,
)
from ..reading.residues import RESIDUE, RESIDUE_TYPE
from .results import publish_warning


def replace_atoms(grouped: Grouped, selected: Array | None, axis: tuple[int, int]) -> None:
    data, grouped.molecules = grouped.data, grouped.molecules.by_identifier(grouped.ids)
    atoms = particles_of(data, placed=LACKING not in data.attributes)
    molecules = grouped.molecules if selected is None else grouped.molecules.only(selected)
    masses, centrals = _masses(atoms), _central_particles(grouped, selected)
    if centrals is not None:
        masses[centrals != np.arange(atoms.count)] = 0
    centres = Centres(molecules, masses)
    grouped.warnings += doubts.about(data, doubts.MASSES)
    if not centres.weighed.all():
        grouped.warnings.append(_without_masses(atoms, masses, molecules.order, centres.weighed))
    columns = {"Particle Identifier": molecules.numbers, "Mass": centres.masses}
    charges = None if atoms.get("Charge") is None else values_of(atoms["Charge"])
    if charges is not None:
        columns["Charge"] = centres.total(charges)
    if centrals is not None and atoms.orientations is not None:
        columns["Orientation"] = values_of(atoms.orientations)[centrals[molecules.firsts]]
    if atoms.velocities is not None or velocity_source(atoms) is not None:
        columns["Velocity"] = centres.mean(read_property(atoms, "Velocity"))
    if atoms.positions is not None:
        columns |= _geometry(grouped, selected, centres, charges, axis)
        if (images := atoms.get("Periodic Image")) is not None:
            anchors = grouped.molecules.firsts[np.searchsorted(grouped.molecules.numbers, molecules.numbers)]
            columns["Periodic Image"] = values_of(images)[anchors] * _flags_are_to_be_added(data)
    if atoms.identifiers is None and (molecules.numbers.min() < 1 or IDENTIFIER not in atoms):
        data.attributes[MATCHED_BY_ROW] = 1
    _publish(data, columns, _types(atoms, centres, grouped.molecules))
    for message in grouped.warnings:
        publish_warning(message)


def _central_particles(grouped: Grouped, selected: Array | None) -> Array | None:
    """For each particle, the row of its rigid body's central one, which has the whole mass; or else its own."""
    atoms = grouped.data.particles
    if BODY not in atoms:
        return None
    bodies, rows, owners = values_of(atoms[BODY]), np.arange(atoms.count), grouped.molecules.of_atoms(atoms.count)
    firsts = grouped.molecules.firsts[owners]
    is_rigid = (bodies >= 0) & (bodies == grouped.ids[firsts] - 1) & (True if selected is None else selected[firsts])
    # A molecule that is more than one body keeps all its masses.
    return np.where((np.bincount(owners, ~is_rigid) == 0)[owners], firsts, rows)


def _geometry(
    grouped: Grouped, selected: Array | None, centres: Centres, charges: Array | None, axis: tuple[int, int]
) -> dict[str, Array]:
    atoms, cell = grouped.data.particles, read_cell(grouped.data)
    whole = positions = values_of(atoms.positions)
    require_finite_positions(positions if selected is None else positions[selected])
    shifts = grouped.shifts(selected)
    if cell is not None:
        whole, moved = positions.copy(), np.flatnonzero(shifts.ravel() != 0) // 3
        whole[moved] = positions[moved] + shifts[moved] @ cell.vectors
    columns = {"Position": centres.mean(whole), "Axis": centres.axes(whole, *axis)}
    if charges is not None:
        columns["Dipole Orientation"] = centres.dipoles(charges, whole, columns["Position"])
    if cell is not None and "Periodic Image" not in atoms:  # With flags, a centre goes with its first atom's.
        columns["Position"] = centres.wrapped_like_atoms(columns["Position"], positions, cell)
    return columns


def _flags_are_to_be_added(data: DataCollection) -> bool:
    cell, flags = read_cell(data), values_of(data.particles["Periodic Image"])
    return cell is not None and bool(are_to_be_added(flags, values_of(data.particles.positions), cell))


def _masses(atoms: Particles) -> Array:
    """NaN where neither the data nor the type's name gives one."""
    masses = read_masses(atoms)
    if masses is not None and (masses < 0).any():
        raise InputError("Some atoms have a negative mass. Check the Mass property and the types.")
    if masses is None or not masses.any():
        masses = np.full(atoms.count, np.nan)
    if np.isnan(masses).any():
        types, names = read_types(atoms, TYPE_PROPERTY)
        for number, name in names.items():
            mass = None if number >= NO_ELEMENT else element_mass(name)
            masses[(types == number) & np.isnan(masses)] = np.nan if mass is None else mass
    return masses


def _without_masses(atoms: Particles, masses: Array, rows: Array, weighed: Array) -> str:
    types, names = read_types(atoms, TYPE_PROPERTY)
    unknown = [] if types is None else np.unique(types[rows][np.isnan(masses[rows])]).tolist()
    listed = ", ".join(printable(names.get(number) or str(number), 20) for number in unknown[:8])
    return (
        f"{np.count_nonzero(~weighed)} molecule(s) lack masses{f' (types {listed})' * bool(listed)}, so each of their "
        "atoms counts as 1. Give a topology with masses (--topology), or name the types by their elements (--types)."
    )


def _types(atoms: Particles, centres: Centres, whole: Molecules) -> tuple[Array, list[str]] | None:
    """Each molecule's index into a list of names, which may repeat."""
    types, names = read_types(atoms, TYPE_PROPERTY)
    if types is None and RESIDUE_TYPE not in atoms:
        return None
    kinds, labels = centres.formulas(np.ones(atoms.count, int) if types is None else types, names)

    def name_by(name: str, allowed: Array | bool) -> None:
        values, names = read_types(atoms, name)
        assert values is not None
        own, is_one = centres.common(values)
        for number in filter(names.get, np.unique(own[is_one & allowed]).tolist()):
            kinds[is_one & allowed & (own == number)] = len(labels)
            labels.append(names[number])

    if RESIDUE_TYPE in atoms:  # A chain of like residues is not named as one of them.
        name_by(RESIDUE_TYPE, RESIDUE not in atoms or centres.common(values_of(atoms[RESIDUE]) % RESIDUE_WRAP)[1])
    if "Molecule Type" in atoms and IDENTIFIER in atoms:  # Nor a residue as its molecule.
        stated = values_of(atoms[IDENTIFIER])[whole.order]
        name_by("Molecule Type", np.array_equal(stated, np.repeat(whole.numbers, whole.sizes)))
    return kinds, labels


def _publish(data: DataCollection, columns: dict[str, Array], types: tuple[Array, list[str]] | None) -> None:
    particles = Particles(count=len(columns["Mass"]))
    if data.particles.vis is not None:
        particles.vis = data.particles.vis
    for name, values in columns.items():
        particles.create_property(name, data=values, **({"components": list("XYZ")} if name == "Axis" else {}))
    if types is not None:
        kinds, labels = types
        # Numbered in the order of their names, which does not depend on that of the atoms.
        used = sorted({labels[kind] for kind in np.flatnonzero(np.bincount(kinds)).tolist()})
        numbers = {name: number for number, name in enumerate(used, start=1)}
        prop = particles.create_property(TYPE_PROPERTY, data=np.array([numbers.get(n, 0) for n in labels])[kinds])
        for name, number in numbers.items():
            prop.add_type_id(number, particles, name)
    data.objects.remove(data.particles)
    data.objects.append(particles)
