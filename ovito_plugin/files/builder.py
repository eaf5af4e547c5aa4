"""A pipeline in the making."""

import itertools
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ovito.data import DataCollection

from ..host.reading.read_ahead import Stage, Staged
from ..host.reading.seeking import frame_of
from .fixup_modifiers import _Mending
from .fixups import fixup_stage
from .ovito_import import Imported

_OF_ROWS = ("topology", "type_names", "atoms")


class Reader(NamedTuple):
    """The pipeline's frames in two steps."""

    frames: Staged
    row_stages: Sequence[Stage] = ()  # They rest on a frame's labels alone, and move its numbers with their rows.


class PipelineBuilder:
    """Collects the fixups. A pipeline that needs none stays a plain file source."""

    def __init__(self, imported: Imported, stage: type[_Mending] = _Mending) -> None:
        self.imported, self.pipeline, self.notes = imported, imported.pipeline, list(imported.notes)
        self.format_name, self.is_lammps = imported.format.name, imported.is_lammps
        self.fixups: list[Any] = list(imported.fixups)
        self._stage = stage
        self._modifier: _Mending | None = None
        self._first: DataCollection | None = None
        if self.fixups or imported.length is not None:
            self.modifier.length = -1 if imported.length is None else imported.length

    @property
    def modifier(self) -> _Mending:
        if self._modifier is None:
            self._modifier = self._stage(mends=json.dumps(self.fixups))
            self.append(self._modifier, "Repair the input")
        return self._modifier

    @property
    def first(self) -> DataCollection:
        if self._first is None:
            self._first = self.pipeline.compute(0)
        return self._first

    def frame(self, number: int) -> DataCollection:
        return frame_of(self.pipeline.compute, number) if number else self.first

    def add(self, name: str, setting: Any, note: str | None = None) -> None:
        self.fixups.append([name, setting, 0, None])
        self.modifier.mends, self._first = json.dumps(self.fixups), None
        self.notes += [note] if note else []

    def reader(self) -> Reader:
        """It calls the fixups itself: a stage of a pipeline costs a third of a small frame's reading."""
        if len(self.pipeline.modifiers) > 1 or type(self._modifier) is not _Mending:
            return Reader(Staged(self.pipeline.compute))
        source, fixups, topology = self.pipeline.source.compute, json.loads(self.modifier.mends), self.modifier.topology
        of_rows, others = ([each for each in fixups if (each[0] in _OF_ROWS) == flag] for flag in (True, False))
        later = {name for name, *_ in itertools.dropwhile(lambda each: each[0] not in _OF_ROWS, fixups)}
        is_lent = "cell" in later and topology.cell is not None  # The frame may get its cell from the topology.
        if is_lent or not later <= {*_OF_ROWS, "constants", "cell"}:
            of_rows, others = [], fixups
        first, second = ([fixup_stage(part, topology)] if part else [] for part in (others, of_rows))
        return Reader(Staged(source, first), second)

    def append(self, stage: Any, title: str) -> None:
        self.pipeline.modifiers.append(stage)
        self.pipeline.modifiers[-1].title, self._first = title, None
