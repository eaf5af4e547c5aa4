"""Write examples/liquid.ovito. Run it under the oldest supported OVITO, so that all versions can open it."""

import shutil
import tempfile
from pathlib import Path

import ovito
from ovito.io import import_file
from ovito.modifiers import ColorCodingModifier
from ovito.vis import PythonViewportOverlay

from ovito_plugin import PlotOverlay, SpatialCorrelationFunctionModifier

EXAMPLES = Path(__file__).parents[1] / "examples"

# A session stores where its input was, and finds it again relative to itself. So it is made in a neutral place.
with tempfile.TemporaryDirectory(prefix="examples-") as folder:
    (Path(folder) / "data").mkdir()
    pipeline = import_file(shutil.copy(EXAMPLES / "data" / "lj_liquid.dump.gz", Path(folder) / "data"))
    pipeline.source.data.particles_.vis.radius = 0.45
    pipeline.modifiers.append(
        ColorCodingModifier(property="c_pe", start_value=-6.5, end_value=-4.5, gradient=ColorCodingModifier.Viridis())
    )
    pipeline.modifiers.append(
        SpatialCorrelationFunctionModifier(
            property1="c_pe",
            subtract_mean=True,
            normalize_by_rdf=True,
            grid_spacing=0.15,
            direct_summation=True,
            neighbor_bins=100,
            average_frames=True,
            frame_step=10,
        )
    )
    pipeline.add_to_scene()
    viewport = ovito.scene.viewports.active_vp
    viewport.type, viewport.fov = viewport.Type.Perspective, 0.45
    viewport.camera_dir, viewport.camera_pos = (-0.45, 0.8, -0.35), (5 + 19.5 + 8.6, 5 - 34.5 + 4.8, 5 + 15)
    viewport.overlays.append(PythonViewportOverlay(delegate=PlotOverlay("correlation-overview")))
    ovito.scene.save(str(Path(folder) / "liquid.ovito"))
    shutil.copy(Path(folder) / "liquid.ovito", EXAMPLES)
