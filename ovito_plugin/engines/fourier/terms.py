"""A product of two per-particle properties, as a sum of correlations of scalar fields."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Array, Frame, frozen
from ...core.products import Product, Values
from .window import window_weights

Field = Array | None  # One value per particle; None is the constant 1.
Form = Array | None  # See `core.products.share`. None counts all directions alike.


class Term(NamedTuple):
    """The pairs' correlations count as often as the form's `share` in a direction says."""

    pairs: list[tuple[Field, Field]]
    form: Form = None


class Fields:
    def __init__(self, frame: Frame, values: Values, rule: Product, windowed: bool, edge_correction: bool) -> None:
        self.frame, self.are_constant = frame, values.first is None and values.second is None
        self.corrected = edge_correction and bool(frame.cell.open_axes)
        window = window_weights(frame, 0 if edge_correction else None) if windowed and frame.cell.open_axes else None
        self.subtract_window = self.corrected and window is not None
        self.density: tuple[Field, Field] = window, window  # The fields whose correlation is g(r).
        if weights := values.weights():
            self.density = weights if window is None else (weights[0] * window, weights[1] * window)
        self.is_partial = weights is not None
        left = _weighted(values.first, self.density[0])
        right = left if values.second is values.first and not weights else _weighted(values.second, self.density[1])
        self._pairs = list(zip(left, right, strict=True))
        self._forms = rule.forms(len(left)) if rule.is_directed else None

    @cached_property
    def terms(self) -> list[Term]:
        """Σ M_kl A_k B_l = Σ_k (M_kk − Σ_{l≠k} M_kl) A_k B_k + Σ_{k<l} M_kl (A_k + A_l)(B_k + B_l)."""
        if (forms := self._forms) is None:
            return [Term(self._pairs)]
        own = [2 * row[k] - row.sum(axis=0) for k, row in enumerate(forms)]
        terms = [Term([pair], frozen(form)) for pair, form in zip(self._pairs, own, strict=True) if form.any()]
        for k, n in itertools.combinations(range(len(forms)), 2):
            if forms[k, n].any():
                (a, b), (c, d) = self._pairs[k], self._pairs[n]
                assert a is not None and b is not None and c is not None and d is not None
                terms.append(Term([(first := a + c, first if a is b else b + d)], frozen(forms[k, n])))
        return terms

    @property
    def weight(self) -> float:
        """That of the uniform density with which they are compared."""
        first, second = self.density
        if first is None or second is None or not self.subtract_window:
            return self.frame.count
        return math.sqrt(first.sum() * second.sum())

    def channels(self) -> tuple[list[Array], list[tuple[int, int]], list[Array]]:
        """The distinct fields; which two make each product; and its form, if they have any."""
        step = 1 if self._pairs[0][0] is self._pairs[0][1] else 2
        fields = [np.ones(self.frame.count) if each is None else each for pair in self._pairs for each in pair[:step]]
        count, forms = len(self._pairs), self._forms
        if forms is None:
            return fields, [(step * k, step * k + step - 1) for k in range(count)], []
        used = [(k, n) for k in range(count) for n in range(k * (step == 1), count) if forms[k, n].any()]
        pairs = [(step * k, step * n + step - 1) for k, n in used]
        return fields, pairs, [forms[k, n] * (2 if step == 1 and k != n else 1) for k, n in used]


def _weighted(values: Array | None, weights: Field) -> list[Field]:
    return [weights] if values is None else [column if weights is None else column * weights for column in values.T]
