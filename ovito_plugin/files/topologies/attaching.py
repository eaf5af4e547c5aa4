"""Opening a topology, fitting it to a trajectory, and keeping the atoms that the user chose."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, warn
from ...core.species import TYPE_PROPERTY
from ...host.reading.particles import read_types, values_of
from .. import cells
from ..builder import PipelineBuilder
from ..elements import symbols
from ..format_protocol import Format, Hints
from ..formats import format_of
from ..formats.others import PRMTOP
from ..formats.pdb import PDB
from ..guesses import Guesses, review_topology
from ..ovito_import import import_files
from ..topology_merge import keep_ranks, rows_for, static_part
from .parsing import PARSERS, parse, parser_for, universe_of
from .selection import selected


@dataclass
class Topology:
    file: InputFile
    format: Format
    format_name: str
    data: DataCollection
    guesses: Guesses
    frames: int = 0  # With positions.
    notes: list[str] = field(default_factory=list)
    universe: Any = None
    system: str | None = None  # Of units.

    def size_and_angles(self) -> tuple[int, tuple[float, ...] | None]:
        """As `Hints` has them. A prmtop file has one angle, which tells only a box from a truncated octahedron."""
        count = self.data.particles.count
        if cells.has_cell(self.data):
            a, b, c = (vectors := values_of(self.data.cell)[:, :3].T) / np.linalg.norm(vectors, axis=1)[:, None]
            return count, tuple(np.degrees(np.arccos([b @ c, a @ c, a @ b])).tolist())
        found = self.format is PRMTOP and re.search(r"BOX_DIMENSIONS\s*(?:%.*\s*)+(\S+)", self.file.text())
        angle = float(found[1]) if found else 90.0
        return count, (angle,) * 3 if round(angle, 1) in (90, 109.5) else None


def open_topology(file: InputFile, atom_style: str | None) -> Topology:
    kind = format_of(file)
    if (parser := parser_for(file, kind)) is not None:
        parsed, guesses = parse(file, parser), Guesses()
        if parsed.guessed_elements:
            guesses.elements = "from the atoms' names" + (" and masses" if "Mass" in parsed.data.particles else "")
        review_topology(parsed.data, guesses, placed=False)
        name = kind.name if kind in PARSERS else parser
        return Topology(file, kind, name, parsed.data, guesses, universe=parsed.universe)
    source = PipelineBuilder(import_files([file], Hints(atom_style), as_topology=True))
    if source.first.particles is None or not source.first.particles.count:
        raise InputError(f"The topology '{file.name}' has no atoms. Give another.")
    guesses = source.imported.guesses
    review_topology(source.first, guesses)
    frames, system = source.pipeline.num_frames, source.imported.system
    return Topology(file, kind, kind.name, source.first, guesses, frames, source.notes, system=system)


def own_universe(file: InputFile) -> Any:
    """A PDB file's chains and segments, which a selection may name, do not come through OVITO."""
    return universe_of(file, "PDB") if format_of(file) is PDB else None


@dataclass
class Choice:
    """What is left to choose."""

    atoms: str | None
    group: Array | None


def attach(stage: PipelineBuilder, topology: Topology, choice: Choice, has_given_cell: bool) -> None:
    name, static, first = topology.file.name, static_part(topology.data), stage.first
    if first.particles is None:
        raise InputError(f"The trajectory has no particles for the topology '{name}'. Check its first frame.")
    if static.cell is not None:
        _compare_cells(stage, static, name, has_given_cell)
    setting = {"name": name, "same_types": topology.format.is_lammps and stage.imported.format.is_lammps}
    if first.particles.count < static.particles.count and (part := _written_part(topology, choice, first)) is not None:
        keep_ranks(static, part)
        topology.universe = None
        if (np.diff(part) < 0).any():
            setting["ranks"] = np.argsort(np.argsort(part)).tolist()
    names = _compare_types(first, static, topology, setting)
    stage.modifier.topology = static
    stage.add("topology", setting)
    if names:
        stage.add("type_names", names)
        topology.guesses.elements = ""
    stage.notes += topology.notes
    stage.format_name += f", with a topology ({topology.format_name})"
    stage.is_lammps |= topology.format.is_lammps


