"""Who is who: the particles of a trajectory, and their rows in each frame."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.species import Species
from .snapshot import Lineup, Snapshot


class Roster:
    """Everyone seen so far, by ascending identifier. Selection, type and mass are those at first sight."""

    def __init__(self) -> None:
        self.ids, self.sightings = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.selected, self.types, self.masses = np.zeros(0, bool), np.zeros(0, np.int64), np.zeros(0)
        self.in_reference = np.zeros(0, bool)
        self.type_names: dict[int, str] = {}
        self.typed = self.identified = False
        self._last_ids: Array | None = None
        self._last_places, self._repeats = np.zeros(0, np.int64), 0

    def places(self, snapshot: Snapshot) -> Array:
        """Of the snapshot's rows in `ids`. It is the same object as last time if the rows are the same."""
        ids = self._identifiers(snapshot)
        if self._last_ids is None or not np.array_equal(ids, self._last_ids):
            self.count_sightings()
            order = np.argsort(ids)
            ascending = ids[order]
            places = np.empty_like(order)
            places[order] = np.arange(len(ids)) if np.array_equal(ascending, self.ids) else self._admit(snapshot, order)
            self._last_ids, self._last_places = ids, places
        self._repeats += 1
        return self._last_places

    def count_sightings(self) -> None:
        """Bring `sightings` up to date."""
        self.sightings[self._last_places] += self._repeats
        self._repeats = 0

    def _identifiers(self, snapshot: Snapshot) -> Array:
        count = len(snapshot.values)
        if not len(self.ids):
            self.identified = snapshot.ids is not None
        elif self.identified != (snapshot.ids is not None):
            raise InputError("Only some frames have particle identifiers. Write them in every frame.")
        elif not self.identified and count != len(self.ids):
            raise InputError(
                f"The number of particles changes from {len(self.ids)} to {count}, and they have no identifiers. "
                "Write the ids, or end the range before this frame."
            )
        return np.arange(count) if snapshot.ids is None else snapshot.ids

    def _admit(self, snapshot: Snapshot, order: Array) -> Array:
        """Enter the newcomers. Returns the places of the rows in this order, which is by identifier."""
        ids = order if snapshot.ids is None else snapshot.ids[order]
        if (twice := ids[1:] == ids[:-1]).any():
            raise InputError(f"The particle identifier {ids[1:][twice][0]} occurs twice. Make the ids unique.")
        places = np.searchsorted(self.ids, ids)
        new = places == np.searchsorted(self.ids, ids, side="right")
        if not new.any():
            return places
        cast, rows, at = snapshot.cast(), order[new], places[new]
        self.typed |= cast.types is not None
        types = 0 if cast.types is None else self._numbered(cast.types[rows], cast.type_names)
        self.ids, self.types = np.insert(self.ids, at, ids[new]), np.insert(self.types, at, types)
        self.selected = np.insert(self.selected, at, True if cast.selected is None else cast.selected[rows])
        self.masses = np.insert(self.masses, at, np.nan if cast.masses is None else cast.masses[rows])
        self.in_reference = np.insert(
            self.in_reference, at, False if cast.in_reference is None else cast.in_reference[rows]
        )
        self.sightings = np.insert(self.sightings, at, 0)
        return places + np.cumsum(new) - new

    def _numbered(self, types: Array, names: dict[int, str]) -> Array:
        """A reader may number the types anew in each frame, so later ones go by their names."""
        if not len(self.ids):
            self.type_names = {n: names.get(n) or str(n) for n in {*names, *np.unique(types).tolist()}}
            return types
        known = {name: number for number, name in self.type_names.items()}
        present, places = np.unique(types, return_inverse=True)
        numbers = []
        for number in present.tolist():
            name = names.get(number) or str(number)
            free = max(self.type_names) + 1 if number in self.type_names else number
            numbers.append(known.setdefault(name, free))
            self.type_names[numbers[-1]] = name
        return np.array(numbers)[places]


class Follower:
    """Puts the rows of each snapshot into one order: by type, then by identifier."""

    def __init__(self, roster: Roster, least_sightings: int = 0, reference: bool = False) -> None:
        self.is_reference = reference
        followed = np.flatnonzero(
            (roster.in_reference if reference else roster.selected) & (roster.sightings >= least_sightings)
        )
        if not len(followed):
            raise InputError("No particle is in more than one frame. Check the identifiers, and the selection.")
        types = roster.types[followed] if roster.typed else None
        self.species = Species.from_ids(types, roster.type_names, len(followed))
        followed = followed[np.argsort(self.species.classes, kind="stable")]
        masses = roster.masses[followed]
        self.masses = masses if np.isfinite(masses).all() and masses.min() >= 0 and masses.any() else None
        self.count, self.known = len(followed), len(roster.ids)
        self.missing = 0  # Pairs of a particle and a frame.
        self._slots = np.full(self.known, -1)
        self._slots[followed] = np.arange(self.count)
        self._places: Array | None = None
        self._rows: Array | None = None  # None if they are in order already.
        self._present: Array | None = None

    def line_up(self, snapshot: Snapshot, places: Array) -> Lineup:
        if places is not self._places:
            rows = np.full(self.count + 1, -1)  # The last slot takes those who are not followed.
            rows[self._slots[places]] = np.arange(len(places))
            present = np.flatnonzero(rows[:-1] >= 0)
            self._places, self._present = places, None if len(present) == self.count else present
            self._rows = None if np.array_equal(rows[present], np.arange(len(places))) else rows[present]
        values, images = snapshot.values, snapshot.images
        if self._rows is not None:
            values, images = (
                values.take(self._rows, axis=0),
                None if images is None else images.take(self._rows, axis=0),
            )
        self.missing += self.count - len(values)
        return Lineup(values, snapshot.cell, images, self._present)
