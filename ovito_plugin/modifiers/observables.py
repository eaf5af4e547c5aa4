"""The particles' shapes and sizes, by the rules with which OVITO draws them."""

import math
from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses import observables as kinds
from ..analyses.observables import SystemObservables
from ..analyses.protocols import FramewiseAnalysis
from ..core import Array, Frame, InputError, Units, diagnostic, suggest
from ..core.dimensions import LENGTH, MASS
from ..engines.scale import crowding
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.parameters import unused_if
from ..host.reading.particles import (
    find_property,
    particles_of,
    read_frame,
    read_masses,
    read_property,
    read_scalar,
    values_of,
)
from ..host.reading.units import units_of

_SMALLEST_ATOM = 2e-30  # In m³. One in diamond takes nearly three times as much.
_ENERGY = "Potential Energy"


class SystemObservablesModifier(FramewiseModifier):
    """Density, cell size, packing fraction, energy and compressibility factor."""

    _command, _time_series = "observables", True
    _outputs: ClassVar = {
        "System.rho": "the number density N/V, without virtual sites",
        "System.mass_density": "the density in g/cm^3, if all masses and the units are known",
        "System.L_": "L_X, L_Y and L_Z are the distances between opposite faces of the cell",
        "System.packing_fraction": "the particles' volume over that of the cell; overlaps count twice",
        "System.E": "the mean energy per particle",
        "System.varE": "the variance of the energy over the particles",
        "System.T": "the temperature",
        "System.p": "the pressure",
        "System.Z": "the compressibility factor pV/NkT",
        "System.orientation_drift": "the mean of 3 (|q|^4 - 1)^2 over the quaternions q, with its min and max",
    }

    energy_property = p.particle_property(
        _ENERGY, "Energy property", "Input", "the energy of each particle", "Components"
    )
    use_energy_property = p.switch(True, "Use energy property", "Input", "turn this off to leave the energy out")
    temperature = p.text("Temperature", "State", "the temperature: a number, or the name of an attribute", "none")
    pressure = p.text("Pressure", "State", "the pressure: a number, or the name of an attribute", "none")
    boltzmann_constant = p.number(
        1.0, "Boltzmann constant", "State", "Boltzmann's constant, in your units of pressure x volume / temperature"
    )

    def _convert(self, name: str, value: Any) -> Any:
        if name in ("temperature", "pressure") and not isinstance(value, str):
            return "" if value is None else repr(float(value))
        return super()._convert(name, value)

    def _unused_parameters(self) -> dict[str, str]:
        has_state = self.temperature.strip() and self.pressure.strip()
        return super()._unused_parameters() | unused_if(
            not has_state, "it needs temperature and pressure", "boltzmann_constant"
        )

    def _read(self, data: DataCollection) -> Frame:
        particles = particles_of(data)
        fields = read_shapes(particles)
        energy = self.energy_property if self.use_energy_property else ""
        if energy and (energy != _ENERGY or find_property(particles, _ENERGY) is not None):
            fields["energy"] = read_scalar(particles, energy)
        if particles.orientations is not None:
            fields["quaternions"] = read_property(particles, "Orientation")
        masses = read_masses(particles)
        if masses is not None and (masses > 0).any():
            fields["mass"] = np.nan_to_num(masses, nan=-1.0)
        frame = read_frame(data, fields, self.only_selected)
        _read_density(units_of(data.attributes), frame)
        for symbol, trait in ("T", "temperature"), ("p", "pressure"):
            if text := getattr(self, trait).strip():
                _read_number(data, frame, symbol, trait, text)
        return frame

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        return SystemObservables(self.boltzmann_constant, first.cell.dim, bool(crowding(first)))


def _read_density(units: Units, frame: Frame) -> None:
    """In g/cm³, if all masses and the units are known. Reduced units that pass for ångström would give a wrong one."""
    mass, volume, masses = units.to_si(MASS), units.to_si(LENGTH**3), frame.fields.get("mass")
    if mass and volume and masses is not None and masses.min() >= 0 and frame.cell.dim == 3:
        volume *= frame.cell.volume
        if volume / frame.count > _SMALLEST_ATOM:
            frame.numbers["mass_density"] = mass * masses.sum() / volume / 1000


def _read_number(data: DataCollection, frame: Frame, symbol: str, trait: str, text: str) -> None:
    try:
        value = float(data.attributes.get(text, text))
    except (TypeError, ValueError):
        suggestion = suggest(text, list(data.attributes))
        frame.warnings.append(diagnostic("unknown-attribute", parameter=trait, text=text, suggestion=suggestion))
        return
    if not math.isfinite(value):
        raise InputError(f"The {trait} is {value}. Give a finite number, or none.")
    frame.numbers[symbol] = value


_KINDS = {
    "Sphere": kinds.ELLIPSOID,
    "Circle": kinds.ELLIPSOID,
    "Box": kinds.BOX,
    "Square": kinds.BOX,
    "Cylinder": kinds.CYLINDER,
    "Spherocylinder": kinds.SPHEROCYLINDER,
}


def read_shapes(particles: Particles) -> dict[str, Array]:
    """The fields "kind" and "size". A size is zero where only OVITO's default radius would apply."""
    common = "Sphere" if particles.vis is None else particles.vis.shape.name
    kind, radius = np.full(particles.count, _KINDS.get(common, kinds.UNKNOWN)), np.zeros(particles.count)
    if (types := particles.particle_types) is not None:
        ids = values_of(types)
        for entry in types.types:
            if entry.radius > 0:
                radius[ids == entry.id] = entry.radius
            if entry.shape.name != "Unspecified":
                kind[ids == entry.id] = _KINDS.get(entry.shape.name, kinds.UNKNOWN)
    if (own := particles.get("Radius")) is not None:
        radius = np.where(values_of(own) <= 0, radius, values_of(own))
    size = np.column_stack(
        [radius, radius, radius * np.where(np.isin(kind, (kinds.CYLINDER, kinds.SPHEROCYLINDER)), 2, 1)]
    )
    if (aspherical := particles.get("Aspherical Shape")) is not None:
        size = np.where(values_of(aspherical).any(axis=1, keepdims=True), np.abs(values_of(aspherical)), size)
    if (roundness := particles.get("Superquadric Roundness")) is not None:
        kind[((values_of(roundness) > 0) & (values_of(roundness) != 1)).any(axis=1)] = kinds.UNKNOWN
    return {"kind": kind, "size": size}
