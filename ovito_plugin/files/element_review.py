"""Judging the elements of a file that has only names: which are doubtful, which are beads, which lack hydrogens."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from ovito.data import DataCollection

from ..core import abridged, diagnostic
from ..core.species import TYPE_PROPERTY
from ..host.reading.attributes import ELEMENTS, MASSES
from ..host.reading.particles import read_cell, values_of
from ..host.reading.residues import RESIDUE, RESIDUE_TYPE
from .elements import STANDARD_RESIDUE, Bead, Guess, guesses, labels_of, named_column, symbols
from .format_protocol import Prepared

_LONGEST_BOND = 2.2  # Å


def review_elements(file: str, data: DataCollection, prepared: Prepared, stated: Sequence[str] | None = None) -> None:
    """Have the types repaired if OVITO, which goes by a name's first letter, has other elements than we."""
    particles, examples = data.particles, _examples(data)
    beads = [] if stated is not None else [name for name, atoms in examples.items() if _are_beads(data, name, atoms)]
    found, places = guesses(particles, beads)
    unstated = set(places.tolist() if stated is None else places[[not symbol for symbol in stated]].tolist())
    open_kinds = [(*kind, guess) for n, (kind, guess) in enumerate(found.items()) if n in unstated]
    if any(not isinstance(guess.label, Bead) for *_, guess in open_kinds):
        prepared.guesses.elements = "from the names of atoms and residues"
    if unsure := [
        f"{atom} in {residue or 'no residue'} as {'no element' if isinstance(guess.label, Bead) else guess.label}"
        for atom, residue, guess in open_kinds
        if not guess.is_sure and not (beads and isinstance(guess.label, Bead))
    ]:
        prepared.warnings.append(diagnostic("guessed-elements", case="file", file=file, names=abridged(unsure)))
    if beads:
        prepared.guesses.diagnostics[ELEMENTS] = f"the residues {abridged(beads)} are made of beads, not of atoms"
    elif united := [name for name, atoms in examples.items() if _lack_hydrogens(name, list(atoms), found)]:
        prepared.guesses.diagnostics[MASSES] = f"hydrogens seem to be missing or united in {abridged(united)}"
    ids, names = named_column(particles, TYPE_PROPERTY)
    labels = labels_of(particles, stated, beads)
    if labels != [names.get(number) for number in ids.tolist()] or any(
        isinstance(g.label, Bead) for *_, g in open_kinds
    ):
        prepared.fixups.append(("beads", {"stated": stated, "residues": beads}) if beads else ("elements", stated))
        prepared.notes.append("took the elements from the names of atoms and residues")


def _examples(data: DataCollection) -> dict[str, dict[str, int]]:
    """The rows of the atoms in the first residue of each kind, by their names."""
    atoms, atom_names = named_column(data.particles, "Atom Name")
    kinds, names = named_column(data.particles, RESIDUE_TYPE)
    numbers, examples = named_column(data.particles, RESIDUE)[0], {}
    for kind, first in zip(*(each.tolist() for each in np.unique(kinds, return_index=True)), strict=True):
        own: dict[str, int] = {}
        for row in range(first, min(first + 200, len(kinds))):
            if kinds[row] != kind or numbers[row] != numbers[first] or (name := atom_names.get(atoms[row], "")) in own:
                break
            own[name] = row
        examples[names.get(kind, "")] = own
    return examples


def _are_beads(data: DataCollection, residue: str, atoms: dict[str, int]) -> bool:
    """No two are within a bond's length, and they are not named as the atoms of a salt or a metal are."""
    named = {re.sub(r"\d+$", "", name).capitalize() for name in atoms}
    if STANDARD_RESIDUE.fullmatch(residue.upper()) and residue != "MET":
        return "Bb" in named
    if len(atoms) < 2 or named <= set(symbols()) - {"C"} or any(re.match(r"\d?H", name) for name in atoms):
        return False
    positions, cell = values_of(data.particles.positions)[list(atoms.values())], read_cell(data)
    steps = np.subtract(*positions[np.array(np.triu_indices(len(positions), 1))])
    shortest = np.linalg.norm(steps if cell is None else cell.nearest_images(steps), axis=1).min()
    return bool(shortest > _LONGEST_BOND) and not named & {"Ca", "Sod", "Cla", "Pot"}


def _lack_hydrogens(residue: str, atoms: list[str], found: dict[tuple[str, str], Guess]) -> bool:
    """Among atoms of different elements, where the masses matter."""
    labels = Counter(found[name, residue].label for name in atoms)
    ends = sum(labels[symbol] for symbol in ("H", "D", "F", "Cl", "Br", "I"))
    is_methyl = ends < 3 and any(re.fullmatch("(?i)CH3|CMet", name) for name in atoms)
    return len(labels) > 1 and (is_methyl or (labels["C"] > 1 and ends < labels["C"] / 2))
