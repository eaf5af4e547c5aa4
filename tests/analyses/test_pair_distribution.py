import itertools

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from ovito.modifiers import CoordinationAnalysisModifier
from systems import (
    DATA,
    LIQUID,
    ROOT,
    System,
    assert_same_tables,
    boundaries,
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

from ovito_plugin import CorrelationWarning, from_arrays
from ovito_plugin import PairDistributionModifier as Pdf

G, DENSITY, COORDINATION, DEPTH = "pair-distribution", "pair-density", "coordination-number", "pair-density-by-depth"


def components(data, identifier):
    return list(data.tables[identifier].y.component_names)


@given(seeds, boundaries, st.floats(0, 2), st.floats(2.5, 12), st.booleans())
def test_all_tables_are_the_brute_force_sums(seed, pbc, r_min, cutoff, finite_size):
    system = random_system(seed, 24, pbc)
    types = np.random.default_rng(seed).permutation([2] * 12 + [5] * 10 + [7] * 2)
    modifier = Pdf(r_min=r_min, cutoff=cutoff, bins=13, finite_size_correction=finite_size, edge_correction=False)
    result = compute(system.data(Particle_Type=types), modifier)
    i, j, separations = slow.pairs(system, cutoff)
    distances, edges = np.linalg.norm(separations, axis=1), np.linspace(r_min, cutoff, 14)
    groups = {f"{a}-{b}": (types == a, types == b) for a, b in itertools.product([2, 5, 7], repeat=2)}
    assert components(result, G) == ["Total", "2-2", "2-5", "2-7", "5-5", "5-7", "7-7"]
    assert components(result, DENSITY) == ["Total", *groups]
    assert_allclose(x_of(result, COORDINATION), edges[1:])
    for name, (a, b) in (groups | {"Total": (types > 0, types > 0)}).items():
        r = distances[a[i] & b[j]]
        density = np.histogram(r, edges)[0] / a.sum() / slow.shell_volumes(edges, system.dim)
        assert_allclose(column(result, DENSITY, name), density)
        assert_allclose(column(result, COORDINATION, name), (r[:, None] < edges[1:]).sum(axis=0) / a.sum())
        if name in components(result, G):
            partners = b.sum() - (finite_size and (a == b).all())
            assert_allclose(column(result, G, name), density * system.volume / partners)


@given(seeds, periodic_boundaries)
def test_order_rotation_shift_and_replication_do_not_matter(seed, pbc):
    system = random_system(seed, 20, pbc)
    types, order = np.arange(20) % 2, np.random.default_rng(seed).permutation(40)
    doubled = system.doubled()
    other = doubled.moved_to(doubled.positions[order] + 1.234).transformed(rotation(seed, system.dim))
    expected = compute(system.data(Particle_Type=types), Pdf(cutoff=8))
    assert_same_tables(compute(other.data(Particle_Type=np.tile(types, 2)[order]), Pdf(cutoff=8)), expected)


def test_rock_salt_from_two_atoms(command, tmp_path):
    printed = command("pdf", DATA / "NaCl.POSCAR", "--r-min", 2, "--cutoff", 39.95, "--dr", 0.1, "-o", tmp_path)
    path = tmp_path / "coordination-number.txt"
    assert path.read_text().splitlines()[0] == '# "Distance r"\tTotal\tNa-Na\tNa-Cl\tCl-Na\tCl-Cl'
    rows = {round(row[0], 6): row for row in np.loadtxt(path)}
    assert (len(rows), max(rows)) == (380, 40)
    assert [rows[r][3] for r in (3, 5, 6.5)] == [6, 14, 38]
    assert [rows[r][2] for r in (4.2, 5.8)] == [12, 18]
    sites = np.linalg.norm(list(itertools.product(range(-15, 16), repeat=3)), axis=1) * 2.82
    assert rows[40][1] == np.count_nonzero(sites < 40) - 1
    assert "PairDistribution.coordination.Na-Cl = 6\n" in printed.out
    assert "PairDistribution.coordination.Cl-Cl = 12\n" in printed.out
    assert "PairDistribution.first_peak.Na-Cl = 2.850 +- 0.050\n" in printed.out
    assert "not both" in command("pdf", DATA / "NaCl.POSCAR", "--dr", 0.1, "--bins", 5, status=2).err
    assert "--dr cannot be 0" in command("pdf", DATA / "NaCl.POSCAR", "--dr", 0, status=2).err


def test_a_hundred_random_points_tend_to_one():
    samples = [from_arrays(gas(seed, 100, (10, 12)).positions, (10, 12)) for seed in range(200)]
    means = [
        column(compute(samples, Pdf(average_frames=True, bins=10, finite_size_correction=corrected)), G)[3:].mean()
        for corrected in (True, False)
    ]
    assert means == pytest.approx([1, 0.99], abs=0.003)


@pytest.mark.parametrize("name, cutoff, bins", [("lj_liquid", 2.5, 100), ("disks_2d", 4.0, 80)])
def test_agrees_with_lammps(name, cutoff, bins):
    lines = (ROOT / "tests" / "data" / f"{name}.rdf").read_text().splitlines()[3:]
    reference = np.loadtxt([line for line in lines if len(line.split()) == 4]).reshape(3, bins, 4)
    for frame, (_, r, g, coordination) in enumerate(reference.transpose(0, 2, 1)):
        result = compute(
            DATA / f"{name}.dump.gz", Pdf(cutoff=cutoff, bins=bins, finite_size_correction=True), frame=frame
        )
        assert_allclose(x_of(result, G), r)
        # The file's coordinates are rounded, which moves the odd pair across an edge.
        ours, one_pair = column(result, COORDINATION, "Total"), 2 / result.particles.count
        assert_allclose(ours, coordination, atol=2.1 * one_pair)
        assert np.count_nonzero(~np.isclose(ours, coordination, rtol=6e-6, atol=0)) <= 4
        assert np.count_nonzero(~np.isclose(column(result, G, "Total"), g, rtol=6e-6, atol=0)) <= 8


def test_partials_agree_with_ovito():
    system = random_system(0, 600, size=9)
    data = system.data(Particle_Type=np.random.default_rng(0).integers(1, 4, 600))
    # The name under which all supported versions have the radial distribution function modifier.
    theirs = compute(data, CoordinationAnalysisModifier(cutoff=5, number_of_bins=100, partial=True))
    assert_allclose(column(compute(data, Pdf()), G)[:, 1:], column(theirs, "coordination-rdf"), rtol=1e-9)


def test_first_shell_of_a_liquid():
    for frame in range(3):
        attributes = compute(liquid(frame), Pdf(bins=200)).attributes
        assert attributes["PairDistribution.first_peak"] == pytest.approx(1.09, abs=0.03)
        assert attributes["PairDistribution.first_minimum.1-1"] == pytest.approx(1.55, abs=0.11)
        assert attributes["PairDistribution.coordination"] == pytest.approx(13, abs=1.7)
    assert np.isnan(compute(liquid(), Pdf(cutoff=1.35)).attributes["PairDistribution.first_minimum"])
    averaged = compute(LIQUID, Pdf(average_frames=True, frame_step=10)).attributes
    # A bin at the minimum holds 0.75 neighbors.
    assert 0.37 < averaged["PairDistribution.coordination.Error"] < 1


@pytest.mark.parametrize("bins", [400, 1000, 5000])
def test_noisy_bins_do_not_fake_a_first_peak(bins):
    for frame in range(3):
        attributes = compute(liquid(frame), Pdf(bins=bins)).attributes
        assert attributes["PairDistribution.first_peak"] == pytest.approx(1.09, abs=0.04)
        assert attributes["PairDistribution.first_minimum"] == pytest.approx(1.55, abs=0.11)
    crystal = compute(fcc(2, 4.0).data(), Pdf(bins=bins, cutoff=30)).attributes
    assert crystal["PairDistribution.first_peak"] == pytest.approx(4 / np.sqrt(2), abs=15 / bins)
    assert crystal["PairDistribution.coordination"] == 12


def test_types_that_come_and_go():
    names = [["B", "A"] * 10, ["A"] * 19 + ["C"], ["A", "B"] * 10]
    frames = [gas(n, 20, (5, 5, 5)).data(Particle_Type=types) for n, types in enumerate(names)]
    singles = [compute(frame, Pdf(bins=5)) for frame in frames]
    result = compute(frames, Pdf(bins=5, average_frames=True))
    assert components(result, G) == ["Total", "B-B", "B-A", "B-C", "A-A", "A-C", "C-C"]
    assert_allclose(column(result, G, "B-A"), (column(singles[0], G, "B-A") + column(singles[2], G, "A-B")) / 2)
    assert_allclose(column(result, COORDINATION, "A-C"), column(singles[1], COORDINATION, "A-C") / 3)
    assert_allclose(column(result, COORDINATION, "C-A"), column(singles[1], COORDINATION, "C-A"))
    assert np.isnan(column(result, G, "B-C")).all()
    assert (column(result, G, "C-C") == 0).all()
    lonely = compute(frames[1], Pdf(bins=5, finite_size_correction=True))
    assert np.isnan(column(lonely, G, "C-C")).all()
    assert np.isfinite(column(lonely, G, "A-C")).all()


def test_without_types_and_with_other_type_properties():
    system = gas(0, 300, (8, 8, 8))
    assert components(compute(system.data(), Pdf()), G) == ["Total"]
    data = system.data(Particle_Type=np.arange(300), group=np.arange(300.0) % 2 - 1, q=np.arange(300) / 7)
    assert components(compute(data, Pdf(partial=False)), G) == ["Total"]
    assert components(compute(data, Pdf(type_property="group")), G) == ["Total", "-1--1", "-1-0", "0-0"]
    for settings, message in [
        ({}, "300 different values"),
        ({"type_property": "q"}, "whole number"),
        ({"type_property": "grup"}, "Did you mean 'group'"),
        ({"partial": False, "r_min": 6}, r"cutoff \(5\).*greater than r_min"),
        ({"partial": False, "layers_hkl": (0, 0, 1.5)}, "whole numbers"),
        ({"partial": False, "depth_axis": "a", "depth_bins": 100, "bins": 5000}, "1000 bins or fewer"),
    ]:
        with refused(message):
            compute(data, Pdf(**settings))


@pytest.mark.parametrize("hkl", [(0, 0, 0), (0, 0, 3), (1, 0, 2)])
def test_a_gas_in_an_open_cell_reads_one(hkl):
    pbc = (False, False, True) if hkl[0] == 0 else (True, False, True)
    result = compute(gas(0, 8000, (10, 11, 12), pbc).data(), Pdf(cutoff=8, bins=8, layers_hkl=hkl))
    assert_allclose(column(result, G), 1, atol=0.03)
    assert_allclose(column(result, DENSITY), 8000 / 1320, rtol=0.03)


@pytest.mark.parametrize("periodic, shift", [(False, 1), (True, 1), (True, -5)])
def test_pair_density_by_depth(periodic, shift):
    """Six (100) planes with two atoms on top; the slab may lie across a periodic boundary."""
    crystal = fcc(3, 4.0).positions
    positions = np.vstack([crystal, [[0, 0, 12], [4, 4, 12]]]) + np.array([0, 0, shift])
    system = System(positions, np.diag([12.0, 12, 30]), (True, True, periodic))
    result = compute(system.data(), Pdf(cutoff=3, bins=1, depth_axis="c", depth_bins=7))
    assert components(result, DEPTH) == [f"Layer {n}" for n in range(1, 8)]
    neighbors = column(result, DEPTH)[0] * 4 / 3 * np.pi * 27
    assert_allclose(neighbors, [4, 8 + 8 / 18, 12, 12, 12, 12, 8])


@given(seeds, boundaries, st.tuples(*[st.integers(-3, 3)] * 3), st.floats(1, 11))
def test_in_layer_distribution_is_the_brute_force_sum(seed, pbc, hkl, cutoff):
    system = random_system(seed, 20, pbc)
    indices = np.array(hkl[: system.dim]) + (not any(hkl[: system.dim]))
    k = 2 * np.pi * np.linalg.inv(system.vectors) @ indices
    spacing, normal = 2 * np.pi / np.linalg.norm(k), k / np.linalg.norm(k)
    i, _, separations = slow.pairs(system, np.hypot(cutoff, spacing))
    same = slow.same_layer(system, k, i, separations)
    distances = np.linalg.norm(separations - np.outer(separations @ normal, normal), axis=1)[same]
    edges = np.linspace(0, cutoff, 8)
    rings = np.diff(np.pi * edges**2 if system.dim == 3 else 2 * edges)
    modifier = Pdf(cutoff=cutoff, bins=7, layers_hkl=[*indices, 0][:3], edge_correction=False)
    expected = np.histogram(distances, edges)[0] * system.volume / 400 / (rings * spacing)
    assert_allclose(column(compute(system.data(), modifier), G, "Total"), expected)


def test_layers_that_do_not_exist():
    with pytest.warns(CorrelationWarning, match="hardly layered"):
        compute(fcc(3, 4.0).data(), Pdf(layers_hkl=(0, 0, 1)))
    for settings in {"layers_hkl": (0, 0, 1)}, {"depth_axis": "c"}:
        with refused("2D"):
            compute(gas(0, 9, (5, 5)).data(), Pdf(**settings))
