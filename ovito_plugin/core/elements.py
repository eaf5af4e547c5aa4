"""Chemical elements by the names of types, and the names that force fields give to residues and virtual sites."""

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


_AMINO_ACIDS = (
    "ALA|ARG|ASN|ASP|ASH|CYS|CYX|CYM|GLN|GLU|GLH|GLY|HIS|HID|HIE|HIP|HSD|HSE|HSP|ILE|LEU|LYS|LYN|MET|PHE|PRO|SER|THR"
    "|TRP|TYR|VAL"
)
AMINO_ACID = re.compile(rf"[NC]?({_AMINO_ACIDS})[A-Z12]?|ACE|NME|NH2")
NUCLEOTIDE = re.compile(r"[DR]?[ACGTU][35]?|ADE|CYT|GUA|THY|URA")
WATER = re.compile(r"SOL|WAT|HOH|H2O|DOD|TIP[345]?P?|T[345]P|TP[345]\w?|SPCE?|OPC3?|SWM[46]|HO[45]")
VIRTUAL_SITE = re.compile(r"M|OM|MW\d?|(EP|LP)\w*")
