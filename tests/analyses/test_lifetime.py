import itertools
import tracemalloc
from functools import cache

import numpy as np
import pytest
from ensembles import pair_lifetimes, parting
from hypothesis import example, given
from hypothesis import strategies as st
from ovito.modifiers import CreateBondsModifier
from systems import (
    LIQUID,
    SPCE,
    WATER,
    assert_same_folders,
    assert_same_tables,
    boundaries,
    column,
    compute,
    fcc,
    glass,
    printed_value,
    random_system,
    refused,
    rotation,
    seeds,
    x_of,
)

from ovito_plugin import CorrelationWarning, PairLifetimeModifier, from_arrays, load, summary
from ovito_plugin.engines.pairs import contacts
from ovito_plugin.engines.time import lifetimes

TABLE = "pair-lifetime"
short = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


def wandering(seed, pbc=(True, True, True), frames=14, count=24, size=4.0, strain=0.02):
    """The cell changes its size and its shape in every frame."""
    rng, system, systems = np.random.default_rng(seed), random_system(seed, count, pbc, size), []
    for _ in range(frames):
        system = system.transformed(np.eye(system.dim) + strain * rng.normal(size=(system.dim,) * 2))
        systems.append(system := system.moved_to(system.positions + 0.2 * rng.normal(size=system.positions.shape)))
    return systems


def frames_of(systems, steps=None, seed=0, **properties):
    """Each in another order. A property with two axes is by frame."""
    rng, frames, count = np.random.default_rng(seed), [], systems[0].count
    for t, system in enumerate(systems):
        order, given = rng.permutation(count), {"Particle_Identifier": 3 * np.arange(count) + 1} | properties
        columns = {name: np.asarray(each[t] if np.ndim(each) > 1 else each)[order] for name, each in given.items()}
        frames.append(system.moved_to(system.positions[order]).data(**columns))
        if steps is not None:
            frames[-1].attributes["Timestep"] = int(steps[t])
    return frames


def separations(system, reach=2):
    """By [image, from, to]. The first image is the nearest in fractional coordinates."""
    steps = system.fractional[None] - system.fractional[:, None]
    shifts = itertools.product(*([0, *range(-reach, 0), *range(1, reach + 1)] if flag else [0] for flag in system.pbc))
    return (steps - np.rint(steps) * system.pbc + np.array(list(shifts))[:, None, None]) @ system.vectors


def near(system, cutoff):
    return np.triu((np.linalg.norm(separations(system), axis=-1) < cutoff).any(axis=0), 1)


