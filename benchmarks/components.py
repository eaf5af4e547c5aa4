"""The direct sum of 256,000 atoms: vectors and tensors beside a scalar, and the scalar beside TreeCorr and freud.

For the path with 8 lanes on a CPU with AVX-512, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma,+popcnt.
"""

import sys
import time
import warnings

import numpy as np
from common import compare, freud_system, liquid, through_pipeline

from ovito_plugin import SpatialCorrelationFunctionModifier, from_arrays

warnings.simplefilter("ignore")
rng, data = np.random.default_rng(0), liquid(7).compute()
positions = (data.particles.positions[...] - data.cell[:, 3]) % data.cell[0, 0]
side = data.cell[0, 0] * (256_000 / len(positions)) ** (1 / 3)
positions = positions[(positions < side).all(axis=1)]
values = {f"P{n}": rng.normal(size=(len(positions), n)).squeeze() for n in (1, 3, 6, 13)}
data = from_arrays(positions, side, **values)
CASES = {
    "scalar": {"property1": "P1"},
    "vector": {"property1": "P3"},
    "its longitudinal part": {"property1": "P3", "vector_part": "longitudinal"},
    "tensor": {"property1": "P6", "property_kind": "tensor"},
    "its shear part": {"property1": "P6", "property_kind": "tensor", "vector_part": "transverse"},
    "13 components": {"property1": "P13"},
}


def ours(cutoff, **settings):
    modifier = SpatialCorrelationFunctionModifier(direct_summation=True, neighbor_cutoff=cutoff, **settings)
    return through_pipeline(data, modifier)


def in_turns(cutoff, turns):
    """As the machine's speed drifts. The first turn compiles."""
    times = np.zeros((turns + 1, len(CASES)))
    for turn in range(turns + 1):
        for n, settings in enumerate(CASES.values()):
            start = time.perf_counter()
            ours(cutoff if turn else 2, **settings)
            times[turn, n] = time.perf_counter() - start
    return np.median(times[1:], axis=0)


def per_pair():
    table = ours(5, normalize_by_rdf=True, **CASES["scalar"]).tables["correlation-neighbor"]
    return table.xy()[:, 1]


def by_treecorr():
    import treecorr

    catalog = treecorr.Catalog(**dict(zip("xyz", positions.T, strict=True)), k=values["P1"])
    periodic = {"metric": "Periodic", "period": side}
    found = treecorr.KKCorrelation(min_sep=1e-9, max_sep=5, nbins=50, bin_type="Linear", bin_slop=0, **periodic)
    found.process(catalog)
    return found.xi


def by_freud():
    import freud

    return freud.density.CorrelationFunction(50, 5).compute(freud_system(data), values["P1"]).correlation


for cutoff, turns in (5, 9), (15, 2):
    times = in_turns(cutoff, turns)
    for case, own in zip(CASES, times, strict=True):
        print(f"cutoff {cutoff:2}, {case:22} {own:7.3f} s   {own / times[0]:5.2f} times the scalar's", flush=True)
if "alone" not in sys.argv:
    for peer in by_treecorr, by_freud:
        assert np.allclose(peer()[12:], per_pair()[12:], atol=1e-4)
    compare("scalar, cutoff 5", per_pair, {"TreeCorr": by_treecorr, "freud": by_freud})
