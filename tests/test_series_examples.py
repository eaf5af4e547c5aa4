"""The examples of docs/series.md as they stand, LAMMPS included."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from systems import ROOT

from ovito_plugin import read_results

pytestmark = [
    pytest.mark.programs,
    pytest.mark.skipif("LAMMPS_POTENTIALS" not in os.environ, reason="Install LAMMPS, and set LAMMPS_POTENTIALS."),
]


@pytest.fixture
def example(tmp_path):
    def run(title):
        section = (ROOT / "docs" / "series.md").read_text("utf-8").split(f"### {title}\n")[1].split("\n##")[0]
        (tmp_path / "examples").symlink_to(ROOT / "examples")
        environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        script = "".join(re.findall("```sh\n(.*?)```", section, re.S))
        subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, check=True)
        return {path.name.removeprefix("results-"): read_results(path) for path in tmp_path.glob("results-*")}

    return run


def test_the_domains_grow_as_the_cube_root_of_time(example):
    exponent = example("The growth of domains")["growth"].values.loc["Fit.exponent"]
    assert exponent.reliable and abs(exponent.value - 1 / 3) < 3 * exponent.error < 0.2


def test_the_film_diffuses_faster_at_its_surfaces_and_when_hotter(example):
    results = example("Diffusion in a liquid film")
    d = results["layers"].tables["series"]["MSD.D"].to_numpy()
    assert 1.5 < d[[0, -1]].mean() / d[2:-2].mean() < 2.5
    assert 0.25 < results["arrhenius"].values.value["Fit.activation_energy"] < 0.5  # Liquid copper: about 0.4 eV.


def test_the_regions_of_slow_particles_grow_with_the_lag(example):
    lengths = example("Dynamic heterogeneity")["heterogeneity"].tables["series"]["CorrelationFunction.oz_length"]
    assert 2 < 1.15 * lengths[0] < lengths[1:].max() < 12
