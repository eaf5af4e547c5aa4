"""Redraw the manual's pictures with the commands that stand beside them. Run from the checkout."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import ovito

from ovito_plugin.batch.command import main

DOCS = Path(__file__).parent
SHOWN = {
    "pdf": "pair-distribution",
    "sq": "static-structure-factor",
    "msd": "msd",
    "time": "power-spectrum",
    "orientation": "pair-probability",
    "molecules": "pair-distribution",
    "density": "density-histogram",
}

with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "examples/liquid.py", folder], check=True)
    shutil.copy(Path(folder) / "liquid.png", DOCS / "images" / "spatial.png")
    for page in DOCS.glob("*.md"):
        for line, name in re.findall(
            r"```sh\novito-correlate (.*) --output \S+\n```\n\n!.*images/(.*)\.png", page.read_text("utf-8")
        ):
            main([*shlex.split(line), "--output", folder, "--overwrite"])
            shutil.copy(Path(folder) / f"{SHOWN.get(name, 'time-series')}.png", DOCS / "images" / f"{name}.png")

ovito.scene.load("examples/liquid.ovito")
ovito.scene.viewports.active_vp.render_image(size=(1100, 500), filename=str(DOCS / "images" / "overlay.png"))
