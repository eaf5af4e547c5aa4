"""From files to a pipeline: import them, mend what their format needs, and apply what the user said."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ovito.data import DataCollection
from ovito.pipeline import Pipeline

from ..core.errors import InputError, suggest, warn
from ..host.reading import read_velocities, type_names, values_of, velocity_source
from . import cells
from .formats import OTHER, TABLE, format_of, topologies
from .input_file import InputFile
from .mend_stage import _Mending
from .ovito_import import Imported, import_files
from .topologies.merge import lasting_part


@dataclass(frozen=True)
class Reading:
    """What the user says about the files."""

    cell: ArrayLike | None = None
    pbc: bool | Sequence[bool] | None = None
    dimensions: int | None = None
    topology: Path | None = None
    types: Mapping[Any, str] = field(default_factory=dict)
    atom_style: str | None = None


@dataclass
class Opened:
    pipeline: Pipeline
    format: str
    units: str
    notes: list[str]  # What was mended.

    @property
    def is_mended(self) -> bool:
        """Whether the frames may hold something else than OVITO's own reading of them."""
        return bool(self.notes) or self.format.startswith(TABLE.name)


def open_files(paths: Sequence[Path], reading: Reading, sizes: Mapping[Path, int] | None = None) -> Opened:
    """`sizes`: how much of each file to read, if it may have grown since."""
    if not paths:
        raise InputError("The list of files is empty. Name at least one.")
    if reading.dimensions not in (None, 2, 3):
        raise InputError(f"dimensions is {reading.dimensions!r}. Give 2, 3 or None.")
    files = [InputFile.sniff(path, (sizes or {}).get(path)) for path in paths]
    topology = None if reading.topology is None else InputFile.sniff(reading.topology)
    is_implied = topology is None and len(files) > 1 and _differ(files[0], files[1])
    if is_implied:
        topology = files.pop(0)
    stage = _Stage(import_files(files, reading.atom_style))
    if topology is not None:
        _add_topology(stage, topology, reading, is_implied)
    if reading.types:
        stage.add("type_names", _checked_names(stage, reading.types))
    _add_velocities(stage)
    _add_cell(stage, reading)
    return Opened(stage.pipeline, stage.format_name, stage.imported.units, stage.notes)


def _differ(one: InputFile, other: InputFile) -> bool:
    formats = format_of(one), format_of(other)
    return formats[0].name != formats[1].name and set(formats) != {TABLE, OTHER}


class _Stage:
    """Collects the mends. A pipeline that needs none stays a plain file source."""

    def __init__(self, imported: Imported) -> None:
        self.imported, self.pipeline, self.notes = imported, imported.pipeline, list(imported.notes)
        self.format_name, self.is_lammps = imported.format.name, imported.is_lammps
        self._mends: list[Any] = list(imported.mends)
        self._modifier: _Mending | None = None
        self._first: DataCollection | None = None
        if self._mends or imported.length is not None:
            self.modifier.length = -1 if imported.length is None else imported.length

    @property
    def modifier(self) -> _Mending:
        if self._modifier is None:
            self._modifier = _Mending(mends=json.dumps(self._mends))
            self.pipeline.modifiers.append(self._modifier)
            self.pipeline.modifiers[-1].title = "Mend the input"
        return self._modifier

    @property
    def first(self) -> DataCollection:
        if self._first is None:
            self._first = self.pipeline.compute(0)
        return self._first

    def add(self, name: str, setting: Any, note: str | None = None) -> None:
        self._mends.append([name, setting, 0, None])
        self.modifier.mends, self._first = json.dumps(self._mends), None
        self.notes += [note] if note else []


