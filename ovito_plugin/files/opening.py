"""Finding the files that a user names, and opening them."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ovito.io import import_file
from ovito.pipeline import ModifierInterface, Pipeline

from ..core.errors import InputError, warn
from .cells import CellChange
from .cleaning import Readable, readable
from .coordinates import frames_of, table_pipeline
from .delimited import read_sheet
from .text import TextFile


def expand(names: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """Absolute paths. A pattern's matches come in numerical order: dump.2 before dump.10."""
    paths: list[Path] = []
    for name in map(str, names):
        matches = [name] if os.path.exists(name) else glob.glob(os.path.expanduser(name))
        if not matches:
            raise InputError(f"There is no file '{name}'. Check the name and the folder.")
        matches.sort(key=lambda match: [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", match))])
        paths += (Path(match).absolute() for match in matches)
    for path in paths:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name its files, for example '{path / '*.dump'}'.")
    return paths


def open_files(paths: Sequence[Path], change: CellChange) -> Pipeline:
    if not paths:
        raise InputError("The list of files is empty. Name at least one.")
    texts = [TextFile.sniff(path) for path in paths]
    pipeline = None
    if not {".csv", ".tsv"} & {suffix.lower() for suffix in paths[0].suffixes[-2:]}:
        pipeline = _by_ovito(
            paths, [Readable(path) if text is None else readable(text) for path, text in zip(paths, texts, strict=True)]
        )
    if pipeline is None:
        frames = []
        for path, text in zip(paths, texts, strict=True):
            if text is None or (sheet := read_sheet(text)) is None:
                raise InputError(
                    f"'{path}' is in no format that OVITO reads, and is no table of coordinates. "
                    "A table needs a header that names the columns x and y."
                )
            frames += frames_of(sheet, path.name)
        pipeline = table_pipeline(frames)
        change.flat |= frames[0].positions.shape[1] == 2 and change.cell is not None
    if change.cell is not None or change.pbc is not None or change.flat:
        pipeline.modifiers.append(lambda frame, data: change.apply(frame, data))
    return pipeline


def _by_ovito(paths: Sequence[Path], files: list[Readable]) -> Pipeline | None:
    """None if OVITO does not know the format."""
    usable = [str(file.path) for file in files if file.frames != 0]
    if not usable:
        raise InputError(f"'{paths[0]}' is cut off within its first frame. Use a complete copy.")
    try:
        pipeline = import_file(usable, multiple_frames=True)
    except RuntimeError as error:
        if files[0].frames is None and "detect the" in str(error):
            return None
        raise InputError(f"OVITO cannot read '{paths[0]}': {error}") from None
    count = pipeline.num_frames
    if all(file.frames is not None for file in files):
        if count != (expected := sum(file.frames or 0 for file in files)):
            raise InputError(
                f"'{paths[0]}' holds {expected} frames, but OVITO finds {count}. Check for a damaged frame there."
            )
    elif count > 1:
        try:
            pipeline.compute(count - 1)
        except RuntimeError as error:
            message = f"The last frame of '{paths[-1].name}' is cut off or damaged."
            warn(f"{message} The {count - 1} before it are used. ({error})")
            pipeline.modifiers.append(_WithoutLastFrame())
    return pipeline


class _WithoutLastFrame(ModifierInterface):
    def compute_trajectory_length(self, *, input_slots: Any, **kwargs: Any) -> int:
        return input_slots["upstream"].num_frames - 1

    def modify(self, data: Any, **kwargs: Any) -> None:
        """The frames themselves stay as they are."""
