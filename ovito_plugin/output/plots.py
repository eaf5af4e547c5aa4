"""Pictures of results."""

import itertools
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.errors import printable
from ..core.results import Grid, Output, Table

_COLOURS = {"Direct": "red", "Total": "black"}
_MOST_CURVES = 21  # The total, and two rounds of the ten colours.
_LONGEST_NAME = 40


def plot(output: Output, path: Path) -> None:
    # Names come from users' files: a $ in one is a dollar sign, not the start of a formula.
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}):
        figure_of(output).savefig(path, format="png", dpi=120)


def figure_of(output: Output) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    figure.suptitle(output.title)
    if isinstance(output, Grid):
        _heat_maps(figure, output)
    elif output.unlike:
        _panels(figure, output)
    else:
        _curves(figure.subplots(), output)
    return figure


def _heat_maps(figure: Figure, grid: Grid) -> None:
    """A 3D grid is shown as its mean along each direction."""
    views = list(itertools.combinations(range(grid.y.ndim), 2))
    if len(views) > 1:
        figure.set_size_inches(12.8, 3.8)
    for axes, (i, j) in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        values = grid.y.mean(axis=tuple(axis for axis in range(grid.y.ndim) if axis not in (i, j)))
        x, y = grid.bins[i], grid.bins[j]
        image = axes.imshow(
            values.T, origin="lower", aspect="auto", interpolation="nearest", extent=(x.start, x.stop, y.start, y.stop)
        )
        axes.set(xlabel=grid.labels[i], ylabel=grid.labels[j])
        figure.colorbar(
            image, label=grid.y_label if len(views) == 1 else f"{grid.y_label}, mean along the third direction"
        )


def _panels(figure: Figure, table: Table) -> None:
    columns = min(len(table.components), 2 if len(table.components) <= 4 else 4)
    rows = -(-len(table.components) // columns)
    figure.set_size_inches(max(6.4, 3.2 * columns), 0.6 + 2.2 * rows)
    for n, name in enumerate(table.components):
        axes = figure.add_subplot(rows, columns, n + 1)
        _curves(axes, Table("", "", table.x_label, table.x, name, table.y[:, n]))


def _curves(axes: Axes, table: Table) -> None:
    x = table.x_values
    values = table.measured.reshape(len(x), -1)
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
