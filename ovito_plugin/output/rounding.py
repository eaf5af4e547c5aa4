"""Numbers for people: rounded to their errors."""

import math

import numpy as np

from ..core.results import Attribute

_ROUNDING = 1e-11  # An error this small, as a share of the value, is no more than that of the arithmetic.


def with_error(value: Attribute, error: Attribute | None = None, sign: str = "+-", digits: int = 6) -> str:
    """Such as "1.234 +- 0.012". A vector's components come first, then their errors. Without one, so many `digits`."""
    if isinstance(value, str):
        return value
    values = np.atleast_1d(value).astype(float)
    errors = np.zeros(len(values)) if error is None else np.atleast_1d(error).astype(float)
    known = np.isfinite(errors) & np.isfinite(values) & (errors > _ROUNDING * np.fmax.reduce(np.abs(values)))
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
