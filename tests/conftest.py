import ovito  # noqa: F401  (before anything that might load Qt)
import pytest
from hypothesis import HealthCheck, settings

from ovito_plugin.analyses import spatial
from ovito_plugin.batch.command import main

settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def samples(monkeypatch):
    """A list that grows by one for each frame that is sampled."""
    calls, sample = [], spatial.SpatialCorrelation.sample
    monkeypatch.setattr(spatial.SpatialCorrelation, "sample", lambda *args: calls.append(1) or sample(*args))
    return calls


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
