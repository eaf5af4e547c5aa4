"""F(q, t), the currents and F_s beside dynasor: the same file and wave vectors, 200 frames, 100 lags."""

import logging
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import report, seconds
from dynasor import Trajectory, compute_dynamic_structure_factors
from dynasor.qpoints import get_spherical_qpoints

from ovito_plugin import DynamicStructureFactorModifier as Fqt
from ovito_plugin import VanHoveModifier, load

logging.getLogger("dynasor").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", "The (run|frames)")


def written(path, count):
    """Random walkers at a liquid's density, as a LAMMPS dump. The cost depends on nothing else."""
    rng, side = np.random.default_rng(0), (count / 0.8442) ** (1 / 3)
    positions, row = side * rng.random((count, 3)), "%d 1" + " %.5f" * 6 + "\n"
    with open(path, "w") as file:
        for step in range(200):
            positions = (positions + 0.05 * (velocities := rng.normal(size=(count, 3)))) % side
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n")
            file.write(f"0 {side}\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz\n")
            file.write(
                row * count % tuple(np.column_stack([1 + np.arange(count), positions, velocities]).ravel().tolist())
            )
    return str(path), side * np.eye(3)


def ours(path, modifier):
    pipeline = load(path)
    pipeline.modifiers.append(modifier)
    return pipeline.compute()


def theirs(path, vectors, frames=200, **options):
    trajectory = Trajectory(path, trajectory_format="lammps_internal", frame_stop=frames)
    return compute_dynamic_structure_factors(trajectory, vectors, dt=1.0, window_size=min(99, frames - 1), **options)


def case(name, path, modifier, vectors, **options):
    theirs(path, vectors[:2], 5, **options)  # Compiles.
    ours(path, modifier())
    own, other = seconds(lambda: ours(path, modifier())), seconds(lambda: theirs(path, vectors, **options))
    report(f"{name}, {len(vectors):,} vectors", own, "dynasor", other)


with tempfile.TemporaryDirectory() as folder:
    path, cell = written(Path(folder) / "small.dump", 4000)
    vectors = get_spherical_qpoints(cell, q_max=8)
    shell = vectors[np.argsort(np.abs(np.linalg.norm(vectors, axis=1) - 7))[:100]]
    case("F_s, 4,000 atoms", path, lambda: VanHoveModifier(q=7.0, lag_count=100), shell, calculate_incoherent=True)
    case("F(q, t), 4,000 atoms", path, Fqt, vectors)
    case("with currents", path, lambda: Fqt(currents=True), vectors, calculate_currents=True)
    path, cell = written(Path(folder) / "large.dump", 32_000)
    case("F(q, t), 32,000 atoms", path, lambda: Fqt(q_max=2.0), get_spherical_qpoints(cell, q_max=2))
