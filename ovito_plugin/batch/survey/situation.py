"""What the survey's parts know of the data, and have found out so far."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ...core.dimensions import LENGTH
from ...output.statements import Statement, statements
from .contents import Contents
from .effort import Effort
from .surveyor import Surveyor, Trial

_FEWEST_MOLECULES = 8
_NEUTRAL = 0.05
_PROBED = 20  # Frames. GROMACS and HOOMD may write velocities into only some.


class Situation:
    def __init__(self, surveyor: Surveyor) -> None:
        whole, frames = surveyor.whole, surveyor.whole.frames
        assert isinstance(frames, range)
        first = whole.read(
            next((n for n in frames[:_PROBED] if whole.read(n).particles.positions is not None), frames[0])
        )
        self.arguments, self.units, self.frames = surveyor.arguments, whole.times.units, frames
        self.atoms = self.movers = Contents(first, whole.modifier.only_selected)
        self.effort = Effort(frames, max(first.particles.count, surveyor.particles_read))
        self.has_clock = whole.times.at is not None or self.arguments.time_step is not None
        self.of_movers: tuple[str, ...] = ()  # The options that analyse them.
        is_cut = self.atoms.cuts_molecules
        if not (self.arguments.molecules or is_cut) and self.atoms.may_have_molecules:
            with surveyor.guarding("Molecules"):
                centres = Contents(surveyor.job("observables", "--molecules").read(frames[0]), False)
                if _FEWEST_MOLECULES <= centres.count < 0.9 * self.atoms.count:
                    self.movers, self.of_movers = centres, ("--molecules",)
        # The charge of a neutral molecule is the rounding of its atoms'.
        charges, of_atoms = self.movers.values("Charge"), self.atoms.values("Charge")
        least = _NEUTRAL * (1.0 if of_atoms is None or self.arguments.molecules else np.abs(of_atoms).max())
        self.has_ions = not is_cut and charges is not None and charges.max() > least and charges.min() < -least
        self.has_neutrals = charges is None or np.abs(charges).min() < least
        self.is_solid = self.diffuses = self.is_nematic = False

    @cached_property
    def noun(self) -> str:
        return "molecules" if self.of_movers or self.arguments.molecules else "particles"

    @property
    def has_real_lengths(self) -> bool:
        return self.units.to_si(LENGTH) is not None


def found(trial: Trial, names: Iterable[str] | Mapping[str, str]) -> list[Statement]:
    """Those of these values that it has, in this order. A mapping gives them other titles.

    Only a diffusion coefficient is commonly quoted in SI units too.
    """
    titles = names if isinstance(names, Mapping) else dict.fromkeys(names, "")
    return [
        each._replace(title=title or each.title, si=each.si if each.si_unit == "m²/s" else math.nan)
        for name, title in titles.items()
        for each in statements(trial.results, [name])
        if isinstance(each.value, str) or math.isfinite(each.value)
    ]


def of_type(label: str) -> str:
    return f" of {'type ' * label.isdecimal()}{label}"
