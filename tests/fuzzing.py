"""Damaged files of every format, through the command, under a cap on memory and time.

`python tests/fuzzing.py COUNT [FIRST]` tries so many of each sample, and prints those that end badly.
"""

import contextlib
import faulthandler
import gzip
import io
import json
import lzma
import random
import re
import subprocess
import sys
import tarfile
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"
SECONDS, MEGABYTES, ADDRESS_SPACE = 15, 300, 6 * 2**30
WORDS = b'0 -1 1e308 -1e308 1e-308 nan inf 99999999999999999999 2147483647 50000000 4,2 x \xb2 \xff \0 " # *'.split(
    b" "
)
INTEGERS = (0, 1, -1, -4, 255, 2**16, 2**26, 2**31 - 1, -(2**31))
ESPRESSO = {"pseudopotentials": dict.fromkeys(("Na", "Cl"), "a.upf")}


def write_samples(folder):
    """The arguments for each. The file that is damaged comes last."""
    import ase.build
    import ase.io
    import gsd.hoomd
    import MDAnalysis

    def save(name, content):
        (folder / name).write_bytes(content)
        return [name]

    def case(name):
        path = DATA / "cases" / name
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        return save(path.name.removesuffix(".xz"), content)

    with tarfile.open(DATA / "truth" / "cube.tar.xz") as archive:
        for name in "near.xtc", "near.trr", "near.tpr", "parmed.psf", "parmed.prmtop", "topol.top", "molecules.itp":
            save(name, archive.extractfile(name).read())
    crystal = ase.build.bulk("NaCl", "rocksalt", 5.6, cubic=True).repeat((2, 1, 1))
    images = [crystal.copy() for _ in range(4)]
    for seed, image in enumerate(images):
        image.rattle(0.05, seed)
        image.set_velocities(np.sin(image.positions))
    kinds = {"a.extxyz": None, "a.traj": None, "a.nc": "netcdftrajectory", "a.md": "castep-md", "a.axsf": "xsf"}
    for name, kind in (kinds | {"XDATCAR": "vasp-xdatcar", "a.pdb": None}).items():
        ase.io.write(folder / name, images, format=kind)
    single = {"POSCAR": "vasp", "a.cif": "cif", "a.cfg": "cfg", "a.gro": "gromacs", "a.data": "lammps-data"}
    for name, kind in single.items():
        ase.io.write(folder / name, images[0], format=kind)
    ase.io.write(folder / "a.pwi", images[0], format="espresso-in", **ESPRESSO)
    universe = MDAnalysis.Universe(folder / "a.pdb")
    with MDAnalysis.Writer(
        str(folder / "a.h5md"), 16, convert_units=False, velocities=False, forces=False, lengthunit="nm", timeunit="ps"
    ) as writer:
        for _ in universe.trajectory:
            writer.write(universe.atoms)
    dump, history, aims = "", "title\n0 3 16 4 0\n", "Invoking FHI-aims ...\n"
    with gsd.hoomd.open(folder / "a.gsd", "w") as file:
        for t, image in enumerate(images):
            frame, rows = gsd.hoomd.Frame(), [" ".join(f"{x:.4f}" for x in row) for row in image.positions]
            frame.configuration.step, frame.configuration.box = t, [11.2, 5.6, 5.6, 0, 0, 0]
            frame.particles.N, frame.particles.types, frame.particles.typeid = 16, ["A", "B"], [0, 1] * 8
            frame.particles.position, frame.particles.velocity = image.positions, image.get_velocities()
            file.append(frame)
            dump += f"ITEM: TIMESTEP\n{t}\nITEM: NUMBER OF ATOMS\n16\nITEM: BOX BOUNDS pp pp pp\n0 11.2\n0 5.6\n0 5.6\n"
            dump += "ITEM: ATOMS id type x y z ix iy iz\n"
            dump += "".join(f"{n + 1} {1 + n % 2} {row} 0 0 0\n" for n, row in enumerate(rows))
            history += f"timestep {t} 16 0 3 0.002 {t / 500}\n11.2 0.0 0.0\n0.0 5.6 0.0\n0.0 0.0 5.6\n"
            history += "".join(f"Na {n + 1} 23.0 0 0\n{row}\n" for n, row in enumerate(rows))
            aims += (
                "  Updated atomic structure:\n x [A] y [A] z [A]\n"
                + "".join(f"  atom {row} Na\n" for row in rows)
                + "---\n"
            )
    texts = {"a.dump": dump, "HISTORY": history, "a.aims": aims}
    texts["a.xyz"] = "".join(
        f"16\ni = {t}, time = {t}.0, E = 1 cell 11.2 5.6 5.6\n"
        + "".join(f"Na {x:.4f} {y:.4f} {z:.4f}\n" for x, y, z in image.positions)
        for t, image in enumerate(images)
    )
    texts["a.csv"] = "frame,particle,type,x,y\n" + "".join(
        f"{t},{n},bead {n % 2},{x:.3f},{y + z / 3:.3f}\n"
        for t, image in enumerate(images)
        for n, (x, y, z) in enumerate(image.positions)
    )
    return [
        *([name] for name in (*kinds, *single, "XDATCAR", "a.pdb", "a.pwi", "a.h5md", "a.gsd", "near.xtc", "near.trr")),
        *(save(name, text.encode()) for name, text in texts.items()),
        *map(case, ("cif/MgO.cif", "dcd/plain.dcd", "dcd/big.dcd", "dcd/rec64.dcd")),
        save("a.dump.gz", gzip.compress(dump.encode(), mtime=0)),
        *(["near.xtc", "--topology", name] for name in ("near.tpr", "parmed.psf", "parmed.prmtop", "topol.top")),
        ["a.dump", "--group", "odd", "--index", *save("a.ndx", b"[ odd ]\n1 3 5 7\n9 11\n[ even ]\n2 4\n")],
    ]


