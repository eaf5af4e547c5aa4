"""How long a decay takes."""

import math

import numpy as np

from ...core.arrays import Array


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
