"""What the time correlations share: the sweep through the frames, and the range of lags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.arrays import Array
from ...core.bins import whole
from ...core.errors import InputError, naming_frame
from ...core.steps import Steps
from .identity import Cast, Follower, Snapshot
from .series import Series


class Lags(NamedTuple):
    number: int
    size: int  # Of a transform in which they do not wrap around.
    origins: Array  # By lag.


@dataclass
class Recording:
    """A trajectory to be read once."""

    frames: Sequence[int]
    first: Snapshot
    read: Callable[[int], Snapshot]
    cast: Cast
    budget: float  # Bytes.
    max_lag_fraction: float

    def __post_init__(self) -> None:
        if len(self.frames) < 2:
            raise InputError(
                "A time correlation needs at least two frames, and the range holds a single frame. "
                "Load a trajectory, or widen the range."
            )
        self.warnings: list[str] = []
        self.follower = Follower(self.first, self.cast, self.warnings)

    def new_series(self) -> Series:
        return Series(len(self.frames), int(self.cast.species.counts.sum()), self.first.values.shape[1], self.budget)

    def play(self, series: Series, prepare: Callable[[Snapshot], Array]) -> Steps[None]:
        """Fill the series with what `prepare` makes of each snapshot, once that is in the common order."""
        for done, number in enumerate(self.frames):
            with naming_frame(number):
                snapshot = self.follower.next(self.read(number) if done else self.first)
                if snapshot is not None:
                    series.append(prepare(snapshot))
            yield (done + 1) / len(self.frames)
        self.follower.finish(series.length)

    def lags(self, length: int) -> Lags:
        count = 1 + max(1, whole(self.max_lag_fraction * (length - 1)))
        return Lags(count, scipy.fft.next_fast_len(length + count - 1, real=True), length - np.arange(count))
