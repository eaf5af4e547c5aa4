"""One run of methanol in TIP4P water, in every format and pairing, must tell the same story.

GROMACS, LAMMPS and ParmEd wrote the files in tests/data/truth; MDAnalysis, ASE and gsd write theirs here. The truth is
plain NumPy on the TRR, as MDAnalysis reads it. A new format needs a case, or the last test fails.
"""

import itertools
import warnings
from dataclasses import dataclass
from functools import cached_property

import ase
import ase.io
import gsd.hoomd
import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from systems import ROOT, column, unpacked

from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import MoleculeCentersModifier, PairDistributionModifier, TimeCorrelationModifier, load
from ovito_plugin.core.input_file import InputFile
from ovito_plugin.files.formats import FORMATS, format_of
from ovito_plugin.host.reading.clocks import clock_of
from ovito_plugin.host.reading.particles import read_masses, read_types

# Eight frames show no diffusion. Any other warning fails the test.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The motion.* is not (seen to become )?diffusive", "ignore:The fit range", "ignore:.*the plateau is NaN"
)

INTERVALS, STEPS = {"near": 0.004, "far": 1.6}, {"near": 2, "far": 800}
SHIFTS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
EDGES = np.linspace(0, 5, 11)
ASE_VELOCITY = 1000 * ase.units.fs  # Å/ps in ASE's unit.


def shortest(steps, cell):
    steps = steps - np.rint(steps @ np.linalg.inv(cell)) @ cell
    images = steps + (SHIFTS @ cell)[:, None]
    return images[(images**2).sum(axis=2).argmin(axis=0), np.arange(len(steps))]


class Run:
    def __init__(self, folder, name):
        self.folder, self.name = folder, name
        with warnings.catch_warnings(record=True):
            import MDAnalysis

            self.universe = MDAnalysis.Universe(folder / "near.tpr", folder / f"{name}.trr")
        frames = [(t.positions.copy(), t.velocities.copy(), t.triclinic_dimensions) for t in self.universe.trajectory]
        self.positions, self.velocities, self.cells = (np.array(each, float) for each in zip(*frames, strict=True))
        self.atoms = atoms = self.universe.atoms
        self.labels = np.array([element or "MW" for element in atoms.elements])

    @cached_property
    def paths(self):
        steps = map(shortest, np.diff(self.positions, axis=0), self.cells[1:])
        return np.cumsum([self.positions[0], *steps], axis=0)

    @cached_property
    def centers(self):
        firsts = np.searchsorted(self.atoms.molnums, self.atoms.molnums)
        whole = [p[firsts] + shortest(p - p[firsts], cell) for p, cell in zip(self.paths, self.cells, strict=True)]
        weights = np.eye(self.atoms.molnums.max() + 1)[self.atoms.molnums].T * self.atoms.masses
        return weights / weights.sum(axis=1, keepdims=True) @ np.array(whole)

    @cached_property
    def g(self):
        """Of the oxygens, by frame."""
        curves = []
        for points, cell in zip(self.positions[:, self.labels == "O"], self.cells, strict=True):
            distances = np.linalg.norm(shortest((points[:, None] - points).reshape(-1, 3), cell), axis=1)
            ideal = len(points) ** 2 / np.linalg.det(cell) * 4 / 3 * np.pi * np.diff(EDGES**3)
            curves.append(np.histogram(distances[distances > 0], EDGES)[0] / ideal)
        return np.array(curves)


def msd_of(paths):
    return [((paths[lag:] - paths[: len(paths) - lag]) ** 2).sum(axis=2).mean() for lag in range(4)]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    found = {}
    for shape in "cube", "dodecahedron":
        folder = unpacked(ROOT / "tests" / "data" / "truth" / f"{shape}.tar.xz", tmp_path_factory.mktemp(shape))
        found |= {(shape, name): Run(folder, name) for name in INTERVALS}
    return found


# Writers. Each gets the run and a path. Those that know only elements leave out the virtual sites.


def by_mdanalysis(run, path, **options):
    import MDAnalysis

    with MDAnalysis.Writer(str(path), len(run.atoms), **options) as writer:
        for _ in run.universe.trajectory:
            writer.write(run.atoms)


def images_of(run, rows):
    for positions, velocities, cell in zip(run.positions, run.velocities, run.cells, strict=True):
        yield ase.Atoms(
            run.labels[rows], positions[rows], cell=cell, pbc=True, velocities=velocities[rows] / ASE_VELOCITY
        )


