"""DCD files. OVITO believes the header's number of frames, which a run that was killed or continued leaves too low."""

import struct

from ...core.errors import InputError
from ..copies import Piece, assembled, copy_of, readable
from ..format_protocol import Format, Hints, Prepared
from ..input_file import InputFile


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    file, start = readable(file), file.start
    order = "<" if start[0] == 84 else ">"
    try:
        control = struct.unpack_from(f"{order}20i", start, 8)
        titles_end = 100 + struct.unpack_from(f"{order}i", start, 92)[0]
        (atoms,) = struct.unpack_from(f"{order}i", start, titles_end + 4)
    except struct.error:
        raise InputError(f"'{file.name}' is cut off within its header. Use a complete copy.") from None
    declared, fixed, is_charmm = control[0], control[8], control[19] != 0
    cell, columns = 56 * (is_charmm and control[10] != 0), 3 + (is_charmm and control[11] == 1)
    header = titles_end + 12 + (8 + 4 * (atoms - fixed) if fixed else 0)
    # Fixed atoms are only in the first frame.
    first, later = (cell + columns * (8 + 4 * count) for count in (atoms, atoms - fixed))
    frames, rest = divmod(file.size - header - first + later, later)
    prepared = Prepared(file.path, max(0, frames), is_exact=False, by_lammps=b"LAMMPS" in start[:titles_end])
    if frames > 1:
        with file.path.open("rb") as stream:
            stream.seek(file.size - rest - 4)
            if struct.unpack(f"{order}i", stream.read(4))[0] != 4 * (atoms - fixed):
                raise InputError(
                    f"'{file.name}' is damaged: its frames do not end where its header says. If it was joined from "
                    "several files, name those one by one."
                )
    if rest or file.cut_off or frames < declared:
        prepared.cut_off(file.name)
    if 0 < declared < frames:
        pieces: list[Piece] = [range(8), struct.pack(f"{order}i", frames), range(12, file.size - rest)]
        prepared.path = copy_of(file, assembled(file, pieces)).path
        prepared.notes.append(f"read {frames} frames, where the header says {declared}")
    return prepared


DCD = Format(
    "DCD",
    "Å and AKMA time (48.888 fs); from LAMMPS, those of the run",
    lambda file: file.start[:8] in (b"T\0\0\0CORD", b"\0\0\0TCORD"),
    _prepare,
    has_origin=False,
)
