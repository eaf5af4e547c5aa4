"""Pair functions of axes, and the nematic order."""

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from systems import (
    RODS,
    boundaries,
    column,
    compute,
    gas,
    grid_of,
    quaternions,
    random_system,
    refused,
    rotation,
    seeds,
)

from ovito_plugin import CorrelationWarning
from ovito_plugin import NematicOrderModifier as Nematic
from ovito_plugin import OrientationCorrelationModifier as Orientation

FUNCTIONS = {
    "s110": (lambda dot: dot, (-1, 1)),
    "p2": (lambda dot: 1.5 * dot**2 - 0.5, (-0.5, 1)),
    "axes_angle": (lambda dot: np.degrees(np.arccos(np.abs(dot))), (0, 90)),
}


@given(seeds, boundaries, st.sampled_from(list(FUNCTIONS)), st.sampled_from("xyz"), st.booleans(), st.floats(2, 9))
def test_pair_averages_and_distributions_are_the_brute_force_sums(seed, pbc, function, axis, layered, cutoff):
    system, stored = random_system(seed, 20, pbc), quaternions(seed, 20)
    turn, focal = Rotation.from_quat(stored), np.array([0.3, -0.2, 0.5]) * all(pbc)
    axes = turn.apply(np.eye(3)["xyz".index(axis)])
    moved = system.moved_to(system.positions + turn.apply(focal)[:, : system.dim])
    i, j, separations = slow.pairs(moved, cutoff + 7 * layered)
    if layered:
        k = 2 * np.pi * np.linalg.inv(system.vectors)[:, :2] @ [1, -2]
        same = slow.same_layer(moved, k, i, separations)
        i, j, separations = i[same], j[same], (separations - np.outer(separations @ k, k) / (k @ k))[same]
    formula, full = FUNCTIONS[function]
    r, values = np.linalg.norm(separations, axis=1), formula((axes[i] * axes[j]).sum(axis=1).clip(-1, 1))
    counts = np.histogram2d(r, values, (6, 7), ((0, cutoff), full))[0] / 2

    modifier = Orientation(function=function, axis=axis, cutoff=cutoff, bins=6, value_bins=7, focal_point=focal)
    modifier.layers_hkl = (1, -2, 0) if layered else (0, 0, 0)
    with np.errstate(invalid="ignore"):
        shares = counts / counts.sum(axis=1, keepdims=True)
    for normalization, expected in ("counts", counts), ("unit", 7 * shares), ("pdf", 7 * shares / np.ptp(full)):
        modifier.probability_normalization = normalization
        result = compute(system.data(Orientation=stored), modifier)
        assert_allclose(grid_of(result, "pair-probability")[..., 0], expected)
    assert_allclose(column(result, "pair-average"), slow.bin_means(r, values, 0, cutoff, 6, np.nan), atol=1e-6)


def test_a_value_range_and_a_direction_property():
    system, dipoles = gas(0, 500, (8, 8, 8)), np.random.default_rng(0).normal(size=(500, 3))
    modifier = Orientation(direction_property="mu", cutoff=4, bins=2, value_range=(0, 0.5), value_bins=2)
    result = compute(system.data(mu=dipoles), modifier, modifier)
    assert_allclose(grid_of(result, "pair-probability"), 2, rtol=0.06)  # The cosine of random axes is uniform.
    assert_allclose(column(result, "pair-average"), 0, atol=0.03)
    assert_allclose(result.grids["pair-probability.2"].domain[:2], [[4, 0, 0, 0], [0, 0.5, 0, 0]])
    with refused("value_range"):
        compute(system.data(mu=dipoles), Orientation(direction_property="mu", value_range=(1, 0)))


def test_pair_averages_are_ratios_of_averages():
    """The aligned frame has four times the particles in the same cell, and the same say."""
    rng = np.random.default_rng(0)
    frames = [
        gas(0, 2000, (8, 8, 8)).data(mu=np.tile([0, 0, 2.0], (2000, 1))),
        gas(1, 500, (8, 8, 8)).data(mu=rng.normal(size=(500, 3))),
    ]
    result = compute(frames, Orientation(direction_property="mu", bins=2, average_frames=True))
    assert_allclose(column(result, "pair-average"), 0.5, atol=0.01)
    assert_allclose(column(result, "pair-average", name="Error"), 0.5, atol=0.01)
    assert (grid_of(result, "pair-probability", "Error") > 0).all()


def nematic(vectors, dim=3):
    return compute(gas(0, len(vectors), (9,) * dim).data(mu=vectors), Nematic(direction_property="mu")).attributes


