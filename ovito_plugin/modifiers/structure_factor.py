from typing import Any, ClassVar

from ovito.data import DataCollection

from ..analyses import auto_settings
from ..analyses.protocols import FramewiseAnalysis
from ..core import Bins, Frame, Species
from ..core.dimensions import LENGTH, ONE
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.parameters import unused_if
from ..host.reading.particles import read_typed_frame
from ..host.reading.scatterers import read_scatterers, weights_for


class StaticStructureFactorModifier(FramewiseModifier):
    """The exact static structure factor S(q), with partials and X-ray or neutron weights."""

    _command = "sq"
    _outputs: ClassVar = {
        "static-structure-factor": "S(q): the total, and the Ashcroft-Langreth partials",
        "static-structure-factor-vectors": "each bin's mean |q| and number of wave vectors; q and -q both count",
        "faber-ziman": "the Faber-Ziman partial structure factors",
        "bhatia-thornton": "for two types, the Bhatia-Thornton structure factors NN, NC and CC",
    }
    _from_data: ClassVar = {"q_max": LENGTH**-1, "bins": ONE}

    partial = p.PARTIAL
    type_property = p.TYPES_FROM
    weighting = p.WEIGHTING
    isotopes = p.ISOTOPES
    wavelength = p.WAVELENGTH
    q_min = p.number(0.0, "Minimum q", "Bins", "start of the first bin, in 1/length")
    q_max = p.from_data(10.0, "Maximum q", "Bins", "end of the last bin, in 1/length")
    bins = p.BIN_COUNT

    apply_window = p.window_switch("Open boundaries")
    edge_correction = p.edge_switch("Open boundaries")

    def _unused_parameters(self) -> dict[str, str]:
        is_untyped = not self.partial and self.weighting == "none"
        untyped = unused_if(is_untyped, "partial is off, and weighting is 'none'", "type_property")
        return super()._unused_parameters() | untyped | p.unused_isotopes(self)

    def _read(self, data: DataCollection) -> Frame:
        if self.weighting != "none":
            return read_scatterers(data, self.type_property, self.only_selected)
        return read_typed_frame(data, self.type_property if self.partial else None, self.only_selected)

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        kinds = len(Species.of(scale.frame).counts)
        q_max = self.q_max or auto_settings.highest_wave_number(scale, kinds, start=self.q_min)
        return {"q_max": q_max, "bins": auto_settings.wave_bins(scale, q_max - self.q_min, kinds**2)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.structure_factor import StructureFactor

        return StructureFactor(
            bins=Bins.checked(self.q_min, self.q_max, self.bins, ("q_min", "q_max")),
            partial=self.partial,
            weights=None if self.weighting == "none" else weights_for(self, first, self.q_max),
            window=self.apply_window,
            edge_correction=self.edge_correction,
            first_labels=Species.of(first).labels,
            first_counts=tuple(Species.of(first).counts.tolist()),
        )
