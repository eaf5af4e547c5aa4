"""The public way to open files. The readers are imported on first use, to keep OVITO Pro's start short."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike
from ovito.pipeline import Pipeline

Name = str | os.PathLike[str]


def load(
    path: Name | Sequence[Name],
    cell: ArrayLike | None = None,
    pbc: bool | Sequence[bool] | None = None,
    *,
    topology: Name | None = None,
    types: Mapping[int, str] | Mapping[str, str] | Mapping[int | str, str] | None = None,
    dimensions: int | None = None,
    atom_style: str | None = None,
    atoms: str | None = None,
    index: Name | None = None,
    group: str | None = None,
    velocities: Name | Sequence[Name] | None = None,
    unit_system: str | None = None,
) -> Pipeline:
    """Open a trajectory as `ovito.io.import_file` does, but repair what that refuses or misreads, and read tables.

    path: a file, a pattern with `*`, or a list of them. A one-frame file before those of another format is a topology.
    cell, pbc: replace the file's, in the forms that `from_arrays` takes.
    topology: gives types, masses, charges, molecules and bonds to a trajectory that has only positions.
    types: new names, by a type's id or present name, as in `{1: "O", 2: "H"}`.
    dimensions: 2 or 3, to overrule the recognition of 2D runs.
    atom_style: for a LAMMPS data file that does not name it.
    atoms: keep only these, in MDAnalysis's selection language, as in "name OW". They are chosen in the first frame.
    index, group: keep only the atoms of this group of a GROMACS index file.
    velocities: a file that holds them, or "differences" to take them from the positions.
    unit_system: LAMMPS's name for the units of a file that does not state them, such as "metal". Nothing is converted.
    """
    from .paths import expand, one_file
    from .pipeline import DIFFERENCES, Reading, open_files
    from .stated_units import NamedUnits

    def files(names: Name | Sequence[Name]) -> tuple[Path, ...]:
        return tuple(expand([names] if isinstance(names, str | os.PathLike) else names))

    reading = Reading(
        cell=cell,
        pbc=pbc,
        dimensions=dimensions,
        topology=None if topology is None else one_file(topology),
        types=types or {},
        atom_style=atom_style,
        atoms=atoms,
        index=None if index is None else one_file(index),
        group=group,
        velocities=DIFFERENCES if velocities == DIFFERENCES else files(() if velocities is None else velocities),
        units=NamedUnits(unit_system),
    )
    return open_files(files(path), reading).pipeline
