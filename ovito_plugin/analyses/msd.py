"""The mean square displacement over all time origins, and the diffusion coefficient from its slope."""

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array, ratio
from ..core.errors import InputError
from ..core.results import Attribute, Results, Table
from ..core.species import Species
from ..core.steps import Steps, between
from ..engines.time.displacements import SquaredDisplacements
from ..engines.time.identity import Follower
from ..engines.time.recording import Recording
from ..engines.time.unwrapping import Unwrapper

# D's error comes from the scatter between this many groups of particles. A group is a run of identifiers,
# so that the atoms of a molecule, which move together, are not taken for independent.
_GROUPS = 32
_DIFFUSIVE = (0.8, 1.2)


@dataclass
class Displacements:
    """Curves by lag. They are NaN where no pair of frames holds a particle."""

    lags: Array  # In units of the time step.
    labels: tuple[str, ...]
    by_type: Array
    by_direction: Array
    scatter: Array  # Per group, its share of the total's deviation from the mean.
    drift: Array | None = None  # That of the centre of mass, unless it was removed.
    particles: float = 0  # In a frame, on average.
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class MeanSquareDisplacement:
    """MSD(t) = ⟨|r(t₀ + t) − r(t₀)|²⟩, and D = slope / (2 · dimensions). A snapshot's values are the positions."""

    remove_drift: bool
    coordinates: str
    fit_start: float
    fit_end: float

    def correlate(self, recording: Recording) -> Steps[Displacements]:
        take, lags = yield from between(0, 0.8, recording.play(self._unwrapper, least_sightings=2, even=False))
        follower, warnings = take.follower, recording.warnings
        with closing(take):
            geometries, centre = take.recorder.finish(warnings)
            # Without a cell, a system whose z never varies is 2D.
            lowest, highest = take.recorder.heights
            dim = 2 + bool(lowest < highest) if take.first.cell is None else take.first.cell.dim
            squares = SquaredDisplacements(
                take.series, lags, dim, not follower.missing, geometries, centre * self.remove_drift
            )
            curves = yield from between(0.8, 1, _means(squares, follower.species))
            if not self.remove_drift:
                drift = squares.of_path(centre)
                curves.drift = ratio(drift.by_direction.sum(axis=0), drift.pairs)
        curves.particles, curves.warnings = follower.count - follower.missing / len(take.frames), warnings
        if self.remove_drift and curves.particles < 20:
            warnings.append(
                f"remove_drift takes out the centre of only {curves.particles:.0f} particle(s), and with it "
                f"1/{curves.particles:.0f} of their diffusion. Follow more particles, or turn it off."
            )
        return curves

    def _unwrapper(self, follower: Follower, frames: int, components: int) -> Unwrapper:
        masses = np.ones(follower.count) if follower.masses is None else follower.masses
        return Unwrapper(frames, masses, self.coordinates)

    def finish(self, curves: Displacements, time_step: float) -> Results:
        if not self.fit_start < self.fit_end:
            raise InputError(f"fit_start ({self.fit_start:g}) must be less than fit_end ({self.fit_end:g}).")
        dim, time, title = len(curves.by_direction), time_step * curves.lags, "Mean square displacement"
        msd = np.vstack([curves.by_direction.sum(axis=0), curves.by_type[: len(curves.labels)]])
        directions = curves.by_direction.T, tuple("XYZ"[:dim])
        tables = [
            Table("msd", title, "Time", time, "MSD", msd.T, ("Total", *curves.labels)),
            Table("msd-by-direction", f"{title} by direction", "Time", time, "MSD", *directions),
        ]
        share = curves.lags / curves.lags[-1]
        in_range = (share > 0) & (share >= self.fit_start - 1e-12) & (share <= self.fit_end + 1e-12)
        fit = np.flatnonzero(in_range & np.isfinite(msd[0]))
        coefficients = _slopes(time[fit], msd[:, fit]) / (2 * dim)
        exponents = _slopes(np.log(time[fit]), np.log(np.where(msd > 0, msd, np.nan)[:, fit]))
        scatter = _slopes(time[fit], curves.scatter[:, fit]) / (2 * dim)
        error = np.sqrt(ratio(len(scatter) * (scatter**2).sum(), len(scatter) - 1))

        attributes: dict[str, Attribute] = {"MSD.D": float(coefficients[0])}
        attributes |= {f"MSD.D.{label}": float(d) for label, d in zip(curves.labels, coefficients[1:], strict=True)}
        attributes["MSD.exponent"] = float(exponents[0])
        doubts = _doubts(curves, fit, coefficients, exponents)
        return Results(tables, attributes, {"MSD.D": float(error)}, curves.warnings + doubts)


