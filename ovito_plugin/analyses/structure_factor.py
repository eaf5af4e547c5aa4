"""S(q) from every reciprocal-lattice vector in range: weighted total, and partials in two conventions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Bins, Frame, Results, Species, Steps, Sums, between, diagnostic, ratio
from ..core.dimensions import ONE, WAVE_NUMBER, Quantity
from ..core.limits import require_table_size
from ..core.results import Table, least_telling
from ..core.species import key, labels_in, pair_names
from ..engines.fourier.exact import binned_products, require_affordable
from ..engines.fourier.window import window_weights
from ..engines.scattering.weights import Weights, amplitudes
from . import wave_vectors

# Form factors are interpolated linearly between nodes this far apart (in 1/Å), which is good to 1e-7.
_NODE_SPACING = 5e-4
_S = Quantity("S(q)", ONE, "Structure factor")
_FABER_ZIMAN = Quantity("S(q)", ONE, "Structure factor", "S(q), Faber-Ziman")
_BHATIA_THORNTON = Quantity("S(q)", ONE, "Structure factor", "S(q), Bhatia-Thornton")


class _Total(NamedTuple):
    """The rows of the sum "total", by bin."""

    structure_factor: Array
    reached: Array


class _Partial(NamedTuple):
    """The rows of a pair's sum, in the two conventions."""

    ashcroft_langreth: Array
    faber_ziman: Array
    reached: Array


@dataclass(frozen=True)
class StructureFactor:
    bins: Bins
    partial: bool
    weights: Weights | None
    window: bool
    edge_correction: bool
    first_labels: tuple[str, ...]
    first_counts: tuple[int, ...]

    def sample(self, frame: Frame) -> Steps[Sums]:
        require_affordable(frame.cell, self.bins.stop)
        species = Species.of(frame)
        labels = species.labels if self.partial else ()
        pairs = list(itertools.combinations_with_replacement(range(len(labels)), 2))
        require_table_size(len(labels) ** 2, self.bins.count)
        windowed = self.window and bool(frame.cell.open_axes)
        members = _Members(
            species, window_weights(frame, species.classes if self.edge_correction else None) if windowed else 1.0
        )
        factors, subtracts = self._factors(species), windowed and self.edge_correction
        summing = binned_products(frame, members, pairs, self.bins, subtracts, factors.real)
        vectors, lengths, products, total = yield from between(0, 0.5 if factors.imag.any() else 1, summing)
        if factors.imag.any():  # Over q and −q together, the real and the imaginary parts scatter separately.
            summing = binned_products(frame, members, [], self.bins, subtracts, factors.imag)
            total = total + (yield from between(0.5, 1, summing)).weighted
        reached = vectors > 0
        sums: Sums = {"total": np.array(_Total(ratio(total, vectors, 0.0), reached))}
        sums |= wave_vectors.sampled(self.bins, vectors, lengths)
        sums |= {key("type", label): 1.0 for label in labels}
        for (a, b), product in zip(pairs, products, strict=True):
            members_mean = np.sqrt(float(species.counts[a]) * species.counts[b])
            ashcroft = ratio(product, vectors * members_mean, 0.0)
            faber = reached * (1 + (ashcroft - (a == b)) * frame.count / members_mean)
            sums[key("pair", *sorted([labels[a], labels[b]]))] = np.array(_Partial(ashcroft, faber, reached))
        if len(labels) == 2 and set(labels) == set(self.first_labels):
            (c1, c2), sign = species.counts / frame.count, 1 if labels == self.first_labels else -1
            matrix = [[1, 2, 1], [sign * c2, sign * (c2 - c1), -sign * c1], [c2**2, -2 * c1 * c2, c1**2]]
            sums["bhatia-thornton"] = np.vstack([ratio(matrix @ products, vectors * frame.count, 0.0), reached])
        return sums

    def _factors(self, species: Species) -> Array:
        """f_A(q)/√(Σ_j |f_j(q)|²), by node and type."""
        factors = np.ones((2, len(species.counts)))
        if self.weights is not None:
            start, stop = self.bins.start, self.bins.stop
            nodes = 2 + int(min((stop - start) / self.weights.angstroms, 100) / _NODE_SPACING) * (
                self.weights.radiation == "xray"
            )
            factors = np.column_stack([amplitudes(name, self.weights, start, stop, nodes) for name in species.labels])
        return factors / np.sqrt((np.abs(factors) ** 2 * species.counts).sum(axis=1, keepdims=True))

    def finish(self, means: Sums) -> Results:
        labels = labels_in(means, self.first_labels) if self.partial else []
        pairs = list(itertools.combinations_with_replacement(labels, 2))
        absent, total = np.zeros((len(_Partial._fields), self.bins.count)), _Total(*means["total"])
        partials = [_Partial(*means.get(key("pair", *sorted(pair)), absent)) for pair in pairs]
        ashcroft = [ratio(partial.ashcroft_langreth, partial.reached) for partial in partials]
        names, x = pair_names(pairs), (WAVE_NUMBER, self.bins)
        y = np.column_stack([ratio(total.structure_factor, total.reached), *ashcroft])
        tables = [Table("static-structure-factor", "Static structure factor", *x, _S, y, ("Total", *names))]
        if pairs:
            faber = np.column_stack([ratio(partial.faber_ziman, partial.reached) for partial in partials])
            tables.append(Table("faber-ziman", "Faber-Ziman partial structure factors", *x, _FABER_ZIMAN, faber, names))
        if len(labels) == 2 and "bhatia-thornton" in means:
            y, title = (
                ratio(means["bhatia-thornton"][:3], means["bhatia-thornton"][3]).T,
                "Bhatia-Thornton structure factors",
            )
            tables.append(Table("bhatia-thornton", title, *x, _BHATIA_THORNTON, y, ("NN", "NC", "CC")))
        vectors = wave_vectors.table("static-structure-factor-vectors", self.bins, means)
        tables = [replace(table, style="peaks", drawn_x=wave_vectors.places(vectors)) for table in tables]
        members = dict(zip(self.first_labels, self.first_counts, strict=False))
        sizes = np.array([np.inf, *(members.get(a, 0) * members.get(b, 0) for a, b in pairs)])
        for table in tables:
            table.muted = least_telling(sizes[-len(table.components) :])
        results = Results([*tables, vectors], minor={vectors.identifier})
        results.warnings += [] if self.weights is None else self.weights.diagnostics(self.first_labels)
        if not total.reached.any():
            results.warnings.append(diagnostic("no-wave-vectors", where="between q_min and q_max"))
        return results


class _Members(Sequence[Array]):
    """Per type, the weight of its members and zero for the others; made one at a time to save memory."""

    def __init__(self, species: Species, weights: Array | float) -> None:
        self._species, self._weights = species, weights

    def __len__(self) -> int:
        return len(self._species.counts)

    def __getitem__(self, index: Any) -> Any:
        return (self._species.classes == range(len(self))[index]) * self._weights
