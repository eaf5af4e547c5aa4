"""From a data collection back to results: ours by their outline, and any other table or grid as it is."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from ovito.data import DataCollection, DataTable, VoxelGrid

from ..core import Array, Bins, InputError, Results, Units
from ..core.results import Grid, Map, Output, Table, filled_rows, grid_name
from ..output.serialization import refilled, unpacked
from .publishing.grids import PLANE
from .publishing.results import outlines_in
from .reading.particles import values_of


def values_in(data: DataCollection) -> list[Results]:
    """Those of each of our modifiers, with the attributes that are still there. Tables and grids are only outlines."""
    found, present = [unpacked(json.loads(item.name)) for item in outlines_in(data)], set(data.attributes)
    for results in found:
        results.attributes = {name: value for name, value in results.attributes.items() if name in present}
    return found


def results_in(data: DataCollection) -> list[Results]:
    """Also with the numbers of the tables and grids that are still there."""
    return [
        replace(each, tables=_refilled(each.tables, data.tables), grids=_refilled(each.grids, data.grids))
        for each in values_in(data)
    ]


def _refilled(outlines: list[Any], objects: Any) -> list[Any]:
    found = []
    for empty in outlines:
        with suppress(KeyError, ValueError):  # A later modifier has removed it, or changed its size.
            own = objects[empty.identifier]
            if isinstance(empty.y, np.ndarray):
                found.append(empty)
            elif isinstance(empty, Table):
                x, y, error = (None if p is None else values_of(p) for p in (own.x, own.y, own.get("Error")))
                found.append(refilled(empty, x, np.asarray(y), error))
            else:
                names = empty.components if isinstance(empty, Map) else [empty.y_label]
                errors = _voxels(own, "Error", *(f"{name} Error" for name in names[1:])) if "Error" in own else None
                found.append(refilled(empty, None, _voxels(own, *names), errors))
    return found


def _voxels(grid: VoxelGrid, *names: str) -> Array:
    """By [voxel's indices, name]. OVITO's first index runs fastest."""
    return np.stack([values_of(grid[name]).reshape(grid.shape, order="F") for name in names], axis=-1)


def output_names(data: DataCollection) -> list[str]:
    """The picture of a map is already that of its plane."""
    grids = [name for name in data.grids if PLANE not in name or name.replace(PLANE, "") not in data.grids]
    return [*data.tables, *(grid_name(name, data.tables) for name in grids)]


def read_outputs(data: DataCollection, names: list[str]) -> list[tuple[Output, Units]]:
    ours: dict[str, tuple[Output, Units]] = {}
    for results in results_in(data):
        ours |= {table.identifier: (table, results.units) for table in results.tables}
        ours |= {grid_name(grid.identifier, data.tables): (grid, results.units) for grid in results.grids}
    grids = {grid_name(name, data.tables): grid for name, grid in data.grids.items()}
    return [ours.get(n) or (_table(data.tables[n]) if n in data.tables else _grid(grids[n]), Units()) for n in names]


def _table(table: DataTable) -> Table:
    if table.y is None:
        raise InputError(f"The table '{table.identifier}' has no values to plot. Choose another.")
    x, y, error = table.xy()[:, 0] if table.count else np.empty(0), values_of(table.y), table.get("Error")
    curves = table.axis_label_x, x, table.axis_label_y or table.y.name, y, tuple(table.y.component_names)
    filled = filled_rows(table.identifier, y)
    return Table(table.identifier, table.title, *curves, filled, None if error is None else values_of(error))


def _grid(grid: VoxelGrid) -> Grid:
    name = next(key for key in grid.keys() if key != "Error")  # noqa: SIM118  (It is no dict.)
    axes = [n for n in range(3) if grid.shape[n] > 1]
    axes = axes if len(axes) > 1 else [0, 1, 2]
    labels, shape = tuple(f"Fractional coordinate {'abc'[n]}" for n in axes), [grid.shape[n] for n in axes]
    bins = tuple(Bins(0.0, 1.0, count) for count in shape)
    return Grid(grid.identifier, grid.title, labels, bins, name, _voxels(grid, name).reshape(shape))
