"""Systems and timing for the benchmarks. Every figure is a ratio to a peer in the same run."""

import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
from ovito.io import import_file
from ovito.modifiers import ReplicateModifier
from ovito.pipeline import Pipeline, StaticSource

ROOT = Path(__file__).resolve().parents[1]
LIQUID = ROOT / "examples" / "data" / "lj_liquid.dump.gz"


def liquid(copies):
    """The 864-atom Lennard-Jones liquid, replicated `copies` times along each direction."""
    pipeline = import_file(str(LIQUID))
    if copies > 1:
        pipeline.modifiers.append(ReplicateModifier(num_x=copies, num_y=copies, num_z=copies))
    return pipeline


def through_pipeline(data, modifier):
    """A fresh pipeline each time, so that nothing comes from a cache."""
    pipeline = Pipeline(source=StaticSource(data=data))
    pipeline.modifiers.append(modifier)
    return pipeline.compute()


def seconds(work, budget=4.0):
    """The median of up to nine warm runs. A run that alone exceeds the budget is its own measurement."""
    times = []
    while len(times) < 10 and (sum(times) < budget or 1 < len(times) < 4):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:] or times)


def compare(case, ours, peers):
    """Print one row per peer."""
    ours()  # Compiles, if the kernels are not cached yet.
    own = seconds(ours)
    for name, peer in peers.items():
        report(case, own, name, seconds(peer))


def report(case, own, name, other):
    print(f"{case:48} ours {own:7.3f} s   {name:24} {other:7.3f} s   {other / own:6.2f}x", flush=True)


def freud_system(data):
    """freud's box is centred on the origin."""
    import freud

    box = freud.Box(*np.diag(data.cell[...])[: 2 if data.cell.is2D else 3])
    return box, box.wrap(np.array(data.particles.positions))


def released(folder):
    """Unpack release 0.3.0 into this folder."""
    archive = subprocess.run(["git", "archive", "396f719"], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return folder
