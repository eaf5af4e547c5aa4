"""The units of the base quantities, and from them that of any dimension. They name numbers, and convert none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from .dimensions import Dimension, Quantity
from .errors import printable
from .writers import AKMA

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ORDER = ("mass", "charge", "energy", "force", "length", "velocity", "radian", "time")
FRAME = "frame"
BOHR, ATOMIC_VELOCITY = 0.529177210903, 21876.9126364  # In Å, and in Å/ps.
ASE_TIME = 10.18050571  # In fs.


class Unit(NamedTuple):
    symbols: tuple[tuple[str, int], ...]  # With their powers.
    si: float | None = None

    @staticmethod
    def named(symbol: str, si: float | None = None) -> "Unit":
        return Unit(((symbol, 1),), si)

    def per(self, other: "Unit") -> "Unit":
        si = None if self.si is None or other.si is None else self.si / other.si
        return Unit(self.symbols + tuple((symbol, -power) for symbol, power in other.symbols), si)


_FIXED = {
    "radian": Unit.named("rad", 1.0),
    "degree": Unit.named("°", math.pi / 180),
    "siemens": Unit.named("S", 1.0),
    "metre": Unit.named("m", 1.0),
    "gram": Unit.named("g", 1e-3),
    "centimetre": Unit.named("cm", 1e-2),
    "barn": Unit.named("barn"),
    "electron": Unit.named("electrons"),
}


@dataclass(frozen=True)
class Units:
    """A base quantity that is missing here has an unknown unit, and goes by its own name."""

    known: Mapping[str, Unit] = field(default_factory=dict)
    clock: float = 1.0  # The unit of the file's own times, in that of "time".

    def __getitem__(self, base: str) -> Unit:
        return self.known.get(base) or _FIXED.get(base) or Unit.named(base)

    def with_(self, **units: Unit) -> "Units":
        return replace(self, known={**self.known, **units})

    def text(self, dimension: Dimension) -> str:
        """Such as "Å²/ps", or "length²/frame" where that is all that is known."""
        powers: dict[str, int] = {}
        for base, power in sorted(dimension.powers, key=lambda item: (*_ORDER, item[0]).index(item[0])):
            for symbol, own in self[base].symbols:
                powers[symbol] = powers.get(symbol, 0) + power * own
        above, below = (
            [printable(symbol, 40) + (str(abs(n)).translate(_SUPERSCRIPTS) if abs(n) > 1 else "") for symbol, n in side]
            for side in (
                [item for item in powers.items() if item[1] > 0],
                [item for item in powers.items() if item[1] < 0],
            )
        )
        top = " ".join(above)
        if not below:
            return "frames" if top == FRAME else top
        return f"{top or 1}/{below[0] if len(below) == 1 else '(' + ' '.join(below) + ')'}"

    def to_si(self, dimension: Dimension) -> float | None:
        """The factor, if there is one."""
        factor = 1.0
        for base, power in dimension.powers:
            if (si := self[base].si) is None:
                return None
            factor *= si**power
        return factor

    def label(self, name: str) -> str:
        """For an axis: with the unit, unless nothing is known of it."""
        if not isinstance(name, Quantity):
            return name
        is_known = any(base in self.known or base in _FIXED for base, _ in name.dimension.powers)
        return f"{name.symbol} ({self.text(name.dimension)})" if is_known else name.symbol

    def amount(self, value: float, dimension: Dimension) -> str:
        """For a sentence."""
        return f"{value:.4g}{self.suffix(dimension)}"

    def suffix(self, dimension: Dimension) -> str:
        """What follows a number: a space and the unit, if anything is known of it."""
        return f" {self.text(dimension)}" if any(base in self.known for base, _ in dimension.powers) else ""


# CODATA 2018. Importing them from SciPy would slow every start.
ELEMENTARY_CHARGE, BOLTZMANN, LIGHT_SPEED = 1.602176634e-19, 1.380649e-23, 299792458.0
VACUUM_PERMITTIVITY = 8.8541878128e-12
_DALTON, AVOGADRO, _HARTREE = 1.66053906660e-27, 6.02214076e23, 4.3597447222071e-18
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0}
_SIZES = {
    "length": {"Å": 1e-10, "bohr": 1e-10 * BOHR, "cm": 1e-2}
    | {f"{prefix}m": size for prefix, size in _PREFIXES.items()},
    "time": {"min": 60.0} | {f"{prefix}s": size for prefix, size in _PREFIXES.items()},
}
_SPELLINGS = {"A": "Å", "\u212b": "Å", "angstrom": "Å", "Angstrom": "Å", "micron": "µm", "sec": "s", "second": "s"}
_SPELLINGS |= {f"{prefix}{unit}": f"µ{unit}" for prefix in "uμ" for unit in "ms"}


def unit_named(base: str, text: str) -> Unit:
    """Of length or time. One that is not known here, such as σ, is just a label."""
    symbol = _SPELLINGS.get(text, text)
    return Unit.named(symbol, _SIZES[base][symbol]) if symbol in _SIZES[base] else Unit.named(text)


def _system(length: str, time: str | None, clock: float = 1.0, **others: Unit) -> Units:
    known = {"length": unit_named("length", length)}
    if time is not None:
        known |= {"time": unit_named("time", time), "velocity": known["length"].per(unit_named("time", time))}
    if "energy" in others:
        known["force"] = others["energy"].per(known["length"])
    return Units(known | others, clock)


LAMMPS_SYSTEMS = ("lj", "real", "metal", "si", "cgs", "electron", "micro", "nano")


@cache
def systems() -> dict[str, Units]:
    """LAMMPS's, and those in which the formats come out. The names are a stored format."""
    named, angstrom = Unit.named, unit_named("length", "Å")
    atomic = {"mass": named("u", _DALTON), "charge": named("e", ELEMENTARY_CHARGE)}
    ev, kcal = named("eV", ELEMENTARY_CHARGE), named("kcal", 4184.0).per(named("mol", AVOGADRO))
    of_ase = angstrom.per(named("(10.1805 fs)", ASE_TIME * 1e-15))

    def lammps(length: str, time: str, **units: Unit) -> Units:
        return _system(length, time, 1.0, **{"temperature": named("K", 1.0), **atomic, **units})

    def in_angstrom(time: str | None, clock: float = 1.0, **units: Unit) -> Units:
        return _system("Å", time, clock, **atomic, **units)

    return {
        "unknown": Units(),
        "lj": _system("σ", "τ", 1.0, mass=named("m"), charge=named("q"), energy=named("ε"), kT=named("ε")),
        "real": lammps("Å", "fs", energy=kcal, pressure=named("atm", 101325.0)),
        "metal": lammps("Å", "ps", energy=ev, pressure=named("bar", 1e5)),
        "si": lammps("m", "s", **{base: named(symbol, 1.0) for base, symbol in _SI_SYMBOLS.items()}),
        "cgs": lammps(
            "cm", "s", mass=named("g", 1e-3), charge=named("statC", 0.1 / LIGHT_SPEED), energy=named("erg", 1e-7)
        ),
        # Its velocities are in bohr/fs, as its runs show. LAMMPS's manual names another unit.
        "electron": lammps("bohr", "fs", energy=named("hartree", _HARTREE), pressure=named("Pa", 1.0)),
        "micro": lammps("µm", "µs", mass=named("pg", 1e-15), charge=named("pC", 1e-12), energy=named("fJ", 1e-15)),
        "nano": lammps("nm", "ns", mass=named("ag", 1e-21), energy=named("zJ", 1e-21)),
        "angstrom": in_angstrom(None),
        "angstrom-ps": in_angstrom("ps"),
        "angstrom-fs": in_angstrom("fs"),
        "gromacs": in_angstrom("ps", force=ev.per(angstrom)),
        "gro": in_angstrom("ps", velocity=unit_named("length", "nm").per(unit_named("time", "ps"))),
        "amber": in_angstrom("ps", energy=kcal),
        "akma": in_angstrom("ps", AKMA),
        "cp2k-dcd": in_angstrom("ps", 0.001),
        "vasp": in_angstrom(None, velocity=angstrom.per(unit_named("time", "fs"))),
        "vasp-fs": in_angstrom("fs", energy=ev),
        "castep": in_angstrom(None, velocity=angstrom.per(unit_named("time", "ps"))),
        "ase": in_angstrom(None, energy=ev, velocity=of_ase),
        "ase-fs": in_angstrom("fs", energy=ev, velocity=of_ase),
    }


_SI_SYMBOLS = {"mass": "kg", "charge": "C", "energy": "J", "force": "N", "pressure": "Pa"}


def si_text(dimension: Dimension) -> str:
    si = systems()["si"]
    return si.with_(degree=_FIXED["radian"], gram=si["mass"], centimetre=si["length"]).text(dimension)
