"""Smectic order and bond order."""

import itertools

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import DATA, RODS, System, boundaries, column, compute, gas, random_system, refused, rotation, seeds

from ovito_plugin import CorrelationWarning, SpatialCorrelationFunctionModifier
from ovito_plugin import LayerBondOrderModifier as BondOrder
from ovito_plugin import SmecticOrderModifier as Smectic

UP, DOWN = [0, 0, 0, 1], [1, 0, 0, 0]


def layered(hkl, blur, count=2000):
    """Layers in a triclinic cell, blurred by a Gaussian of this fraction of their spacing."""
    system, rng = random_system(3, count), np.random.default_rng(0)
    wave = np.linalg.inv(system.vectors) @ hkl
    turns = system.positions @ wave
    shift = np.round(turns) + 0.2 + rng.normal(0, blur, count) - turns
    return system.moved_to(system.positions + np.outer(shift, wave) / (wave @ wave)), 2 * np.pi * wave


@pytest.mark.parametrize("hkl, name", [((0, 1, -5), "0.1.-5"), ((-2, 1, 0), "2.-1.0"), ((0, 0, 1), "0.0.1")])
@pytest.mark.parametrize("blur", [0, 0.1])
def test_known_layers(hkl, name, blur):
    system, k = layered(hkl, blur)
    attributes = compute(system.data(), Smectic()).attributes
    assert attributes["Smectic.hkl"] == name
    assert attributes["Smectic.tau"] == pytest.approx(np.exp(-2 * (np.pi * blur) ** 2), abs=0.01 if blur else 1e-12)
    assert attributes["Smectic.k"] == pytest.approx(k * np.sign(np.trim_zeros(hkl)[0]))


@given(seeds, boundaries)
def test_tau_is_the_largest_plain_sum_in_any_frame_of_reference(seed, pbc):
    system, weights = random_system(seed, 30, pbc), np.random.default_rng(seed).normal(size=30)
    indices = np.array([n for n in itertools.product(range(-3, 4), repeat=system.dim) if n > (0,) * system.dim])
    sums = np.abs(slow.fourier(system, 2 * np.pi * indices @ np.linalg.inv(system.vectors).T, weights)) / 30
    attributes = compute(
        system.transformed(rotation(seed, system.dim)).data(f=weights), Smectic(max_hkl=3, weight="f")
    ).attributes
    assert attributes["Smectic.tau"] == pytest.approx(sums.max(), rel=1e-9)
    assert attributes["Smectic.hkl"] == ".".join(map(str, [*indices[sums.argmax()], 0][:3]))


def test_an_antiferroelectric_stack_shows_only_through_the_weight():
    system = gas(0, 4000, (10, 10, 10))
    upper = np.floor(system.positions[:, 2] * 0.6) % 2 == 1
    data = system.data(Orientation=np.where(upper[:, None], UP, DOWN))
    assert compute(data, Smectic()).attributes["Smectic.tau"] < 0.06
    attributes = compute(data, Smectic(weight="Axis.Z")).attributes
    assert (attributes["Smectic.hkl"], attributes["Smectic.tau"]) == ("0.0.3", pytest.approx(2 / np.pi, abs=0.02))
    # Half a period of the polarisation apart, the tips of the two kinds fall into the same layers.
    tips = compute(data, Smectic(focal_point=(0, 0, 10 / 12))).attributes
    assert (tips["Smectic.hkl"], tips["Smectic.tau"]) == ("0.0.3", pytest.approx(2 / np.pi, abs=0.02))


