"""The numbers of the spatial correlation."""

import itertools
from unittest import mock

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from ovito.modifiers import SpatialCorrelationFunctionModifier as BuiltIn
from systems import (
    System,
    assert_same_tables,
    boundaries,
    coarse,
    column,
    compute,
    fcc,
    gas,
    liquid,
    periodic_boundaries,
    random_system,
    refused,
    rotation,
    seeds,
    x_of,
)

from ovito_plugin import CorrelationWarning
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial

pytestmark = coarse

REAL, RDF = "correlation-real-space", "correlation-real-space-rdf"
RECIPROCAL, STRUCTURE = "correlation-reciprocal-space", "correlation-structure-factor"
NEIGHBOR, NEIGHBOR_RDF = "correlation-neighbor", "correlation-neighbor-rdf"
CROSS = {"property1": "A", "property2": "B"}


def with_values(system, seed=0, shape=()):
    a, b = np.random.default_rng(seed).normal(0.5, 1, (2, system.count, *shape))
    return system.data(A=a, B=b), a, b


def assert_like_built_in(data, identifiers=None, **settings):
    theirs = compute(data, BuiltIn(direct_summation=True, **settings))
    ours = compute(data, Spatial(direct_summation=True, edge_correction=False, **settings))
    assert len(theirs.tables) == 5
    assert_same_tables(ours, theirs, identifiers=identifiers)
    for identifier, table in theirs.tables.items():
        assert ours.tables[identifier].y.name == table.y.name
    names = [name for name in theirs.attributes if name.startswith("CorrelationFunction")]
    assert len(names) == 5
    for name in names:
        assert ours.attributes[name] == pytest.approx(theirs.attributes[name], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("pbc", [True, False, (True, False, True)])
@pytest.mark.parametrize("window", [True, False])
@pytest.mark.parametrize("lengths", [(16, 16, 16), (16, 32, 8)])
def test_agrees_with_the_built_in(pbc, window, lengths):
    data, _, _ = with_values(gas(1, 1500, lengths, pbc))
    assert_like_built_in(data, grid_spacing=0.5, apply_window=window, **CROSS)


@pytest.mark.parametrize("pbc", [True, (True, False)])
def test_agrees_with_the_built_in_in_2d(pbc):
    data, _, _ = with_values(gas(2, 900, (32, 16), pbc))
    assert_like_built_in(data, grid_spacing=0.5, **CROSS)


def test_agrees_with_the_built_in_on_a_real_liquid():
    data = liquid()
    side = data.cell[0, 0]
    settings = {"property1": "c_pe", "property2": "Velocity.X", "neighbor_bins": 100}
    assert_like_built_in(data, [NEIGHBOR, NEIGHBOR_RDF], **settings)
    data.particles_.positions_[...] = np.array(data.particles.positions) % side * (16 / side)
    data.cell_[:, :3] = 16 * np.eye(3)
    assert_like_built_in(data, grid_spacing=0.25, **settings)


@given(seeds, boundaries, st.integers(1, 30), st.floats(0.5, 14), st.sampled_from([(), (2,), (3,)]), st.booleans())
def test_direct_sum_is_the_brute_force_sum(seed, pbc, count, cutoff, shape, cross):
    system = random_system(seed, count, pbc)
    data, a, b = with_values(system, seed, shape)
    settings = CROSS if cross else {"property1": "A"}
    modifier = Spatial(direct_summation=True, neighbor_cutoff=cutoff, neighbor_bins=17, grid_spacing=1, **settings)
    modifier.edge_correction = False
    result = compute(data, modifier)
    i, j, separations = slow.pairs(system, cutoff)
    distances, edges = np.linalg.norm(separations, axis=1), np.linspace(0, cutoff, 18)
    products = (a.reshape(count, -1)[i] * (b if cross else a).reshape(count, -1)[j]).sum(axis=1)
    scale = system.volume / count**2 / slow.shell_volumes(edges, system.dim)
    assert_allclose(column(result, NEIGHBOR_RDF), scale * np.histogram(distances, edges)[0], rtol=1e-10)
    assert_allclose(column(result, NEIGHBOR), scale * np.histogram(distances, edges, weights=products)[0], atol=1e-9)


@pytest.mark.parametrize("by_matrices", [True, False])
@given(seeds, periodic_boundaries, st.floats(0.55, 1.5))
def test_grid_tables_are_the_plain_sums(by_matrices, seed, pbc, spacing):
    system = random_system(seed, 50, pbc)
    data, a, b = with_values(system, seed)
    with mock.patch("ovito_plugin.engines.fourier.fields.is_tiny", return_value=by_matrices):
        result = compute(data, Spatial(grid_spacing=spacing, **CROSS))
    real, reciprocal = slow.grid_tables(system, a, b, spacing)
    assert_allclose(column(result, REAL), real, atol=1e-10)
    assert_allclose(column(result, RECIPROCAL), reciprocal, atol=1e-10)
    assert_allclose(column(result, STRUCTURE), reciprocal * system.count / system.volume, atol=1e-10)


@pytest.mark.parametrize("lengths", [(7.1, 7.7, 7.4), (24.3, 25.9), (2.1, 2.4, 1.7)], ids=["folded", "2D", "tiny"])
def test_rectangular_grids_are_the_plain_sums_too(lengths):
    data, a, b = with_values(system := gas(0, 200, lengths))
    result = compute(data, Spatial(grid_spacing=0.5, **CROSS))
    for identifier, expected in zip((REAL, RECIPROCAL), slow.grid_tables(system, a, b, 0.5), strict=True):
        assert_allclose(column(result, identifier), expected, atol=1e-10)


@pytest.mark.parametrize("side, pbc", [(9.3, (True, False, False)), (52.3, True)], ids=["open", "large"])
def test_a_rectangular_cell_gives_what_one_with_a_slight_tilt_does(side, pbc):
    system, tilt = gas(0, 500, (side, side + 0.61, side + 1.3), pbc), np.eye(3) + np.eye(3, k=1) * 1e-13
    one, other = (
        compute(with_values(s)[0], Spatial(grid_spacing=0.5, **CROSS)) for s in (system, system.transformed(tilt))
    )
    assert_same_tables(one, other)


@given(seeds, boundaries, st.sampled_from([(), (3,)]))
def test_exact_method_is_the_plain_fourier_sum(seed, pbc, shape):
    system = random_system(seed, 60, pbc)
    data, a, b = with_values(system, seed, shape)
    result = compute(data, Spatial(grid_spacing=0.5, reciprocal_method="exact", edge_correction=False, **CROSS))
    window = np.where(pbc, 1, np.sqrt(2 / 3) * (1 - np.cos(2 * np.pi * system.fractional))).prod(axis=1)[:, None]
    table = result.tables[RECIPROCAL]
    vectors = slow.wave_vectors(system, table.interval[1])
    first, second = (slow.fourier(system, vectors, window * p.reshape(60, -1)) for p in (a, b))
    power = (first * second.conj()).real.sum(axis=1) * system.volume / 60**2
    expected = slow.bin_means(np.linalg.norm(vectors, axis=1), power, *table.interval, len(table.y))
    assert_allclose(table.y, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("pbc", [True, False])
def test_a_vector_is_the_sum_of_its_components(pbc):
    data, a, _ = with_values(gas(3, 300, (8, 9, 10), pbc), shape=(3,))
    whole = compute(data, Spatial(grid_spacing=0.7, **CROSS))
    parts = [compute(data, Spatial(grid_spacing=0.7, property1=f"A.{c}", property2=f"B.{c}")) for c in "XYz"]
    for identifier in REAL, RECIPROCAL:
        assert_allclose(column(whole, identifier), sum(column(part, identifier) for part in parts), atol=1e-10)
    assert_allclose(whole.attributes["CorrelationFunction.mean1"], a.mean(axis=0))
    assert whole.attributes["CorrelationFunction.variance1"] == pytest.approx((a**2).sum(axis=1).mean())


@pytest.mark.parametrize("a", [4.0, 3.6, 4e-10])
def test_fcc_shells(a):
    """The second and the eighth shell lie exactly on bin edges, and belong to the upper bin."""
    system = fcc(4, a)
    modifier = Spatial(direct_summation=True, neighbor_cutoff=2.05 * a, neighbor_bins=205, grid_spacing=a)
    g = column(compute(system.data(), modifier), NEIGHBOR_RDF)
    neighbors = g * slow.shell_volumes(np.linspace(0, 2.05 * a, 206), 3) * system.count / system.volume
    expected = np.zeros(205)
    expected[[int(100 * np.sqrt(n / 2)) for n in range(1, 9)]] = [12, 6, 24, 12, 24, 8, 48, 6]
    assert_allclose(neighbors, expected, atol=1e-9)


def test_cosine_modulation():
    """P = cos kx on a lattice: C(r) = ⟨cos k·r⟩/2, and all of C(q) sits at ±k."""
    sites = np.array(list(itertools.product(range(32), repeat=3))) + 0.5
    k = 2 * np.pi * 3 / 32
    data = System(sites, 32 * np.eye(3), (True,) * 3).data(P=np.cos(k * sites[:, 0]))
    result = compute(data, Spatial(property1="P", grid_spacing=1.0))
    shifts = sites - 16.5
    lengths = np.linalg.norm(shifts, axis=1)
    expected = slow.bin_means(lengths[lengths > 0], np.cos(k * shifts[lengths > 0, 0]) / 2, 0, 16, 16)
    assert_allclose(column(result, REAL), expected, atol=1e-12)
    assert_allclose(column(result, REAL)[3:], np.sinc(k * x_of(result, REAL)[3:] / np.pi) / 2, atol=0.03)
    peak = np.zeros(16)
    peak[3] = 2 * 32**3 / 4 / np.count_nonzero(np.floor(lengths) == 3)
    assert_allclose(column(result, RECIPROCAL), peak, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["grid", "exact"])
@pytest.mark.parametrize("window", [True, False])
@pytest.mark.parametrize("pbc", [(True,) * 3, (False,) * 3, (True, True, False), (False, True, False), (False, False)])
def test_an_ideal_gas_reads_one(pbc, window, method):
    """In triclinic cells, with particles far outside along the periodic directions."""
    cell = random_system(5, pbc=pbc, size=12)
    modifier = Spatial(grid_spacing=1.0, apply_window=window, reciprocal_method=method, direct_summation=True)
    modifier.neighbor_bins, modifier.average_frames = 10, True
    rng = np.random.default_rng(0)
    frames = []
    for _ in range(40):
        fractional = rng.random((2000, cell.dim)) - 1.5 * np.array(pbc)
        frames.append(cell.moved_to(fractional @ cell.vectors + cell.origin).data())
    result = compute(frames, modifier)
    for identifier, start, tolerance in (
        (RDF, 1, 0.02),
        (NEIGHBOR_RDF, 1, 0.015),
        (STRUCTURE, 1, 0.3 if cell.dim == 2 else 0.2),
    ):
        assert_allclose(column(result, identifier)[start:], 1, atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["grid", "exact"])
def test_the_window_leaves_no_dip_at_the_smallest_wave_vectors(method):
    """Subtracting the uniform density alone would leave 0.71 in this bin."""
    frames = [gas(seed, 200, (8, 8), False).data() for seed in range(600)]
    result = compute(frames, Spatial(grid_spacing=1.0, reciprocal_method=method, average_frames=True))
    assert column(result, STRUCTURE)[1] == pytest.approx(1, abs=0.08)


def test_edge_correction_leaves_periodic_cells_alone():
    data, _, _ = with_values(random_system(1))
    on, off = (Spatial(grid_spacing=0.6, direct_summation=True, edge_correction=e, **CROSS) for e in (True, False))
    assert_same_tables(compute(data, on), compute(data, off), tolerance=0)


def test_edge_correction_in_real_space_is_the_padded_sum():
    system = gas(4, 80, (6, 5, 7), (False, True, False))
    data, a, b = with_values(system)
    result = compute(data, Spatial(grid_spacing=1.0, apply_window=False, **CROSS))
    sites = np.array(list(itertools.product(range(6), range(5), range(7))))

    def binned(cells, weights):
        shifts = cells[:, None] - cells[None]
        shifts[..., 1] = (shifts[..., 1] + 2) % 5 - 2
        lengths = np.linalg.norm(shifts, axis=2)
        return np.histogram(lengths[lengths > 0], [0, 1.25, 2.5], weights=weights[lengths > 0])[0]

    uniform = binned(sites, np.full((210, 210), (80 / 210) ** 2))
    assert_allclose(column(result, REAL), binned(system.positions.astype(int), np.outer(a, b)) / uniform)


@given(seeds, boundaries, st.sampled_from(["grid", "exact"]), st.sampled_from([1e-10, 1.0, 1e7]))
def test_order_rotation_shift_and_unit_do_not_matter(seed, pbc, method, unit):
    def tables(system, a, b, unit):
        modifier = Spatial(grid_spacing=0.6 * unit, neighbor_cutoff=4 * unit, direct_summation=True, **CROSS)
        modifier.reciprocal_method = method
        result = compute(system.data(A=a, B=b), modifier)
        return np.concatenate([column(result, name) for name in (REAL, RDF, STRUCTURE, NEIGHBOR, NEIGHBOR_RDF)])

    system = random_system(seed, 60, pbc)
    _, a, b = with_values(system, seed)
    order = np.random.default_rng(seed).permutation(60)
    shifted = System(system.positions[order] + 37.1, system.vectors, pbc, system.origin + 37.1)
    other = shifted.transformed(unit * rotation(seed, system.dim))
    assert_allclose(tables(other, b[order], a[order], unit), tables(system, a, b, 1.0), rtol=1e-6, atol=1e-7)


@given(seeds, periodic_boundaries)
def test_replication_does_not_change_the_direct_sum(seed, pbc):
    system = random_system(seed, 25, pbc)
    data, a, b = with_values(system, seed)
    modifier = Spatial(grid_spacing=1.0, neighbor_cutoff=9, direct_summation=True, **CROSS)
    doubled = system.doubled().data(A=np.tile(a, 2), B=np.tile(b, 2))
    assert_same_tables(compute(doubled, modifier), compute(data, modifier), identifiers=[NEIGHBOR, NEIGHBOR_RDF])


@pytest.mark.parametrize("difference, by_rdf, by_covariance", list(itertools.product([False, True], repeat=3)))
def test_normalizations(difference, by_rdf, by_covariance):
    data = liquid()
    a, b = np.array(data.particles["c_pe"]), np.array(data.particles["Position"])[:, 0]
    settings = {"property1": "c_pe", "property2": "Position.X", "direct_summation": True, "grid_spacing": 0.2}
    plain = compute(data, Spatial(**settings))
    settings |= {"normalize_by_rdf": by_rdf, "normalize_by_covariance": by_covariance, "normalize_reciprocal": True}
    result = compute(data, Spatial(correlation_type="difference" if difference else "value", **settings))
    for identifier in REAL, NEIGHBOR:
        expected, g = column(plain, identifier), column(plain, identifier + "-rdf")
        assert g[1] == 0  # Inside the atoms' core: exactly, also by FFT.
        if by_rdf:
            expected = expected / np.where(g > 0, g, np.nan)
        if difference:
            expected = (np.mean(a**2) + np.mean(b**2)) / 2 - expected
            if identifier == REAL:
                expected[0] = np.nan  # No grid point lies in the first bin.
        assert_allclose(column(result, identifier), expected / (np.mean(a * b) if by_covariance else 1))
        assert_allclose(column(result, identifier + "-rdf"), g)
    for identifier in RECIPROCAL, STRUCTURE:
        assert_allclose(column(result, identifier), column(plain, identifier) / np.mean(a * b))


def test_zero_covariance_is_an_error():
    data = gas(0, 333, (8, 8, 8)).data(A=np.full(333, 0.1))
    with refused("covariance.*zero.*normalize_by_covariance"):
        compute(data, Spatial(property1="A", subtract_mean=True, normalize_by_covariance=True))


def test_subtract_mean():
    system = random_system(2, pbc=(True, False, True))
    data, a, b = with_values(system)
    settings = {"grid_spacing": 0.7, "direct_summation": True, **CROSS}
    result = compute(data, Spatial(subtract_mean=True, **settings))
    assert_same_tables(result, compute(system.data(A=a - a.mean(), B=b - b.mean()), Spatial(**settings)))
    assert result.attributes["CorrelationFunction.variance1"] == pytest.approx(a.var())


@pytest.mark.parametrize("first, second", [("", ""), ("1", "A"), ("A", "1"), ("", "A"), ("A", "")])
def test_the_constant_one(first, second):
    system = random_system(3)
    data = system.data(A=np.arange(40.0), One=np.ones(40))
    settings = {"grid_spacing": 0.7, "direct_summation": True}
    spelled = [name if name == "A" else "One" for name in (first, second or first)]
    expected = compute(data, Spatial(property1=spelled[0], property2=spelled[1], **settings))
    result = compute(data, Spatial(property1=first, property2=second, **settings))
    assert_same_tables(result, expected)
    assert dict(result.attributes) == pytest.approx(dict(expected.attributes), nan_ok=True)


def test_unselected_and_non_finite_particles_do_not_exist():
    system = random_system(4, 60)
    _, a, b = with_values(system)
    a[[3, 50]], b[7] = np.nan, np.inf
    selected = np.arange(60) < 45
    kept = selected & np.isfinite(a + b)
    settings = {"grid_spacing": 0.7, "direct_summation": True, **CROSS}
    with pytest.warns(CorrelationWarning, match="Left out 2 particle"):
        result = compute(system.data(A=a, B=b, Selection=selected), Spatial(only_selected=True, **settings))
    rest = system.moved_to(system.positions[kept]).data(A=a[kept], B=b[kept])
    assert_same_tables(result, compute(rest, Spatial(**settings)))


def test_overview_holds_both_curves():
    result = compute(liquid(), Spatial(grid_spacing=0.3, direct_summation=True, neighbor_cutoff=3))
    x = x_of(result, "correlation-overview")
    for component, identifier in ("FFT", REAL), ("Direct", NEIGHBOR):
        curve = column(result, "correlation-overview", component)
        rows = np.abs(x[:, None] - x_of(result, identifier)[1:]).argmin(axis=0)
        assert_allclose(curve[rows], column(result, identifier)[1:])
    assert np.isnan(column(result, "correlation-overview", "Direct")[x > 3]).all()
