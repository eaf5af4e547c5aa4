"""σ = slope / (2 · dimensions · V kT), from the mean square displacement of all charge: ⟨|Σ q Δr|²⟩."""

import itertools
import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core import Array, InputError, Results, Steps, Units, Warnings, between, diagnostic, ratio
from ..core.dimensions import CHARGE, LAG_TIME, LENGTH, METER, ONE, SIEMENS, THERMAL_ENERGY, TIME, Quantity
from ..core.reliability import imprecise
from ..core.results import PRECISE, Fit, Table
from ..core.species import pair_names
from ..core.units import BOLTZMANN
from ..engines.time.displacements import SquaredDisplacements
from ..engines.time.mean_squares import means_by_type
from ..engines.time.slopes import Evidence, Slope, Slopes
from ..engines.tracks.loader import TrajectoryLoader
from ..engines.tracks.motion import follow
from ..engines.tracks.particle_index import ParticleTracker
from ..engines.tracks.snapshot import AlignedFrame
from ..engines.tracks.unwrapping import Unwrapper

_HAVEN = Quantity("Conductivity.haven_ratio", ONE, "Haven ratio")


class ChargeMotion(NamedTuple):
    lags: Array  # In units of the time step.
    names: tuple[str, ...]
    curves: Array
    total: Slope  # Per time step,
    own: Slope  # and likewise for the self part.
    conducts: bool
    dim: int
    volume: float
    warnings: Warnings


@dataclass(frozen=True)
class Conductivity:
    """A snapshot's values are the positions and the charges."""

    temperature: float
    units: Units | None  # They give S/m, from a temperature in kelvin. None is for reduced units.
    coordinates: str

    def correlate(self, loader: TrajectoryLoader) -> Steps[ChargeMotion]:
        motion = yield from between(0, 0.7, follow(loader, partial(_Charges, coordinates=self.coordinates), False))
        with closing(motion):
            charges, paths = motion.buffer.recorder.checked(motion.warnings), motion.paths._replace(drift=motion.center)
            squares = SquaredDisplacements(paths, motion.lags, complete=True, scales=charges)
            own, _, _, by_block = yield from between(0.7, 0.9, means_by_type(motion, squares))
            dipoles = yield from between(0.9, 1, motion.buffer.by_type(partial(paths.weighted_sum, charges)))
        total, labels, count = squares.of_path(dipoles.sum(axis=0)), motion.species.labels, own.means.shape[1]
        alone = [squares.of_path(dipole).total for dipole in dipoles[: len(labels)]]
        pairs = list(itertools.combinations_with_replacement(range(len(labels)), 2))
        parts = [
            alone[a] if a == b else squares.of_path(dipoles[a] + dipoles[b]).total - alone[a] - alone[b]
            for a, b in pairs
        ]
        curves = np.insert(ratio([total.total, *parts], total.pairs)[:, :count], 1, len(charges) * own.means[0], axis=0)
        evidence = Evidence.of(total.by_block[None, None]), Evidence.of(by_block)
        together, apart, conducts = _slopes(*(Slopes(squares.log_lags, each, motion.dim) for each in evidence))
        if motion.why_not_diffusive(apart, own.means[0]):
            together, apart, conducts = Slope(), Slope(), False
        unit, names = motion.lags.unit, ("Total", "Self", *pair_names([(labels[a], labels[b]) for a, b in pairs]))
        return ChargeMotion(
            lags=unit * motion.lags.values[:count],
            names=names,
            curves=curves,
            total=together.in_units(unit),
            own=apart.in_units(unit, len(charges)),
            conducts=conducts,
            dim=motion.dim,
            volume=float(np.mean(motion.buffer.recorder.volumes)),
            warnings=motion.warnings,
        )

    def finish(self, found: ChargeMotion, time_step: float) -> Results:
        scale = 1 / (2 * found.dim * found.volume * self.temperature * time_step)
        dimension = CHARGE**2 * LENGTH ** (2 - found.dim) / TIME
        if self.units is None:
            dimension /= THERMAL_ENERGY
        else:
            scale *= (self.units.to_si(dimension) or math.nan) / BOLTZMANN
            dimension = SIEMENS * METER ** (2 - found.dim)
        total, own, title = found.total, found.own, "Mean square displacement of charge"
        curves = Quantity("Charge MSD", (CHARGE * LENGTH) ** 2, title), found.curves.T, found.names
        table = Table("charge-msd", title, LAG_TIME, time_step * found.lags, *curves, style="growth")
        results = Results([table], warnings=list(found.warnings))
        sigma = Quantity("Conductivity.sigma", dimension, "Conductivity")
        ideal = Quantity("Conductivity.nernst_einstein", dimension, "Nernst-Einstein conductivity")
        results.add(sigma, scale * total.value, scale * total.error, limit=PRECISE)
        results.add(ideal, scale * own.value, scale * own.error, limit=PRECISE)
        table.gives = sigma, ideal
        haven = own.value / total.value if found.conducts else math.nan
        relative = math.hypot(own.error / own.value, total.error / total.value) if found.conducts else math.nan
        results.add(_HAVEN, haven, haven * relative)
        results.add(Quantity("Conductivity.start", TIME, "Start of the fit"), time_step * total.start)
        results.reject(results.attributes, "the ions are not seen to diffuse" if math.isnan(own.value) else "")
        results.reject([sigma, _HAVEN], "the total charge is not seen to diffuse" if math.isnan(total.value) else "")
        reason = imprecise(total.value, total.error) or ("" if found.conducts else "it cannot be told from zero")
        results.reject([sigma, _HAVEN], reason, is_noise=True)
        table.fits = (
            Fit("Fit of the total", time_step * total.start, np.inf, total.value / time_step, True, gives=sigma),
        )
        if math.isnan(own.value):
            results.warnings.append(diagnostic("not-diffusive", case="ions"))
        elif math.isnan(total.value):
            results.warnings.append(diagnostic("not-diffusive", case="charge"))
        elif not found.conducts:
            results.warnings.append(diagnostic("zero-conductivity"))
        return results


