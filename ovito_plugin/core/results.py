"""What an analysis gives: tables and attributes, as plain data. Their names and labels are `Quantity`s."""

import math
import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .bins import Bins
from .cell import Cell
from .diagnostics import Warnings
from .dimensions import Dimension, Quantity
from .units import Units
from .voxels import Voxels

SERIES = re.compile(r"[qt]=[-+\d._e]+")  # See `series_names`. OVITO allows no dot in a name, and gets "_" for it.
PRECISE = 0.25  # The largest error of a reliable estimate, as a share of its value.
_FEW_PAIRS = 100
_MOST_CURVES = 7  # The total, and all pairs of three types.

Attribute = float | str | tuple[float, ...]


class Fit(NamedTuple):
    """A model over a range of a table's curve: a straight line, or the curve through `values`."""

    label: str
    start: float
    stop: float
    slope: float
    from_start: bool  # It passes through the range's first point, and not through the mean of all.
    values: tuple[float, ...] = ()  # At `fit_points`. A single one marks a point.
    gives: str = ""  # It is drawn only if this attribute is reliable.
    column: int = 0  # Of the curve.
    error: float = 0.0  # Of the slope. It is drawn as a band.

    @classmethod
    def curve(cls, label: str, start: float, stop: float, model: Callable[[Array], Array], gives: str) -> "Fit":
        return cls(label, start, stop, 0.0, False, tuple(model(fit_points(start, stop, 48)).tolist()), gives)

    @classmethod
    def point(cls, label: str, x: float, y: float, gives: str) -> "Fit":
        return cls(label, x, x, 0.0, False, (y,), gives)


def fit_points(start: float, stop: float, count: int) -> Array:
    return np.geomspace(start, stop, count) if start > 0 else np.linspace(start, stop, count)


class Points(NamedTuple):
    """Those of a series."""

    variable: Quantity
    x: tuple[float, ...]  # Words are counted from 1.
    labels: tuple[str, ...]
    are_numbers: bool
    rows: tuple[int, ...] = ()  # Of each point, in a table that has their curves one below the other.
    reliable: Array | None = None  # In the shape of y, in a table that has a row for each point.


@dataclass
class Table:
    identifier: str
    title: str
    x_label: str
    x: Bins | Array
    y_label: str
    y: Array  # (rows,), or (rows, components).
    components: tuple[str, ...] = ()
    filled: Array | None = None  # Rows that rest on data, where empty ones read 0 instead of NaN.
    error: Array | None = None
    unlike: bool = False  # The components are different quantities, each with a scale of its own.
    fits: tuple[Fit, ...] = ()
    style: str = ""  # To draw it as: "relaxation", "growth", "decay", "spectrum", "peaks", "amount", "comparison".
    # "semi-log" and "log-log" add a panel with such axes, as "growth" does. "slopes" ends where its fits do.
    muted: tuple[int, ...] = ()  # Curves that would dwarf the others, and are not drawn.
    gives: tuple[str, ...] = ()  # The attributes that are read from it,
    caption: tuple[str, ...] = ()  # and those in words.
    drawn_x: Array | None = None  # Where each row is drawn, if not at its x. NaN for one that rests on too few pairs.
    note: str = ""  # For the picture: how to read the curve.
    points: Points | None = None  # If it is a table of a series.
    band: Array | None = None  # Errors that are only drawn. A few rows, of x and the errors of the first curves.

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.x_label, *(self.components if self.unlike else [self.y_label])

    @property
    def x_values(self) -> Array:
        return self.x.centers if isinstance(self.x, Bins) else self.x

    @property
    def measured(self) -> Array:
        """y, with NaN in the empty bins."""
        return self.y if self.filled is None else np.where(self.filled, self.y, np.nan)


@dataclass
class Grid:
    """Values over two or three binned coordinates."""

    identifier: str
    title: str
    labels: tuple[str, ...]
    bins: tuple[Bins, ...]
    y_label: str
    y: Array  # One axis for each of the bins.
    cell: Cell | None = None  # If the coordinates are fractional ones of this cell,
    shape: tuple[int, ...] = ()  # with these counts along its three vectors.
    error: Array | None = None
    gives: tuple[str, ...] = ()
    caption: tuple[str, ...] = ()

    @property
    def quantities(self) -> tuple[str, ...]:
        return *self.labels, self.y_label

    @property
    def measured(self) -> Array:
        return self.y


@dataclass
class Map:
    """Values over displacements or wave vectors."""

    identifier: str
    title: str
    symbol: str  # Of the coordinate.
    voxels: Voxels
    plane: str  # The one to show, such as "ab".
    components: tuple[str, ...]
    y: Array  # The voxels' axes, then the components.
    error: Array | None = None
    gives: tuple[str, ...] = ()
    caption: tuple[str, ...] = ()

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.symbol, *self.components

    @property
    def measured(self) -> Array:
        return self.y


def plane_indices(plane: str) -> tuple[int, ...]:
    return tuple("abc".index(letter) for letter in plane)


Output = Table | Grid | Map


