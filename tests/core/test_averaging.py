"""Averages over frames and their error bars."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.modifiers import ExpressionSelectionModifier
from ovito.pipeline import Pipeline, PythonSource
from scipy.signal import lfilter
from systems import LIQUID, Frames, coarse, column, compute, gas, pipeline_of, refused

from ovito_plugin import CorrelationWarning
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core.averaging import Average
from ovito_plugin.core.results import Results, Table
from ovito_plugin.core.sums import Sample
from ovito_plugin.host.base import driver_of
from ovito_plugin.host.driving.driver import Run

pytestmark = coarse

REAL, NEIGHBOR = "correlation-real-space", "correlation-neighbor"
SETTINGS = {"property1": "A", "direct_summation": True, "neighbor_cutoff": 3, "neighbor_bins": 6, "grid_spacing": 1.0}


def frame(seed, count=150, side=8.0):
    return gas(seed, count, (side,) * 3).data(A=np.random.default_rng(seed).normal(1, 1, count))


def correlated(rng, memory, frames, series):
    """Unit variance, zero mean, and the correlation memory^lag."""
    noise = rng.normal(size=(frames + 200, series)) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise, axis=0)[200:]


def averaged(rows):
    average = Average(len(rows))
    for number, row in enumerate(rows):
        average = average.added(Sample(number, {"y": row}, []))
    return average.results(lambda means: Results([Table("t", "", "", means["y"], "", means["y"])]), True)


def test_the_average_is_the_mean_of_frames_with_their_own_count_and_volume():
    frames = [frame(n, 100 + 20 * n, 8 + 0.3 * n) for n in range(9)]
    result = compute(frames, Spatial(average_frames=True, first_frame=1, last_frame=-2, frame_step=2, **SETTINGS))
    singles = [compute(frames[n], Spatial(**SETTINGS)) for n in (1, 3, 5, 7)]
    curves = np.array([column(single, NEIGHBOR) for single in singles])
    assert_allclose(column(result, NEIGHBOR), curves.mean(axis=0))
    assert_allclose(column(result, NEIGHBOR, name="Error"), curves.std(axis=0, ddof=1) / 2)
    means = [single.attributes["CorrelationFunction.mean1"] for single in singles]
    assert result.attributes["CorrelationFunction.mean1"] == pytest.approx(np.mean(means))
    assert result.attributes["CorrelationFunction.mean1.Error"] == pytest.approx(np.std(means, ddof=1) / 2)
    assert result.tables[REAL].interval == singles[0].tables[REAL].interval
    assert all("Error" in table for table in result.tables.values())
    assert "Error" not in singles[0].tables[REAL]


def test_ratios_are_formed_from_the_averages():
    frames = [frame(n) for n in range(5)]
    plain = compute(frames, Spatial(average_frames=True, **SETTINGS))
    result = compute(
        frames, Spatial(average_frames=True, normalize_by_rdf=True, normalize_by_covariance=True, **SETTINGS)
    )
    expected = (
        column(plain, NEIGHBOR) / column(plain, NEIGHBOR + "-rdf") / plain.attributes["CorrelationFunction.covariance"]
    )
    assert_allclose(column(result, NEIGHBOR), expected)


def test_a_frame_adds_only_to_the_bins_that_it_reaches():
    frames = [frame(0, 4000, 16.0), frame(1, 4000, 8.0), frame(2, 4000, 7.7)]
    result = compute(frames, Spatial(average_frames=True, grid_spacing=1.0))
    assert_allclose(column(result, REAL)[1:], 1, atol=0.03)
    assert_allclose(column(result, REAL)[4:], column(compute(frames[0], Spatial(grid_spacing=1.0)), REAL)[4:])
    errors = column(result, REAL, name="Error")
    assert errors[0] == 0  # An empty bin.
    assert (errors[1:4] > 0).all()
    assert np.isnan(errors[4:]).all()  # One frame gives no error.


@pytest.mark.slow
@pytest.mark.parametrize("memory, frames", [(0.0, 8), (0.0, 43), (0.8, 400), (0.95, 3000)])
def test_error_bars_cover_the_truth(memory, frames):
    """Eight blocks give Student's t with seven degrees of freedom: 65% within one error, 91% within two."""
    rows = correlated(np.random.default_rng(0), memory, frames, 3000)
    results = averaged(rows)
    table = results.tables[0]
    assert np.mean(np.abs(table.y) < table.error) == pytest.approx(0.65, abs=0.04)
    assert np.mean(np.abs(table.y) < 2 * table.error) == pytest.approx(0.91, abs=0.03)
    assert not results.warnings
    if memory:
        assert np.mean(np.abs(table.y) < rows.std(axis=0) / np.sqrt(frames)) < 0.3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The correlation length is NaN")
