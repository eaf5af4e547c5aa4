"""What an analysis gives: tables and attributes, as plain data."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .bins import Bins
from .cell import Cell
from .voxels import Voxels

Attribute = float | str | tuple[float, ...]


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

    @property
    def x_values(self) -> Array:
        return self.x.centres if isinstance(self.x, Bins) else self.x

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
    warnings: list[str] = field(default_factory=list)
    grids: list[Grid | Map] = field(default_factory=list)

    @property
    def outputs(self) -> list[Output]:
        return [*self.tables, *self.grids]

    def named_values(self, suffix: str = "") -> dict[str, Attribute]:
        """The attributes, each followed by its error."""
        values = {}
        for name, value in self.attributes.items():
            values[name + suffix] = value
            if name in self.errors:
                values[f"{name}{suffix}.Error"] = self.errors[name]
        return values


def attribute(values: Array) -> Attribute:
    """A number for one value, a tuple for several."""
    numbers = tuple(float(value) for value in np.ravel(values))
    return numbers[0] if len(numbers) == 1 else numbers
