"""The two factors of a spatial correlation: their values, their moments, and what is divided by those."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Sums, ratio
from ..core.arrays import by_columns, times_matrix
from ..core.dimensions import ONE, Dimension, Quantity
from ..core.products import Product, Values
from ..core.results import attribute

MEMBERS = "members1", "members2"  # The fields that say which particles carry each factor, unless all carry both.


def sizes(frame: Frame) -> tuple[int, ...]:
    """N1 and N2; empty if all particles carry both factors."""
    return tuple(int(np.count_nonzero(frame.fields[name])) for name in MEMBERS if name in frame.fields)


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
    rule: Product
    first: Quantity  # The two properties.
    second: Quantity
    sizes: tuple[int, ...] = ()  # In the first frame.

    @property
    def product(self) -> Dimension:
        return self.first.dimension * self.second.dimension

    def named(self, name: str, dimension: Dimension, words: str, formula: str = "") -> Quantity:
        """A column, which says what was correlated. Its axis shows the `formula`."""
        both = self.first if self.autocorrelation else f"{self.first} and {self.second}"
        of = f" of {both}" if not self.are_constant else ""
        return Quantity(name, dimension, words + of, (formula or name) + of)

    def values(self, frame: Frame) -> Values:
        members = [frame.fields.get(name) for name in MEMBERS]
        if members[0] is not None and not all(sizes(frame)):
            raise InputError("Every particle of types1 or types2 has a NaN or infinite value. Check the property.")
        first, second = self._values(frame, "first", members[0]), "first" if self.autocorrelation else "second"
        is_same = self.autocorrelation and members[0] is None
        return Values(first, first if is_same else self._values(frame, second, members[1]), *members)

    def _values(self, frame: Frame, name: str, members: Array | None) -> Array | None:
        values, rows = frame.fields.get(name), slice(None) if members is None else members
        values = None if values is None else by_columns(values)
        if not self.subtract_mean or values is None:
            return values
        centered = values - values[rows].mean(axis=0)
        return centered - centered[rows].mean(axis=0)  # The second pass makes a constant exactly zero.

    def sample(self, values: Values) -> Sums:
        """⟨P1·P2⟩ is over the particles that carry both, and is divided by √(N1 N2), as S(q) is."""
        first, second, one, other = values
        shares: Array | float = 1.0
        factors = [(first, first), (second, second), (first, second)]
        if one is not None and other is not None:
            rows = one, other, one & other
            factors = [(_rows(a, own), _rows(b, own)) for (a, b), own in zip(factors, rows, strict=True)]
            shares = np.array([1, 1, rows[2].sum() / math.sqrt(float(one.sum()) * other.sum())])
        sums = {"mean1": _mean(factors[0][0]), "mean2": _mean(factors[1][0])}
        sums["moments"] = shares * _for_each(factors, _product)
        if self.rule.is_directed and first is not None:
            matrix = self.rule.mean_matrix(first.shape[1])
            parts = _for_each(factors, lambda a, b: _product(times_matrix(a, matrix), b))
            sums["moments of the part"] = shares * parts
        return sums

    def moments(self, means: Sums) -> Moments:
        """Of the part, in the mean over all directions. These are what its correlation starts from at r = 0."""
        return Moments(*means["moments of the part" if self.rule.is_directed else "moments"].tolist())

    def central_moments(self, means: Sums) -> Moments:
        """The same, less the products of the means."""
        first, second = means["mean1"], means["mean2"]
        matrix = self.rule.mean_matrix(len(first))
        products = [a @ matrix @ b for a, b in ((first, first), (second, second), (first, second))]
        return Moments(*np.subtract(self.moments(means), products).tolist())


def add_moments(results: Results, means: Sums, prefix: str, factors: Factors) -> None:
    """Those that repeat others, or are 1 or 0 by construction, are minor."""
    moments = Moments(*means["moments"].tolist())
    first, second = factors.first, factors.second
    what = "Variance" if factors.subtract_mean else "Mean square"
    attributes = {
        "mean1": (attribute(factors.rule.components(means["mean1"])), first.dimension, f"Mean of {first}"),
        "mean2": (attribute(factors.rule.components(means["mean2"])), second.dimension, f"Mean of {second}"),
        "variance1": (moments.square1, first.dimension**2, f"{what} of {first}"),
        "variance2": (moments.square2, second.dimension**2, f"{what} of {second}"),
        "covariance": (moments.covariance, factors.product, f"Mean product of {first} and {second}"),
    }
    minor = (
        {"covariance"} if factors.sizes else {"mean2", "variance2", "covariance"} if factors.autocorrelation else set()
    )
    minor |= {"mean1", "mean2"} if factors.subtract_mean else set()
    minor |= set(attributes) if factors.are_constant else set()
    for name, (value, dimension, words) in attributes.items():
        results.attributes[Quantity(f"{prefix}.{name}", dimension, words)] = value
    results.minor |= {f"{prefix}.{name}" for name in minor}
    squares = {"mean1": moments.square1, "mean2": moments.square2}
    results.incidental |= {f"{prefix}.{name}" for name in squares if means[name] @ means[name] < 0.01 * squares[name]}


def _rows(values: Array | None, rows: Array) -> Array | None:
    return None if values is None else values[rows]


def _for_each(factors: Sequence[tuple[Array | None, Array | None]], product: Callable[..., float]) -> Array:
    """In an autocorrelation, the three pairs are the same."""
    is_one = all(values is factors[0][0] for pair in factors for values in pair)
    return np.array([product(*factors[0])] * 3 if is_one else [product(*pair) for pair in factors])


def _mean(values: Array | None) -> Array:
    return np.ones(1) if values is None else np.einsum("ij->j", values) / max(1, len(values))


def _product(a: Array | None, b: Array | None) -> float:
    if a is None or b is None:
        return float(_mean(b if a is None else a)[0])
    return float(np.einsum("ij,ij->", a, b)) / max(1, len(a))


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