def by_ase(run, path, kind=None, count=8, **options):
    images = list(images_of(run, real_atoms(run)))[:count]
    for image in images:
        image.wrap()
    ase.io.write(path, images if count > 1 else images[0], format=kind, **options)


def real_atoms(run):
    """Sorted by element, as VASP wants them: another order than the topology's."""
    return np.concatenate([np.flatnonzero(run.labels == label) for label in "OCH"])


def by_gsd(run, path):
    names = ["MW", "O", "H", "C"]
    with gsd.hoomd.open(path, "w") as file:
        for t, cell in enumerate(run.cells):
            frame, ((a, _, _), (xy, b, _), (xz, yz, c)) = gsd.hoomd.Frame(), cell
            frame.configuration.step, frame.configuration.box = t * STEPS[run.name], [a, b, c, xy / b, xz / c, yz / c]
            frame.particles.N, frame.particles.types = len(run.labels), names
            frame.particles.typeid = list(map(names.index, run.labels))
            frame.particles.position = (run.positions[t] @ np.linalg.inv(cell) + 0.5) % 1 @ cell - cell.sum(axis=0) / 2
            frame.particles.velocity, frame.particles.mass = run.velocities[t], run.atoms.masses
            frame.bonds.N, frame.bonds.types, frame.bonds.group = len(run.atoms.bonds), ["b"], run.atoms.bonds.indices
            file.append(frame)


# No program at hand writes these.


def as_history(run, path):
    lines = ["title", f"1 3 {len(run.labels)} 8 0"]
    for t, cell in enumerate(run.cells):
        lines.append(f"timestep {t * STEPS[run.name]} {len(run.labels)} 1 3 0.002 {t * INTERVALS[run.name]}")
        lines += (" ".join(f"{x:.6f}" for x in row) for row in cell)
        for n, (label, mass) in enumerate(zip(run.labels, run.atoms.masses, strict=True)):
            vectors = run.positions[t, n], run.velocities[t, n]
            lines += [f"{label} {n + 1} {mass:.4f} 0 0", *(" ".join(f"{x:.6f}" for x in row) for row in vectors)]
    path.write_text("\n".join([*lines, ""]))


def as_aims_log(run, path):
    lines = ["Invoking FHI-aims ..."]
    for image in images_of(run, real_atoms(run)):
        lines += ["  Updated atomic structure:", " x [A] y [A] z [A]"]
        lines += [*("  lattice_vector {} {} {}".format(*row) for row in image.cell), ""]
        lines += [*("  atom {} {} {} {}".format(*atom.position, atom.symbol) for atom in image), "-" * 20]
    path.write_text("\n".join([*lines, ""]))


def as_ipi(run, path):
    with path.open("w") as file:
        for t, image in enumerate(images_of(run, real_atoms(run))):
            cell = " ".join(f"{x:10.5f}" for x in image.cell.cellpar())
            file.write(f"{len(image)}\n# CELL(abcABC): {cell}  Step: {t * STEPS[run.name]}  Bead: 0 ")
            file.write("positions{angstrom}  cell{angstrom}\n")
            file.writelines("{} {:.5e} {:.5e} {:.5e}\n".format(atom.symbol, *atom.position) for atom in image)


def as_vasprun(run, path):
    def rows(name, values):
        return f'<varray name="{name}">{"".join("<v>{} {} {}</v>".format(*row) for row in values)}</varray>'

    images = list(images_of(run, real_atoms(run)))
    atoms = "".join(f"<rc><c>{symbol:2}</c><c>1</c></rc>" for symbol in images[0].symbols)
    steps = (
        f"<calculation><structure><crystal>{rows('basis', each.cell)}</crystal>"
        f"{rows('positions', each.get_scaled_positions())}</structure></calculation>\n"
        for each in images
    )
    path.write_text(
        f'<?xml version="1.0"?>\n<modeling><incar><i type="int" name="IBRION"> 0</i><i name="POTIM"> 4.0</i></incar>'
        f'<atominfo><array name="atoms"><set>{atoms}</set></array></atominfo>\n{"".join(steps)}</modeling>\n'
    )