def plain_sums(h, ticks=None, lags=None):
    h, ticks = np.reshape(h, (len(h), -1)), np.arange(len(h)) if ticks is None else ticks
    curves = []
    for lag in range(1 + (len(h) - 1) // 2) if lags is None else lags:
        ends = [(a, b) for a in range(len(h)) for b in range(a, len(h)) if ticks[b] - ticks[a] == lag]
        sums = np.sum([(h[a].sum(), (h[a] & h[b]).sum(), h[a : b + 1].all(axis=0).sum()) for a, b in ends], axis=0)
        curves.append(sums[1:] / sums[0])
    return np.array(curves)


def assert_matches(result, h, ticks=None):
    lags = None if ticks is None else x_of(result, TABLE)
    np.testing.assert_allclose(column(result, TABLE), plain_sums(h, ticks, lags), atol=1e-13)
    assert result.attributes["Lifetime.count"] == pytest.approx(np.sum(h) / len(h), rel=1e-13)


@short
@given(
    seeds,
    boundaries,
    st.floats(1.0, 4.5),
    st.sampled_from([("", ""), ("A", "B"), ("A,B", "B, C"), ("A", "A"), ("", "C")]),
)
@example(1, (True, True), 1.2, ("A", "B"))
@example(2, (True, True, True), 4.4, ("", ""))
def test_against_the_plain_sums_in_a_changing_triclinic_cell(seed, pbc, cutoff, kinds):
    systems, types = wandering(seed, pbc, count=36), np.array(list("ABC" * 12))
    one, other = (np.isin(types, names.replace(" ", "").split(",") if names else types) for names in kinds)
    wanted = np.outer(one, other) | np.outer(other, one)
    modifier = PairLifetimeModifier(cutoff=cutoff, types1=kinds[0], types2=kinds[1])
    result = compute(frames_of(systems, Particle_Type=types), modifier)
    assert_matches(result, [near(system, cutoff) & wanted for system in systems])


def with_hydrogens(systems, seed):
    """Of each three atoms, two are put 0.2 from the first."""
    rng, found = np.random.default_rng(seed), []
    arms = rng.normal(size=systems[0].positions.shape)
    for system in systems:
        arms = arms + 0.2 * rng.normal(size=arms.shape)
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        atoms = np.arange(system.count)
        positions = system.positions[atoms // 3 * 3] + 0.2 * arms * (atoms % 3 > 0)[:, None]
        turns = rng.integers(-1, 2, positions.shape) * system.pbc
        found.append(system.moved_to(positions + turns @ system.vectors))
    return found


def hydrogen_bonds(system, types, donors, acceptors, cutoff, angle):
    vectors = separations(system)
    lengths, h = np.linalg.norm(vectors, axis=-1), np.zeros((system.count,) * 2, bool)
    for hydrogen in np.flatnonzero(types == "H"):
        distances = np.where(types != "H", lengths[:, :, hydrogen], np.inf)
        image, donor = np.unravel_index(distances.argmin(), distances.shape)
        along = vectors[:, donor] @ vectors[image, donor, hydrogen] / distances.min()
        bonded = (lengths[:, donor] < cutoff) & (along > np.cos(np.radians(angle)) * lengths[:, donor])
        h[hydrogen] = bonded.any(axis=0) & np.isin(types, acceptors) & (types[donor] in donors)
        h[hydrogen, donor] = False
    return h


@short
@given(seeds, boundaries, st.floats(25, 100), st.sampled_from([("", ""), ("N", "O"), ("O,N", "F")]))
@example(3, (True, True), 40, ("", ""))
def test_hydrogen_bonds_against_the_plain_sums(seed, pbc, angle, kinds):
    systems, types = with_hydrogens(wandering(seed, pbc, count=54), seed), np.array(list("OHHNHHFHH" * 6))
    donors, acceptors = (names.split(",") if names else list("NOF") for names in kinds)
    modifier = PairLifetimeModifier(hydrogen_bonds=True, cutoff=2.2, max_angle=angle, types1=kinds[0], types2=kinds[1])
    result = compute(frames_of(systems, Particle_Type=types), modifier)
    assert_matches(result, [hydrogen_bonds(system, types, donors, acceptors, 2.2, angle) for system in systems])


@short
@given(seeds, boundaries)
def test_shift_rotation_order_and_replication_change_nothing(seed, pbc):
    systems, modifier = wandering(seed, pbc, count=40, size=6.0), PairLifetimeModifier(cutoff=1.3)
    expected, turn = compute(frames_of(systems), modifier), rotation(seed, len(pbc))
    moved = [system.moved_to(system.positions + 0.37 * t).transformed(turn) for t, system in enumerate(systems)]
    result = compute(frames_of(moved, seed=1), modifier)
    assert_same_tables(result, expected, 1e-13)
    np.testing.assert_array_equal(column(result, TABLE, name="Error"), column(expected, TABLE, name="Error"))
    if pbc[0]:
        result = compute(frames_of([system.doubled() for system in systems]), modifier)
        assert result.attributes["Lifetime.count"] == pytest.approx(2 * expected.attributes["Lifetime.count"])
        np.testing.assert_allclose(
            column(result, TABLE, "Continuous"), column(expected, TABLE, "Continuous"), atol=0.02
        )


@pytest.mark.slow
@short
@pytest.mark.uneven
@pytest.mark.parametrize("hydrogen", [False, True])
def test_a_clump_in_a_large_cell_in_many_tasks(monkeypatch, hydrogen):
    monkeypatch.setattr(contacts, "_CENTERS_PER_TASK", 7)
    systems, types = wandering(5, (True,) * 3, 5, 150, 2.0), np.array(list("OHH" * 50))
    systems = with_hydrogens([type(s)(s.positions % 3 - 1, 1e4 * s.vectors, s.pbc) for s in systems], 1)
    result = compute(
        frames_of(systems, Particle_Type=types),
        PairLifetimeModifier(cutoff=2.5, hydrogen_bonds=hydrogen, max_angle=30 + 140 * hydrogen),
    )
    assert_matches(
        result, [hydrogen_bonds(s, types, "O", ["O"], 2.5, 170) if hydrogen else near(s, 2.5) for s in systems]
    )


@short
@pytest.mark.parametrize("kind", ["intermolecular", "intramolecular"])
def test_pairs_within_and_between_molecules(kind):
    """The cutoff reaches a molecule's own image, which is another molecule."""
    systems, owners = with_hydrogens(wandering(4, size=3.0, count=12), 4), np.arange(12) // 3 + 1
    cutoff, same = {"intermolecular": 3.2, "intramolecular": 0.3}[kind], owners[:, None] == owners
    h = []
    for system in systems:
        within = np.linalg.norm(separations(system), axis=-1) < cutoff
        found = within[0] & same if kind == "intramolecular" else within[1:].any(axis=0) | (within[0] & ~same)
        h.append(np.triu(found, 1))
    assert (np.array(h) & same).any()
    assert_matches(
        compute(frames_of(systems, Molecule_Identifier=owners), PairLifetimeModifier(cutoff=cutoff, pairs=kind)), h
    )


@short
@pytest.mark.parametrize(
    "ticks", [[0, 1, 2, 4, 8, 16, 17, 18, 20, 24, 32, 33, 34, 48], [0, 1, 2, 3, 5, 6, 7, 8, 9, 12, 13, 14, 15, 16]]
)
def test_uneven_frames(ticks):
    systems = wandering(1)
    result = compute(frames_of(systems, 10 * np.array(ticks)), PairLifetimeModifier(cutoff=1.5))
    assert {0, 1, 2, 4, 8} <= set(x_of(result, TABLE))
    assert_matches(result, [near(system, 1.5) for system in systems], ticks)


@short
@pytest.mark.parametrize("step", [1, 2])
def test_a_restart_repeats_and_replaces_frames(step):
    systems = wandering(2, frames=20, size=8.0, count=100, strain=0)
    order = [*range(6), *range(5, 14), *range(11, 20)]
    stored = [systems[n] for n in order]
    for place in 13, 14:  # The first attempt went another way.
        stored[place] = stored[place].moved_to(
            stored[place].positions + np.random.default_rng(0).normal(0, 0.2, (100, 3))
        )
    result = compute(frames_of(stored, 10 * np.array(order)), PairLifetimeModifier(cutoff=1.5, frame_step=step))
    assert_matches(result, [near(system, 1.5) for system in systems[::step]])


@short
def test_the_first_frames_selection_is_followed():
    systems = wandering(3)
    selections = np.random.default_rng(0).random((14, 24)) < 0.6
    result = compute(
        frames_of(systems, Selection=selections.astype(int)), PairLifetimeModifier(cutoff=1.5, only_selected=True)
    )
    assert_matches(result, [near(system, 1.5) & np.outer(selections[0], selections[0]) for system in systems])


@short
def test_a_particle_that_is_missing_has_no_partners_and_ids_may_be_any():
    systems, ids = wandering(3), (np.arange(24) - 12) * 2**58 + 5
    there = np.random.default_rng(0).random((14, 24)) < 0.9
    frames = [
        s.moved_to(s.positions[own]).data(Particle_Identifier=ids[own]) for s, own in zip(systems, there, strict=True)
    ]
    with pytest.warns(CorrelationWarning, match="counts as separated"):
        result = compute(frames, PairLifetimeModifier(cutoff=1.5))
    assert_matches(result, [near(s, 1.5) & np.outer(own, own) for s, own in zip(systems, there, strict=True)])


@given(seeds, st.floats(0.02, 0.9), st.sampled_from([2e4, 1e9]), st.sampled_from([0, 0.05, 10]))
def test_the_sums_from_a_file_and_by_transforms(seed, rate, budget, cost):
    h = parting(np.random.default_rng(seed), 60, 150, rate, rate / 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lifetimes, "_TRANSFORM_COST", cost)
        np.testing.assert_allclose(pair_lifetimes(h, budget)[0].curves, plain_sums(h), atol=1e-13)


def test_pairs_that_break_at_a_known_rate():
    """Each pair sits on its own site, and is together or 3 apart."""
    h, sites = parting(np.random.default_rng(0), 200, 1000, 0.1, 0.01), 10.0 * np.indices((10, 10, 10)).reshape(3, -1).T
    frames = [
        from_arrays(
            np.vstack([sites, sites + np.outer(3 - 2 * now, [1, 0, 0])]), [100] * 3, Particle_Identifier=np.arange(2000)
        )
        for now in h
    ]
    result = compute(frames, PairLifetimeModifier(cutoff=2, time_step=0.5))
    lags, level = np.arange(100), 1 / 11
    expected = np.column_stack([level + (1 - level) * 0.89**lags, 0.9**lags])
    assert (abs(column(result, TABLE) - expected) <= 3 * column(result, TABLE, name="Error") + 0.003).all()
    times = {"intermittent": np.log((1 / np.e - level) / (1 - level)) / np.log(0.89), "continuous": -1 / np.log(0.9)}
    for name, time in times.items():
        error = result.attributes[f"Lifetime.{name}.Error"]
        assert abs(result.attributes[f"Lifetime.{name}"] - 0.5 * time) < 2 * error < 0.15 * 0.5 * time


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 0.3])
def test_the_errors_cover_also_if_all_pairs_share_a_drifting_rate(drift):
    runs = np.array(
        [pair_lifetimes(parting(np.random.default_rng(n), 200, 600, 0.1, 0.02, drift))[1] for n in range(40)]
    )
    deviations, errors = runs[..., 0] - runs[..., 0].mean(axis=0), runs[..., 1]
    assert (np.mean(abs(deviations) < 2 * errors, axis=0) >= 0.85).all()
    assert (errors.mean(axis=0) < 1.7 * deviations.std(axis=0)).all()


