"""What all plots share: labels with units, and logarithmic scales."""

from typing import NamedTuple

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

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
    "S(q, ω)": "{time}",
}


class Units(NamedTuple):
    length: str = ""
    time: str = ""

    def label(self, text: str) -> str:
        unit = next((unit for start, unit in _UNITS.items() if text.startswith(start)), "")
        given = self.time if "{time}" in unit else self.length
        return (
            f"{text} ({unit.format(length=printable(given, 20), time=printable(given, 20))})"
            if unit and given
            else text
        )


def label_decades(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic scale are formulas, which these plots do not interpret."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if 0 < high < 50 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
