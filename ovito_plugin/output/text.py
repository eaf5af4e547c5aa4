"""Results as columns of text."""

import json
import re
import sys
from typing import Any, TextIO

import numpy as np

from ..core.results import Map, Output, Results, Table
from .formatting import chosen_settings, headlines, with_error

_MOST_LINES = 40
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\d-]*$))")  # What a spreadsheet would evaluate.


def write_rows(output: Output, file: TextIO) -> None:
    """Coordinates, then values, then errors. A grid has a row for each bin; its last coordinate runs fastest."""
    if isinstance(output, Table):
        header, columns, components = [output.x_label], [output.x_values], output.components
    elif isinstance(output, Map):
        columns, components = list(output.voxels.centers().T), output.components
        header = [f"{'d' if output.symbol == 'Δ' else output.symbol}{axis}" for axis in "xyz"[: len(columns)]]
    else:
        centers = np.meshgrid(*(bins.centers for bins in output.bins), indexing="ij")
        header, columns, components = list(output.labels), [axis.ravel() for axis in centers], ()
    header += components if components or isinstance(output, Map) else [output.y_label]
    columns.append(output.y.reshape(len(columns[0]), -1))
    if output.error is not None:
        header += [f"Error({name})" for name in components] or ["Error"]
        columns.append(output.error.reshape(len(columns[0]), -1))
    header = ["'" * bool(_FORMULA.match(name)) + name for name in header]
    quoted = (json.dumps(name, ensure_ascii=False) if re.search(r'[\s"]', name) else name for name in header)
    np.savetxt(file, np.column_stack(columns), fmt="%.15g", delimiter="\t", header="\t".join(quoted))


def print_results(results: Results, with_tables: bool) -> None:
    """The main values in words. With tables that is the only record, so all attributes follow, with their digits.

    All but the tables are then comments, and two blank lines part gnuplot's data sets. Without tables, a program
    that reads the output also gets the main values by their names.
    """

    def shown(value: Any, digits: int) -> str:
        return value if isinstance(value, str) else " ".join(f"{x:.{digits}g}" for x in np.atleast_1d(value))

    lines = list(map(str, headlines(results)))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more"]
    for line in lines + [f"Chosen from the data: {chosen_settings(results)}"] * bool(results.chosen):
        print("# " * with_tables + line)
    for name, value in results.attributes.items() if with_tables or not sys.stdout.isatty() else ():
        text = with_error(value, results.errors.get(name), digits=8 if with_tables else 6)
        if with_tables and results.outputs:
            print(f"# {name} = {shown(value, 8)}" + (f" +- {shown(results.errors[name], 2)}" if "+-" in text else ""))
        elif with_tables or name not in results.minor:
            print(f"{name} = {text}")
    for n, (name, output) in enumerate(results.named_outputs.items() if with_tables else []):
        print("\n\n" * (n > 0) + f"# {name}")
        write_rows(output, sys.stdout)
    sys.stdout.flush()
