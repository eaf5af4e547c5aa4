"""Tables as curves with error bands, and the axes that matplotlib lacks for them."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..core import Array, InputError, Units
from ..core.dimensions import RADIAN, TIME, Quantity
from ..core.results import SERIES, Fit, Table, fit_points
from ..core.units import LIGHT_SPEED
from .curve_choice import chosen_curves, legend_name, series_quantity

_COLORS = {"Direct": "red", "Total": "black"}
LOGARITHMIC = ("growth", "semi-log", "log-log")  # The styles that get a second panel.


def draw_curves(axes: Axes, table: Table, units: Units, log_y: bool = False) -> None:
    """`log_y` is for the second panel of a table in one of the `LOGARITHMIC` styles."""
    if table.style == "comparison" and len(table.components) == 3:
        _draw_comparison(axes, table, units)
        return
    x, names = table.x_values if table.drawn_x is None else table.drawn_x, table.components or (table.y_label,)
    values, (shown, note) = table.measured.reshape(len(x), len(names)), chosen_curves(table)
    # A logarithmic axis has no t = 0, so it would not show a decay that is over within the first lag.
    starts = np.nansum(np.abs(values[:2, shown]), axis=1)
    log_x = (log_y and table.style != "semi-log") or (table.style == "relaxation" and starts[-1] >= 0.5 * starts[0])
    lines = []
    for place, n in enumerate(shown):
        known = np.isfinite(values[:, n] + x) & ((x > 0) | (not log_x))
        y = np.where((values[known, n] > 0) | (not log_y), values[known, n], np.nan)
        style: dict[str, Any] = {"linestyle": "--" if place > 10 else "-", "marker": "." if len(y) < 30 else None}
        color: Any = _COLORS.get(names[n])
        if SERIES.fullmatch(names[n]):
            color = matplotlib.colormaps["viridis"](0.9 * place / max(1, len(shown) - 1))
        lines += axes.plot(x[known], y, color=color, zorder=2 + (names[n] == "Total"), linewidth=1.2, **style)
        if (error := _errors(table, n)) is not None:
            error = error[known]
            axes.fill_between(x[known], y - error, y + error, color=lines[-1].get_color(), alpha=0.3, linewidth=0)
    labels = [legend_name(names[n]) if table.components else "Data" for n in shown]
    note = ". ".join(filter(None, [table.note, note]))
    values = np.where(np.isnan(x)[:, None], np.nan, values)
    fits = _fits(axes, table, log_y, shown)
    lines, labels = [*lines, *fits.values()], [*labels, *fits]
    axes.set(xlabel=units.label(table.x_label), ylabel=units.label(table.y_label))
    if log_y and (models := [fit for fit in table.fits if len(fit.values) > 1]):
        _focus_on_fit(axes, models[0], values[:, 0], log_x)
    elif table.style in ("decay", "spectrum", "relaxation") and not log_x:
        _focus(axes, table.x_values, values[:, shown], "spectrum" if table.style == "spectrum" else "decay")
    elif table.style == "peaks" and (highest := _cut_off_peaks(axes, values[:, shown])):
        note = ". ".join(filter(None, [note, f"The highest peak reaches {highest:.3g}"]))
    elif table.style == "slopes" and table.fits:
        _end_at(axes, x, values[:, shown], table.fits[0].stop)
    elif table.style == "amount":
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    add_frequency_axes(axes, "x", table.x_label, units)
    has_points = any(np.isfinite(line.get_ydata()).any() for line in lines)
    for axis, set_scale, wanted in (axes.xaxis, axes.set_xscale, log_x), (axes.yaxis, axes.set_yscale, log_y):
        if wanted and has_points:
            set_scale("log")
            label_decades(axis)
    if not log_y and (len(lines) > 1 or SERIES.fullmatch(names[0])):
        axes.legend(lines, labels, title=_legend_title(table, units), ncols=1 + len(lines) // 12, fontsize="small")
    if note and not log_y:
        axes.set_title(note, fontsize="small")


def _errors(table: Table, column: int) -> Array | None:
    if table.error is not None:
        return table.error.reshape(len(table.y), -1)[:, column]
    if table.band is None or column + 1 >= table.band.shape[1]:
        return None
    return np.interp(table.x_values, *np.insert(table.band[:, [0, column + 1]], 0, 0, axis=0).T)


def _end_at(axes: Axes, x: Array, values: Array, end: float) -> None:
    early = np.nan_to_num(values[x <= end])
    if room := 0.15 * np.ptp(early):
        axes.set(xlim=(-0.02 * end, end), ylim=(early.min() - room, early.max() + room))


def _draw_comparison(axes: Axes, table: Table, units: Units) -> None:
    """The points, the model, and below them the difference, on the same scale around a line of its own."""
    x, (measured, model, difference) = table.x_values, np.nan_to_num(table.y.T)
    base = min(measured.min(), model.min()) - difference.max() - 0.06 * np.ptp(measured)
    axes.plot(x, measured, "o", color="tab:blue", markerfacecolor="none", markersize=3, markeredgewidth=0.5)
    axes.plot(x, model, color="tab:red", linewidth=1.1)
    axes.plot(x, base + difference, color="tab:green", linewidth=1.1)
    axes.legend([*table.components[:2], "Difference, shifted down"], fontsize="small")
    axes.axhline(base, color="grey", linewidth=0.6, zorder=1)
    if table.error is not None:
        axes.fill_between(x, model - table.error[:, 1], model + table.error[:, 1], color="tab:red", alpha=0.3, lw=0)
    axes.set(xlabel=units.label(table.x_label), ylabel=units.label(table.y_label))


def focus(axes: Axes, curves: Sequence[Table]) -> None:
    """For single curves on bins of their own: the limits that show what each would show alone."""
    whole, limits = np.array([axes.get_xlim(), axes.get_ylim()]), []
    for curve in (curve for curve in curves if np.isfinite(curve.y).any()):
        axes.set(xlim=whole[0], ylim=whole[1])
        if curve.style in ("decay", "spectrum"):
            _focus(axes, curve.x_values, curve.y[:, None], curve.style)
        elif curve.style == "peaks":
            _cut_off_peaks(axes, curve.y[:, None])
        limits.append([axes.get_xlim(), axes.get_ylim()])
    if limits:
        (left, bottom), (right, top) = np.min(limits, axis=0)[:, 0], np.max(limits, axis=0)[:, 1]
        axes.set(xlim=(left, right), ylim=(bottom, top))


def _focus(axes: Axes, x: Array, values: Array, style: str) -> None:
    """Show where the curves are more than noise. Among several spectra, an elastic line runs off the top."""
    sizes = np.abs(np.nan_to_num(values))
    if len(x) < 20 or not sizes.any():
        return
    if style == "spectrum" and values.shape[1] > 3 and sizes.max() > 5 * (top := sizes[4:].max()) > 0:
        axes.set_ylim(-0.05 * top, 1.5 * top)
        sizes = np.minimum(sizes, top)
    noise = 4 * np.median(sizes[len(x) // 2 :], axis=0) * (style == "decay")
    telling = np.flatnonzero((sizes > np.maximum(0.02 * sizes.max(), noise)).any(axis=1))
    if len(telling) and (end := max(15, int((2 if style == "decay" else 1.3) * telling[-1]))) < 0.7 * len(x):
        axes.set_xlim(-0.02 * x[end], x[end])


def _focus_on_fit(axes: Axes, fit: Fit, values: Array, log_x: bool) -> None:
    """On a logarithmic axis, the noise far below the fit would take most of the room."""
    top = max(*fit.values, np.nanmax(values))
    axes.set_ylim(max(min(each for each in fit.values if each > 0) / 2, 1e-3 * max(fit.values)), 1.5 * top)
    if not log_x:
        axes.set_xlim(0, 1.15 * fit.stop)


def _cut_off_peaks(axes: Axes, values: Array) -> float:
    """A bond's peak in g(r), or that of a slab's shape in S(q), would flatten all else. Returns its height, or 0."""
    known = np.nan_to_num(values)
    highest, later = known.max(initial=0), known[len(known) // 5 :].max(initial=0)
    if not highest > 5 * later > 2.5:
        return 0.0
    lowest = max(min(0, known.min()), min(known[len(known) // 5 :].min(), -later / 2))  # A cross term dips as far.
    axes.set_ylim(lowest - 0.05 * later, 1.5 * later)
    return float(highest)


def _legend_title(table: Table, units: Units) -> str | None:
    """The unit of a series of curves."""
    if not (table.components and SERIES.fullmatch(first := table.components[0])):
        return None
    label = units.label(series_quantity(first))
    return label if len(label) > 1 else None


def _fits(axes: Axes, table: Table, log_y: bool, columns: list[int]) -> dict[str, Any]:
    """By label. Each is drawn over its range. A range that the user can choose is shaded too."""
    x, lines = table.x_values, {}
    for fit in (fit for fit in table.fits if fit.column in columns or fit.values):
        y = table.y.reshape(len(table.y), -1)[:, fit.column]
        is_main = fit.from_start or len(fit.values) > 1
        style: dict[str, Any] = {"color": "crimson" if is_main else "darkcyan", "linestyle": "--" if is_main else ":"}
        if fit.values:
            points, line = fit_points(fit.start, fit.stop, len(fit.values)), np.array(fit.values)
            style |= (
                {
                    "linestyle": "",
                    "marker": "os^"[[each.label for each in table.fits].index(fit.label) % 3],
                    "color": "black",
                }
                if len(line) == 1
                else {}
            )
        else:
            rows = np.flatnonzero((x >= fit.start * (1 - 1e-6)) & (x <= fit.stop * (1 + 1e-6)) & np.isfinite(y))
            anchor, points = rows[:1] if fit.from_start else rows, x[rows]
            line = y[anchor].mean() + fit.slope * (points - x[anchor].mean()) if len(rows) else y[rows]
        shown = (line > 0) | (not log_y)
        (lines[fit.label],) = axes.plot(points[shown], line[shown], linewidth=1.8, zorder=4, **style)
        if fit.error and len(points):
            spread = fit.error * (points - points[0])
            axes.fill_between(points, line - spread, line + spread, color=style["color"], alpha=0.15, linewidth=0)
        if not fit.from_start and fit.start < fit.stop:
            axes.axvspan(fit.start, fit.stop, color=style["color"], alpha=0.07, linewidth=0)
    return lines


_CYCLES = {TIME**-1: 1.0, RADIAN / TIME: 1 / (2 * math.pi)}
_SLOWEST = 1e-8  # Seconds. With a longer unit of time, terahertz would say nothing.


def add_frequency_axes(axes: Axes, side: str, name: str, units: Units) -> bool:
    """Whether `name`, on the side "x" or "y", is a frequency whose unit is known."""
    cycles, seconds = _CYCLES.get(name.dimension) if isinstance(name, Quantity) else None, units["time"].si
    if cycles is None or seconds is None or seconds > _SLOWEST:
        return False
    for offset, label, hertz in (0, "THz", 1e12), (38, "cm⁻¹", 100 * LIGHT_SPEED):
        factor = cycles / seconds / hertz
        functions = (lambda x, f=factor: x * f), (lambda x, f=factor: x / f)
        add_axis: Any = axes.secondary_xaxis if side == "x" else axes.secondary_yaxis
        other = add_axis("top" if side == "x" else "right", functions=functions)
        other.spines["top" if side == "x" else "right"].set_position(("outward", offset))
        other.tick_params(labelsize="small")
        (other.set_xlabel if side == "x" else other.set_ylabel)(label, fontsize="small", labelpad=2)
    return True


def set_axis(axes: Axes, side: str, is_logarithmic: bool, ends: tuple[float, float]) -> None:
    """The user's choice for the side "x" or "y". With `ends` of (0, 0), its range follows the curves."""
    axis, is_fixed = getattr(axes, f"{side}axis"), any(ends)
    if is_logarithmic and axis.get_scale() != "log":
        values = np.hstack([getattr(line, f"get_{side}data")() for line in axes.lines])
        if len(positive := values[values > 0]):  # Otherwise it stays linear, as nothing would show.
            getattr(axes, f"set_{side}lim")(positive.min() / 1.1, positive.max() * 1.1)
            getattr(axes, f"set_{side}scale")("log", nonpositive="mask")
    if is_fixed and not (-math.inf < ends[0] < ends[1] < math.inf):
        raise InputError(f"{side}_range is {ends}. Give the lower end first, or 0 and 0.")
    if is_fixed:  # A logarithmic axis cannot begin at 0.
        getattr(axes, f"set_{side}lim")(*(end if end > 0 or axis.get_scale() != "log" else None for end in ends))
    if axis.get_scale() == "log":
        label_decades(axis)


def label_decades(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic scale are formulas, which these plots do not interpret."""
    low, high = sorted(axis.get_view_interval())
    subs = (1, 1.5, 2, 3, 4, 6, 8) if 0 < high < 6 * low else (1, 2, 5) if 0 < high < 50 * low else (1,)
    axis.set_major_locator(MaxNLocator(6) if 0 < high < 3 * low else LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
