"""The conductivity, Onsager coefficients and transference numbers."""

import ensembles
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    DATA,
    WATER,
    column,
    compute,
    fcc,
    pipeline_of,
    refused,
    rotation,
    seeds,
    trajectory,
)
from walks import short, walk

from ovito_plugin import CorrelationWarning, analyze, from_arrays, load, read_results, summary
from ovito_plugin import IonicConductivityModifier as Conductivity


def ions(paths, cell=10.0, **properties):
    count = paths.shape[1]
    return trajectory(paths % cell, (cell,) * paths.shape[2], Particle_Type=["Na", "Cl"] * (count // 2), **properties)


noisy = pytest.mark.filterwarnings("ignore:The conductivity cannot", "ignore:The run is too short")
SIGMA, HAVEN = "Conductivity.sigma", "Conductivity.haven_ratio"


@short
@noisy
@pytest.mark.filterwarnings("ignore:The charges add up")
@given(seeds, st.sampled_from([2, 3]))
def test_the_curves_against_the_plain_sum(seed, dim):
    rng, paths = np.random.default_rng(seed), walk(seed, 11, 8, dim=dim)
    charges, masses = rng.uniform(0.1, 2, 8) * [1, 1, -1, 1, -1, -1, -1, 1], rng.uniform(1, 9, 8)
    charges = charges if seed % 2 else np.tile([2.0, -1], 4)
    result = compute(ions(paths, Charge=charges, Mass=masses), Conductivity(temperature=1.0))
    paths = paths - np.average(paths, axis=1, weights=masses)[:, None]
    cross = ({"Na-Cl", "Cl-Na"} & set(result.tables["charge-msd"].y.component_names)).pop()
    for lag in range(6):
        for table, weights in ("charge-msd", charges[:, None]), ("onsager-msd", 1):
            moves = weights * (paths[lag:] - paths[: 11 - lag])
            sodium, chlorine = moves[:, ::2].sum(axis=1), moves[:, 1::2].sum(axis=1)
            expected = {"Na-Na": sodium**2, "Cl-Cl": chlorine**2, cross: sodium * chlorine}
            if table == "charge-msd":
                expected |= {"Total": (sodium + chlorine) ** 2, "Self": moves**2, cross: 2 * sodium * chlorine}
            for name, products in expected.items():
                assert column(result, table, name)[lag] == pytest.approx(products.sum() / (11 - lag), abs=1e-9)


def test_free_ions_in_2d():
    """σ = N q² D / (A kT), with D = 0.405 per frame."""
    modifier = Conductivity(charges="Na=1,Cl=-1", temperature=2.0)
    found, expected = compute(ions(walk(0, 600, 100, dim=2) * 3, 30.0), modifier).attributes, 100 * 0.405 / 900 / 2
    assert abs(found["Conductivity.sigma"] - expected) < 2.5 * found["Conductivity.sigma.Error"] < 0.3 * expected
    assert found["Conductivity.nernst_einstein"] == pytest.approx(0.99 * expected, rel=0.03)  # The centre takes 1/N.


def test_free_ions_and_the_closed_form():
    """σ = N e² D / (V kT), with D = 0.405 Å² per frame of 0.5 ps."""
    modifier = Conductivity(charges="Na=1,Cl=-1", temperature=1000.0, time_step=0.5, units="angstrom-ps")
    pipeline = pipeline_of(ions(walk(0, 600, 100) * 3, 30.0), modifier)
    found = pipeline.compute().attributes
    expected = 100 * 1.602176634e-19**2 * (0.405e-20 / 0.5e-12) / (27e-27 * 1.380649e-23 * 1000)
    assert abs(found["Conductivity.sigma"] - expected) < 2.5 * found["Conductivity.sigma.Error"] < 0.25 * expected
    assert found["Conductivity.nernst_einstein"] == pytest.approx(0.99 * expected, rel=0.02)  # The centre takes 1/N.
    assert abs(found["Conductivity.haven_ratio"] - 1) < 2.5 * found["Conductivity.haven_ratio.Error"] < 0.25
    for modifier.units, value in ("reduced", 100 * 0.81 / 27e3 / 1000), ("angstrom-fs", 1000 * expected):
        assert pipeline.compute().attributes["Conductivity.nernst_einstein"] == pytest.approx(0.99 * value, rel=0.02)


@pytest.mark.parametrize("rattle", [0, 0.2])
def test_bound_pairs_do_not_conduct(rattle):
    paths = np.repeat(walk(0, 200, 20), 2, axis=1) + rattle * ensembles.rattling(np.random.default_rng(0), 200, 40, 1.0)
    with pytest.warns(CorrelationWarning, match="cannot be told from zero"):
        found = compute(ions(paths), Conductivity(charges="Na=1,Cl=-1", temperature=1.0)).attributes
    assert abs(found["Conductivity.sigma"]) < 0.03 * found["Conductivity.nernst_einstein"]
    assert np.isnan(found["Conductivity.haven_ratio"])


def test_molten_salt():
    """The file holds every fifth frame of a run. For all of them, NumPy gives a self part of 2261.9 at 2 ps, and
    straight lines from 1 to 5 ps give 449 and 397 S/m.
    """
    pipeline = load(DATA / "salt.dump.xz")
    positions = np.array([pipeline.compute(t).particles.positions[...] for t in range(201)])
    dipole = np.array(pipeline.compute().particles["Charge"]) @ positions
    pipeline.modifiers.append(Conductivity(temperature=1200.0, units="angstrom-ps"))
    result = pipeline.compute()
    assert column(result, "charge-msd", "Total")[2] == pytest.approx(3 * np.mean((dipole[2:] - dipole[:-2]) ** 2))
    assert column(result, "charge-msd", "Self")[2] == pytest.approx(2261.9, rel=1e-3)
    assert abs(result.attributes["Conductivity.sigma"] - 449) < result.attributes["Conductivity.sigma.Error"] < 70
    assert result.attributes["Conductivity.nernst_einstein"] == pytest.approx(397, rel=0.02)


def test_a_binary_molten_salt_in_the_frame_of_its_centre_of_mass():
    """Momentum is conserved, so t₊ = m₋ / (m₊ + m₋), without any error."""
    options = {"types": {1: "Na", 2: "Cl"}, "temperature": 1200.0, "units": "angstrom-ps"}
    values = analyze("conductivity", DATA / "salt.dump.xz", **options).values
    assert values.reliable.all() and values.unit["Onsager.L.Na-Cl"] == "S/m"
    assert values.value["Conductivity.transference.Na"] == pytest.approx(35.45 / (35.45 + 22.98977), abs=1e-4)
    assert values.error["Conductivity.transference.Na"] < 1e-7
    pairs = values.value[["Onsager.L.Na-Na", "Onsager.L.Na-Cl", "Onsager.L.Cl-Cl"]]
    assert pairs @ [1, -2, 1] == pytest.approx(values.value[SIGMA], rel=1e-9)
    # Seen from the anions, the cations carry the same current alone.
    other = analyze("conductivity", DATA / "salt.dump.xz", reference_types="Cl", **options).values
    assert other.value[["Onsager.L.Na-Cl", "Onsager.L.Cl-Cl", "Conductivity.transference.Cl"]].tolist() == [0, 0, 0]
    assert other.value["Conductivity.transference.Na"] == pytest.approx(1)
    assert other.value["Onsager.L.Na-Na"] == pytest.approx(other.value[SIGMA], rel=1e-9)
    assert other.value[SIGMA] == pytest.approx(values.value[SIGMA], rel=0.1)


def test_without_masses_there_is_no_centre_of_mass_to_measure_from():
    """Equal masses would give t = 0.5."""
    result = analyze("conductivity", DATA / "salt.dump.xz", temperature=1200.0, units="angstrom-ps")
    assert result.values.reason[["Conductivity.transference.1", "Onsager.L.1-2"]].str.contains("masses").all()
    assert result.values.reliable[SIGMA] and not result.warnings


def solution(seed, frames=400, dim=3):
    """Four Ca, eight Cl and twelve neutral molecules. The Cl go along with the Ca in part, and all drift."""
    paths = walk(seed, frames, 24, 0.5, dim) + 0.05 * np.arange(frames)[:, None, None]
    paths[:, 4:8] += 0.5 * (paths[:, :4] - paths[:, 12:].mean(axis=1, keepdims=True))
    counts = [4, 8, 12]
    return paths, {"Particle_Type": np.repeat(["Ca", "Cl", "W"], counts), "Charge": np.repeat([2.0, -1, 0], counts)}


def transport(paths, properties, **options):
    source = from_arrays(paths, (10.0,) * paths.shape[2], **properties)
    return analyze("conductivity", source, **{"temperature": 1.0, "coordinates": "unwrapped"} | options)


def coefficient(values, a, b):
    return values.get(f"Onsager.L.{a}-{b}", values.get(f"Onsager.L.{b}-{a}"))


@pytest.mark.parametrize("dim, reference, partial_charges", [(3, "W", False), (2, "", False), (3, "W", True)])
def test_the_parts_add_up(dim, reference, partial_charges):
    paths, properties = solution(0, dim=dim)
    properties["Charge"][12:] += partial_charges * 0.1 * (-1) ** np.arange(12)
    values = transport(paths, properties, reference_types=reference).values.value
    charges = {"Ca": 2, "Cl": -1, "W": 0}
    for name, total in ("transference", 1), ("nernst_einstein", values["Conductivity.nernst_einstein"]):
        assert sum(values[f"Conductivity.{name}.{label}"] for label in charges) == pytest.approx(total, rel=1e-9)
    if not partial_charges:
        parts = {a: charges[a] * sum(charges[b] * coefficient(values, a, b) for b in charges) for a in charges}
        assert sum(parts.values()) == pytest.approx(values[SIGMA], rel=1e-9)
        assert parts["Ca"] / values[SIGMA] == pytest.approx(values["Conductivity.transference.Ca"], rel=1e-9)
        assert (coefficient(values, "W", "W") > 0) == (not reference)


@pytest.mark.slow
@noisy
@short
@given(seeds)
@example(665568)  # Here the reference's zeros are at risk from rounding.
def test_the_order_the_axes_and_a_common_motion_do_not_matter(seed):
    (paths, properties), order = solution(seed, 120), np.random.default_rng(seed).permutation(24)
    moved = (paths + walk(seed + 1, 120, 1))[:, order] @ rotation(seed, 3)
    first, second = (
        transport(*each, reference_types="W").values
        for each in ((paths, properties), (moved, {name: own[order] for name, own in properties.items()}))
    )
    for a, b in ("Ca", "Ca"), ("Ca", "Cl"), ("Cl", "W"):
        for kind in "value", "error":
            assert_allclose(coefficient(second[kind], a, b), coefficient(first[kind], a, b), rtol=1e-5)


@pytest.mark.slow
def test_uneven_frames():
    paths, properties = solution(1)
    steps = np.flatnonzero(np.arange(400) % 7 != 3)
    with pytest.warns(CorrelationWarning, match="unevenly"):
        found = compute(
            trajectory(paths[steps], 10.0, steps, **properties),
            Conductivity(temperature=1.0, coordinates="unwrapped", reference_types="W"),
        )
    relative = paths - paths[:, 12:].mean(axis=1, keepdims=True)
    starts = steps[np.isin(steps + 5, steps)]
    moves = relative[starts + 5] - relative[starts]
    cross = ({"Ca-Cl", "Cl-Ca"} & set(found.tables["onsager-msd"].y.component_names)).pop()
    expected = (moves[:, :4].sum(axis=1) * moves[:, 4:12].sum(axis=1)).sum(axis=1).mean()
    assert column(found, "onsager-msd", cross)[5] == pytest.approx(expected)
    values = found.attributes
    total = 4 * values["Onsager.L.Ca-Ca"] - 4 * values[f"Onsager.L.{cross}"] + values["Onsager.L.Cl-Cl"]
    assert total == pytest.approx(values[SIGMA])


@pytest.mark.slow
@pytest.mark.parametrize("count, coupling", [(16, 0.6), (16, -0.6), (2, 0.0)])
def test_walks_with_a_known_cross_correlation(count, coupling):
    """Of only two ions, the self part is much of the total, and the Haven ratio's error must allow for that."""
    charges, truths = np.repeat([1.0, -1], count // 2), ensembles.transport_of_coupled(count, coupling)
    runs = [
        ensembles.ion_transport(ensembles.coupled(np.random.default_rng(seed), 400, count, coupling), charges)
        for seed in range(100)
    ]
    for name, truth in truths.items():
        values, errors = np.array([(run.attributes[name], run.errors[name]) for run in runs if not run.reason(name)]).T
        assert np.sum(np.abs(values - truth) < 2 * errors) >= 90, name
        assert 0.8 < errors.mean() / values.std() < 1.3, name


@pytest.mark.slow
def test_ions_that_hop_conduct_and_pairs_that_part_as_a_power_law_do_not():
    """The one path of the total charge often cannot show that its slope has settled. The ions' own motion can."""

    def reliable(make):
        runs = (
            ensembles.ion_transport(make(np.random.default_rng(seed)), np.repeat([1.0, -1], 8)) for seed in range(40)
        )
        return [(run.attributes[SIGMA], run.errors[SIGMA]) for run in runs if not run.reason(SIGMA)]

    hopping = reliable(lambda rng: ensembles.caged(rng, 1500, 16, 0.1))
    assert sum(abs(value - 16) < 2 * error for value, error in hopping) >= 35
    assert len(reliable(lambda rng: ensembles.slowly_parting(rng, 1500, 16))) <= 1


def test_one_ion_has_a_haven_ratio_of_exactly_one():
    results = ensembles.ion_transport(ensembles.plain(np.random.default_rng(0), 400, 1), [1.0])
    assert results.attributes[HAVEN] == pytest.approx(1) and results.errors[HAVEN] < 1e-6 < results.errors[SIGMA]


def test_a_cross_term_that_settles_later_than_the_conductivity_is_not_reliable():
    """The neutral B follow the A with a delay, which the charge does not show."""
    rng = np.random.default_rng(0)
    ahead = ensembles.plain(rng, 2008, 4)
    results = ensembles.ion_transport(np.concatenate([ahead[8:], ahead[:-8]], axis=1), np.repeat([1.0, 0], 4))
    assert not results.reason(SIGMA) and not results.reason("Onsager.L.B-B")
    assert "still changes" in results.reason("Onsager.L.A-B")


def solid_conductor(seed=0, frames=600):
    """Li walks through a framework that rattles, and both drift. Pairs of Li share their steps."""
    rng, sites = np.random.default_rng(seed), fcc(2, 5.0).positions
    lithium = np.repeat(walk(seed, frames, 8, 0.3), 2, axis=1)
    paths = np.concatenate([lithium, sites + 0.05 * ensembles.rattling(rng, frames, 32, 1.0)], axis=1)
    types = np.repeat(["Li", "O", "Zr"], [16, 24, 8])
    return paths + 0.02 * np.arange(frames)[:, None, None], {"Particle_Type": types}


def test_the_mobile_ion_alone_with_the_framework_as_the_reference():
    """D = 0.045, and the pairs make the Haven ratio 1/2."""
    only_lithium = {"select": 'ParticleType == "Li"', "charges": "Li=1"}
    with refused("own centre of mass.*reference_types"):
        transport(*solid_conductor(), **only_lithium)
    result = transport(*solid_conductor(), reference_types=["Zr", "O"], **only_lithium)
    ideal = 16 * 0.045 / 1000
    for name, truth in (SIGMA, 2 * ideal), ("Conductivity.nernst_einstein", ideal), (HAVEN, 0.5):
        row = result.values.loc[name]
        assert row.reliable and abs(row.value - truth) < 2.5 * row.error < 0.4 * truth
    assert not result.warnings


def test_a_framework_has_no_onsager_coefficient():
    values = transport(*solid_conductor(), charges="Li=1,O=-2,Zr=4", reference_types="Zr,O").values
    assert values.reliable[[SIGMA, "Onsager.L.Li-Li", "Conductivity.nernst_einstein.Li"]].all()
    assert values.value["Conductivity.transference.Li"] == pytest.approx(1, abs=0.05)
    assert values.reason[["Onsager.L.O-O", "Conductivity.nernst_einstein.O"]].str.contains("O is not seen").all()


def test_counter_ions_that_are_left_out_of_a_liquid():
    with pytest.warns(CorrelationWarning, match="counter-ions is missing"):
        values = transport(*solution(0), select='ParticleType == "Ca"', reference_types="W").values
    assert not values.reliable[SIGMA] and values.reliable["Onsager.L.Ca-Ca"]


def test_a_short_run_gets_a_warning_and_a_plot_that_shows_why(tmp_path):
    with pytest.warns(CorrelationWarning, match="too short for the conductivity.* times as long"):
        result = transport(*solution(0, 24), reference_types="W")
    assert not result.values.reliable[[SIGMA, HAVEN, "Conductivity.transference.Ca"]].any()
    result.save(tmp_path)
    for each in result, read_results(tmp_path):
        assert not any(name.startswith("Error") for name in each.tables["charge-msd"])  # Its columns are released.
        axes = each.plot("charge-msd").axes[0]
        slopes = [np.polyfit(*line.get_data(), 1)[0] for line in axes.lines if line.get_linestyle() == "--"]
        assert slopes == pytest.approx(6000 * result.values.value[[SIGMA, "Conductivity.nernst_einstein"]].values)
        assert len(axes.collections) == 3  # The bands of the total, and of both fits.


@pytest.mark.slow
def test_the_drawn_band_is_the_scatter_between_runs():
    charges = np.repeat([1.0, -1], 2)
    runs = [
        ensembles.ion_transport(ensembles.coupled(np.random.default_rng(seed), 100, 4, -0.5), charges)
        for seed in range(100)
    ]
    for tables in zip(*(run.tables for run in runs), strict=True):
        bands = np.mean([table.band for table in tables], axis=0)[:8]
        scatter = np.std([table.y for table in tables], axis=0)[bands[:, 0].astype(int)]
        assert_allclose(bands[:, 1:], scatter[:, : bands.shape[1] - 1], rtol=0.25)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"temperature": 0.0, "charges": "Na=1,Cl=-1"}, "needs the temperature"),
        ({}, "no property 'Charge'"),
        ({"charges": "Na=1"}, "no entry for the type 'Cl'"),
        ({"charges": "Na=1,CL=-1"}, "Did you mean 'Cl'"),
        ({"charges": "Na=1,Cl"}, "one number"),
        ({"charges": "Na=1,Cl=-1,Na=2"}, "one number"),
        ({"charges": "Na=1,Cl=-1", "reference_types": "CL"}, "reference_types names the type 'CL'"),
        ({"charges": "Na=1,Cl=2"}, "own centre of mass.*reference_types"),
        ({"charges": "Na=1,Cl=0", "reference_types": "Na"}, "own centre of mass.*reference_types"),
        ({"charges": "Na=0,Cl=0"}, "All charges are zero"),
    ],
)
def test_mistakes_with_the_conductivity(settings, message):
    with refused(message):
        compute(ions(walk(0, 4, 10)), Conductivity(**{"temperature": 1.0} | settings))