def test_the_rods():
    singles = [compute(RODS, Smectic(max_hkl=(6, 6, 6)), frame=n).attributes for n in range(5)]
    assert (singles[4]["Smectic.hkl"], singles[4]["Smectic.tau"]) == ("1.0.-6", pytest.approx(0.19892, abs=5e-6))
    averaged = compute(RODS, Smectic(average_frames=True)).attributes
    assert averaged["Smectic.tau"] == pytest.approx(np.mean([single["Smectic.tau"] for single in singles]))
    names = [single["Smectic.hkl"] for single in singles]
    assert names.count(averaged["Smectic.hkl"]) == max(map(names.count, names))


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"max_hkl": 0}, "max_hkl"),
        ({"max_hkl": 9000}, "up to 499"),
        ({"weight": "Position"}, "'Position.X'"),
        ({"weight": "zero"}, "zero for every"),
    ],
)
def test_smectic_mistakes(settings, message):
    with refused(message):
        compute(gas(0, 9, (5, 5, 5)).data(zero=np.zeros(9)), Smectic(**settings))


def stack(angle, cells=6, layers=4, blur=0.2):
    """Shifted lattice planes, 2 apart, blurred along z; the first lies across the periodic boundary."""
    rng = np.random.default_rng(0)
    basis = np.array([[1, 0, 0], [np.cos(angle), np.sin(angle), 0], [0, 0, 2]])
    sites = np.array(list(itertools.product(range(cells), range(cells), range(layers))), float)
    sites[:, :2] += rng.random((layers, 2))[sites[:, 2].astype(int)]
    sites[:, 2] += rng.uniform(-blur, blur, len(sites)) / 2
    return System(sites % [cells, cells, layers] @ basis, basis * [[cells], [cells], [layers]], (True,) * 3)


@pytest.mark.parametrize("blur", [0, 0.2])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("angle, rank", [(np.pi / 3, 6), (np.pi / 2, 4)])
def test_perfect_layers(angle, rank, turned, blur):
    system = stack(angle, blur=blur).transformed(rotation(1) if turned else np.eye(3))
    result = compute(system.data(), BondOrder(layers_hkl=(0, 0, 4), ranks="4, 6"))
    assert result.attributes[f"BondOrder.psi{rank}"] == pytest.approx(1)
    assert result.attributes[f"BondOrder.psi{rank}_global"] == pytest.approx(1)
    assert result.attributes[f"BondOrder.psi{10 - rank}"] < 0.6
    if not turned:
        assert_allclose(result.particles[f"Psi{rank}"], [[1, 0]] * system.count, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The particles are hardly layered", "ignore:Left out")
@given(seeds, boundaries, st.sampled_from([(0, 0, 2), (1, 0, -2), (2, 2, 0)]))
def test_psi_is_the_brute_force_sum(seed, pbc, hkl):
    system = random_system(seed, 70, pbc)
    i, _, separations = slow.pairs(system, 13)
    if system.dim == 3:
        k = 2 * np.pi * np.linalg.inv(system.vectors) @ hkl
        same = slow.same_layer(system, k, i, separations)
        i, separations = i[same], separations[same] @ np.linalg.svd(k[None])[2][1:].T
    bonds = separations @ [1, 1j]
    psi = np.array(compute(system.data(), BondOrder(layers_hkl=hkl, ranks=5)).particles["Psi5"]) @ [1, 1j]
    assert np.isfinite(psi).sum() > 50
    for n in np.flatnonzero(np.isfinite(psi)):
        nearest = np.array(sorted(bonds[i == n], key=abs)[:5])
        expected = np.exp(5j * np.angle(nearest)).mean()
        assert psi[n] == pytest.approx(expected) if system.dim == 2 else abs(psi[n]) == pytest.approx(abs(expected))


@pytest.mark.uneven
def test_psi_in_a_dense_cluster_beside_far_stragglers():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(50, 0.05, (900, 2)), 100 * rng.random((300, 2)), 30 + 30 * rng.random((800, 2))])
    psi = np.array(compute(System(points, 100 * np.eye(2), (True, False)).data(), BondOrder()).particles["Psi6"]) @ [
        1,
        1j,
    ]
    bonds = points @ [1, 1j] - (points @ [1, 1j])[:, None]
    bonds -= 100 * np.round(bonds.real / 100)
    nearest = np.take_along_axis(bonds, np.argsort(np.abs(bonds), axis=1)[:, 1:7], axis=1)
    assert_allclose(psi, np.exp(6j * np.angle(nearest)).mean(axis=1), atol=1e-6)


