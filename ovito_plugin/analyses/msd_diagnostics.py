"""Why a slope of the mean square displacement may be no diffusion coefficient."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.cell import Cell
from ..core.dimensions import LENGTH, TIME
from ..core.errors import printable
from ..core.units import Units
from ..engines.time.displacements import as_matrix
from ..engines.time.slopes import Slope
from ..engines.tracks.confinement import Bound, bounds, confining, vapor_share
from ..engines.tracks.motion import Motion
from ..engines.tracks.survival import Survival

_DIFFUSIVE = (0.8, 1.2)
_CAGED = 0.3  # The exponent below which the particles hardly get anywhere.
_FEW_STAY, _ENOUGH_STAY = 0.02, 0.1
_IN_PLANE = " With --2d (dimensions=2), all results are those in the plane."


class Line(NamedTuple):
    """What the fits of one curve gave."""

    label: str
    coefficient: float
    error: float
    exponent: float
    optimal: Slope


def of_motion(lines: list[Line], plateau: float, units: Units) -> list[str]:
    """The total comes first."""
    diagnostics = []
    for label, coefficient, _, exponent, optimal in lines:
        name, never = f" of type '{label}'" * bool(label), np.isnan(optimal.value)
        if np.isnan(coefficient):
            diagnostics.append(f"The tracks{name} end before the fit range, so their D is NaN. Lower max_lag_fraction.")
        elif not _DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1]:
            like = "as in ballistic flight or drift" if exponent > 1 else "as in a solid's plateau or caging"
            remedy = ", and the optimal D is NaN. Use a longer trajectory or a later fit."
            if _CAGED < exponent < 1:
                like = "which is subdiffusive, as for the beads of a chain or in a crowded liquid"
                remedy += " For chains, follow their centres (--molecules), which diffuse sooner."
            if not never:
                start = units.amount(optimal.start, TIME)
                remedy = f" as it stands. The optimal fit does find a straight line, from t = {start} on."
            elif not name and np.isfinite(plateau):
                remedy = f", and the optimal D is NaN. The MSD stays at {units.amount(plateau, LENGTH**2)}."
            diagnostics.append(
                f"The motion{name} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
                f"{like}. Its D is no diffusion coefficient{remedy}"
            )
        elif never:
            diagnostics.append(
                f"The motion{name} is not seen to become diffusive: the MSD's slope does not settle within the longest "
                "lag, so the optimal D is NaN. Use a longer trajectory, or raise max_lag_fraction."
            )
        if diagnostics and not name and never:
            break
    return diagnostics


def of_drift(share: float) -> list[str]:
    return [
        f"The drift of the centre of mass makes up {share:.0%} of the MSD at the end of the fit range. Turn "
        "remove_drift on."
    ]


def of_disagreement(line: Line, units: Units) -> list[str]:
    _, value, error, _, optimal = line
    if not abs(value - optimal.value) > max(4 * np.hypot(error, optimal.error), 0.02 * optimal.value):
        return []
    return [
        f"The fit range gives D = {value:.4g} +- {error:.2g}, which disagrees with the optimal fit's "
        f"{optimal.value:.4g} +- {units.amount(float(f'{optimal.error:.2g}'), LENGTH**2 / TIME)}. The MSD's slope "
        "changes with time: look at its plot."
    ]


def of_confinement(confined: list[Bound], dim: int, free: float, units: Units) -> list[str]:
    """`free` is D along the other directions."""
    if len(confined) == dim:
        return [
            "The particles stay together in all directions, as in a droplet, a cavity or one large molecule. That "
            "bends the MSD, so D is not that of free diffusion. Lower max_lag_fraction, until they move much less "
            "than that region's size; for molecules, follow their centres (--molecules)."
        ]
    names = _directions(confined)
    return [
        f"The particles are confined along {names}, as by walls, a surface or the selection. That "
        "direction counts in every D, and lowers it. Along the others, MSD.unconfined.D is "
        f"{units.amount(free, LENGTH**2 / TIME)}.{_IN_PLANE * (names == 'z')}"
    ]


def of_confined_types(lines: list[Line], confined: list[list[Bound]], dim: int, units: Units) -> list[str]:
    """If there are any, the other types' own warnings follow. A wall's atoms are bound anyway."""
    labels: dict[str, list[str]] = {}
    others = []
    for line, own in zip(lines, confined, strict=False):
        if 0 < len(own) < dim and line.exponent > _CAGED:
            labels.setdefault(_directions(own), []).append(f"'{line.label}'")
        else:
            others.append(line)
    found = [
        f"The particles of type {printable(', '.join(own), 200)} are confined along {names}, as between walls of "
        "atoms or in a membrane. That direction counts in their D, and lowers it. Select them alone (--select) to get "
        f"MSD.unconfined.D, along the others.{_IN_PLANE * (names == 'z')}"
        for names, own in labels.items()
    ]
    return found and found + of_motion(others, np.nan, units)


def _directions(confined: list[Bound]) -> str:
    return " and ".join(
        "xyz"[bound.axis] if abs(bound.normal[bound.axis]) > 0.999 else "abc"[bound.axis] + "*" for bound in confined
    )


def of_vapor(share: float) -> list[str]:
    return [
        f"The particles form a film or a droplet, and about {100 * share:.2g}% of them are in its vapour. Those fly "
        "far, so no D here is the liquid's. Find where the liquid lies (density --auto --real-lengths), and follow the "
        "particles while they are in it (--select with --while-selected). For a film across z, add --2d."
    ]


def of_survivors(survival: Survival, lag: int, fraction: float) -> list[str]:
    """`lag` is the end of the fit range, and `fraction` the present longest lag."""
    staying: Array = survival.values[0]
    if not staying[lag] < _FEW_STAY:
        return []
    enough = survival.lags[max(4, int(np.argmax(staying < _ENOUGH_STAY))) if len(staying) > 4 else -1]
    return [
        f"Only {staying[lag]:.2%} of the particles stay selected until the end of the fit range, so MSD.D is that of "
        "the slowest few. Quote the optimal D, or lower max_lag_fraction to "
        f"{fraction * enough / survival.lags[-1]:.2g}."
    ]


class Places(NamedTuple):
    cell: Cell | None
    vapor: float  # Its share of the particles.
    bounds: list[list[Bound]]  # Of all, then of each type if there are several.
    tensors: list[Array]  # Likewise: the mean products of the steps about the centre of all, by lag.

    @classmethod
    def of(cls, motion: Motion[Any], tensors: list[Array]) -> "Places":
        buffer, types = motion.buffer, len(motion.species.labels)
        first, last = ends = buffer.recorder.ends
        if buffer.recorder.jumps_in_open_direction:
            return cls(last.cell, 0.0, [[]], tensors)
        kinds, found = list(map(buffer.kinds_in, ends)), [bounds(first, last, motion.dim)]
        for kind in range(types * (types > 1)):
            before, after = (replace(end, values=end.values[own == kind]) for end, own in zip(ends, kinds, strict=True))
            found.append(bounds(before, after, motion.dim))
        vapor = vapor_share(first, last, kinds[1]) if buffer.first.selected is None else 0.0
        return cls(last.cell, vapor, found, tensors)

    def confined(self, lag: int, dim: int) -> list[list[Bound]]:
        """Like `bounds`."""
        pairs = zip(self.bounds, self.tensors, strict=False)
        return [confining(own, as_matrix(tensor[:, lag]), dim) for own, tensor in pairs]
