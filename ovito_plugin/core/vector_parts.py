"""The part of a product of two vectors that lies along a direction, or across it."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Part(NamedTuple):
    """whole × P1·P2 + along × (P1·e)(P2·e), for a unit vector e."""

    whole: float
    along: float

    @classmethod
    def named(cls, name: str, dim: int) -> "Part":
        across = 1 / (dim - 1)
        return {"full": FULL, "longitudinal": cls(0.0, 1.0), "transverse": cls(across, -across)}[name]

    def shares(self, dim: int, components: int) -> Array:
        """The factor of each component's product, in the mean over all directions e."""
        return self.whole + self.along / dim * (np.arange(components) < dim)


FULL = Part(1.0, 0.0)
