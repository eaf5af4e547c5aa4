"""The covariance of a measured correlation, from the known scatter of Fourier modes. It needs only one frame.

Each mode of a Gaussian field has a power whose standard deviation equals its mean, S(q) = 1 + P(q). The 1 is the
particles' own part, and gives each pair an independent noise. P is the transform of the correlation. Its scatter moves
all distances together: a cell holds only so many independent domains.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Array, Cell, ratio
from ..scale import mean_spacing
from .lattice import BALLS, lattice_shells, widening_edges

_FEWEST_MODES = 3


@dataclass(frozen=True)
class Sample:
    """What a correlation was measured on. All correlations are divided by the one at r = 0."""

    cell: Cell
    count: int
    components: float  # The number of independent ones.
    pair_variance: float  # Of one pair's product, if its factors are unrelated and have one component.
    own_part: float  # The root of the product of the two properties' variances.
    sizes: Array  # The number of frames in each block.

    @property
    def spacing(self) -> float:
        return mean_spacing(self.cell, self.count)

    @property
    def frames(self) -> int:
        return int(self.sizes.sum())

    def of_the_mean(self, own: Array, shared: Array, blocks: Array) -> Array:
        """The covariance of the mean over all frames, from one frame's in two parts, and the values by [block, bin].

        Large domains change slowly, and the particles' own noise quickly. So the modes in which either part leads
        count their independent frames separately.
        """
        if len(self.sizes) < 2:
            return own + shared
        root = np.linalg.cholesky(own)
        inverse = np.linalg.inv(root)
        excess, modes = np.linalg.eigh(inverse @ shared @ inverse.T)
        variances = 1 + np.maximum(excess, 0)
        deviations = np.nan_to_num(blocks - self.sizes @ np.nan_to_num(blocks) / self.frames)
        scores = np.sqrt(self.sizes[:, None] / variances) * (deviations @ inverse.T @ modes)
        split = len(excess) - max(_FEWEST_MODES, int(np.count_nonzero(excess > 1)))
        for group in (slice(split), slice(split, None)) if split >= _FEWEST_MODES else (slice(None),):
            variances[group] *= self._share_left(scores[:, group])
        return (root @ modes * variances) @ (root @ modes).T

    def _share_left(self, scores: Array) -> float:
        """Of one frame's variance, in the mean. For independent frames, the scores have a variance of 1."""
        count, freedom = len(scores), scores.size - scores.shape[1]
        inefficiency = float((scores**2).sum()) / freedom
        if inefficiency < 0.7 * np.exp(-2 * np.sqrt(2 / freedom)):  # What does not change is not averaged away.
            return 1 - inefficiency * (count - 1) / self.frames
        memory = float(ratio((scores[1:] * scores[:-1]).sum(), (scores**2).sum(), 0.0)) + 1 / count
        lasting = (1 + memory) / (1 - min(memory, 0.9)) if memory > 2 / np.sqrt(scores.size) else 1.0
        return min(max(1.0, inefficiency) * lasting / self.frames, max(1.0, inefficiency))


class Profile(NamedTuple):
    """The connected correlation per pair, in bins that hold pairs, by rising distance."""

    distances: Array
    values: Array
    pairs: Array  # Unordered, in one frame.
    ideal: Array  # The same for an ideal gas in a cell without faces.
    blocks: Array  # The values by [block, bin].

    def joined(self, edges: Array) -> "Profile":
        """With one bin between each two edges, if it has pairs."""
        starts = np.flatnonzero(np.diff(np.searchsorted(edges, self.distances, "right"), prepend=0))
        pairs, ideal = np.add.reduceat([self.pairs, self.ideal], starts, axis=1)
        distances, values, blocks = (
            np.add.reduceat(self.pairs * each, starts, axis=-1) / pairs
            for each in (self.distances, self.values, self.blocks)
        )
        return Profile(distances, values, pairs, ideal, blocks)

    def windows(self, edges: Array) -> Array:
        """By [window, bin], the weights of the mean over the pairs between each two edges, if there are any."""
        return self._normalized((edges[:-1, None] <= self.distances) & (self.distances < edges[1:, None]))

    def tents(self, nodes: Array) -> Array:
        """The same for triangular windows, one at each node. They take out ripples wherever the nodes lie."""
        tents = self._normalized(np.array([np.interp(self.distances, nodes, row, 0, 0) for row in np.eye(len(nodes))]))
        kept: list[int] = []
        for n in range(len(tents)):  # Among coarse bins, one may only repeat others.
            kept += [n] if np.linalg.matrix_rank(tents[[*kept, n]], 1e-3) > len(kept) else []
        return tents[kept]

    def _normalized(self, shapes: Array) -> Array:
        weights = self.pairs * shapes
        weights = weights[weights.any(axis=1)]
        return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class ProfileNoise:
    sample: Sample
    profile: Profile

    @cached_property
    def _waves(self) -> tuple[Array, Array]:
        """The number of wave vectors in each shell of q; and by [bin, shell], their mean of exp(i q·r)."""
        cell = self.sample.cell.reduced
        step = np.pi / cell.lengths.max() / 2
        edges = widening_edges(0, 2 * np.pi / self.sample.spacing, step, 0.03)
        counts, q = lattice_shells(2 * np.pi * cell.reciprocal[: cell.dim], edges)
        phases = np.outer(self.profile.distances, q[counts > 0])
        if cell.dim == 3:
            return counts[counts > 0], np.sinc(phases / np.pi)
        from scipy.special import j0

        return counts[counts > 0], j0(phases)

    def own(self, weights: Array) -> Array:
        """The covariance of weights·values in one frame that the particles' own noise gives."""
        return (weights / self.profile.pairs) @ weights.T * (self.sample.pair_variance / self.sample.components)

    def shared(self, weights: Array, truth: Array, level: float = 0.0) -> Array:
        """The rest of it, if `truth` is the correlation. With a `level`, for weights·values − level·(that at r = 0)."""
        sample, profile, (counts, waves) = self.sample, self.profile, self._waves
        power = np.maximum(2 / sample.count * (profile.pairs * truth) @ waves, 0)
        variances = 2 * counts * power * (2 * sample.own_part + power) / (sample.count**2 * sample.components)
        crowding = ratio((weights > 0) @ profile.pairs, (weights > 0) @ profile.ideal, 1.0).clip(0.2)
        responses = (weights @ waves - level) / np.sqrt(crowding[:, None])
        return (responses * variances) @ responses.T

    def of_the_mean(self, weights: Array, truth: Array, level: float = 0.0) -> Array:
        shared = self.shared(weights, truth, level)
        return self.sample.of_the_mean(self.own(weights), shared, self.profile.blocks @ weights.T)

    def measured(self, reach: float) -> Array:
        """A stand-in for the true correlation: the measured one, faded out between this distance and twice that."""
        return self.profile.values * np.cos(np.pi / 2 * (self.profile.distances / reach - 1).clip(0, 1)) ** 2

    def offset(self, truth: Array) -> float:
        """By how much the subtraction of a frame's own mean lowers the correlation: S(0)/N."""
        return float(1 + 2 / self.sample.count * self.profile.pairs @ truth) / self.sample.count

    def mean_beyond(self, start: float) -> tuple[Array, Array]:
        """Distances, and weights that give a function's mean over the cell, if it is zero below `start`."""
        dim = self.sample.cell.dim
        radius = (self.sample.cell.volume / BALLS[dim - 1]) ** (1 / dim)
        edges = np.geomspace(start, max(start, radius), 41)
        return (edges[1:] + edges[:-1]) / 2, np.diff((edges / radius) ** dim)
