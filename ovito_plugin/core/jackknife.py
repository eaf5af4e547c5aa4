"""The standard error of any function of sums, from the parts that make them up."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, ratio


def jackknife_error(parts: Array, estimate: Callable[[Array], Array]) -> Array:
    """Each part is left out in turn. One without which an entry has no value, or that is empty there, has no say."""
    whole = parts.sum(axis=0)
    without = np.array([estimate(whole - part) for part in parts])
    known = np.isfinite(without) & (np.isfinite([estimate(part) for part in parts]) | (without != estimate(whole)))
    count = known.sum(axis=0)
    deviations = np.where(known, without - ratio(np.where(known, without, 0).sum(axis=0), count, 0.0), 0)
    return np.where(count > 1, np.sqrt(ratio((count - 1) * (deviations**2).sum(axis=0), count, 0.0)), np.nan)
