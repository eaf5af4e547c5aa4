"""Processes, a real dask cluster and checkpoints all give the serial result."""

import gzip
import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import ovito
import pytest
from interrupting import after_frames, interrupt
from ovito.io import import_file
from ovito.modifiers import AtomicStrainModifier
from systems import LIQUID, assert_same_folders, assert_same_results, dump_text, gas

from ovito_plugin import analyze
from ovito_plugin.analyses.dynamic_structure import DynamicStructure
from ovito_plugin.batch import cluster as dask_cluster
from ovito_plugin.batch import executor, worker
from ovito_plugin.engines.time.displacements import SquaredDisplacements

pytestmark = pytest.mark.programs
RUN = (
    "spatial",
    LIQUID,
    "--property1",
    "c_pe",
    "--direct-summation",
    "--grid-spacing",
    "0.5",
    "--reciprocal-method",
    "exact",
    "--last-frame",
    "79",
)


WAVES = ("fqt", LIQUID, "--currents", "--q-max", "3", "--last-frame", "19")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    from ovito_plugin.batch.command import main

    folder = tmp_path_factory.mktemp("serial")
    with mock.patch("ovito_plugin.output.plots.plot", lambda output, path, *look: path.touch()):
        assert main([*RUN, "-o", str(folder)]) == 0
    return folder


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_jobs(command, serial, tmp_path, samples):
    command(*RUN, "--jobs", 2, "-o", tmp_path)
    assert not samples  # None in this process.
    assert_same_folders(tmp_path, serial)


def test_the_sums_of_fqt_are_spread(command, tmp_path, monkeypatch):
    command(*WAVES, "-o", tmp_path / "serial")
    monkeypatch.delattr(DynamicStructure, "sample")
    assert "one process" not in command(*WAVES, "--jobs", 2, "-o", tmp_path / "jobs").err
    assert_same_folders(tmp_path / "jobs", tmp_path / "serial")


def when_asked(monkeypatch, pool, kind, count, action):
    """Act once, just after the pool got so many requests of this kind."""
    kinds, submit = [], pool.submit

    def watched(self, request):
        answer = submit(self, request)
        kinds.append(type(pickle.loads(request)))
        if kinds[-1] is kind and kinds.count(kind) == count:
            action(self)
        return answer

    monkeypatch.setattr(pool, "submit", watched)


@pytest.fixture
def motion(tmp_path, monkeypatch):
    """On a plain dump. Once the command has its index, a frame that is not asked for would stop any other scan."""
    text, path, read = gzip.decompress(Path(LIQUID).read_bytes()), tmp_path / "a.dump", executor.Executor.read

    def damaging(*arguments, **options):
        with path.open("r+b") as file:
            file.seek(text.index(b"ITEM: TIMESTEP", int(0.9 * len(text))))
            file.write(b"?")
        return read(*arguments, **options)

    path.write_bytes(text)
    monkeypatch.setattr(executor, "_LARGE_INPUT", 0)
    monkeypatch.setattr(executor.Executor, "read", damaging)
    return "msd", path, "--remove-drift", "--last-frame", 170


def test_an_analysis_in_time_loses_nothing_with_its_workers(command, motion, tmp_path, monkeypatch):
    killed = []

    def kill(pool):
        killed.append(next(child for child in pool._children if child.poll() is None))
        killed[-1].kill()

    command(*motion, "-o", tmp_path / "serial")
    when_asked(monkeypatch, executor._Processes, worker.ReadRequest, 12, kill)
    when_asked(monkeypatch, executor._Processes, worker.MapRequest, 9, kill)
    monkeypatch.delattr(SquaredDisplacements, "_sums")
    command(*motion, "--jobs", 2, "-o", tmp_path / "jobs")
    assert [child.returncode for child in killed] == [-signal.SIGKILL] * 2
    assert_same_folders(tmp_path / "jobs", tmp_path / "serial")


