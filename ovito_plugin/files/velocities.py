"""Velocities that the trajectory does not hold under their usual name: from its columns, a second file, or steps."""

import math

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline

from ..core import Array, InputError, Units, warn
from ..core.dimensions import LENGTH, TIME, VELOCITY
from ..host.reading.attributes import LACKING, VELOCITIES_PER_FRAME
from ..host.reading.clocks import clock_of, has_placeholder_times
from ..host.reading.particles import read_cell, read_velocities, values_of, velocity_source
from ..host.reading.seeking import frame_of
from ..host.reading.units import TIME_UNIT, units_of
from .times import matches

_KINDS = ("step", "time")


def matching_frames(main: Pipeline, other: Pipeline, name: str) -> list[int] | None:
    """For each frame, that of the other file, or −1. None if they simply go together."""
    counts = main.num_frames, other.num_frames
    firsts = main.compute(0), other.compute(0)
    kind = next((kind for kind in _KINDS if all(clock_of(each, kind) is not None for each in firsts)), None)
    if counts[0] == counts[1] and _same_moment(*(frame_of(each.compute, counts[0] - 1) for each in (main, other))):
        return None
    if kind is None:
        raise InputError(
            f"The trajectory has {counts[0]} frames, and '{name}' has {counts[1]}. They have no common clock by which "
            "to match them. Write both at the same steps."
        )
    ours, theirs = (np.array([clock_of(p.compute(n), kind) for n in range(p.num_frames)], float) for p in (main, other))
    frames = matches(ours, theirs).tolist()
    if max(frames) < 0:
        raise InputError(f"No frame of '{name}' has the {kind} of one of the trajectory. Give that of the same run.")
    if -1 in frames and frames.index(-1) == counts[1]:
        warn("short-velocity-file", file=name, frames=counts[1], expected=counts[0])
    return frames


def _same_moment(one: DataCollection, other: DataCollection) -> bool:
    """Steps are exact. Those of a converter only count its frames, so the times may agree in their place."""
    (step, time), (own_step, own_time) = ([clock_of(each, kind) for kind in _KINDS] for each in (one, other))
    agree = [] if step is None or own_step is None else [step == own_step]
    agree += [] if time is None or own_time is None else [math.isclose(time, own_time, rel_tol=2e-7)]
    return any(agree) or not agree


def take_velocities(data: DataCollection, other: DataCollection | None, name: str) -> None:
    """A file without velocities of its own holds them in place of positions, as CP2K's does."""
    if other is not None and not _same_moment(data, other):
        raise InputError(f"A frame of '{name}' is of another moment than the trajectory's. Give that of the same run.")
    values = None
    if other is not None and (other.particles.velocities is not None or LACKING not in other.attributes):
        source = ("Velocity",) if other.particles.velocities is not None else velocity_source(other.particles)
        values = _in_order_of(data, other, read_velocities(other.particles, source or ("Position",)), f"'{name}'")
    _set(data, values)


def take_differences(data: DataCollection, before: DataCollection | None, after: DataCollection | None) -> None:
    """(r(t + Δ) − r(t − Δ))/2Δ, which is exactly the velocity of Verlet's integrator if every step is stored.

    At an end of the run, and where a clock does not advance, one side serves.
    """
    if data.particles.positions is None:
        return
    units = units_of({name: value for name, value in data.attributes.items() if name != TIME_UNIT})
    kind = "time" if _has_times(data, after or before, units) else "step"
    sides = []
    for sign, other in (-1, before), (1, after):
        if other is not None and other.particles.positions is not None:
            now, then = clock_of(data, kind), clock_of(other, kind)
            sides.append((sign * _steps(data, other), 0.0 if now is None or then is None else sign * (then - now)))
    usable = [(steps, interval) for steps, interval in sides if interval > 0]
    if kind == "step" or not any(interval for _, interval in sides):
        data.attributes[VELOCITIES_PER_FRAME] = 1
        shortest = min((interval for _, interval in usable), default=1.0)
        usable = [(steps, interval / shortest) for steps, interval in usable] or [(steps, 1.0) for steps, _ in sides]
    time = sum(interval for _, interval in usable)
    if VELOCITIES_PER_FRAME not in data.attributes:  # In the unit that the file's own velocities would have.
        time *= units.clock * (units.to_si(VELOCITY * TIME / LENGTH) or 1.0)
    _set(data, np.sum([steps for steps, _ in usable], axis=0) / time if usable else None)


def _has_times(data: DataCollection, other: DataCollection | None, units: Units) -> bool:
    def apart(kind: str) -> float | None:
        now, then = clock_of(data, kind), other and clock_of(other, kind)
        return None if now is None or then is None else abs(then - now)

    interval = apart("time")
    return interval is not None and not has_placeholder_times(data.attributes, units, interval, apart("step"))


def _steps(data: DataCollection, other: DataCollection) -> Array:
    there = _in_order_of(data, other, values_of(other.particles.positions), "the next frame")
    steps, cell = there - values_of(data.particles.positions).astype(float), read_cell(data)
    if cell is None:
        return steps
    shortest = cell.nearest_images(steps)
    if cell is not (theirs := read_cell(other)) and theirs is not None:  # It was wrapped in its own cell.
        shortest = steps + np.rint((shortest - steps) @ cell.reciprocal.T) @ theirs.vectors
    return shortest


def _in_order_of(data: DataCollection, other: DataCollection, values: Array, name: str) -> Array:
    """Rows without identifiers are in ascending order of the other's."""
    own, theirs = (
        np.arange(each.count) if each.identifiers is None else values_of(each.identifiers)
        for each in (data.particles, other.particles)
    )
    both_named = data.particles.identifiers is not None and other.particles.identifiers is not None
    if len(own) != len(theirs) or (both_named and not np.array_equal(np.sort(own), np.sort(theirs))):
        raise InputError(
            f"The velocities cannot be had: a frame has {len(own)} particles, and {name} has {len(theirs)}"
            f"{' others' if len(own) == len(theirs) else ''}. Both must hold the same."
        )
    return values[np.argsort(theirs, kind="stable")[np.argsort(np.argsort(own, kind="stable"))]]


def _set(data: DataCollection, values: Array | None) -> None:
    for name in {"Velocity", "Velocity Magnitude"} & set(data.particles.keys()):
        del data.particles_[name]
    if values is None:
        data.attributes[LACKING] = "velocities"
    else:
        data.particles_.create_property("Velocity", data=values)
        data.particles_.create_property("Velocity Magnitude", data=np.linalg.norm(values, axis=1))
