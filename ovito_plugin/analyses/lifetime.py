"""How long pairs stay together: Σ h(t₀) h(t₀ + t) / Σ h(t₀), where h is 1 while they are."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums, Warnings, diagnostic
from ..core.dimensions import LAG_TIME, LENGTH, ONE, TIME, Quantity
from ..core.reliability import check_rate
from ..core.results import PRECISE, Fit, Table
from ..engines.time.lifetimes import error_between_blocks, lifetimes
from ..engines.time.relaxation import relaxation_time_and_error
from ..engines.tracks.contact_intervals import ContactIntervals
from ..engines.tracks.lags import Lags
from .pair_criteria import PairCriteria

_BY_CHANCE = 0.1  # A level of the intermittent curve that lengthens its time by a fifth.
_NEVER = 0.98
_SHORT = 5  # Lifetimes in a run. With three, the errors of water were a quarter too small.
_TIMES = (
    Quantity("Lifetime.intermittent", TIME, "Intermittent lifetime"),
    Quantity("Lifetime.continuous", TIME, "Continuous lifetime (depends on frame rate)"),
)


class Decays(NamedTuple):
    lags: Array  # In units of the time step.
    span: float  # Of the run, likewise.
    curves: Array  # By [lag, intermittent or continuous].
    errors: Array
    counts: Array  # Of the pairs, by frame.
    share: float  # Of all that there could be.
    is_even: bool  # The frames are, but for gaps.
    is_complete: bool  # The same particles are in all frames.


class _Store(ContactIntervals):
    def __init__(self, budget: float) -> None:
        super().__init__(budget)
        self.possible, self.members = 0, set[object]()

    def add(self, sums: Sums) -> None:
        self.append(sums["keys"])
        self.possible = max(self.possible, sums["possible"])
        self.members.add(sums["members"])


@dataclass(frozen=True)
class PairLifetime:
    partners: PairCriteria
    budget: float  # In bytes.

    def sample(self, frame: Frame) -> Steps[Sums]:
        return self.partners.sample(frame)

    def store(self, frames: int) -> _Store:
        return _Store(self.budget)

    def correlate(self, store: _Store, rows: Array, lags: Lags) -> Steps[Decays]:
        counts = np.array(store.counts)[rows]
        if not counts.any():
            angle = "" if self.partners.max_angle is None else f" and max_angle of {self.partners.max_angle:g}°"
            raise InputError(
                f"No pair is within the cutoff of {self.partners.cutoff:g}{angle} in any frame. Raise it, and check "
                "the types, pairs and the length unit."
            )
        ticks, curves, errors = yield from lifetimes(store, rows, lags)
        share, is_complete = counts.mean() / store.possible, len(store.members) == 1
        return Decays(
            lags.unit * ticks, lags.unit * lags.ticks[-1], curves, errors, counts, share, lags.on_grid, is_complete
        )

    def finish(self, found: Decays, time_step: float) -> Results:
        what = "Pairs" if self.partners.max_angle is None else "Hydrogen bonds"
        time, share = time_step * found.lags, Quantity("C(t)", ONE, f"Share of the {what.lower()} that remain")
        curves = LAG_TIME, time, share, found.curves, ("Intermittent", "Continuous")
        title = f"Lifetime of {what.lower()}"
        results = Results(
            [Table("pair-lifetime", title, *curves, error=found.errors, style="relaxation", gives=_TIMES)]
        )
        times = [relaxation_time_and_error(time, *each) for each in zip(found.curves.T, found.errors.T, strict=True)]
        for name, (value, error) in zip(_TIMES, times, strict=True):
            reason = "the curve does not pass 1/e between two lags" if np.isnan(value) else ""
            results.add(name, value, error, reason, PRECISE)
            results.tables[0].fits += (Fit.point("1/e", value, 1 / math.e, name),)
        (error,) = error_between_blocks(found.counts[:, None], np.ones((len(found.counts), 1)))
        results.add(Quantity("Lifetime.count", ONE, f"{what} per frame"), found.counts.mean(), error)
        results.add(Quantity("Lifetime.cutoff", LENGTH, "Cutoff"), self.partners.cutoff)
        results.warnings += self._diagnostics(found, np.array(times)[:, 0] / time_step)
        codes = {warning.code for warning in results.warnings}
        results.reject(_TIMES[:1], "too many pairs are together by chance" if "pairs-by-chance" in codes else "")
        results.reject(
            _TIMES, "the run is too short for an honest error" if "short-run" in codes else "", is_noise=True
        )
        check_rate(results, [*_TIMES, "Lifetime.count"], f"{what} per frame", found.counts, np.ones(len(found.counts)))
        return results

    def _diagnostics(self, found: Decays, times: Array) -> Warnings:
        diagnostics, pairs, lowest, lacking = [], self.partners.pairs, np.fmin.reduce(found.curves), np.isnan(times)
        if (quick := lacking & (lowest <= 1 / math.e)).any():
            diagnostics.append(diagnostic("decay-too-fast", case="lifetime", subject=_lacking(quick)))
        if lowest[1] > _NEVER:
            other = "; to leave bonds out, set pairs to 'intermolecular'" if pairs == "all" else ""
            remedy = f"Use a longer run{other}"
            diagnostics.append(diagnostic("decay-too-slow", case="bonds", subject=_lacking(lacking), remedy=remedy))
        elif found.share > _BY_CHANCE and pairs != "intramolecular":
            diagnostics.append(diagnostic("pairs-by-chance", share=found.share))
        elif (slow := lacking & (lowest > 1 / math.e)).any():
            level = lowest[slow].max()
            diagnostics.append(diagnostic("decay-too-slow", case="lifetime", subject=_lacking(slow), level=level))
        elif (count := found.span / np.fmax.reduce(times)) < _SHORT:
            diagnostics.append(diagnostic("short-run", case="lifetime", count=count))
        if not found.is_even:
            diagnostics.append(diagnostic("uneven-frames", case="lifetime"))
        if not found.is_complete:
            diagnostics.append(diagnostic("missing-particles", case="lifetime"))
        return diagnostics


def _lacking(which: Array) -> str:
    one = "intermittent" if which[0] else "continuous"
    return "Both lifetimes are NaN" if which.all() else f"The {one} lifetime is NaN"
