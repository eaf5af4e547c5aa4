from typing import TYPE_CHECKING, Any, ClassVar

from ovito.data import DataCollection

from ..analyses import auto_settings
from ..core import Bins, Frame, Species
from ..core.dimensions import LENGTH, ONE
from ..core.limits import MAX_TABLE_ENTRIES
from ..core.species import TYPE_PROPERTY
from ..engines.scale import Scale
from ..host import parameters as p
from ..host.base import Modifier
from ..host.driving.driver import RunTemplate
from ..host.driving.series import SeriesLoader
from ..host.driving.temporal import TemporalDriver
from ..host.parameters import unused_if
from ..host.reading.attributes import VELOCITIES_PER_FRAME
from ..host.reading.particles import particles_of, read_property, read_typed_frame, require_velocities
from ..host.reading.scatterers import read_scatterers, weights_for

if TYPE_CHECKING:
    from ..analyses.dynamic_structure import DynamicStructure


class DynamicStructureFactorModifier(Modifier):
    """The intermediate scattering function F(q,t), the dynamic structure factor, and the current correlations."""

    _command = "fqt"
    _outputs: ClassVar = {
        "q-values": "the mean wave number of each shell, and its number of vectors",
        "intermediate-scattering": "F(q,t); also for each pair of types, divided by the root of N_A N_B",
        "dynamic-structure-factor": "S(q,omega), as a table and as a grid",
        "current-longitudinal": "the correlation of the current along q; with -spectrum, its spectrum",
        "current-transverse": "the same across q, divided by the number of transverse directions",
    }
    _unbounded = ("memory_budget",)
    _from_data: ClassVar = {"q_max": LENGTH**-1, "q_bins": ONE}

    partial = p.PARTIAL
    weighting = p.WEIGHTING
    isotopes = p.ISOTOPES
    wavelength = p.WAVELENGTH
    currents = p.switch(
        False, "Also correlate currents", "Input", "also correlate the longitudinal and the transverse current"
    )
    q_min = p.number(0.0, "Minimum q", "Wave vectors", "start of the first shell, in 1/length")
    q_max = p.from_data(8.0, "Maximum q", "Wave vectors", "end of the last shell, in 1/length")
    q_bins = p.count_from_data(8, "Number of shells", "Wave vectors", "number of shells")
    direction_hkl = p.triple(
        (0, 0, 0),
        "Direction h k l (0 = shells)",
        "Wave vectors",
        "use the multiples of this reciprocal-lattice vector in place of shells; 0 0 0 uses shells",
    )
    time_step = p.TIME_STEP
    md_step = p.MD_STEP
    max_lag_fraction = p.MAX_LAG_FRACTION
    memory_budget = p.number(
        1000.0, "Memory budget (MB)", "Time", "megabytes beyond which the wave vectors are sampled"
    )
    grid_vis = p.grid_vis()
    longitudinal_vis = p.grid_vis()
    transverse_vis = p.grid_vis()

    def _unused_parameters(self) -> dict[str, str]:
        reason = "direction_hkl takes each multiple of its vector"
        along = unused_if(any(self.direction_hkl) and self.q_max, reason, "q_bins")
        return p.unused_time_step(self) | along | p.unused_isotopes(self)

    def _read(self, data: DataCollection) -> Frame:
        fields = {}
        if self.currents:
            require_velocities(particles_of(data), "Write them to the trajectory, or turn currents off.")
            fields["velocity"] = read_property(particles_of(data), "Velocity")
        if self.weighting != "none":
            frame = read_scatterers(data, TYPE_PROPERTY, self.only_selected, fields)
        else:
            frame = read_typed_frame(data, TYPE_PROPERTY if self.partial else None, self.only_selected, fields=fields)
        frame.numbers["per frame"] = VELOCITIES_PER_FRAME in data.attributes
        return frame

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        kinds = len(Species.of(scale.frame).counts)
        curves = (1 + 2 * self.currents + kinds * (kinds + 1) // 2) * (2 + self.max_lag_fraction * frames)
        channels = kinds + scale.cell.dim * self.currents
        q_max, count = auto_settings.shells(scale, self.q_min, self.q_bins, channels, int(MAX_TABLE_ENTRIES / curves))
        return {"q_max": q_max, "q_bins": count}

    def _analysis(self, first: Frame) -> "DynamicStructure":
        from ..analyses.dynamic_structure import DynamicStructure

        return DynamicStructure(
            q_range=Bins.checked(self.q_min, self.q_max, self.q_bins, ("q_min", "q_max")),
            hkl=p.whole_numbers(self, "direction_hkl"),
            currents=self.currents,
            weights=None if self.weighting == "none" else weights_for(self, first, self.q_max),
            labels=Species.of(first).labels if self.partial else (),
            budget=p.megabytes(self) * 1e6,
            per_frame=bool(first.numbers["per frame"]),
        )

    def _prepared(self, first: Frame, template: RunTemplate, frames: int) -> "DynamicStructure":
        analysis = self._with(template.chosen)._analysis(first := template.deciding(first))
        analysis.choose_waves(first, frames, self.max_lag_fraction)
        return analysis

    def _driver(self) -> TemporalDriver:
        loader = SeriesLoader(
            self._read,
            self._prepared,
            choose=lambda first, count, spread: self._choose(first, count),
            max_lag_fraction=self.max_lag_fraction,
            needs_even_frames=True,
        )
        return TemporalDriver(self._command, self._frame_range, loader, self.time_step, self.md_step)
