"""How strongly a type scatters X-rays and neutrons."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...core import Array, InputError, frozen, printable, suggest
from ...core.species import element_named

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


Mixture = tuple[tuple[float, Any], ...]  # Shares, and the periodictable isotopes that take them.

_TERM = re.compile(
    r"(?:(?P<percent>\d+(?:\.\d*)?) *%|(?P<share>\d*\.\d+|[01](?= *\*| +|[DT]$)))?[ *]*"
    r"(?P<before>\d{1,3})?(?P<symbol>[A-Z][a-z]?)(?:[-\[]?(?P<after>\d{1,3})\]?)?"
)


@lru_cache(maxsize=16)
def substitutions(text: str) -> dict[str, Mixture]:
    """From the trait `isotopes`, such as "H=0.5D, Li=7Li, Ni=0.9Ni-62+0.1Ni-60": by their type or element."""
    found: dict[str, Mixture] = {}
    for entry in filter(None, map(str.strip, re.split("[,;]", text))):
        name, _, mixture = map(str.strip, entry.partition("="))
        terms = [_TERM.fullmatch(term.strip()) for term in mixture.split("+")]
        if not name or name in found or not all(terms):
            raise InputError(
                f"isotopes cannot be '{printable(text)}'. Name each type or element once, as in H=D, H=0.5D or "
                "Li=Li-7, with commas between them and a point in a share."
            )
        found[name] = tuple(_term(term) for term in terms if term)
        if sum(share for share, _ in found[name]) > 1 + 1e-9:
            raise InputError(f"The shares in isotopes add up to more than 1 for '{printable(name)}'. Lower them.")
    return found


def _term(term: re.Match[str]) -> tuple[float, Any]:
    import periodictable

    share = float(term["percent"]) / 100 if term["percent"] else float(term["share"] or 1)
    number = term["before"] or term["after"]
    try:
        element = periodictable.elements.symbol(term["symbol"])
        isotope = element[int(number)] if number else element
    except (ValueError, KeyError, TypeError):
        isotope = None
    # "0.57Li" may be meant as half Li-7. Hydrogen alone has isotopes with symbols of their own.
    if isotope is None or not (number or isotope.number == 1):
        raise InputError(f"'{printable(term[0])}' in isotopes names no isotope. Write D, Li-7, or 0.5 Li-7 for a half.")
    return share, isotope