def damaged(content, rng):
    """Half of the changes fall near the start, where the sizes are."""
    content, is_text = bytearray(content), b"\0" not in content and not content.startswith(b"\x1f")
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        place = rng.randrange(min(len(content), rng.choice([400, len(content)])) or 1)
        kind, end = (
            rng.choice(["bit", "byte", "number", "number", "number", "cut", "drop", "repeat"]),
            place + rng.choice([1, 4, 30, 200]),
        )
        if kind == "number" and is_text and (found := re.compile(rb"[-\d.]+|\w+").search(bytes(content), place)):
            content[found.start() : found.end()] = rng.choice(WORDS)
        elif kind == "number":
            content[place // 4 * 4 : place // 4 * 4 + 4] = rng.choice(INTEGERS).to_bytes(
                4, rng.choice(["big", "little"]), signed=True
            )
        elif kind in ("bit", "byte") and content:
            content[place] ^= 1 << rng.randrange(8) if kind == "bit" else rng.randrange(1, 256)
        else:
            content[place : len(content) if kind == "cut" else end] = content[place:end] * 2 * (kind == "repeat")
    return bytes(content)


def work(trials):
    """In a process of its own. It prints each trial before it begins, so a crash shows which it was."""
    import resource

    from ovito_plugin.batch.command import main

    def attempt(arguments, seed):
        analysis = ("msd",) if seed % 3 == 1 else ("pdf", "--cutoff", "0", "--bins", "4")
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
            try:
                return main([*analysis, *arguments]), said.getvalue()
            except Exception:
                return "traceback", traceback.format_exc(-2)

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000

    for seed, warming in enumerate(
        [["near.xtc", "--topology", "near.tpr"], ["a.dump"], ["a.csv"], ["a.csv"], ["a.csv"]]
    ):
        attempt(warming, seed)  # Imports, and compiles.
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    for (*before, name), seed in trials:
        print(json.dumps(["begins"]), flush=True)
        path, held = Path(f"{seed}") / name, peak()
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(damaged(Path(name).read_bytes(), random.Random(f"{name} {seed}")))
        (path.parent / "molecules.itp").write_bytes(Path("molecules.itp").read_bytes())
        faulthandler.dump_traceback_later(SECONDS, exit=True)
        status, said = attempt([*before, str(path)], seed)
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(["memory" if peak() > held + MEGABYTES else status, said[-400:]]), flush=True)
        if peak() > held + MEGABYTES:
            return


def fuzz(folder, seeds):
    """For each trial: the file, how the command ended, and what it said."""
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        trials = [(sample, seed) for sample in write_samples(folder) for seed in seeds]
    endings = []
    while len(endings) < len(trials):
        given = json.dumps(trials[len(endings) :])
        done = subprocess.run(
            [sys.executable, "-X", "faulthandler", __file__],
            input=given,
            capture_output=True,
            cwd=folder,
            errors="replace",
        )
        lines = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("[")]
        assert lines, done.stderr
        endings += [line for line in lines if line != ["begins"]]
        if lines[-1] == ["begins"]:
            places = re.findall(r'(ovito\w*/\S+", line \d+)', done.stderr)[:4]
            endings.append(["runaway" if "Timeout" in done.stderr else "crash", f"{done.returncode} {places}"])
    return [(f"{seed}/{sample[-1]}", *ending) for (sample, seed), ending in zip(trials, endings, strict=True)]


def is_bad(status, said):
    """A number that overflows is the wrong kind of warning."""
    return status not in (0, 2) or bool(re.search("warning: (overflow|invalid value|divide by zero)", said))


if __name__ == "__main__" and len(sys.argv) == 1:
    work(json.load(sys.stdin))
elif __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2])
    found = fuzz(place := Path(tempfile.mkdtemp()), range(first, first + count))
    for name, status, said in found:
        if is_bad(status, said):
            print(place / name, status, " ".join(said.split()))
    print(len(found), "files:", dict(Counter(status for _, status, _ in found)))
