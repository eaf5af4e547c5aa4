"""Pair density by depth below a free surface, and g(r) within the layers of a liquid crystal."""

from pathlib import Path

from ovito_plugin import analyze

folder = Path(__file__).parent / "data"

# Cutting the liquid open along z makes two surfaces.
slab = analyze(
    "pdf", folder / "lj_liquid.dump.gz", pbc="xy", last_frame=0, cutoff=3, bins=3, depth_axis="c", depth_bins=5
)
print(f"Pair density from the top down:\n{slab.tables['pair-density-by-depth'].round(3)}")

rods = analyze("pdf", folder / "rods.dump.gz", first_frame=4, layers_hkl=(1, 0, -6))
print("Nearest neighbours in a layer at r =", round(rods.values.value["PairDistribution.first_peak"], 3))
