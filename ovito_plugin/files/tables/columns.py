"""What the columns of one table mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import Array, InputError, printable, warn
from ...host.array_input import fits_as_scalar
from ...host.reading.particles import stored_name
from ..text_frames import is_cut_number
from .body import Column, Sheet
from .header import plain_name

# For each role, the column names that can fill it; the first that exists does.
_FRAME = ("frame", "frames", "frame_id", "timestep", "step")
_TIME = ("time", "t")
_TYPE = ("type", "particle type", "species", "element")
_TRACK = ("particle identifier", "track_id", "track id", "trackid", "particle")
LABELS = (*_TYPE, *_TRACK, "id")


@dataclass
class Table:
    positions: Array
    frames: list[Array]  # Their rows.
    clocks: list[dict[str, float]]
    types: Column | None
    ids: Column | None  # A row whose code is -1 belongs to no track.
    texts: dict[str, Column]
    numbers: dict[str, Array]


def interpret(sheet: Sheet) -> Table:
    columns = _Columns(sheet)
    positions = np.column_stack([columns.take_numbers([axis]) for axis in "xyz" if columns.find([axis])])
    clock, stamps = None, np.zeros(len(positions))
    if columns.find(_FRAME):
        clock, stamps = "Timestep", columns.take_numbers(_FRAME)
    elif (time := columns.find(_TIME)) and time.name != "T":  # That is a temperature.
        warn("no-frame-column", file=sheet.file, column=time.name)
        clock, stamps = "Time", columns.take_numbers(_TIME)
    if clock == "Timestep" and np.abs(stamps).max() >= 2**63:
        line = sheet.lines[np.abs(stamps).argmax()]
        raise InputError(f"Line {line} of '{sheet.file}' has a frame number that is too large. Correct it.")
    order = np.argsort(stamps, kind="stable")
    values, starts = np.unique(stamps[order], return_index=True)
    frames = _complete(np.split(order, starts[1:]), sheet, in_order=not (np.diff(stamps) < 0).any())
    if (values != np.round(values)).any():
        clock = "Time"
    clocks = [{} if clock is None else {clock: stamp if clock == "Time" else int(stamp)} for stamp in values.tolist()]
    types, ids, numbers = columns.take_types(), columns.take_identifiers(), columns.take_velocities()
    texts = columns.take_rest(numbers)
    return Table(positions, frames, clocks[: len(frames)], types, ids, texts, numbers)


def _complete(frames: list[Array], sheet: Sheet, in_order: bool) -> list[Array]:
    """A cut can fall inside a row, inside its last number, or between two rows."""
    *earlier, last = (len(rows) for rows in frames)
    is_short = in_order and len(set(earlier)) == 1 and last < earlier[0]
    *others, final = [word.replace(",", ".").encode() for word in sheet.unfinished] or [b""]
    in_a_number = bool(len(others) > 3 and re.fullmatch(rb"[\d.eE+-]+", final) and is_cut_number(final, others))
    if sheet.cut_off or (in_order and earlier and (in_a_number or (is_short and sheet.unfinished))):
        if not earlier or not in_order:
            raise InputError(f"The last line of '{sheet.file}' is incomplete. Correct or remove it.")
        warn("cut-off", case="table", file=sheet.file, frames=len(earlier))
        return frames[:-1]
    if in_a_number:
        warn("no-final-line-break", file=sheet.file)
    elif is_short and len(earlier) > 1:
        warn("short-last-frame", file=sheet.file, rows=last, expected=earlier[0])
    return frames


class _Columns:
    """Those that have no role yet."""

    def __init__(self, sheet: Sheet) -> None:
        self._lines, self._file = sheet.lines, sheet.file
        different: dict[str, Column] = {}
        for column in sheet.columns:
            role = plain_name(column.name)
            twin = different.setdefault(role if role in ("x", "y", "z") else stored_name(column.name), column)
            if twin is not column and not _same(twin, column):
                raise InputError(
                    f"'{sheet.file}' has more than one column for '{printable(column.name)}'. Rename all but one."
                )
        self._columns = [(plain_name(column.name), column) for column in different.values()]

    def find(self, names: Sequence[str]) -> Column | None:
        return next((column for name in names for role, column in self._columns if role == name), None)

    def _take(self, names: Sequence[str]) -> Column:
        column = self.find(names)
        assert column is not None
        self._columns = [entry for entry in self._columns if entry[1] is not column]
        return column

    def take_numbers(self, names: Sequence[str]) -> Array:
        column = self._take(names)
        self._refuse(column, ~np.isfinite(column.numbers), "a number")
        return column.numbers

    def take_types(self) -> Column | None:
        """Among names, NA is sodium. Among numbers it is a missing one."""
        if not self.find(_TYPE):
            return None
        column = self._take(_TYPE)
        are_numbers = np.isfinite(column.numbers).any() and not column.is_text.any()
        self._refuse(column, np.isnan(column.numbers) if are_numbers else column.codes < 0, "a value")
        return column

    def take_identifiers(self) -> Column | None:
        """A tracker leaves the track of a lone spot empty."""
        for names in _TRACK, ["id"]:
            if (column := self.find(names)) and (known := column.is_text | np.isfinite(column.numbers)).any():
                self._take(names)
                return Column(column.name, column.numbers, np.where(known, column.codes, -1), column.words)
        return None

    def take_velocities(self) -> dict[str, Array]:
        if not (self.find(["vx"]) and self.find(["vy"])):
            return {}
        components = [self._take([name]) for name in ("vx", "vy", "vz") if self.find([name])]
        for column in components:
            self._refuse(column, column.is_text, "a number")
        return {"Velocity": np.column_stack([column.numbers for column in components])}

    def take_rest(self, numbers: dict[str, Array]) -> dict[str, Column]:
        """Adds the columns of numbers to `numbers`, and returns those of text."""
        texts = {}
        for _, column in self._columns:
            is_text, name = column.is_text, stored_name(column.name)
            if is_text.any() and np.isfinite(column.numbers).any():
                warn("unreadable-column", cause=self._fault(column, int(is_text.argmax()), "a number"))
                continue
            # OVITO reserves names such as Orientation for properties of one shape and kind.
            if name in numbers or not fits_as_scalar(name, None if is_text.any() else column.numbers):
                name = name.lower()
            if is_text.any():
                texts[name] = column
            else:
                numbers[name] = column.numbers
        return texts

    def _refuse(self, column: Column, faulty: Array, wanted: str) -> None:
        if faulty.any():
            raise self._fault(column, int(faulty.argmax()), wanted)

    def _fault(self, column: Column, row: int, wanted: str) -> InputError:
        found = f"'{printable(column.words[column.codes[row]], 40)}'" if column.is_text[row] else "nothing usable"
        return InputError(
            f"Line {self._lines[row]} of '{self._file}' has {found} in the column '{printable(column.name, 40)}'. "
            f"Give it {wanted}."
        )


def _same(one: Column, other: Column) -> bool:
    """pandas writes an index beside the column that it was made from."""
    alike = one.words == other.words and np.array_equal(one.codes, other.codes)
    return alike and np.array_equal(one.numbers, other.numbers, equal_nan=True)