@short
@noisy
def test_doubtful_charges_and_missing_ions():
    paths, signs = walk(0, 9, 10), (-1.0) ** np.arange(10)
    with pytest.warns(CorrelationWarning, match="add up to 5"):
        compute(ions(paths, Charge=signs + 0.5), Conductivity(temperature=1.0))
    with pytest.warns(CorrelationWarning, match="change from frame to frame"):
        compute(ions(paths, Charge=np.outer(np.linspace(0.8, 1, 9), signs)), Conductivity(temperature=1.0))
    frames = ions(paths, Charge=signs)
    frames[4].particles_.delete_indices([0])
    with refused("Frame 4: Particles are missing"):
        compute(frames, Conductivity(temperature=1.0))


@short
def test_partial_charges_within_molecules_are_not_taken_for_ions_silently():
    pipeline = load(WATER[1], topology=WATER[0])
    pipeline.modifiers.append(Conductivity(temperature=300.0, time_step=0.2, last_frame=40))
    with pytest.warns(CorrelationWarning) as caught:
        data = pipeline.compute()
    assert any("bound in molecules" in str(each.message) for each in caught)
    assert not summary(data).reliable[[SIGMA, "Conductivity.nernst_einstein"]].any()
    frames = ions(walk(0, 200, 20), Molecule_Identifier=1 + np.arange(20))
    assert compute(frames, Conductivity(charges="Na=1,Cl=-1", temperature=1.0)).attributes["Conductivity.sigma"] > 0
