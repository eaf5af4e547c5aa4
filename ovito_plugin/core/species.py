"""Particle types, and their chemical elements. They go by name, because a reader may number them anew in each frame."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .frame import Frame
from .limits import MAX_TYPES
from .sums import Sums

TYPE_PROPERTY = "Particle Type"
NO_ELEMENT = 1000  # From this id on, `load` numbers the types that are no element. An element has its atomic number.
_SEPARATOR = "\0"
_TAKEN = ("Total", "Error")  # By results that stand beside those of the types.
_FEW = 20_000  # Particles.


@dataclass(frozen=True)
class Species:
    labels: tuple[str, ...]  # Of the types that occur, by their numeric id.
    classes: Array  # Each particle's index into the labels.
    counts: Array

    @classmethod
    def of(cls, frame: Frame) -> "Species":
        ids = frame.fields.get("type")
        if ids is None or frame.count > _FEW:
            return cls.from_ids(ids, frame.type_names, frame.count)
        return _of_the_same_types(ids.astype(np.int64, copy=False).tobytes(), tuple(frame.type_names.items()))

    @classmethod
    def from_ids(cls, ids: Array | None, type_names: dict[int, str], count: int) -> "Species":
        """Without ids there are no labels, and one class."""
        if ids is None:
            return cls((), np.zeros(count, np.intp), np.array([count]))
        if ids.min() >= 0 and ids.max() < 2**20:  # The usual case needs no sort.
            members = np.bincount(ids)
            present = np.flatnonzero(members)
            places, members = (np.cumsum(members > 0) - 1)[ids], members[present]
        else:
            present, places, members = np.unique(ids, return_inverse=True, return_counts=True)
        if len(present) > MAX_TYPES:
            raise InputError(
                f"The type property has {len(present)} different values, and the limit is {MAX_TYPES}. "
                "Choose another type_property; or, in an analysis that has it, turn partial off."
            )
        names = [type_names.get(number) or str(number) for number in present.tolist()]
        names = [f"type {name}" if name in _TAKEN else name for name in names]
        labels = tuple(dict.fromkeys(names))
        merged = np.array([labels.index(name) for name in names])
        classes = places if len(labels) == len(names) else merged[places]
        return cls(labels, classes, np.bincount(merged, members).astype(np.int64))


@lru_cache(maxsize=1)
def _of_the_same_types(ids: bytes, names: tuple[tuple[int, str], ...]) -> Species:
    """Most runs have the same in every frame."""
    return Species.from_ids(np.frombuffer(ids, np.int64), dict(names), len(ids) // 8)


def key(kind: str, *labels: str) -> str:
    """The name under which a type's or a pair's sums are kept."""
    return _SEPARATOR.join([kind, *labels])


def key_parts(name: str) -> list[str]:
    return name.split(_SEPARATOR)


def labels_in(means: Sums, first: Sequence[str]) -> list[str]:
    """The first frame's types in their order, then those of later frames, sorted. Each has a key "type"."""
    prefix = key("type", "")
    later = {name.removeprefix(prefix) for name in means if name.startswith(prefix)} - set(first)
    return [*first, *sorted(later, key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(20), label))]


def pair_names(pairs: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(f"{a}-{b}" for a, b in pairs)


def file_names(labels: Sequence[str]) -> list[str]:
    """A table's identifier is also a file's name, which some systems take without regard to case."""
    stems = [re.sub(r"[^\w+]", "_", label)[:40] for label in labels]
    taken = [stem.lower() for stem in stems]
    return [stem if taken.count(stem.lower()) == 1 else f"{stem}#{n}" for n, stem in enumerate(stems, start=1)]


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
WATER = re.compile(r"SOL|WAT|HOH|H2O|DOD|TIP[345]?P?|T[345]P|TP[345]\w?|SPCE?|OPC3?|SWM[46]?|HO[45]")
VIRTUAL_SITE = re.compile(r"M|OM|MW\d?|(EP|LP)\w*")
