"""Our grids and maps as OVITO's voxel grids, with their colours."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from ovito.data import SimulationCell, VoxelGrid
from ovito.modifiers import ColorCodingModifier
from ovito.vis import VoxelGridVis

from ...core import Array
from ...core.results import Grid, Map, plane_indices
from ...core.voxels import Voxels

PLANE = "-plane"  # In the identifier of a cut through a 3D map.


class Layout(NamedTuple):
    """A grid as OVITO holds it."""

    matrix: Array  # Of its domain: three vectors and the origin, as columns.
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]  # Two flags if it is flat.
    columns: dict[str, Array]  # The first one is shown. The first index runs fastest.


def with_planes(grids: list[Grid | Map]) -> list[Grid | Map]:
    """OVITO shows only the outer faces of a 3D map. So the chosen planes follow, as flat ones."""
    return [*grids, *(_plane(grid) for grid in grids if isinstance(grid, Map) and len(grid.voxels.shape) == 3)]


def _plane(grid: Map) -> Map:
    axes, (stem, dot, number) = plane_indices(grid.plane), grid.identifier.partition(".")
    return replace(
        grid,
        identifier=stem + PLANE + dot + number,
        voxels=Voxels(grid.voxels.plane_steps(axes), tuple(grid.voxels.reach[axis] for axis in axes)),
        y=grid.voxels.cut(grid.y, axes),
        error=None if grid.error is None else grid.voxels.cut(grid.error, axes),
    )


def layout_of(grid: Grid | Map) -> Layout:
    matrix, values = np.eye(3, 4), dict[str, Array | None]()
    if isinstance(grid, Map):  # It is centred on zero.
        shape, dim = grid.voxels.shape, len(grid.voxels.shape)
        matrix[:dim, :dim], periodic = grid.voxels.steps.T * shape, (False,) * dim
        matrix[:, 3] = -matrix[:, :3].sum(axis=1) / 2
        values = {name: grid.y[..., n] for n, name in enumerate(grid.components)}
        for n, name in enumerate(grid.components):
            values[f"{name} Error" if n else "Error"] = None if grid.error is None else grid.error[..., n]
    elif grid.cell is None:  # It spans the two coordinates themselves.
        for axis, bins in enumerate(grid.bins):
            matrix[axis, [axis, 3]] = bins.stop - bins.start, bins.start
        shape, periodic = grid.y.shape, (False, False)
    else:
        matrix = np.column_stack([*grid.cell.vectors, grid.cell.origin])
        matrix[2, 2] += grid.cell.dim == 2
        shape, periodic = grid.shape, grid.cell.periodic
    values = values if isinstance(grid, Map) else {grid.y_label: grid.y, "Error": grid.error}
    columns = {name: each.ravel(order="F") for name, each in values.items() if each is not None}
    return Layout(matrix, (*shape, 1)[:3], tuple(periodic), columns)


def voxel_grid(grid: Grid | Map, vis: VoxelGridVis | None, layout: Layout | None = None) -> VoxelGrid:
    matrix, shape, periodic, columns = layout or layout_of(grid)
    domain = SimulationCell(pbc=(*periodic, False)[:3], is2D=len(periodic) == 2)
    domain[...] = matrix
    title = f"{grid.title}, plane {grid.plane}" if isinstance(grid, Map) and PLANE in grid.identifier else grid.title
    output = VoxelGrid(identifier=grid.identifier, title=title, shape=shape, domain=domain)
    for name, values in columns.items():
        output.create_property(name, data=values)
    if vis is not None:
        _prepare(vis, title, columns)
    output.vis = vis
    return output


def _prepare(vis: VoxelGridVis, title: str, columns: dict[str, Array]) -> None:
    """Only what is not set, so the user's choices stay. As in our pictures, a few large values do not hide the rest."""
    if not vis.title:
        vis.title = title
    if vis.color_mapping_property in columns:
        return
    name, values = next(iter(columns.items()))
    known = values[:: 1 + len(values) // 10**6]
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    largest = float(np.abs(known).max())
    top = min(largest, 1.5 * float(np.quantile(np.abs(known), 0.99))) or largest or 1.0
    is_signed = known.min() < -0.05 * top
    vis.color_mapping_property, vis.color_mapping_interval = str(name), (-top if is_signed else 0.0, top)
    vis.color_mapping_gradient = ColorCodingModifier.BlueWhiteRed() if is_signed else ColorCodingModifier.Viridis()
    vis.highlight_grid_lines = False
