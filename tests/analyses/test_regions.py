"""Walls and surfaces: particles that stay in a region, confined directions, and profiles."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    SPCE,
    System,
    boundaries,
    column,
    compute,
    fcc,
    gas,
    grid_of,
    random_system,
    refused,
    seeds,
    trajectory,
    unsettled,
    x_of,
)
from walks import SIDE, short, walk

from ovito_plugin import CorrelationWarning, load, plot
from ovito_plugin import DensityHistogramModifier as Density
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import PairDistributionModifier as Pdf
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin import VanHoveModifier as VanHove
from ovito_plugin.engines.tracks.stores import RaggedStore

few_stay = pytest.mark.filterwarnings(
    "ignore:Only .* stay selected", "ignore:The run is too short", "ignore:The frames are"
)


def staying(selected, ticks, lag):
    """For each origin: it, the frame a lag later, and who is selected in all from one to the other."""
    return [(a, b, selected[a : b + 1].all(axis=0)) for a, b in np.argwhere(ticks - ticks[:, None] == lag)]


def mean_of(term, selected, ticks, lag):
    terms = np.concatenate([term(a, b)[stays] for a, b, stays in staying(selected, ticks, lag)] or [[]])
    return terms.mean() if len(terms) else np.nan


@short
@few_stay
@unsettled
@given(seeds, st.sampled_from(["even", "holes", "log"]), st.booleans())
def test_while_selected_against_the_plain_sum(seed, kind, flags):
    ticks = {
        "even": np.arange(16),
        "holes": np.delete(np.arange(18), [3, 9]),
        "log": (8 * np.arange(4)[:, None] + [0, 1, 2, 4]).ravel(),
    }[kind]
    paths, types = walk(seed, 16, 24, 0.6), np.repeat([1, 2], 12)
    selected = paths[..., 2] % SIDE < 6
    selected[0] &= bool(seed % 2)
    extra = {"Periodic_Image": (paths // SIDE).astype(int)} if flags else {}
    frames = trajectory(paths % SIDE, steps=ticks, Selection=selected, Particle_Type=types, P=np.sin(paths), **extra)
    square = lambda a, b: ((paths[b] - paths[a]) ** 2).sum(axis=1)  # noqa: E731
    cases = [
        (Msd(), "msd", square),
        (VanHove(q=2.0), "self-scattering", lambda a, b: np.sinc(2 / np.pi * square(a, b) ** 0.5)),
    ]
    if kind == "even":
        cases.append(
            (Time(property1="P"), "time-correlation", lambda a, b: (np.sin(paths[a]) * np.sin(paths[b])).sum(axis=1))
        )
    for modifier, table, term in cases:
        modifier.while_selected = True
        result = compute(frames, modifier)
        for name, own in ("Total", selected), ("2", selected & (types == 2)):
            expected = [mean_of(term, own, ticks, lag) for lag in x_of(result, table)]
            assert_allclose(column(result, table, name), expected, atol=1e-7)
            for lag, found in zip(x_of(result, "survival"), column(result, "survival", name), strict=True):
                counts = np.sum([(stays.sum(), own[a].sum()) for a, _, stays in staying(own, ticks, lag)], axis=0)
                assert np.isnan(found) if not counts[1] else found == pytest.approx(counts[0] / counts[1])


@few_stay
def test_the_distinct_part_counts_around_those_that_stay():
    paths, ticks = walk(0, 6, 60, 0.6) % SIDE, np.arange(6)
    selected = np.random.default_rng(0).random((6, 60)) < 0.8
    result = compute(
        trajectory(paths, Selection=selected), VanHove(q=1.0, while_selected=True, distinct=True, r_max=3.0, bins=1)
    )
    expected = []
    for a, b, stays in staying(selected, ticks, 2):
        near = np.linalg.norm((paths[b] - paths[a][:, None] + 5) % SIDE - 5, axis=2) < 3
        pairs = (near & ~np.eye(60, dtype=bool))[stays][:, selected[b]]
        expected.append(pairs.mean() * SIDE**3 / (4 / 3 * np.pi * 27))
    assert column(result, "van-hove-distinct")[0, 2] == pytest.approx(np.mean(expected))


@short
@few_stay
def test_only_the_selected_rows_are_stored(monkeypatch):
    rows, append, paths = [], RaggedStore.append, walk(0, 30, 400)
    monkeypatch.setattr(
        RaggedStore, "append", lambda self, numbers, values: rows.append(len(values)) or append(self, numbers, values)
    )
    compute(trajectory(paths % SIDE, Selection=(selected := paths[..., 0] % SIDE < 0.4)), Msd(while_selected=True))
    assert rows == selected.sum(axis=1).tolist()


def between_walls(width=4.0, count=400, frames=100, step=0.3):
    paths = walk(0, frames, count, step)
    paths[..., 2] = np.abs((paths[..., 2] + np.random.default_rng(1).random(count) * 100) % (2 * width) - width)
    return paths


def test_diffusion_by_region():
    """Steps in the plane are twice as long near one wall."""
    paths = between_walls(step=0.15)
    near = paths[..., 2] < 1.5
    paths[..., :2] = paths[0, :, :2] + np.cumsum(
        np.diff(paths[..., :2], axis=0, prepend=paths[:1, :, :2]) * (1 + near[..., None]), axis=0
    )
    for selected, truth in (near, 0.045), (~near, 0.01125):
        frames = trajectory(paths[..., :2] % SIDE, (SIDE, SIDE), Selection=selected)
        found = compute(frames, Msd(while_selected=True, max_lag_fraction=0.2)).attributes
        assert abs(found["MSD.optimal.D"] - truth) < 3 * found["MSD.optimal.D.Error"] < 0.06 * truth
        with pytest.warns(CorrelationWarning) as caught:
            compute(frames, Msd(only_selected=True))
        assert any("turn while_selected on" in str(each.message) for each in caught)


@short
def test_a_fit_range_that_few_reach_says_which_one_would_do():
    frames = trajectory(walk(0, 120, 200) % SIDE, Selection=np.random.default_rng(0).random((120, 200)) < 0.85)
    with pytest.warns(CorrelationWarning, match="slowest few") as caught:
        compute(frames, Msd(while_selected=True))
    found = compute(frames, Msd(while_selected=True, max_lag_fraction=float(str(caught[0].message).split()[-1][:-1])))
    assert found.attributes["MSD.D"] == pytest.approx(0.045, rel=0.08)


def test_mistakes_with_while_selected():
    paths = walk(0, 6, 10)
    with refused("while_selected is on, but the input has no selection"):
        compute(trajectory(paths), Msd(while_selected=True))
    with refused("No particle is selected in any frame"):
        compute(trajectory(paths, Selection=np.zeros(10)), Msd(while_selected=True))
    with refused("No particle stays selected for two frames"):
        compute(trajectory(paths, Selection=np.indices((6, 10))[0] % 2), VanHove(while_selected=True))
    with refused("Turn one of them off"):
        compute(trajectory(paths, Selection=np.ones(10), Velocity=paths), Time(while_selected=True, collective=True))


@pytest.mark.parametrize(
    "pbc, shift", [((True, True, False), 0), (True, 0), (True, 8)], ids=["walls", "film", "across"]
)
def test_a_confined_direction_is_named(pbc, shift):
    with pytest.warns(CorrelationWarning, match="confined along z") as caught:
        found = compute(trajectory((between_walls() + shift) % SIDE, pbc=pbc), Msd()).attributes
    assert len(caught) == 1 and found["MSD.D"] < 0.85 * 0.045
    assert found["MSD.unconfined.D"] == pytest.approx((found["MSD.tensor.XX"] + found["MSD.tensor.YY"]) / 2)
    assert abs(found["MSD.unconfined.D"] - 0.045) < 2.5 * found["MSD.unconfined.D.Error"] < 0.008


def test_a_pore_and_a_cavity():
    heights = between_walls(count=1200)[..., 2].reshape(100, 400, 3)
    with pytest.warns(CorrelationWarning, match="stay together in all directions"):
        compute(trajectory(1.5 * heights), Msd())
    heights[..., 1] = walk(2, 100, 400)[..., 0] % SIDE
    with pytest.warns(CorrelationWarning, match="confined along x and z"):
        found = compute(trajectory(heights), Msd()).attributes
    assert found["MSD.unconfined.D"] == pytest.approx(found["MSD.tensor.YY"])


@pytest.mark.parametrize("pbc", [True, False])
def test_slow_diffusion_along_one_direction_is_no_confinement(pbc):
    paths = walk(0, 100, 400) * [1, 1, 0.3] + [0, 0, 3]
    assert "MSD.unconfined.D" not in compute(trajectory(paths % SIDE if pbc else paths, pbc=pbc), Msd()).attributes


@pytest.mark.parametrize("gaps", [False, True])
def test_a_liquid_between_walls_of_atoms(gaps):
    wall = np.random.default_rng(0).random((200, 3)) * [SIDE, SIDE, 4] + [0, 0, 6]
    paths = np.concatenate([wall + np.random.default_rng(1).normal(0, 0.02, (100, 200, 3)), between_walls(6.0)], axis=1)
    frames = trajectory(paths % SIDE, Particle_Type=np.repeat([2, 1], [200, 400]))
    for n in (0, -1) * gaps:
        frames[n].particles_.delete_elements(np.arange(600) % 50 == 3 + n)
    with pytest.warns(CorrelationWarning) as caught:
        assert compute(frames, Msd()).attributes["MSD.D.1"] < 0.93 * 0.045
    messages = [str(each.message) for each in caught][gaps:]
    assert len(messages) == 2 and "type '1' are confined along z" in messages[0] and "of type '2'" in messages[1]


def with_vapor(shape, share=0.03):
    """The liquid's D is 0.005, and that of the vapour a hundred times as large."""
    rng, sides = np.random.default_rng(0), np.array(shape)
    liquid = np.abs((walk(0, 60, 1000, 0.1) + SIDE) % (2 * SIDE) - SIDE)
    liquid = np.where(sides > SIDE, liquid, walk(0, 60, 1000, 0.1))
    vapor = walk(1, 60, count := int(1000 * share), 1.0) + rng.random((count, 3)) * sides
    return np.concatenate([liquid, vapor], axis=1) % sides


