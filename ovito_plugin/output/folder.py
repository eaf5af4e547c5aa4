"""The output folder: tables, pictures and results.json."""

import contextlib
import json
import math
import os
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.results import Results
from .atomic import replacing
from .text import write_rows

FORMAT_VERSION = 1


class Folder:
    """The output folder. Construction refuses at once what would fail only after the work."""

    def __init__(self, path: Path, overwrite: bool, resume: bool) -> None:
        self._path, self._overwrite = path, overwrite
        self._index, self.checkpoint = path / "results.json", path / "checkpoint.npz"
        self.resuming = resume and self.checkpoint.exists()
        nearest = next(p for p in (path, *path.absolute().parents) if p.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"'{nearest}' is not a folder that can be written to. Choose another --output.")
        if self._index.exists() and not overwrite:
            raise InputError(f"'{path}' already holds results. Add --overwrite, or choose another --output.")
        if self.checkpoint.exists() and not (resume or overwrite):
            raise InputError(f"'{path}' holds an unfinished run. Add --resume to continue it, or --overwrite.")

    def write(self, results: Results, record: dict[str, Any]) -> None:
        from .plots import plot

        names = [f"{output.identifier}.{ending}" for output in results.outputs for ending in ("txt", "png")]
        for name in [] if self._overwrite else names:
            if (self._path / name).exists():
                raise InputError(f"'{self._path / name}' already exists. Add --overwrite --resume to replace it.")
        outdated = self._listed_files() - set(names)
        index = {"format_version": FORMAT_VERSION, **record, "attributes": results.named_values(), "files": names}
        with replacing([*(self._path / name for name in names), self._index]) as paths:
            for output, text, picture in zip(results.outputs, paths[0::2], paths[1::2], strict=False):
                with text.open("w", encoding="utf-8") as file:
                    write_rows(output, file)
                plot(output, picture)
            paths[-1].write_text(json.dumps(_without_nan(index), indent=2) + "\n", encoding="utf-8")
        for path in self._path.iterdir():
            if path.name in outdated or path == self.checkpoint:
                path.unlink()

    def _listed_files(self) -> set[str]:
        """Those of the earlier results, which must not stay to be mistaken for part of the new ones."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return set(json.loads(self._index.read_text(encoding="utf-8"))["files"])
        return set()


def _without_nan(value: Any) -> Any:
    """JSON has no NaN; it becomes null."""
    if isinstance(value, dict):
        return {name: _without_nan(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
