import math
from typing import Any

from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis
from ..analyses.observables import SystemObservables
from ..core.errors import InputError, suggest
from ..core.frame import Frame
from ..host import parameters as p
from ..host.checks import idle_if
from ..host.framewise import FramewiseModifier
from ..host.reading.particles import find_property, particles_of, read_frame, read_property, read_scalar
from ..host.reading.shapes import read_shapes

_ENERGY = "Potential Energy"


class SystemObservablesModifier(FramewiseModifier):
    """Density, cell size, packing fraction, energy and compressibility factor."""

    _command, _time_series = "observables", True

    energy_property = p.particle_property(
        _ENERGY, "Energy property", "Input", "the energy of each particle", "Components"
    )
    use_energy_property = p.switch(True, "Use energy property", "Input", "off leaves the energy out")
    temperature = p.text("Temperature", "State", "a number, or the name of an attribute", "none")
    pressure = p.text("Pressure", "State", "a number, or the name of an attribute", "none")
    boltzmann_constant = p.number(1.0, "Boltzmann constant", "State", "in the units of pressure x volume / temperature")

    def _convert(self, name: str, value: Any) -> Any:
        if name in ("temperature", "pressure") and not isinstance(value, str):
            return "" if value is None else repr(float(value))
        return super()._convert(name, value)

    def _idle(self) -> dict[str, str]:
        has_state = self.temperature.strip() and self.pressure.strip()
        return super()._idle() | idle_if(not has_state, "it needs temperature and pressure", "boltzmann_constant")

    def _read(self, data: DataCollection) -> Frame:
        particles = particles_of(data)
        fields = read_shapes(particles)
        energy = self.energy_property if self.use_energy_property else ""
        if energy and (energy != _ENERGY or find_property(particles, _ENERGY) is not None):
            fields["energy"] = read_scalar(particles, energy)
        if particles.orientations is not None:
            fields["quaternions"] = read_property(particles, "Orientation")
        frame = read_frame(data, fields, self.only_selected)
        for symbol, trait in ("T", "temperature"), ("p", "pressure"):
            if text := getattr(self, trait).strip():
                _read_number(data, frame, symbol, trait, text)
        return frame

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        return SystemObservables(self.boltzmann_constant, first.cell.dim)


def _read_number(data: DataCollection, frame: Frame, symbol: str, trait: str, text: str) -> None:
    try:
        value = float(data.attributes.get(text, text))
    except (TypeError, ValueError):
        frame.warnings.append(
            f"The {trait} is left out: '{text}' is neither a number nor a numeric attribute. "
            f"{suggest(text, list(data.attributes))}"
        )
        return
    if not math.isfinite(value):
        raise InputError(f"The {trait} is {value}. Give a finite number, or none.")
    frame.numbers[symbol] = value
