"""From OVITO's tables and grids back to ours."""

import itertools
from dataclasses import replace

import numpy as np
from ovito.data import DataCollection, DataTable, VoxelGrid

from ..analyses.overview import overview
from ..core.arrays import Array
from ..core.bins import Bins
from ..core.cell import Cell
from ..core.errors import InputError
from ..core.results import Grid, Map, Output, Table, grid_name
from ..core.voxels import Voxels
from .base import is_our_output
from .reading.particles import values_of


def output_names(data: DataCollection) -> list[str]:
    return [*data.tables, *(grid_name(name, data.tables) for name in data.grids)]


def read_output(data: DataCollection, name: str) -> Output:
    if name in data.tables:
        return _any_table(data, name)
    grid = next(grid for identifier, grid in data.grids.items() if grid_name(identifier, data.tables) == name)
    return _map(grid) if grid.identifier.startswith(("correlation-map", "structure-map")) else _grid(grid)


def _any_table(data: DataCollection, identifier: str) -> Table:
    table = _table(data.tables[identifier])
    return _whole_overview(data, table) if identifier.startswith("correlation-overview") else table


def _table(table: DataTable) -> Table:
    if table.y is None:
        raise InputError(f"The table '{table.identifier}' has no values to plot. Choose another.")
    y, error = values_of(table.y), table.get("Error")
    x: Bins | Array = table.xy()[:, 0] if table.count else np.empty(0)
    x = (
        Bins(table.interval[0], table.interval[1], table.count)
        if table.x is None and table.count and is_our_output(table.identifier)
        else x
    )
    # As in OVITO's own modifier, bins that hold no wave vector or no displacement read 0.
    filled = None
    if table.identifier.startswith(("correlation-reciprocal-space", "correlation-structure-factor")):
        filled = y != 0
    elif table.identifier.startswith("correlation-real-space"):
        filled = (y != 0) | (np.arange(len(y)) > 0)
    labels = table.axis_label_x, table.axis_label_y or table.y.name
    components = tuple(table.y.component_names)
    errors = None if error is None else values_of(error)
    return Table(table.identifier, table.title, labels[0], x, labels[1], y, components, filled, errors)


def _whole_overview(data: DataCollection, shown: Table) -> Table:
    """In the desktop program the table keeps only the rows that both curves have. Their own tables have all."""
    if not np.isfinite(shown.y).all():
        return shown
    for parts in itertools.product(_named(data, "correlation-real-space"), _named(data, "correlation-neighbor")):
        fft, direct = map(_table, parts)
        whole = overview(fft, direct)
        rows = np.isin(whole.x_values.astype(np.float32), shown.x_values.astype(np.float32))
        values = whole.y[rows][:, [whole.components.index(name) for name in shown.components]]
        if values.size == shown.y.size and np.allclose(values.ravel(), shown.y.ravel()):
            if fft.error is not None and direct.error is not None:
                whole.error = overview(replace(fft, y=fft.error), replace(direct, y=direct.error)).y
            return whole
    return shown


def _named(data: DataCollection, identifier: str) -> list[DataTable]:
    """Of whichever modifier."""
    return [table for name, table in data.tables.items() if name.partition(".")[0] == identifier and table.count]


def _map(grid: VoxelGrid) -> Map:
    title, _, plane = grid.title.partition(", plane ")
    dim, symbol = 2 if grid.domain.is2D else 3, "q" if "S" in grid else "Δ"
    shape, names = grid.shape[:dim], tuple(name for name in ("C", "g", "S") if name in grid)
    voxels = Voxels((values_of(grid.domain)[:dim, :dim] / shape).T, tuple(n // 2 for n in shape))
    values = np.stack([values_of(grid[name]).reshape(shape, order="F") for name in names], axis=-1)
    found = Map(grid.identifier, title, symbol, voxels, plane or "ab", names, values)
    if "Error" in grid:
        columns = ["Error", *(f"{name} Error" for name in names[1:])]
        found.error = np.stack([values_of(grid[name]).reshape(shape, order="F") for name in columns], axis=-1)
    return found


def _grid(grid: VoxelGrid) -> Grid:
    """An OVITO grid has no names for its axes. Those of ours come from their notes."""
    name = next(key for key in grid.keys() if key != "Error")  # noqa: SIM118  (it is no dict)
    values, matrix = values_of(grid[name]).reshape(grid.shape, order="F"), values_of(grid.domain)
    bins = tuple(Bins(matrix[n, 3], matrix[n, 3] + matrix[n, n], grid.shape[n]) for n in range(2))
    axes, cell = [0, 1], None
    if not is_our_output(grid.identifier) or grid.identifier.startswith("density-histogram"):
        axes = [n for n in range(3) if grid.shape[n] > 1]
        axes = axes if len(axes) > 1 else [0, 1, 2]
        bins = tuple(Bins(0.0, 1.0, grid.shape[n]) for n in axes)
    if grid.identifier.startswith("density-histogram"):
        cell = Cell.of(matrix[:, :3].T, matrix[:, 3], tuple(grid.domain.pbc)[: 2 if grid.domain.is2D else 3])
    labels = tuple(f"Fractional coordinate {'abc'[n]}" for n in axes)
    shape = [each.count for each in bins]
    errors = values_of(grid["Error"]).reshape(grid.shape, order="F").reshape(shape) if "Error" in grid else None
    return Grid(grid.identifier, grid.title, labels, bins, name, values.reshape(shape), cell, tuple(grid.shape), errors)
