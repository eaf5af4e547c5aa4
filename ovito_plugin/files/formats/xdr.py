"""GROMACS's binary trajectories, XTC and TRR.

A TRR frame may lack positions, velocities or forces. OVITO then keeps those of whichever frame it read last.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import ovito

from ...core.errors import InputError
from ..copies import assembled, copy_of, readable
from ..format_protocol import Format, Hints, Prepared
from ..input_file import InputFile
from .gro import UNITS

_XTC, _LARGE_XTC, _TRR = (struct.pack(">i", number) for number in (1995, 2023, 1993))
_VECTORS = ("Position", "Velocity", "Force")


class _Frame(NamedTuple):
    size: int
    holds: tuple[bool, ...] = (True, False, False)  # Of the vectors.


def _xtc_frame(header: bytes) -> _Frame:
    if header[:4] not in (_XTC, _LARGE_XTC):
        raise ValueError
    (atoms,) = struct.unpack_from(">i", header, 4)
    if (atoms,) != struct.unpack_from(">i", header, 52):
        raise ValueError
    if atoms <= 9:
        return _Frame(56 + 12 * atoms)
    length = ">q" if header[:4] == _LARGE_XTC else ">i"
    (packed,) = struct.unpack_from(length, header, 88)
    if not 0 < packed <= 16 * atoms:
        raise ValueError
    return _Frame(88 + struct.calcsize(length) + -(-packed // 4) * 4)


def _trr_frame(header: bytes) -> _Frame:
    if header[:4] != _TRR:
        raise ValueError
    *sizes, atoms = struct.unpack_from(">11i", header, 24)
    box, vectors = sizes[2], sizes[7:]
    precision = box // 9 or max(vectors) // (3 * max(atoms, 1))
    return _Frame(76 + 2 * precision + sum(sizes), tuple(size > 0 for size in vectors))


def _walk(file: InputFile, parse: Callable[[bytes], _Frame]) -> tuple[list[_Frame], Prepared]:
    file, frames, offset = readable(file), list[_Frame](), 0
    with file.path.open("rb", buffering=0) as stream:
        while offset + 4 <= file.size:
            stream.seek(offset)
            try:
                frame = parse(stream.read(96))
                if frame.size <= 0:
                    raise ValueError
            except struct.error:
                break
            except ValueError:
                raise InputError(
                    f"'{file.name}' is damaged at byte {offset}, after {len(frames)} frame(s). Keep those with "
                    "gmx trjconv, or restore it from a good copy."
                ) from None
            if offset + frame.size > file.size:
                break
            frames.append(frame)
            offset += frame.size
    prepared = Prepared(file.path, len(frames))
    if offset < file.size or file.cut_off:
        prepared.cut_off(file.name)
    if offset < file.path.stat().st_size:
        prepared.path = copy_of(file, assembled(file, [range(offset)])).path
    prepared.is_exact = prepared.path != file.path  # The original may still grow.
    return frames, prepared


def _prepare_trr(file: InputFile, hints: Hints) -> Prepared:
    frames, prepared = _walk(file, _trr_frame)
    if ovito.version < (3, 13):
        raise InputError(f"OVITO {ovito.version_string} does not read TRR files. Upgrade it, or convert '{file.name}'.")
    varying = [n for n in range(len(_VECTORS)) if len({frame.holds[n] for frame in frames}) > 1]
    if varying:
        prepared.mends.append(("lacking", [[_VECTORS[n] for n in varying if not frame.holds[n]] for frame in frames]))
        prepared.notes.append("marked the frames that lack positions, velocities or forces")
    return prepared


XTC = Format(
    "XTC",
    UNITS,
    lambda file: file.start[:4] in (_XTC, _LARGE_XTC),
    lambda file, _: _walk(file, _xtc_frame)[1],
    has_origin=False,
    is_centred=True,
    may_be_fitted=True,
    reader="xtc",
    system="gromacs",
    states_units=True,
)
TRR = Format(
    "TRR",
    f"{UNITS}; forces in eV/Å",
    lambda file: file.start[:4] == _TRR,
    _prepare_trr,
    reader="trr",
    is_centred=True,
    may_be_fitted=True,
    system="gromacs",
    states_units=True,
)
