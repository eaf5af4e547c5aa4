"""g(r), pair densities and running coordination numbers: in total, by type and by depth."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array, Bins, Frame, InputError, Results, Species, Steps, Sums, between, diagnostic, ratio
from ..core.bins import TIE
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import DISTANCE, LENGTH, ONE, Quantity
from ..core.peaks import Counts, shells_with_errors
from ..core.results import PRECISE, Table, least_telling
from ..core.shells import Shells, between_radii, find_shells
from ..core.species import key, labels_in, pair_names
from ..core.sums import blocks_in, for_the_run, frames_in
from ..engines.pairs.layers import Indices, Neighborhood
from .short_range_order import Neighbors, add_short_range_order

_SHARP = 0.1  # The largest error of a shell's distance, as a share. With more, it could be the next shell.
_ATTRIBUTES = (
    Quantity("PairDistribution.first_peak", LENGTH, "First peak"),
    Quantity("PairDistribution.first_minimum", LENGTH, "First minimum"),
    Quantity("PairDistribution.coordination", ONE, "Coordination number"),
)


# The sums of a frame, row by row as checkpoints hold them. A weight is 1 where the frame has the value, else 0.


class _Curves(NamedTuple):
    """The sum "total", and that of each ordered pair of types."""

    g: Array
    g_weight: Array
    density: Array
    coordination: Array


class _CenterWeights(NamedTuple):
    """The sum "centres", and that of each type. A frame without B still counts for the B around an A."""

    density: Array
    coordination: Array


class _ByDepth(NamedTuple):
    density: Array
    weight: Array


@dataclass(frozen=True)
class PairDistribution:
    bins: Bins
    finite_size_correction: bool
    edge_correction: bool
    hkl: Indices
    depth_axis: int | None
    depth_bins: int
    pairs: str
    first_labels: tuple[str, ...]
    first_counts: tuple[int, ...]  # Of each type; without types, of all.
    dim: int
    advised_cutoff: float  # If this one is shorter than the particles' spacing; else 0.
    shell_edges: tuple[float, ...] = ()  # In place of the minima of g(r).
    diagnostics: tuple[CorrelationWarning, ...] = ()  # About the first frame.

    def sample(self, frame: Frame) -> Steps[Sums]:
        species = Species.of(frame)
        slabs = None if self.depth_axis is None else _slabs(frame, self.depth_axis, self.depth_bins)
        around = Neighborhood(frame, self.bins, self.hkl, self.pairs)
        corrected = frame.cell.open_axes if self.edge_correction else ()
        volumes = around.volumes(corrected)
        share = 1.0 if slabs is None else 0.5
        pairs = yield from between(0, share, around.pairs.by_class(species.classes, len(species.counts)))

        center_weights = np.ones((2, self.bins.count))
        _CenterWeights(*center_weights).density[:] = volumes > 0
        total, *by_pair = self._curves(frame, volumes, pairs, species.counts.tolist())
        sums = {"total": total, "centres": center_weights}
        for a, center in enumerate(species.labels):
            sums[key("type", center)] = center_weights
            for b, partner in enumerate(species.labels):
                sums[key("pair", center, partner)] = by_pair[a * len(species.labels) + b]
        if len(self.first_labels) > 1:
            sums |= {key("share", a): n / frame.count for a, n in zip(species.labels, species.counts, strict=True)}
        if len(self.first_labels) > 1 and self.shell_edges:
            sums |= yield from between(share, share, self._in_shells(frame, species))
        if slabs is not None:
            pairs = yield from between(share, 1, around.pairs.by_class(slabs, self.depth_bins))
            # The neighbours that are missing near the surface are what this table is to show.
            volumes = around.volumes(tuple(axis for axis in corrected if axis != self.depth_axis))
            room = np.outer(np.bincount(slabs, minlength=self.depth_bins), volumes)
            sums["depth"] = np.array(_ByDepth(ratio(pairs.sum(axis=1)[:, 1:], room, 0.0), room > 0))
        return sums

    def _in_shells(self, frame: Frame, species: Species) -> Steps[Sums]:
        def tally(bins: Bins) -> Steps[Array]:
            around = Neighborhood(frame, bins, self.hkl, self.pairs, "shell_edges")
            pairs = (yield from around.pairs.by_class(species.classes, len(species.counts)))[..., 1:]
            by_pair = (pairs / species.counts[:, None, None]).reshape(-1, bins.count)
            return np.vstack([pairs.sum(axis=(0, 1)) / frame.count, by_pair])

        rows, ordered = (yield from between_radii(self.shell_edges, tally)), itertools.product(species.labels, repeat=2)
        return {"shells": rows[:2]} | {key("shells", *pair): row for pair, row in zip(ordered, rows[2:], strict=True)}

    def _curves(self, frame: Frame, volumes: Array, pairs: Array, members: list[int]) -> Array:
        """`_Curves` for all particles, and then for each ordered pair of types.

        ρ(r) = pairs / (centres · shell volume), and g(r) = ρ(r)/ρ. `pairs` begin with those below r_min.
        """
        kinds, itself = range(len(members)), self.finite_size_correction
        sizes = [(members[a], members[b] - itself * (a == b)) for a in kinds for b in kinds]
        centers, partners = np.array([(frame.count, frame.count - itself), *sizes], float).T[..., None]
        counts = pairs.reshape(len(sizes), -1)
        counts = np.concatenate([np.add.reduce(counts)[None], counts])
        stacked = np.zeros((len(counts), len(_Curves._fields), self.bins.count))
        curves, has_room = _Curves(*stacked.transpose(1, 0, 2)), volumes > 0
        np.divide(counts[:, 1:], centers * volumes, out=curves.density, where=has_room)
        np.divide(curves.density, partners / frame.cell.volume, out=curves.g, where=partners > 0)
        curves.g_weight[:] = has_room & (partners > 0)
        curves.coordination[:] = counts.cumsum(axis=1)[:, 1:] / centers
        return stacked

    def finish(self, means: Sums) -> Results:
        labels = labels_in(means, self.first_labels)
        ordered = list(itertools.product(labels, repeat=2))
        absent = np.zeros_like(means["total"])
        # Each field has one column for the total, and one for each ordered pair.
        sums = _Curves(*np.stack([means["total"], *(means.get(key("pair", *pair), absent) for pair in ordered)], -1))
        weights = _CenterWeights(*np.stack([means["centres"], *(means[key("type", a)] for a, _ in ordered)], -1))
        g, density = ratio(sums.g, sums.g_weight), ratio(sums.density, weights.density)
        coordination = ratio(sums.coordination, weights.coordination)

        names = ("Total", *pair_names(ordered))
        once = [0, *(n for n, (a, b) in enumerate(ordered, start=1) if labels.index(a) <= labels.index(b))]
        r, upper_edges = (DISTANCE, self.bins), (DISTANCE, self.bins.edges[1:])
        running = ("coordination-number", "Running coordination number")
        title = "Radial distribution function"
        g_of_r, per_volume = Quantity("g(r)", ONE, title), Quantity("Pair density", LENGTH**-self.dim)
        tables = [
            Table("pair-distribution", title, *r, g_of_r, g[:, once], tuple(names[n] for n in once)),
            Table("pair-density", "Pair density", *r, per_volume, density, names),
            Table(*running, *upper_edges, Quantity("Coordination number"), coordination, names),
        ]
        if "depth" in means:
            depth, slabs = _ByDepth(*means["depth"]), tuple(f"Layer {n + 1}" for n in range(self.depth_bins))
            by_depth = ratio(depth.density, depth.weight).T
            tables.append(Table("pair-density-by-depth", "Pair density by depth", *r, per_volume, by_depth, slabs))

        members = dict(zip(self.first_labels, self.first_counts, strict=False))
        centers = np.array([sum(self.first_counts) / 2, *(members.get(a, 1) / (1 + (a == b)) for a, b in ordered)])
        below = coordination[:1] * (self.bins.start > 0)
        pairs = frames_in(means) * centers * np.nan_to_num(np.diff(coordination, axis=0, prepend=below)).clip(0)
        results = Results(tables)
        self._add_shells(results, g, coordination, pairs, names, set(once))
        results.minor = {name for name in results.attributes if len(labels) == 1} - set(_ATTRIBUTES)
        for table, columns in zip(tables, (once, slice(None), slice(None)), strict=False):
            table.muted = least_telling(pairs.sum(axis=0)[columns])
        tables[0].gives, tables[0].style, tables[1].style = _ATTRIBUTES * (len(labels) < 2), "peaks", "peaks"
        if len(self.first_labels) > 1:
            curves = g[:, 0], (in_a_frame := pairs[:, 0] / frames_in(means)), in_a_frame / centers[0]
            self._add_order(results, means, labels, curves)
        elif self.shell_edges and self.first_labels:
            reason = "short-range order needs two or more types"
            results.warnings.append(diagnostic("unused-parameter", parameter="shell_edges", reason=reason))
        results.warnings += self.diagnostics if pairs.any() else ()
        if self.advised_cutoff and self.pairs == "all" and not np.nansum(coordination[-1, 0]):
            results.warnings.append(
                diagnostic("no-pairs", case="advised", cutoff=self.bins.stop, advised=self.advised_cutoff)
            )
        return results

    def _add_order(self, results: Results, means: Sums, labels: list[str], total: tuple[Array, Array, Array]) -> None:
        """`total` has g(r), the pairs of one frame and the neighbors, by bin."""
        shells, ordered = Shells(), list(itertools.product(labels, repeat=2))
        # With an r_min that hides some pairs, the first shell would be another.
        if not (self.shell_edges or (self.bins.start and _Curves(*means["total"]).coordination[0])):
            shells = for_the_run(means, "shells", lambda: find_shells(self.bins, *total, frames_in(means), self.dim))

        def neighbors(sums: Sums) -> Neighbors:
            """All that is wanted of them are ratios, so they may be sums or means."""
            shares = np.array([sums.get(key("share", a), 0.0) for a in labels])
            if not shares.any():  # The checkpoints of earlier releases have none.
                shares[: len(self.first_counts)] = self.first_counts
            if self.shell_edges:
                absent = np.zeros(len(self.shell_edges) - 1)
                rows = np.vstack([sums["shells"], *(sums.get(key("shells", *pair), absent) for pair in ordered)])
            else:
                curves = [sums["total"], *(sums.get(key("pair", *pair), 0 * sums["total"]) for pair in ordered)]
                running = np.array([_Curves(*each).coordination for each in curves])
                rows = shells.sums(np.diff(running, axis=1, prepend=0), self.bins.centers)
            return Neighbors(rows, shares / shares.sum())

        run, blocks = neighbors(means), [(neighbors(sums), size) for sums, size in blocks_in(means)]
        rows = for_the_run(means, "shells with pairs", lambda: np.flatnonzero(run.sums[1] > 0))
        add_short_range_order(results, labels, run, blocks, shells, rows, sum(self.first_counts))

    def _add_shells(
        self,
        results: Results,
        g: Array,
        coordination: Array,
        pairs: Array,
        names: tuple[str, ...],
        once: set[int],
    ) -> None:
        """Arrays are by [bin, curve]. A coordination number is as uncertain as the place of its minimum makes it."""
        counts = Counts(pairs.T, np.diff(self.bins.edges**self.dim))
        peaks, minima, *in_bins = shells_with_errors(g.T, coordination.T, counts)
        distances, width = np.append(self.bins.centers, np.nan), self.bins.width  # Where there is none, the bin is -1.
        limits, half = np.clip(width / distances, _SHARP, PRECISE), np.full(len(names), width / 2)

        def neighbors(shift: Array | float) -> Array:
            places, curves = np.clip(minima + shift, 0, self.bins.count - 1), np.arange(len(names))
            low, high = (coordination[each(places).astype(int), curves] for each in (np.floor, np.ceil))
            return np.where(minima < 0, np.nan, low + (high - low) * (places % 1))

        # It is read at the bin's upper edge, half a bin further out.
        errors = ((neighbors(shift) - neighbors(-shift)) / 2 for shift in (np.hypot(in_bins[1], 0.5), 0.5**0.5))
        columns = [
            (distances[peaks], width * in_bins[0], half, limits[peaks]),
            (distances[minima], width * in_bins[1], half, limits[minima]),
            (neighbors(0), *errors, np.full(len(names), PRECISE)),
        ]
        for n, rows in enumerate(np.transpose(columns, (2, 0, 1)).tolist()):
            reason = f"g(r) has no {'significant peak' if peaks[n] < 0 else 'minimum'} within the cutoff"
            for quantity, (value, error, least, limit) in list(zip(_ATTRIBUTES, rows, strict=True))[
                0 if n in once else 2 :
            ]:
                add = results.add if quantity is _ATTRIBUTES[2] else results.detect
                add(own := quantity.of(names[n] if n else ""), value, error, "" if value == value else reason, limit)
                results.resolution[own] = least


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
