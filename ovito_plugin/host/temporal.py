"""Modifiers that correlate frames with each other."""

from dataclasses import replace
from typing import Any

from ovito.data import DataCollection

from ..analyses.protocols import TemporalAnalysis
from ..core import Array, Results
from . import parameters as p
from .base import Modifier
from .driving.driver import Chosen
from .driving.temporal import Correlated, TemporalDriver
from .driving.time_step import Timing
from .driving.tracks import TimeContext, TrackLoader
from .parameters import unused_if
from .reading.particles import particles_of, read_frame, values_of


class TemporalModifier(Modifier):
    """A subclass gives `_values` and `_analysis`."""

    partial = p.PARTIAL
    time_step = p.TIME_STEP
    md_step = p.MD_STEP
    max_lag_fraction = p.MAX_LAG_FRACTION
    memory_budget = p.MEMORY_BUDGET

    def _values(self, data: DataCollection) -> Array:
        """What is correlated, with one row per particle."""
        raise NotImplementedError

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        raise NotImplementedError

    def _unused_parameters(self) -> dict[str, str]:
        return p.unused_time_step(self)

    def _choose_in(self, first: DataCollection) -> Chosen:
        only_selected = self.only_selected and not self._loader().while_selected  # It may begin with none.
        return self._choose(read_frame(first, {}, only_selected), 1) if self._open_settings() else {}

    def _loader(self) -> TrackLoader:
        return TrackLoader(
            values=self._values,
            choose=self._choose_in,
            prepare=lambda context, chosen: self._with(chosen)._analysis(context),
            by_type=self.partial,
            only_selected=self.only_selected,
            max_lag_fraction=self.max_lag_fraction,
            memory_budget=p.megabytes(self),
        )

    def _finish(self, found: Correlated, timing: Timing) -> Results:
        """With the presentation traits as they are now."""
        context = TimeContext(timing.units, found.clock.velocities_per_frame)
        return self._with(found.chosen)._analysis(context).finish(found.curves, timing.step)

    def _driver(self) -> TemporalDriver:
        return TemporalDriver(
            self._command, self._frame_range, self._loader(), self.time_step, self.md_step, self._finish
        )


class MotionModifier(TemporalModifier):
    """One that follows the positions. A subclass gives `_analysis`."""

    coordinates = p.COORDINATES
    while_selected = p.WHILE_SELECTED
    remove_flow = p.switch(False, "Remove flow", "Input", "leave out the motion with a deforming cell, as under shear")
    remove_drift = p.switch(False, "Remove drift", "Input", "measure from the followed particles' center of mass")
    drift_types = p.text(
        "Drift types",
        "Input",
        "with remove_drift, measure from the center of these types, as in Zr,O; they need not be selected",
        "followed",
    )

    def _values(self, data: DataCollection) -> Array:
        return values_of(particles_of(data).positions)

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | unused_if(
            not self.remove_drift, "remove_drift is off. Turn that on", "drift_types"
        )

    def _loader(self) -> TrackLoader:
        types = p.listed_names(self.drift_types) if self.remove_drift else ()
        return replace(super()._loader(), while_selected=self.while_selected, reference_types=types)
