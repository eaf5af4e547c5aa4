"""The length of the Ornstein-Zernike form, from S(q) at small q."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.reliability import SIGNIFICANT
from .fitting import BETTER, EXPONENTIAL, OZ, POWER, Estimate, Model, compared, verdict
from .noise import Sample

_FEWEST_BINS = 6
_Q_RANGE = 8.0  # The largest qξ in a fit.


class Spectrum(NamedTuple):
    """S(q) over its self term, in the bins of small q that hold wave vectors."""

    wave_numbers: Array  # Each bin's mean.
    values: Array
    vectors: Array
    blocks: Array  # The values by [block, bin].
    damping: Array  # The share of S − 1 that a grid leaves.


def ornstein_zernike_length(sample: Sample, spectrum: Spectrum) -> Estimate:
    """ξ of S₀/(1 + q²ξ²) plus a constant, by maximum likelihood: each bin has the scatter of the model's S."""
    q, values = spectrum.wave_numbers, 1 + (spectrum.values - 1) / spectrum.damping
    if len(q) < _FEWEST_BINS:
        return Estimate.none("there are too few small wave vectors")
    shares = 2 / (spectrum.vectors * sample.components) / spectrum.damping**2
    lowest = slice(max(2, len(q) // 4))
    rise = np.average(values[lowest], weights=1 / shares[lowest]) - sample.own_part
    if rise < SIGNIFICANT * sample.own_part / math.sqrt(sample.frames * (1 / shares[lowest]).sum()):
        return Estimate.none("S(q) does not rise significantly at small q")
    power = (sample.cell.dim + 1) / 2
    shapes: dict[str, Callable[[Array, Array], Array]] = {
        OZ: lambda q, length: 1 / (1 + (q * length) ** 2),
        EXPONENTIAL: lambda q, length: (1 + (q * length) ** 2 / power) ** -power,
        POWER: lambda q, exponent: (q * sample.spacing) ** -exponent,
    }

    def covariance(expected: Array, rows: slice) -> Array:
        total = (np.maximum(expected, 0.1 * np.abs(values[rows]).min()) + sample.own_part - 1) ** 2 * shares[rows]
        own = np.minimum(total, sample.own_part**2 * shares[rows])
        blocks = spectrum.blocks[:, rows] / spectrum.damping[rows]
        return sample.of_the_mean(np.diag(own), np.diag(total - own), blocks)

    def model(name: str, rows: slice) -> Model:
        def terms(parameters: Array) -> Array:
            curves = shapes[name](q[rows], parameters[:, None])
            return np.stack([curves, np.ones_like(curves)], axis=-1)

        limits = (0.05, 6.0) if name == POWER else (0.2 / q[-1], 10 / q[0])
        return Model(terms, lambda fit: covariance(fit.values, rows), *limits)

    envelope, rows = np.maximum.accumulate(np.abs(values[::-1]))[::-1] + 1e-9, slice(None)
    roughly = compared({OZ: model(OZ, rows)}, values, covariance(envelope, rows), {OZ})[OZ].parameter
    rows = slice(max(_FEWEST_BINS + 2, int(np.searchsorted(q, _Q_RANGE / roughly))))
    found = compared(
        {name: model(name, rows) for name in shapes}, values[rows], covariance(envelope[rows], rows), shapes
    )
    (length, error, (height, constant), *_), end = found[OZ], float(q[rows][-1])
    # A 3D cell has so few small wave vectors that a rival can seldom be excluded by more.
    margins = (
        dict.fromkeys((POWER, EXPONENTIAL), BETTER[OZ]) if sample.cell.dim == 2 else {POWER: 1.0, EXPONENTIAL: -1.0}
    )
    reason = verdict(OZ, found, margins) or ("" if height > 0 else "S(q) does not rise at small q")
    if not reason and q[0] * length > 1:
        reason = "the cell is too small: S(q) does not level off at its smallest q"
    if not reason and (end * length < 1.5 or length < sample.spacing):
        reason = "the length is too short to be seen at small q"
    span = float(q[0]), end
    return Estimate(
        length,
        error,
        reason,
        span,
        lambda x: 1 + (height / (1 + (x * length) ** 2) + constant - 1) * np.interp(x, q, spectrum.damping),
    )
