from typing import Any, ClassVar

from ovito.data import DataCollection

from ..core.limits import MAX_BINS
from ..host import parameters as p
from ..host.base import Stage
from ..host.reading import molecules

_COUNTING = "counted within the molecule by identifier; -1 is the last"


class MoleculeCentersModifier(Stage):
    """Replaces the atoms by one particle per molecule, at its center of mass."""

    _outputs: ClassVar = {
        "Particles": "one per molecule, with Position, Mass and Axis, and any Velocity, Charge and Dipole Orientation"
    }

    molecule_property = molecules.MOLECULE_PROPERTY
    molecules_by = molecules.MOLECULES_BY
    axis_start = p.integer(0, "Axis from atom", "Molecules", f"where the axis starts, {_COUNTING}", -MAX_BINS)
    axis_end = p.integer(-1, "Axis to atom", "Molecules", f"where the axis ends, {_COUNTING}", -MAX_BINS)
    m_site = p.M_SITE

    def modify(self, data: DataCollection, **kwargs: Any) -> None:
        from ..host.publishing.molecule_centers import replace_atoms

        if self.enabled:
            replace_atoms(data, self)
