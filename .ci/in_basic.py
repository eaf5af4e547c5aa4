"""Opens each analysis's session in OVITO Basic on a virtual screen, and fails if a plot or a grid shows nothing.

python .ci/in_basic.py PROGRAM FOLDER [CASE ...]

FOLDER gets a picture for each case: the window, and each table. The places to click are those of version 3.15.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import ovito
from ovito.data import DataCollection, DataTable
from ovito.pipeline import Pipeline, StaticSource
from PIL import Image, ImageGrab

from ovito_plugin import analyze
from ovito_plugin.host.base import COMMANDS

DATA = Path(__file__).resolve().parents[1] / "examples" / "data"
LIQUID, RODS, WATER = DATA / "lj_liquid.dump.gz", DATA / "rods.dump.gz", [DATA / "spce.tpr", DATA / "spce.xtc"]
SALT = {"types": {1: "Na", 2: "Cl"}, "unit_system": "metal"}
CASES = {  # An analysis's name, then any word.
    "spatial": (WATER, {"molecules": True, "property1": "Dipole Orientation", "normalize_by_rdf": True}),
    "spatial energy": (LIQUID, {"property1": "c_pe", "subtract_mean": True, "frame_step": 10, "unit_system": "lj"}),
    "map": (WATER, {"molecules": True}),
    "pdf": (WATER, {}),
    "sq": (LIQUID, {"frame_step": 10}),
    "total-scattering": (DATA / "salt.dump.xz", SALT),
    "density": (LIQUID, {"auto": False}),
    "density profile": (RODS, {}),
    "observables": (WATER, {}),
    "msd": (LIQUID, {}),
    "time": (LIQUID, {"md_step": 0.005}),
    "van-hove": (WATER, {"molecules": True, "distinct": True}),
    "fqt": (LIQUID, {"md_step": 0.005, "currents": True, "unit_system": "lj"}),
    "lifetime": (WATER, {"hydrogen_bonds": True}),
    "conductivity": (DATA / "salt.dump.xz", SALT | {"temperature": 1200, "time_step": 1}),
    "dielectric": (WATER, {"temperature": 300}),
    "nematic": (RODS, {}),
    "smectic": (RODS, {}),
    "orientation": (RODS, {}),
    "bond-order": (RODS, {}),
    "steinhardt": (LIQUID, {"frame_step": 10}),
}
SIZE = 1270, 1200
INSPECTOR, RIGHT_OF_THE_VIEW = (0, 762, 930, 1124), (560, 280, 880, 560)  # Left, top, right and bottom.
PLOT = 300, 38, 870, 300  # Within the inspector.
LEGEND = 200, 110  # Its lower left corner, within the plot.
UNFOLD, TABS, FIRST_TABLE = (912, 1108), (460, 778), (100, 812)


class Window:
    def __init__(self, process, environment):
        self._process, self._environment = process, environment

    def send(self, *words):
        command = ["xdotool", *map(str, words)]
        said = subprocess.run(command, env=self._environment, capture_output=True, text=True, timeout=120).stdout
        self.settle()
        return said.split()

    def settle(self):
        """Until the program takes no more CPU time."""
        used = []
        while len(used) < 4 or len(set(used[-4:])) > 1:
            if self._process.poll() is not None:
                raise RuntimeError("OVITO Basic has ended.")
            time.sleep(0.12)
            fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
            used.append(len(used) if fields[0] != "S" else tuple(fields[11:13]))

    def click(self, place, button=1, times=1):
        self.send("mousemove", *place, "click", "--repeat", times, "--delay", 30, button)

    def picture(self, box=(0, 0, *SIZE)):
        return ImageGrab.grab(box, xdisplay=self._environment["DISPLAY"])


@contextmanager
def opened(program, path):
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
            stack.callback(process.kill)
            return process

        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (home / "Ovito").mkdir()
        (home / "Ovito" / "Ovito.conf").write_text("[updates]\ncheck_for_updates=false\n")
        options = "-displayfd 1 -noreset -nolisten tcp -screen 0 1600x1200x24"
        display = start("Xvfb", *options.split(), stdout=subprocess.PIPE).stdout.readline().decode().strip()
        environment = os.environ | {"DISPLAY": f":{display}", "HOME": str(home), "XDG_CONFIG_HOME": str(home)}
        environment |= {"QT_QPA_PLATFORM": "xcb", "LIBGL_ALWAYS_SOFTWARE": "1"}
        window = Window(start(program, path, env=environment), environment)
        for _ in range(3):  # Qt replaces its first window.
            found = window.send("search", "--sync", "--onlyvisible", "--name", "Open Visualization Tool")
        window.send("windowsize", found[0], *SIZE, "windowmove", found[0], 0, 0, "windowfocus", found[0])
        window.click(UNFOLD)
        yield window


def has_curve(picture):
    """On white, a curve is black or coloured, and the grid is grey."""
    pixels = np.asarray(picture.crop(PLOT).convert("RGB"))
    inked = (np.ptp(pixels, axis=2) > 60) | (pixels.max(axis=2) < 110)
    inked[: LEGEND[1], LEGEND[0] :] = False
    return inked.any(axis=0).sum() > 100 and (pixels.min(axis=2) > 250).mean() > 0.03


def has_grid(picture):
    """Many colours in the right half of the view, between the texts and the legends. The particles are on the left."""
    pixels = np.asarray(picture.crop(RIGHT_OF_THE_VIEW).convert("RGB"))
    return len(np.unique(pixels[np.ptp(pixels, axis=2) > 60], axis=0)) > 10


def look(program, folder, tables, has_grids, target):
    """The faults."""
    with opened(program, folder / "results.ovito") as window:
        window.click(TABS, 5, 9)  # The wheel turns to the last tab, which is that of the grids if there are any.
        if has_grids and tables:
            window.click(TABS, 4)
        whole, plots = window.picture(), []
        for number in range(tables):
            window.click(FIRST_TABLE) if not number else window.send("key", "Down")
            plots.append(window.picture(INSPECTOR))
    width, height = INSPECTOR[2] - INSPECTOR[0], INSPECTOR[3] - INSPECTOR[1]
    sheet = Image.new("RGB", (SIZE[0] + width * -(-len(plots) // 4), max(SIZE[1], height * min(4, len(plots)))))
    sheet.paste(whole)
    for number, plot in enumerate(plots):
        sheet.paste(plot, (SIZE[0] + width * (number // 4), height * (number % 4)))
    sheet.save(target)
    faults = [f"table {number} shows no curve" for number, plot in enumerate(plots, start=1) if not has_curve(plot)]
    faults += ["two tables look the same"] * (len({plot.tobytes() for plot in plots}) < len(plots))
    return faults + ["no grid shows"] * (has_grids and not has_grid(whole))


def write_empty_session(folder):
    """The check must fail on it."""
    table, data = DataTable(plot_mode=DataTable.PlotMode.Line, interval=(0, 1), title="Empty"), DataCollection()
    table.y = table.create_property("y", data=np.full(9, np.nan))
    data.objects.append(table)
    Pipeline(source=StaticSource(data=data)).add_to_scene()
    ovito.scene.save(str(folder / "results.ovito"))


def main(program, pictures, *wanted):
    assert {case.split()[0] for case in CASES} == set(COMMANDS)
    warnings.simplefilter("ignore")
    Path(pictures).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as screens:
        write_empty_session(Path(name))
        found = look(program, Path(name), 1, False, Path(name) / "empty.png")
        assert found == ["table 1 shows no curve"], found
        looks = {}
        for case in wanted or CASES:
            (source, options), folder = CASES[case], Path(name) / case
            result = analyze(case.split()[0], source, output=folder, session=True, **{"auto": True} | options)
            target = Path(pictures) / f"{case.replace(' ', '-')}.png"
            looks[case] = screens.submit(look, program, folder, len(result.tables), bool(result.grids), target)
        for case, faults in looks.items():
            print(f"{case}: {', '.join(faults.result()) or 'good'}", flush=True)
    return any(faults.result() for faults in looks.values())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
