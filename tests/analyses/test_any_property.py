"""Tensors, types and columns as factors, in every engine, against the plain sums."""

import json

import fields
import numpy as np
import pytest
import slow
from hypothesis import given, settings
from numpy.testing import assert_allclose
from systems import (
    assert_same_folders,
    assert_same_tables,
    boundaries,
    coarse,
    codes,
    column,
    compute,
    dump_text,
    fcc,
    gas,
    grid_of,
    quietly,
    random_system,
    refused,
    rotation,
    seeds,
    unsettled,
    x_of,
)

from ovito_plugin import CorrelationMapModifier, CorrelationWarning, TimeCorrelationModifier, from_arrays
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial

pytestmark = coarse
ROWS, COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
PARTS = "full", "longitudinal", "transverse"
CELLS = [(True, True, True), (True, True), (True, False, True), (False, False)]
DIRECT = {"direct_summation": True, "neighbor_cutoff": 3.5, "neighbor_bins": 7}


def tensors(seed, count, symmetric=True):
    values = np.random.default_rng(seed).normal(0.3, 1, (count, 3, 3))
    return values + values.swapaxes(1, 2) if symmetric else values


def stored(values):
    return values[:, ROWS, COLUMNS] if np.allclose(values, values.swapaxes(1, 2)) else values.reshape(-1, 9)


def taken(values, dim, tensor_part="full"):
    values = values[:, :dim, :dim]
    mean = np.trace(values, axis1=1, axis2=2)[:, None, None] / dim
    return {"full": values, "deviatoric": values - mean * np.eye(dim), "isotropic": mean}[tensor_part]


def product(part, a, b, directions):
    """Row by row."""
    if part == "full":
        return (a * b).sum(axis=(1, 2))
    e = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    ae, be = np.einsum("nab,nb->na", a, e), np.einsum("nab,nb->na", b, e)
    along = (ae * e).sum(axis=1) * (be * e).sum(axis=1)
    return along if part == "longitudinal" else ((ae * be).sum(axis=1) - along) / (e.shape[1] - 1)


def plain_sum(system, products, i, j, separations, pairs):
    edges = np.linspace(0, 3.5, 8)
    sums = np.histogram(np.linalg.norm(separations, axis=1), edges, weights=products)[0]
    return system.volume / pairs * sums / slow.shell_volumes(edges, system.dim)


def spectrum(system, data, part, a, b, count):
    q = x_of(data, "correlation-structure-factor")
    vectors = slow.wave_vectors(system, q[-1] + q[0])
    one, other = (slow.fourier(system, vectors, each.reshape(len(a), -1)).reshape(-1, *a.shape[1:]) for each in (a, b))
    power = product(part, one, other.conj(), vectors).real / count
    return slow.bin_means(np.linalg.norm(vectors, axis=1), power, 0, q[-1] + q[0], len(q))


def on_a_grid(seed, dim):
    """Each particle in the middle of a grid cell of its own, where the grid's sums are the true ones."""
    system = random_system(seed, 30, (True,) * dim)
    shape = (np.linalg.norm(system.vectors, axis=1) / 0.45).astype(int)
    places = np.random.default_rng(seed).choice(shape.prod(), 30, replace=False)
    return system.moved_to(
        (np.column_stack(np.unravel_index(places, shape)) + 0.5) / shape @ system.vectors + system.origin
    )


