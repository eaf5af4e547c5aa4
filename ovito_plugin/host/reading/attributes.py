"""Attributes that are read or set in every frame. `data.attributes` takes longer for that than a small frame's sums."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Warnings, diagnostic
from ...engines.tracks.clock_names import clocks_in, kind_of

# Attributes with which `load` marks a frame.
LACKING = "Input.lacking"  # What other frames of the file have and this one has not, in words.
MATCHED_BY_ROW = "Input.matched_by_row"  # The identifiers are a topology's, given to the rows in their order.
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
_CODES = {MASSES: "guessed-masses", ELEMENTS: "guessed-elements", MOLECULES: "guessed-molecules"}


def guess_warnings(data: DataCollection, kind: str) -> Warnings:
    reason = attribute_of(data, kind)
    return [] if reason is None else [diagnostic(_CODES[kind], reason=reason)]


_COMMENTS = ("Comment", "_struct.title")  # Of XYZ and PDB files.


def read_clocks(data: DataCollection) -> dict[str, float]:
    clocks: dict[str, float] = {}
    # Not `data.attributes`, whose look-ups cost more than the rest of a small frame.
    for item in data.objects[:]:
        name = item.identifier
        if name in _COMMENTS:
            clocks = clocks_in(str(getattr(item, "value", ""))) | clocks
        elif name and kind_of(name):
            value = getattr(item, "value", None)
            if isinstance(value, str):
                clocks |= clocks_in(f"{name}={value}")
            elif isinstance(value, int | float | np.number):
                clocks[name] = float(value)
    return clocks


def clock_of(data: DataCollection, kind: str) -> float | None:
    """The frame's "step" or "time"."""
    return next((value for name, value in read_clocks(data).items() if kind_of(name) == kind), None)
