"""Workers share the reading and the sums of the analyses in time, and give the serial result.

These workers answer in this process, through the same messages. `test_executors.py` has real ones.
"""

import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from systems import LIQUID, System, assert_same_folders, dump_text
from walks import SIDE, walk

from ovito_plugin import MoleculeCentersModifier, load
from ovito_plugin.batch import executor
from ovito_plugin.batch.source import Source
from ovito_plugin.files import text_frames

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")]
ANALYSES = {
    "msd": ("--remove-drift", "--drift-types", 2, "--select", "ParticleType == 1"),
    "time": ("--property1", "Velocity", "--mass-weighted"),
    "van-hove": ("--distinct", "--lag-count", 3, "--r-max", 3, "--select", "ParticleType == 2"),
    "conductivity": ("--temperature", 1),
}


def run_of(kind, frames=30, count=40):
    """A dump of shuffled rows, with image flags."""
    rng, paths, atoms, text = np.random.default_rng(0), walk(0, frames, count), np.arange(count), ""
    steps = {"restart": [*range(17), *range(11, frames)], "holes": np.delete(np.arange(frames), [4, 5, 20])}
    for t in steps.get(kind, range(frames)):
        columns = {"id": 3 * atoms + 5, "type": 1 + atoms % 2, "mass": 1.0 + atoms % 2, "q": atoms % 2 - 0.5}
        columns |= dict(zip(["vx", "vy", "vz"], np.sin(paths[t].T), strict=True))
        columns |= dict(zip(["ix", "iy", "iz"], (paths[t].T // SIDE).astype(int), strict=True))
        rows = rng.permutation(atoms[(atoms < 6) | ((atoms + t) % 19 < 7)] if kind == "gaps" else atoms)
        system = System(paths[t, rows] % SIDE, SIDE * np.eye(3), (True,) * 3)
        text += dump_text(system, 10 * t, **{name: values[rows] for name, values in columns.items()})
    return text


def assert_same_runs(command, arguments, tmp_path):
    command(*arguments, "-o", tmp_path / "serial")
    command(*arguments, "-o", tmp_path / "shared", "--jobs", 2)
    assert_same_folders(tmp_path / "shared", tmp_path / "serial")
    serial, shared = (json.loads((tmp_path / name / "results.json").read_text()) for name in ("serial", "shared"))
    assert shared["warnings"] == serial["warnings"]


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("kind", ["plain", "restart", "holes", "gaps"])
def test_the_serial_result(analysis, kind, command, requests, saved, tmp_path):
    arguments = analysis, saved("a.dump", run_of(kind)), *ANALYSES[analysis]
    if (analysis, kind) in (("time", "holes"), ("conductivity", "gaps")):
        assert command(*arguments, "--jobs", 2, status=2).err == command(*arguments, status=2).err
        return
    assert_same_runs(command, arguments, tmp_path)
    assert {name for name, *_ in requests} == {"ReadRequest", "MapRequest"}


def test_a_step_over_a_restart(command, requests, saved, tmp_path):
    assert_same_runs(command, ("msd", saved("a.dump", run_of("restart")), "--frame-step", 4), tmp_path)


def test_molecules_with_a_topology(command, requests, tmp_path):
    files = Path(LIQUID).with_name("spce.tpr"), Path(LIQUID).with_name("spce.xtc")
    arguments = "time", *files, "--molecules", "--property1", "Dipole Orientation", "--legendre", 2, "--last-frame", 30
    assert_same_runs(command, arguments, tmp_path)


@pytest.mark.parametrize("mixed", range(8, 12))
def test_rows_that_trade_places_are_noticed_wherever_a_chunk_begins(mixed, command, requests, saved):
    paths = walk(0, 24, 200, 0.05) % SIDE
    paths[mixed:] = paths[mixed:, np.random.default_rng(0).permutation(200)]
    header = f'200\nLattice="{SIDE} 0 0 0 {SIDE} 0 0 0 {SIDE}" Properties=species:S:1:pos:R:3\n'
    path = saved("a.xyz", "".join(header + "".join(f"Ar {x} {y} {z}\n" for x, y, z in frame) for frame in paths))
    assert f"Frame {mixed}: The particles change order" in command("msd", path, "--jobs", 2, status=2).err


def test_no_process_holds_the_whole_series(command, requests, monkeypatch):
    series = 201 * 864 * 24
    monkeypatch.setattr(executor, "_CHUNK_BYTES", 2**16)
    arguments = "msd", LIQUID, "--jobs", 2, "--memory-budget", 1
    command(*arguments, "--last-frame", 9)  # Imports.
    held, submit = [], executor._Processes.submit
    monkeypatch.setattr(
        executor._Processes, "submit", lambda *args: held.append(tracemalloc.get_traced_memory()[0]) or submit(*args)
    )
    tracemalloc.start()
    command(*arguments)
    tracemalloc.stop()
    assert max(held) < 0.7 * series
    assert max(max(sizes) for _, *sizes in requests) < series / 20


def test_only_the_followed_rows_are_sent_back(command, requests):
    command("msd", LIQUID, "--jobs", 2, "--select", "ParticleIdentifier <= 86")
    assert sum(size for name, _, size in requests if name == "ReadRequest") < 201 * 864 * 24 / 4


def test_workers_open_a_large_packed_input_once_and_early(command, requests, tmp_path, saved, monkeypatch):
    opened, open_source = [], Source.open
    monkeypatch.setattr(executor, "_LARGE_INPUT", 0)
    monkeypatch.setattr(Source, "open", lambda source: opened.append(len(requests)) or open_source(source))
    assert_same_runs(command, ("msd", saved("a.dump.gz", gzip.compress(run_of("plain").encode()))), tmp_path)
    assert opened == [0, 0, 1, 2]  # The serial run, the two workers, and the command.
    assert "cut off" in command("msd", saved("b.dump", run_of("plain")[:300]), "--jobs", 2, status=2).err


@pytest.mark.parametrize(
    "asked",
    [
        ("msd",),
        ("pdf", "--cutoff", 4, "--every", 10),
        ("pdf", "--cutoff", 4, "--modifier", "AtomicStrain(cutoff=4, reference_frame=7)"),
    ],
)
def test_a_large_dump_is_scanned_once(asked, command, requests, saved, tmp_path, monkeypatch):
    scans, survey = [], text_frames._survey
    monkeypatch.setattr(executor, "_LARGE_INPUT", 0)
    monkeypatch.setattr(text_frames, "_survey", lambda *given: scans.append(len(requests)) or survey(*given))
    assert_same_runs(command, (asked[0], saved("a.dump", run_of("plain")), *asked[1:]), tmp_path)
    assert len(scans) == 2 and len(requests) > max(scans) + 2  # The serial run, and the command.


@pytest.mark.parametrize("kind", ["restart", "gaps"])
def test_particles_that_count_while_they_are_selected(kind, command, requests, saved, tmp_path):
    options = "--select", "Position.Z < 5", "--while-selected", "--remove-drift", "--drift-types", 2
    assert_same_runs(command, ("msd", saved("a.dump", run_of(kind)), *options), tmp_path)


def test_molecules_are_in_a_region_while_their_centers_are(command, requests, tmp_path):
    files = Path(LIQUID).with_name("spce.tpr"), Path(LIQUID).with_name("spce.xtc")
    assert_same_runs(
        command,
        ("msd", *files, "--molecules", "--select", "Position.Z < 6", "--while-selected", "--last-frame", 12),
        tmp_path,
    )
    pipeline = load(files)
    pipeline.modifiers.append(MoleculeCentersModifier())
    inside = np.array([pipeline.compute(t).particles.positions[:, 2] < 6 for t in range(13)])
    expected = (inside[:-2] & inside[1:-1] & inside[2:]).sum() / inside[:-2].sum()
    assert np.loadtxt(tmp_path / "serial" / "survival.txt")[2, 1] == pytest.approx(expected)
