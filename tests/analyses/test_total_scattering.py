"""Total scattering against the Debye equation, the exact S(q) and closed forms."""

import json
import warnings

import numpy as np
import periodictable
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.spatial.distance import pdist
from scipy.special import sici
from systems import (
    DATA,
    LIQUID,
    SPCE,
    System,
    assert_same_folders,
    assert_same_tables,
    codes,
    column,
    compute,
    fcc,
    gas,
    quietly,
    random_system,
    refused,
    rotation,
    seeds,
    trajectory,
    x_of,
)

from ovito_plugin import CorrelationWarning, analyze, from_arrays, load
from ovito_plugin import DynamicStructureFactorModifier as Fqt
from ovito_plugin import PairDistributionModifier as Pdf
from ovito_plugin import StaticStructureFactorModifier as Sq
from ovito_plugin import TotalScatteringModifier as Total

S, F, G = "total-structure-factor", "interference-function", "reduced-pdf"
B = {"H": -3.7409, "D": 6.6681, "O": 5.8037}  # In fm.
CDSE = ["Cd", "Se", "Se"] * 20


def cluster(seed=0):
    return gas(seed, 60, (11, 9, 13), False)


def debye(positions, names, q):
    """F(Q) by pair of elements, and ⟨f⟩²."""
    f = {name: getattr(periodictable, name).xray.f0(q) for name in set(names)}
    first, second = (np.array(names)[rows] for rows in np.triu_indices(len(names), 1))
    terms = {}
    for a, b, r in zip(first, second, pdist(positions), strict=True):
        pair = "-".join(sorted([a, b]))
        terms[pair] = terms.get(pair, 0) + 2 * f[a] * f[b] * np.sinc(q * r / np.pi) / len(names)
    return terms, np.mean([f[name] for name in names], axis=0) ** 2


def averaged(source, *modifiers, **options):
    """Side by side. In one pipeline, each would finish its average again for every frame of the next."""
    pipeline = load(source, **options)
    found = pipeline.compute()
    for modifier in modifiers:
        modifier.average_frames = True
        pipeline.modifiers.append(modifier)
        for table in pipeline.compute().tables.values():
            found.objects.append(table)
        del pipeline.modifiers[-1]
    return found


def warm_nickel(cells=5, spread=0.07):
    crystal = fcc(cells, 3.524)
    moved = crystal.moved_to(crystal.positions + np.random.default_rng(0).normal(0, spread, crystal.positions.shape))
    return moved.data(Particle_Type=["Ni"] * crystal.count)


@pytest.mark.parametrize("window", ["none", "lorch"])
def test_a_cluster_of_two_elements_against_the_debye_equation(window):
    settings = {"q_min": 0.7, "q_max": 20, "q_damp": 0.05, "window": window, "cutoff": 8}  # Shorter than the cluster.
    result = compute(cluster().data(Particle_Type=CDSE), Total(edge_correction=False, **settings))
    terms, mean_squared = debye(cluster().positions, CDSE, x_of(result, S))
    assert_allclose(column(result, S), 1 + sum(terms.values()) / mean_squared, atol=3e-4)
    assert_allclose(column(result, F) / mean_squared, sum(terms.values()) / mean_squared, atol=3e-4)

    q, r = np.linspace(0.7, 20, 2001), x_of(result, G)[:, None]
    terms, mean_squared = debye(cluster().positions, CDSE, q)
    kernel = (
        2 / np.pi * q * np.sin(q * r) * np.exp(-((0.05 * r) ** 2) / 2) * (np.sinc(q / 20) if window == "lorch" else 1)
    )
    for pair, term in (terms | {"Total": sum(terms.values())}).items():
        assert_allclose(column(result, G, pair), simpson(kernel * term / mean_squared, x=q), atol=2e-3, err_msg=pair)


def test_a_cluster_that_grows_and_changes_its_types():
    frames = [cluster().positions, 3 * cluster(1).positions]
    names = [CDSE, [*CDSE[:0:-1], "Zn"]]
    data = [System(p, 40 * np.eye(3), (False,) * 3).data(Particle_Type=n) for p, n in zip(frames, names, strict=True)]
    result = compute(data, Total(edge_correction=False, q_max=10, average_frames=True))
    q = x_of(result, F)
    one, other = (sum(debye(p, n, q)[0].values()) for p, n in zip(frames, names, strict=True))
    assert_allclose(column(result, F), (one + other) / 2, atol=0.5)  # Of up to 90,000.
    assert_allclose(column(result, F, name="Error"), abs(one - other) / 2, atol=0.5)


