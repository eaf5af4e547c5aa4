"""The mean square displacement over all time origins, and the diffusion coefficient from its slope."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, ratio
from ..core.bins import TIE, whole
from ..core.errors import InputError
from ..core.results import Attribute, Results, Table
from ..core.species import Species
from ..core.steps import Steps, between
from ..engines.time.displacements import SquaredDisplacements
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


@dataclass(frozen=True)
class MeanSquareDisplacement:
    """MSD(t) = ⟨|r(t₀ + t) − r(t₀)|²⟩, and D = slope / (2 · dimensions). A snapshot's values are the positions."""

    remove_drift: bool
    coordinates: str
    fit_start: float
    fit_end: float

    def correlate(self, recording: Recording) -> Steps[Displacements]:
        species, warnings = recording.cast.species, recording.warnings
        particles = int(species.counts.sum())
        masses = np.ones(particles) if recording.follower.masses is None else recording.follower.masses
        with closing(recording.new_series()) as series:
            unwrapper = Unwrapper(len(recording.frames), masses / masses.sum(), self.coordinates)
            yield from between(0, 0.8, recording.play(series, unwrapper.add))
            geometries, centre = unwrapper.finish(warnings)
            lags, dim = recording.lags(series.length), _dimensions(recording, centre)
            squares = SquaredDisplacements(series, lags, dim, geometries, centre * self.remove_drift)
            by_type, by_direction, scatter = yield from between(0.8, 1, _means(squares, species, dim, lags.number))
            drift = None if self.remove_drift else squares.of_path(centre).sum(axis=0)
        if self.remove_drift and particles < 20:
            warnings.append(
                f"remove_drift takes out the centre of only {particles} particle(s), and with it 1/{particles} of "
                "their diffusion. Follow more particles, or turn it off."
            )
        return Displacements(species.labels, by_type, by_direction, scatter, drift, particles, warnings)

    def finish(self, curves: Displacements, interval: float) -> Results:
        fit_start, fit_end = self.fit_start, self.fit_end
        if not fit_start < fit_end:
            raise InputError(f"fit_start ({fit_start:g}) must be less than fit_end ({fit_end:g}).")
        dim, last = len(curves.by_direction), curves.by_direction.shape[1] - 1
        time = interval * np.arange(last + 1)
        by_name = np.vstack([curves.by_direction.sum(axis=0), curves.by_type[: len(curves.labels)]])
        tables = [
            Table("msd", "Mean square displacement", "Time", time, "MSD", by_name.T, ("Total", *curves.labels)),
            Table(
                "msd-by-direction",
                "Mean square displacement by direction",
                "Time",
                time,
                "MSD",
                curves.by_direction.T,
                tuple("XYZ"[:dim]),
            ),
        ]
        fit = np.arange(max(1, math.ceil(fit_start * last - TIE)), whole(fit_end * last) + 1)
        coefficients = _slopes(time[fit], by_name[:, fit]) / (2 * dim)
        exponents = _slopes(np.log(time[fit]), np.log(np.where(by_name > 0, by_name, np.nan)[:, fit]))
        scatter = _slopes(time[fit], curves.scatter[:, fit]) / (2 * dim)
        error = np.sqrt(ratio(len(scatter) * (scatter**2).sum(), len(scatter) - 1))

        attributes: dict[str, Attribute] = {"MSD.D": float(coefficients[0])}
        attributes |= {f"MSD.D.{label}": float(d) for label, d in zip(curves.labels, coefficients[1:], strict=True)}
        attributes["MSD.exponent"] = float(exponents[0])
        return Results(tables, attributes, {"MSD.D": float(error)}, curves.warnings + _doubts(curves, fit, exponents))


def _means(squares: SquaredDisplacements, species: Species, dim: int, lags: int) -> Steps[tuple[Array, Array, Array]]:
    """The fields `by_type`, `by_direction` and `scatter` of `Displacements`."""
    particles, groups = int(species.counts.sum()), min(_GROUPS, int(species.counts.max()))
    by_type, by_direction = np.zeros((len(species.counts), lags)), np.zeros((dim, lags))
    scatter, start = np.zeros((groups, lags)), 0
    for kind, members in enumerate(species.counts.tolist()):
        sizes = np.diff(members * np.arange(groups + 1) // groups)
        for group in np.flatnonzero(sizes):
            stop = start + int(sizes[group])
            curves = yield from between(start / particles, stop / particles, squares.summed(start, stop))
            by_direction += curves / particles
            by_type[kind] += curves.sum(axis=0) / members
            scatter[group] += curves.sum(axis=0) / particles
            start = stop
        scatter -= np.outer(sizes / particles, by_type[kind])
    return by_type, by_direction, scatter


def _doubts(curves: Displacements, fit: Array, exponents: Array) -> list[str]:
    if len(fit) < 2:
        return ["The fit range holds fewer than two lags, so D is NaN. Use more frames, or widen the fit range."]
    doubts = []
    names = ["", *(f" of type '{label}'" for label in curves.labels if len(curves.labels) > 1)]
    for name, exponent in zip(names, np.nan_to_num(exponents), strict=False):
        if not _DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1]:
            like = "ballistic flight or drift" if exponent > 1 else "a solid's plateau or caging"
            doubts.append(
                f"The motion{name} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
                f"as in {like}. Its D is no diffusion coefficient. Use a longer trajectory or a later fit."
            )
            if not name:
                break
    total = curves.by_direction[:, fit[-1]].sum()
    # Independent particles move their centre by 1/N of their own MSD.
    if curves.drift is not None and curves.drift[fit[-1]] > max(0.02, 10 / curves.particles) * total:
        doubts.append(
            f"The drift of the centre of mass makes up {curves.drift[fit[-1]] / total:.0%} of the MSD at the end of "
            "the fit range. Turn remove_drift on."
        )
    return doubts


def _slopes(x: Array, rows: Array) -> Array:
    if len(x) < 2:
        return np.full(len(rows), np.nan)
    centred = x - x.mean()
    return rows @ centred / (centred @ centred)


def _dimensions(recording: Recording, centre: Array) -> int:
    """Without a cell, a system whose z never varies is 2D."""
    if recording.first.cell is not None:
        return recording.first.cell.dim
    return 3 if np.ptp(recording.first.values[:, 2]) > 0 or centre[:, 2].any() else 2
