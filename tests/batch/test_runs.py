"""Runs in the real world: a shared folder, a growing input, an odd environment."""

import io
import itertools
import json
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from interrupting import after_frames, interrupt
from systems import LIQUID, WATER, assert_same_folders, dump_text, gas

from ovito_plugin.batch import worker
from ovito_plugin.batch.command import main
from ovito_plugin.files import ovito_import, text_frames

SHORT = ("pdf", LIQUID, "--last-frame", "5", "--bins", "5")
FRAMES = [dump_text(gas(n, 50, (8, 8, 8)), n) for n in range(12)]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("other", [["observables", LIQUID, "--last-frame", "3"], [*SHORT[:-1], "7"]])
def test_the_slower_of_two_runs_into_one_folder_replaces_nothing(other, command, tmp_path, monkeypatch):
    theirs = {}

    def run_the_other():
        monkeypatch.undo()
        assert main([*other, "-o", str(tmp_path / "out")]) == 0
        theirs.update(files_in(tmp_path / "out"))

    command(*SHORT, "-o", tmp_path / "alone")
    after_frames(monkeypatch, 0, run_the_other)
    assert "finished meanwhile" in command(*SHORT, "-o", tmp_path / "out", status=2).err
    assert files_in(tmp_path / "out") == theirs
    assert_same_folders(tmp_path / "out.2", tmp_path / "alone")


def test_a_run_leaves_the_checkpoint_of_another(command, tmp_path, monkeypatch):
    after_frames(monkeypatch, 0, lambda: (tmp_path / "checkpoint.npz").write_bytes(b"theirs"))
    command(*SHORT, "-o", tmp_path)
    assert (tmp_path / "checkpoint.npz").read_bytes() == b"theirs"


def test_parts_of_a_killed_run_are_removed(command, tmp_path):
    for name in (
        ".checkpoint.npz.1.part",
        ".pair-density.txt.99999999-ab.part",
        f".a.txt.{os.getpid()}-ab.part",
        ".mine.part",
    ):
        (tmp_path / name).touch()
    command(*SHORT, "-o", tmp_path, "--resume")
    assert {path.name for path in tmp_path.glob(".*")} == {f".a.txt.{os.getpid()}-ab.part", ".mine.part"}


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("partial, too_large", [(0, False), (300, False), (300, True), (20, True)])
def test_a_dump_that_is_still_being_written(partial, too_large, jobs, command, tmp_path, monkeypatch):
    path, rest = tmp_path / "a.dump", "".join(FRAMES[6:])
    path.write_text("".join(FRAMES[:6]))
    expected = command("pdf", path).out
    path.write_text("".join(FRAMES[:6]) + rest[:partial])
    import_file = ovito_import.import_file

    def after_more_was_written(*arguments, **options):
        path.write_text("".join(FRAMES[:6]) + rest[:-500])
        return import_file(*arguments, **options)

    monkeypatch.setattr(ovito_import, "import_file", after_more_was_written)
    monkeypatch.setattr(text_frames, "_TOO_LARGE_TO_COPY", 0 if too_large else 10**9)
    printed = command("pdf", path, "--jobs", jobs if partial == 0 else 1)
    assert printed.out == expected
    assert ("still going" in printed.err) == bool(partial)


def test_resuming_keeps_to_the_frames_that_the_run_began_with(command, tmp_path, monkeypatch):
    path = tmp_path / "a.dump"
    path.write_text("".join(FRAMES[:6]))
    command("pdf", path, "-o", tmp_path / "whole")
    with monkeypatch.context() as patch:
        after_frames(patch, 3, interrupt)
        command("pdf", path, "-o", tmp_path / "out", status=130)
    path.write_text("".join(FRAMES))
    command("pdf", path, "-o", tmp_path / "out", "--resume")
    assert_same_folders(tmp_path / "out", tmp_path / "whole")


@pytest.mark.programs
def test_a_topology_with_workers_and_a_checkpoint_beside_a_random_py(command, tmp_path, monkeypatch, cases):
    (tmp_path / "random.py").write_text("raise SystemExit(9)")
    monkeypatch.chdir(tmp_path)
    run = ("pdf", WATER[1], "--last-frame", 9, "--bins", 20, "--select", 'ParticleType == "Ow"')
    options = ("--topology", WATER[0], "--types", "1=Ow")
    command(*run, *options, "-o", "whole")
    with monkeypatch.context() as patch:
        after_frames(patch, 3, interrupt)
        command(*run, *options, "-o", "out", status=130)
    assert "other types" in command(*run, *options, "--types", "2=Hw", "-o", "out", "--resume", status=2).err
    (tmp_path / "other.data.gz").write_bytes((tmp_path / WATER[0]).read_bytes() + b"\0")
    assert (
        "other topology"
        in command(*run, *options[2:], "--topology", "other.data.gz", "-o", "out", "--resume", status=2).err
    )
    command(*run, *options, "-o", "out", "--resume", "--jobs", 2)
    assert_same_folders(tmp_path / "out", tmp_path / "whole")
    assert json.loads((tmp_path / "out" / "results.json").read_text())["input"]["topology"] == WATER[0]


