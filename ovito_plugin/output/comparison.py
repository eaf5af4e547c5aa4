"""`compare`: a series of results that exist."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..analyses.series_fit import SeriesFit
from ..core import InputError, emit, option, printable
from ..core.dimensions import Quantity
from ..core.limits import require_few_points
from .result import Result, parts_of
from .series import Point, number_in, require_comparable, series_of
from .stored_results import read_results

_Given = Result | str | os.PathLike[str]


def compare(
    results: Mapping[Any, _Given] | Iterable[_Given],
    labels: Sequence[Any] | None = None,
    series_fit: tuple[str, str] | None = None,
) -> Result:
    """Put results of one analysis side by side, and return a `Result` whose table "series" has their values.

        series = compare({300: cold, 400: warm, 500: hot}, series_fit=("arrhenius", "MSD.D"))

    Parameters:
        results: `Result`s or their folders, by label, or as a list.
        labels: one for each result of a list. Without them, the folders' names are taken. If all labels are numbers,
            or like "T=300", the values are plotted against those numbers.
        series_fit: a model ("arrhenius", "power", "linear" or "inverse"), and the attribute that it is fitted to.
    """
    fit = None if series_fit is None else SeriesFit.checked(series_fit)
    labels = list(results) if labels is None and isinstance(results, Mapping) else labels
    given = list(results.values()) if isinstance(results, Mapping) else results
    given = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(given) < 2 or not all(isinstance(each, Result | str | os.PathLike) for each in given):
        raise InputError("compare needs two results or more. Give their folders, or what analyze returned.")
    require_few_points(len(given))
    variable, names = _labels(given, labels)
    points = [_point(label, each) for label, each in zip(names, given, strict=True)]
    for point in points[1:]:
        require_comparable(point, points[0])
    if fit is not None:
        fit.require_points(len(points), all(math.isfinite(point.x) for point in points))
    files = [point.record["input"]["files"] for point in points]
    found, record = series_of(points, variable, fit, all(own and own == files[0] for own in files))
    for warning in found.warnings:
        emit(warning)
    sources = [repr(os.fspath(each)) if not isinstance(each, Result) else "result" for each in given]
    call = f"compare([{', '.join(sources)}], labels={names!r}{f', series_fit={tuple(fit)!r}' if fit else ''})"
    return Result(found, record | {"command": call})


def _labels(given: Sequence[_Given], labels: Sequence[Any] | None) -> tuple[Quantity, list[str]]:
    """And the name of what they count."""
    if labels is None:
        paths = [Path(str(n + 1) if isinstance(each, Result) else each).absolute() for n, each in enumerate(given)]
        paths = [path.parent if path.name == "results.json" else path for path in paths]
        names = [path.name for path in paths]
        labels = names if len(set(names)) == len(names) else [f"{path.parent.name}/{path.name}" for path in paths]
    texts = [printable(str(label), 100) for label in labels]
    if len(texts) != len(given):
        raise InputError(f"{option('labels')} has {len(texts)} labels for {len(given)} results. Give one for each.")
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(f"Two results are labelled '{twice}'. Tell them apart with {option('labels')}.")
    variables, _, values = zip(*(text.rpartition("=") for text in texts), strict=True)
    if len(set(variables)) == 1 and variables[0]:
        return Quantity(variables[0]), list(values)
    return Quantity("x" if all(math.isfinite(number_in(text)) for text in texts) else "Point"), texts


def _point(label: str, given: _Given) -> Point:
    results, record = parts_of(given if isinstance(given, Result) else read_results(given))
    if "series" in record or record["analysis"] == "survey":
        kind = "series" if "series" in record else "survey"
        raise InputError(f"'{label}' is a whole {kind}. Compare the results in its subfolders.")
    return Point(label, number_in(label), results, record)
