"""Pictures of results."""

import io
import itertools
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core import InputError, Units, suggest
from ..core.dimensions import RADIAN, TIME
from ..core.results import Grid, Map, Output, Table
from .curve_choice import quantities_in
from .curves import LOGARITHMIC, add_frequency_axes, draw_curves, label_decades
from .map_plots import draw_map, logarithmic_colors, passed_ends
from .series_plots import draw_panel, draw_series

# Names come from users' files: a $ in one is a dollar sign, not the start of a formula.
_PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
_NO_UNITS = Units()
_LETTERS_PER_INCH = 14


class _Figure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def plot(output: Output, path: Path | BinaryIO, file_format: str = "png", units: Units = _NO_UNITS) -> None:
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = figure_of(output, units)
        is_plain = isinstance(output, Table) and output.points is None and not output.unlike
        if is_plain and len(figure.axes) == 1 and not figure.axes[0].child_axes:
            _fix_margins(figure, len(output.caption))
        quickly: Any = {"pil_kwargs": {"compress_level": 2}} if file_format == "png" else {}
        figure.savefig(path, format=file_format, dpi=120, **quickly)


def _fix_margins(figure: Figure, caption_lines: int) -> None:
    """Around one panel, in inches. To measure its labels would take half as long as drawing it."""
    (width, height), (axes,) = figure.get_size_inches(), figure.axes
    note = axes.get_title()
    below, above = 0.5 + 0.19 * caption_lines, 0.38 + 0.17 * len(note.splitlines())
    figure.set_layout_engine(None)
    figure.subplots_adjust(bottom=below / height, top=1 - above / height)
    letters = max((len(label.get_text()) for label in axes.get_yticklabels()), default=0)
    left = 0.42 + 0.095 * letters + 0.17 * axes.get_ylabel().count("\n")
    figure.subplots_adjust(left=left / width, right=1 - 0.3 / width)
    axes.set_title(note, fontsize="small", y=1)
    axes.xaxis.set_label_coords(0.5, -0.27 / (height - below - above))


