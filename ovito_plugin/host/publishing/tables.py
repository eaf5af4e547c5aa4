"""Our tables as OVITO's: with fixed names for scripts, or made readable for the data inspector."""

import re

import numpy as np
from ovito.data import DataTable

from ...core import Array, Bins, Units
from ...core.dimensions import Quantity
from ...core.results import SERIES, Table
from ...output.curve_choice import chosen_curves, legend_name, quantities_in, series_quantity

# OVITO allows none of these in the name of a property or of a component.
_LOOK_ALIKES = str.maketrans({".": "\N{ONE DOT LEADER}", "/": "\N{DIVISION SLASH}", ":": "\N{RATIO}"})


def for_scripts(table: Table) -> DataTable:
    """Its labels are ASCII: OVITO exports them as a header, which numpy reads in the locale's encoding."""
    output = _empty(table, table.x, table.x_label, table.y_label)
    components = [name.replace(".", "_") if SERIES.fullmatch(name) else name for name in table.components] or None
    output.y = output.create_property(table.y_label, data=table.y, components=components)
    if table.error is not None:
        output.create_property("Error", data=table.error, components=components)
    return output


def for_inspector(table: Table, units: Units) -> DataTable:
    """It plots the curves that our own picture shows. The others are further columns."""
    has_line = table.filled is None or np.count_nonzero(table.filled) > 1
    y, names = (table.measured if has_line else table.y).reshape(len(table.y), -1), _legend(table, units)
    if table.unlike:
        label, parts = list(quantities_in(table)[0].items())[-1 if "vectors" in table.identifier else 0]
        wanted = list(parts.values())
    else:
        label, wanted = table.y_label, chosen_curves(table)[0]
    curves = y[:, wanted]
    if table.drawn_x is not None:  # Rows that rest on a few pairs would flatten all others.
        curves = np.where(np.isfinite(table.drawn_x)[:, None], curves, np.nan)
    rows, kept = without_gaps(curves)
    shown = np.array(wanted)[kept].tolist()
    x = table.x if rows.all() else table.x_values[rows]
    output = _empty(table, x, units.label(table.x_label), units.label(label))
    others = [n for n in range(y.shape[1]) if n not in shown]
    for title, error_title, columns in (table.y_label, "Error", shown), ("Not plotted", "Its error", others):
        components = (
            [names[n] for n in columns]
            if table.components and not (table.unlike and columns is shown and len(shown) == 1)
            else None
        )
        for name, values in (title, y), (error_title, table.error):
            if columns and values is not None:
                part = values.reshape(y.shape)[rows][:, columns]
                output.create_property(name, data=part if components else part[:, 0], components=components)
    output.y = output[table.y_label]
    if output.count == 1 and output.x is not None:  # One point makes no line.
        output.plot_mode = DataTable.PlotMode.Scatter
    return output


def _empty(table: Table, x: Bins | Array, x_label: str, y_label: str) -> DataTable:
    output = DataTable(
        identifier=table.identifier,
        title=table.title,
        plot_mode=DataTable.PlotMode.Line,
        axis_label_x=x_label,
        axis_label_y=y_label,
    )
    if isinstance(x, Bins):
        output.interval = (x.start, x.stop)
    else:
        output.x = output.create_property(table.x_label, data=x)
    return output


def _legend(table: Table, units: Units) -> list[str]:
    """The inspector's has no title, so each entry says what it is."""

    def entry(name: str) -> str:
        if SERIES.fullmatch(name):
            return legend_name(name) + units.suffix(series_quantity(name).dimension)
        if table.unlike and isinstance(name, Quantity):
            return units.label(Quantity(name.words, name.dimension))
        if table.identifier.startswith("correlation-harmonics"):
            return f"Order {name}" if name.isdecimal() else name
        if re.fullmatch(r"\d+(-\d+)?", name):
            return f"Type{'s' * ('-' in name)} {name}"
        return name

    names = [entry(name).translate(_LOOK_ALIKES) for name in table.components]
    return names if len(set(names)) == len(names) else [name.translate(_LOOK_ALIKES) for name in table.components]


def without_gaps(y: Array) -> tuple[Array, Array]:
    """Which rows and which columns to keep, as the inspector cannot plot NaN. No value is ever made up.

    A row goes if a curve has no value in it. If hardly a row would remain, the sparsest curves go instead.
    """
    known = np.isfinite(y)
    counts = known.sum(axis=0)
    fullest_first = np.argsort(-counts, kind="stable")
    shared: Array = np.logical_and.accumulate(known[:, fullest_first], axis=1)
    least = 2 if counts.max() > 1 else 1
    curves = max(1, int(np.count_nonzero(shared.sum(axis=0) >= least)))
    return shared[:, curves - 1], np.sort(fullest_first[:curves])
