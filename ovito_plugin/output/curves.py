"""Tables as curves with error bands."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from ..core.errors import printable
from ..core.results import SERIES, Table
from .decades import label_decades
from .units import Units

_COLOURS = {"Direct": "red", "Total": "black"}
_MOST_CURVES = 21  # The total, and two rounds of the ten colours.
_MOST_OF_A_SERIES = 8
_LONGEST_NAME = 40
_RELAXATIONS = ("self-scattering", "non-gaussian", "overlap", "four-point-susceptibility", "intermediate-scattering")


def draw_curves(axes: Axes, table: Table, units: Units, log_log: bool = False) -> None:
    x, names = table.x_values, table.components or (table.y_label,)
    values, log_x = table.measured.reshape(len(x), len(names)), log_log or table.identifier.startswith(_RELAXATIONS)
    shown, note = _chosen(table)
    lines = []
    for place, n in enumerate(shown):
        known = np.isfinite(values[:, n]) & ((x > 0) | (not log_x)) & ((values[:, n] > 0) | (not log_log))
        y = values[known, n]
        style: dict[str, Any] = {"linestyle": "--" if place > 10 else "-", "marker": "." if len(y) < 30 else None}
        colour: Any = _COLOURS.get(names[n])
        if SERIES.fullmatch(names[n]):
            colour = matplotlib.colormaps["viridis"](0.9 * place / max(1, len(shown) - 1))
        lines += axes.plot(x[known], y, color=colour, zorder=2 + (names[n] == "Total"), linewidth=1.2, **style)
        if table.error is not None:
            error = table.error.reshape(values.shape)[known, n]
            axes.fill_between(x[known], y - error, y + error, color=lines[-1].get_color(), alpha=0.3, linewidth=0)
    labels = [_legend_name(names[n]) for n in shown]
    if table.fits:
        lines += _fits(axes, table, log_log)
        labels += [fit.label for fit in table.fits]
    axes.set(xlabel=units.label(table.x_label), ylabel=units.label(table.y_label))
    has_points = any(np.size(line.get_xdata()) for line in lines)
    for axis, set_scale, wanted in (axes.xaxis, axes.set_xscale, log_x), (axes.yaxis, axes.set_yscale, log_log):
        if wanted and has_points:
            set_scale("log")
            label_decades(axis)
    if not log_log and (len(lines) > 1 or SERIES.fullmatch(names[0])):
        axes.legend(lines, labels, ncols=1 + len(lines) // 12, fontsize="small")
    if note:
        axes.set_title(note, fontsize="small")


def _chosen(table: Table) -> tuple[list[int], str]:
    """The curves to draw, and a note if others are left out. The only type's curve would hide under the total."""
    count = len(table.components) or 1
    if (
        count == 2
        and table.components[0] == "Total"
        and np.allclose(table.y[:, 0], table.y[:, 1], atol=0, equal_nan=True)
    ):
        return [0], ""
    if table.components and SERIES.fullmatch(table.components[0]):
        first = int(table.identifier.startswith("van-hove-self"))  # At t = 0 it is a spike.
        shown = np.unique(np.linspace(first, count - 1, _MOST_OF_A_SERIES).round()).astype(int).tolist()
        return shown, f"{len(shown)} of {count:,} curves" * (len(shown) < count)
    return list(range(min(count, _MOST_CURVES))), f"The first {_MOST_CURVES} of {count:,} curves" * (
        count > _MOST_CURVES
    )


def _legend_name(name: str) -> str:
    return name.replace("_", ".").replace("=", " = ") if SERIES.fullmatch(name) else printable(name, _LONGEST_NAME)


def _fits(axes: Axes, table: Table, log_log: bool) -> list[Any]:
    """Each over its range. That of the plain straight line, which the user chooses, is shaded too."""
    x, y, lines = table.x_values, table.y.reshape(len(table.y), -1)[:, 0], []
    for fit in table.fits:
        rows = np.flatnonzero((x >= fit.start * (1 - 1e-6)) & (x <= fit.stop * (1 + 1e-6)) & np.isfinite(y))
        anchor = rows[:1] if fit.from_start else rows
        line = y[anchor].mean() + fit.slope * (x[rows] - x[anchor].mean()) if len(rows) else y[rows]
        style: dict[str, Any] = (
            {"color": "crimson", "linestyle": "--"} if fit.from_start else {"color": "darkcyan", "linestyle": ":"}
        )
        shown = (line > 0) | (not log_log)
        lines += axes.plot(x[rows][shown], line[shown], linewidth=1.8, zorder=4, **style)
        if not fit.from_start:
            axes.axvspan(fit.start, fit.stop, color="darkcyan", alpha=0.08, linewidth=0)
    return lines
