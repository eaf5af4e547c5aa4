"""Who is who: the particles of a trajectory, and their rows in each frame."""

import math

import numpy as np

from ...core import Array, InputError, Species, grown
from ...core.arrays import are_equal
from .snapshot import AlignedFrame, Snapshot


class _Index:
    """Places by identifier. Newcomers wait in a short list, so that entering one does not move all others."""

    def __init__(self) -> None:
        self._old, self._recent = np.zeros((2, 2, 0), np.int64)  # Ascending identifiers, and their places.

    def find(self, ids: Array) -> Array:
        """−1 for those that are unknown."""
        known, places = self._old
        is_range = len(known) and int(known[-1]) - int(known[0]) == len(known) - 1
        if is_range and known[0] <= ids.min() and ids.max() <= known[-1]:
            return places[ids - known[0]]
        order, found = np.argsort(ids), np.full(len(ids), -1)
        for known, places in self._old, self._recent:
            if len(known):
                at = known[:-1].searchsorted(ids[order])
                found[order] += (known[at] == ids[order]) * (places[at] + 1)
        return found

    def enter(self, ids: Array, places: Array) -> None:
        self._recent = _merged(self._recent, np.array([ids, places]))
        if self._recent.shape[1] > 8 * math.sqrt(self._old.shape[1]):
            self._old, self._recent = _merged(self._old, self._recent), np.zeros((2, 0), np.int64)


def _merged(one: Array, other: Array) -> Array:
    both = np.concatenate([one, other], axis=1)
    return both.take(np.argsort(both[0], kind="stable"), axis=1)


def require_same_rows(identified: bool, count: int, snapshot: Snapshot) -> None:
    """As in the frames before, unless identifiers tell who is who."""
    if identified != (snapshot.ids is not None):
        raise InputError("Only some frames have particle identifiers. Write them in every frame.")
    if not identified and snapshot.count != count:
        raise InputError(
            f"The number of particles changes from {count} to {snapshot.count}, and they have no identifiers. "
            "Write the ids, or end the range before this frame."
        )


class ParticleIndex:
    """Everyone seen so far, as they came. Selection, type and mass are those at first sight.

    The arrays have room for more than `count`.
    """

    def __init__(self) -> None:
        self.count, self._index = 0, _Index()
        self.ids, self.types, self._rows = np.zeros((3, 0), np.int64)
        self.selected, self.in_reference = np.zeros((2, 0), bool)
        self.masses = np.zeros(0)
        self.type_names: dict[int, str] = {}
        self.typed = self.identified = self.has_latecomers = False
        self._last_ids: Array | None = None
        self._last_places = np.zeros(0, np.int64)

    def places(self, snapshot: Snapshot) -> Array:
        """Of the snapshot's rows. It is the same object as last time if the rows are the same."""
        ids, last = snapshot.ids, self._last_ids
        if self.count:
            require_same_rows(self.identified, self.count, snapshot)
        self.identified = ids is not None
        if not self.count or not (ids is None or last is None or are_equal(ids, last)):
            self._last_places = self._look_up(snapshot, np.arange(snapshot.count) if ids is None else ids)
        self._last_ids = ids
        return self._last_places

    def _look_up(self, snapshot: Snapshot, ids: Array) -> Array:
        if not len(ids):
            return np.zeros(0, np.int64)
        places, rows = self._index.find(ids), np.arange(len(ids))
        if len(new := np.flatnonzero(places < 0)):
            self._admit(snapshot, ids, new[np.argsort(ids[new])], places)
        self._rows[places] = rows
        if len(twice := ids[self._rows[places] != rows]):
            raise InputError(f"The particle identifier {twice.min()} occurs twice. Make the ids unique.")
        return places

    def _admit(self, snapshot: Snapshot, ids: Array, rows: Array, places: Array) -> None:
        """Enter these rows, whose identifiers ascend, and fill in their places."""
        info, ids = snapshot.info(), ids[rows]
        places[rows] = self.count + ids.searchsorted(ids)  # An identifier that comes twice gets one place.
        self._index.enter(ids, places[rows])
        self.typed |= info.types is not None
        columns = {
            "ids": ids,
            "types": 0 if info.types is None else self._numbered(info.types[rows], info.type_names),
            "selected": True if info.selected is None else info.selected[rows],
            "masses": np.nan if info.masses is None else info.masses[rows],
            "in_reference": False if info.in_reference is None else info.in_reference[rows],
            "_rows": 0,
        }
        for name, values in columns.items():
            setattr(self, name, column := grown(getattr(self, name), self.count + len(rows)))
            column[self.count : self.count + len(rows)] = values
        self.has_latecomers, self.count = self.count > 0, self.count + len(rows)

    def _numbered(self, types: Array, names: dict[int, str]) -> Array:
        """A reader may number the types anew in each frame, so later ones go by their names."""
        if not self.count:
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


