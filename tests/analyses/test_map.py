"""The correlation map and the structure map."""

import tracemalloc

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose
from systems import (
    DATA,
    System,
    boundaries,
    coarse,
    column,
    compute,
    fcc,
    gas,
    grid_of,
    periodic_boundaries,
    printed_table,
    random_system,
    refused,
    seeds,
    x_of,
)

from ovito_plugin import CorrelationMapModifier as Map
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import load, plot

REAL, WAVES, AXES, HARMONICS = "correlation-map", "structure-map", "correlation-by-axis", "correlation-harmonics"
CROSS = {"property1": "A", "property2": "B"}
pytestmark = [pytest.mark.filterwarnings("ignore:The map is one voxel wide"), coarse]


def voxels(data, identifier, name=None):
    """The centres, from nothing but OVITO's domain, and the values."""
    grid = data.grids[identifier]
    matrix, shape = np.array(grid.domain), np.array(grid.shape)
    centers = (np.indices(shape).reshape(3, -1).T + 0.5) / shape @ matrix[:, :3].T + matrix[:, 3]
    assert not grid.domain.is2D or not centers[:, 2].any()
    return centers[:, : 2 if grid.domain.is2D else 3], grid_of(data, identifier, name).ravel()


def lattice(shape, vectors=None, pbc=True):
    vectors = np.diag(shape) if vectors is None else np.array(vectors)
    fractional = (np.indices(shape).reshape(len(shape), -1).T + 0.5) / shape
    return System(fractional @ vectors, vectors.astype(float), (pbc,) * len(shape))


