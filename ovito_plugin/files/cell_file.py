"""CP2K's `.cell` file: a row with the step, the time and the three cell vectors for each printed step."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, InputError, InputFile
from ..core.units import BOHR
from ..host.reading.clocks import clock_of
from .builder import PipelineBuilder

_LENGTHS = {"angstrom": 1.0, "bohr": BOHR, "nm": 10.0}


def add_cells(stage: PipelineBuilder, path: Path) -> None:
    """They go with the frames by their steps. The two files may be printed at different intervals."""
    steps, cells = _read(InputFile.sniff(path))
    setting: Any = {"file": path.name, "steps": steps.tolist(), "cells": cells.tolist()}
    if clock_of(stage.first, "step") is not None:
        stage.add("cells_by_step", setting, f"took the cells from '{path.name}'")
        stage.frame(stage.pipeline.num_frames - 1)  # A file of another run is refused before any work is done.
    elif len(cells) == stage.pipeline.num_frames:
        stage.add("cells", setting["cells"], f"took the cells from '{path.name}', in their order")
    else:
        raise InputError(
            f"'{path.name}' has {len(cells)} cells, and the trajectory has {stage.pipeline.num_frames} frames without "
            "steps by which to match them. Print both at the same steps."
        )


def _read(file: InputFile) -> tuple[Array, Array]:
    """A last row that is cut off is left out."""
    text = file.text() if file.head else ""
    rows = [line.replace(",", " ").split() for line in text.split("\n") if line.strip() and "#" not in line]
    rows = rows[:-1] if len(rows) > 1 and len(rows[-1]) < len(rows[0]) else rows
    unit = found[1].lower() if (found := re.search(r"Ax \[(\w+)\]", text)) else "angstrom"
    try:
        numbers = np.array(rows, float)
        if numbers.ndim != 2 or numbers.shape[1] not in (11, 12) or not np.isfinite(numbers).all():
            raise ValueError
        return numbers[:, 0], _LENGTHS[unit] * numbers[:, 2:11].reshape(-1, 3, 3)
    except (ValueError, KeyError):
        raise InputError(
            f"'{file.name}' is not a .cell file from CP2K, whose rows have a step, a time and nine components in "
            "ångström. Give that file, or the cell as numbers."
        ) from None
