"""What a user can say about the input. `load`, `analyze`, the command and a checkpoint's fingerprint follow this."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import ovito.pipeline
from ovito.pipeline import ModifierInterface

from ..core import Array, InputError, option
from ..core.options import Declared, Kind, any_text, are_words, declared, numbers_in
from ..core.units import LAMMPS_SYSTEMS
from .paths import expand, one_file

DIFFERENCES = "differences"
_CELL_SHAPES = {1: (), 2: (2,), 3: (3,), 4: (2, 2), 9: (3, 3), 12: (3, 4)}  # By their count of numbers.


def _cell(value: Any) -> tuple[float, ...] | Path:
    name = value[0] if are_words(value) and len(value) == 1 else value
    if isinstance(name, os.PathLike) or (isinstance(name, str) and re.search(r"(?i)[a-df-z/]", name) and "." in name):
        return one_file(name)
    numbers = np.array(numbers_in(value) if are_words(value) else value, float)
    if numbers.size not in _CELL_SHAPES and numbers.ndim == 1:
        raise InputError(
            f"{option('cell')} has {numbers.size} numbers. Give 1, 2 or 3 edge lengths, or the cell vectors "
            "as 4 or 9 numbers."
        )
    if numbers.ndim > 1 and numbers.shape not in _CELL_SHAPES.values():
        raise ValueError
    return tuple(numbers.ravel().tolist())


def _periodic_flags(value: Any) -> tuple[bool, ...]:
    text = value if isinstance(value, str) else " ".join(map(str, np.atleast_1d(value)))
    word = re.sub(r"[\s,]", "", text.lower()).replace("true", "1").replace("false", "0")
    word = {"none": "0", "all": "1"}.get(word, word)
    if re.fullmatch("[xyz]+", word):
        return tuple(axis in word for axis in "xyz")
    if not re.fullmatch("[01tfps]{1,3}", word):
        raise ValueError
    return tuple(letter in "1tp" for letter in word)


def _type_names(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        pairs = [[str(key).strip(), name] for key, name in value.items()]
    else:
        text = value if isinstance(value, str) else ",".join(value)
        pairs = [[word.strip() for word in entry.split("=")] for entry in text.strip(", ").split(",")]
    if len(names := dict(pairs)) < len(pairs) or not all(key and str.strip(name) for key, name in pairs):
        raise ValueError
    return names


def _velocities(value: Any) -> tuple[Path, ...] | str:
    return DIFFERENCES if value in (DIFFERENCES, [DIFFERENCES]) else tuple(expand(value))


def _modifiers(value: Any) -> tuple[Any, ...]:
    listed = tuple(value) if isinstance(value, list | tuple) else (value,)
    kinds = str, ovito.pipeline.Modifier, ModifierInterface, FunctionType, MethodType, partial
    if not all(isinstance(each, kinds) for each in listed):
        raise TypeError
    return listed


_MODIFIERS = Kind("'NAME(...)'", _modifiers, "a list of OVITO modifiers", {"action": "append"})
_CELL = Kind("L", _cell, "edge lengths, a matrix whose rows are the cell vectors, or a .cell file", {"nargs": "+"})
_FLAGS = Kind("AXES", _periodic_flags, "the periodic directions (xyz, xy, none), or flags (1 1 0)", {"nargs": "+"})
_NAMES = Kind("1=O,2=H", _type_names, "each type one new name, as in 1=O,2=H", {"action": "append"})
_FILE, _VELOCITIES = Kind("FILE", one_file), Kind("FILE", _velocities, "a file's name")


@dataclass(frozen=True)
class InputOptions(Declared):
    select: str | None = declared("use only the particles for which this OVITO expression is true", any_text("EXPR"))
    modifiers: Any = declared("OVITO modifiers to apply first, such as 'AtomicStrainModifier(cutoff=2.5)'", _MODIFIERS)
    cell: Any = declared("replace the cell: edge lengths, vector after vector, or CP2K's .cell file", _CELL)
    pbc: tuple[bool, ...] | None = declared("the periodic directions: xyz, xy, none, or a flag for each", _FLAGS)
    topology: Path | None = declared(
        "a file that gives types, masses, charges, molecules and bonds to the trajectory", _FILE
    )
    atoms: str | None = declared(
        "keep only these atoms, in MDAnalysis's selection language: 'name OW'", any_text("SELECTION")
    )
    index: Path | None = declared("a GROMACS index file, for the group", _FILE)
    group: str | None = declared("keep only the atoms of this index group", Kind("NAME", str))
    velocities: Any = declared(f"a file of velocities, or '{DIFFERENCES}' to take them from positions", _VELOCITIES)
    types: dict[str, str] | None = declared("rename types, by id or by present name", _NAMES)
    atom_style: str | None = declared("the atom style of a LAMMPS data file that does not name it", any_text("STYLE"))
    dimensions: int | None = declared("treat it as 2D, ignoring z, or as 3D, even if it is flat", (2, 3))
    unit_system: str | None = declared("LAMMPS's name for the units of a file that does not state them", LAMMPS_SYSTEMS)
    clock: str | None = declared("ignore the file's steps and times: the frames are evenly spaced", ("frames",))
    length_unit: str | None = declared("names the unit of the lengths; nothing is converted", any_text("TEXT"), "Plots")
    time_unit: str | None = declared("names the unit of the time step; nothing is converted", any_text("TEXT"), "Plots")

    @property
    def cell_array(self) -> Array | None:
        return None if self.cell is None else np.reshape(self.cell, _CELL_SHAPES[len(self.cell)])

    @property
    def files(self) -> dict[str, list[Path]]:
        """Those that are named beside the trajectory, by their option."""
        listed = {name: value if isinstance(value, tuple) else [value] for name, value in vars(self).items()}
        return {name: list(paths) for name, paths in listed.items() if paths and isinstance(paths[0], Path)}
