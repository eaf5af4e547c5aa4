"""How long a decay takes: by when it reaches 1/e, or by where its running integral settles."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Array


def relaxation_time(time: Array, curve: Array) -> Array:
    """Where it falls to 1/e. Between two lags it is taken as a stretched exponential."""
    known = np.isfinite(curve)
    time, curve = time[known], curve[known]
    if not len(curve) or (below := int(np.argmax(curve <= 1 / math.e))) < 2:
        return np.array(np.nan)
    times, values = time[below - 1 : below + 1], curve[below - 1 : below + 1]
    if values[1] > 0.01 and values[0] < 1:
        return np.exp(np.interp(0, np.log(-np.log(values)), np.log(times)))
    return np.array(np.interp(1 / math.e, values[::-1], times[::-1]))


def relaxation_time_and_error(time: Array, curve: Array, errors: Array) -> tuple[float, float]:
    """The error is half the time between the two edges of the curve's band, or that to the only one that gets there."""
    value, *edges = (float(relaxation_time(time, each)) for each in (curve, curve - errors, curve + errors))
    known = [abs(edge - value) for edge in edges if math.isfinite(edge)]
    return value, sum(known) / len(known) if known else math.nan


_DECAYED = 0.3  # From a lag to twice that, the area under |C| is at most this share of that before.
_CHANCE = 3.0  # Standard errors, by which the integral may still change.
_NEGLIGIBLE = 0.003  # A change that does not count, however good the data: this share of the area under |C|.
_PRECISE = 0.1  # The largest error, as a share of that area, of a plateau that the curve does not follow far enough.
_AHEAD, _MARGIN = 4, 2


class Plateau(NamedTuple):
    """For lags that are one apart."""

    value: float = math.nan
    error: float = math.nan
    lag: float = math.nan


def running_integral(curves: Array) -> Array:
    """By the trapezoidal rule, along the last axis."""
    return np.cumsum(curves, axis=-1) - (curves + curves[..., :1]) / 2


def plateau(curve: Array, residuals: Array) -> Plateau:
    """`residuals` are by [part, lag]: see `mean_and_residuals`.

    The integral has settled at the first lag from which it changes by no more than chance, up to four times that lag.
    It is read at twice that lag, where a tail that was too small to be seen has died away too. What it
    changed in between adds to the error, and so allows for the choice of the lag.
    """
    last = int(np.argmin(np.isfinite(np.append(curve, np.nan)))) - 1
    if last < _MARGIN:
        return Plateau()
    integral, area, scatter = running_integral(curve), running_integral(np.abs(curve)), running_integral(residuals)
    starts = np.unique(np.geomspace(1, last // _MARGIN, 1 + math.ceil(6 * math.log2(last / _MARGIN))).round())
    for start in starts.astype(int).tolist():
        if area[2 * start] - area[start] > _DECAYED * area[start]:
            continue
        later = np.unique(np.linspace(start + 1, min(_AHEAD * start, last), 48).round().astype(int))
        changes = np.abs(integral[later] - integral[start])
        chance = _CHANCE * np.linalg.norm(np.nan_to_num(scatter[:, later] - scatter[:, start, None]), axis=0)
        if (changes <= chance + _NEGLIGIBLE * area[start]).all():
            lag = _MARGIN * start
            error = math.hypot(*scatter[:, lag], (integral[lag] - integral[start]) / math.sqrt(2))
            # Large errors would also hide the change of an integral that has only just been followed to its top.
            if _AHEAD * start <= last or error <= _PRECISE * area[lag]:
                return Plateau(float(integral[lag]), error, lag)
    return Plateau()