@pytest.mark.slow
@pytest.mark.parametrize("pbc", CELLS)
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("tensor_part", ["full", "deviatoric"])
@pytest.mark.parametrize("second", ["A", "B", "G"])
def test_tensors_against_the_plain_sum(pbc, part, tensor_part, second):
    system = random_system(1, 40, pbc)
    given = {"A": tensors(1, 40), "B": tensors(2, 40), "G": tensors(3, 40, False)}
    options = {"property_kind": "tensor", "vector_part": part, "tensor_part": tensor_part, "edge_correction": False}
    modifier = Spatial(
        property1="A", property2=second, grid_spacing=0.7, reciprocal_method="exact", **options, **DIRECT
    )
    data = compute(system.data(**{name: stored(each) for name, each in given.items()}), modifier)
    a, b = (taken(given[name], system.dim, tensor_part) for name in ("A", second))
    i, j, separations = slow.pairs(system, 3.5)
    expected = plain_sum(system, product(part, a[i], b[j], separations), i, j, separations, 40**2)
    assert_allclose(column(data, "correlation-neighbor"), expected, atol=1e-10)
    assert data.attributes["CorrelationFunction.covariance"] == pytest.approx((a * b).sum() / 40)
    if all(pbc):
        assert_allclose(column(data, "correlation-structure-factor"), spectrum(system, data, part, a, b, 40), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("second", ["A", "G"])
def test_tensors_on_the_grid_and_in_the_maps(dim, part, second):
    system, given = on_a_grid(2, dim), {"A": tensors(1, 30), "G": tensors(3, 30, False)}
    source = system.data(**{name: stored(each) for name, each in given.items()})
    a, b = taken(given["A"], dim), taken(given[second], dim)
    options = {
        "property1": "A",
        "property2": second,
        "property_kind": "tensor",
        "vector_part": part,
        "grid_spacing": 0.45,
    }
    data = compute(source, Spatial(normalize_by_rdf=True, **options))
    i, j, separations = slow.pairs(system, system.width / 2)
    products, bins = product(part, a[i], b[j], separations), len(x_of(data, "correlation-real-space"))
    expected = slow.bin_means(np.linalg.norm(separations, axis=1), products, 0, system.width / 2, bins, np.nan)
    assert_allclose(column(data, "correlation-real-space")[1:], expected[1:], atol=1e-9)
    expected = spectrum(system, data, part, a, b, 30)
    assert_allclose(column(data, "correlation-structure-factor")[:-1], expected[:-1], atol=1e-9)

    maps = compute(source, CorrelationMapModifier(normalize_by_rdf=True, q_max=3, **options))
    found, shape = grid_of(maps, "correlation-map", "C"), (np.linalg.norm(system.vectors, axis=1) / 0.45).astype(int)
    found = found.reshape(found.shape[:dim])
    places = np.rint(separations @ np.linalg.inv(system.vectors) * shape).astype(int) + np.array(found.shape) // 2
    unique, inverse = np.unique(places, axis=0, return_inverse=True)
    assert_allclose(
        found[tuple(unique.T)], np.bincount(inverse.ravel(), products) / np.bincount(inverse.ravel()), atol=1e-8
    )
    found, index = grid_of(maps, "structure-map"), np.array([1, -2, 1][:dim])
    q = 2 * np.pi * index[None] @ np.linalg.inv(system.vectors).T
    one, other = (slow.fourier(system, q, each.reshape(30, -1)).reshape(1, dim, dim) for each in (a, b))
    at = tuple(index + np.array(found.shape[:dim]) // 2)
    assert found[at] == pytest.approx(product(part, one, other.conj(), q).real[0] / 30, abs=1e-4)


@given(seeds, boundaries)
@settings(deadline=None)
def test_turning_the_cell_with_its_tensors_changes_nothing(seed, pbc):
    system, values = random_system(seed, 30, pbc), tensors(seed, 30, seed % 2)
    turn = np.eye(3)
    turn[: system.dim, : system.dim] = rotation(seed, system.dim)
    options = {"vector_part": PARTS[seed % 3], "reciprocal_method": ("grid", "exact")[seed % 5 < 2], **DIRECT}
    turned = system.transformed(turn[: system.dim, : system.dim]), turn.T @ values @ turn
    one, other = (
        compute(own.data(A=stored(each)), Spatial(property1="A", property_kind="tensor", grid_spacing=0.7, **options))
        for own, each in ((system, values), turned)
    )
    assert_same_tables(one, other, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("part", PARTS[1:])
@pytest.mark.parametrize("pairs", ["all", "intramolecular"])
def test_a_pair_without_a_direction_and_the_start_take_the_mean_over_all(dim, part, pairs):
    values, directions = tensors(5, 2, False), np.random.default_rng(0).normal(size=(200_000, dim))
    a = taken(values, dim)
    source = from_arrays(np.ones((2, dim)), 9.0, A=stored(values), Molecule_Identifier=[1, 1])
    options = {"vector_part": part, "pairs": pairs, "normalize_by_rdf": True, "normalize_by_covariance": True, **DIRECT}
    result = quietly("spatial", source, property1="A", property_kind="tensor", **options)

    def mean(p, q):
        return product(part, *(np.broadcast_to(a[n], (len(directions), dim, dim)) for n in (p, q)), directions).mean()

    found = result.tables["correlation-neighbor"].iloc[0, -1]
    assert found == pytest.approx(2 * mean(0, 1) / (mean(0, 0) + mean(1, 1)), abs=0.01)


def test_what_is_known_as_a_tensor():
    system, values, general = random_system(4), tensors(1, 40), tensors(2, 40, False)
    columns = {f"c_s[{n + 1}]": each for n, each in enumerate(stored(values).T)}
    by_column = general.swapaxes(1, 2).reshape(-1, 9)
    source = system.data(Stress_Tensor=stored(values), Deformation_Gradient=by_column, G=stored(general), **columns)
    assert "Stress Tensor" in source.particles

    def result(name, **options):
        return compute(source, Spatial(property1=name, grid_spacing=0.7, **DIRECT, **options))

    named = result("Stress Tensor")
    assert named.attributes["CorrelationFunction.variance1"] == pytest.approx((values**2).sum() / 40)
    assert_allclose(named.attributes["CorrelationFunction.mean1"], stored(values).mean(axis=0))
    assert_same_tables(result("Stress_Tensor"), named)
    assert_same_tables(result("c_s[*]", property_kind="tensor"), named)
    assert_same_tables(
        result("Deformation Gradient", vector_part="transverse"),
        result("G", property_kind="tensor", vector_part="transverse"),
    )
    with pytest.warns(CorrelationWarning, match="taken as a vector") as caught:
        dotted = result("c_s[*]")
    assert caught[0].message.code == "maybe-tensor"
    assert dotted.attributes["CorrelationFunction.variance1"] == pytest.approx((stored(values) ** 2).sum() / 40)
    assert_same_tables(result("Stress Tensor", property_kind="vector"), dotted)
    pressure = compute(
        system.data(p=taken(values, 3, "isotropic").ravel()),
        Spatial(property1="p", property2="1", grid_spacing=0.7, **DIRECT),
    )
    assert_same_tables(
        result("Stress Tensor", tensor_part="isotropic", property2="1"), pressure, identifiers=["correlation-neighbor"]
    )


@pytest.mark.parametrize("pbc", CELLS)
@pytest.mark.parametrize("types1, types2", [("A", "B"), ("A,B", "B,C"), ("", "C"), ("B", "B")])
@pytest.mark.parametrize("part", ["full", "longitudinal"])
def test_types_against_the_plain_sum(pbc, types1, types2, part):
    rng, system = np.random.default_rng(0), random_system(3, 60, pbc)
    labels, values = rng.choice(list("ABCD"), 60), rng.normal(1, 1, (60, 3))
    one, other = (np.isin(labels, (each or "A,B,C,D").split(",")) for each in (types1, types2))
    options = {"types1": types1, "types2": types2, "edge_correction": False, "reciprocal_method": "exact", **DIRECT}
    modifier = Spatial(property1="v", subtract_mean=True, vector_part=part, grid_spacing=0.7, **options)
    data = compute(system.data(Particle_Type=labels, v=values), modifier)
    a, b = ((values - values[own].mean(axis=0)) * own[:, None] for own in (one, other))
    found, count = slow.pairs(system, 3.5), one.sum() * other.sum()
    i, j, separations = found
    products = slow.part_of(part, a[i], b[j], separations)
    assert_allclose(column(data, "correlation-neighbor"), plain_sum(system, products, *found, count), atol=1e-10)
    assert_allclose(
        column(data, "correlation-neighbor-rdf"), plain_sum(system, 1.0 * (one[i] & other[j]), *found, count)
    )
    assert column(data, "correlation-neighbor-pairs").sum() == (one[i] & other[j]).sum() / (1 + (types1 == types2))
    if all(pbc) and part == "full":
        expected = spectrum(system, data, part, a[..., None], b[..., None], np.sqrt(count))
        assert_allclose(column(data, "correlation-structure-factor"), expected, atol=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", ["", "w"])
def test_types_on_the_grid_and_in_the_map(dim, name):
    system, one = on_a_grid(5, dim), np.arange(30) < 10
    values = np.random.default_rng(1).normal(size=30) if name else np.ones(30)
    source = system.data(Particle_Type=np.where(one, "A", "B"), w=values)
    options = {"property1": name, "types1": "A", "types2": "B", "grid_spacing": 0.45}
    data = compute(source, Spatial(**options))
    real, _ = slow.grid_tables(system, 3 * values * one, 1.5 * values * ~one, 0.45)
    assert_allclose(column(data, "correlation-real-space"), real, atol=1e-10)
    assert_allclose(
        column(data, "correlation-real-space-rdf"), slow.grid_tables(system, 3.0 * one, 1.5 * ~one, 0.45)[0], atol=1e-10
    )
    expected = spectrum(system, data, "full", (values * one)[:, None, None], (values * ~one)[:, None, None], 200**0.5)
    assert_allclose(column(data, "correlation-structure-factor")[:-1], expected[:-1], atol=1e-9)
    found = grid_of(compute(source, CorrelationMapModifier(**options)), "correlation-map", "C")
    found, shape = found.reshape(found.shape[:dim]), (np.linalg.norm(system.vectors, axis=1) / 0.45).astype(int)
    i, j, separations = slow.pairs(system, system.width / 2)
    places = np.rint(separations @ np.linalg.inv(system.vectors) * shape).astype(int) + np.array(found.shape) // 2
    expected = np.zeros(found.shape)
    np.add.at(expected, tuple(places.T), values[i] * values[j] * (one[i] & ~one[j]) * shape.prod() / 200)
    assert_allclose(found[tuple(places.T)], expected[tuple(places.T)], atol=1e-8)


@pytest.mark.slow
def test_types_in_an_open_cell_have_a_partial_g_of_one():
    system = gas(0, 30_000, (20, 20, 20), (True, False, False))
    source = system.data(Particle_Type=np.arange(30_000) % 5 == 0)
    data = compute(source, Spatial(types1="0", types2="1", grid_spacing=1.0, **DIRECT))
    for name in "correlation-real-space-rdf", "correlation-neighbor-rdf":
        assert_allclose(column(data, name)[2:], 1, atol=0.02)


def test_a_decay_length_between_two_types():
    rng = np.random.default_rng(3)
    system = fields.packing("liquid 3D", rng)
    values, labels = fields.field("exponential", 2.0, system, rng), rng.choice(["A", "B"], system.count)
    source = system.data(w=np.where(labels == "A", values, -values), Particle_Type=labels)
    found = quietly("spatial", source, property1="w", types1="A", types2="B", subtract_mean=True, auto=True).values
    decay = found.loc["CorrelationFunction.decay_length"]
    assert abs(decay.value - 2) < 2 * decay.error < 1
    assert np.isnan(found.loc["CorrelationFunction.length"].value)


def test_one_type_as_a_property_and_a_constant_that_stays():
    system, labels = random_system(6), np.array(["Cu", "Ni", "Cu", "Co"] * 10)
    source = system.data(Particle_Type=labels, own=1.0 * (labels == "Cu"), less=(labels == "Cu") - 0.5)
    options = {"grid_spacing": 0.7, **DIRECT}
    assert_same_tables(*(compute(source, Spatial(property1=name, **options)) for name in ("Particle Type.Cu", "own")))
    centered = compute(source, Spatial(property1="Particle Type.Cu", property2="1", subtract_mean=True, **options))
    assert_same_tables(centered, compute(source, Spatial(property1="less", property2="1", **options)))
    assert column(centered, "correlation-neighbor").any()


def test_displacements_are_correlated_between_their_sites():
    sites = fcc(4, 2.0)
    moves = np.random.default_rng(0).normal(0, 0.3, (sites.count, 3))
    options = {"property1": "u", "grid_spacing": 0.37, **DIRECT}
    moved = compute(
        sites.moved_to(sites.positions + moves).data(u=moves),
        Spatial(displacement_property="u", **options | {"neighbor_cutoff": 3.3}),
    )
    assert_same_tables(
        moved,
        compute(sites.data(u=moves), Spatial(**options | {"neighbor_cutoff": 3.3})),
        identifiers=["correlation-neighbor"],
    )


@unsettled
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("tensor_part", ["full", "deviatoric", "isotropic"])
def test_tensors_in_time(dim, tensor_part):
    system, values = random_system(0, 10, (True,) * dim), [tensors(t, 10) for t in range(8)]
    frames = [system.data(Stress_Tensor=stored(each), Particle_Identifier=np.arange(10)) for each in values]
    data = compute(frames, TimeCorrelationModifier(property1="Stress Tensor", tensor_part=tensor_part))
    a, found = np.array([taken(each, dim, tensor_part) for each in values]), column(data, "time-correlation", "Total")
    assert_allclose(found, [(a[t:] * a[: 8 - t]).sum() / 10 / (8 - t) for t in range(len(found))])


def test_signed_harmonics_tell_a_pattern_from_its_mirror_image():
    """cos(k·r) has the correlation ½ cos(k·Δ) = ½ [J0 − 2 J2 cos 2(θ − φ) + 2 J4 cos 4(θ − φ)]."""
    from scipy.special import jv

    points, k = np.indices((100, 100)).reshape(2, -1).T * 0.2 + 0.1, 2 * np.pi / 20 * np.array([2, -1])
    for by_rdf in False, True:
        modifier = CorrelationMapModifier(property1="w", grid_spacing=0.2, normalize_by_rdf=by_rdf)
        data = compute(from_arrays(points, 20.0, w=np.cos(points @ k)), modifier)
        x, angle = np.linalg.norm(k) * x_of(data, "correlation-harmonics-signed"), np.arctan2(k[1], k[0])
        for order, sign in (2, -1), (4, 1):
            for name, function in ("cos", np.cos), ("sin", np.sin):
                found = column(data, "correlation-harmonics-signed", f"{name}{order}")
                assert_allclose(found[3:], (sign * jv(order, x) * function(order * angle))[3:], atol=0.004)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"property1": "v", "tensor_part": "deviatoric"}, "tensor_part is 'deviatoric', which needs a tensor"),
        ({"property1": "v", "property_kind": "tensor"}, "not 6 or 9"),
        ({"property1": "six", "tensor_part": "isotropic"}, "Set property_kind to 'tensor'"),
        ({"property1": "six", "vector_part": "transverse"}, "Set property_kind to 'tensor'"),
        ({"property1": "Stress Tensor", "tensor_part": "isotropic", "vector_part": "transverse"}, "use 'full'"),
        ({"property1": "Stress Tensor", "property2": "v"}, "Correlate two tensors"),
        ({"property1": "Particle Type.Cv"}, "names the type 'Cv', which no particle has.*Cu"),
        ({"types2": "Cu,Fe"}, "types2 names the type 'Fe'"),
        ({"property1": "c_s[*]"}, "no particle property 'c_s"),
        ({"displacement_property": "six"}, "Choose a vector"),
        ({"shell_edges": "3,2"}, "increasing radii"),
    ],
)
def test_what_does_not_suit_is_refused(options, message):
    six = stored(tensors(0, 40))
    source = random_system(0).data(Stress_Tensor=six, six=six, v=six[:, :3], Particle_Type=["Cu", "Ni"] * 20)
    with refused(message):
        quietly("spatial", source, **options)


