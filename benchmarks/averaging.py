"""A 200-frame average beside the built-in under TimeAveragingModifier, reading included."""

import warnings

from common import compare, liquid
from ovito.modifiers import SpatialCorrelationFunctionModifier as BuiltIn
from ovito.modifiers import TimeAveragingModifier

from ovito_plugin import SpatialCorrelationFunctionModifier as Ours

warnings.filterwarnings("ignore", "grid_spacing")  # The default grid is too coarse for these.

DIRECT = {"direct_summation": True, "neighbor_cutoff": 5.0}
CASES = {
    "864 atoms, FFT, default spacing": (1, {}),
    "864 atoms, FFT, spacing 0.5": (1, {"grid_spacing": 0.5}),
    "864 atoms, direct sum, cutoff 5": (1, DIRECT),
    "6,912 atoms, direct sum, cutoff 5": (2, DIRECT),
}


def ours(copies, settings):
    pipeline = liquid(copies)
    pipeline.modifiers.append(Ours(average_frames=True, last_frame=199, **settings))
    return pipeline.compute(0)


def built_in(copies, settings):
    pipeline = liquid(copies)
    pipeline.modifiers.append(BuiltIn(**settings))
    table = "correlation-neighbor" if "direct_summation" in settings else "correlation-real-space"
    pipeline.modifiers.append(TimeAveragingModifier(operate_on=f"table:{table}", interval=(0, 199)))
    return pipeline.compute(0)


def reading(copies):
    pipeline = liquid(copies)
    for frame in range(200):
        pipeline.compute(frame)


for case, (copies, settings) in CASES.items():
    arguments = (copies, settings | {"property1": "c_pe", "property2": "Velocity.X"})
    peers = {"built-in": lambda a=arguments: built_in(*a), "(reading alone)": lambda c=copies: reading(c)}
    compare(f"200 frames, {case}", lambda a=arguments: ours(*a), peers)
