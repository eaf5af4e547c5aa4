"""g(r), S(q) and the correlation of the potential energy in a Lennard-Jones liquid.

Writes the tables and a plot to the folder given as the argument (default: results).
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from ovito_plugin import analyze

path, output = Path(__file__).parent / "data" / "lj_liquid.dump.gz", Path(sys.argv[1] if sys.argv[1:] else "results")
shared = {
    "grid_spacing": 0.1,
    "direct_summation": True,
    "neighbor_cutoff": 3.5,
    "neighbor_bins": 70,
    "length_unit": "σ",
}
# Without a property, the spatial correlation gives g(r) and S(q).
structure = analyze("spatial", path, reciprocal_method="exact", average_frames=False, **shared)
energy = analyze("spatial", path, property1="c_pe", subtract_mean=True, normalize_by_rdf=True, frame_step=40, **shared)
structure.save(output / "structure", overwrite=True)
energy.save(output / "energy", overwrite=True)

left, middle, right = Figure(figsize=(11, 3.3), layout="constrained").subplots(1, 3)
structure.plot("correlation-overview", left)
structure.plot("correlation-structure-factor", middle)
figure = energy.plot("correlation-overview", right)
left.set(ylabel="g(r)", title="Radial distribution function")
middle.set(xlim=(0, 25), title="Structure factor")
right.set(ylabel="C(r)/g(r) (ε²)", title="Potential energy, mean subtracted")
figure.savefig(output / "liquid.png", dpi=110)
print(f"Wrote {len(structure.tables) + len(energy.tables)} tables and liquid.png to {output}")
