from dataclasses import replace
from typing import TYPE_CHECKING

from ovito.data import DataCollection

from ..core.diagnostics import diagnostic
from ..core.dimensions import LENGTH
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.results import Results
from ..core.units import Units, systems
from ..host import parameters as p
from ..host.base import Modifier
from ..host.driving.driver import RunTemplate
from ..host.driving.series_driver import Correlated, SeriesDriver
from ..host.reading import molecules

if TYPE_CHECKING:
    from ..analyses.dielectric import Dielectric

_LIKE_KELVIN = 20  # No liquid in reduced units has so high a kT.


class DielectricConstantModifier(Modifier):
    """The static dielectric constant and the Kirkwood factor, from the fluctuations of the total dipole."""

    _command = "dielectric"
    _outputs = ("dielectric-convergence",)

    temperature = p.temperature()
    units = p.choice(
        ("auto", "angstrom", "reduced"),
        "Units",
        "Units",
        "auto takes the data's, or reduced ones if those are not known; angstrom goes with charges in e",
        **p.PRESENTATION,
    )
    molecule_property = molecules.molecule_property()
    molecules_by = molecules.molecules_by()

    def _read(self, data: DataCollection) -> Frame:
        from ..host.reading.dipoles import read_dipoles

        return read_dipoles(data, self)

    def _analysis(self, first: Frame, template: RunTemplate, count: int) -> "Dielectric":
        from ..analyses.dielectric import Dielectric
        from ..engines.scale import crowding

        if count < 2:
            raise InputError(
                "The dielectric constant comes from fluctuations, and the range holds a single frame. Load a "
                "trajectory, or widen the range."
            )
        cause = "The cell is open" if first.cell.open_axes else "Part of the cell is empty of these molecules"
        warning = diagnostic("partly-empty-cell", case="dielectric", cause=cause)
        return Dielectric((warning,) * bool(first.cell.open_axes or crowding(first)))

    def _in_kelvin(self, own: Units) -> Units | None:
        """None for reduced units. Beside lengths with a known unit, charges of an unknown one are in e."""
        named, is_known = systems()["angstrom"], "length" in own.known
        if not self.temperature:
            raise InputError("The dielectric constant needs the temperature. Set it: in kelvin, or as a reduced kT.")
        if self.units == "auto" and not is_known and self.temperature > _LIKE_KELVIN:
            raise InputError(
                f"The temperature of {self.temperature:g} looks like kelvin, but the data does not state its units. "
                "Set units to 'angstrom' (with charges in e), or to 'reduced' if it is kT."
            )
        if self.units == "angstrom" and is_known and own["length"].si != named["length"].si:
            raise InputError(f"units is 'angstrom', but the lengths are in {own.text(LENGTH)}. Set it to 'auto'.")
        units = named if self.units == "angstrom" else own
        if self.units == "reduced" or units["length"].si is None:
            return None
        return units if "charge" in units.known else units.with_(charge=named["charge"])

    def _finish(self, measured: Correlated) -> Results:
        results = measured.analysis.finish(measured.found, self.temperature, self._in_kelvin(measured.clock.units))
        return replace(results, units=measured.clock.units)

    def _driver(self) -> SeriesDriver:
        return SeriesDriver(
            command=self._command,
            frame_range=self._frame_range,
            read=self._read,
            prepare=self._analysis,
            finish=self._finish,
            check_units=self._in_kelvin,
        )