def _slopes(total: Slopes, own: Slopes) -> tuple[Slope, Slope, bool]:
    """One path shows little of where diffusion sets in, and the ions' own motion much. So the total's fit starts
    no earlier than where their slope is right to a third of its error.
    """
    apart = own.best()
    if not own.grows(apart):
        return Slope(), Slope(), False
    together = total.best()
    for n, value in enumerate(own.values):
        candidate = total.at(n)
        is_settled = abs(value / apart.value - 1) * abs(candidate.value) <= candidate.error / 3
        if is_settled or own.lags[n] >= apart.start:
            together = total.best(earliest=n)
            break
    # Ions that are bound in pairs leave only rounding, whose error may be as small.
    return together, apart, together.value > max(2 * together.error, 1e-9 * apart.value)


class _Charges(Unwrapper):
    """Takes the charges off the positions, and notes the volumes."""

    def __init__(self, tracker: ParticleTracker, frames: int, coordinates: str) -> None:
        super().__init__(tracker, frames, coordinates)
        self._sums = np.zeros((2, 1))
        self.volumes: list[float] = []

    def add(self, aligned: AlignedFrame) -> Array:
        if aligned.present is not None:
            raise InputError(
                "Particles are missing, so the total charge has no path. End the range before this frame, or select "
                "ions that are in all frames."
            )
        if aligned.cell is None:
            raise InputError("The conductivity needs a volume, and there is no cell. Give one (--cell, or load).")
        charges = aligned.values[:, 3]
        if not np.isfinite(charges).all():
            raise InputError("Some charges are NaN or infinite. Correct them, or give them by type in charges.")
        self._sums = self._sums + np.array([charges, charges**2])
        self.volumes.append(aligned.cell.volume)
        return super().add(AlignedFrame(aligned.values[:, :3], aligned.cell, aligned.images, None))

    def checked(self, warnings: Warnings) -> Array:
        """Each particle's mean charge."""
        charges, squares = self._sums / len(self.volumes)
        if not squares.any():
            raise InputError("All charges are zero. Give them by type in charges, as in Na=1,Cl=-1.")
        if (charges**2).sum() < (1 - 1e-6) * squares.sum():
            warnings.append(diagnostic("changing-charges"))
        if abs(charges.sum()) > 1e-3 * np.abs(charges).sum():
            warnings.append(diagnostic("net-charge", charge=charges.sum()))
        return charges
