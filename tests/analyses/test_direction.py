"""The parts of a vector correlation, and the correlation length."""

import itertools

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    System,
    assert_same_tables,
    boundaries,
    coarse,
    column,
    compute,
    gas,
    liquid,
    periodic_boundaries,
    random_system,
    refused,
    rotation,
    seeds,
    x_of,
)

from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial

pytestmark = coarse

PARTS = st.sampled_from(["longitudinal", "transverse"])
C_TABLES = [f"correlation-{name}" for name in ("real-space", "reciprocal-space", "structure-factor", "neighbor")]


def vectors(seed, system, width=3):
    return np.random.default_rng(seed).normal(0.3, 1, (2, system.count, width))


@given(seeds, boundaries, PARTS, st.booleans(), st.booleans())
def test_direct_parts_against_brute_force(seed, pbc, part, cross, flat):
    system = random_system(seed, 40, pbc)
    a, b = vectors(seed, system, system.dim if flat else 3)
    settings = {"direct_summation": True, "neighbor_cutoff": 7.0, "neighbor_bins": 9, "edge_correction": False}
    modifier = Spatial(property1="A", property2="B" * cross, vector_part=part, grid_spacing=1.0, **settings)
    i, j, separations = slow.pairs(system, 7.0)
    products = slow.part_of(part, a[i], (b if cross else a)[j], separations)
    sums, edges = np.histogram(np.linalg.norm(separations, axis=1), 9, (0, 7), weights=products)
    expected = sums * system.volume / 40**2 / slow.shell_volumes(edges, system.dim)
    assert_allclose(column(compute(system.data(A=a, B=b), modifier), "correlation-neighbor"), expected, atol=1e-11)


@pytest.mark.parametrize("size", [3, 70])
def test_parts_within_and_between_molecules(size):
    system = gas(0, 210, (30, 30, 30))
    rng = np.random.default_rng(0)
    molecule = np.arange(210) // size
    system = system.moved_to(system.positions[molecule] + rng.uniform(-2, 2, (210, 3)))
    a, b = vectors(0, system)
    data = system.data(A=a, B=b, Molecule_Identifier=molecule + 1)
    i, j, separations = slow.pairs(system, 5.0)
    for pairs, chosen in ("intramolecular", molecule[i] == molecule[j]), ("intermolecular", molecule[i] != molecule[j]):
        modifier = Spatial(property1="A", property2="B", vector_part="transverse", direct_summation=True, pairs=pairs)
        products = slow.part_of("transverse", a[i], b[j], separations) * chosen
        sums, edges = np.histogram(np.linalg.norm(separations, axis=1), 50, (0, 5), weights=products)
        expected = sums * system.volume / 210**2 / slow.shell_volumes(edges, 3)
        assert_allclose(column(compute(data, modifier), "correlation-neighbor"), expected, atol=1e-8)


@given(seeds, periodic_boundaries, PARTS, st.booleans())
def test_parts_on_the_grid_and_in_reciprocal_space(seed, pbc, part, cross):
    """Particles on the grid's points make the FFT exact."""
    system = random_system(seed, 30, pbc)
    shape = (np.linalg.norm(system.vectors, axis=1) / 0.7).astype(int)
    system = system.moved_to((np.floor(system.fractional * shape) + 0.5) / shape @ system.vectors + system.origin)
    a, b = vectors(seed, system)
    b = b if cross else a
    settings = {"property1": "A", "property2": "B" * cross, "vector_part": part, "grid_spacing": 0.7}
    on_grid, exact = (
        compute(system.data(A=a, B=b), Spatial(reciprocal_method=m, **settings)) for m in ("grid", "exact")
    )
    count, half = int(system.width / 1.4), system.width / 2

    i, j, separations = slow.pairs(system, half)
    apart = np.linalg.norm(separations, axis=1) > 1e-9
    i, j, separations = i[apart], j[apart], separations[apart]
    lattice = np.array(list(itertools.product(*(range(-n, n) for n in shape)))) / shape @ system.vectors
    distances, products = np.linalg.norm(separations, axis=1), slow.part_of(part, a[i], b[j], separations)
    sums = np.histogram(distances + 1e-10, count, (0, half), weights=products)[0]
    points = np.histogram(np.linalg.norm(lattice[lattice.any(axis=1)], axis=1) + 1e-10, count, (0, half))[0]
    assert_allclose(column(on_grid, C_TABLES[0]), sums * shape.prod() / 30**2 / np.maximum(points, 1), atol=1e-9)

    q = slow.wave_vectors(system, q_max := count * np.pi / half)
    power = slow.part_of(part, slow.fourier(system, q, a), slow.fourier(system, q, b).conj(), q).real / 30
    expected = slow.bin_means(np.linalg.norm(q, axis=1), power, 0, q_max, count)
    assert_allclose(column(exact, C_TABLES[2]), expected, atol=1e-6)
    assert_allclose(column(on_grid, C_TABLES[2])[:-1], expected[:-1], atol=1e-9)  # The last may reach past the grid.


