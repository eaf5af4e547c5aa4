"""Simulate methanol in TIP4P water, and have GROMACS, LAMMPS and ParmEd save it in each way that they offer.

Needs `gmx`, `lmp` and the package ParmEd. It writes `cube.tar.xz` and `dodecahedron.tar.xz` beside itself.
Each holds one run at constant pressure twice: `near` has its frames 4 fs apart, and `far` 1.6 ps.
"""

import subprocess
import tarfile
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import MDAnalysis
import numpy as np
import parmed

FRAMES, STEPS = 8, {"near": 2, "far": 800}
TOPOLOGY = '#include "molecules.itp"\n[ system ]\nmethanol in water\n[ molecules ]\nMethanol 10\n'
# The residue has the name of methionine, as in GROMACS's own methanol.
MOLECULES = """[ defaults ]
1 3 yes 0.5 0.5
[ atomtypes ]
carbon 6 12.011 0 A 0.35 0.276
methyl 1 1.008 0 A 0.25 0.126
oxygen 8 15.9994 0 A 0.312 0.711
proton 1 1.008 0 A 0 0
water 8 15.9994 0 A 0.3154 0.6485
site 0 0 0 V 0 0
[ moleculetype ]
Methanol 3
[ atoms ]
1 carbon 1 MET C 1 0.145
2 methyl 1 MET H1 1 0.04
3 methyl 1 MET H2 1 0.04
4 methyl 1 MET H3 1 0.04
5 oxygen 1 MET OA 1 -0.683
6 proton 1 MET HO 1 0.418
[ bonds ]
1 2 1 0.109 284512
1 3 1 0.109 284512
1 4 1 0.109 284512
1 5 1 0.141 267776
5 6 1 0.0945 462750
[ angles ]
2 1 3 1 107.8 276
2 1 4 1 107.8 276
3 1 4 1 107.8 276
2 1 5 1 109.5 293
3 1 5 1 109.5 293
4 1 5 1 109.5 293
1 5 6 1 108.5 460
[ moleculetype ]
SOL 2
[ atoms ]
1 water 1 SOL OW 1 0
2 proton 1 SOL HW1 1 0.52
3 proton 1 SOL HW2 1 0.52
4 site 1 SOL MW 1 -1.04
[ settles ]
1 1 0.09572 0.15139
[ virtual_sites3 ]
4 1 2 3 1 0.128 0.128
[ exclusions ]
1 2 3 4
2 1 3 4
3 1 2 4
4 1 2 3
"""
METHANOL = {"C": (0, 0, 0), "H1": (-36, 103, 0), "H2": (-36, -51, 89), "H3": (-36, -51, -89), "OA": (141, 0, 0)}
METHANOL["HO"] = (172, -90, 0)  # In pm.
SETTINGS = "dt=0.002\ncoulombtype=PME\nrcoulomb=0.55\nrvdw=0.55\nconstraints=h-bonds\ndispcorr=EnerPres\n"
COUPLED = "tcoupl=v-rescale\ntc-grps=System\ntau-t=0.2\nref-t=300\nld-seed=1\nnstlist=2\nnstcalcenergy=2\n"
COUPLED += "pcoupl=c-rescale\ntau-p=2\nref-p=1\ncompressibility=4.5e-5\nnstpcouple=2\n"
WRAPPINGS = {
    "atom": "-pbc atom -ur tric",
    "compact": "-pbc atom -ur compact",
    "mol": "-pbc mol -ur rect",
    "mol-compact": "-pbc mol -ur compact",
    "res": "-pbc res -ur tric",
    "whole": "-pbc whole",
    "nojump": "-pbc nojump",
}
# LAMMPS numbers the types in another order than they occur. The atoms are not sorted.
TYPES = {"H": (1, 1.008), "MW": (2, 1e-9), "O": (3, 15.9994), "C": (4, 12.011)}
ELEMENTS = {"H": 1, "C": 6, "O": 8}
DUMPS = {
    "wrapped.dump": "custom {n} {name} id type x y z vx vy vz",
    "flags.dump": "custom {n} {name} id element x y z ix iy iz",
    "unwrapped.dump": "custom {n} {name} id type xu yu zu",
    "scaled.dump": "atom {n} {name}",
    "binary.bin": "custom {n} {name} id type x y z",
    "lammps.xyz": "xyz {n} {name}",
}