@pytest.mark.slow
def test_a_molecule_without_a_cell(saved, command):
    path = saved("n2.xyz", "2\n\nN 0 0 0\nN 0.6 0.8 0.0\n")
    assert not command("total-scattering", path, "--no-edge-correction").err
    result = averaged(path, Total(edge_correction=False))
    assert_allclose(column(result, S), 1 + np.sinc(x_of(result, S) / np.pi), atol=1e-6)


def test_a_liquid_against_the_exact_structure_factor():
    result = averaged(LIQUID, Total(q_max=20, frame_step=4), Sq(q_max=20, frame_step=4), types={1: "Ar"})
    q, exact = x_of(result, "static-structure-factor"), column(result, "static-structure-factor", "Total")
    difference = (np.interp(q, x_of(result, S), column(result, S)) - exact)[np.isfinite(exact)]
    assert np.abs(difference).max() < 0.12 and difference.std() < 0.025  # The bins of the exact one are coarse.
    assert column(result, S).max() == pytest.approx(np.nanmax(exact), rel=0.03)
    assert np.abs(difference[:20]).max() < 0.04, "No ringing below the main peak."


def test_below_the_first_peak_it_falls_with_the_density():
    result = averaged(LIQUID, Total(q_max=60, window="lorch", frame_step=20), types={1: "Ar"})
    r = x_of(result, G)
    assert_allclose(column(result, G, "Total")[r < 0.7], -4 * np.pi * 0.8442 * r[r < 0.7], atol=0.02)


def test_with_a_high_q_max_it_is_the_pair_distribution():
    options = {"cutoff": 8, "frame_step": 2}
    modifiers = Total(weighting="neutron", q_max=60, **options), Pdf(bins=160, **options)
    result = averaged(DATA / "salt.dump.xz", *modifiers, types={1: "Na", 2: "Cl"})
    r, density = x_of(result, "pair-distribution"), 216 / result.cell.volume
    sodium, chlorine = periodictable.Na.neutron.b_c, periodictable.Cl.neutron.b_c
    for pair, product in ("Na-Na", sodium**2), ("Na-Cl", 2 * sodium * chlorine), ("Cl-Cl", chlorine**2):
        expected = 4 * np.pi * r * density * (column(result, "pair-distribution", pair) - 1)
        found = np.interp(r, x_of(result, G), column(result, G, pair)) * (sodium + chlorine) ** 2 / product
        assert np.abs(found - expected).mean() < 0.03 * np.abs(expected).mean()


@pytest.mark.slow
@pytest.mark.parametrize("isotopes, hydrogen", [("H=D", B["D"]), ("", B["H"]), ("H=0.3594D", 0.0)])
def test_heavy_light_and_null_water(isotopes, hydrogen):
    """Against the exact S(q), which is normalised with ⟨b²⟩; and with the partials of g(r)."""
    common = {"weighting": "neutron", "isotopes": isotopes, "frame_step": 10}
    pdf = Pdf(cutoff=9, bins=1800, frame_step=10)
    result = averaged(list(SPCE), Total(q_max=12, **common), Sq(q_min=2, q_max=8, bins=40, **common), pdf)
    q, found = x_of(result, F), 100 * column(result, F)  # From barn.
    mean, square = (B["O"] + 2 * hydrogen) / 3, (B["O"] ** 2 + 2 * hydrogen**2) / 3
    assert_allclose(column(result, S), 1 + found / mean**2, rtol=3e-3, atol=3e-3)
    exact = square * (column(result, "static-structure-factor", "Total") - 1)
    assert np.abs(np.interp(x_of(result, "static-structure-factor"), q, found) - exact).mean() < 0.025 * square

    r, density = x_of(result, "pair-distribution"), 648 / result.cell.volume
    weights = {"O-O": (B["O"] / 3) ** 2, "H-O": 4 * B["O"] * hydrogen / 9, "H-H": (2 * hydrogen / 3) ** 2}
    excess = sum(weight * (column(result, "pair-distribution", pair) - 1) for pair, weight in weights.items())
    plain = 4 * np.pi * density * 0.005 * np.sinc(np.outer(q, r) / np.pi) @ (r**2 * excess)
    assert_allclose(found[q > 1.5], plain[q > 1.5], atol=0.03 * square)
    if not hydrogen:
        assert_allclose(column(result, G, "Total"), column(result, G, "O-O"), atol=0.02)