@pytest.mark.slow
def test_memory_stays_within_the_budget():
    h = parting(np.random.default_rng(0), 400, 8000, 0.5, 0.5)  # 19 MB of encounters.
    expected = pair_lifetimes(h)[0]
    tracemalloc.start()
    found = pair_lifetimes(h, 4e6)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
    np.testing.assert_array_equal(found.curves, expected.curves)


@cache
def of_water(*files, **settings):
    pipeline = load(list(files))
    pipeline.modifiers.append(PairLifetimeModifier(**settings))
    return pipeline.compute()


def test_hydrogen_bonds_of_a_gromacs_run():
    """`gmx hbond` counts 388.459. The curves are those of the plain sums."""
    result = of_water(*SPCE, hydrogen_bonds=True, time_step=0)
    assert result.attributes["Lifetime.count"] == pytest.approx(388.459, abs=5e-4)
    assert x_of(result, TABLE)[10] == pytest.approx(1)
    np.testing.assert_allclose(column(result, TABLE)[10], [0.65300, 0.43599], atol=5e-6)
    found = summary(result)
    assert found.loc["Lifetime.cutoff", ["value", "unit"]].tolist() == [3.5, "Å"]
    assert (
        found.loc["Lifetime.continuous", "unit"] == "ps" and "frame rate" in found.loc["Lifetime.continuous", "title"]
    )


