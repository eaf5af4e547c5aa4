"""Centres of molecules and pairs between them, on replicated water, beside MDAnalysis."""

import warnings
from functools import partial
from timeit import timeit

import MDAnalysis
import numpy as np
from common import LIQUID, compare, through_pipeline
from MDAnalysis.analysis.rdf import InterRDF
from ovito.modifiers import ReplicateModifier

from ovito_plugin import MoleculeCentersModifier, PairDistributionModifier, load

warnings.simplefilter("ignore", DeprecationWarning)


def water(copies):
    """Replicating joins each molecule by its bonds, so the new numbers come from those."""
    pipeline = load([LIQUID.with_name("water.data.gz"), LIQUID.with_name("water.dcd")])
    pipeline.modifiers.append(ReplicateModifier(num_x=copies, num_y=copies, num_z=copies))
    data = pipeline.compute(1)
    ends, numbers = data.particles.bonds.topology[...], np.array(data.particles["Molecule Identifier"])
    ends = np.where((data.particles.particle_types[...][ends[:, 0]] == 1)[:, None], ends, ends[:, ::-1])
    numbers[ends[:, 1]] = numbers[ends[:, 0]]
    data.particles_.create_property("Molecule Identifier", data=numbers)
    return data


def universe_of(data):
    """With the atoms of each molecule in a row, as `exclusion_block` needs them."""
    atoms, count = data.particles, data.particles.count
    order = np.lexsort([atoms.particle_types[...], atoms["Molecule Identifier"][...]])
    universe = MDAnalysis.Universe.empty(count, count // 3, atom_resindex=np.arange(count) // 3, trajectory=True)
    universe.add_TopologyAttr("masses", atoms.masses[...][order])
    universe.add_TopologyAttr("bonds", np.argsort(order)[atoms.bonds.topology[...]].tolist())
    universe.atoms.positions = atoms.positions[...][order]
    universe.dimensions = [*np.diag(data.cell[...]), 90, 90, 90]
    return universe


def pdf(data, pairs, cutoff):
    return through_pipeline(data, PairDistributionModifier(pairs=pairs, cutoff=cutoff, bins=75))


def centers(data):
    return through_pipeline(data, MoleculeCentersModifier())


large, small = water(12), water(4)
for cutoff in 5.0, 7.5:
    # In turns, since the two differ by less than the machine's speed drifts.
    turns = [
        [timeit(partial(pdf, large, pairs, cutoff), number=1) for pairs in ("intermolecular", "all")] for _ in range(12)
    ]
    own, plain = np.median(turns[1:], axis=0)
    print(f"intermolecular g(r), to {cutoff}: {own:.3f} s, {own / plain:.2f} of all pairs")

atoms = universe_of(small).atoms
peer = InterRDF(atoms, atoms, nbins=75, range=(0, 7.5), exclusion_block=(3, 3))
compare(f"intermolecular g(r), {len(atoms):,} atoms", lambda: pdf(small, "intermolecular", 7.5), {"InterRDF": peer.run})
g = pdf(small, "intermolecular", 7.5).tables["pair-distribution"].y[:, 0]
np.testing.assert_allclose(g, peer.results.rdf, atol=5e-3)

atoms, found = universe_of(large).atoms, {}
compare(
    f"centres, {len(atoms):,} atoms",
    lambda: centers(large),
    {"center_of_mass": lambda: found.update(peer=atoms.center_of_mass(compound="residues", unwrap=True))},
)
turns = (centers(large).particles.positions[...] - found["peer"]) / large.cell[0, 0]
np.testing.assert_allclose(turns, np.rint(turns), atol=1e-5)
