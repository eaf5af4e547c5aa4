import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses.protocols import TemporalAnalysis
from ..core import Array, InputError, Warnings, diagnostic
from ..core.dimensions import CHARGE, LENGTH, TIME
from ..core.species import TYPE_PROPERTY
from ..host import parameters as p
from ..host.driving.temporal import TemporalDriver
from ..host.driving.time_step import FileClock
from ..host.driving.tracks import TimeContext, TrackLoader
from ..host.reading.molecules import molecule_numbers
from ..host.reading.particles import members_of_types, particles_of, read_scalar, read_selection, read_types, values_of
from ..host.reading.units import electric_units, require_units_for
from ..host.temporal import TemporalModifier

_NEEDED = CHARGE * LENGTH * TIME


class IonicConductivityModifier(TemporalModifier):
    """The ionic conductivity, its Nernst-Einstein estimate, Onsager coefficients and transference numbers."""

    _command = "conductivity"
    _outputs: ClassVar = {
        "charge-msd": "the mean squared displacement of all charge: Total, Self, and the pairs that add up to Total",
        "onsager-msd": "the mean product of the summed displacements, for each pair of types",
        "Conductivity.sigma": "the ionic conductivity",
        "Conductivity.nernst_einstein": "the conductivity that independent ions would have; also each type's share",
        "Conductivity.haven_ratio": "the Nernst-Einstein value divided by the conductivity",
        "Conductivity.transference": "the transference number of each type",
        "Conductivity.start": "the time at which the fit starts",
        "Onsager.L": "the Onsager coefficient of each pair of types",
    }
    _automatic: ClassVar = {"units": "auto"}

    charges = p.text(
        "Charges", "Input", "the charge of every type, as in Na=1,Cl=-1; empty takes the property Charge", "property"
    )
    reference_types = p.text(
        "Reference types",
        "Input",
        "measure from the center of mass of these types, such as the solvent; empty takes all followed particles",
        "all followed",
    )
    coordinates = p.COORDINATES
    temperature = p.TEMPERATURE
    units = p.choice(
        ("reduced", "angstrom-ps", "angstrom-fs", "auto"),
        "Units",
        "Units",
        "the units of length and time_step; auto takes those of the data. Real units need kelvin, and give S/m",
        **p.PRESENTATION,
    )

    def _values(self, data: DataCollection) -> Array:
        particles = particles_of(data)
        if not self.charges.strip() and "Charge" not in particles:
            raise InputError(
                "The input has no property 'Charge'. Give the charges by type in charges, as in Na=1,Cl=-1."
            )
        charges = self._by_type(particles) if self.charges.strip() else read_scalar(particles, "Charge")
        return np.column_stack([values_of(particles.positions), charges])

    def _loader(self) -> TrackLoader:
        types = p.listed_names(self.reference_types)
        return replace(super()._loader(), review=self._review, reference_types=types, reference_trait="reference_types")

    def _driver(self) -> TemporalDriver:
        return replace(super()._driver(), adjust=self._in_units)

    def _in_units(self, clock: FileClock) -> tuple[FileClock, Warnings]:
        """The trait `units` names those of the lengths and of the time step, unless the data knows better."""
        own = clock.units
        if self.units not in ("reduced", "auto") and (named := electric_units(self.units, own, _NEEDED)):
            factor = (own["time"].si or named["time"].si or 1) / (named["time"].si or 1)
            return replace(clock, units=replace(named, clock=own.clock * factor), is_labeled=True), []
        if self.units == "auto":
            require_units_for(self.temperature, own, "'angstrom-ps' or 'angstrom-fs'")
        if own["length"].si is None or electric_units(
            self.units, clock.timing(self.time_step, self.md_step).units, _NEEDED
        ):
            return clock, []
        cause, remedy = "units is 'reduced'", "Set units to 'auto' (--auto does)"
        if self.units == "auto":
            cause, remedy = "the time between frames is not known", "Set time_step and its unit (--time-unit)"
        return clock, [diagnostic("reduced-units", unit=own.text(LENGTH), cause=cause, remedy=remedy)]

    def _review(self, data: DataCollection) -> Warnings:
        particles, charges = particles_of(data), self._values(data)[:, 3]
        followed = read_selection(particles) if self.only_selected else np.ones(particles.count, bool)
        charged, reference = followed & (charges != 0), followed
        if types := p.listed_names(self.reference_types):
            reference = np.any(members_of_types(particles, types, "reference_types"), axis=0)
        if np.array_equal(charged, reference) and abs(np.sign(charges[charged]).mean()) == 1:
            raise InputError(
                "The ions all have charges of one sign, and are measured from their own centre of mass, so they "
                "carry no current. Name the types of the framework or the solvent in reference_types "
                "(--reference-types). They need not be selected."
            )
        return [diagnostic("bound-charges")] if _are_bound(data, charged) else []

    def _by_type(self, particles: Particles) -> Array:
        given, charges = _parsed(self.charges), np.full(particles.count, np.nan)
        for members, charge in zip(members_of_types(particles, given, "charges"), given.values(), strict=True):
            charges[members] = charge
        lacking = np.isnan(charges) & (read_selection(particles, may_be_empty=True) if self.only_selected else True)
        if lacking.any():
            ids, names = read_types(particles, TYPE_PROPERTY)
            assert ids is not None
            label = names.get(number := int(ids[lacking][0])) or number
            raise InputError(f"charges has no entry for the type '{label}'. Add one; a neutral type gets {label}=0.")
        return np.nan_to_num(charges)

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        from ..analyses.conductivity import Conductivity

        if not 0 < self.temperature < math.inf:
            unit = "as kT" if self.units == "reduced" else "in kelvin"
            raise InputError(f"The conductivity needs the temperature, which is {self.temperature:g}. Set it, {unit}.")
        return Conductivity(self.temperature, electric_units(self.units, context.units, _NEEDED), self.coordinates)


def _are_bound(data: DataCollection, charged: Array) -> bool:
    """Until a molecule's direction is forgotten, its turning moves charge just as diffusion does."""
    numbers, bonds = molecule_numbers(data), particles_of(data).bonds
    if bonds is not None and bonds.topology is not None and charged[values_of(bonds.topology)].all(axis=1).any():
        return True
    # Some writers put all atoms into one molecule, or into none.
    members = np.zeros(0) if numbers is None else numbers[charged]
    return bool(1 < len(np.unique(members[members != 0])) < np.count_nonzero(members))


def _parsed(text: str) -> dict[str, float]:
    entries = [entry.partition("=") for entry in text.strip(", ").split(",")]
    try:
        charges = {label.strip(): float(value.replace("−", "-")) for label, _, value in entries}
    except ValueError:
        charges = {}
    if len(charges) < len(entries) or not all(map(math.isfinite, charges.values())):
        raise InputError(f"charges cannot be '{text}'. Give each type one number, as in Na=1,Cl=-1.")
    return charges