def test_a_mistake_found_by_a_worker_is_one_line(command, tmp_path):
    frames = [dump_text(gas(n, 20, (8, 8, 8)), n, **({} if n == 3 else {"a": np.ones(20)})) for n in range(5)]
    (tmp_path / "a.dump").write_text("".join(frames))
    (line,) = command("spatial", tmp_path / "a.dump", "--property1", "a", "-j", 2, status=2).err.splitlines()
    assert "Frame 3: There is no particle property 'a'" in line


def without_ovito(folder):
    """An environment for `python -S` that has all our packages but OVITO and this one."""
    folder.mkdir()
    for path in Path(np.__file__).parents[1].iterdir():
        if "ovito" not in path.name.lower():
            (folder / path.name).symlink_to(path)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    probe = "import importlib.util as u; assert not (u.find_spec('ovito') or u.find_spec('ovito_plugin'))"
    subprocess.run([sys.executable, "-S", "-c", probe], env=environment, cwd=folder, check=True)
    return environment


@pytest.fixture
def cluster(tmp_path):
    """A bare scheduler and two workers, as separate programs on 127.0.0.1. Gives a client and the programs."""
    from distributed import Client

    def start(*arguments, python=(sys.executable,), **options):
        program = [*python, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        program += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        return subprocess.Popen(program, stderr=subprocess.DEVNULL, cwd=tmp_path, **options)

    bare = {"python": (sys.executable, "-S"), "env": without_ovito(tmp_path / "site")}
    programs = [start("scheduler", "--port", "0", **bare)]
    programs += [start("worker", "--no-nanny", "--nthreads", n) for n in "12"]
    try:
        wait_until((tmp_path / "scheduler.json").exists)
        with Client(scheduler_file=tmp_path / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, programs
    finally:
        for program in programs:
            program.kill()
            program.wait()


def test_a_series_on_a_cluster_and_on_processes(command, cluster, tmp_path):
    asked = "pdf", LIQUID, "--auto", "--every", 2, "--last-frame", 15
    command(*asked, "-o", tmp_path / "here")
    for name, where in ("cluster", ("--scheduler", cluster[0].scheduler.address)), ("processes", ("--jobs", 2)):
        command(*asked, *where, "-o", tmp_path / name)
        assert_same_folders(tmp_path / name, tmp_path / "here")
        assert_same_folders(tmp_path / name / "frames-14-15", tmp_path / "here" / "frames-14-15")


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(command, serial, cluster, tmp_path, monkeypatch, samples):
    client, (scheduler, *workers) = cluster
    after_frames(monkeypatch, 12, workers[1].kill)
    command(*RUN, "--scheduler", client.scheduler.address, "-o", tmp_path / "out")
    assert workers[1].wait(5) == -signal.SIGKILL
    assert len(client.nthreads()) == 1
    assert not samples
    assert_same_folders(tmp_path / "out", serial)

    command(*WAVES, "-o", tmp_path / "here")
    monkeypatch.delattr(DynamicStructure, "sample")
    command(*WAVES, "--scheduler", client.scheduler.address, "-o", tmp_path / "there")
    assert_same_folders(tmp_path / "there", tmp_path / "here")

    after_frames(monkeypatch, 3, scheduler.kill)
    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 2)
    address = client.scheduler.address
    client.close()
    (line,) = command(*RUN, "--scheduler", address, "-o", tmp_path / "lost", status=1).err.splitlines()
    assert "connection to the scheduler" in line
    assert (tmp_path / "lost" / "checkpoint.npz").exists()


@pytest.mark.parametrize("kind", [worker.ReadRequest, worker.MapRequest])
def test_an_analysis_in_time_on_a_cluster_that_loses_a_worker(kind, command, motion, cluster, tmp_path, monkeypatch):
    client, (_, *workers) = cluster
    command(*motion, "-o", tmp_path / "serial")
    when_asked(monkeypatch, dask_cluster.Cluster, kind, 12, lambda _: workers[1].kill())
    monkeypatch.delattr(SquaredDisplacements, "_sums")
    command(*motion, "--scheduler", client.scheduler.address, "-o", tmp_path / "there")
    assert workers[1].wait(5) == -signal.SIGKILL
    assert_same_folders(tmp_path / "there", tmp_path / "serial")


def test_runs_sessions_and_modifiers_in_real_workers(command, cluster, tmp_path):
    pipeline, sessions = import_file(LIQUID), [tmp_path / f"{n}.ovito" for n in range(3)]
    pipeline.modifiers.append(strain := AtomicStrainModifier(cutoff=1.5, use_frame_offset=True))
    pipeline.add_to_scene()
    for strain.frame_offset, path in zip((-1, -2, 1), sessions, strict=True):
        ovito.scene.save(str(path))
    options = "--modifier", "ComputeProperty(output_property='a', expressions=['ShearStrain^2'])", "--property1", "a"
    for given in (sessions[0],), (*sessions, "--runs"):
        given = "spatial", *given, *options, "--last-frame", 7, "--grid-spacing", 1, "--overwrite"
        command(*given, "-o", tmp_path / "serial")
        for where in ("--jobs", 2), ("--scheduler", cluster[0].scheduler.address):
            command(*given, *where, "-o", tmp_path / "shared")
            assert_same_folders(tmp_path / "shared", tmp_path / "serial")
    del ovito.scene.pipelines[:]


def test_a_cluster_is_sent_the_frames_of_a_pipeline(cluster, samples):
    options = {"property1": "c_pe", "last_frame": 9, "grid_spacing": 0.2}
    found = analyze("spatial", import_file(LIQUID), scheduler=cluster[0].scheduler.address, **options)
    assert not samples
    assert_same_results(found, analyze("spatial", LIQUID, **options), 1e-10)


def test_no_scheduler(command, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        printed = command(*RUN, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}", status=2)
    assert "No dask scheduler answers" in printed.err


@pytest.fixture
def interrupted(command, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        after_frames(patch, 33, interrupt)
        assert "33 of 80 frames are done" in command(*RUN, "-o", tmp_path / "out", status=130).err
    return tmp_path / "out"


def test_resume_does_only_the_rest_even_from_a_moved_input(command, serial, interrupted, tmp_path, samples):
    moved = shutil.copy(LIQUID, tmp_path)
    assert "--resume" in command(*RUN, "-o", interrupted, status=2).err
    command("spatial", moved, *RUN[2:], "-o", interrupted, "--resume")
    assert len(samples) == 80 - 33
    assert_same_folders(interrupted, serial)
    assert not (interrupted / "checkpoint.npz").exists()


def test_resume_refuses_another_run(command, interrupted, tmp_path):
    resume = ("-o", interrupted, "--resume")
    assert "other neighbor_bins (50, now 51)" in command(*RUN, "--neighbor-bins", 51, *resume, status=2).err
    assert "other pbc" in command(*RUN, "--pbc", "xy", *resume, status=2).err
    (tmp_path / "other.dump").write_text(
        "".join(dump_text(gas(n, 9, (8, 8, 8)), n, c_pe=np.ones(9)) for n in range(80))
    )
    assert "other input files" in command("spatial", tmp_path / "other.dump", *RUN[2:], *resume, status=2).err

    path = interrupted / "checkpoint.npz"
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"format_version": 99}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert "format version 99" in command(*RUN, *resume, status=2).err
    path.write_bytes(path.read_bytes()[:2000])
    assert "damaged" in command(*RUN, *resume, status=2).err


@pytest.mark.parametrize("ending, options", [("SIGKILL", []), ("SIGTERM", ["--jobs", "2"])])
def test_resume_after_a_signal(ending, options, command, serial, tmp_path):
    program = subprocess.Popen(
        [sys.executable, "-m", "ovito_plugin", *RUN, *options, "-o", tmp_path], stderr=subprocess.PIPE
    )
    wait_until((tmp_path / "checkpoint.npz").exists)
    program.send_signal(getattr(signal, ending))
    # This returns only when the workers, which share the pipe, have gone too.
    assert b"Traceback" not in program.communicate(timeout=30)[1]
    assert program.returncode != 0
    command(*RUN, "-o", tmp_path, "--resume")
    assert_same_folders(tmp_path, serial)
