"""Values in words: "Diffusion coefficient of O: 0.253 ± 0.010 Å²/ps (2.53e-9 m²/s)"."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..core import Results, Units, printable
from ..core.dimensions import Quantity, quantity_of
from ..core.reliability import ROUNDING
from ..core.results import Attribute
from ..core.units import si_text

_MOST_IN_A_CAPTION = 4


class Statement(NamedTuple):
    """Of one number, or one text."""

    name: str
    title: str
    value: float | str
    error: float
    unit: str
    si: float  # NaN if there is none.
    si_unit: str
    reason: str = ""  # Why it is unreliable.

    @property
    def reliable(self) -> bool:
        return not self.reason

    @property
    def verdict(self) -> str:
        return "not reliable" if self.value == self.value else "none"

    @property
    def text(self) -> str:
        if self.reason:
            return f"{self.verdict} ({self.reason})"
        if isinstance(self.value, str):
            return self.value
        number = with_error(self.value, self.error, "±", digits=4)
        text = f"{_short(number)} {self.unit}".rstrip()
        if math.isfinite(self.si) and self.si_unit != self.unit:
            digits = len(re.sub(r"e.*|\D", "", number.split()[0]).lstrip("0"))
            text += f" ({_short(f'{self.si:.{max(2, digits) - 1}e}')} {self.si_unit})".replace(" )", ")")
        return text

    def __str__(self) -> str:
        return f"{printable(self.title)}: {self.text}"


def _short(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", number).removesuffix("e0")


def stated(name: str, value: Attribute, error: Attribute | None, units: Units, reason: str = "") -> Iterator[Statement]:
    """A vector's components one by one."""
    quantity = quantity_of(name)
    if isinstance(value, tuple):
        letters = "XYZ" if len(value) <= 3 else [str(n + 1) for n in range(len(value))]
        for n, (letter, part) in enumerate(zip(letters, value, strict=False)):
            yield from stated(
                quantity.component(letter), part, error[n] if isinstance(error, tuple) else None, units, reason
            )
        return
    factor = None if isinstance(value, str) else units.to_si(quantity.dimension)
    si = (math.nan, "") if factor is None else (factor * float(value), si_text(quantity.dimension))
    uncertainty = error if isinstance(error, float) else math.nan
    yield Statement(str(name), quantity.words, value, uncertainty, units.text(quantity.dimension), *si, reason)


def statements(results: Results, names: Iterable[str] | None = None) -> list[Statement]:
    """Of these attributes, or of all."""
    wanted = None if names is None else set(names)
    return [
        statement
        for name, value in results.attributes.items()
        if wanted is None or name in wanted
        for statement in stated(name, value, results.errors.get(name), results.units, results.reason(name))
    ]


def values_frame(rows: Sequence[Statement]) -> Any:
    import pandas

    columns = ["title", "value", "error", "unit", "si", "si_unit", "reliable", "reason"]
    names = pandas.Index([row.name for row in rows], name="attribute")
    return pandas.DataFrame([[getattr(row, column) for column in columns] for row in rows], names, columns)


def headlines(results: Results) -> list[Statement]:
    """An incidental value is left out if it is unreliable: nobody has asked for it."""
    silent = results.minor | (results.incidental & results.unreliable.keys())
    return statements(results, results.attributes.keys() - silent)


def rows_by_point(results: Results, record: Mapping[str, Any], most: int, is_brief: bool) -> list[list[str]]:
    """Of a series: a header, and each point's label and main values. Of too many, those that failed come first."""
    tables = [table for table in results.tables if table.identifier == "series"]
    if "series" not in record or not tables:
        return []
    table, points = tables[0], record["series"]["points"]
    names = [quantity_of(name) for name in table.components]
    names = [name for wanted in record["series"]["main"] for name in names if name == wanted][: 3 if is_brief else None]
    spread = set(np.linspace(0, len(points) - 1, most).round().tolist())
    shown = sorted(sorted(range(len(points)), key=lambda n: (not points[n]["error"], n not in spread))[:most])
    header = results.units.label(table.x_label) + (f", {most} of {len(points):,}" if len(points) > most else "")
    rows = [[header, *(name.words for name in names)]]
    for point in (points[n] for n in shown):
        cells = (
            [("failed", point["error"])] if point["error"] else [point["values"].get(n, ("none", "")) for n in names]
        )
        rows.append([point["label"], *(f"{text} ({why})" if why and not is_brief else text for text, why in cells)])
    return rows


def aligned_rows(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell, 60) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def chosen_settings(results: Results) -> str:
    """Such as "cutoff = 9.31 Å, bins = 173"."""

    def shown(name: Quantity, value: Attribute) -> str:
        if isinstance(value, float):
            return results.units.amount(value, name.dimension)
        return " ".join(map(str, value)) if isinstance(value, tuple) else str(value)

    return ", ".join(f"{name} = {shown(name, value)}" for name, value in results.chosen.items())


def add_captions(results: Results) -> None:
    """Each picture says the values that are read from it, and shows their fits, as far as they are reliable."""
    for table in results.tables:
        table.fits = tuple(fit for fit in table.fits if not (fit.gives and results.reason(fit.gives)))
        if table.style in ("semi-log", "log-log") and not any(len(fit.values) > 1 for fit in table.fits):
            table.style = ""  # Those axes were for a fit.
    for output in results.outputs:
        found = statements(results, set(output.gives) - results.minor) if output.gives else []
        output.caption = tuple(str(each) for each in found if each.reliable)[:_MOST_IN_A_CAPTION]


def with_error(value: Attribute, error: Attribute | None = None, sign: str = "+-", digits: int = 6) -> str:
    """Such as "1.234 +- 0.012". A vector's components come first, then their errors. Without one, so many `digits`."""
    if isinstance(value, str):
        return value
    values = np.atleast_1d(value).astype(float)
    errors = np.zeros(len(values)) if error is None else np.atleast_1d(error).astype(float)
    known = np.isfinite(errors) & np.isfinite(values) & (errors > ROUNDING * np.fmax.reduce(np.abs(values)))
    shown = [
        _rounded(x, dx) if ok else (f"{x:.{digits}g}", "0" if dx >= 0 else "nan")
        for x, dx, ok in zip(values, errors, known, strict=True)
    ]
    numbers, uncertainties = (" ".join(column) for column in zip(*shown, strict=True))
    return f"{numbers} {sign} {uncertainties}" if known.any() else numbers


def _rounded(value: float, error: float) -> tuple[str, str]:
    """The error keeps two digits, and the value ends at the same place."""
    error = float(f"{error:.1e}")
    place = math.floor(math.log10(error)) - 1
    power = math.floor(math.log10(max(abs(value), error)))
    if -5 < power < 6:
        return f"{round(value, -place) + 0.0:.{max(0, -place)}f}", f"{error:.{max(0, -place)}f}"
    return f"{round(value / 10.0**power, power - place) + 0.0:.{power - place}f}e{power:+03d}", f"{error:.1e}"
