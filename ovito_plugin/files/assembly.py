"""A pipeline in the making."""

import json
from collections.abc import Callable
from typing import Any

from ovito.data import DataCollection

from .mend_stage import _Mending
from .ovito_import import Imported


class Assembly:
    """Collects the mends. A pipeline that needs none stays a plain file source."""

    def __init__(self, imported: Imported, stage: type[_Mending] = _Mending) -> None:
        self.imported, self.pipeline, self.notes = imported, imported.pipeline, list(imported.notes)
        self.format_name, self.is_lammps = imported.format.name, imported.is_lammps
        self.mends: list[Any] = list(imported.mends)
        self._stage = stage
        self._modifier: _Mending | None = None
        self._first: DataCollection | None = None
        if self.mends or imported.length is not None:
            self.modifier.length = -1 if imported.length is None else imported.length

    @property
    def modifier(self) -> _Mending:
        if self._modifier is None:
            self._modifier = self._stage(mends=json.dumps(self.mends))
            self.append(self._modifier, "Mend the input")
        return self._modifier

    @property
    def first(self) -> DataCollection:
        if self._first is None:
            self._first = self.pipeline.compute(0)
        return self._first

    def add(self, name: str, setting: Any, note: str | None = None) -> None:
        self.mends.append([name, setting, 0, None])
        self.modifier.mends, self._first = json.dumps(self.mends), None
        self.notes += [note] if note else []

    def reader(self) -> Callable[[int], DataCollection]:
        """Gives what the pipeline does. It calls the mends itself: a stage costs a third of a small frame's reading."""
        if len(self.pipeline.modifiers) != 1 or type(self._modifier) is not _Mending:
            return self.pipeline.compute
        compute, mend = self.pipeline.source.compute, self.modifier._mender(None)

        def read(frame: int) -> DataCollection:
            mend(data := compute(frame), frame)
            return data

        return read

    def append(self, stage: Any, title: str) -> None:
        self.pipeline.modifiers.append(stage)
        self.pipeline.modifiers[-1].title, self._first = title, None
