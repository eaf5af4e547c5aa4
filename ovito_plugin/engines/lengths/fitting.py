"""Generalised least squares for a model with one nonlinear parameter, and the choice between such models."""

import math
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.reliability import fits

_POINTS, _ZOOMS = 41, 4
# A real system follows no model exactly. Each bin may deviate by the least of these shares that the best model needs.
_TOLERANCES = (0.01, 0.02, 0.035, 0.05, 0.07)

EXPONENTIAL, POWER, OZ = "an exponential", "a power law", "the Ornstein-Zernike form"
# In −2 ln(likelihood): by how much each model must beat its rivals. A power law is the rarest, and claims the most.
BETTER = {EXPONENTIAL: 2.0, OZ: 3.0, POWER: 4.0}
TOLERATED = -4.0  # The same against a rival that can imitate it.


class Estimate(NamedTuple):
    value: float = math.nan
    error: float = math.nan
    reason: str = ""
    span: tuple[float, float] = (math.nan, math.nan)  # Of its fit.
    model: Callable[[Array], Array] | None = None

    @classmethod
    def none(cls, reason: str) -> "Estimate":
        return cls(reason=reason)


class Model(NamedTuple):
    terms: Callable[[Array], Array]  # By [parameter, bin, term]. Each term has a free factor.
    covariance: Callable[["Fitted"], Array]  # That of the data, if this fit is the truth.
    lowest: float  # The range of the parameter.
    highest: float


class Fitted(NamedTuple):
    parameter: float
    error: float  # Infinite if the data do not bound the parameter.
    factors: Array
    values: Array
    chi_squared: float
    score: float  # −2 ln of the likelihood.

    @property
    def fits(self) -> bool:
        return fits(self.chi_squared, len(self.values) - len(self.factors) - 1)


def fitted(model: Model, values: Array, covariance: Array) -> Fitted:
    """The error is half the larger distance to where χ² has risen by 4, so two errors cover a skewed likelihood."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    target, low, high, is_bounded = whitening @ values, model.lowest, model.highest, True
    for zoom in range(_ZOOMS):
        parameters = np.geomspace(low, high, _POINTS)
        terms = model.terms(parameters)
        design = whitening @ terms
        scales = np.linalg.norm(design, axis=1, keepdims=True).clip(1e-300)
        unit = design / scales
        normal = unit.transpose(0, 2, 1) @ unit + 1e-12 * np.eye(terms.shape[2])
        factors = np.linalg.solve(normal, (target @ unit)[..., None])
        squares = ((target - (unit @ factors)[..., 0]) ** 2).sum(axis=1)
        best = int(squares.argmin())
        inside = np.flatnonzero(squares < squares[best] + 4)
        is_bounded &= zoom > 0 or 0 < inside[0] <= inside[-1] < _POINTS - 1
        low, high = parameters[max(inside[0] - 1, 0)], parameters[min(inside[-1] + 1, _POINTS - 1)]
        if len(inside) > _POINTS / 3:
            break
    error = max(high - parameters[best], parameters[best] - low) / 2 if is_bounded else math.inf
    score = float(squares[best] - 2 * np.log(whitening.diagonal()).sum())
    own = factors[best, :, 0] / scales[best, 0]
    return Fitted(float(parameters[best]), float(error), own, terms[best] @ own, float(squares[best]), score)


def compared(models: Mapping[str, Model], values: Array, guess: Array, asked: Container[str]) -> dict[str, Fitted]:
    """Each model's fit under its own covariance, from the likeliest on. `guess` is a first covariance.

    The tolerance is the least with which one of the models `asked` for fits well.
    """
    covariances, found = {}, {}
    for name, model in models.items():
        found[name] = fitted(model, values, guess)
        for _ in range(2):
            covariances[name] = model.covariance(found[name])
            found[name] = fitted(model, values, covariances[name])
    for tolerance in _TOLERANCES:
        if min(each.chi_squared for name, each in found.items() if name in asked) < _well(len(values) - 2):
            break
        leeway = np.diag((tolerance * min(found.values(), key=lambda each: each.score).values) ** 2)
        found = {name: fitted(model, values, covariances[name] + leeway) for name, model in models.items()}
    return dict(sorted(found.items(), key=lambda item: item[1].score))


def _well(freedom: int) -> float:
    return freedom + 1.5 * math.sqrt(2 * freedom)


def verdict(name: str, found: dict[str, Fitted], margins: dict[str, float]) -> str:
    """A model must fit, and beat each of its rivals by a margin."""
    own = found[name]
    for other, margin in margins.items():
        if found[other].fits and found[other].score < own.score + margin:
            if own.fits and found[other].score > own.score + TOLERATED:
                return f"the data cannot tell {name} from {other}"
            return f"the correlation follows {other} better than {name}"
    return "" if own.fits else f"{name} does not fit the correlation"
