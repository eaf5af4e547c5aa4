"""Chemical elements from the names of atoms and residues. CA is calcium in residue CA, and carbon in ALA."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from ovito.data import DataCollection, Particles

from ..host.reading import TYPE_PROPERTY, find_property, is_text, numbered, type_names, values_of
from .format_protocol import Prepared

_AMINO_ACIDS = (
    "ALA|ARG|ASN|ASP|ASH|CYS|CYX|CYM|GLN|GLU|GLH|GLY|HIS|HID|HIE|HIP|HSD|HSE|HSP|ILE|LEU|LYS|LYN|MET|PHE|PRO|SER|THR"
    "|TRP|TYR|VAL"
)
_WATER = re.compile(r"SOL|WAT|HOH|H2O|DOD|TIP[345]?P?|T[345]P|SPCE?|OPC3?")
# In these, an atom's name begins with its element.
_STANDARD = re.compile(
    rf"[NC]?({_AMINO_ACIDS})[A-Z]?|ACE|NME|NH2|[DR]?[ACGTU][35]?|ADE|CYT|GUA|THY|URA|{_WATER.pattern}"
)
_CHARMM_IONS = {"SOD": "Na", "CLA": "Cl", "POT": "K", "CAL": "Ca", "CES": "Cs", "LIT": "Li", "RUB": "Rb", "BAR": "Ba"}
_ORGANIC = "HCNOPSFBI"
_NOT_ELEMENTS = 1000  # The first id of types that are no element. An element's id is its atomic number.


class Guess(NamedTuple):
    label: str  # The atom's own name if it is no element.
    is_sure: bool


@cache
def symbols() -> tuple[str, ...]:
    """By atomic number, from 1."""
    import periodictable

    return tuple(element.symbol for element in periodictable.elements if element.number)


def element_by_mass(mass: float) -> str | None:
    return _by_mass().get(round(mass, 1)) if mass < 210 else None


@cache
def _by_mass() -> dict[float, str]:
    from ..core.elements import element_mass

    return {round(element_mass(symbol) or 0, 1): symbol for symbol in symbols()[:83]}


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
    if _STANDARD.fullmatch(residue.upper()):
        if re.fullmatch(r"BB\d?|SC\d", name):
            return Guess(name, False)
        if first in tuple("HCNOPS"):
            return Guess(first, True)
        if _WATER.fullmatch(residue.upper()):
            return Guess("D", True) if first == "D" else Guess(name, True)
    if has_pair and letters == pair:
        return Guess(pair, first not in "HO")  # Force fields write Ho and Os for a hydrogen and an oxygen.
    if has_pair and (first not in _ORGANIC or pair in ("Cl", "Br", "Si", "Fe") or (is_inorganic and len(letters) == 2)):
        return Guess(pair, False)
    if first and (first in _ORGANIC or letters.upper() == "K"):
        return Guess(first, not has_pair and (len(letters) == 1 or first in "HCNO"))
    return Guess(name or "?", False)


def _names(particles: Particles, name: str) -> tuple[np.ndarray, dict[int, str]]:
    prop = find_property(particles, name)
    if prop is None:
        return np.zeros(particles.count, int), {}
    return numbered(prop[...]) if is_text(prop) else (values_of(prop), type_names(prop))


def guesses(particles: Particles) -> tuple[dict[tuple[str, str], Guess], np.ndarray]:
    """By atom and residue name, and which of those each atom has."""
    (atoms, atom_names), (residues, residue_names) = _names(particles, "Atom Name"), _names(particles, "Residue Type")
    keys, places = np.unique(atoms.astype(np.int64) << 32 | residues, return_inverse=True)
    kinds = [(atom_names.get(key >> 32, ""), residue_names.get(key & 2**32 - 1, "")) for key in keys.tolist()]
    organic = {residue for atom, residue in kinds if re.fullmatch(r"\d?[CH](\d.*)?|H[A-Z]\d+|CB", atom)}
    return {kind: element_of(*kind, kind[1] not in organic) for kind in kinds}, places


def labels_of(particles: Particles, stated: Sequence[str] | None) -> list[str]:
    """`stated` are the elements that the file gives, and empty where it does not."""
    found, places = guesses(particles)
    labels = np.array([guess.label for guess in found.values()], object)[places].tolist()
    return (
        labels
        if stated is None or len(stated) != len(labels)
        else [a or b for a, b in zip(stated, labels, strict=True)]
    )


def set_elements(particles: Particles, labels: Sequence[str]) -> None:
    places, names = numbered(labels)
    others = sorted(set(names.values()) - set(symbols()))
    ids = {
        name: symbols().index(name) + 1 if name in symbols() else _NOT_ELEMENTS + others.index(name)
        for name in names.values()
    }
    if TYPE_PROPERTY in particles:
        del particles[TYPE_PROPERTY]
    types = particles.create_property(TYPE_PROPERTY, data=np.array([0, *ids.values()], np.int32)[places])
    for name in sorted(ids, key=ids.__getitem__):
        types.add_type_id(ids[name], particles, name)


def review_elements(file: str, data: DataCollection, prepared: Prepared, stated: Sequence[str] | None = None) -> None:
    """Have the types mended if OVITO, which goes by a name's first letter, has other elements than we."""
    particles = data.particles
    found, places = guesses(particles)
    unstated = set(places.tolist() if stated is None else places[[not symbol for symbol in stated]].tolist())
    doubts = [
        f"{atom} in {residue or 'no residue'} as {guess.label if guess.label in symbols() else 'no element'}"
        for n, ((atom, residue), guess) in enumerate(found.items())
        if not guess.is_sure and n in unstated
    ]
    if doubts:
        prepared.warnings.append(
            f"'{file}' does not give its elements, and some had to be guessed from the names: {', '.join(doubts[:8])}"
            f"{f' and {len(doubts) - 8} more' * (len(doubts) > 8)}. If that is wrong, rename them with --types, or "
            "use the type property 'Atom Name'."
        )
    ids, names = _names(particles, TYPE_PROPERTY)
    if labels_of(particles, stated) != [names.get(number) for number in ids.tolist()]:
        prepared.mends.append(("elements", stated))
        prepared.notes.append("took the elements from the names of atoms and residues")
