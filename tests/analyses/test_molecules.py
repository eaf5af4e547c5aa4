"""Centres of molecules, and the analyses on them."""

import warnings

import numpy as np
import pytest
from chains import Chains, bond, chains
from hypothesis import given
from hypothesis import strategies as st
from interrupting import after_frames, interrupt
from numpy.testing import assert_allclose, assert_array_equal
from ovito.modifiers import CreateBondsModifier, ReplicateModifier
from scipy.spatial.transform import Rotation
from systems import (
    WATER,
    System,
    assert_same_folders,
    boundaries,
    column,
    compute,
    dump_text,
    fcc,
    printed_table,
    printed_value,
    refused,
    seeds,
    trajectory,
    unsettled,
)

from ovito_plugin import CorrelationWarning, NematicOrderModifier, from_arrays, load
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin import MoleculeCentersModifier as Centers
from ovito_plugin import PairDistributionModifier as Pdf
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import TimeCorrelationModifier as Time


def centers_of(source, frame=0, **settings):
    particles = compute(source, Centers(**settings), frame=frame).particles
    return {name: np.array(particles[name]) for name in particles.keys()} | {"names": names_of(particles)}  # noqa: SIM118


def names_of(particles):
    types = particles.particle_types
    return None if types is None else [types.type_by_id(n).name for n in types[...]]


def assert_same_places(found, expected, system):
    turns = (found[:, : system.dim] - expected) @ np.linalg.inv(system.vectors)
    assert_allclose(turns, np.rint(turns) * system.pbc, atol=1e-9)


def water(*modifiers):
    pipeline = load(WATER)
    for modifier in Centers(), *modifiers:
        pipeline.modifiers.append(modifier)
    return pipeline


@given(seeds, boundaries, st.sampled_from(["wrapped", "unwrapped", "flags"]), st.sampled_from(["identifier", "bonds"]))
def test_against_whole_molecules_with_chains_longer_than_the_cell(seed, pbc, stored, by):
    sizes = np.array([3, 1, 2, 60, 3, 25, 1])
    molecules, rng = chains(seed, sizes, pbc), np.random.default_rng(seed)
    system, starts = molecules.whole, np.cumsum(sizes) - sizes
    masses, charges, velocities = rng.uniform(1, 9, 95), rng.normal(size=95), rng.normal(size=(95, 3))
    data = molecules.data(stored, by, seed, Mass=masses, Charge=charges, Velocity=velocities)
    found, centers = centers_of(data, axis_start=1), molecules.centers(masses)
    assert_array_equal(found["Particle Identifier"], 1 + (starts if by == "bonds" else np.arange(7)))
    assert_same_places(found["Position"], centers, system)
    if stored != "wrapped":
        images = found.get("Periodic Image", np.zeros((7, 3)))[:, : system.dim]
        assert_allclose(found["Position"][:, : system.dim] + images @ system.vectors, centers, atol=1e-9)
    assert_allclose([found["Mass"], found["Charge"]], [molecules.sums(masses), molecules.sums(charges)])
    assert_allclose(found["Velocity"] * found["Mass"][:, None], molecules.sums(masses[:, None] * velocities))
    dipoles = molecules.sums(charges[:, None] * (system.positions - centers[molecules.owner]))
    assert_allclose(found["Dipole Orientation"][:, : system.dim], dipoles, atol=1e-5, rtol=1e-6)
    axes = system.positions[starts + sizes - 1] - system.positions[starts + (sizes > 1)]
    assert_allclose(found["Axis"][:, : system.dim], axes, atol=1e-9)


@pytest.mark.parametrize("stored, by", [("wrapped", "both"), ("wrapped", "identifier"), ("flags", "identifier")])
@pytest.mark.parametrize("order", ["shuffled", "every other atom last"])
def test_long_chains_whose_identifiers_do_not_follow_them(order, stored, by):
    molecules, masses = chains(3, [90] * 12, step=0.02), np.ones(1080)
    molecules = molecules.moved(np.outer(np.arange(1080) % 90, [0.1, 0.03, 0.02]))
    along = (
        np.random.default_rng(0).permutation(90) if order == "shuffled" else np.arange(90) // 2 + np.arange(90) % 2 * 45
    )
    found = centers_of(molecules.data(stored, by, ids=90 * molecules.owner + np.tile(along, 12), Mass=masses))
    assert_same_places(found["Position"], molecules.centers(masses), molecules.whole)


