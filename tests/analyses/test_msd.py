"""The mean squared displacement, and the many ways to get a wrong D."""

import os
import tempfile
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from ovito.pipeline import Pipeline, PythonSource
from systems import (
    LIQUID,
    ROOT,
    Frames,
    System,
    assert_same_tables,
    boundaries,
    column,
    compute,
    dump_text,
    pipeline_of,
    random_system,
    refused,
    rotation,
    seeds,
    trajectory,
    unsettled,
    x_of,
)
from walks import SIDE, assert_msd_of, double_loop, short, walk

from ovito_plugin import CorrelationWarning, from_arrays
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import TimeCorrelationModifier as Time
from ovito_plugin.host.base import driver_of
from ovito_plugin.host.driving.driver import Run


@short
@given(seeds, boundaries, st.integers(2, 14), st.floats(0.05, 1))
def test_wrapped_and_shuffled_input_gives_the_double_loop(seed, pbc, frames, fraction):
    system, rng = random_system(seed, 9, pbc), np.random.default_rng(seed)
    paths = system.positions + np.cumsum(rng.normal(0, 0.2, (frames, 9, system.dim)), axis=0)
    fractional = paths @ np.linalg.inv(system.vectors)
    wrapped = (fractional - np.floor(fractional) * pbc) @ system.vectors
    types = np.arange(9) % 2
    result = compute(
        trajectory(wrapped, system.vectors, pbc=pbc, Particle_Type=types), Msd(max_lag_fraction=fraction, time_step=0.5)
    )
    lags = 1 + max(1, int(fraction * (frames - 1) + 1e-9))
    assert_allclose(x_of(result, "msd"), 0.5 * np.arange(lags))
    assert_allclose(column(result, "msd-by-direction"), double_loop(paths, lags), rtol=1e-9)
    assert_msd_of(paths, result)
    assert_msd_of(paths[:, types == 1], result, "1")


@short
@given(seeds)
def test_rotation_shift_and_time_reversal_do_not_matter(seed):
    paths, turn = walk(seed, 12, 6), rotation(seed)
    expected = compute(trajectory(paths % SIDE), Msd())
    assert_same_tables(
        compute(trajectory((paths[::-1] + 3.3) % SIDE @ turn, SIDE * turn), Msd()), expected, identifiers=["msd"]
    )


@pytest.mark.parametrize("wrap", [False, True])
def test_far_from_the_origin(wrap):
    paths = np.round(walk() * 2**20) / 2**20
    assert_msd_of(paths, compute(trajectory((paths % SIDE if wrap else paths) + 1e9), Msd()))


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_a_random_walks_d_lies_inside_the_stated_error(dim):
    deviations = []
    for seed in range(30):
        paths = walk(seed, 21, 400, 0.2, dim)
        attributes = compute(trajectory(paths % SIDE), Msd(time_step=0.1)).attributes
        deviations.append((attributes["MSD.D"] - 0.2**2 / (2 * 0.1)) / attributes["MSD.D.Error"])
        assert attributes["MSD.exponent"] == pytest.approx(1, abs=0.1)
    assert np.abs(deviations).max() < 3.5
    assert np.sqrt(np.mean(np.square(deviations))) == pytest.approx(1, abs=0.3)


def test_types_with_their_own_d():
    paths = np.concatenate([walk(0, count=500, step=0.1), walk(1, count=500, step=0.4)], axis=1)
    frames = trajectory(paths, Particle_Type=np.repeat([1, 2], 500))
    attributes = compute(frames, Msd()).attributes
    assert [attributes["MSD.D.1"], attributes["MSD.D.2"]] == pytest.approx([0.005, 0.08], rel=0.08)
    assert attributes["MSD.D.Error"] < 0.04 * attributes["MSD.D"]  # The types' difference is not scatter.
    twice = compute(frames, Msd(), Msd(time_step=2)).attributes
    assert (twice["MSD.D.2"], twice["MSD.D.3"]) == (attributes["MSD.D.2"], pytest.approx(attributes["MSD.D"] / 2))


def test_the_lennard_jones_liquid():
    result = compute(LIQUID, Msd(time_step=0.05, max_lag_fraction=0.5), Time(time_step=0.05))
    assert result.attributes["MSD.D"] == pytest.approx(0.0344, rel=0.05)
    assert result.attributes["TimeCorrelation.integral"] == pytest.approx(result.attributes["MSD.D"], rel=0.06)
    # At the longest lag there is one time origin, as in LAMMPS's own output.
    reference = np.loadtxt(ROOT / "tests" / "data" / "lj_liquid.msd")
    for last in 2, 200:
        with pytest.warns(CorrelationWarning, match="fit range|plateau is NaN"):
            whole = compute(
                LIQUID,
                Msd(max_lag_fraction=1, last_frame=last, fit_end=0.201),
                Time(max_lag_fraction=1, last_frame=last),
            )
        ours = [column(whole, name, "Total")[-1] for name in ("msd", "time-correlation")]
        assert_allclose(ours, reference[last, 1:], atol=2e-6 if last == 2 else 1e-3)


