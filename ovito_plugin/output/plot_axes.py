"""Axes that matplotlib lacks: further ones for a frequency, and plain labels for a logarithmic scale."""

import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.dimensions import RADIAN, TIME, Quantity
from ..core.units import LIGHT_SPEED, Units

_CYCLES = {TIME**-1: 1.0, RADIAN / TIME: 1 / (2 * math.pi)}
_SLOWEST = 1e-8  # Seconds. With a longer unit of time, terahertz would say nothing.


def add_frequency_axes(axes: Axes, side: str, name: str, units: Units) -> bool:
    """Whether `name`, on the side "x" or "y", is a frequency whose unit is known."""
    cycles, seconds = _CYCLES.get(name.dimension) if isinstance(name, Quantity) else None, units["time"].si
    if cycles is None or seconds is None or seconds > _SLOWEST:
        return False
    for offset, label, hertz in (0, "THz", 1e12), (38, "cm⁻¹", 100 * LIGHT_SPEED):
        factor = cycles / seconds / hertz
        functions = (lambda x, f=factor: x * f), (lambda x, f=factor: x / f)
        other = axes.secondary_xaxis("top", functions) if side == "x" else axes.secondary_yaxis("right", functions)
        other.spines["top" if side == "x" else "right"].set_position(("outward", offset))
        other.tick_params(labelsize="small")
        (other.set_xlabel if side == "x" else other.set_ylabel)(label, fontsize="small", labelpad=2)
    return True


def label_decades(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic scale are formulas, which these plots do not interpret."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if 0 < high < 50 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
