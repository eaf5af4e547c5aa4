"""Several results of one analysis as a series: their values against x, and their curves over one another."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analyses.combining import counterpart
from ..analyses.series_fit import SeriesFit, add_fit
from ..core import Array, InputError, Results, Units, Warnings, diagnostic, printable
from ..core.averaging import WarningCounts, counted, with_counts
from ..core.dimensions import Quantity, quantity_of
from ..core.results import SERIES, Points, Table
from .formatting import add_captions, headlines, statements
from .report import plotted
from .time_series import attribute_columns

_MOST_PANELS = 9
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass
class Point:
    label: str
    x: float  # NaN for a word.
    results: Results | None  # None if it failed.
    record: dict[str, Any]
    error: str = ""
    folder: str = ""  # Within that of the series.


def number_in(label: str) -> float:
    """NaN for a word."""
    return value if _NUMBER.fullmatch(label) and math.isfinite(value := float(label)) else math.nan


def require_comparable(point: Point, first: Point) -> None:
    """The unit of a user's own property is unknown, so any two of those pass."""
    assert point.results is not None and first.results is not None
    subject = f"'{point.label}' cannot be compared with '{first.label}'"
    if (kind := point.record["analysis"]) != first.record["analysis"]:
        raise InputError(f"{subject}: it is a result of {kind}, and not of {first.record['analysis']}.")
    own, expected = _units_of(point.results), _units_of(first.results)
    for name in (name for name in own if name in expected):
        if len({re.sub(r"\[\S*\]", "", units[name]) for units in (own, expected)}) > 1:
            raise InputError(
                f"{subject}: the unit of {name} is {own[name] or 1}, and not {expected[name] or 1}. Use the same "
                "settings, and files of one format. Or name the units (--unit-system, --length-unit, --time-unit)."
            )


def _units_of(results: Results) -> dict[str, str]:
    named = {str(name): name for name in results.attributes}
    for table in (table for table in results.tables if not table.unlike):
        named |= {f"x in {table.identifier}": table.x_label, f"y in {table.identifier}": table.y_label}
    return {name: results.units.text(quantity_of(quantity).dimension) for name, quantity in named.items()}


def series_of(
    points: Sequence[Point], variable: Quantity, fit: SeriesFit | None, share_data: bool, units: Units | None = None
) -> tuple[Results, dict[str, Any]]:
    """Also what results.json says of it, but for the command. `units` are known beside those of the points."""
    done = [(point, point.results) for point in points if point.results is not None]
    first, are_numbers = done[0][0], all(math.isfinite(point.x) for point in points)
    x = np.array([point.x for point in points]) if are_numbers else np.arange(1.0, len(points) + 1)
    along = Points(variable, tuple(x.tolist()), tuple(point.label for point in points), are_numbers)
    results = Results(units=done[0][1].units.with_(**(units or Units()).known), warnings=_warnings(points))
    series, shown = _values(points, along, "" if fit is None else fit.attribute)
    results.tables.append(series)
    if len(series.muted) == len(series.components):
        results.minor.add(series.identifier)
    if fit is not None:
        add_fit(results, series, fit, share_data)
    by_identifier = [{} if point.results is None else point.results.named_outputs for point in points]
    main = dict.fromkeys(name for _, own in done for name in plotted(own))
    for name in main | dict.fromkeys(name for outputs in by_identifier for name in outputs):
        tables = [table if isinstance(table := each.get(name), Table) else None for each in by_identifier]
        if any(table is not None and not table.unlike for table in tables):
            results.tables.append(_overlaid(tables, along))
            results.minor |= {name} - main.keys()
    add_captions(results)
    files = list(dict.fromkeys(name for point, _ in done for name in point.record["input"]["files"]))
    span = f"{variable.words} = {points[0].label} to {points[-1].label}{results.units.suffix(variable.dimension)}"
    record = {key: first.record[key] for key in ("analysis", "title", "guessed", "versions")} | {
        "description": f"A series of {len(points):,} points, {span}. At {first.label}: {first.record['description']}",
        "settings": _common([point.record["settings"] for point, _ in done]),
        "input": _common([point.record["input"] for point, _ in done]) | {"files": files},
        "series": {
            "variable": variable,
            "main": shown,
            "points": [_entry(*each, shown) for each in zip(points, x, strict=True)],
        },
    }
    return results, record


