"""Modifiers that correlate frames with each other."""

from typing import Any

from ovito.data import DataCollection

from ..analyses.protocols import TemporalAnalysis
from ..core.arrays import Array
from . import parameters as p
from .base import Modifier
from .driving.driver import Chosen
from .driving.temporal import TemporalDriver, TimeContext
from .parameters import unused_if
from .reading.particles import particles_of, read_frame, values_of


class TemporalModifier(Modifier):
    """A subclass gives `_values` and `_analysis`."""

    partial = p.partial_switch()
    time_step = p.time_step()
    md_step = p.md_step()
    max_lag_fraction = p.max_lag_fraction()
    memory_budget = p.memory_budget()

    def _values(self, data: DataCollection) -> Array:
        """What is correlated, with one row per particle."""
        raise NotImplementedError

    def _analysis(self, context: TimeContext) -> TemporalAnalysis[Any]:
        raise NotImplementedError

    def _unused_parameters(self) -> dict[str, str]:
        return p.unused_time_step(self)

    def _choose_in(self, first: DataCollection) -> Chosen:
        only_selected = self.only_selected and not self._driver().while_selected  # It may begin with none.
        return self._choose(read_frame(first, {}, only_selected), 1) if self._open_settings() else {}

    def _driver(self) -> TemporalDriver:
        return TemporalDriver(
            command=self._command,
            frame_range=self._frame_range,
            values=self._values,
            choose=self._choose_in,
            prepare=lambda context, chosen: self._with(chosen)._analysis(context),
            by_type=self.partial,
            only_selected=self.only_selected,
            time_step=self.time_step,
            md_step=self.md_step,
            max_lag_fraction=self.max_lag_fraction,
            memory_budget=p.megabytes(self),
        )


class MotionModifier(TemporalModifier):
    """One that follows the positions. A subclass gives `_analysis`."""

    coordinates = p.coordinates()
    while_selected = p.while_selected()
    remove_flow = p.switch(False, "Remove flow", "Input", "leave out the motion with a deforming cell, as under shear")
    remove_drift = p.switch(False, "Remove drift", "Input", "measure from the followed particles' center of mass")
    drift_types = p.text(
        "Drift types", "Input", "measure from the center of these types instead, as in Zr,O", "followed"
    )

    def _values(self, data: DataCollection) -> Array:
        return values_of(particles_of(data).positions)

    def _unused_parameters(self) -> dict[str, str]:
        return super()._unused_parameters() | unused_if(
            not self.remove_drift, "remove_drift is off. Turn that on", "drift_types"
        )

    def _driver(self) -> TemporalDriver:
        driver, labels = super()._driver(), p.listed_names(self.drift_types)
        driver.while_selected = self.while_selected
        if self.remove_drift:
            driver.reference_types = labels
        return driver
