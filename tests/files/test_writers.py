"""Each file that a real program wrote gives its run's g(r), D and velocities in the right units, or says what it lacks.

The files are a few frames from tests/writers.py. `.ci/writers` writes longer runs anew, and names them in WRITTEN.
"""

import itertools
import os
import tarfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from systems import ROOT, codes, quietly, refused

from ovito_plugin import analyze
from ovito_plugin.core.writers import WRITERS

ARCHIVE = ROOT / "tests" / "data" / "writers.tar.xz"

# What a file knows: its unit of length (L), the time between its frames (T), velocities (V), and their unit (U).
# In reduced units, a time is known as a number (t). A time that looks like a placeholder gets a warning (?).
KNOWN = {
    "openmm/openmm.pdb": "L",
    "openmm/openmm.*": "LT",
    "openmm/mdanalysis*.dcd": "L?",
    "openmm/*.dcd": "L",
    "openmm/*-timeless.*": "L?",
    "openmm/*-from-*": "L?",
    "openmm/*.mdcrd": "L",
    "openmm/*.pdb": "L",
    "openmm/*.xyz": "",
    "openmm/*.lammpstrj": "",
    "openmm/*.gsd": "",
    "openmm/mdtraj-reporter.h5": "LTVU",
    "openmm/*": "LT",
    "sander/*.nc": "LTVU",
    "sander/*.mdcrd": "L",
    "ase/dynamics.traj": "LTVU",
    "ase/*.traj": "LVU",
    "ase/*.nc": "LVU",
    "ase/*.extxyz": "LVU",
    "ase/*": "L",
    "hoomd/*.gsd": "V",
    "hoomd/*.dcd": "",
    "ipi/*": "LVU",
    "gromacs/*.trr": "LTVU",
    "gromacs/*.gro": "LTVU",
    "gromacs/*": "LT",
    "cp2k/xyz-pos-1.xyz": "LTVU",
    "cp2k/*": "LT",
    "lammps-lj/a.dcd": "t",
    "lammps-lj/a.xtc": "t",
    "lammps-lj/*": "tV",
    "lammps-*/a.xtc": "LT",
    "lammps-*/a.dcd": "t",
    "lammps-*/a.xyz": "t",
    "lammps-*/a.h5": "tV",
    "lammps-*/a.extxyz": "tV",
    "lammps-*/plain.dump": "",
    "lammps-*/*": "LTVU",
}
BESIDE = ("*/truth.npz", "*/top.*", "*vel*", "*.cell")
REFUSED = ("*.g96", "*.tng")
WITHOUT_CELL = ("openmm/*.xyz", "openmm/mdanalysis-timeless.*", "lammps-real/a.xyz")
# The length and the time in which a file without units is written, in Å and ps.
OWN_UNITS = {"lammps-real/*": (1, 1e-3), "lammps-electron/*": (0.529177, 1e-3), "lammps-nano/*": (10, 1e3)}
OWN_UNITS |= {"openmm/*.gsd": (10, 1)}


def is_among(name, patterns):
    return any(fnmatch(name, pattern) for pattern in patterns)


def entry(name, table, default=None):
    return next((value for pattern, value in table.items() if fnmatch(name, pattern)), default)


def written_files():
    if "WRITTEN" in os.environ:
        return [path.relative_to(os.environ["WRITTEN"]).as_posix() for path in Path(os.environ["WRITTEN"]).glob("*/*")]
    with tarfile.open(ARCHIVE) as archive:
        return [member.name for member in archive if member.isfile()]


NAMES = sorted(name for name in written_files() if not is_among(name, BESIDE))


class Truth:
    def __init__(self, folder):
        with np.load(folder / "truth.npz") as stored:
            self.positions, self.velocities, self.sides = (
                stored[name].astype(float) for name in ("positions", "velocities", "sides")
            )
            self.interval = float(stored["interval"])

    @staticmethod
    def nearest(steps, sides):
        return steps - sides * np.rint(steps / sides)

    def msd(self, lag):
        sides = self.sides[:, None, None]
        paths = np.cumsum([0 * self.positions[0], *self.nearest(np.diff(self.positions % sides, axis=0), sides[1:])], 0)
        return ((paths[lag:] - paths[:-lag]) ** 2).sum(axis=2).mean()

    def g(self, edges):
        curves = []
        for points, side in zip(self.positions, self.sides, strict=True):
            distances = np.linalg.norm(self.nearest(points[:, None] - points, side), axis=2)
            ideal = len(points) ** 2 / side**3 * 4 / 3 * np.pi * np.diff(edges**3)
            curves.append(np.histogram(distances[distances > 0], edges)[0] / ideal)
        return np.mean(curves, axis=0)


