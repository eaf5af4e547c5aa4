"""The dipole correlation of the water example, as a whole command: beside the bare reading, and beside release 0.3.0.

python benchmarks/first_job.py [FOLDER]

FOLDER holds that release. By default it is taken from the repository's history.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from common import ROOT, released
from jobs import BARE, ours

FILES = [ROOT / "examples" / "data" / name for name in ("water.data.gz", "water.dcd")]
JOB = ours(["spatial", *FILES, "--molecules", "--property1", "Dipole Orientation", "--auto"])


def seconds(command, code, cache):
    """`python -m` takes the package from the working folder."""
    start = time.perf_counter()
    subprocess.run(command, cwd=code, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True)
    return time.perf_counter() - start


def turn(code):
    """The job, what compiling adds, what --output adds, and the bare reading."""
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(JOB, code, cache)
        commands = JOB, [*JOB, "--overwrite", "--output", f"{cache}/out"], [sys.executable, "-c", BARE, FILES[1]]
        times = [[seconds(command, code, cache) for command in commands] for _ in range(3)]
    job, written, bare = np.median(times, axis=0)
    return job, first - job, written - job, bare


with tempfile.TemporaryDirectory() as folder:
    other = sys.argv[1] if sys.argv[1:] else released(folder)
    own, old = np.median([[turn(ROOT), turn(other)] for _ in range(3)], axis=0)
print(f"bare reading {own[3]:.2f} s   ours {own[0] / own[3]:.1f} times that   0.3.0 {old[0] / old[3]:.1f} times")
for name, now, then in zip(("the job", "compiling", "--output"), own, old, strict=False):
    print(f"{name:10} ours {now:5.2f} s   0.3.0 {then:5.2f} s   {now / then:.2f} times that")