class ParticleTracker:
    """Numbers the particles that are followed: those of the first frame by type and identifier, others as they come."""

    def __init__(self, particle_index: ParticleIndex, weighed: bool, reference: bool = False) -> None:
        """`weighed`: false if some are known to lack a mass."""
        self.is_reference, self.count, self._particle_index = reference, 0, particle_index
        self.weights = np.zeros(0)  # The masses if the first ones have any, else ones. It has room for more.
        self.is_weighed = weighed
        self._members, self._numbers = np.zeros((2, 0), np.int64)  # Places in the index by number, and the reverse.
        self._places: Array | None = None
        self._kept: Array | None = None
        self._rows: Array | None = None  # None if they are in order already.
        self._present: Array | None = None

    def align(self, snapshot: Snapshot, places: Array) -> AlignedFrame:
        kept = None if snapshot.subset is None else snapshot.subset.kept
        if places is not self._places or kept is not self._kept:
            self._find_rows(places if kept is None else places[kept])
            self._places, self._kept = places, kept
        return self._aligned(snapshot)

    def _aligned(self, snapshot: Snapshot) -> AlignedFrame:
        values, images = snapshot.values, snapshot.images
        if self._rows is not None:
            values = values.take(self._rows, axis=0)
            images = None if images is None else images.take(self._rows, axis=0)
        return AlignedFrame(values, snapshot.cell, images, self._present)

    def _find_rows(self, places: Array) -> None:
        particle_index, is_first = self._particle_index, self._places is None
        rows = np.flatnonzero(self._wanted[places])
        own, self._numbers = places[rows], grown(self._numbers, particle_index.count, -1)
        if len(new := own[self._numbers[own] < 0]):
            self._admit(new[self._sorted(new)[1]] if is_first else new)
        numbers = self._numbers[own]
        if self._present is None and len(rows) == self.count > 0 and (is_first or not len(new)):
            rows[numbers] = rows.copy()
        else:
            order = np.argsort(numbers)
            rows, self._present = rows[order], numbers[order]
        self._rows = None if len(rows) == len(places) and (rows[1:] > rows[:-1]).all() else rows

    def _admit(self, places: Array) -> None:
        new, masses = slice(self.count, self.count + len(places)), self._particle_index.masses[places]
        self.is_weighed &= self.count > 0 or _are_masses(masses)
        self._members, self.weights = grown(self._members, new.stop), grown(self.weights, new.stop)
        self._members[new], self._numbers[places] = places, np.arange(new.start, new.stop)
        self.weights[new], self.count = np.nan_to_num(masses, posinf=0) if self.is_weighed else 1.0, new.stop

    def _sorted(self, places: Array) -> tuple[Species, Array]:
        """These particles' species, and their order by type and identifier."""
        particle_index = self._particle_index
        species = Species.from_ids(
            particle_index.types[places] if particle_index.typed else None, particle_index.type_names, len(places)
        )
        return species, np.lexsort([particle_index.ids[places], species.classes])

    @property
    def has_masses(self) -> bool:
        """Whether those that the index knows so far do."""
        return _are_masses(self._particle_index.masses[self._wanted])

    @property
    def _wanted(self) -> Array:
        return self._particle_index.in_reference if self.is_reference else self._particle_index.selected

    @property
    def was_wrongly_weighed(self) -> bool:
        """Whether latecomers lack the masses that the first ones had."""
        return (
            self.is_weighed
            and self.count > 0
            and not _are_masses(self._particle_index.masses[self._members[: self.count]])
        )

    def settled(self, numbers: Array) -> tuple[Species, Array, Array | None]:
        """Of those who count in the end: their species, their numbers by type and identifier, and their masses."""
        if not len(numbers):
            raise InputError("No particle is in more than one frame. Check the identifiers, and the selection.")
        species, order = self._sorted(self._members[numbers])
        masses = self._particle_index.masses[self._members[numbers[order]]]
        return species, numbers[order], masses if _are_masses(masses) else None


class SelectionTracker(ParticleTracker):
    """Follows particles while they are selected. Each stay gets a number, as if it were a particle of its own."""

    def __init__(self, particle_index: ParticleIndex, weighed: bool) -> None:
        super().__init__(particle_index, weighed)
        self._frame = 0
        self._next = np.zeros(0, np.int64)  # By place in the index: the frame in which its stay would go on.
        self.begins = np.zeros(0, np.int64)  # By number: the first frame. It has room for more.

    def align(self, snapshot: Snapshot, places: Array) -> AlignedFrame:
        assert snapshot.selected is not None
        rows, everyone = np.flatnonzero(snapshot.selected), self._particle_index.count
        own = (places if snapshot.subset is None else places[snapshot.subset.kept])[rows]
        self._numbers, self._next = grown(self._numbers, everyone, -1), grown(self._next, everyone, -1)
        if len(new := np.sort(own[self._next[own] != self._frame])):
            self._admit(new)
            self.begins = grown(self.begins, self.count)
            self.begins[self.count - len(new) : self.count] = self._frame
        self._next[own] = self._frame = self._frame + 1
        order = np.argsort(numbers := self._numbers[own])
        self._rows, self._present = rows[order], numbers[order]
        return self._aligned(snapshot)

    @property
    def has_masses(self) -> bool:
        return bool(np.isfinite(self._particle_index.masses[: self._particle_index.count]).any())

    def settled(self, numbers: Array) -> tuple[Species, Array, Array | None]:
        if len(numbers) == 0:
            raise InputError("No particle is selected in any frame. Check the selection, or turn while_selected off.")
        return super().settled(numbers)


def _are_masses(masses: Array) -> bool:
    return bool(np.isfinite(masses).all() and masses.any() and masses.min() >= 0)
