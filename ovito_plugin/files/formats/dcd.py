"""DCD files.

OVITO believes the header's number of frames, which a run that was killed or continued leaves too low. It reads neither
records with 64-bit lengths nor CHARMM's shape matrix, and does not turn the time step's bytes in a big-endian file.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core import InputError, InputFile
from ...core.writers import writer_in
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import copy_of, readable

_TITLE = 80
_LAST_WITH_ANGLES = 25  # The version of CHARMM. Other programs write 24.


@dataclass
class _Header:
    order: str
    mark: int  # The bytes of the length before and after each record.
    control: list[int]
    titles: bytes
    atoms: int
    size: int
    is_regular: bool  # OVITO reads it as it is.

    @property
    def free(self) -> int:
        """Fixed atoms are only in the first frame."""
        return self.atoms - self.control[8]

    @property
    def has_cell(self) -> bool:
        return self.control[19] != 0 and self.control[10] != 0

    def records(self, frame: int) -> list[int]:
        columns = 3 + (self.control[19] != 0 and self.control[11] == 1)
        return [48] * self.has_cell + [4 * (self.free if frame else self.atoms)] * columns

    def offset(self, frame: int) -> int:
        first, later = (sum(size + 2 * self.mark for size in self.records(n)) for n in (0, 1))
        return self.size + (first + (frame - 1) * later if frame else 0)


def _header(file: InputFile) -> _Header:
    start = file.start
    order, mark = "<" if start[0] == 84 else ">", 4 if start[4:8] == b"CORD" else 8
    length = order + "iq"[mark == 8]
    try:
        control, titles = list(struct.unpack_from(f"{order}20i", start, mark + 4)), 84 + 3 * mark + 4
        (stated,) = struct.unpack_from(length, start, titles - 4 - mark)
        (count,) = struct.unpack_from(f"{order}i", start, titles - 4)
        # Some programs get one of the two wrong. The record with the number of atoms tells which.
        for end in titles + stated - 4, titles + _TITLE * count, *range(titles, titles + 100 * _TITLE, _TITLE):
            marks = [start[place : place + mark] for place in (end + mark, end + 2 * mark + 4)]
            if end >= titles and marks == [struct.pack(length, 4)] * 2:
                break
        else:
            raise struct.error
    except struct.error:
        raise InputError(f"'{file.name}' is damaged or cut off within its header. Use a complete copy.") from None
    (atoms,) = struct.unpack_from(f"{order}i", start, end + 2 * mark)
    if not 0 <= control[8] < atoms:
        raise InputError(f"'{file.name}' is damaged: its header counts {atoms} atoms. Use a good copy.")
    size = end + 3 * mark + 4 + (2 * mark + 4 * (atoms - control[8]) if control[8] else 0)
    is_regular = mark == 4 and end - titles == stated - 4 == _TITLE * count
    is_regular &= start[end : end + 4] == struct.pack(length, stated)
    return _Header(order, mark, control, start[titles:end], atoms, size, is_regular)


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    file = readable(file)
    header = _header(file)
    declared, later = header.control[0], header.offset(2) - header.offset(1)
    frames, rest = divmod(file.size - header.offset(1) + later, later)
    writer = writer_in(file.start)
    prepared = Prepared(file.path, max(0, frames), is_exact=False, by_lammps=writer.name == "LAMMPS")
    prepared.units, prepared.system = {"unknown": "those of the run"}.get(writer.system or ""), writer.system
    if frames > 1:
        with file.path.open("rb") as stream:
            stream.seek(file.size - rest - header.mark)
            if int.from_bytes(stream.read(header.mark), "little" if header.order == "<" else "big") != 4 * header.free:
                raise InputError(
                    f"'{file.name}' is damaged: its frames do not end where its header says. If it was joined from "
                    "several files, name those one by one."
                )
    if rest or file.cut_off or frames < declared:
        prepared.cut_off(file.name)
    if 0 < declared < frames:
        prepared.notes.append(f"read {frames} frames, where the header says {declared}")
    if not header.is_regular:
        prepared.notes.append("rewrote the lengths of the records")
    if frames > 0 and (0 < declared < frames or not header.is_regular):
        prepared.path = copy_of(file, _regular(file, header, frames)).path
    if header.order == ">":
        step = struct.unpack_from(">f" if header.control[19] else ">d", file.start, header.mark + 40)[0]
        prepared.fixups.append(("clock", ["Time", step * header.control[1], step * header.control[2]]))
    if frames > 0 and header.has_cell and header.control[19] > _LAST_WITH_ANGLES:
        _add_shapes(file, header, frames, prepared)
    return prepared


def _regular(file: InputFile, header: _Header, frames: int) -> Iterator[bytes]:
    def record(body: bytes) -> bytes:
        return (length := struct.pack(f"{header.order}i", len(body))) + body + length

    lines = -(-len(header.titles) // _TITLE)
    yield record(b"CORD" + struct.pack(f"{header.order}20i", frames, *header.control[1:]))
    yield record(struct.pack(f"{header.order}i", lines) + header.titles.ljust(_TITLE * lines))
    yield record(struct.pack(f"{header.order}i", header.atoms))
    sizes = [4 * header.free] * bool(header.control[8])
    with file.path.open("rb") as stream:
        stream.seek(header.size - sum(size + 2 * header.mark for size in sizes))
        for frame in range(-1, frames):
            for size in sizes if frame < 0 else header.records(frame):
                yield record(stream.read(size + 2 * header.mark)[header.mark : -header.mark])


def _add_shapes(file: InputFile, header: _Header, frames: int, prepared: Prepared) -> None:
    """The lower triangle of a symmetric matrix, whose rows are the cell vectors."""
    with file.path.open("rb", buffering=0) as stream:
        shapes = np.empty((frames, 6))
        for frame in range(frames):
            stream.seek(header.offset(frame) + header.mark)
            shapes[frame] = struct.unpack(f"{header.order}6d", stream.read(48))
    tilts = shapes[:, [1, 3, 4]]
    lengths = shapes[:, [0, 2, 5]]
    are_degrees = (tilts > 30).all() and (tilts > lengths.min() / 2).all()
    # Older versions of cpptraj write CHARMM's number, but cosines. A matrix with such small tilts has no purpose.
    are_cosines = writer_in(file.start).name == "cpptraj" and np.abs(tilts).max() <= 1 < lengths.min() / 5
    if tilts.any() and not (are_degrees or are_cosines):
        prepared.fixups.append(("shape_matrix", (shapes if np.ptp(shapes, axis=0).any() else shapes[:1]).tolist()))
        prepared.notes.append("read the cell as CHARMM's shape matrix")


_STARTS = (b"T\0\0\0CORD", b"\0\0\0TCORD", b"T\0\0\0\0\0\0\0CORD", b"\0\0\0\0\0\0\0TCORD")
DCD = Format(
    "DCD",
    "Å, ps; from LAMMPS or HOOMD, those of the run",
    lambda file: file.start.startswith(_STARTS),
    _prepare,
    has_origin=False,
    is_centered=True,
    may_be_fitted=True,
    system="akma",
)