@pytest.mark.parametrize("shape", [(12, 9), (8, 6, 7)])
def test_two_plane_waves_with_a_phase_between_them(shape):
    system = lattice(shape)
    q = 2 * np.pi * np.array([1, 2, -1][: len(shape)]) / shape
    a, b = np.cos(system.positions @ q), np.cos(system.positions @ q - 0.7)
    result = compute(system.data(A=a, B=b), Map(grid_spacing=1.0, **CROSS))
    shifts, values = voxels(result, REAL, "C")
    apart = np.abs(shifts).max(axis=1) > 1e-9
    assert_allclose(values, apart * np.cos(shifts @ q - 0.7) / 2, atol=1e-12)
    assert_allclose(voxels(result, REAL, "g")[1], apart, atol=1e-12)
    r = x_of(result, AXES)
    for name, wave, n in zip("abc", q, shape, strict=False):
        expected = np.where(r <= n // 2, (r > 0) * np.cos(wave * r - 0.7) / 2, np.nan)
        assert_allclose(column(result, AXES, name), expected, atol=1e-12)


@given(
    seeds,
    boundaries,
    st.sampled_from(["full", "longitudinal", "transverse"]),
    st.booleans(),
    st.sampled_from([0, 2.5, 9]),
)
def test_the_map_against_the_sum_over_pairs(seed, pbc, part, cross, extent):
    system = random_system(seed, 25, pbc, size=5.0, tilt=0.2)
    shape = np.linalg.norm(system.vectors, axis=1).astype(int)
    system = system.moved_to((np.floor(system.fractional * shape) + 0.5) / shape @ system.vectors + system.origin)
    a, b = np.random.default_rng(seed).normal(0.3, 1, (2, 25, system.dim))
    settings = {"vector_part": part, "apply_window": False, "edge_correction": False, "extent": extent, "q_max": 2.0}
    result = compute(system.data(A=a, B=b), Map(property1="A", property2="B" * cross, grid_spacing=1.0, **settings))
    found = grid_of(result, REAL, "C").reshape(result.grids[REAL].shape[: system.dim])
    reach, expected = np.array(found.shape) // 2, np.zeros((2, *found.shape))
    i, j, separations = slow.pairs(system, np.linalg.norm(voxels(result, REAL)[0], axis=1).max() + 0.01)
    places = np.rint(separations @ np.linalg.inv(system.vectors) * shape).astype(int)
    inside = (np.abs(places) <= reach).all(axis=1)
    products = slow.part_of(part, a[i], (b if cross else a)[j], places / shape @ system.vectors)
    np.add.at(expected[0], tuple((places + reach)[inside].T), products[inside])
    np.add.at(expected[1], tuple((places + reach)[inside].T), 1)
    assert_allclose(found, expected[0] * shape.prod() / 25**2, atol=1e-10)
    assert_allclose(voxels(result, REAL, "g")[1], expected[1].ravel() * shape.prod() / 25**2, atol=1e-10)
    assert_allclose(voxels(result, REAL)[0][-1], reach / shape @ system.vectors, atol=1e-9)


@given(seeds, periodic_boundaries, st.sampled_from(["full", "transverse"]))
def test_the_radial_mean_is_the_spatial_correlation(seed, pbc, part):
    system = random_system(seed, 60, pbc)
    a, b = np.random.default_rng(seed).normal(0.3, 1, (2, 60, 3))
    settings = {"grid_spacing": 0.6, "vector_part": part, **CROSS}
    result, radial = (
        compute(system.data(A=a, B=b), Map(q_max=3.0, **settings)),
        compute(system.data(A=a, B=b), Spatial(**settings)),
    )
    for name, table in ("C", "correlation-real-space"), ("g", "correlation-real-space-rdf"):
        shifts, values = voxels(result, REAL, name)
        r, expected = np.linalg.norm(shifts, axis=1), column(radial, table)
        assert_allclose(
            slow.bin_means(r[r > 1e-9], values[r > 1e-9], 0, system.width / 2, len(expected)), expected, atol=1e-10
        )


@given(seeds, periodic_boundaries, st.sampled_from(["full", "longitudinal", "transverse"]))
def test_the_structure_map_against_the_plain_sum(seed, pbc, part):
    system = random_system(seed, 30, pbc)
    a, b = np.random.default_rng(seed).normal(0.3, 1, (2, 30, 3))
    result = compute(system.data(A=a, B=b), Map(grid_spacing=1.0, q_max=4.0, vector_part=part, **CROSS))
    q, values = voxels(result, WAVES, "S")
    expected = slow.part_of(part, slow.fourier(system, q, a), slow.fourier(system, q, b).conj(), q).real / 30
    assert_allclose(values, expected * (np.abs(q).max(axis=1) > 1e-9), atol=1e-6)
    assert (np.linalg.norm(q, axis=1) < 4).sum() == 1 + len(slow.wave_vectors(system, 4.0))


def test_the_reflections_of_fcc():
    q, values = voxels(compute(fcc(3, 4.0).data(), Map()), WAVES)
    hkl = q * 4 / (2 * np.pi)
    whole = np.rint(hkl).astype(int)
    allowed = np.isclose(hkl, whole).all(axis=1) & (np.ptp(whole % 2, axis=1) == 0) & whole.any(axis=1)
    assert {(1, 1, 1), (2, 0, 0), (2, 2, 0), (3, 1, 1)} <= set(map(tuple, whole[allowed].tolist()))
    assert_allclose(values, 108 * allowed, atol=1e-5)


@pytest.mark.parametrize("window", [True, False])
def test_an_open_cell_that_is_filled_evenly(window):
    frames = [gas(seed, 4000, (12, 9), (False, seed < 0)).data() for seed in range(60)]
    result = compute(frames, Map(grid_spacing=1.0, q_max=3.0, apply_window=window, average_frames=True))
    g, error = (grid_of(result, REAL, name) for name in ("g", "g Error"))
    assert_allclose(g, 1, atol=0.04)
    assert 0.3 < np.sqrt(np.mean(((g - 1) / error) ** 2)) < 2.5
    q, values = voxels(result, WAVES)
    assert_allclose(values[np.abs(q).max(axis=1) > 1e-9], 1, atol=0.45)


def test_the_window_is_that_of_the_spatial_correlation():
    system = gas(0, 300, (9, 9), (True, False))
    data, settings = system.data(A=np.random.default_rng(0).normal(1, 1, 300)), {"property1": "A", "grid_spacing": 0.5}
    expected = column(compute(data, Spatial(reciprocal_method="exact", **settings)), "correlation-structure-factor")
    q, values = voxels(compute(data, Map(q_max=7.0, **settings)), WAVES)
    q = np.linalg.norm(q, axis=1)
    assert_allclose(slow.bin_means(q[q > 1e-9], values[q > 1e-9], 0, 2 * np.pi, 9), expected, atol=1e-6)


def around_a_source(system, pattern):
    """P1 marks one particle, so that the map is P2 as seen from there."""
    source = np.argmin(np.linalg.norm(system.fractional - 0.5, axis=1))
    return {
        "A": system.count * (np.arange(system.count) == source),
        "B": pattern(system.positions - system.positions[source]),
    }


@pytest.mark.parametrize(
    "shape, vectors, plane",
    [
        ((60, 60), None, "ab"),
        ((60, 64), [[60, 0], [23, 60]], "ab"),
        ((60, 3, 60), None, "ac"),
        ((3, 60, 60), None, "bc"),
    ],
)
def test_harmonics_of_a_four_lobed_pattern(shape, vectors, plane):
    system = lattice(shape, vectors)

    def pattern(shifts):
        z = shifts[:, "abc".index(plane[0])] + 1j * shifts[:, "abc".index(plane[1])]
        return -0.3 + 0.2 * np.cos(2 * np.angle(z) + 1) + np.exp(-np.abs(z) / 20) * np.cos(4 * np.angle(z) - 0.5)

    result = compute(
        system.data(**around_a_source(system, pattern)), Map(grid_spacing=1.0, plane=plane, q_max=1.0, **CROSS)
    )
    r = x_of(result, HARMONICS)
    assert r[-1] > 25
    for name, expected in ("0", -0.3 + 0 * r), ("2", 0.2 + 0 * r), ("4", np.exp(-r / 20)):
        assert_allclose(column(result, HARMONICS, name)[r > 8], expected[r > 8], atol=0.015)


def test_the_square_grid_adds_no_harmonic_of_its_own():
    system = lattice((40, 40))
    data = system.data(**around_a_source(system, lambda shifts: np.exp(-np.linalg.norm(shifts, axis=1) / 8)))
    assert column(compute(data, Map(grid_spacing=1.0, **CROSS)), HARMONICS, "4")[3:].max() < 0.002


def test_harmonics_of_a_sparse_map_that_is_divided_by_g():
    system = gas(0, 60, (60, 60))
    result = compute(system.data(A=np.full(60, 2.0)), Map(property1="A", grid_spacing=0.5, normalize_by_rdf=True))
    assert np.isnan(grid_of(result, REAL, "C")).mean() > 0.5
    found = column(result, HARMONICS)
    assert np.isnan(found[0]).all()
    assert_allclose(found[30:], np.tile([4, 0, 0], (30, 1)), atol=1e-9)


def test_normalizations():
    system = gas(0, 300, (8, 8))
    a, b = np.random.default_rng(0).normal(1, 1, (2, 300))
    data, switches = (
        system.data(A=a, B=b),
        dict.fromkeys(["normalize_by_rdf", "normalize_by_covariance", "normalize_reciprocal"], True),
    )
    plain = compute(data, Map(grid_spacing=1.0, **CROSS))
    scaled = compute(data, Map(grid_spacing=1.0, correlation_type="difference", **switches, **CROSS))
    c, g = (grid_of(plain, REAL, name) for name in "Cg")
    assert_allclose(grid_of(scaled, REAL, "C"), (np.mean(a**2 + b**2) / 2 - c / g) / np.mean(a * b))
    assert_allclose(grid_of(scaled, REAL, "g"), g)
    assert_allclose(grid_of(scaled, WAVES), grid_of(plain, WAVES) / np.mean(a * b))


def test_averages_and_their_errors():
    frames = [gas(seed, 50, (6, 7, 8)).data(A=np.random.default_rng(seed).normal(size=50)) for seed in range(4)]
    settings = {"property1": "A", "grid_spacing": 1.5, "q_max": 3.0}
    result, each = compute(frames, Map(average_frames=True, **settings)), [compute(f, Map(**settings)) for f in frames]
    for identifier, name, error in (REAL, "C", "Error"), (REAL, "g", "g Error"), (WAVES, "S", "Error"):
        values = [grid_of(one, identifier, name) for one in each]
        assert_allclose(grid_of(result, identifier, name), np.mean(values, axis=0), atol=1e-12)
        assert_allclose(grid_of(result, identifier, error), np.std(values, axis=0, ddof=1) / 2, atol=1e-7)
    assert all("Error" in result.tables[name] for name in (AXES, HARMONICS))


def test_a_sheared_cell_does_not_shear_the_maps():
    """The same wave in space, in cells of any tilt."""
    q, frames = np.array([2 * np.pi / 20, 0]), []
    for tilt in 0, 20, -20, 40:
        system = lattice((40, int(np.hypot(tilt, 40))), [[40, 0], [tilt, 40]])
        frames.append(system.data(A=np.cos(system.positions @ q)))
    result = compute(frames, Map(property1="A", grid_spacing=1.0, q_max=1.0, average_frames=True))
    shifts, values = voxels(result, REAL, "C")
    apart = np.linalg.norm(shifts, axis=1) > 2
    assert_allclose(values[apart], np.cos(shifts[apart] @ q) / 2, atol=0.01)
    waves, power = voxels(result, WAVES)
    assert_allclose(waves[power > 1], [-q, q], atol=1e-9)


def test_a_smaller_open_cell_has_no_say_beyond_its_size():
    frames = [lattice((n, n), pbc=False).data() for n in (20, 6)]
    result = compute(frames, Map(grid_spacing=1.0, apply_window=False, average_frames=True))
    shifts, g = voxels(result, REAL, "g")
    assert_allclose(g, np.abs(shifts).max(axis=1) > 1e-9, atol=1e-9)


def test_a_lammps_run_through_the_command(command):
    printed = command("map", DATA / "disks_2d.dump.gz", "--grid-spacing", 0.25, "--extent", 3, "--q-max", 8)
    result = load(DATA / "disks_2d.dump.gz")
    result.modifiers.append(Map(grid_spacing=0.25, extent=3, q_max=8, average_frames=True))
    result = result.compute()
    assert "# dx\tdy\tC\tg\tError(C)\tError(g)\n" in printed.out
    for identifier in REAL, WAVES:
        assert_allclose(
            printed_table(printed.out, identifier)[:, :3], np.column_stack(voxels(result, identifier)), atol=1e-9
        )
    assert x_of(result, HARMONICS)[column(result, HARMONICS, "0").argmax()] == pytest.approx(1.1, abs=0.13)


def test_plots_have_true_proportions_and_fitting_colors():
    system = lattice((12, 10), [[12, 0], [6, 8]])
    signed = compute(
        system.data(A=np.cos(2 * np.pi * system.fractional[:, 0]) + 0.3), Map(property1="A", grid_spacing=1.0)
    )
    axes = plot(signed, REAL).axes[0]
    (image,) = axes.images
    assert (axes.get_aspect(), axes.get_xlabel(), image.norm(0)) == (1, "Δx", 0.5)
    corner = (image.get_transform() - axes.transData).transform([6, 5])
    assert_allclose(corner, voxels(signed, REAL)[0][-1])
    assert isinstance(plot(compute(fcc(2, 4.0).data(), Map(plane="ac")), WAVES).axes[0].images[0].norm, LogNorm)
    assert plot(compute(fcc(2, 4.0).data(), Map(plane="ac")), WAVES).axes[0].get_ylabel() == "qz"


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"plane": "bc"}, "the cell is 2D"),
        ({"grid_spacing": 1e-3}, "grid_spacing of 0.00317 or more, or an extent of 1.58"),
        ({"q_max": 1e4}, "Use 993 or less"),
        ({"grid_spacing": 6.0}, "Use 5 or less"),
        ({"extent": np.inf}, "extent is inf"),
    ],
)
def test_mistakes(settings, message):
    with refused(message):
        compute(gas(0, 20, (10, 10)).data(), Map(**settings))


def test_memory_is_that_of_the_radial_run_and_the_output(monkeypatch):
    monkeypatch.setenv("OVITO_THREAD_COUNT", "2")
    data = gas(0, 1000, (60, 60, 60)).data(A=np.ones(1000), B=np.arange(1000.0))
    compute(data, Map(q_max=1.0, **CROSS))
    tracemalloc.start()
    compute(data, Map(grid_spacing=0.5, q_max=1.0, **CROSS))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 16 * 120**3 < peak < (40 + 16) * 120**3
