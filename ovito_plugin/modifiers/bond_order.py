import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from ovito.data import DataCollection

from ..core import Frame, InputError
from ..core.limits import MAX_RANK
from ..host import parameters as p
from ..host.base import unused_parameter_warnings
from ..host.framewise import FramewiseModifier
from ..host.parameters import require_usable
from ..host.publishing.results import publish, publish_property
from ..host.reading import particle_axes

if TYPE_CHECKING:
    from ..analyses.bond_order import LayerBondOrder


class LayerBondOrderModifier(FramewiseModifier):
    """Bond-orientational order, such as psi6, within layers or in a 2D system."""

    _command, _time_series = "bond-order", True
    _outputs: ClassVar = {
        "BondOrder": "the local and the global order, such as psi6 and psi6_global",
        "Psi": "in a pipeline, a particle property such as Psi6",
    }

    ranks = p.text("Ranks", "Input", "the symmetries to measure, such as 6 or 4,6", "6", default="6")
    layers_hkl = p.triple((0, 0, 1), "Layers (h k l)", "Layers", "the indices of the layers; ignored in 2D")
    layering_point = p.triple(
        (0, 0, 0), "Layering point", "Layers", "a body-frame offset that decides a particle's layer"
    )
    focal_point = particle_axes.FOCAL_POINT

    def _convert(self, name: str, value: Any) -> Any:
        if name == "ranks" and not isinstance(value, str):
            return ",".join(map(str, np.atleast_1d(value)))
        return super()._convert(name, value)

    def _read(self, data: DataCollection) -> Frame:
        return particle_axes.OrientedReader(data, self).with_layering_points().frame()

    def _analysis(self, first: Frame) -> "LayerBondOrder":
        from ..analyses.bond_order import LayerBondOrder

        words = re.split(r"[,\s]+", self.ranks.strip(", "))
        if not all(word.isdecimal() and 1 <= int(word) <= MAX_RANK for word in words):
            raise InputError(f"ranks is '{self.ranks}'. Give whole numbers from 1 to {MAX_RANK}, such as 6 or 4,6.")
        return LayerBondOrder(p.whole_numbers(self, "layers_hkl"), tuple(dict.fromkeys(map(int, words))), first.count)

    def modify(self, data: DataCollection, *, frame: int, **kwargs: Any) -> Iterator[float]:
        """The particles get the current frame's values, also when the attributes are averages."""
        if not self.enabled:
            return
        require_usable(self)
        if self.average_frames:
            yield from super().modify(data, frame=frame, **kwargs)
        current = self._read(data)
        analysis = self._analysis(current)
        psi, sums = yield from analysis.measure(current)
        if not self.average_frames:
            results = analysis.finish(sums)
            results.warnings += [*current.warnings, *unused_parameter_warnings(self)]
            publish(data, results)
        for rank, values in zip(analysis.ranks, psi, strict=True):
            publish_property(data, f"Psi{rank}", values.view(float).reshape(-1, 2), ("Re", "Im"), current.kept)
