"""What `load` adds to the time that OVITO needs to read every frame of a clean file."""

import gzip
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import ase.io
import MDAnalysis
import numpy as np
from ovito.io import export_file, import_file
from ovito.pipeline import Pipeline, StaticSource

from ovito_plugin import from_arrays, load

warnings.simplefilter("ignore")


def write(path, positions, frames):
    """One frame by a real program, many times over."""
    count, kind = len(positions), path.name.split(".")[1]
    if kind == "dump":
        data = from_arrays(positions, 50, Particle_Identifier=np.arange(1, count + 1), Particle_Type=np.ones(count))
        columns = ["Particle Identifier", "Particle Type", "Position.X", "Position.Y", "Position.Z"]
        export_file(
            Pipeline(source=StaticSource(data=data)), str(one := path.with_name("one")), "lammps/dump", columns=columns
        )
    elif kind in ("extxyz", "gro", "pdb", "vasp"):
        atoms = ase.Atoms(f"Ar{count}" if kind != "gro" else f"O{count}", positions, cell=[50] * 3, pbc=True)
        ase.io.write(
            one := path.with_name("one"),
            atoms,
            {"gro": "gromacs", "pdb": "proteindatabank", "vasp": "vasp-xdatcar"}.get(kind, kind),
        )
    else:
        universe = MDAnalysis.Universe.empty(count, trajectory=True)
        universe.atoms.positions, universe.dimensions = positions, [50, 50, 50, 90, 90, 90]
        with MDAnalysis.Writer(str(path), count) as writer:
            for _ in range(frames):
                writer.write(universe.atoms)
        return
    text = one.read_bytes() * frames
    path.write_bytes(gzip.compress(text, 1) if path.suffix == ".gz" else text)


def seconds(opener, path):
    start = time.perf_counter()
    pipeline = opener(str(path))
    for frame in range(pipeline.num_frames):
        pipeline.compute(frame)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as folder:
    for name in sys.argv[1:] or (
        "a.dump",
        "a.dump.gz",
        "a.extxyz",
        "a.gro",
        "a.pdb",
        "XDATCAR.vasp",
        "a.xtc",
        "a.dcd",
        "a.ncdf",
    ):
        row = f"{name:14}"
        for count, frames in (200, 3000), (20_000, 60):
            frames = min(frames, 300) if name.endswith("ncdf") else frames  # Its writer starts over at every frame.
            write(path := Path(folder) / name, 50 * np.random.default_rng(0).random((count, 3)), frames)
            # In turns, so that both meet the same noise. The first round is for imports and caches.
            times = np.array([(seconds(import_file, path), seconds(load, path)) for _ in range(8)])[1:]
            added = statistics.median(times[:, 1] / times[:, 0]) - 1
            row += f"   {count:,} atoms x {frames:,}: OVITO {np.median(times[:, 0]):.2f} s, added {added:+4.0%}"
        print(row, flush=True)