def test_flags_that_were_zeroed_across_a_molecule_are_not_believed():
    molecules, masses = chains(4, [30] * 6), np.ones(180)
    data = molecules.data("flags", Mass=masses)
    data.particles_["Periodic Image_"][:90] = 0
    assert_same_places(centers_of(data)["Position"], molecules.centers(masses), molecules.whole)


def test_parts_far_apart_get_a_warning():
    positions = np.repeat([[1.0, 1, 1], [5.9, 1, 1]], 10, axis=0) + 0.01 * np.arange(20)[:, None]
    with pytest.warns(CorrelationWarning, match="1 molecule.s. are in parts that lie far apart"):
        centers_of(from_arrays(positions, 10, Molecule_Identifier=np.ones(20, int), Mass=np.ones(20)))


def test_long_chains_without_identifiers_get_a_warning_if_shuffled():
    data = chains(0, [60] * 3).data(Mass=np.ones(180))
    del data.particles_["Particle Identifier"]
    with pytest.warns(CorrelationWarning) as caught:
        centers_of(data)
    assert "no identifiers" in str(caught[0].message)


@pytest.mark.parametrize("stored", ["wrapped", "unwrapped", "flags", "unwrapped with flags"])
def test_long_chains_diffuse_without_jumps(stored):
    start, masses = chains(5, [50] * 8 + [3] * 8), np.random.default_rng(0).uniform(1, 2, 424)
    moves = np.cumsum(np.random.default_rng(1).normal(0.05, 0.25, (40, 16, 3)), axis=0)
    frames = [start.moved(move[start.owner]).data(stored, seed=t, Mass=masses) for t, move in enumerate(moves)]
    expected = [((moves[k:] - moves[: 40 - k]) ** 2).sum(axis=2).mean() for k in range(20)]
    assert_allclose(column(compute(frames, Centers(), Msd()), "msd", "Total")[:20], expected, atol=1e-9)


def salt_water(**properties):
    names = ["O", "H", "H", "Na", "Cl", "Na", "C", "H", "H", "H", "Cl"]
    positions = np.array([[9.9, 5, 5], [0.5, 5, 5], [9.9, 5.6, 5], *([2 + n / 4, 2, 2] for n in range(8))])
    numbers = np.array([7, 7, 7, 0, 0, 0, 9, 9, 9, 9, 9])
    return from_arrays(positions, 10, **{"Particle_Type": np.array(names), "Molecule_Identifier": numbers} | properties)


def test_molecules_and_single_ions():
    found = centers_of(salt_water(Charge=np.array([-2.0, 1, 1, 1, -1, 1, 0, 0, 0, 0, 0])))
    assert dict(zip(found["Particle Identifier"], found["names"], strict=True)) == {
        -6: "Na",
        -5: "Cl",
        -4: "Na",
        7: "H2O",
        9: "CH3Cl",
    }
    assert_allclose(found["Mass"], [22.99, 35.45, 22.99, 18.015, 50.49], atol=0.01)
    assert_allclose(found["Dipole Orientation"][:4], [[0, 0, 0]] * 3 + [[0.6, 0.6, 0]], rtol=1e-6, atol=0)
    counts = column(compute(salt_water(), Pdf(pairs="intramolecular")), "coordination-number", "Total")
    assert counts[-1] == pytest.approx((3 * 2 + 5 * 4) / 11)


def test_atoms_are_selected_before_they_are_grouped():
    found = centers_of(salt_water(Selection=np.isin(np.arange(11), (1, 2, 3))), only_selected=True)
    assert found["names"] == ["Na", "H2"]
    assert_allclose(found["Position"][1] % 10, [0.2, 5.3, 5])