def test_the_ripples_of_q_max_and_the_lorch_window():
    """Of two atoms: G(r) = [K(r − d) − K(r + d)]/d, with K(x) = sin(q_max x)/πx, or its mean over ±π/q_max."""
    data = System(np.array([[1.0, 1, 1], [4, 1, 1]]), 9 * np.eye(3), (False,) * 3).data(Particle_Type=["C", "C"])
    kernels = {
        "none": lambda x: 15 / np.pi * np.sinc(15 * x / np.pi),
        "lorch": lambda x: 15 / (2 * np.pi**2) * (sici(15 * x + np.pi)[0] - sici(15 * x - np.pi)[0]),
    }
    dips = {}
    for window, kernel in kernels.items():
        result = compute(data, Total(edge_correction=False, q_max=15, cutoff=6, window=window))
        r, found = x_of(result, G), column(result, G, "Total")
        assert_allclose(found, (kernel(r - 3) - kernel(r + 3)) / 3, atol=1e-3)
        dips[window] = -found.min() / found.max()
    assert dips["none"] > 0.2 and dips["lorch"] < 0.06


@pytest.mark.parametrize("q_min", [0, 0.8])
@pytest.mark.parametrize("cutoff", [7.05, 9.3, 10.4])
def test_the_cutoff_does_not_ring(cutoff, q_min):
    """A crystal is the worst case, and so is a cutoff on one of its shells."""
    data = warm_nickel(6, 0.1)
    short, long = (compute(data, Total(cutoff=c, q_min=q_min)) for c in (cutoff, 19))
    assert x_of(short, G)[-1] == pytest.approx(cutoff, abs=0.011)
    found, expected = column(short, G, "Total"), column(long, G, "Total")
    assert_allclose(found, expected[: len(found)], atol=0.012 * expected.max())
    assert column(short, S).min() > 0 and "crystallites" in short.tables[S].title
    assert x_of(long, S)[column(long, S).argmax()] == pytest.approx(2 * np.pi * 3**0.5 / 3.524, abs=0.03)


def test_a_unit_cell_gives_what_a_large_crystal_does():
    small, large = (fcc(n, 3.6).data(Particle_Type=["Cu"] * 4 * n**3) for n in (1, 3))
    assert_same_tables(compute(small, Total(cutoff=15)), compute(large, Total(cutoff=15)), 1e-7)
    assert x_of(compute(small, Total()), G)[-1] > 20


def test_many_pairs_are_binned_in_single_precision(monkeypatch):
    exact = compute(warm_nickel(), Total())
    monkeypatch.setattr("ovito_plugin.engines.scattering.distances._MANY", 0)
    assert_same_tables(compute(warm_nickel(), Total()), exact, 1e-3)


@pytest.mark.parametrize("pbc", [False, (True, True, False)])
def test_an_ideal_gas_in_an_open_cell_is_flat(pbc):
    result = compute(gas(0, 6000, (30, 30, 30), pbc).data(Particle_Type=["Ar"] * 6000), Total(q_min=1, cutoff=8))
    assert np.abs(column(result, S) - 1).max() < 0.15


@given(seeds)
def test_shift_turn_order_and_replication(seed):
    system, names, modifier = random_system(seed), np.array(["Si", "O", "O", "Na"] * 10), lambda: Total(cutoff=4)
    expected = compute(system.data(Particle_Type=names), modifier())
    moved = system.moved_to(np.roll(system.positions, 4, axis=0) + 1.3).transformed(rotation(seed))
    assert_same_tables(compute(moved.data(Particle_Type=names), modifier()), expected, 1e-7)
    if min(np.linalg.norm(system.vectors, axis=1)) > 5.5:  # Or the particles meet their own images, with a warning.
        assert_same_tables(compute(system.doubled().data(Particle_Type=np.tile(names, 2)), modifier()), expected, 1e-7)