def figure_of(output: Output, units: Units = _NO_UNITS) -> Figure:
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = _Figure(figsize=(6.4, 4.2), layout="constrained")
        figure.suptitle(output.title)
        if output.caption:
            figure.supxlabel("\n".join(output.caption), fontsize="medium")
        if isinstance(output, Map):
            figure.set_size_inches(5.4, 4.5)
            draw_map(figure.subplots(), output, units)
        elif isinstance(output, Grid):
            _heat_maps(figure, output, units)
        elif output.points is not None:
            draw_series(figure, output, units)
        elif output.unlike:
            _panels(figure, output, units)
        elif output.style in LOGARITHMIC:
            figure.set_size_inches(9.6, 4.0)
            for axes, log_y in zip(figure.subplots(1, 2), (False, True), strict=True):
                draw_curves(axes, output, units, log_y)
        else:
            draw_curves(figure.subplots(), output, units)
        further = sum(len(axes.child_axes) for axes in figure.axes) * np.array(
            [0.5, 0] if isinstance(output, Grid) else [0, 0.4]
        )
        figure.set_size_inches(figure.get_size_inches() + further + [0, 0.2 * len(output.caption)])
        for axes in figure.axes if isinstance(output, Table) else ():
            rows = getattr(axes.get_gridspec(), "nrows", 1)
            room = figure.get_figheight() / rows - 0.2 * len(output.caption) - 0.7
            lines = math.ceil(len(label := axes.get_ylabel()) / max(20, _LETTERS_PER_INCH * room))
            if lines > 1:
                axes.set_ylabel(textwrap.fill(label, len(label) // lines + 8))
    return figure


def values_figure(lines: Sequence[str]) -> Figure:
    """For analyses that give no curve."""
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = _Figure(figsize=(6.4, 0.25 + 0.21 * len(lines)))
        figure.text(0.02, 0.5, "\n".join(lines), va="center", linespacing=1.4)
    return figure


def chosen_outputs(identifier: str | None, known: list[str], ours: list[str], axes: Axes | None) -> list[str]:
    """The one that was asked for, or else all of ours."""
    if identifier and identifier not in known:
        raise InputError(f"There is no table or grid '{identifier}'. {suggest(identifier, known)}")
    if not (chosen := [identifier] if identifier else ours):
        raise InputError("There is nothing to plot. Apply a correlation modifier that gives a table or a grid first.")
    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(axes).__name__}. Take it from plt.subplots().")
    if axes is not None and len(chosen) > 1:
        raise InputError(f"ax has room for one table or grid. Name it. {suggest('', chosen)}")
    return chosen


def summary_of(outputs: Sequence[tuple[Output, Units]], axes: Axes | None = None) -> Figure:
    """One panel each. A 3D grid shows its first two directions."""
    if axes is not None:
        _panel(axes, *outputs[0])
        return cast(Figure, axes.figure)
    if len(outputs) == 1:
        return figure_of(*outputs[0])
    columns = math.ceil(math.sqrt(len(outputs)))
    rows = math.ceil(len(outputs) / columns)
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = _Figure(figsize=(4.4 * columns, 3.1 * rows), layout="constrained")
        for number, (output, units) in enumerate(outputs, start=1):
            _panel(axes := figure.add_subplot(rows, columns, number), output, units)
            axes.set_title("\n".join(filter(None, [output.title, axes.get_title()])), fontsize="medium")
            if output.caption:
                place = (0.5, 0), (0, -3), axes.xaxis.label, "offset points"
                axes.annotate("\n".join(output.caption), *place, ha="center", va="top", fontsize="x-small")
    return figure


def _panel(axes: Axes, output: Output, units: Units) -> None:
    with matplotlib.rc_context(_PLAIN_TEXT):
        if isinstance(output, Map):
            draw_map(axes, output, units)
        elif isinstance(output, Grid):
            _heat_map(axes, output, (0, 1), units)
        elif output.points is not None:
            draw_panel(axes, output, units)
        else:
            draw_curves(axes, output, units)


def _heat_maps(figure: Figure, grid: Grid, units: Units) -> None:
    """A 3D grid is shown as its mean along each direction."""
    views = list(itertools.combinations(range(grid.y.ndim), 2))
    if len(views) > 1:
        figure.set_size_inches(12.8, 3.8)
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        _heat_map(axes, grid, view, units)


def _heat_map(axes: Axes, grid: Grid, view: tuple[int, int], units: Units) -> None:
    values = grid.y.mean(axis=tuple(axis for axis in range(grid.y.ndim) if axis not in view))
    x, y = (grid.bins[axis] for axis in view)
    is_dispersion = getattr(grid.labels[-1], "dimension", None) == RADIAN / TIME and (values > 0).any()
    colors = logarithmic_colors(values, decades=3) if is_dispersion else {}
    known, beyond = values[np.isfinite(values)], passed_ends(values, colors) if is_dispersion else "neither"
    if not is_dispersion and known.size and known.max() > 1.5 * (usual := np.quantile(known, 0.99)) > 0:
        colors, beyond = {"vmax": usual}, "max"  # A few noisy bins would hide all others.
    shown = np.maximum(values, colors["norm"].vmin) if is_dispersion else values
    extent = (x.start, x.stop, y.start, y.stop)
    image = axes.imshow(shown.T, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **colors)
    axes.set(xlabel=units.label(grid.labels[view[0]]), ylabel=units.label(grid.labels[view[1]]))
    if is_dispersion and len(lit := np.flatnonzero((values > 3 * colors["norm"].vmin).mean(axis=0) > 0.1)):
        axes.set_ylim(y.start, min(y.stop, y.start + max(15, 1.4 * lit[-1]) * y.width))
    add_frequency_axes(axes, "y", grid.labels[view[1]], units)
    label = units.label(grid.y_label) + (", mean along the third direction" if grid.y.ndim > 2 else "")
    bar = axes.figure.colorbar(image, ax=axes, label=label, extend=beyond)
    if is_dispersion:
        label_decades(bar.ax.yaxis)


def _panels(figure: Figure, table: Table, units: Units) -> None:
    """A panel for each quantity. The components of a vector or a tensor share one."""
    quantities, constant = quantities_in(table)
    if constant:
        figure.supxlabel("Constant: " + ", ".join(constant), fontsize="small")
    columns = min(len(quantities), 3 if len(quantities) != 4 else 2)
    rows = -(-len(quantities) // columns)
    figure.set_size_inches(max(6.4, 3.7 * columns), 0.6 + 2.7 * rows)
    for n, (quantity, parts) in enumerate(quantities.items(), start=1):
        axes, values = figure.add_subplot(rows, columns, n), table.y[:, list(parts.values())]
        errors = None if table.error is None else table.error[:, list(parts.values())]
        draw_curves(axes, Table("", "", table.x_label, table.x, quantity, values, tuple(parts), error=errors), units)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
