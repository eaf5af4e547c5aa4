"""The neighbour traversal and the shell volumes, on geometries that strain them."""

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import cKDTree
from systems import System, boundaries, gas, random_system, seeds

from ovito_plugin.core.bins import Bins
from ovito_plugin.core.tasks import run
from ovito_plugin.engines.pairs.histograms import Pairs
from ovito_plugin.engines.pairs.shells import overlap_volumes
from ovito_plugin.host.reading.particles import read_frame

pytestmark = pytest.mark.uneven


def counts(system, cutoff, bins=20):
    frame = read_frame(system.data(), {}, False)
    return run(Pairs(frame, Bins(0.0, cutoff, bins)).products(None, None))[0]


def slow_counts(system, cutoff, bins=20):
    distances = np.linalg.norm(slow.pairs(system, cutoff)[2], axis=1)
    return np.bincount((distances / cutoff * bins + 1e-9).astype(int), minlength=bins + 1)[:bins]


@given(seeds, boundaries, st.floats(0.3, 5), st.sampled_from([1, 20, 30_000]))
def test_many_rows(seed, pbc, cutoff, bins):
    system = random_system(seed, 300, pbc, size=8)
    assert_array_equal(counts(system, cutoff, bins), slow_counts(system, cutoff, bins))


@given(seeds, st.integers(-200, 200), st.integers(-200, 200))
def test_any_tilt_of_the_same_lattice(seed, m, n):
    system = random_system(seed, 50)
    tilted = np.array([[1, 0, 0], [m, 1, 0], [n, m, 1]]) @ system.vectors
    assert_array_equal(counts(System(system.positions, tilted, system.pbc), 5.0), slow_counts(system, 5.0))


@given(seeds, boundaries, st.sampled_from([(0.3, 0.2, 500), (100, 0.01, 90), (2000, 0.4, 0.5)]))
def test_needles_and_sheets(seed, pbc, lengths):
    system = gas(seed, 60, lengths[: len(pbc)], pbc)
    assert_array_equal(counts(system, 1.37), slow_counts(system, 1.37))


@pytest.mark.parametrize("side", [1e3, 1e6, 1e9])
def test_a_droplet_across_the_corner_of_a_huge_cell(side):
    droplet = np.round(np.random.default_rng(0).normal(0, 4, (4000, 3)) * 2**20) / 2**20
    tree = cKDTree(droplet)
    expected = np.diff(tree.count_neighbors(tree, np.linspace(0, 2.5, 6)))
    assert_allclose(counts(System(droplet, side * np.eye(3), (True,) * 3), 2.5, 5), expected, atol=2 * (side > 1e6))


def test_all_particles_at_one_point():
    assert counts(System(np.ones((5000, 3)), 9 * np.eye(3), (True,) * 3), 2.0).tolist() == [5000 * 4999] + [0] * 19


@pytest.mark.slow
def test_many_tasks_and_batches():
    system = gas(0, 20_000, (20, 21, 22))
    tree = cKDTree(system.positions, boxsize=(20, 21, 22))
    assert_array_equal(counts(system, 7.0, 7), np.diff(tree.count_neighbors(tree, np.arange(8.0))))


def test_overlap_of_a_box_has_a_closed_form():
    """Up to the shortest side, the mean of Π (1 − |x_i|/L_i) over directions is a cubic in r."""
    a, b, c = 4.0, 7.0, 30.0
    bins = Bins(0.0, 4.0, 16)
    r = bins.edges
    box = (
        4 * np.pi * r**3 / 3
        - np.pi / 2 * r**4 * (1 / a + 1 / b + 1 / c)
        + 8 / 15 * r**5 * (1 / (a * b) + 1 / (b * c) + 1 / (a * c))
        - r**6 / (6 * a * b * c)
    )
    assert_allclose(overlap_volumes(bins, np.diag([1 / a, 1 / b, 1 / c])), np.diff(box), rtol=1e-10)
    rectangle = np.pi * r**2 - 4 / 3 * r**3 * (1 / a + 1 / b) + r**4 / (2 * a * b)
    assert_allclose(overlap_volumes(bins, np.diag([1 / a, 1 / b])), np.diff(rectangle), rtol=1e-10)


@pytest.mark.parametrize("stretch", [(1, 1, 1), (1, 1, 0.02), (0.03, 1, 0.03), (1, 1), (0.01, 1)])
def test_overlap_over_all_distances_is_the_volume(stretch):
    vectors = random_system(1, pbc=(False,) * len(stretch)).vectors * np.array(stretch)[:, None]
    total = overlap_volumes(Bins(0.0, 30.0, 200), np.linalg.inv(vectors).T).sum()
    assert total == pytest.approx(abs(np.linalg.det(vectors)), rel=1e-4)


def test_overlap_of_a_slab_and_a_wire_far_beyond_their_thickness():
    bins = Bins(0.0, 100.0, 50)
    assert_allclose(overlap_volumes(bins, np.eye(3)[:1] / 2)[1:], 2 * np.pi * np.diff(bins.edges**2)[1:])
    assert_allclose(overlap_volumes(bins, np.eye(3)[:2] / 2)[25:], 2 * 4 * bins.width, rtol=5e-3)


def test_overlap_of_very_fine_bins_adds_up_to_that_of_coarse_ones():
    normals = np.linalg.inv(random_system(1).vectors).T
    fine = overlap_volumes(Bins(0.0, 6.0, 1_000_000), normals)
    assert_allclose(fine.reshape(20, -1).sum(axis=1), overlap_volumes(Bins(0.0, 6.0, 20), normals), rtol=1e-5)
