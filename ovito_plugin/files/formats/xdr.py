"""GROMACS's binary trajectories, XTC and TRR.

A TRR frame may lack positions, velocities or forces. OVITO then keeps those of whichever frame it read last.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ovito

from ...core import Array, InputError, InputFile, in_threads, run
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import assembled, copy_of, readable
from .gro import UNITS

_XTC, _LARGE_XTC, _TRR = (struct.pack(">i", number) for number in (1995, 2023, 1993))
_TRR_VERSION = struct.pack(">2i", 13, 12)  # The lengths of a text.
_BATCH = 2**22  # Bytes.
_VECTORS = ("Position", "Velocity", "Force")


class _Frame(NamedTuple):
    size: int
    clock: tuple[int, float]  # Its step, and its time if that is in single precision; else NaN.
    holds: tuple[bool, ...] = (True, False, False)  # Of the vectors.
    packing: tuple[int, ...] = ()  # As `first_damaged` takes it, with the start counted within the frame.


def _xtc_frame(header: bytes) -> _Frame:
    if header[:4] not in (_XTC, _LARGE_XTC):
        raise ValueError
    (atoms,) = struct.unpack_from(">i", header, 4)
    if (atoms,) != struct.unpack_from(">i", header, 52) or atoms < 0:
        raise ValueError
    clock = struct.unpack_from(">if", header, 8)
    if atoms <= 9:
        return _Frame(56 + 12 * atoms, clock)
    start = 96 if header[:4] == _LARGE_XTC else 92
    precision, x, y, z, *highest, small, packed = struct.unpack_from(">f7i" + "iq"[start == 96], header, 56)
    x, y, z = highest[0] - x + 1, highest[1] - y + 1, highest[2] - z + 1
    if not (
        atoms // 8 <= packed <= 16 * atoms and 0 < min(x, y, z) <= max(x, y, z) < 2**31 and 1e-3 < precision < 1e12
    ):
        raise ValueError
    whole = (x * y * z).bit_length() if max(x, y, z) < 2**24 else x.bit_length() + y.bit_length() + z.bit_length()
    return _Frame(start + -(-packed // 4) * 4, clock, packing=(start, packed, atoms, whole, small))


def _trr_frame(header: bytes) -> _Frame:
    if header[:4] != _TRR:
        raise ValueError
    *sizes, atoms = struct.unpack_from(">11i", header, 24)
    unused, tensors, vectors = sizes[:2] + sizes[5:7], sizes[2:5], sizes[7:]
    precision = tensors[0] // 9 or max(vectors) // (3 * max(atoms, 1))
    fits = set(tensors) <= {0, 9 * precision} and set(vectors) <= {0, 3 * atoms * precision} and not any(unused)
    if not (fits and precision in (4, 8) and atoms >= 0 and header[4:12] == _TRR_VERSION):
        raise ValueError
    step, _, time = struct.unpack_from(">2if", header, 68)
    clock = step, time if precision == 4 else np.nan
    return _Frame(76 + 2 * precision + sum(sizes), clock, tuple(size > 0 for size in vectors))


def _damaged(file: InputFile, offset: int, frames: int) -> InputError:
    return InputError(
        f"'{file.name}' is damaged in the frame at byte {offset}, after {frames} sound one(s). Keep those with gmx "
        "trjconv, or restore it from a good copy."
    )


def _walk(file: InputFile, parse: Callable[[bytes], _Frame]) -> tuple[list[_Frame], Prepared]:
    file, frames, offset = readable(file), list[_Frame](), 0
    with file.path.open("rb", buffering=0) as stream:
        while offset + 4 <= file.size:
            stream.seek(offset)
            try:
                frame = parse(stream.read(96))
            except struct.error:
                break
            except ValueError:
                raise _damaged(file, offset, len(frames)) from None
            if offset + frame.size > file.size:
                break
            frames.append(frame)
            offset += frame.size
    prepared = Prepared(file.path, len(frames))
    prepared.refine_times("Time", [frame.clock[1] for frame in frames], [frame.clock[0] for frame in frames])
    if offset < file.size or file.cut_off:
        prepared.cut_off(file.name)
    if offset < file.path.stat().st_size:
        prepared.path = copy_of(file, assembled(file, [range(offset)])).path
    prepared.is_exact = prepared.path != file.path  # The original may still grow.
    return frames, prepared


def _prepare_xtc(file: InputFile, hints: Hints) -> Prepared:
    """OVITO trusts the packed coordinates, and writes beyond its buffers if they hold too many atoms."""
    from .xtc_kernels import first_damaged

    frames, prepared = _walk(file, _xtc_frame)
    offsets = np.cumsum([0, *(frame.size for frame in frames)])
    numbers = np.flatnonzero([bool(frame.packing) for frame in frames])
    packings = np.array([frames[n].packing for n in numbers], np.int64).reshape(-1, 5)
    packings[:, 0] += offsets[numbers]

    def damaged_among(rows: Array) -> list[int]:
        start, stop = offsets[numbers[rows[0]]], offsets[numbers[rows[-1]] + 1]
        content = np.fromfile(prepared.path, np.uint8, stop - start, offset=start)
        found = 0 if len(content) < stop - start else first_damaged(content, packings[rows] - [start, 0, 0, 0, 0])
        return [numbers[rows[found]]] * (found >= 0)

    batches = np.split(np.arange(len(numbers)), 1 + np.flatnonzero(np.diff(packings[:, 0] // _BATCH)))
    if len(numbers) and (damaged := run(in_threads(damaged_among, batches))):
        raise _damaged(file, offsets[damaged[0]], damaged[0])
    return prepared


def _prepare_trr(file: InputFile, hints: Hints) -> Prepared:
    frames, prepared = _walk(file, _trr_frame)
    if ovito.version < (3, 13):
        raise InputError(f"OVITO {ovito.version_string} does not read TRR files. Upgrade it, or convert '{file.name}'.")
    varying = [n for n in range(len(_VECTORS)) if len({frame.holds[n] for frame in frames}) > 1]
    if varying:
        prepared.fixups.append(("lacking", [[_VECTORS[n] for n in varying if not frame.holds[n]] for frame in frames]))
        prepared.notes.append("marked the frames that lack positions, velocities or forces")
    return prepared


XTC = Format(
    "XTC",
    UNITS,
    lambda file: file.start[:4] in (_XTC, _LARGE_XTC),
    _prepare_xtc,
    has_origin=False,
    is_centered=True,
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
    is_centered=True,
    may_be_fitted=True,
    system="gromacs",
    states_units=True,
)
