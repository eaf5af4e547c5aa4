"""Tracks with gaps, rows without identifiers, and image flags that cannot be trusted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from ovito.io import import_file
from systems import LIQUID, column, compute, fcc, refused, seeds, trajectory, unsettled
from walks import SIDE, all_pairs, assert_msd_of, short, walk

from ovito_plugin import CorrelationWarning, from_arrays
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time

MISSING = "Particles are missing in some frames"


def with_gaps(paths, exists, **properties):
    """A property has one value per frame and particle."""
    frames = []
    for t, rows in enumerate(map(np.flatnonzero, exists)):
        rows = np.random.default_rng(t).permutation(rows)
        given = {name: values[t][rows] for name, values in properties.items()}
        frames.append(from_arrays(paths[t][rows], SIDE, Particle_Identifier=7 * rows, **given))
    return frames


def attendance(seed, frames, count):
    """Some start late, some end early, all but the first miss frames."""
    rng, t = np.random.default_rng(seed), np.arange(frames)[:, None]
    exists = (rng.random((frames, count)) > 0.2) & (t >= rng.integers(-5, 5, count)) & (t < rng.integers(8, 20, count))
    exists[:, 0] = exists[6:8] = True
    exists[3, 1] = False
    return exists


@short
@given(seeds, st.sampled_from(["unwrapped", "wrapped", "flags"]))
def test_the_msd_of_tracks_with_gaps(seed, storage):
    paths, exists = walk(seed, 14, 9, 4.0 if storage == "flags" else 0.3), attendance(seed, 14, 9)
    types = np.tile(["Na", "Cl", "Cl"], (14, 3))
    flags = {"Periodic_Image": paths // SIDE} if storage == "flags" else {}
    frames = with_gaps(paths if storage == "unwrapped" else paths % SIDE, exists, Particle_Type=types, **flags)
    with pytest.warns(CorrelationWarning, match=f"{MISSING}: {np.count_nonzero(~exists)} of 126"):
        result = compute(frames, Msd(max_lag_fraction=1))
    paths[~exists] = np.nan
    for name, members in ("Total", slice(None)), ("Cl", types[0] == "Cl"):
        assert_allclose(column(result, "msd", name), all_pairs(paths[:, members], range(14), range(14)), rtol=1e-8)


@given(seeds, st.booleans())
@unsettled
def test_the_time_correlation_of_tracks_with_gaps(seed, centered):
    rng, exists = np.random.default_rng(seed), attendance(seed, 14, 9)
    a, b, masses = *rng.normal(1, 1, (2, 14, 9)), np.tile(rng.uniform(1, 9, 9), (14, 1))
    modifier = Time(property1="A", property2="B", mass_weighted=True, subtract_mean=centered, max_lag_fraction=1)
    with pytest.warns(CorrelationWarning, match=MISSING):
        result = compute(with_gaps(walk(seed, 14, 9), exists, A=a, B=b, Mass=masses), modifier)
    a, b = (p - centered * np.average(p, weights=masses * exists) for p in (a, b))
    weights = [masses[k:] * exists[k:] * exists[: 14 - k] for k in range(14)]
    expected = [np.average(a[: 14 - k] * b[k:], weights=weights[k]) for k in range(14)]
    assert_allclose(column(result, "time-correlation", "Total"), expected, atol=1e-10)


def test_short_tracks_in_a_long_film_with_drift():
    paths, t = walk(frames=200, count=1000, step=0.1), np.arange(200)[:, None]
    starts = np.random.default_rng(0).integers(-18, 198, 1000)
    frames = with_gaps((paths + 0.05 * t[:, None]) % SIDE, (t >= starts) & (t < starts + 20))
    with pytest.warns(CorrelationWarning, match=MISSING):
        result = compute(frames, Msd(remove_drift=True))
    assert len(column(result, "msd")) == 20
    assert result.attributes["MSD.D"] == pytest.approx(0.005, abs=3 * result.attributes["MSD.D.Error"])
    assert result.attributes["MSD.D.Error"] < 2e-4


@pytest.mark.filterwarnings("ignore:The selection changes")
def test_the_selection_is_that_at_first_sight():
    paths, exists = walk(), np.ones((40, 200), bool)
    exists[:5, 150:] = False
    selection = np.array([np.roll(np.arange(200) < 100, t) for t in range(40)])
    assert_msd_of(paths[:, :100], compute(with_gaps(paths, exists, Selection=selection), Msd(only_selected=True)))
    selection[5, 199] = True
    with pytest.warns(CorrelationWarning, match=f"{MISSING}: 5 of {101 * 40}"):
        compute(with_gaps(paths, exists, Selection=selection), Msd(only_selected=True))


def test_identifiers_that_cannot_be_followed():
    paths = walk()
    with refused("identifier 7 occurs twice"):
        compute([from_arrays(p, SIDE, Particle_Identifier=np.full(200, 7)) for p in paths], Msd())
    with refused("No particle is in more than one frame"):
        compute(
            [from_arrays(p, SIDE, Particle_Identifier=200 * t + np.arange(200)) for t, p in enumerate(paths)], Msd()
        )
    with refused("Frame 1: The number of particles changes from 200 to 199"):
        compute([from_arrays(paths[0], SIDE), from_arrays(paths[1, 1:], SIDE)], Msd())


def hopping_crystal():
    """Neighbours swap sites, so particles do land where others were."""
    rng, sites = np.random.default_rng(0), fcc(4, SIDE / 4).positions
    steps = (sites[:, None] - sites + SIDE / 2) % SIDE - SIDE / 2
    pairs = np.argwhere(np.isclose(np.linalg.norm(steps, axis=2), SIDE / 32**0.5))
    occupant, paths = np.arange(256), [sites]
    for _ in range(30):
        paths.append(paths[-1].copy())
        for i, j in rng.choice(pairs, 20):
            paths[-1][occupant[[i, j]]] += steps[j, i], steps[i, j]
            occupant[[i, j]] = occupant[[j, i]]
    return np.array(paths) + rng.normal(0, 0.05, (31, 256, 3))


@short
@pytest.mark.filterwarnings("ignore:The frames may be too far apart to unwrap. 1 step")
@pytest.mark.parametrize(
    "paths, cell, wrap",
    [
        *((walk(step=step), SIDE, True) for step in (0.03, 0.3, 0.6)),
        *((walk(step=step), cell, False) for step in (0.3, 1.5, 8.0) for cell in (SIDE, None)),
        (walk(count=5, step=3.0, frames=300), None, False),
        (walk(dim=2, step=1.0), None, False),
        (walk() - walk()[0], None, False),
        (hopping_crystal(), SIDE, True),
    ],
)
def test_rows_that_keep_their_order_get_no_warning(paths, cell, wrap):
    assert_msd_of(paths, compute([from_arrays(p % SIDE if wrap else p, cell) for p in paths], Msd()))


@short
@pytest.mark.parametrize("stride", [1, 40])
def test_a_real_liquid_in_order_and_sorted_into_bins(stride):
    pipeline = import_file(LIQUID, sort_particles=True)
    frames = [pipeline.compute(stride * t) for t in range(6)]
    paths, side = [np.array(data.particles.positions) for data in frames], frames[0].cell[0, 0]
    expected = column(compute(frames, Msd()), "msd", "Total")
    assert_allclose(column(compute([from_arrays(p, side) for p in paths], Msd()), "msd", "Total"), expected)
    with refused("change order without identifiers"):
        compute([from_arrays(p[np.lexsort((p // 1.4).T)], side) for p in paths], Msd())


@pytest.mark.parametrize("cell, step", [(SIDE, 0.1), (SIDE, 0.3), (None, 0.1), (None, 1.5)])
@pytest.mark.parametrize("change", ["always", "by x", "once", "a tenth"])
@pytest.mark.parametrize("modifier", [Msd(), Time(property1="Position")], ids=["msd", "time"])
def test_rows_that_change_order_are_an_error(cell, step, change, modifier):
    if (step, change) == (1.5, "a tenth"):
        step = 0.3  # Among steps longer than the spacing, nothing tells a few swapped rows apart.
    paths, rng = walk(step=step, frames=10), np.random.default_rng(0)
    if change == "always":
        paths = [rng.permutation(p) for p in paths]
    elif change == "by x":
        paths = [p[np.argsort(p[:, 0])] for p in paths]
    else:
        count = 200 if change == "once" else 20
        paths[5:, :count] = paths[5:, rng.permutation(count)]
    with refused(f"Frame {1 if change in ('always', 'by x') else 5}: The particles change order without identifiers"):
        compute([from_arrays(p % SIDE if cell else p, cell) for p in paths], modifier)


def test_two_rows_that_trade_places():
    paths = walk(step=0.1)
    far = np.argmax((np.abs((paths[20] - paths[20, 0] + 5) % SIDE - 5)).sum(axis=1))
    paths[20:, [0, far]] = paths[20:, [far, 0]]
    with refused("Frame 20: The particles change order"):
        compute([from_arrays(p % SIDE, SIDE) for p in paths], Msd())


def sheared(step, rate):
    """As LAMMPS keeps them: the tilt grows and flips, and the flags follow. Paths, cells, positions and flags."""
    paths, cells = walk(step=step), np.tile(SIDE * np.eye(3), (40, 1, 1))
    flips = np.rint(rate * np.arange(40))
    cells[:, 1, 0] = SIDE * (rate * np.arange(40) - flips)
    positions, flags, moves = [paths[0]], [np.zeros((200, 3))], np.diff(paths, axis=0, prepend=paths[:1])
    for move, cell, flipped in zip(moves, cells, np.diff(flips, prepend=0), strict=True):
        crossings = np.floor((positions[-1] + move) @ np.linalg.inv(cell))
        positions.append(positions[-1] + move - crossings @ cell)
        flags.append(flags[-1] + flipped * flags[-1][:, 1:2] * [1, 0, 0] + crossings)
    return paths, cells, np.array(positions[1:]), np.array(flags[1:])


@pytest.mark.parametrize("step, rate", [(0.3, 0.07), (0.3, -0.3), (8.0, 0.07)])
@pytest.mark.filterwarnings("ignore:The cell deforms")
def test_a_cell_that_flips_under_shear(step, rate):
    paths, cells, positions, flags = sheared(step, rate)
    assert_msd_of(paths, compute(trajectory(positions, cells.__getitem__, Periodic_Image=flags), Msd()))
    if step < 1:
        assert_msd_of(paths, compute(trajectory(positions, cells.__getitem__), Msd()))


@short
@pytest.mark.parametrize("step, count", [(0.3, 200), (8.0, 200), (0.6, 3)])
@pytest.mark.parametrize("late", [False, True])
def test_flags_that_were_reset(step, count, late):
    """The new run counts from the last frame of the old one, or from its own first."""
    if late and step > 1:
        step = 0.5  # The crossings between the two runs are then known only from the positions.
    paths = walk(step=step, count=count) + 30
    flags = paths // SIDE
    flags[20:] -= flags[19 + late].copy()
    frames = trajectory(paths % SIDE, Periodic_Image=flags)
    with pytest.warns(CorrelationWarning, match="image flags.*reset"):
        assert_msd_of(paths, compute(frames, Msd()))


@pytest.mark.parametrize("stale", [slice(20), slice(20, None), "noise"])
def test_flags_that_are_wrong_in_other_ways(stale):
    paths = walk()
    flags = paths // SIDE
    if stale == "noise":
        flags[20:] += np.random.default_rng(0).integers(-3, 4, (200, 3))
    else:
        flags[stale] = flags[19]
    frames = trajectory(paths % SIDE, Periodic_Image=flags)
    with pytest.warns(CorrelationWarning, match="image flags"):
        assert_msd_of(paths, compute(frames, Msd()))
    assert_msd_of(paths, compute(frames, Msd(coordinates="wrapped")))


@short
def test_flags_of_one_fast_particle_among_slow_ones_are_believed():
    paths = walk(step=0.05)
    paths[:, 0, 2] += 0.93 * SIDE * (20 - np.arange(40))
    assert_msd_of(paths, compute(trajectory(paths % SIDE, Periodic_Image=paths // SIDE), Msd()))


def test_unwrapped_coordinates_whose_flags_were_reset():
    paths = walk() + np.random.default_rng(0).integers(-5, 5, (200, 3)) * SIDE
    stored = np.concatenate([paths[:20], paths[20:] - paths[19] // SIDE * SIDE])
    with pytest.warns(CorrelationWarning, match="image flags were reset.*taken as wrapped"):
        assert_msd_of(paths, compute(trajectory(stored), Msd()))


@pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
@pytest.mark.parametrize("shuffled", [False, True])
def test_rows_that_a_topology_has_named_may_come_and_go(shuffled):
    """As the centres of a selection do. Those that stay are still checked."""
    paths, exists = walk()[:12], attendance(0, 12, 200)
    if shuffled:
        paths[5:] = paths[5:, np.random.default_rng(0).permutation(200)]
    frames = with_gaps(paths % SIDE, exists)
    expected = None if shuffled else column(compute(frames, Msd()), "msd")
    for data in frames:
        data.attributes["Input.matched_by_row"] = 1
    if shuffled:
        with refused("Frame 5: The particles change order"):
            compute(frames, Msd())
    else:
        assert_allclose(column(compute(frames, Msd()), "msd"), expected)
