"""Scalar results frame by frame, or run by run, as one table."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..core import Results
from ..core.dimensions import ONE, Quantity, quantity_of
from ..core.results import Attribute, Table

Row = dict[str, Attribute]
_MOST_PANELS = 9


def time_series(frames: Sequence[int], rows: Sequence[Row], names: Iterable[str]) -> list[Table]:
    """The table, if there are any scalars.

    `names` are the quantities of the average. Rows from a checkpoint have only plain names.
    """
    if not (columns := _columns(rows, names)):
        return []
    x, values = (Quantity("Frame", ONE), np.array(frames)), np.column_stack(list(columns.values()))
    return [Table("time-series", "Time series", *x, "Value", values, tuple(columns), unlike=True)]


def by_run(runs: Sequence[Results], frames: Sequence[int]) -> Table:
    """Each one's attributes and its number of frames. The picture leaves out the minor ones."""
    first, count = runs[0], Quantity("Frames", ONE)
    rows = [run.attributes | {count: float(n)} for run, n in zip(runs, frames, strict=True)]
    columns, errors = _columns(rows, ()), _columns([run.errors for run in runs], ())
    shown = list(_columns([{name: value for name, value in rows[0].items() if name not in first.minor}], ()))
    x, values = (Quantity("Run", ONE), 1 + np.arange(len(runs))), np.column_stack(list(columns.values()))
    table = Table("runs", "Each run", *x, "Value", values, tuple(columns), unlike=True)
    table.muted = tuple(n for n, name in enumerate(columns) if name not in shown[:_MOST_PANELS])
    if errors:
        table.error = np.column_stack([errors.get(name, np.full(len(runs), np.nan)) for name in columns])
    return table


def _columns(rows: Sequence[Row], names: Iterable[str]) -> dict[str, np.ndarray]:
    """A vector takes three, and so do layer indices."""
    known, columns = {str(name): name for name in names}, dict[str, np.ndarray]()
    for index, row in enumerate(rows):
        for name, value in row.items():
            quantity = quantity_of(known.get(name, name))
            if isinstance(value, float):
                parts = {quantity: value}
            elif isinstance(value, str):
                parts = {quantity.component(h): float(n) for h, n in zip("hkl", value.split("."), strict=True)}
            else:
                parts = {quantity.component(letter): x for letter, x in zip("XYZ", value, strict=True)}
            for column, number in parts.items():
                if column not in columns:
                    columns[column] = np.full(len(rows), np.nan)
                columns[column][index] = number
    return columns
