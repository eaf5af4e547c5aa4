"""Our tables and grids in a data collection, as the command would draw them."""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from ovito.data import DataCollection, DataTable, VoxelGrid

from ...analyses.overview import overview
from ...core.bins import Bins
from ...core.errors import InputError, suggest
from ...core.results import Grid, Map, Output, Table, grid_name
from ...core.voxels import Voxels
from ...output.statements import headlines
from ..base import is_our_output
from ..reading.particles import values_of
from .notes import noted_results, restore

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(data: DataCollection, identifier: str | None = None) -> "Figure":
    """A matplotlib figure of one table or grid, with its error bands, or of all of this package's in `data`."""
    from ...output.plots import summary_of

    if not isinstance(data, DataCollection):
        raise InputError(f"plot needs a data collection, not a {type(data).__name__}. Give it pipeline.compute().")
    grids = {grid_name(name, data.tables): grid for name, grid in data.grids.items()}
    known = [*data.tables, *grids]
    chosen = [identifier] if identifier else list(filter(is_our_output, known))
    if identifier and identifier not in known:
        raise InputError(f"There is no table or grid '{identifier}'. {suggest(identifier, known)}")
    if not chosen:
        raise InputError("There is nothing to plot. Apply a correlation modifier that gives a table or a grid first.")
    outputs = [_any_grid(grids[name]) if name in grids else _any_table(data, name) for name in chosen]
    return summary_of(outputs, [restore(output, name, data) for output, name in zip(outputs, chosen, strict=True)])


def plot_or_values(data: DataCollection, identifier: str) -> "Figure":
    """An analysis that gives no table or grid is shown by its main values."""
    from ...output.plots import values_figure

    if identifier or any(map(is_our_output, [*data.tables, *data.grids])):
        return plot(data, identifier)
    lines = [str(each) for results in noted_results(data) for each in headlines(results)]
    return values_figure(lines) if lines else plot(data)


def _any_grid(grid: VoxelGrid) -> Output:
    return _map(grid) if grid.identifier.startswith(("correlation-map", "structure-map")) else _grid(grid)


def _any_table(data: DataCollection, identifier: str) -> Table:
    table = _table(data.tables[identifier])
    return _whole_overview(data, table) if identifier.startswith("correlation-overview") else table


def _table(table: DataTable) -> Table:
    if table.y is None:
        raise InputError(f"The table '{table.identifier}' has no values to plot. Choose another.")
    y, error = values_of(table.y), table.get("Error")
    x = table.xy()[:, 0] if table.count else np.empty(0)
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
    return Map(grid.identifier, title, symbol, voxels, plane or "ab", names, values)


def _grid(grid: VoxelGrid) -> Grid:
    """An OVITO grid has no names for its axes. Those of ours come from their notes."""
    name = next(key for key in grid.keys() if key != "Error")  # noqa: SIM118  (it is no dict)
    values, matrix = values_of(grid[name]).reshape(grid.shape, order="F"), values_of(grid.domain)
    bins = tuple(Bins(matrix[n, 3], matrix[n, 3] + matrix[n, n], grid.shape[n]) for n in range(2))
    axes = [0, 1]
    if not is_our_output(grid.identifier) or grid.identifier.startswith("density-histogram"):
        axes = [n for n in range(3) if grid.shape[n] > 1]
        axes = axes if len(axes) > 1 else [0, 1, 2]
        bins = tuple(Bins(0.0, 1.0, grid.shape[n]) for n in axes)
    labels = tuple(f"Fractional coordinate {'abc'[n]}" for n in axes)
    return Grid(grid.identifier, grid.title, labels, bins, name, values.reshape([each.count for each in bins]))
