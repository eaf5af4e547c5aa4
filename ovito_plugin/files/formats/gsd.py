"""HOOMD-blue's GSD files. A frame without a chunk takes that of frame 0, or else the schema's default.

OVITO follows that rule in part: it lacks the defaults, fails if the number of particles changes, and keeps the first
types' names. It also takes types as elements, and reads neither `dimensions` nor the constraints.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import ovito

from ...core import InputError, InputFile, diagnostic, printable
from ...core.errors import FullDiskError, naming_full_disk
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import copy_of, readable

_DEFAULTS: dict[str, Any] = {
    "typeid": np.uint32(0),
    "mass": np.float32(1),
    "charge": np.float32(0),
    "diameter": np.float32(1),
    "body": np.int32(-1),
    "moment_inertia": np.zeros(3, np.float32),
    "position": np.zeros(3, np.float32),
    "orientation": np.array([1, 0, 0, 0], np.float32),
    "velocity": np.zeros(3, np.float32),
    "angmom": np.zeros(4, np.float32),
    "image": np.zeros(3, np.int32),
}
# OVITO misreads these unless frame 0 has them.
_NEEDED_FIRST = ("log/", "particles/body", "particles/angmom", "particles/moment_inertia", "particles/type")
_VELOCITY, _IMAGE, _ORIENTATION = "particles/velocity", "particles/image", "particles/orientation"


class _Chunks:
    def __init__(self, stream: Any) -> None:
        self.stream, self.frames, self.names = stream, stream.nframes, stream.find_matching_chunk_names("")

    def holders(self, name: str) -> list[bool]:
        return [name in self.names and self.stream.chunk_exists(n, name) for n in range(self.frames)]

    def get(self, frame: int, name: str, default: Any = None) -> Any:
        holder = next((n for n in (frame, 0) if self.stream.chunk_exists(n, name)), None)
        return default if holder is None else self.stream.read_chunk(holder, name)

    def varies(self, name: str) -> bool:
        first = self.get(0, name)
        return any(held and not np.array_equal(self.get(n, name), first) for n, held in enumerate(self.holders(name)))


@contextmanager
def _opened(file: InputFile) -> Iterator[_Chunks]:
    import gsd.fl

    try:
        with gsd.fl.open(str(file.path), "r") as stream:
            if stream.schema != "hoomd":
                raise InputError(f"'{file.name}' has the GSD schema '{printable(stream.schema)}'. Only hoomd is read.")
            yield _Chunks(stream)
    except (InputError, FullDiskError):
        raise
    except (RuntimeError, OSError, ValueError, KeyError) as error:
        raise InputError(
            f"'{file.name}' is damaged or cut off ({printable(str(error))}). Use a complete copy."
        ) from None


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    file = readable(file)
    with _opened(file) as chunks:
        prepared = Prepared(file.path, chunks.frames, is_exact=False)
        if not chunks.frames:
            return prepared
        for frame in range(chunks.frames):
            if not (np.asarray(chunks.get(frame, "configuration/box", [1]))[:3] >= 0).all():
                raise ValueError(f"frame {frame} has a box of negative or NaN size")
        if _is_irregular(chunks):
            prepared.path = _written_out(file, chunks)
            prepared.notes.append("gave each frame all its chunks")
        _review_motion(file.name, chunks, prepared)
        box, dimensions = chunks.get(0, "configuration/box", [1] * 6), chunks.get(0, "configuration/dimensions", [3])
        constraints = [] if chunks.varies("particles/N") else chunks.get(0, "constraints/group", [])
        setting = {
            "is_2d": bool(dimensions[0] == 2 or box[2] == 0),
            "shaped": "particles/type_shapes" in chunks.names,
            "constraints": np.ravel(constraints).tolist(),
        }
    prepared.fixups.append(("hoomd", setting))
    return prepared


def _review_motion(name: str, chunks: _Chunks, prepared: Prepared) -> None:
    """HOOMD writes velocities and image flags into frame 0 alone, unless 'momentum' is dynamic."""
    moved, lacking = chunks.holders("particles/position"), [list[str]() for _ in range(chunks.frames)]
    if not any(moved[1:]):
        return
    if any(held := chunks.holders(_VELOCITY)):
        lacking = [["Velocity"] * (n > 0 and moved[n] and not held[n]) for n in range(chunks.frames)]
    if any(lacking):
        prepared.notes.append("marked the frames that lack velocities")
    if any(held := chunks.holders(_IMAGE)) and not any(held[1:]):
        lacking = [[*names, "Periodic Image"] for names in lacking]
        prepared.notes.append("left out image flags that only frame 0 has")
    if any(lacking):
        prepared.fixups.append(("lacking", lacking))
    if (held := chunks.holders(_ORIENTATION))[0] and not any(held[1:]) and np.ptp(chunks.get(0, _ORIENTATION), 0).any():
        prepared.warnings.append(diagnostic("static-orientations", file=name))


def _is_irregular(chunks: _Chunks) -> bool:
    comes_late = any(
        name.startswith(_NEEDED_FIRST) and not chunks.stream.chunk_exists(0, name) for name in chunks.names
    )
    is_double = any(
        np.asarray(chunks.get(0, name, 0)).dtype == np.float64 for name in ("configuration/box", "particles/position")
    )
    return (
        comes_late
        or chunks.varies("particles/N")
        or chunks.varies("particles/types")
        or (is_double and ovito.version < (3, 17))
    )


def _written_out(file: InputFile, chunks: _Chunks) -> Path:
    """A copy in which no frame depends on another, and all frames number the types alike."""
    import gsd.fl

    path = copy_of(file, []).path
    labels = [_labels(chunks.get(n, "particles/types")) for n in range(chunks.frames)]
    known = list(dict.fromkeys(label for own in labels for label in own))
    width = 1 + max(map(len, known))
    with (
        naming_full_disk(),
        gsd.fl.open(str(path), "w", chunks.stream.application, "hoomd", chunks.stream.schema_version) as copy,
    ):
        for frame in range(chunks.frames):
            count = int(chunks.get(frame, "particles/N", [0])[0])
            values = {name: _value(chunks, frame, name, count) for name in {*chunks.names, "particles/typeid"}}
            numbers = np.array([known.index(label) for label in labels[frame]], np.uint32)
            values["particles/typeid"] = numbers[values["particles/typeid"]]
            values["particles/types"] = np.array(known, f"S{width}").view(np.int8).reshape(-1, width)
            for name, value in sorted(values.items()):
                if isinstance(value, np.ndarray) and value.size:
                    is_single = value.dtype == np.float64 and not name.startswith("log/")
                    copy.write_chunk(name, np.ascontiguousarray(value, np.float32 if is_single else None))
            copy.end_frame()
    return path


def _labels(chunk: Any) -> list[bytes]:
    return [b"A"] if chunk is None else [row.tobytes().rstrip(b"\0") for row in chunk.reshape(len(chunk), -1)]


def _value(chunks: _Chunks, frame: int, name: str, count: int) -> Any:
    """A logged quantity that a frame lacks is NaN."""
    value, default = chunks.get(frame, name), _DEFAULTS.get(name.removeprefix("particles/"))
    if default is None and not name.startswith("log/"):
        return value
    by_particle = default is not None or name.startswith("log/particles/")
    if value is not None and (not by_particle or len(value) == count):
        return value
    if default is None:
        example = np.asarray(chunks.get(chunks.holders(name).index(True), name))
        if example.dtype.kind not in "fiu":
            return None
        return np.full((count, *example.shape[1:]) if by_particle else example.shape, np.nan)
    return np.broadcast_to(default, (count, *default.shape))


GSD = Format("GSD", "those of the run", lambda file: file.start.startswith(b"\xdf\x65" * 4), _prepare)
