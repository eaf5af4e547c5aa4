"""The public way to open files. The readers are imported on first use, to keep OVITO Pro's start short."""

import inspect
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike
from ovito.pipeline import Pipeline

from ..core.options import documented, options_of
from .options import InputOptions
from .paths import Name, expand


def load(
    path: Name | Sequence[Name],
    cell: ArrayLike | Name | None = None,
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
    clock: str | None = None,
) -> Pipeline:
    """Open a trajectory as `ovito.io.import_file` does, but repair what that refuses or misreads, and read tables.

    `path` is a file, a pattern with `*`, or a list. A one-frame file before those of another format is a topology.
    `atoms` are chosen in the first frame. `cell` and `pbc` have the forms that `from_arrays` takes. `unit_system` only
    names the units, and converts nothing.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    from .pipeline import open_files

    return open_files(expand(path), InputOptions(**options)).pipeline


_OWN = {name: own for name, own in options_of(InputOptions).items() if name in inspect.signature(load).parameters}
load.__doc__ = inspect.cleandoc(load.__doc__ or "") + documented(_OWN)
