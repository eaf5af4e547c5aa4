"""g(r), S(q) and the correlation of the potential energy in a Lennard-Jones liquid.

Writes the tables and a plot to the folder given as the argument (default: results).
"""

import sys
from pathlib import Path

from ovito.io import export_file, import_file  # isort: skip
from matplotlib.figure import Figure

from ovito_plugin import SpatialCorrelationFunctionModifier

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)

pipeline = import_file(str(Path(__file__).parent / "data" / "lj_liquid.dump.gz"))
shared = {"grid_spacing": 0.1, "direct_summation": True, "neighbor_cutoff": 3.5, "neighbor_bins": 70}
# Without a property the modifier gives g(r) and S(q). The second one's tables end in ".2".
pipeline.modifiers.append(SpatialCorrelationFunctionModifier(reciprocal_method="exact", **shared))
energies = {"property1": "c_pe", "subtract_mean": True, "average_frames": True, "frame_step": 40}
pipeline.modifiers.append(SpatialCorrelationFunctionModifier(**energies, **shared))
data = pipeline.compute()

for identifier in data.tables:
    export_file(data, str(output / f"{identifier}.txt"), "txt/table", key=identifier)

figure = Figure(figsize=(11, 3.3), layout="constrained")
rdf, structure, energy = figure.subplots(1, 3)
for axes, suffix in (rdf, ""), (energy, ".2"):
    axes.plot(*data.tables["correlation-real-space" + suffix].xy().T, label="FFT")
    axes.plot(*data.tables["correlation-neighbor" + suffix].xy().T, color="red", linewidth=1, label="direct")
    axes.legend()
rdf.set(xlabel="r / σ", ylabel="g(r)", title="Pair distribution")
energy.set(xlabel="r / σ", ylabel="C(r) / ε²", title="Potential energy, mean subtracted")
structure.plot(*data.tables["correlation-structure-factor"].xy()[1:].T)
structure.set(xlabel="q σ", ylabel="S(q)", xlim=(0, 25), title="Structure factor")
figure.savefig(output / "liquid.png", dpi=110)
print(f"Wrote {len(data.tables)} tables and liquid.png to {output}")
