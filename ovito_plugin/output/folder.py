"""The output folder: tables, pictures, report.html and results.json."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core import InputError, Results, Warnings, option
from ..core.dimensions import Quantity, quantity_of
from ..core.units import si_text
from .atomic import flush, locked, parts_for, put_in_place, remove_stale_parts, stamp
from .report import plotted, report
from .serialization import outline
from .text import write_rows

FORMAT_VERSION = 1
_INDEX, _CHECKPOINT, _REPORT = "results.json", "checkpoint.npz", "report.html"
SURVEY_INDEX = "survey.json"
POINT = "point"  # The key of results.json that marks a point of a series.


class Folder:
    """The output folder. Construction refuses at once what would fail only after the work.

    Another run may use the folder meanwhile. So nothing is replaced but what this run wrote, or was allowed to.
    """

    def __init__(self, path: Path, overwrite: bool, resume: bool) -> None:
        self._path, self._overwrite, self.checkpoint = path, overwrite, path / _CHECKPOINT
        require_writable(path)
        self._own_checkpoint = stamp(self.checkpoint)
        self.resuming = resume and self._own_checkpoint is not None
        if not overwrite and any((path / name).exists() for name in (_INDEX, SURVEY_INDEX)):
            raise occupied(path)
        if self._own_checkpoint is not None and not (resume or overwrite):
            raise InputError(
                f"'{path}' holds an unfinished run, which may still be going. Add {option('resume', True)} to continue "
                f"it, or {option('overwrite', True)}, or choose another {option('output')}."
            )

    def save_checkpoint(self, write: Callable[[BinaryIO], None]) -> bool:
        """False if the folder has become another run's."""
        with parts_for(self._path, [_CHECKPOINT]) as parts, contextlib.suppress(FileNotFoundError):
            with parts[0].open("wb") as file:
                write(file)
            flush(parts)
            with locked(self._path):
                has_results = not self._overwrite and (self._path / _INDEX).exists()
                if not has_results and stamp(self.checkpoint) in (None, self._own_checkpoint):
                    put_in_place(parts, self._path, [_CHECKPOINT])
                    self._own_checkpoint = stamp(self.checkpoint)
                    return True
        return False

    def write(
        self,
        results: Results,
        record: dict[str, Any],
        plot_format: str | None,
        more: Mapping[str, Callable[[Path], object]] | None = None,
    ) -> dict[str, bytes]:
        """Returns the report's pictures. Without a format none are drawn, and of a series only those.

        `more` has what writes further files, by their names.
        """
        outputs, more = results.named_outputs, more or {}
        drawn = [] if plot_format is None else plotted(results) if "series" in record else list(outputs)
        names = [f"{name}.{ending}" for name in outputs for ending in ("txt", plot_format)[: 1 + (name in drawn)]]
        names += [*more, _REPORT]
        index = {
            "format_version": FORMAT_VERSION,
            **record,
            **stored_warnings(results.warnings),
            "attributes": results.named_values(),
            "unreliable": {name: reason for name in results.attributes if (reason := results.reason(name))},
            **{key: record.get(key, own) for key, own in _meanings(results).items()},  # An old folder's are kept.
            "files": names,
            "outline": outline(results),
        }
        names = [*names, _INDEX]
        with parts_for(self._path, [*names, "preview"]) as parts:
            *parts, preview = parts
            paths = dict(zip(names, parts, strict=True))
            for name, output in outputs.items():
                with paths[f"{name}.txt"].open("w", encoding="utf-8") as file:
                    write_rows(output, file)
            for name, write in more.items():
                write(paths[name])
            wanted = {name: paths[f"{name}.{plot_format}"] for name in drawn}
            pictures, page = (
                {} if plot_format is None else _drawn(results, wanted, plot_format, preview),
                paths[_REPORT],
            )
            page.write_text(report(results, index | {"files": names[:-2]}, pictures, self._path), encoding="utf-8")
            parts[-1].write_text(json_text(index), encoding="utf-8")
            flush([] if POINT in record else parts)  # A point that a power cut has damaged is done again.
            with locked(self._path):
                taken = [] if self._overwrite else [name for name in names if (self._path / name).exists()]
                outdated = set() if taken else _listed_files(self._path) - set(names)
                target = self._spare_folder() if taken else self._path
                if self._overwrite:
                    remove_survey(self._path)
                if self._overwrite and "series" not in record:
                    remove_points(self._path)
                put_in_place(parts, target, names)
                if stamp(self.checkpoint) == self._own_checkpoint:
                    outdated.add(_CHECKPOINT)
                for path in self._path.iterdir():
                    if path.name in outdated:
                        path.unlink()
                remove_stale_parts(self._path)
        if taken:
            cause = ", from a run that finished meanwhile" if _INDEX in taken else ""
            raise InputError(
                f"'{self._path / taken[-1]}' already exists{cause}. It is kept, and the results of this run are in "
                f"'{target}' instead."
            )
        return pictures

    def _spare_folder(self) -> Path:
        """Beside the folder if that can be, else within it."""
        own = self._path.resolve()
        is_free = own.name and os.access(own.parent, os.W_OK) and own.parent.stat().st_dev == own.stat().st_dev
        for number in itertools.count(2):
            with contextlib.suppress(FileExistsError):
                (spare := (own.parent if is_free else own) / f"{own.name or 'results'}.{number}").mkdir()
                break
        return spare


