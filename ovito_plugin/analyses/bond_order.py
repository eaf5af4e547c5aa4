"""Bond-orientational order ψ_r within layers, or in a 2D system.

ψ_r(i) = ⟨exp(i·r·θ_ij)⟩ over the r nearest neighbours j in the particle's layer
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Frame, InputError, Results, Steps, Sums, between, diagnostic
from ..core.dimensions import ONE, Quantity
from ..core.reliability import order_by_chance
from ..engines.pairs.bonds import Bonds, Sheets
from ..engines.pairs.layers import Indices, Layers
from .protocols import ParticleValues

_LEAST_ORDER = 0.1


@dataclass(frozen=True)
class LayerBondOrder:
    """Reads the frame's field "layering", if it has one: the points that decide the layer."""

    hkl: Indices
    ranks: tuple[int, ...]
    first_count: int

    def sample(self, frame: Frame) -> Steps[Sums]:
        return (yield from self.measure(frame))[1]

    def measure(self, frame: Frame) -> Steps[tuple[ParticleValues, Sums]]:
        """ψ is NaN in layers that are too small."""
        sheets = self._sheets(frame)
        # Layers that periodic images join are one and the same.
        period = math.gcd(*(int(h) for h, flag in zip(sheets.hkl, frame.cell.periodic, strict=False) if flag))
        layer = sheets.layer % period if period else sheets.layer - sheets.layer.min()
        members = np.bincount(layer)
        enough = members > max(self.ranks)
        problem = f"too few particles for rank {max(self.ranks)}, which needs {max(self.ranks) + 1}"
        if not enough.any():
            raise InputError(f"Every layer has {problem}. Check layers_hkl, or replicate a small cell.")
        rows = np.flatnonzero(enough[layer])
        if len(rows) < frame.count:
            frame.warnings.append(diagnostic("small-layers", count=frame.count - len(rows), problem=problem))

        psi = yield from between(0, 0.9, Bonds(sheets, self.ranks).order(rows, layer))
        sums: Sums = {}
        kept = rows if len(rows) < frame.count else slice(None)
        for rank, values in zip(self.ranks, psi[:, kept], strict=True):
            by_layer = np.bincount(layer[kept], values.real, len(members)) + 1j * np.bincount(
                layer[kept], values.imag, len(members)
            )
            sums[f"psi{rank}"] = np.abs(values).mean()
            sums[f"psi{rank}_global"] = (np.abs(by_layer[enough]) / members[enough]).mean()
        pairs = psi.view(float).reshape(len(psi), -1, 2)
        return {f"Psi{rank}": (own, ("Re", "Im")) for rank, own in zip(self.ranks, pairs, strict=True)}, sums

    def _sheets(self, frame: Frame) -> Sheets:
        cell, positions = frame.cell.reduced, frame.positions
        layer, hkl, plane, area = np.zeros(frame.count, np.int64), np.zeros(3, np.int64), np.eye(3)[:2], cell.volume
        if cell.dim == 3:
            if not any(self.hkl):
                raise InputError("layers_hkl is 0 0 0. Give the indices of the layers; the smectic order finds them.")
            layers = Layers(frame, self.hkl, frame.fields.get("layering"))
            layers.warn_unless_layered(_LEAST_ORDER)
            positions = layers.separated(layers.spacing).positions
            layer, plane, area = layers.index, layers.plane, cell.volume / layers.spacing
            hkl = np.rint(cell.vectors @ layers.normal / layers.spacing).astype(np.int64)
        return Sheets.wrapped(cell, positions, layer, hkl, plane, area)

    def finish(self, means: Sums) -> Results:
        results = Results()
        for name, value in means.items():
            rank, _, scope = name.removeprefix("psi").partition("_")
            results.add(Quantity(f"BondOrder.{name}", ONE, f"{scope.title() or 'Local'} bond order ψ{rank}"), value)
            results.reject([f"BondOrder.{name}"], order_by_chance(value, self.first_count) if scope else "")
        return results
