"""A scene that shows one frame and its results, with nothing but OVITO's own objects."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import ovito
from ovito.data import DataCollection, PropertyContainer
from ovito.modifiers import ColorCodingModifier
from ovito.pipeline import Pipeline, StaticSource
from ovito.vis import ColorLegendOverlay, TextLabelOverlay, Viewport, VoxelGridVis

from ...core import Array, Results, Units
from ...core.results import Grid, Map
from ...output.formatting import headlines, statements
from ..reading.particles import component_names, is_text, values_of
from .grids import layout_of, voxel_grid, with_planes
from .results import in_order
from .tables import for_inspector

_MOST_LINES = 5
_IMAGE = 1200, 900
_Columns = dict[str, tuple[Array, list[str], list[dict[str, Any]]]]  # Values, names of the components, and types.


@dataclass
class StoredFrame:
    """As plain data, which can go to another process."""

    particles: _Columns
    bonds: _Columns
    cell: tuple[Array, tuple[bool, ...], bool] | None
    colored_by: str

    @classmethod
    def of(cls, data: DataCollection, colored_by: str) -> "StoredFrame":
        particles, cell = data.particles, data.cell
        bonds = {} if particles.bonds is None else _columns(particles.bonds)
        return cls(_columns(particles), bonds, cell and (np.array(values_of(cell)), cell.pbc, cell.is2D), colored_by)

    def put_into(self, data: DataCollection) -> None:
        positions = self.particles["Position"][0]
        particles = _filled(data.create_particles(count=len(positions)), self.particles)
        if "Topology" in self.bonds:
            _filled(particles.create_bonds(count=len(self.bonds["Topology"][0])), self.bonds).vis.width = 0.2
        if self.cell is not None:
            data.create_cell(*self.cell[:2]).is2D = self.cell[2]
        sides = np.ptp(positions, axis=0)
        if len(sides := sides[sides > 1e-3 * sides.max()]):
            particles.vis.radius = 0.4 * (sides.prod() / len(positions)) ** (1 / len(sides))
        if self.bonds and particles.particle_types is not None and "Aspherical Shape" not in self.particles:
            particles.vis.scaling = 0.6


def _columns(container: PropertyContainer) -> _Columns:
    def types(prop: Any) -> list[dict[str, Any]]:
        names = "id", "name", "color", "radius", "mass"
        return [{name: getattr(kind, name) for name in names if hasattr(kind, name)} for kind in prop.types]

    properties = [prop for prop in container.properties if not is_text(prop) and prop.name != "Selection"]
    return {prop.name: (np.array(values_of(prop)), list(component_names(prop)), types(prop)) for prop in properties}


def _filled(container: Any, columns: _Columns) -> Any:
    for name, (values, components, types) in columns.items():
        try:
            prop = container.create_property(name, data=values, components=components or None)
        except ValueError:  # A standard property has its own.
            prop = container.create_property(name, data=values)
        for settings in types:
            kind = prop.add_type_id(settings["id"], container, settings["name"])
            for key in (settings.keys() - {"id", "name"}) & set(dir(kind)):
                setattr(kind, key, settings[key])
    return container


def fill_scene(frame: StoredFrame | None, results: Results) -> None:
    """The first pipeline holds everything. Each further one is a picture of a grid, and stands to the right."""
    data, grids = DataCollection(), with_planes(results.grids)
    if frame is not None:
        frame.put_into(data)
    data.objects.extend([for_inspector(table, results.units) for table in in_order(results)])
    data.objects.extend([voxel_grid(grid, VoxelGridVis(enabled=False)) for grid in grids])
    for each in statements(results):  # By component: a tuple would be stored as a Python object.
        data.attributes[each.name] = each.value if isinstance(each.value, str) else float(each.value)
        data.attributes.update({f"{each.name}.Error": float(each.error)} if math.isfinite(each.error) else {})
        data.attributes.update({f"{each.name}.Unreliable": str(each.reason)} if each.reason else {})
    data.attributes.update({f"Warning.{n}": each.message for n, each in enumerate(results.warnings, start=1)})
    main, legends, lines = _shown(data, "Results"), [], _values(results)
    if frame is not None and frame.colored_by:
        coloring = ColorCodingModifier(property=frame.colored_by, gradient=ColorCodingModifier.Viridis())
        main.modifiers.append(coloring)
        legends.append(ColorLegendOverlay(modifier=coloring, title=frame.colored_by))
    points = np.zeros((1, 3)) if frame is None else frame.particles["Position"][0]
    low, high = points.min(axis=0), points.max(axis=0)
    size = float((high - low).max()) or 1.0
    for n, grid in enumerate(flat := [each for each in grids if isinstance(each, Grid) or len(each.voxels.shape) == 2]):
        center = (low + high) / 2 + [1.3 * size * (n + 1), 0, 0]
        legends.append(_picture(grid, results, center, size))
        lines.append(f"Picture {n + 1}: {grid.title}; {_ranges(grid, results.units)}")
    ovito.scene.selected_pipeline = main
    if flat or (data.cell is not None and data.cell.is2D):
        ovito.scene.viewports.active_vp.type = Viewport.Type.Top
    _set_up_views(legends, lines, len(flat))


def _shown(data: DataCollection, title: str) -> Pipeline:
    pipeline = Pipeline(source=StaticSource(data=data))
    pipeline.source.title = title
    pipeline.add_to_scene()
    return pipeline


def _picture(grid: Grid | Map, results: Results, center: Array, size: float) -> ColorLegendOverlay:
    """Seen from above, at the particles' size. Two axes of unlike quantities become a square."""
    layout, matrix = layout_of(grid), np.eye(3, 4)
    if isinstance(grid, Map) or grid.y.ndim == 3:
        matrix = layout.matrix.copy()
        matrix[2, 2] *= grid.y.ndim == 3 and isinstance(grid, Grid)
    elif grid.cell is not None:
        matrix[[0, 1], [0, 1]] = [side for side, n in zip(grid.cell.lengths, grid.shape, strict=False) if n > 1][:2]
        matrix[2, 2] = 0
    matrix[:, :3] *= size / np.abs(matrix[:, :3]).sum(axis=1).max()
    if isinstance(grid, Map) or grid.y.ndim == 2:
        matrix[2, 2], layout = 1e-3 * size, layout._replace(shape=(*grid.y.shape[:2], 1), periodic=(False, False))
    matrix[:, 3] = center - matrix[:, :3].sum(axis=1) / 2
    data, vis = DataCollection(), VoxelGridVis()
    columns = {name: np.nan_to_num(values) for name, values in layout.columns.items()}  # NaN would look highest.
    data.objects.append(voxel_grid(grid, vis, layout._replace(matrix=matrix, columns=columns)))
    pipeline, name = _shown(data, vis.title), results.units.label(next(iter(layout.columns)))
    return ColorLegendOverlay(color_mapping_source=vis, pipeline=pipeline, title=name)


