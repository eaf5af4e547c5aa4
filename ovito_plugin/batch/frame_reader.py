"""The command's frames. Once they are seen to differ only in their numbers, the work on the rest is not done again.

That is the merge with a topology, the choice of atoms, the selection and the molecules. Each frame is still compared
with the one from which it was done, and takes the long way if it differs.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from ovito.data import DataCollection

from ..core import Cell
from ..files.builder import Reader
from ..host.reading.molecules import Grouped
from ..host.reading.particles import read_cell, values_of
from ..host.reading.read_ahead import Stage, Staged
from ..host.reading.topology_cache import FixedPart, FrameView, TopologyCache, labels_in
from ..modifiers.molecule_centers import MoleculeCentersModifier
from .selection import Selection

if TYPE_CHECKING:  # It imports numba, which `--help` should not wait for.
    from ..host.publishing.molecule_centers import Plan

_ROW = "ovito-correlation row"


class _Steady(NamedTuple):
    """What the stages make of all frames that are like one."""

    atoms: FixedPart
    centers: "tuple[Plan, Grouped] | None"

    def frame(self, raw: DataCollection, cell: Cell | None) -> FrameView:
        atoms = FrameView(raw, cell, self.atoms, self.atoms.moved(raw.particles))
        if self.centers is None:
            return atoms
        plan, grouped = self.centers
        columns = plan.moving_columns(Grouped(atoms, grouped.molecules, grouped.ids, list(grouped.warnings)))
        return FrameView(atoms, cell, plan.fixed, columns)


class FrameReader(Staged):
    def __init__(
        self, reader: Reader, select: str | None, centers: MoleculeCentersModifier | None, selects_centers: bool = False
    ) -> None:
        self._raw, self._centers = reader.frames, centers
        self._selection = None if select is None or selects_centers else Selection(select)
        self._stages = (*reader.row_stages, *([] if self._selection is None else [self._selection.apply]))
        last: list[Stage] = [] if centers is None else [lambda data, _: centers.modify(data)]
        last += [Selection(select).apply] if select is not None and selects_centers else []
        self._is_possible = len(last) < 2
        super().__init__(self._raw.source, (*self._raw.stages, *self._stages, *last))
        self._rest = self.stages[len(self._raw.stages) :]
        self._seen = TopologyCache[list[_Steady | None]]()  # Empty until a second frame is like the first.
        self._kept: dict[int, DataCollection | None] = {}

    def keep(self, frames: Iterable[int]) -> None:
        """These, once they are read, in place of any others. They will be asked for again."""
        self._kept = dict.fromkeys(frames)

    def has(self, frame: int) -> bool:
        return self._kept.get(frame) is not None

    def __call__(self, frame: int) -> DataCollection:
        return self._kept[frame] if self.has(frame) else super().__call__(frame)

    def finished(self, found: dict[int, DataCollection]) -> dict[int, DataCollection]:
        found = self._through_stages(found)
        self._kept |= {frame: found[frame] for frame in self._kept if frame in found}
        return found

    def _through_stages(self, found: dict[int, DataCollection]) -> dict[int, DataCollection]:
        if len(found) == 1 or not self._rest or not self._is_possible:
            return super().finished(found)
        first = next(iter(found))
        return {frame: self._finished(raw, frame, frame == first) for frame, raw in self._raw.finished(found).items()}

    def _finished(self, data: DataCollection, frame: int, may_learn: bool) -> DataCollection:
        raw, cell = data.particles, read_cell(data)
        key = raw is not None and (list(raw.keys()), cell is None)
        if (seen := self._seen.find(data, key)) == []:
            seen.append(self._steady(data, frame))
        if seen and seen[0] is not None:
            return seen[0].frame(data, cell)
        before = data.clone()
        for stage in self._rest:
            stage(data, frame)
        if seen is None and may_learn and raw is not None and raw.bonds is None:
            self._seen.keep(before, self._watched(before), [], key)
        return data

    def _watched(self, raw: DataCollection) -> list[str]:
        """What the stages rest on."""
        from ..host.publishing.molecule_centers import rests_on

        names = labels_in(raw.particles) + ([] if self._centers is None else rests_on(self._centers))
        names += [] if self._selection is None else self._selection.properties or []
        return [name for name in raw.particles.keys() if name in names]  # noqa: SIM118  (It is no dict.)

    def _steady(self, raw: DataCollection, frame: int) -> _Steady | None:
        """It finds out where the rows go by numbering them."""
        from ..host.publishing.molecule_centers import plan_of

        data, count = raw.clone(), raw.particles.count
        data.particles_.create_property(_ROW, data=np.arange(count, dtype=float))
        for stage in self._stages:
            stage(data, frame)
        rows = values_of(data.particles[_ROW]).astype(np.int64)
        del data.particles_[_ROW]
        centers = None if self._centers is None else plan_of(data, self._centers)
        if data.cell is not raw.cell or (self._selection is not None and self._selection.properties is None):
            return None
        if centers is not None and not centers[1].is_cacheable:
            return None
        added = {name: value for name, value in data.attributes.items() if name not in raw.attributes}
        return _Steady(FixedPart(data.particles, added).made_from(raw.particles, rows, self._watched(raw)), centers)
