from typing import TYPE_CHECKING, ClassVar

import numpy as np
from ovito.data import DataCollection

from ..core import Frame, InputError
from ..core.dimensions import LENGTH, Quantity
from ..core.limits import frames_at_once
from ..host import parameters as p
from ..host.base import Modifier
from ..host.driving.driver import Chosen, RunTemplate
from ..host.driving.series import SeriesLoader, Spread
from ..host.driving.temporal import TemporalDriver
from ..host.parameters import unused_if
from ..host.reading import molecules

if TYPE_CHECKING:
    from ..analyses.lifetime import PairLifetime
    from ..analyses.pair_criteria import PairCriteria

_DONOR_TO_ACCEPTOR, _TO_HYDROGEN = 3.5, (0.8, 1.5)  # Å
_FRAMES_FOR_CUTOFF = 250


class PairLifetimeModifier(Modifier):
    """How long neighbours stay together, or how long hydrogen bonds last."""

    _command = "lifetime"
    _outputs: ClassVar = {
        "pair-lifetime": "the intermittent and the continuous correlation",
        "Lifetime.intermittent": "the time at which the intermittent correlation falls to 1/e",
        "Lifetime.continuous": "the time at which the continuous correlation falls to 1/e",
        "Lifetime.count": "the number of pairs per frame",
        "Lifetime.cutoff": "the cutoff that was used",
    }
    _from_data: ClassVar = {"cutoff": LENGTH}

    types1 = p.text(
        "First types",
        "Input",
        "the first types of the pairs, as in Na,K; for hydrogen bonds, the donors; empty is all",
        "all",
    )
    types2 = p.text(
        "Second types", "Input", "the second types of the pairs; for hydrogen bonds, the acceptors; empty is all", "all"
    )
    type_property = p.TYPES_FROM

    cutoff = p.number(
        0.0,
        "Cutoff" + p.AUTOMATIC,
        "Pairs",
        "a closer pair is together; 0 takes the first minimum of g(r), or 3.5 angstrom for hydrogen bonds",
    )
    hydrogen_bonds = p.switch(
        False, "Hydrogen bonds", "Pairs", "pair hydrogens with acceptors; empty types are N, O and F"
    )
    max_angle = p.number(
        30.0,
        "Largest angle",
        "Pairs",
        "the largest angle hydrogen-donor-acceptor of a hydrogen bond, in degrees",
        180.0,
    )

    pairs = molecules.PAIRS
    molecule_property = molecules.MOLECULE_PROPERTY
    molecules_by = molecules.MOLECULES_BY

    time_step = p.TIME_STEP
    md_step = p.MD_STEP
    max_lag_fraction = p.MAX_LAG_FRACTION
    memory_budget = p.MEMORY_BUDGET

    def _unused_parameters(self) -> dict[str, str]:
        by_angle = unused_if(not self.hydrogen_bonds, "hydrogen_bonds is off. Turn that on", "max_angle")
        by_type = unused_if(not (self.types1 or self.types2), "types1 and types2 are empty", "type_property")
        return p.unused_time_step(self) | by_angle | by_type | molecules.unused_parameters(self)

    def _subject(self) -> str:
        usual = "N, O, F" if self.hydrogen_bonds else "all"
        pair = f"{self.types1 or usual} {'to' if self.hydrogen_bonds else 'with'} {self.types2 or usual}"
        return f"The lifetime of {'hydrogen bonds' if self.hydrogen_bonds else 'pairs'}: {pair}"

    def _read(self, data: DataCollection) -> Frame:
        from ..host.reading.pair_roles import read_partners

        return read_partners(data, self)

    def _partners(self, first: Frame, cutoff: float) -> "PairCriteria":
        from ..analyses.pair_criteria import PairCriteria

        selection = None
        if self.only_selected:
            fields, order = first.fields, np.argsort(first.fields["id"])
            if not all((fields["selected"] & fields[kind]).any() for kind in ("first", "second")):
                raise InputError("No particle of types1, or none of types2, is selected. Select both kinds.")
            selection = fields["id"][order], fields["selected"][order]
        # Most of the budget is for the frames in work: the search in one, and the keys of those that wait.
        most = int(p.megabytes(self) * 0.7e6 / (96 + 8 * frames_at_once(first.count)))
        reach = _TO_HYDROGEN[1] * first.numbers["angstrom"] or cutoff / 2
        return PairCriteria(cutoff, self.pairs, most, self.max_angle if self.hydrogen_bonds else None, reach, selection)

    def _cutoff(self, first: Frame, count: int, spread: Spread) -> Chosen:
        cutoff = self.cutoff
        if self.hydrogen_bonds:
            angstrom = first.numbers["angstrom"] or 1.0
            cutoff = cutoff or float(f"{_DONOR_TO_ACCEPTOR * angstrom:.12g}")
            length = self._partners(first, cutoff).bond_length(first)
            if not self.cutoff and not _TO_HYDROGEN[0] < length / angstrom < _TO_HYDROGEN[1]:
                raise InputError(
                    f"cutoff is 0, which means 3.5 Å, but a hydrogen is {length:.3g} from its donor, so the lengths "
                    "are not in that unit. Name theirs (--length-unit), or set the cutoff."
                )
        cutoff = cutoff or self._partners(first, 0.0).first_minimum(first, spread(_FRAMES_FOR_CUTOFF))
        return {} if self.cutoff else {Quantity("cutoff", LENGTH): cutoff}

    def _analysis(self, first: Frame, template: RunTemplate, count: int) -> "PairLifetime":
        from ..analyses.lifetime import PairLifetime

        return PairLifetime(self._partners(first, self._with(template.chosen).cutoff), p.megabytes(self) * 1e6)

    def _driver(self) -> TemporalDriver:
        loader = SeriesLoader(
            self._read, self._analysis, self._cutoff, max_lag_fraction=self.max_lag_fraction, follows_particles=True
        )
        return TemporalDriver(self._command, self._frame_range, loader, self.time_step, self.md_step)
