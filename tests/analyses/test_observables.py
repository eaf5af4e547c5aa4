"""The system observables, and the three forms in which the command gives scalars."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.vis import ParticlesVis
from scipy.spatial.transform import Rotation
from systems import DATA, LIQUID, RODS, assert_same_folders, compute, gas, liquid, random_system, refused

from ovito_plugin import CorrelationWarning
from ovito_plugin import SystemObservablesModifier as Observables
from ovito_plugin.host.base import COMMANDS

Shape, PI = ParticlesVis.Shape, np.pi


def observed(data, **settings):
    attributes = compute(data, Observables(**settings)).attributes
    return {name.removeprefix("System."): value for name, value in attributes.items() if name.startswith("System.")}


@pytest.mark.parametrize("dim", [2, 3])
def test_a_bare_system_has_only_density_and_size(dim):
    system = random_system(0, 40, (True,) * dim)
    faces = [np.delete(system.vectors, axis, axis=0) for axis in range(dim)]
    distances = [system.volume / np.sqrt(np.linalg.det(face @ face.T)) for face in faces]
    expected = {"rho": 40 / system.volume} | dict(zip(["L_X", "L_Y", "L_Z"], distances, strict=False))
    assert observed(system.data()) == pytest.approx(expected)


@pytest.mark.parametrize(
    "shape, size, volume, area",
    [
        (Shape.Sphere, 0.5, PI / 6, PI / 4),
        (Shape.Circle, 0.5, PI / 6, PI / 4),
        (Shape.Sphere, (0.5, 0.25, 1.5), PI / 4, PI / 8),
        (Shape.Box, 0.5, 1, 1),
        (Shape.Box, (0.5, 0.25, 1.5), 1.5, 0.5),
        (Shape.Cylinder, (0.5, 0.5, 3), 3 * PI / 4, 3),
        (Shape.Spherocylinder, (0.5, 0.5, 3), 3 * PI / 4 + PI / 6, 3 + PI / 4),
    ],
)
@pytest.mark.parametrize("by_type", [False, True])
def test_packing_fractions(shape, size, volume, area, by_type):
    for dim, each in (3, volume), (2, area):
        sizes = {"Aspherical_Shape": [size] * 7} if np.ndim(size) else {} if by_type else {"Radius": [size] * 7}
        data = gas(0, 7, (10,) * dim).data(Particle_Type=[1] * 7, **sizes)
        if by_type:
            kind = data.particles_.particle_types_.type_by_id_(1)
            kind.shape, kind.radius = shape, 0.5
        else:
            data.particles.vis.shape = shape
        assert observed(data)["packing_fraction"] == pytest.approx(7 * each / 10**dim)


def test_the_rods_and_particles_without_a_size():
    values = observed(RODS)
    assert values["packing_fraction"] == pytest.approx(values["rho"] * PI / 2)
    with pytest.warns(CorrelationWarning, match="packing fraction is left out: 1 particle"):
        assert "packing_fraction" not in observed(gas(0, 2, (9, 9, 9)).data(Radius=[0, 1]))


def test_energy_and_state():
    data = liquid()
    data.attributes["Temp"] = 0.75
    values, energy = (
        observed(data, energy_property="c_pe", temperature="Temp", pressure=1.5, boltzmann_constant=4),
        np.array(data.particles["c_pe"]),
    )
    assert [values[name] for name in ("E", "varE", "T", "p", "Z")] == pytest.approx(
        [energy.mean(), energy.var(), 0.75, 1.5, 0.5 / 0.8442]
    )
    assert observed(gas(0, 2, (9, 9, 9)).data(Potential_Energy=[1, 3]), pressure="2").keys() & {"E", "p", "T", "Z"} == {
        "E",
        "p",
    }
    with pytest.warns(CorrelationWarning, match="temperature is left out.*Did you mean 'Temp'"):
        assert "Z" not in observed(data, temperature="temp", pressure=1)
    with refused("Did you mean 'c_pe'"):
        observed(data, energy_property="pe")
    with refused("temperature is 0"):
        observed(data, temperature=0, pressure=1)


def test_orientation_drift():
    stored = np.array([[0.5, 0.5, 0.5, 0.5], [0.5, 0, 0.25, 1], [0.75, 0.25, 0, 0], [0, 0, 0, 0]])
    matrices = Rotation.from_quat(stored[:3]).as_matrix() * (stored[:3] ** 2).sum(axis=1)[:, None, None]
    drift = ((matrices.transpose(0, 2, 1) @ matrices - np.eye(3)) ** 2).sum(axis=(1, 2))
    with pytest.warns(CorrelationWarning, match="1 particle.*all-zero quaternion"):
        values = observed(gas(0, 4, (1, 1, 1)).data(Orientation=stored))
    assert [values["orientation_drift" + end] for end in ("", ".min", ".max")] == pytest.approx(
        [drift.mean(), 0, drift.max()]
    )
    assert values["rho"] == pytest.approx(4)


@pytest.mark.parametrize(
    "analysis, path, name",
    [
        ("nematic", RODS, "Nematic.P2"),
        ("smectic", RODS, "Smectic.tau"),
        ("bond-order", DATA / "disks_2d.dump.gz", "BondOrder.psi6"),
        ("observables", RODS, "System.orientation_drift"),
    ],
)
def test_printed_as_a_series_and_as_an_average(analysis, path, name, command, tmp_path):
    printed = command(analysis, path, "--last-frame", 2, "-o", tmp_path).out
    singles = [compute(path, COMMANDS[analysis](), frame=frame).attributes[name] for frame in range(3)]
    header = (tmp_path / "time-series.txt").read_text().splitlines()[0].split()[1:]
    series = np.loadtxt(tmp_path / "time-series.txt")
    assert_allclose(series[:, [0, header.index(name)]].T, [range(3), singles])
    assert (tmp_path / "time-series.png").exists()
    attributes = json.loads((tmp_path / "results.json").read_text())["attributes"]
    assert attributes[name] == pytest.approx(np.mean(singles), rel=1e-9, abs=0)
    assert attributes[name + ".Error"] == pytest.approx(np.std(singles, ddof=1) / np.sqrt(3), rel=1e-9, abs=0)
    value, error = map(float, re.search(rf"{name} = (\S+) \+- (\S+)", printed).groups())
    assert error == pytest.approx(attributes[name + ".Error"], rel=0.05, abs=0)
    assert abs(value - attributes[name]) <= error / 20


@pytest.mark.programs
def test_workers_give_the_same_series(command, tmp_path):
    for jobs in 1, 2:
        command(
            "observables",
            LIQUID,
            "--energy-property",
            "c_pe",
            "--last-frame",
            20,
            "-j",
            jobs,
            "-o",
            tmp_path / str(jobs),
        )
    assert_same_folders(tmp_path / "1", tmp_path / "2")
