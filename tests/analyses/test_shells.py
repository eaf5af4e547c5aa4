"""Results by shell of neighbors, chemical order, and the structure factors of number and concentration."""

import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose
from systems import LIQUID, WATER, System, codes, column, compute, fcc, gas, glass, quietly, random_system

from ovito_plugin import PairDistributionModifier, StaticStructureFactorModifier, analyze, load


def bcc(cells, a):
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    return System(a * np.vstack([corners, corners + 0.5]), a * cells * np.eye(3), (True,) * 3)


def warm(system, amplitude, seed=0):
    return system.moved_to(system.positions + np.random.default_rng(seed).normal(0, amplitude, system.positions.shape))


def b2(cells=8, amplitude=0.0, seed=0):
    return warm(bcc(cells, 2.88), amplitude, seed).data(Particle_Type=np.repeat(["Ni", "Al"], cells**3))


@pytest.mark.parametrize("cells, amplitude", [(1, 0), (4, 0), (8, 0.025)])
@pytest.mark.parametrize("bins", [100, 400])
def test_b2(cells, amplitude, bins):
    result = analyze("pdf", b2(cells, amplitude), cutoff=4.5, bins=bins)
    table = result.tables["short-range-order"]
    assert_allclose(table.iloc[:, 0], 2.88 * np.sqrt([0.75, 1, 2]), atol=0.025)
    assert_allclose(table["Ni-Al"], [-1, 1, 1], atol=1e-3)
    assert_allclose(table["Ni-Ni"], [1, -1, -1], atol=1e-3)
    assert result.values.loc["ShortRangeOrder.alpha.Al-Ni"].value == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("amplitude", [0, 0.06])
