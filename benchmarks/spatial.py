"""The spatial correlation beside OVITO's built-in and Corrfunc, on 864,000 atoms."""

import numpy as np
from common import compare, liquid, through_pipeline
from Corrfunc.theory import DD
from ovito.modifiers import SpatialCorrelationFunctionModifier as BuiltIn

from ovito_plugin import SpatialCorrelationFunctionModifier as Ours
from ovito_plugin.core.tasks import thread_count

data = liquid(10).compute(0)
side = data.cell[0, 0]
cases = {
    "direct sum, cutoff 2.5": {"direct_summation": True, "neighbor_cutoff": 2.5, "neighbor_bins": 100},
    "direct sum, cutoff 5": {"direct_summation": True, "neighbor_cutoff": 5.0, "neighbor_bins": 100},
    "FFT, default spacing": {},
    "FFT, 200^3": {"grid_spacing": side / 200.5},
    "FFT, 256^3": {"grid_spacing": side / 256.5},
}


def corrfunc(cutoff):
    """It takes one weight per particle, so it does an autocorrelation, which is a little less work than ours."""
    x, y, z = np.ascontiguousarray((data.particles.positions[...] - data.cell[:, 3]).T % side)
    weights = {"weights1": np.array(data.particles["c_pe"], float), "weight_type": "pair_product"}
    return DD(1, thread_count(), np.linspace(1e-6, cutoff, 101), x, y, z, boxsize=side, **weights)


for case, settings in cases.items():
    settings |= {"property1": "c_pe", "property2": "Velocity.X"}
    peers = {"built-in": lambda settings=settings: through_pipeline(data, BuiltIn(**settings))}
    if "neighbor_cutoff" in settings:
        peers["Corrfunc"] = lambda cutoff=settings["neighbor_cutoff"]: corrfunc(cutoff)
    compare(case, lambda settings=settings: through_pipeline(data, Ours(**settings)), peers)