def _ranges(grid: Grid | Map, units: Units) -> str:
    """A picture has no axes."""
    if isinstance(grid, Map):
        ends = np.abs(grid.voxels.steps).T @ grid.voxels.reach
        return f"plane {grid.plane}; {units.label(grid.symbol)} to ±{ends[0]:.3g} across, and ±{ends[1]:.3g} up"
    ways = zip(grid.labels, grid.bins, ("across", "up", "in depth"), strict=False)
    return ", ".join(f"{units.label(name)} {bins.start:.3g} to {bins.stop:.3g} {way}" for name, bins, way in ways)


def _values(results: Results) -> list[str]:
    lines = [str(each) for each in headlines(results) if not each.reason][:_MOST_LINES]
    return lines + [f"{len(results.warnings)} warning(s): see the global attributes"] * bool(results.warnings)


def _set_up_views(legends: list[ColorLegendOverlay], lines: list[str], pictures: int) -> None:
    """The window shows legends and texts only in its preview of a rendered image."""
    from ovito.qt_compat import QtCore

    view, flags = ovito.scene.viewports.active_vp, QtCore.Qt.AlignmentFlag
    ovito.scene.viewports.maximized_vp, ovito.scene.render_settings.size, view.preview_mode = view, _IMAGE, True
    for n, legend in enumerate(legends):
        legend.alignment, legend.offset_y = flags.AlignBottom | flags.AlignHCenter, 0.03
        legend.offset_x = (n - len(legends) + pictures + 1.5) / (pictures + 1) - 0.5 if pictures else 0.35
        legend.legend_size, legend.font_size, legend.format_string = 0.11, 0.2, "%.3g"
        view.overlays.append(legend)
    if lines:
        text = "\n".join(textwrap.fill(line, 105, subsequent_indent="    ", max_lines=2) for line in lines)
        view.overlays.append(TextLabelOverlay(text=text, font_size=0.018, text_color=(0, 0, 0), outline_enabled=True))
    for each in ovito.scene.viewports:
        each.zoom_all(_IMAGE)
