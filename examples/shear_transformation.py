"""The four-lobed strain correlation around a shear transformation, as in a sheared glass.

The displacements are those of an incompressible elastic sheet. OVITO makes strains of them, as it would of two
frames of a simulation. Writes a plot to the folder given as the argument (default: results).
"""

import sys
from pathlib import Path

import numpy as np
from ovito.io import import_file
from ovito.modifiers import AtomicStrainModifier
from ovito.pipeline import FileSource

from ovito_plugin import CorrelationMapModifier, plot

DISKS = str(Path(__file__).parent / "data" / "disks_2d.dump.gz")


def shear_a_spot(frame, data):
    """Eshelby's solution in a periodic cell, for a spot of radius 1.2 in its middle."""
    sides = np.diag(data.cell[:2, :2])
    q = 2 * np.pi * np.array([(h, k) for h in range(-20, 21) for k in range(-20, 21) if h or k]) / sides
    squares = (q**2).sum(axis=1, keepdims=True)
    force = q[:, ::-1] - q * 2 * q.prod(axis=1, keepdims=True) / squares
    waves = np.sin((data.particles.positions[:, :2] - data.cell[:2, 3] - sides / 2) @ q.T)
    data.particles_.positions_[:, :2] += waves @ (force / squares * np.exp(-squares * 1.2**2 / 2)) / sides.prod()


pipeline = import_file(DISKS)
strain = AtomicStrainModifier(cutoff=1.8, output_strain_tensors=True, reference=FileSource())
strain.reference.load(DISKS)
pipeline.modifiers.append(shear_a_spot)
pipeline.modifiers.append(strain)
pipeline.modifiers.append(
    CorrelationMapModifier(
        property1="Strain Tensor.XY", grid_spacing=0.8, extent=15, normalize_by_rdf=True, normalize_by_covariance=True
    )
)
data = pipeline.compute(0)

output = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
output.mkdir(exist_ok=True)
plot(data, "correlation-map").savefig(output / "shear.png", dpi=120)
for r, _, twofold, fourfold in data.tables["correlation-harmonics"].xy()[8::3]:
    print(f"r = {r:4.1f}: twofold {twofold:.3f}, fourfold {fourfold:.3f}")