@pytest.mark.filterwarnings("ignore:The (run is too short|frames are too far)")
@pytest.mark.parametrize("cls, table", [(Total, S), (Sq, "static-structure-factor"), (Fqt, "intermediate-scattering")])
def test_form_factors_follow_the_unit_of_length(cls, table):
    paths, found = gas(0, 60, (12, 12, 12)).positions + 0.1 * np.arange(4)[:, None, None], []
    for unit, size in ("Å", 1.0), ("nm", 0.1):
        frames = trajectory(size * paths, size * 12, Particle_Type=["H", "I", "H"] * 20)
        for data in frames:
            data.attributes["Input.length_unit"] = unit
        settings = {"cutoff": 5 * size} if cls is Total else {}
        found.append(column(compute(frames, cls(weighting="xray", q_max=4 / size, **settings)), table))
    assert_allclose(*found, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The (run is too short|frames are too far)")
@pytest.mark.parametrize("cls, table", [(Total, F), (Sq, "static-structure-factor"), (Fqt, "intermediate-scattering")])
def test_isotopes_are_as_good_as_other_types(cls, table):
    paths = gas(0, 60, (12, 12, 12)).positions + 0.1 * np.arange(4)[:, None, None]

    def curve(names, isotopes=""):
        frames = trajectory(paths, 12, Particle_Type=names * 20)
        values = column(compute(frames, cls(weighting="neutron", q_max=3, isotopes=isotopes)), table)
        return values.reshape(len(values), -1)[:, -1 if cls is Fqt else 0]

    assert_allclose(curve(["O", "H1", "H2"], "H=D"), curve(["O", "D1", "D2"]), atol=1e-7)
    assert_allclose(curve(["O", "H1", "H2"], "H2=D"), curve(["O", "H", "D"]), atol=1e-7)
    assert not np.allclose(curve(["O", "H1", "H2"]), curve(["O", "D1", "D2"]), atol=1e-2, equal_nan=True)


LITHIUM = {n: periodictable.Li[n].neutron.b_c_complex for n in (6, 7)} | {0: periodictable.Li.neutron.b_c_complex}


@pytest.mark.parametrize(
    "text, length",
    [
        *((f"Li={name}", LITHIUM[7]) for name in ("7Li", "Li7", "Li-7", "Li[7]", "1 Li-7")),
        *((f"Li = {half}", (LITHIUM[6] + LITHIUM[0]) / 2) for half in ("0.5Li-6", "50% 6Li", ".5*Li6", "0.5 6Li")),
        ("Li=0.25Li-6 + 0.75Li-7", LITHIUM[6] / 4 + 0.75 * LITHIUM[7]),
    ],
)
def test_spellings_of_isotopes(text, length):
    result = compute(cluster().data(Particle_Type=["Li+"] * 60), Total(isotopes=text, edge_correction=False, q_max=2))
    assert_allclose(100 * column(result, F), abs(length) ** 2 * (column(result, S) - 1), rtol=4e-4, atol=1e-9)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"isotopes": "D"}, "Name each type or element once"),
        ({"isotopes": "H=0,5D"}, "a point in a share"),
        ({"isotopes": "H=1.5D"}, "more than 1"),
        ({"isotopes": "Hw=D"}, "which no particle is. Did you mean 'H'"),
        ({"isotopes": "O=D"}, "another element"),
        ({"isotopes": "O=0.518O"}, "names no isotope"),
        ({"isotopes": "O=O-15"}, "No neutron scattering length is known for '15-O'"),
        ({"q_min": 9, "q_max": 8}, r"q_max \(8\) must be"),
        ({"q_max": 80}, "beyond the X-ray form factors"),
        ({"cutoff": 1e5}, "Use a cutoff of"),
        ({"cutoff": 30}, "hardly any room"),
        ({"type_property": "Position"}, "one whole number"),
    ],
)
def test_mistakes(settings, message):
    with refused(message):
        compute(cluster().data(Particle_Type=["O", "H", "H"] * 20), Total(**settings))


def test_data_that_cannot_scatter():
    with refused("'1' names no chemical element.*--types"):
        compute(LIQUID, Total())
    with refused("the cell is 2D"):
        compute(gas(0, 9, (5, 5)).data(Particle_Type=["C"] * 9), Total())


def ball(pbc, side):
    points = fcc(6, 3.6).positions - 10
    return System(points[np.linalg.norm(points, axis=1) < 9] + side / 2, side * np.eye(3), (pbc,) * 3)


