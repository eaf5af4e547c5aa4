"""The clocks of a frame."""

import numpy as np
from ovito.data import DataCollection

from ...engines.tracks.clock_names import clocks_in, kind_of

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
