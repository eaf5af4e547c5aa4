"""Mean squared displacements by type, with their scatter between groups of particles."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, InputError, Steps, ratio
from ..tracks.motion import Motion
from .displacements import PRODUCTS, SquaredDisplacements

GROUPS = 32  # The errors of the straight line come from the scatter between this many groups of particles.


@dataclass
class Curves:
    """Means by [curve, lag]. They are NaN where no pair of frames holds a particle."""

    means: Array
    scatter: Array  # Per curve and group, its share of the deviation from the mean; NaN for a group without members.

    def cut(self, curves: int, lags: int) -> "Curves":
        return Curves(self.means[:curves, :lags], self.scatter[:curves, :, :lags])

    def combined(self, factors: Array) -> "Curves":
        """One curve: the sum of these, each times its factor."""
        return Curves((factors @ self.means)[None], np.tensordot(factors, self.scatter, 1)[None])

    def fitted(self, time: Array, fit: Array, variance_inflation: Array) -> tuple[Array, Array]:
        """The slopes of straight lines, and their errors. `variance_inflation` multiplies the groups' variance."""
        shares = np.array([straight_slopes(time[fit], rows[:, fit]) for rows in self.scatter])
        groups = np.isfinite(shares).sum(axis=1)
        variances = ratio(groups * np.nansum(shares**2, axis=1), np.maximum(groups - 1, 0))
        return straight_slopes(time[fit], self.means[:, fit]), np.sqrt(variances * variance_inflation)


class MeanSquares(NamedTuple):
    msd: Curves  # The total, then each type.
    tensor: Curves  # By `PRODUCTS`.
    by_type: Array  # The tensor's means by [type, product, lag].
    by_block: Array  # The ladder's sums by [type, group].


def means_by_type(motion: Motion[Any], squares: SquaredDisplacements) -> Steps[MeanSquares]:
    """Each lag is the mean over all pairs of a particle and an origin. The curves end at the last lag that has one."""
    kinds, size, count = len(motion.species.counts), motion.buffer.group_count(GROUPS), motion.lags.count
    groups, by_block = motion.buffer.groups(GROUPS), np.zeros((kinds, size, *squares.log_lags.shape))
    msd = Curves(np.zeros((1 + kinds, count)), np.full((1 + kinds, size, count), np.nan))
    tensor, pairs = Curves(np.zeros((len(PRODUCTS), count)), np.zeros((len(PRODUCTS), size, count))), np.zeros(count)
    sums, own_pairs = np.zeros_like(tensor.means), np.zeros((size, count))  # Of the present type.
    by_type = np.zeros((kinds, *sums.shape))

    def add(index: int, packed: Array) -> None:
        kind, n, start, stop = groups[index]
        found, scatter = squares.unpacked(packed, stop - start), msd.scatter[1 + kind]
        scatter[n], own_pairs[n], by_block[kind, n] = found.total, found.pairs, found.by_block
        sums[:] += found.products
        tensor.scatter[:, n] += found.products
        if index + 1 < len(groups) and groups[index + 1].kind == kind:
            return
        means = by_type[kind] = ratio(sums, own_pairs.sum(axis=0))
        for row, mean in zip(tensor.scatter, np.nan_to_num(means), strict=True):
            row -= own_pairs * mean
        msd.means[1 + kind] = means[:3].sum(axis=0)
        scatter[:] = ratio(scatter - own_pairs * msd.means[1 + kind], own_pairs.sum(axis=0))
        tensor.means += sums
        pairs[:] += own_pairs.sum(axis=0)
        sums[:] = own_pairs[:] = 0

    yield from motion.buffer.sum_each(squares.packed, [(group.start, group.stop) for group in groups], add)
    squares.release()
    end, shown = np.flatnonzero(pairs)[-1] + 1, 1 + len(motion.species.labels)
    if end < 2:
        raise InputError("No particle is in two frames that are within the longest lag. Check the identifiers.")
    for totals in tensor.means, tensor.scatter:
        totals /= np.where(pairs > 0, pairs, np.nan)
    msd.means[0], msd.scatter[0] = tensor.means[:3].sum(axis=0), tensor.scatter[:3].sum(axis=0)
    return MeanSquares(msd.cut(shown, end), tensor.cut(len(PRODUCTS), end), by_type[..., :end], by_block)


def straight_slopes(x: Array, rows: Array) -> Array:
    """Of a straight line through the finite values of each row; NaN if there are fewer than two."""
    known = np.isfinite(rows)
    centered = known * (x - ratio(known @ x, known.sum(axis=1), 0.0)[:, None])
    slopes = ratio((np.where(known, rows, 0) * centered).sum(axis=1), (centered**2).sum(axis=1))
    return np.where(known.sum(axis=1) > 1, slopes, np.nan)
