"""Following the first frame's particles through a trajectory with a steady clock."""

from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...core.cell import Cell
from ...core.errors import InputError
from ...core.species import Species


@dataclass
class Snapshot:
    """One frame, in the order in which it was stored."""

    values: Array  # (N, components)
    ids: Array | None = None
    cell: Cell | None = None
    images: Array | None = None
    clocks: dict[str, float] = field(default_factory=dict)  # Such as the timestep, by name.


@dataclass
class Cast:
    """Who is followed, as the first frame has it."""

    selected: Array | None  # Of the first snapshot's rows.
    species: Species  # This and the masses are for the selected ones.
    masses: Array | None


class Follower:
    """Puts each snapshot's rows into one order: by type, then by identifier."""

    def __init__(self, first: Snapshot, cast: Cast, warnings: list[str]) -> None:
        self._warnings, self._count, self._all = warnings, len(first.values), cast.selected is None
        rows = np.arange(self._count) if cast.selected is None else np.flatnonzero(cast.selected)
        order = np.lexsort((rows if first.ids is None else first.ids[rows], cast.species.classes))
        self._rows, self.masses = rows[order], None if cast.masses is None else cast.masses[order]
        self._ids = None if first.ids is None else first.ids[self._rows]
        self._stored_ids: Array | None = None
        self._previous: Snapshot | None = None
        self.intervals: dict[str, float] = {}
        self._repeats, self._in_order = 0, False
        if first.ids is None:
            warnings.append(
                "The particles have no identifiers, so their order is taken to be the same in every frame. "
                "If the simulation sorts its particles, write their ids."
            )

    def next(self, snapshot: Snapshot) -> Snapshot | None:
        """The snapshot in the common order, or None if it only repeats the last one."""
        rows = self._find(snapshot)
        ordered = snapshot
        if not self._in_order:
            images = None if snapshot.images is None else snapshot.images.take(rows, axis=0)
            ordered = Snapshot(snapshot.values.take(rows, axis=0), None, snapshot.cell, images, snapshot.clocks)
        if self._previous is not None and not self._advances(self._previous, ordered):
            self._repeats += 1
            return None
        self._previous = ordered
        return ordered

    def finish(self, length: int) -> None:
        if length < 2:
            raise InputError("All frames repeat the same timestep, so no time passes. Load a trajectory.")
        if self._repeats:
            self._warnings.append(f"Skipped {self._repeats} repeated timestep(s), as a restarted run writes them.")
        if self.intervals and not any(self.intervals.values()):
            self._warnings.append("All frames carry the same timestep. They are taken to be evenly spaced.")

    def _find(self, snapshot: Snapshot) -> Array:
        ids, count = snapshot.ids, len(snapshot.values)
        if (ids is None) != (self._ids is None):
            raise InputError("Only some frames have particle identifiers. Write them in every frame.")
        if ids is None or self._ids is None:
            if count != self._count:
                raise InputError(
                    f"The number of particles changes from {self._count} to {count}, and they have no identifiers. "
                    "Write the ids, or end the range before this frame."
                )
            return self._rows
        if self._stored_ids is not None and ids.shape == self._stored_ids.shape and (ids == self._stored_ids).all():
            return self._rows
        order = np.argsort(ids)
        ascending = ids[order]
        if (twice := ascending[1:] == ascending[:-1]).any():
            raise InputError(f"The particle identifier {ascending[1:][twice][0]} occurs twice. Make the ids unique.")
        rows = order[np.searchsorted(ascending, self._ids).clip(max=count - 1)]
        remedy = "Follow only particles that exist throughout (only_selected), or end the range before this frame."
        if (gone := ids[rows] != self._ids).any():
            raise InputError(f"{gone.sum()} particle(s) have vanished, such as id {self._ids[gone][0]}. {remedy}")
        if self._all and count > self._count:
            raise InputError(f"{count - self._count} particle(s) have appeared since the first frame. {remedy}")
        self._stored_ids, self._rows, self._in_order = ids, rows, np.array_equal(rows, np.arange(count))
        return rows

    def _advances(self, previous: Snapshot, current: Snapshot) -> bool:
        steps = {name: now - previous.clocks[name] for name, now in current.clocks.items() if name in previous.clocks}
        if steps and not any(steps.values()) and _alike(previous.values, current.values):
            return False
        for name, step in steps.items():
            interval = self.intervals.setdefault(name, step)
            # Timesteps are whole numbers; times may have been rounded when they were written.
            slack = 0 if name == "Timestep" else 0.05 * interval + 2e-7 * abs(current.clocks[name])
            if step < 0 or abs(step - interval) > slack:
                fault = "goes backwards" if step < 0 else "repeats" if step == 0 else "is unevenly spaced"
                raise InputError(
                    f"The {name.lower()} {fault}: {previous.clocks[name]:.12g} is followed by "
                    f"{current.clocks[name]:.12g}, and the first step was {interval:.12g}. Choose evenly spaced frames "
                    "with first_frame, last_frame and frame_step, or remove the overlap of restarted runs."
                )
        return True


def _alike(one: Array, other: Array) -> bool:
    """A restart may round the values, and wrap a few particles."""
    close = np.isclose(
        one, other, rtol=1e-5, atol=1e-6 * np.abs(np.nan_to_num(one, posinf=0, neginf=0)).mean(), equal_nan=True
    )
    return bool(close.all(axis=1).mean() > 0.9)
