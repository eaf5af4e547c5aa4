"""Steinhardt's bond order in 3D. q_lm is the mean of Y_lm over a particle's bonds, and q_l² = 4π/(2l + 1) Σ |q_lm|²."""

from dataclasses import dataclass

import numpy as np

from ..core import Frame, InputError, Results, Steps, Sums, diagnostic
from ..core.dimensions import ONE, Quantity
from ..core.reliability import order_by_chance
from ..engines.pairs.harmonics import bond_harmonics
from .protocols import ParticleValues


@dataclass(frozen=True)
class SteinhardtVectors:
    degrees: tuple[int, ...]  # Ascending.
    neighbors: int
    cutoff: float
    first_count: int

    def sample(self, frame: Frame) -> Steps[Sums]:
        return (yield from self.measure(frame))[1]

    def measure(self, frame: Frame) -> Steps[tuple[ParticleValues, Sums]]:
        if frame.cell.dim == 2:
            raise InputError("Steinhardt's parameters are for 3D, and the cell is 2D. Use bond-order, which gives ψ6.")
        vectors, counts, ties = yield from bond_harmonics(frame, self.degrees, self.neighbors, self.cutoff)
        if (lonely := np.count_nonzero(counts == 0)) == frame.count:
            raise InputError(f"No particle has a neighbor within cutoff = {self.cutoff:g}. Raise it, or set it to 0.")
        frame.warnings += [diagnostic("no-neighbors", count=lonely)] if lonely else []
        frame.warnings += [diagnostic("split-shell", neighbors=self.neighbors)] if 2 * ties > frame.count else []
        rows, start = counts > 0 if lonely else slice(None), 0
        whole = np.einsum("i,ic->c", counts[rows] / counts.sum(), vectors[rows])
        properties: ParticleValues = {}
        sums: Sums = {}
        for degree in self.degrees:
            own, start = slice(start, start + 2 * degree + 1), start + 2 * degree + 1
            sizes = np.sqrt(np.einsum("ic,ic->i", vectors[:, own], vectors[:, own]))
            names = *(f"sin{m}" for m in range(degree, 0, -1)), *(f"cos{m}" for m in range(degree + 1))
            properties |= {f"q{degree}": (sizes, ()), f"q{degree}m": (vectors[:, own], names)}
            sums |= {f"q{degree}": sizes[rows].mean(), f"Q{degree}": np.linalg.norm(whole[own])}
        return properties, sums

    def finish(self, means: Sums) -> Results:
        results = Results()
        for degree in self.degrees:
            local, whole = (
                Quantity(f"Steinhardt.{letter}{degree}", ONE, f"{scope} bond order {letter}{degree}")
                for letter, scope in (("q", "Local"), ("Q", "Global"))
            )
            results.add(local, means[f"q{degree}"])
            # It is the mean of vectors whose length is that of the local order.
            share = means[f"Q{degree}"] / means[f"q{degree}"] if means[f"q{degree}"] > 1e-9 else 1.0
            results.add(whole, means[f"Q{degree}"], reason=order_by_chance(share, self.first_count))
        return results