@pytest.mark.parametrize("shape", [(10, 10, 40), (30, 30, 30)], ids=["film", "droplet"])
def test_a_vapor_is_named(shape):
    with pytest.warns(CorrelationWarning, match=r"about [12]\S*% of them are in its vapour") as caught:
        assert compute(trajectory(with_vapor(shape), shape), Msd()).attributes["MSD.D"] > 0.015
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:The motion", "ignore:The particles of type '1'")
def test_a_dilute_type_of_its_own_is_no_vapor():
    frames = trajectory(with_vapor(shape := (10, 10, 40)), shape, Particle_Type=np.repeat([1, 2], [1000, 30]))
    assert compute(frames, Msd()).attributes["MSD.D.2"] == pytest.approx(0.5, rel=0.3)


def test_a_few_chains_are_neither_confined_nor_a_vapor():
    """They leave empty layers by chance, and their ends are lonely."""
    for rng in map(np.random.default_rng, range(8)):
        shapes = np.cumsum(rng.normal(0, 0.6, (9, 60, 3)), axis=1) + 70 * rng.random((9, 1, 3))
        paths = (shapes + np.cumsum(rng.normal(0, 0.8, (40, 9, 1, 3)), axis=0)).reshape(40, -1, 3)
        assert not [
            each for each in warnings_of(trajectory(paths % 70, (70,) * 3)) if "confined" in each or "vapour" in each
        ]


