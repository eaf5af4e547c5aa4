"""From results to OVITO's tables, attributes and warnings."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection, DataTable, ElementType, SimulationCell, VoxelGrid
from ovito.vis import VoxelGridVis

from ...core import Array, Bins, Results, emit
from ...core.diagnostics import CorrelationWarning
from ...core.dimensions import quantity_of
from ...core.results import SERIES, Grid, Map, Table
from ...output.formatting import chosen_settings, headlines
from ...output.serialization import outline

_MOST_LINES = 12  # Of values, in the panel's log.


def publish(data: DataCollection, results: Results, grid_vis: Sequence[VoxelGridVis] = ()) -> None:
    """`grid_vis` are the modifier's own visual elements, which keep the user's settings from run to run."""
    settings = {f"Chosen.{name}": value for name, value in results.chosen.items()}
    suffix = _free_suffix([*results.attributes, *settings], set(data.attributes))
    own, shortened = _renamed(results, suffix, data), []
    for table in own.tables:
        _publish_table(data, shown := without_gaps(table) if in_desktop() else table)
        shortened += [] if shown is table else [table.identifier]
    for grid, vis in zip(own.grids, itertools.chain(grid_vis, itertools.repeat(None)), strict=False):
        if isinstance(grid, Map):
            _publish_map(data, grid, vis)
        else:
            _publish_grid(data, grid, vis)
    data.attributes.update(own.named_values() | {name + suffix: value for name, value in settings.items()})
    data.objects.append(ElementType(identifier=f"correlation-{len(outlines_in(data))}", name=outline(own, shortened)))
    if in_desktop():
        for line in [*headlines(results)[:_MOST_LINES], *[f"Chosen: {chosen_settings(results)}"] * bool(settings)]:
            print(line)
    for message in results.warnings:
        publish_warning(message)


def outlines_in(data: DataCollection) -> list[ElementType]:
    """OVITO's attributes and tables have no place for a dimension or a caption. So each modifier adds a small object
    that nothing else looks at, whose name is the outline of its results. A session does not keep its identifier.
    """
    return [item for item in data.objects[:] if isinstance(item, ElementType) and item.name.startswith('["Results"')]


def _renamed(results: Results, suffix: str, data: DataCollection) -> Results:
    """With the names that are still free in `data`. `suffix` is that of the attributes."""

    def moved(output: Any, taken: Collection[str]) -> Any:
        identifier = output.identifier + _free_suffix([output.identifier], taken)
        if isinstance(output, Table):
            output = replace(
                output, fits=tuple(fit._replace(gives=fit.gives and fit.gives + suffix) for fit in output.fits)
            )
        return replace(output, identifier=identifier, gives=tuple(name + suffix for name in output.gives))

    def suffixed(values: dict[str, Any]) -> dict[str, Any]:
        return {quantity_of(name).renamed(name + suffix): value for name, value in values.items()}

    tables, grids = set(data.tables if results.tables else ()), set(data.grids if results.grids else ())
    return Results(
        tables=[moved(table, tables) for table in results.tables],
        grids=[moved(grid, grids) for grid in results.grids],
        attributes=suffixed(results.attributes),
        errors={name + suffix: error for name, error in results.errors.items()},
        minor={name + suffix for name in results.minor},
        unreliable={name + suffix: reason for name, reason in results.unreliable.items()},
        resolution={name + suffix: least for name, least in results.resolution.items()},
        incidental={name + suffix for name in results.incidental},
        noisy={name + suffix for name in results.noisy},
        detections={name + suffix for name in results.detections},
        error_limits={name + suffix: limit for name, limit in results.error_limits.items()},
        units=results.units,
    )


def publish_property(
    data: DataCollection, name: str, values: Array, components: tuple[str, ...], kept: Array | None
) -> None:
    """`values` are those of the `kept` particles. The others get NaN, which every analysis here leaves out."""
    if kept is not None:
        everyone = np.full((len(kept), *values.shape[1:]), np.nan)
        everyone[kept] = values
        values = everyone
    if name in data.particles:  # It may have another type or other components.
        del data.particles_[name]
    data.particles_.create_property(name, data=values, dtype=float, components=list(components) or None)


def in_desktop() -> bool:
    return bool(getattr(ovito, "gui_mode", False))


def publish_warning(message: CorrelationWarning) -> None:
    if in_desktop():
        # The panel's log shows printed text and is cleared at each run, while Python warns only once.
        print(f"Warning: {message}")
    else:
        emit(message)


def _free_suffix(names: Iterable[str], taken: Collection[str]) -> str:
    suffixes = itertools.chain([""], (f".{n}" for n in itertools.count(2)))
    return next(suffix for suffix in suffixes if all(name + suffix not in taken for name in names))


def _publish_table(data: DataCollection, table: Table) -> None:
    output = DataTable(
        identifier=table.identifier,
        title=table.title,
        plot_mode=DataTable.PlotMode.Line,
        axis_label_x=table.x_label,
        axis_label_y=table.y_label,
    )
    if isinstance(table.x, Bins):
        output.interval = (table.x.start, table.x.stop)
    else:
        output.x = output.create_property(table.x_label, data=table.x)
    components = [name.replace(".", "_") if SERIES.fullmatch(name) else name for name in table.components] or None
    output.y = output.create_property(table.y_label, data=table.y, components=components)
    if table.error is not None:
        output.create_property("Error", data=table.error, components=components)
    data.objects.append(output)


def _publish_grid(data: DataCollection, grid: Grid, vis: VoxelGridVis | None) -> None:
    if grid.cell is None:  # The domain spans the two coordinates themselves.
        x, y = grid.bins
        matrix = np.array([[x.stop - x.start, 0, 0, x.start], [0, y.stop - y.start, 0, y.start], [0, 0, 1, 0]])
        shape, periodic = [x.count, y.count, 1], [False, False]
    else:
        matrix = np.column_stack([*grid.cell.vectors, grid.cell.origin])
        matrix[2, 2] += grid.cell.dim == 2
        shape, periodic = list(grid.shape), list(grid.cell.periodic)
    output = _empty_grid(grid.identifier, grid.title, matrix, shape, periodic, vis)
    _add_values(output, {grid.y_label: grid.y, "Error": grid.error})
    data.objects.append(output)


def _publish_map(data: DataCollection, grid: Map, vis: VoxelGridVis | None) -> None:
    """The domain is centred on zero."""
    dim, matrix = len(grid.voxels.shape), np.eye(3, 4)
    matrix[:dim, :dim] = grid.voxels.steps.T * grid.voxels.shape
    matrix[:, 3] = -matrix[:, :3].sum(axis=1) / 2
    title, shape = f"{grid.title}, plane {grid.plane}", [*grid.voxels.shape, 1][:3]
    output = _empty_grid(grid.identifier, title, matrix, shape, [False] * dim, vis)
    _add_values(output, {name: grid.y[..., n] for n, name in enumerate(grid.components)})
    if grid.error is not None:
        _add_values(
            output, {f"{name} Error" if n else "Error": grid.error[..., n] for n, name in enumerate(grid.components)}
        )
    data.objects.append(output)


def _empty_grid(
    identifier: str, title: str, matrix: Array, shape: list[int], periodic: list[bool], vis: VoxelGridVis | None
) -> VoxelGrid:
    domain = SimulationCell(pbc=(*periodic, False)[:3], is2D=len(periodic) == 2)
    domain[...] = matrix
    output = VoxelGrid(identifier=identifier, title=title, shape=tuple(shape), domain=domain)
    output.vis = vis
    return output


def _add_values(grid: VoxelGrid, properties: dict[str, Array | None]) -> None:
    for name, values in properties.items():
        if values is not None:
            grid.create_property(name, data=values.ravel(order="F"))  # OVITO's first index runs fastest.


def without_gaps(table: Table) -> Table:
    """Without the curves that have no values, and the rows in which one of the others has none.

    If hardly a row would remain, the sparsest curves go instead. No value is ever made up.
    """
    known = np.isfinite(table.y.reshape(len(table.y), -1))
    if known.all():
        return table
    counts = known.sum(axis=0)
    fullest_first = np.argsort(-counts, kind="stable")
    shared: Array = np.logical_and.accumulate(known[:, fullest_first], axis=1)
    least = 2 if counts.max() > 1 else 1
    curves = max(1, int(np.count_nonzero(shared.sum(axis=0) >= least)))
    rows, columns = shared[:, curves - 1], np.sort(fullest_first[:curves])
    part = np.ix_(rows, columns) if table.y.ndim == 2 else rows
    return replace(
        table,
        x=table.x_values[rows],
        y=table.y[part],
        components=tuple(table.components[n] for n in columns) if table.components else (),
        filled=None if table.filled is None else table.filled[rows],
        error=None if table.error is None else table.error[part],
        drawn_x=None if table.drawn_x is None else table.drawn_x[rows],
    )
