"""The first coordination shell of a liquid, averaged over a trajectory, in LAMMPS's convention."""

from pathlib import Path

from ovito_plugin import analyze

result = analyze("pdf", Path(__file__).parent / "data" / "lj_liquid.dump.gz", cutoff=2.5, finite_size_correction=True)
print(result)