def test_masses_are_equal_only_where_some_are_unknown():
    names = np.array(["O", "H", "MW", "Na", "Cl", "Na", "C", "H", "H", "H", "R"])
    with pytest.warns(CorrelationWarning, match=r"1 molecule\(s\) lack masses \(types R\)"):
        assert_allclose(centers_of(salt_water(Particle_Type=names))["Mass"][3:], [17.007, 5], atol=0.01)


@pytest.mark.parametrize("suffix, numbers", [("gro", [99_998, 99_999, 0, 1, 99_998]), ("pdb", [9999, 0, 1, 9999, 1])])
def test_wrapped_residue_numbers_neither_join_nor_split(suffix, numbers, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import MDAnalysis

        universe = MDAnalysis.Universe.empty(16, 6, atom_resindex=np.arange(16) // 3, trajectory=True)
        universe.add_TopologyAttr("names", ["OW", "HW1", "HW2"] * 5 + ["NA"])
        universe.add_TopologyAttr("resnames", ["SOL"] * 5 + ["NA"])
        universe.add_TopologyAttr("resids", [*numbers, numbers[-1]])
        oxygens = np.outer(np.arange(6), [4.0, 0, 0]) + np.array([29.5, 5, 5])
        universe.atoms.positions = (oxygens[:, None] + np.eye(3, k=-1)).reshape(-1, 3)[:16] % 30
        universe.dimensions = [30, 30, 30, 90, 90, 90]
        universe.atoms.write(path := str(tmp_path / f"a.{suffix}"))
    found = centers_of(load(path).compute())
    assert found["names"] == ["SOL"] * 5 + ["NA"]
    assert_allclose(found["Axis"][:5], [[0, 1, 0]] * 5, atol=1e-5)


def test_residues_of_a_polymer_and_other_choices():
    molecules = chains(0, [12, 12])
    residues = {"Residue_Identifier": np.arange(24) % 12 // 3 + 1, "Residue_Type": np.array(["EO"] * 24)}
    data = molecules.data(by="bonds", Mass=np.ones(24), Half=np.arange(24) // 6 + 1.0, **residues)
    with pytest.warns(CorrelationWarning, match="Bonds join residues"):
        assert centers_of(data)["names"] == ["EO"] * 8
    assert centers_of(data, molecule_property="Half")["Mass"].tolist() == [6] * 4
    assert centers_of(data, molecule_property="Half", molecules_by="residues")["Mass"].tolist() == [3] * 8
    assert centers_of(data, molecules_by="bonds")["Mass"].tolist() == [12] * 2
    unset = molecules.data(by="both", Mass=np.ones(24), Molecule_Identifier=np.zeros(24, int))
    assert centers_of(unset)["Mass"].tolist() == [12] * 2


def test_replicating_wrapped_molecules_spoils_their_identifiers():
    copies = compute(load(WATER).compute(), ReplicateModifier(num_x=2))
    with pytest.warns(CorrelationWarning, match="join atoms with different molecule identifiers"):
        centers_of(copies)
    dipoles = centers_of(copies, molecules_by="bonds")["Dipole Orientation"]
    assert_allclose(np.linalg.norm(dipoles, axis=1), [0.48937] * 432, atol=1e-3)


def test_mistakes():
    with refused("does not say which atoms make a molecule"):
        centers_of(fcc(2, 4).data())
    for settings, message in (
        ({"molecules_by": "bonds"}, "the input has no bonds"),
        ({"molecule_property": "Position"}, "Choose another molecule_property"),
        ({"molecule_property": "Molecule Identifer"}, "Did you mean 'Molecule Identifier'"),
        ({"axis_end": 5}, "largest molecule has 5"),
    ):
        with refused(message):
            centers_of(salt_water(), **settings)
    with pytest.warns(CorrelationWarning, match="Every molecule identifier is 0"):
        assert len(centers_of(salt_water(Molecule_Identifier=np.zeros(11, int)))["Mass"]) == 11


@pytest.mark.parametrize("atoms", [1, 2, 3, 50])
def test_a_molecule_that_is_bonded_to_its_own_image(atoms):
    positions = np.array([[5.0, 3, 3], [5, 3, 4], *([10 * n / atoms, 8, 8] for n in range(atoms))])
    data = from_arrays(positions, 10, Mass=np.ones(atoms + 2), Selection=np.arange(atoms + 2) < 2)
    ring = 2 + np.column_stack([np.arange(atoms), np.roll(np.arange(atoms), -1)])
    bond(data, np.vstack([[0, 1], ring]), np.outer(np.arange(atoms + 1) == atoms, [1, 0, 0]) if atoms < 50 else None)
    for modifier in Centers(), Pdf(pairs="intermolecular"):
        with refused("Molecule 3 is bonded to its own periodic image"):
            compute(data, modifier)
    assert_allclose(centers_of(data, only_selected=True)["Position"], [[5, 3, 3.5]])


def test_a_crystal_is_no_molecule_but_a_ring_across_the_cell_is():
    with refused("own periodic image"):
        compute(fcc(3, 4).data(), CreateBondsModifier(cutoff=3), Centers())
    angles = np.arange(40) * 2 * np.pi / 40
    ring = System(
        7 * np.column_stack([np.cos(angles), np.sin(angles), np.cos(angles) / 3]), 10 * np.eye(3), (True,) * 3
    )
    data = ring.moved_to(ring.positions % 10).data(Mass=np.ones(40))
    bond(data, np.column_stack([np.arange(40), np.roll(np.arange(40), 1)]))
    assert_same_places(centers_of(data)["Position"], np.zeros((1, 3)), ring)


@pytest.mark.slow
@unsettled
def test_water_in_time():
    turning = (Time(property1="Dipole Orientation", legendre=order, time_step=0.2) for order in (1, 2))
    data = water(Msd(time_step=0.2), *turning).compute()
    assert names_of(data.particles) == ["H2O"] * 216
    assert data.particles.bonds is None
    assert_allclose(column(data, "msd", "H2O")[[1, 10, 100]], [0.55344, 3.73764, 33.0816], rtol=1e-5)
    assert_allclose(np.linalg.norm(data.particles["Dipole Orientation"], axis=1).mean(), 0.48937, rtol=1e-4)
    found = [column(data, name, "Total")[5] for name in ("time-correlation", "time-correlation.2")]
    assert_allclose(found, [0.70636, 0.39984], atol=1e-5)


def test_water_in_space():
    atoms = load(WATER).compute(7).particles
    rows, side = np.argsort(atoms.identifiers), load(WATER).compute(7).cell[0, 0]
    r, m, q = (np.array(atoms[name])[rows].reshape(216, 3, -1) for name in ("Position", "Mass", "Charge"))
    r -= side * np.rint((r - r[:, :1]) / side)
    by_hand = from_arrays((m * r).sum(1) / m.sum(1), side, Dipole_Orientation=(q * r).sum(1))
    modifiers = Pdf(partial=False), Spatial(property1="Dipole Orientation", direct_summation=True)
    found, expected = water(*modifiers).compute(7), compute(by_hand, *modifiers)
    for name in "pair-distribution", "correlation-neighbor":
        assert_allclose(column(found, name), column(expected, name), atol=1e-6)
    assert column(found, "correlation-neighbor")[27] > 0.1  # Bonded neighbours align.


def test_nematic_order_of_chains(command, saved):
    rng = np.random.default_rng(0)
    axes = rng.normal([0, 0, 2], 1, (30, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    beads = (10 * rng.random((30, 1, 3)) + np.arange(15)[:, None] * axes[:, None]).reshape(-1, 3)
    rods = Chains(System(beads, 10 * np.eye(3), (True,) * 3), np.repeat(np.arange(30), 15))
    order = np.linalg.eigvalsh(1.5 * axes.T @ axes / 30 - 0.5 * np.eye(3))[-1]
    data = compute(rods.data(Mass=np.ones(450)), Centers(), NematicOrderModifier(direction_property="Axis"))
    (name,) = [name for name in data.attributes if name.endswith("P2")]
    assert data.attributes[name] == pytest.approx(order)
    path = saved("a.dump", dump_text(rods.whole.moved_to(beads % 10), mol=rods.owner + 1, mass=np.ones(450)))
    printed = command("nematic", path, "--molecules")
    assert (printed_value(printed.out, name), printed.err) == (pytest.approx(order, rel=1e-5), "")


@pytest.mark.parametrize("order", [1, 2])
def test_rotational_diffusion(order):
    rng, turns, rate = np.random.default_rng(0), Rotation.random(600, 0), 0.04
    vectors = []
    for _ in range(160):
        vectors.append(turns.apply([0, 0, 1]) * rng.uniform(1, 3, (600, 1)))
        turns = Rotation.from_rotvec(rng.normal(0, np.sqrt(2 * rate), (600, 3))) * turns
    frames = trajectory(np.broadcast_to(10 * rng.random((600, 3)), (160, 600, 3)), U=np.array(vectors))
    data, decay = compute(frames, Time(property1="U", legendre=order, time_step=0.5)), order * (order + 1) * rate
    curve = column(data, "time-correlation", "Total")
    assert_allclose(curve, np.exp(-decay * np.arange(len(curve))), atol=0.015)
    assert data.attributes["TimeCorrelation.integral"] == pytest.approx(0.5 / decay, rel=0.06)
    units = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
    assert curve[3] == pytest.approx(np.polynomial.Legendre.basis(order)((units[3:] * units[:-3]).sum(axis=2)).mean())
    with pytest.warns(CorrelationWarning, match="not the relaxation time"):
        compute(frames[:8], Time(property1="U", legendre=order))


def test_what_has_no_direction():
    vectors = np.random.default_rng(0).normal(size=(20, 50, 3)) * (np.arange(50) > 1)[:, None]
    frames = trajectory(np.broadcast_to(vectors[0] + 5, vectors.shape), U=vectors)
    with pytest.warns(CorrelationWarning, match=r"Left out 2 particle\(s\) with a vector of zero length"):
        assert column(compute(frames, Time(property1="U", legendre=2)), "time-correlation")[0] == pytest.approx(1)
    with refused("legendre needs a vector"):
        compute(frames, Time(property1="Position.X", legendre=1))


def test_the_command(command):
    printed = command("msd", *WATER, "--molecules", "--time-step", 0.2)
    assert (printed_table(printed.out, "msd")[10, 1], printed.err) == (pytest.approx(3.73764, rel=1e-5), "")
    oxygens = ("pdf", *WATER, "--select", "ParticleType == 1", "--last-frame", 3)
    tables = (printed_table(command(*oxygens, *more).out, "pair-distribution") for more in ([], ["--molecules"]))
    assert_allclose(*tables)
    assert "H2O: 216" in command("info", *WATER, "--molecules").out
    assert "without --molecules" in command("msd", *WATER, "--axis-end", 1, status=2).err
    assert "only one" in command("pdf", *WATER, "--molecules", "--pairs", "intermolecular", status=2).err


@pytest.mark.parametrize(
    "options", [["--molecules", "--property1", "Dipole Orientation"], ["--pairs", "intermolecular"]]
)
@pytest.mark.programs
def test_workers_and_checkpoints(options, command, tmp_path, monkeypatch):
    plain = ("spatial", *WATER, "--direct-summation", "--last-frame", 19)
    command(*plain, *options, "-o", tmp_path / "serial")
    with monkeypatch.context() as patch:
        after_frames(patch, 7, interrupt)
        command(*plain, *options, "-o", tmp_path / "parts", status=130)
    assert f"other {options[0][2:]}" in command(*plain, "-o", tmp_path / "parts", "--resume", status=2).err
    command(*plain, *options, "-o", tmp_path / "parts", "--resume", "--jobs", 2)
    assert_same_folders(tmp_path / "parts", tmp_path / "serial")
