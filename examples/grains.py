"""G6(r) in 3D: over what distance do the bonds of a polycrystal and of a liquid stay aligned?

It saves grains.png, into the folder that is given.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ovito_plugin import SteinhardtVectorsModifier, analyze, compare, from_arrays

SIDE, LATTICE_CONSTANT = 32.0, 1.6
SETTINGS = {
    "property1": "q6m",
    "normalize_by_rdf": True,
    "direct_summation": True,
    "neighbor_bins": 16,
    "grid_spacing": 0.5,
}


def polycrystal(grains, rng):
    """Each grain is a piece of fcc, turned at random, and fills the space that is nearest to its centre."""
    indices = np.indices((41,) * 3).reshape(3, -1).T - 20
    lattice, centers = LATTICE_CONSTANT / 2 * indices[indices.sum(axis=1) % 2 == 0], SIDE * rng.random((grains, 3))
    lattice, nearest, parts = lattice[np.linalg.norm(lattice, axis=1) < SIDE / 2], KDTree(centers, boxsize=SIDE), []
    for grain, center in enumerate(centers):
        points = (center + Rotation.from_quat(rng.normal(size=4)).apply(lattice)) % SIDE
        parts.append(points[nearest.query(points)[1] == grain])
    points = np.vstack(parts)
    points = np.delete(points, KDTree(points, boxsize=SIDE).query_pairs(0.8, output_type="ndarray")[:, 1], axis=0)
    return from_arrays(points + rng.normal(0, 0.04, points.shape), SIDE)


def g6_of(sample, **bins):
    return analyze("spatial", sample, modifiers=[SteinhardtVectorsModifier()], **SETTINGS | bins)


rng, liquid = np.random.default_rng(0), Path(__file__).parent / "data" / "lj_liquid.dump.gz"
results = {f"{grains} grains": g6_of(polycrystal(grains, rng), neighbor_cutoff=12) for grains in (20, 80)}
series = compare(results | {"Liquid": g6_of(liquid, neighbor_cutoff=4.8, frame_step=10, grid_spacing=0.3)})
print(series.tables["series"][["CorrelationFunction.length", "CorrelationFunction.length.Error"]])
figure = series.plot("correlation-neighbor")
figure.axes[0].set(xlabel="Distance r (σ)", ylabel="G₆(r), per pair")

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
figure.savefig(output / "grains.png", dpi=100)
