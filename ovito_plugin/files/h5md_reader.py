"""H5MD files, read with h5py.

MDAnalysis's reader refuses a cell that is stored once and a 2D system, and passes over species, identifiers and images.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.io import FileReaderInterface

from ..core import Array, InputError, printable
from ..host.array_input import Named, build
from ..host.reading.attributes import LACKING

_PROPERTIES = {
    "velocity": "Velocity",
    "force": "Force",
    "image": "Periodic Image",
    "species": "Particle Type",
    "id": "Particle Identifier",
    "mass": "Mass",
    "charge": "Charge",
}
# In ångström, and in picoseconds.
_LENGTHS = {"Angstrom": 1.0, "angstrom": 1.0, "A": 1.0, "Å": 1.0, "nm": 10.0, "pm": 0.01, "um": 1e4, "m": 1e10}
_TIMES = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12, "second": 1e12, "AKMA": 0.04888821}


@contextmanager
def particle_group(path: str) -> Iterator[Any]:
    """The group of particles with the most positions."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            groups = [group for group in file["particles"].values() if "position" in group]
            if not groups:
                raise InputError(f"'{path}' holds no positions. Write them to the trajectory.")
            yield max(groups, key=lambda group: dataset_of(group["position"]).shape[-2])
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"'{path}' is damaged or is no H5MD ({printable(str(error))}). Use a complete copy.") from None


def dataset_of(element: Any) -> Any:
    return element["value"] if is_time_dependent(element) else element


def is_time_dependent(element: Any) -> bool:
    return not hasattr(element, "shape")


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def unit_factor(dataset: Any) -> float | None:
    """To ångström and picoseconds, for a unit such as "nm ps-1". None for one that is missing or has other parts."""
    factor, words = 1.0, _text(dataset.attrs.get("unit", "")).replace("/", " /").split()
    for word in words:
        found = re.fullmatch(r"(/?)([^\d^+-]+)\^?([+-]?\d)?", word)
        if found is None or found[2] not in _LENGTHS | _TIMES:
            return None
        factor *= (_LENGTHS | _TIMES)[found[2]] ** (int(found[3] or 1) * (-1 if found[1] else 1))
    return factor if words else None


def _clock(element: Any, name: str, frames: Any) -> Any:
    """A single number is the interval, from an offset."""
    dataset = element[name]
    return dataset[frames] if dataset.shape else dataset.attrs.get("offset", 0) + dataset[()] * frames


def _at(element: Any, positions: Any, frame: int) -> Array | None:
    """Its value at that frame of the positions. None if it was not written then."""
    if not is_time_dependent(element):
        return element[()]
    count = len(element["value"])
    if is_time_dependent(positions) and "step" in element and "step" in positions:
        step = _clock(positions, "step", frame)
        if frame >= count or _clock(element, "step", frame) != step:
            found = np.flatnonzero(_clock(element, "step", np.arange(count)) == step)
            frame = int(found[0]) if len(found) else count
    return element["value"][frame] if frame < count else None


def frame_count(path: str) -> int:
    with particle_group(path) as group:
        return len(group["position"]["value"]) if is_time_dependent(group["position"]) else 1


@np.errstate(over="ignore", invalid="ignore")  # An analysis names what is not finite.
def fill(data: DataCollection, path: str, frame: int) -> None:
    with particle_group(path) as group:
        element, found = group["position"], {}
        for name in "position", *_PROPERTIES, "box/edges":
            if name in group and (values := _at(group[name], element, frame)) is not None:
                is_scaled = name in ("position", "velocity", "box/edges")
                found[name] = values * (unit_factor(dataset_of(group[name])) or 1.0) if is_scaled else values
        clocks = {
            name: _clock(element, name, frame)
            for name in ("step", "time")
            if is_time_dependent(element) and name in element
        }
        if "time" in clocks:
            clocks["time"] *= unit_factor(element["time"]) or 1.0
        boundary = group["box"].attrs.get("boundary", "periodic") if "box" in group else "none"
        species = group["species"] if "species" in found else None
        names = (dataset_of(species).dtype.metadata or {}).get("enum", {}) if species is not None else {}
        lacks_velocities = "velocity" in group and "velocity" not in found
    present = found["id"] >= 0 if "id" in found else slice(None)  # A place that no particle has.
    columns: dict[str, Any] = {_PROPERTIES[name]: found[name][present] for name in found.keys() & _PROPERTIES.keys()}
    if names:
        columns["Particle Type"] = Named(columns["Particle Type"].astype(np.int32), {n: t for t, n in names.items()})
    periodic = [_text(word) == "periodic" for word in np.atleast_1d(boundary)]
    del data.objects[:]
    for item in build(found["position"][present], found.get("box/edges"), periodic, columns).objects:
        data.objects.append(item)
    for name, attribute, kind in ("step", "Timestep", int), ("time", "Time", float):
        if name in clocks:
            data.attributes[attribute] = kind(clocks[name])
    if lacks_velocities:
        data.attributes[LACKING] = "velocities"


class _H5mdReader(FileReaderInterface):
    """Reads H5MD files for `load`."""

    __module__ = "ovito_plugin"

    @staticmethod
    def detect(filename: str) -> bool:
        return False

    def scan(self, filename: str, register_frame: Callable[..., None]) -> None:
        for frame in range(frame_count(filename)):
            register_frame(frame_info=frame)

    def parse(self, data: DataCollection, *, filename: str, frame_info: Any, **kwargs: Any) -> None:
        fill(data, filename, frame_info or 0)