@pytest.fixture
def stresses(tmp_path):
    rng, sites, frames = np.random.default_rng(0), fcc(4, 1.6), []
    for step in range(8):
        columns = {f"c_s[{n + 1}]": each for n, each in enumerate(stored(tensors(step, sites.count)).T)}
        system = sites.moved_to(sites.positions + rng.normal(0.2, 0.03, (sites.count, 3)))
        frames.append(dump_text(system, step, type=rng.integers(1, 3, sites.count), **columns))
    (path := tmp_path / "stress.dump").write_text("".join(frames))
    return path


@pytest.mark.programs
def test_workers_give_the_same(stresses, command, tmp_path):
    options = (
        "--property1 c_s[*] --property-kind tensor --vector-part transverse --types1 1 --shell-edges 1.4,1.8 --auto"
    )
    for jobs in 1, 2:
        command("spatial", stresses, *options.split(), "--jobs", jobs, "--output", tmp_path / str(jobs))
    assert_same_folders(tmp_path / "1", tmp_path / "2")


@pytest.mark.slow
def test_the_survey_of_an_alloy_with_stresses(stresses, command, tmp_path):
    printed = command("survey", stresses, "--output", tmp_path / "survey").out
    assert printed.index("Warren-Cowley α of 1-2") < printed.index("First peak")
    report = (tmp_path / "survey" / "report.html").read_text("utf-8")
    assert "Spatial correlation of c_s[*]" in report and "Spatial correlation of type" in report
    assert "c_s[1]" not in report