def _add_topology(stage: _Stage, file: InputFile, reading: Reading, is_implied: bool) -> None:
    kind = format_of(file)
    if kind in (topologies.PSF, topologies.PRMTOP):
        data = topologies.read(file)
    else:
        source = _Stage(import_files([file], reading.atom_style, as_topology=True))
        if is_implied and source.pipeline.num_frames > 1:
            raise InputError(
                f"'{file.name}' ({kind.name}) has {source.pipeline.num_frames} frames, and the next file is in another "
                f"format ({stage.format_name}). Name files of one format, or give the first with --topology."
            )
        data = source.first
        stage.notes += source.notes
    topology = lasting_part(data)
    if topology.cell is not None and reading.cell is None and not cells.has_cell(stage.first):
        warn(
            f"The trajectory has no cell, so all frames get that of '{file.name}'. That holds at constant volume only."
        )
    elif topology.cell is not None and cells.has_cell(stage.first):
        sizes = [np.linalg.norm(values_of(each.cell)[:, 0]) for each in (stage.first, topology)]
        if sizes[1] and not 0.2 < sizes[0] / sizes[1] < 5:
            warn(
                f"The trajectory's cell is {sizes[0] / sizes[1]:.3g} times as long as that of '{file.name}'. The "
                f"trajectory's lengths count, and its units are: {stage.imported.units}."
            )
    stage.modifier.topology = topology
    stage.add("topology", {"name": file.name, "same_types": kind.is_lammps and stage.imported.format.is_lammps})
    stage.format_name += f", with a topology ({kind.name})"
    stage.is_lammps |= kind.is_lammps


def _checked_names(stage: _Stage, types: Mapping[Any, str]) -> dict[str, str]:
    """A type may be absent from the first frame, so the last one is asked too."""
    names = {str(key).strip(): name for key, name in types.items()}
    if not all(isinstance(name, str) and name.strip() for name in names.values()):
        raise InputError(f"types is {dict(types)!r}. Give each type a name, as in {{1: 'O', 2: 'H'}}.")
    known: dict[str, None] = {}
    for frame in dict.fromkeys([0, stage.pipeline.num_frames - 1]):
        particles = (stage.pipeline.compute(frame) if frame else stage.first).particles
        if particles is None or particles.particle_types is None:
            raise InputError("The input has no types to rename. Give it a topology (--topology).")
        for number, name in type_names(particles.particle_types).items():
            known |= dict.fromkeys(filter(None, [str(number), name]))
        if names.keys() <= known.keys():
            return names
    unknown = next(key for key in names if key not in known)
    raise InputError(f"There is no type '{unknown}' to rename. {suggest(unknown, known)}")


def _add_velocities(stage: _Stage) -> None:
    particles = stage.first.particles
    if particles is None or particles.velocities is not None or (source := velocity_source(particles)) is None:
        return
    try:
        read_velocities(particles, source)
    except InputError:  # An analysis that needs them will say why.
        return
    stage.add("velocities", None, f"took the velocities from {', '.join(source)}")


def _add_cell(stage: _Stage, reading: Reading) -> None:
    dimensions, has_origin = reading.dimensions, stage.imported.format.has_origin
    if dimensions is None and stage.imported.is_2d and reading.cell is not None:
        dimensions = 2
    elif dimensions is None and stage.is_lammps and cells.looks_2d(stage.first, has_origin):
        last = stage.pipeline.num_frames - 1
        # A 3D run may begin flat.
        if all(cells.looks_2d(stage.pipeline.compute(frame), has_origin) for frame in {min(1, last), last}):
            dimensions = 2
            stage.notes.append("read as 2D")
            warn("All z are 0 in a thin cell, so this is read as a 2D run. Say so with --2d, or else give --3d.")
    if reading.cell is None and reading.pbc is None and dimensions is None:
        return
    first = stage.first
    if reading.cell is not None and reading.pbc is None and not (cells.has_cell(first) and any(first.cell.pbc)):
        warn("The given cell is taken as periodic. For open boundaries, say so with --pbc none (pbc=False).")
    cell, pbc = (None if value is None else np.asarray(value).tolist() for value in (reading.cell, reading.pbc))
    stage.add("cell", {"cell": cell, "pbc": pbc, "dimensions": dimensions})
