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


def mean_and_residuals(sums: Array, weights: Array) -> tuple[Array, Array]:
    """From sums by [..., part, lag]. For anything linear in the mean, the residuals' norm over the parts is its error.

    Residuals are smaller than deviations from the truth, by as much as the parts are few. With one part they are NaN.
    """
    total = weights.sum(axis=-2, keepdims=True)
    means, shares = ratio(sums.sum(axis=-2, keepdims=True), total), ratio(weights, total)
    remaining = 1 - (shares**2).sum(axis=-2, keepdims=True)
    scale = np.sqrt(ratio(1.0, np.where(remaining > 1e-12, remaining, 0)))
    return means[..., 0, :], (ratio(sums, total) - shares * means) * scale
