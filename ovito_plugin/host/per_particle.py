"""Modifiers that also give each particle values of its own."""

import re
from collections.abc import Iterator
from typing import Any

from ovito.data import DataCollection

from ..analyses.protocols import PerParticleAnalysis
from ..core import Frame, InputError
from ..core.limits import MAX_RANK
from .base import unused_parameter_warnings
from .framewise import FramewiseModifier
from .parameters import require_usable
from .publishing.results import publish_property


class PerParticleModifier(FramewiseModifier):
    _time_series = True
    _orders = ""  # The trait that lists the orders of symmetry.

    def _analysis(self, first: Frame) -> PerParticleAnalysis:
        raise NotImplementedError

    def _listed_orders(self) -> tuple[int, ...]:
        text = getattr(self, self._orders)
        words = re.split(r"[,\s]+", text.strip(", "))
        if not all(word.isdecimal() and 1 <= int(word) <= MAX_RANK for word in words):
            raise InputError(f"{self._orders} is '{text}'. Give whole numbers from 1 to {MAX_RANK}, such as 6 or 4,6.")
        return tuple(dict.fromkeys(map(int, words)))

    def modify(self, data: DataCollection, *, frame: int, **kwargs: Any) -> Iterator[float | str]:
        """The particles get the current frame's values, also when the attributes are averages."""
        if not self.enabled:
            return
        self._forget_results()
        require_usable(self)
        if self.average_frames:
            yield from super().modify(data, frame=frame, **kwargs)
        else:
            yield self._status(1)
        current = self._read(data)
        analysis = self._analysis(current)
        properties, sums = yield from analysis.measure(current)
        if not self.average_frames:
            results = analysis.finish(sums)
            results.warnings += [*current.warnings, *unused_parameter_warnings(self)]
            self._publish(data, results, [frame])
        for name, (values, components) in properties.items():
            publish_property(data, name, values, components, current.kept)
