"""Seeded systems whose answers are known, also where the answer is that the quantity does not exist.

A system is a function of a random generator. It gives its `Trial`s: one for each estimate that it is a test of.
"""

import warnings
from functools import cache, partial
from typing import NamedTuple

import ensembles
import numpy as np
from fields import LENGTHS, PACKINGS, Case, measured, one_over_e
from systems import LIQUID, fcc, gas

from ovito_plugin import analyze, from_arrays

NONE = None  # As a truth: the quantity does not exist.


class Trial(NamedTuple):
    kind: str
    truth: float | None
    is_clear: bool  # The data clearly hold the value.
    value: float  # NaN unless it is reliable.
    error: float
    shifts: list[float]  # With half the frames or other bins, in errors, where both give a value.


def _trial(kind, name, truth, results, is_clear=True):
    rows = [result.values.loc[name] for result in results]
    (value, error), *others = [(row.value, row.error) if row.reliable else (np.nan, np.nan) for row in rows]
    shifts = [abs(other - value) / (max(error, own) + 1e-9 * abs(value)) for other, own in others]
    return Trial(kind, truth, is_clear, value, error, [each for each in shifts if np.isfinite(each)])


def _whole_and_half(analysis, paths, cell, properties=None, **options):
    source = from_arrays(paths, cell, **properties or {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [analyze(analysis, source, last_frame=last, **options) for last in (-1, len(paths) // 2 - 1)]


# Correlation lengths.
def of_a_field(case, is_clear, rng):
    system, values = case.run(rng.integers(2**32))
    results = [measured(system, values, neighbor_cutoff=4.0)]
    if case.truths and is_clear:
        results.append(measured(system, values, neighbor_cutoff=3.0, neighbor_bins=24, grid_spacing=0.65))
        results += [measured(system, values[: case.frames // 2], neighbor_cutoff=4.0)] if case.frames > 1 else []
    truths, trials = dict.fromkeys(LENGTHS[1:]) | case.truths, []
    if (length := one_over_e(case) if case.kind != "noise" and case.noise < 1.3 else 0) > 2.2:
        truths["length"] = length
    elif length < 1.2:  # Within the first shell.
        truths["length"] = NONE
    for name, truth in truths.items():
        is_twin = {case.kind, name} in ({"exponential", "oz_length"}, {"ornstein-zernike", "decay_length"})
        kind = f"{name} on its look-alike, {case.packing[-2:].upper()}" if is_twin else name
        trials.append(_trial(kind, f"CorrelationFunction.{name}", truth, results, is_clear))
    return trials


def _fields():
    for packing in PACKINGS:
        flat = packing.endswith("2d")
        clear = [
            Case("exponential", 3.0 if flat else 2.0, packing, 1.0),
            Case("exponential", 6.0 if flat else 3.0, packing, 0.3, 2),
            Case("power-law", 0.8 if flat else 1.0, packing, 0.5, 6),
            Case("ornstein-zernike", 4.0 if flat else 2.0, packing, 0.3, 8 if flat else 16),
            Case("domains", 4.0, packing, 1.0 if flat else 1.5, 1 + flat),
            Case("noise", 1.0, packing),
        ]
        faint = [
            Case(kind, size, packing, 1.5)
            for kind, size in (("exponential", 2.0), ("power-law", 1.3), ("ornstein-zernike", 3.0))
        ]
        yield from (partial(of_a_field, case, case in clear) for case in clear + faint)


# Shells of neighbors.
@cache
def _liquid_shell():
    """From all 201 frames, on fine bins: the vertices of parabolas, and the neighbors within the second one."""
    tables = analyze("pdf", LIQUID, cutoff=2.0, bins=400).tables
    r, g = tables["pair-distribution"].to_numpy().T[:2]
    fits = [
        np.polyfit(r[abs(r - at) < reach], g[abs(r - at) < reach], 2) for at, reach in ((1.09, 0.025), (1.56, 0.08))
    ]
    peak, minimum = (-b / (2 * a) for a, b, _ in fits)
    return peak, np.interp(minimum, *tables["coordination-number"].to_numpy().T[:2])


def _shells(source, truths, rng, **options):
    first = int(rng.integers(50, 200))
    results = [analyze("pdf", source, cutoff=3.0, bins=bins, **options) for bins in (first, int(0.7 * first))]
    names = ("first_peak", "coordination")
    return [_trial(name, f"PairDistribution.{name}", truth, results) for name, truth in zip(names, truths, strict=True)]


def of_a_liquid(rng):
    first = int(rng.integers(100))
    return _shells(
        LIQUID,
        _liquid_shell(),
        rng,
        first_frame=first,
        last_frame=first + 100,
        frame_step=int(rng.choice([14, 50, 200])),
    )


def of_a_hot_crystal(rng):
    system, width = fcc(4, 1.6), rng.uniform(0.02, 0.06)
    distance, paths = 1.6 / np.sqrt(2), system.positions + rng.normal(0, width, (rng.choice([1, 8]), 256, 3))
    return _shells(from_arrays(paths, 6.4), (distance - 2 * width**2 / distance, 12), rng)


def of_a_gas(rng):
    count = int(rng.choice([50, 300, 2000]))
    paths = [gas(rng.integers(2**32), count, (8, 8, 8)).positions for _ in range(rng.choice([1, 8]))]
    return _shells(from_arrays(paths, 8.0), (NONE, NONE), rng)


# Motion. The walks have D = 1 per frame.
def _diffusion(paths, truths, cell=30.0, properties=None):
    results = _whole_and_half("msd", paths, cell, properties, coordinates="unwrapped")
    return [
        _trial(name, name + label, truth, results)
        for label, truth in truths.items()
        for name in ("MSD.D", "MSD.optimal.D")
    ]


def of_a_walk(make, rng):
    return _diffusion(30 * rng.random((128, 3)) + make(rng, 256, 128), {"": 1.0})


def _vibrations(rng, frames, count):
    """Fast ones, and slow ones that do not end within the run."""
    return 0.25 * ensembles.rattling(rng, frames, count, 1.0) + 0.15 * ensembles.rattling(
        rng, frames, count, rng.uniform(5, 150)
    )


def of_a_solid_with_a_mobile_species(rng):
    paths = fcc(4, 4.0).positions + _vibrations(rng, 140, 256)
    paths[:, :128] += 0.15 * ensembles.plain(rng, 140, 128)
    return _diffusion(
        paths, {".Li": 0.15**2, ".S": NONE, "": NONE}, 16.0, {"Particle_Type": ["Li"] * 128 + ["S"] * 128}
    )


def of_a_drifting_walk(rng):
    """It speeds up, or all its particles flow."""
    steps = rng.normal(0, np.sqrt(2), (256, 128, 3))
    steps = steps * np.linspace(1, 1.4, 256)[:, None, None] if rng.random() < 0.5 else steps + 0.5
    return _diffusion(30 * rng.random((128, 3)) + steps.cumsum(axis=0), {"": NONE})


def of_relaxation(is_solid, rng):
    paths = fcc(3, 4.0).positions + (_vibrations(rng, 256, 108) if is_solid else 0.2 * ensembles.plain(rng, 256, 108))
    results = _whole_and_half("van-hove", paths, 12.0, q=1.5, coordinates="unwrapped")
    return [_trial("VanHove.tau", "VanHove.tau", NONE if is_solid else 1 / (0.2 * 1.5) ** 2, results)]


def of_an_integral(name, rng):
    """Without a plateau: a run that is shorter than the curve's decay."""
    make, _, truth = ensembles.DECAYS.get(
        name, (lambda rng: ensembles.oscillating(rng, 200, 32, 80.0, rng.uniform(0, 0.05)), 0, NONE)
    )
    values = make(rng)
    results = _whole_and_half(
        "time", np.broadcast_to(rng.random((32, 3)), values.shape), 1.0, {"A": values}, property1="A"
    )
    return [_trial("TimeCorrelation.plateau", "TimeCorrelation.plateau", truth, results)]


def of_pairs(off, rng):
    """They part with this chance in each frame. The lifetime exists if the frames resolve it and the run is long."""
    h, sites = ensembles.parting(rng, 200, 108, off, off), fcc(3, 12.0).positions
    paths = np.concatenate(
        [np.broadcast_to(sites, (200, 108, 3)), sites + np.where(h, 1, 3)[..., None] * np.eye(3)[0]], axis=1
    )
    truth = -1 / np.log(1 - off) if 0.02 < off < 0.3 else NONE
    return [
        _trial(
            "Lifetime.continuous", "Lifetime.continuous", truth, _whole_and_half("lifetime", paths, 36.0, cutoff=2.0)
        )
    ]


def of_ions(is_solid, rng):
    paths = fcc(2, 4.0).positions + (_vibrations(rng, 1000, 32) if is_solid else 0.3 * ensembles.plain(rng, 1000, 32))
    results = _whole_and_half(
        "conductivity", paths, 8.0, {"Charge": [1.0, -1.0] * 16}, temperature=1.0, coordinates="unwrapped"
    )
    return [_trial("Conductivity.sigma", "Conductivity.sigma", NONE if is_solid else 32 * 0.3**2 / 8**3, results)]


def of_dipoles(time, rng):
    """They relax in this time. A run of a few such times holds no dielectric constant."""
    dipoles, sites = ensembles.rattling(rng, 600, 32, time), fcc(2, 4.0).positions
    results = _whole_and_half(
        "dielectric", np.broadcast_to(sites, dipoles.shape), 8.0, {"Dipole_Orientation": dipoles}, temperature=1.0
    )
    return [
        _trial("Dielectric.epsilon", "Dielectric.epsilon", 1 + 4 * np.pi * 32 / 8**3 if time < 10 else NONE, results)
    ]


def of_a_mean(drift, rng):
    """The density of a cell that breathes by 1%, and may shrink or settle."""
    frames = int(rng.choice([16, 64, 200]))
    time = np.linspace(0, 1, frames)
    trend = drift * (time if rng.random() < 0.5 else np.exp(-4 * time))
    densities = 1 + trend + 0.01 * ensembles.rattling(rng, frames, 1, frames / 80)[:, 0, 0]
    sides = (32 / densities) ** (1 / 3)
    paths, cells = sides[:, None, None] * fcc(2, 0.5).positions, sides[:, None, None] * np.eye(3)
    return [
        _trial("mean over frames", "System.rho", NONE if drift else 1.0, _whole_and_half("observables", paths, cells))
    ]


FIELDS = list(_fields())
OTHERS = [
    *(of_a_liquid, of_a_hot_crystal, of_a_gas, of_a_solid_with_a_mobile_species, of_a_drifting_walk),
    *(partial(of_a_walk, ensembles.KINDS[name]) for name in ("plain", "noisy", "langevin")),
    *(partial(make, flag) for make in (of_relaxation, of_ions) for flag in (False, True)),
    *(partial(of_an_integral, name) for name in ("langevin", "oscillating", "rotational", "too short")),
    *(partial(of_pairs, off) for off in (0.1, 0.001, 0.9)),
    *(partial(of_dipoles, time) for time in (2.0, 100.0)),
    *(partial(of_a_mean, drift) for drift in (0.0, 0.2)),
]
GOALS = 0.97, 0.9, 0.9, 0.9


def trials_of(system, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return system(np.random.default_rng(seed))


def tally(trials):
    """Four lists of successes: no value where none exists, one where it is clear, near the truth, and stable."""
    real = [each for each in trials if each.truth is not NONE]
    return (
        [np.isnan(each.value) for each in trials if each.truth is NONE],
        [np.isfinite(each.value) for each in real if each.is_clear],
        [
            abs(each.value - each.truth) <= 2 * each.error + 1e-9 * each.truth
            for each in real
            if np.isfinite(each.value)
        ],
        [shift < 2 for each in real for shift in each.shifts],
    )
