"""The errors of a correlation in time, and the plateau of its integral."""

import ensembles
import numpy as np
import pytest
from ensembles import DECAYS, area_under, correlated, rattling
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from systems import LIQUID, column, compute, trajectory, x_of
from walks import walk

from ovito_plugin import CorrelationWarning, summary
from ovito_plugin import TimeCorrelationModifier as Time

PLATEAU, LAST = "TimeCorrelation.plateau", "TimeCorrelation.integral"


@pytest.mark.slow
@pytest.mark.parametrize("kind", DECAYS)
def test_ensembles_with_a_known_integral(kind):
    """benchmarks/errors.py has larger ones."""
    make, collective, truth = DECAYS[kind]
    runs = [correlated(make(np.random.default_rng(seed)), collective) for seed in range(30)]
    values, errors, last = np.array([(r.attributes[PLATEAU], r.errors[PLATEAU], r.attributes[LAST]) for r in runs]).T
    assert np.mean(np.abs(values - truth) < 2 * errors) >= 0.9
    assert np.sqrt(np.mean((values - truth) ** 2)) < min(last.std() / 2, 1.4 * errors.mean())
    assert not any(run.warnings for run in runs)
    for table, row in zip(range(3), (2, 10, 5), strict=True):
        curves, errors = np.array([(r.tables[table].y[row, 0], r.tables[table].error[row, 0]) for r in runs]).T
        assert 0.65 < errors.mean() / curves.std() < 1.55


@pytest.mark.parametrize("count, gaps", [(32, 0), (3, 0), (3, 0.2)])
def test_the_errors_against_the_plain_scatter(count, gaps):
    """Between the particles, or between 24 blocks of origins if they are few."""
    rng = np.random.default_rng(0)
    values = rattling(rng, 96, count, 2.0)
    values[1:][rng.random((95, count)) < gaps] = np.nan
    table = correlated(values).tables[0]
    for lag in 0, 3, 40:
        products = np.pad((values[: 96 - lag] * values[lag:]).sum(axis=2), ((0, lag), (0, 0)), constant_values=np.nan)
        parts = products.T if count == 32 else products.reshape(24, -1)
        shares = np.isfinite(parts).sum(axis=1) / np.isfinite(parts).sum()
        deviations = np.nansum(parts - np.nanmean(parts), axis=1) / np.isfinite(parts).sum()
        expected = np.sqrt((deviations**2).sum() / (1 - shares @ shares))
        assert_allclose([table.y[lag, 0], table.error[lag, 0]], [np.nanmean(parts), expected], rtol=1e-9)


@pytest.mark.slow
def test_the_error_allows_for_what_all_particles_share():
    def values(rng):
        signs = rng.choice([-1, 1], (4, 64)) / 2
        return rattling(rng, 400, 64, 2.0) + np.einsum("tmd,mi->tid", rattling(rng, 400, 4, 2.0), signs)

    runs = [correlated(values(np.random.default_rng(seed))) for seed in range(20)]
    found, errors = np.array([(run.attributes[PLATEAU], run.errors[PLATEAU]) for run in runs]).T
    assert np.sum(np.abs(found - 2 * area_under(np.exp(-1 / 2))) < 2 * errors) >= 17


def test_the_liquid():
    result = compute(LIQUID, Time(time_step=0.05))
    found = result.attributes
    assert abs(found[PLATEAU] - 0.0344) < 2 * found[f"{PLATEAU}.Error"] < 1.6 * found[f"{LAST}.Error"]
    assert found[PLATEAU] == np.interp(found[f"{PLATEAU}.time"], *result.tables["green-kubo"].xy().T[:2])


def test_each_type_has_its_own():
    values = np.hstack([rattling(np.random.default_rng(0), 200, 40, time) for time in (1.0, 3.0)])
    frames = trajectory(walk(0, 200, 80), P=values, Particle_Type=np.repeat(["A", "B"], 40))
    found = compute(frames, Time(property1="P")).attributes
    for label, time in ("A", 1), ("B", 3):
        assert abs(found[f"{PLATEAU}.{label}"] - area_under(np.exp(-1 / time))) < 3 * found[f"{PLATEAU}.{label}.Error"]


def test_a_normalized_curve_that_has_not_decayed_says_both_areas():
    frames = trajectory(walk(0, 60, 100), P=5 * ensembles.rattling(np.random.default_rng(0), 60, 100, 16.0))
    with pytest.warns(CorrelationWarning, match="still at 1.% .* the plateau is NaN"):
        result = compute(frames, Time(property1="P", normalize=True, time_step=8.0))
    rows, curve = summary(result), column(result, "time-correlation", "Total")
    area = trapezoid(curve, x_of(result, "time-correlation"))
    assert rows.value["TimeCorrelation.normalized.integral"] == pytest.approx(area)
    assert rows.value[LAST] == pytest.approx(25 * area, rel=0.15) and "not normalized" in rows.title[LAST]
    assert np.isnan(rows.value[[PLATEAU, f"{PLATEAU}.time"]]).all()
    assert column(result, "time-correlation", "Total", "Error")[0] == 0
