"""Pairs within and between molecules."""

import numpy as np
import pytest
import slow
from chains import chains
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import ROOT, WATER, coarse, column, compute, periodic_boundaries, refused, seeds

from ovito_plugin import PairDistributionModifier as Pdf
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import load

pytestmark = coarse

KINDS = ("intramolecular", "intermolecular", "all")


def slow_pairs(molecules, cutoff):
    """By kind. A pair is within a molecule if its separation is the one in the whole molecule."""
    i, j, separations = slow.pairs(molecules.whole, cutoff)
    positions, r = molecules.whole.positions, np.linalg.norm(separations, axis=1)
    within = (molecules.owner[i] == molecules.owner[j]) & np.isclose(separations, positions[j] - positions[i]).all(1)
    return {kind: (i[rows], j[rows], r[rows]) for kind, rows in zip(KINDS, (within, ~within, slice(None)), strict=True)}


@given(seeds, periodic_boundaries, st.sampled_from([1.5, 6.0]), st.sampled_from(["identifier", "bonds"]))
def test_against_the_plain_sum_in_triclinic_and_tiny_cells(seed, pbc, size, by):
    molecules, rng = chains(seed, [1, 3, 3, 1, 9, 70, 66], pbc, size), np.random.default_rng(seed)
    system, edges = molecules.whole, np.linspace(0, 2.2, 12)
    types, (a, b) = np.arange(system.count) % 2, rng.normal(size=(2, system.count, 2))
    data = molecules.data(by=by, seed=seed, Particle_Type=types + 1, A=a, B=b)
    if system.dim == 2:
        data.particles_.positions_[:, 2] = a[:, 0]  # To be ignored.
    for kind, (i, j, r) in slow_pairs(molecules, 2.2).items():
        direct = {"direct_summation": True, "neighbor_cutoff": 2.2, "neighbor_bins": 11, "grid_spacing": size / 8}
        spatial = Spatial(property1="A", property2="B", pairs=kind, **direct)
        result = compute(data, Pdf(cutoff=2.2, r_min=0.4, bins=9, pairs=kind), spatial)
        scale = system.volume / system.count**2 / slow.shell_volumes(edges, system.dim)
        assert_allclose(column(result, "pair-distribution", "Total"), (scale * np.histogram(r, edges)[0])[2:])
        unlike = np.histogram(r[(types[i] == 0) & (types[j] == 1)], edges)[0]
        assert_allclose(column(result, "coordination-number", "1-2"), np.cumsum(unlike)[2:] / (types == 0).sum())
        products = np.histogram(r, edges, weights=(a[i] * b[j]).sum(axis=1))[0]
        assert_allclose(column(result, "correlation-neighbor"), scale * products, atol=1e-10)


@pytest.mark.parametrize("stored", ["wrapped", "unwrapped", "flags"])
def test_a_selection_of_chain_ends_keeps_their_distance(stored):
    molecules = chains(1, [40] * 5)
    ends = np.isin(np.arange(200) % 40, (0, 39))
    lengths = np.linalg.norm(np.diff(molecules.whole.positions[ends], axis=0)[::2], axis=1)
    assert lengths.max() > 2 * molecules.whole.width
    pdf = Pdf(cutoff=45, bins=90, pairs="intramolecular", only_selected=True)
    counts = column(compute(molecules.data(stored, Selection=ends), pdf), "coordination-number", "Total")
    assert_allclose(counts, np.cumsum(np.histogram(lengths, 90, (0, 45))[0]) / 5)


def test_within_layers():
    molecules = chains(2, [4] * 30 + [80], (True, True))
    heights = np.append(np.repeat(np.arange(30) % 2, 4), [0] * 80)
    flat = molecules.whole
    vectors = np.pad(flat.vectors, (0, 1)) + np.diag([0, 0, 4.0])
    rough = np.column_stack([flat.positions, 2.0 * heights + np.random.default_rng(0).normal(0, 0.05, flat.count)])
    stacked = type(molecules)(type(flat)(rough, vectors, (True,) * 3), molecules.owner)
    for kind, (i, j, r) in slow_pairs(molecules, 3.0).items():
        result = compute(stacked.data(), Pdf(cutoff=3, bins=7, layers_hkl=(0, 0, 2), pairs=kind))
        expected = np.cumsum(np.histogram(r[heights[i] == heights[j]], 7, (0, 3))[0]) / flat.count
        assert_allclose(column(result, "coordination-number", "Total"), expected)


def test_water_as_lammps_has_it():
    pipeline = load(WATER)
    settings = {"cutoff": 7.5, "bins": 75, "finite_size_correction": True, "average_frames": True, "first_frame": 1}
    pipeline.modifiers.append(Pdf(pairs="intermolecular", **settings))
    result, expected = pipeline.compute(), np.loadtxt(ROOT / "tests" / "data" / "water.rdf", skiprows=4)
    for n, pair in enumerate(["O-O", "O-H", "H-H"]):
        assert_allclose(column(result, "pair-distribution", pair), expected[:, 2 + 2 * n], atol=2e-3)
        assert_allclose(column(result, "coordination-number", pair), expected[:, 3 + 2 * n], atol=1e-3)
    assert result.attributes["PairDistribution.first_peak.O-H"] == pytest.approx(1.75)  # The hydrogen bond.


def test_a_chain_of_200_000_atoms_is_no_more_than_its_neighbors():
    molecules = chains(0, [200_000], size=60, step=0.02)
    cutoff = 0.0201 * molecules.whole.width
    data = compute(molecules.data(), Pdf(cutoff=cutoff, bins=200, pairs="intramolecular"))
    assert np.diff(column(data, "coordination-number", "Total"))[-1] == pytest.approx(2, abs=0.05)


def test_mistakes():
    with refused("Turn direct_summation on"):
        compute(chains(0, [3] * 9).data(), Spatial(pairs="intermolecular"))
    with refused("does not say which atoms make a molecule"):
        compute(chains(0, [3] * 9).whole.data(), Pdf(pairs="intermolecular"))
