"""g(r), pair densities and running coordination numbers: in total, by type and by depth."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, ratio
from ..core.bins import TIE, Bins
from ..core.errors import InputError
from ..core.frame import Frame
from ..core.peaks import first_shell
from ..core.results import Attribute, Results, Table
from ..core.species import Species, key, labels_in, pair_names
from ..core.steps import Steps, between
from ..core.sums import Sums
from ..engines.pairs.layers import Indices, Neighbourhood

_DISTANCE = "Distance r"


@dataclass(frozen=True)
class PairDistribution:
    bins: Bins
    finite_size_correction: bool
    edge_correction: bool
    hkl: Indices
    depth_axis: int | None
    depth_bins: int
    first_labels: tuple[str, ...]

    def sample(self, frame: Frame) -> Steps[Sums]:
        species = Species.of(frame)
        slabs = None if self.depth_axis is None else _slabs(frame, self.depth_axis, self.depth_bins)
        around = Neighbourhood(frame, self.bins, self.hkl)
        corrected = frame.cell.open_axes if self.edge_correction else ()
        volumes = around.volumes(corrected)
        share = 1.0 if slabs is None else 0.5
        pairs = yield from between(0, share, around.pairs.by_class(species.classes, len(species.counts)))

        def curves(counts: Array, centres: int, partners: int, alike: bool) -> Array:
            """g(r) and its weight, the pair density, and the coordination number."""
            density = ratio(counts[1:], centres * volumes, 0.0)
            mean_density = (partners - (alike and self.finite_size_correction)) / frame.cell.volume
            weight = (volumes > 0) & (mean_density > 0)
            return np.array([ratio(density, mean_density, 0.0), weight, density, np.cumsum(counts)[1:] / centres])

        # The weights of the last two curves. A frame without B still counts for the B around an A.
        centre_weights = np.array([volumes > 0, np.ones(self.bins.count)])
        sums = {"total": curves(pairs.sum(axis=(0, 1)), frame.count, frame.count, True), "centres": centre_weights}
        for a, centre in enumerate(species.labels):
            sums[key("type", centre)] = centre_weights
            for b, partner in enumerate(species.labels):
                sums[key("pair", centre, partner)] = curves(pairs[a, b], species.counts[a], species.counts[b], a == b)
        if slabs is not None:
            pairs = yield from between(share, 1, around.pairs.by_class(slabs, self.depth_bins))
            # The neighbours that are missing near the surface are what this table is to show.
            volumes = around.volumes(tuple(axis for axis in corrected if axis != self.depth_axis))
            room = np.outer(np.bincount(slabs, minlength=self.depth_bins), volumes)
            sums["depth"] = np.array([ratio(pairs.sum(axis=1)[:, 1:], room, 0.0), room > 0])
        return sums

    def finish(self, means: Sums) -> Results:
        labels = labels_in(means, self.first_labels)
        ordered = list(itertools.product(labels, repeat=2))
        absent = np.zeros_like(means["total"])
        sums = np.array([means["total"], *(means.get(key("pair", *pair), absent) for pair in ordered)])
        weights = np.array([means["centres"], *(means[key("type", centre)] for centre, _ in ordered)])
        g = ratio(sums[:, 0], sums[:, 1])
        density, coordination = ratio(sums[:, 2:], weights).transpose(1, 2, 0)

        names = ("Total", *pair_names(ordered))
        once = [0, *(n for n, (a, b) in enumerate(ordered, start=1) if labels.index(a) <= labels.index(b))]
        bins = self.bins
        tables = [
            Table(
                "pair-distribution",
                "Pair distribution",
                _DISTANCE,
                bins,
                "g(r)",
                g[once].T,
                tuple(names[n] for n in once),
            ),
            Table("pair-density", "Pair density", _DISTANCE, bins, "Pair density", density, names),
            Table(
                "coordination-number",
                "Running coordination number",
                _DISTANCE,
                bins.edges[1:],
                "Coordination number",
                coordination,
                names,
            ),
        ]
        if "depth" in means:
            slabs = tuple(f"Layer {n + 1}" for n in range(self.depth_bins))
            by_depth = ratio(*means["depth"]).T
            tables.append(
                Table(
                    "pair-density-by-depth", "Pair density by depth", _DISTANCE, bins, "Pair density", by_depth, slabs
                )
            )

        attributes: dict[str, Attribute] = {}
        for n, name in enumerate(names):
            peak, minimum = first_shell(g[n])
            found = {"first_peak": (bins.centres, peak), "first_minimum": (bins.centres, minimum)} if n in once else {}
            for kind, (values, row) in (found | {"coordination": (coordination[:, n], minimum)}).items():
                suffix = f".{name}" if n else ""
                attributes[f"PairDistribution.{kind}{suffix}"] = np.nan if row is None else float(values[row])
        return Results(tables, attributes)


def _slabs(frame: Frame, axis: int, count: int) -> Array:
    """Each particle's slab of the occupied range, counted from the top."""
    cell = frame.cell
    if axis >= cell.dim:
        raise InputError("depth_axis is 'c', but the cell is 2D. Use 'a' or 'b'.")
    heights = cell.fractional(frame.positions, axis)
    if cell.periodic[axis]:
        heights -= np.floor(heights + TIE)
        levels = np.sort(heights)
        gaps = np.diff(levels, append=levels[0] + 1)
        widest = int(np.argmax(gaps))
        spacing = (cell.volume / frame.count) ** (1 / cell.dim) / cell.face_distances[axis]
        if gaps[widest] > 1.5 * max(gaps[-1], spacing):  # The vacuum is inside: the slab lies across the boundary.
            heights[heights > levels[widest]] -= 1
    span = np.ptp(heights)
    depths = (heights.max() - heights) / (span if span > TIE else np.inf)
    return np.minimum((depths * count + TIE).astype(np.intp), count - 1)
