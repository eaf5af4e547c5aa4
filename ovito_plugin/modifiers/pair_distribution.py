from typing import Any, ClassVar

from ovito.data import DataCollection

from ..analyses import auto_settings, spatial_diagnostics
from ..analyses.protocols import FramewiseAnalysis
from ..core import Bins, Frame, Species
from ..core.dimensions import LENGTH, ONE
from ..core.limits import MAX_TYPES
from ..core.shells import parse_radii
from ..engines.scale import Scale, mean_spacing
from ..host import parameters as p
from ..host.framewise import FramewiseModifier
from ..host.parameters import unused_if
from ..host.reading import molecules
from ..host.reading.particles import read_typed_frame


class PairDistributionModifier(FramewiseModifier):
    """The radial distribution function (RDF) g(r), coordination numbers and Warren-Cowley parameters."""

    _command = "pdf"
    _outputs: ClassVar = {
        "pair-distribution": "the radial distribution function g(r), in total and by pair of types",
        "pair-density": "the density of B around an A; with -by-depth, the total for each slab",
        "coordination-number": "the number of B around an A, from 0 to the bin's upper edge, without edge correction",
        "short-range-order": "the Warren-Cowley parameters of a mixture, by shell",
        "ShortRangeOrder.alpha": "the Warren-Cowley parameter of the first shell, by ordered pair of types",
        "PairDistribution.first_peak": "the center of the first peak's highest bin; also by pair of types",
        "PairDistribution.first_minimum": "the center of the lowest bin after it; in a crystal, the middle of the gap",
        "PairDistribution.coordination": "the coordination number at the upper edge of that bin",
    }
    _from_data: ClassVar = {"cutoff": LENGTH, "bins": ONE}

    partial = p.PARTIAL
    type_property = p.TYPES_FROM

    r_min = p.number(0.0, "Minimum distance", "Bins", "start of the first bin")
    cutoff = p.CUTOFF
    bins = p.BIN_COUNT
    shell_edges = p.shell_edges("Bins")

    pairs = molecules.PAIRS
    molecule_property = molecules.MOLECULE_PROPERTY
    molecules_by = molecules.MOLECULES_BY

    finite_size_correction = p.switch(
        False,
        "Finite-size correction",
        "Corrections",
        "divide like pairs and the total by N(N - 1) instead of N^2, as LAMMPS does",
    )
    edge_correction = p.edge_switch("Corrections")

    layers_hkl = p.LAYERS_FOR_PAIRS
    depth_axis = p.choice(
        ("none", "a", "b", "c"), "Depth axis", "Layers", "also give the pair density by depth along this cell vector"
    )
    depth_bins = p.integer(4, "Depth bins", "Layers", "number of slabs along the depth axis", high=MAX_TYPES)

    def _unused_parameters(self) -> dict[str, str]:
        by_type = unused_if(not self.partial, "partial is off", "type_property", "shell_edges")
        by_depth = unused_if(self.depth_axis == "none", "depth_axis is 'none'. Set that", "depth_bins")
        return super()._unused_parameters() | by_type | by_depth | molecules.unused_parameters(self)

    def _read(self, data: DataCollection) -> Frame:
        frame = read_typed_frame(data, self.type_property if self.partial else None, self.only_selected)
        return molecules.with_molecules(frame, data, self)

    def _choices(self, scale: Scale, frames: int) -> dict[str, Any]:

        cutoff = self.cutoff or auto_settings.cutoff(scale, self.r_min)
        columns = 1 + len(Species.of(scale.frame).labels) ** 2
        return {"cutoff": cutoff, "bins": auto_settings.distance_bins(scale, cutoff - self.r_min, 40, 4 * columns)}

    def _analysis(self, first: Frame) -> FramewiseAnalysis:
        from ..analyses.pair_distribution import PairDistribution

        spacing, species = mean_spacing(first.cell, first.count), Species.of(first)
        is_plain = self.depth_axis == "none" and self.pairs != "intramolecular" and not any(self.layers_hkl)
        remedy = (
            "The pair density and the coordination numbers do not depend on the empty volume. A slab's profile "
            "(density --auto) gives the density of its bulk, and depth_axis resolves the pair density by layer."
        )
        return PairDistribution(
            bins=Bins.checked(self.r_min, self.cutoff, self.bins, ("r_min", "cutoff")),
            finite_size_correction=self.finite_size_correction,
            edge_correction=self.edge_correction,
            hkl=p.whole_numbers(self, "layers_hkl"),
            depth_axis=None if self.depth_axis == "none" else "abc".index(self.depth_axis),
            depth_bins=self.depth_bins,
            pairs=self.pairs,
            first_labels=species.labels,
            first_counts=tuple(species.counts.tolist()),
            dim=first.cell.dim,
            advised_cutoff=3 * spacing * (self.cutoff < spacing / 2),
            shell_edges=parse_radii(self.shell_edges),
            diagnostics=spatial_diagnostics.of_vacuum(first, remedy) if is_plain else (),
        )