@pytest.mark.parametrize("kind, exponent", [("ballistic", 2), ("plateau", 0)])
def test_motion_that_is_not_diffusive(kind, exponent):
    rng = np.random.default_rng(0)
    flight, jitter = np.arange(40)[:, None, None] * rng.normal(0, 0.2, (200, 3)), rng.normal(0, 0.1, (40, 200, 3))
    with pytest.warns(CorrelationWarning, match=f"not diffusive.*{kind}"):
        result = compute(trajectory((walk()[0] + (flight if exponent else jitter)) % SIDE), Msd())
    assert result.attributes["MSD.exponent"] == pytest.approx(exponent, abs=0.02)


def test_one_type_that_stands_still():
    paths = walk()
    paths[:, :50] = paths[0, :50]
    with pytest.warns(CorrelationWarning, match="of type '0' is not diffusive"):
        compute(trajectory(paths, Particle_Type=np.arange(200) >= 50), Msd())


def breathing(step):
    """Particles that step and are then wrapped into a cell of changing size: paths, sides, positions, flags."""
    paths = walk(step=step)
    sides = SIDE * (1 + 0.03 * np.random.default_rng(1).normal(size=len(paths)))
    wrapped, flags = [paths[0] % sides[0]], [np.random.default_rng(2).integers(-9, 9, paths[0].shape)]
    for move, side in zip(np.diff(paths, axis=0), sides[1:], strict=True):
        crossings, inside = np.divmod(wrapped[-1] + move, side)
        wrapped.append(inside)
        flags.append(flags[-1] + crossings.astype(int))
    return paths, sides, np.array(wrapped), np.array(flags)


@pytest.mark.filterwarnings("ignore:The cell deforms")
def test_a_cell_that_changes_size():
    paths, sides, wrapped, flags = breathing(0.3)
    assert_msd_of(paths, compute(trajectory(wrapped, sides.item), Msd()))
    with pytest.warns(CorrelationWarning) as caught:
        compute(trajectory(wrapped + flags * sides[:, None, None], sides.item), Msd(coordinates="unwrapped"))
    assert "cell changes size" in str(caught[0].message)


def test_image_flags_with_long_steps_in_a_changing_cell():
    paths, sides, wrapped, flags = breathing(8.0)
    assert_msd_of(paths, compute(trajectory(wrapped, sides.item, Periodic_Image=flags), Msd()))


