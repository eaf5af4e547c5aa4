"""Chemical elements by the names of types."""

import re
from functools import lru_cache
from typing import Any

_LABEL = re.compile(r"(?P<symbol>[A-Z][a-z]?)(?:(?P<charge>\d?)(?P<sign>[+-])|\d+|_.*)?")


@lru_cache(maxsize=256)
def element_named(label: str) -> tuple[Any, int] | None:
    """The periodictable element and the charge of "Na", "O2-" or "Si1". Case matters: CA is no calcium."""
    import periodictable

    if not (match := _LABEL.fullmatch(label)):
        return None
    try:
        element = periodictable.elements.symbol(match["symbol"])
    except ValueError:
        return None
    return element, int(match["sign"] + (match["charge"] or "1")) if match["sign"] else 0


def element_mass(label: str) -> float | None:
    found = element_named(label)
    return None if found is None else float(found[0].mass)
