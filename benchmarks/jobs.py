"""Whole commands, start-up included, beside a process that only reads the file with OVITO, and beside other tools.

python benchmarks/jobs.py FOLDER [PATTERN]

It needs GROMACS, and 3 GB in FOLDER for the runs that it makes. PATTERN picks cases by their names.
"""

import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

from water_runs import water_run

BARE = """
import sys
from ovito.io import import_file
pipeline = import_file(sys.argv[1], multiple_frames=True)
for frame in range(pipeline.num_frames):
    pipeline.compute(frame)
"""
OPEN = """
import freud, MDAnalysis, numpy as np
universe = MDAnalysis.Universe("md.gro", "md.xtc")
oxygens = universe.select_atoms("name OW")
"""
FREUD_MSD = f"""{OPEN}
frames = [(oxygens.positions, step.dimensions[:3].copy()) for step in universe.trajectory]
positions, sides = (np.array(each, float) for each in zip(*frames))
steps = np.diff(positions, axis=0, prepend=positions[:1])
steps -= sides[:, None] * np.rint(steps / sides[:, None])
print(freud.msd.MSD().compute(np.cumsum(steps, axis=0)).msd[-1])
"""
FREUD_RDF = f"""{OPEN}
rdf = freud.density.RDF(100, 10)
for step in universe.trajectory:
    box = freud.Box(*step.dimensions[:3])
    rdf.compute((box, box.wrap(oxygens.positions)), reset=False)
print(rdf.rdf[-1])
"""
GMX_RDF = ["gmx", "-nobackup", "rdf", "-f", "md.xtc", "-s", "md.tpr", "-rmax", "1", "-bin", "0.01"]
GMX_RDF += ["-ref", "name OW", "-sel", "name OW"]
PEERS = {
    "msd": {"MDAnalysis and freud": [sys.executable, "-c", FREUD_MSD]},
    "pdf": {"MDAnalysis and freud": [sys.executable, "-c", FREUD_RDF], "gmx rdf": GMX_RDF},
}


def cases(kind):
    """Each has its command."""
    if kind == "xtc":
        files, oxygens = ["md.gro", "md.xtc"], ["--select", 'AtomName=="OW"']
        vector = ["--molecules", "--property1", "Axis"]  # An XTC has no velocities.
    else:
        files, oxygens = ["md.dump"], ["--select", "Mass>10"]
        vector = oxygens
    found = {
        "msd": ["msd", *files, *oxygens],
        "msd of centres": ["msd", *files, "--molecules"],
        "time": ["time", *files, *vector],
        "pdf": ["pdf", *files, *oxygens, "--cutoff", "10"],
        "spatial": ["spatial", *files, *oxygens, "--direct-summation", "--neighbor-cutoff", "10"],
    }
    return found | ({"msd, with a TPR": ["msd", "md.tpr", "md.xtc", *oxygens]} if kind == "xtc" else {})


def seconds(command, folder):
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def ours(arguments):
    return [sys.executable, "-m", "ovito_plugin", *arguments]


def measure(name, arguments, kind, folder, turns):
    """In turns with the bare reading, as the machine's speed drifts."""
    seconds(ours([*arguments, "--last-frame", "20"]), folder)  # Compiles, if the kernels are not cached yet.
    commands = ours(arguments), [sys.executable, "-c", BARE, f"md.{kind}"]
    times = [[seconds(command, folder) for command in commands] for _ in range(turns)]
    own, bare = map(statistics.median, zip(*times, strict=True))
    print(f"{name:40} ours {own:6.2f} s   bare reading {bare:6.2f} s   {own / bare:5.2f} times that", flush=True)
    return own


def main(root, pattern=""):
    for atoms, frames in (3000, 3000), (24_000, 1000):
        folder = water_run(Path(root), atoms, frames)
        for kind in "xtc", "dump":
            for case, arguments in cases(kind).items():
                if re.search(pattern, name := f"{kind} {atoms} x {frames} {case}"):
                    own = measure(name, arguments, kind, folder, turns=3 if kind == "xtc" else 1)
                    for peer, command in PEERS.get(case, {}).items() if kind == "xtc" else ():
                        other = seconds(command, folder)
                        print(f"{'':40} {peer:21} {other:6.2f} s   ours is {other / own:5.2f} times faster", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
