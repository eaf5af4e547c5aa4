"""The units and the clock of the frames: by their format, their file, their topology, or the user. None is guessed."""

import re

from ovito.data import DataCollection

from ..core import InputFile, option, warn
from ..core.dimensions import LENGTH, TIME
from ..core.units import LAMMPS_SYSTEMS, systems, unit_named
from ..core.writers import Times
from ..host.driving.time_step import why_no_clock
from ..host.reading import units as marks
from ..host.reading.clocks import NO_CLOCK, writer_of
from ..host.reading.particles import read_cell
from .builder import PipelineBuilder
from .formats import TABLE
from .formats.xdr import XTC
from .options import InputOptions

_DENSEST = 0.5  # Atoms per Å³. Diamond has 0.18, and a liquid in reduced units about 1.
_FEWEST = 50
_IN_HEADER = r"""(?im)(?:^|[,;\s"]){}\s*[\[(]([^\])\s]+)[\])]"""


def add_units(stage: PipelineBuilder, file: InputFile | None, of_topology: str | None, named: InputOptions) -> str:
    """Mark the frames, unless their file's name says the same. Returns the units in words."""
    imported, attributes = stage.imported, {}
    system, words, writer = imported.system, imported.units, writer_of(stage.first.attributes)
    is_stated, has_clock = imported.states_units or system in LAMMPS_SYSTEMS, not why_no_clock(writer)
    if not has_clock and NO_CLOCK not in stage.first.attributes:
        attributes[NO_CLOCK] = why_no_clock(writer)
    if named.clock:
        attributes[NO_CLOCK] = f"of {option('clock', named.clock)}"
    if imported.format is XTC and (named.unit_system or of_topology) == "lj" and _is_stretched(stage.first):
        for name in (
            "Position",
            "cell_lengths",
        ):  # LAMMPS writes reduced lengths as they are, and OVITO takes them for nm.
            stage.add("scale", [name, 0.1])
        system, is_stated = "unknown", False
    elif writer.times is not Times.MEANT and system != "unknown" and (density := _density(stage.first)) > _DENSEST:
        system, words, is_stated = "unknown", "as written", False
        attributes[NO_CLOCK] = "the file was converted from other units"
        if not (named.unit_system or named.length_unit or of_topology in LAMMPS_SYSTEMS):
            warn("implausible-lengths", density=density)
    if system == "unknown" and of_topology in LAMMPS_SYSTEMS:
        system, words = of_topology, f"those of the topology (units {of_topology})"
    if named.unit_system is not None:
        own, given = systems()[system], systems()[named.unit_system]
        is_stated |= system in LAMMPS_SYSTEMS
        # Or else the file's times would be misread.
        is_stated |= has_clock and "time" in own.known and own["length"] == given["length"]
        if is_stated and any(base in own.known and own[base] != given[base] for base in ("length", "time")):
            warn("ignored-unit-system", system=named.unit_system, units=words)
        elif not is_stated or "time" not in own.known:
            system, words = named.unit_system, f"{given.text(LENGTH)}, {given.text(TIME)} (units {named.unit_system})"
    if file is not None and imported.format is TABLE and named.unit_system is None:
        for mark, base, column in (
            (marks.LENGTH_UNIT, "length", "(?:position[ _])?x"),
            (marks.CLOCK_UNIT, "time", "t(?:ime)?"),
        ):
            if (found := re.search(_IN_HEADER.format(column), file.head[:4000])) and unit_named(base, found[1]).si:
                attributes[mark] = found[1]
                words = f"{words}; {base} in {found[1]}"
    if system != marks.system_of(stage.first.attributes):
        attributes[marks.SYSTEM] = system
    if named.length_unit:
        own_length = marks.units_of({marks.SYSTEM: system} | attributes)["length"]
        if own_length.si not in (None, unit_named("length", named.length_unit).si):
            warn("length-unit-mismatch", given=named.length_unit, found=own_length.symbols[0][0])
        attributes[marks.LENGTH_UNIT] = named.length_unit
    if named.time_unit:
        attributes[marks.TIME_UNIT] = named.time_unit
    if attributes:
        stage.add("constants", attributes)
    return words


def _density(data: DataCollection) -> float:
    """0 if the frame does not tell."""
    cell, count = read_cell(data), data.particles.count
    return count / cell.volume if cell is not None and cell.periodic == (True,) * 3 and count >= _FEWEST else 0.0


def _is_stretched(data: DataCollection) -> bool:
    """Whether it is too dilute for a run in reduced units whose lengths a converter has turned into nm."""
    return (cell := read_cell(data)) is not None and data.particles.count < 0.005 * cell.volume
