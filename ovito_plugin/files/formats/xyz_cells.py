"""The cells that programs write into an XYZ file's comment, other than as extended XYZ's `Lattice`."""

import re

import numpy as np

from ...core.arrays import Array

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = rf"((?:[\s,\[\]()\"']*{_NUMBER}(?![\w.])){{3,9}})"
_NAMED = re.compile(rf"(?i)(?<![a-z])(cell[({{](?:abcABC|H|GENH)[)}}]|(?:unit)?cell|lattice|box|abc)\s*[:=]?{_NUMBERS}")
_BARE = re.compile(rf"[#\s]*{_NUMBERS}\s*")
# i-PI's names, in ångström.
_LENGTHS = {"angstrom": 1.0, "atomic_unit": 0.529177210903, "nanometer": 10.0, "picometer": 0.01, "meter": 1e10}


def named_cell(comment: str) -> Array | None:
    """Its vectors as rows, in the unit of the positions."""
    if (found := _NAMED.search(comment[:2000])) is None or (vectors := _vectors(found[2])) is None:
        return None
    units = [re.search(rf"{word}\{{(\w+)\}}", comment) for word in ("cell", "(?:positions|x_centroid)")]
    cell, positions = (_LENGTHS.get(unit[1]) if unit else None for unit in units)
    is_by_columns = found[1].upper()[5:-1] == "H"  # i-PI's upper triangular matrix.
    return (vectors.T if is_by_columns else vectors) * (cell / positions if cell and positions else 1.0)


def bare_cell(comment: str) -> Array | None:
    """From a comment that is nothing but numbers, as PLUMED writes it. They may as well be something else."""
    found = _BARE.fullmatch(comment[:2000])
    return None if found is None else _vectors(found[1])


def _vectors(text: str) -> Array | None:
    """From three lengths, those and three angles, or nine components."""
    numbers = np.array(re.findall(_NUMBER, text), float)
    if len(numbers) == 9:
        vectors = numbers.reshape(3, 3)
    elif len(numbers) == 3 and numbers.min() > 0:
        vectors = np.diag(numbers)
    elif len(numbers) == 6 and numbers.min() > 0 and 10 < numbers[3:].min() <= numbers[3:].max() < 170:
        alpha, beta, gamma = np.cos(np.radians(numbers[3:])).round(15)
        metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
        if np.linalg.det(metric) <= 0:
            return None
        vectors = numbers[:3, None] * np.linalg.cholesky(metric)
    else:
        return None
    return vectors if np.isfinite(vectors).all() and np.linalg.slogdet(vectors)[0] else None
