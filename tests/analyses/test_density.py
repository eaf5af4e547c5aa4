import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    RODS,
    System,
    assert_same_folders,
    boundaries,
    codes,
    column,
    compute,
    dump_text,
    gas,
    grid_of,
    pipeline_of,
    quietly,
    random_system,
    refused,
    seeds,
)

from ovito_plugin import CorrelationWarning, analyze, from_arrays
from ovito_plugin import DensityHistogramModifier as Density
from ovito_plugin.core.averaging import Average

NAME = "density-histogram"
SPEED = np.array([1, -3, 2]) / 48


def histogram(result, shape):
    return column(result, NAME).reshape(shape) if NAME in result.tables else grid_of(result, NAME)


@given(seeds, boundaries, st.tuples(st.integers(1, 4), st.integers(2, 5), st.integers(1, 3)))
def test_it_is_numpys_histogram(seed, pbc, shape):
    system = random_system(seed, 200, pbc)
    shape = (*shape[: system.dim], 1)[:3]
    result = compute(system.data(), Density(bins=shape))
    assert (NAME in result.tables) == (sum(n > 1 for n in shape) == 1)
    counts = np.histogramdd(system.fractional % 1, shape[: system.dim], [(0, 1)] * system.dim)[0]
    assert_allclose(histogram(result, shape), counts.reshape(shape) * counts.size / system.volume)


def wave(frame, wavenumbers, count=6000):
    """Density 1 + 0.8 Π cos 2πn(s − frame·speed), in a cell of side 10."""
    rng = np.random.default_rng(frame)
    s = rng.random((2 * count, 3))
    s = s[2 * rng.random(2 * count) < 1 + 0.8 * np.cos(2 * np.pi * s * wavenumbers).prod(axis=1)]
    return System(10 * ((s + frame * SPEED) % 1), 10 * np.eye(3), (True,) * 3)


@pytest.mark.parametrize("wavenumbers", [(0, 0, 2), (2, 1, 0), (2, 1, 1)])
@pytest.mark.filterwarnings("ignore:The error bars")
def test_a_drifting_wave_keeps_its_amplitude_only_with_the_tracker(wavenumbers):
    frames = [wave(frame, wavenumbers).data() for frame in range(48)]
    shape = tuple(12 if n else 1 for n in wavenumbers)
    centers = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij"), axis=-1)
    mode = np.cos(2 * np.pi * centers * wavenumbers).prod(axis=-1) * np.sinc(np.divide(wavenumbers, 12)).prod()

    def amplitude(tracker):
        result = compute(frames, Density(bins=shape, tracker_wavenumbers=tracker, average_frames=True))
        density = histogram(result, shape)
        return ((density / density.mean() - 1) * mode).sum() / (mode**2).sum()

    with warnings.catch_warnings(record=True):  # That the pattern moves.
        warnings.simplefilter("always")
        assert amplitude((0, 0, 0)) == pytest.approx(0, abs=0.03)
    assert amplitude(wavenumbers) == pytest.approx(0.8, abs=0.03)
    origin = compute(frames, Density(bins=shape, tracker_wavenumbers=wavenumbers), frame=47).attributes[
        "Tracker.Origin"
    ]
    assert origin == pytest.approx(47 * SPEED * np.sign(wavenumbers), abs=0.02)


def test_the_order_of_visits_does_not_matter_and_no_frame_is_tracked_twice():
    frames, reads = [wave(frame, (0, 1, 2), 1000).data() for frame in range(12)], []

    def visit(order):
        modifier = Density(bins=(1, 5, 7), tracker_wavenumbers=(0, 1, 2))
        pipeline = pipeline_of(frames, lambda frame, data: reads.append(frame), modifier)
        return {frame: grid_of(pipeline.compute(frame), NAME) for frame in order}

    jumping = visit([9, 2, 11, 0, 5])
    assert len(reads) <= 12 + 5
    in_order = visit(range(12))
    for frame, values in jumping.items():
        assert_allclose(values, in_order[frame], rtol=0)


