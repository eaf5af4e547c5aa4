"""The distance at which the connected correlation has fallen to 1/e."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core import Array
from .factors import Moments

_NOISE = 0.05  # Of the starting value. Bins are joined until chance moves their mean by no more than this.

NO_FLUCTUATION = "the properties do not fluctuate together"
BELOW_AT_ONCE = "the correlation is below 1/e already at the shortest distance that has enough pairs"
NEVER_BELOW = "the correlation stays above 1/e over the whole range"
TOO_FEW_PAIRS = "there are too few pairs"


class Shells(NamedTuple):
    """Bins by rising distance."""

    distances: Array
    mean_products: Array  # C/g
    pairs: Array  # Unordered, in all frames.


def correlation_length(shells: Shells, raw: Moments, central: Moments) -> tuple[float, str]:
    """Where C/g − ⟨P1⟩·⟨P2⟩ first falls to 1/e of ⟨P1·P2⟩ − ⟨P1⟩·⟨P2⟩.

    NaN unless shells lie on both sides of that. The text then says why.
    """
    start = central.covariance
    if not abs(start) > 1e-12 * math.sqrt(raw.square1) * math.sqrt(raw.square2):
        return math.nan, NO_FLUCTUATION
    # The variance of one pair's product, if its factors are unrelated. A large mean makes it much noisier.
    one, other = central.square1 / start, central.square2 / start
    variance = raw.square1 / start * other + raw.square2 / start * one - one * other
    connected = (shells.mean_products - (raw.covariance - start)) / start
    level, before = 1 / math.e, None
    for distance, value in _joined(shells.distances, connected, shells.pairs, max(1.0, variance) / _NOISE**2):
        if value <= level:
            if before is None:
                return math.nan, BELOW_AT_ONCE
            return float(np.interp(level, [value, before[1]], [distance, before[0]])), ""
        before = distance, value
    return math.nan, TOO_FEW_PAIRS if before is None else NEVER_BELOW


def _joined(distances: Array, values: Array, pairs: Array, least: float) -> Iterator[tuple[float, float]]:
    """The mean distance and value of each run of bins that holds so many pairs."""
    count = moment = total = 0.0
    for distance, value, number in np.column_stack([distances, values, pairs])[pairs > 0].tolist():
        count, moment, total = count + number, moment + number * distance, total + number * value
        if count >= least:
            yield moment / count, total / count
            count = moment = total = 0.0
