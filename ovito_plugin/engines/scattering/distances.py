"""The distances of all pairs, in bins so fine that each stands for its pairs in a sum over sin(Qr)."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array, Bins, Frame, InputError, Species, Steps, Sums
from ...core.limits import MAX_BINS, MAX_PAIRS, MAX_TABLE_ENTRIES, nearest_fitting
from ...core.species import key, key_parts, labels_in
from ..pairs.histograms import Pairs
from ..pairs.shells import shell_volumes

# A bin's width times q_max, which is twice the largest error of a pair's phase.
_FINE, _FINEST, _COARSEST = 0.05, 0.002, 0.3
_CACHED = 2**16  # So many counters can be reached quickly.
_MANY = 5e6  # Among so many pairs, it does not show if a few of them take the next bin.
_LEAST_ROOM = 1e-3


@dataclass
class Excess:
    """By pair of types and bin: the pairs per particle, in both orders, beyond those of a uniform density."""

    labels: list[str]
    shares: Array  # Of the types.
    pairs: list[tuple[int, int]]
    bins: Bins
    counts: Array
    filled: float  # The share of the bins that hold a pair.


@dataclass(frozen=True)
class Distances:
    bins: Bins
    is_finite: bool  # All pairs count, in further stretches of these bins if need be, and no density is subtracted.
    edge_correction: bool
    first_labels: tuple[str, ...]

    @classmethod
    def for_frame(
        cls, first: Frame, reach: float | None, shown: float, q_max: float, edge_correction: bool
    ) -> "Distances":
        """Without a reach, those of a finite object. Its results are `shown` up to any distance."""
        labels, span = Species.of(first).labels, reach or max(diameter(first), 1 / q_max)
        most = min(MAX_BINS, MAX_TABLE_ENTRIES // len(labels) ** 2)
        if (longest := max(span, shown)) * q_max / _COARSEST > most:
            fitting = nearest_fitting(lambda r: r * q_max < 0.9 * _COARSEST * most, longest)
            remedy = f"Use a cutoff of {fitting:g} or less" if reach or shown > span else "Select the particle alone"
            raise InputError(
                f"Distances up to {longest:g} need more than the {most:,} bins that {len(labels)} type(s) may have, at "
                f"q_max = {q_max:g}. {remedy}, or lower q_max, and check "
                "the length unit."
            )
        width = min(_FINE / q_max, span / 100)
        if reach is None:  # A few sharp distances get no help from averaging.
            width = min(width, max(_FINEST / q_max, span * len(labels) ** 2 / _CACHED))
        width = max(width, span / (most - 1))
        return cls(_bins(width, math.ceil(span / width)), reach is None, edge_correction, labels)

    @cached_property
    def _name(self) -> str:
        return f"{self.bins.count} bins to {self.bins.stop:.9g}"

    def sample(self, frame: Frame) -> Steps[Sums]:
        species, bins = Species.of(frame), self._bins_for(frame)
        kinds = len(species.labels)
        near = Pairs(frame, bins, "The cutoff with its margin")
        pairs = yield from near.by_class(species.classes, kinds, rough=near.expected > _MANY)
        pairs[..., 1] += pairs[..., 0]  # Those in one place.
        pairs = pairs.reshape(kinds**2, -1)[_upper(kinds), 1:]
        pairs *= self._for_edges(frame) / frame.count
        shares = species.counts / frame.count
        sums: Sums = {key("type", label): share for label, share in zip(species.labels, shares.tolist(), strict=True)}
        if not self.is_finite:
            sums[key("density", *species.labels)] = np.outer(shares, species.counts / frame.cell.volume)
        for n, start in enumerate(range(0, bins.count, self.bins.count)):
            stretch = pairs[:, start : start + self.bins.count]
            if missing := self.bins.count - stretch.shape[1]:
                stretch = np.pad(stretch, ((0, 0), (0, missing)))
            sums[key("pairs", self._name, str(n), *species.labels)] = stretch
        return sums

    def _bins_for(self, frame: Frame) -> Bins:
        if not self.is_finite:
            return self.bins
        count, kinds = int(diameter(frame) / self.bins.width) + 2, len(Species.of(frame).labels)
        if frame.count**2 / 2 > MAX_PAIRS:
            raise InputError(
                f"The Debye equation takes all pairs, and these are more than {MAX_PAIRS:.0e}. Select fewer "
                "particles, or turn edge_correction on."
            )
        if count * kinds**2 > MAX_TABLE_ENTRIES:
            raise InputError(
                f"The particles have spread over {diameter(frame):g}, which is too far for the Debye equation. Select "
                "the particle without those that have left it."
            )
        return _bins(self.bins.width, count)

    def _for_edges(self, frame: Frame) -> Array | float:
        """The factor that makes up for the surroundings that an open cell lacks."""
        if not (self.edge_correction and frame.cell.open_axes):
            return 1.0
        room = shell_volumes(frame.cell, self.bins, frame.cell.open_axes) / shell_volumes(frame.cell, self.bins, ())
        if room[-1] < _LEAST_ROOM:
            raise InputError(
                f"The open cell has hardly any room for pairs as far apart as the cutoff. Use less than "
                f"{0.8 * self.bins.centers[np.argmax(room < _LEAST_ROOM)]:.3g}. For a nanoparticle or a molecule, turn "
                "edge_correction off."
            )
        return 1 / room

    def excess(self, means: Sums) -> Excess:
        labels = labels_in(means, self.first_labels)
        pairs = list(itertools.combinations_with_replacement(range(len(labels)), 2))
        rows = {frozenset([labels[a], labels[b]]): row for row, (a, b) in enumerate(pairs)}

        def places(own: list[str]) -> list[int]:
            return [rows[frozenset(pair)] for pair in itertools.combinations_with_replacement(own, 2)]

        entries = [(key_parts(name), value) for name, value in means.items()]
        stretches = [(parts[1:], value) for parts, value in entries if parts[0] == "pairs"]
        if any(parts[0] != self._name for parts, _ in stretches):
            raise InputError("The header of measured_file has changed since the checkpoint. Start again.")
        count = 1 + max(int(parts[1]) for parts, _ in stretches)
        counts = np.zeros((len(pairs), count * self.bins.count))
        for (_, number, *own), value in stretches:
            counts.reshape(len(pairs), count, -1)[places(own), int(number)] += value
        filled = float(counts.any(axis=0).mean())
        for (_, *own), value in (entry for entry in entries if entry[0][0] == "density"):
            counts[places(own)] -= np.outer(value.ravel()[_upper(len(own))], self._volumes)
        counts[[a != b for a, b in pairs]] *= 2
        if self.is_finite:
            counts = counts[:, : 2 + np.flatnonzero(counts.any(axis=0)).max(initial=0)]
        bins = _bins(self.bins.width, counts.shape[1])
        return Excess(labels, np.array([means[key("type", label)] for label in labels]), pairs, bins, counts, filled)

    @cached_property
    def _volumes(self) -> Array:
        return 4 * np.pi / 3 * np.diff(self.bins.edges**3)


def _bins(width: float, count: int) -> Bins:
    """Centred on the multiples of their width, where a crystal's round distances are."""
    return Bins(width / 2, (count + 0.5) * width, count)


def _upper(kinds: int) -> list[int]:
    """Each pair of types once, among the ordered ones."""
    return [a * kinds + b for a in range(kinds) for b in range(a, kinds)]


def diameter(frame: Frame) -> float:
    """No two particles are further apart."""
    low, high = frame.positions.min(axis=0), frame.positions.max(axis=0)
    return 2 * math.sqrt(float(((frame.positions - (low + high) / 2) ** 2).sum(axis=1).max()))
