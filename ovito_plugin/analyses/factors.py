"""The two factors of a spatial correlation: their values, their moments, and what is divided by those."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Sums, ratio
from ..core.dimensions import ONE, Dimension, Quantity
from ..core.results import attribute
from ..core.vector_parts import Part


class Moments(NamedTuple):
    """⟨P1²⟩, ⟨P2²⟩ and ⟨P1·P2⟩: the sum "moments", and for a vector part "moments of the part" too."""

    square1: float
    square2: float
    covariance: float


@dataclass(frozen=True)
class Factors:
    """Reads the frame's fields "first" and "second", of shape (N, components). An absent one is 1."""

    subtract_mean: bool
    autocorrelation: bool
    are_constant: bool
    part: Part
    dim: int
    first: Quantity  # The two properties.
    second: Quantity

    @property
    def product(self) -> Dimension:
        return self.first.dimension * self.second.dimension

    def named(self, name: str, dimension: Dimension, words: str, formula: str = "") -> Quantity:
        """A column, which says what was correlated. Its axis shows the `formula`."""
        both = self.first if self.autocorrelation else f"{self.first} and {self.second}"
        of = f" of {both}" if not self.are_constant else ""
        return Quantity(name, dimension, words + of, (formula or name) + of)

    def values(self, frame: Frame) -> tuple[Array | None, Array | None]:
        first = self._values(frame, "first")
        return first, first if self.autocorrelation else self._values(frame, "second")

    def _values(self, frame: Frame, name: str) -> Array | None:
        values = frame.fields.get(name)
        if not self.subtract_mean:
            return values
        if values is None:
            return np.zeros((frame.count, 1))
        centered = values - values.mean(axis=0)
        return centered - centered.mean(axis=0)  # The second pass makes a constant exactly zero.

    def sample(self, first: Array | None, second: Array | None) -> Sums:
        factors = (first, first), (second, second), (first, second)
        sums = {"mean1": _mean(first), "mean2": _mean(second), "moments": np.array([_product(*f) for f in factors])}
        if self.part.along and first is not None:
            shares = self.part.shares(self.dim, first.shape[1])
            sums["moments of the part"] = np.array([_product(a * shares, b) for a, b in factors if a is not None])
        return sums

    def moments(self, means: Sums) -> Moments:
        """Of the part, in the mean over all directions. These are what its correlation starts from at r = 0."""
        return Moments(*means["moments of the part" if self.part.along else "moments"].tolist())

    def central_moments(self, means: Sums) -> Moments:
        """The same, less the products of the means."""
        first, second = means["mean1"], means["mean2"]
        shares = self.part.shares(self.dim, len(first))
        products = [a @ (shares * b) for a, b in ((first, first), (second, second), (first, second))]
        return Moments(*np.subtract(self.moments(means), products).tolist())


def add_moments(results: Results, means: Sums, prefix: str, factors: Factors) -> None:
    """Those that repeat others, or are 1 or 0 by construction, are minor."""
    moments = Moments(*means["moments"].tolist())
    first, second = factors.first, factors.second
    what = "Variance" if factors.subtract_mean else "Mean square"
    attributes = {
        "mean1": (attribute(means["mean1"]), first.dimension, f"Mean of {first}"),
        "mean2": (attribute(means["mean2"]), second.dimension, f"Mean of {second}"),
        "variance1": (moments.square1, first.dimension**2, f"{what} of {first}"),
        "variance2": (moments.square2, second.dimension**2, f"{what} of {second}"),
        "covariance": (moments.covariance, factors.product, f"Mean product of {first} and {second}"),
    }
    minor = {"mean2", "variance2", "covariance"} if factors.autocorrelation else set()
    minor |= {"mean1", "mean2"} if factors.subtract_mean else set()
    minor |= set(attributes) if factors.are_constant else set()
    for name, (value, dimension, words) in attributes.items():
        results.attributes[Quantity(f"{prefix}.{name}", dimension, words)] = value
    results.minor |= {f"{prefix}.{name}" for name in minor}
    squares = {"mean1": moments.square1, "mean2": moments.square2}
    results.incidental |= {f"{prefix}.{name}" for name in squares if means[name] @ means[name] < 0.01 * squares[name]}


def _mean(values: Array | None) -> Array:
    return np.ones(1) if values is None else np.einsum("ij->j", values) / len(values)


def _product(a: Array | None, b: Array | None) -> float:
    if a is None or b is None:
        return float(_mean(b if a is None else a)[0])
    return float(np.einsum("ij,ij->", a, b)) / len(a)


class Normalization(NamedTuple):
    by_rdf: bool
    difference: bool
    by_covariance: bool
    reciprocal_by_covariance: bool

    def check(self, moments: Moments) -> None:
        is_zero = abs(moments.covariance) <= 1e-14 * math.sqrt(moments.square1) * math.sqrt(moments.square2)
        if is_zero and (self.by_covariance or self.reciprocal_by_covariance):
            switch = "normalize_by_covariance" if self.by_covariance else "normalize_reciprocal"
            raise InputError(f"The covariance <P1 P2> is zero, so nothing can be divided by it. Turn {switch} off.")

    def in_space(self, correlation: Array, rdf: Array, moments: Moments) -> Array:
        """The same array if there is nothing to do."""
        if self.by_rdf:
            correlation = ratio(correlation, rdf)
        if self.difference:
            correlation = (moments.square1 + moments.square2) / 2 - correlation
        return correlation / moments.covariance if self.by_covariance else correlation

    def formula(self, name: str) -> str:
        """For an axis. `name` is C, or C with its argument."""
        text = f"{name}/g{name[1:]}" if self.by_rdf else name
        text = f"(⟨P1²⟩ + ⟨P2²⟩)/2 − {text}" if self.difference else text
        return f"{f'[{text}]' if text != name else text}/⟨P1·P2⟩" if self.by_covariance else text

    def reciprocal_formula(self, name: str) -> str:
        return f"{name}/⟨P1·P2⟩" if self.reciprocal_by_covariance else name

    def real_dimension(self, factors: Factors) -> Dimension:
        return ONE if self.by_covariance else factors.product

    def reciprocal_dimension(self, factors: Factors) -> Dimension:
        return ONE if self.reciprocal_by_covariance else factors.product

    def reciprocal(self, values: Any, moments: Moments) -> Any:
        return values / moments.covariance if self.reciprocal_by_covariance else values
