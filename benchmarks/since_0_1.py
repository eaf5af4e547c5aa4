"""This checkout beside version 0.1.0, in turns. Also checks that their results agree to 1e-9."""

import os
import pickle
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

HERE, RELEASE = Path(__file__).parent, "0906937"
SERVER = """
import pickle, sys, time
import numpy as np
from common import liquid, through_pipeline
from ovito_plugin import LayerBondOrderModifier, SpatialCorrelationFunctionModifier as Spatial, from_arrays
bulk, side = liquid(10).compute(0), (1e6 / 0.85) ** 0.5
plane = from_arrays(side * np.random.default_rng(0).random((10**6, 2)), side)
while settings := pickle.load(sys.stdin.buffer):
    data, modifier = (plane, LayerBondOrderModifier) if "ranks" in settings else (bulk, Spatial)
    start = time.perf_counter()
    result = through_pipeline(data, modifier(**settings))
    seconds = time.perf_counter() - start
    columns = [table.y for table in result.tables.values()] or [result.particles["Psi6"]]
    numbers = [np.ravel(column[...]) for column in columns]
    pickle.dump((seconds, np.concatenate(numbers)), sys.stdout.buffer)
    sys.stdout.flush()
"""
PAIR, SIDE = {"property1": "c_pe", "property2": "Velocity.X"}, 100.77577
CASES = {
    "direct sum, cutoff 5": PAIR | {"direct_summation": True, "neighbor_cutoff": 5.0, "neighbor_bins": 100},
    "direct sum, cutoff 2.5": PAIR | {"direct_summation": True, "neighbor_cutoff": 2.5, "neighbor_bins": 100},
    "FFT, default spacing": PAIR,
    "FFT, 200^3": PAIR | {"grid_spacing": SIDE / 200.5},
    "FFT, 256^3": PAIR | {"grid_spacing": SIDE / 256.5},
    "2D psi6, 1,000,000": {"ranks": "6"},
}


def in_turns(case, measure, turns):
    old, new = np.array([[measure(0), measure(1)] for _ in range(turns)]).T
    print(
        f"{case:32} 0.1.0 {np.median(old):7.3f} s   now {np.median(new):7.3f} s   {statistics.median(old / new):5.2f}x",
        flush=True,
    )


def warm(environments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": HERE}
    servers = [subprocess.Popen([sys.executable, "-c", SERVER], env=each, **pipes) for each in environments]

    def ask(version, settings):
        pickle.dump(settings, servers[version].stdin)
        servers[version].stdin.flush()
        return pickle.load(servers[version].stdout) if settings else servers[version].wait()

    for case, settings in CASES.items():
        np.testing.assert_allclose(ask(1, settings)[1], ask(0, settings)[1], rtol=1e-9, atol=1e-9)
        in_turns(case, lambda version, settings=settings: ask(version, settings)[0], 9)
    ask(0, None), ask(1, None)


def whole_command(environments, folder):
    arguments = [sys.executable, "-m", "ovito_plugin", "spatial", HERE.parent / "examples" / "data" / "NaCl.POSCAR"]

    def run(version, **more):
        start, options = time.perf_counter(), ["--direct-summation", "--grid-spacing", "0.5"]
        subprocess.run(
            arguments + options, env=environments[version] | more, cwd=folder, check=True, capture_output=True
        )
        return time.perf_counter() - start

    run(0), run(1)
    in_turns("the whole command, warm", run, 5)
    in_turns(
        "the first result, compiling", lambda version: run(version, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)), 1
    )


with tempfile.TemporaryDirectory() as folder:
    archive, old = Path(folder) / "old.tar", Path(folder) / "old"
    subprocess.run(["git", "archive", "-o", archive, RELEASE, "ovito_plugin"], cwd=HERE.parent, check=True)
    with tarfile.open(archive) as file:
        file.extractall(old, filter="data")
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environments = [plain | {"PYTHONPATH": str(path)} for path in (old, HERE.parent)]
    warm(environments)
    whole_command(environments, folder)
