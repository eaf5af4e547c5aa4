"""Each of the recipes runs on such a file as it names, without a false warning. Some give a known truth."""

import gzip
import json
import re
import shlex

import ase.io
import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from systems import DATA, LIQUID, ROOT, SPCE, fcc, gas

LINES = re.findall(r"(?m)^\|.*\| `(.*)` \|$", (ROOT / "docs" / "recipes.md").read_text("utf-8"))
# By analysis and file: an attribute or its value in SI units, the truth, and the tolerance.
TRUTH = {
    "msd run.dump": ("attributes", "MSD.optimal.D", 0.0344, 0.1),
    "time run.dump": ("attributes", "TimeCorrelation.plateau", 0.0344, 0.15),
    "msd topol.tpr": ("si", "MSD.D", 2.523e-9, 1e-3),  # GROMACS's own.
    "lifetime topol.tpr": ("attributes", "Lifetime.count", 388.459, 1e-4),
    "msd XDATCAR": ("si", "MSD.optimal.D.Na", 8.8e-9, 0.05),
    "conductivity XDATCAR": ("attributes", "Conductivity.nernst_einstein", 397, 0.05),
    "msd run.gsd": ("attributes", "MSD.optimal.D", 0.3**2 / (2 * 0.5), 0.05),
    "nematic run.gsd": ("attributes", "Nematic.P2", 1.5 * np.cos(0.4) ** 2 - 0.5, 0.01),
    "msd spots.csv": ("si", "MSD.optimal.D", 0.2e-6**2 / (2 * 0.04), 0.05),
}


def lammps_dump(path):
    """The example, with the items that `units yes time yes` adds."""
    frames = gzip.decompress((DATA / LIQUID).read_bytes()).decode().split("ITEM: TIMESTEP\n")[1:122]
    timed = (f"ITEM: TIME\n{0.05 * n:g}\nITEM: TIMESTEP\n{frame}" for n, frame in enumerate(frames))
    path.write_text("ITEM: UNITS\nlj\n" + "".join(timed))


def molten_salt(path):
    images = ase.io.read(DATA / "salt.dump.xz", ":", format="lammps-dump-text", specorder=["Na", "Cl"])
    ase.io.write(path, [atoms[np.argsort(atoms.numbers, kind="stable")] for atoms in images], format="vasp-xdatcar")


def vibrating_copper(path):
    """Each atom is a damped oscillator with noise."""
    crystal, kicks = fcc(2, 3.6), np.random.default_rng(0).normal(0, 0.01, (500, 32, 3))
    paths = crystal.positions + lfilter([1], [1, -1.8, 0.85], kicks - kicks.mean(axis=1, keepdims=True), axis=0)[100:]
    ase.io.write(path, [ase.Atoms("Cu32", x, cell=crystal.vectors, pbc=True) for x in paths], format="vasp-xdatcar")


def tilted_rods(path):
    """They diffuse, and lean by 0.4 away from z."""
    rng = np.random.default_rng(0)
    paths = gas(0, 300, (8, 8, 8)).positions + rng.normal(0, 0.3, (30, 300, 3)).cumsum(axis=0)
    with gsd.hoomd.open(path, "w") as file:
        for n, positions in enumerate(paths):
            frame, turn = gsd.hoomd.Frame(), rng.uniform(0, 2 * np.pi, 300)
            frame.configuration.step, frame.configuration.box, frame.particles.N = 100 * n, [8, 8, 8, 0, 0, 0], 300
            frame.particles.position, frame.particles.image = positions % 8 - 4, positions // 8
            lean = np.sin(0.2) * np.array([np.cos(turn), np.sin(turn), 0 * turn])
            frame.particles.orientation = np.vstack([np.full(300, np.cos(0.2)), lean]).T
            file.append(frame)


def colloids(path):
    """They drift, leave the view, and are sometimes missed."""
    rng = np.random.default_rng(0)
    paths = gas(0, 400, (100, 80)).positions + rng.normal(0.03, 0.2, (40, 400, 2)).cumsum(axis=0)
    frame, particle = np.nonzero(((paths > 0) & (paths < [100, 80])).all(axis=2) & (rng.random((40, 400)) > 0.02))
    x, y = paths[frame, particle].T
    pd.DataFrame({"frame": frame, "particle": particle, "x [µm]": x, "y [µm]": y}).to_csv(path, index=False)


MAKERS = {
    "run.dump": lammps_dump,
    "topol.tpr": lambda path: path.symlink_to(SPCE[0]),
    "traj.xtc": lambda path: path.symlink_to(SPCE[1]),
    "long.xtc": lambda path: path.symlink_to(DATA / "spce_long.xtc"),
    "XDATCAR": molten_salt,
    "fine/XDATCAR": vibrating_copper,
    "run.gsd": tilted_rods,
    "spots.csv": colloids,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (path := tmp_path_factory.mktemp("recipes") / "fine").mkdir()
    return path.parent


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES, ids=lambda line: " ".join(line.split()[:2]))
def test_recipes(line, folder, command, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    words = shlex.split(line)
    for name in MAKERS.keys() & words:
        if not (folder / name).exists():
            MAKERS[name](folder / name)
    fewer = ["--last-frame", 3] * (words[0] in ("spatial", "sq"))
    warnings = command(*words, *fewer, "-o", tmp_path).err.splitlines()
    assert [text for text in warnings if not (line.startswith("msd spots") and "missing in" in text)] == []
    assert list(tmp_path.glob("*.png"))
    if truth := TRUTH.get(" ".join(words[:2])):
        kind, name, value, tolerance = truth
        found = json.loads((tmp_path / "results.json").read_text("utf-8"))[kind][name]
        assert found == pytest.approx(value, rel=tolerance, abs=0)


def test_each_truth_has_its_recipe():
    assert TRUTH.keys() < {" ".join(line.split()[:2]) for line in LINES}
