import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from ovito.data import DataCollection, Particles

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from ..core.errors import InputError
from ..host import parameters as p
from ..host.molecules import molecule_numbers
from ..host.reading import (
    TYPE_PROPERTY,
    members_of_types,
    particles_of,
    read_scalar,
    read_selection,
    read_types,
    values_of,
)
from ..host.temporal import TemporalModifier
from ..host.temporal_driver import TemporalDriver


class IonicConductivityModifier(TemporalModifier):
    """The ionic conductivity from the motion of all charge, its Nernst-Einstein estimate, and the Haven ratio."""

    _command = "conductivity"
    _outputs = ("charge-msd",)

    charges = p.text("Charges", "Input", "by type, as in Na=1,Cl=-1; empty takes the property Charge", "property")
    coordinates = p.coordinates()
    temperature = p.number(
        0.0, "Temperature", "Units", "in kelvin, or kT in reduced units; required", exclude_low=False, **p.PRESENTATION
    )
    units = p.choice(
        ("reduced", "angstrom-ps", "angstrom-fs"),
        "Units",
        "Units",
        "of length and time_step; the last two take K and e, and give S/m",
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

    def _driver(self) -> TemporalDriver:
        return replace(super()._driver(), review=self._charges_in_molecules)

    def _charges_in_molecules(self, data: DataCollection) -> list[str]:
        """Until a molecule's direction is forgotten, its turning moves charge just as diffusion does."""
        particles, charged = particles_of(data), self._values(data)[:, 3] != 0
        if self.only_selected:
            charged &= read_selection(particles)
        numbers, bonds = molecule_numbers(data), particles.bonds
        members = np.zeros(0) if numbers is None else numbers[charged]
        is_bonded = (
            bonds is not None and bonds.topology is not None and charged[values_of(bonds.topology)].all(axis=1).any()
        )
        # Some writers put all atoms into one molecule, or into none.
        if not (is_bonded or 1 < len(np.unique(members[members != 0])) < np.count_nonzero(members)):
            return []
        return [
            "Charged atoms are bound in molecules, whose turning can pass for conduction and inflates the "
            "Nernst-Einstein value. Analyse the molecules' centres (--molecules), which carry the net charges."
        ]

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

    def _analysis(self, attributes: Mapping[str, Any]) -> TemporalAnalysis[Any]:
        from ..analyses.conductivity import Conductivity

        return Conductivity(self.temperature, self.units, self.coordinates)


def _parsed(text: str) -> dict[str, float]:
    entries = [entry.partition("=") for entry in text.strip(", ").split(",")]
    try:
        charges = {label.strip(): float(value.replace("−", "-")) for label, _, value in entries}
    except ValueError:
        charges = {}
    if len(charges) < len(entries) or not all(map(math.isfinite, charges.values())):
        raise InputError(f"charges cannot be '{text}'. Give each type one number, as in Na=1,Cl=-1.")
    return charges
