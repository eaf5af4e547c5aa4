"""The fits along a series, on known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import codes, quietly

from ovito_plugin import Result, compare, from_arrays
from ovito_plugin.analyses.series_fit import straight_line
from ovito_plugin.core import Results
from ovito_plugin.core.dimensions import LENGTH, TIME, Quantity
from ovito_plugin.core.units import systems

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
K = 8.617333262e-5  # eV/K
X = np.array([500.0, 600, 750, 900, 1200])
TRUTHS = {
    "arrhenius": (lambda x: 7 * np.exp(-0.3 / (K * x)), {"activation_energy": 0.3, "prefactor": 7}),
    "power": (lambda x: 2 * x**0.33, {"exponent": 0.33, "prefactor": 2}),
    "linear": (lambda x: 0.01 * x - 3, {"slope": 0.01, "intercept": -3}),
    "inverse": (lambda x: 5 - 900 / x, {"slope": -900, "intercept": 5}),
}


def fitted(model, x, y, errors, units="metal", dimension=LENGTH):
    record = {"analysis": "msd", "title": "", "guessed": [], "versions": {}, "description": "", "settings": {}}
    results = {}
    for label, value, error in zip(x, y, errors, strict=True):
        own = Results(units=systems()[units])
        own.add(Quantity("Y.y", dimension), value, error)
        results[label] = Result(own, record | {"input": {"files": []}})
    return compare(results, series_fit=(model, "Y.y"))


@pytest.mark.parametrize("model", TRUTHS)
def test_exact_points_give_the_parameters(model):
    curve, truth = TRUTHS[model]
    values = fitted(model, X, curve(X), 0.01 * curve(X)).values
    assert_allclose([values.value[f"Fit.{name}"] for name in truth], list(truth.values()), rtol=1e-8)
    assert values.reliable.all() and values.value["Fit.points"] == 5


@pytest.mark.slow
@pytest.mark.parametrize("model", TRUTHS)
@pytest.mark.parametrize("has_errors", [True, False])
def test_the_errors_cover(model, has_errors):
    (curve, truth), rng, distances, reliable = TRUTHS[model], np.random.default_rng(0), [], []
    sizes = 0.03 * (curve(X) if model in ("arrhenius", "power") else np.ones(5))
    sizes = sizes * ([0.5, 1, 2, 1, 0.7] if has_errors else 1)
    for _ in range(300):
        values = fitted(model, X, rng.normal(curve(X), sizes), sizes if has_errors else [None] * 5).values
        rows = values.loc[[f"Fit.{name}" for name in truth]]
        distances.append(np.abs(rows.value - list(truth.values())) / rows.error)
        reliable.append(rows.reliable.iloc[0])
    assert (np.mean(np.array(distances) < 2, axis=0) > 0.92).all()
    assert (np.median(distances, axis=0) > 0.4).all()  # Nor are they much too large: 0.67 is exact.
    assert np.mean(reliable) > 0.99


@pytest.mark.parametrize(("count", "rho"), [(8, 0.7), (30, 0.0), (30, 0.9), (200, 0.98)])
def test_the_errors_cover_for_points_from_one_trajectory(count, rho):
    rng, x = np.random.default_rng(0), np.arange(count) + 1.0
    root = np.linalg.cholesky(rho ** np.abs(x - x[:, None]))

    def coverage(share_data):
        lines = [straight_line(x, root @ rng.normal(size=count), np.ones(count), share_data) for _ in range(200)]
        return np.mean([abs(line.parameters[1]) < 2 * line.errors[1] for line in lines])

    assert coverage(True) > 0.9
    assert count < 30 or not rho or coverage(False) < 0.7


@given(st.integers(0, 1000))
def test_the_line_against_polyfit_and_in_any_order(seed):
    rng = np.random.default_rng(seed)
    x, y, errors = rng.uniform(1, 9, 6), rng.normal(size=6), rng.uniform(0.3, 2, 6)
    line, covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
    growth = max(1, np.sum(((np.polyval(line, x) - y) / errors) ** 2) / 4)
    for order in np.arange(6), rng.permutation(6):
        rows = fitted("linear", x[order], y[order], errors[order]).values.loc[["Fit.slope", "Fit.intercept"]]
        assert_allclose([rows.value, rows.error], [line, np.sqrt(growth * covariance.diagonal())], rtol=1e-8)


@pytest.mark.parametrize("model", ["power", "linear", "inverse"])
def test_a_model_that_does_not_fit_says_so(model):
    y = np.exp(X / 200)
    series = fitted(model, X, y, 0.02 * y)
    assert codes(series) == {"poor-fit"} and not series.values.reliable.iloc[:2].any()


def test_too_few_points_give_no_fit():
    for y, case in ([1, np.nan, np.nan, np.nan, 2], "unreliable"), ([1, -1, -2, -3, 2], "range"):
        series = fitted("power", X, y, [0.1] * 5)
        assert [(each.code, each.facts["case"]) for each in series.warnings] == [("too-few-points", case)]
        assert np.isnan(series.values.value["Fit.exponent"])


def test_the_units_of_the_activation_energy():
    y = np.exp(-2000 / X)
    found = {units: fitted("arrhenius", X, y, y / 100, units) for units in ("real", "lj", "unknown")}
    energy, molar = (found["real"].values.loc[f"Fit.{name}activation_energy"] for name in ("", "molar_"))
    assert (energy.value, energy.unit) == (pytest.approx(2000 * K), "eV")
    assert (molar.value, molar.unit) == (pytest.approx(2 * 8.314462618), "kJ/mol")
    assert found["lj"].values.loc["Fit.activation_energy"][["value", "unit"]].tolist() == [pytest.approx(2000), "ε"]
    assert [codes(each) for each in found.values()] == [set(), set(), {"temperature-unit"}]
    time = fitted("arrhenius", X, 1 / y, 0.01 / y, dimension=TIME)
    assert time.values.value["Fit.activation_energy"] == pytest.approx(2000 * K)


@pytest.mark.slow
def test_ions_that_hop_over_a_known_barrier():
    def energy(rng):
        results = {}
        for temperature in 550, 650, 800, 1000:
            rate, shape = 10 * np.exp(-0.3 / (K * temperature)), (60, 100, 3)
            hops = rng.poisson(rate, shape) - rng.poisson(rate, shape)
            paths = from_arrays(2.5 * np.cumsum(hops, axis=0) + rng.normal(0, 0.3, shape), cell=None)
            results[temperature] = quietly("msd", paths, length_unit="Å")
        return compare(results, series_fit=("arrhenius", "MSD.D")).values.loc["Fit.activation_energy"]

    found = [energy(np.random.default_rng(seed)) for seed in range(30)]
    assert np.mean([abs(row.value - 0.3) < 2 * row.error < 0.05 for row in found]) >= 0.9
