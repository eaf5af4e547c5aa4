"""What each module in `formats` provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection

from ..core import InputFile, Warnings, diagnostic
from .guesses import Guesses
from .temporary_copies import readable
from .times import exact_times

Fixup = tuple[str, Any]  # The name of a function in `fixups.py`, and its setting as plain JSON data.


@dataclass
class Prepared:
    """One file, ready for OVITO."""

    path: Path
    frames: int | None = None  # The complete ones, if they were counted.
    is_exact: bool = True  # False if the file goes on after those.
    ranges: Any = None  # Each frame's first byte and end, in an array. Only if it is to be read by those.
    options: dict[str, Any] = field(default_factory=dict)  # For `import_file`.
    fixups: list[Fixup] = field(default_factory=list)
    has_cell: list[bool] = field(default_factory=list)  # By frame, in formats where that can vary.
    units: str | None = None  # If the file names them: in words,
    system: str | None = None  # and as one of `core.units.systems`.
    by_lammps: bool = False  # In a format that other programs write too.
    notes: list[str] = field(default_factory=list)  # What was repaired.
    warnings: Warnings = field(default_factory=list)
    guesses: Guesses = field(default_factory=Guesses)

    def add_clocks(self, clocks: list[dict[str, float]]) -> None:
        """From the frames' titles, as GROMACS writes them."""
        for word, name in ("t", "Time"), ("step", "Timestep"):
            if clocks and all(word in reading for reading in clocks):
                self.fixups.append(("attribute", [name, [reading[word] for reading in clocks]]))
        if clocks and all({"t", "step"} <= reading.keys() for reading in clocks):
            self.refine_times("Time", [each["t"] for each in clocks], [each["step"] for each in clocks])

    def refine_times(self, name: str, times: ArrayLike, steps: ArrayLike | None = None, factor: float = 1.0) -> None:
        """These are in single precision, and become the attribute of this name."""
        if (exact := exact_times(times, steps)) is None:
            return
        exact = factor * exact
        interval = (exact[-1] - exact[0]) / (len(exact) - 1)
        is_even = np.ptp(np.diff(exact)) < 1e-3 * interval
        self.fixups.append(("clock", [name, exact[0], interval]) if is_even else ("attribute", [name, exact.tolist()]))

    def cut_off(self, name: str) -> None:
        self.notes.append("left out an incomplete last frame")
        self.warnings.append(diagnostic("cut-off", case="frames", file=name, frames=self.frames))


FileIndex = dict[tuple[Path, int], Prepared]  # All that a scan has found in the files of these paths and sizes.


@dataclass(frozen=True)
class Hints:
    """What the caller knows."""

    atom_style: str | None = None
    length_unit: str | None = None
    # Gives the topology's number of atoms, and its cell's angles: None if it has a tilted cell, but not all of them.
    topology: Callable[[], tuple[int, tuple[float, ...] | None]] | None = None
    copy: bool = False  # OVITO miscounted the frames of the file itself.
    index: FileIndex | None = None  # If frames are to be read by their byte ranges. New files are entered in it.


def as_it_is(file: InputFile, hints: Hints) -> Prepared:
    return Prepared(readable(file).path)


@dataclass(frozen=True)
class Format:
    name: str
    units: str  # Those that come out.
    recognizes: Callable[[InputFile], object]
    prepare: Callable[[InputFile, Hints], Prepared] = as_it_is
    # Sees the file's first frame as OVITO read it, and may add fixups and warnings.
    review: Callable[[InputFile, DataCollection, Prepared], None] | None = None
    reader: str | None = None  # OVITO's, where its own recognition misses files.
    system: str = "unknown"  # The units, as one of `core.units.systems`.
    states_units: bool = False  # They are no mere custom, which a unit system could overrule.
    is_lammps: bool = False
    has_origin: bool = True  # Of its cell.
    is_centered: bool = False  # Unless told not to, OVITO moves the cell's centre to zero, and the positions with it.
    may_be_fitted: bool = False  # Tools write it that turn each frame onto a reference.
