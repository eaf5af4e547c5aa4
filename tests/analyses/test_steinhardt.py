"""Steinhardt's parameters against the addition theorem, known crystals and OVITO's own."""

import numpy as np
import ovito.modifiers
import pytest
import slow
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.special import eval_legendre
from systems import (
    System,
    boundaries,
    codes,
    column,
    compute,
    fcc,
    gas,
    liquid,
    quietly,
    random_system,
    refused,
    rotation,
    seeds,
)

from ovito_plugin import SpatialCorrelationFunctionModifier, from_arrays
from ovito_plugin import SteinhardtVectorsModifier as Steinhardt

ROUNDING = 1e-10


def products(system, degree, neighbors=12, cutoff=0.0, reach=7.0):
    """q_lm·q_lm of any two particles: the mean of P_l over the angles between their bonds."""
    i, _, separations = slow.pairs(system, cutoff or reach)
    order = np.lexsort([np.linalg.norm(separations, axis=1), i])
    if not cutoff:
        assert np.bincount(i).min() >= neighbors
        order = order[np.arange(len(i)) - np.searchsorted(i[order], i[order]) < neighbors]
    e = separations[order] / np.linalg.norm(separations[order], axis=1, keepdims=True)
    own = np.eye(system.count)[i[order]]
    values = eval_legendre(degree, e @ e.T)
    return own.T @ values @ own / np.outer(own.sum(axis=0), own.sum(axis=0)), values.mean()


@pytest.mark.slow
@pytest.mark.parametrize("pbc", [(True, True, True), (True, False, True), (False, False, False)])
@pytest.mark.parametrize("options", [{}, {"neighbors": 3}, {"cutoff": 3.6}])
def test_against_the_addition_theorem(pbc, options):
    system = random_system(1, 70, pbc)
    data = compute(system.data(), Steinhardt(degrees="6,1,3,12", **options))
    for degree in 1, 3, 6, 12:
        expected, whole = products(system, degree, **options)
        vectors = np.array(data.particles[f"q{degree}m"])
        assert vectors.shape == (70, 2 * degree + 1)
        assert_allclose(vectors @ vectors.T, expected, atol=ROUNDING)
        assert_allclose(data.particles[f"q{degree}"], np.sqrt(expected.diagonal()), atol=ROUNDING)
        assert data.attributes[f"Steinhardt.q{degree}"] == pytest.approx(np.sqrt(expected.diagonal()).mean())
        assert data.attributes[f"Steinhardt.Q{degree}"] ** 2 == pytest.approx(whole, abs=ROUNDING)


def test_the_components_refer_to_the_data_s_axes():
    system = random_system(0, 2, (False,) * 3)
    x, y, z = np.diff(system.positions, axis=0)[0] / np.linalg.norm(np.diff(system.positions, axis=0))
    vectors = compute(system.data(), Steinhardt(degrees=1, neighbors=1)).particles["q1m"]
    assert list(vectors.component_names) == ["sin1", "cos0", "cos1"]
    assert_allclose(vectors[0], [y, z, x])


@pytest.mark.parametrize("cells", [1, 4])
def test_crystals(cells):
    vectors = np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, (8 / 3) ** 0.5]])
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    hcp = System(np.vstack([corners, corners + np.array([1 / 3, 2 / 3, 0.5])]) @ vectors, cells * vectors, (True,) * 3)
    for system, q4, q6 in (fcc(cells, 3.6), 0.19094, 0.57452), (hcp, 0.09722, 0.48476):
        data = compute(system.data(), Steinhardt(degrees=(4, 6)))
        assert_allclose(
            [data.particles["q4"], data.particles["q6"]], np.outer([q4, q6], np.ones(system.count)), atol=1e-5
        )
        assert data.attributes["Steinhardt.Q6"] == pytest.approx(q6, abs=1e-5)


def test_g6_of_a_crystal_is_the_square_of_its_order():
    options = {"direct_summation": True, "neighbor_cutoff": 6.0, "grid_spacing": 0.5}
    data = compute(fcc(4, 3.6).data(), Steinhardt(), SpatialCorrelationFunctionModifier(property1="q6m", **options))
    assert_allclose(column(data, "correlation-shells", "C"), 0.57452**2, atol=1e-5)


