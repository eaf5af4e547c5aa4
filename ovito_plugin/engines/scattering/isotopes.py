"""The trait `isotopes`: "H=D", "H=0.5D", "Li=7Li, Ni=0.9Ni-62+0.1Ni-60"."""

import re
from functools import lru_cache
from typing import Any

from ...core.errors import InputError, printable

Mixture = tuple[tuple[float, Any], ...]  # Shares, and the periodictable isotopes that take them.

_TERM = re.compile(
    r"(?:(?P<percent>\d+(?:\.\d*)?) *%|(?P<share>\d*\.\d+|[01](?= *\*| +|[DT]$)))?[ *]*"
    r"(?P<before>\d{1,3})?(?P<symbol>[A-Z][a-z]?)(?:[-\[]?(?P<after>\d{1,3})\]?)?"
)


@lru_cache(maxsize=16)
def substitutions(text: str) -> dict[str, Mixture]:
    """By the type or the element that they are for."""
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