@given(seeds, boundaries, st.sampled_from(["grid", "exact"]))
def test_the_parts_add_up_and_turn_with_the_system(seed, pbc, method):
    system, turn = random_system(seed, 30, pbc), rotation(seed, len(pbc))
    a, b = vectors(seed, system, system.dim)
    settings = {"property1": "A", "property2": "B", "grid_spacing": 1.0, "direct_summation": True}
    full, along, across = (
        compute(system.data(A=a, B=b), Spatial(vector_part=part, reciprocal_method=method, **settings))
        for part in ("full", "longitudinal", "transverse")
    )
    for name in C_TABLES:
        assert_allclose(column(along, name) + (system.dim - 1) * column(across, name), column(full, name), atol=1e-6)
    turned = system.transformed(turn).data(A=a @ turn, B=b @ turn)
    assert_same_tables(
        compute(turned, Spatial(vector_part="transverse", reciprocal_method=method, **settings)), across, 1e-6
    )


def lattice(side, dim):
    return System(np.indices((side,) * dim).reshape(dim, -1).T + 0.5, side * np.eye(dim), (True,) * dim)


@pytest.mark.parametrize("method", ["grid", "exact"])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_gradient_is_longitudinal_and_a_curl_transverse(dim, method):
    system, rng = lattice(12, dim), np.random.default_rng(0)
    q = 2 * np.pi / 12 * rng.integers(1, 4, (6, dim)) * rng.choice([-1, 1], (6, dim))
    waves = np.cos(system.positions @ q.T + rng.random(6))
    across = np.cross(q, rng.normal(size=(6, 3))) if dim == 3 else q[:, ::-1] * [1, -1]
    for field, present, absent in (
        (waves @ q, "longitudinal", "transverse"),
        (waves @ across, "transverse", "longitudinal"),
    ):
        settings = {"property1": "A", "grid_spacing": 1.0, "reciprocal_method": method}
        strong, none = (
            column(compute(system.data(A=field), Spatial(vector_part=part, **settings)), C_TABLES[2])
            for part in (present, absent)
        )
        assert strong.max() > 1
        assert np.abs(none).max() < 1e-7 * strong.max()


@pytest.mark.parametrize("part", ["longitudinal", "transverse"])
def test_a_part_is_normalized_with_its_own_moments(part):
    """A uniform field differs from itself nowhere, and is fully correlated everywhere."""
    data = lattice(8, 3).data(A=np.tile([1.0, 2, 3], (512, 1)))
    settings = {"property1": "A", "vector_part": part, "grid_spacing": 1.0, "normalize_by_rdf": True}
    assert_allclose(
        column(compute(data, Spatial(correlation_type="difference", **settings)), C_TABLES[0])[1:], 0, atol=1e-12
    )
    scaled = compute(data, Spatial(normalize_by_covariance=True, **settings))
    assert_allclose(column(scaled, C_TABLES[0])[1:], 1)
    assert scaled.attributes["CorrelationFunction.covariance"] == pytest.approx(14)


