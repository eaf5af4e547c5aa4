"""The lags at which frames are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.bins import whole


@dataclass
class Lags:
    """Frames that fill at least half of an even grid have every lag of that grid.

    Sparser ones, such as logarithmically spaced, have each frame's distance from the first as their lags.
    """

    ticks: Array  # Of the frames: whole numbers from 0, without a common divisor.
    unit: float  # One tick, in units of `time_step`.
    longest_fraction: float

    @property
    def grid_length(self) -> int:
        return int(self.ticks[-1]) + 1

    @property
    def is_even(self) -> bool:
        return self.grid_length == len(self.ticks)

    @property
    def on_grid(self) -> bool:
        return self.grid_length <= 2 * len(self.ticks)

    @cached_property
    def values(self) -> Array:
        """In ticks."""
        longest = max(np.diff(self.ticks).min() if self.on_grid else self.ticks[1], self._longest)
        return np.arange(longest + 1) if self.on_grid else self.ticks[self.ticks <= longest]

    @property
    def _longest(self) -> int:
        return whole(self.longest_fraction * (self.grid_length - 1))

    @property
    def count(self) -> int:
        return len(self.values)

    @cached_property
    def size(self) -> int:
        """Of a transform over the grid in which the lags do not wrap around."""
        return scipy.fft.next_fast_len(self.grid_length + self.count - 1, real=True)

    @cached_property
    def origins(self) -> Array:
        """By lag, if the frames are even."""
        return len(self.ticks) - self.values

    def spectra(self, values: Array) -> Array:
        """Of series over the frames, which is the last axis, laid out on the grid with zeros in its gaps."""
        padded = np.zeros((*values.shape[:-1], self.size))
        padded[..., slice(len(self.ticks)) if self.is_even else self.ticks] = values
        return scipy.fft.rfft(padded, overwrite_x=True)

    def by_lag(self, power: Array) -> Array:
        return scipy.fft.irfft(power, self.size)[..., : self.count]
