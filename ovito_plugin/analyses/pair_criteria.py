"""Which pairs are together in a frame: by their distance, or in a hydrogen bond. And the cutoff for that."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..core import Array, Bins, Frame, InputError, Steps, Sums, between, ratio, run
from ..core.peaks import first_shells
from ..engines.pairs.contacts import Arms, Contacts, contacts, nearest
from ..engines.pairs.molecules import pairs_of
from ..engines.pairs.shells import shell_volumes
from ..engines.scale import Scale
from ..engines.tracks.contact_intervals import keys_of
from . import auto_settings

# A frame's field "donor" holds the row of a hydrogen's donor, or one of these.
NO_DONOR, NEAREST = -1, -2
_ENOUGH_CENTERS = 50_000  # For a g(r) with a clear minimum.
_SHELL, _DEEPER = 1.6, 0.15  # A minimum up to so many times as far, and lower by this, ends the first shell.


@dataclass(frozen=True)
class PairCriteria:
    """Reads the fields "id"; "first" and "second", which say who is of the two kinds; and "selected", if it is there.

    Hydrogen bonds also need "donor", and "polar" for the atoms among which a hydrogen's nearest is sought.
    """

    cutoff: float
    pairs: str
    most: int  # Pairs in one frame.
    max_angle: float | None  # None unless they are hydrogen bonds.
    reach: float  # Of a covalent bond to a hydrogen.
    selection: tuple[Array, Array] | None  # The first frame's ascending identifiers, and which are selected.

    def sample(self, frame: Frame) -> Steps[Sums]:
        first, second = self._kinds(frame)
        partners, both = np.flatnonzero(second), np.count_nonzero(first & second)
        centers = partners if both == len(partners) == np.count_nonzero(first) else np.flatnonzero(first)
        arms, roots = None, None
        possible = len(centers) * len(partners) - both * (both + 1) // 2
        if self.max_angle is not None:
            roots = yield from between(0, 0.3, self.donors(frame))
            hydrogens = np.flatnonzero((roots >= 0) & first[roots])
            arms = Arms(roots[hydrogens], hydrogens, self.max_angle)
            possible = len(hydrogens) * len(partners) - np.count_nonzero(second[arms.roots])
        found = yield from between(0.3, 1, contacts(frame, centers, partners, self.cutoff, self.most, arms))
        wanted = (
            slice(None) if self.pairs == "all" else _are_within(frame, found, roots) == (self.pairs == "intramolecular")
        )
        ids = frame.fields["id"]
        keys = keys_of(ids, found.first[wanted], found.second[wanted])
        return {
            "keys": keys,
            "possible": possible,
            "members": (len(centers), len(partners), int(ids[first | second].sum())),
        }

    def _kinds(self, frame: Frame) -> tuple[Array, Array]:
        first, second = frame.fields["first"], frame.fields["second"]
        if self.selection is None:
            return first, second
        (known, was_selected), ids = self.selection, frame.fields["id"]
        places = known[:-1].searchsorted(ids)
        selected = np.where(known[places] == ids, was_selected[places], frame.fields["selected"])
        return first & selected, second & selected

    def donors(self, frame: Frame) -> Steps[Array]:
        """By row; negative for all but the hydrogens that have one."""
        donors = frame.fields["donor"]
        if len(loose := np.flatnonzero(donors == NEAREST)):
            found = yield from nearest(frame, loose, np.flatnonzero(frame.fields["polar"]), self.reach, self.most)
            donors = donors.copy()
            donors[found.first] = found.second
        return donors

    def bond_length(self, frame: Frame) -> float:
        """The usual one from a donor to its hydrogen."""
        donors = run(self.donors(frame))
        hydrogens = np.flatnonzero((donors >= 0) & self._kinds(frame)[0][donors])
        if not len(hydrogens):
            raise InputError(
                f"No donor has a hydrogen: none is bonded to one, or within {self.reach:.3g} of one without bonds. "
                "Check types1, the selection and the length unit, and keep the hydrogens in the input."
            )
        bonds = frame.cell.nearest_images(frame.positions[hydrogens] - frame.positions[donors[hydrogens]])
        return float(np.median(np.linalg.norm(bonds, axis=1)))

    def first_minimum(self, first: Frame, frames: Iterable[Frame]) -> float:
        """Of g(r) between the two kinds, in so many of these frames that it is clear."""
        scale, centers = Scale(first), 0
        reach = auto_settings.cutoff(scale)
        bins = Bins(0.0, reach, auto_settings.distance_bins(scale, reach, 40))
        counts, expected = np.zeros((2, bins.count))
        for frame in frames:
            one, other = self._kinds(frame)
            pairs = run(pairs_of(self.pairs, frame, bins).by_class(one + 2 * other.astype(np.int64), 4))
            counts += pairs[1::2, 2:, 1:].sum(axis=(0, 1))
            expected += (
                one.sum() * other.sum() / frame.cell.volume * shell_volumes(frame.cell, bins, frame.cell.open_axes)
            )
            if (centers := centers + min(one.sum(), other.sum())) >= _ENOUGH_CENTERS:
                break
        g = ratio(counts, expected)
        (minimum,) = first_shells(g[None], counts.cumsum()[None] / max(centers, 1))[1]
        if minimum < 0:
            raise InputError(
                f"cutoff is 0, but the g(r) of these pairs has no first minimum up to {reach:.4g}. Look at it (pdf), "
                "and set the cutoff."
            )
        beyond = np.nan_to_num(g[minimum : int(_SHELL * (minimum + 1))], nan=np.inf)
        if beyond.min() < beyond[0] - _DEEPER:  # That was only a notch between the peaks of two pairs of types.
            minimum += beyond.argmin()
        return float(f"{bins.centers[minimum]:.4g}")


def _are_within(frame: Frame, found: Contacts, donors: Array | None) -> Array:
    """One molecule, and not its periodic image."""
    assert frame.molecules is not None
    order, starts, shifts = frame.molecules
    owners, first = np.empty(frame.count, np.int64), found.first if donors is None else donors[found.first]
    owners[order] = np.arange(len(starts) - 1).repeat(np.diff(starts))
    within = owners[first] == owners[found.second]
    one, other = first[within], found.second[within]
    vectors = frame.positions[one] - frame.positions[other] + (shifts[one] - shifts[other]) @ frame.cell.vectors
    within[within] = np.isclose(np.linalg.norm(vectors[:, : frame.cell.dim], axis=1), found.distances[within], 1e-6, 0)
    return within
