"""From the pairs' distances to the curves of total scattering.

F(Q) = Σ_AB f_A f_B Σ_r excess_AB(r) sin(Qr)/(Qr), which is Σ c_A c_B f_A f_B (S_AB − 1).

The pairs of a bulk sample end at some distance, and a sudden end would ring. So they fade: over the outer part for
S(Q), and only beyond the cutoff for G(r). Bragg peaks would ring even so, and get the shape of a crystallite's.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import finufft
import numpy as np

from ...core import Array, Bins, ratio
from .distances import Excess
from .weights import Weights

_MARGIN = 3  # Periods of q_max, for which pairs are counted beyond the cutoff.
_LEVEL = 0.7  # The share of the reach over which S(Q) takes the pairs in full.
_RINGING = -0.25  # An intensity, in units of ⟨f²⟩.


def reach_for(cutoff: float, q_max: float) -> float:
    return cutoff + min(_MARGIN * 2 * math.pi / q_max, cutoff / 2)


class Instrument(NamedTuple):
    weights: Weights
    q_min: float
    q_max: float
    window: str
    q_damp: float


class Curves(NamedTuple):
    interference: Array  # In the square of the weights' unit.
    normalized: Array  # S − 1.
    shares: Array  # Of G(r), by pair of types.
    contrast: float  # The least ⟨f⟩²/⟨f²⟩.
    is_crystal: bool


class Diffraction:
    """At these q and r, for any excess with the types and the bins of this one. A finite object has no cutoff."""

    def __init__(self, like: Excess, instrument: Instrument, cutoff: float | None, q: Array, r: Array) -> None:
        centers, reach, weights = like.bins.centers, like.bins.stop, instrument.weights
        self._is_finite, self._is_resolved = cutoff is None, q * reach > 4 * np.pi
        self._late = 1.0 if cutoff is None else fading(centers, cutoff, reach)
        self._early = 1.0 if cutoff is None else fading(centers, _LEVEL * reach, reach)
        self._crystallite, self._at_q = sphere_overlap(centers, reach), _Interference(like, weights, q)
        self._whole = _Integral(like, instrument, instrument.q_max, r)
        self._below = _Integral(like, instrument, instrument.q_min, r) if instrument.q_min * reach > 1e-6 else None
        self._damping = np.exp(-((instrument.q_damp * r) ** 2) / 2)

    def __call__(self, excess: Excess) -> Curves:
        mean_squared, mean_square = np.abs(excess.shares @ self._at_q.f) ** 2, excess.shares @ np.abs(self._at_q.f) ** 2
        quiet = excess.counts * self._early
        total = self._at_q(quiet).sum(axis=0)
        # No intensity is negative. At the lowest Q it is one cell's noise.
        intensity = 1 + ratio(total, mean_square, 0.0)[self._is_resolved]
        is_crystal = not self._is_finite and bool(intensity.min(initial=0) < _RINGING)
        if is_crystal:
            quiet = excess.counts * self._crystallite
            total = self._at_q(quiet).sum(axis=0)
        shares = self._whole(excess.counts * self._late, excess.shares)
        # The part below q_min rests on distances far beyond r, so it needs the S(Q) that does not ring.
        if self._below is not None:
            shares = shares - self._below(quiet, excess.shares)
        contrast = float(ratio(mean_squared, mean_square, 0.0).min())
        return Curves(total, ratio(total, mean_squared), shares * self._damping, contrast, is_crystal)


class _Interference:
    """Each pair's term of F(Q)."""

    def __init__(self, like: Excess, weights: Weights, q: Array) -> None:
        self.f = np.array([weights.of(label, q) for label in like.labels])
        self._products = np.array([(self.f[a] * self.f[b].conj()).real for a, b in like.pairs])
        self._sums = DebyeSums(len(like.pairs), like.bins, q)

    def __call__(self, counts: Array) -> Array:
        return self._products * self._sums(counts)


class _Integral:
    """Each pair's share of (2/π) ∫ Q (S − 1) W(Q) sin(Qr) dQ, from 0 to `stop`."""

    def __init__(self, like: Excess, instrument: Instrument, stop: float, r: Array) -> None:
        q, steps = quadrature(stop, like.bins.stop + float(r.max()) + 4 * np.pi / instrument.q_max)
        window = np.sinc(q / instrument.q_max) if instrument.window == "lorch" else 1.0
        self._terms, self._factors = _Interference(like, instrument.weights, q), 2 / np.pi * steps * q * window
        self._sums = SineSums(len(like.pairs), q, r)

    def __call__(self, counts: Array, shares: Array) -> Array:
        mean_squared = np.abs(shares @ self._terms.f) ** 2
        sums = self._sums(ratio(self._factors * self._terms(counts), mean_squared, 0.0))
        return sums if mean_squared.all() else sums * np.nan


_OPTIONS: dict[str, Any] = {"isign": 1, "eps": 1e-9, "nthreads": 1}
_NODES, _RADIANS = 16, 24.0  # Of a Gauss-Legendre panel, which then integrates a sine to 1e-9.
_SMALL_PHASE = 1e-3


class DebyeSums:
    """Σ counts · sin(q r)/(q r), over the bins' centres r. It keeps its FFT plan for the blocks of an average."""

    def __init__(self, rows: int, bins: Bins, q: Array) -> None:
        self._r, self._is_small = bins.centers, q * bins.stop < _SMALL_PHASE
        self._factors = np.exp(1j * q * self._r[bins.count // 2]) / np.where(self._is_small, 1, q)
        self._plan = finufft.Plan(2, (bins.count,), rows, **_OPTIONS)
        self._plan.setpts(q * bins.width)

    def __call__(self, counts: Array) -> Array:
        sums = (self._plan.execute((counts / self._r).astype(complex)) * self._factors).imag
        return np.where(self._is_small, counts.sum(axis=1, keepdims=True), sums)


class SineSums:
    """Σ values · sin(q r), over q."""

    def __init__(self, rows: int, q: Array, r: Array) -> None:
        self._plan = finufft.Plan(3, 1, rows, **_OPTIONS)
        self._plan.setpts(q, s=r)

    def __call__(self, values: Array) -> Array:
        return np.asarray(self._plan.execute(values.astype(complex)).imag)


def quadrature(stop: float, longest: float) -> tuple[Array, Array]:
    """Nodes and weights for an integral over q, from 0, of waves as quick as sin(longest · q)."""
    panels = max(1, math.ceil(stop * longest / _RADIANS))
    half, (nodes, weights) = stop / panels / 2, _panel()
    return half * (2 * np.arange(panels)[:, None] + 1 + nodes).ravel(), np.tile(half * weights, panels)


@cache
def _panel() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_NODES)


def fading(r: Array, start: float, stop: float) -> Array:
    """From 1 to 0, along half a cosine."""
    return np.cos(np.pi / 2 * np.clip((r - start) / (stop - start), 0, 1)) ** 2


def sphere_overlap(r: Array, diameter: float) -> Array:
    """The share of a ball that stays within it when it moves by r. Its transform is nowhere negative."""
    x = np.minimum(r / diameter, 1)
    return 1 - 1.5 * x + 0.5 * x**3
