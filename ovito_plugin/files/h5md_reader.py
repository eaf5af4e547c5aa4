"""H5MD files and MDTraj's HDF5 files, read with h5py.

MDAnalysis's reader refuses a cell that is stored once and a 2D system, and passes over species, identifiers and images.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.io import FileReaderInterface

from ..core import Array, InputError, printable
from ..core.units import AVOGADRO, BOHR, ELEMENTARY_CHARGE
from ..core.writers import AKMA
from ..host.array_input import Named, build
from ..host.reading.attributes import LACKING
from ..host.reading.clocks import WRITER, writer_of
from .cells import vectors_of

_PROPERTIES = {
    "velocity": "Velocity",
    "force": "Force",
    "image": "Periodic Image",
    "species": "Particle Type",
    "id": "Particle Identifier",
    "mass": "Mass",
    "charge": "Charge",
}
# By the name of an element: the factors to ångström, picoseconds, e and u.
_LENGTHS = dict.fromkeys(("Angstrom", "angstrom", "Ang", "A", "Å"), 1.0) | {"bohr": BOHR, "Bohr": BOHR}
_LENGTHS |= {"pm": 0.01, "nm": 10.0, "um": 1e4, "mm": 1e7, "cm": 1e8, "m": 1e10}
_TIMES = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12, "second": 1e12, "AKMA": AKMA}
_CHARGES = {"e": 1.0, "C": 1 / ELEMENTARY_CHARGE}
_MASSES = dict.fromkeys(("u", "amu", "Da", "dalton"), 1.0) | {"g": AVOGADRO, "kg": 1e3 * AVOGADRO, "mol": AVOGADRO}
_UNITS = {"position": _LENGTHS, "box/edges": _LENGTHS, "velocity": _LENGTHS | _TIMES, "time": _TIMES}
_UNITS |= {"charge": _CHARGES, "mass": _MASSES}


@contextmanager
def particle_group(path: str) -> Iterator[Any]:
    """The group of particles with the most positions. For a file from MDTraj, its root."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if "coordinates" in file and "particles" not in file:
                yield file
                return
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


def stated_unit(dataset: Any) -> str:
    return _text(dataset.attrs.get("unit", "")).strip()


def factors_in(group: Any) -> dict[str, float]:
    """For the elements whose units are known. Unless that of the positions is, all stay as they are written."""
    positions = group["position"]
    units = {name: stated_unit(dataset_of(group[name])) for name in _UNITS if name in group}
    units |= {"time": stated_unit(positions["time"])} if is_time_dependent(positions) and "time" in positions else {}
    usual = {"box/edges": units["position"], "charge": "e", "mass": "u"}
    factors = {name: _factor(unit or usual.get(name, ""), _UNITS[name]) for name, unit in units.items()}
    return {name: factor for name, factor in factors.items() if factor} if factors["position"] else {}


def unusable_in(group: Any, factors: dict[str, float]) -> list[str]:
    """The elements whose unit is not known, and that would be taken for the usual one."""
    return [name for name in ("charge", "mass", "box/edges") if factors and name not in factors and name in group]


def _factor(unit: str, known: dict[str, float]) -> float | None:
    """For a unit such as "0.1 nm ps-1". None for one that is missing or has other parts."""
    factor, words = 1.0, unit.replace("/", " /").split()
    for word in words:
        if number := re.fullmatch(r"(\d+\.?\d*(?:[eE][+-]?\d\d?)?)([+-]\d\d?)?", word):  # H5MD writes 10-3 for a power.
            factor *= float(number[1]) ** int(number[2] or 1) if float(number[1]) else 0.0
        elif (found := re.fullmatch(r"(/?)([^\d^+-]+)\^?([+-]?\d)?", word)) and found[2] in known:
            factor *= known[found[2]] ** (int(found[3] or 1) * (-1 if found[1] else 1))
        else:
            return None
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
        if "position" not in group:
            return len(group["coordinates"])
        return len(group["position"]["value"]) if is_time_dependent(group["position"]) else 1


@np.errstate(over="ignore", invalid="ignore")  # An analysis names what is not finite.
def read_frame(path: str, frame: int) -> DataCollection:
    with particle_group(path) as group:
        if "position" not in group:
            return _of_mdtraj(group, frame)
        element, found, factors = group["position"], {}, factors_in(group)
        for name in "position", *_PROPERTIES, "box/edges":
            is_usable = name in group and name not in unusable_in(group, factors)
            if is_usable and (values := _at(group[name], element, frame)) is not None:
                found[name] = values * factors[name] if name in factors else values
        clocks = {
            name: _clock(element, name, frame)
            for name in ("step", "time")
            if is_time_dependent(element) and name in element
        }
        if "time" in clocks:
            clocks["time"] = float(clocks["time"]) * factors.get("time", 1.0)
        boundary = group["box"].attrs.get("boundary", "periodic") if "box" in group else "none"
        species = group["species"] if "species" in found else None
        names = (dataset_of(species).dtype.metadata or {}).get("enum", {}) if species is not None else {}
        lacks_velocities = "velocity" in group and "velocity" not in found
    present = found["id"] >= 0 if "id" in found else slice(None)  # A place that no particle has.
    columns: dict[str, Any] = {_PROPERTIES[name]: found[name][present] for name in found.keys() & _PROPERTIES.keys()}
    if names:
        columns["Particle Type"] = Named(columns["Particle Type"].astype(np.int32), {n: t for t, n in names.items()})
    periodic = [_text(word) == "periodic" for word in np.atleast_1d(boundary)]
    data = build(found["position"][present], found.get("box/edges"), periodic, columns)
    for name, attribute, kind in ("step", "Timestep", int), ("time", "Time", float):
        if name in clocks:
            data.attributes[attribute] = kind(clocks[name])
    if lacks_velocities:
        data.attributes[LACKING] = "velocities"
    return data


def _of_mdtraj(file: Any, frame: int) -> DataCollection:
    """Its format fixes the units, as nm and ps."""
    columns = {"Velocity": 10.0 * file["velocities"][frame]} if "velocities" in file else {}
    if "topology" in file and len(elements := _elements_in(file["topology"][0])) == file["coordinates"].shape[1]:
        columns["Particle Type"] = elements
    cell = None
    if "cell_lengths" in file and (lengths := file["cell_lengths"][frame]).all():
        cell = vectors_of(10.0 * lengths, file["cell_angles"][frame])
    data = build(10.0 * file["coordinates"][frame], cell, True, columns)
    data.attributes.update({"Time": float(file["time"][frame])} if "time" in file else {})
    return data


@lru_cache(maxsize=1)
def _elements_in(topology: bytes) -> Array:
    """A virtual site has none, and keeps its name."""
    residues = (residue for chain in json.loads(topology)["chains"] for residue in chain["residues"])
    atoms = sorted((atom for residue in residues for atom in residue["atoms"]), key=lambda atom: atom["index"])
    return np.array([atom["name"] if atom.get("element") in (None, "", "VS") else atom["element"] for atom in atoms])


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
        del data.objects[:]
        for item in read_frame(filename, frame_info or 0).objects:
            data.objects.append(item)
        data.attributes[WRITER] = writer_of({"SourceFile": filename}).key
