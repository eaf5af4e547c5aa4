"""The public way to open files. The readers are imported on first use, to keep OVITO Pro's start short."""

import os
from collections.abc import Mapping, Sequence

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
) -> Pipeline:
    """Open a trajectory as `ovito.io.import_file` does, but mend what that refuses or misreads, and read tables.

    path: a file, a pattern with `*`, or a list of them. A one-frame file before those of another format is a topology.
    cell, pbc: replace the file's, in the forms that `from_arrays` takes.
    topology: gives types, masses, charges, molecules and bonds to a trajectory that has only positions.
    types: new names, by a type's id or present name, as in `{1: "O", 2: "H"}`.
    dimensions: 2 or 3, to overrule the recognition of 2D runs.
    atom_style: for a LAMMPS data file that does not name it.
    """
    from .paths import expand, one_file
    from .pipeline import Reading, open_files

    paths = expand([path] if isinstance(path, str | os.PathLike) else path)
    reading = Reading(cell, pbc, dimensions, None if topology is None else one_file(topology), types or {}, atom_style)
    return open_files(paths, reading).pipeline
