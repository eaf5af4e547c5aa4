"""What a number measures. An analysis names each attribute and column with a `Quantity`, which says so."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Dimension:
    """A product of powers of base quantities."""

    powers: tuple[tuple[str, int], ...] = ()

    @staticmethod
    def base(name: str) -> "Dimension":
        return Dimension(((name, 1),))

    def __mul__(self, other: "Dimension") -> "Dimension":
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = powers.get(name, 0) + power
        return Dimension(tuple(sorted(item for item in powers.items() if item[1])))

    def __pow__(self, exponent: int) -> "Dimension":
        return Dimension(tuple((name, power * exponent) for name, power in self.powers if exponent))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1


ONE = Dimension()
# The time is that of `time_step`. A file's velocities and forces may have other units than it and the length give.
LENGTH, TIME, VELOCITY, FORCE = map(Dimension.base, ("length", "time", "velocity", "force"))
MASS, CHARGE, ENERGY = map(Dimension.base, ("mass", "charge", "energy"))
PRESSURE, TEMPERATURE, THERMAL_ENERGY = map(Dimension.base, ("pressure", "temperature", "kT"))
# These have one unit, whatever the data's are.
RADIAN, DEGREE, SIEMENS, METER = map(Dimension.base, ("radian", "degree", "siemens", "metre"))
GRAM, CENTIMETER = map(Dimension.base, ("gram", "centimetre"))
BARN, ELECTRON = map(Dimension.base, ("barn", "electron"))  # Of scattering: a cross section, and a form factor.

_PROPERTIES = {
    ONE: (
        *("", "1", "Orientation", "Selection", "Particle Type", "Structure Type", "Coordination", "Periodic Image"),
        *("Strain Tensor", "Shear Strain", "Volumetric Strain", "Deformation Gradient"),
    ),
    LENGTH**2: ("Nonaffine Squared Displacement",),
    LENGTH: ("Position", "Radius", "Axis", "Displacement", "Displacement Magnitude", "Aspherical Shape"),
    VELOCITY: ("Velocity", "Velocity Magnitude"),
    FORCE: ("Force",),
    MASS: ("Mass",),
    CHARGE: ("Charge",),
    CHARGE * LENGTH: ("Dipole Orientation", "Dipole Magnitude"),
    ENERGY: ("Potential Energy", "Kinetic Energy", "Total Energy"),
}


class Quantity(str):
    """The lasting name of an attribute or a column, which carries its dimension and its title in words.

    `symbol` is what an axis shows. A column's name stays ASCII: numpy.loadtxt reads it in the locale's encoding.
    """

    dimension: Dimension
    words: str
    symbol: str

    def __new__(cls, name: str, dimension: Dimension = ONE, words: str = "", symbol: str = "") -> "Quantity":
        quantity = super().__new__(cls, name)
        quantity.dimension, quantity.words, quantity.symbol = dimension, words or name, symbol or name
        return quantity

    def of(self, label: str) -> "Quantity":
        """The same for one type or pair; for an empty label, itself."""
        words = f"{self.words} of {'type ' if label.isdecimal() else ''}{label}"
        return Quantity(f"{self}.{label}", self.dimension, words) if label else self

    def renamed(self, name: str) -> "Quantity":
        return Quantity(name, self.dimension, self.words, self.symbol)

    def component(self, letter: str) -> "Quantity":
        return Quantity(f"{self}.{letter}", self.dimension, f"{self.words}, {letter.lower()}")


def quantity_of(name: str) -> Quantity:
    """A plain name has no dimension."""
    return name if isinstance(name, Quantity) else Quantity(name)


def property_quantity(reference: str) -> Quantity:
    """A property that OVITO does not define, such as c_pe, is a base quantity of its own."""
    name = reference.partition(".")[0]
    known = [dimension for dimension, names in _PROPERTIES.items() if name.replace("_", " ") in names]
    is_order = re.fullmatch(r"Psi\d+|q\d+m?", name)
    return Quantity(reference or "1", known[0] if known else ONE if is_order else Dimension.base(f"[{name}]"))


DISTANCE = Quantity("Distance r", LENGTH)
WAVE_NUMBER = Quantity("Wavevector q", LENGTH**-1, "Wave number q", "Wave number q")
LAG_TIME = Quantity("Time", TIME)
