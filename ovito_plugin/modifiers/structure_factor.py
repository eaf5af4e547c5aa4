from typing import TYPE_CHECKING, Any, ClassVar

from ovito.data import DataCollection

from ..analyses.lifecycle import FramewiseAnalysis
from ..core.bins import Bins
from ..core.dimensions import LENGTH, ONE
from ..core.frame import Frame
from ..core.species import Species
from ..host import parameters as p
from ..host.checks import idle_if
from ..host.framewise import FramewiseModifier
from ..host.reading import doubts
from ..host.reading.particles import read_typed_frame

if TYPE_CHECKING:
    from ..engines.scale import Scale


class StaticStructureFactorModifier(FramewiseModifier):
    """The exact static structure factor S(q), with partials and X-ray or neutron weights."""

    _command = "sq"
    _outputs = ("static-structure-factor", "faber-ziman")
    _from_data: ClassVar = {"q_max": LENGTH**-1, "bins": ONE}

    partial = p.partial_switch()
    type_property = p.type_property()
    weighting = p.weighting()
    q_min = p.number(0.0, "Minimum q", "Bins", "start of the first bin, in 1/length", exclude_low=False)
    q_max = p.from_data(10.0, "Maximum q", "Bins", "end of the last bin, in 1/length")
    bins = p.bin_count()

    apply_window = p.window_switch("Open boundaries")
    edge_correction = p.edge_switch("Open boundaries")

    def _idle(self) -> dict[str, str]:
        is_untyped = not self.partial and self.weighting == "none"
        return super()._idle() | idle_if(is_untyped, "partial is off, and weighting is 'none'", "type_property")

    def _read(self, data: DataCollection) -> Frame:
        weighted = self.weighting != "none"
        types = self.type_property if self.partial or weighted else None
        frame = read_typed_frame(data, types, self.only_selected, required=weighted)
        frame.warnings += doubts.about(data, doubts.ELEMENTS) * weighted
        return frame

    def _choices(self, scale: "Scale", frames: int) -> dict[str, Any]:
        from ..analyses import choices

        kinds = len(Species.of(scale.frame).counts)
        q_max = self.q_max or choices.highest_wave_number(scale, kinds, start=self.q_min)
        return {"q_max": q_max, "bins": choices.wave_bins(scale, q_max - self.q_min, kinds**2)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.structure_factor import StructureFactor

        return StructureFactor(
            bins=Bins.checked(self.q_min, self.q_max, self.bins, ("q_min", "q_max")),
            partial=self.partial,
            weighting=self.weighting,
            window=self.apply_window,
            edge_correction=self.edge_correction,
            first_labels=Species.of(first).labels,
        )
