"""The lags at which frames are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array
from ...core.bins import whole
from ..compiling import kernel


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
        return _fast_length(self.grid_length + self.count - 1)

    @cached_property
    def origins(self) -> Array:
        """The number of pairs of frames, by lag."""
        if self.is_even:
            return len(self.ticks) - self.values
        if self.on_grid:
            return np.rint(self.by_lag(np.abs(self.spectra(np.ones(len(self.ticks)))) ** 2)).astype(np.int64)
        return np.array([len(self.frames_apart(lag)[0]) for lag in self.values])

    def frames_apart(self, lag: int) -> tuple[Array, Array]:
        """The earlier and the later frame of each such pair."""
        return pairs_apart(self.ticks, lag)

    def logarithmic(self, most: int) -> Array:
        """At `most` so many lags above zero, about evenly spaced on a logarithmic scale.

        Of lags that lie close together, one with few origins gives way to one with many.
        """
        known = (self.values > 0) & (self.origins > 0)
        values, origins = self.values[known], self.origins[known]
        if len(values) <= most or most == 1:
            return values[-most:]
        places = np.log(values / values[0]) / np.log(values[-1] / values[0]) * (most - 1)
        nearest = np.floor(places + 0.5).astype(int)
        best = np.zeros(most)
        np.maximum.at(best, nearest, origins)
        order = np.lexsort([np.abs(places - nearest), 2 * origins <= best[nearest], nearest])
        return values[order[np.unique(nearest[order], return_index=True)[1]]]

    def spectra(self, values: Array) -> Array:
        """Of series over the frames, which is the last axis, laid out on the grid with zeros in its gaps."""
        padded = np.zeros((*values.shape[:-1], self.size))
        padded[..., slice(len(self.ticks)) if self.is_even else self.ticks] = values
        return np.fft.rfft(padded)

    def by_lag(self, power: Array) -> Array:
        return np.fft.irfft(power, self.size)[..., : self.count]


def pairs_apart(keys: Array, lag: int) -> tuple[Array, Array]:
    """The earlier and the later place of each two ascending keys that differ by `lag`."""
    earlier, later = np.empty((2, len(keys)), np.int64)
    count = find_pairs(keys, int(lag), earlier, later)
    return earlier[:count], later[:count]


def _fast_length(least: int) -> int:
    """The next product of 2, 3 and 5. Importing SciPy for this would take longer than a small run's sums."""
    odd = (3**a * 5**b for a in range(least.bit_length()) for b in range(least.bit_length()))
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in odd)


@kernel
def find_pairs(keys: Array, lag: int, earlier: Array, later: Array) -> int:
    """The places of all ascending keys that differ by `lag`. Returns their number."""
    end = count = 0
    for start in range(len(keys)):
        while end < len(keys) and keys[end] < keys[start] + lag:
            end += 1
        if end == len(keys):
            break
        if keys[end] == keys[start] + lag:
            earlier[count], later[count] = start, end
            count += 1
    return count