def gmx(line, answers=""):
    subprocess.run(["gmx", "-quiet", "-nobackup", *line.split()], input=answers.encode(), check=True)


def simulate(name, start, settings):
    Path(f"{name}.mdp").write_text(SETTINGS + settings)
    gmx(f"grompp -f {name}.mdp -c {start}.gro -p topol.top -o {name}.tpr -maxwarn 2")
    gmx(f"mdrun -nt 1 -deffnm {name}")


def build(shape, side):
    rows = [
        f"    1MET  {name:>5}{n:5}" + "".join(f"{x / 1000:8.3f}" for x in place)
        for n, (name, place) in enumerate(METHANOL.items(), start=1)
    ]
    Path("one.gro").write_text("\n".join(["methanol", "6", *rows, "1 1 1\n"]))
    Path("topol.top").write_text(TOPOLOGY)
    Path("molecules.itp").write_text(MOLECULES)
    gmx("insert-molecules -ci one.gro -nmol 10 -box 1.15 -seed 1 -o ten.gro")
    gmx(f"editconf -f ten.gro -bt {shape} -box {side} -o box.gro")
    gmx("solvate -cp box.gro -cs tip4p.gro -p topol.top -o start.gro")
    simulate("relaxed", "start", "integrator=steep\nnsteps=500\n")
    simulate("warm", "relaxed", COUPLED + "gen-vel=yes\ngen-seed=1\nnsteps=15000\n")


def by_gromacs(name, n):
    output = f"nstxout={n}\nnstvout={n}\nnstxout-compressed={n}\nnsteps={n * (FRAMES - 1)}\ncontinuation=yes\n"
    simulate(name, "warm", COUPLED + output)
    for label, options in WRAPPINGS.items():
        gmx(f"trjconv -s {name}.tpr -f {name}.trr -o {name}-{label}.xtc {options}", "System\n")
    for suffix in ("gro", "pdb") * (name == "near"):
        gmx(f"trjconv -s {name}.tpr -f {name}.trr -o {name}-all.{suffix}", "System\n")


def box_of(frame):
    (ax, _, _), (bx, by, _), (cx, cy, cz) = frame.triclinic_dimensions.astype(float)
    return ax, by, cz, bx, cx, cy