@pytest.mark.parametrize(
    "system, settings, message",
    [
        (ball(False, 18), {}, "molecule, turn edge_correction off"),
        (ball(True, 50), {}, r"open the cell \(--pbc none\)"),
        (ball(True, 50), {"edge_correction": False}, r"open the cell \(--pbc none\)"),
        (gas(0, 200, (12, 12, 14)), {"cutoff": 13}, "At r = 12, each particle meets its own periodic image"),
        (gas(0, 200, (12, 12, 14)), {"isotopes": "H=0.22D"}, "almost 0"),
        (gas(0, 200, (12, 12, 14)), {"isotopes": "H=D", "weighting": "xray"}, "isotopes has no effect"),
        (gas(0, 200, (12, 12, 14)), {"compare_max": 3}, "there is no measured_file"),
    ],
)
def test_warnings(system, settings, message):
    names = (["H", "H", "H", "H", "O"] * system.count)[: system.count]
    with pytest.warns(CorrelationWarning, match=message):
        compute(system.data(Particle_Type=names), Total(**settings))


def test_light_water_leads_with_the_interference_function(command, tmp_path, requests):
    arguments = "total-scattering", *SPCE, "--weighting", "neutron", "--last-frame", 7
    assert not command(*arguments, "-o", tmp_path / "one").err
    page = (tmp_path / "one" / "report.html").read_text(encoding="utf-8")
    assert 'alt="Interference function"' in page and 'alt="Total structure factor"' not in page
    assert json.loads((tmp_path / "one" / "results.json").read_text())["columns"][F]["F(Q)"]["unit"] == "barn"
    command(*arguments, "-o", tmp_path / "two", "--jobs", 2)
    assert_same_folders(tmp_path / "one", tmp_path / "two")


def sulfur():
    return cluster().data(Particle_Type=["S"] * 60)


def lines_of(*columns):
    return "".join(" ".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


def test_a_curve_against_the_angle(saved):
    options = {"edge_correction": False, "q_max": 8, "measured_kind": "total-structure-factor"}
    q, s = analyze("total-scattering", sulfur(), edge_correction=False, q_max=8).tables[S].to_numpy()[50::9].T
    rows = lines_of(2 * np.degrees(np.arcsin(q * 0.71 / 4 / np.pi)), s)
    for header, length in ("# wavelength = 0.71\n# 2theta(deg) S\n", 0), ("# 2 theta, S\n", 0.71), ("", 0.71):
        result = analyze(
            "total-scattering", sulfur(), measured_file=saved("a.xy", header + rows), wavelength=length, **options
        )
        assert result.values.value["Comparison.Rw"] < 1e-6
    with refused("against 2θ, and has no wavelength"):
        analyze("total-scattering", sulfur(), measured_file=saved("b.xy", "# 2θ S\n" + rows), **options)
    assert "measured-axis" in codes(quietly("total-scattering", sulfur(), measured_file=saved("c.xy", rows), **options))


def test_of_several_functions_of_r_the_reduced_one_is_taken(saved):
    table = analyze("total-scattering", sulfur(), edge_correction=False, q_max=8, cutoff=9).tables["reduced-pdf"]
    r, g = table.to_numpy()[:, :2].T
    path = saved("curves.dat", "# r g(r) G(r) GK(r)\n" + lines_of(r, 1 + 0 * r, g, -r))
    result = analyze("total-scattering", sulfur(), edge_correction=False, q_max=8, cutoff=9, measured_file=path)
    assert result.values.value["Comparison.Rw"] < 1e-6
    with refused("are larger than"):
        analyze("total-scattering", sulfur(), measured_file=saved("huge.gr", lines_of(r, 1e300 + r)))


@pytest.mark.parametrize("average", [False, True])
def test_a_measured_file_that_was_edited_is_read_again(average, saved):
    def q_max_after(end, frame, assign=False):
        path = saved("a.sq", lines_of(q := np.arange(1, end + 0.01, 0.25), 1 + np.sin(q) / q))
        if assign:
            modifier.measured_file = str(path)
        return pipeline.compute(frame).attributes["Chosen.q_max"]

    pipeline = from_arrays([cluster().positions] * 2, None, Particle_Type=["S"] * 60)
    pipeline.modifiers.append(modifier := Total(edge_correction=False, average_frames=average))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert [q_max_after(8, 0, True), q_max_after(6, 1), q_max_after(5, 1, True)] == [8, 6, 5]