def test_nine_columns_of_lammps_get_a_warning_about_their_order():
    columns = {f"c_s[{n + 1}]": each for n, each in enumerate(stored(tensors(0, 40, False)).T)}
    result = quietly("spatial", random_system(0).data(**columns), property1="c_s[*]", property_kind="tensor", auto=True)
    assert "tensor-order" in codes(result)


def test_runs_keep_their_columns_and_take_means_of_any_length():
    runs = [[random_system(seed).data(Stress_Tensor=stored(tensors(seed, 40)))] for seed in range(2)]
    tables = quietly("spatial", runs, runs=True, property1="Stress Tensor", grid_spacing=0.7).tables
    names = [name.removeprefix("CorrelationFunction.") for name in tables["runs"].columns]
    assert names[13:18] == ["variance1", "variance2", "covariance", "length", "Frames"]
    assert_allclose(tables["runs"].iloc[1, 1:7], stored(tensors(1, 40)).mean(axis=0))
    assert "CorrelationFunction.decay_length" in tables["runs-more"]


@pytest.mark.parametrize("runs", [(), ("--runs",)])
@pytest.mark.parametrize("options, is_outdated", [("", False), ("--property2 1 --subtract-mean", True)])
def test_corrected_sums_start_again(stresses, command, interrupt, tmp_path, runs, options, is_outdated):
    arguments = "spatial", *[stresses] * (1 + len(runs)), *runs, "--property1", "c_s[1]", "--grid-spacing", 0.4
    arguments += *options.split(), "--output", tmp_path / "out"
    interrupt(4 + 8 * len(runs))
    command(*arguments, status=130)
    with np.load(path := tmp_path / "out" / "checkpoint.npz") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"release": "0.3.0"}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert ("starts again" in command(*arguments, "--resume").err) == is_outdated