def test_error_bars_cover_the_truth_through_the_modifier():
    """Each component of a vector is an independent series of means."""
    rows = correlated(np.random.default_rng(1), 0.7, 240, 400)
    system = gas(0, 4, (8, 8, 8))
    frames = [system.data(A=np.tile(row, (4, 1))) for row in rows]
    modifier = Spatial(property1="A", average_frames=True, grid_spacing=5, direct_summation=True)
    with pytest.warns(CorrelationWarning, match=r"too coarse.*In 240 of 240 frames, first in frame 0"):
        attributes = compute(frames, modifier).attributes
    covered = np.abs(attributes["CorrelationFunction.mean1"]) < attributes["CorrelationFunction.mean1.Error"]
    assert covered.mean() == pytest.approx(0.65, abs=0.07)


def test_too_short_a_run_for_its_memory_is_flagged():
    assert "too small" in averaged(correlated(np.random.default_rng(0), 0.99, 100, 50)).warnings[0].message
    assert not averaged(np.full((100, 5), 0.1)).warnings


@pytest.mark.filterwarnings("ignore:Part of the cell is empty")
def test_one_sweep_serves_the_timeline_until_the_input_changes(samples):
    selection = ExpressionSelectionModifier(expression="Position.X > 1")
    modifier = Spatial(average_frames=True, last_frame=9, only_selected=True, grid_spacing=1.0)
    pipeline = pipeline_of(LIQUID, selection, modifier)
    first = column(pipeline.compute(0), REAL)
    assert_allclose(column(pipeline.compute(150), REAL), first, rtol=0)
    modifier.normalize_by_rdf = True
    pipeline.compute(3)
    assert len(samples) == 10
    modifier.normalize_by_rdf = False
    selection.expression = "Position.X > 5"
    assert not np.allclose(column(pipeline.compute(3), REAL), first)
    assert len(samples) == 20


@pytest.mark.slow
@pytest.mark.usefixtures("short_bursts")
def test_memory_does_not_grow_with_the_frames():
    def peak(count):
        pipeline = Pipeline(source=PythonSource(delegate=Frames(make=frame, count=count)))
        pipeline.modifiers.append(Spatial(average_frames=True, **SETTINGS | {"neighbor_bins": 4000}))
        tracemalloc.start()
        pipeline.compute()
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(120) < 1.3 * peak(48)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"last_frame": 3}, "has 3 frame.*0 to 2"),
        ({"first_frame": 2, "last_frame": 1}, "comes after"),
        ({}, "Frame 2: .*'A'"),
    ],
)
def test_mistakes(settings, message):
    with refused(message):
        compute([frame(0), frame(1), gas(0, 9, (8, 8, 8)).data()], Spatial(average_frames=True, **SETTINGS, **settings))


def test_canceling_a_sweep_stops_it(samples):
    work = driver_of(Spatial(average_frames=True, **SETTINGS)).measure(frame, range(1000), Run())
    while next(work) < 0.005:
        pass
    work.close()
    assert len(samples) <= 5 + 2 * 16  # Two batches may be under way.
