"""Finding the molecules in a data collection, and the traits that say how."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from ovito.data import DataCollection, Particles

from ...core import Array, Frame, InputError, Warnings, diagnostic
from ...core.frame import WholeMolecules, finite_rows
from ...core.species import TYPE_PROPERTY
from .. import parameters as p
from ..parameters import unused_if
from .attributes import MOLECULES, guess_warnings
from .particles import (
    find_property,
    identifiers_of,
    particles_of,
    read_cell,
    read_masses,
    read_types,
    stored_name,
    values_of,
)
from .residues import RESIDUE, RESIDUE_TYPE, chain_numbers, has_chain_residues, residue_numbers_of
from .topology_cache import topology_cache_of

if TYPE_CHECKING:
    from ...engines.molecules.grouping import Molecules

IDENTIFIER = "Molecule Identifier"
BODY = "particles_body"  # As OVITO names HOOMD's.
_SITE = 0.5  # u. A lighter particle is a virtual site or a Drude particle.
_LACKS = {"identifier": f"no '{IDENTIFIER}'", "residues": f"no '{RESIDUE}'", "bonds": "no bonds"}


PAIRS = p.choice(
    ("all", "intermolecular", "intramolecular"),
    "Pairs to count",
    "Molecules",
    "count all pairs, or only those between or within molecules",
)
_DESC = "a number per atom that names its molecule; empty takes the molecule identifier, else residues, else bonds"
MOLECULE_PROPERTY = p.particle_property("", "Molecule property", "Molecules", _DESC, "Properties")
MOLECULES_BY = p.choice(
    ("auto", *_LACKS),
    "Find molecules by",
    "Molecules",
    "what makes a molecule; any choice but auto overrules molecule_property",
)


def unused_parameters(modifier: Any) -> dict[str, str]:
    names, reason = ("molecule_property", "molecules_by"), "pairs is 'all'. Choose other pairs"
    return unused_if(modifier.pairs == "all", reason, *names)


@dataclass
class Grouped:
    data: DataCollection
    molecules: "Molecules"
    ids: Array
    warnings: Warnings
    is_cacheable: bool = True  # False if the positions had a say.

    def shifts(self, kept: Array | None) -> Array:
        """The cell vectors that make whole each molecule with a kept atom. Its other atoms help with that.

        The kept atoms' positions are finite.
        """
        from ...engines.molecules.whole import Atoms, shifts_to_whole

        particles, molecules = particles_of(self.data), self.molecules
        positions = values_of(particles.positions)
        if kept is not None:
            finite = finite_rows(positions)
            molecules = molecules.with_any(kept) if finite is None else molecules.with_any(kept).only(finite)
        images = (None if each is None else each.get("Periodic Image") for each in (particles, particles.bonds))
        own, of_bonds = (None if each is None else values_of(each) for each in images)
        ids = None if particles.identifiers is None and BODY not in particles else self.ids  # HOOMD's rows are ids.
        atoms = Atoms(positions, ids, read_cell(self.data), own, _bonds(particles), of_bonds)
        return shifts_to_whole(atoms, molecules, self.warnings)


def read_molecules(data: DataCollection, modifier: Any) -> Grouped:
    """`modifier` has the traits `molecule_property` and `molecules_by`."""
    cache, key = topology_cache_of(modifier, "molecules"), (modifier.molecules_by, modifier.molecule_property)
    key += tuple(guess_warnings(data, MOLECULES))
    if (found := cache.find(data, key)) is not None:
        return Grouped(data, found[0], found[1], list(found[2]))
    grouped = _grouped(data, modifier)
    if grouped.is_cacheable:
        thing = grouped.molecules, grouped.ids.copy(), tuple(grouped.warnings)
        cache.keep(data, properties_for_molecules(modifier), thing, key)
    return grouped


def properties_for_molecules(modifier: Any) -> list[str]:
    """Those that may have a say. `molecule_property` has several spellings."""
    name = modifier.molecule_property
    own = {name, name.rpartition(".")[0], stored_name(name), stored_name(name).lower()} - {""}
    return ["Particle Identifier", TYPE_PROPERTY, "Mass", "masses", IDENTIFIER, BODY, RESIDUE, RESIDUE_TYPE, *own]


def _grouped(data: DataCollection, modifier: Any) -> Grouped:
    from ...engines.molecules.grouping import Molecules

    particles, warnings = particles_of(data, placed=False), Warnings()
    ids = identifiers_of(particles)
    way, name = modifier.molecules_by, modifier.molecule_property
    if way != "auto":
        if (numbers := _numbers(particles, way, ids)) is None:
            raise InputError(f"molecules_by is '{way}', but the input has {_LACKS[way]}. Choose another, or 'auto'.")
    elif name == BODY and BODY in particles:
        numbers = _bodies(particles)
    elif name and name != RESIDUE:
        numbers = read_types(particles, name, required=True, trait="molecule_property")[0]
    elif name:
        read_types(particles, name, required=True)
        numbers = _numbers(particles, "residues", ids)
    else:
        numbers = _first_that_tells(data, ids, warnings)
    assert numbers is not None
    if not numbers.any():
        warnings.append(diagnostic("no-molecule-ids"))
    is_stated = IDENTIFIER in particles and values_of(particles[IDENTIFIER]).any()
    may_be_chains = way == "auto" and not (name or is_stated) and has_chain_residues(particles)
    return Grouped(data, Molecules.by_number(numbers, ids), ids, warnings, is_cacheable=not may_be_chains)


def molecule_numbers(data: DataCollection) -> Array | None:
    """By whatever tells the molecules. None if nothing does."""
    try:
        return _first_that_tells(data, identifiers_of(data.particles), [])
    except InputError:
        return None


def with_molecules(frame: Frame, data: DataCollection, modifier: Any) -> Frame:
    """If the modifier's trait `pairs` needs them."""
    if modifier.pairs != "all":
        grouped, kept = read_molecules(data, modifier), frame.kept
        molecules, shifts = grouped.molecules, grouped.shifts(kept)
        frame.molecules = WholeMolecules(molecules.order, molecules.starts, shifts)
        if kept is not None:
            molecules = molecules.only(kept)
            frame.molecules = WholeMolecules((np.cumsum(kept) - 1)[molecules.order], molecules.starts, shifts[kept])
        frame.warnings += grouped.warnings
    return frame


