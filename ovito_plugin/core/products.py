"""The product of two values of a property: scalars, vectors or tensors, whole or in a part along a direction.

Every engine gets values of the shape (N, K), whose dot product is the whole product. So a tensor is held as its
coefficients in an orthonormal basis: a symmetric one has √2 times its XY, which also stands for YX.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array, times_matrix

SYMMETRIC = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
GENERAL = tuple(a + b for a, b in itertools.product("XYZ", repeat=2))
_FIRST, _SECOND = np.array([["XYZ".index(letter) for letter in name] for name in SYMMETRIC]).T


class Values(NamedTuple):
    """The two factors, where None is the constant 1. Unless all particles carry both, also which carry each."""

    first: Array | None
    second: Array | None
    members1: Array | None = None
    members2: Array | None = None

    def weights(self) -> tuple[Array, Array] | None:
        """N/N1 for the members of the first factor, and N/N2 for those of the second. They turn N² into N1 N2."""
        if self.members1 is None or self.members2 is None:
            return None
        return self.members1 / self.members1.mean(), self.members2 / self.members2.mean()

    @property
    def share(self) -> float:
        """√(N1 N2)/N"""
        if self.members1 is None or self.members2 is None:
            return 1.0
        return math.sqrt(self.members1.mean() * self.members2.mean())


@dataclass(frozen=True)
class Product:
    """For a unit vector e: whole × A·B + contracted × (Ae)·(Be) + along × (e·A·e)(e·B·e)."""

    dim: int = 3
    part: str = "full"  # Or "longitudinal", or "transverse".
    tensor: tuple[str, ...] = ()  # The names of a tensor's components. Other values have none.

    @property
    def is_directed(self) -> bool:
        return self.part != "full"

    @property
    def weights(self) -> tuple[float, float, float]:
        """whole, contracted and along."""
        across = 1 / (self.dim - 1)
        if not self.is_directed:
            return 1.0, 0.0, 0.0
        if self.part == "longitudinal":
            return (0.0, 0.0, 1.0) if self.tensor else (0.0, 1.0, 0.0)
        return (0.0, across, -across) if self.tensor else (across, -across, 0.0)

    @cached_property
    def basis(self) -> Array:
        """The tensor of each coefficient; shape (K, 3, 3)."""
        units = _units(self.tensor)
        return units / np.linalg.norm(units, axis=(1, 2), keepdims=True)

    def coefficients(self, values: Array, names: tuple[str, ...], deviatoric: bool) -> Array:
        """Of tensors that are given by the components with these `names`."""
        units, identity = _units(names), np.diag(np.arange(3) < self.dim)
        if deviatoric:
            units = units - np.einsum("kab,ab,cd->kcd", units, identity, identity / self.dim)
        return times_matrix(values, np.einsum("kab,lab->kl", units, self.basis))

    def components(self, coefficients: Array) -> Array:
        """As a user knows them."""
        return coefficients * self.basis.max(axis=(1, 2)) if self.tensor else coefficients

    def forms(self, width: int) -> Array:
        """By [k, l], the form that gives the factor of A_k B_l in a direction. See `share`."""
        whole, contracted, along = self.weights
        if not self.tensor:
            axes = np.eye(3)[:width] * (np.arange(3) < self.dim)
            forms = np.multiply.outer(whole * np.eye(width), np.eye(3))
            forms += contracted * np.einsum("ka,lb->klab", axes, axes)
        else:
            squares = _by_monomial(np.einsum("kca,lcb->klab", self.basis, self.basis))
            own = _by_monomial(self.basis)
            forms = np.multiply.outer(contracted * squares, _by_monomial(np.eye(3)))
            forms += along * np.einsum("ka,lb->klab", own, own)
        return (forms + forms.swapaxes(2, 3)) / 2

    def mean_matrix(self, width: int) -> Array:
        """A·matrix·B is the product's mean over all directions."""
        return mean_share(self.forms(width), self.dim) if self.is_directed else np.eye(width)


def trace(values: Array, names: tuple[str, ...], dim: int) -> Array:
    """As a column."""
    return values @ np.einsum("kaa->k", _units(names)[:, :dim, :dim])[:, None]


def _units(names: tuple[str, ...]) -> Array:
    """The tensor that has a 1 in each of these components. XY is YX too, unless that has a name of its own."""
    units = np.zeros((len(names), 3, 3))
    for unit, name in zip(units, names, strict=True):
        a, b = map("XYZ".index, name)
        unit[b, a] = name[::-1] not in names
        unit[a, b] = 1
    return units


def _by_monomial(matrices: Array) -> Array:
    """e·matrix·e as the coefficients of xx, yy, zz, xy, xz and yz."""
    return matrices[..., _FIRST, _SECOND] + matrices[..., _SECOND, _FIRST] * (_FIRST != _SECOND)


def share(form: Array, x: Array, y: Array, z: Array) -> Array:
    """m·form·m for the unit vector (x, y, z). m is that vector, or its six monomials if the form is 6 × 6."""
    m = (x, y, z) if len(form) == 3 else (x * x, y * y, z * z, x * y, x * z, y * z)
    return sum((form[a, b] * m[a] * m[b] for a, b in np.argwhere(form)), 0 * x)


def mean_share(forms: Array, dim: int) -> Array:
    """Over all directions. The axes of a hexagon or of an icosahedron give it exactly, up to the fifth degree."""
    golden, angles = (1 + math.sqrt(5)) / 2, np.arange(3) * np.pi / 3
    corners = np.array([np.roll([0, sign, golden], turn) for sign in (1, -1) for turn in range(3)])
    e = corners / math.hypot(1, golden) if dim == 3 else np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    m = e if forms.shape[-1] == 3 else e[:, _FIRST] * e[:, _SECOND]
    return np.einsum("na,...ab,nb->...", m, forms, m) / len(m)


DOT = Product()
