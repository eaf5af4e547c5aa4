"""Scalar results frame by frame, as one table."""

from collections.abc import Sequence

import numpy as np

from ..core.results import Attribute, Table

Row = dict[str, Attribute]


def time_series(frames: Sequence[int], rows: Sequence[Row]) -> list[Table]:
    """The table, if there are any scalars. A vector takes three columns, and so do layer indices."""
    columns: dict[str, np.ndarray] = {}
    for index, row in enumerate(rows):
        for name, value in row.items():
            if isinstance(value, float):
                parts = {name: value}
            elif isinstance(value, str):
                parts = {f"{name}.{letter}": float(n) for letter, n in zip("hkl", value.split("."), strict=True)}
            else:
                parts = {f"{name}.{letter}": x for letter, x in zip("XYZ", value, strict=True)}
            for column, number in parts.items():
                if column not in columns:
                    columns[column] = np.full(len(rows), np.nan)
                columns[column][index] = number
    if not columns:
        return []
    values = np.column_stack(list(columns.values()))
    return [
        Table("time-series", "Time series", "Frame", np.array(frames), "Value", values, tuple(columns), unlike=True)
    ]
