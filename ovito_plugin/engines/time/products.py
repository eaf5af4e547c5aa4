"""Products of a property at two times, summed over particles and time origins, by FFT."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ratio
from ...core.frame import finite_rows
from ...core.steps import Steps, in_threads
from ..tracks.lags import Lags
from ..tracks.series import Series
from ..tracks.snapshot import Lineup


class Screening:
    """Sees the values of every frame once, and notes what the sums need to know beforehand."""

    def __init__(self, particles: int, components: int) -> None:
        self.components = components
        self.usable = np.ones(particles, bool)  # Finite in every frame that holds the particle.
        self.totals, self.frames = np.zeros((particles, components)), np.zeros(particles)
        self.used = np.zeros(components, bool)  # Not always zero.

    def add(self, lineup: Lineup) -> Array:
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

    series: Series
    lags: Lags
    complete: bool  # Every particle is in every frame.
    width: int
    weights: Array
    offset: Array

    def summed(self, start: int, stop: int) -> Steps[Weighted]:
        """Over these particles."""
        sums = self.lags.by_lag((yield from in_threads(self._spectra, *self.series.pieces(start, stop))))
        if self.complete:
            return Weighted(sums[0], self.weights[start:stop].sum() * self.lags.origins)
        products, weights, pairs = sums
        return Weighted(products * (pairs > 0.5), weights * (pairs > 0.5))

    def totals(self, start: int, stop: int) -> Steps[Array]:
        """By frame, over those of these particles that it holds: Σ w (P − offset), and in a last column Σ w²."""

        def total(part: slice) -> Array:
            values, weights = self.series.read(part) - self.offset, self.weights[part]
            squares = np.einsum("ti,i->t", ~np.isnan(values[..., 0]), weights**2)
            return np.column_stack([np.einsum("tic,i->tc", np.nan_to_num(values, copy=False), weights), squares])

        return (yield from in_threads(total, *self.series.pieces(start, stop)))

    def of_totals(self, totals: Array) -> Array:
        """Their correlation by lag, over the mean of Σ w²."""
        spectra = self.lags.spectra(totals[:, :-1].T)
        sums = self.lags.by_lag((spectra[: self.width].conj() * spectra[-self.width :]).sum(axis=0))
        return ratio(sums, self.lags.origins * totals[:, -1].mean())

    def _spectra(self, part: slice) -> Array:
        """That of the products; if particles are missing, also those of the pairs' weights and of their number."""
        weights = self.weights[part]
        values = (self.series.read(part).transpose(1, 2, 0) - self.offset[:, None]) * np.sqrt(weights)[:, None, None]
        more = []
        if not self.complete:
            pairs = np.abs(self.lags.spectra(~np.isnan(values[:, 0]))) ** 2
            values, more = np.nan_to_num(values, copy=False), [weights @ pairs, (weights > 0) @ pairs]
        spectra = self.lags.spectra(values)
        return np.array([np.einsum("ick,ick->k", spectra[:, : self.width].conj(), spectra[:, -self.width :]), *more])
