"""The two properties of a correlation: their values, and whether those are tensors."""

import re
from dataclasses import dataclass
from typing import Any

from ovito.data import Particles

from ...core import Array, InputError, Warnings, diagnostic
from ...core.products import GENERAL, SYMMETRIC, Product, trace
from ..parameters import factors
from .particles import read_components

# Some formats store these without the names of their components.
_STANDARD: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("Stress Tensor", "Strain Tensor", "Stretch Tensor", "Elastic Strain"), SYMMETRIC
)
_STANDARD |= dict.fromkeys(
    ("Deformation Gradient", "Elastic Deformation Gradient"), tuple(name[::-1] for name in GENERAL)
)
_BY_WIDTH = {6: SYMMETRIC, 9: GENERAL}


def tensor_components(reference: str, components: list[str]) -> tuple[str, ...]:
    """Such as XX, YY and so on, if the names say that it is a tensor."""
    names = tuple(name.upper() for name in components)
    if {"XX", "YY"} <= set(names) <= set(GENERAL) and len(set(names)) == len(names):
        return names
    standard = _STANDARD.get(reference.replace("_", " "), ())
    return standard if len(standard) == len(names) else ()


@dataclass
class PropertyPair:
    """By the roles "first" and "second". One is absent if it is the constant 1, or repeats the first."""

    references: dict[str, str]
    values: dict[str, Array]
    tensors: dict[str, tuple[str, ...]]  # The components of those that are tensors.
    tensor_part: str
    warnings: Warnings

    @classmethod
    def read(cls, particles: Particles, modifier: Any) -> "PropertyPair":
        """From the modifier's two properties, its `property_kind` and its `tensor_part`."""
        (first, second), kind = factors(modifier), modifier.property_kind
        pair = cls({"first": first, "second": "" if second == first else second}, {}, {}, modifier.tensor_part, [])
        for role, name in pair.references.items():
            if name not in ("", "1"):
                pair.values[role], components = read_components(particles, name)
                if kind != "vector" and (names := pair._components(name, components, kind)):
                    pair.tensors[role] = names
        if not pair.tensors and (kind == "tensor" or pair.tensor_part != "full"):
            trait, width = "property_kind" if kind == "tensor" else "tensor_part", pair._width(pair.values, "first")
            remedy = (
                f"'{first}' is taken as a vector. Set property_kind to 'tensor'"
                if width in _BY_WIDTH
                else f"'{first or 1}' has {width} component(s), not 6 or 9. Choose a property such as 'Stress Tensor' "
                f"or 'c_s[*]', or leave {trait} at its default"
            )
            raise InputError(f"{trait} is '{getattr(modifier, trait)}', which needs a tensor, and {remedy}.")
        return pair

    def _components(self, name: str, components: list[str], kind: str) -> tuple[str, ...]:
        if named := tensor_components(name, components):
            return named
        if len(components) not in _BY_WIDTH:
            return ()
        if kind == "tensor":
            if len(components) == 9 and re.fullmatch(r"[cf]_.*\[\*\]", name):
                self.warnings.append(diagnostic("tensor-order", property=name))
            return _BY_WIDTH[len(components)]
        if all(map(str.isdecimal, components)):
            self.warnings.append(diagnostic("maybe-tensor", property=name, components=len(components)))
        return ()

    def for_product(self, values: dict[str, Array], dim: int) -> tuple[dict[str, Array], tuple[str, ...]]:
        """These rows of the values as `Product` takes them; and their components, if they are still tensors."""
        values, tensors = dict(values), self.tensors
        if self.tensor_part == "isotropic":
            values |= {role: trace(values[role], names, dim) / dim for role, names in tensors.items()}
            tensors = {}
        self._require_alike(values, tensors)
        if not tensors:
            return values, ()
        is_same = len(set(tensors.values())) == 1 and len(tensors["first"]) in _BY_WIDTH
        names = tuple(name for name in (tensors["first"] if is_same else GENERAL) if dim == 3 or "Z" not in name)
        product, is_deviatoric = Product(dim, tensor=names), self.tensor_part == "deviatoric"
        values |= {role: product.coefficients(values[role], own, is_deviatoric) for role, own in tensors.items()}
        return values, names

    def _require_alike(self, values: dict[str, Array], tensors: dict[str, tuple[str, ...]]) -> None:
        first, second = self.references["first"] or "1", self.references["second"]
        if second and len(tensors) == 1:
            tensor, other = (first, second) if "first" in tensors else (second, first)
            raise InputError(
                f"'{tensor}' is a tensor, and '{other}' is none. Correlate two tensors, or set tensor_part to "
                "'isotropic', which makes a scalar of a tensor."
            )
        widths = [self._width(values, role) for role in self.references]
        if second and not tensors and widths[0] != widths[1]:
            raise InputError(
                f"'{first}' has {widths[0]} component(s) and '{second}' has {widths[1]}. Correlate two vectors "
                "of the same length, or single components such as 'Velocity.X'."
            )

    @staticmethod
    def _width(values: dict[str, Array], role: str) -> int:
        return values[role].shape[1] if role in values else 1
