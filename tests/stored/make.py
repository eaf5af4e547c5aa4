"""Write this release's stored files to the folder named by the argument."""

import json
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
RUNS = {
    "spatial": [
        "lj_liquid.dump.gz",
        "--property1",
        "c_pe",
        "--grid-spacing",
        "1",
        "--direct-summation",
        "--last-frame",
        "4",
    ],
    "pdf": ["lj_liquid.dump.gz", "--bins", "20", "--depth-axis", "c", "--last-frame", "4"],
    "sq": ["lj_liquid.dump.gz", "--bins", "10", "--last-frame", "4"],
    "orientation": ["rods.dump.gz", "--bins", "5", "--value-bins", "4"],
    "nematic": ["rods.dump.gz"],
    "smectic": ["rods.dump.gz"],
    "bond-order": ["rods.dump.gz", "--layers-hkl", "1", "0", "-6"],
    "density": ["rods.dump.gz", "--bins", "2", "1", "9", "--tracker-wavenumbers", "0", "0", "6"],
    "observables": ["rods.dump.gz"],
    "map": [
        "lj_liquid.dump.gz",
        "--property1",
        "Velocity",
        "--vector-part",
        "transverse",
        "--q-max",
        "1",
        "--last-frame",
        "4",
    ],
    # These keep no checkpoint.
    "msd": ["salt.dump.xz", "--last-frame", "39", "--remove-drift", "--drift-types", "2"],
    "time": ["lj_liquid.dump.gz", "--last-frame", "9", "--property1", "c_pe", "--collective"],
    "van-hove": ["lj_liquid.dump.gz", "--last-frame", "9", "--q", "15"],
    "fqt": ["lj_liquid.dump.gz", "--last-frame", "9", "--q-max", "2", "--currents"],
    "conductivity": ["salt.dump.xz", "--last-frame", "79", "--temperature", "1200", "--units", "angstrom-ps"],
}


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
    def interrupted(average, sample):
        if average.count == 3:
            raise KeyboardInterrupt
        return added(average, sample)

    with tempfile.TemporaryDirectory() as output:
        arguments = [name, str(ROOT / "examples" / "data" / RUNS[name][0]), *RUNS[name][1:], "-o", output]
        with mock.patch.object(Average, "added", interrupted):
            main(arguments)
        (folder / name).mkdir()
        if (Path(output) / "checkpoint.npz").exists():
            shutil.copy(Path(output) / "checkpoint.npz", folder / name)
            main([*arguments, "--resume"])
        record = (Path(output) / "results.json").read_text()
        (folder / name / "results.json").write_text(record.replace(f"{ROOT}/", "").replace(output, "results"))


target = Path(__file__).resolve().parent / sys.argv[1]
target.mkdir()
for analysis in RUNS:
    write_run(target, analysis)
write_state(target)
