"""Getting the right frame from OVITO after a seek through a gzip file.

OVITO keeps one such file open, and has an index into it. A seek forward over a point of the index can serve up to
16 kB twice. Mostly that is a parsing error, but it can be another frame, or a part of one. A file that is opened
anew does not go wrong, and OVITO closes its file when it is given another one.
"""

import gzip
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ovito.data import DataCollection
from ovito.io import import_file

from .attributes import attribute_of
from .read_ahead import Trajectory

_OTHER_FILE = str(Path(__file__).with_name("one_atom.xyz.gz"))
_ROWS_PER_SEEK, _ROWS_PER_FRAME = 10_000, 250  # What takes as long as a seek, and as starting on a frame.
# How they begin: a dump as text or YAML, XYZ, GRO and XDATCAR, and a PDB whose frames are not models.
_INDEXED = re.compile(rb"\s*(ITEM:|---|\d+\s*\n)|.*\n\s*[-+.\deE]+\s*\n|(?s:(?!(.*\n)?MODEL ).*\n(ATOM|HETATM))")


@dataclass
class _FilePosition:
    """What is known of OVITO's open file, of which a process has one."""

    is_at_risk: bool = False
    frame: int | None = None  # The one that was read last.
    reader: int = 0  # Who did.
    rows: int = 0  # In a frame.


_place = _FilePosition()


def frame_of(trajectory: Trajectory, frame: int, may_walk: bool = False) -> DataCollection:
    """`may_walk`: no modifier of the user's minds if the frames in between are read, where that is quicker."""
    reader = id(getattr(trajectory, "__self__", trajectory))
    if may_walk and _place.is_at_risk and reader == _place.reader:
        _walk(trajectory, frame)
    is_seek = _place.frame not in (frame - 1, frame)
    if is_seek:
        close_file()
    try:
        data = trajectory(frame)
    except RuntimeError:  # A modifier may have skipped frames by itself. OVITO finds its place when it has to go back.
        data = trajectory(frame)
    if is_seek or _place.frame is None or reader != _place.reader:  # For each small frame, this would be slow.
        forget_position(data)
    _place.frame, _place.reader = frame, reader
    return data


def _walk(trajectory: Trajectory, end: int) -> None:
    between = range(0) if _place.frame is None else range(_place.frame + 1, end)
    if between and len(between) * (_place.rows + _ROWS_PER_FRAME) <= _ROWS_PER_SEEK:
        _place.frame = None
        with suppress(RuntimeError):  # A frame that is not wanted may be damaged.
            for frame in between:
                trajectory(frame)
            _place.frame = end - 1


def forget_position(data: DataCollection) -> None:
    """Others may have read any frame of the file that this one is from."""
    _place.frame = None
    if (path := str(attribute_of(data, "SourceFile"))).lower().endswith(".gz"):
        _place.is_at_risk, _place.rows = _is_indexed(path), 0 if data.particles is None else data.particles.count


def close_file() -> None:
    if _place.is_at_risk:
        _place.is_at_risk = False
        import_file(_OTHER_FILE, input_format="xyz")


@lru_cache(maxsize=16)
def _is_indexed(path: str) -> bool:
    """Without an index a seek is safe, and opening the file anew would mean unpacking it from its start."""
    with suppress(OSError, EOFError, zlib.error), gzip.open(path) as file:
        return _INDEXED.match(file.read(2**16)) is not None
    return True