@short
def test_donors_by_distance_or_from_too_many_bonds_are_those_of_the_topology():
    pipeline, modifier = load(list(SPCE)), PairLifetimeModifier(hydrogen_bonds=True)
    expected, frames = of_water(*SPCE, hydrogen_bonds=True, last_frame=9), [pipeline.compute(n) for n in range(10)]
    bare = [from_arrays(f.particles.positions[...], f.cell[...], Particle_Type=list("OHH" * 216)) for f in frames]
    assert_same_tables(compute(bare, modifier), expected, 0)
    assert_same_tables(compute(bare, CreateBondsModifier(cutoff=2.0), modifier), expected, 0)
    by_residue = of_water(
        *SPCE, hydrogen_bonds=True, last_frame=9, type_property="Residue Type", types1="SOL", types2="SOL"
    )
    assert_same_tables(by_residue, expected, 0)
    in_nm = [
        from_arrays(f.particles.positions[...] / 10, f.cell[...] / 10, Particle_Type=list("OHH" * 216))
        for f in frames[:2]
    ]
    with refused("a hydrogen is 0.1 from its donor"):
        compute(in_nm, PairLifetimeModifier(hydrogen_bonds=True))
    for frame in in_nm:
        frame.attributes["Input.length_unit"] = "nm"
    assert compute(in_nm, PairLifetimeModifier(hydrogen_bonds=True)).attributes["Lifetime.cutoff"] == 0.35


