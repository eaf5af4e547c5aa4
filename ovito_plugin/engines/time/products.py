"""Products of a property at two times, summed over particles and time origins, by FFT."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, grown, ratio
from ...core.frame import finite_rows
from ...core.steps import Steps
from ..tracks.identity import Follower
from ..tracks.lags import Lags
from ..tracks.piece import Piece
from ..tracks.snapshot import Lineup
from ..tracks.take import Take
from .gaps import sums_by_lag


class Screening:
    """Sees the values of every frame once, and notes what the sums need to know beforehand."""

    def __init__(self, follower: Follower, components: int) -> None:
        self._follower, self.components = follower, components
        # By the follower's numbers:
        self.usable = np.zeros(0, bool)  # Finite in every frame that holds the particle.
        self.totals, self.frames = np.zeros((0, components)), np.zeros(0)
        self.used = np.zeros(components, bool)  # Not always zero.

    def add(self, lineup: Lineup) -> Array:
        if (count := self._follower.count) > len(self.usable):
            self.usable = grown(self.usable, count, True)
            self.totals, self.frames = grown(self.totals, count), grown(self.frames, count)
        values, rows = lineup.values, slice(None) if lineup.present is None else lineup.present
        if (finite := finite_rows(values)) is not None:
            self.usable[rows] &= finite
            values = np.where(finite[:, None], values, 0.0)
        self.totals[rows] += values
        self.frames[rows] += 1
        if not self.used.all():
            self.used |= values.any(axis=0)
        return values


class Weighted(NamedTuple):
    """Sums by lag."""

    products: Array
    weights: Array


@dataclass
class Products:
    """w (P1(t) − offset)·(P2(t + k) − offset). P1 is the first `width` components, and P2 the last."""

    lags: Lags
    width: int
    weights: Array
    offset: Array

    def by_type(self, take: Take[Any]) -> Steps[list[Weighted]]:
        sums = yield from take.by_type(self._sums)
        return [Weighted(products * (pairs > 0.5), weights * (pairs > 0.5)) for products, weights, pairs in sums]

    def totals(self, piece: Piece) -> Array:
        """By frame, over the particles that it holds: Σ w (P − offset), and in a last column Σ w²."""
        values, weights = piece.values - self.offset, piece.own(self.weights)
        squares = (~np.isnan(values[..., 0]) * weights**2).sum(axis=1)
        by_row = np.einsum("tic,ti->ct", np.nan_to_num(values, copy=False), weights)
        return np.column_stack([np.bincount(piece.frames, each, len(self.lags.ticks)) for each in (*by_row, squares)])

    def of_totals(self, totals: Array) -> Array:
        """Their correlation by lag, over the mean of Σ w²."""
        spectra = self.lags.spectra(totals[:, :-1].T)
        sums = self.lags.by_lag((spectra[: self.width].conj() * spectra[-self.width :]).sum(axis=0))
        return ratio(sums, self.lags.origins * totals[:, -1].mean())

    def _sums(self, piece: Piece) -> Array:
        """By lag: the products, the pairs' weights, and the number of those that have any."""
        weights, lags = piece.own(self.weights), self.lags
        roots = np.sqrt(weights)[..., None]
        values = (piece.values - self.offset) * roots
        if not piece.has_gaps:
            products = lags.by_lag(self._power(lags.spectra(values.transpose(1, 2, 0))))
            return np.array([products, weights.sum() * lags.origins, np.count_nonzero(weights) * lags.origins])
        # The weights are products too, of a last component.
        values, sums = np.dstack([values, 0 * values[..., :1] + roots]), np.zeros((3, lags.count))
        sums_by_lag(piece, values.transpose(0, 2, 1), lags, self._directly, self._by_transform, sums)
        return sums

    def _power(self, spectra: Array) -> Array:
        return np.einsum("ick,ick->k", spectra[:, : self.width].conj(), spectra[:, -self.width :])

    def _by_transform(self, values: Array, lags: Lags) -> Array:
        values = np.nan_to_num(values, copy=False)
        pairs = np.abs(lags.spectra(values[:, -1] > 0)) ** 2
        weights = values[:, -1].max(axis=1) ** 2 @ pairs
        return lags.by_lag(np.array([self._power(lags.spectra(values[:, :-1])), weights, pairs.sum(axis=0)]))

    def _directly(self, values: Array, earlier: Array, later: Array, places: Array, sums: Array) -> None:
        """The frames are even, so only tracks that follow each other in one lane come here."""
        first, second = values[earlier, :, 0], values[later, :, 0]
        products = np.einsum("ic,ic->i", first[:, : self.width], second[:, -1 - self.width : -1])
        for row, terms in zip(sums, (products, first[:, -1] ** 2, first[:, -1] > 0), strict=True):
            found = np.bincount(places, terms)
            row[: len(found)] += found
