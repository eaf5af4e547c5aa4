"""A product of two per-particle properties, as a sum of correlations of scalar fields."""

import itertools
from typing import NamedTuple

import numpy as np

from ...core import Array, Frame, frozen
from ...core.vector_parts import Part
from .window import window_weights

Field = Array | None  # One value per particle; None is the constant 1.
ANY_DIRECTION = frozen(np.zeros((0, 3)))


class Term(NamedTuple):
    """The pairs' correlations count e·form·e times in the direction e."""

    pairs: list[tuple[Field, Field]]
    form: Array = ANY_DIRECTION


class Fields:
    """Values have the shape (N, components); None is the constant 1."""

    def __init__(
        self, frame: Frame, first: Array | None, second: Array | None, part: Part, windowed: bool, edge_correction: bool
    ) -> None:
        self.frame, self.are_constant = frame, first is None and second is None
        self.corrected = edge_correction and bool(frame.cell.open_axes)
        self.window = (
            window_weights(frame, 0 if edge_correction else None) if windowed and frame.cell.open_axes else None
        )
        left = self._windowed(first)
        pairs = list(zip(left, left if second is first else self._windowed(second), strict=True))
        self.terms = _by_direction(pairs, part, frame.cell.dim) if part.along else [Term(pairs)]

    def _windowed(self, values: Array | None) -> list[Field]:
        if values is None:
            return [self.window]
        return [column if self.window is None else column * self.window for column in values.T]

    @property
    def subtract_window(self) -> bool:
        return self.corrected and self.window is not None

    @property
    def weight(self) -> float:
        """That of the uniform density with which they are compared."""
        return float(self.window.sum()) if self.corrected and self.window is not None else self.frame.count

    def channels(self) -> tuple[list[Array], list[tuple[int, int]], list[Array]]:
        """The distinct fields; which two make each product; and its form."""
        weights: list[Array] = []
        pairs, forms = [], []
        for term in self.terms:
            for first, second in term.pairs:
                start = len(weights)
                for values in [first] if first is second else [first, second]:
                    weights.append(np.ones(self.frame.count) if values is None else values)
                pairs.append((start, len(weights) - 1))
                forms.append(term.form)
        return weights, pairs, forms


def _by_direction(pairs: list[tuple[Field, Field]], part: Part, dim: int) -> list[Term]:
    """(P1·e)(P2·e) = Σ_a (e_a² − Σ_{b≠a} e_a e_b) P1_a P2_a + Σ_{a<b} e_a e_b (P1_a + P1_b)(P2_a + P2_b)."""
    units, forms, mixed = np.eye(3), [part.whole * np.eye(3) for _ in pairs], []
    for a in range(dim):
        forms[a] += part.along * np.outer(units[a], units[a])
    for a, b in itertools.combinations(range(dim), 2):
        form = part.along / 2 * (np.outer(units[a], units[b]) + np.outer(units[b], units[a]))
        forms[a] -= form
        forms[b] -= form
        (first_a, second_a), (first_b, second_b) = pairs[a], pairs[b]
        assert first_a is not None and first_b is not None and second_a is not None and second_b is not None
        first = first_a + first_b
        mixed.append(Term([(first, first if first_a is second_a else second_a + second_b)], frozen(form)))
    return [Term([pair], frozen(form)) for pair, form in zip(pairs, forms, strict=True) if form.any()] + mixed