def _common(settings: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in settings[0].items() if all(each.get(name) == value for each in settings)}


def _entry(point: Point, x: float, shown: list[str]) -> dict[str, Any]:
    """With its main values in words, each with the reason if it is unreliable."""
    found = [] if point.results is None else statements(point.results, [*shown, *(n[:-2] for n in shown)])
    values = {
        each.name: (each.verdict if each.reason else each._replace(si=math.nan).text, each.reason)
        for each in found
        if each.name in shown
    }
    return {"label": point.label, "x": float(x), "folder": point.folder, "error": point.error, "values": values}


def _warnings(points: Sequence[Point]) -> Warnings:
    """Each kind once. One that all points have word for word is about the input."""
    own = [point.results.warnings for point in points if point.results is not None]
    common = [warning for warning in own[0] if all(warning in each for each in own)]
    counts: WarningCounts = {}
    for point in points:
        if point.results is None:
            found = [diagnostic("point-failed", reason=printable(point.error, 1000))]
        else:
            found = [warning for warning in point.results.warnings if warning not in common]
        counts = counted(counts, found, point.label)
    return common + with_counts(counts, len(points), "point")


def _values(points: Sequence[Point], along: Points, fitted: str) -> tuple[Table, list[str]]:
    """Also the attributes to put forward: the fitted one, then the main estimates, first those that change."""
    each = [point.results or Results() for point in points]
    values = attribute_columns([own.attributes for own in each])
    errors = attribute_columns([own.errors for own in each])
    sound = attribute_columns([{n: v for n, v in own.attributes.items() if not own.reason(n)} for own in each])
    y, error, reliable = (np.full((len(points), len(values)), np.nan) for _ in range(3))
    for n, name in enumerate(values):
        y[:, n], error[:, n], reliable[:, n] = values[name], errors.get(name, np.nan), sound.get(name, np.nan)
    main = {statement.name for own in each for statement in headlines(own)}
    names, done = [name for name in values if name in main], [point.results is not None for point in points]
    varying = {name for name in names if _changes(values[name][done])}
    names = [name for name in names if name in errors] or names
    names.sort(key=lambda name: (name not in varying, name not in sound))
    shown = list(dict.fromkeys([*({fitted} & values.keys()), *names]))[:_MOST_PANELS]
    drawn = [name for name in shown if np.isfinite(values[name]).any()]
    drawn = [name for name in drawn if name in varying] or drawn
    table = Table("series", "Main values", along.variable, np.array(along.x), "Value", y, tuple(values), unlike=True)
    table.error, table.points = error, along._replace(reliable=np.isfinite(reliable))
    table.muted = tuple(n for n, name in enumerate(values) if name not in drawn)
    return table, shown


def _changes(column: Array) -> bool:
    known = column[np.isfinite(column)]
    return 0 < len(known) < len(column) or (len(known) > 0 and np.ptp(known) > 1e-12 * np.abs(known).max())


def _overlaid(tables: Sequence[Table | None], along: Points) -> Table:
    """One below the other, each on its own bins."""
    present = [table for table in tables if table is not None]
    first, names = present[0], list(present[0].components)
    if names and not SERIES.fullmatch(names[0]):
        for components in dict.fromkeys(table.components for table in present):
            names += [name for name in components if counterpart(name, names) is None]

    def columns(table: Table, values: Array | None) -> Array:
        values = np.full(table.y.shape, np.nan) if values is None else values
        padded = np.column_stack([values, np.full(len(values), np.nan)])
        if not names:
            return padded[:, 0]
        found = [counterpart(name, table.components) for name in names]
        return padded[:, [-1 if name is None else table.components.index(name) for name in found]]

    x = np.concatenate([table.x_values for table in present])
    y = np.concatenate([columns(table, table.measured) for table in present])
    rows = tuple(0 if table is None else len(table.y) for table in tables)
    overlay = replace(first, x=x, y=y, components=tuple(names), filled=None, fits=(), gives=(), caption=(), band=None)
    overlay.points, overlay.error = along._replace(rows=rows), None
    if any(table.error is not None for table in present):
        overlay.error = np.concatenate([columns(table, table.error) for table in present])
    if any(table.drawn_x is not None for table in present):
        overlay.drawn_x = np.concatenate([t.x_values if t.drawn_x is None else t.drawn_x for t in present])
    return overlay
