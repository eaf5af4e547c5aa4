"""The fit of one attribute along a series. Each model is a straight line in suitable coordinates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, InputError, Results, diagnostic, option, printable, suggest
from ..core.dimensions import ONE, TEMPERATURE, THERMAL_ENERGY, TIME, Dimension, Quantity, quantity_of
from ..core.reliability import MATTERS, ROUNDING, check_precision, fits
from ..core.results import PRECISE, Fit, Table
from ..core.units import AVOGADRO, BOLTZMANN, ELEMENTARY_CHARGE, Unit

FEWEST_POINTS = 3  # Any model passes through two.
_LEEWAY = 1.5  # The points' errors are estimates too, and may be too small by this factor.
_ELECTRON_VOLT, _PER_MOLE = Dimension.base("electron volt"), Dimension.base("energy per mole")


class _Model(NamedTuple):
    title: str
    formula: str
    abscissa: Callable[[Any], Any]
    is_logarithmic: bool  # The line is that of ln y.


MODELS = {
    "arrhenius": _Model("Arrhenius", "A exp(−E/kT)", np.reciprocal, True),
    "power": _Model("power-law", "A xⁿ", np.log, True),
    "linear": _Model("linear", "a + b x", np.positive, False),
    "inverse": _Model("inverse", "a + b/x", np.reciprocal, False),
}


class SeriesFit(NamedTuple):
    model: str
    attribute: str

    @classmethod
    def checked(cls, given: Any) -> "SeriesFit":
        words = given.split(maxsplit=1) if isinstance(given, str) else given
        if not (isinstance(words, list | tuple) and len(words) == 2 and all(isinstance(word, str) for word in words)):
            example = option("series_fit", ("arrhenius", "MSD.D"))
            raise InputError(f"{option('series_fit')} takes a model and an attribute, as in {example}.")
        model, attribute = words
        if model not in MODELS:
            raise InputError(f"{option('series_fit')} has no model '{printable(model, 80)}'. {suggest(model, MODELS)}")
        return cls(model, attribute)

    def require_points(self, count: int, are_numbers: bool) -> None:
        if not are_numbers:
            raise InputError(f"{option('series_fit')} needs points that are labelled with numbers, and not with words.")
        if count < FEWEST_POINTS:
            raise InputError(f"{option('series_fit')} needs {FEWEST_POINTS} points or more, and there are {count}.")

    def unknown(self, attributes: list[str]) -> InputError:
        name = printable(self.attribute, 80)
        return InputError(f"{option('series_fit')} finds no attribute '{name}'. {suggest(name, attributes)}")


class Line(NamedTuple):
    parameters: Array  # The intercept and the slope.
    errors: Array
    chi_squared: float  # Per degree of freedom. NaN if the points have no errors.
    is_consistent: bool  # With the points, within their errors.


def straight_line(u: Array, v: Array, errors: Array | None, share_data: bool) -> Line:
    """Weighted least squares, for u in order. If the points scatter more than their errors, its own errors grow.

    Points that `share_data` have errors that are correlated. Those of neighbors then differ less than chance would
    have it, from which their correlation ρ follows. Points that are k apart are taken to have ρᵏ.
    """
    from scipy.signal import lfilter
    from scipy.special import ndtr, stdtrit

    weights, center, freedom = np.ones(len(u)) if errors is None else 1 / errors, u.mean(), len(u) - 2
    design = np.column_stack([weights, weights * (u - center) / np.ptp(u)])
    to_parameters = np.array([[1, -center / np.ptp(u)], [0, 1 / np.ptp(u)]]) @ (inverse := np.linalg.pinv(design))
    residuals = weights * v - design @ (inverse @ (weights * v))
    chi_squared = float(residuals @ residuals) / freedom
    # Without errors, the scatter of a few points may be small by chance. Student's t allows for that.
    variance = max(1.0, chi_squared) if errors is not None else chi_squared * (stdtrit(freedom, ndtr(2)) / 2) ** 2
    rho = 0.0
    if share_data and chi_squared > 0:
        own = chi_squared if errors is None else variance
        rho = float(np.clip(1 - np.sum(np.diff(residuals) ** 2) / (2 * freedom * own), 0, 1 - 1 / len(u)))
    independent = (to_parameters**2).sum(axis=1)
    correlated = 2 * (to_parameters * lfilter([1], [1, -rho], to_parameters)).sum(axis=1) - independent
    effective = max(1, round(freedom * (1 - rho**2) / (1 + rho**2)))
    return Line(
        to_parameters @ (weights * v),
        np.sqrt(variance * np.maximum(independent, correlated)),
        math.nan if errors is None else chi_squared,
        errors is None or fits(effective * chi_squared / _LEEWAY**2, effective),
    )


def add_fit(results: Results, series: Table, asked: SeriesFit, share_data: bool) -> None:
    """The attributes `Fit.`, and the table "series-fit" with the points that count."""
    if asked.attribute not in series.components:
        raise asked.unknown(list(series.components))
    assert series.points is not None and series.points.reliable is not None and series.error is not None
    model, column = MODELS[asked.model], series.components.index(asked.attribute)
    quantity, x, y, errors = series.components[column], series.x_values, series.y[:, column], series.error[:, column]
    with np.errstate(all="ignore"):
        u, v = model.abscissa(x), np.log(y) if model.is_logarithmic else y
    reliable = series.points.reliable[:, column]
    used = reliable & np.isfinite(u) & np.isfinite(v) & ((x > 0) | (not model.is_logarithmic))
    rows, subject = np.flatnonzero(used)[np.argsort(u[used])], quantity_of(quantity).words
    line, reason = Line(np.full(2, np.nan), np.full(2, np.nan), math.nan, False), ""
    if len(np.unique(u[rows])) < FEWEST_POINTS:
        reason = f"fewer than {FEWEST_POINTS} points can be fitted"
        case = "unreliable" if reliable.sum() < FEWEST_POINTS else "range"
        facts = {"title": subject, "count": len(rows), "total": len(x), "needed": FEWEST_POINTS}
        results.warnings.append(diagnostic("too-few-points", case=case, model=model.title, **facts))
    else:
        has_errors = (errors[rows] > ROUNDING * np.abs(y[rows])).all()
        scale = y[rows] if model.is_logarithmic else 1.0
        line = straight_line(u[rows], v[rows], errors[rows] / scale if has_errors else None, share_data)

    def curve(x: Array) -> Array:
        straight = line.parameters[0] + line.parameters[1] * model.abscissa(x)
        return np.exp(straight) if model.is_logarithmic else straight

    if not (reason or line.is_consistent) and np.abs(curve(x[rows]) - y[rows]).max() > MATTERS * np.abs(y[rows]).min():
        reason = "the model does not fit the points"
        results.warnings.append(diagnostic("poor-fit", model=model.title, title=subject, chi_squared=line.chi_squared))
    names = _add_parameters(results, asked.model, line, quantity_of(series.x_label), quantity_of(quantity))
    results.reject(names, reason)
    check_precision(results)
    results.add(Quantity("Fit.points", ONE, "Points in the fit"), len(rows))
    if math.isfinite(line.chi_squared):
        results.add(Quantity("Fit.chi_squared", ONE, "χ² per degree of freedom"), line.chi_squared)
    table = replace(series, identifier="series-fit", title=f"{subject}: {model.title} fit", style=asked.model)
    table.y, table.error, table.components, table.muted = y[:, None], errors[:, None], (quantity,), ()
    table.points, table.gives = series.points._replace(reliable=used[:, None]), tuple(names)
    if np.isfinite(line.parameters).all():
        label = _formula(asked.model, quantity_of(quantity)) + (", which does not fit" if reason else "")
        table.fits = (Fit.curve(label, x[rows].min(), x[rows].max(), curve, ""),)
    results.tables.append(table)


def _formula(model: str, y: Quantity) -> str:
    """A relaxation time grows as the system cools, and its activation energy is positive all the same."""
    return "A exp(E/kT)" if model == "arrhenius" and y.dimension == TIME else MODELS[model].formula


def _add_parameters(results: Results, model: str, line: Line, x: Quantity, y: Quantity) -> list[str]:
    (intercept, slope), (intercept_error, slope_error) = line.parameters, line.errors
    of_model, found = f" in {_formula(model, y)}", dict[Quantity, tuple[float, float]]()
    if model == "arrhenius":
        sign = 1 if y.dimension == TIME else -1
        found = {name: (sign * k * slope, k * slope_error) for name, k in _energies(results).items()}
    elif model == "power":
        found[Quantity("Fit.exponent", ONE, f"Exponent n{of_model}")] = slope, slope_error
    else:
        dimension = y.dimension * x.dimension ** (-1 if model == "linear" else 1)
        remark = "" if x.dimension != ONE else f", without the unit of {x}"
        found[Quantity("Fit.slope", dimension, f"Slope b{of_model}{remark}")] = slope, slope_error
        found[Quantity("Fit.intercept", y.dimension, f"Intercept a{of_model}")] = intercept, intercept_error
    for name, (value, error) in found.items():
        results.add(name, value, error)
    if not MODELS[model].is_logarithmic:
        return list(found)
    with np.errstate(over="ignore"):
        prefactor, name = np.exp(intercept), Quantity("Fit.prefactor", y.dimension, f"Prefactor A{of_model}")
    results.add(name, prefactor, prefactor * intercept_error, limit=PRECISE)
    return [*found, name]


def _energies(results: Results) -> dict[Quantity, float]:
    """Each with Boltzmann's constant in its unit. T is in kelvin if the lengths are real ones."""
    name, words, units = "Fit.activation_energy", "Activation energy E", results.units
    if "kT" in units.known:
        return {Quantity(name, THERMAL_ENERGY, words): 1.0}
    if units["length"].si is None:
        results.warnings.append(diagnostic("temperature-unit"))
        return {Quantity(name, TEMPERATURE, f"{words}, divided by k"): 1.0}
    named = {_ELECTRON_VOLT.powers[0][0]: Unit.named("eV"), _PER_MOLE.powers[0][0]: Unit.named("kJ/mol")}
    results.units = units.with_(**named)
    return {
        Quantity(name, _ELECTRON_VOLT, words): BOLTZMANN / ELEMENTARY_CHARGE,
        Quantity("Fit.molar_activation_energy", _PER_MOLE, f"{words}, per mole"): BOLTZMANN * AVOGADRO / 1000,
    }
