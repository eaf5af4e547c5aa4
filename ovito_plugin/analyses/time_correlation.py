"""⟨P1(0)·P2(t)⟩ over all time origins, its running integral and its spectrum."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, ratio
from ..core.dimensions import LAG_TIME, ONE, TIME, Quantity
from ..core.errors import InputError
from ..core.results import Results, Table
from ..core.steps import Steps, between
from ..engines.time.products import Products, Screening, Weighted
from ..engines.tracks.identity import Follower
from ..engines.tracks.recording import Recording
from ..engines.tracks.seams import common_rows, steps_between
from ..engines.tracks.snapshot import Snapshot
from ..engines.tracks.take import Take

_NO_MASSES = "mass_weighted is on, but there are no masses. Give the types masses, or add a Mass property."


@dataclass
class Correlations:
    names: tuple[str, ...]
    curves: Array  # (names, lags)
    spacing: float  # Of the lags, in units of the time step.
    components: int
    warnings: list[str]
    flight_time: float | None  # Between two frames, in the unit of time that the velocities have.


@dataclass(frozen=True)
class TimeCorrelation:
    """A snapshot's values are P1's components, followed by P2's if `cross`. With `legendre`, their harmonics."""

    cross: bool
    subtract_mean: bool
    mass_weighted: bool
    velocities: bool
    normalize: bool
    legendre: int
    collective: bool
    product: Quantity  # Named as what is correlated.
    per_frame: int = 0  # How many of the two factors are velocities in lengths per frame.

    def correlate(self, recording: Recording) -> Steps[Correlations]:
        take, lags = yield from between(0, 0.8, recording.play(self._screening, least_sightings=1, even=True))
        screening, warnings, usable = take.recorder, recording.warnings, take.recorder.usable[take.numbers]
        with closing(take):
            if self.mass_weighted and take.masses is None:
                raise InputError(_NO_MASSES)
            flaw = "a vector of zero length or NaN" if self.legendre else ""
            weights = _weights(usable, take.masses if self.mass_weighted else None, flaw, warnings)
            total = np.einsum("i,ic->c", weights, screening.totals[take.numbers])
            mean, width = total / (weights * screening.frames[take.numbers]).sum(), len(total) // (1 + self.cross)
            products = Products(lags, width, weights, mean * self.subtract_mean)
            means, names = _of_sums if self.collective else _means, ("Total", *take.species.labels)
            curves = (yield from between(0.8, 1, means(products, take)))[: len(names)]
        if self.subtract_mean and abs(curves[0, 0]) <= 1e-26 * abs(mean[:width] @ mean[-width:]):
            curves = 0 * curves  # A constant, of which only rounding is left.
        cell = take.first.cell
        flat = width == 3 and (cell is None or cell.dim == 2) and not screening.used[2::3].any()
        if self.velocities and not self.collective:
            drift = 0.0 if self.subtract_mean else mean @ mean
            warnings += _velocity_doubts(curves[0], drift, int(usable.sum()))
        flight_time = (
            _flight_time(take.first, take.second) if self.velocities and width == 3 and not self.per_frame else None
        )
        if self.legendre and not (self.cross or self.collective):
            warnings += _unrelaxed(curves[0], int(usable.sum()))
        return Correlations(
            names, curves, lags.unit, 1 if self.legendre else 2 if flat else width, warnings, flight_time
        )

    def _screening(self, follower: Follower, frames: int, components: int) -> Screening:
        if self.mass_weighted and not follower.has_masses:
            raise InputError(_NO_MASSES)
        return Screening(follower, components)

    def finish(self, correlations: Correlations, time_step: float) -> Results:
        interval = time_step * correlations.spacing
        curves, names = correlations.curves / time_step**self.per_frame, correlations.names
        last = curves.shape[1] - 1
        if self.normalize and curves[0, 0] == 0:
            raise InputError("The correlation is zero at t = 0, so nothing can be divided by it. Turn normalize off.")
        time = interval * np.arange(last + 1)
        integral = interval * (np.cumsum(curves, axis=1) - (curves + curves[:, :1]) / 2) / correlations.components
        # The cosine transform under a Hann window. Its area, by the trapezoidal rule, is the value at t = 0.
        window = (1 + np.cos(np.pi * np.arange(last + 1) / last)) / 2
        spectrum = ratio(2 * interval * np.fft.hfft(curves * window)[:, : last + 1], curves[:, :1])
        frequency = np.arange(last + 1) / (2 * last * interval)
        shown = ratio(curves, curves[:, :1]) if self.normalize else curves
        product, of = self.product.dimension, f" of {self.product}"
        words = f"Green-Kubo integral{of} at the longest lag"
        area = Quantity("TimeCorrelation.integral", product * TIME, f"Relaxation time{of}" if self.legendre else words)
        c = Quantity("C(t)", ONE if self.normalize else product, f"Time correlation{of}", f"C(t){of}")
        running = Quantity("Integral", area.dimension, "Running integral")
        density = Quantity("Frequency", TIME**-1), frequency, Quantity("Spectral density", TIME)
        tables = [
            Table("time-correlation", "Time correlation", LAG_TIME, time, c, shown.T, names, style="decay"),
            Table("green-kubo", "Green-Kubo integral", LAG_TIME, time, running, integral.T, names, gives=(area,)),
            Table("power-spectrum", "Power spectrum", *density, spectrum.T, names, style="spectrum"),
        ]
        results = Results(tables, {area: float(integral[0, -1])}, {}, list(correlations.warnings))
        if time_step != 1 and correlations.flight_time and not 0.7 < correlations.flight_time / interval < 1.4:
            results.warnings.append(
                "The velocities are in another unit of time than time_step: by them and the positions, stored frames "
                f"are {correlations.flight_time / correlations.spacing:.3g} apart. The Green-Kubo integral is D only "
                "if time_step is given in that unit."
            )
        return results


