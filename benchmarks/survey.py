"""A survey beside the commands that it prints, run one by one. It also checks that their numbers are the same.

python benchmarks/survey.py [ARGUMENTS OF A SURVEY]

Without arguments it takes the examples. With `million FOLDER`, it writes a dump of a million atoms there first.
With `empty`, it compares 27 water molecules in a cell of 100 Å with the same in one of 14 Å.
"""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import LIQUID, liquid

DATA = LIQUID.parent
EXAMPLES = (
    [LIQUID, "--md-step", "0.005"],
    [DATA / "spce.tpr", DATA / "spce.xtc", "--temperature", "300"],
    [
        DATA / "salt.dump.xz",
        "--types",
        "1=Na,2=Cl",
        "--unit-system",
        "metal",
        "--time-step",
        "1",
        "--temperature",
        "1200",
    ],
    [DATA / "rods.dump.gz"],
    [DATA / "NaCl.POSCAR"],
)


def seconds(words):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ovito_plugin", *map(str, words)], check=True, capture_output=True)
    return time.perf_counter() - start


def numbers(folder):
    attributes = json.loads((folder / "results.json").read_text())["attributes"].values()
    tables = [np.loadtxt(path).ravel() for path in sorted(folder.glob("*.txt"))]
    return np.hstack([*(np.array(value, float) for value in attributes if not isinstance(value, str)), *tables])


def compare(arguments):
    with tempfile.TemporaryDirectory() as name:
        folder, apart = Path(name), 0.0
        together = seconds(["survey", *arguments, "--output", folder])
        analyses = json.loads((folder / "survey.json").read_text())["analyses"]
        for own, entry in analyses.items():
            before = numbers(folder / own)
            apart += seconds(shlex.split(entry["command"])[1:])
            np.testing.assert_allclose(numbers(folder / own), before, 1e-9, 1e-9, err_msg=own)
    case = f"{Path(arguments[0]).name}, {len(analyses)} analyses"
    print(f"{case:36} survey {together:6.1f} s   one by one {apart:6.1f} s   {together / apart:4.0%}", flush=True)


def warm_up(arguments):
    """Or else the survey, which comes first, would compile the kernels for both."""
    with tempfile.TemporaryDirectory() as folder:
        seconds(["survey", *arguments, "--output", folder])


def million(folder):
    from ovito.io import export_file
    from ovito.modifiers import UnwrapTrajectoriesModifier, WrapPeriodicImagesModifier

    path, pipeline = Path(folder) / "million.dump", liquid(11)
    pipeline.modifiers.insert(0, UnwrapTrajectoriesModifier())  # Or else each copy would leap at its faces.
    pipeline.modifiers.append(WrapPeriodicImagesModifier())
    vectors = [f"{name}.{axis}" for name in ("Position", "Velocity") for axis in "XYZ"]
    columns = ["Particle Identifier", "Particle Type", *vectors, "c_pe"]
    if not path.exists():
        export_file(
            pipeline, str(path), "lammps/dump", columns=columns, precision=6, multiple_frames=True, end_frame=39
        )
    return [path, "--md-step", "0.005"]


def cluster(path, side):
    """The molecules nearest to the middle of the example, shaken."""
    from ovito_plugin import load

    data, rng = load([DATA / "spce.tpr", DATA / "spce.xtc"]).compute(), np.random.default_rng(0)
    atoms, own = np.reshape(data.particles.positions, (-1, 3, 3)) - data.cell[0, 0] / 2, data.cell[0, 0]
    atoms -= own * np.rint((atoms - atoms[:, :1]) / own)
    atoms = atoms[np.argsort(np.linalg.norm(atoms[:, 0], axis=1))[:27]] + side / 2
    with path.open("w") as file:
        for _ in range(200):
            file.write(f'81\nLattice="{side} 0 0 0 {side} 0 0 0 {side}" Properties=species:S:1:pos:R:3\n')
            rows = (atoms + rng.normal(0, 0.15, (27, 1, 3))).reshape(-1, 3)
            file.writelines(f"{'OHH'[n % 3]} {x:.4f} {y:.4f} {z:.4f}\n" for n, (x, y, z) in enumerate(rows))
    return path


def empty_cell():
    with tempfile.TemporaryDirectory() as name:
        paths = [cluster(Path(name) / f"{side}.xyz", side) for side in (100, 14)]
        turns = [
            [seconds(["survey", path, "--overwrite", "-o", path.with_suffix("")]) for path in paths] for _ in range(4)
        ]
    wide, tight = np.median(turns[1:], axis=0)
    print(f"81 atoms in 100 Å {wide:.1f} s   in 14 Å {tight:.1f} s   {wide / tight:.2f} times that")


if sys.argv[1:] == ["empty"]:
    empty_cell()
elif sys.argv[1:2] == ["million"]:
    warm_up(EXAMPLES[0])
    compare(million(sys.argv[2]))
else:
    for each in [sys.argv[1:]] if sys.argv[1:] else EXAMPLES:
        warm_up(each)
        compare(each)
