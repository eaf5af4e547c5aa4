"""Real programs write short runs of argon, in every format that they have. `.ci/writers` installs and starts them.

Usage: python writers.py FOLDER CELLS FRAMES [RUN ...]. Each run gets a folder, with its files and `truth.npz`: the
positions, velocities and cell in Å and ps, taken from the program itself and without this package.
"""

import contextlib
import itertools
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

FOLDER, CELLS, FRAMES = Path(sys.argv[1]).absolute(), int(sys.argv[2]), int(sys.argv[3])
LATTICE, MASS, SIGMA, EPSILON, KELVIN = 5.9, 39.948, 3.405, 0.996, 200.0  # Å, u, Å, kJ/mol, K
STEP, EVERY = 0.01, 20  # ps, and steps from frame to frame.
BOHR, ATOMIC_VELOCITY = 0.529177210903, 21876.9126364
SIDE, CUTOFF = CELLS * LATTICE, 5.5
_BASIS = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
SITES = LATTICE * (np.array(list(itertools.product(range(CELLS), repeat=3)))[:, None] + _BASIS + 0.2).reshape(-1, 3)
COUNT = len(SITES)


def call(*command, text=None):
    done = subprocess.run(list(map(str, command)), input=text, text=True, capture_output=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def truth(positions, velocities, sides=SIDE, has_units=True):
    sides = np.broadcast_to(sides, len(positions))
    arrays = {"positions": np.array(positions, np.float32), "velocities": np.array(velocities, np.float32)}
    np.savez("truth.npz", **arrays, sides=sides, interval=STEP * EVERY, has_units=has_units)


def rows_of(path, header, columns):
    """The numbers of a text file whose frames have so many lines before their atoms."""
    lines = Path(path).read_text().splitlines()
    starts = range(header, len(lines), header + COUNT)
    return np.array([[line.split()[columns] for line in lines[n : n + COUNT]] for n in starts], float)


def keep(*patterns):
    kept = {path for pattern in (*patterns, "truth.npz") for path in Path().glob(pattern)}
    for path in set(Path().iterdir()) - kept:
        path.unlink()


def openmm():
    """Its run is then saved again through MDTraj, cpptraj and MDAnalysis, from files with and without a clock."""
    import MDAnalysis
    import mdtraj
    import openmm as mm
    import parmed
    from openmm import app

    topology, system, force = app.Topology(), mm.System(), mm.NonbondedForce()
    chain = topology.addChain()
    for _ in range(COUNT):
        topology.addAtom("Ar", app.element.argon, topology.addResidue("AR", chain))
        system.addParticle(MASS)
        force.addParticle(0, SIGMA / 10, EPSILON)
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(CUTOFF / 10)
    system.addForce(force)
    system.setDefaultPeriodicBoxVectors(*(box := np.eye(3) * SIDE / 10))
    topology.setPeriodicBoxVectors(box)
    run = app.Simulation(topology, system, mm.VerletIntegrator(STEP), mm.Platform.getPlatformByName("Reference"))
    run.context.setPositions(SITES / 10)
    run.context.setVelocitiesToTemperature(2 * KELVIN, 1)
    with open("top.pdb", "w") as file:
        app.PDBFile.writeFile(topology, SITES, file)
    parmed.openmm.load_topology(topology, system, SITES).save("top.prmtop")
    own = {"dcd": app.DCDReporter, "xtc": app.XTCReporter, "pdb": app.PDBReporter}
    others = {"h5": partial(mdtraj.reporters.HDF5Reporter, velocities=True), "nc": mdtraj.reporters.NetCDFReporter}
    others |= {"dcd": mdtraj.reporters.DCDReporter}
    run.reporters += [make(f"openmm.{ending}", EVERY) for ending, make in own.items()]
    run.reporters += [make(f"mdtraj-reporter.{ending}", EVERY) for ending, make in others.items()]
    states = []
    for _ in range(FRAMES):
        run.step(EVERY)
        states.append(run.context.getState(positions=True, velocities=True))
    for reporter in run.reporters[len(own) :]:
        reporter.close()
    run.reporters.clear()
    truth(
        *(
            [10 * get(state, asNumpy=True)._value for state in states]
            for get in (mm.State.getPositions, mm.State.getVelocities)
        )
    )

    mdtraj.load("openmm.xtc", top="top.pdb").save("mdtraj.dcd")
    for name, source in ("", "openmm.xtc"), ("-timeless", "mdtraj.dcd"):
        every = ("mdcrd", "pdb", "lammpstrj", "xyz", "gsd") * (not name)
        for ending in ("xtc", "trr", "nc", "h5", "gro", *every):
            mdtraj.load(source, top="top.pdb").save(f"mdtraj{name}.{ending}")
        for ending in ("dcd", "xtc", "trr", "ncdf", "h5md", *("pdb", "xyz") * (not name)):
            universe = MDAnalysis.Universe("top.pdb", "openmm.pdb" if name else source)
            options = {"velocities": False, "forces": False, "lengthunit": "nm", "timeunit": "ps"}
            with MDAnalysis.Writer(f"mdanalysis{name}.{ending}", COUNT, **options if ending == "h5md" else {}) as out:
                for _ in universe.trajectory:
                    out.write(universe.atoms)
        endings = ("dcd", "nc", "xtc", "trr", *("mdcrd", "pdb") * (not name))
        script = "".join(f"trajout cpptraj{name}.{ending}\n" for ending in endings)
        call("cpptraj", "top.prmtop", text=f"trajin {source}\n{script}run\n")
    for source, ending in itertools.product(("mdtraj.dcd", "cpptraj.dcd"), ("xtc", "ncdf")):
        MDAnalysis.Universe("top.pdb", source).atoms.write(f"mdanalysis-from-{source[:-4]}.{ending}", frames="all")
    keep("[!.]*")


def sander():
    import parmed
    from scipy.io import netcdf_file

    structure = parmed.load_file(str(FOLDER / "openmm" / "top.prmtop"))
    structure.coordinates, structure.box = SITES, [SIDE] * 3 + [90] * 3
    structure.save("top.prmtop")
    structure.save("start.rst7")
    for ending, settings in ("nc", "ioutfm=1, ntwv=-1"), ("mdcrd", "ioutfm=0"):
        Path("in").write_text(
            f"argon\n&cntrl nstlim={FRAMES * EVERY}, dt={STEP}, ntwx={EVERY}, {settings}, tempi={2 * KELVIN}, ig=1,"
            f" cut={CUTOFF - 1.7}, ntb=1 /\n&ewald use_pme=0, skinnb=1 /\n"
        )
        call("sander", "-O", "-i", "in", "-p", "top.prmtop", "-c", "start.rst7", "-x", f"sander.{ending}")
    with netcdf_file("sander.nc", mmap=False) as file:
        truth(file.variables["coordinates"][:], 20.455 * file.variables["velocities"][:])
    keep("sander.*", "top.prmtop")


def ase():
    from ase import Atoms, io, units
    from ase.calculators.lj import LennardJones
    from ase.io.netcdftrajectory import NetCDFTrajectory
    from ase.md.verlet import VelocityVerlet

    atoms = Atoms(f"Ar{COUNT}", SITES, cell=[SIDE] * 3, pbc=True)
    atoms.calc = LennardJones(sigma=SIGMA, epsilon=EPSILON * units.kJ / units.mol, rc=CUTOFF)
    atoms.set_velocities(np.random.default_rng(1).normal(0, np.sqrt(2 * KELVIN * units.kB / MASS), SITES.shape))
    run = VelocityVerlet(atoms, 1000 * STEP * units.fs, trajectory="dynamics.traj", loginterval=EVERY)
    images, netcdf = [], NetCDFTrajectory("ase.nc", "w", atoms)
    attached = io.Trajectory("attached.traj", "w", atoms)
    for observer in attached, netcdf.write, lambda: images.append(atoms.copy()):
        run.attach(observer, interval=EVERY)
    run.run((FRAMES - 1) * EVERY)
    netcdf.close()
    truth([each.positions for each in images], [each.get_velocities() * 1000 * units.fs for each in images])
    for name in "written.traj", "ase.extxyz", "ase.pdb", "ase.xsf", "XDATCAR":
        io.write(name, images)


def hoomd():
    import hoomd

    run, start = hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    start.configuration.box, start.particles.N, start.particles.types = [SIDE] * 3 + [0] * 3, COUNT, ["A"]
    start.particles.position[:], start.particles.mass[:] = SITES - SIDE / 2, MASS
    run.create_state_from_snapshot(start)
    run.state.thermalize_particle_momenta(hoomd.filter.All(), kT=1.66 * KELVIN)
    pair = hoomd.md.pair.LJ(hoomd.md.nlist.Tree(buffer=0.2), default_r_cut=CUTOFF)
    pair.params["A", "A"] = {"sigma": SIGMA, "epsilon": 100 * EPSILON}
    run.operations.integrator = hoomd.md.Integrator(
        STEP, forces=[pair], methods=[hoomd.md.methods.ConstantVolume(hoomd.filter.All())]
    )
    gsd = hoomd.write.GSD(EVERY, "hoomd.gsd", dynamic=["property", "momentum"])
    run.operations.writers.extend([gsd, hoomd.write.DCD(EVERY, "hoomd.dcd")])
    states = []
    for _ in range(FRAMES):
        run.run(EVERY)
        now = run.state.get_snapshot()
        states.append((now.particles.position.copy(), now.particles.velocity.copy()))
    gsd.flush()
    truth(*zip(*states, strict=True), has_units=False)


def ipi():
    """A gas with friction, which needs no second program for its forces."""
    rows = "".join(f"Ar {x} {y} {z}\n" for x, y, z in SITES)
    comment = f"# CELL(abcABC): {SIDE} {SIDE} {SIDE} 90 90 90 positions{{angstrom}} cell{{angstrom}}"
    Path("start.xyz").write_text(f"{COUNT}\n{comment}\n{rows}")
    outputs = {
        "bohr": ("xyz", "positions", ""),
        "angstrom": ("xyz", "positions{angstrom}", "angstrom"),
        "nanometer": ("xyz", "x_centroid{nanometer}", "angstrom"),
        "pdb": ("pdb", "positions{angstrom}", "angstrom"),
        "pdb-bohr": ("pdb", "positions", ""),
        "ase": ("ase", "positions", ""),
        "vel": ("xyz", "velocities", ""),
        "vel-si": ("xyz", "velocities{m/s}", ""),
    }
    listed = "".join(
        f"<trajectory filename='{name}' stride='{EVERY}' format='{kind}' cell_units='{cell}'>{what}</trajectory>"
        for name, (kind, what, cell) in outputs.items()
    ).replace(" cell_units=''", "")
    Path("in.xml").write_text(f"""<simulation><output prefix='ipi'>{listed}</output>
        <total_steps>{(FRAMES - 1) * EVERY}</total_steps><prng><seed>1</seed></prng>
        <ffdirect name='gas'><pes>dummy</pes></ffdirect>
        <system><initialize nbeads='1'><file mode='xyz'>start.xyz</file>
        <velocities mode='thermal' units='kelvin'>{KELVIN}</velocities></initialize>
        <forces><force forcefield='gas'/></forces>
        <ensemble><temperature units='kelvin'>{KELVIN}</temperature></ensemble>
        <motion mode='dynamics'><dynamics mode='nvt'><timestep units='picosecond'>{STEP}</timestep>
        <thermostat mode='langevin'><tau units='picosecond'>0.1</tau></thermostat></dynamics></motion>
        </system></simulation>""")
    call("i-pi", "in.xml")
    positions, velocities = (rows_of(f"ipi.{name}_0.xyz", 2, slice(1, 4)) for name in ("bohr", "vel"))
    truth(BOHR * positions, ATOMIC_VELOCITY * velocities)
    keep("ipi.*.xyz", "ipi.*.pdb", "ipi.*.extxyz")


# By LAMMPS's unit system: ångström in a length, picoseconds in a time, kJ/mol in an energy, and argon's mass.
_SYSTEMS = {
    "real": (1, 1e-3, 4.184, MASS),
    "metal": (1, 1, 96.485, MASS),
    "electron": (BOHR, 1e-3, 2625.5, MASS),
    "nano": (10, 1e3, 0.60221, MASS * 1.66054e-6),
    "lj": (1, 1, 0.01, MASS),
}


def lammps(units):
    length, time, energy, mass = _SYSTEMS[units]
    columns = "id type x y z vx vy vz"
    dumps = {"a.dump": f"custom {columns}", "a.bin": f"custom {columns}", "a.nc": f"netcdf {columns}"}
    dumps |= {"a.xtc": "xtc", "a.dcd": "dcd", "a.h5": "h5md position image velocity species"}
    if units == "real":
        dumps |= {"a.yaml": f"yaml {columns}", "a.extxyz": "extxyz", "a.xyz": "xyz", "plain.dump": "atom"}
    script = f"""units {units}
        lattice fcc {4 / LATTICE**3 if units == "lj" else LATTICE / length}
        region box block 0 {CELLS} 0 {CELLS} 0 {CELLS}
        create_box 1 box
        create_atoms 1 box
        mass 1 {mass}
        pair_style lj/cut {CUTOFF / length}
        pair_coeff * * {EPSILON / energy} {SIGMA / length}
        neigh_modify every 1 delay 0
        velocity all create {(1.66 if units == "lj" else 2) * KELVIN} 1
        timestep {STEP / time}
        fix 1 all nve
        dump t all custom {EVERY} truth x y z vx vy vz
        dump_modify t sort id format float %.12g
        """
    for number, (name, words) in enumerate(dumps.items()):
        style, _, arguments = words.partition(" ")
        script += f"dump {number} all {style} {EVERY} {name} {arguments}\n"
        stated = {"custom": "units yes time yes", "yaml": "units yes time yes", "xyz": "time yes"}
        stated |= {"extxyz": "element Ar time yes"}
        script += f"dump_modify {number} {stated[style]}\n" if style in stated else ""
    call("lmp", text=f"{script}run {(FRAMES - 1) * EVERY}\n")
    rows = rows_of("truth", 9, slice(6))
    truth(length * rows[..., :3], length / time * rows[..., 3:], has_units=units != "lj")
    keep("a.*", "plain.dump")


def gromacs():
    import MDAnalysis

    rows = "".join(f"{n:5}AR      Ar{n:5}{x:8.3f}{y:8.3f}{z:8.3f}\n" for n, (x, y, z) in enumerate(SITES / 10, 1))
    Path("start.gro").write_text(f"argon\n{COUNT}\n{rows}{SIDE / 10} {SIDE / 10} {SIDE / 10}\n")
    Path("topol.top").write_text(
        f"[ defaults ]\n1 2\n[ atomtypes ]\nAr 18 {MASS} 0 A {SIGMA / 10} {EPSILON}\n[ moleculetype ]\nAR 0\n"
        f"[ atoms ]\n1 Ar 1 AR Ar 1 0\n[ system ]\nargon\n[ molecules ]\nAR {COUNT}\n"
    )
    settings = {"dt": STEP, "nsteps": (FRAMES - 1) * EVERY, "gen-vel": "yes", "gen-temp": 2 * KELVIN, "gen-seed": 1}
    settings |= dict.fromkeys(("nstxout", "nstvout", "nstxout-compressed"), EVERY) | {"verlet-buffer-tolerance": -1}
    settings |= dict.fromkeys(("rlist", "rvdw", "rcoulomb"), CUTOFF / 10) | {"nstlist": 1}
    Path("grompp.mdp").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))
    call("gmx", "grompp", "-c", "start.gro", "-o", "top.tpr", "-maxwarn", 3)
    call("gmx", "mdrun", "-s", "top.tpr", "-o", "gmx.trr", "-x", "gmx.xtc", "-nt", 1)
    for name, options in {"gmx.gro": (), "gmx.pdb": (), "gmx.g96": (), "gmx.tng": (), "late.trr": ("-t0", 1e6)}.items():
        call("gmx", "trjconv", "-s", "top.tpr", "-f", "gmx.trr", "-o", name, *options, text="0\n")
    frames = MDAnalysis.coordinates.TRR.TRRReader("gmx.trr")
    truth(*zip(*((each.positions.copy(), each.velocities.copy()) for each in frames), strict=True))
    keep("gmx.*", "late.trr", "top.tpr")