@pytest.mark.parametrize("name", ["", "c_pe", "Velocity.X"])
def test_a_part_needs_a_vector(name):
    with refused("needs a vector in 3D"):
        compute(liquid(), Spatial(property1=name, vector_part="longitudinal"))


def smooth_field(system, length, seed):
    """On a square cell, with exactly the correlation exp(−r²/length²) in the mean over its area."""
    n, side = 512, system.vectors[0, 0]
    q = 2 * np.pi * np.fft.fftfreq(n, side / n)
    phases = np.angle(np.fft.fft2(np.random.default_rng(seed).normal(size=(n, n))))
    field = np.fft.ifft2(np.exp(-(q[:, None] ** 2 + q**2) * length**2 / 8 + 1j * phases)).real
    return field[tuple((system.fractional * n).astype(int).T)] / field.std()


def length_of(data, **settings):
    return compute(data, Spatial(property1="A", **settings)).attributes["CorrelationFunction.length"]


@pytest.mark.parametrize(
    "settings",
    [
        {"grid_spacing": 0.5},
        {"direct_summation": True, "neighbor_cutoff": 6.0, "neighbor_bins": 30, "grid_spacing": 20.0},
        {"direct_summation": True, "neighbor_cutoff": 2.0, "grid_spacing": 0.5},
        {"grid_spacing": 0.5, "normalize_by_covariance": True, "correlation_type": "difference"},
    ],
)
@pytest.mark.parametrize("system, mean", [(gas(0, 40_000, (120, 120)), 0), (lattice(128, 2), 10)])
def test_a_field_with_a_known_length(settings, system, mean):
    assert length_of(system.data(A=mean + smooth_field(system, 4.0, 0)), **settings) == pytest.approx(4, rel=0.04)


def test_the_length_is_read_off_the_direct_curve():
    system = gas(0, 20_000, (80, 80))
    values = 1 + smooth_field(system, 3.0, 0)
    result = compute(system.data(A=values), Spatial(property1="A", direct_summation=True, normalize_by_rdf=True))
    curve = (column(result, "correlation-neighbor") - values.mean() ** 2) / values.var()
    k = np.argmax(curve < 1 / np.e)
    expected = np.interp(1 / np.e, curve[[k, k - 1]], x_of(result, "correlation-neighbor")[[k, k - 1]])
    assert result.attributes["CorrelationFunction.length"] == pytest.approx(expected, rel=1e-9)
    opposed = system.data(A=values, B=-2 * values)
    assert length_of(opposed, property2="B", direct_summation=True) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count, mean", [(30, 0), (300, 0), (3000, 0), (3000, 30)])
def test_noise_has_no_length(seed, count, mean):
    data = gas(seed, count, (15, 15, 15)).data(A=np.random.default_rng(seed).normal(mean, 1, count))
    assert np.isnan(length_of(data, direct_summation=True, neighbor_bins=500, grid_spacing=0.5))


def test_no_length_where_the_curves_do_not_show_one():
    system = gas(0, 20_000, (80, 80))
    data = system.data(A=smooth_field(system, 2.0, 0))
    assert np.isnan(length_of(data, grid_spacing=5.0))  # It has fallen before the first bin.
    assert np.isnan(length_of(system.data(A=np.full(20_000, 0.1)), direct_summation=True))
    with pytest.warns(UserWarning, match="too coarse"):
        assert np.isnan(length_of(data, grid_spacing=50.0, direct_summation=True, neighbor_cutoff=1.0))


def test_many_frames_give_a_length_that_one_cannot():
    system = gas(0, 40_000, (120, 120))
    values = smooth_field(system, 4.0, 0)
    frames = [system.moved_to(system.positions[n::200]).data(A=values[n::200]) for n in range(200)]
    settings = {"direct_summation": True, "neighbor_cutoff": 8.0, "neighbor_bins": 16, "grid_spacing": 20.0}
    assert np.isnan(length_of(frames, **settings))
    found = compute(frames, Spatial(property1="A", average_frames=True, **settings)).attributes
    assert found["CorrelationFunction.length"] == pytest.approx(4, rel=0.08)