def _compare_cells(stage: PipelineBuilder, static: DataCollection, name: str, has_given_cell: bool) -> None:
    if cells.has_cell(stage.first):
        sizes = [np.linalg.norm(values_of(each.cell)[:, 0]) for each in (stage.first, static)]
        if sizes[1] and not 0.2 < sizes[0] / sizes[1] < 5:
            warn("cell-mismatch", ratio=sizes[0] / sizes[1], file=name, units=stage.imported.units)
    elif not has_given_cell:
        warn("borrowed-cell", case="topology", file=name)


def _written_part(topology: Topology, choice: Choice, first: DataCollection) -> Array | None:
    """The chosen atoms, if the trajectory has just so many. That choice is then made."""
    part, count = choice.group, first.particles.count
    if part is not None and len(part) == count:
        _check_group(part, topology.data.particles.count)
        choice.group = None
        return part
    if part is None and choice.atoms is not None and first.particles.identifiers is None:
        part = _selected(choice.atoms, topology.data, topology, topology.file, placed=topology.frames > 0)
        if len(part) == count:
            choice.atoms = None
            return part
    return None


def _compare_types(first: DataCollection, static: DataCollection, topology: Topology, setting: dict) -> dict[str, str]:
    """Names that the trajectory has for types that the topology only numbers, or names by their masses."""
    theirs, their_names = read_types(first.particles, TYPE_PROPERTY)
    ours, our_names = read_types(static.particles, TYPE_PROPERTY)
    if theirs is None or ours is None or len(theirs) != len(ours):
        return {}
    rows = rows_for(values_of(static.particles.identifiers), first.particles, setting.get("ranks"))
    pairs, counts = np.unique(np.column_stack([ours, theirs[rows]]), axis=0, return_counts=True)
    named = [(a, our_names.get(a, ""), their_names.get(b, "")) for a, b in pairs.tolist()]
    if len({their for _, _, their in named}) == 1 < len(named):  # LAMMPS calls all C unless it is told otherwise.
        return {}
    is_one_each = len({number for number, _, _ in named}) == len(named)
    if topology.format.is_lammps and is_one_each:
        return {
            str(n): their
            for n, our, their in named
            if their not in ("", our) and (topology.guesses.elements or not our)
        }
    differ = [our != their and our in symbols() and their in symbols() for _, our, their in named]
    if not is_one_each and (wrong := int(counts[differ].sum())) > 0.1 * len(ours):
        _, our, their = named[int(np.argmax(counts * differ))]
        warn("atom-order", count=wrong, file=topology.file.name, found=their, expected=our)
    return {}


def keep_chosen(stage: PipelineBuilder, topology: Topology | None, choice: Choice, file: InputFile | None) -> None:
    if choice.atoms is None and choice.group is None:
        return
    frames = map(stage.pipeline.compute, range(stage.pipeline.num_frames))
    data = next((each for each in frames if each.particles and each.particles.positions is not None), stage.first)
    if data.particles is None:
        raise InputError("The input has no particles to choose from. Check the file.")
    count, ids = data.particles.count, data.particles.identifiers
    ranks = np.arange(count)
    if choice.group is not None and len(choice.group) != count:
        _check_group(choice.group, count)
        ranks = np.sort(choice.group)
    if choice.atoms is not None:
        is_whole = topology is None or topology.data.particles.count == count
        named_in = (file if topology is None else topology.file) if is_whole else None
        ranks = np.intersect1d(ranks, _selected(choice.atoms, data, topology, named_in, is_lammps=stage.is_lammps))
        if not len(ranks):
            raise InputError(f"No atom of the group matches '{choice.atoms}'. Give only one of the two.")
    if len(ranks) < count:
        kept = ranks if ids is None else np.sort(values_of(ids))[ranks]
        breaks = np.flatnonzero(np.r_[True, np.diff(kept) != 1])
        stage.add("atoms", [kept[breaks].tolist(), np.diff(breaks, append=len(kept)).tolist(), count])


def _selected(
    text: str,
    data: DataCollection,
    topology: Topology | None,
    file: InputFile | None,
    placed: bool = True,
    is_lammps: bool = False,
) -> Array:
    """`file` has the names of just these atoms, or is None."""
    universe = None if file is None else (topology and topology.universe) or own_universe(file)
    if universe is not None and len(universe.atoms) != data.particles.count:
        universe = None
    return selected(text, data, universe, is_lammps or bool(topology and topology.format.is_lammps), placed)


def _check_group(ranks: Array, count: int) -> None:
    if ranks.max() >= count:
        raise InputError(
            f"The group has atom {ranks.max() + 1}, and the input has only {count}. Give the index file of this system."
        )
