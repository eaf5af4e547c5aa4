"""Every analysis on extreme systems, in other units, and beyond its limits."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import (
    LIQUID,
    ONLY_3D,
    RODS,
    System,
    assert_same_tables,
    compute,
    elements_for,
    gas,
    grid_of,
    quaternions,
    random_system,
    refused,
    trajectory,
)

from ovito_plugin import LayerBondOrderModifier, PairDistributionModifier
from ovito_plugin.host.base import COMMANDS

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


def settings_in(unit):
    return {
        "spatial": {"grid_spacing": 0.7 * unit, "direct_summation": True, "neighbor_cutoff": 4 * unit},
        "map": {"grid_spacing": 0.7 * unit, "property1": "Velocity", "vector_part": "transverse"},
        "pdf": {"cutoff": 4 * unit, "r_min": unit, "depth_axis": "b", "layers_hkl": (2, 1, 0)},
        "sq": {"q_max": 6 / unit},
        "total-scattering": {"cutoff": 3 * unit, "q_max": 6 / unit, "weighting": "neutron"},
        "orientation": {"cutoff": 4 * unit, "bins": 8, "axis": "x"},
        "nematic": {"axis": "x"},
        "smectic": {},
        "bond-order": {},
        "steinhardt": {},
        "density": {"tracker_wavenumbers": (1, 0, 0), "bins": (4, 4, 1)},
        "observables": {},
        "msd": {},
        "time": {},
        "van-hove": {"r_max": 3 * unit, "overlap_distance": 0.3 * unit, "distinct": True, "lag_count": 2},
        "fqt": {"q_max": 4 / unit, "currents": True},
        "conductivity": {"temperature": 1.0},
        "lifetime": {"cutoff": unit},
        "dielectric": {"temperature": 1 / unit, "units": "reduced"},
    }


@pytest.mark.slow
@pytest.mark.parametrize("pbc", [(True, True, True), (True, False, False), (True, False)])
@pytest.mark.parametrize("name", COMMANDS)
def test_meters_give_the_same_curves(name, pbc):
    system = random_system(0, 80, pbc := (*pbc, False)[:3] if name in ONLY_3D else pbc)
    paths = system.positions + np.cumsum(np.random.default_rng(0).normal(0, 0.1, (12, 80, system.dim)), axis=0)
    results = []
    for unit in 1.0, 1e-10:
        properties = {
            "Orientation": [quaternions(0, 80)] * 12,
            "Velocity": unit * paths,
            "Charge": (-1.0) ** np.arange(80),
            "Radius": np.full(80, unit / 2),
            "Molecule_Identifier": 1 + np.arange(80) // 2,
            **elements_for(name, 80),
        }
        frames = trajectory(unit * paths, unit * system.vectors, pbc=pbc, **properties)
        result = compute(frames, COMMANDS[name](**settings_in(unit)[name]), frame=1)
        outputs = {key: np.array(table.y) for key, table in result.tables.items()}
        for key in [key for key in outputs if key.endswith("-vectors")]:  # Its columns have different dimensions.
            outputs[key], outputs[f"{key} count"] = outputs[key].T
        outputs |= {key: grid_of(result, key) for key in result.grids}
        results.append(outputs | {key: np.array(v) for key, v in result.attributes.items() if not isinstance(v, str)})
    assert results[0]
    for key, expected in results[0].items():
        found = results[1][key]
        # Equal but for a whole power of the unit.
        sizes = [np.abs(np.nan_to_num(values)).max() for values in (found, expected)]
        power = round(np.log10(sizes[0] / sizes[1]) / 10) if sizes[1] else 0
        assert_allclose(found / 1e10**power, expected, rtol=1e-6, atol=1e-7 * sizes[1], err_msg=key)


def uneven_systems():
    rng, periodic = np.random.default_rng(0), (True,) * 3
    tilted = np.array([[12.0, 0, 0], [12 * 300, 12, 0], [-12 * 170, 12 * 40, 12]])
    return {
        "droplet": System(rng.normal(0, 5, (3000, 3)), 1e6 * np.eye(3), periodic),
        "needle": gas(0, 3000, (1e5, 0.2, 0.3)),
        "tilted": System(12 * rng.random((3000, 3)), tilted, periodic),
        "one point": System(np.ones((3000, 3)), 12 * np.eye(3), periodic),
    }


@pytest.mark.slow
@pytest.mark.uneven
@pytest.mark.parametrize("kind", uneven_systems())
@pytest.mark.parametrize("name", [name for name in COMMANDS if hasattr(COMMANDS[name](), "average_frames")])
def test_uneven_systems_give_a_result_or_a_reason(name, kind):
    system = uneven_systems()[kind]
    data = system.data(Orientation=quaternions(0, 3000), **elements_for(name, 3000))
    settings = {
        "spatial": {"direct_summation": True, "grid_spacing": system.width / 9},
        "map": {"grid_spacing": system.width / 9, "extent": 0.4 * system.width},
        "total-scattering": {"cutoff": 5},
        "sq": {"q_max": 40 / system.volume ** (1 / 3)},
    }
    if kind in ("needle", "tilted"):
        settings["spatial"]["grid_spacing"], settings["map"] = 1e3, {"grid_spacing": 1e3}
    modifier = COMMANDS[name](**settings.get(name, {}))
    if name in ("bond-order", "steinhardt") and kind == "one point":
        with refused("same place"):
            compute(data, modifier)
        return
    result = compute(data, modifier)
    values = [np.array(table.y) for table in result.tables.values()] + [grid_of(result, key) for key in result.grids]
    values += [np.array(value) for value in result.attributes.values() if not isinstance(value, str)]
    assert any(np.isfinite(array).any() for array in values)
    assert not any(np.isinf(array).any() for array in values)


@pytest.mark.parametrize("name", ["bond-order", "sq", "pdf"])
def test_a_very_tilted_basis_of_the_same_lattice(name):
    system = gas(0, 500, (8, 8, 8))
    tilted = System(system.positions, np.array([[1, 0, 0], [3000, 1, 0], [-170, 40, 1]]) @ system.vectors, system.pbc)
    one, other = (compute(s.data(), COMMANDS[name]()) for s in (system, tilted))
    assert_same_tables(one, other, 1e-6)
    assert dict(one.attributes) == pytest.approx(dict(other.attributes), nan_ok=True)


def test_in_a_needle_a_particles_own_images_are_its_neighbors():
    psi = compute(gas(0, 2000, (1e-6, 1e5)).data(), LayerBondOrderModifier()).particles["Psi6"]
    assert_allclose(psi[...], [[1, 0]] * 2000, atol=1e-6)


def test_too_many_particles_at_one_point():
    with refused("so crowded"):
        compute(System(np.ones((1_500_000, 3)), 1e3 * np.eye(3), (True,) * 3).data(), PairDistributionModifier())


REFUSED = [
    ("spatial", LIQUID, "--grid-spacing", "0.015"),  # Within the fixed limit, but not within the cap.
    ("spatial", LIQUID, "--direct-summation", "--neighbor-cutoff", "1e4"),
    ("spatial", LIQUID, "--neighbor-bins", "1000001"),
    ("pdf", LIQUID, "--cutoff", "1e9", "--layers-hkl", "0", "0", "3"),
    ("pdf", LIQUID, "--type-property", "Particle Identifier"),
    ("sq", LIQUID, "--q-max", "1e4"),
    ("map", LIQUID, "--q-max", "1e3"),
    ("map", LIQUID, "--grid-spacing", "0.015", "--extent", "0.1"),
    ("fqt", LIQUID, "--q-max", "1e4"),
    ("fqt", LIQUID, "--q-max", "1e6", "--direction-hkl", "1", "0", "0"),
    ("fqt", LIQUID, "--q-bins", "1000000"),
    ("van-hove", LIQUID, "--bins", "1000000"),
    ("van-hove", LIQUID, "--distinct", "--r-max", "100"),
    ("orientation", RODS, "--bins", "100000", "--value-bins", "100000"),
    ("smectic", RODS, "--max-hkl", "500"),
    ("bond-order", RODS, "--ranks", "65"),
    ("density", RODS, "--bins", "1000", "1000", "1000"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.programs
def test_requests_beyond_the_limits_are_refused_under_a_memory_cap():
    code = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
from ovito_plugin.batch.command import main
print(*(main(arguments) for arguments in {REFUSED!r}))
"""
    environment = {"OVITO_THREAD_COUNT": "2", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.stdout.split() == ["2"] * len(REFUSED), done.stderr
    assert "for the memory here" in done.stderr
