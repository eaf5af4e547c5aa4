"""Why a slope of the mean squared displacement may be no diffusion coefficient."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Cell, Units, Warnings, abridged, diagnostic, printable
from ..core.dimensions import LENGTH, TIME
from ..core.reliability import MATTERS, SIGNIFICANT
from ..engines.time.displacements import as_matrix
from ..engines.time.slopes import Slope
from ..engines.tracks.confinement import Bound, bounds, confining, keep_their_neighbors, vapor_share
from ..engines.tracks.motion import Motion
from ..engines.tracks.survival import Survival

_DIFFUSIVE = (0.8, 1.2)
FLAT = 0.3  # The exponent below which the particles hardly get anywhere.
_FEW_STAY, _ENOUGH_STAY = 0.02, 0.1


class Line(NamedTuple):
    """What the fits of one curve gave."""

    label: str
    coefficient: float
    error: float
    exponent: float
    optimal: Slope
    flaw: str  # Why the straight line that the optimal fit found is no diffusion.
    is_caged: bool  # The curve is flat, and too low for the particles to have passed their neighbors.
    level: float  # Its mean over the later half.
    start: float  # Of the fit range.

    @property
    def disagrees(self) -> bool:
        difference, errors = abs(self.coefficient - self.optimal.value), np.hypot(self.error, self.optimal.error)
        return bool(difference > max(SIGNIFICANT * errors, MATTERS * self.optimal.value))

    @property
    def is_straight(self) -> bool:
        """In the fit range. Rattling adds a constant, which lowers the exponent and leaves the slope as it is."""
        is_offset = 2 * FLAT < self.exponent < 1 and self.optimal.start <= self.start and not self.disagrees
        return is_offset or is_diffusive(self.exponent)


def is_diffusive(exponent: float) -> bool:
    return bool(_DIFFUSIVE[0] <= exponent <= _DIFFUSIVE[1])


def of_motion(lines: list[Line], plateau: float, units: Units) -> Warnings:
    """The total comes first. If only some types stay in place, it is a mean of unlike things, and says nothing."""
    found, caged = [], [line.is_caged for line in lines if line.label]
    for line in lines:
        label, exponent, optimal = line.label, line.exponent, line.optimal
        never = np.isnan(optimal.value)
        if not label and any(caged) and not all(caged):
            continue
        if np.isnan(line.coefficient):
            found.append(diagnostic("short-tracks", type=label))
        elif line.is_caged and (label or np.isnan(plateau)):
            level = {"level": line.level, "unit": units.suffix(LENGTH**2)}
            found.append(diagnostic("not-diffusive", case="caged", type=label, caged=True, **level))
        elif not line.is_straight:
            example = "as in ballistic flight or drift" if exponent > 1 else "as in a solid's plateau or caging"
            facts: dict[str, Any] = {"case": "exponent", "remedy": "Use a longer trajectory or a later fit."}
            if FLAT < exponent < 1:
                example = "which is subdiffusive, as for the beads of a chain or in a crowded liquid"
                facts["remedy"] += " For chains, follow their centres (--molecules), which diffuse sooner."
            if not never:
                facts = {"case": "later", "start": optimal.start, "unit": units.suffix(TIME)}
            elif not label and np.isfinite(plateau):
                facts = {"case": "plateau", "plateau": plateau, "caged": line.is_caged, "unit": units.suffix(LENGTH**2)}
            found.append(diagnostic("not-diffusive", type=label, exponent=exponent, example=example, **facts))
        elif line.flaw:
            found.append(diagnostic("not-diffusive", case="short", type=label, reason=line.flaw))
        elif never:
            found.append(diagnostic("not-diffusive", case="slope", type=label))
        if found and not label and never:
            break
    return found


def of_disagreement(line: Line, units: Units) -> Warnings:
    value, error, optimal = line.coefficient, line.error, line.optimal
    if not line.disagrees:
        return []
    facts = {"value": value, "error": error, "optimal": optimal.value, "optimal_error": optimal.error}
    return [diagnostic("fits-disagree", **facts, unit=units.suffix(LENGTH**2 / TIME))]


def of_confinement(confined: list[Bound], dim: int, free: float, units: Units) -> Warnings:
    """`free` is D along the other directions."""
    if len(confined) == dim:
        return [diagnostic("confined", case="everywhere")]
    names, unit = _directions(confined), units.suffix(LENGTH**2 / TIME)
    return [
        diagnostic("confined", case="directions", directions=names, unconfined=free, unit=unit, advice=_in_plane(names))
    ]


def of_confined_types(lines: list[Line], confined: list[list[Bound]], dim: int, units: Units) -> Warnings:
    """If there are any, the other types' own warnings follow. A wall's atoms are bound anyway."""
    labels: dict[str, list[str]] = {}
    others = []
    for line, own in zip(lines, confined, strict=False):
        if 0 < len(own) < dim and line.exponent > FLAT:
            labels.setdefault(_directions(own), []).append(line.label)
        else:
            others.append(line)
    found = [
        diagnostic(
            "confined",
            case="types",
            types=abridged([f"'{printable(label, 40)}'" for label in own]),
            labels=own,
            directions=names,
            advice=_in_plane(names),
        )
        for names, own in labels.items()
    ]
    return found and found + of_motion(others, np.nan, units)


def _in_plane(directions: str) -> str:
    return " With --2d (dimensions=2), all results are those in the plane." if directions == "z" else ""


def _directions(confined: list[Bound]) -> str:
    return " and ".join(
        "xyz"[bound.axis] if abs(bound.normal[bound.axis]) > 0.999 else "abc"[bound.axis] + "*" for bound in confined
    )


def of_survivors(survival: Survival, lag: int, fraction: float) -> Warnings:
    """`lag` is the end of the fit range, and `fraction` the present longest lag."""
    staying: Array = survival.values[0]
    if not staying[lag] < _FEW_STAY:
        return []
    enough = survival.lags[max(4, int(np.argmax(staying < _ENOUGH_STAY))) if len(staying) > 4 else -1]
    return [diagnostic("few-stay-selected", share=staying[lag], advised=fraction * enough / survival.lags[-1])]


class Places(NamedTuple):
    cell: Cell | None
    vapor: float  # Its share of the particles.
    bounds: list[list[Bound]]  # Of all, then of each type if there are several.
    tensors: list[Array]  # Likewise: the mean products of the steps about the centre of all, by lag.
    is_one_body: bool = False  # They move as a whole, and keep their neighbors.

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
        spread = float(np.nan_to_num(tensors[0][:3, -1]).sum())
        return cls(
            last.cell, vapor, found, tensors, len(found[0]) == motion.dim and keep_their_neighbors(first, last, spread)
        )

    def confined(self, lag: int, dim: int) -> list[list[Bound]]:
        """Like `bounds`."""
        if self.is_one_body:
            return self.bounds
        pairs = zip(self.bounds, self.tensors, strict=False)
        return [confining(own, as_matrix(tensor[:, lag]), dim) for own, tensor in pairs]
