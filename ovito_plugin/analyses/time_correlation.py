"""⟨P1(0)·P2(t)⟩ over all time origins, its running integral and its spectrum."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..core import Array, InputError, Results, Steps, Warnings, between, diagnostic, ratio
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import LAG_TIME, ONE, TIME, Quantity
from ..core.results import Fit, Table
from ..core.sums import mean_and_residuals
from ..engines.time.products import Parts, Products, Screening
from ..engines.time.relaxation import plateau, running_integral
from ..engines.tracks.loader import TrajectoryLoader
from ..engines.tracks.particle_index import ParticleTracker
from ..engines.tracks.snapshot import Snapshot
from ..engines.tracks.timeline import common_rows, steps_between

_ONE_STEP = 0.4  # A curve that falls further within one frame is not resolved.
_UNSETTLED = "the running integral does not settle"
_FLAWS = {
    "zero-velocities": "all velocities are zero",
    "decay-too-fast": "the frames are too far apart",
    "drift": "the centre of mass drifts",
}
_NO_MASSES = "mass_weighted is on, but there are no masses. Give the types masses, or add a Mass property."


@dataclass
class Correlations:
    names: tuple[str, ...]
    curves: Array  # (names, lags)
    residuals: list[Array]  # Of each curve, by [part, lag].
    spacing: float  # Of the lags, in units of the time step.
    components: int
    warnings: Warnings
    flaw: str  # Why the integral is wrong, whether it settles or not.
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

    def correlate(self, loader: TrajectoryLoader) -> Steps[Correlations]:
        buffer, lags = yield from between(0, 0.8, loader.play(self._screening, least_sightings=1, even=True))
        screening, warnings, usable = buffer.recorder, loader.warnings, buffer.recorder.usable[buffer.numbers]
        with closing(buffer):
            if self.mass_weighted and buffer.masses is None:
                raise InputError(_NO_MASSES)
            flaw = "a vector of zero length or NaN" if self.legendre else ""
            weights = _weights(usable, buffer.masses if self.mass_weighted else None, flaw, warnings)
            total = np.einsum("i,ic->c", weights, screening.totals[buffer.numbers])
            mean, width = total / (weights * screening.frames[buffer.numbers]).sum(), len(total) // (1 + self.cross)
            products = Products(lags, width, weights, mean * self.subtract_mean)
            sums = products.of_sums if self.collective else products.of_particles
            names = ("Total", *buffer.species.labels)
            curves, residuals = _means((yield from between(0.8, 1, sums(buffer)))[: len(names)])
        if self.subtract_mean and abs(curves[0, 0]) <= 1e-26 * abs(mean[:width] @ mean[-width:]):
            # A constant, of which only rounding is left.
            curves, residuals = 0 * curves, [0 * each for each in residuals]
        cell = buffer.first.cell
        flat = width == 3 and (cell is None or cell.dim == 2) and not screening.used[2::3].any()
        diagnostics, drift = [], 0.0 if self.subtract_mean else mean @ mean
        if self.velocities and not self.collective:
            diagnostics = _velocity_diagnostics(curves[0], drift, int(usable.sum()))
        flaw = _FLAWS["decay-too-fast"] if curves[0, 1] < _ONE_STEP * curves[0, 0] > 0 else ""
        flaw = _FLAWS[diagnostics[0].code] if diagnostics else flaw
        flight_time = (
            _flight_time(buffer.first, buffer.second) if self.velocities and width == 3 and not self.per_frame else None
        )
        components = 1 if self.legendre else 2 if flat else width
        return Correlations(
            names,
            curves,
            residuals,
            lags.unit,
            components,
            warnings + diagnostics,
            flaw,
            flight_time,
        )

    def _screening(self, tracker: ParticleTracker, frames: int, components: int) -> Screening:
        if self.mass_weighted and not tracker.has_masses:
            raise InputError(_NO_MASSES)
        return Screening(tracker, components)

    def finish(self, correlations: Correlations, time_step: float) -> Results:
        interval = time_step * correlations.spacing
        scale, names = time_step**-self.per_frame, correlations.names
        curves, residuals = scale * correlations.curves, [scale * each for each in correlations.residuals]
        if self.normalize and curves[0, 0] == 0:
            raise InputError("The correlation is zero at t = 0, so nothing can be divided by it. Turn normalize off.")
        normalized = ratio(curves, curves[:, :1])
        of_normalized = [
            ratio(own - own[:, :1] * unit, curve[0])
            for own, unit, curve in zip(residuals, normalized, curves, strict=True)
        ]
        time, frequency = interval * np.arange(curves.shape[1]), np.linspace(0, 0.5 / interval, curves.shape[1])
        product, of, factor = self.product.dimension, f" of {self.product}", interval / correlations.components
        c = Quantity(
            "C(t)",
            ONE if self.normalize else product,
            f"Time correlation{of}",
            f"C(t){' / C(0)' if self.normalize else ''}{of}",
        )
        running = Quantity("Integral", product * TIME, "Running integral")
        density = Quantity("Frequency", TIME**-1), frequency, Quantity("Spectral density", TIME)
        shown, errors = (normalized, _errors(of_normalized)) if self.normalize else (curves, _errors(residuals))
        integral, spectrum = factor * running_integral(curves), interval * _spectra(normalized)
        tables = [
            Table(
                "time-correlation", "Time correlation", LAG_TIME, time, c, shown.T, names, error=errors, style="decay"
            ),
            Table("green-kubo", "Green-Kubo integral", LAG_TIME, time, running, integral.T, names),
            Table("power-spectrum", "Power spectrum", *density, spectrum.T, names, style="spectrum"),
        ]
        tables[1].error = factor * _errors(residuals, running_integral)
        tables[2].error = interval * _errors(of_normalized, lambda own: _spectra(np.nan_to_num(own)))
        results = Results(tables, warnings=list(correlations.warnings))
        lag = self._add_integrals(results, correlations, interval, scale * factor)
        if self.normalize:
            self._add_areas(
                results, interval * running_integral(normalized[0]), interval * running_integral(of_normalized[0]), lag
            )
        if time_step != 1 and correlations.flight_time and not 0.7 < correlations.flight_time / interval < 1.4:
            results.warnings.append(
                diagnostic("velocity-unit", interval=correlations.flight_time / correlations.spacing)
            )
        return results

    def _add_integrals(self, results: Results, found: Correlations, interval: float, factor: float) -> float:
        """Returns the lag of the total's plateau."""
        table, dimension = results.tables[1], self.product.dimension * TIME
        assert table.error is not None
        words = f"{'Relaxation time' if self.legendre else 'Green-Kubo integral'} of {self.product}"
        how = ["not normalized"] * self.normalize + [f"over {found.components} components"] * (found.components > 1)
        words += f" ({', '.join(how)})" if self.normalize and not self.legendre else ""
        settled = Quantity("TimeCorrelation.plateau", dimension, words)
        plateaus = list(map(plateau, found.curves, found.residuals))
        for label, (value, error, _) in zip(["", *found.names[1:] * (len(found.names) > 2)], plateaus, strict=False):
            results.detect(
                settled.of(label), factor * value, factor * error, _UNSETTLED if np.isnan(value) else "", np.inf
            )
        lag = plateaus[0].lag
        results.add(Quantity("TimeCorrelation.plateau.time", TIME, "Time at which it has settled"), interval * lag)
        last = Quantity("TimeCorrelation.integral", dimension, f"{words} at the longest lag")
        results.add(last, table.y[-1, 0], table.error[-1, 0])
        if np.isnan(lag):
            results.reject([last], _UNSETTLED)
            table.gives, results.minor = (last,), {"TimeCorrelation.plateau.time"}
            if not found.flaw:
                results.warnings.append(_unsettled(found.curves[0], found.residuals[0], self.legendre))
        else:
            table.gives, table.fits = (
                (settled,),
                (Fit("Plateau", interval * lag, np.inf, 0.0, from_start=True, gives=settled),),
            )
        if found.flaw:
            results.reject(results.attributes, found.flaw)
        return lag

    def _add_areas(self, results: Results, area: Array, residuals: Array, lag: float) -> None:
        """Those under the normalized curve."""
        errors, words = np.linalg.norm(residuals, axis=0), "Area under the normalized curve"
        settled = Quantity("TimeCorrelation.normalized.plateau", TIME, f"{words}, or correlation time")
        last = Quantity("TimeCorrelation.normalized.integral", TIME, f"{words}, up to the longest lag")
        value, error = (np.nan, np.nan) if np.isnan(lag) else (area[int(lag)], errors[int(lag)])
        results.detect(settled, value, error, limit=np.inf)
        results.add(last, area[-1], errors[-1])
        results.reject([settled, last], results.reason("TimeCorrelation.plateau"))
        results.tables[0].gives = (last if np.isnan(lag) else settled,)
        results.minor |= {settled, last} if self.legendre else set()


