"""Results as columns of text."""

import json
import re
import sys
from typing import Any, TextIO

import numpy as np

from ..core import Array, Results
from ..core.dimensions import Quantity, quantity_of
from ..core.results import Map, Output, Table
from .formatting import aligned_rows, chosen_settings, headlines, rows_by_point, with_error

_MOST_LINES, _ROWS_AT_ONCE = 40, 1000
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\d-]*$))")  # What a spreadsheet would evaluate.


def columns_of(output: Output) -> tuple[list[Quantity], Array]:
    """Coordinates, then values, then errors. A grid has a row for each bin; its last coordinate runs fastest."""
    if isinstance(output, Table) and output.points is not None and output.points.reliable is not None:
        return _columns_by_point(output, output.points.reliable)
    if isinstance(output, Table):
        labels, columns = [output.x_label], [output.x_values]
        if output.points is not None:
            labels.append(output.points.variable)
            columns.append(np.repeat(output.points.x, output.points.rows))
        parts = [quantity_of(name if output.unlike else output.y_label).renamed(name) for name in output.components]
    elif isinstance(output, Map):
        columns, parts = list(output.voxels.centers().T), list(map(quantity_of, output.components))
        letter = "d" if output.symbol == "Δ" else output.symbol
        labels = [quantity_of(output.symbol).renamed(letter + axis) for axis in "xyz"[: len(columns)]]
    else:
        centers = np.meshgrid(*(bins.centers for bins in output.bins), indexing="ij")
        labels, columns, parts = list(output.labels), [axis.ravel() for axis in centers], []
    values = parts or [quantity_of(output.quantities[-1])]
    errors = [] if output.error is None else [each.renamed(f"Error({each})" if parts else "Error") for each in values]
    columns += [each.reshape(len(columns[0]), -1) for each in (output.y, output.error) if each is not None]
    return [*map(quantity_of, labels), *values, *errors], np.column_stack(columns)


def _columns_by_point(table: Table, reliable: Array) -> tuple[list[Quantity], Array]:
    """Each attribute is followed by its error. Columns of 1 and 0 at the end say whether it is reliable."""
    assert table.error is not None
    attributes = list(map(quantity_of, table.components))
    names = [name for each in attributes for name in (each, each.renamed(f"{each}.Error"))]
    pairs = np.stack([table.y, table.error], axis=2).reshape(len(table.y), len(names))
    flags = [Quantity(f"{each}.Reliable") for each in attributes]
    return [quantity_of(table.x_label), *names, *flags], np.column_stack([table.x_values, pairs, reliable])


def word_labels(output: Output) -> list[str] | None:
    """For each row of a series whose points are labelled with words, and counted in their place."""
    if not isinstance(output, Table) or output.points is None or output.points.are_numbers:
        return None
    return np.repeat(output.points.labels, output.points.rows or 1).tolist()


def write_rows(output: Output, file: TextIO) -> None:
    names, rows = columns_of(output)
    header = [f"'{name}" if _FORMULA.match(name) else name for name in names]
    quoted = (json.dumps(name, ensure_ascii=False) if re.search(r'[\s"]', name) else name for name in header)
    file.write("# " + "\t".join(quoted) + "\n")
    line, labels = "\t".join(["%.15g"] * rows.shape[1]), word_labels(output)
    if labels is not None:
        file.writelines(f"{line % tuple(row)}\t# {label}\n" for row, label in zip(rows.tolist(), labels, strict=True))
        return
    for block in (rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)):
        file.write(f"{line}\n" * len(block) % tuple(block.ravel().tolist()))


def read_rows(file: TextIO) -> tuple[list[str], Array]:
    words = re.findall(r'"(?:\\.|[^"])*"|\S+', file.readline().removeprefix("#"))
    if not words:
        raise ValueError("a table has no header")
    names = [json.loads(word) if word.startswith('"') else word for word in words]
    names = [name[1:] if name.startswith("'") and _FORMULA.match(name[1:]) else name for name in names]
    return names, np.loadtxt(file, ndmin=2)


def print_results(results: Results, record: dict[str, Any], with_tables: bool) -> None:
    """The main values in words. With tables that is the only record, so all attributes follow, with their digits.

    All but the tables are then comments, and two blank lines part gnuplot's data sets. Without tables, a program
    that reads the output also gets the main values by their names.
    """

    def shown(value: Any, digits: int) -> str:
        return value if isinstance(value, str) else " ".join(f"{x:.{digits}g}" for x in np.atleast_1d(value))

    lines = list(map(str, headlines(results)))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more"]
    lines[:0] = aligned_rows(rows_by_point(results, record, _MOST_LINES, is_brief=True))
    lines += [results.time_source] if results.time_source else []
    for line in lines + [f"Chosen from the data: {chosen_settings(results)}"] * bool(results.chosen):
        print(("# " if with_tables else "") + line)
    named = [name for name in results.attributes if with_tables or not (name in results.minor or sys.stdout.isatty())]
    doubtful = [name for name in named if results.reason(name) and results.attributes[name] == results.attributes[name]]
    for name in [*(name for name in named if name not in doubtful), *doubtful]:
        if doubtful and name == doubtful[0]:
            print("# The following values are not reliable. Do not quote them.")
        value = results.attributes[name]
        text = with_error(value, results.errors.get(name), digits=8 if with_tables else 6)
        if with_tables and results.outputs:
            print(f"# {name} = {shown(value, 8)}" + (f" +- {shown(results.errors[name], 2)}" if "+-" in text else ""))
        else:
            print(f"{name} = {text}")
    for n, (name, output) in enumerate(results.named_outputs.items() if with_tables else []):
        print(("\n\n" if n > 0 else "") + f"# {name}")
        write_rows(output, sys.stdout)
    sys.stdout.flush()
