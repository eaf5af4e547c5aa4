"""Chemical elements from the names of atoms and residues. CA is calcium in residue CA, and carbon in ALA."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from ovito.data import Particles, ParticleType

from ..core.species import AMINO_ACID, NO_ELEMENT, NUCLEOTIDE, TYPE_PROPERTY, VIRTUAL_SITE, WATER, element_mass
from ..host.reading.particles import find_property, is_text, numbered, type_names, values_of
from ..host.reading.residues import RESIDUE_TYPE

# In these, an atom's name begins with its element.
STANDARD_RESIDUE = re.compile("|".join(each.pattern for each in (AMINO_ACID, NUCLEOTIDE, WATER)))
_CHARMM_IONS = {"SOD": "Na", "CLA": "Cl", "POT": "K", "CAL": "Ca", "CES": "Cs", "LIT": "Li", "RUB": "Rb", "BAR": "Ba"}
_ORGANIC = "HCNOPSFBI"


class Bead(str):
    """The name of a particle that is no element, although it may be called like one."""


class Guess(NamedTuple):
    label: str  # The atom's own name if it is no element.
    is_sure: bool


@cache
def symbols() -> tuple[str, ...]:
    """By atomic number, from 1."""
    import periodictable

    return tuple(element.symbol for element in periodictable.elements if element.number)


def element_of(name: str, residue: str, is_inorganic: bool) -> Guess:
    """`is_inorganic`: no atom of this residue is plainly a carbon or a hydrogen."""
    letters = re.sub(r"^\d*([A-Za-z]*).*", r"\1", name)
    first, pair = letters[:1].upper(), letters[:2].capitalize()
    has_pair = len(pair) == 2 and pair in symbols()[:94]
    names_its_residue = letters.upper() == re.sub("[^A-Z]", "", residue.upper()) or residue.upper().startswith("ION")
    if letters.upper() in _CHARMM_IONS and (names_its_residue or is_inorganic):
        return Guess(_CHARMM_IONS[letters.upper()], True)
    if names_its_residue and letters.capitalize() in symbols() and letters != "W":  # That is Martini's water.
        return Guess(letters.capitalize(), True)
    if VIRTUAL_SITE.fullmatch(name) and (WATER.fullmatch(residue.upper()) or name.startswith(("LP", "EP"))):
        return Guess(Bead(name), True)
    if STANDARD_RESIDUE.fullmatch(residue.upper()):
        if re.fullmatch(r"BB\d?|SC\d", name):
            return Guess(Bead(name), False)
        if first in tuple("HCNOPS"):
            return Guess(first, True)
        if WATER.fullmatch(residue.upper()):
            return Guess("D" if re.fullmatch(r"DW?\d?", name) else Bead(name), True)  # DOH2 is a Drude particle.
    if has_pair and letters == pair:
        return Guess(pair, first not in "HO")  # Force fields write Ho and Os for a hydrogen and an oxygen.
    if has_pair and (first not in _ORGANIC or pair in ("Cl", "Br", "Si", "Fe") or (is_inorganic and len(letters) == 2)):
        return Guess(pair, False)
    if first and (first in _ORGANIC or letters.upper() == "K"):
        return Guess(first, not has_pair and (len(letters) == 1 or first in "HCNO"))
    return Guess(Bead(name or "?"), False)


def named_column(particles: Particles, name: str) -> tuple[np.ndarray, dict[int, str]]:
    prop = find_property(particles, name)
    if prop is None:
        return np.zeros(particles.count, int), {}
    return numbered(prop[...]) if is_text(prop) else (values_of(prop), type_names(prop))


def guesses(particles: Particles, beads: Collection[str] = ()) -> tuple[dict[tuple[str, str], Guess], np.ndarray]:
    """By atom and residue name, and which of those each atom has. `beads` are residues that hold no atoms."""
    atoms, atom_names = named_column(particles, "Atom Name")
    residues, residue_names = named_column(particles, RESIDUE_TYPE)
    keys, places = np.unique(atoms.astype(np.int64) << 32 | residues, return_inverse=True)
    kinds = [(atom_names.get(key >> 32, ""), residue_names.get(key & 2**32 - 1, "")) for key in keys.tolist()]
    organic = {residue for atom, residue in kinds if re.fullmatch(r"\d?[CH](\d.*)?|H[A-Z]\d+|CB", atom)}
    known = set(kinds)
    peptides = {residue for _, residue in kinds if {(atom, residue) for atom in ("N", "CA", "C")} <= known}
    found = {}
    for atom, residue in kinds:
        is_as_in_alanine = residue in peptides and re.match("[HNO]|C(?!L)", atom)
        guess = element_of(atom, "ALA" if is_as_in_alanine else residue, residue not in organic)
        found[atom, residue] = Guess(Bead(atom), True) if residue in beads else guess
    return found, places


def labels_of(particles: Particles, stated: Sequence[str] | None, beads: Collection[str] = ()) -> list[str]:
    """`stated` are the elements that the file gives, and empty where it does not."""
    found, places = guesses(particles, beads)
    own = [guess.label for guess in found.values()]
    labels = [own[place] for place in places.tolist()]
    if stated is None or len(stated) != len(labels):
        return labels
    return [a or b for a, b in zip(stated, labels, strict=True)]


def elements_by_mass(particles: Particles, stated: Sequence[str]) -> list[str]:
    """As `labels_of`, for atoms that have masses."""
    found, places = guesses(particles)
    kinds, labels = list(found.items()), dict[tuple[int, float], str]()
    keys = list(zip(places.tolist(), values_of(particles.masses).tolist(), strict=True))
    for place, mass in set(keys):
        (name, residue), guess = kinds[place]
        labels[place, mass] = _weighed(name, residue, guess, mass)
    return [symbol or labels[key] for symbol, key in zip(stated, keys, strict=True)]


def _weighed(name: str, residue: str, named: Guess, mass: float) -> str:
    """The element that fits both name and mass; else one that has this very mass; else it is a bead or a site."""
    letters = re.sub(r"^\d*([A-Za-z]*).*", r"\1", name).capitalize()
    guess = named.label
    slack = 0.02 + 0.003 * mass * (named.is_sure or not mass.is_integer())  # Beads have round masses.
    if mass < 0.5:
        return Bead(name)
    if letters[:1] == "H" and mass < 4.2 and not (guess == "He" and letters.upper() == residue.upper()):
        return "H"  # Repartitioning gives it up to 4 u.
    for symbol in guess, letters[:2], letters[:1]:
        if symbol in (*symbols(), "D") and abs(mass - (element_mass(symbol) or 0)) < slack:
            return symbol
    for symbol in guess, letters[:1]:
        if symbol in ("B", "C", "N", "O", "Si", "P", "S"):
            extra = mass - (element_mass(symbol) or 0)  # United with its hydrogens, or lightened for them.
            if -9.2 < extra < 0 or (0 < extra < 4.1 and abs(extra - 1.008 * round(extra)) < 0.02 * round(extra)):
                return symbol
    nearest = min(symbols()[:83], key=lambda symbol: abs(mass - (element_mass(symbol) or 0)))
    return nearest if abs(mass - (element_mass(nearest) or 0)) < 5e-4 * mass and not mass.is_integer() else Bead(name)


def set_elements(particles: Particles, labels: Sequence[str]) -> None:
    beads = {label for label in labels if isinstance(label, Bead)}
    places, names = numbered(labels)
    others = sorted(set(names.values()) - set(symbols()) | beads)
    ids = {
        name: NO_ELEMENT + others.index(name) if name in others else symbols().index(name) + 1
        for name in names.values()
    }
    if TYPE_PROPERTY in particles:
        del particles[TYPE_PROPERTY]
    types = particles.create_property(TYPE_PROPERTY, data=np.array([0, *ids.values()], np.int32)[places])
    for name in sorted(ids, key=ids.__getitem__):
        if name in beads:  # OVITO would give Martini's water the mass of tungsten.
            types.types.append(ParticleType(id=ids[name], name=name))
        else:
            kind = types.add_type_id(ids[name], particles, name)
            if not kind.mass:
                types.type_by_id_(ids[name]).mass = element_mass(name) or 0.0
