"""A table of coordinates as a trajectory."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource

from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..host.array_input import build
from .delimited import Column, Sheet, plain_name

# For each role, the column names that can fill it; the first that exists does.
_FRAME = ("frame", "frames", "frame_id", "timestep", "step")
_TIME = ("time", "t")
_TYPE = ("type", "particle type", "species", "element")
_IDENTIFIER = ("particle identifier", "track_id", "track id", "trackid", "particle", "id")


@dataclass
class TableFrame:
    positions: Array
    properties: dict[str, Array]
    attributes: dict[str, float]


def frames_of(sheet: Sheet, file: str) -> list[TableFrame]:
    table = _Table(sheet, file)
    positions = np.column_stack([table.take_numbers([axis]) for axis in "xyz" if table.find([axis])])
    clock, stamps = "Timestep", np.zeros(len(positions))
    if table.find(_FRAME):
        stamps = table.take_numbers(_FRAME)
    elif (time := table.find(_TIME)) and time.name != "T":  # That is a temperature.
        warn(f"'{file}' has no frame column, so rows with the same '{time.name}' are taken as one frame.")
        clock, stamps = "Time", table.take_numbers(_TIME)
    properties = table.take_properties()

    order = np.argsort(stamps, kind="stable")
    values, starts = np.unique(stamps[order], return_index=True)
    whole = bool((values == np.round(values)).all())
    frames = [
        TableFrame(
            positions[rows],
            {name: column[rows] for name, column in properties.items()},
            {clock if whole else "Time": int(stamp) if whole else stamp},
        )
        for stamp, rows in zip(values.tolist(), np.split(order, starts[1:]), strict=True)
    ]
    if sheet.cut_off:
        if len(frames) < 2 or (np.diff(stamps) < 0).any():
            raise InputError(f"The last line of '{file}' is incomplete. Mend or remove it.")
        warn(f"'{file}' is cut off, so its last frame is left out. {len(frames) - 1} complete frame(s) remain.")
        frames.pop()
    if len(values) == 1:
        frames[0].attributes.clear()
    return frames


class _Table:
    """The columns that have no role yet."""

    def __init__(self, sheet: Sheet, file: str) -> None:
        self._columns, self._lines, self._file = list(sheet.columns), sheet.lines, file
        names = [column.name for column in self._columns]
        roles = [plain_name(name) for name in names]
        for name, role in zip(names, roles, strict=True):
            if names.count(name) > 1 or (role in ("x", "y", "z") and roles.count(role) > 1):
                raise InputError(f"'{file}' has more than one column for '{name}'. Rename all but one.")

    def find(self, names: Sequence[str]) -> Column | None:
        return next((column for name in names for column in self._columns if plain_name(column.name) == name), None)

    def _take(self, names: Sequence[str]) -> Column:
        column = self.find(names)
        assert column is not None
        self._columns = [other for other in self._columns if other is not column]
        return column

    def take_numbers(self, names: Sequence[str]) -> Array:
        column = self._take(names)
        if len(gaps := np.flatnonzero(~np.isfinite(column.numbers))):
            raise self._fault(column, int(gaps[0]), "a number")
        return column.numbers

    def _labels(self, column: Column) -> Array:
        """Whole numbers if all are, else text."""
        numbers = column.numbers
        if (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            if row not in column.texts:
                raise self._fault(column, row, "a value")
        return np.array([column.texts.get(row) or f"{number:.15g}" for row, number in enumerate(numbers.tolist())])

    def take_properties(self) -> dict[str, Array]:
        properties = {}
        if self.find(_TYPE):
            properties["Particle Type"] = types = self._labels(self._take(_TYPE))
            spellings: dict[str, str] = {}
            for name in map(str, np.unique(types)):
                twin = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(". "), name)
                if twin != name:
                    warn(f"'{self._file}' has the types '{twin}' and '{name}'. If they are one, spell them alike.")
        if (ids := self.find(_IDENTIFIER)) and len(ids.texts) + np.isfinite(ids.numbers).sum() == len(self._lines):
            labels = self._labels(self._take(_IDENTIFIER))
            properties["Particle Identifier"] = (
                labels if labels.dtype.kind == "i" else np.unique(labels, return_inverse=True)[1]
            )
        if self.find(["vx"]) and self.find(["vy"]):
            components = [self._take([name]) for name in ("vx", "vy", "vz") if self.find([name])]
            for column in components:
                if column.texts:
                    raise self._fault(column, next(iter(column.texts)), "a number")
            properties["Velocity"] = np.column_stack([column.numbers for column in components])
        for column in self._columns:
            if not column.texts:
                properties[column.name] = column.numbers
            elif len(column.texts) == len(self._lines):
                properties[column.name] = self._labels(column)
            else:
                warn(f"{self._fault(column, next(iter(column.texts)), 'a number')} The column is left out.")
        return properties

    def _fault(self, column: Column, row: int, wanted: str) -> InputError:
        found = f"'{column.texts[row]}'" if row in column.texts else "nothing usable"
        return InputError(
            f"Line {self._lines[row]} of '{self._file}' has {found} in the column '{column.name}'. Give it {wanted}."
        )


class _TableSource(PipelineSourceInterface):
    def __init__(self, frames: list[TableFrame]) -> None:
        super().__init__()
        self._frames = frames

    def compute_trajectory_length(self, **kwargs: Any) -> int:
        return len(self._frames)

    def create(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
        current = self._frames[frame]
        del data.objects[:]
        for item in build(current.positions, None, True, current.properties).objects:
            data.objects.append(item)
        data.attributes.update(current.attributes)


def table_pipeline(frames: list[TableFrame]) -> Pipeline:
    return Pipeline(source=PythonSource(delegate=_TableSource(frames)))
