"""Scalar results frame by frame, as one table."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..core.dimensions import ONE, Quantity
from ..core.results import Attribute, Table

Row = dict[str, Attribute]


def time_series(frames: Sequence[int], rows: Sequence[Row], names: Iterable[str]) -> list[Table]:
    """The table, if there are any scalars. A vector takes three columns, and so do layer indices.

    `names` are the quantities of the average. Rows from a checkpoint have only plain names.
    """
    known, columns = {str(name): name for name in names}, dict[str, np.ndarray]()
    for index, row in enumerate(rows):
        for name, value in row.items():
            quantity = own if isinstance(own := known.get(name, name), Quantity) else Quantity(name)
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
    if not columns:
        return []
    x, values = (Quantity("Frame", ONE), np.array(frames)), np.column_stack(list(columns.values()))
    return [Table("time-series", "Time series", *x, "Value", values, tuple(columns), unlike=True)]
