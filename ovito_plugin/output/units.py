"""Units for the labels of plots. They name the numbers' units, and convert nothing."""

from typing import NamedTuple

from ..core.errors import printable

# How a label begins, and its unit in terms of a length and a time.
_UNITS = {
    "Distance r": "{length}",
    "Δ": "{length}",
    "Wavevector q": "1/{length}",
    "q ": "1/{length}",
    "qx": "1/{length}",
    "qy": "1/{length}",
    "qz": "1/{length}",
    "Probability density": "1/{length}",
    "MSD": "{length}²",
    "Time": "{time}",
    "Frequency": "1/{time}",
    "Angular frequency": "rad/{time}",
    "Spectral density": "{time}",
    "S(q, omega)": "{time}",
}
# Names of columns are ASCII, because numpy.loadtxt reads a header in the locale's encoding.
_GREEK = {
    "Angular frequency": "Angular frequency ω",
    "S(q, omega)": "S(q, ω)",
    "C(q, omega)": "C(q, ω)",
    "alpha2": "α₂",
    "chi4": "χ₄",
}


class Units(NamedTuple):
    length: str = ""
    time: str = ""

    def label(self, text: str) -> str:
        unit = next((unit for start, unit in _UNITS.items() if text.startswith(start)), "")
        text = _GREEK.get(text, text)
        given = self.time if "{time}" in unit else self.length
        return (
            f"{text} ({unit.format(length=printable(given, 20), time=printable(given, 20))})"
            if unit and given
            else text
        )
