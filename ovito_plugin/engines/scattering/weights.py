"""How strongly a type scatters X-rays and neutrons."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.arrays import Array, frozen
from ...core.elements import element_named
from ...core.errors import InputError, printable, suggest
from .isotopes import substitutions

# The fits behind the form factors hold up to sin(θ)/λ = 6 per ångström.
_XRAY_Q_MAX = 24 * np.pi


@dataclass(frozen=True)
class Weights:
    radiation: str  # "xray" or "neutron".
    isotopes: str = ""
    angstroms: float = 1.0  # In the data's unit of length.

    def of(self, label: str, q: Array) -> Array:
        """The X-ray form factor in electrons, or the coherent neutron scattering length in fm."""
        if (found := element_named(label)) is None:
            raise InputError(
                f"The type '{label}' names no chemical element, so it has no {self.radiation} weight. Name the types "
                "by their symbols (Na, Cl, D, O2-) with --types or in load, and leave out sites that are no atoms."
            )
        if self.radiation == "neutron":
            return np.full(len(q), self._length(label, found[0]))
        if q.max() / self.angstroms > _XRAY_Q_MAX:
            raise InputError(
                f"q_max = {q.max():g} is beyond the X-ray form factors, which end at {_XRAY_Q_MAX:.1f} per angstrom. "
                "Lower it. If lengths are not in angstrom, name their unit (--length-unit)."
            )
        element, charge = _element_of(found[0]), found[1]  # An isotope has its element's electrons.
        try:
            return np.asarray((element.ion[charge] if charge else element).xray.f0(q / self.angstroms))
        except (KeyError, ValueError):
            raise InputError(
                f"No X-ray form factor is known for '{label}'. Name a neutral atom, or use another weighting."
            ) from None

    def require_known(self, labels: Sequence[str]) -> None:
        """Each of the isotopes must be for one of these types, or for its element."""
        known = list(dict.fromkeys([*labels, *(found[0].symbol for found in map(element_named, labels) if found)]))
        for name in substitutions(self.isotopes) if self.radiation == "neutron" else ():
            if name not in known:
                raise InputError(f"isotopes names '{printable(name)}', which no particle is. {suggest(name, known)}")

    def _length(self, label: str, own: Any) -> float:
        """Isotopes that take a type's places at random scatter coherently with their mean length."""
        given = substitutions(self.isotopes)
        mixture = given.get(label) or given.get(own.symbol, ())
        length = 0.0
        for share, atom in (*mixture, (1 - sum(share for share, _ in mixture), own)):
            if atom.number != own.number:
                raise InputError(f"isotopes puts {atom} in the place of '{label}', another element. Use --types.")
            if share > 1e-9 and atom.neutron.b_c is None:
                name = label if atom is own else atom
                raise InputError(f"No neutron scattering length is known for '{name}'. Use another weighting.")
            length += share * (atom.neutron.b_c or 0)
        return length


@lru_cache(maxsize=128)
def amplitudes(label: str, weights: Weights, q_min: float, q_max: float, nodes: int) -> Array:
    """At equal steps of q."""
    return frozen(weights.of(label, np.linspace(q_min, q_max, nodes)))


def _element_of(atom: Any) -> Any:
    return getattr(atom, "element", atom)
