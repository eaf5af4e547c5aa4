"""`--session`: the results for OVITO Basic, which runs no Python."""

import re
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import ovito

from ..core import InputError, Results, collecting
from ..core.results import Grid, Map, grid_name
from ..host.base import settings_of
from ..host.per_particle import PerParticleModifier
from ..host.publishing.grids import layout_of, with_planes
from ..host.publishing.scene import StoredFrame, fill_scene
from ..host.reading.particles import component_names, read_scalar
from .executor import Executor
from .job import Job


def session_files(job: Job, results: Results) -> dict[str, Callable[[Path], object]]:
    """What writes each, by its name. A process has only one scene, which may be the user's, so another one saves."""
    with collecting(), closing(Executor(1)) as executor:
        (content,) = executor.map(_session, [(_frame(job), results)], 1)
    tables = [table.identifier for table in results.tables]
    dumps = {
        f"{grid_name(grid.identifier, tables)}.dump": partial(write_dump, grid) for grid in with_planes(results.grids)
    }
    return {"results.ovito": lambda path: path.write_bytes(content), **dumps}


def _frame(job: Job) -> StoredFrame | None:
    """The first one, with the analysis's values for each particle."""
    if (data := job.first_with_positions().clone()).particles.positions is None:
        return None
    colored_by = ""
    if isinstance(job.modifier, PerParticleModifier):
        before = set(data.particles.keys())
        data.apply(type(job.modifier)(**settings_of(job.modifier) | {"average_frames": False}))
        new = next(
            (prop for prop in data.particles.properties if prop.name not in before), data.particles.properties[-1]
        )
        colored_by = ".".join([new.name, *list(component_names(new))[:1]])
    elif (name := job.settings.get("property1", "")) and name.partition(".")[0] in data.particles:
        with suppress(InputError):
            read_scalar(data.particles, name)
            colored_by = "" if data.particles[name.partition(".")[0]].types else name
    return StoredFrame.of(data, colored_by)


def _session(given: tuple[StoredFrame | None, Results]) -> bytes:
    fill_scene(*given)
    with tempfile.TemporaryDirectory() as folder:
        ovito.scene.save(str(path := Path(folder) / "results.ovito"))
        return path.read_bytes()


def write_dump(grid: Grid | Map, path: Path) -> None:
    """As LAMMPS's `dump grid` does. That turns a cell so that a lies along x, and b in the xy plane."""
    matrix, shape, periodic, columns = layout_of(grid)
    if np.linalg.det(matrix[:, :3]) < 0:  # It must be right-handed too, so a runs the other way.
        matrix[:, 3], matrix[:, 0] = matrix[:, 3] + matrix[:, 0], -matrix[:, 0]
        columns = {name: values.reshape(-1, shape[0])[:, ::-1].ravel() for name, values in columns.items()}
    turn, upper = np.linalg.qr(matrix[:, :3])
    (lx, xy, xz, x), (_, ly, yz, y), (_, _, lz, z) = ((turn * np.sign(upper.diagonal())).T @ matrix).tolist()
    xs = 0, xy, xz, xy + xz
    box = (x + min(xs), x + lx + max(xs), xy), (y + min(0, yz), y + ly + max(0, yz), xz), (z, z + lz, yz)
    flags = " ".join("pp" if flag else "ff" for flag in (*periodic, False)[:3])
    lines = ["ITEM: TIMESTEP", "0", f"ITEM: BOX BOUNDS xy xz yz {flags}", *(" ".join(map(str, row)) for row in box)]
    lines += ["ITEM: DIMENSION", str(len(periodic)), "ITEM: GRID SIZE nx ny nz", " ".join(map(str, shape))]
    names = [re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") for name in columns]
    header = "\n".join([*lines, f"ITEM: GRID CELLS {' '.join(names)}"])
    np.savetxt(path, np.column_stack(list(columns.values())), "%.10g", header=header, comments="")
