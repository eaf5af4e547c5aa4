"""The public way to open files. The readers are imported on first use, to keep OVITO Pro's start short."""

import os
from collections.abc import Sequence

from numpy.typing import ArrayLike
from ovito.pipeline import Pipeline

Name = str | os.PathLike[str]


def load(
    path: Name | Sequence[Name], cell: ArrayLike | None = None, pbc: bool | Sequence[bool] | None = None
) -> Pipeline:
    """Open a trajectory as `ovito.io.import_file` does, but also files that it refuses, and tables of coordinates.

    path: a file, a pattern with `*`, or a list of them.
    cell, pbc: replace the file's, in the forms that `from_arrays` takes.
    """
    from .cells import CellChange
    from .opening import expand, open_files

    return open_files(expand([path] if isinstance(path, str | os.PathLike) else path), CellChange(cell, pbc, False))