def _means(squares: SquaredDisplacements, species: Species) -> Steps[Displacements]:
    """Each lag is the mean over all pairs of a particle and an origin. The curves end at the last lag that has one."""
    particles, groups, lags = int(species.counts.sum()), min(_GROUPS, int(species.counts.max())), squares.lags
    by_type, by_direction = np.zeros((len(species.counts), lags.count)), np.zeros((squares.dim, lags.count))
    scatter, pairs, start = np.zeros((groups, lags.count)), np.zeros(lags.count), 0
    for kind, members in enumerate(species.counts.tolist()):
        sizes = np.diff(members * np.arange(groups + 1) // groups)
        group_sums, group_pairs = np.zeros((2, groups, lags.count))
        for group in np.flatnonzero(sizes):
            stop = start + int(sizes[group])
            sums = yield from between(start / particles, stop / particles, squares.summed(start, stop))
            by_direction += sums.by_direction
            group_sums[group], group_pairs[group], start = sums.by_direction.sum(axis=0), sums.pairs, stop
        by_type[kind] = ratio(group_sums.sum(axis=0), group_pairs.sum(axis=0))
        scatter += group_sums - group_pairs * np.nan_to_num(by_type[kind])
        pairs += group_pairs.sum(axis=0)
    end = np.flatnonzero(pairs)[-1] + 1
    if end < 2:
        raise InputError("No particle is in two frames that are within the longest lag. Check the identifiers.")
    return Displacements(
        lags.unit * lags.values[:end],
        species.labels,
        by_type[:, :end],
        ratio(by_direction, pairs)[:, :end],
        ratio(scatter, pairs)[:, :end],
    )


def _doubts(curves: Displacements, fit: Array, coefficients: Array, exponents: Array) -> list[str]:
    if len(fit) < 2:
        return ["The fit range holds fewer than two lags, so D is NaN. Use more frames, or widen the fit range."]
    doubts = []
    names = ["", *(f" of type '{label}'" for label in curves.labels if len(curves.labels) > 1)]
    for name, coefficient, exponent in zip(names, coefficients, np.nan_to_num(exponents), strict=False):
        if np.isnan(coefficient):
            doubts.append(f"The tracks{name} end before the fit range, so their D is NaN. Lower max_lag_fraction.")
        elif not _DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1]:
            like = "ballistic flight or drift" if exponent > 1 else "a solid's plateau or caging"
            doubts.append(
                f"The motion{name} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
                f"as in {like}. Its D is no diffusion coefficient. Use a longer trajectory or a later fit."
            )
            if not name:
                break
    total = curves.by_direction[:, fit[-1]].sum()
    # Independent particles move their centre by 1/N of their own MSD.
    if curves.drift is not None and curves.drift[fit[-1]] > max(0.02, 10 / curves.particles) * total > 0:
        doubts.append(
            f"The drift of the centre of mass makes up {curves.drift[fit[-1]] / total:.0%} of the MSD at the end of "
            "the fit range. Turn remove_drift on."
        )
    return doubts


def _slopes(x: Array, rows: Array) -> Array:
    """Of a straight line through the finite values of each row; NaN if there are fewer than two."""
    known = np.isfinite(rows)
    centred = known * (x - ratio(known @ x, known.sum(axis=1), 0.0)[:, None])
    slopes = ratio((np.where(known, rows, 0) * centred).sum(axis=1), (centred**2).sum(axis=1))
    return np.where(known.sum(axis=1) > 1, slopes, np.nan)