def by_pandas(run, path):
    import pandas

    columns = {"frame": np.repeat(range(8), len(run.labels)), "type": np.tile(run.labels, 8)}
    columns |= {"id": np.tile(np.arange(len(run.labels)), 8), "Mass": np.tile(run.atoms.masses, 8)}
    values = np.concatenate([run.paths, run.velocities], axis=2).reshape(-1, 6).T
    pandas.DataFrame(columns | dict(zip(["x", "y", "z", "vx", "vy", "vz"], values, strict=True))).to_csv(path)


@dataclass
class Case:
    files: str  # {} stands for "near" or "far".
    write: object = None
    has: str = (
        "time"  # Or "step". Also velocities, molecules, charges; and a first-cell alone, or one-cell to be given.
    )
    precision: float = 1e-3  # Of the positions, in Å.
    velocity: float = 1.0  # 1 Å/ps in the file's unit.
    runs: tuple = ("near", "far")
    options: tuple = ()


def ase_case(name, kind=None, count=8, has="", **more):
    options = more.pop("ase", {})
    return Case(name, lambda run, path: by_ase(run, path, kind, count, **options), has, runs=("near",), **more)


def mdanalysis_case(files, has, precision=1e-3, **options):
    return Case(files, lambda run, path: by_mdanalysis(run, path, **options), has, precision)


KNOWN, NEAR = "time molecules charges", ("near",)
NAMED = (("types", {1: "H", 2: "MW", 3: "O", 4: "C"}),)
WRAPPINGS = ("atom", "compact", "mol", "mol-compact", "res", "whole", "nojump")
CASES = [
    Case("near.tpr {}.trr", has=f"{KNOWN} velocities"),
    Case("near.tpr {}.xtc", has=KNOWN, precision=0.01),
    *(Case(f"near.tpr {{}}-{wrapping}.xtc", has=KNOWN, precision=0.01) for wrapping in WRAPPINGS),
    *(Case(f"{name} {{}}.xtc", has=KNOWN, precision=0.01, runs=NEAR) for name in ("topol.top", "parmed.psf")),
    *(Case(f"parmed.{suffix} {{}}.xtc", has=KNOWN, precision=0.01, runs=NEAR) for suffix in ("prmtop", "mol2", "pqr")),
    Case("warm.gro {}.xtc", has="time molecules", precision=0.01),
    Case("lammps.data {}.xtc", has=KNOWN, precision=0.01, options=NAMED),
    Case("{}-all.gro", has="time molecules velocities", precision=0.01, runs=NEAR),
    Case("{}-all.pdb", has="time molecules", runs=NEAR),
    Case("lammps.data {}-wrapped.dump", has="step molecules charges velocities", options=NAMED),
    Case("lammps.data {}-flags.dump", has="step molecules charges"),
    Case("{}-flags.dump", has="step"),
    Case("near.tpr {}-unwrapped.dump", has="step molecules charges"),
    Case("lammps.data {}-scaled.dump", has="step molecules charges", options=NAMED),
    Case("{}-binary.bin", has="step", runs=NEAR, options=NAMED),
    Case("lammps.data {}-lammps.xyz", has="step molecules charges one-cell", runs=NEAR),
    mdanalysis_case("parmed.psf {}.dcd", "molecules charges"),
    mdanalysis_case("parmed.prmtop {}.ncdf", f"{KNOWN} velocities", velocities=True),
    mdanalysis_case("near.tpr {}.h5md", f"{KNOWN} velocities"),
    Case("{}.pdb", lambda run, path: by_mdanalysis(run, path, multiframe=True), "molecules first-cell", runs=NEAR),
    Case("{}.gsd", by_gsd, "step velocities molecules"),
    Case("{}.HISTORY", as_history, "time velocities", runs=NEAR),
    Case("{}.aims", as_aims_log, "", runs=NEAR),
    Case("{}.xml", as_vasprun, "", runs=NEAR),
    Case("{}-ipi.xyz", as_ipi, "step"),
    Case("{}.csv", by_pandas, "velocities one-cell", runs=NEAR),
    *(ase_case(f"a.{end}", has="velocities", velocity=1 / ASE_VELOCITY) for end in ("extxyz", "traj", "db")),
    ase_case("a.nc", "netcdftrajectory", has="velocities", velocity=1 / ASE_VELOCITY),
    ase_case("a.md", "castep-md", has="velocities"),
    ase_case("XDATCAR", "vasp-xdatcar"),
    ase_case("a.axsf", "xsf"),
    ase_case("POSCAR", "vasp", 1),
    ase_case("a.cif", "cif", 1),
    ase_case("a.cfg", "cfg", 1),
    ase_case("a.pwi", "espresso-in", 1, ase={"pseudopotentials": dict.fromkeys("OCH", "a.upf")}),
]


