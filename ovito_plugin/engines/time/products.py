"""Products of a property at two times, over all time origins, by FFT."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.frame import finite_rows
from ...core.steps import Steps, in_threads
from .identity import Snapshot
from .recording import Lags
from .series import Series


class Screening:
    """Sees the values of every frame once, and notes what the sums need to know beforehand."""

    def __init__(self, particles: int, components: int) -> None:
        self.usable = np.ones(particles, bool)  # Finite in every frame.
        self.totals = np.zeros((particles, components))  # Over the frames.
        self.used = np.zeros(components, bool)  # Not always zero.

    def add(self, snapshot: Snapshot) -> Array:
        """The values to store."""
        values = snapshot.values
        if (finite := finite_rows(values)) is not None:
            self.usable[~finite], values = False, np.where(finite[:, None], values, 0.0)
        self.totals += values
        if not self.used.all():
            self.used |= values.any(axis=0)
        return values


@dataclass
class Products:
    """w ⟨(P1(t) − offset)·(P2(t + k) − offset)⟩ by lag. P1 is the first `width` components, and P2 the last."""

    series: Series
    lags: Lags
    width: int
    weights: Array
    offset: Array

    def summed(self, start: int, stop: int) -> Steps[Array]:
        """Over these particles."""
        power = yield from in_threads(self._cross_power, *self.series.pieces(start, stop))
        return scipy.fft.irfft(power, self.lags.size)[: self.lags.number] / self.lags.origins

    def _cross_power(self, part: slice) -> Array:
        values = self.series.read(part).transpose(1, 2, 0)
        padded = np.zeros((*values.shape[:2], self.lags.size))
        np.subtract(values, self.offset[:, None], out=padded[..., : self.series.length])
        padded *= np.sqrt(self.weights[part])[:, None, None]
        spectra = scipy.fft.rfft(padded)
        return np.einsum("ick,ick->k", spectra[:, : self.width].conj(), spectra[:, -self.width :])