def options_for(name, folder, truth):
    """What a user has to add, because no file of this kind can hold it."""
    options = {"cell": truth.sides[0]} if is_among(name, WITHOUT_CELL) else {}
    options |= {"topology": folder / "top.prmtop"} if name.endswith(".mdcrd") else {}
    options |= {"unit_system": "lj"} if name == "lammps-lj/a.xtc" else {}
    options |= {"velocities": folder / f"ipi.vel{'-si' * ('bohr' in name)}_0.xyz"} if name.startswith("ipi") else {}
    if name == "cp2k/xyz-pos-1.xyz":
        options |= {"cell": folder / "xyz-1.cell", "velocities": folder / "xyz-vel-1.xyz"}
    return options


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_file_gives_its_run_or_says_what_it_lacks(name, written):
    path, known = written / name, entry(name, KNOWN)
    if is_among(name, REFUSED) or (name.endswith(".trr") and ovito.version < (3, 13)):
        with refused("is in no format that|does not read TRR"):
            analyze("pdf", path)
        return
    truth = Truth(path.parent)
    options = options_for(name, path.parent, truth)

    motion = quietly("msd", path, auto=True, **options)
    curve, row = motion.tables["msd"], motion.values.loc["MSD.D"]
    units = motion.tables["msd"].attrs["units"]
    length, time = entry(name, OWN_UNITS, (1, 1)) if "L" not in known else (None, None)
    if "L" in known:
        length = {"Å²": 1, "bohr²": 0.529177, "nm²": 10}[units["Total"]]
        time = {"ps": 1, "fs": 1e-3, "ns": 1e3}.get(units[curve.columns[0]])
    else:
        assert units["Total"] in ("length²", "σ²")
    assert_allclose(curve["Total"][1:3] * length**2, [truth.msd(1), truth.msd(2)], rtol=0.01)
    if "T" in known.upper():
        assert curve.iloc[1, 0] * time == pytest.approx(truth.interval, rel=1e-5)
    else:
        assert curve.iloc[1, 0] == 1 and row.unit.endswith("/frame")
    # A value in m²/s is given only if both units are known.
    assert_allclose(row.si, row.value * length**2 / time * 1e-8 if {"L", "T"} <= {*known} else np.nan, rtol=1e-5)
    assert ("placeholder-time" in codes(motion)) == ("?" in known)
    assert not codes(motion) & {"time-step-mismatch", "clock-jump", "uneven-frames", "erratic-clock", "cut-off"}

    edges = np.linspace(0, 5, 6)
    g = quietly("pdf", path, cutoff=5 / length, bins=5, **options).tables["pair-distribution"]["Total"]
    assert_allclose(g, truth.g(edges), atol=0.03)

    if "V" in known:
        table = quietly("time", path, **options).tables["time-correlation"]
        unit = table.attrs["units"][table.columns[1]]
        to_angstrom_per_ps = length / time if "U" not in known else SPEEDS[unit]
        assert "U" in known or unit in ("velocity²", "σ²/τ²")
        assert table.iloc[0, 1] * to_angstrom_per_ps**2 == pytest.approx(3 * (truth.velocities**2).mean(), rel=2e-3)


SPEEDS = {"Å²/ps²": 1, "Å²/fs²": 1e3, "bohr²/fs²": 529.177, "nm²/ns²": 0.01, "Å²/(10.1805 fs)²": 98.2269}


@pytest.mark.parametrize("name", [name for name in NAMES if fnmatch(name, "openmm/*.dcd") or "timeless.xtc" in name])
def test_the_true_time_step_wins_without_a_warning(name, written):
    options = options_for(name, written / "openmm", Truth(written / "openmm"))
    result = quietly("msd", written / name, time_step=0.2, auto=True, **options)
    assert not codes(result) & {"time-step-mismatch", "placeholder-time"}
    assert result.values.unit["MSD.D"] == "Å²/ps" and result.tables["msd"].iloc[1, 0] == 0.2


@pytest.mark.parametrize("name", ["openmm/openmm.dcd", "cp2k/dcd-pos-1.dcd", "ase/dynamics.traj", "gromacs/gmx.xtc"])
def test_differences_of_positions_are_in_the_unit_that_they_name(name, written):
    truth = Truth((written / name).parent)
    table = quietly("time", written / name, velocities="differences", auto=True).tables["time-correlation"]
    steps = truth.nearest(np.diff(truth.positions, axis=0), truth.sides[1:, None, None])
    velocities = np.array([steps[0], *((a + b) / 2 for a, b in itertools.pairwise(steps)), steps[-1]]) / truth.interval
    speed = SPEEDS[table.attrs["units"][table.columns[1]]]
    assert table.iloc[0, 1] * speed**2 == pytest.approx(3 * (velocities**2).mean(), rel=0.02)


def test_the_manual_has_the_table_of_writers():
    page = (ROOT / "docs" / "writers.md").read_text("utf-8")
    assert "\n".join(f"| {w.format} | {w.name} | {w.times.value} | {w.source} |" for w in WRITERS) in page
