"""ε = 1 + (⟨M²⟩ − ⟨M⟩²)/(3 ε₀ ⟨V⟩ kT), from the total dipole M of a system with conducting boundaries."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums, Units, Warnings, diagnostic, ratio
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import CHARGE, ENERGY, LENGTH, ONE, Quantity
from ..core.results import Table
from ..core.units import BOLTZMANN, VACUUM_PERMITTIVITY
from ..engines.tracks.lags import Lags

_ENOUGH = 25  # Independent frames. With so many, the variance is 4% too low.
_MOST_ROWS = 1000
_FLAWS = {
    "short-run": "the run is too short",
    "constant-dipole": "the total dipole does not change",
    "partly-empty-cell": "the sample is no uniform, periodic liquid",
}


class Moments(NamedTuple):
    """By frame."""

    dipoles: Array  # M
    squares: Array  # Σ μ²
    volumes: Array


class _Store(list[Sums]):
    def add(self, sums: Sums) -> None:
        self.append(sums["moments"])

    def close(self) -> None:
        self.clear()


@dataclass(frozen=True)
class Dielectric:
    """Reads the frame's field "dipoles"."""

    diagnostics: tuple[CorrelationWarning, ...]  # About the first frame.

    def sample(self, frame: Frame) -> Steps[Sums]:
        yield 0.0
        dipoles = frame.fields["dipoles"]
        total, squares = np.einsum("id->d", dipoles), np.einsum("id,id->", dipoles, dipoles)
        return {"moments": np.array([*total, squares, frame.cell.volume])}

    def store(self, frames: int) -> _Store:
        return _Store()

    def correlate(self, store: _Store, rows: Array, lags: Lags) -> Steps[Moments]:
        yield 0.0
        table = np.array(store)[rows]
        if not table[:, 3].any():
            raise InputError("All dipoles are zero. Check the charges, and which atoms make a molecule.")
        return Moments(table[:, :3], table[:, 3], table[:, 4])

    def finish(self, found: Moments, temperature: float, units: Units | None) -> Results:
        """`units` go with a temperature in kelvin. Without them it is kT, and 4π ε₀ is 1."""
        factor = 4 * math.pi / (3 * temperature)
        if units is not None:
            factor = (units.to_si(CHARGE**2 / LENGTH) or math.nan) / (3 * VACUUM_PERMITTIVITY * BOLTZMANN * temperature)
        mean, used = found.dipoles.mean(axis=0), np.arange(1, len(found.volumes) + 1)
        deviations = found.dipoles - mean
        variances = (deviations**2).sum(axis=1).cumsum() / used - (deviations.cumsum(axis=0) ** 2).sum(axis=1) / used**2
        running = 1 + factor * variances * used / found.volumes.cumsum()
        error, independent = error_of_variance(deviations)

        reduced = " (in reduced units)" if units is None else ""
        epsilon = Quantity("Dielectric.epsilon", ONE, f"Dielectric constant{reduced}")
        rows = np.unique(np.linspace(0, len(used) - 1, _MOST_ROWS).round().astype(int))
        x = Quantity("Frames", ONE, "Frames used", "Frames used"), 1.0 * used[rows]
        curve = *x, Quantity("Epsilon", ONE, "Dielectric constant", "ε"), running[rows]
        results = Results(
            [Table("dielectric-convergence", "Convergence of the dielectric constant", *curve, gives=(epsilon,))]
        )
        results.rests_on = LENGTH, CHARGE, ENERGY
        results.add(epsilon, running[-1], factor * error / found.volumes.mean())
        kirkwood = Quantity("Dielectric.kirkwood", ONE, "Kirkwood factor of the cell")
        results.add(kirkwood, variances[-1] / found.squares.mean(), error / found.squares.mean())
        flaws = _diagnostics(mean @ mean, variances[-1], independent, found.squares.mean())
        results.warnings += [*self.diagnostics, *flaws]
        for warning in results.warnings:
            results.reject([epsilon, kirkwood], _FLAWS.get(warning.code, ""))
        return results


def _diagnostics(squared_mean: float, variance: float, independent: float, squares: float) -> Warnings:
    if variance <= 1e-12 * squares:
        return [diagnostic("constant-dipole")]
    if independent < _ENOUGH:
        return [
            diagnostic("short-run", case="dielectric", count=int(independent), factor=float(f"{200 / independent:.1g}"))
        ]
    if squared_mean > max(0.05, 8 / independent) * variance:
        return [diagnostic("net-dipole", ratio=squared_mean / variance)]
    return []


_BLOCKS, _LEAST_BLOCKS, _INDEPENDENT_PER_BLOCK = 32, 8, 4


def error_of_variance(deviations: Array) -> tuple[float, float]:
    """From the deviations from the mean, by [frame, component]. Also gives the number of independent frames.

    The variance within a short block is too low, as each takes off its own mean. So blocks only average the squared
    deviations from the whole run's. That run's variance is too low as well, by its share of one independent frame.
    """
    count, rho, squares = len(deviations), _autocorrelation(deviations), (deviations**2).sum(axis=1)
    independent = max(count / (1 + 2 * float(rho.sum())), 2)
    # That of a Gaussian vector, as a sum of many is. It needs no blocks.
    error = float(np.linalg.norm(deviations.T @ deviations / count)) * math.sqrt(2 * (1 + 2 * rho @ rho) / count)
    if (blocks := min(_BLOCKS, int(independent / _INDEPENDENT_PER_BLOCK))) >= _LEAST_BLOCKS:
        means = [block.mean() for block in np.array_split(squares, blocks)]
        error = max(error, float(np.std(means, ddof=1)) / math.sqrt(blocks))
    return math.hypot(error, squares.mean() / independent) / (1 - 1 / independent), independent


def _autocorrelation(deviations: Array) -> Array:
    """From lag 1, as far as it is positive."""
    power = (np.abs(np.fft.rfft(deviations, 2 * len(deviations), axis=0)) ** 2).sum(axis=1)
    sums = np.fft.irfft(power)[: len(deviations)]
    return ratio(sums[1 : np.argmax(np.append(sums, 0) <= 0)], sums[0], 0.0)