def _drawn(results: Results, paths: dict[str, Path], plot_format: str, preview: Path) -> dict[str, bytes]:
    """These outputs into their paths. Returns those of the report as PNG."""
    from . import plots

    pictures = dict.fromkeys(plotted(results), b"")
    for name, path in paths.items():
        plots.plot(output := results.named_outputs[name], path, plot_format, results.units)
        if name in pictures and plot_format != "png":
            plots.plot(output, preview, "png", results.units)
        if name in pictures:
            pictures[name] = (path if plot_format == "png" else preview).read_bytes()
    return pictures


def require_writable(path: Path) -> None:
    nearest = next(p for p in (path, *path.absolute().parents) if p.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"'{nearest}' is not a folder that can be written to. Choose another {option('output')}.")


def occupied(path: Path) -> InputError:
    overwrite, output = option("overwrite", True), option("output")
    return InputError(f"'{path}' already holds results. Add {overwrite}, or choose another {output}.")


def remove_survey(folder: Path) -> None:
    """With the results of all its analyses, which must not stay to be taken for those of another input."""
    if not (index := folder / SURVEY_INDEX).exists():
        return
    (folder / _REPORT).unlink(missing_ok=True)
    with contextlib.suppress(ValueError, KeyError, TypeError):
        listed = json.loads(index.read_text(encoding="utf-8"))["analyses"]
        for path in [path for path in folder.iterdir() if path.name in listed and path.is_dir()]:
            remove_stale_parts(path)
            _remove_results(path)
    index.unlink()


def point_folders(folder: Path) -> list[Path]:
    """Those that a series has written into this one."""
    found = []
    for index in (*folder.glob(f"*=*/{_INDEX}"), *folder.glob(f"frame*-*/{_INDEX}")):
        with contextlib.suppress(OSError, ValueError):
            if not index.parent.is_symlink() and POINT in json.loads(index.read_text(encoding="utf-8")):
                found.append(index.parent)
    return sorted(found)


def remove_points(folder: Path) -> None:
    for path in point_folders(folder):
        _remove_results(path)


def remove_series(folder: Path) -> None:
    """Or any other results, which would be taken for those of the points that follow."""
    if folder.is_dir():
        remove_survey(folder)
        remove_points(folder)
        _remove_files(folder)


def _remove_results(folder: Path) -> None:
    """Any other files in it stay."""
    _remove_files(folder)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _remove_files(folder: Path) -> None:
    listed = _listed_files(folder) | {_INDEX}
    for path in folder.iterdir():
        if path.name in listed:
            path.unlink()


def _listed_files(folder: Path) -> set[str]:
    """Those of the earlier results, which must not stay to be mistaken for part of the new ones."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return set(json.loads((folder / _INDEX).read_text(encoding="utf-8"))["files"])
    return set()


def _meanings(results: Results) -> dict[str, Any]:
    """The titles and units of the attributes and columns, and the attributes in SI units, where those are known."""
    found: dict[str, dict[str, Any]] = {"titles": {}, "units": {}, "si": {}, "si_units": {}}
    for name, value in results.attributes.items():
        quantity = quantity_of(name)
        found["titles"][name], factor = quantity.words, results.units.to_si(quantity.dimension)
        for key, number in {name: value, f"{name}.Error": results.errors.get(name)}.items():
            if number is not None:
                found["units"][key] = results.units.text(quantity.dimension)
                if factor is not None and not isinstance(number, str):
                    found["si"][key] = (factor * np.array(number)).tolist()
                    found["si_units"][key] = si_text(quantity.dimension)
    found["columns"] = {
        name: {
            column: {"title": column.words, "unit": results.units.text(column.dimension)}
            for column in output.quantities
            if isinstance(column, Quantity)
        }
        for name, output in results.named_outputs.items()
    }
    return found


def stored_warnings(found: Warnings) -> dict[str, Any]:
    """Three lists in the same order."""
    return {
        "warnings": [warning.message for warning in found],
        "warning_codes": [warning.code for warning in found],
        "warning_facts": [warning.facts for warning in found],
    }


def json_text(index: dict[str, Any]) -> str:
    return json.dumps(_without_nan(index), indent=2) + "\n"


def _without_nan(value: Any) -> Any:
    """JSON has no NaN; it becomes null."""
    if isinstance(value, dict):
        return {name: _without_nan(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
