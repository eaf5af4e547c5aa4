"""Replacing the atoms of a data collection by one particle per molecule."""

from typing import Any

import numpy as np
from ovito.data import DataCollection, Particles

from ...core import Array, InputError, abridged, diagnostic, printable
from ...core.diagnostics import CorrelationWarning
from ...core.frame import require_finite_positions
from ...core.species import NO_ELEMENT, TYPE_PROPERTY, element_mass
from ...engines.molecules.centers import Centers, Whole
from ...engines.molecules.grouping import RESIDUE_WRAP, Molecules
from ...engines.molecules.m_site import MSite
from ...engines.tracks.image_flags import are_to_be_added
from ..reading.attributes import (
    DIPOLES,
    LACKING,
    MASSES,
    MATCHED_BY_ROW,
    TIP4P_STYLE,
    attribute_of,
    guess_warnings,
)
from ..reading.molecules import BODY, IDENTIFIER, Grouped, properties_for_molecules, read_molecules
from ..reading.particles import (
    particles_of,
    read_cell,
    read_masses,
    read_property,
    read_selection,
    read_types,
    values_of,
    velocity_source,
)
from ..reading.residues import RESIDUE, RESIDUE_TYPE
from ..reading.topology_cache import Column, FixedPart, topology_cache_of
from .results import publish_warning


def replace_atoms(data: DataCollection, modifier: Any) -> None:
    plan, grouped = plan_of(data, modifier)
    plan.fixed.put_into(data, plan.moving_columns(grouped))


def rests_on(modifier: Any) -> list[str]:
    """The properties from which a plan is made."""
    return [*properties_for_molecules(modifier), "Molecule Type", "Charge", *["Selection"] * modifier.only_selected]


def plan_of(data: DataCollection, modifier: Any) -> tuple["Plan", Grouped]:
    """`modifier` has the traits of the centres."""
    selected = read_selection(particles_of(data, placed=False)) if modifier.only_selected else None
    grouped, axis = read_molecules(data, modifier), (modifier.axis_start, modifier.axis_end)
    atoms = particles_of(data, placed=attribute_of(data, LACKING) is None)
    cache = topology_cache_of(modifier, "centres")
    key = id(grouped.molecules), selected is None, axis, atoms.positions is None, modifier.m_site
    plan = cache.find(data, key) or cache.keep(
        data, rests_on(modifier), Plan(grouped, selected, axis, modifier.m_site), key
    )
    grouped.molecules = plan.molecules
    grouped.warnings += guess_warnings(data, MASSES) + plan.warnings
    return plan, grouped


class Plan:
    """All that rests only on who the atoms are."""

    def __init__(self, grouped: Grouped, selected: Array | None, axis: tuple[int, int], m_site: float) -> None:
        self._selected = selected
        self._origin = grouped.molecules  # While it is held, no other has its id.
        self.molecules = whole = grouped.molecules = grouped.molecules.by_identifier(grouped.ids)
        atoms, molecules = grouped.data.particles, whole if selected is None else whole.only(selected)
        masses, centrals = _masses(atoms), _central_particles(grouped, selected)
        if centrals is not None:
            masses[centrals != np.arange(atoms.count)] = 0
        self._centers = centers = Centers(molecules, masses)
        self.warnings = (
            [] if centers.weighed.all() else [_without_masses(atoms, masses, molecules.order, centers.weighed)]
        )
        self._centrals = None if centrals is None else centrals[molecules.firsts]
        self._anchors = whole.firsts[np.searchsorted(whole.numbers, molecules.numbers)]
        self._sums = {"Position": centers.mean} | ({} if atoms.positions is None else {"Axis": centers.axis(*axis)})
        columns = {"Particle Identifier": molecules.numbers, "Mass": centers.masses}
        own = values_of(charges) if (charges := atoms.get("Charge")) is not None else np.zeros(atoms.count)
        self._m_site = MSite.of(molecules, own, m_site, attribute_of(grouped.data, TIP4P_STYLE))
        if charges is not None:
            columns["Charge"] = centers.total(own)
            self._sums["Dipole Orientation"] = centers.dipole(own)
        is_by_row = atoms.identifiers is None and (molecules.numbers.min() < 1 or IDENTIFIER not in atoms)
        particles = _particles(atoms, columns, _types(atoms, centers, whole))
        self.fixed = FixedPart(
            particles,
            ({MATCHED_BY_ROW: 1} if is_by_row else {}) | ({DIPOLES: self._m_site.doubt} if self._m_site.doubt else {}),
        )

    def moving_columns(self, grouped: Grouped) -> dict[str, Column]:
        """It gives the frame's warnings too."""
        columns = self._columns(grouped)
        for message in grouped.warnings:
            publish_warning(message)
        return {name: Column(name, values, list("XYZW"[: values.shape[1]])) for name, values in columns.items()}

    def _columns(self, grouped: Grouped) -> dict[str, Array]:
        atoms, columns, selected = grouped.data.particles, {}, self._selected
        if self._centrals is not None and atoms.orientations is not None:
            columns["Orientation"] = values_of(atoms.orientations)[self._centrals]
        if atoms.velocities is not None or velocity_source(atoms) is not None:
            columns["Velocity"] = self._centers.mean.of(Whole(read_property(atoms, "Velocity")))
        if atoms.positions is None:
            return columns
        positions, cell, images = values_of(atoms.positions), read_cell(grouped.data), atoms.get("Periodic Image")
        require_finite_positions(positions if selected is None else positions.compress(selected, axis=0), None)
        whole = Whole(positions) if cell is None else Whole(positions, grouped.shifts(selected), cell.vectors)
        columns |= {name: each.of(whole) for name, each in self._sums.items()}
        if "Dipole Orientation" in columns:
            columns["Dipole Orientation"] = self._m_site.moved(columns["Dipole Orientation"])
        if images is not None:  # A centre goes with its first atom's flags.
            count = cell is not None and bool(are_to_be_added(values_of(images), positions, cell))
            columns["Periodic Image"] = values_of(images)[self._anchors] * count
        elif cell is not None:
            columns["Position"] = self._centers.wrapped_like_atoms(columns["Position"], positions, cell)
        return columns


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


