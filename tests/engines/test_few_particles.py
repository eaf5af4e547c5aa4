"""Few particles take shortcuts. Each gives what the way for many gives."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import assert_same_tables, boundaries, coarse, compute, random_system, seeds

from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core import tasks
from ovito_plugin.core.arrays import by_columns, times_matrix
from ovito_plugin.engines import scale
from ovito_plugin.engines.fourier import fields, transforms

pytestmark = coarse


@pytest.mark.parametrize(
    "settings",
    [
        {"property1": "a"},
        {"property1": "a", "property2": "b", "edge_correction": False},
        {"property1": "v", "vector_part": "longitudinal"},
        {"property1": "v", "property2": "w", "vector_part": "transverse"},
        {"property1": "t", "property_kind": "tensor"},
    ],
)
@given(seeds, boundaries, st.sampled_from([0, 0.3]))
def test_the_pairs_of_grid_points_give_the_fft(settings, seed, pbc, tilt):
    system, rng = random_system(seed, 30, pbc, tilt=tilt), np.random.default_rng(seed)
    shapes = {"a": 30, "b": 30, "v": (30, 3), "w": (30, 3), "t": (30, 6)}
    data, found = system.data(**{name: rng.normal(0.5, 1, shape) for name, shape in shapes.items()}), []
    for is_sparse in True, False:
        with mock.patch.object(fields, "is_sparse", return_value=is_sparse) as asked:
            found.append(compute(data, Spatial(grid_spacing=0.6, reciprocal_method="exact", **settings)))
        assert asked.called
    assert_same_tables(*found)


@pytest.mark.parametrize("few", [0, 400])
@given(seeds, st.sampled_from([2, 3]))
def test_fourier_sums(few, seed, dim):
    rng = np.random.default_rng(seed)
    starts, lengths = rng.integers(-9, 5, 3), rng.integers(1, 9, 3)
    box = [range(a, a + n) if axis < dim else range(1) for axis, (a, n) in enumerate(zip(starts, lengths, strict=True))]
    phases, weights = rng.uniform(-np.pi, np.pi, (dim, 15)), rng.normal(size=(2, 15))
    indices = np.stack(np.meshgrid(*box, indexing="ij"), -1)[..., :dim]
    with mock.patch.object(transforms, "_FEW", few):
        found = tasks.run(transforms.modes_in(box, list(phases), list(weights)))
    assert_allclose(found, np.moveaxis(np.exp(-1j * indices @ phases) @ weights.T, -1, 0), atol=1e-7)


@given(seeds)
def test_distances_by_rank_are_those_of_the_search_tree(seed):
    points, ranks = np.random.default_rng(seed).random((60, 3)), np.array([1, 8, 24])
    found = scale._distances_by_rank(points[:20], points, ranks)
    with mock.patch.object(scale, "_FEW_DISTANCES", 0):
        assert_allclose(found, scale._distances_by_rank(points[:20], points, ranks))


@pytest.mark.parametrize("rows", [0, 1, 2049, 40_000])
def test_arrays_in_parts(rows):
    values, matrix = np.random.default_rng(0).random((rows, 6)), np.arange(24.0).reshape(6, 4)
    assert by_columns(values).flags.f_contiguous and np.array_equal(by_columns(values), values)
    assert_allclose(times_matrix(values, matrix), values @ matrix)


@pytest.mark.parametrize("kind", ["v", "t"])
def test_particles_in_one_place_count_for_all_directions_alike(kind):
    system, rng = random_system(0, 30), np.random.default_rng(0)
    system.positions[:10] = system.positions[10:20]
    data = system.data(v=rng.normal(size=(30, 3)), t=rng.normal(size=(30, 6)))
    settings = {"property1": kind, "direct_summation": True, "neighbor_cutoff": 2, "grid_spacing": 1}
    settings |= {"property_kind": "tensor"} if kind == "t" else {}
    full, along, across = (
        compute(data, Spatial(vector_part=part, **settings)).tables["correlation-neighbor"].xy()[:, 1]
        for part in ("full", "longitudinal", "transverse")
    )
    assert np.isfinite([along, across]).all()
    if kind == "v":
        assert_allclose(along + 2 * across, full)
        assert along[0] == pytest.approx(full[0] / 3)
