"""The folders of a series' points. Each says what it was made from, so a finished one can be kept."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core import InputError, Results, option
from ...host.base import file_traits
from ...output.folder import POINT, Folder, point_folders, remove_series
from ...output.result import parts_of
from ...output.series import Point
from ...output.stored_results import read_results
from ..checkpoint import require_same
from ..options import RunOptions
from ..request import Request
from ..source import Extent, Source, digest_of

_SUBJECT = "The series"


class SeriesFolder:
    def __init__(self, path: Path, run: RunOptions, asked: dict[str, Any], plots: bool) -> None:
        """`asked` is what all points must have in common. `plots`: whether each gets its own pictures."""
        self.path, self._run, self._plots = path, run, plots
        self._asked = json.loads(json.dumps(asked, default=str))
        earlier = point_folders(path)
        if earlier and not (run.resume or run.overwrite):
            raise InputError(
                f"'{path}' already holds a series. Add {option('resume', True)} to keep its points, or "
                f"{option('overwrite', True)}, or choose another {option('output')}."
            )
        self._whole = Folder(path, run.overwrite or bool(earlier), resume=False)
        self._kept = {folder.name: found for folder in earlier if run.resume and (found := _intact(folder))}
        self._must_clear = run.overwrite and not self._kept
        self._digests: dict[str, dict[str, str | None]] = {}
        self.fixed: dict[str, Any] | None = None  # The settings that the first point took from the data.
        for _, record in self._kept.values():
            stored, self.fixed = record[POINT]["asked"], record[POINT]["fixed"]
            require_same(stored, self._asked | dict.fromkeys(stored.keys() - self._asked.keys()), subject=_SUBJECT)

    def has(self, point: Point) -> bool:
        return point.folder in self._kept

    def read(self, point: Point, request: Request | None, sources: list[Source]) -> Point:
        """It must be of the same input, if that is still there. A file may have grown since."""
        results, record = self._kept[point.folder]
        if request is not None:
            stored = record[POINT]["inputs"]
            require_same({"runs": len(stored)}, {"runs": len(sources)}, subject=_SUBJECT)
            for source, own in zip(sources, stored, strict=True):
                digests = self._digests_of(request, source.within(Extent(tuple(own["sizes"]))))
                require_same(own["digests"], digests, digests, f"The point {point.label}")
        if self._plots and not any(name.endswith(self._run.plot_format) for name in record["files"]):
            read_results(self.path / point.folder).save(self.path / point.folder, True, self._run.plot_format)
        return replace(point, x=math.nan if (x := record[POINT]["x"]) is None else x, results=results, record=record)

    def add(self, point: Point, request: Request, sources: list[Source], fixed: dict[str, Any]) -> None:
        """Earlier results go only once there is something to replace them."""
        assert point.results is not None
        if self._must_clear:
            remove_series(self.path)
            self._must_clear = False
        known = sources if all(source.is_portable for source in sources) else []
        inputs = [{"sizes": source.extent.sizes, "digests": self._digests_of(request, source)} for source in known]
        record = point.record | {POINT: {"asked": self._asked, "fixed": fixed, "inputs": inputs, "x": point.x}}
        folder = Folder(self.path / point.folder, self._run.overwrite or self._run.resume, resume=False)
        folder.write(point.results, record, self._run.plot_format if self._plots else None)

    def finish(self, results: Results, record: dict[str, Any]) -> None:
        self._whole.write(results, record, self._run.plot_format)

    def _digests_of(self, request: Request, source: Source) -> dict[str, str | None]:
        """Points that share their files read them once for this."""
        own = {name: Path(request.given.get(name, "")).expanduser() for name in file_traits(request.cls)}
        if (key := repr((source.files, source.extent.sizes, source.options.files, own))) not in self._digests:
            others = {f"contents of {name}": digest_of([path] if path.is_file() else []) for name, path in own.items()}
            self._digests[key] = source.digests() | others
        return self._digests[key]


def _intact(folder: Path) -> tuple[Results, dict[str, Any]] | None:
    """Without the grids: those of many points would fill the memory."""
    try:
        results, record = parts_of(read_results(folder))
    except InputError:
        return None
    is_whole = all((folder / name).exists() for name in record["files"])
    return (replace(results, grids=[]), record) if is_whole else None
