from typing import TYPE_CHECKING, ClassVar

from ovito.data import DataCollection

from ..core import Frame, InputError, Results, Units, diagnostic
from ..core.dimensions import CHARGE, LENGTH
from ..engines.scale import crowding
from ..host import parameters as p
from ..host.base import Modifier
from ..host.driving.driver import RunTemplate
from ..host.driving.series import SeriesLoader
from ..host.driving.temporal import Correlated, TemporalDriver
from ..host.driving.time_step import Timing
from ..host.reading import molecules
from ..host.reading.units import electric_units, require_units_for

if TYPE_CHECKING:
    from ..analyses.dielectric import Dielectric


class DielectricConstantModifier(Modifier):
    """The static dielectric constant and the Kirkwood factor, from the fluctuations of the total dipole."""

    _command = "dielectric"
    _outputs: ClassVar = {
        "dielectric-convergence": "the dielectric constant against the number of frames used",
        "Dielectric.epsilon": "the static dielectric constant",
        "Dielectric.kirkwood": "the cell's Kirkwood factor: the variance of the total dipole over the sum of the "
        "squared dipoles",
    }

    temperature = p.TEMPERATURE
    units = p.choice(
        ("auto", "angstrom", "reduced"),
        "Units",
        "Units",
        "auto takes the data's units, or reduced ones if they are unknown; angstrom needs charges in e",
        **p.PRESENTATION,
    )
    molecule_property = molecules.MOLECULE_PROPERTY
    molecules_by = molecules.MOLECULES_BY
    m_site = p.M_SITE

    def _read(self, data: DataCollection) -> Frame:
        from ..host.reading.dipoles import read_dipoles

        return read_dipoles(data, self)

    def _analysis(self, first: Frame, template: RunTemplate, count: int) -> "Dielectric":
        from ..analyses.dielectric import Dielectric

        if count < 2:
            raise InputError(
                "The dielectric constant comes from fluctuations, and the range holds a single frame. Load a "
                "trajectory, or widen the range."
            )
        cause = "The cell is open" if first.cell.open_axes else "Part of the cell is empty of these molecules"
        warning = diagnostic("partly-empty-cell", case="dielectric", cause=cause)
        return Dielectric((warning,) * bool(first.cell.open_axes or crowding(first)))

    def _in_kelvin(self, own: Units) -> Units | None:
        if not self.temperature:
            raise InputError("The dielectric constant needs the temperature. Set it: in kelvin, or as a reduced kT.")
        if self.units == "auto":
            require_units_for(self.temperature, own, "'angstrom'")
        return electric_units(self.units, own, CHARGE * LENGTH)

    def _finish(self, found: Correlated, timing: Timing) -> Results:
        return found.analysis.finish(found.curves, self.temperature, self._in_kelvin(timing.units))

    def _driver(self) -> TemporalDriver:
        loader = SeriesLoader(self._read, self._analysis, check_units=self._in_kelvin)
        return TemporalDriver(self._command, self._frame_range, loader, finish=self._finish)
