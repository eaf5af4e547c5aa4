"""Chemical short-range order in a ternary fcc alloy, from a Monte Carlo run on its lattice.

It saves alloy-order.png, into the folder that is given.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ovito_plugin import analyze, from_arrays

CELLS, LATTICE_CONSTANT, ELEMENTS = 10, 3.56, np.array(["Co", "Cr", "Ni"])
# A model, in kT per bond: Cr avoids Cr and seeks Co. It is not fitted to the real alloy.
ENERGIES = np.array([[0.1, -0.3, 0.1], [-0.3, 0.4, -0.1], [0.1, -0.1, 0.0]])

rng, side = np.random.default_rng(0), CELLS * LATTICE_CONSTANT
corners = np.indices((CELLS,) * 3).reshape(3, -1).T
basis = np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
sites = LATTICE_CONSTANT * (basis[:, None] + corners).reshape(-1, 3)
neighbors = KDTree(sites, boxsize=side).query(sites, 13)[1][:, 1:]
kinds, frames = rng.permutation(len(sites)) % 3, []
for sweep in range(260):
    for sublattice in np.arange(len(sites)).reshape(4, -1):  # Its sites are no neighbours, so all may swap at once.
        i, j = rng.permutation(sublattice).reshape(2, -1)
        change = sum(
            (ENERGIES[kinds[new, None], kinds[neighbors[old]]] - ENERGIES[kinds[old, None], kinds[neighbors[old]]])
            for old, new in ((i, j), (j, i))
        ).sum(axis=1)
        is_accepted = rng.random(len(i)) < np.exp(-change)
        kinds[i[is_accepted]], kinds[j[is_accepted]] = kinds[j[is_accepted]], kinds[i[is_accepted]]
    if sweep >= 100 and sweep % 10 == 0:
        frames.append(from_arrays(sites + rng.normal(0, 0.05, sites.shape), side, Particle_Type=ELEMENTS[kinds]))

result = analyze("pdf", frames, cutoff=6.5, bins=130)
for name, row in result.values.filter(like="ShortRangeOrder", axis=0).iterrows():
    print(f"{name} = {row.value:.4f} +- {row.error:.4f}")

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
result.plot("short-range-order").savefig(output / "alloy-order.png", dpi=100)
