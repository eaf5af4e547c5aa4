"""The stress correlations of a 2D glass: soft disks of two sizes, each packing at a minimum of its energy.

It saves glass-stress.png, into the folder that is given.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import Bounds, minimize
from scipy.spatial import KDTree

from ovito_plugin import analyze, from_arrays

COUNT, PACKINGS, AREA_FRACTION = 2000, 8, 1.0
DIAMETERS = np.resize([1.0, 1.4], COUNT)
SIDE = np.sqrt(np.pi / 4 * (DIAMETERS**2).sum() / AREA_FRACTION)


def contacts(points, pairs):
    """Their separations, their overlaps, and the forces on the second disks."""
    i, j = pairs
    separations = points[j] - points[i]
    separations -= SIDE * np.rint(separations / SIDE)
    distances = np.hypot(*separations.T)
    overlaps = np.maximum((DIAMETERS[i] + DIAMETERS[j]) / 2 - distances, 0)
    return separations, overlaps, separations * (overlaps / distances)[:, None]


def energy(flat, pairs):
    _, overlaps, forces = contacts(flat.reshape(-1, 2), pairs)
    gradient = [np.bincount(pairs[0], each, COUNT) - np.bincount(pairs[1], each, COUNT) for each in forces.T]
    return (overlaps**2).sum() / 2, np.column_stack(gradient).ravel()


def packing(seed):
    points, iterations = SIDE * np.random.default_rng(seed).random((COUNT, 2)), 1
    while iterations:  # The disks move only as far as the list of pairs holds, until they are at rest.
        pairs = KDTree(points % SIDE, boxsize=SIDE).query_pairs(2.0, output_type="ndarray").T
        bounds, options = Bounds(points.ravel() - 0.2, points.ravel() + 0.2), {"maxiter": 60, "ftol": 0, "gtol": 1e-4}
        found = minimize(energy, points.ravel(), (pairs,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        points, iterations = found.x.reshape(-1, 2), found.nit
    separations, _, forces = contacts(points, pairs)
    stress = np.zeros((COUNT, 6))  # XX, YY, ZZ, XY, XZ and YZ. Each disk of a pair gets half of its virial.
    for column, (a, b) in {0: (0, 0), 1: (1, 1), 3: (0, 1)}.items():
        stress[:, column] = -sum(np.bincount(each, separations[:, a] * forces[:, b], COUNT) for each in pairs) / 2
    return from_arrays(points, SIDE, Stress_Tensor=stress)


frames = [packing(seed) for seed in range(PACKINGS)]
figure = Figure(figsize=(9.6, 4.2), layout="constrained")
left, right = figure.subplots(1, 2)

# A fixed component has a pattern with four lobes of each sign.
shear = analyze("map", frames, property1="Stress Tensor.XY", grid_spacing=0.8, extent=12, normalize_by_covariance=True)
grid = shear.grids["correlation-map"]
picture = left.pcolormesh(*grid.axes.values(), grid.columns["C"].T, cmap="RdBu_r", vmin=-0.04, vmax=0.04)
left.set(aspect="equal", xlabel="Δx", ylabel="Δy", title="The shear stress XY, by direction")
figure.colorbar(picture, label="C/⟨XY²⟩")

# The forces balance, so the stress on a plane across q cannot fluctuate at small q. The pressure can.
parts = {"Pressure": {"tensor_part": "isotropic"}, "Normal stress along q": {"vector_part": "longitudinal"}}
for name, part in (parts | {"Shear stress along q": {"vector_part": "transverse"}}).items():
    result = analyze("spatial", frames, property1="Stress Tensor", auto=True, **part)
    q, structure, error = result.tables["correlation-structure-factor"].query("`Wavevector q` < 3").to_numpy().T
    print(f"{name}: S = {structure[q < 0.5].mean():.1e} below q = 0.5")
    right.errorbar(q[structure > 0], structure[structure > 0], error[structure > 0], label=name)
right.set(xscale="log", yscale="log", xlabel="Wave number q", ylabel="S(q)", title="The tensor, in the frame of q")
right.legend()

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
figure.savefig(output / "glass-stress.png", dpi=100)