@pytest.mark.parametrize(
    ("files", "options", "low", "high"),
    [
        ([LIQUID], (), 1.5, 1.6),
        (WATER, ("--types1", "O", "--types2", "O"), 3.25, 3.5),
        (WATER, ("--types1", "O", "--types2", "H", "--pairs", "intermolecular"), 2.35, 2.5),
        (SPCE, ("--molecules",), 3.25, 3.55),
    ],
)
def test_the_cutoff_is_the_first_minimum(command, files, options, low, high):
    printed = command("lifetime", *files, *options, "--auto", "--max-lag-fraction", 0.95)
    assert low < printed_value(printed.out, "Lifetime.cutoff") < high and "cutoff = " in printed.out
    assert len(printed.err.splitlines()) == printed.err.count("only 1.2 lifetimes long") == (files == [LIQUID])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "covalent bond"),
        (("--hydrogen-bonds", "--last-frame", 30), "intermittent lifetime is NaN: 5"),
        (("--hydrogen-bonds", "--frame-step", 50), "within one frame"),
        (("--molecules", "--cutoff", 9, "--frame-step", 5), "levels off"),
        (("--molecules", "--max-angle", 20), "max_angle has no effect"),
    ],
)
def test_a_warning_names_its_cause(command, options, cause):
    (line,) = command("lifetime", *SPCE, "--auto", *options).err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--types1", "OW"), "types1 names the type 'OW'"),
        (("--cutoff", 0.5), "No pair is within the cutoff of 0.5"),
        (("--cutoff", 500), "many times the cell"),
        (("--cutoff", 9, "--memory-budget", 1), "too many for memory_budget"),
        (("--hydrogen-bonds", "--molecules"), "no type is hydrogen"),
        (("--hydrogen-bonds", "--types1", "H"), "There is no donor"),
        (("--types1", "O", "--types2", "H", "--select", "Mass>10"), "Select both kinds"),
        (("--first-frame", 5), "at least two frames"),
    ],
)
def test_bad_settings(command, options, cause):
    assert cause in command("lifetime", *SPCE, "--last-frame", 5, *options, status=2).err


def test_a_mixtures_shell_ends_after_both_peaks_and_its_frames_are_logarithmic():
    """In the Kob-Andersen glass, g(r) has a notch at 0.95, between the peaks of unlike and of like pairs."""
    with pytest.warns(CorrelationWarning, match="continuous curve misses more breaks|3.3 lifetimes long") as caught:
        result = compute(glass(), PairLifetimeModifier())
    assert 1.35 < result.attributes["Lifetime.cutoff"] < 1.5 and len(caught) == 2


def test_bad_input():
    rng, crystal = np.random.default_rng(0), fcc(4, 1.0)
    with refused("no first minimum"):
        compute([from_arrays(rng.uniform(0, 10, (5000, 3)), [10] * 3) for _ in range(10)], PairLifetimeModifier())
    with refused("identifier 7 occurs twice"):
        compute([crystal.data(Particle_Identifier=np.maximum(np.arange(256), 7))] * 2, PairLifetimeModifier(cutoff=0.8))
    with refused("changes from 256 to 255"):
        compute([crystal.data(), crystal.moved_to(crystal.positions[1:]).data()], PairLifetimeModifier(cutoff=0.8))
    with refused("Frame 2: The particles change order"):
        frames = [crystal.data()] * 2 + [crystal.moved_to(rng.permutation(crystal.positions)).data()]
        compute(frames, PairLifetimeModifier(cutoff=0.8))
    with pytest.warns(CorrelationWarning, match="as in a solid"):
        assert compute([crystal.data()] * 3, PairLifetimeModifier(cutoff=1.0)).attributes["Lifetime.count"] == 6 * 256


@pytest.mark.parametrize("analysis", [("lifetime", "--hydrogen-bonds", "--auto"), ("dielectric", "--temperature", 300)])
def test_workers_give_the_same(command, requests, tmp_path, analysis):
    for name, jobs in ("serial", 1), ("shared", 2):
        command(*analysis, *SPCE, "--last-frame", 80, "--jobs", jobs, "-o", tmp_path / name)
    assert len(requests) > 3
    assert_same_folders(tmp_path / "shared", tmp_path / "serial", 1e-14)


def test_workers_notice_rows_that_change_order(command, requests, saved):
    rng, crystal = np.random.default_rng(0), fcc(4, 1.0)
    for place in 1, 2, 7:
        rows = [crystal.positions] * place + [rng.permutation(crystal.positions)] * 3
        text = "".join(
            '256\nLattice="4 0 0 0 4 0 0 0 4"\n' + "".join(f"Cu {x} {y} {z}\n" for x, y, z in each) for each in rows
        )
        printed = command("lifetime", saved("a.xyz", text), "--cutoff", 0.8, "--jobs", 2, status=2)
        assert f"Frame {place}: The particles change order" in printed.err
