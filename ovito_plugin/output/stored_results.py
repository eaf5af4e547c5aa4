"""Reading a results folder back. One from before results.json held an outline is pieced together from its files."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, Bins, InputError, Results, Units, Warnings
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import ONE, Dimension, Quantity
from ..core.results import Grid, Map, Output, Table, attribute, filled_rows
from ..core.units import Unit
from ..core.voxels import Voxels
from .folder import FORMAT_VERSION
from .result import Result, parts_of
from .serialization import refilled, unpacked
from .text import read_rows


def read_results(folder: str | os.PathLike[str]) -> Result:
    """The `Result` of a folder that the command, `analyze` or `Result.save` wrote, in any release.

    Of a survey's folder it gives the main values and the warnings. Each analysis has a folder of its own in there.
    """
    folder = Path(folder).expanduser()
    folder = folder.parent if folder.name in ("results.json", "survey.json") else folder
    path = next(filter(Path.is_file, [folder / "results.json", folder / "survey.json"]), None)
    if path is None:
        unfinished = "It holds an unfinished run: resume that." if (folder / "checkpoint.npz").exists() else ""
        raise InputError(f"There is no results.json in '{folder}'. {unfinished or 'Name the output folder of a run.'}")
    try:
        index = json.loads(path.read_text(encoding="utf-8"))
        if index["format_version"] != FORMAT_VERSION:
            raise InputError(f"'{path}' has format version {index['format_version']}. Upgrade ovito-correlation.")
        return _of_a_survey(folder, index) if "analyses" in index else _of_an_analysis(folder, index)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"The results in '{folder}' are damaged ({error!r}). Run the analysis again.") from error


def _of_an_analysis(folder: Path, index: dict[str, Any]) -> Result:
    names, texts = [name.removesuffix(".txt") for name in index["files"] if name.endswith(".txt")], {}
    for name in names:
        with suppress(FileNotFoundError), (folder / f"{name}.txt").open(encoding="utf-8") as file:
            texts[name] = read_rows(file)
    record = {"title": index["analysis"], "description": f"The results of {index['analysis']}."}
    record |= {"command": "", "guessed": []} | index  # Older files lack those four.
    if "outline" in index:
        results = unpacked(json.loads(index["outline"]))
        outputs = [_refilled(empty, texts[name][1]) for name, empty in results.named_outputs.items() if name in texts]
    else:
        results = _values(index)
        outputs = [_pieced_together(name, *text, index) for name, text in texts.items()]
    results.tables = [output for output in outputs if isinstance(output, Table)]
    results.grids = [output for output in outputs if not isinstance(output, Table)]
    results.warnings = _warnings(index)
    return Result(results, record, [f"{name}.txt" for name in names if name not in texts])


def _of_a_survey(folder: Path, index: dict[str, Any]) -> Result:
    """A value is named after its folder, as in "msd/MSD.optimal.D"."""
    merged: dict[str, Any] = {key: {} for key in ("attributes", "titles", "units", "si", "si_units")}
    lost = [f"{name}/results.json" for name in index["analyses"] if not (folder / name / "results.json").exists()]
    for name, entry in index.pop("analyses").items():
        with suppress(FileNotFoundError):
            own = json.loads((folder / name / "results.json").read_text(encoding="utf-8"))
            wanted = [each + ending for each in entry["headlines"] for ending in ("", ".Error")]
            for key, values in merged.items():
                values |= {f"{name}/{each}": value for each, value in own[key].items() if each in wanted}
    rest = {"analysis": "survey", "files": [], "input": {"files": []}, "settings": {}, "versions": {}}
    return Result(*parts_of(_of_an_analysis(folder, index | merged | rest)), lost)


def _warnings(index: dict[str, Any]) -> Warnings:
    stored = [index[key] for key in ("warnings", "warning_codes", "warning_facts") if key in index]
    return [CorrelationWarning(*parts) for parts in zip(*stored, strict=True)]


def _refilled(empty: Any, rows: Array) -> Output:
    if isinstance(empty, Table) and empty.points is not None and not empty.points.rows:
        pairs = rows[:, 1 : 1 + 2 * len(empty.components)]
        return refilled(empty, rows[:, 0], pairs[:, 0::2], pairs[:, 1::2])
    first = 1 + (empty.points is not None) if isinstance(empty, Table) else len(empty.y) - isinstance(empty, Map)
    values, errors = np.split(rows[:, first:], [math.prod(empty.y) // len(rows)], axis=1)
    return refilled(empty, rows[:, 0], values, errors if errors.size or empty.error is not None else None)


def _quantity(name: str, title: str, unit: str) -> Quantity:
    """The unit's text is taken as a base quantity of its own, which is called what it is."""
    return Quantity(name, Dimension.base(unit) if unit else ONE, title)


