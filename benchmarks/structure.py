"""Pair distributions and structure factors beside OVITO's, freud's and dynasor's."""

import freud
import numpy as np
from common import compare, freud_system, liquid, through_pipeline
from dynasor.core.reciprocal import calc_rho_q
from dynasor.qpoints import get_spherical_qpoints
from ovito.modifiers import RadialDistributionFunctionModifier, StructureFactorModifier

from ovito_plugin import PairDistributionModifier, StaticStructureFactorModifier

mixture = liquid(10).compute(0)
types = np.random.default_rng(0).integers(1, 3, mixture.particles.count)
mixture.particles_.particle_types_.add_type_id(2, mixture.particles_)
mixture.particles_.particle_types_[...] = types
box, points = freud_system(mixture)


def freud_partials():
    first, second = points[types == 1], points[types == 2]
    for centers, partners in (first, None), (first, second), (second, None):
        freud.density.RDF(bins=100, r_max=5).compute((box, centers), query_points=partners)


compare(
    "partial g(r), 864,000 atoms, cutoff 5",
    lambda: through_pipeline(mixture, PairDistributionModifier(cutoff=5)),
    {
        "OVITO": lambda: through_pipeline(
            mixture, RadialDistributionFunctionModifier(cutoff=5, number_of_bins=100, partial=True)
        ),
        "freud": freud_partials,
    },
)


def dynasor_sum(data):
    """The core of its static structure factor: the same wave vectors, without file reading or binning."""
    vectors = get_spherical_qpoints(np.array(data.cell[:, :3]).T, q_max=10)
    return np.abs(calc_rho_q(np.array(data.particles.positions), vectors)) ** 2


data = liquid(3).compute(0)
direct = StructureFactorModifier(mode=StructureFactorModifier.Mode.Direct, k_max=10, k_bins=100)
compare(
    f"S(q) to q = 10, {data.particles.count:,} atoms",
    lambda: through_pipeline(data, StaticStructureFactorModifier(q_max=10)),
    {"OVITO, direct": lambda: through_pipeline(data, direct), "dynasor": lambda: dynasor_sum(data)},
)
