"""What the survey's parts know of the data, and have found out so far."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ...core import Array, Species
from ...core.dimensions import LENGTH
from ...core.species import TYPE_PROPERTY, element_named
from ...engines.scale import Scale, mean_spacing
from ...host.reading.factors import tensor_components
from ...host.reading.molecules import molecule_numbers
from ...host.reading.particles import (
    column_names,
    component_names,
    is_text,
    particles_of,
    read_property,
    read_typed_frame,
    values_of,
)
from .cost_model import CostModel
from .surveyor import Surveyor

_FEWEST_MOLECULES = 8
_NEUTRAL = 0.05


class SurveyedSystem:
    def __init__(self, surveyor: Surveyor) -> None:
        whole, frames = surveyor.whole, surveyor.whole.frames
        assert isinstance(frames, range)
        first = whole.first_with_positions()
        self.options, self.units, self.frames = surveyor.request.given, whole.times.units, frames
        self.atoms = self.movers = ParticleSummary(first, whole.modifier.only_selected)
        self.cost_model = CostModel(frames, max(first.particles.count, surveyor.particles_read))
        self.has_clock = whole.times.are_known or "time_step" in self.options
        self.of_movers: dict[str, Any] = {}  # The options that analyse them.
        is_cut, charged = self.atoms.cuts_molecules, self.atoms
        if not (self.options.get("molecules") or is_cut) and self.atoms.may_have_molecules:
            with surveyor.guarding("Molecules"):
                charged = ParticleSummary(surveyor.job(molecules=True).read(frames[0]), False)
                if _FEWEST_MOLECULES <= charged.count < 0.9 * self.atoms.count:
                    self.movers, self.of_movers = charged, {"molecules": True}
        # The charge of a neutral molecule is the rounding of its atoms'.
        charges, of_atoms = charged.values("Charge"), self.atoms.values("Charge")
        least = _NEUTRAL * (1.0 if of_atoms is None or self.options.get("molecules") else np.abs(of_atoms).max())
        self.has_ions = not is_cut and charges is not None and charges.max() > least and charges.min() < -least
        self.ion_count = 0 if charges is None else np.count_nonzero(np.abs(charges) > least)
        self.has_neutrals = charges is None or np.abs(charges).min() < least
        self.is_solid = self.diffuses = self.is_nematic = False

    @cached_property
    def noun(self) -> str:
        return "molecules" if self.of_movers or self.options.get("molecules") else "particles"

    @property
    def has_real_lengths(self) -> bool:
        return self.units.to_si(LENGTH) is not None


def has_velocities(data: DataCollection) -> bool:
    return data.particles.velocities is not None and bool(values_of(data.particles.velocities).any())


def of_type(label: str) -> str:
    return f" of {'type ' if label.isdecimal() else ''}{label}"


# Labels, shapes, and what other analyses take. Any whole number with types, or named as an index, is a label too.
_NOT_CORRELATED = re.compile(
    r"(?i)(Position|Velocity.*|Force|Mass(es)?|Momenta|Radius|diameter|Aspherical Shape|Orientation|Axis|Color|"
    r"Transparency|Selection|Periodic Image|Dipole Magnitude|Moment of Inertia|frame|t|time|particles_.*|"
    r".*(Identifier|Index|(?<![a-z])id|Type|Name)|proc|mol|tags|occupancy|selective_dynamics|move_mask)"
)
_MOST_SAMPLED = 200_000


class ParticleSummary:
    def __init__(self, data: DataCollection, only_selected: bool) -> None:
        self.data, self.particles = data, particles_of(data)
        self.frame = read_typed_frame(data, TYPE_PROPERTY, only_selected)
        self.cell, self.count, self.species = self.frame.cell, self.frame.count, Species.of(self.frame)

    def values(self, name: str) -> Array | None:
        """Those of the particles that count, by [particle, component]. None if they lack it, or it is all zero."""
        if not name.endswith("[*]") and (name not in self.particles or is_text(self.particles[name])):
            return None
        values = read_property(self.particles, name)
        values = np.nan_to_num(values if self.frame.kept is None else values[self.frame.kept])
        return values if values.any() else None

    def varies(self, name: str) -> bool:
        return (values := self.values(name)) is not None and bool(
            np.ptp(values, axis=0).max() > 1e-6 * np.abs(values).max()
        )

    @cached_property
    def spacing(self) -> float:
        return Scale(self.frame).spacing

    @property
    def capacity(self) -> int:
        """So many would fill the cell at their spacing. The number of wave vectors follows that."""
        return round(self.cell.volume / self.spacing**self.cell.dim)

    @cached_property
    def elements(self) -> set[str] | None:
        """None unless all types name one."""
        found = list(map(element_named, self.species.labels))
        return {each[0].symbol for each in found if each} if found and all(found) else None

    @property
    def has_hydrogen_bonds(self) -> bool:
        symbols = {found[0].symbol for found in map(element_named, self.species.labels) if found}
        return bool(symbols & {"H", "D"} and symbols & {"N", "O", "F"})

    @property
    def may_have_molecules(self) -> bool:
        return molecule_numbers(self.data) is not None or bool(self.particles.bonds and self.particles.bonds.count)

    @property
    def cuts_molecules(self) -> bool:
        """The selection takes a part of some. Such parts have other centres, and a charge."""
        if (kept := self.frame.kept) is None or (numbers := molecule_numbers(self.data)) is None:
            return False
        return len(np.intersect1d(numbers[kept], numbers[~kept])) > 0

    @cached_property
    def direction(self) -> tuple[str, dict[str, str]] | None:
        """The property that gives the particles an axis, and the options that say which. All alike is a default."""
        if not self.varies("Orientation"):
            return next(((name, {}) for name in ("Axis", "Dipole Orientation") if self.varies(name)), None)
        shapes = self.values("Aspherical Shape")
        x, y, z = (1, 1, 1) if shapes is None else shapes.mean(axis=0)
        if self.cell.dim == 2:
            axis = "y" if y > x else "x"
        else:  # The one that differs most from the other two.
            axis = "z" if not y else min((abs(x - y), 0, "z"), (abs(y - z), 1, "x"), (abs(x - z), 2, "y"))[2]
        return "Orientation", {} if axis == "z" else {"axis": axis}

    @cached_property
    def tensors(self) -> list[str]:
        """Those with named components, and any six columns of a LAMMPS array."""
        stems = dict.fromkeys(name.removesuffix("[1]") for name in self.particles.keys() if name.endswith("[1]"))  # noqa: SIM118
        arrays = [
            f"{stem}[*]"
            for stem in stems
            if column_names(self.particles, stem) == [f"{stem}[{n + 1}]" for n in range(6)]
        ]
        named = [
            p.name
            for p in self.particles.properties
            if not is_text(p) and tensor_components(p.name, component_names(p))
        ]
        return [name for name in [*named, *arrays] if self.varies(name)]

    @property
    def correlatable(self) -> list[str]:
        """The properties that differ from particle to particle, and are no labels."""
        columns = {name for tensor in self.tensors for name in column_names(self.particles, tensor.removesuffix("[*]"))}
        own = [p for p in self.particles.properties if not is_text(p) and not len(p.types) and p.component_count <= 3]
        names = [p.name for p in own if p.name not in columns and not _NOT_CORRELATED.fullmatch(p.name)]
        return list(dict.fromkeys([*filter(self.varies, names), *self.tensors]))

    def neighbors_move_together(self) -> bool:
        """In equilibrium, two velocities at one time have nothing to do with each other."""
        from scipy.spatial import KDTree

        if (velocities := self.values("Velocity")) is None or self.count < 30:
            return False
        rows = np.argsort(self.frame.positions[:, 0])[:_MOST_SAMPLED]
        points, velocities = self.frame.positions[rows], velocities[rows] - velocities[rows].mean(axis=0)
        nearest = KDTree(points).query(points, [2])[1][:, 0]
        return bool(np.vdot(velocities, velocities[nearest]) > max(0.1, 6 / len(rows) ** 0.5) * (velocities**2).sum())

    @cached_property
    def uneven_axes(self) -> list[int]:
        """Those along which a type's density has a wave that is both long and strong, from the strongest on."""
        cell, strengths = self.cell, dict[int, float]()
        step, shortest = 1 + self.count // _MOST_SAMPLED, 4 * min(self.spacing, mean_spacing(cell, self.count))
        classes = self.species.classes[::step]
        counts = np.bincount(classes).clip(1)
        for axis in range(cell.dim):
            turns = 2 * np.pi * cell.fractional(self.frame.positions[::step], axis)
            for n in range(1, 1 + int(min(3, cell.face_distances[axis] / shortest))):
                sizes = np.hypot(*(np.bincount(classes, wave(n * turns)) for wave in (np.cos, np.sin))) / counts
                excess = float((sizes / np.maximum(0.1, 5 / np.sqrt(counts))).max())
                strengths[axis] = max(strengths.get(axis, 0.0), excess)
        return sorted((axis for axis in strengths if strengths[axis] > 1), key=lambda axis: -strengths[axis])
