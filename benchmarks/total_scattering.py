"""Total scattering beside our own pair distribution, and the Debye equation beside DebyeCalculator and NumPy."""

import importlib.util
import resource
import sys
import time
from functools import partial

import numpy as np
import periodictable
from common import LIQUID, liquid, report, seconds, through_pipeline

from ovito_plugin import PairDistributionModifier, TotalScatteringModifier, from_arrays, load

SIGMA = 3.405  # Of argon, in ångström.
Q = np.arange(1, 25, 0.05)  # The peers' cost is in proportion to these 480 values. We give at least 1,200.


def nanoparticle(count):
    """A ball of rock salt at room temperature."""
    side = np.arange(-(reach := int(count ** (1 / 3))), reach + 1)
    sites = np.stack(np.meshgrid(side, side, side), axis=-1).reshape(-1, 3)
    sites = sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:count]]
    positions = 2.82 * sites + np.random.default_rng(0).normal(0, 0.12, sites.shape)
    return positions, np.where(sites.sum(axis=1) % 2, "Na", "Cl").tolist()


def debye(positions, names):
    data = from_arrays(positions - positions.min(), np.ptp(positions), False, Particle_Type=names)
    return through_pipeline(data, TotalScatteringModifier(edge_correction=False, q_min=1, q_max=25))


def in_numpy(positions, names):
    f = np.array([getattr(periodictable, name).xray.f0(Q) for name in ("Cl", "Na")])
    is_sodium, total = np.array(names) == "Na", np.zeros(len(Q))
    for i in range(len(positions) - 1):
        phases = np.outer(np.linalg.norm(positions[i + 1 :] - positions[i], axis=1), Q)
        total += 2 * f[int(is_sodium[i])] * (f[is_sodium[i + 1 :].astype(int)] * np.sin(phases) / phases).sum(axis=0)
    return total


def in_debye_calculator(positions, names, method="grid"):
    from debyecalculator import DebyeCalculator

    return DebyeCalculator(qmin=1, qmax=25, qstep=0.05, biso=0, device="cpu", pair_sum=method).sq((names, positions))


def bulk():
    crowd = liquid(5).compute()
    argon = from_arrays(
        SIGMA * crowd.particles.positions[...], SIGMA * crowd.cell[0, 0], Particle_Type=["Ar"] * 108_000
    )
    for cutoff in 10, 20, 30:
        in_turns(
            f"108,000 atoms of argon, cutoff {cutoff} Å", lambda cls, c=cutoff: through_pipeline(argon, cls(cutoff=c))
        )

    def averaged(cls):
        pipeline = load([LIQUID.with_name("spce.tpr"), LIQUID.with_name("spce.xtc")])
        pipeline.modifiers.append(cls(cutoff=9, average_frames=True))
        return pipeline.compute()

    in_turns("648 atoms of water, all frames, cutoff 9 Å", averaged)


def in_turns(case, work):
    """The two times are close, and the machine's speed drifts."""
    turns = [[timed(work, cls) for cls in (TotalScatteringModifier, PairDistributionModifier)] for _ in range(22)]
    own, other = np.median(turns[1:], axis=0)
    print(f"{case:48} ours {own:7.3f} s   pdf {other:7.3f} s   {own / other:5.2f} times that", flush=True)


def timed(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def nanoparticles():
    debye(*nanoparticle(100))
    for count in 25_000, 50_000, 100_000:
        took, peak = timed(debye, *nanoparticle(count)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"Nanoparticle of {count:,} atoms: {took:.1f} s, {peak:.0f} MB at most so far", flush=True)


def peers():
    system, others = nanoparticle(10_000), {"NumPy": in_numpy}
    if importlib.util.find_spec("debyecalculator") and importlib.util.find_spec("torch"):
        others = {f"DebyeCalculator, {m}": partial(in_debye_calculator, method=m) for m in ("grid", "direct")}
    debye(*nanoparticle(100))
    for name, peer in others.items():
        peer(*nanoparticle(100))
        report("Nanoparticle of 10,000 atoms", seconds(lambda: debye(*system)), name, seconds(partial(peer, *system)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("nanoparticles", "bulk", "peers"):
        globals()[part]()