def test_l12(amplitude):
    source = warm(fcc(6, 3.75), amplitude).data(Particle_Type=["Au", "Cu", "Cu", "Cu"] * 216)
    table = analyze("pdf", source, cutoff=5.6, bins=112).tables["short-range-order"]
    for name, odd, even in ("Au-Cu", -1 / 3, 1), ("Cu-Au", -1 / 3, 1), ("Au-Au", 1, -3), ("Cu-Cu", 1 / 9, -1 / 3):
        assert_allclose(table[name], [odd, even, odd, even], atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("frames, is_frozen", [(1, True), (8, True), (8, False)])
def test_the_errors_of_a_random_alloy_cover_zero(frames, is_frozen):
    rng, sites, scores = np.random.default_rng(0), fcc(5, 3.6), []
    labels = np.repeat(["A", "B", "C"], [250, 150, 100])
    for run in range(25):
        orders = [rng.permutation(500)] * frames if is_frozen else [rng.permutation(500) for _ in range(frames)]
        source = [warm(sites, 0.05, 8 * run + n).data(Particle_Type=labels[order]) for n, order in enumerate(orders)]
        result = quietly("pdf", source, cutoff=3.3, bins=33)
        values, table = result.values, result.tables["short-range-order"]
        assert table["Error(A-B)"][0] == values.loc["ShortRangeOrder.alpha.A-B"].error
        for name, truth in ("A-B", -1 / 499), ("B-C", -1 / 499), ("C-C", 4 / 499):
            row = values.loc[f"ShortRangeOrder.alpha.{name}"]
            scores.append((row.value - truth) / row.error)
    assert np.mean(np.abs(scores) < 2) >= 0.9
    assert 0.7 < np.std(scores) < 1.25


@pytest.mark.parametrize("amplitude", [0.1, 0.13, 0.17])
def test_a_hot_bcc_crystal_says_that_its_shells_overlap(amplitude):
    frames = [b2(8, amplitude, seed) for seed in range(4)]
    result = quietly("pdf", frames, cutoff=6.5, bins=130)
    (warning,) = result.warnings
    assert warning.code == "shells-overlap"
    assert warning.facts["radius"] == pytest.approx(2.88 * (1 + 0.75**0.5) / 2, abs=0.04)
    assert not result.values.loc["ShortRangeOrder.alpha.Ni-Al"].reliable


def test_the_remedies_for_a_hot_bcc_crystal():
    sites = bcc(8, 2.88)
    hot, labels = warm(sites, 0.13), np.repeat(["Ni", "Al"], 512)
    source = hot.data(Particle_Type=labels, u=hot.positions - sites.positions)
    options = {"property1": "Particle Type.Ni", "subtract_mean": True, "auto": True}
    assert codes(quietly("spatial", source, **options)) == {"shells-overlap"}
    table = analyze("spatial", source, displacement_property="u", **options).tables["correlation-shells"]
    assert_allclose(table["C"][:3], [-0.25, 0.25, 0.25])
    assert_allclose(table["Pairs"][:3], 512 * np.array([8, 6, 12]))


@pytest.mark.parametrize("pbc", [(True, True, True), (True, False)])
@pytest.mark.parametrize("edges", ["1.3,2.71,3", "0, 1.3, 2.71, 3"])
def test_given_edges_against_the_plain_sum(pbc, edges):
    rng, system = np.random.default_rng(0), random_system(0, 90, pbc)
    values, types = rng.normal(size=90), rng.integers(1, 3, 90)
    source, (i, j, separations) = system.data(w=values, Particle_Type=types), slow.pairs(system, 3)
    distances = np.linalg.norm(separations, axis=1)

    def total(weights):
        return np.histogram(distances, [0, 1.3, 2.71, 3], weights=1.0 * weights)[0]

    table = quietly("spatial", source, property1="w", shell_edges=edges, auto=True).tables["correlation-shells"]
    assert_allclose(table["C"], total(values[i] * values[j]) / total(i >= 0))
    assert_allclose(table["Pairs"], total(i >= 0) / 2)
    assert_allclose(table.iloc[:, 0], total(distances) / total(i >= 0), atol=2e-3)
    table = quietly("pdf", source, shell_edges=edges).tables["short-range-order"]
    assert_allclose(
        table["1-2"], 1 - total((types[i] == 1) & (types[j] == 2)) / total(types[i] == 1) / np.mean(types == 2)
    )


def test_a_liquid_has_a_few_shells_and_a_gas_has_none():
    options = {"direct_summation": True, "neighbor_cutoff": 4.0, "neighbor_bins": 200}
    result = quietly("spatial", LIQUID, **options)
    table = result.tables["correlation-shells"]
    assert_allclose(table.iloc[:, 0], [1.2, 2.1, 3.05], atol=0.1)
    assert 11.5 < 2 * table["Pairs"][0] / 864 / load(LIQUID).num_frames < 13.5
    assert "shells-overlap" not in codes(result)
    for seed in range(20):
        source = gas(seed, 40 * (1 + seed), (10, 10, 10)).data(Particle_Type=[1, 2] * 20 * (1 + seed))
        assert "correlation-shells" not in quietly("spatial", source, **options).tables
        result = quietly("pdf", source, auto=True)
        assert "short-range-order" not in result.tables
        assert not result.values.loc["ShortRangeOrder.alpha.1-2"].reliable


def test_the_bonds_of_a_molecule_are_not_put_forward_as_chemical_order(command, tmp_path):
    assert "Warren" not in command("pdf", *WATER, "--last-frame", 3, "--output", tmp_path / "pdf").out


def test_runs_are_combined_shell_by_shell():
    runs = [[b2(6, 0.025, seed)] for seed in range(3)]
    result = quietly("pdf", runs, runs=True, cutoff=4.5)
    assert_allclose(result.tables["short-range-order"]["Ni-Al"], [-1, 1, 1], atol=1e-3)


@pytest.mark.parametrize("pbc", [(True, True, True), (True, True)])
def test_bhatia_thornton_against_the_plain_sum(pbc):
    system, first = random_system(0, 60, pbc), np.arange(60) < 15
    data = compute(system.data(Particle_Type=2 - first), StaticStructureFactorModifier(q_min=0, q_max=5, bins=4))
    q = slow.wave_vectors(system, 5)
    one, other = (slow.fourier(system, q, 1.0 * each) for each in (first, ~first))
    n, c = one + other, 0.75 * one - 0.25 * other
    for name, a, b in ("NN", n, n), ("NC", n, c), ("CC", c, c):
        expected = slow.bin_means(np.linalg.norm(q, axis=1), (a * b.conj()).real / 60, 0, 5, 4, np.nan)
        assert_allclose(column(data, "bhatia-thornton", name), expected, atol=1e-7)


def test_the_concentration_of_a_random_mixture_scatters_as_its_product():
    system = gas(0, 4000, (16, 16, 16))
    data = compute(
        system.data(Particle_Type=np.arange(4000) < 1200), StaticStructureFactorModifier(q_min=4, q_max=8, bins=2)
    )
    assert_allclose(column(data, "bhatia-thornton", "CC"), 0.3 * 0.7, rtol=0.04)
    assert "short-range-order" not in compute(system.data(), PairDistributionModifier()).tables


def test_a_cutoff_in_the_first_gap_is_enough():
    source = warm(fcc(12, 3.6), 0.08).data(Particle_Type=["Au", "Cu", "Cu", "Cu"] * 12**3)
    alpha = analyze("pdf", source, cutoff=3.07).values.loc["ShortRangeOrder.alpha.Au-Cu"]
    assert alpha.value == pytest.approx(-1 / 3, abs=1e-3)


def test_a_glass_is_no_bcc_crystal_and_its_two_sizes_share_the_first_shell():
    result = quietly("pdf", glass()[-8:], cutoff=3.5, bins=140)
    assert "shells-overlap" not in codes(result)
    around = [
        result.tables["coordination-number"].query("1.39 < `Distance r` < 1.41")[name].item() for name in ("1-1", "1-2")
    ]
    alpha = result.values.loc["ShortRangeOrder.alpha.1-2"].value
    assert alpha == pytest.approx(1 - around[1] / sum(around) / 0.2, abs=0.02)


def test_a_gas_that_hardly_moves_has_no_shells():
    for seed in range(30):
        frame = gas(seed, 100, (10, 10, 10)).data(Particle_Type=[1, 2] * 50)
        assert "short-range-order" not in quietly("pdf", [frame] * 16, bins=(6, 12, 25)[seed % 3]).tables
