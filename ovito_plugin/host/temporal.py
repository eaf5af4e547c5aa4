"""Modifiers that correlate frames with each other."""

from typing import Any

from ovito.data import DataCollection

from ..analyses.lifecycle import TemporalAnalysis
from ..core.arrays import Array
from . import parameters as p
from .base import Modifier
from .temporal_driver import TemporalDriver


class TemporalModifier(Modifier):
    """A subclass gives `_values` and `_analysis`."""

    partial = p.partial_switch()
    time_step = p.number(
        1.0, "Time step", "Time", "time between two stored frames; the shortest, if they vary", **p.PRESENTATION
    )
    max_lag_fraction = p.number(
        0.5, "Longest lag", "Time", "as a fraction of the frame range", 1.0, ovito_unit="percent"
    )
    memory_budget = p.number(
        1000.0, "Memory budget (MB)", "Time", "megabytes beyond which a temporary file is used", **p.PRESENTATION
    )

    def _values(self, data: DataCollection) -> Array:
        """What is correlated, with one row per particle."""
        raise NotImplementedError

    def _analysis(self) -> TemporalAnalysis[Any]:
        raise NotImplementedError

    def _driver(self) -> TemporalDriver:
        return TemporalDriver(
            command=self._command,
            frame_range=self._frame_range,
            values=self._values,
            prepare=self._analysis,
            by_type=self.partial,
            only_selected=self.only_selected,
            time_step=self.time_step,
            max_lag_fraction=self.max_lag_fraction,
            memory_budget=self.memory_budget,
        )