def test_an_old_checkpoint_of_a_misread_file_is_not_mixed_in(command, tmp_path, monkeypatch, cases):
    run = ("observables", cases / "flat" / "d2_xyz.dump", "-o", tmp_path)
    with monkeypatch.context() as patch:
        after_frames(patch, 3, interrupt)
        command(*run, status=130)
    with np.load(tmp_path / "checkpoint.npz") as archive:
        header, blocks = (
            json.loads(archive["header"].tobytes()),
            {n: 2 * archive[n] ** 2 for n in archive if n != "header"},
        )
    del header["extent"]
    np.savez(tmp_path / "checkpoint.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8), **blocks)
    printed = command(*run, "--resume")
    assert "starts again" in printed.err
    assert "System.rho = 0.7\n" in printed.out


@pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell and /dev/full")
@pytest.mark.parametrize(
    "ending, status, message",
    [(">&-", 2, "standard output is closed"), (">/dev/full", 1, "is full"), ("-o out <&- >&- 2>&-", 0, "")],
)
@pytest.mark.programs
def test_closed_and_full_streams(ending, status, message, tmp_path):
    line = (
        f'"{sys.executable}" -m ovito_plugin nematic "{LIQUID}" --direction-property Velocity --last-frame 0 {ending}'
    )
    done = subprocess.run(line, shell=True, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (status, bool(message))
    assert message in done.stderr
    assert (tmp_path / "out" / "results.json").exists() == (status == 0)


def test_no_binary_bytes_reach_the_terminal(command, saved):
    for name, text in (
        ("a.dump", FRAMES[0].replace("\n7 1 ", "\n7 1 \x1b[2J\x07\x9b")),
        ("a.csv", "x,y\n1,2\n\x1b[2J,3\n"),
    ):
        assert command("pdf", saved(name, text), status=2).err.strip().isprintable()
    assert command("pdf", saved("a.xyz", "1\n\nA 1 \x9b\x7f 1\n"), status=2).err.strip().isprintable()
    assert command("info", saved("a.csv", "x,y,type\n1,2,\x1b[2J\n")).out.replace("\n", "").isprintable()


def test_a_worker_does_not_wait_on_its_pipe_while_it_works(monkeypatch):
    """On Windows that wait would block the loading of SciPy."""
    events = []

    class Pipe(io.BytesIO):
        def read(self, *size):
            events.append(("read", threading.get_ident()))
            return super().read(*size)

    monkeypatch.setattr(worker, "_answer", lambda *_: events.append(("work", threading.get_ident())))
    monkeypatch.setattr(worker.signal, "signal", lambda *_: None)
    worker.serve(Pipe(2 * pickle.dumps(pickle.dumps("request"))), io.BytesIO())
    assert [kind for kind, _ in itertools.groupby(kind for kind, _ in events)] == ["read", "work"] * 2 + ["read"]
    assert {thread for _, thread in events} == {threading.get_ident()}


def test_a_file_that_is_busy_for_a_moment_and_brackets_in_a_pattern(command, tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def busy_at_first(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", busy_at_first)
    (tmp_path / "runs [old]").mkdir()
    (tmp_path / "runs [old]" / "a.dump").write_text(FRAMES[0])
    command("pdf", tmp_path / "runs [old]" / "*.dump", "-o", tmp_path / "out")
    assert not refusals
    assert (tmp_path / "out" / "pair-distribution.txt").exists()


def test_a_checkpoint_from_before_gro_velocities_were_converted(command, tmp_path, monkeypatch):
    frame = "t\n2\n" + "".join(
        f"    1AR      AR{n:5}{n:8.3f}   0.000   0.000  0.1000  0.0000  0.0000\n" for n in (1, 2)
    )
    (tmp_path / "a.gro").write_text(f"{frame}3.0 3.0 3.0\n" * 6)
    arguments = "spatial", tmp_path / "a.gro", "--property1", "Velocity", "-o", tmp_path / "out"
    after_frames(monkeypatch, 3, interrupt)
    command(*arguments, status=130)
    monkeypatch.undo()
    with np.load(tmp_path / "out" / "checkpoint.npz") as archive:
        arrays = dict(archive)
    header = {name: value for name, value in json.loads(arrays["header"].tobytes()).items() if name != "release"}
    np.savez(
        tmp_path / "out" / "checkpoint.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    )
    assert "The run starts again" in command(*arguments, "--resume").err
