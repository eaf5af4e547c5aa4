"""Residues, and the chains that amino acids and nucleotides form when no bonds say so."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ovito.data import DataCollection, Particles

from ...core import Array
from ...core.species import AMINO_ACID, NUCLEOTIDE
from .particles import find_property, identifiers_of, is_text, read_cell, read_types, type_names, values_of

RESIDUE, RESIDUE_TYPE, CHAIN = "Residue Identifier", "Residue Type", "Chain Identifier"

_FIRST_CAPS, _LAST_CAPS = ("ACE",), ("NME", "NMA", "NAC", "NH2", "NHE", "CT3")
# Atoms that only a chain's last residue has, and those that only its first has.
_LAST_ATOMS = {"OXT", "OC1", "OC2", "OT1", "OT2", "O1", "O2", "OT"}, {"H3T", "HO3'"}
_FIRST_ATOMS = {"H2", "H3", "HT2", "HT3"}, {"H5T", "HO5'"}
# The atoms that lead from a residue to the next, by preference.
_LINKS = ("C", "N"), ("O3'", "P"), ("CA", "CA"), ("BB", "BB"), ("BB3", "BB1"), ("P", "P")
_LONGEST_LINK = 8.0  # Å


class _Residue(NamedTuple):
    family: int  # 0 for an amino acid, 1 for a nucleotide.
    name: str
    number: int
    atoms: dict[str, int]  # Rows by name.

    @property
    def is_first(self) -> bool:
        named_so = self.name.endswith("5") if self.family else self.name in _FIRST_CAPS
        return named_so or (self.name not in _LAST_CAPS and bool(self.atoms.keys() & _FIRST_ATOMS[self.family]))

    @property
    def is_last(self) -> bool:
        named_so = self.name.endswith("3") if self.family else self.name in _LAST_CAPS
        return named_so or bool(self.atoms.keys() & _LAST_ATOMS[self.family])


def residue_numbers_of(particles: Particles) -> Array:
    """One number for each residue, although the file's may come again."""
    from ...engines.molecules.grouping import residue_numbers

    numbers = read_types(particles, RESIDUE, required=True, trait="molecule_property")[0]
    kinds = read_types(particles, RESIDUE_TYPE)[0] if RESIDUE_TYPE in particles else None
    assert numbers is not None
    return residue_numbers(numbers, kinds, identifiers_of(particles))


def residue_runs(particles: Particles) -> tuple[Array, Array]:
    """The rows by identifier, and where among them each run with one residue number and name starts, with the end."""
    order = np.argsort(identifiers_of(particles), kind="stable")
    changes = np.zeros(len(order) - 1, bool)
    for name in RESIDUE, RESIDUE_TYPE:
        if (values := read_types(particles, name if name in particles else None)[0]) is not None:
            changes |= np.diff(values[order]) % 100_000 != 0
    return order, np.flatnonzero(np.r_[True, changes, True])


def has_chain_residues(particles: Particles) -> bool:
    names = read_types(particles, RESIDUE_TYPE if RESIDUE_TYPE in particles else None)[1].values()
    return any(AMINO_ACID.fullmatch(name.upper()) or NUCLEOTIDE.fullmatch(name.upper()) for name in names)


def chain_numbers(data: DataCollection, numbers: Array | None = None) -> Array:
    """The residues' `numbers`, with that of its first residue for all of a chain. By default they count from 0."""
    particles = data.particles
    kinds, names = read_types(particles, RESIDUE_TYPE if RESIDUE_TYPE in particles else None)
    has_any = has_chain_residues(particles)
    if numbers is not None and not has_any:
        return numbers
    order, starts = residue_runs(particles)
    heads = np.arange(len(starts) - 1)
    if kinds is not None and has_any:
        heads[_joined(data, order, starts, kinds, names)] = 0
        heads = np.maximum.accumulate(heads)
    joined = np.empty(len(order), np.int64)
    joined[order] = np.repeat(heads if numbers is None else numbers[order[starts[heads]]], np.diff(starts))
    if numbers is not None:  # Residues that stand alone keep theirs, also if their atoms are shuffled.
        alone = order[np.repeat(np.bincount(heads)[heads] == 1, np.diff(starts))]
        joined[alone] = numbers[alone]
    return joined


def _joined(data: DataCollection, order: Array, starts: Array, kinds: Array, names: dict[int, str]) -> Array:
    """The residues that go on from the one before."""
    particles, own = data.particles, kinds[order[starts[:-1]]]
    numbers, chains = values_of(particles[RESIDUE]), find_property(particles, CHAIN)
    residues, atoms = dict[int, _Residue](), _atom_names(particles)
    for kind, example in zip(*(each.tolist() for each in np.unique(own, return_index=True)), strict=True):
        name = names.get(kind, "").upper()
        if (family := _family(name, atoms(order[starts[example] : starts[example + 1]]))) is not None:
            for n in np.flatnonzero(own == kind).tolist():
                rows = order[starts[n] : starts[n + 1]]
                residues[n] = _Residue(family, name, int(numbers[rows[0]]), atoms(rows))
    joined, links = [], {}
    for n, residue in residues.items():
        before = residues.get(n - 1)
        if before is None or before.family != residue.family or before.is_last or residue.is_first:
            continue
        in_one_chain = chains is None or chains[order[starts[n]]] == chains[order[starts[n - 1]]]
        if in_one_chain and residue.number >= before.number:
            joined.append(n)
            ends = [(before.atoms[a], residue.atoms[b]) for a, b in _LINKS if a in before.atoms and b in residue.atoms]
            if ends and residue.number <= before.number + 1:  # A gap in the numbers is a loop that was not resolved.
                links[n] = ends[0]
    return np.setdiff1d(joined, _broken(data, links)).astype(np.int64)


def _family(name: str, atoms: dict[str, int]) -> int | None:
    """Methanol may be called MET, and a modified amino acid anything."""
    if NUCLEOTIDE.fullmatch(name) and (not atoms or any(re.fullmatch(r"P|BB\d|.*'", atom) for atom in atoms)):
        return 1
    is_named_so = AMINO_ACID.fullmatch(name) and (name != "MET" or not atoms or atoms.keys() & {"CA", "BB"})
    return 0 if is_named_so or name in _FIRST_CAPS + _LAST_CAPS or atoms.keys() >= {"N", "CA", "C", "O"} else None


def _atom_names(particles: Particles) -> Callable[[Array], dict[str, int]]:
    """What gives some rows by their atoms' names."""
    if (prop := find_property(particles, "Atom Name")) is None:
        return lambda rows: {}
    values, names = (prop[...], {}) if is_text(prop) else (values_of(prop).tolist(), type_names(prop))
    return lambda rows: {str(names.get(values[row], values[row])).replace("*", "'"): row for row in rows.tolist()}


def _broken(data: DataCollection, links: dict[int, tuple[int, int]]) -> Array:
    """Links that are far longer than most, if those are as short as in a real chain."""
    if not links or data.particles.positions is None:
        return np.zeros(0, np.int64)
    ends, cell = values_of(data.particles.positions)[np.array(list(links.values()))], read_cell(data)
    steps = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(steps if cell is None else cell.nearest_images(steps), axis=1)
    usual = np.median(lengths)
    return np.array(list(links))[(0 < usual < _LONGEST_LINK) & (lengths > 2 * usual)]
