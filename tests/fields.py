"""Seeded random fields with known correlation lengths, on the particles of liquids and crystals."""

import itertools
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from systems import DATA, LIQUID, System, fcc

from ovito_plugin import analyze, from_arrays, load

LENGTHS = ("length", "decay_length", "decay_exponent", "first_zero", "oz_length")
PACKINGS = ("liquid-3d", "crystal-3d", "liquid-2d", "crystal-2d")
_STEP = 0.35  # Of the grid on which a field is made. The particles are about 1.06 apart.


@cache
def _liquid(dim, frame):
    data = load(LIQUID if dim == 3 else DATA / "disks_2d.dump.gz", dimensions=dim).compute(frame)
    return np.array(data.particles.positions)[:, :dim], np.diag(data.cell[...])[:dim]


def packing(name, rng, copies=3):
    """With three copies it has about 20,000 particles."""
    dim = int(name[-2])
    if name.startswith("liquid"):
        positions, sides = _liquid(dim, int(rng.integers(3)) * (dim - 1) ** 6)
        shifts = np.array(list(itertools.product(range(copies), repeat=dim))) * sides
        return System((positions + shifts[:, None]).reshape(-1, dim), np.diag(copies * sides), (True,) * dim)
    if dim == 3:
        system = fcc(6 * copies, 1.68)
    else:
        sides = 1.15 * np.array([1, np.sqrt(3)])
        corners = np.array(list(itertools.product(range(42 * copies), range(24 * copies)))) * sides
        system = System(np.vstack([corners, corners + sides / 2]), np.diag(corners.max(axis=0) + sides), (True, True))
    return system.moved_to(system.positions + rng.normal(0, 0.05, system.positions.shape))


def spectrum(kind, size, q, dim):
    return {
        "exponential": lambda: (1 + (q * size) ** 2) ** (-(dim + 1) / 2),
        "ornstein-zernike": lambda: 1 / (1 + (q * size) ** 2),
        "power-law": lambda: np.where(q > 0, q, np.inf) ** (size - dim) * np.exp(-((0.4 * q) ** 2)),
        "domains": lambda: np.exp(-(((q * size / FIRST_ROOT[dim] - 1) / 0.25) ** 2) / 2),
        "noise": lambda: 0 * q,
    }[kind]()


FIRST_ROOT = {2: 2.405, 3: np.pi}  # Of the mean of exp(i q·r) over all directions.


@cache
def _amplitudes(kind, size, sides):
    shape = [2 * int(side / _STEP / 2) for side in sides]
    axes = [2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(shape, sides, strict=True)]
    power = spectrum(kind, size, np.sqrt(sum(q**2 for q in np.meshgrid(*axes, indexing="ij", sparse=True))), len(sides))
    return shape, np.sqrt(power / (power.mean() or 1))[..., : shape[-1] // 2 + 1]


def field(kind, size, system, rng):
    """A Gaussian one of unit variance. `size` is its ξ or its η; for domains, about its first zero."""
    shape, amplitudes = _amplitudes(kind, size, tuple(system.vectors.diagonal()))
    grid = np.fft.irfftn(np.fft.rfftn(rng.normal(size=shape)) * amplitudes, shape, range(len(shape)))
    return grid[tuple((system.fractional % 1 * shape).astype(int).T)]


def one_over_e(case):
    """From the grid's own correlation. A particle's noise is part of the value at r = 0."""
    sides = packing(case.packing, np.random.default_rng(0), case.copies).vectors.diagonal()
    shape, amplitudes = _amplitudes(case.kind, case.size, tuple(sides))
    curve = np.fft.irfftn(amplitudes**2, shape, range(len(shape))).reshape(shape[0], -1)[: shape[0] // 2, 0]
    below = np.argmax(curve < (level := (1 + case.noise**2) / np.e))
    return np.interp(level, curve[[below, below - 1]], np.array([below, below - 1]) * sides[0] / shape[0])


def first_zero_of(size, dim):
    """That of "domains", from the integral over its spectrum."""
    from scipy.optimize import brentq
    from scipy.special import j0

    q = np.linspace(0, 3 * FIRST_ROOT[dim] / size, 3000)
    weights = q ** (dim - 1) * spectrum("domains", size, q, dim)
    return brentq(lambda r: weights @ (j0(q * r) if dim == 2 else np.sinc(q * r / np.pi)), size / 2, 1.3 * size)


class Case(NamedTuple):
    kind: str
    size: float
    packing: str
    noise: float = 1.0  # Each particle's own, over the field's standard deviation.
    frames: int = 1
    copies: int = 3

    def run(self, seed):
        rng = np.random.default_rng(seed)
        system = packing(self.packing, rng, self.copies)
        values = [
            field(self.kind, self.size, system, rng) + rng.normal(0, self.noise, system.count)
            for _ in range(self.frames)
        ]
        return system, np.array(values)

    @property
    def truths(self):
        """Of the lengths that exist. The 1/e length includes each particle's own noise, as it is defined."""
        if self.kind == "domains":
            return {"first_zero": first_zero_of(self.size, int(self.packing[-2]))}
        if self.kind == "exponential":
            return {"decay_length": self.size}
        return {"ornstein-zernike": {"oz_length": self.size}, "power-law": {"decay_exponent": self.size}}.get(
            self.kind, {}
        )


def measured(system, values, **options):
    """The result of the command, for values by [frame, particle]."""
    source = from_arrays([system.positions] * len(values), system.vectors.diagonal(), A=values)
    settings = {"property1": "A", "subtract_mean": True, "auto": True, "grid_spacing": 0.5} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return analyze("spatial", source, **settings)


def lengths_in(result):
    """By their short names: the rows of `Result.values`."""
    return {name: result.values.loc[f"CorrelationFunction.{name}"] for name in LENGTHS}
