"""From results to OVITO's tables, attributes and warnings."""

import itertools
from collections.abc import Collection, Iterable

import numpy as np
import ovito
from ovito.data import DataCollection, DataTable, SimulationCell, VoxelGrid
from ovito.vis import VoxelGridVis

from ..core.arrays import Array
from ..core.bins import Bins
from ..core.errors import warn
from ..core.plottable import without_gaps
from ..core.results import Grid, Results, Table


def publish(data: DataCollection, results: Results, grid_vis: VoxelGridVis | None = None) -> None:
    """`grid_vis` is the modifier's own visual element, which keeps the user's settings from run to run."""
    taken = set(data.tables)
    for table in results.tables:
        shown = without_gaps(table) if in_desktop() else table
        _publish_table(data, shown, table.identifier + _free_suffix([table.identifier], taken))
    for grid in results.grids:
        _publish_grid(data, grid, grid.identifier + _free_suffix([grid.identifier], set(data.grids)), grid_vis)
    suffix = _free_suffix(results.attributes, set(data.attributes))
    data.attributes.update(results.named_values(suffix))
    for message in results.warnings:
        publish_warning(message)


def publish_property(
    data: DataCollection, name: str, values: Array, components: tuple[str, ...], kept: Array | None
) -> None:
    """`values` are those of the `kept` particles. The others get NaN, which every analysis here leaves out."""
    if kept is not None:
        everyone = np.full((len(kept), len(components)), np.nan)
        everyone[kept] = values
        values = everyone
    if name in data.particles:  # It may have another type or other components.
        del data.particles_[name]
    data.particles_.create_property(name, data=values, components=list(components))


def in_desktop() -> bool:
    return bool(getattr(ovito, "gui_mode", False))


def publish_warning(message: str) -> None:
    if in_desktop():
        # The panel's log shows printed text and is cleared at each run, while Python warns only once.
        print(f"Warning: {message}")
    else:
        warn(message)


def _free_suffix(names: Iterable[str], taken: Collection[str]) -> str:
    suffixes = itertools.chain([""], (f".{n}" for n in itertools.count(2)))
    return next(suffix for suffix in suffixes if all(name + suffix not in taken for name in names))


def _publish_table(data: DataCollection, table: Table, identifier: str) -> None:
    output = DataTable(
        identifier=identifier,
        title=table.title,
        plot_mode=DataTable.PlotMode.Line,
        axis_label_x=table.x_label,
        axis_label_y=table.y_label,
    )
    if isinstance(table.x, Bins):
        output.interval = (table.x.start, table.x.stop)
    else:
        output.x = output.create_property(table.x_label, data=table.x)
    components = list(table.components) or None
    output.y = output.create_property(table.y_label, data=table.y, components=components)
    if table.error is not None:
        output.create_property("Error", data=table.error, components=components)
    data.objects.append(output)


def _publish_grid(data: DataCollection, grid: Grid, identifier: str, vis: VoxelGridVis | None) -> None:
    if grid.cell is None:  # The domain spans the two coordinates themselves.
        x, y = grid.bins
        matrix = np.array([[x.stop - x.start, 0, 0, x.start], [0, y.stop - y.start, 0, y.start], [0, 0, 1, 0]])
        shape, periodic = [x.count, y.count, 1], [False, False]
    else:
        matrix = np.column_stack([*grid.cell.vectors, grid.cell.origin])
        matrix[2, 2] += grid.cell.dim == 2
        shape, periodic = list(grid.shape), list(grid.cell.periodic)
    domain = SimulationCell(pbc=(*periodic, False)[:3], is2D=len(periodic) == 2)
    domain[...] = matrix
    output = VoxelGrid(identifier=identifier, title=grid.title, shape=tuple(shape), domain=domain)
    output.vis = vis
    for name, values in (grid.y_label, grid.y), ("Error", grid.error):
        if values is not None:
            output.create_property(name, data=values.ravel(order="F"))  # OVITO's first index runs fastest.
    data.objects.append(output)
