"""Scalar results frame by frame, or run by run, as one table."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..core import Results
from ..core.dimensions import ONE, Quantity, quantity_of
from ..core.results import Attribute, Table

Row = dict[str, Attribute]
_MOST_PANELS = 9
# Attributes that came after release 0.3.0. They must not move the columns that its text files had.
_NEWER = (
    *(f"CorrelationFunction.{name}" for name in ("decay_length", "decay_exponent", "first_zero", "oz_length")),
    *("System.mass_density", "ShortRangeOrder."),
)


def time_series(frames: Sequence[int], rows: Sequence[Row], names: Iterable[str]) -> list[Table]:
    """The table, if there are any scalars.

    `names` are the quantities of the average. Rows from a checkpoint have only plain names.
    """
    if not (columns := attribute_columns(rows, names)):
        return []
    columns = dict(sorted(columns.items(), key=lambda column: column[0].startswith(_NEWER)))
    x, values = (Quantity("Frame", ONE), np.array(frames)), np.column_stack(list(columns.values()))
    return [Table("time-series", "Time series", *x, "Value", values, tuple(columns), unlike=True)]


def by_run(runs: Sequence[Results], frames: Sequence[int]) -> list[Table]:
    """Each one's attributes and its number of frames. Newer attributes have a second table."""
    count, names = Quantity("Frames", ONE), {name for run in runs for name in run.attributes}
    newer = {name for name in names if name.startswith(_NEWER)}
    counts: list[Row] = [{count: float(n)} for n in frames]
    tables = [_of_runs("runs", "Each run", runs, names - newer, counts)]
    return tables + ([_of_runs("runs-more", "Each run, continued", runs, newer, [{}] * len(runs))] if newer else [])


def _of_runs(identifier: str, title: str, runs: Sequence[Results], names: set[str], more: Sequence[Row]) -> Table:
    """The picture leaves out the minor ones."""

    def taken(row: Row) -> Row:
        return {name: value for name, value in row.items() if name in names}

    rows = [taken(run.attributes) | own for run, own in zip(runs, more, strict=True)]
    columns, errors = attribute_columns(rows), attribute_columns([taken(run.errors) for run in runs])
    shown = list(attribute_columns([{name: value for name, value in rows[-1].items() if name not in runs[-1].minor}]))
    x, values = (Quantity("Run", ONE), 1 + np.arange(len(runs))), np.column_stack(list(columns.values()))
    table = Table(identifier, title, *x, "Value", values, tuple(columns), unlike=True)
    table.muted = tuple(n for n, name in enumerate(columns) if name not in (shown or list(columns))[:_MOST_PANELS])
    if errors:
        table.error = np.column_stack([errors.get(name, np.full(len(runs), np.nan)) for name in columns])
    return table


def attribute_columns(rows: Sequence[Row], names: Iterable[str] = ()) -> dict[str, np.ndarray]:
    """Each component takes one, and so does each layer index."""
    known, columns = {str(name): name for name in names}, dict[str, np.ndarray]()
    for index, row in enumerate(rows):
        for name, value in row.items():
            quantity = quantity_of(known.get(name, name))
            if isinstance(value, float):
                parts = {quantity: value}
            elif isinstance(value, str):
                parts = {quantity.component(h): float(n) for h, n in zip("hkl", value.split("."), strict=True)}
            else:
                letters = "XYZ" if len(value) <= 3 else map(str, range(1, len(value) + 1))
                parts = {quantity.component(letter): x for letter, x in zip(letters, value, strict=False)}
            for column, number in parts.items():
                if column not in columns:
                    columns[column] = np.full(len(rows), np.nan)
                columns[column][index] = number
    return columns
