"""The correlation lengths: right where they exist, with honest errors, and absent where they do not."""

import numpy as np
import pytest
from fields import LENGTHS, Case, field, lengths_in, measured, packing
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    LIQUID,
    WATER,
    System,
    boundaries,
    column,
    compute,
    fcc,
    gas,
    random_system,
    refused,
    rotation,
    seeds,
    x_of,
)

from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import StaticStructureFactorModifier, analyze, summary
from ovito_plugin.engines.lengths.lattice import lattice_shells

quiet = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
FITTED = LENGTHS[1:]


def reliable_in(result, names=LENGTHS):
    return {name for name, row in lengths_in(result).items() if row.reliable and name in names}


@pytest.mark.slow
@pytest.mark.parametrize(
    "case, others",
    [
        (Case("exponential", 2.0, "liquid-3d", noise=1.5, frames=2), ()),
        (Case("exponential", 5.0, "crystal-2d"), ("oz_length",)),
        (Case("power-law", 0.7, "liquid-2d", noise=0.5, frames=4), ()),
        (Case("ornstein-zernike", 4.0, "liquid-2d", noise=0.5, frames=4), ("decay_length",)),
        (Case("domains", 4.0, "liquid-2d", noise=1.5), ()),
        (Case("noise", 1.0, "liquid-2d"), ()),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_a_field_has_its_own_length_and_no_other(case, others):
    """In 2D, an exponential and the Ornstein-Zernike form are nearly the same curve."""
    result = measured(*case.run(0))
    assert reliable_in(result, FITTED) - set(others) == set(case.truths)
    for name, row in lengths_in(result).items():
        if name in case.truths:
            assert abs(row.value - case.truths[name]) < 2 * row.error < 0.4 * row.value
        elif not row.reliable:
            assert np.isnan(row.value) and np.isnan(row.error) and row.reason
    assert not result.warnings


@pytest.mark.slow
def test_one_noisy_frame_of_a_liquid_gives_the_length_to_a_tenth():
    rows = [lengths_in(measured(*Case("exponential", 2.0, "liquid-3d", 1.5, copies=4).run(n))) for n in range(10)]
    values, errors = np.array([(row["decay_length"].value, row["decay_length"].error) for row in rows]).T
    assert np.count_nonzero(np.abs(values - 2) < 2 * errors) >= 9
    assert np.nanmean(errors) < 0.2 and np.nanstd(values) < 0.2


@pytest.mark.parametrize(
    "source, options",
    [
        (LIQUID, {"property1": "c_pe", "subtract_mean": True, "frame_step": 10}),
        (WATER, {"property1": "Dipole Orientation", "molecules": True, "frame_step": 10}),
    ],
)
def test_the_contact_distance_is_no_length(source, options):
    result = analyze("spatial", source, auto=True, grid_spacing=0.4, **options)
    assert not reliable_in(result)
    assert "within the first shell" in lengths_in(result)["length"].reason


@pytest.mark.parametrize("name", ["liquid-2d", "crystal-2d"])
def test_values_that_alternate_from_shell_to_shell_have_no_length(name):
    rng = np.random.default_rng(0)
    system = packing(name, rng, 2)
    assert not reliable_in(measured(system, field("domains", 0.7, system, rng)[None]))


def test_a_mixture_that_coarsens_is_not_stationary():
    rng = np.random.default_rng(0)
    system = packing("liquid-2d", rng, 2)
    frames = np.array([np.sign(field("domains", size, system, rng)) for size in (2.5, 3.4, 4.2, 4.7)])
    result = measured(system, frames)
    assert [warning.code for warning in result.warnings] == ["not-stationary"]
    assert {row.reason for row in lengths_in(result).values()} == {"the run is not stationary"}
    assert lengths_in(measured(system, frames[-1:]))["first_zero"].value == pytest.approx(4.7, rel=0.1)


def test_frames_that_repeat_one_field_do_not_shrink_the_error():
    system, values = Case("exponential", 3.0, "liquid-2d", noise=0.5, copies=2).run(1)
    one, many = (lengths_in(measured(system, np.repeat(values, n, axis=0)))["decay_length"] for n in (1, 8))
    assert (many.value, many.error) == pytest.approx((one.value, one.error), rel=0.1)


def test_the_fit_range_and_its_picture():
    run = Case("exponential", 4.0, "liquid-2d", noise=0.5, frames=2).run(2)
    result = measured(*run, fit_min=3, fit_max=15)
    length = lengths_in(result)["decay_length"]
    assert abs(length.value - 4) < 2 * length.error
    linear, logarithmic = result.plot("correlation-connected").axes
    assert (linear.get_yscale(), logarithmic.get_xscale(), logarithmic.get_yscale()) == ("linear", "linear", "log")
    x, y = next(line for line in linear.lines if line.get_linestyle() == "--").get_data()
    table = result.tables["correlation-connected"]
    assert (x[0], x[-1]) == pytest.approx((3, 15))
    assert_allclose(y, np.interp(x, table.iloc[:, 0], table.iloc[:, 1]), atol=0.04)
    with refused("fit_min .* must be less than fit_max"):
        measured(*run, fit_min=5, fit_max=4)


@settings(max_examples=3)
@given(seeds, st.sampled_from([1e-9, 1.0, 250.0]), st.sampled_from([-3e6, 1e-4]))
def test_lengths_follow_the_unit_and_ignore_order_shift_rotation_and_the_scale_of_the_values(seed, unit, factor):
    system, (values,) = Case("exponential", 3.0, "liquid-2d", noise=0.5, copies=2).run(7)
    order = np.random.default_rng(seed).permutation(system.count)
    moved = System((system.positions[order] + 17.3) * unit, system.vectors * unit, system.pbc).transformed(
        rotation(seed, 2)
    )
    found = []
    for each, own, size in (system, values, 1.0), (moved, factor * values[order], unit):
        options = {"neighbor_cutoff": 12.0 * size, "neighbor_bins": 200, "grid_spacing": 0.41 * size}
        modifier = Spatial(property1="A", subtract_mean=True, direct_summation=True, **options)
        row = summary(compute(each.data(A=own), modifier)).loc["CorrelationFunction.decay_length"]
        found.append([row.value / size, row.error / size])
    assert np.isfinite(found).all()
    assert_allclose(*found, rtol=0.02)


@pytest.mark.slow
@quiet
@settings(max_examples=60)
@given(seeds, boundaries, st.sampled_from([2, 9, 60, 700]), st.sampled_from([1, 3, 9]), st.data())
def test_any_input_gets_a_verdict(seed, pbc, count, frames, data):
    """Small, odd and perfectly ordered samples must not break the fits."""
    rng = np.random.default_rng(seed)
    system = fcc(3, 2.0) if count == 9 else random_system(seed, count, pbc, size=data.draw(st.sampled_from([3, 12])))
    wave = np.cos(2 * np.pi * data.draw(st.integers(0, 3)) * system.fractional[:, 0])
    noise = data.draw(st.sampled_from([0, 0.01, 1]))
    values = [wave + noise * rng.normal(size=(2, system.count)) for _ in range(frames)]
    options = {
        "property2": data.draw(st.sampled_from(["", "B", "1"])),
        "subtract_mean": data.draw(st.booleans()),
        "grid_spacing": data.draw(st.sampled_from([0.15, 0.5, 30])),
        "neighbor_bins": data.draw(st.sampled_from([1, 5, 300])),
        "fit_min": data.draw(st.sampled_from([0, 0, 0.01, 2, 100])),
    }
    modifier = Spatial(property1="A", direct_summation=True, average_frames=True, **options)
    table = summary(compute([system.data(A=a, B=b) for a, b in values], modifier))
    for name in LENGTHS:
        row = table.loc[f"CorrelationFunction.{name}"]
        assert row.reliable == np.isfinite(row.value) == (not row.reason) == (0 < row.error < row.value)


def test_the_pairs_of_each_bin_are_counted_over_frames_of_any_size():
    systems = [gas(n, 40 + 9 * n, (6 + n, 6, 7)) for n in range(3)]
    modifier = Spatial(
        direct_summation=True, neighbor_cutoff=2.5, neighbor_bins=5, average_frames=True, grid_spacing=0.2
    )
    expected = np.zeros(5)
    for system in systems:
        steps = system.fractional[:, None] - system.fractional
        distances = np.linalg.norm((steps - np.rint(steps)) @ system.vectors, axis=2)
        expected += np.histogram(distances[np.triu_indices(system.count, 1)], 5, (0, 2.5))[0]
    assert_allclose(
        column(compute([each.data() for each in systems], modifier), "correlation-neighbor-pairs"), expected
    )


@quiet
@pytest.mark.parametrize(
    "identifier, modifier",
    [
        ("correlation-reciprocal-vectors", Spatial(grid_spacing=0.3)),
        ("correlation-reciprocal-vectors", Spatial(grid_spacing=0.3, reciprocal_method="exact")),
        ("static-structure-factor-vectors", StaticStructureFactorModifier(q_min=0.5, q_max=6.0, bins=30)),
    ],
)
def test_the_wave_vectors_of_each_bin(identifier, modifier):
    system = random_system(3, tilt=0.2)
    data = compute(system.data(), modifier)
    indices = np.indices((25, 25, 25)).reshape(3, -1).T - 12
    q = np.linalg.norm(2 * np.pi * indices[indices.any(axis=1)] @ np.linalg.inv(system.vectors).T, axis=1) * (1 + 1e-12)
    centers = x_of(data, identifier)[:6]
    edges = np.append(centers, 2 * centers[-1] - centers[-2]) - (centers[1] - centers[0]) / 2
    counts, sums = np.histogram(q, edges)[0], np.histogram(q, edges, weights=q)[0]
    assert_allclose(column(data, identifier, "Vectors")[:6], counts)
    assert_allclose(column(data, identifier, "Mean q")[:6], np.where(counts, sums, np.nan) / np.maximum(counts, 1))


@quiet
def test_a_bin_is_drawn_at_its_mean_wave_number():
    system = gas(0, 500, (8, 8, 8))
    data = system.data(A=np.cos(np.pi / 4 * system.positions[:, 0]))
    result = analyze("spatial", data, property1="A", grid_spacing=0.5, reciprocal_method="exact")
    x, y = result.plot("correlation-structure-factor").axes[0].lines[0].get_data()
    assert x[y.argmax()] == pytest.approx(np.pi / 4 * (6 + 12 * 2**0.5 + 8 * 3**0.5) / 26)


def test_plots_name_the_normalization_and_leave_out_bins_with_few_pairs():
    options = {
        "property1": "c_pe",
        "direct_summation": True,
        "neighbor_bins": 200,
        "grid_spacing": 0.2,
        "last_frame": 0,
    }
    plain = analyze("spatial", LIQUID, **options).plot("correlation-overview").axes[0]
    assert "peaks are those of the packing" in plain.get_title()
    result = analyze("spatial", LIQUID, normalize_by_rdf=True, normalize_by_covariance=True, **options)
    axes = result.plot("correlation-neighbor").axes[0]
    assert (axes.get_ylabel(), axes.get_title()) == ("[C(r)/g(r)]/⟨P1·P2⟩ of c_pe", "")
    r, pairs = result.tables["correlation-neighbor-pairs"].to_numpy().T[:2]
    assert np.count_nonzero((pairs > 0) & (pairs < 100))
    assert_allclose(axes.lines[0].get_xdata(), r[pairs >= 100])


def test_lattice_shells_pass_into_the_continuum():
    basis, edges = random_system(1).vectors / 6, np.linspace(0, 16, 9)
    lengths = np.linalg.norm((np.indices((61,) * 3).reshape(3, -1).T - 30) @ basis, axis=1)
    counts, distances = lattice_shells(basis, edges)
    expected = np.histogram(lengths[lengths > 0], edges)[0]
    assert_allclose(counts, expected, rtol=0.03)
    assert_allclose(distances, np.histogram(lengths, edges, weights=lengths)[0] / expected, rtol=0.005)
