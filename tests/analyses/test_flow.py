"""Cells that deform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import DATA, column, compute, seeds, trajectory
from walks import SIDE, all_pairs, assert_msd_of, short, walk

from ovito_plugin import CorrelationWarning, load
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import VanHoveModifier as VanHove

held = pytest.mark.filterwarnings("ignore:The run is too short")


def deformed(paths, rate, stretch=0.0, stored="wrapped", pbc=True):
    """Particles that take the steps of these paths, and are carried along by a cell that shears, flips and grows."""
    frames, _, dim = paths.shape
    cells = np.tile(SIDE * np.eye(dim), (frames, 1, 1))
    cells[:, 1, 0], cells[:, 1, 1] = SIDE * rate * np.arange(frames), SIDE * (1 + stretch * np.arange(frames))
    steps = np.diff(paths, axis=0, prepend=0) @ np.linalg.inv(cells)
    unwrapped = np.cumsum(steps, axis=0) @ cells
    cells[:, 1, 0] -= SIDE * np.rint(cells[:, 1, 0] / SIDE)
    flags = np.floor(unwrapped @ np.linalg.inv(cells))
    extra = {"Periodic_Image": flags.astype(int)} if stored == "flags" else {}
    return trajectory(unwrapped - flags @ cells * (stored != "unwrapped"), cells.__getitem__, pbc=pbc, **extra)


@short
@given(seeds, st.sampled_from([2, 3]), st.floats(-0.3, 0.3), st.sampled_from([0, 0.02]))
@pytest.mark.parametrize("stored", ["wrapped", "flags", "unwrapped"])
@pytest.mark.filterwarnings("ignore:The run is not stationary")
def test_the_flow_moves_nothing(stored, seed, dim, rate, stretch):
    paths = walk(seed, 20, 30, 0.2, dim)
    assert_msd_of(paths, compute(deformed(paths, rate, stretch, stored), Msd(remove_flow=True)))


@short
def test_long_steps_need_flags_or_the_word_that_they_are_unwrapped():
    paths = walk(0, 20, 30, 6.0)
    assert_msd_of(paths, compute(deformed(paths, 0.11, stored="flags"), Msd(remove_flow=True)))
    frames = deformed(paths, 0.11, stored="unwrapped")
    assert_msd_of(paths, compute(frames, Msd(remove_flow=True, coordinates="unwrapped")))
    with pytest.raises(RuntimeError, match="set coordinates to 'unwrapped'"):
        compute(frames, Msd(remove_flow=True))


@short
@pytest.mark.filterwarnings("ignore:Particles are missing")
def test_a_particle_is_carried_along_while_it_is_missing():
    paths = walk(0, 20, 30, 0.2)
    paths[4:17, 0] = paths[3, 0]
    frames = deformed(paths, 0.13)
    for data in frames[4:16]:
        data.particles_.delete_elements(data.particles.identifiers[...] == 1)
    paths[4:16, 0] = np.nan
    found = column(compute(frames, Msd(remove_flow=True, max_lag_fraction=1)), "msd", "Total")
    assert_allclose(found, all_pairs(paths, np.arange(20), range(20)), atol=1e-9)


@held
@pytest.mark.parametrize("remove_drift", [False, True])
def test_a_frozen_system_under_shear_does_not_relax(remove_drift):
    frames, settings = deformed(walk(0, 24, 80, 0.0), 0.13), {"q": 3.0, "distinct": True, "r_max": 3.0, "bins": 6}
    for modifier in VanHove(q=0.3, remove_drift=remove_drift), Msd(remove_drift=remove_drift):
        with pytest.warns(CorrelationWarning, match="Turn remove_flow on|too short") as caught:
            compute(frames, modifier)
        assert "Turn remove_flow on" in str(caught[0].message)
    result = compute(frames, VanHove(remove_flow=True, remove_drift=remove_drift, **settings))
    assert_allclose(column(result, "self-scattering", "Total"), 1, atol=1e-6)
    # The last lag spans a strain of 1.4. The others are where they would be at the later frame alone.
    later = compute(frames, VanHove(remove_flow=True, first_frame=11, **settings))
    assert_allclose(column(result, "van-hove-distinct")[:, -1], column(later, "van-hove-distinct")[:, 0], rtol=1e-9)


@short
def test_a_barostat_and_a_cell_that_follows_an_open_surface_get_no_warning():
    paths, sides = walk(0, 30, 100), SIDE * (1 + np.random.default_rng(0).normal(0, 0.005, 30))
    compute(trajectory(paths % SIDE * sides[:, None, None] / SIDE, sides.item), Msd())
    frames = trajectory(paths, lambda t: (SIDE, SIDE, SIDE + t), pbc=(True, True, False))
    for remove_flow in False, True:
        assert_msd_of(paths, compute(frames, Msd(remove_flow=remove_flow)))


@short
def test_the_glass_that_lammps_sheared():
    pipeline = load(DATA / "sheared_glass.dump.xz", dimensions=2)
    frames = [pipeline.compute(t) for t in range(pipeline.num_frames)]
    cells = np.array([data.cell[:2, :2].T for data in frames])
    steps = np.diff(
        [data.particles.positions[:, :2] - data.cell[:2, 3] for data in frames] @ np.linalg.inv(cells), axis=0
    )
    paths = np.cumsum([0 * steps[0], *((steps - np.rint(steps)) @ cells[1:])], axis=0)
    assert_msd_of(paths, compute(frames, Msd(remove_flow=True)))