def _flight_time(first: Snapshot, second: Snapshot | None) -> float | None:
    """Δr/v, if the frames are so close that the steps follow the velocities."""
    if second is None or first.positions is None or second.positions is None:
        return None
    before, after = common_rows(first, second)
    steps, velocities = (
        steps_between(first, second, True).ravel(),
        (first.values[before] + second.values[after]).ravel(),
    )
    along, squares = steps @ velocities, (steps @ steps, velocities @ velocities)
    return float(2 * along / squares[1]) if len(before) >= 10 and along > 0.97 * np.sqrt(np.prod(squares)) else None


def _unrelaxed(curve: Array, particles: int) -> list[str]:
    if curve[-1] <= curve[0] * max(0.05, 2 / np.sqrt(particles)):
        return []
    return [
        f"The correlation is still at {curve[-1] / curve[0]:.0%} at the longest lag, so its integral is not the "
        "relaxation time. Use a longer run; or, if it levels off, as in an ordered phase or in 2D, subtract_mean."
    ]


def _weights(usable: Array, masses: Array | None, flaw: str, warnings: list[str]) -> Array:
    """`flaw` is what makes a particle unusable, if not its value as such."""
    if not usable.any():
        flaw = flaw or "a NaN or infinite property value"
        raise InputError(f"Every particle has {flaw} in some frame. Check the property.")
    if not usable.all():
        which = f"with {flaw}" if flaw else "whose value is NaN or infinite"
        warnings.append(f"Left out {np.count_nonzero(~usable)} particle(s) {which} in some frame.")
    return usable * (1.0 if masses is None else masses)


def _means(products: Products, take: Take[Screening]) -> Steps[Array]:
    """The weighted mean over all particles, then over each type. The curves end before a lag that nobody spans."""
    by_type = yield from products.by_type(take)
    total = Weighted(*np.sum(by_type, axis=0))
    end = int(np.argmin(np.append(total.weights, 0) > 0))
    if end < 2:
        raise InputError("No particle is in two frames in a row. Check the identifiers.")
    return np.array([ratio(sums.products, sums.weights)[:end] for sums in (total, *by_type)])


def _of_sums(products: Products, take: Take[Screening]) -> Steps[Array]:
    """⟨Σ w P1(t₀) · Σ w P2(t₀ + t)⟩ / Σ w², with the sums over all particles, then over each type."""
    totals = yield from take.by_type(products.totals)
    return np.array([products.of_totals(each) for each in (np.sum(totals, axis=0), *totals)])


def _velocity_doubts(curve: Array, squared_drift: float, particles: int) -> list[str]:
    doubts = []
    if curve[0] == 0:
        doubts.append("All velocities are zero. Check that the trajectory holds them.")
    elif curve[1] < 0.4 * curve[0]:
        doubts.append(
            f"The velocity correlation falls to {curve[1] / curve[0]:.0%} within one frame, so the frames are too far "
            "apart for its integral and spectrum. Store frames more often, or take D from the MSD."
        )
    # The drift adds a constant to the correlation. Independent particles give 1/N of that by chance.
    if squared_drift * len(curve) > max(0.02, 10 / particles) * max(abs(curve.sum() - curve[0] / 2), curve[0] / 2):
        doubts.append("The drift of the centre of mass adds to the Green-Kubo integral. Turn subtract_mean on.")
    return doubts
