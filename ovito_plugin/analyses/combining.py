"""The mean over independent runs, and its standard error between them. Runs are numbered from 1."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import Array, InputError, Results, Warnings, abridged, diagnostic, printable, ratio
from ..core.averaging import WarningCounts, counted, with_counts
from ..core.dimensions import Quantity
from ..core.reliability import MATTERS, check_precision, excess_scatter
from ..core.results import SERIES, Fit, Grid, Output, Table, attribute

Kind = Mapping[str, Any]  # What a run is of, such as its number of particles, by the words for that.

_ENOUGH = 4  # Runs. The scatter of fewer may be small by chance.
_FAR, _CHANCE = 5.0, 1e-3  # A run stands out: in errors, and without errors.
_SAME_SIZE = 0.05
_BY_SHELL = "correlation-shells", "short-range-order"


def combined(runs: Sequence[Results], kinds: Sequence[Kind]) -> Results:
    """The first run fixes the bins and the names."""
    first = runs[0]
    _require_same_units(runs)
    results = replace(first, tables=[], grids=[], attributes={}, errors={}, warnings=_differences(kinds), unreliable={})
    results.noisy, results.detections = (
        set(),
        runs[-1].detections | first.detections,
    )  # An old checkpoint's runs have none.
    compared: dict[str, Array] = {}  # By [run, value or error, ...], of what could tell a run from the others.
    scattered: Warnings = []
    for name in first.attributes:
        stack = _add_attribute(results, name, runs)
        if stack is not None and name not in first.minor and (name in first.errors or not first.errors):
            compared[_title(name)] = stack
        scattered += _judge(results, name, runs, stack)
    check_precision(results)
    results.warnings += _gaps({title: compared[title] for name in first.errors if (title := _title(name)) in compared})
    others, named = set[int](), [run.named_outputs for run in runs]
    for name, output in first.named_outputs.items():
        found, differing = zip(*(aligned(_like(name, outputs), output) for outputs in named), strict=True)
        mean = _with_values(output, *_mean(stack := np.array(found)))
        if isinstance(mean, Table):
            results.tables.append(replace(mean, fits=_fits([_like(name, outputs) for outputs in named])))
        else:
            results.grids.append(mean)
        if name not in first.minor and not getattr(output, "unlike", False):
            compared[output.title], others = stack, others | set(np.flatnonzero(differing).tolist())
    if others:
        results.warnings.append(diagnostic("runs-interpolated", runs=_runs(sorted(others))))
    results.warnings += (_outliers(compared) or scattered[:1]) + _repeats(compared) + _own_warnings(runs, results)
    return results


def _title(name: str) -> str:
    return getattr(name, "words", name)


def _like(name: str, named: Mapping[str, Any]) -> Any:
    return named.get(counterpart(name, named) or name)


def _mean(stack: Array) -> tuple[Array, Array]:
    """And its error. A run is left out where it has no value."""
    values, errors = stack[:, 0], stack[:, 1]
    known = np.isfinite(values)
    count = known.sum(axis=0)
    mean = ratio(np.where(known, values, 0).sum(axis=0), count)
    between = np.sqrt(ratio((np.where(known, values - mean, 0) ** 2).sum(axis=0), count * (count - 1.0).clip(0)))
    has_own = known & np.isfinite(errors)
    own = np.sqrt(ratio((np.where(has_own, errors, 0) ** 2).sum(axis=0), count * has_own.sum(axis=0)))
    return mean, np.where(count < _ENOUGH, np.fmax(between, own), between)


def _with_values(output: Output, values: Array, errors: Array) -> Output:
    if isinstance(output, Table) and output.filled is not None:
        filled = np.isfinite(values)
        return replace(output, y=np.where(filled, values, 0), error=np.where(filled, errors, 0), filled=filled)
    return replace(output, y=values, error=errors)


def _add_attribute(results: Results, name: str, runs: Sequence[Results]) -> Array | None:
    values, words = [_like(name, run.attributes) for run in runs], _title(name)
    if isinstance(values[0], str):
        results.attributes[name] = values[0]
        if len(set(values)) > 1:
            results.warnings.append(diagnostic("runs-differ", case="text", title=words, values=_by_run(values)))
        return None
    stack = np.full((len(runs), 2, np.size(values[0])), np.nan)
    for own, value, run in zip(stack, values, runs, strict=True):
        if value is not None and np.size(value) == own.shape[1]:
            own[0], own[1] = value, np.nan if (error := _like(name, run.errors)) is None else error
    mean, error = _mean(stack)
    error = np.fmax(error, least) if (least := _like(name, runs[-1].resolution)) and np.isfinite(mean).all() else error
    results.attributes[name], results.errors[name] = attribute(mean), attribute(error)
    return stack


def _judge(results: Results, name: str, runs: Sequence[Results], stack: Array | None) -> Warnings:
    """A mean is unreliable if most runs have no value, if a quarter have a biased one, or if they disagree."""
    own = [(run, found) for run in runs if (found := counterpart(name, run.attributes))]
    lacking = [run.reason(found) for run, found in own if run.attributes[found] != run.attributes[found]]
    biased = [
        run.reason(found)
        for run, found in own
        if run.reason(found) and found not in run.noisy and run.attributes[found] == run.attributes[found]
    ]
    if 2 * len(lacking) > len(own) or 4 * len(biased) >= len(own):
        results.reject([name], (biased or lacking)[0])
        return []
    for values, errors in [] if stack is None else stack.transpose(2, 1, 0):
        if excess := excess_scatter(values, errors):
            results.reject([name], "the runs disagree beyond their own errors")
            listed = abridged([f"{value:.3g}" for value in values])
            warning = diagnostic("runs-disagree", case="scatter", title=_title(name), values=listed, ratio=excess)
            return [] if name in results.minor else [warning]
    return []


def _fits(tables: Sequence[Table | None]) -> tuple[Fit, ...]:
    by_label: dict[tuple[str, str, int], list[Fit]] = {}
    for fit in (fit for table in tables if table is not None for fit in table.fits):
        by_label.setdefault((fit.label, fit.gives, fit.column), []).append(fit)

    def mean(fits: list[Fit]) -> Fit:
        start, stop, slope, *values = np.mean([(*fit[1:4], *fit.values) for fit in fits], axis=0).tolist()
        error = float(np.linalg.norm([fit.error for fit in fits])) / len(fits)
        return fits[0]._replace(start=start, stop=stop, slope=slope, values=tuple(values), error=error)

    return tuple(map(mean, by_label.values()))


def _require_same_units(runs: Sequence[Results]) -> None:
    first = runs[0]
    names = [*first.attributes, *(name for output in first.outputs for name in output.quantities)]
    for dimension in {name.dimension for name in names if isinstance(name, Quantity)} | {*runs[-1].rests_on}:
        if len(set(units := [run.units.text(dimension) for run in runs])) > 1:
            raise InputError(
                f"The runs have different units, so they have no mean: {_by_run(units)}. Give files of one format, "
                "or name the units (--unit-system, --length-unit, --time-unit)."
            )


def _differences(kinds: Sequence[Kind]) -> Warnings:
    found = []
    for name in kinds[0]:
        values: list[Any] = [kind.get(name) for kind in kinds]
        is_size = all(isinstance(value, float) for value in values)
        if np.ptp(values) > _SAME_SIZE * np.mean(values) if is_size else len(set(values)) > 1:
            found.append(f"{name} ({_by_run(values)})")
    return [diagnostic("runs-differ", case="system", differences="; ".join(found))] * bool(found)


def _gaps(attributes: Mapping[str, Array]) -> Warnings:
    lacking = {title: np.isnan(stack[:, 0]).all(axis=1) for title, stack in attributes.items()}
    partly = [(title, runs) for title, runs in lacking.items() if runs.any() and not runs.all()]
    others = f" The same holds for {len(partly) - 1} more: see each run's values." if len(partly) > 1 else ""
    return [
        diagnostic("runs-without-value", title=title, runs=_runs(np.flatnonzero(runs).tolist()), others=others)
        for title, runs in partly[:1]
    ]


def _outliers(compared: Mapping[str, Array]) -> Warnings:
    """The one that is furthest from the others, by their scatter or by the errors, whichever is larger."""
    from scipy.special import stdtrit

    worst = 1.0, 0, "", 0.0
    for title, stack in compared.items():
        values, errors = stack.reshape(len(stack), 2, -1)[..., np.isfinite(stack[:, 0]).all(axis=0).ravel()].swapaxes(
            0, 1
        )
        count, variances = len(values), np.nan_to_num(errors**2).sum(axis=1)
        squares = ((values - values.mean(axis=0)) ** 2).sum(axis=1)
        away = squares * (count / (count - 1)) ** 2  # From the mean of the others.
        scatter = ratio(squares.sum() - squares * count / (count - 1), count - 2, 0.0) * count / (count - 1)
        expected = np.maximum(scatter, variances + (variances.sum() - variances) / (count - 1) ** 2)
        limit = _FAR if variances.all() else max(_FAR, stdtrit(count - 2, 1 - _CHANCE / count)) if count > 2 else np.inf
        size = (values**2).sum(axis=1).mean()
        distances = np.sqrt(ratio(away, np.maximum(expected, size * (MATTERS / _FAR) ** 2), 0.0))
        worst = max(worst, (distances.max() / limit, int(distances.argmax()), title, distances.max()))
    _, run, title, distance = worst
    if not title:
        return []
    which = "The two runs are far apart" if len(compared[title]) == 2 else f"Run {run + 1} stands far from the others"
    return [diagnostic("runs-disagree", case="outlier", subject=which, title=title, ratio=distance)]


def _repeats(compared: Mapping[str, Array]) -> Warnings:
    seen: dict[bytes, list[int]] = {}
    for run, stacks in enumerate(zip(*compared.values(), strict=True)):
        seen.setdefault(b"".join(stack.tobytes() for stack in stacks), []).append(run)
    return [diagnostic("identical-runs", runs=_runs(same)) for same in seen.values() if len(same) > 1][:1]


def _own_warnings(runs: Sequence[Results], mean: Results) -> Warnings:
    """A warning that names an attribute is about its noise. It is left out if the mean is reliable."""
    reliable = {name for name in mean.attributes if not mean.reason(name)}
    counts: WarningCounts = {}
    for number, run in enumerate(runs, start=1):
        counts = counted(counts, [each for each in run.warnings if each.facts.get("attribute") not in reliable], number)
    return with_counts(counts, len(runs), "run")


def _runs(indices: Sequence[int]) -> str:
    listed = abridged([str(n + 1) for n in indices])
    return f"run{'s' if len(indices) > 1 else ''} {listed}"


def _by_run(values: Sequence[Any]) -> str:
    """The first, and the one that is least like it."""
    is_size = all(isinstance(value, float) for value in values)
    other = int(np.argmax([abs(value - values[0]) if is_size else value != values[0] for value in values]))
    shown = [f"{values[n]:.6g}" if is_size else printable(str(values[n]), 100) for n in (0, other)]
    return f"{shown[0]} in run 1, {shown[1]} in run {other + 1}"


_SAME_SERIES = 0.03  # Curves whose q or t differ by this share count as one.


def counterpart(name: str, names: Collection[str]) -> str | None:
    """A file may number its types in another order, so that a pair is named the other way round."""
    if name in names:
        return name
    if SERIES.fullmatch(name) and (alike := [each for each in names if SERIES.fullmatch(each)]):
        nearest = min(alike, key=lambda each: abs(_value(each) - _value(name)))
        return nearest if abs(_value(nearest) - _value(name)) <= _SAME_SERIES * _value(name) else None
    swapped = re.sub(r"([^.-]+)-([^.-]+)$", r"\2-\1", name)
    return swapped if swapped in names else None


def _value(name: str) -> float:
    return float(name[2:].replace("_", "."))


def aligned(output: Output | None, first: Output) -> tuple[Array, bool]:
    """Its values and its errors, with NaN where it has none; and whether its bins are others."""
    if output is None or len(_axes(output)) != len(_axes(first)):
        return np.full((2, *first.y.shape), np.nan), False
    values = np.array([output.measured, np.full(output.y.shape, np.nan) if output.error is None else output.error])
    if not isinstance(first, Grid) and not isinstance(output, Grid) and first.components:
        own, shape = list(output.components), values.shape[: 1 + len(_axes(first))]
        found = [counterpart(name, own) for name in first.components]
        padded = np.concatenate([values.reshape(*shape, -1), np.full((*shape, 1), np.nan)], axis=-1)
        values = padded[..., [-1 if name is None else own.index(name) for name in found]]
    if first.identifier.startswith(_BY_SHELL):  # A shell is never interpolated from others.
        gaps = np.abs(_axes(output)[0] / _axes(first)[0][:, None] - 1)
        return np.where(gaps.min(axis=1)[:, None] < _SAME_SIZE, values[:, gaps.argmin(axis=1)], np.nan), False
    differs = False
    for axis, (own_x, x) in enumerate(zip(_axes(output), _axes(first), strict=True), start=1):
        if len(own_x) != len(x) or not np.allclose(own_x, x, rtol=1e-9, atol=0):
            values, common = _resampled(values, own_x, x, axis), min(len(x), len(own_x))
            differs |= common > 1 and bool((abs(own_x[:common] - x[:common]) > np.gradient(x[:common]) / 2).any())
    return values.reshape(2, *first.y.shape), differs


def _axes(output: Output) -> Sequence[Array]:
    if isinstance(output, Table):
        return [output.x_values]
    if isinstance(output, Grid):
        return [bins.centers for bins in output.bins]
    lengths = np.linalg.norm(output.voxels.steps, axis=1)
    return [length * np.arange(-reach, reach + 1) for length, reach in zip(lengths, output.voxels.reach, strict=True)]


def _resampled(values: Array, own: Array, wanted: Array, axis: int) -> Array:
    """Linearly. A row reaches a little beyond the ends."""
    places = np.interp(wanted, own, np.arange(len(own))).round(6)
    low, high, values = np.floor(places).astype(int), np.ceil(places).astype(int), np.moveaxis(values, axis, -1)
    found = values[..., low] + (places - low) * (values[..., high] - values[..., low])
    margin = 0.4 * np.diff(own).min(initial=abs(own[-1]))
    found[..., (wanted < own[0] - margin) | (wanted > own[-1] + margin)] = np.nan
    return np.moveaxis(found, -1, axis)
