"""The units of a data collection: those that `load` left in it, or else those in which OVITO reads its file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ovito.data import DataCollection

from ...core import InputError, Units
from ...core.dimensions import LENGTH, Dimension
from ...core.units import FRAME, Unit, systems, unit_named
from ...engines.tracks.clock_names import unit_of
from .attributes import VELOCITIES_PER_FRAME
from .clocks import writer_of

# Attributes. The first names one of `systems()`, and the others overrule it.
SYSTEM, LENGTH_UNIT, CLOCK_UNIT = "Input.units", "Input.length_unit", "Input.clock_unit"
TIME_UNIT = "Input.time_unit"  # That of `time_step`, which the user named.
VELOCITY_SYSTEM = "Input.velocity_units"  # The system of a second file that holds the velocities.

_BY_NAME = {
    r"\.(xtc|trr)": "gromacs",
    r"\.gro": "gro",
    r"\.dcd": "akma",
    r"\.(pdb|cif)": "angstrom",
    r"(poscar|contcar|xdatcar)[^/\\]*": "vasp",
}


def system_of(attributes: Mapping[str, Any]) -> str:
    if SYSTEM in attributes:
        return attributes[SYSTEM]
    path = str(attributes.get("SourceFile", ""))
    name = next((name for ending, name in _BY_NAME.items() if re.search(rf"(?i){ending}(\.gz)?$", path)), "unknown")
    return writer_of(attributes).system or name if name == "akma" else name


def angstroms_in_a_length(data: DataCollection) -> float:
    """1 if the unit is not known. All formats that are known by their names come out in ångström."""
    stated = {item.identifier: item.value for item in data.objects[:] if item.identifier in (SYSTEM, LENGTH_UNIT)}
    return _angstroms(stated.get(SYSTEM, "unknown"), stated.get(LENGTH_UNIT))


@lru_cache(maxsize=8)
def _angstroms(system: str, named: str | None) -> float:
    unit = systems().get(system, Units())["length"] if named is None else unit_named("length", named)
    return (unit.si or 1e-10) / 1e-10


def units_of(attributes: Mapping[str, Any]) -> Units:
    units = systems().get(system_of(attributes), Units())
    stated = attributes.get(CLOCK_UNIT) or next(filter(None, map(unit_of, attributes)), None)
    if stated and (CLOCK_UNIT in attributes or "time" not in units.known):
        units = replace(units.with_(time=unit_named("time", stated)), clock=1.0)
    if LENGTH_UNIT in attributes:
        units = units.with_(length=unit_named("length", attributes[LENGTH_UNIT]))
    if TIME_UNIT in attributes:
        own, named = units["time"].si, unit_named("time", attributes[TIME_UNIT])
        units = replace(units.with_(time=named), clock=units.clock * (own / named.si if own and named.si else 1))
    if VELOCITY_SYSTEM in attributes:
        units = units.with_(velocity=systems().get(attributes[VELOCITY_SYSTEM], Units())["velocity"])
    if VELOCITIES_PER_FRAME in attributes:
        units = units.with_(velocity=units["length"].per(Unit.named(FRAME)))
    return units


def electric_units(choice: str, own: Units, needed: Dimension) -> Units | None:
    """Those that convert a response to an electric field to SI, with the temperature in kelvin. None for reduced ones.

    `choice` is "reduced", "auto" for the data's own units, or a system. Charges of an unknown unit are in e.
    """
    if choice == "reduced":
        return None
    units = own if choice == "auto" else systems()[choice]
    if units["length"] != own["length"] and (own["length"].si or own["length"] == systems()["lj"]["length"]):
        raise InputError(f"units is '{choice}', but the lengths are in {own.text(LENGTH)}. Set it to 'auto'.")
    units = units if "charge" in units.known else units.with_(charge=systems()["metal"]["charge"])
    return None if units.to_si(needed) is None else units


def looks_like_kelvin_without_units(temperature: float, units: Units) -> bool:
    """No liquid in reduced units has a kT above 20."""
    return temperature > 20 and "length" not in units.known


def require_units_for(temperature: float, units: Units, choices: str) -> None:
    """`choices` are those of the trait `units` that take kelvin."""
    if looks_like_kelvin_without_units(temperature, units):
        raise InputError(
            f"The temperature of {temperature:g} looks like kelvin, but the data does not state its units. "
            f"Set units to {choices} (with charges in e), or to 'reduced' if it is kT."
        )