def cp2k():
    """At constant pressure, so that the cell changes."""
    rows = "\n".join(f"Ar {x} {y} {z}" for x, y, z in SITES)
    each = f"&EACH\nMD {EVERY}\n&END EACH"
    formats = {"xyz": "XMOL", "dcd": "DCD", "pdb": "PDB", "aligned": "DCD_ALIGNED_CELL"}
    for name, kind in formats.items():
        Path("in").write_text(f"""&GLOBAL\nPROJECT {name}\nRUN_TYPE MD\nSEED 1\n&END GLOBAL
            &FORCE_EVAL\nMETHOD FIST\nSTRESS_TENSOR ANALYTICAL
            &MM\n&FORCEFIELD\n&CHARGE\nATOM Ar\nCHARGE 0\n&END CHARGE
            &NONBONDED\n&LENNARD-JONES\nATOMS Ar Ar\nEPSILON [kjmol] {EPSILON}\nSIGMA {SIGMA}\nRCUT {CUTOFF}
            &END LENNARD-JONES\n&END NONBONDED\n&SPLINE\nEMAX_SPLINE 1\n&END SPLINE\n&END FORCEFIELD
            &POISSON\n&EWALD\nEWALD_TYPE NONE\n&END EWALD\n&END POISSON\n&END MM
            &SUBSYS\n&CELL\nABC {SIDE} {SIDE} {SIDE}\n&END CELL\n&COORD\n{rows}\n&END COORD
            &TOPOLOGY\nCONN_FILE_FORMAT OFF\n&END TOPOLOGY\n&END SUBSYS\n&END FORCE_EVAL
            &MOTION\n&MD\nENSEMBLE NPE_I\nSTEPS {(FRAMES - 1) * EVERY}\nTIMESTEP {1000 * STEP}\nTEMPERATURE {2 * KELVIN}
            &BAROSTAT\nPRESSURE 1200\nTIMECON 2000\n&END BAROSTAT\n&END MD
            &PRINT\n&TRAJECTORY\nFORMAT {kind}\n{each}\n&END TRAJECTORY\n&VELOCITIES\n{each}\n&END VELOCITIES
            &CELL\n&EACH\nMD {EVERY // 2}\n&END EACH\n&END CELL\n&END PRINT\n&END MOTION
            """)
        call("cp2k.ssmp", "-i", "in")
    positions, velocities = (rows_of(f"xyz-{name}-1.xyz", 2, slice(1, 4)) for name in ("pos", "vel"))
    truth(positions, ATOMIC_VELOCITY * velocities, np.loadtxt("xyz-1.cell")[::2, 2])
    keep("*-pos-1.*", "xyz-vel-1.xyz", "xyz-1.cell")


RUNS = {each.__name__: each for each in (openmm, sander, ase, hoomd, ipi, gromacs, cp2k)}
RUNS |= {f"lammps-{units}": partial(lammps, units) for units in _SYSTEMS}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[4:] or RUNS:
        print(name, flush=True)
        (FOLDER / name).mkdir(parents=True)
        with contextlib.chdir(FOLDER / name):
            RUNS[name]()
