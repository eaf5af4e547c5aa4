"""Pictures of results."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.errors import printable
from ..core.results import Grid, Map, Output, Table
from .map_plots import draw_map

_COLOURS = {"Direct": "red", "Total": "black"}
_MOST_CURVES = 21  # The total, and two rounds of the ten colours.
_LONGEST_NAME = 40
# Names come from users' files: a $ in one is a dollar sign, not the start of a formula.
_PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}


def plot(output: Output, path: Path) -> None:
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure_of(output).savefig(path, format="png", dpi=120)


def figure_of(output: Output) -> Figure:
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        figure.suptitle(output.title)
        if isinstance(output, Map):
            draw_map(figure, figure.subplots(), output)
        elif isinstance(output, Grid):
            _heat_maps(figure, output)
        elif output.unlike:
            _panels(figure, output)
        else:
            _curves(figure.subplots(), output)
    return figure


def summary_of(outputs: Sequence[Output]) -> Figure:
    """One panel each. A 3D grid shows its first two directions."""
    if len(outputs) == 1:
        return figure_of(outputs[0])
    columns = math.ceil(math.sqrt(len(outputs)))
    rows = math.ceil(len(outputs) / columns)
    with matplotlib.rc_context(_PLAIN_TEXT):
        figure = Figure(figsize=(4.4 * columns, 3.1 * rows), layout="constrained")
        for number, output in enumerate(outputs, start=1):
            axes = figure.add_subplot(rows, columns, number)
            if isinstance(output, Map):
                draw_map(figure, axes, output)
            elif isinstance(output, Grid):
                _heat_map(figure, axes, output, 0, 1)
            else:
                _curves(axes, output)
            axes.set_title("\n".join(filter(None, [output.title, axes.get_title()])), fontsize="medium")
    return figure


def _heat_maps(figure: Figure, grid: Grid) -> None:
    """A 3D grid is shown as its mean along each direction."""
    views = list(itertools.combinations(range(grid.y.ndim), 2))
    if len(views) > 1:
        figure.set_size_inches(12.8, 3.8)
    for axes, (i, j) in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        _heat_map(figure, axes, grid, i, j)


def _heat_map(figure: Figure, axes: Axes, grid: Grid, i: int, j: int) -> None:
    values = grid.y.mean(axis=tuple(axis for axis in range(grid.y.ndim) if axis not in (i, j)))
    x, y = grid.bins[i], grid.bins[j]
    extent = (x.start, x.stop, y.start, y.stop)
    image = axes.imshow(values.T, origin="lower", aspect="auto", interpolation="nearest", extent=extent)
    axes.set(xlabel=grid.labels[i], ylabel=grid.labels[j])
    figure.colorbar(image, label=grid.y_label + ", mean along the third direction" * (grid.y.ndim > 2))


def _panels(figure: Figure, table: Table) -> None:
    columns = min(len(table.components), 2 if len(table.components) <= 4 else 4)
    rows = -(-len(table.components) // columns)
    figure.set_size_inches(max(6.4, 3.2 * columns), 0.6 + 2.2 * rows)
    for n, name in enumerate(table.components):
        axes = figure.add_subplot(rows, columns, n + 1)
        _curves(axes, Table("", "", table.x_label, table.x, name, table.y[:, n]))


def _curves(axes: Axes, table: Table) -> None:
    x = table.x_values
    values = table.measured.reshape(len(x), len(table.components) or 1)
    lines = []
    for n, name in enumerate(table.components[:_MOST_CURVES] or [table.y_label]):
        known = np.isfinite(values[:, n])
        y = values[known, n]
        style: dict[str, Any] = {
            "linestyle": "--" if n > 10 else "-",
            "marker": "." if len(y) < 30 else None,
            "linewidth": 1.2,
        }
        lines += axes.plot(x[known], y, color=_COLOURS.get(name), zorder=2 + (name == "Total"), **style)
        if table.error is not None:
            error = table.error.reshape(values.shape)[known, n]
            axes.fill_between(x[known], y - error, y + error, color=lines[-1].get_color(), alpha=0.3, linewidth=0)
    axes.set(xlabel=table.x_label, ylabel=table.y_label)
    if table.components:
        names = [printable(name, _LONGEST_NAME) for name in table.components[:_MOST_CURVES]]
        axes.legend(lines, names, ncols=1 + len(lines) // 12, fontsize="small")
    if len(table.components) > _MOST_CURVES:
        axes.set_title(f"The first {_MOST_CURVES} of {len(table.components):,} curves", fontsize="small")
