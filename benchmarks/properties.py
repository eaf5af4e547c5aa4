"""Bond order and chemical order beside OVITO's built-in and mdapy. Each peer's answer is held against ours."""

from timeit import timeit
from unittest.mock import patch

import mdapy
import numpy as np
import polars
from common import compare, liquid, report, through_pipeline
from ovito.modifiers import SteinhardtParametersModifier as BuiltIn

from ovito_plugin import PairDistributionModifier, SteinhardtVectorsModifier, from_arrays
from ovito_plugin.analyses.pair_distribution import PairDistribution

rng = np.random.default_rng(0)


def alloy(cells):
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    sites = (corners[:, None] + np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])).reshape(-1, 3)
    positions = (3.6 * sites + rng.normal(0, 0.07, sites.shape)) % (3.6 * cells)
    return from_arrays(positions, 3.6 * cells, Particle_Type=rng.integers(1, 4, len(sites)))


def for_mdapy(data):
    """A function that makes a new system, because one keeps its neighbor list."""
    sides = np.diag(data.cell[...])
    columns = dict(zip("xyz", ((data.particles.positions[...] - data.cell[:, 3]) % sides).T, strict=True))
    table = polars.DataFrame(columns | {"type": np.array(data.particles["Particle Type"], np.int32)})
    return lambda: mdapy.System(data=table, box=np.diag(sides))


def bond_order(name, data):
    system = for_mdapy(data)

    def ours():
        return through_pipeline(data, SteinhardtVectorsModifier()).particles["q6"]

    def built_in():
        modifier = BuiltIn(neighbor_mode=BuiltIn.NeighborMode.NearestNeighbors, num_neighbors=12, max_l=6)
        return through_pipeline(data, modifier).particles["Steinhardt"][:, -1]

    def by_mdapy():
        (own := system()).cal_steinhardt_bond_orientation([6], nnn=12)
        return own.data["ql6"].to_numpy()

    for peer in built_in, by_mdapy:
        assert np.mean(np.abs(peer() - ours()[...]) < 1e-5) > 0.999  # A tie may go either way.
    compare(f"q6 of {name}, {data.particles.count:,}", ours, {"OVITO": built_in, "mdapy": by_mdapy})


def chemical_order(data, cutoff=3.07):
    system = for_mdapy(data)

    def ours():
        return through_pipeline(data, PairDistributionModifier(cutoff=cutoff)).attributes["ShortRangeOrder.alpha.1-2"]

    def by_mdapy():
        return system().cal_warren_cowley_parameter(cutoff).WCP[0, 1]

    def without_order():
        with patch.object(PairDistribution, "_add_order", lambda *_: None):
            return through_pipeline(data, PairDistributionModifier(cutoff=cutoff))

    assert abs(ours() - by_mdapy()) < 1e-4, (ours(), by_mdapy())
    compare(case := f"short-range order, {data.particles.count:,}", ours, {"mdapy": by_mdapy})
    # These two differ by less than the machine's speed drifts, so they take turns.
    own, plain = np.median([[timeit(each, number=1) for each in (ours, without_order)] for _ in range(40)], axis=0)
    report(case, own, "our pdf without it", plain)


bond_order("a liquid", liquid(7).compute())
for cells in 40, 63:
    bond_order("a crystal", crystal := alloy(cells))
    chemical_order(crystal)
