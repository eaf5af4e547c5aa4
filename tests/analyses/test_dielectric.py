import gzip

import numpy as np
import pytest
from ensembles import dielectric, fluctuating
from hypothesis import given
from scipy import constants
from systems import (
    DATA,
    SPCE,
    WATER,
    codes,
    column,
    compute,
    printed_value,
    quietly,
    random_system,
    refused,
    rotation,
    seeds,
    x_of,
)

from ovito_plugin import (
    CorrelationWarning,
    DielectricConstantModifier,
    MoleculeCentersModifier,
    analyze,
    combine,
    from_arrays,
)

EPSILON, KIRKWOOD, TABLE = "Dielectric.epsilon", "Dielectric.kirkwood", "dielectric-convergence"
short = pytest.mark.filterwarnings("ignore:The run is too short")


def directions(rng, *shape):
    vectors = rng.normal(size=(*shape, 3))
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def point_dipoles(dipoles, cell=(10, 10, 10), **options):
    positions = np.random.default_rng(0).uniform(0, 10, dipoles.shape[1:])
    return [from_arrays(positions, cell, Dipole_Orientation=each, **options) for each in dipoles]


@pytest.mark.parametrize(
    ("units", "temperature", "factor"),
    [("auto", 0.7, 4 * np.pi), ("angstrom", 300, constants.e**2 / 1e-10 / constants.epsilon_0 / constants.k)],
)
def test_independent_dipoles_against_the_closed_form(units, temperature, factor):
    frames = point_dipoles(1.5 * directions(np.random.default_rng(1), 600, 50))
    found = compute(frames, DielectricConstantModifier(temperature=temperature, units=units)).attributes
    excess = factor * 0.05 * 1.5**2 / (3 * temperature)
    assert abs(found[EPSILON] - 1 - excess) < 2 * found[f"{EPSILON}.Error"]
    assert found[f"{EPSILON}.Error"] == pytest.approx(excess * np.sqrt(2 / 3 / 600), rel=0.25)
    assert found[KIRKWOOD] == pytest.approx((found[EPSILON] - 1) / excess, rel=1e-6)


def molecules(seed, frames=8, count=10, ions=0, turn=None, own=False):
    """Shuffled atoms, each in any image of a changing triclinic cell. Also the molecules' dipoles, and the volumes."""
    rng, data, dipoles, volumes = np.random.default_rng(seed), [], [], []
    charges, owners = (
        np.append(np.tile([-0.8, 0.5, 0.3], count), np.ones(ions)),
        np.append(np.arange(count).repeat(3), count + np.arange(ions)),
    )
    for t in range(frames):
        system = random_system(seed + t, count + ions, size=8.0)
        whole = system.positions[owners] + 0.4 * directions(rng, len(owners))
        points = (0.1 * rng.normal(size=whole.shape)).astype(np.float32) * own
        dipoles.append((charges[:, None] * whole + points)[: 3 * count].reshape(-1, 3, 3).sum(axis=1))
        volumes.append(system.volume)
        order, matrix = rng.permutation(len(owners)), np.eye(3) if turn is None else turn
        system = system.moved_to((whole + rng.integers(-1, 2, whole.shape) @ system.vectors)[order]).transformed(matrix)
        columns = {"Particle_Identifier": order + 1, "Molecule_Identifier": owners[order] + 1, "Charge": charges[order]}
        data.append(system.data(**columns, **({"Dipole_Orientation": (points @ matrix)[order]} if own else {})))
    return data, np.array(dipoles), np.array(volumes)


def assert_matches(result, dipoles, volumes, kt=2.0, tolerance=1e-6):
    totals = dipoles.sum(axis=1)
    running = [
        1 + 4 * np.pi * totals[:n].var(axis=0).sum() / (3 * volumes[:n].mean() * kt)
        for n in x_of(result, TABLE).astype(int)
    ]
    np.testing.assert_allclose(column(result, TABLE), running, rtol=tolerance)
    assert len(running) == len(totals) and result.attributes[EPSILON] == pytest.approx(running[-1], rel=tolerance)
    assert result.attributes[KIRKWOOD] == pytest.approx(
        totals.var(axis=0).sum() / (dipoles**2).sum(axis=(1, 2)).mean(), rel=1e-6
    )


@short
@given(seeds)
def test_against_the_plain_sum_in_any_image_order_and_rotation(seed):
    frames, dipoles, volumes = molecules(seed, turn=rotation(seed), own=seed % 2)
    assert_matches(compute(frames, DielectricConstantModifier(temperature=2.0)), dipoles, volumes)


