"""`every` beside the average over the same frames. Both write their folders, and neither draws."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import compare

from ovito_plugin import analyze
from ovito_plugin.output import plots

CASES = {  # Atoms, frames in a window, and windows.
    "pdf": ({"cutoff": 5, "bins": 100}, [(32_000, 25, 4), (4_000, 200, 4), (4_000, 20, 40), (4_000, 1, 200)]),
    "spatial": ({"property1": "Charge", "auto": True}, [(4_000, 20, 4), (4_000, 1, 80)]),
    "msd": ({}, [(32_000, 25, 4), (4_000, 200, 4)]),
}


def write_walk(path, atoms, frames):
    rng, side = np.random.default_rng(0), (atoms / 0.8) ** (1 / 3)
    positions, charges = side * rng.random((atoms, 3)), rng.normal(size=atoms)
    header = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {side}\n" * 3
    with path.open("w") as file:
        for frame in range(frames):
            positions = (positions + rng.normal(0, 0.2, positions.shape)) % side
            file.write(header.format(frame, atoms) + "ITEM: ATOMS id x y z q\n")
            rows = np.column_stack([1 + np.arange(atoms), positions, charges])
            file.write("%d %.4f %.4f %.4f %.3f\n" * atoms % tuple(rows.ravel().tolist()))


warnings.simplefilter("ignore")
plots.plot = lambda output, path, *look: path.touch()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for command, (options, sizes) in CASES.items():
        for atoms, size, windows in sizes:
            if not (path := folder / f"{atoms}x{size * windows}.dump").exists():
                write_walk(path, atoms, size * windows)

            def run(command=command, path=path, options=options, **more):
                output = tempfile.mkdtemp(dir=folder)
                return analyze(command, path, output=output, **options, **more)

            compare(
                f"{command}, {atoms:,} atoms, {windows} windows of {size}", partial(run, every=size), {"average": run}
            )
