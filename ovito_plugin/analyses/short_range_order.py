"""Warren-Cowley parameters by shell: α_AB = 1 − (the share of B among the neighbors of A)/c_B."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import Array, Results, ratio
from ..core.dimensions import DISTANCE, ONE, Quantity
from ..core.results import Table, least_telling
from ..core.shells import OVERLAP, Shells, mean_distances
from ..core.species import pair_names

ALPHA = Quantity("ShortRangeOrder.alpha", ONE, "Warren-Cowley α")
_BONDS = 3.5  # Fewer neighbors in the first shell are the bonds of a molecule or a network.
_FROZEN = 0.3  # Of the variance that independent frames would have.
_REMEDY = "Minimize the energy of each frame first, or average the positions over the vibrations"


class Neighbors(NamedTuple):
    """Of a run, or of a block of it."""

    sums: Array  # By shell. The rows: Σ r, the neighbors of any particle, and those of each ordered pair of types.
    concentrations: Array

    def shares(self) -> Array:
        """By [A, B, shell]."""
        counts = self.sums[2:].reshape(len(self.concentrations), len(self.concentrations), -1)
        return ratio(counts, counts.sum(axis=1, keepdims=True))

    def alpha(self) -> Array:
        return 1 - ratio(self.shares(), self.concentrations[:, None])


def add_short_range_order(
    results: Results,
    labels: Sequence[str],
    run: Neighbors,
    blocks: Sequence[tuple[Neighbors, int]],
    shells: Shells,
    rows: Array,
    count: int,
) -> None:
    """`blocks` come with their numbers of frames. `rows` are the shells that have pairs, and `count` the particles."""
    names = pair_names(list(itertools.product(labels, repeat=2)))
    quantities = [ALPHA.of(name) for name in names]
    if not len(rows):
        reason = "no pair lies within shell_edges" if run.sums.size else "g(r) shows no shell within the cutoff"
        for quantity in quantities:
            results.add(quantity, np.nan, np.nan, reason)
        results.minor |= set(quantities)
        return
    alpha, first = run.alpha().reshape(len(names), -1), rows[0]
    x, title = mean_distances(run.sums)[rows], "Chemical short-range order"
    label = Quantity("alpha", ONE, ALPHA.words, ALPHA.words)
    table = Table("short-range-order", title, DISTANCE, x, label, alpha[:, rows].T, names)
    is_mirror = np.tri(len(labels), k=-1, dtype=bool).ravel()
    weights = np.outer(run.concentrations, run.concentrations).ravel()
    table.muted = tuple(sorted({*least_telling(weights * ~is_mirror), *np.flatnonzero(is_mirror).tolist()}))
    table.note = "Below 0: more such neighbors than by chance"
    results.tables.append(table)
    table.error = np.array([_least_errors(run, blocks, count, row).ravel() for row in rows])
    for quantity, value, error in zip(quantities, alpha[:, first], table.error[0], strict=True):
        results.add(quantity, value, error, OVERLAP if shells.overlap else "")
    results.minor |= {quantities[n] for n in table.muted}
    if run.sums[1, first] < _BONDS:
        results.minor |= {table.identifier, *quantities}
    results.warnings += shells.warnings(_REMEDY)


def _least_errors(run: Neighbors, blocks: Sequence[tuple[Neighbors, int]], count: int, shell: int) -> Array:
    """From the scatter between random alloys of this size. It shrinks to 0 as the order becomes perfect.

    Frames in which the atoms have not traded places are one sample of the alloy, however many they are.
    """
    c, shares = run.concentrations, run.shares()[..., shell]
    covariance = np.diag(c) - np.outer(c, c)
    own = covariance.diagonal()
    variances = ratio(np.outer(own, own) + covariance**2, count * run.sums[1, shell] * np.outer(c, c) ** 2)
    if len(blocks) > 1:
        sizes = np.array([size for _, size in blocks])
        deviations = np.array([block.alpha()[..., shell] for block, _ in blocks]) - run.alpha()[..., shell]
        scatter = np.tensordot(sizes, np.nan_to_num(deviations) ** 2, 1) / (len(blocks) - 1)
        variances /= sizes.sum() if ratio(scatter, variances, 0.0).mean() > _FROZEN else 1
    return np.sqrt(variances * np.minimum(ratio(shares * (1 - shares), own, 0.0), 1).clip(0))