@short
def test_centers_whose_charges_are_only_rounding_are_neutral():
    frames, dipoles, volumes = molecules(2)
    for frame in frames:
        frame.particles_.create_property("Mass", data=np.ones(30))
        frame.particles_["Charge_"][...] += 1e-8
    result = compute(frames, MoleculeCentersModifier(), DielectricConstantModifier(temperature=2.0))
    assert_matches(result, dipoles, volumes, tolerance=1e-5)


@short
def test_ions_are_left_out_and_a_selection_leaves_them_out_in_silence():
    frames, dipoles, volumes = molecules(1, ions=3)
    with pytest.warns(CorrelationWarning, match="Left out 3 charged"):
        assert_matches(compute(frames, DielectricConstantModifier(temperature=2.0)), dipoles, volumes)
    for frame in frames:
        frame.particles_.create_property("Selection", data=frame.particles["Molecule Identifier"][...] <= 6)
    result = compute(frames, DielectricConstantModifier(temperature=2.0, only_selected=True))
    assert_matches(result, dipoles[:, :6], volumes)


def test_a_gromacs_run_of_40_ps(command):
    """`gmx dipoles` gives 45.4, and the plain sum 45.448. The converged value is near 70."""
    for options in (), ("--molecules",), ("--auto", "--molecules-by", "bonds"):
        printed = command("dielectric", *SPCE, "--temperature", 300, *options)
        assert printed_value(printed.out, EPSILON) == pytest.approx(45.448, abs=5e-4)
        (warning,) = printed.err.splitlines()
        assert "The run is too short" in warning and "constant: not reliable (the run is too short)" in printed.out


def test_a_gromacs_run_of_1600_ps(command):
    """The values are those of `gmx dipoles`."""
    printed = command("dielectric", SPCE[0], DATA / "spce_long.xtc", "--temperature", 300)
    found = [printed_value(printed.out, name) for name in (EPSILON, KIRKWOOD)]
    assert found == pytest.approx([68.6212, 3.61721], rel=5e-5) and not printed.err


