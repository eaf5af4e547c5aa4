"""The conductivity with its Onsager coefficients, beside release 0.3.0, which has only their curves.

python benchmarks/conductivity.py [FOLDER]

FOLDER holds the other version. By default it is taken from the repository's history.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, released

# It runs in each version's folder, and prints the seconds of a warm run through a pipeline.
JOB = """
import sys, time, warnings
import numpy as np
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource
from ovito_plugin import IonicConductivityModifier, from_arrays

warnings.simplefilter("ignore")
frames, count, types = map(int, sys.argv[1:])
kinds = 1 + np.arange(count) % types
paths = 0.1 * np.random.default_rng(0).normal(size=(frames, count, 3)).cumsum(axis=0)
data = [from_arrays(each, 20.0, Particle_Type=kinds, Charge=(-1.0) ** kinds) for each in paths]

class Source(PipelineSourceInterface):
    def compute_trajectory_length(self, **kwargs):
        return frames

    def create(self, target, *, frame, **kwargs):
        target.cell, target.particles = data[frame].cell, data[frame].particles

def seconds():
    pipeline = Pipeline(source=PythonSource(delegate=Source()))
    pipeline.modifiers.append(IonicConductivityModifier(temperature=1.0, coordinates="unwrapped"))
    start = time.perf_counter()
    pipeline.compute()
    return time.perf_counter() - start

print(np.median([seconds() for _ in range(6)][1:]))
"""


def seconds(code, case):
    done = subprocess.run([sys.executable, "-c", JOB, *map(str, case)], cwd=code, check=True, capture_output=True)
    return float(done.stdout)


with tempfile.TemporaryDirectory() as folder:
    other = Path(sys.argv[1]) if sys.argv[1:] else released(folder)
    for case in (1000, 216, 2), (1000, 216, 6), (1000, 10_000, 4):
        own, old = np.median([[seconds(code, case) for code in (ROOT, other)] for _ in range(3)], axis=0)
        print("{:,} frames, {:,} ions, {} types".format(*case), f"{own:.2f} s, {own / old:.2f} times the other's")
