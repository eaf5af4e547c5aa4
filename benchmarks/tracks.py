"""The MSD of short tracks beside that of unbroken ones with as many rows: whole commands on a table. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SPOTS = 100


def write_table(path, frames, length):
    t, spots = np.indices((frames, SPOTS))
    paths = 500 * np.random.default_rng(0).random((SPOTS, 2)) + np.random.default_rng(1).normal(
        size=(frames, SPOTS, 2)
    ).cumsum(0)
    tracks = spots if length is None else (t + spots) // length * SPOTS + spots
    columns = {"frame": t, "particle": tracks, "x": paths[..., 0], "y": paths[..., 1]}
    pd.DataFrame({name: values.ravel() for name, values in columns.items()}).to_csv(
        path, index=False, float_format="%.2f"
    )


def cost(path):
    """Seconds, and the peak in megabytes."""
    command, start = [sys.executable, "-m", "ovito_plugin", "msd", path, "--2d"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as program:
        _, status, usage = os.wait4(program.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1000


with tempfile.TemporaryDirectory() as folder:
    for frames in 2000, 20_000:
        paths = Path(folder) / "short.csv", Path(folder) / "long.csv"
        for path, length in zip(paths, (10, None), strict=True):
            write_table(path, frames, length)
        short, long = np.median([[cost(path) for path in paths] for _ in range(3)], axis=0)
        print(
            f"{frames:6} frames   tracks of 10: {short[0]:5.1f} s {short[1]:5.0f} MB   unbroken: {long[0]:5.1f} s "
            f"{long[1]:5.0f} MB   {short[0] / long[0]:.2f} and {short[1] / long[1]:.2f} times that",
            flush=True,
        )
