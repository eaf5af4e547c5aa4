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
    "spatial": "correlation-overview",
    "lengths": "correlation-structure-factor",
    "map": "structure-map",
    "pdf": "pair-distribution",
    "sq": "static-structure-factor",
    "total-scattering": "comparison",
    "msd": "msd",
    "conductivity": "charge-msd",
    "lifetime": "pair-lifetime",
    "dielectric": "dielectric-convergence",
    "time": "power-spectrum",
    "van-hove": "self-scattering",
    "fqt": "current-longitudinal-spectrum-grid",
    "orientation": "pair-probability",
    "molecules": "pair-distribution",
    "glass": "correlation-map",
    "density": "density-histogram",
}


def photograph(line, folder):
    """The report shows its paths, so it is made in a folder that looks like the checkout."""
    words = "-m", "ovito_plugin", *shlex.split(line), "--output", "results-survey"
    subprocess.run([sys.executable, *words], check=True, cwd=folder)
    flags = "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1150,1135"
    report = (folder / "results-survey" / "report.html").as_uri()
    subprocess.run(["chromium", *flags, f"--screenshot={DOCS.resolve() / 'images' / 'survey.png'}", report], check=True)


def draw_series(folder):
    """LAMMPS makes their trajectories."""
    script = "".join(re.findall("```sh\n(.*?)```", (DOCS / "series.md").read_text("utf-8"), re.S))
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True)
    for name in "growth", "layers", "arrhenius", "heterogeneity":
        fit, values = (folder / f"results-{name}" / f"{shown}.png" for shown in ("series-fit", "series"))
        shutil.copy(fit if fit.exists() else values, DOCS / "images" / f"{name}.png")


def draw_tutorial(folder):
    (code,) = re.findall("```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.S)
    saving = f"figure.savefig({str(DOCS.resolve() / 'images' / 'tutorial.png')!r}, dpi=130)"
    subprocess.run([sys.executable, "-c", code + saving], cwd=folder, check=True)


with tempfile.TemporaryDirectory() as folder:
    (Path(folder) / "examples").symlink_to(Path("examples").resolve())
    for example in (
        "shear_transformation",
        "hexatic",
        "liquid_crystal",
        "alloy_order",
        "glass_stress",
        "grains",
    ):
        subprocess.run([sys.executable, f"examples/{example}.py", folder], check=True)
    for name in "shear", "bond-order", "nematic", "smectic", "alloy-order", "glass-stress", "grains":
        shutil.copy(Path(folder) / f"{name}.png", DOCS / "images")
    draw_series(Path(folder))
    draw_tutorial(folder)
    for page in set(DOCS.glob("*.md")) - {DOCS / "series.md"}:
        text = page.read_text("utf-8").replace("\\\n", "")
        for line, name in re.findall(r"ovito-correlate (.*) --output \S+\n```\n\n!.*images/(.*)\.png", text):
            if name == "survey":
                photograph(line, Path(folder))
                continue
            main([*shlex.split(line), "--output", folder, "--overwrite"])
            shutil.copy(Path(folder) / f"{SHOWN.get(name, 'time-series')}.png", DOCS / "images" / f"{name}.png")

ovito.scene.load("examples/liquid.ovito")
ovito.scene.viewports.active_vp.render_image(size=(1100, 500), filename=str(DOCS / "images" / "overlay.png"))
