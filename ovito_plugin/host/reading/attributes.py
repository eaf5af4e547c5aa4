"""Attributes that are read or set in every frame. `data.attributes` takes longer for that than a small frame's sums."""

from collections.abc import Mapping
from typing import Any

from ovito.data import DataCollection


def attribute_of(data: DataCollection, name: str) -> Any:
    """None if there is none."""
    return next((getattr(item, "value", None) for item in data.objects[:] if item.identifier == name), None)


class Constants:
    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values, self._holder = values, DataCollection()
        self._holder.attributes.update(values)
        self.objects = self._holder.objects[:]

    def add_to(self, data: DataCollection) -> None:
        objects = data.objects
        if any(item.identifier in self._values for item in objects[:]):
            data.attributes.update(self._values)
        else:
            for item in self.objects:
                objects.append(item)


# Guesses that may be wrong. `load` leaves the reasons in these attributes, and an analysis that rests on one warns.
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
