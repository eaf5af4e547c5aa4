"""How many frames each analysis takes. The rules rest on counts, not on a clock, so a survey can be repeated."""

import math
from dataclasses import dataclass
from functools import cached_property

_MOST_ROWS, _ROWS_PER_FRAME = 3e7, 3000  # Particles in all frames; and what a frame costs by itself.
_FEWEST_IN_TIME = 20

# Rough seconds on two cores: for a frame, and for each of its particles.
_COSTS = {
    "observables": (2e-4, 1e-7),
    "nematic": (2e-4, 1e-7),
    "density": (3e-4, 4e-7),
    "smectic": (2e-3, 1e-6),
    "bond-order": (1e-3, 1e-6),
    "pdf": (6e-4, 1.2e-6),
    "orientation": (1e-3, 2.5e-6),
    "total-scattering": (1e-3, 3e-6),
    "map": (6e-2, 2e-6),
    "sq": (2e-3, 0.0),
    "spatial": (3e-2, 2e-6),
    "time": (2e-4, 2e-7),
    "van-hove": (3e-4, 5e-7),
    "lifetime": (5e-4, 1e-6),
    "fqt": (1e-3, 6e-6),
}
_EXACT_SUM, _LONGEST_SUM = 1.5e-5, 5.0  # For a particle and a set of weights; `--auto` bounds the total.


@dataclass(frozen=True)
class CostModel:
    frames: range  # Those that the user asked for.
    count: int  # Of the particles in a frame.

    @cached_property
    def spread(self) -> range:
        """All that are read. The others are mostly among them."""
        return self._every(self.frames, max(_FEWEST_IN_TIME, _MOST_ROWS / (self.count + _ROWS_PER_FRAME)))

    @property
    def _seconds(self) -> float:
        """What one analysis may take. It grows with what reading takes anyway."""
        return 1 + min(1.5e-7 * self.count * len(self.frames), 8)

    def for_average(self, analysis: str, count: int, weights: int = 0, more: float = 0.0) -> range:
        """`weights`: for how many it sums over all wave vectors. A few frames are needed for errors."""
        fixed, each = _COSTS[analysis]
        cost = fixed * max(1, weights) + each * count + min(_EXACT_SUM * count * weights, _LONGEST_SUM) + more
        return self._every(self.spread, max(self._seconds / cost, min(8, max(2, 8 / cost))))

    def for_decay(self, analysis: str, count: int, stride: int = 1) -> range:
        """The first ones, at most `stride` apart: a quick decay needs close frames more than a long run."""
        fixed, each = _COSTS[analysis]
        most = int(min(len(self.spread), max(_FEWEST_IN_TIME, 3 * self._seconds / (fixed + each * count))))
        return self.frames[:: max(1, min(stride, len(self.frames) // most))][:most]

    @staticmethod
    def _every(frames: range, most: float) -> range:
        return frames[:: math.ceil(len(frames) / int(most))]
