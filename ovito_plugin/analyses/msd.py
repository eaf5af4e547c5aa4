"""The mean square displacement over all time origins, and the diffusion coefficient from its slope."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..core.arrays import Array, ratio
from ..core.bins import TIE, whole
from ..core.errors import InputError
from ..core.results import Attribute, Results, Table
from ..core.steps import Steps, between, in_threads
from ..engines.time import motion_kernels as kernels
from ..engines.time.recording import Recording
from ..engines.time.unwrapping import Unwrapper

# D's error comes from the scatter between this many groups of particles. A group is a run of identifiers,
# so that the atoms of a molecule, which move together, are not taken for independent.
_GROUPS = 32
_DIFFUSIVE = (0.8, 1.2)


@dataclass
class Displacements:
    """Curves by lag."""

    labels: tuple[str, ...]
    by_type: Array
    by_direction: Array
    scatter: Array  # Per group, its share of the total's deviation from the mean.
    drift: Array | None  # That of the centre of mass, unless it was removed.
    particles: int
    warnings: list[str]

    def results(self, interval: float, fit_start: float, fit_end: float) -> Results:
        if not fit_start < fit_end:
            raise InputError(f"fit_start ({fit_start:g}) must be less than fit_end ({fit_end:g}).")
        dim, last = len(self.by_direction), self.by_direction.shape[1] - 1
        time = interval * np.arange(last + 1)
        curves = np.vstack([self.by_direction.sum(axis=0), self.by_type[: len(self.labels)]])
        tables = [
            Table("msd", "Mean square displacement", "Time", time, "MSD", curves.T, ("Total", *self.labels)),
            Table(
                "msd-by-direction",
                "Mean square displacement by direction",
                "Time",
                time,
                "MSD",
                self.by_direction.T,
                tuple("XYZ"[:dim]),
            ),
        ]
        fit = np.arange(max(1, math.ceil(fit_start * last - TIE)), whole(fit_end * last) + 1)
        coefficients = _slopes(time[fit], curves[:, fit]) / (2 * dim)
        exponents = _slopes(np.log(time[fit]), np.log(np.where(curves > 0, curves, np.nan)[:, fit]))
        scatter = _slopes(time[fit], self.scatter[:, fit]) / (2 * dim)
        error = np.sqrt(ratio(len(scatter) * (scatter**2).sum(), len(scatter) - 1))

        attributes: dict[str, Attribute] = {"MSD.D": float(coefficients[0])}
        attributes |= {f"MSD.D.{label}": float(d) for label, d in zip(self.labels, coefficients[1:], strict=True)}
        attributes["MSD.exponent"] = float(exponents[0])
        return Results(tables, attributes, {"MSD.D": float(error)}, self.warnings + self._doubts(fit, exponents))

    def _doubts(self, fit: Array, exponents: Array) -> list[str]:
        if len(fit) < 2:
            return ["The fit range holds fewer than two lags, so D is NaN. Use more frames, or widen the fit range."]
        doubts = []
        names = ["", *(f" of type '{label}'" for label in self.labels if len(self.labels) > 1)]
        for name, exponent in zip(names, np.nan_to_num(exponents), strict=False):
            if not _DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1]:
                like = "ballistic flight or drift" if exponent > 1 else "a solid's plateau or caging"
                doubts.append(
                    f"The motion{name} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
                    f"as in {like}. Its D is no diffusion coefficient. Use a longer trajectory or a later fit."
                )
                if not name:
                    break
        total = self.by_direction[:, fit[-1]].sum()
        # Independent particles move their centre by 1/N of their own MSD.
        if self.drift is not None and self.drift[fit[-1]] > max(0.02, 10 / self.particles) * total:
            doubts.append(
                f"The drift of the centre of mass makes up {self.drift[fit[-1]] / total:.0%} of the MSD at the end of "
                "the fit range. Turn remove_drift on."
            )
        return doubts


def _slopes(x: Array, rows: Array) -> Array:
    if len(x) < 2:
        return np.full(len(rows), np.nan)
    centred = x - x.mean()
    return rows @ centred / (centred @ centred)


def measure(recording: Recording, remove_drift: bool, coordinates: str) -> Steps[Displacements]:
    species, warnings = recording.cast.species, recording.warnings
    particles = int(species.counts.sum())
    masses = np.ones(particles) if recording.follower.masses is None else recording.follower.masses
    with closing(recording.new_series()) as series:
        unwrapper = Unwrapper(len(recording.frames), masses / masses.sum(), coordinates)
        yield from between(0, 0.8, recording.play(series, unwrapper.add))
        geometries, centre = unwrapper.finish(warnings)
        length, dim = series.length, _dimensions(recording, centre)
        lags, size, origins = recording.lags(length)

        spare: list[Array] = []  # Buffers to use again: fresh pages cost as much as the transform.

        def transform(positions: Array, cells: Array, drift: Array) -> Array:
            """Per direction, Σ x(t)² and then the power spectrum, both summed over the particles.

            Two particles share a complex series, which can be transformed in place. The real part of its
            autocorrelation is the sum of theirs.
            """
            count = 3 * ((positions.shape[1] + 1) // 2) * size
            try:
                memory = spare.pop()
            except IndexError:
                memory = np.empty(0, complex)
            memory = memory if len(memory) >= count else np.empty(count, complex)
            paths, sums = memory[:count].reshape(3, -1, size), np.zeros((2, 3, size))
            paths.fill(0)
            kernels.paths(positions, cells, drift, paths.view(float).reshape(*paths.shape, 2), sums[0])
            kernels.add_squared_moduli(scipy.fft.fft(paths[:dim], overwrite_x=True), sums[1])
            spare.append(memory)
            return sums

        def displacements(sums: Array) -> Array:
            """⟨(x(t+k) − x(t))²⟩ = ⟨x(t)² + x(t+k)²⟩ − 2⟨x(t) x(t+k)⟩"""
            squares = sums[0, :dim, :length].astype(np.longdouble)
            both_ends = (np.cumsum(squares + squares[:, ::-1], axis=1)[:, ::-1][:, :lags]).astype(float)
            curves = (both_ends - 2 * scipy.fft.ifft(sums[1, :dim]).real[:, :lags]) / origins
            curves[:, 0] = 0
            return np.maximum(curves, 0)

        still = np.zeros_like(centre)
        removed = centre if remove_drift else still
        groups = min(_GROUPS, int(species.counts.max()))
        by_type, by_direction = np.zeros((len(species.counts), lags)), np.zeros((dim, lags))
        scatter, start = np.zeros((groups, lags)), 0
        for kind, members in enumerate(species.counts.tolist()):
            sizes = np.diff(members * np.arange(groups + 1) // groups)
            for group in np.flatnonzero(sizes):
                stop = start + int(sizes[group])
                work = in_threads(
                    lambda part: transform(series.read(part), geometries, removed), *series.pieces(start, stop)
                )
                curves = displacements(
                    (yield from between(0.8 + 0.2 * start / particles, 0.8 + 0.2 * stop / particles, work))
                )
                by_direction += curves / particles
                by_type[kind] += curves.sum(axis=0) / members
                scatter[group] += curves.sum(axis=0) / particles
                start = stop
            scatter -= np.outer(sizes / particles, by_type[kind])

    drift = None if remove_drift else displacements(transform(centre[:, None], geometries[:0], still)).sum(axis=0)
    if remove_drift and particles < 20:
        warnings.append(
            f"remove_drift takes out the centre of only {particles} particle(s), and with it 1/{particles} of their "
            "diffusion. Follow more particles, or turn it off."
        )
    return Displacements(species.labels, by_type, by_direction, scatter, drift, particles, warnings)


def _dimensions(recording: Recording, centre: Array) -> int:
    """Without a cell, a system whose z never varies is 2D."""
    if recording.first.cell is not None:
        return recording.first.cell.dim
    return 3 if np.ptp(recording.first.values[:, 2]) > 0 or centre[:, 2].any() else 2
