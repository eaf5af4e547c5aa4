"""Who can make a pair: the two kinds of particles; or donors, their hydrogens and acceptors."""

from typing import Any, NamedTuple

import numpy as np
from ovito.data import DataCollection, Particles

from ...analyses.pair_criteria import NEAREST, NO_DONOR
from ...core import Array, Frame, InputError, Warnings, diagnostic, printable
from ...core.species import NO_ELEMENT, TYPE_PROPERTY, VIRTUAL_SITE, element_named
from ..parameters import listed_names
from .attributes import ELEMENTS, guess_warnings
from .molecules import with_molecules
from .particles import (
    identifiers_of,
    members_of_types,
    particles_of,
    read_cell,
    read_selection,
    read_types,
    stored_name,
    values_of,
)
from .topology_cache import topology_cache_of
from .units import units_of

_POLAR, _HYDROGEN = ("N", "O", "F"), ("H", "D", "T")


class _Roles(NamedTuple):
    kept: Array | None
    fields: dict[str, Array]
    warnings: Warnings
    angstrom: float  # In the data's unit; 0 if that is not known.


def read_partners(data: DataCollection, modifier: Any) -> Frame:
    """With the fields that `PairCriteria` reads, and the number "angstrom"."""
    particles, cache, name = particles_of(data), topology_cache_of(modifier, "roles"), modifier.type_property
    key = modifier.types1, modifier.types2, name, modifier.hydrogen_bonds
    names = ["Particle Identifier", TYPE_PROPERTY, name, name.rpartition(".")[0] or stored_name(name)]
    roles = cache.find(data, key) or cache.keep(data, filter(None, names), _roles(data, modifier), key)
    frame = Frame.build(values_of(particles.positions), read_cell(data), {}, roles.kept)
    frame.fields, frame.numbers["angstrom"] = dict(roles.fields), roles.angstrom
    if modifier.only_selected:
        frame.fields["selected"] = read_selection(particles, True)[slice(None) if roles.kept is None else roles.kept]
    frame.warnings += roles.warnings
    return with_molecules(frame, data, modifier)


def _roles(data: DataCollection, modifier: Any) -> _Roles:
    particles, warnings = data.particles, Warnings()
    named = [_named(particles, modifier, trait) for trait in ("types1", "types2")]
    if modifier.hydrogen_bonds:
        fields = _for_hydrogen_bonds(particles, named, warnings)
        kept = fields["polar"] | (fields["donor"] != NO_DONOR)
        fields["donor"] = np.where(fields["donor"] < 0, fields["donor"], kept.cumsum()[fields["donor"]] - 1)
        warnings += guess_warnings(data, ELEMENTS)
    else:
        first, second = (np.any(each, axis=0) if each else np.ones(particles.count, bool) for each in named)
        fields, kept = {"first": first, "second": second}, first | second
    fields["id"] = identifiers_of(particles).astype(np.int64)
    if len(twice := (ids := np.sort(fields["id"][kept]))[1:][ids[1:] == ids[:-1]]):
        raise InputError(f"The particle identifier {twice[0]} occurs twice. Make the ids unique.")
    size = units_of(data.attributes)["length"].si
    fields = {name: values[kept] for name, values in fields.items()}
    return _Roles(None if kept.all() else kept, fields, warnings, 1e-10 / size if size else 0.0)


def _named(particles: Particles, modifier: Any, trait: str) -> list[Array]:
    labels = listed_names(getattr(modifier, trait))
    return members_of_types(particles, labels, trait, name=modifier.type_property) if labels else []


def _for_hydrogen_bonds(particles: Particles, named: list[list[Array]], warnings: Warnings) -> dict[str, Array]:
    types, names = read_types(particles, TYPE_PROPERTY)
    present, places = np.unique(np.zeros(particles.count, int) if types is None else types, return_inverse=True)
    labels = [names.get(number) or str(number) for number in present.tolist()]
    symbols = np.array([_symbol(*each) for each in zip(present, labels, strict=True)])
    is_hydrogen, is_polar = (np.isin(symbols, each)[places] for each in (_HYDROGEN, _POLAR))
    remedy = "Name the types by their elements (--types 1=O,2=H), or give a topology."
    if not is_hydrogen.any():
        raise InputError(
            f"hydrogen_bonds is on, but no type is hydrogen. Analyse atoms, and keep the hydrogens. {remedy}"
        )
    unknown = [
        label for label, symbol in zip(labels, symbols, strict=True) if not (symbol or VIRTUAL_SITE.fullmatch(label))
    ]
    if unknown and not all(named):
        warnings.append(diagnostic("unknown-elements", types=printable(", ".join(unknown), 60), remedy=remedy))

    def chosen(members: Array) -> Array:
        """What holds several elements, such as a residue, stands for its N, O and F."""
        return members & (is_polar if len(set(symbols[np.unique(places[members])])) > 1 else ~is_hydrogen)

    first, second = (np.any([chosen(own) for own in each], axis=0) if each else is_polar for each in named)
    if not (first.any() and second.any()):
        raise InputError(
            f"There is no {'acceptor' if first.any() else 'donor'}. types1 names the atoms that carry the hydrogens, "
            "and types2 those that accept them. Empty is N, O and F."
        )
    polar = is_polar | first | second
    return {"first": first, "second": second, "polar": polar, "donor": _donors(particles, is_hydrogen, polar)}


def _symbol(number: int, label: str) -> str:
    found = None if number >= NO_ELEMENT else element_named(label)
    return found[0].symbol if found else ""


def _donors(particles: Particles, is_hydrogen: Array, polar: Array) -> Array:
    """By the bonds. Where those name no heavy atom, or several, the distances decide."""
    donors = np.where(is_hydrogen, NEAREST, NO_DONOR)
    if particles.bonds is not None and particles.bonds.topology is not None:
        bonds = values_of(particles.bonds.topology)
        ends = np.vstack([bonds, bonds[:, ::-1]])
        hydrogens, others = ends[is_hydrogen[ends[:, 0]] & ~is_hydrogen[ends[:, 1]]].T
        donors[hydrogens] = np.where(polar[others], others, NO_DONOR)
        donors[np.bincount(hydrogens, minlength=particles.count) > 1] = NEAREST
    return donors