def test_aligned_planar_and_random_axes():
    aligned = nematic(np.outer(np.arange(-20.5, 20), [2, -3, 6]))
    assert aligned["Nematic.P2"] == pytest.approx(1)
    assert aligned["Nematic.Director"] == pytest.approx(np.array([2, -3, 6]) / 7)
    assert aligned["Nematic.Q23"] == aligned["Nematic.Q32"] == pytest.approx(1.5 * -18 / 49)
    angles = np.arange(36) * np.pi / 18
    planar = nematic(np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)]))
    assert planar["Nematic.P2"] == pytest.approx(-0.5)
    assert planar["Nematic.Director"] == pytest.approx([0, 1, 0])
    assert abs(nematic(np.random.default_rng(0).normal(size=(200_000, 3)))["Nematic.P2"]) < 0.005


def test_in_2d_only_the_direction_in_the_plane_counts():
    """Rods that tilt out of the plane, each by its own angle, weigh as much as flat ones."""
    angles, tilts = np.random.default_rng(0).normal(0.3, 0.5, (2, 300))
    turns = Rotation.from_euler("yz", np.column_stack([tilts, angles])).as_quat()
    result, mode = (
        compute(gas(0, 300, (9, 9)).data(Orientation=turns), Nematic(axis="x")).attributes,
        np.exp(2j * angles).mean(),
    )
    assert result["Nematic.P2"] == pytest.approx(abs(mode))
    assert [result[f"Nematic.Q{n}"] for n in (11, 12, 22)] == pytest.approx([mode.real, mode.imag, -mode.real])


def test_nematic_order_in_2d():
    angles = np.random.default_rng(0).normal(0.3, 0.5, 300)
    result, mode = nematic(np.column_stack([np.cos(angles), np.sin(angles)]), 2), np.exp(2j * angles).mean()
    assert result["Nematic.P2"] == pytest.approx(abs(mode))
    assert result["Nematic.Director"] == pytest.approx([np.cos(np.angle(mode) / 2), np.sin(np.angle(mode) / 2), 0])
    data = gas(0, 300, (9, 9)).data(Orientation=Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_quat())
    assert compute(data, Nematic(axis="x")).attributes["Nematic.P2"] == pytest.approx(abs(mode))
    with refused("perpendicular to the 2D cell.*'x' or 'y'"):
        compute(data, Nematic())
    with pytest.warns(CorrelationWarning, match="perpendicular to the 2D cell"):
        compute(data, Orientation())


@given(seeds)
def test_rotation_order_and_flips_do_not_change_the_order(seed):
    rng = np.random.default_rng(seed)
    vectors, turn = rng.normal(size=(30, 3)) * [1, 1, 3], rotation(seed)
    one, other = nematic(vectors), nematic(rng.permutation(vectors) * rng.choice([-2, 1], (30, 1)) @ turn)
    assert other["Nematic.P2"] == pytest.approx(one["Nematic.P2"])
    assert abs(np.array(one["Nematic.Director"]) @ turn @ other["Nematic.Director"]) == pytest.approx(1)


def test_the_rods():
    assert compute(RODS, Nematic(), frame=4).attributes["Nematic.P2"] == pytest.approx(0.79376, abs=5e-6)


def test_an_averaged_director_does_not_flip():
    frames = [gas(0, 5, (9, 9, 9)).data(mu=np.tile([1 + e, -1 + e, 0], (5, 1))) for e in (0.01, -0.01) * 3]
    attributes = compute(frames, Nematic(direction_property="mu", average_frames=True)).attributes
    assert attributes["Nematic.P2"] == pytest.approx(1)
    assert max(attributes["Nematic.Director.Error"]) < 0.01


@pytest.mark.parametrize("kind", [Nematic, Orientation])
def test_particles_without_an_orientation(kind):
    system, stored = gas(0, 50, (6, 6, 6)), quaternions(0, 50)
    expected = compute(system.moved_to(system.positions[3:]).data(Orientation=stored[3:]), kind())
    stored[:2], stored[2, 1] = 0, np.nan
    with pytest.warns(CorrelationWarning) as caught:
        result = compute(system.data(Orientation=stored), kind())
    assert [str(w.message)[:32] for w in caught] == [
        "Left out 1 particle(s) whose pro",
        "Left out 2 particle(s) with an a",
    ]
    assert dict(result.attributes) == dict(expected.attributes)
    for name in expected.tables:
        assert_allclose(column(result, name), column(expected, name))
    with pytest.warns(CorrelationWarning, match="Left out 2 particle.*zero-length direction 'mu'"):
        compute(system.data(mu=np.nan_to_num(stored[:, :3])), kind(direction_property="mu"))
    for properties, settings, message in [
        ({}, {}, "no Orientation property.*direction_property"),
        ({"Orientation": np.zeros((50, 4))}, {}, "Every particle has an all-zero quaternion"),
        ({"mu": np.zeros((50, 3))}, {"direction_property": "mu"}, "Every particle has a zero-length"),
        ({"mu": np.ones(50)}, {"direction_property": "mu"}, "needs a vector"),
    ]:
        with refused(message):
            compute(system.data(**properties), kind(**settings))
