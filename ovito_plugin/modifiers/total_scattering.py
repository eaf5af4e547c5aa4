import math
from typing import TYPE_CHECKING, Any, ClassVar

from ovito.data import DataCollection

from ..analyses import auto_settings, spatial_diagnostics
from ..analyses.auto_settings import LARGE_CELL
from ..analyses.protocols import FramewiseAnalysis
from ..core import Bins, Frame, InputError, Species, diagnostic
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import LENGTH
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.parameters import unused_if
from ..host.reading.scatterers import ANGSTROMS, read_scatterers, weights_for

if TYPE_CHECKING:
    from ..engines.scattering.measured import Measured

_KINDS = ("total-structure-factor", "interference-function", "reduced-pdf")


class TotalScatteringModifier(FramewiseModifier):
    """X-ray and neutron total scattering, S(Q) and G(r), and their comparison with a measurement."""

    _command = "total-scattering"
    _outputs: ClassVar = {
        "total-structure-factor": "the total structure factor S(Q)",
        "interference-function": "the interference function, in barn or squared electrons",
        "reduced-pdf": "G(r): the total, and each pair's share of it",
        "comparison": "the measurement, the scaled model and their difference, at the file's points",
        "Comparison.scale": "the least-squares factor on the model; error bars in the file are not used",
        "Comparison.Rw": "the root of the summed squared differences over the summed squared measurement",
    }
    _files = ("measured_file",)
    _from_data: ClassVar = {"cutoff": LENGTH, "q_min": LENGTH**-1, "q_max": LENGTH**-1}

    weighting = p.choice(
        ("auto", "xray", "neutron"),
        "Radiation",
        "Input",
        "the radiation; auto takes that of the measured file, or else neutrons with isotopes and X-rays without",
    )
    isotopes = p.ISOTOPES
    wavelength = p.WAVELENGTH
    type_property = p.TYPES_FROM

    cutoff = p.from_data(0.0, "Cutoff", "Ranges", "end of G(r), and of the pairs that make S(Q)")
    edge_correction = p.switch(
        True, "Edge correction", "Ranges", "take an open cell for a piece of bulk; turn it off for a nanoparticle"
    )

    q_min = p.from_data(0.0, "Minimum Q", "Instrument", "start of S(Q) and of its transform, in 1/length")
    q_max = p.from_data(0.0, "Maximum Q", "Instrument", "end of S(Q) and of its transform, in 1/length")
    window = p.choice(
        ("none", "lorch"),
        "Window",
        "Instrument",
        "lorch damps the ripples of G(r), and widens its peaks",
        **p.PRESENTATION,
    )
    q_damp = p.number(
        0.0,
        "Resolution Qdamp (0 = from the file)",
        "Instrument",
        "the instrument's resolution in Q, which damps G(r); 0 takes that of the measured file",
        **p.PRESENTATION,
    )

    measured_file = p.input_file(
        "Measured file",
        "Measurement",
        "a measured curve: a .gr, .sq, .fq or .mint01 file, or plain columns",
        "Measured curves (*.gr *.sq *.fq *.mint01 *.dat *.txt *.csv)",
    )
    measured_kind = p.choice(
        ("auto", *_KINDS, "reduced-structure-factor"),
        "Quantity in the file",
        "Measurement",
        "the function that the measured file holds; the reduced structure factor is Q (S - 1)",
    )
    compare_min = p.number(0.0, "Compare from", "Measurement", "lowest r or Q of the comparison")
    compare_max = p.number(
        0.0,
        "Compare to (0 = end)",
        "Measurement",
        "highest r or Q of the comparison; 0 takes all that both curves cover",
    )

    def _unused_parameters(self) -> dict[str, str]:
        unmeasured = unused_if(
            not self.measured_file.strip(), "there is no measured_file", "measured_kind", "compare_min", "compare_max"
        )
        return super()._unused_parameters() | unmeasured | p.unused_isotopes(self, ("auto", "neutron"))

    def _presentation(self) -> dict[str, Any]:
        return {"window": self.window, "q_damp": self.q_damp}

    def _read(self, data: DataCollection) -> Frame:
        frame = read_scatterers(data, self.type_property, self.only_selected)
        if self._is_finite(frame):
            frame.warnings[:] = [w for w in frame.warnings if w.code not in ("flat-in-3d", "no-cell", "outside-cell")]
        elif frame.cell.dim == 2:
            raise InputError(
                "Total scattering is for 3D samples, and the cell is 2D. Use sq; or, for a flat molecule in an open "
                "cell, turn edge_correction off."
            )
        return frame

    def _is_finite(self, frame: Frame) -> bool:
        return not (self.edge_correction or any(frame.cell.periodic))

    def _measured(self, first: Frame) -> "Measured | None":
        from ..engines.scattering.measured import read_measured

        if not self.measured_file.strip():
            return None
        is_for_nuclei = self.weighting == "neutron" or bool(self.isotopes)
        measured = read_measured(self.measured_file, self.measured_kind, self.wavelength, is_for_nuclei)
        return measured.in_unit(first.numbers[ANGSTROMS])

    def _open_settings(self) -> list[str]:
        names = [name for name in super()._open_settings() if name != "q_min" or self.measured_file]
        return names + ["weighting"] * (self.weighting == "auto")

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        measured = self._measured(scale.frame)
        q_min, q_max = (None, None) if measured is None else measured.q_range
        compared = self.compare_max * (measured is not None and measured.kind == "reduced-pdf")
        found = {
            "cutoff": self.cutoff
            or max(auto_settings.scattering_cutoff(scale, self._is_finite(scale.frame)), compared),
            "q_min": q_min,
            "q_max": q_max or auto_settings.instrument_q_max(scale, scale.frame.numbers[ANGSTROMS], self.q_min),
            "weighting": (measured and measured.radiation) or ("neutron" if self.isotopes else "xray"),
        }
        return {name: value for name, value in found.items() if value and name in self._open_settings()}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.total_scattering import TotalScattering, compared_part
        from ..engines.scattering.diffraction import reach_for
        from ..engines.scattering.distances import Distances

        Bins.checked(self.q_min, self.q_max, 1, ("q_min", "q_max"))
        weights, measured = weights_for(self, first, self.q_max), self._measured(first)
        if measured is not None:
            is_in_r, wanted = measured.kind == "reduced-pdf", (self.compare_min, self.compare_max)
            covered = (0.0, self.cutoff) if is_in_r else (self.q_min, self.q_max)
            measured = compared_part(measured, covered, wanted, "cutoff" if is_in_r else "q_max")
        reach = None if self._is_finite(first) else reach_for(self.cutoff, self.q_max)
        cell = first.cell.reduced
        repeats = [length for length, periodic in zip(cell.lengths.tolist(), cell.periodic, strict=True) if periodic]
        return TotalScattering(
            distances=Distances.for_frame(first, reach, self.cutoff, self.q_max, self.edge_correction),
            weights=weights,
            cutoff=self.cutoff,
            q_min=self.q_min,
            q_max=self.q_max,
            window=self.window,
            q_damp=self.q_damp,
            measured=measured,
            own_image=min(repeats) if repeats and first.count >= LARGE_CELL else math.inf,
            diagnostics=(*self._diagnostics(first, measured), *weights.diagnostics(Species.of(first).labels)),
        )

    def _diagnostics(self, first: Frame, measured: "Measured | None") -> tuple[CorrelationWarning, ...]:

        found = () if self._is_finite(first) else spatial_diagnostics.of_scattering(first)
        if measured is not None and measured.radiation not in (None, self.weighting):
            found += (
                diagnostic("measured-radiation", given=self.weighting, file=measured.name, found=measured.radiation),
            )
        if self.isotopes and self.weighting == "xray" and measured is not None and measured.radiation == "xray":
            found += (diagnostic("unused-parameter", parameter="isotopes", reason="weighting is not 'neutron'"),)
        return found
