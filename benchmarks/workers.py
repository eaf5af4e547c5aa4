"""The gain of two workers on a dump, and a model of the gain of more, from the times that each side is busy.

python benchmarks/workers.py FOLDER

The folder is that of jobs.py. The command's own process sees every frame, so its work does not shrink:
time = start + the greater of (its work, the workers' work / their number).

With strace, it also counts the bytes of the dump that each process reads or maps.
"""

import contextlib
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from jobs import ours, seconds
from water_runs import water_run

from ovito_plugin.batch import executor
from ovito_plugin.batch.command import main

CASES = {
    "msd of the oxygens": ["msd", "md.dump", "--select", "Mass>10"],
    "msd of all atoms": ["msd", "md.dump"],
    "van-hove of the oxygens": ["van-hove", "md.dump", "--select", "Mass>10", "--q", "2"],
}


def shares(arguments):
    """The time until the first frames come. From then on: this process's CPU time, and the workers' busy time."""
    submit, marks, busy = executor._Processes.submit, [], []

    def watched(pool, request):
        receive = submit(pool, request)

        def received():
            message = receive()
            marks.append((time.perf_counter(), time.process_time()))
            before = time.thread_time()
            busy.append((pickle.loads(message).seconds, time.thread_time() - before))
            return message

        return received

    executor._Processes.submit, start = watched, time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main([*arguments, "--jobs", "2"]) == 0
    executor._Processes.submit = submit
    theirs, watching = map(sum, zip(*busy, strict=True))
    return marks[0][0] - start, time.process_time() - marks[0][1] - watching, theirs


def bytes_read(arguments):
    """By process, the command's first. Its threads are counted with it."""
    with tempfile.NamedTemporaryFile("r") as log:
        calls = "trace=read,pread64,mmap,clone,clone3"
        subprocess.run(
            ["strace", "-ffy", "-s0", "-e", calls, "-o", log.name, *ours(arguments)], check=True, capture_output=True
        )
        owners, counts, dump = {}, Counter(), re.escape(str(Path("md.dump").resolve()))
        for path in sorted(Path(log.name).parent.glob(f"{Path(log.name).name}.*"), key=lambda p: int(p.suffix[1:])):
            text, owner = path.read_text(), owners.get(path.suffix[1:], path.suffix[1:])
            owners |= dict.fromkeys(re.findall(r"CLONE_THREAD.* = (\d+)", text), owner)
            sizes = re.findall(rf"read\w*\(\d+<{dump}>.* = (\d+)|mmap\(NULL, (\d+),.*<{dump}>", text)
            counts[owner] += sum(int(read or mapped) for read, mapped in sizes)
            path.unlink()
    return [count for count in counts.values() if count]


os.chdir(folder := water_run(Path(sys.argv[1]).resolve(), 24_000, 1000))
for case, arguments in CASES.items():
    seconds(ours([*arguments, "--last-frame", "20"]), folder)
    one, two = (min(seconds(ours([*arguments, "--jobs", jobs]), folder) for _ in range(2)) for jobs in "12")
    start, own, theirs = shares(arguments)
    model = "   ".join(f"{n}: {start + max(own, theirs / n):.1f} s" for n in (2, 8, 64))
    print(f"{case:24} one process {one:.1f} s   two workers {two:.1f} s   {one / two:.2f} times faster")
    print(
        f"{'':24} start {start:.1f} s   own work {own:.1f} s   workers' {theirs:.1f} s   by the model, {model}",
        flush=True,
    )
for jobs in "248" if shutil.which("strace") else "":
    counts = bytes_read([*CASES["msd of the oxygens"], "--jobs", jobs])
    print(
        f"--jobs {jobs}, as shares of the file:", *(f"{count / Path('md.dump').stat().st_size:.3f}" for count in counts)
    )
