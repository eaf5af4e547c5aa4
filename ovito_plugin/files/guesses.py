"""What the input does not state, and how it was made up for. `info` and the report list that."""

from dataclasses import dataclass, field

import numpy as np
from ovito.data import DataCollection

from ..core import Array
from ..core.species import TYPE_PROPERTY
from ..host.reading.attributes import MASSES, MOLECULES
from ..host.reading.particles import read_cell, read_masses, read_types, values_of
from ..host.reading.residues import RESIDUE, RESIDUE_TYPE, chain_numbers, residue_runs

_COVALENT = 1.9  # Å. Heavy atoms of two molecules stay further apart.
_SAMPLE = 20


@dataclass
class Guesses:
    """Each text says how."""

    elements: str = ""
    masses: str = ""
    molecules: str = ""
    cell: str = ""
    # Why a guess may be wrong, by the attribute through which an analysis that rests on it learns so.
    diagnostics: dict[str, str] = field(default_factory=dict)

    def listed(self) -> list[str]:
        kinds = {"elements": self.elements, "masses": self.masses, "molecules": self.molecules, "cell": self.cell}
        return [f"the {kind}, {how}" for kind, how in kinds.items() if how]


def review_topology(data: DataCollection, guesses: Guesses, placed: bool = True) -> None:
    """Enter the masses and molecules that this frame leaves to a guess."""
    particles = data.particles
    if particles is None or not particles.count:
        return
    masses = read_masses(particles)
    if "Mass" in particles or "masses" in particles:
        guesses.diagnostics.pop(MASSES, None)
    elif masses is not None and (masses > 0).any():
        guesses.masses = "as those of the elements"
    stated = particles.get("Molecule Identifier")
    if RESIDUE not in particles or (stated is not None and values_of(stated).any()):
        return
    order, starts = residue_runs(particles)
    if len(starts) < 3 or (not placed and particles.bonds is not None):
        return
    molecules = chain_numbers(data)[order[starts[:-1]]]
    has_chains = bool((np.diff(molecules) == 0).any())
    chains = ", with consecutive amino acids or nucleotides as one chain" if has_chains else ""
    guesses.molecules = f"as residues{chains}"
    if placed and particles.positions is not None and (touching := _bonded_residues(data, order, starts, molecules)):
        guesses.diagnostics[MOLECULES] = f"the residues {touching} are as close as if they were bonded"


def _bonded_residues(data: DataCollection, order: Array, starts: Array, molecules: Array) -> str:
    """The names of two kinds of residue that follow each other, are taken as two molecules, and mostly touch."""
    particles, cell = data.particles, read_cell(data)
    positions = values_of(particles.positions)
    types, labels = read_types(particles, TYPE_PROPERTY)
    if types is None or RESIDUE_TYPE not in particles:
        return ""
    is_heavy = np.isin(types, [number for number, label in labels.items() if label in ("C", "N", "O", "P", "S", "Si")])
    kinds, names = read_types(particles, RESIDUE_TYPE)
    assert kinds is not None
    own, apart = kinds[order[starts[:-1]]], np.flatnonzero(np.diff(molecules))

    def touches(n: int) -> bool:
        both = order[starts[n] : starts[n + 1]], order[starts[n + 1] : starts[n + 2]]
        one, other = (positions[rows[is_heavy[rows]][:200]] for rows in both)
        steps = (one[:, None] - other).reshape(-1, 3)
        steps = steps if cell is None else cell.nearest_images(steps)
        return bool((np.linalg.norm(steps, axis=1) < _COVALENT).any())

    pairs = own[apart] << 32 | own[apart + 1]
    for pair in np.unique(pairs).tolist()[:100]:
        if np.mean([touches(n) for n in apart[pairs == pair][:_SAMPLE]]) > 0.4:
            return f"{names.get(pair >> 32)} and {names.get(pair & 2**32 - 1)}"
    return ""
