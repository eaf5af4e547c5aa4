"""Synthetic runs with known answers, and analyses without a pipeline. Paths are by [frame, particle, direction].

Their D is 1 per frame.
"""

from contextlib import closing

import numpy as np
from scipy.signal import lfilter

from ovito_plugin.analyses.conductivity import Conductivity
from ovito_plugin.analyses.dielectric import Dielectric, Moments
from ovito_plugin.analyses.msd import MeanSquareDisplacement
from ovito_plugin.analyses.time_correlation import TimeCorrelation
from ovito_plugin.core import Cell
from ovito_plugin.core.dimensions import Quantity
from ovito_plugin.core.reliability import check_precision
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.time.lifetimes import lifetimes
from ovito_plugin.engines.time.relaxation import relaxation_time_and_error
from ovito_plugin.engines.time.slopes import Evidence, Slopes
from ovito_plugin.engines.tracks.contact_intervals import ContactIntervals, keys_of
from ovito_plugin.engines.tracks.lags import Lags
from ovito_plugin.engines.tracks.loader import TrajectoryLoader
from ovito_plugin.engines.tracks.snapshot import ParticleInfo, Snapshot
from ovito_plugin.engines.tracks.stores import Chunk


def plain(rng, frames=256, count=32):
    return np.cumsum(rng.normal(0, np.sqrt(2), (frames, count, 3)), axis=0)


def noisy(rng, frames=256, count=32, noise=2.0):
    return plain(rng, frames, count) + rng.normal(0, noise, (frames, count, 3))


def rattling(rng, frames, count, time):
    """An Ornstein-Uhlenbeck process of unit variance."""
    memory, kicks = np.exp(-1 / time), rng.normal(size=(frames, count, 3))
    kicks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks, axis=0)


def langevin(rng, frames=256, count=32, time=3.0):
    """The velocity is followed in four steps per frame, and its memory lasts `time` frames."""
    memory = np.exp(-1 / (4 * time))
    velocities = rattling(rng, 4 * frames, count, 4 * time) * np.sqrt((1 - memory) / (1 + memory) / 2)
    return np.cumsum(velocities, axis=0)[::4]


def caged(rng, frames=256, count=32, rate=0.02):
    """Hops of one length in any direction, between cages a fifth as wide."""
    length, directions = np.sqrt(6 / rate), rng.normal(size=(frames, count, 3))
    hops = (rng.random((frames, count, 1)) < rate) * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    return length * (np.cumsum(hops, axis=0) + 0.2 * rattling(rng, frames, count, 1.0))


