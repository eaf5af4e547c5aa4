"""Time and memory at 1 and 10 million particles, each in a process of its own. Linux only."""

import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

CASES = {
    "spatial": {"property1": "f", "direct_summation": True, "neighbor_cutoff": 2.5},
    "pdf": {"cutoff": 2.5},
    "sq": {"q_max": 3, "partial": False},
    "orientation": {"direction_property": "Velocity", "cutoff": 2.5},
    "nematic": {"direction_property": "Velocity"},
    "smectic": {},
    "bond-order": {},
    "density": {"tracker_wavenumbers": (1, 1, 1)},
    "observables": {"energy_property": "f"},
    "msd": {"memory_budget": 500},
    "time": {"memory_budget": 500},
}


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(name, count):
    import numpy as np
    from ovito.pipeline import ModifierInterface, Pipeline, StaticSource

    from ovito_plugin import from_arrays
    from ovito_plugin.host.base import COMMANDS

    class EightFrames(ModifierInterface):
        def compute_trajectory_length(self, **kwargs):
            return 8

        def modify(self, data, **kwargs):
            pass

    def pipeline_of(count):
        rng, dim = np.random.default_rng(0), 2 if name == "bond-order" else 3
        side = (count / 0.85) ** (1 / dim)
        properties = {
            "f": rng.random(count),
            "Velocity": rng.normal(size=(count, 3)),
            "Particle_Type": np.arange(count) % 2,
        }
        pipeline = Pipeline(source=StaticSource(data=from_arrays(side * rng.random((count, dim)), side, **properties)))
        pipeline.modifiers.append(EightFrames())
        pipeline.modifiers.append(COMMANDS[name](**CASES[name]))
        return pipeline

    warnings.simplefilter("ignore")
    pipeline_of(1000).compute(0)
    pipeline = pipeline_of(count)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, start = resident("VmRSS"), time.perf_counter()
    pipeline.compute(0)
    print(time.perf_counter() - start, (resident("VmHWM") - before) / count)


if len(sys.argv) > 1:
    measure(sys.argv[1], int(sys.argv[2]))
else:
    for name in CASES:
        runs = [subprocess.check_output([sys.executable, __file__, name, str(count)]) for count in (10**6, 10**7)]
        (small, few), (large, many) = (map(float, run.split()) for run in runs)
        print(
            f"{name:12} {small:6.2f} s {large:6.2f} s {large / small:5.1f}x {few:5.0f} {many:5.0f} bytes per particle",
            flush=True,
        )