def test_global_order_is_taken_layer_by_layer():
    """Two triangular flakes, turned against each other by 30°, whose ψ6 would cancel."""
    flake = np.array([[0, 0], *([np.cos(a), np.sin(a)] for a in np.arange(6) * np.pi / 3)])
    positions = np.vstack([np.c_[flake + 5, np.ones(7)], np.c_[flake[:, ::-1] + 5, np.full(7, 3)]])
    result = compute(System(positions, np.diag([10.0, 10, 4]), (False,) * 3).data(), BondOrder(layers_hkl=(0, 0, 2)))
    psi = np.array(result.particles["Psi6"]) @ [1, 1j]
    assert abs(psi.mean()) < 1e-9
    assert result.attributes["BondOrder.psi6_global"] == pytest.approx(abs(psi[:7].mean()))


def test_layering_point_decides_the_layer():
    system = stack(np.pi / 3, blur=0)
    up = np.random.default_rng(0).random(system.count) < 0.5
    data = system.moved_to(system.positions - np.outer(up - 0.5, [0, 0, 1.6])).data(
        Orientation=np.where(up[:, None], UP, DOWN)
    )
    attributes = compute(data, BondOrder(layers_hkl=(0, 0, 4), layering_point=(0, 0, 0.8))).attributes
    assert attributes["BondOrder.psi6"] == pytest.approx(1)
    assert compute(data, BondOrder(layers_hkl=(0, 0, 4))).attributes["BondOrder.psi6"] < 0.8


def test_g6_through_the_main_modifier():
    main = SpatialCorrelationFunctionModifier(
        property1="Psi6", direct_summation=True, normalize_by_rdf=True, neighbor_bins=20
    )
    result = compute(DATA / "disks_2d.dump.gz", BondOrder(average_frames=True), main, frame=1)
    psi = np.array(result.particles["Psi6"]) @ [1, 1j]
    assert np.abs(psi).mean() == compute(DATA / "disks_2d.dump.gz", BondOrder(), frame=1).attributes["BondOrder.psi6"]
    assert result.attributes["BondOrder.psi6.Error"] > 0
    system = System(np.array(result.particles.positions)[:, :2], np.array(result.cell[:2, :2]).T, (True, True))
    i, j, separations = slow.pairs(system, 5)
    expected = slow.bin_means(np.linalg.norm(separations, axis=1), (psi[i] * psi[j].conj()).real, 0, 5, 20, np.nan)
    assert_allclose(column(result, "correlation-neighbor"), expected, atol=1e-12)


def test_layers_with_too_few_particles():
    system = stack(np.pi / 3)
    top = np.abs(system.positions[:, 2] - 6) < 1
    selected = ~top | (np.cumsum(top) <= 3)
    with pytest.warns(CorrelationWarning, match="Left out 3 particle.*too few particles for rank 6"):
        result = compute(system.data(Selection=selected), BondOrder(layers_hkl=(0, 0, 4), only_selected=True))
    assert result.attributes["BondOrder.psi6"] == pytest.approx(1)
    assert (np.isnan(np.array(result.particles["Psi6"])).all(axis=1) == top).all()
    with refused("Every layer has too few particles"):
        compute(stack(np.pi / 3, cells=2).data(), BondOrder(layers_hkl=(0, 0, 4)))


def test_bond_order_mistakes():
    data = stack(np.pi / 3).data()
    with pytest.warns(CorrelationWarning, match="hardly layered along hkl = 0 0 1"):
        compute(data, BondOrder())
    for settings, message in (
        ({"ranks": "six"}, "ranks is 'six'"),
        ({"ranks": ""}, "ranks"),
        ({"layers_hkl": (0, 0, 0)}, "0 0 0"),
    ):
        with refused(message):
            compute(data, BondOrder(**settings))
    with refused("same place"):
        compute(System(np.ones((100_000, 2)), 9 * np.eye(2), (True, True)).data(), BondOrder())
