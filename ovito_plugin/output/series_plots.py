"""Pictures of a series: values with error bars against x, and the points' curves over one another."""

import math
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from ..core import Array, Units, printable
from ..core.dimensions import quantity_of
from ..core.results import Points, Table, fit_points
from .curve_choice import chosen_curves, legend_name
from .curves import add_frequency_axes, focus, label_decades

_MOST_PANELS, _MOST_CURVES, _MOST_IN_A_LEGEND = 4, 40, 10
_COLORS = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 256)))


def draw_series(figure: Figure, table: Table, units: Units) -> None:
    """A panel for each of the table's main columns."""
    shown, note = _columns(table)
    columns = min(len(shown), 2 if len(shown) == 4 else 3) or 1
    rows = math.ceil(len(shown) / columns)
    if len(shown) > 1:
        figure.set_size_inches(3.9 * columns + 0.9, 0.8 + 2.8 * rows)
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(shown))]
    for axes, column in zip(panels, shown, strict=True):
        draw_panel(axes, table, units, column, panels if axes is panels[-1] else [])
    if note:
        figure.suptitle(f"{table.title} ({note[0].lower()}{note[1:]})")


def draw_panel(axes: Axes, table: Table, units: Units, column: int | None = None, keyed: Any = None) -> None:
    """`keyed` are the panels for which this one gets the legend or the colour bar."""
    assert table.points is not None
    shown = _columns(table)[0]
    column, keyed = shown[0] if column is None and shown else column, [axes] if keyed is None else keyed
    if column is not None and table.points.rows:
        _draw_overlay(axes, table, table.points, units, column, keyed)
    elif column is not None:
        _draw_values(axes, table, table.points, units, column)


def _columns(table: Table) -> tuple[list[int], str]:
    if table.unlike:
        return [n for n in range(len(table.components)) if n not in table.muted], ""
    return chosen_curves(table, _MOST_PANELS)


def _draw_values(axes: Axes, table: Table, points: Points, units: Units, column: int) -> None:
    assert points.reliable is not None and table.error is not None
    quantity, label = quantity_of(table.components[column]), units.label(table.x_label)
    x, y, error, reliable = table.x_values, table.y[:, column], table.error[:, column], points.reliable[:, column]
    log_y = table.style in ("power", "arrhenius")
    log_x = table.style == "power" or (table.identifier == "series" and _is_geometric(x))
    known = np.isfinite(y) & (((x > 0) & (y > 0)) | (not log_y))
    per = 1000 if x.max() > 50 else 1

    def placed(x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return per / x if table.style == "arrhenius" else x

    style: dict[str, Any] = {"fmt": "o", "color": "tab:blue", "markersize": 5 if len(x) < 40 else 2.5, "elinewidth": 1}
    left_out = "Not reliable" if table.identifier == "series" else "Left out of the fit"
    hollow: dict[str, Any] = style | {"markerfacecolor": "white", "label": left_out}
    for rows, look in (known & reliable, style), (known & ~reliable, hollow):
        if rows.any():
            axes.errorbar(placed(x[rows]), y[rows], np.nan_to_num(error[rows]), **look)
    corner: Any = "best"
    for fit in table.fits:
        along = placed(fit_points(fit.start, fit.stop, len(fit.values)))
        corner = "upper left" if (fit.values[-1] > fit.values[0]) == (along[-1] > along[0]) else "upper right"
        axes.plot(along, fit.values, color="crimson", linestyle="--", label=fit.label, zorder=1)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=corner, fontsize="small")
    unit = units.label(quantity).removeprefix(quantity.symbol)
    title = f"{printable(quantity.words, 60)}{unit}"
    axes.set_xlabel(f"{per}/{table.x_label}" if table.style == "arrhenius" else label)
    if table.identifier == "series":
        axes.set_title(title, fontsize="medium" if len(title) < 42 else "x-small")
    else:
        axes.set_ylabel(title)
    for axis, set_scale, wanted in (axes.xaxis, axes.set_xscale, log_x), (axes.yaxis, axes.set_yscale, log_y):
        if wanted and known.any():
            set_scale("log")
            label_decades(axis)
    if not points.are_numbers:
        step, labels = math.ceil(len(x) / 20), [printable(label, 24) for label in points.labels]
        turned: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, labels[::step])) > 30 else {}
        axes.set_xticks(x[::step], labels[::step], **turned)
    if table.identifier == "series":  # Points without a value leave a gap.
        axes.update_datalim(np.column_stack([x, x])[np.isfinite(x)], updatey=False)
        axes.autoscale_view()


def _is_geometric(x: Array) -> bool:
    """Whether the values are spread like 1, 2, 4, 8, 16."""
    return bool(len(x) > 3 and x.max() > 10 * x.min() > 0 and np.median(x) < 0.3 * x.max())


def _draw_overlay(axes: Axes, table: Table, points: Points, units: Units, column: int, keyed: list[Axes]) -> None:
    ends, along = np.cumsum(points.rows), np.array(points.x)
    present = [n for n in np.argsort(along, kind="stable").tolist() if points.rows[n]]
    drawn = [present[n] for n in np.unique(np.linspace(0, len(present) - 1, _MOST_CURVES).round().astype(int))]
    has_legend = len(drawn) <= _MOST_IN_A_LEGEND or not points.are_numbers
    norm = (LogNorm if _is_geometric(along) else Normalize)(along[drawn[0]], along[drawn[-1]])
    x, y = table.x_values if table.drawn_x is None else table.drawn_x, table.y.reshape(len(table.y), -1)[:, column]
    log_x, log_y = table.style in ("growth", "relaxation"), table.style == "growth"
    known, lines, limits = np.isfinite(x + y) & ((x > 0) | (not log_x)) & ((y > 0) | (not log_y)), [], []
    for place, n in enumerate(drawn):
        own = np.arange(ends[n] - points.rows[n], ends[n])
        rows, color = own[known[own]], _COLORS(place / max(1, len(drawn) - 1) if has_legend else float(norm(along[n])))
        lines += axes.plot(x[rows], y[rows], color=color, linewidth=1.1, marker="." if len(rows) < 30 else None)
        if table.error is not None and len(drawn) <= _MOST_IN_A_LEGEND:
            error = table.error.reshape(len(y), -1)[rows, column]
            axes.fill_between(x[rows], y[rows] - error, y[rows] + error, color=color, alpha=0.25, linewidth=0)
        limits.append(replace(table, x=table.x_values[own], y=y[own]))
    if not log_x:
        focus(axes, limits)
    axes.set(xlabel=units.label(table.x_label), ylabel=units.label(table.y_label))
    if table.components:
        axes.set_title(legend_name(table.components[column]), fontsize="medium")
    add_frequency_axes(axes, "x", table.x_label, units)
    for axis, set_scale, wanted in (axes.xaxis, axes.set_xscale, log_x), (axes.yaxis, axes.set_yscale, log_y):
        if wanted and known.any():
            set_scale("log")
            label_decades(axis)
    title = units.label(points.variable) + (f", {len(drawn)} of {len(present):,}" if len(drawn) < len(present) else "")
    if keyed and has_legend:
        labels, columns = [printable(points.labels[n], 24) for n in drawn], math.ceil(len(lines) / 14)
        axes.legend(
            lines, labels, title=title, fontsize="small", ncols=columns, bbox_to_anchor=(1, 1), loc="upper left"
        )
    elif keyed:
        bar = axes.figure.colorbar(ScalarMappable(norm, _COLORS), ax=keyed, label=title)
        if isinstance(norm, LogNorm):
            label_decades(bar.ax.yaxis)
