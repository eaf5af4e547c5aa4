"""NetCDF trajectories in the AMBER convention. OVITO ignores a variable's `scale_factor`.

The classic header is read here because SciPy's reader knows neither version 5, which LAMMPS writes, nor a file
that is cut off.
"""

import math
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, InputError, InputFile, diagnostic
from ..elements import symbols
from ..format_protocol import Format, Hints, Prepared
from ..temporary_copies import assembled, copy_of, readable
from .lammps import name_units

_TYPES = dict(enumerate([">i1", "S1", ">i2", ">i4", ">f4", ">f8", ">u1", ">u2", ">u4", ">i8", ">u8"], start=1))
_MOST_MISSING = 10**5  # OVITO takes memory for each frame that the header counts.
_PROPERTIES = {
    "coordinates": "Position",
    "unwrapped_coordinates": "Position",
    "velocities": "Velocity",
    "forces": "Force",
}
# By its names for the units of length and time.
_LAMMPS_SYSTEMS = {
    "lj lj": "lj",
    "angstrom femtosecond": "real",
    "angstrom picosecond": "metal",
    "meter second": "si",
    "centimeter second": "cgs",
    "bohr femtosecond": "electron",
    "micrometer microsecond": "micro",
    "nanometer nanosecond": "nano",
}


@dataclass
class _Contents:
    declared: int  # Frames. It is 0 or −1 if the writer has not counted them.
    held: int
    program: str
    factors: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    times: Array | None = None  # If they are in single precision.