def test_the_trackers_weight():
    system = gas(0, 5000, (10, 10, 10))
    data = system.data(f=np.cos(2 * np.pi * (system.fractional[:, 0] - 0.3)))
    result = compute(data, Density(bins=(4, 1, 1), tracker_wavenumbers=(1, 0, 0), weight="f"))
    assert result.attributes["Tracker.Origin"] == pytest.approx((0.3, 0, 0), abs=0.01)
    assert column(result, NAME).mean() == pytest.approx(5)


def test_jobs_and_resuming_do_not_change_the_tracker(command, tmp_path, monkeypatch):
    (tmp_path / "a.dump").write_text("".join(dump_text(wave(frame, (0, 1, 2), 300), frame) for frame in range(20)))
    run = ("density", tmp_path / "a.dump", "--bins", 1, 5, 7, "--tracker-wavenumbers", "0,1,2", "-o")
    command(*run, tmp_path / "serial")
    command(*run, tmp_path / "jobs", "--jobs", 2)
    added = Average.added

    def interrupted(average, sample):
        if sample.frame == 13:
            raise KeyboardInterrupt
        return added(average, sample)

    with monkeypatch.context() as patch:
        patch.setattr(Average, "added", interrupted)
        command(*run, tmp_path / "resumed", status=130)
    command(*run, tmp_path / "resumed", "--resume")
    for other in "jobs", "resumed":
        assert_same_folders(tmp_path / other, tmp_path / "serial", 0)
    assert np.loadtxt(tmp_path / "serial" / "time-series.txt")[:, 3] == pytest.approx(
        np.arange(20) * SPEED[2], abs=0.04
    )


def test_grids_are_written_as_rows_of_centers(command, tmp_path):
    command("density", RODS, "--bins", 2, 3, 4, "-o", tmp_path)
    rows, result = np.loadtxt(tmp_path / f"{NAME}.txt"), compute(RODS, Density(bins=(2, 3, 4), average_frames=True))
    places = tuple((rows[:, :3] * [2, 3, 4]).astype(int).T)
    assert_allclose(rows[1, :3], [1 / 4, 1 / 6, 3 / 8])
    assert_allclose(rows[:, 3], grid_of(result, NAME)[places])
    assert_allclose(rows[:, 4], grid_of(result, NAME, "Error")[places])
    assert_allclose(result.grids[NAME].domain[...], compute(RODS).cell[...])


def test_mistakes():
    flat = gas(0, 50, (5, 5), (True, False)).data(zero=np.zeros(50))
    for settings, message in [
        ({"bins": (4, 4, 4)}, "cell is 2D"),
        ({"bins": 5}, "takes 3 numbers"),
        ({"bins": (1, 1, 1)}, "product"),
        ({"bins": (9000, 9000, 1)}, "product"),
        ({"bins": (0, 4, 1)}, "whole numbers from 1"),
        ({"tracker_wavenumbers": (0, 1, 0)}, "periodic directions"),
    ]:
        with refused(message):
            compute(flat, Density(**settings))
    with pytest.warns(CorrelationWarning, match="no amplitude"):
        compute(flat, Density(tracker_wavenumbers=(1, 0, 0), weight="zero"))


@pytest.mark.parametrize("speed", [0, 0.8])
def test_a_slab_that_moves_gets_the_tracker_as_its_remedy(speed):
    paths = np.random.default_rng(0).random((40, 600, 3)) * [15, 15, 20] + speed * np.arange(40)[:, None, None]
    source = from_arrays(paths, (15, 15, 60))
    result = quietly("density", source, bins=(1, 1, 20))
    assert codes(result) == ({"moving-profile"} if speed else set())
    for warning in result.warnings:
        tracked = analyze("density", source, bins=(1, 1, 20), tracker_wavenumbers=tuple(warning.facts["wavenumbers"]))
        assert tracked.tables["density-histogram"].iloc[:2, 1].mean() == pytest.approx(600 / 15 / 15 / 20, rel=0.05)


@pytest.mark.parametrize("decimals, bins, warns", [(1, 130, True), (1, 100, False), (1, 10, False), (5, 130, False)])
def test_bins_that_show_the_rounding_of_the_positions(decimals, bins, warns):
    paths = np.round(20 * np.random.default_rng(0).random((20, 1000, 3)), decimals)
    assert codes(quietly("density", from_arrays(paths, 20.0), bins=(1, 1, bins))) == (
        {"rounded-positions"} if warns else set()
    )