def _values(index: dict[str, Any]) -> Results:
    """Before release 0.3.0 there were no titles and no units."""
    units = [column["unit"] for columns in index.get("columns", {}).values() for column in columns.values()]
    results = Results(units=Units({unit: Unit.named(unit) for unit in units if unit}))
    for name, stored in index["attributes"].items():
        value = stored if isinstance(stored, str) else attribute(np.array(stored, float))
        if name.endswith(".Error"):
            results.errors[name.removesuffix(".Error")] = value
        else:
            title, unit = (index.get(key, {}).get(name, "") for key in ("titles", "units"))
            results.attributes[_quantity(name, title, unit)] = value
    return results


def _pieced_together(name: str, header: list[str], rows: Array, index: dict[str, Any]) -> Output:
    known = [_quantity(key, **column) for key, column in index.get("columns", {}).get(name, {}).items()]
    columns = [next((each for each in known if each == column), Quantity(column)) for column in header]
    columns = [column for column in columns if column != "Error" and not column.startswith("Error(")]
    centers = [np.unique(column) for column in rows.T[: len(columns) - 1]]
    shape: Any = tuple(map(len, centers))
    empty: Output
    if header[0] in ("dx", "qx"):
        voxels = _voxels(rows[:, : 2 + (header[2] in ("dz", "qz"))])
        symbol, parts = known[0] if known else "Δq"[header[0] == "qx"], tuple(columns[len(voxels.reach) :])
        shape = (*voxels.shape, len(parts))
        empty = Map(name, name, symbol, voxels, index["settings"].get("plane", "ab"), parts, shape)
    elif len(shape) in (2, 3) and shape[0] < len(rows) == math.prod(shape):  # Each row is one point of a lattice.
        empty = Grid(name, name, tuple(columns[:-1]), tuple(map(_bins, centers)), columns[-1], shape)
    else:
        (x_label, *names), unlike = columns, name in ("time-series", "runs", "runs-more", "correlation-shells")
        y_label = "Value" if unlike else known[-1] if known else names[0] if len(names) == 1 else name
        parts = () if names == [y_label] else tuple(names)
        shape = (len(rows), len(parts)) if parts else (len(rows),)
        filled = filled_rows(name, rows[:, 1])
        empty = Table(name, name, x_label, rows[:, 0], y_label, shape, parts, filled, unlike=unlike)
    return _refilled(empty, rows)


def _bins(centers: Array) -> Bins:
    width = np.ptp(centers) / (len(centers) - 1) if len(centers) > 1 else 1.0
    return Bins(centers[0] - width / 2, centers[-1] + width / 2, len(centers))


def _voxels(centers: Array) -> Voxels:
    """The last index runs fastest."""
    steps, reach = np.eye(centers.shape[1]), [0] * centers.shape[1]
    for axis in reversed(range(len(reach))):
        if len(moves := np.diff(centers, axis=0)):
            is_straight = np.isclose(moves, moves[0], rtol=0, atol=1e-6 * np.abs(moves[0]).max()).all(axis=1)
            count = 1 + int(np.append(is_straight, False).argmin())
            steps[axis] = (centers[count - 1] - centers[0]) / (count - 1)
            reach[axis] = count // 2
            centers = centers[::count]
    return Voxels(steps, tuple(reach))
