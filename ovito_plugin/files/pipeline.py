"""From files to a pipeline: import them, repair what their format needs, and apply what the user said."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from ovito.pipeline import Pipeline

from ..core import InputError, InputFile, suggest, warn
from ..host.reading.attributes import ELEMENTS, LACKING
from ..host.reading.particles import read_velocities, type_names, velocity_source
from ..host.reading.read_ahead import Trajectory
from ..host.reading.units import VELOCITY_SYSTEM
from . import cells
from .builder import PipelineBuilder, Reader
from .cell_file import add_cells
from .cells import overlap_across_faces
from .fixup_modifiers import _Differences, _Mending, _MendingWithVelocities
from .format_protocol import FileIndex, Hints
from .formats import OTHER, TABLE, format_of
from .formats.lammps import DATA
from .formats.xyz import velocity_factor
from .guesses import Guesses, review_topology
from .options import DIFFERENCES, InputOptions
from .ovito_import import Imported, import_files, importing_meanwhile
from .read_errors import blaming, guarded
from .releases import differs_from_0_2, differs_from_0_3
from .topologies.attaching import Choice, Topology, attach, keep_chosen, open_topology
from .topologies.parsing import parser_for
from .topologies.selection import index_group
from .units import add_units
from .velocities import matching_frames


@dataclass
class Opened:
    pipeline: Pipeline
    reader: Reader  # The same frames, for the command.
    format: str
    units: str
    notes: list[str]  # What was repaired.
    guesses: list[str]
    is_centered: bool  # By OVITO alone, and so by version 0.2.0.
    is_read_anew: dict[str, bool]  # In another way than by these versions.
    # If the user's own modifiers follow:
    plain: Trajectory | None = None  # The frames before those.
    margins: tuple[int, int] = (0, 0)  # So many frames at the start and at the end lack one to be compared with.
    session_files: list[Path] = field(default_factory=list)

    @property
    def is_repaired(self) -> bool:
        """Whether the frames may hold something else than OVITO's own reading of them."""
        return bool(self.notes) or self.format.startswith(TABLE.name)


def open_files(
    paths: Sequence[Path],
    options: InputOptions,
    sizes: Mapping[Path, int] | None = None,
    imported: Imported | None = None,
    index: FileIndex | None = None,
) -> Opened:
    """`sizes`: how much of each file to read, if it may have grown since. `imported`: their frames, if they are.

    With an `index`, a dump or XYZ file is read by byte ranges. It is scanned only if the index lacks it.
    """
    if not paths and imported is None:
        raise InputError("The list of files is empty. Name at least one.")
    files = [InputFile.sniff(path, (sizes or {}).get(path)) for path in paths]
    with blaming(*files):
        return _opened(files, options, imported, index)


def _opened(
    files: list[InputFile], options: InputOptions, imported: Imported | None, index: FileIndex | None
) -> Opened:
    topology_file = None if options.topology is None else InputFile.sniff(options.topology)
    is_implied = topology_file is None and len(files) > 1 and differ_in_format(files[0], files[1])
    if is_implied:
        topology_file, *files = files
    first_file = files[0] if files else None
    choice = Choice(options.atoms, index_group(options.index, options.group))
    velocity_files = () if isinstance(options.velocities, str) else options.velocities or ()

    @cache
    def opened_topology() -> Topology:
        assert topology_file is not None
        with blaming(topology_file):
            return open_topology(topology_file, options.atom_style)

    of_topology = None if topology_file is None else lambda: opened_topology().size_and_angles()
    hints = Hints(options.atom_style, options.length_unit, of_topology, index=index)
    with importing_meanwhile(files), blaming(*files):
        imported = imported or import_files(files, hints)
        stage = PipelineBuilder(imported, _MendingWithVelocities if velocity_files else _Mending)
        _require_particles(stage, first_file)
    topology, guesses = None, stage.imported.guesses
    if velocity_files:
        _add_velocity_files(stage, velocity_files)
    if topology_file is not None:
        topology = opened_topology()
        if is_implied and topology.frames > 1:
            raise InputError(
                f"'{topology_file.name}' ({topology.format_name}) has {topology.frames} frames, and the next file is "
                f"in another format ({stage.format_name}). Name files of one format, or give the first with --topology."
            )
        attach(stage, topology, choice, has_given_cell=options.cell is not None)
        guesses, topology.guesses.cell = topology.guesses, guesses.cell
    if options.types:
        stage.add("type_names", _checked_names(stage, options.types))
        guesses.diagnostics.pop(ELEMENTS, None)
    if options.velocities != DIFFERENCES:
        _add_velocities(stage)
    _add_cell(stage, options)
    _complete(guesses, stage, options, has_topology=topology is not None)
    units = add_units(stage, first_file, None if topology is None else topology.system, options)
    keep_chosen(stage, topology, choice, first_file)
    if options.velocities == DIFFERENCES:
        _add_differences(stage)
    kind = stage.imported.format
    since_0_3 = differs_from_0_3(stage, topology, options)
    is_read_anew = {"0.2.0": since_0_3 or differs_from_0_2(stage, topology, guesses), "0.3.0": since_0_3}
    listed, reader = guesses.listed(), stage.reader()
    reader.frames.source = guarded(reader.frames.source, files)
    if options.atom_style is not None and DATA not in (kind, topology and topology.format):
        warn("unused-parameter", parameter="atom_style", reason="no file is a LAMMPS data file")
    return Opened(stage.pipeline, reader, stage.format_name, units, stage.notes, listed, kind.is_centered, is_read_anew)


