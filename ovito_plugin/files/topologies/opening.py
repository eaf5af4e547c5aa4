"""A topology from its file: through MDAnalysis, or as the first frame of a format that OVITO reads."""

from dataclasses import dataclass, field
from typing import Any

from ovito.data import DataCollection

from ...core import InputError, InputFile
from ..builder import PipelineBuilder
from ..format_protocol import Format
from ..formats import format_of
from ..formats.pdb import PDB
from ..guesses import Guesses, review_topology
from ..ovito_import import import_files
from .parsing import PARSERS, parse, parser_for, universe_of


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


def open_topology(file: InputFile, atom_style: str | None) -> Topology:
    kind = format_of(file)
    if (parser := parser_for(file, kind)) is not None:
        parsed, guesses = parse(file, parser), Guesses()
        if parsed.guessed_elements:
            guesses.elements = "from the atoms' names" + " and masses" * ("Mass" in parsed.data.particles)
        review_topology(parsed.data, guesses, placed=False)
        name = kind.name if kind in PARSERS else parser
        return Topology(file, kind, name, parsed.data, guesses, universe=parsed.universe)
    source = PipelineBuilder(import_files([file], atom_style, as_topology=True))
    if source.first.particles is None or not source.first.particles.count:
        raise InputError(f"The topology '{file.name}' has no atoms. Give another.")
    guesses = source.imported.guesses
    review_topology(source.first, guesses)
    return Topology(
        file,
        kind,
        kind.name,
        source.first,
        guesses,
        source.pipeline.num_frames,
        source.notes,
        system=source.imported.system,
    )


def own_universe(file: InputFile) -> Any:
    """A PDB file's chains and segments, which a selection may name, do not come through OVITO."""
    return universe_of(file, "PDB") if format_of(file) is PDB else None
