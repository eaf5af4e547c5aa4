"""The mean squared displacement beside freud's (from memory) and OVITO's DiffusionModifier (from a file)."""

import tempfile
import warnings
from pathlib import Path

import freud
import numpy as np
from common import compare, liquid
from ovito.io import export_file, import_file
from ovito.modifiers import DiffusionModifier
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource

from ovito_plugin import MeanSquareDisplacementModifier, from_arrays
from ovito_plugin.analyses import msd
from ovito_plugin.core.cell import Cell
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.tracks.loader import TrajectoryLoader
from ovito_plugin.engines.tracks.snapshot import Snapshot

warnings.filterwarnings("ignore", "The motion")  # The replica does not unwrap like the liquid it is made of.

SIZE = 4000
paths = np.cumsum(np.random.default_rng(0).normal(0, 0.1, (SIZE, SIZE, 3)), axis=0)
cell, ids = Cell.of(20 * np.eye(3), np.zeros(3), (True,) * 3), np.arange(SIZE)


def from_memory():
    """Array in, curve out, like freud: all lags, with all checks of the input, but without OVITO's pipeline."""
    loader = TrajectoryLoader(range(SIZE), lambda t: Snapshot(paths[t], paths[t], ids, cell), 1e9, 1.0)
    return run(msd.MeanSquareDisplacement(False, "auto", 0.2, 0.8).correlate(loader))


compare("MSD, 4,000 particles x 4,000 frames in memory", from_memory, {"freud": lambda: freud.msd.MSD().compute(paths)})


stored = [from_arrays(positions, 20, Particle_Identifier=ids) for positions in paths]


class Stored(PipelineSourceInterface):
    def compute_trajectory_length(self, **kwargs):
        return SIZE

    def create(self, data, *, frame, **kwargs):
        del data.objects[:]
        for item in stored[frame].objects:
            data.objects.append(item)


def from_python_source():
    pipeline = Pipeline(source=PythonSource(delegate=Stored()))
    pipeline.modifiers.append(MeanSquareDisplacementModifier(max_lag_fraction=1))
    return pipeline.compute(0)


compare("the same through the pipeline", from_python_source, {"freud": lambda: freud.msd.MSD().compute(paths)})


def from_file(path, modifier):
    pipeline = import_file(path)
    if modifier is None:
        return [pipeline.compute(frame).particles.count for frame in range(pipeline.num_frames)]
    pipeline.modifiers.append(modifier)
    return pipeline.compute(pipeline.num_frames - 1)


with tempfile.TemporaryDirectory() as folder:
    for copies in 1, 3:
        path = str(Path(folder) / f"{copies}.dump")
        columns = ["Particle Identifier", "Particle Type", "Position.X", "Position.Y", "Position.Z"]
        export_file(liquid(copies), path, "lammps/dump", columns=columns, multiple_frames=True)
        compare(
            f"MSD, {864 * copies**3:,} atoms x 201 frames from a file",
            lambda p=path: from_file(p, MeanSquareDisplacementModifier()),
            {
                "DiffusionModifier": lambda p=path: from_file(p, DiffusionModifier(max_lag_fraction=0.5)),
                "(reading alone)": lambda p=path: from_file(p, None),
            },
        )
