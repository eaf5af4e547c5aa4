"""How strongly a type scatters X-rays and neutrons."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...core import Array, InputError, Warnings, abridged, diagnostic, option, printable, suggest
from ...core.species import element_named

# The fits behind the form factors hold up to sin(θ)/λ = 6 per ångström.
_XRAY_Q_MAX = 24 * np.pi
_ABSORBS = 0.02  # A smaller imaginary part, as a share of the length, changes an intensity by under 0.04%.


@dataclass(frozen=True)
class Weights:
    radiation: str  # "xray" or "neutron".
    isotopes: str = ""
    angstroms: float = 1.0  # In the data's unit of length.
    wavelength: float = 0.0  # In ångström; 0 is that of the tables.

    def of(self, label: str, q: Array) -> Array:
        """The X-ray form factor in electrons, or the coherent neutron scattering length in fm.

        That of a nucleus that absorbs is complex.
        """
        if (found := element_named(label)) is None:
            raise InputError(
                f"The type '{label}' names no chemical element, so it has no {self.radiation} weight. Name the types "
                "by their symbols (Na, Cl, D, O2-) with --types or in load, and leave out sites that are no atoms."
            )
        if self.radiation == "neutron":
            return np.full(len(q), self._length(label))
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

    def diagnostics(self, labels: Sequence[str]) -> Warnings:
        """For nuclei with a resonance near thermal energies."""
        nuclei = [atom for label in labels for _, atom in self._nuclei(label)] if self.radiation == "neutron" else []
        if not (open_ones := [a for a in nuclei if a.neutron.is_energy_dependent and not self._is_tabulated(a)]):
            return []
        has_tables = not self.wavelength and any(atom.neutron.nsf_table is not None for atom in open_ones)
        remedy = f"Give {option('wavelength')}" if has_tables else "No table covers this one, so compare with care"
        return [diagnostic("wavelength-dependent", nuclei=abridged(sorted(set(map(str, open_ones)))), remedy=remedy)]

    def _is_tabulated(self, atom: Any) -> bool:
        table = atom.neutron.nsf_table
        return table is not None and table[0][0] <= self.wavelength <= table[0][-1]

    def _nuclei(self, label: str) -> "Mixture":
        element, given = element_named(label), substitutions(self.isotopes)
        assert element is not None
        own = element[0]
        mixture = given.get(label) or given.get(own.symbol, ())
        for share, atom in (found := (*mixture, (1 - sum(share for share, _ in mixture), own))):
            if atom.number != own.number:
                raise InputError(f"isotopes puts {atom} in the place of '{label}', another element. Use --types.")
            if share > 1e-9 and atom.neutron.b_c is None:
                name = label if atom is own else atom
                raise InputError(f"No neutron scattering length is known for '{name}'. Use another weighting.")
        return tuple((share, atom) for share, atom in found if share > 1e-9)

    def _length(self, label: str) -> complex | float:
        """Isotopes that take a type's places at random scatter coherently with their mean length."""
        length = 0j
        for share, atom in self._nuclei(label):
            usual = complex(atom.neutron.b_c, np.imag(atom.neutron.b_c_complex or 0))
            length += share * (
                np.interp(self.wavelength, *atom.neutron.nsf_table) if self._is_tabulated(atom) else usual
            )
        return length if abs(length.imag) > _ABSORBS * abs(length) else length.real


@lru_cache(maxsize=128)
def amplitudes(label: str, weights: Weights, q_min: float, q_max: float, nodes: int) -> Array:
    """At equal steps of q."""
    values = weights.of(label, np.linspace(q_min, q_max, nodes))
    values.flags.writeable = False
    return values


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
