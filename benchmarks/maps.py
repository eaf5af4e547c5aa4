"""The correlation map beside the radial run, dynasor's Fourier sums and freud's PMFTXY."""

import freud
import numpy as np
from common import compare, freud_system, liquid, through_pipeline
from dynasor.core.reciprocal import calc_rho_q

from ovito_plugin import CorrelationMapModifier as Map
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import from_arrays

rng = np.random.default_rng(0)
sheet = from_arrays(1000 * rng.random((850_000, 2)), (1000, 1000), c_pe=rng.random(850_000))
for name, data, points, second in (
    ("23,328 atoms, 200^3", liquid(3).compute(0), 200, "Velocity.X"),
    ("864,000 atoms, 200^3", liquid(10).compute(0), 200, "Velocity.X"),
    ("the same, one property", liquid(10).compute(0), 200, ""),
    ("850,000 in 2D, 2000^2", sheet, 2000, ""),
):
    shared = {"property1": "c_pe", "property2": second, "grid_spacing": data.cell[0, 0] / (points + 0.5)}
    compare(
        f"map, {name}",
        lambda data=data, shared=shared: through_pipeline(data, Map(**shared)),
        {
            f"radial, {method}": lambda data=data, more=shared | {"reciprocal_method": method}: through_pipeline(
                data, Spatial(**more)
            )
            for method in ("grid", "exact")
        },
    )

data = liquid(3).compute(0)
shape = np.array(through_pipeline(data, Map(q_max=6)).grids["structure-map"].shape)
vectors = 2 * np.pi * (np.indices(shape).reshape(3, -1).T - shape // 2) / data.cell[0, 0]
compare(
    f"structure map, 23,328 atoms, {len(vectors):,} vectors",
    lambda: through_pipeline(data, Map(q_max=6)),
    {"dynasor": lambda: np.abs(calc_rho_q(np.array(data.particles.positions), vectors)) ** 2},
)

data = from_arrays(150 * rng.random((20_000, 2)), (150, 150))
reach = 0.499 * 150 / np.sqrt(2)  # freud needs the map's corners within half the cell, so its map is smaller.
compare(
    "2D map, 20,000 particles, 300^2",
    lambda: through_pipeline(data, Map(grid_spacing=0.5)),
    {"freud PMFTXY": lambda: freud.pmft.PMFTXY(reach, reach, 212).compute(freud_system(data), np.zeros(20_000))},
)