def _flight_time(first: Snapshot, second: Snapshot | None) -> float | None:
    """Δr/v, if the frames are so close that the steps follow the velocities."""
    if second is None or first.positions is None or second.positions is None:
        return None
    before, after = common_rows(first, second)
    steps = steps_between(first, second, True).ravel()
    velocities = (first.values[before] + second.values[after]).ravel()
    along, squares = steps @ velocities, (steps @ steps, velocities @ velocities)
    return float(2 * along / squares[1]) if len(before) >= 10 and along > 0.97 * np.sqrt(np.prod(squares)) else None


def _unsettled(curve: Array, residuals: Array, legendre: int) -> CorrelationWarning:
    late, meaning = slice(3 * len(curve) // 4, None), "the relaxation time" if legendre else "the whole area"
    is_noise = abs(curve[late].mean()) < 2 * np.linalg.norm(residuals[:, late].mean(axis=1))
    if curve[0] and (level := curve[-1] / curve[0]) > 0.03 and not is_noise:
        example = ", as in an ordered phase or in 2D" if legendre else ""
        return diagnostic("no-plateau", case="correlation", level=level, meaning=meaning, example=example)
    return diagnostic("no-plateau", case="integral", meaning=meaning)


def _spectra(curves: Array) -> Array:
    """The cosine transform under a Hann window. Its area, by the trapezoidal rule, is the value at t = 0."""
    window = (1 + np.cos(np.linspace(0, np.pi, curves.shape[-1]))) / 2
    return 2 * np.fft.hfft(curves * window)[..., : curves.shape[-1]]


def _errors(residuals: list[Array], linear: Callable[[Array], Array] = np.asarray) -> Array:
    """By [lag, curve]."""
    return np.column_stack([np.linalg.norm(linear(each), axis=0) for each in residuals])


def _weights(usable: Array, masses: Array | None, flaw: str, warnings: Warnings) -> Array:
    """`flaw` is what makes a particle unusable, if not its value as such."""
    if not usable.any():
        flaw = flaw or "a NaN or infinite property value"
        raise InputError(f"Every particle has {flaw} in some frame. Check the property.")
    if not usable.all():
        which = f"with {flaw}" if flaw else "whose value is NaN or infinite"
        warnings.append(diagnostic("invalid-values", case="time", count=np.count_nonzero(~usable), flaw=which))
    return usable * (1.0 if masses is None else masses)


def _means(parts: list[Parts]) -> tuple[Array, list[Array]]:
    """The curves, which end before a lag that nobody spans; and their residuals."""
    end = int(np.argmin(np.append(parts[0].weights.sum(axis=0), 0) > 0))
    if end < 2:
        raise InputError("No particle is in two frames in a row. Check the identifiers.")
    found = [mean_and_residuals(each.products[:, :end], each.weights[:, :end]) for each in parts]
    residuals = [np.sqrt(each.variance_inflation) * own for each, (_, own) in zip(parts, found, strict=True)]
    return np.array([curve for curve, _ in found]), residuals


def _velocity_diagnostics(curve: Array, squared_drift: float, particles: int) -> Warnings:
    diagnostics = []
    if curve[0] == 0:
        diagnostics.append(diagnostic("zero-velocities"))
    elif curve[1] < _ONE_STEP * curve[0]:
        diagnostics.append(diagnostic("decay-too-fast", case="velocities", level=curve[1] / curve[0]))
    # The drift adds a constant to the correlation. Independent particles give 1/N of that by chance.
    if squared_drift * len(curve) > max(0.02, 10 / particles) * max(abs(curve.sum() - curve[0] / 2), curve[0] / 2):
        diagnostics.append(diagnostic("drift", case="velocities"))
    return diagnostics