@dataclass
class Results:
    tables: list[Table] = field(default_factory=list)
    attributes: dict[str, Attribute] = field(default_factory=dict)
    errors: dict[str, Attribute] = field(default_factory=dict)  # Standard errors, by attribute name.
    warnings: Warnings = field(default_factory=list)
    grids: list[Grid | Map] = field(default_factory=list)
    # Names of attributes and outputs that repeat others or say nothing here. They are stored, but not put forward.
    minor: set[str] = field(default_factory=set)
    unreliable: dict[str, str] = field(default_factory=dict)  # The reason, by attribute name.
    noisy: set[str] = field(default_factory=set)  # Those whose only flaw is their error, which more runs would remove.
    detections: set[str] = field(default_factory=set)  # Attributes that claim to have found something.
    error_limits: dict[str, float] = field(default_factory=dict)  # The largest reliable error, as a share of the value.
    resolution: dict[str, float] = field(default_factory=dict)  # The part of an error that more runs do not lower.
    incidental: set[str] = field(
        default_factory=set
    )  # Attributes that may wander in a sound run, as a mean near 0 does.
    chosen: dict[Quantity, Attribute] = field(default_factory=dict)  # The settings that were taken from the data.
    units: Units = field(default_factory=Units)
    rests_on: tuple[Dimension, ...] = ()  # Runs must have the same units for these too, although no output shows them.
    time_source: str = ""  # A sentence that gives the time between frames, and where it came from.

    @property
    def outputs(self) -> list[Output]:
        return [*self.tables, *self.grids]

    @property
    def named_outputs(self) -> dict[str, Output]:
        tables = {table.identifier: table for table in self.tables}
        return {**tables, **{grid_name(grid.identifier, tables): grid for grid in self.grids}}

    def add(
        self, name: str, value: float, error: float | None = None, reason: str = "", limit: float = math.inf
    ) -> None:
        """It is unreliable if there is a `reason`, or if its final error is more than the share `limit` of it."""
        self.attributes[name] = float(value)
        if error is not None:
            self.errors[name] = float(error)
        if limit < math.inf:
            self.error_limits[name] = limit
        self.reject([name], reason)

    def detect(
        self, name: str, value: float, error: float | None = None, reason: str = "", limit: float = PRECISE
    ) -> None:
        """Add a peak, a length or the like, which may not exist."""
        self.detections.add(name)
        self.add(name, value, error, reason, limit)

    def reject(self, names: Iterable[str], reason: str, is_noise: bool = False) -> None:
        """Mark these as unreliable, if there is a reason. The first reason stays. A detection becomes NaN."""
        for name in list(names) if reason else ():
            if is_noise and name not in self.unreliable:
                self.noisy.add(name)
            elif not is_noise:
                self.noisy.discard(name)
            self.unreliable.setdefault(name, reason)
            if name in self.detections:
                self.attributes[name] = math.nan
                self.errors |= {name: math.nan} if name in self.errors else {}

    def reason(self, name: str) -> str:
        """Why this attribute is unreliable; "" if it is reliable."""
        value = self.attributes[name]
        return self.unreliable.get(name) or ("the data do not give it" if value != value else "")

    def named_values(self) -> dict[str, Attribute]:
        """The attributes, each followed by its error."""
        values = {}
        for name, value in self.attributes.items():
            values[str(name)] = value
            if name in self.errors:
                values[f"{name}.Error"] = self.errors[name]
        return values


def grid_name(identifier: str, tables: Container[str]) -> str:
    """In OVITO a grid may have a table's identifier. Files and plots need to tell the two apart."""
    stem, dot, number = identifier.partition(".")
    return f"{stem}-grid{dot}{number}" if identifier in tables else identifier


def filled_rows(identifier: str, y: Array) -> Array | None:
    """`Table.filled`, where only the numbers are known. As in OVITO's own modifier, an empty bin reads 0."""
    if identifier.startswith(("correlation-reciprocal-space", "correlation-structure-factor")):
        return y != 0
    return (y != 0) | (np.arange(len(y)) > 0) if identifier.startswith("correlation-real-space") else None


def attribute(values: Array) -> Attribute:
    """A number for one value, a tuple for several."""
    numbers = tuple(float(value) for value in np.ravel(values))
    return numbers[0] if len(numbers) == 1 else numbers


def where_enough(x: Array, pairs: Array) -> Array:
    """`Table.drawn_x` for a mean per pair. That of a few pairs is mostly noise, and would hide the others."""
    return np.where(pairs >= min(_FEW_PAIRS, pairs.max() / 20), x, np.nan)


def least_telling(weights: Array) -> tuple[int, ...]:
    """`Table.muted` for the curves of many types: all but those that rest on the most particles or pairs."""
    return tuple(sorted(np.argsort(-weights, kind="stable")[_MOST_CURVES:].tolist()))


def series_names(symbol: str, values: Array) -> tuple[str, ...]:
    """Such as "t=0.25", with as many digits as tell them apart."""
    for digits in range(4, 17):
        if len(set(names := tuple(f"{symbol}={value:.{max(digits, 7 * (value >= 1e4))}g}" for value in values))) == len(
            values
        ):
            break
    return names