def _without_masses(atoms: Particles, masses: Array, rows: Array, weighed: Array) -> CorrelationWarning:
    types, names = read_types(atoms, TYPE_PROPERTY)
    unknown = [] if types is None else np.unique(types[rows][np.isnan(masses[rows])]).tolist()
    listed = abridged([printable(names.get(number) or str(number), 20) for number in unknown])
    return diagnostic("no-masses", count=np.count_nonzero(~weighed), types=listed and f" (types {listed})")


def _types(atoms: Particles, centers: Centers, whole: Molecules) -> tuple[Array, list[str]] | None:
    """Each molecule's index into a list of names, which may repeat."""
    types, names = read_types(atoms, TYPE_PROPERTY)
    if types is None and RESIDUE_TYPE not in atoms:
        return None
    kinds, labels = centers.formulas(np.ones(atoms.count, int) if types is None else types, names)

    def name_by(name: str, allowed: Array | bool) -> None:
        values, names = read_types(atoms, name)
        assert values is not None
        own, is_one = centers.common(values)
        for number in filter(names.get, np.unique(own[is_one & allowed]).tolist()):
            kinds[is_one & allowed & (own == number)] = len(labels)
            labels.append(names[number])

    if RESIDUE_TYPE in atoms:  # A chain of like residues is not named as one of them.
        name_by(RESIDUE_TYPE, RESIDUE not in atoms or centers.common(values_of(atoms[RESIDUE]) % RESIDUE_WRAP)[1])
    if "Molecule Type" in atoms and IDENTIFIER in atoms:  # Nor a residue as its molecule.
        stated = values_of(atoms[IDENTIFIER])[whole.order]
        name_by("Molecule Type", np.array_equal(stated, np.repeat(whole.numbers, whole.sizes)))
    return kinds, labels


def _particles(atoms: Particles, columns: dict[str, Array], types: tuple[Array, list[str]] | None) -> Particles:
    particles = Particles(count=len(columns["Mass"]))
    if atoms.vis is not None:
        particles.vis = atoms.vis
    for name, values in columns.items():
        particles.create_property(name, data=values)
    if types is not None:
        kinds, labels = types
        # Numbered in the order of their names, which does not depend on that of the atoms.
        used = sorted({labels[kind] for kind in np.flatnonzero(np.bincount(kinds)).tolist()})
        numbers = {name: number for number, name in enumerate(used, start=1)}
        prop = particles.create_property(TYPE_PROPERTY, data=np.array([numbers.get(n, 0) for n in labels])[kinds])
        for name, number in numbers.items():
            prop.add_type_id(number, particles, name)
    return particles
