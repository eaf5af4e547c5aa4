"""The programs that write trajectories, and what is believed from each. The manual prints this table.

A time step or a unit is unknown unless its writer is known to mean it. Many programs fill a field for which they have
no value with a placeholder.
"""

import math
import re
from enum import Enum
from typing import NamedTuple

AKMA = 0.04888821  # CHARMM's unit of time, in ps.


class Times(Enum):
    MEANT = "used"
    COPIED = "used, unless they are a placeholder"
    NONE = "ignored, and so are the steps"


class Writer(NamedTuple):
    format: str
    name: str
    signature: bytes  # A pattern that the start of its files matches.
    times: Times
    source: str  # What says so.
    system: str | None = None  # One of `units.systems`, where the format does not decide it.

    @property
    def key(self) -> str:
        """A stored session may hold it."""
        return f"{self.format}: {self.name}"


_RUN = "A run of"
_DCD, _XDR, _NETCDF, _HDF5, _TEXT = "DCD", "XTC, TRR", "NetCDF", "H5MD, MDTraj HDF5", "Text and others"
_STARTS = {
    _DCD: rb"(T\0{3}|\0{3}T|T\0{7}|\0{7}T)CORD",
    _XDR: rb"\0\0\x07[\xcb\xe7\xc9]",
    _NETCDF: rb"(?s)CDF[\x01\x02\x05]|\x89HDF(?=.*AMBER)",
    _HDF5: rb"\x89HDF",
    _TEXT: rb"",
}
_PROGRAM = rb"(?s)program\0.{8,40}?"

# In each format, the first that matches.
WRITERS = (
    Writer(_DCD, "LAMMPS", rb"LAMMPS", Times.MEANT, f"{_RUN} LAMMPS 2025 in five unit systems", "unknown"),
    Writer(_DCD, "HOOMD", rb"HOOMD", Times.MEANT, f"{_RUN} HOOMD 7, which writes only steps", "unknown"),
    Writer(_DCD, "CP2K", rb"created by CP2K", Times.MEANT, f"{_RUN} CP2K 2024, whose step is in fs", "cp2k-dcd"),
    Writer(_DCD, "OpenMM", rb"Created by OpenMM", Times.MEANT, f"{_RUN} OpenMM 8.6"),
    Writer(_DCD, "NAMD", rb"CREATED BY NAMD", Times.MEANT, "NAMD's files in MDAnalysisTests 2.11"),
    Writer(_DCD, "CHARMM", rb"\* +DATE:.{,40}CREATED BY USER", Times.MEANT, "CHARMM's files in MDAnalysisTests 2.11"),
    Writer(_DCD, "cpptraj", rb"(?i)Cpptraj generated", Times.NONE, f"{_RUN} cpptraj 7.6, which always writes 1 fs"),
    Writer(_DCD, "VMD, catdcd or MDTraj", rb"Created by DCD plugin", Times.NONE, f"{_RUN} MDTraj 1.11, which writes 1"),
    Writer(
        _DCD,
        "MDAnalysis",
        rb"(?s)Created by DCDWriter|\A.{96}\x03\0\0\0[\0 ]{80}",
        Times.COPIED,
        f"{_RUN} MDAnalysis 2.10, which writes 1 ps unless it is told the step",
    ),
    Writer(_DCD, "an unknown program", rb"", Times.NONE, "The format does not define the unit of its step"),
    Writer(_XDR, "any program", rb"", Times.COPIED, "Runs of GROMACS, OpenMM, LAMMPS, MDTraj, cpptraj and MDAnalysis"),
    Writer(_NETCDF, "AMBER", _PROGRAM + rb"(sander|pmemd)", Times.MEANT, f"{_RUN} sander 26, and the AMBER convention"),
    Writer(_NETCDF, "LAMMPS", _PROGRAM + rb"LAMMPS", Times.MEANT, f"{_RUN} LAMMPS 2025, which names its units"),
    Writer(_NETCDF, "another program", rb"", Times.COPIED, "Runs of MDTraj, cpptraj and MDAnalysis"),
    Writer(_HDF5, "LAMMPS", rb"\0lammps\0", Times.MEANT, f"{_RUN} LAMMPS 2025, which names no units"),
    Writer(_HDF5, "another program", rb"", Times.COPIED, "Runs of MDTraj and MDAnalysis, and ZnH5MD's files"),
    Writer(_TEXT, "GROMACS or MDTraj", rb"\A(REMARK.*\n)?.* t= ", Times.COPIED, "Runs of both, saved as GRO or PDB"),
    ANY := Writer(_TEXT, "another program", rb"", Times.MEANT, "The file names its times, in a header or a comment"),
)
BY_KEY = {writer.key: writer for writer in WRITERS}


def writer_in(start: bytes) -> Writer:
    """From a file's first bytes."""
    kind = next(name for name, pattern in _STARTS.items() if re.match(pattern, start))
    start = start[:4000] if kind == _DCD else start
    return next(writer for writer in WRITERS if writer.format == kind and re.search(writer.signature, start))


def is_placeholder(writer: Writer, interval: float, steps: float, start: float) -> bool:
    """Whether frames that are so many ps and steps apart, from this time on, only seem to have times.

    MDTraj and MDAnalysis count 1 ps for each frame or step, ZnH5MD 1 fs, and cpptraj 1 fs from 1 fs on. Converters also
    take the step of any DCD file for CHARMM's unit, which turns a round number into an odd one.
    """
    if writer.times is not Times.COPIED:
        return False
    counts_femtoseconds = (
        steps <= 1 and _are_close(interval, 1e-3) and (writer.format == _HDF5 or _are_close(start, 1e-3))
    )
    is_converted = _is_round(interval / AKMA) and not _is_round(interval)
    return _are_close(interval, max(steps, 1)) or counts_femtoseconds or is_converted


def _are_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=3e-6)


def _is_round(value: float) -> bool:
    return _are_close(value, float(f"{value:.3g}"))