def test_the_units_of_a_lammps_run(command):
    arguments = "dielectric", *WATER, "--temperature", 300
    expected = printed_value(command(*arguments).out, EPSILON)
    assert 10 < expected < 100
    assert printed_value(command(*arguments, "--unit-system", "real").out, EPSILON) == expected
    assert printed_value(command(*arguments, "--unit-system", "nano").out, EPSILON) - 1 == pytest.approx(
        (expected - 1) / 10
    )
    assert "in nm" in command(*arguments, "--unit-system", "nano", "--units", "angstrom", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(("times", "least", "warned"), [(8, 0.6, (0.99, 1)), (100, 0.9, (0, 0.1)), (1000, 0.9, (0, 0))])
def test_the_errors_cover_and_a_short_run_is_warned_of(times, least, warned):
    """`times` is the run's length in relaxation times."""
    runs = [dielectric(fluctuating(np.random.default_rng(n), 4000, 4000 / times)) for n in range(200)]
    values, errors = np.array([(run.attributes[KIRKWOOD], run.errors[KIRKWOOD]) for run in runs]).T
    assert np.mean(abs(values - 1) < 2 * errors) >= least
    assert errors.mean() < 1.3 * np.sqrt(np.mean((values - 1) ** 2))
    assert warned[0] <= np.mean([bool(run.warnings) for run in runs]) <= warned[1]


def test_runs_are_combined():
    runs = [
        compute(point_dipoles(directions(np.random.default_rng(n), 80, 20)), DielectricConstantModifier(temperature=1))
        for n in range(4)
    ]
    values, mean = [run.attributes[EPSILON] for run in runs], combine(runs).attributes
    assert (mean[EPSILON], mean[f"{EPSILON}.Error"]) == pytest.approx((np.mean(values), np.std(values, ddof=1) / 2))


def test_a_repeated_frame_counts_once():
    dipoles = directions(np.random.default_rng(0), 60, 20).astype(np.float32).astype(float)
    steps = [*range(30), *range(29, 60)]
    for step, frame in zip(steps, frames := point_dipoles(dipoles[steps]), strict=True):
        frame.attributes["Timestep"] = step
    with pytest.warns(CorrelationWarning, match="Skipped 1 repeated"):
        assert_matches(compute(frames, DielectricConstantModifier(temperature=2)), dipoles, np.full(60, 1000.0))


@pytest.mark.parametrize(
    ("frozen", "options", "cause"),
    [
        (5, {}, "does not average to zero"),
        (1e12, {}, "does not change"),
        (0, {"pbc": (True, True, False)}, "cell is open"),
        (0, {"cell": (10, 10, 40)}, "cell is empty"),
    ],
)
def test_a_warning_names_its_cause(frozen, options, cause):
    rng = np.random.default_rng(0)
    frames = point_dipoles((frozen * directions(rng, 400) + directions(rng, 60, 400)) / (1 + frozen), **options)
    with pytest.warns(CorrelationWarning, match=cause):
        compute(frames, DielectricConstantModifier(temperature=1))


def test_bad_input():
    rng = np.random.default_rng(0)
    dipoles, points = directions(rng, 3, 20), rng.uniform(0, 10, (20, 3))
    for frames, cause in (
        (point_dipoles(dipoles[:1]), "single frame"),
        (point_dipoles(dipoles, None), "there is no cell"),
        (point_dipoles(0 * dipoles), "All dipoles are zero"),
        (point_dipoles(np.nan * dipoles), "dipoles are NaN"),
        (point_dipoles(dipoles, Charge=np.ones(20)), "Every molecule has a net charge"),
        ([from_arrays(points[:, :2], [10, 10], Dipole_Orientation=dipoles[0])] * 2, "cell is 2D"),
        ([from_arrays(points, [10] * 3)] * 2, "neither charges nor"),
        ([from_arrays(points, [10] * 3, Charge=points[:, 0])] * 2, "which atoms make a molecule"),
    ):
        with refused(cause):
            compute(frames, DielectricConstantModifier(temperature=1))
    for temperature, cause in (0, "needs the temperature"), (300, "looks like kelvin"):
        with refused(cause):
            compute(point_dipoles(dipoles), DielectricConstantModifier(temperature=temperature))


def tip4p(charge, explicit):
    """Rigid waters that point anywhere, with their negative charge on the oxygen or on a fourth site."""
    from scipy.spatial.transform import Rotation

    shape = np.array([[0, 0, 0], [0.757, 0, 0.586], [-0.757, 0, 0.586], [0, 0, 0.1546]])[: 3 + explicit]
    turns = Rotation.random(60 * 27, random_state=0).as_matrix().reshape(60, 27, 3, 3)
    sites = 3.1 * np.indices((3, 3, 3)).reshape(3, -1).T
    charges = [0, charge, charge, -2 * charge] if explicit else [-2 * charge, charge, charge]
    columns = {"Charge": np.tile(charges, 27), "Molecule_Identifier": np.repeat(np.arange(1, 28), len(shape))}
    columns |= {"Mass": np.tile([16.0, 1, 1, 0][: len(shape)], 27)}
    return from_arrays((sites[:, None] + shape @ turns).reshape(60, -1, 3), 9.3, **columns)


@pytest.mark.parametrize("molecules", [False, True])
def test_the_m_site_gives_what_a_fourth_site_gives(molecules):
    options = {"temperature": 300, "units": "angstrom", "molecules": molecules}
    expected = analyze("dielectric", tip4p(0.5564, True), **options).values.value["Dielectric.epsilon"]
    moved = analyze("dielectric", tip4p(0.5564, False), m_site=0.1546, **options)
    assert moved.values.value["Dielectric.epsilon"] == pytest.approx(expected, rel=1e-9)
    with pytest.warns(CorrelationWarning, match="TIP4P/2005, whose M site is 0.1546"):
        assert not analyze("dielectric", tip4p(0.5564, False), **options).values.reliable["Dielectric.epsilon"]
    assert analyze("dielectric", tip4p(0.4238, False), **options).values.reliable["Dielectric.epsilon"]
    with refused("there is none"):
        analyze("dielectric", tip4p(0.5564, True), m_site=0.15, **options)


def test_only_those_who_read_the_dipoles_hear_of_the_m_site():
    for name, warns in ("Dipole Orientation", True), ("Axis", False):
        for analysis in "spatial", "time":
            assert ("m-site" in codes(quietly(analysis, tip4p(0.52, False), molecules=True, property1=name))) == warns


def test_a_pair_style_tells_of_the_m_site(saved):
    text = gzip.decompress((DATA / "water.data.gz").read_bytes()).decode()
    topology = saved("a.data", text.replace("\nAtoms", "\nPair Coeffs # lj/cut/tip4p/long\n\n1 1 3\n2 0 1\n\nAtoms", 1))
    assert "m-site" in codes(quietly("dielectric", [topology, DATA / "water.dcd"], temperature=300, last_frame=5))
