"""Equal bins of a distance or a wave number."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .errors import InputError

# A value this close below an edge, in bins, counts as on it, and a value on an edge belongs to the upper
# bin. Rounding then cannot split a crystal's shell over two bins.
TIE = 1e-9


def whole(quotient: float) -> int:
    """⌊quotient⌋ under the tie rule: 0.3 / 0.1 gives 3."""
    return math.floor(min(quotient, 1e30) + TIE)


@dataclass(frozen=True)
class Bins:
    start: float
    stop: float
    count: int

    @classmethod
    def checked(cls, start: float, stop: float, count: int, names: tuple[str, str]) -> "Bins":
        """Bins from a user's settings, whose two ends are called `names`; a fixed start has no name."""
        if not (math.isfinite(start) and math.isfinite(stop) and start < stop):
            lower = f"{names[0]} ({start:g})" if names[0] else f"{start:g}"
            raise InputError(f"{names[1]} ({stop:g}) must be a finite number greater than {lower}.")
        return cls(start, stop, count)

    @property
    def width(self) -> float:
        return (self.stop - self.start) / self.count

    @property
    def edges(self) -> Array:
        return self.start + self.width * np.arange(self.count + 1)

    @property
    def centers(self) -> Array:
        return self.start + self.width * (np.arange(self.count) + 0.5)