class _ClassicHeader:
    def __init__(self, start: bytes) -> None:
        self._bytes, self._place, self._version = start, 4, start[3]

    def _take(self, size: int) -> bytes:
        start, self._place = self._place, self._place + -(-size // 4) * 4
        if self._place > len(self._bytes):
            raise ValueError
        return self._bytes[start : start + size]

    def _integer(self, wide: bool) -> int:
        return struct.unpack(">q" if wide else ">i", self._take(8 if wide else 4))[0]

    def _count(self) -> int:
        if (count := self._integer(self._version == 5)) < 0:
            raise ValueError
        return count

    def _entries(self) -> range:
        self._integer(False)
        return range(self._count())

    def _name(self) -> str:
        return self._take(self._count()).decode("utf-8", "replace")

    def _attributes(self) -> dict[str, Any]:
        found = {}
        for _ in self._entries():
            name, kind = self._name(), np.dtype(_TYPES[self._integer(False)])
            raw = self._take(self._count() * kind.itemsize)
            found[name] = raw.decode("utf-8", "replace") if kind.kind == "S" else np.frombuffer(raw, kind)
        return found

    def contents(self, file: InputFile) -> _Contents:
        size, units, first_time = file.size, {}, None
        if (records := self._integer(self._version == 5)) < -1:
            raise ValueError
        lengths = [(self._name(), self._count())[1] for _ in self._entries()]
        program, factors = self._attributes().get("program", ""), {}
        record_size, record_start = 0, math.inf
        for _ in self._entries():
            name, dimensions = self._name(), [self._count() for _ in range(self._count())]
            if "scale_factor" in (attributes := self._attributes()):
                factors[name] = float(str(attributes["scale_factor"][0]))
            is_record = bool(dimensions) and lengths[dimensions[0]] == 0
            units[name], kind = str(attributes.get("units", "")), np.dtype(_TYPES[self._integer(False)])
            length, begin = self._integer(self._version == 5), self._integer(self._version > 1)
            expected = kind.itemsize * math.prod(lengths[n] for n in dimensions[is_record:])
            if (
                not expected <= length < expected + 4
                or begin < self._place
                or (not is_record and begin + expected > size)
            ):
                raise ValueError
            if is_record:
                record_size, record_start = record_size + length, min(record_start, begin)
                first_time = begin if (name, kind, expected) == ("time", ">f4", 4) else first_time
        if not record_size:
            if records > 0:
                raise ValueError
            return _Contents(0, 0, program, factors, units)
        held, times = max(0, int(size - record_start) // record_size), None
        if first_time is not None and held:
            times = np.ndarray(held, ">f4", np.memmap(file.path, mode="r"), first_time, (record_size,)).astype(float)
        return _Contents(records, held, program, factors, units, times)


def _hdf5_contents(file: InputFile) -> _Contents | None:
    """None if it scales nothing, as far as can be told without a library."""
    try:
        import netCDF4
    except ImportError:
        if b"scale_factor" in file.start:
            raise InputError(
                f"'{file.name}' is a NetCDF-4 file with scale factors, which only the netCDF4 package can read. "
                "Install it."
            ) from None
        return None
    with netCDF4.Dataset(file.path) as dataset:
        factors = {
            name: float(v.scale_factor) for name, v in dataset.variables.items() if "scale_factor" in v.ncattrs()
        }
        units = {name: str(getattr(variable, "units", "")) for name, variable in dataset.variables.items()}
        frames, time = len(dataset.dimensions.get("frame", ())), dataset.variables.get("time")
        dataset.set_auto_maskandscale(False)
        times = time[:] if time is not None and time.dtype == np.float32 and time.shape == (frames,) else None
        return _Contents(frames, frames, getattr(dataset, "program", ""), factors, units, times)


def _contents(file: InputFile) -> _Contents | None:
    if not file.start.startswith(b"CDF"):
        return _hdf5_contents(file)
    try:
        return _ClassicHeader(file.start).contents(file)
    except (struct.error, KeyError, IndexError, ValueError):
        raise InputError(f"The NetCDF header of '{file.name}' is damaged or cut off. Use a complete copy.") from None


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    file = readable(file)
    prepared = Prepared(file.path, is_exact=False)
    if (contents := _contents(file)) is None:
        return prepared
    declared, held = contents.declared, contents.held
    if declared or held:
        prepared.frames = min(declared, held) if declared > 0 else held
    if held < declared:
        prepared.cut_off(file.name)
    elif 0 < declared < held - 1:
        prepared.warnings.append(
            diagnostic("frame-count", case="header", file=file.name, found=held, declared=declared)
        )
    if held and not 0 < declared < held + _MOST_MISSING:
        count = held.to_bytes(8 if file.start[3] == 5 else 4, "big")
        prepared.path = copy_of(file, assembled(file, [range(4), count, range(4 + len(count), file.size)])).path
        prepared.notes.append(f"read {held} frames, where the header says {declared}")
    if contents.times is not None:
        prepared.refine_times("time", contents.times[: prepared.frames])
    for name, factor in contents.factors.items():
        if factor != 1:
            prepared.fixups.append(("scale", [_PROPERTIES.get(name, name), factor]))
            prepared.notes.append(f"multiplied {name} by its scale_factor, {factor:g}")
    if contents.program.startswith("ASE"):
        prepared.units, prepared.system = "Å; velocities in Å per 10.1805 fs (ASE)", "ase"
    elif contents.program.startswith("LAMMPS"):
        prepared.units, prepared.system, prepared.by_lammps = "those of the run's units command", "unknown", True
        stated = (contents.units.get(name, "").lower().rstrip("s") for name in ("cell_lengths", "time"))
        name_units(prepared, _LAMMPS_SYSTEMS.get(" ".join(stated)))
    return prepared


def _review(file: InputFile, data: DataCollection, prepared: Prepared) -> None:
    """ASE writes atomic numbers as the types."""
    types = data.particles.particle_types
    if "ASE" in (prepared.units or "") and types is not None:
        names = dict(enumerate(symbols(), start=1))
        prepared.fixups.append(
            ("type_names", {str(kind.id): names[kind.id] for kind in types.types if kind.id in names})
        )
        prepared.notes.append("named the types by their atomic numbers")


def _recognizes(file: InputFile) -> bool:
    is_hdf5 = file.start.startswith(b"\x89HDF") and (b"AMBER" in file.start or file.suffix in (".nc", ".ncdf"))
    return file.start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") or is_hdf5


NETCDF = Format(
    "AMBER NetCDF", "Å, ps", _recognizes, _prepare, _review, may_be_fitted=True, system="amber", states_units=True
)
