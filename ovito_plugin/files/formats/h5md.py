"""H5MD files, read with h5py.

MDAnalysis's reader refuses a cell that is stored once and a 2D system, and passes over species, identifiers and images.
"""

import importlib.util
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core.arrays import Array
from ...core.errors import InputError, printable
from ...core.input_file import InputFile
from ...host.array_input import Named, build
from ...host.reading.particles import LACKING
from ..copies import readable
from ..format_protocol import Format, Hints, Prepared
from ..python_readers import _H5mdReader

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
def _group(path: str) -> Iterator[Any]:
    """The group of particles with the most positions."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            groups = [group for group in file["particles"].values() if "position" in group]
            if not groups:
                raise InputError(f"'{path}' holds no positions. Write them to the trajectory.")
            yield max(groups, key=lambda group: _values(group["position"]).shape[-2])
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"'{path}' is damaged or is no H5MD ({printable(str(error))}). Use a complete copy.") from None


def _values(element: Any) -> Any:
    return element["value"] if _changes(element) else element


def _changes(element: Any) -> bool:
    return not hasattr(element, "shape")


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _factor(dataset: Any) -> float | None:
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
    if not _changes(element):
        return element[()]
    count = len(element["value"])
    if _changes(positions) and "step" in element and "step" in positions:
        step = _clock(positions, "step", frame)
        if frame >= count or _clock(element, "step", frame) != step:
            found = np.flatnonzero(_clock(element, "step", np.arange(count)) == step)
            frame = int(found[0]) if len(found) else count
    return element["value"][frame] if frame < count else None


def frame_count(path: str) -> int:
    with _group(path) as group:
        return len(group["position"]["value"]) if _changes(group["position"]) else 1


@np.errstate(over="ignore", invalid="ignore")  # An analysis names what is not finite.
def fill(data: DataCollection, path: str, frame: int) -> None:
    with _group(path) as group:
        element, found = group["position"], {}
        for name in "position", *_PROPERTIES, "box/edges":
            if name in group and (values := _at(group[name], element, frame)) is not None:
                is_scaled = name in ("position", "velocity", "box/edges")
                found[name] = values * (_factor(_values(group[name])) or 1.0) if is_scaled else values
        clocks = {
            name: _clock(element, name, frame) for name in ("step", "time") if _changes(element) and name in element
        }
        if "time" in clocks:
            clocks["time"] *= _factor(element["time"]) or 1.0
        boundary = group["box"].attrs.get("boundary", "periodic") if "box" in group else "none"
        species = group["species"] if "species" in found else None
        names = (_values(species).dtype.metadata or {}).get("enum", {}) if species is not None else {}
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


def _prepare(file: InputFile, hints: Hints) -> Prepared:
    if importlib.util.find_spec("h5py") is None:
        raise InputError(f"'{file.name}' is an H5MD file. To read it, install this package with the extra [h5md].")
    path = readable(file).path
    prepared = Prepared(path, frame_count(str(path)), is_exact=False, options={"input_format": _H5mdReader})
    with _group(str(path)) as group:
        if _factor(_values(group["position"])) is None:
            prepared.units, prepared.system = "as written", "unknown"
        elif not (_changes(group["position"]) and "time" in group["position"] and _factor(group["position/time"])):
            prepared.system = "angstrom"
        if len(others := [name for name, other in group.parent.items() if other != group and "position" in other]):
            prepared.notes.append(f"read the largest group of particles, and not {', '.join(others)}")
    return prepared


def _recognises(file: InputFile) -> bool:
    return file.start.startswith(b"\x89HDF") and (b"h5md" in file.start or file.suffix == ".h5md")


H5MD = Format(
    "H5MD",
    "Å, ps, if the file names its units",
    _recognises,
    _prepare,
    has_origin=False,
    may_be_fitted=True,
    system="angstrom-ps",
    states_units=True,
)