def _first_that_tells(data: DataCollection, ids: Array, warnings: Warnings) -> Array:
    """Writers that know no molecules put 0 as every identifier, or all atoms into one residue."""
    particles, blank = data.particles, None
    for way in _LACKS:
        if (numbers := _numbers(particles, way, ids)) is None:
            continue
        if (way == "identifier" and not numbers.any()) or (way == "residues" and not np.ptp(numbers)):
            blank = numbers if blank is None else blank
            continue
        if way == "identifier" and _bonds_cross(numbers, _bonds(particles)):
            warnings.append(diagnostic("bonds-between-molecules"))
        if way == "residues":
            numbers = chain_numbers(data, numbers)
            warnings += guess_warnings(data, MOLECULES)
        if way == "residues" and _form_a_chain(numbers, _bonds(particles)):
            warnings.append(diagnostic("bonded-residues"))
        return numbers
    if blank is None:
        raise InputError(
            "The input does not say which atoms make a molecule: it has no molecule identifiers, residues or bonds. "
            "Load it with a topology (--topology), write the column 'mol', create bonds, or set molecule_property."
        )
    if blank.any():
        warnings.append(diagnostic("one-residue"))
    return blank


def _numbers(particles: Particles, way: str, ids: Array) -> Array | None:
    from ...engines.molecules.grouping import bonded_numbers

    if way == "bonds":
        return bonded_numbers(_with_sites(bonds, particles, ids), ids) if len(bonds := _bonds(particles)) else None
    if way == "residues":
        return residue_numbers_of(particles) if RESIDUE in particles else None
    if find_property(particles, IDENTIFIER) is None:
        return _bodies(particles) if BODY in particles else None
    return read_types(particles, IDENTIFIER, trait="molecule_property")[0]


def _bodies(particles: Particles) -> Array:
    """HOOMD numbers rigid bodies from 0 up and floppy ones from −2 down, and gives a free particle −1."""
    bodies = values_of(particles[BODY]).astype(np.int64)
    return np.where(bodies >= -1, bodies + 1, max(bodies.max(), 0) - bodies)


def _with_sites(bonds: Array, particles: Particles, ids: Array) -> Array:
    """A virtual site has no bonds. It belongs to the atom before it, or after it if that is in its residue."""
    if (masses := read_masses(particles)) is None:
        return bonds
    is_site = (masses < _SITE) & (masses < 0.05 * np.fmax.reduce(masses))
    is_site[bonds.ravel()] = False
    if not is_site.any():
        return bonds
    order = np.argsort(ids, kind="stable")
    sites, atoms = np.flatnonzero(is_site[order]), np.flatnonzero(~is_site[order])
    after = np.searchsorted(atoms, sites)
    own, before, after = order[sites], *(order[atoms[n.clip(0, len(atoms) - 1)]] for n in (after - 1, after))
    groups = next((values_of(particles[name]) for name in (RESIDUE, IDENTIFIER) if name in particles), 0 * ids)
    partners = np.where(groups[before] == groups[own], before, after)
    return np.vstack([bonds, np.column_stack([own, partners])[groups[partners] == groups[own]]])


def _bonds_cross(numbers: Array, bonds: Array) -> bool:
    """Judged by an even sample. A fault in the numbering affects many."""
    one, other = numbers[bonds[:: len(bonds) // 20_000 | 1].T]
    return bool(((one != other) & (one != 0) & (other != 0)).any())


def _form_a_chain(residues: Array, bonds: Array) -> bool:
    """Whether four residues in a row are bonded. Fewer may be an accident of bonds that were made by distance."""
    ends = residues[bonds]
    ends = np.searchsorted(np.unique(residues), ends[ends[:, 0] != ends[:, 1]])
    joined = np.unique(ends.min(axis=1)[np.abs(ends[:, 0] - ends[:, 1]) == 1])
    return bool((joined[2:] - joined[:-2] == 2).any())


def _bonds(particles: Particles) -> Array:
    if particles.bonds is None or particles.bonds.topology is None:
        return np.zeros((0, 2), np.int64)
    return values_of(particles.bonds.topology)
