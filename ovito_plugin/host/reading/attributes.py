"""Attributes that are read or set in every frame. `data.attributes` takes longer for that than a small frame's sums."""

from collections.abc import Iterable, Mapping
from typing import Any

from ovito.data import DataCollection

from ...core import Warnings, diagnostic

# Attributes with which `load` marks a frame.
LACKING = "Input.lacking"  # What other frames of the file have and this one has not, in words.
MATCHED_BY_ROW = "Input.matched_by_row"  # The identifiers are a topology's, given to the rows in their order.
TIP4P_STYLE = "Input.tip4p_pair_style"  # That of a LAMMPS data file, if it moves a charge to a fourth site.
VELOCITIES_PER_FRAME = "Input.velocities_per_frame"  # They are steps from frame to frame, for want of a time.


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
        if self._values and any(item.identifier in self._values for item in objects[:]):
            data.attributes.update(self._values)
        else:
            for item in self.objects:
                objects.append(item)


# Guesses that may be wrong. `load` leaves the reasons in these attributes, and an analysis that rests on one warns.
MASSES, ELEMENTS, MOLECULES = "Input.doubtful_masses", "Input.doubtful_elements", "Input.doubtful_molecules"
DIPOLES = "Input.doubtful_dipoles"  # The molecules' centres leave this one.
_CODES = {MASSES: "guessed-masses", ELEMENTS: "guessed-elements", MOLECULES: "guessed-molecules", DIPOLES: "m-site"}


def guess_warnings(data: DataCollection, kind: str) -> Warnings:
    reason = attribute_of(data, kind)
    return [] if reason is None else [diagnostic(_CODES[kind], reason=reason)]


def dipole_warnings(data: DataCollection, properties: Iterable[str]) -> Warnings:
    return guess_warnings(data, DIPOLES) if any(name.startswith("Dipole") for name in properties) else []
