"""The bond order of a dense 2D liquid: where it is hexagonal, and over what distance its bonds stay aligned.

It saves bond-order.png, into the folder that is given.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ovito.io import import_file

from ovito_plugin import LayerBondOrderModifier, SpatialCorrelationFunctionModifier

pipeline = import_file(str(Path(__file__).parent / "data" / "disks_2d.dump.gz"))
pipeline.modifiers.append(LayerBondOrderModifier())
settings = {"direct_summation": True, "neighbor_cutoff": 10, "neighbor_bins": 40, "normalize_by_rdf": True}
pipeline.modifiers.append(SpatialCorrelationFunctionModifier(property1="Psi6", average_frames=True, **settings))
data = pipeline.compute()
(r, g6), error = data.tables["correlation-neighbor"].xy().T, data.tables["correlation-neighbor"]["Error"][...]
for distance, value in zip(r[4::4], g6[4::4], strict=True):
    print(f"g6({distance:.2f}) = {value:.4f}")

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
figure = Figure(figsize=(9.6, 4.2), layout="constrained")
(left, right), psi = figure.subplots(1, 2), data.particles["Psi6"][...] @ [1, 1j]
dots = left.scatter(
    *data.particles.positions[:, :2].T, 4 + 26 * abs(psi) ** 2, np.angle(psi, deg=True) / 6, cmap="hsv", lw=0
)
left.set(aspect="equal", xlabel="x (σ)", ylabel="y (σ)", title="Large dots have a hexagonal shell")
figure.colorbar(dots, label="Direction of the hexagon (°)")
right.errorbar(r, g6, error, marker=".")
right.axhline(0, color="grey", linewidth=0.6)
right.set(xlabel="Distance r (σ)", ylabel="g₆(r)", title="The patches end after a few neighbours")
figure.savefig(output / "bond-order.png", dpi=100)
