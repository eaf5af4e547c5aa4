"""Four-site water whose file has three sites. LAMMPS's TIP4P keeps the charge of the fourth, M, on the oxygen."""

from typing import NamedTuple

import numpy as np

from ...core import Array, InputError, option, ratio
from .grouping import Molecules

# By a hydrogen's charge in e: the model, and the distance from O to M in Å.
_MODELS = {
    0.52: ("TIP4P", 0.15),
    0.52422: ("TIP4P-Ew", 0.125),
    0.52587: ("TIP4P-FB", 0.1053),
    0.5564: ("TIP4P/2005", 0.1546),
    0.5897: ("TIP4P/Ice", 0.1577),
    0.67914: ("OPC", 0.1594),
}


class MSite(NamedTuple):
    shortening: Array | None  # Of each molecule's dipole, which lies along the bisector.
    doubt: str = ""  # Why the dipoles seem to lack it.

    @classmethod
    def of(cls, molecules: Molecules, charges: Array, distance: float, pair_style: str | None) -> "MSite":
        """A water is a neutral molecule of three atoms, two of which have the same positive charge."""
        rows = np.flatnonzero(molecules.sizes == 3)
        low, one, other = np.sort(charges[molecules.order[molecules.starts[rows, None] + np.arange(3)]]).T
        is_water = (one > 0) & np.isclose(one, other, 1e-4, 0) & np.isclose(-low, one + other, 1e-3, 0)
        if distance:
            if not is_water.any():
                raise InputError(
                    f"{option('m_site')} is for water of three charged atoms, and there is none. Leave it out."
                )
            shortening = np.zeros(len(molecules.sizes))
            shortening[rows[is_water]] = -distance * low[is_water]
            return cls(shortening)
        for charge, (model, usual) in _MODELS.items():
            if (np.abs(one[is_water] - charge) < 1e-4).any():
                return cls(None, f"the water has the charges of {model}, whose M site is {usual} Å from the oxygen")
        return cls(None, f"the pair style is {pair_style}" if pair_style and is_water.any() else "")

    def moved(self, dipoles: Array) -> Array:
        if self.shortening is None:
            return dipoles
        return dipoles * (1 - ratio(self.shortening, np.linalg.norm(dipoles, axis=1), 0.0))[:, None]
