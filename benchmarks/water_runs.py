"""Real runs of SPC/E water at constant pressure, made with GROMACS once and kept: as XTC, and as a LAMMPS dump."""

import subprocess
from pathlib import Path

TOPOLOGY = """#include "oplsaa.ff/forcefield.itp"
#include "oplsaa.ff/spce.itp"
[ system ]
water
[ molecules ]
SOL {molecules}
"""
FORCES = "coulombtype = reaction-field\nrcoulomb = 0.9\nrvdw = 0.9\n"
RUN = """dt = 0.002
nsteps = {steps}
nstxout = {every}
nstvout = {every}
nstxout-compressed = {every}
gen-vel = yes
gen-seed = 1
ld-seed = 1
tcoupl = v-rescale
tc-grps = System
tau-t = 0.5
ref-t = 300
pcoupl = c-rescale
nstpcouple = {every}
tau-p = 2
ref-p = 1
compressibility = 4.5e-5
"""


def water_run(root: Path, atoms: int, frames: int, every: int = 2) -> Path:
    """A folder with md.gro, md.tpr, md.xtc and md.dump. Frames are `every` so many steps apart, and differ in cell."""
    folder, molecules = root / (f"{atoms}x{frames}" + f"x{every}" * (every != 2)), atoms // 3
    if (folder / "md.dump").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)

    def gmx(line):
        subprocess.run(["gmx", "-nobackup", *line.split()], cwd=folder, check=True, capture_output=True)

    (folder / "topol.top").write_text(TOPOLOGY.format(molecules=molecules))
    (folder / "em.mdp").write_text(f"{FORCES}integrator = steep\nnsteps = 100\n")
    (folder / "md.mdp").write_text(FORCES + RUN.format(steps=every * (frames - 1), every=every))
    gmx(f"solvate -cs spc216 -box {(molecules / 31.5) ** (1 / 3):.3f} -maxsol {molecules} -o start.gro")
    for name, start in ("em", "start"), ("md", "em"):
        gmx(f"grompp -f {name}.mdp -c {start}.gro -o {name}.tpr -maxwarn 3")
        gmx(f"mdrun -deffnm {name} -ntmpi 1")
    _write_dump(folder)
    return folder


def _write_dump(folder: Path) -> None:
    from ovito.io import export_file

    from ovito_plugin import load

    vectors = [f"{name}.{axis}" for name in ("Position", "Velocity") for axis in "XYZ"]
    columns = ["Particle Identifier", "Molecule Identifier", "Particle Type", "Mass", *vectors]
    pipeline = load([folder / "md.tpr", folder / "md.trr"])
    export_file(pipeline, str(folder / "part"), "lammps/dump", columns=columns, multiple_frames=True, precision=6)
    (folder / "part").rename(folder / "md.dump")
    (folder / "md.trr").unlink()