def _require_particles(stage: PipelineBuilder, file: InputFile | None) -> None:
    if stage.first.particles is None and file is None:
        raise InputError("The source holds no particles. Give a trajectory.")
    if stage.first.particles is None and file is not None:
        raise InputError(f"'{file.name}' holds no particles. Check the name, and that the file is complete.")


def differ_in_format(one: InputFile, other: InputFile) -> bool:
    formats = format_of(one), format_of(other)
    if parser_for(one, formats[0]) != parser_for(other, formats[1]):
        return True
    return formats[0].name != formats[1].name and set(formats) != {TABLE, OTHER}


def _complete(guesses: Guesses, stage: PipelineBuilder, options: InputOptions, has_topology: bool) -> None:
    """Leave the warnings where the analyses find them, and look for positions that do not fit their cell."""
    if options.types or not has_topology:
        review_topology(stage.first, guesses)
    if options.cell is not None:
        guesses.cell = ""
    if guesses.diagnostics:
        stage.add("constants", guesses.diagnostics)
    if stage.imported.format.may_be_fitted:
        last = stage.pipeline.num_frames - 1
        if any(overlap_across_faces(stage.frame(frame)) for frame in sorted({last // 2, last})):
            warn("overlap-across-faces")


def _checked_names(stage: PipelineBuilder, names: dict[str, str]) -> dict[str, str]:
    """A type may be absent from the first frame, so the last one is asked too."""
    known: dict[str, None] = {}
    for frame in dict.fromkeys([0, stage.pipeline.num_frames - 1]):
        particles = stage.frame(frame).particles
        if particles is None or particles.particle_types is None:
            raise InputError("The input has no types to rename. Give it a topology (--topology).")
        for number, name in type_names(particles.particle_types).items():
            known |= dict.fromkeys(filter(None, [str(number), name]))
        if names.keys() <= known.keys():
            return names
    unknown = next(key for key in names if key not in known)
    raise InputError(f"There is no type '{unknown}' to rename. {suggest(unknown, known)}")


def _add_velocities(stage: PipelineBuilder) -> None:
    particles = stage.first.particles
    if particles is None or particles.velocities is not None or (source := velocity_source(particles)) is None:
        return
    try:
        read_velocities(particles, source)
    except InputError:  # An analysis that needs them will say why.
        return
    stage.add("velocities", None, f"took the velocities from {', '.join(source)}")


def _add_velocity_files(stage: PipelineBuilder, paths: Sequence[Path]) -> None:
    files = [InputFile.sniff(path) for path in paths]
    with blaming(*files):
        other, name = PipelineBuilder(import_files(files, Hints())), files[0].name
        _require_particles(other, files[0])
    fixups, note = other.imported.fixups, f"took the velocities from '{name}'"
    if factor := velocity_factor(files[0]):
        fixups = [*fixups, ["scale", ["Position", factor], 0, None]]
        note += ", and converted them to Å/fs"
    # What stands in place of positions has no unit that the format could tell.
    has_own = other.first.particles.velocities is not None or LACKING in other.first.attributes
    system = "angstrom-fs" if factor else other.imported.system if has_own else "unknown"
    if system != stage.imported.system:
        stage.add("constants", {VELOCITY_SYSTEM: system})
    stage.modifier.velocities = other.pipeline.source
    frames = matching_frames(stage.pipeline, other.pipeline, name)
    stage.add("velocity_file", [name, frames, fixups], note)


def _add_differences(stage: PipelineBuilder) -> None:
    if stage.pipeline.num_frames < 2:
        raise InputError("Velocities from differences need at least two frames. Load a trajectory.")
    stage.append(_Differences(), "Velocities from differences")
    stage.notes.append("took the velocities from differences of the positions")


def _add_cell(stage: PipelineBuilder, options: InputOptions) -> None:
    dimensions, has_origin = options.dimensions, stage.imported.format.has_origin
    if isinstance(options.cell, Path):
        add_cells(stage, options.cell)
        options = replace(options, cell=None)
    if dimensions is None and stage.imported.is_2d and options.cell is not None:
        dimensions = 2
    elif dimensions is None and stage.is_lammps and cells.looks_2d(stage.first, has_origin):
        last = stage.pipeline.num_frames - 1
        # A 3D run may begin flat.
        if all(cells.looks_2d(stage.frame(frame), has_origin) for frame in {min(1, last), last}):
            dimensions = 2
            stage.notes.append("read as 2D")
            warn("read-as-2d", case="data")
    if options.cell is None and options.pbc is None and dimensions is None:
        return
    first = stage.first
    if options.cell is not None and options.pbc is None and not (cells.has_cell(first) and any(first.cell.pbc)):
        warn("assumed-periodic")
    if dimensions is None and len(options.cell or ()) in (2, 4) and cells.has_depth(first):
        warn("read-as-2d", case="cell")
    cell, pbc = (None if value is None else np.asarray(value).tolist() for value in (options.cell_array, options.pbc))
    stage.add("cell", {"cell": cell, "pbc": pbc, "dimensions": dimensions})
