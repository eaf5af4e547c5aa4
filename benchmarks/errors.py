"""How often the truth lies within two errors, in synthetic runs and in real ones.

The arguments are the numbers of runs of each kind (default 400 and 96). The real runs need LAMMPS (`lmp`); their truth
is the mean of all.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ensembles import DECAYS, analyzed, correlated, dielectric, fluctuating, pair_lifetimes, parting, rouse

from ovito_plugin import (
    MeanSquareDisplacementModifier,
    PairLifetimeModifier,
    TimeCorrelationModifier,
    VanHoveModifier,
    load,
)

warnings.simplefilter("ignore")
SYNTHETIC, REAL = map(int, sys.argv[1:] or (400, 96))
PLATEAU, OPTIMAL, KIRKWOOD = "TimeCorrelation.plateau", "MSD.optimal.D", "Dielectric.kirkwood"
LIQUID = """
lattice fcc 0.8442
region all block 0 5 0 5 0 5
create_box 1 all
create_atoms 1 box
mass 1 1
pair_style lj/cut 2.5
pair_coeff * * 1 1
neigh_modify delay 0 every 1
velocity all create 2.0 {seed} mom yes
fix 1 all nvt temp 2.0 0.73 0.5
run 1500
fix 1 all nvt temp 0.73 0.73 0.5
run 1500
dump 1 all custom 20 run.dump id type x y z ix iy iz vx vy vz
run 6000
"""


def report(name, pairs, truth=None, more=""):
    values, errors = np.transpose(pairs)
    deviations = values - (truth or np.nanmean(values))
    covered = np.mean(abs(deviations) < 2 * errors)
    with np.errstate(all="ignore"):
        print(
            f"{name} | NaN {np.isnan(values).mean():.1%} | within two errors {covered:.1%}",
            f"| error over scatter {np.sqrt(np.nanmean(errors**2) / np.nanmean(deviations**2)):.2f} {more}",
            flush=True,
        )


def generators(count):
    return (np.random.default_rng(5000 + n) for n in range(count))


def liquid(seed):
    modifiers = (
        MeanSquareDisplacementModifier(),
        VanHoveModifier(q=6.8),
        VanHoveModifier(q=2.5),
        TimeCorrelationModifier(),
        PairLifetimeModifier(cutoff=1.55),
    )
    with tempfile.TemporaryDirectory() as folder:
        script = LIQUID.format(seed=seed).encode()
        subprocess.run(["lmp", "-screen", "none"], input=script, cwd=folder, check=True)
        found = []
        for modifier in modifiers:
            (pipeline := load(Path(folder) / "run.dump")).modifiers.append(modifier)
            found.append(dict(pipeline.compute().attributes))
    return found


for kind, (make, collective, truth) in DECAYS.items():
    runs = [correlated(make(rng), collective) for rng in generators(SYNTHETIC)]
    values, last = (np.array([run.attributes[name] for run in runs]) for name in (PLATEAU, "TimeCorrelation.integral"))
    gain = f"| scatter over the last value's {np.sqrt(np.nanmean((values - truth) ** 2)) / last.std():.2f}"
    report(f"plateau, {kind}", [(run.attributes[PLATEAU], run.errors[PLATEAU]) for run in runs], truth, gain)
for times in 4, 16, 64:
    runs = [analyzed(rouse(rng, 501, 1000, 25, 500 / times)) for rng in generators(SYNTHETIC // 4)]
    report(
        f"optimal D, 40 chains, {times} Rouse times",
        [(run.attributes[OPTIMAL], run.errors[OPTIMAL]) for run in runs],
        1,
    )
for times in 10, 30, 100, 1000:
    runs = [dielectric(fluctuating(rng, 4000, 4000 / times)) for rng in generators(SYNTHETIC)]
    pairs = [(run.attributes[KIRKWOOD], run.errors[KIRKWOOD]) for run in runs]
    more = f"| mean {np.mean(pairs, axis=0)[0]:.2f} | warned {np.mean([bool(run.warnings) for run in runs]):.0%}"
    report(f"dielectric, {times} relaxation times", pairs, 1, more)
pairs = [pair_lifetimes(parting(rng, 200, 600, 0.1, 0.02))[1][1] for rng in generators(SYNTHETIC)]
report("continuous lifetime, independent pairs", pairs, -1 / np.log(0.9))
liquids = [liquid(seed) for seed in range(101, 101 + REAL)]
results = [(0, "MSD.D"), (0, OPTIMAL), (1, "VanHove.tau"), (2, "VanHove.tau"), (3, PLATEAU)]
results += [(4, f"Lifetime.{name}") for name in ("intermittent", "continuous", "count")]
for n, name in results * bool(REAL):
    report(f"{name}, liquid", [(run[n][name], run[n][f"{name}.Error"]) for run in liquids])
