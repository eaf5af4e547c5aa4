"""Reading a dump or XYZ file by the byte ranges of its frames, without looking through the rest of it.

OVITO scans a whole file before it reads any frame of it. So it gets each frame as a temporary file of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.io import import_file
from ovito.pipeline import Pipeline

from ..core import InputError, InputFile, printable
from ..core.errors import naming_full_disk
from ..host.array_input import pipeline_of
from .format_protocol import Prepared
from .formats import format_of
from .formats.lammps import DUMP
from .formats.xyz import XYZ
from .temporary_copies import new_path

_CHUNK_BYTES = 2**20


def has_ranges(file: InputFile) -> bool:
    """Whether its frames can be handed to OVITO as they are stored."""
    return not (file.compression or file.needs_copy or "typelabel" in file.head) and format_of(file) in (DUMP, XYZ)


def by_ranges(parts: Sequence[Prepared]) -> Pipeline:
    frames = _Frames(parts)
    return pipeline_of(frames, frames.count)


class _Frames:
    """One source reads all of them, and its first file stays the first frame. OVITO numbers named types by that."""

    def __init__(self, parts: Sequence[Prepared]) -> None:
        self._parts, self._firsts = parts, np.cumsum([0, *(len(part.ranges) for part in parts)])
        self.count = int(self._firsts[-1])
        self._paths = [new_path(parts[0].path.name) for _ in range(4)]
        for path in self._paths:
            path.touch()
        self._copy(0, 0)
        self._read = self._tried = 0
        self._source: Any = import_file(list(map(str, self._paths)), multiple_frames=False).source

    def __call__(self, frame: int) -> DataCollection:
        # The source remembers the file that it read last, and one that failed. So the other files take turns.
        turn = self._tried = min({1, 2, 3} - {self._read, self._tried})
        part = self._copy(frame, turn)
        try:
            data = self._source.compute(turn)
        except RuntimeError as error:
            raise InputError(
                f"Frame {frame}, in '{part.path.name}', cannot be read ({printable(str(error)).rstrip('. ')}). "
                "The lines are counted from the start of that frame. It is probably damaged: use a good copy."
            ) from None
        self._read = turn
        data.attributes["SourceFrame"], data.attributes["SourceFile"] = frame, str(part.path)
        return data

    def _copy(self, frame: int, turn: int) -> Prepared:
        place = int(self._firsts.searchsorted(frame, "right")) - 1
        part = self._parts[place]
        start, stop = part.ranges[frame - self._firsts[place]].tolist()
        with part.path.open("rb", buffering=0) as stored, naming_full_disk(), self._paths[turn].open("r+b") as copy:
            stored.seek(start)
            while start < stop:
                if not (chunk := stored.read(min(_CHUNK_BYTES, stop - start))):
                    raise InputError(f"'{part.path}' has become shorter. During a run, it may grow but not change.")
                start += copy.write(chunk)
            copy.truncate()  # Not before: a file that is emptied and filled again is written to the disk at once.
        return part