@pytest.mark.skipif(not hasattr(ovito.modifiers, "SteinhardtParametersModifier"), reason="OVITO 3.17 has it")
def test_against_ovito():
    built_in = ovito.modifiers.SteinhardtParametersModifier
    modifier = built_in(neighbor_mode=built_in.NeighborMode.NearestNeighbors, num_neighbors=12, max_l=6)
    theirs = compute(liquid(), modifier).particles["Steinhardt"]
    ours = compute(liquid(), Steinhardt(degrees="4,5,6")).particles
    for name in "q4", "q5", "q6":
        assert_allclose(ours[name], theirs[:, list(theirs.component_names).index(name)], atol=1e-5)


@given(seeds, boundaries.filter(lambda flags: len(flags) == 3))
@settings(deadline=None)
def test_invariances(seed, pbc):
    system, order = random_system(seed, 30, pbc), np.random.default_rng(seed).permutation(30)

    def q6(system):
        return np.array(compute(system.data(), Steinhardt()).particles["q6"])

    expected = q6(system)
    if system.width > 5 or not any(pbc):  # Else a particle's two own images tie.
        assert_allclose(q6(system.transformed(rotation(seed))), expected, atol=1e-9)
    assert_allclose(
        q6(system.moved_to(system.positions[order] + np.array(pbc) * 0.37 @ system.vectors)), expected[order], atol=1e-9
    )
    if pbc[0]:
        assert_allclose(q6(system.doubled()), np.tile(expected, 2), atol=1e-9)


@pytest.mark.uneven
def test_a_dense_drop_and_a_few_far_particles():
    rng = np.random.default_rng(0)
    points = np.vstack([500 + rng.normal(0, 1, (20_000, 3)), 300 + 400 * rng.random((6, 3))])
    bonds = points[KDTree(points).query(points, 13)[1][:, 1:]] - points[:, None]
    e = bonds / np.linalg.norm(bonds, axis=2, keepdims=True)
    expected = np.sqrt(eval_legendre(6, e @ e.swapaxes(1, 2)).mean(axis=(1, 2)))
    assert_allclose(compute(from_arrays(points, 1000.0), Steinhardt()).particles["q6"], expected, atol=1e-7)


def test_what_it_cannot_measure():
    result = quietly("steinhardt", liquid())
    assert result.values.loc["Steinhardt.q6"].reliable and not result.values.loc["Steinhardt.Q6"].reliable
    assert not result.warnings
    assert codes(quietly("steinhardt", fcc(3, 3.6).data(), neighbors=14)) == {"split-shell"}
    assert codes(quietly("steinhardt", gas(0, 100, (9, 9, 9)).data(), cutoff=1.0)) == {"no-neighbors"}
    for source, options, message in [
        (gas(0, 30, (5, 5)).data(), {}, "Use bond-order"),
        (gas(0, 12, (5, 5, 5), False).data(), {}, "only 12 particle"),
        (from_arrays(np.ones((20, 3)), 5.0), {}, "same place"),
        (liquid(), {"cutoff": 0.1}, "No particle has a neighbor"),
        (liquid(), {"degrees": "six"}, "Give whole numbers"),
    ]:
        with refused(message):
            quietly("steinhardt", source, **options)


def test_the_gaps_between_a_polycrystal_s_shells_are_no_correlation_length():
    """The grains are cubes. The few pairs between the shells cross a boundary, and have no common order."""
    sites = fcc(14, 1.6).positions - 11.2
    turned = [sites @ rotation(seed) for seed in range(8)]
    corners = 6 * np.indices((2, 2, 2)).reshape(3, -1).T + 3
    points = np.vstack([own[np.abs(own).max(axis=1) < 3] + corner for own, corner in zip(turned, corners, strict=True)])
    points = np.delete(points, KDTree(points % 12, boxsize=12).query_pairs(0.7, output_type="ndarray")[:, 1], axis=0)
    source = compute(from_arrays(np.vstack([points + 12 * shift for shift in (corners - 3) / 6]), 24.0), Steinhardt())
    options = {"property1": "q6m", "direct_summation": True, "neighbor_cutoff": 8, "grid_spacing": 2}
    fine, wide = (
        quietly("spatial", source, neighbor_bins=bins, **options).values.loc["CorrelationFunction.length"]
        for bins in (160, 8)
    )
    assert 2.5 < wide.value < 5
    assert fine.value == pytest.approx(wide.value, abs=wide.error)
