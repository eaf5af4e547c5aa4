"""⟨P1(0)·P2(t)⟩ over all time origins, its running integral and its spectrum."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..core.arrays import Array, ratio
from ..core.errors import InputError
from ..core.frame import finite_rows
from ..core.results import Results, Table
from ..core.steps import Steps, between, in_threads
from ..engines.time.identity import Snapshot
from ..engines.time.recording import Recording


@dataclass
class Correlations:
    names: tuple[str, ...]
    curves: Array  # (names, lags)
    components: int
    warnings: list[str]

    def results(self, interval: float, normalize: bool) -> Results:
        curves, last = self.curves, self.curves.shape[1] - 1
        if normalize and curves[0, 0] == 0:
            raise InputError("The correlation is zero at t = 0, so nothing can be divided by it. Turn normalize off.")
        time = interval * np.arange(last + 1)
        integral = interval * (np.cumsum(curves, axis=1) - (curves + curves[:, :1]) / 2) / self.components
        # The cosine transform under a Hann window. Its area, by the trapezoidal rule, is the value at t = 0.
        window = (1 + np.cos(np.pi * np.arange(last + 1) / last)) / 2
        spectrum = ratio(2 * interval * scipy.fft.dct(curves * window, type=1), curves[:, :1])
        frequency = np.arange(last + 1) / (2 * last * interval)
        shown = ratio(curves, curves[:, :1]) if normalize else curves
        tables = [
            Table("time-correlation", "Time correlation", "Time", time, "C(t)", shown.T, self.names),
            Table("green-kubo", "Green-Kubo integral", "Time", time, "Integral", integral.T, self.names),
            Table(
                "power-spectrum", "Power spectrum", "Frequency", frequency, "Spectral density", spectrum.T, self.names
            ),
        ]
        return Results(tables, {"TimeCorrelation.integral": float(integral[0, -1])}, warnings=list(self.warnings))


def measure(recording: Recording, cross: bool, subtract_mean: bool, velocities: bool) -> Steps[Correlations]:
    """A snapshot's values are P1's components, followed by P2's if `cross`. Masses, if given, are weights."""
    species, warnings = recording.cast.species, recording.warnings
    with closing(recording.new_series()) as series:
        usable = np.ones(series.particles, bool)
        totals, used = np.zeros((series.particles, series.components)), np.zeros(series.components, bool)

        def prepare(snapshot: Snapshot) -> Array:
            values = snapshot.values
            if (finite := finite_rows(values)) is not None:
                usable[~finite], values = False, np.where(finite[:, None], values, 0.0)
            totals[:] += values
            if not used.all():
                used[:] |= values.any(axis=0)
            return values

        yield from between(0, 0.8, recording.play(series, prepare))
        if not usable.any():
            raise InputError("Every particle has a NaN or infinite property value in some frame. Check the property.")
        if not usable.all():
            warnings.append(
                f"Left out {np.count_nonzero(~usable)} particle(s) whose value is NaN or infinite in some frame."
            )
        weights = usable * (1.0 if recording.follower.masses is None else recording.follower.masses)
        mean = np.einsum("i,ic->c", weights, totals) / (weights.sum() * series.length)
        width = series.components // (1 + cross)
        lags, size, origins = recording.lags(series.length)

        def cross_power(part: slice) -> Array:
            values = series.read(part).transpose(1, 2, 0)
            padded = np.zeros((*values.shape[:2], size))
            np.subtract(values, mean[:, None] * subtract_mean, out=padded[..., : series.length])
            padded *= np.sqrt(weights[part])[:, None, None]
            spectra = scipy.fft.rfft(padded)
            return np.einsum("ick,ick->k", spectra[:, :width].conj(), spectra[:, -width:])

        sums, shares, start = [], [], 0
        for stop in np.cumsum(species.counts).tolist():
            work = in_threads(cross_power, *series.pieces(start, stop))
            power = yield from between(0.8 + 0.2 * start / len(usable), 0.8 + 0.2 * stop / len(usable), work)
            sums.append(scipy.fft.irfft(power, size)[:lags] / origins)
            shares.append(weights[start:stop].sum())
            start = stop

    names = ("Total", *species.labels)
    curves = ratio([np.sum(sums, axis=0), *sums], np.array([sum(shares), *shares])[:, None])[: len(names)]
    if subtract_mean and abs(curves[0, 0]) <= 1e-26 * abs(mean[:width] @ mean[-width:]):
        curves = 0 * curves  # A constant, of which only rounding is left.
    cell = recording.first.cell
    flat = width == 3 and (cell is None or cell.dim == 2) and not used[2::3].any()
    if velocities:
        warnings += _velocity_doubts(curves[0], 0.0 if subtract_mean else mean @ mean, int(usable.sum()))
    return Correlations(names, curves, 2 if flat else width, warnings)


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
