"""H5MD, and MDTraj's own HDF5 files. `h5md_reader.py` reads their frames."""

import importlib.util
from typing import Any

import numpy as np

from ...core import InputError, InputFile, diagnostic
from ...host.reading.units import VELOCITY_SYSTEM
from ..format_protocol import Format, Hints, Prepared
from ..h5md_reader import (
    _H5mdReader,
    dataset_of,
    factors_in,
    frame_count,
    is_time_dependent,
    particle_group,
    stated_unit,
    unusable_in,
)
from ..temporary_copies import readable


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("h5py") is None:
        raise InputError(f"'{file.name}' is an HDF5 file. To read it, install this package with the extra [h5md].")
    path = readable(file).path
    prepared = Prepared(path, frame_count(str(path)), is_exact=False, options={"input_format": _H5mdReader})
    with particle_group(str(path)) as group:
        if "position" in group:
            _review_h5md(file, group, prepared)
        elif "time" in group:
            prepared.refine_times("Time", group["time"][:])
    return prepared


def _review_h5md(file: InputFile, group: Any, prepared: Prepared) -> None:
    """Each unit is optional."""
    factors, positions = factors_in(group), group["position"]
    if "position" not in factors:
        prepared.units, prepared.system = "as written", "unknown"
    elif "time" not in factors:
        prepared.units, prepared.system = "Å; times as written", "angstrom"
    if "velocity" in group and ("velocity" in factors) != ("time" in factors):
        prepared.fixups.append(("constants", {VELOCITY_SYSTEM: "angstrom-ps" if "velocity" in factors else "unknown"}))
    for name in unusable_in(group, factors):
        unit = stated_unit(dataset_of(group[name]))
        prepared.warnings.append(diagnostic("unknown-unit", file=file.name, name=name, unit=unit))
    if is_time_dependent(positions) and "time" in positions and positions["time"].dtype == np.float32:
        times, steps = positions["time"], positions.get("step")
        if times.shape:
            own_steps = steps[:] if steps is not None and steps.shape else None
            prepared.refine_times("Time", times[:], own_steps, factors.get("time", 1.0))
    if others := [name for name, other in group.parent.items() if other != group and "position" in other]:
        prepared.notes.append(f"read the largest group of particles, and not {', '.join(others)}")


def _format(name: str, units: str, mark: bytes, suffix: str) -> Format:
    def recognizes(file: InputFile) -> bool:
        return file.start.startswith(b"\x89HDF") and (mark in file.start or file.suffix == suffix)

    return Format(
        name, units, recognizes, _prepare, has_origin=False, may_be_fitted=True, system="angstrom-ps", states_units=True
    )


H5MD = _format("H5MD", "Å, ps, if the file names its units", b"h5md", ".h5md")
MDTRAJ = _format("MDTraj HDF5", "Å (from nm), ps", b"Pande", ".h5")
