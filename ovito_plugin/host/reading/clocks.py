"""A frame's step and time, who wrote them, and whether they can be believed."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import InputError, InputFile, Units
from ...core.input_file import version_of
from ...core.writers import ANY, BY_KEY, Writer, is_placeholder, writer_in
from ...engines.tracks.clock_names import clocks_in, kind_of

NO_CLOCK = "Input.no_clock"  # An attribute. The frame's step and time do not count, and its value says why.
WRITER = "Input.writer"  # An attribute, for frames that have no "SourceFile" which tells.
_COMMENTS = ("Comment", "_struct.title", "ipi_comment")  # Of XYZ and PDB files.


def read_clocks(data: DataCollection) -> dict[str, float]:
    clocks: dict[str, float] = {}
    # Not `data.attributes`, whose look-ups cost more than the rest of a small frame.
    for item in data.objects[:]:
        name = item.identifier
        if name == NO_CLOCK:
            return {}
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


def writer_of(attributes: Mapping[str, Any]) -> Writer:
    if WRITER in attributes:
        return BY_KEY.get(attributes[WRITER], ANY)
    path = str(attributes.get("SourceFile", ""))
    return _writer_of_file(path, version_of(path))


@lru_cache(maxsize=16)
def _writer_of_file(path: str, version: object) -> Writer:
    with suppress(OSError, ValueError, InputError):
        return writer_in(InputFile.sniff(Path(path)).start)
    return ANY


def has_placeholder_times(attributes: Mapping[str, Any], units: Units, interval: float, steps: float | None) -> bool:
    """`interval` and `steps` lie between this frame and the next one of its file, as the file counts them."""
    if (seconds := units["time"].si) is None:
        return False
    time = next((value for name, value in attributes.items() if kind_of(name) == "time"), 0.0)
    start = time - attributes.get("SourceFrame", 0) * interval if isinstance(time, float) else 0.0
    picoseconds = units.clock * seconds / 1e-12
    return is_placeholder(writer_of(attributes), interval * picoseconds, steps or 0, start * picoseconds)
