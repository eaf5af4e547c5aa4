"""`--session`. `.ci/desktop` opens such sessions in OVITO Basic itself."""

import json

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from ovito.io import import_file
from systems import LIQUID, RODS, ROOT, SPCE, compute, gas, pipeline_of, random_system

from ovito_plugin import analyze
from ovito_plugin.batch.session import write_dump
from ovito_plugin.host.base import COMMANDS
from ovito_plugin.host.publishing.grids import with_planes
from ovito_plugin.host.read_back import results_in

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


def opened(folder):
    content = (folder / "results.ovito").read_bytes()
    for word in "Python", "ovito_plugin":
        assert word.encode() not in content and word.encode("utf-16-be") not in content
    ovito.scene.load(str(folder / "results.ovito"))
    found = [pipeline.compute() for pipeline in ovito.scene.pipelines]
    del ovito.scene.pipelines[:], ovito.scene.viewports.active_vp.overlays[:]
    return found


@pytest.mark.programs
def test_a_map_with_its_particles_while_the_users_scene_stays(tmp_path):
    (own := pipeline_of(LIQUID)).add_to_scene()
    result = analyze("map", list(SPCE), last_frame=1, grid_spacing=1, session=True, output=tmp_path)
    assert ovito.scene.pipelines[-1] is own
    data, *pictures = opened(tmp_path)
    assert (data.particles.count, data.particles.bonds.count, len(pictures)) == (648, 432, 2)
    assert data.tables["correlation-by-axis"].axis_label_x == "Distance r (Å)"
    assert_allclose(data.grids["correlation-map"]["C"], result.grids["correlation-map"].values.ravel("F"))
    for picture in pictures:
        (grid,) = picture.grids.values()
        assert grid.vis.enabled and grid.domain[0, 3] > data.particles.positions[:, 0].max()
    files = json.loads((tmp_path / "results.json").read_text("utf-8"))["files"]
    assert {"results.ovito", "structure-map.dump", "correlation-map-plane.dump"} <= set(files)
    analyze("pdf", LIQUID, last_frame=1, output=tmp_path, overwrite=True)
    assert not [*tmp_path.glob("*.ovito"), *tmp_path.glob("*.dump")]


@pytest.mark.programs
def test_values_by_particle_vectors_and_verdicts(command, tmp_path):
    command("steinhardt", LIQUID, "--first-frame", 3, "--last-frame", 4, "--session", "-o", tmp_path / "a")
    expected = compute(LIQUID, COMMANDS["steinhardt"](), frame=3).particles
    assert_allclose(opened(tmp_path / "a")[0].particles["q6"], expected["q6"])
    result = analyze("nematic", RODS, session=True, output=tmp_path / "b")
    attributes = opened(tmp_path / "b")[0].attributes
    assert len(result.values) > 3 and all(attributes[name] == row.value for name, row in result.values.iterrows())
    result = analyze("msd", LIQUID, last_frame=12, session=True, output=tmp_path / "c")
    attributes = opened(tmp_path / "c")[0].attributes
    assert attributes["MSD.D.Unreliable"] == result.values.reason["MSD.D"] != ""
    assert attributes["Warning.1"] == result.warnings[0].message


def by_distance(grid):
    """For each column, moments of the voxels' distances from zero, which turning the cell does not change."""
    places = (np.indices(grid.shape).reshape(3, -1, order="F").T + 0.5) / grid.shape
    distances = np.linalg.norm(places @ grid.domain[:, :3].T + grid.domain[:, 3], axis=1)
    return [[np.nan_to_num(prop[...]) @ distances**n for n in (1, 2)] for prop in grid.properties]


@pytest.mark.parametrize(
    "system", [gas(0, 99, (7, 8, 9)), gas(0, 99, (7, 8)), random_system(0, 99), random_system(2, 99)]
)
@pytest.mark.parametrize("name, settings", [("map", {"grid_spacing": 1, "q_max": 3}), ("density", {"bins": (4, 5, 1)})])
def test_ovito_reads_the_grid_dumps(system, name, settings, tmp_path):
    data = compute(system.data(), COMMANDS[name](**settings))
    for grid in with_planes(results_in(data)[0].grids):
        write_dump(grid, path := tmp_path / f"{grid.identifier}.dump")
        (found,), expected = import_file(path).compute().grids.values(), data.grids[grid.identifier]
        assert found.shape == expected.shape
        assert np.linalg.det(found.domain[:, :3]) > 0
        assert_allclose(by_distance(found), by_distance(expected), 1e-6, 1e-9)
        if not np.tril(system.vectors, -1).any():
            assert_allclose(found.domain[:2], expected.domain[:2], atol=1e-12)
            assert_allclose(found.properties[0][...], expected.properties[0][...], 1e-6)


def test_mistakes(command, tmp_path):
    assert "--output" in command("pdf", LIQUID, "--session", status=2).err
    assert "series" in command("pdf", LIQUID, "--session", "--every", 5, "-o", tmp_path, status=2).err
    said = command("pdf", ROOT / "tests" / "data" / "saved_by_basic.ovito", status=2).err
    assert "saved by OVITO Basic" in said and "--modifier " in said