def warnings_of(frames, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        compute(frames, Msd(**settings))
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("is_flow", [False, True])
def test_a_region_may_wander_but_not_flow(is_flow):
    paths = walk(0, 100, 400) + (0.025 * np.arange(100)[:, None, None] if is_flow else walk(3, 100, 1, 0.1))
    frames = trajectory(paths % SIDE, Selection=np.ones(400))
    assert any("drift of the centre" in each for each in warnings_of(frames))
    assert any("drift of the centre" in each for each in warnings_of(frames, while_selected=True)) == is_flow


def test_a_slab_in_a_mostly_empty_cell():
    slab = gas(0, 2000, (10, 10, 20))
    slab.vectors[2, 2] = 50
    for modifier in Pdf(cutoff=2.0), Spatial(grid_spacing=0.2):
        with pytest.warns(CorrelationWarning, match=r"Most of the cell is empty.* at least 2\.[345] times"):
            compute(slab.data(), modifier)
    profile = column(compute(slab.data(), Density(bins=(1, 1, 5))), "density-histogram")
    assert profile.max() == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    "system", [gas(0, 30_000, (30, 30, 30)), gas(0, 90, (3, 3, 80)), fcc(7, 1.0), gas(1, 900, (20, 20), False)]
)
def test_a_full_cell_gets_no_such_warning(system):
    assert np.nanmax(column(compute(system.data(), Pdf(cutoff=1.4, bins=2)), "pair-distribution")) > 0


