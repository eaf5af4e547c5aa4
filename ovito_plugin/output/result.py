"""What `analyze` and `read_results` return."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import Array, InputError, Results, Units, suggest
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import Quantity
from ..core.results import Map, Table, attribute
from . import report
from .folder import Folder
from .formatting import aligned_rows, chosen_settings, headlines, rows_by_point, stated, statements, values_frame
from .text import columns_of, word_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

PLOT_FORMATS = ("png", "svg", "pdf")
_MOST_POINTS = 20


@dataclass(frozen=True)
class GridValues:
    """A grid of a `Result`. Names are those of the columns of its text file."""

    values: Array  # With one dimension for each axis. Of a map, its first quantity.
    errors: Array | None
    axes: dict[str, Array]  # The centers of the bins along each axis.
    columns: dict[str, Array]  # Each column in the shape of `values`, such as a map's Cartesian coordinates.
    units: dict[str, str]  # By column.


class _ByIdentifier(dict[str, Any]):
    result: "Result"

    def __missing__(self, identifier: str) -> Any:
        result = self.result
        if f"{identifier}.txt" in result._lost:
            raise _NoSuchOutput(f"The folder has lost the file '{identifier}.txt'. Run the analysis again.")
        others = "grids" if self is result.tables else "tables"
        hint = f"It is among the {others}." if identifier in getattr(result, others) else suggest(str(identifier), self)
        raise _NoSuchOutput(f"There is no '{identifier}' here. {hint}")


class _NoSuchOutput(InputError, KeyError):
    __str__ = InputError.__str__


class Result:
    """The tables, grids, values and warnings of one analysis. It can be pickled, and shows itself in a notebook."""

    __module__ = "ovito_plugin"

    def __init__(self, results: Results, record: dict[str, Any], lost: Sequence[str] = ()) -> None:
        # `lost` are the files that its folder should have held.
        self._results, self._record, self._lost = results, record, lost

    @cached_property
    def tables(self) -> "dict[str, DataFrame]":
        """A pandas DataFrame for each table, by identifier. Its columns are x, the values, and their errors.

        `attrs["units"]` has each column's unit, and `attrs["title"]` says what the table is.
        """
        import pandas

        tables = self._by_identifier()
        for table in self._results.tables:
            names, rows = columns_of(table)
            tables[table.identifier] = frame = pandas.DataFrame(rows, word_labels(table), list(map(str, names)))
            frame.attrs = {"title": str(table.title), "units": self._units(names)}
        return tables

    @cached_property
    def grids(self) -> dict[str, GridValues]:
        """The grids, by identifier. One that has the identifier of a table gets "-grid" after it, as its file does.

        Each has the arrays `values` and `errors`, and the bin centers by name in `axes`. `columns` has every column
        of the text file in the shape of `values`, and `units` has their units.
        In a tilted cell, the axes of a map run along the cell's vectors, or along the reciprocal ones.
        """
        grids = self._by_identifier()
        for name, grid in self._results.named_outputs.items():
            if isinstance(grid, Table):
                continue
            if isinstance(grid, Map):
                steps = np.linalg.norm(grid.voxels.steps, axis=1)
                axes = [step * np.arange(-n, n + 1) for step, n in zip(steps, grid.voxels.reach, strict=True)]
            else:
                axes = [bins.centers for bins in grid.bins]
            (names, rows), shape = columns_of(grid), [len(axis) for axis in axes]
            columns = {str(name): column.reshape(shape) for name, column in zip(names, rows.T, strict=True)}
            first = names[len(axes)]
            errors = columns.get("Error", columns.get(f"Error({first})"))
            by_name = dict(zip(columns, axes, strict=False))
            grids[name] = GridValues(columns[first], errors, by_name, columns, self._units(names))
        return grids

    @cached_property
    def values(self) -> "DataFrame":
        """A DataFrame of the attributes, as from `summary`. Quote a value only if its column `reliable` is true."""
        in_si = {  # Of a folder from release 0.3.0, whose units are only texts.
            each.name: {"si": each.value, "si_unit": self._record["si_units"][name]}
            for name, value in self._record.get("si", {}).items()
            for each in stated(name, attribute(np.array(value, float)), None, Units())
        }
        return values_frame([each._replace(**in_si.get(each.name, {})) for each in statements(self._results)])

    @property
    def warnings(self) -> list[CorrelationWarning]:
        """Each has a stable `code`, such as "not-diffusive", a `message`, and the `facts` that this speaks of."""
        return list(self._results.warnings)

    def plot(self, identifier: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """A matplotlib figure of one table or grid, with its error bands, or of all that the report shows.

        With `ax`, one table or grid is drawn into these axes, and their figure is returned.
        """
        from .plots import chosen_outputs, summary_of, values_figure

        outputs, shown = self._results.named_outputs, report.plotted(self._results)
        if not (identifier or shown) and ax is None:
            return values_figure(list(map(str, headlines(self._results))))
        chosen = chosen_outputs(identifier, list(outputs), shown, ax)
        return summary_of([(outputs[name], self._results.units) for name in chosen], ax)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False, plot_format: str = "png") -> None:
        """Write what the command writes: tables, plots, report.html and results.json. `read_results` reads it."""
        if plot_format not in PLOT_FORMATS:
            raise InputError(f"plot_format cannot be {plot_format!r}. {suggest(str(plot_format), PLOT_FORMATS)}")
        Folder(Path(folder).expanduser(), overwrite, resume=False).write(self._results, self._record, plot_format)

    def _by_identifier(self) -> _ByIdentifier:
        found = _ByIdentifier()
        found.result = self
        return found

    def _units(self, columns: list[Quantity]) -> dict[str, str]:
        return {str(column): self._results.units.text(column.dimension) for column in columns}

    def _contents(self) -> list[tuple[str, str]]:
        values = [(each.title, each.text) for each in headlines(self._results)]
        tables = [table.identifier for table in self._results.tables]
        grids = [name for name in self._results.named_outputs if name not in tables]
        rest = [
            ("Chosen from the data", chosen_settings(self._results)),
            ("Tables", ", ".join(tables)),
            ("Grids", ", ".join(grids)),
        ]
        return values + [row for row in [*rest, ("Missing files", ", ".join(self._lost))] if row[1]]

    def __repr__(self) -> str:
        rows = [*self._contents(), *((f"Warning ({each.code})", each.message) for each in self.warnings)]
        points = aligned_rows(rows_by_point(self._results, self._record, _MOST_POINTS, is_brief=True))
        lines = [*points, *(f"{title}: {text}" for title, text in rows)]
        return "\n  ".join([self._record["description"], *lines])

    def _repr_html_(self) -> str:
        from . import plots

        parts = [f"<p>{report.text(self._record['description'])}</p>", *map(report.warning, self.warnings)]
        parts.append(report.rows_of(self._contents()))
        for name in report.plotted(self._results)[:1]:
            plots.plot(output := self._results.named_outputs[name], buffer := io.BytesIO(), "png", self._results.units)
            parts.append(report.image(output.title, buffer.getvalue()))
        return "".join(parts)


def parts_of(result: Result) -> tuple[Results, dict[str, Any]]:
    """For the command and the survey: the results, and what results.json says about the run."""
    return result._results, result._record