def molecules(rng, frames=256, count=32, size=4):
    """The identifiers do not tell which atoms belong together."""
    atoms = np.repeat(plain(rng, frames, count // size), size, axis=1) + rattling(rng, frames, count, 2.0)
    return atoms[:, rng.permutation(count)]


def rouse(rng, frames=256, count=32, size=4, time=1.0):
    """Chains of beads, from their normal modes. The slowest one lasts `time` frames."""
    modes, chains = np.arange(1, size), count // size
    times = time * (np.sin(np.pi / 2 / size) / np.sin(modes * np.pi / 2 / size)) ** 2
    amplitudes = np.array([np.sqrt(2 * each) * rattling(rng, frames, chains, each) for each in times])
    shapes = np.cos(np.pi * np.outer(modes, np.arange(size) + 0.5) / size)
    beads = plain(rng, frames, chains)[:, :, None] + np.einsum("pb,ptcd->tcbd", shapes, amplitudes)
    return beads.reshape(frames, -1, 3)


def stirred(rng, frames=256, count=128, currents=8):
    """A third of the motion is that of a few currents, each of which moves all particles, with either sign."""
    signs = rng.choice([-1, 1], (currents, count)) / np.sqrt(3 * currents)
    return np.sqrt(2 / 3) * plain(rng, frames, count) + np.einsum("tmd,mi->tid", plain(rng, frames, currents), signs)


def settling(rng, frames=256, count=128):
    """As in a liquid, the slope also falls slowly: by a share that goes as t^(−3/2)."""
    fading = sum(0.7 * time**-0.25 * rattling(rng, frames, count, time) for time in (1.0, 3.0, 9.0))
    return stirred(rng, frames, count) + 2 * fading


KINDS = {kind.__name__: kind for kind in (plain, noisy, langevin, caged, molecules, rouse)}


def analyzed(paths, steps=None):
    """NaN in a path is a gap."""

    def read(t):
        ids = np.flatnonzero(np.isfinite(paths[t, :, 0]))
        return Snapshot(paths[t, ids], ids=ids, clocks={} if steps is None else {"Timestep": steps[t]})

    analysis = MeanSquareDisplacement(False, "unwrapped", 0.2, 0.8)
    return analysis.finish(run(analysis.correlate(TrajectoryLoader(range(len(paths)), read, 1e9, 0.5))), 1.0)


def slopes_of(paths, log_lags):
    groups = np.array_split(paths.transpose(0, 2, 1), min(32, paths.shape[1]), axis=2)
    sums = [log_lags.sums(Chunk.side_by_side(group, slice(0)), np.ascontiguousarray(group)) for group in groups]
    return Slopes(log_lags, Evidence.of(np.array([sums])), 3)


def fitted(paths, log_lags):
    """D and its error, from the fit alone."""
    return np.array(slopes_of(paths, log_lags).best()[:2]) / 6


def oscillating(rng, frames, count, time=6.0, frequency=0.5):
    """C = exp(−t/time) cos(frequency t), per component."""
    memory, kicks = np.exp(-1 / time + 1j * frequency), rng.normal(size=(frames, count, 3, 2)) @ [1, 1j]
    kicks[1:] *= np.sqrt(1 - abs(memory) ** 2)
    return lfilter([1], [1, -memory], kicks, axis=0).real


def turning(rng, frames, count, angle=0.3):
    """Unit vectors that turn by this angle in each frame, about any axis across them. P1 = cos(angle)^t."""
    axes, kicks = np.empty((frames, count, 3)), rng.normal(size=(frames, count, 3))
    axes[0] = kicks[0] / np.linalg.norm(kicks[0], axis=1, keepdims=True)
    for t in range(1, frames):
        across = kicks[t] - axes[t - 1] * (kicks[t] * axes[t - 1]).sum(axis=1, keepdims=True)
        axes[t] = np.cos(angle) * axes[t - 1] + np.sin(angle) / np.sqrt((across**2).sum(axis=1, keepdims=True)) * across
    return axes


def area_under(ratio):
    """Of Re ratio^t, by the trapezoidal rule."""
    return (1 / (1 - ratio)).real - 0.5


# How a run is made, whether its sum is correlated, and the integral per component.
DECAYS = {
    "langevin": (lambda rng: rattling(rng, 400, 32, 4.0), False, area_under(np.exp(-1 / 4))),
    "oscillating": (lambda rng: oscillating(rng, 600, 32), False, area_under(np.exp(-1 / 6 + 0.5j))),
    "rotational": (lambda rng: turning(rng, 400, 32, 0.7), False, area_under(np.cos(0.7)) / 3),
    "collective": (lambda rng: rattling(rng, 2000, 4, 3.0), True, area_under(np.exp(-1 / 3))),
}


def correlated(values, collective=False):
    """The time correlation's analysis of values[frame, particle, component]."""
    analysis = TimeCorrelation(False, False, False, False, False, 0, collective, Quantity("P"))
    ids = [np.flatnonzero(np.isfinite(frame[:, 0])) for frame in values]
    loader = TrajectoryLoader(range(len(values)), lambda t: Snapshot(values[t, ids[t]], ids=ids[t]), 1e9, 0.5)
    return analysis.finish(run(analysis.correlate(loader)), 1.0)


# Pairs and dipoles.


def parting(rng, frames, count, off, on, drift=0.0):
    """Whether each pair is together. In a frame it parts or meets with these chances, which all drift alike."""
    rates = np.exp(drift * np.sqrt(3) * fluctuating(rng, frames, 10)[:, 0])
    h = [rng.random(count) < on / (on + off)]
    for rate in rates[1:]:
        chance = rng.random(count)
        h.append(np.where(h[-1], chance > rate * off, chance < rate * on))
    return np.array(h)


def pair_lifetimes(h, budget=1e9):
    """The curves; and the two times, each with its error."""
    count, ticks = h.shape[1], np.arange(len(h))
    ids = np.random.default_rng(0).permutation(2 * count)
    with closing(ContactIntervals(budget)) as encounters:
        for now in h:
            encounters.append(keys_of(ids, rows := np.flatnonzero(now), rows + count))
        found = run(lifetimes(encounters, ticks, Lags(ticks, 1.0, 0.5)))
    return found, [
        relaxation_time_and_error(found.lags, *each) for each in zip(found.curves.T, found.errors.T, strict=True)
    ]


def fluctuating(rng, frames, time):
    """A Gaussian vector with a variance of 1, which relaxes in this time."""
    return rattling(rng, frames, 1, time)[:, 0] / np.sqrt(3)


def dielectric(dipoles):
    """Its Kirkwood factor is their variance."""
    return Dielectric(()).finish(Moments(dipoles, np.ones(len(dipoles)), np.ones(len(dipoles))), 1.0, None)


# Ions. The first half have the type A, and the others B.


def coupled(rng, frames, count, coupling, noise=0.0):
    """The steps of each A have this correlation with those of one B. D is 1 for A, and 1/4 for B."""
    own, other = plain(rng, frames, count // 2), plain(rng, frames, count // 2)
    paths = np.concatenate([own, (coupling * own + np.sqrt(1 - coupling**2) * other) / 2], axis=1)
    return paths + noise * rattling(rng, frames, count, 1.0)


def ion_transport(paths, charges):
    """With one more particle at rest, which is the reference. The volume is 1000, and kT is 1/1000."""
    count, cell = paths.shape[1], Cell.of(10 * np.eye(3), np.zeros(3), (True,) * 3)
    types, rest = np.repeat([1, 2, 3], [count // 2, count - count // 2, 1]), np.arange(count + 1) == count
    info = ParticleInfo(~rest, types, {1: "A", 2: "B"}, None, rest)
    values = np.zeros((len(paths), count + 1, 4))
    values[:, :count, :3], values[:, :, 3] = paths, [*charges, -np.sum(charges)]
    loader = TrajectoryLoader(range(len(paths)), lambda t: Snapshot(values[t], cell=cell, info=lambda: info), 1e9, 0.5)
    analysis = Conductivity(1e-3, None, "unwrapped")
    results = analysis.finish(run(analysis.correlate(loader)), 1.0)
    check_precision(results)
    return results


def transport_of_coupled(count, coupling):
    """The true attributes, for the charges 1 and −1."""
    aa, ab, bb = count / 2 * np.array([1, coupling / 2, 1 / 4])
    sigma = aa - 2 * ab + bb
    own = {
        "sigma": sigma,
        "haven_ratio": (aa + bb) / sigma,
        "transference.A": (aa - ab) / sigma,
        "nernst_einstein.B": bb,
    }
    return {"Onsager.L.A-A": aa, "Onsager.L.A-B": ab, "Onsager.L.B-B": bb} | {
        f"Conductivity.{name}": value for name, value in own.items()
    }


def subdiffusing(rng, frames, count, power=0.6):
    """Fractional Brownian motion, whose MSD is 6 t^power. Its steps are made from their spectrum."""
    lags = np.abs(np.fft.fftfreq(2 * frames, 1 / (2 * frames)))
    covariance = (lags + 1) ** power - 2 * lags**power + np.abs(lags - 1) ** power
    spectrum = np.sqrt(np.fft.rfft(covariance).real.clip(0))[:, None, None]
    steps = np.fft.irfft(spectrum * np.fft.rfft(rng.normal(size=(2 * frames, count, 3)), axis=0), axis=0)
    return np.cumsum(steps[:frames], axis=0)


def slowly_parting(rng, frames, count):
    """Each A hops together with one B, and their distance grows as a power law. They do not conduct."""
    return np.tile(caged(rng, frames, count // 2, 0.1), (1, 2, 1)) + 1.5 * subdiffusing(rng, frames, count)
