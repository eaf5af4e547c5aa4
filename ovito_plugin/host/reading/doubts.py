"""Guesses that may be wrong. `load` leaves the reasons in attributes, and an analysis that rests on one warns."""

from ovito.data import DataCollection

from .attributes import attribute_of

MASSES, ELEMENTS, MOLECULES = "Input.doubtful_masses", "Input.doubtful_elements", "Input.doubtful_molecules"
_WARNINGS = {
    MASSES: "The masses were guessed from the atoms' names, and may be wrong: {}. Give a topology that has them, such "
    "as a TPR, PSF or prmtop file (--topology).",
    ELEMENTS: "The weights rest on elements that may be wrong: {}. Name the elements with --types.",
    MOLECULES: "The molecules were guessed to be the residues, but {}. Give a topology with bonds (--topology), or "
    "set molecules_by to 'residues' to confirm this.",
}


def about(data: DataCollection, kind: str, wording: str = "") -> list[str]:
    return [] if (reason := attribute_of(data, kind)) is None else [(wording or _WARNINGS[kind]).format(reason)]