@given(seeds, boundaries, st.booleans())
def test_profiles_against_the_plain_sum(seed, pbc, is_map):
    system, rng = random_system(seed, 60, pbc), np.random.default_rng(seed)
    charges, types, bins = rng.normal(size=60), np.array(["Na", "Cl", "Cl"] * 20), (3 if is_map else 1, 5, 1)
    modifier = Density(bins=bins, density_of="Charge", partial=True, real_lengths=True)
    result = compute(system.data(Charge=charges, Particle_Type=types), modifier)
    for name, own in ("Total", charges), ("Na", charges * (types == "Na")):
        sums = np.histogramdd(system.fractional[:, :2] % 1, bins[:2], [(0, 1)] * 2, weights=own)[0]
        found = (
            grid_of(result, "density-histogram" + "-Na" * (name == "Na"))
            if is_map
            else column(result, "density-histogram", name)
        )
        assert_allclose(found.ravel(), sums.ravel() * sums.size / system.volume, atol=1e-12)
    normal = np.linalg.inv(system.vectors)[:, 1]
    edges = (system.origin @ normal + np.array([0, 1])) / np.linalg.norm(normal)
    found = (
        plot(result, "density-histogram").axes[0].get_ylim() if is_map else result.tables["density-histogram"].interval
    )
    assert_allclose(found, edges)


def test_the_mass_density_of_water():
    pipeline = load(SPCE)
    pipeline.modifiers.append(Density(bins=(1, 1, 4), density_of="Mass", partial=True, real_lengths=True))
    result = pipeline.compute()
    assert column(result, "density-histogram", "Total").mean() == pytest.approx(
        216 * 18.0154 / result.cell.volume, rel=1e-4
    )
    axes = plot(result, "density-histogram").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Position z (Å)", "Density of Mass (u/Å³)")
    with refused("not all particles have one"):
        compute(gas(0, 10, (3, 3, 3)).data(), Density(density_of="Mass"))


def test_the_axis_of_a_changing_cell_is_the_mean_one():
    frames = [System(gas(0, 10, (3, 3, 3)).positions, np.diag([3, 3, side]), (True,) * 3).data() for side in (3.0, 5.0)]
    result = compute(frames, Density(bins=(1, 1, 4), real_lengths=True, average_frames=True))
    assert_allclose(x_of(result, "density-histogram"), [0.5, 1.5, 2.5, 3.5])
