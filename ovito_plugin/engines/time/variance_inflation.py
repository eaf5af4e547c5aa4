"""How much of their motion the particles share. The scatter between groups of particles cannot show that.

In a liquid, currents and slow changes of structure move all groups alike. So their sum varies more from one block of
time to the next than the groups do one by one, and the variance of a mean over them is larger by as much.
"""

import numpy as np

from ...core import Array, ratio

_LEAST_BLOCKS, _LAGS_PER_BLOCK = 8, 2
_SIGNIFICANT = 3.0  # Standard errors.


def variance_inflation(residuals: Array, lags: Array, span: float) -> Array:
    """By lag, the factor on the variance between groups. `residuals` are by [group, block of time, lag].

    A block is too short for long lags, and misses slow changes at any. So the largest ratio so far counts, if the
    ratio at some lag is more than chance.
    """
    ratios, is_shared, most = np.ones(len(lags)), False, residuals.shape[1]
    for n, lag in enumerate(lags):
        if not lag or (count := int(min(most, span / (_LAGS_PER_BLOCK * lag)))) < _LEAST_BLOCKS:
            continue
        parts = np.add.reduceat(np.nan_to_num(residuals[..., n]), most * np.arange(count) // count, axis=1)
        ratios[n] = ratio((parts.sum(axis=0) ** 2).sum() * count, (parts**2).sum() * (count - 1), 1.0)
        is_shared |= ratios[n] > 1 + _SIGNIFICANT * np.sqrt(2 / count)
    return np.maximum.accumulate(np.maximum(ratios, 1)) if is_shared and len(residuals) > 1 else np.ones(len(lags))
