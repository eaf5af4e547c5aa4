"""Systems of molecules whose whole shape is known."""

from dataclasses import dataclass, replace

import numpy as np
from systems import System, random_system


@dataclass
class Chains:
    whole: System
    owner: np.ndarray  # From 0, ascending.

    @property
    def bonds(self):
        later = np.flatnonzero(np.diff(self.owner) == 0) + 1
        return np.column_stack([later - 1, later])

    @property
    def images(self):
        return (np.floor(self.whole.fractional) * self.whole.pbc).astype(int)

    def data(self, stored="wrapped", by="identifier", seed=0, ids=None, **properties):
        """Shuffled. `stored` may hold "unwrapped" and "flags"; `by` is "identifier", "bonds" or "both"."""
        system, rows = self.whole, np.random.default_rng(seed).permutation(self.whole.count)
        positions = system.positions - ("unwrapped" not in stored) * self.images @ system.vectors
        properties["Particle_Identifier"] = 1 + (np.arange(system.count) if ids is None else ids)
        if by != "bonds":
            properties.setdefault("Molecule_Identifier", self.owner + 1)
        if "flags" in stored:
            properties["Periodic_Image"] = np.pad(self.images, ((0, 0), (0, 3 - system.dim)))
        data = system.moved_to(positions[rows]).data(**{name: np.asarray(v)[rows] for name, v in properties.items()})
        if by != "identifier":
            bond(data, np.argsort(rows)[self.bonds])
        return data

    def moved(self, offsets):
        return replace(self, whole=self.whole.moved_to(self.whole.positions + offsets))

    def sums(self, values):
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owner, prepend=-1)))

    def centers(self, masses):
        return self.sums(masses[:, None] * self.whole.positions) / self.sums(masses)[:, None]


def bond(data, pairs, images=None):
    bonds = data.particles_.create_bonds(count=len(pairs))
    bonds.create_property("Topology", data=pairs)
    if images is not None:
        bonds.create_property("Periodic Image", data=images)


def chains(seed, sizes, pbc=(True,) * 3, size=6.0, step=0.2):
    """Persistent random walks in a triclinic cell. `step` is in units of its width."""
    system, rng = random_system(seed, len(sizes), pbc, size), np.random.default_rng(seed)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    steps = rng.normal(size=(len(owner), system.dim)) + rng.normal(size=(len(sizes), system.dim))[owner]
    steps *= step * system.width / np.linalg.norm(steps, axis=1, keepdims=True)
    paths = np.cumsum(steps, axis=0)
    paths += (system.positions - paths[np.cumsum(sizes) - sizes])[owner]
    return Chains(system.moved_to(paths), owner)
