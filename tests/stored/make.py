"""Write this release's stored files to the folder named by the argument."""

import itertools
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import ovito
from ovito.pipeline import Pipeline, StaticSource

from ovito_plugin import MoleculeCentersModifier, from_arrays
from ovito_plugin.batch.command import main
from ovito_plugin.core.averaging import Average
from ovito_plugin.host.base import COMMANDS, settings_of

ROOT = Path(__file__).resolve().parents[2]
DATA = "examples/data"
# By folder. Names with an ending are in examples/data.
RUNS = {
    "spatial": "spatial lj_liquid.dump.gz --property1 c_pe --grid-spacing 1 --direct-summation --last-frame 4",
    "pdf": "pdf lj_liquid.dump.gz --bins 20 --depth-axis c --last-frame 4",
    "sq": "sq lj_liquid.dump.gz --bins 10 --last-frame 4",
    "orientation": "orientation rods.dump.gz --bins 5 --value-bins 4",
    "nematic": "nematic rods.dump.gz",
    "smectic": "smectic rods.dump.gz",
    "bond-order": "bond-order rods.dump.gz --layers-hkl 1 0 -6",
    "density": "density rods.dump.gz --bins 2 1 9 --tracker-wavenumbers 0 0 6",
    "observables": "observables rods.dump.gz",
    "map": "map lj_liquid.dump.gz --property1 Velocity --vector-part transverse --q-max 1 --last-frame 4",
    "total-scattering": "total-scattering spce.tpr spce.xtc --isotopes H=D --measured-file heavy_water.gr "
    "--cutoff 2 --q-max 6 --last-frame 4",
    "steinhardt": "steinhardt lj_liquid.dump.gz --degrees 4,6 --last-frame 4",
    "runs": "pdf spce.tpr spce.xtc spce_long.xtc --runs --cutoff 0 --bins 20 --last-frame 2",
    # These keep no checkpoint.
    "msd": "msd salt.dump.xz --last-frame 39 --remove-drift --drift-types 2",
    "time": "time lj_liquid.dump.gz --last-frame 9 --property1 c_pe --collective",
    "van-hove": "van-hove lj_liquid.dump.gz --last-frame 9 --q 15",
    "fqt": "fqt lj_liquid.dump.gz --last-frame 9 --q-max 2 --currents",
    "conductivity": "conductivity salt.dump.xz --last-frame 79 --temperature 1200 --units angstrom-ps "
    "--reference-types 2",
    "lifetime": "lifetime spce.tpr spce.xtc --hydrogen-bonds --last-frame 39 --time-step 0",
    "dielectric": "dielectric spce.tpr spce_long.xtc --temperature 300 --last-frame 39",
    "survey": "survey rods.dump.gz",
}
SERIES = "observables lj_liquid.dump.gz --energy-property c_pe --last-frame 5 --every 2 --series-fit linear System.E"


def another(value, trait):
    """A valid value that is not the default."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, str):
        return (getattr(trait.handler, "values", None) or ["4,6" if value == "6" else "Charge"])[-1]
    if isinstance(value, tuple):
        return tuple(x + n for n, x in enumerate(value, 1))
    return min(value + 3, trait.handler._high) if isinstance(value, int) else value / 2 + 0.125


def write_state(folder):
    pipeline = Pipeline(source=StaticSource(data=from_arrays(np.eye(3), 9)))
    settings = {}
    for cls in *COMMANDS.values(), MoleculeCentersModifier:
        settings[cls.__name__] = {name: another(v, cls.class_traits()[name]) for name, v in settings_of(cls()).items()}
        pipeline.modifiers.append(cls(**settings[cls.__name__]))
    pipeline.add_to_scene()
    ovito.scene.save(str(folder / "modifiers.ovito"))
    (folder / "modifiers.json").write_text(json.dumps(settings, indent=1) + "\n")


def write_run(folder, name, added=Average.added):
    calls = itertools.count()

    def interrupted(average, sample):
        """After three frames; of several runs, in the second."""
        if name != "survey" and next(calls) == (4 if name == "runs" else 3):
            raise KeyboardInterrupt
        return added(average, sample)

    with tempfile.TemporaryDirectory() as output:
        words = words_of(RUNS[name])
        with mock.patch.object(Average, "added", interrupted):
            status = main([*words, "-o", output])
        (folder / name).mkdir()
        if status:
            shutil.copy(Path(output) / "checkpoint.npz", folder / name)
            assert main([*words, "-o", output, "--resume"]) == 0
        record = Path(output) / ("survey.json" if name == "survey" else "results.json")
        copy_without_paths(record, folder / name / record.name, output)


def write_series(folder):
    """All but the pictures and their report. A point can be resumed only if it has all its files."""
    with tempfile.TemporaryDirectory() as output:
        assert main([*words_of(SERIES), "-o", output]) == 0
        for path in [*Path(output).glob("*/*"), *Path(output).glob("series*.txt"), Path(output, "results.json")]:
            copy_without_paths(path, folder / "series" / path.relative_to(output), output)


def words_of(line):
    return [f"{DATA}/{word}" if Path(DATA, word).is_file() else word for word in line.split()]


def copy_without_paths(source, target, output):
    target.parent.mkdir(parents=True, exist_ok=True)
    text = source.read_text("utf-8").replace(f"{ROOT}/", "").replace(str(ROOT), ".").replace(output, "results")
    target.write_text(text, "utf-8")


os.chdir(ROOT)
target = ROOT / "tests" / "stored" / sys.argv[1]
target.mkdir()
with tempfile.TemporaryDirectory() as results:
    for analysis in RUNS:
        write_run(Path(results), analysis)
    write_series(Path(results))
    shutil.make_archive(target / "results", "xztar", results)
write_state(target)