def paths_of(case, run):
    paths = [run.folder / name.format(run.name) for name in case.files.split()]
    if not paths[-1].exists():
        with warnings.catch_warnings(record=True):
            warnings.simplefilter("ignore")
            case.write(run, paths[-1])
    return paths


def after(pipeline, *modifiers):
    for modifier in modifiers:
        pipeline.modifiers.append(modifier)
    data = pipeline.compute()
    for _ in modifiers:
        del pipeline.modifiers[-1]
    return data


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("shape", ["cube", "dodecahedron"])
@pytest.mark.parametrize(
    "case, name",
    [pytest.param(case, name, id=case.files.format(name) + f" {name}") for case in CASES for name in case.runs],
)
def test_every_format_tells_the_same_story(case, name, shape, runs):
    run, options, has, interval = runs[shape, name], dict(case.options), case.has.split(), INTERVALS[name]
    if case.files.endswith((".trr", ".pwi")) and ovito.version < (3, 13):
        pytest.skip("OVITO 3.12 reads neither TRR files nor what ASE writes for Quantum ESPRESSO")
    if "one-cell" in has:
        options |= {"cell": run.cells[0], "pbc": True}
    pipeline = load(paths_of(case, run), **options)
    frames, first, last = pipeline.num_frames, pipeline.compute(0), pipeline.compute(pipeline.num_frames - 1)
    rows = np.arange(len(run.labels)) if first.particles.count == len(run.labels) else real_atoms(run)
    assert frames in (1, 8)

    order = slice(None) if first.particles.identifiers is None else np.argsort(first.particles.identifiers[...])
    types, names = read_types(first.particles, "")
    assert [names[number] for number in types[order]] == run.labels[rows].tolist()
    assert_allclose(read_masses(first.particles)[order], run.atoms.masses[rows], atol=2e-3)
    if "charges" in has:
        assert_allclose(first.particles["Charge"][...][order], run.atoms.charges, atol=1e-6)
    cell = run.cells[0 if {"one-cell", "first-cell"} & set(has) else frames - 1]
    assert_allclose(last.cell[:, :3].T @ last.cell[:, :3], cell @ cell.T, atol=0.05)
    for kind, span in ("time", 7 * interval), ("step", 7 * STEPS[name]):
        assert kind not in has or clock_of(last, kind) - clock_of(first, kind) == pytest.approx(span, rel=1e-5)

    g = after(pipeline, PairDistributionModifier(bins=10, average_frames=True))
    assert_allclose(column(g, "pair-distribution", "O-O"), run.g[:frames].mean(axis=0), atol=0.02 + case.precision)
    if frames == 1:
        return

    def assert_msd(data, component, paths):
        expected = msd_of(paths)
        # The cell's breathing moves an atom by a little more or less, depending on the image that is stored.
        atol = 3 * case.precision**2 + (2e-4 if name == "near" else 0)
        assert_allclose(column(data, "msd", component), expected, rtol=0.025, atol=atol)

    interval *= 1000 if case.write is as_vasprun else 1  # VASP's times are in fs.
    result = after(pipeline, Msd(time_step=interval))
    for label in "OCH":
        assert_msd(result, label, run.paths[:, run.labels == label])
    if "molecules" in has:
        result = after(pipeline, MoleculeCentersModifier(), Msd(time_step=interval))
        assert result.particles.count == run.centers.shape[1]
        assert_msd(result, "Total", run.centers)
    if "velocities" in has and name == "near":
        velocities, weights = run.velocities[:, rows] * case.velocity, run.atoms.masses[rows]
        products = [(velocities[lag:] * velocities[: 8 - lag]).sum(axis=2).mean(axis=0) for lag in range(4)]
        result = after(pipeline, TimeCorrelationModifier(time_step=interval / case.velocity, mass_weighted=True))
        assert_allclose(column(result, "time-correlation", "Total"), products @ weights / weights.sum(), rtol=1e-3)


def test_every_format_has_a_case(runs):
    run = runs["cube", "near"]
    covered = {format_of(InputFile.sniff(path)) for case in CASES for path in paths_of(case, run)}
    assert [kind.name for kind in FORMATS if kind not in covered] == [
        "MDTraj HDF5",
        "AMBER mdcrd",
    ]  # In test_writers.py.