def by_lammps(name, n):
    """It replays the run, and writes it with its own dump styles."""
    universe = MDAnalysis.Universe("near.tpr", f"{name}.trr")
    atoms, types = universe.atoms, [TYPES[element or "MW"][0] for element in universe.atoms.elements]
    ax, by, cz, xy, xz, yz = box_of(universe.trajectory[0])
    lines = ["start\n", f"{len(atoms)} atoms", f"{len(atoms.bonds)} bonds", "4 atom types", "1 bond types"]
    lines += [f"0 {ax} xlo xhi\n0 {by} ylo yhi\n0 {cz} zlo zhi\n{xy} {xz} {yz} xy xz yz", "\nMasses\n"]
    lines += [*(f"{number} {mass}" for number, mass in TYPES.values()), "\nAtoms # full\n"]
    lines += [
        f"{a.index + 1} {a.molnum + 1} {kind} {a.charge:.4f} {' '.join(map(str, a.position))}"
        for a, kind in zip(atoms, types, strict=True)
    ]
    lines += ["\nBonds\n", *(f"{k} 1 {a + 1} {b + 1}" for k, (a, b) in enumerate(atoms.bonds.indices, start=1))]
    Path("start.data").write_text("\n".join(lines) + "\n")
    with Path("replay.dump").open("w") as file:
        images, before = np.zeros((len(atoms), 3)), None
        for t, frame in enumerate(universe.trajectory):
            vectors, (ax, by, cz, xy, xz, yz) = frame.triclinic_dimensions.astype(float), box_of(frame)
            inside = (frame.positions @ np.linalg.inv(vectors) % 1) @ vectors
            if before is not None:
                shifts = np.indices((3, 3, 3)).reshape(3, -1).T - 1
                images += shifts[((inside - before + (shifts @ vectors)[:, None]) ** 2).sum(axis=2).argmin(axis=0)]
            before = inside
            file.write(f"ITEM: TIMESTEP\n{t * n}\nITEM: NUMBER OF ATOMS\n{len(atoms)}\n")
            file.write(f"ITEM: BOX BOUNDS xy xz yz pp pp pp\n0 {ax + xy + xz} {xy}\n0 {by + yz} {xz}\n0 {cz} {yz}\n")
            file.write("ITEM: ATOMS id x y z vx vy vz ix iy iz\n")
            rows = np.column_stack([atoms.indices + 1, inside, frame.velocities, images])
            np.savetxt(file, rows, "%d" + " %.7g" * 6 + " %d" * 3)
    script = ["units metal", "atom_style full", "box tilt large", "read_data start.data", "pair_style zero 3"]
    script += ["pair_coeff * *", "bond_style zero", "bond_coeff *", "timestep 0.002", "atom_modify sort 1 3"]
    script += ["write_data lammps.data nocoeff"] * (name == "near")
    dumps = {key: text for key, text in DUMPS.items() if name == "near" or key.endswith("dump")}
    for k, (label, style) in enumerate(dumps.items()):
        script.append(f"dump {k} all " + style.format(n=n, name=f"{name}-{label}"))
        script.append(f"dump_modify {k} element {' '.join(TYPES)}" * (label in ("flags.dump", "lammps.xyz")))
        script.append(f"dump_modify {k} time yes units yes" * (label == "wrapped.dump"))
        script.append(f"dump_modify {k} format float %.3f" * ("custom" in style and label.endswith("dump")))
    script.append("rerun replay.dump dump x y z vx vy vz ix iy iz box yes")
    subprocess.run(["lmp", "-log", "none"], input="\n".join([*script, ""]).encode(), check=True)


def by_parmed():
    universe = MDAnalysis.Universe("near.tpr", "warm.gro")
    structure, kind = parmed.Structure(), parmed.BondType(1.0, 1.0)
    for atom in universe.atoms:
        number, charge, mass = ELEMENTS.get(atom.element, 0), round(float(atom.charge), 4), round(float(atom.mass), 4)
        own = parmed.Atom(atomic_number=number, name=atom.name, type=atom.name[0], charge=charge, mass=mass)
        own.atom_type = parmed.AtomType(own.type, None, mass, number)
        own.atom_type.set_lj_params(0.1, 1.0)
        structure.add_atom(own, atom.resname, atom.resid)
    structure.bond_types.append(kind)
    structure.bond_types.claim()
    structure.bonds.extend(parmed.Bond(structure[a], structure[b], kind) for a, b in universe.bonds.indices.tolist())
    structure.coordinates, structure.box = universe.atoms.positions, universe.dimensions
    for suffix in "psf", "prmtop", "mol2", "pqr":
        structure.save(f"parmed.{suffix}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    here = Path(__file__).parent.absolute()
    for shape, side in ("cube", 1.45), ("dodecahedron", 1.63):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            build(shape.replace("cube", "cubic"), side)
            for name, n in STEPS.items():
                by_gromacs(name, n)
                by_lammps(name, n)
            by_parmed()
            kept = [
                "near.tpr",
                "topol.top",
                "molecules.itp",
                "warm.gro",
                "lammps.data",
                *map(str, Path().glob("parmed.*")),
            ]
            kept += [str(path) for name in STEPS for end in ("-*", ".trr", ".xtc") for path in Path().glob(name + end)]
            with tarfile.open(here / f"{shape}.tar.xz", "w:xz", preset=9) as archive:
                for name in sorted(kept):
                    archive.add(name)
