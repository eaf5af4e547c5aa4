"""The clocks of a frame, and what they say about `time_step`."""

import math
from dataclasses import dataclass

import numpy as np
from ovito.data import DataCollection

from ..core.errors import InputError
from ..engines.time.clock_names import clocks_in, kind_of

_COMMENTS = ("Comment", "_struct.title")  # Of XYZ and PDB files.
_AKMA_PER_PICOSECOND = 20.45482706


@dataclass
class FileTime:
    interval: float | None  # Between two stored frames, by the file's own time.
    file_name: str

    def review(self, time_step: float) -> list[str]:
        """Warnings, if the time step was left at 1 although the file knows better."""
        if not math.isfinite(time_step):
            raise InputError(f"time_step is {time_step}. Give the time between two stored frames.")
        if time_step != 1 or not self.interval:
            return []
        picoseconds = self.interval / _AKMA_PER_PICOSECOND
        # A DCD file does not name its unit of time. A round number shows which of the two it is.
        in_akma = self.file_name.lower().endswith(".dcd") and _is_round(picoseconds) and not _is_round(self.interval)
        stored, unit = (picoseconds, "picoseconds") if in_akma else (self.interval, "the file's unit")
        if abs(stored - 1) <= 0.05:
            return []
        return [
            f"The file's times are {stored:.5g} apart, but time_step is 1, so times are in frames. "
            f"Set time_step to {stored:.5g} for {unit}."
        ]


def read_clocks(data: DataCollection) -> dict[str, float]:
    clocks: dict[str, float] = {}
    # Not `data.attributes`, whose look-ups cost more than the rest of a small frame.
    for item in data.objects:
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


def _is_round(value: float) -> bool:
    return math.isclose(value, float(f"{value:.3g}"), rel_tol=1e-5)
