"""Which of a table's curves a plot shows, ours or OVITO's, and their names there."""

import numpy as np

from ..core import Array, printable
from ..core.dimensions import LENGTH, TIME, Quantity
from ..core.results import SERIES, Table

_MOST_CURVES = 21  # The total, and two rounds of the ten colours.
_MOST_OF_A_SERIES = 8
_LONGEST_NAME = 40


def chosen_curves(table: Table, most: int = _MOST_CURVES) -> tuple[list[int], str]:
    """The curves to draw, and a note if others are left out. The only type's curve would hide under the total."""
    count = len(table.components) or 1
    has_total = table.components[:1] == ("Total",)
    if count == 2 and has_total and np.allclose(table.y[:, 0], table.y[:, 1], atol=0, equal_nan=True):
        return [0], ""
    if table.components and SERIES.fullmatch(table.components[0]):
        first = int(table.identifier.startswith("van-hove-self"))  # At t = 0 it is a spike.
        usable = np.array([n for n in range(first, count) if n not in table.muted] or range(count))
        shown = usable[
            np.unique(np.linspace(0, len(usable) - 1, min(most, _MOST_OF_A_SERIES)).round()).astype(int)
        ].tolist()
        if (
            table.style == "relaxation" and np.isfinite(table.y[0, usable]).any()
        ):  # The curve at the peak of S(q) must be there.
            peak = int(usable[np.nanargmax(table.y[0, usable])])
            shown[int(np.abs(np.subtract(shown, peak)).argmin())] = peak
        note = f"{len(shown)} of {count:,} curves{', without Bragg peaks' if table.muted else ''}"
        return shown, note if len(shown) < count else ""
    if table.identifier.startswith(("charge-msd", "onsager-msd")):  # Neutral types and the reference give zeros.
        moving = np.flatnonzero(np.nan_to_num(table.y.reshape(-1, count)).any(axis=0)).tolist() or [0]
        return moving[:most], f"The first {most} of {count:,} curves" if len(moving) > most else ""
    shown = [n for n in range(count) if n not in table.muted][:most]
    if table.identifier.startswith("short-range-order") and 2 * len(shown) > count:  # B-A would hide under A-B.
        return shown, ""
    if table.muted:
        return shown, f"The {len(shown)} of {count:,} curves with the most particles"
    return shown, f"The first {len(shown)} of {count:,} curves" if len(shown) < count else ""


def legend_name(name: str) -> str:
    return name.replace("_", ".").replace("=", " = ") if SERIES.fullmatch(name) else printable(name, _LONGEST_NAME)


def series_quantity(name: str) -> Quantity:
    """Of a curve such as "t=0.25"."""
    return Quantity("q", LENGTH**-1) if name[0] == "q" else Quantity("t", TIME)


def quantities_in(table: Table) -> tuple[dict[str, dict[str, int]], list[str]]:
    """Of a table of unlike ones: the columns of each by their components' names; and those left out as constant."""
    found: dict[str, dict[str, int]] = {}
    for n, name in enumerate(table.components):
        words, _, component = getattr(name, "words", name).partition(", ")
        if component[::-1] >= component and n not in table.muted:  # The tensor is symmetric.
            label = Quantity(words, name.dimension) if isinstance(name, Quantity) else words
            found.setdefault(label, {})[component] = n
    varying = {name: parts for name, parts in found.items() if _varies(table.y[:, list(parts.values())])} or found
    return varying, [name for name in found if name not in varying]


def _varies(values: Array) -> bool:
    return bool((np.fmax.reduce(values) - np.fmin.reduce(values) > 1e-12 * np.fmax.reduce(np.abs(values))).any())
