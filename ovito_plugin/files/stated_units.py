"""Which units the frames are in: by their format, their file, their topology, or the user. Nothing is guessed."""

import re

from ..core.diagnostics import warn
from ..core.dimensions import LENGTH, TIME
from ..core.input_file import InputFile
from ..core.units import LAMMPS_SYSTEMS, systems, unit_named
from ..host.reading import units as marks
from .builder import PipelineBuilder
from .formats import TABLE
from .options import InputOptions

_IN_HEADER = r"""(?im)(?:^|[,;\s"]){}\s*[\[(]([^\])\s]+)[\])]"""


def add_units(stage: PipelineBuilder, file: InputFile | None, of_topology: str | None, named: InputOptions) -> str:
    """Mark the frames, unless their file's name says the same. Returns the units in words."""
    imported, attributes = stage.imported, {}
    system, words = imported.system, imported.units
    if system == "unknown" and of_topology in LAMMPS_SYSTEMS:
        system, words = of_topology, f"those of the topology (units {of_topology})"
    if named.unit_system is not None:
        own, given = systems()[system], systems()[named.unit_system]
        is_stated = system in LAMMPS_SYSTEMS or imported.states_units
        is_stated |= "time" in own.known and own["length"] == given["length"]  # Or the file's times would be misread.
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
