import gc
import itertools
import lzma
import os
import pickle
import shutil
import tarfile
from pathlib import Path

import ovito  # noqa: F401  (before anything that might load Qt)
import pytest
from hypothesis import HealthCheck, settings

from ovito_plugin.analyses import spatial
from ovito_plugin.batch import executor, worker
from ovito_plugin.batch.command import main
from ovito_plugin.core.averaging import Average

settings.register_profile(
    "seeded", derandomize=True, max_examples=8, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=30)
settings.load_profile("seeded")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Each process that a test starts would compile our source again.
gc.set_threshold(50_000)  # The libraries' many objects make each search for garbage slow.


@pytest.fixture
def samples(monkeypatch):
    """A list that grows by one for each frame that is sampled."""
    calls, sample = [], spatial.SpatialCorrelation.sample
    monkeypatch.setattr(spatial.SpatialCorrelation, "sample", lambda *args: calls.append(1) or sample(*args))
    return calls


@pytest.fixture(autouse=True)
def pictures(request, monkeypatch):
    """Drawing takes most of a short run's time, so the command's pictures are empty unless a test is marked `drawn`."""
    if not request.node.get_closest_marker("drawn"):
        monkeypatch.setattr(
            "ovito_plugin.output.plots.plot", lambda output, path, *look: isinstance(path, Path) and path.touch()
        )


@pytest.fixture
def command(capsys):
    """Run ovito-correlate in this process, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    """The folder tests/data/cases, unpacked."""
    folder = tmp_path_factory.mktemp("data") / "cases"
    shutil.copytree(Path(__file__).parent / "data" / "cases", folder)
    for packed in folder.rglob("*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
        packed.unlink()
    return folder


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        path = tmp_path / "données été" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def requests(monkeypatch):
    """Each is answered by one of two workers in turn, and is listed with the sizes of the messages."""
    seen, workers = [], [{}, {}]

    def submit(self, request):
        answer = pickle.dumps(worker._answer(asked := pickle.loads(request), workers[len(seen) % 2]))
        seen.append((type(asked).__name__, len(request), len(answer)))
        return lambda: answer

    monkeypatch.setattr(executor._Processes, "submit", submit)
    monkeypatch.setattr(executor._Processes, "share", lambda _, index: worker._answer(pickle.loads(index), {}))
    return seen


@pytest.fixture
def interrupt(monkeypatch):
    """Sets off Ctrl-C, once, as the n-th frame from now is added to an average."""

    def arm(n):
        added, calls = Average.added, itertools.count(1)

        def interrupted(*arguments):
            if next(calls) == n:
                raise KeyboardInterrupt
            return added(*arguments)

        monkeypatch.setattr(Average, "added", interrupted)
        return calls

    return arm


@pytest.fixture
def short_bursts(monkeypatch):
    """For tests of memory. Bursts of frames grow as fast as the clock allows, so a low limit keeps that out."""
    monkeypatch.setattr("ovito_plugin.host.reading.read_ahead.frames_at_once", lambda particles: 2)


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A folder for each run of tests/writers.py."""
    if "WRITTEN" in os.environ:
        return Path(os.environ["WRITTEN"])
    folder = tmp_path_factory.mktemp("written")
    with tarfile.open(Path(__file__).parent / "data" / "writers.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder
