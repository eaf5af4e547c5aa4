"""The strongest density wave among the cell's wave vectors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums, project
from ..core.dimensions import LENGTH, ONE, Dimension, Quantity
from ..core.limits import MAX_WAVE_VECTORS
from ..core.reliability import order_by_chance
from ..core.results import attribute
from ..engines.fourier.exact import fourier_sums
from ..engines.fourier.transforms import Box
from ..engines.pairs.layers import Indices

_HKL = "hkl "
# Perfect layers are as strong at every harmonic. Of waves this close to the strongest, the longest wins.
_TIE = 1e-7


class _Win(NamedTuple):
    """The sum that a frame adds under the name of its strongest wave."""

    share: float
    tau: float
    kx: float
    ky: float
    kz: float


@dataclass(frozen=True)
class SmecticOrder:
    """Reads the frame's field "weight", if it has one."""

    max_hkl: Indices
    weight: Dimension
    first_count: int
    first_size: float  # The root mean square of the first frame's weights.
    dim: int

    def sample(self, frame: Frame) -> Steps[Sums]:
        highest = self.max_hkl[: frame.cell.dim]
        if not 1 < math.prod(2 * m + 1 for m in highest) <= MAX_WAVE_VECTORS:
            raise InputError(f"max_hkl is {self.max_hkl}. Give indices up to 499, at least one of them above zero.")
        weights = frame.fields.get("weight", np.ones(frame.count))
        slack = _TIE * np.abs(weights).sum()
        if slack == 0:
            raise InputError("The weight is zero for every particle. Choose another weight.")
        contenders: list[Array] = []

        def use(modes: Array, box: Box) -> None:
            strengths, corner = np.abs(modes[0]), np.array([indices.start for indices in box])
            if all(0 in indices for indices in box):
                strengths[tuple(-corner)] = -np.inf
            best = strengths >= strengths.max() - slack
            contenders.append(np.column_stack([strengths[best], np.argwhere(best) + corner]))

        yield from fourier_sums(frame, [weights], highest, use)
        rows = np.concatenate(contenders)
        indices = rows[rows[:, 0] >= rows[:, 0].max() - slack, 1:].astype(int)
        indices *= np.sign(indices[np.arange(len(indices)), (indices != 0).argmax(axis=1)])[:, None]
        lengths = np.linalg.norm(indices @ frame.cell.reciprocal, axis=1)
        hkl = max(indices[lengths <= lengths.min() * (1 + 1e-9)].tolist())
        k = 2 * np.pi * np.array(hkl) @ frame.cell.reciprocal
        tau = abs((weights * np.exp(1j * project(frame.positions, k))).mean())
        return {"tau": tau, _HKL + ".".join(map(str, hkl)): np.array(_Win(1, tau, *k))}

    def finish(self, means: Sums) -> Results:
        """Of several frames: the mean of their τ, the indices that won most often, and their mean k."""
        wins = {name: _Win(*sums) for name, sums in means.items() if name.startswith(_HKL)}
        winner, win = max(wins.items(), key=lambda item: (item[1].share, item[1].tau))
        k = np.array([win.kx, win.ky, win.kz]) / win.share
        results = Results(
            attributes={
                Quantity("Smectic.tau", self.weight, "Smectic order parameter"): float(means["tau"]),
                Quantity("Smectic.hkl", ONE, "Indices of the layers"): winner.removeprefix(_HKL),
                Quantity("Smectic.k", LENGTH**-1, "Wave vector of the layers"): attribute(k),
            }
        )
        waves = math.prod(2 * m + 1 for m in self.max_hkl[: self.dim]) // 2
        order = float(means["tau"]) / (self.first_size or 1.0)
        results.reject(results.attributes, order_by_chance(order, self.first_count, waves))
        return results