@pytest.mark.parametrize("step", [0.3, 1.5, 8.0])
@pytest.mark.parametrize("flagged", [False, True])
def test_unwrapped_input_with_any_steps(step, flagged):
    paths = walk(step=step)
    flags = {"Periodic_Image": paths // SIDE} if flagged else {}
    assert_msd_of(paths, compute(trajectory(paths, **flags), Msd()))


@pytest.mark.parametrize("columns", ["x y z ix iy iz", "xu yu zu ix iy iz", "xu yu zu"])
def test_as_lammps_writes_them(columns, tmp_path):
    paths = walk(step=6.0)
    with (tmp_path / "a.dump").open("w") as file:
        for t, positions in enumerate(paths):
            flags = (
                dict(zip(["ix", "iy", "iz"], (positions // SIDE).astype(int).T, strict=True)) if "ix" in columns else {}
            )
            system = System(positions if "xu" in columns else positions % SIDE, SIDE * np.eye(3), (True,) * 3)
            file.write(dump_text(system, t, **flags).replace(" x y z", " " + columns.partition(" ix")[0]))
    assert_msd_of(paths, compute(tmp_path / "a.dump", Msd()))


def test_flags_that_are_never_updated():
    paths = walk()
    assert_msd_of(paths, compute(trajectory(paths % SIDE, Periodic_Image=np.zeros_like(paths)), Msd()))


def test_molecules_that_are_kept_whole():
    paths = walk(step=0.6)
    arms = np.random.default_rng(0).uniform(-3, 3, (40, 200, 3))
    stored = paths - SIDE * ((paths + arms) // SIDE)
    assert_msd_of(paths, compute(trajectory(stored), Msd()))
    assert_msd_of(paths, compute(trajectory(stored), Msd(coordinates="wrapped")))


def test_frames_too_far_apart_to_unwrap():
    with refused("too far apart to unwrap"):
        compute(trajectory(walk(step=3) % SIDE), Msd())
    with pytest.warns(CorrelationWarning, match="may be too far apart"):
        compute(trajectory(walk(step=1.2) % SIDE), Msd())


@short
def test_wrapped_coordinates_without_their_cell():
    with pytest.warns(CorrelationWarning, match="no periodic cell"):
        compute(trajectory(walk() % SIDE, None), Msd())
    flat = compute(trajectory(walk(dim=2), None), Msd())
    assert flat.attributes["MSD.D"] == pytest.approx(0.045, rel=0.15)


def test_frame_range_and_the_files_own_times():
    paths = walk()
    frames = trajectory(paths)
    for t, data in enumerate(frames):
        data.attributes["Time"] = 0.1 * t
    result = compute(frames, Msd(first_frame=3, frame_step=2, time_step=0.1))
    assert_msd_of(paths[3::2], result)
    assert x_of(result, "msd")[1] == pytest.approx(0.2)
    with pytest.warns(CorrelationWarning, match="Set time_step to 0.1"):
        compute(frames, Msd())


def test_drift_of_the_center_of_mass():
    masses = np.tile([1.0, 16.0], 100)
    paths = walk() + 0.04 * np.arange(40)[:, None, None]
    frames = trajectory(paths % SIDE, Mass=masses)
    with pytest.warns(CorrelationWarning) as caught:
        compute(frames, Msd())
    assert "Turn remove_drift on" in str(caught[-1].message)
    center = np.average(paths, axis=1, weights=masses, keepdims=True)
    assert_msd_of(paths - center, compute(frames, Msd(remove_drift=True)))


def test_too_little_to_work_with():
    with refused("at least two frames.*single frame"):
        compute(trajectory(walk())[0], Msd())
    with refused("fit_start"):
        compute(trajectory(walk()), Msd(fit_start=0.9))
    with pytest.warns(CorrelationWarning, match="fewer than two lags"):
        assert np.isnan(compute(trajectory(walk()[:3]), Msd()).attributes["MSD.D"])
    broken = walk()
    broken[7, 3] = np.nan
    with refused("Frame 7: 1 particle.*NaN"):
        compute(trajectory(broken), Msd())


@pytest.fixture
def spilled(monkeypatch, tmp_path):
    """The temporary files that were opened."""
    files, opener = [], tempfile.TemporaryFile
    watched = SimpleNamespace(TemporaryFile=lambda **kw: files.append(opener(dir=tmp_path, **kw)) or files[-1])
    monkeypatch.setattr("ovito_plugin.core.spool.tempfile", watched)
    yield files
    assert all(file.closed for file in files)
    assert not os.listdir(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The velocity")
@pytest.mark.parametrize("kind", [Msd, Time])
@unsettled
def test_memory_stays_within_the_budget_and_each_frame_is_read_once(kind, spilled):
    paths, reads = walk(frames=301, count=3000) % SIDE, []

    def make(t):
        reads.append(t)
        return from_arrays(
            paths[t],
            SIDE,
            Particle_Identifier=np.arange(3000),
            Velocity=paths[t] - 5,
            Particle_Type=np.arange(3000) % 2,
        )

    def run(**settings):
        pipeline = Pipeline(source=PythonSource(delegate=Frames(make=make, count=301)))
        pipeline.modifiers.append(kind(**settings))
        return pipeline.compute(0)

    expected = run()
    assert not spilled
    reads.clear()
    tracemalloc.start()
    result = run(memory_budget=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(spilled) == 1
    assert peak < 5e6 < paths.nbytes / 4
    assert reads == list(range(301))
    assert_same_tables(result, expected, 1e-10)


def test_the_temporary_file_goes_after_an_error_or_a_cancel(spilled):
    frames = trajectory(walk(), steps=[*range(39), 99])
    with refused("unevenly"):
        compute(frames, Time(property1="Position", memory_budget=0.1))
    for stop in 0.5, 0.9:
        work = driver_of(Msd(memory_budget=0.1)).measure(frames.__getitem__, range(39), Run())
        while next(work) < stop:
            pass
        assert not spilled[-1].closed
        work.close()
    assert len(spilled) == 3
    with refused("memory_budget is too small"):
        compute(frames, Msd(memory_budget=0.001))


@short
def test_the_tensors_errors_are_its_scatter_between_runs():
    runs = [compute(trajectory(walk(seed, 12, 64), 1e3), Msd()).attributes for seed in range(20)]
    for names, truth in [(("XX", "YY", "ZZ"), 0.3**2 / 2), (("XY", "XZ", "YZ"), 0)]:
        values, errors = ([run[f"MSD.tensor.{name}{end}"] for run in runs for name in names] for end in ("", ".Error"))
        assert 0.7 < np.linalg.norm(np.subtract(values, truth)) / np.linalg.norm(errors) < 1.3


def test_the_fit_and_the_timeline_do_not_read_again():
    frames, reads = trajectory(walk()), []
    pipeline = pipeline_of(frames, lambda frame, data: reads.append(frame), modifier := Msd())
    before = pipeline.compute(0).attributes["MSD.D"]
    modifier.time_step, modifier.fit_start = 2.0, 0.21
    assert pipeline.compute(7).attributes["MSD.D"] == pytest.approx(before / 2)
    assert len(reads) == 41


def test_the_command(command, tmp_path):
    printed = command("msd", LIQUID, "--time-step", 0.05, "-o", tmp_path)
    assert "MSD.D = 0.03" in printed.out
    assert_allclose(np.loadtxt(tmp_path / "msd.txt"), compute(LIQUID, Msd(time_step=0.05)).tables["msd"].xy())
