"""Settings from the data, and the warnings about settings that make a result useless."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from systems import (
    DATA,
    LIQUID,
    ONLY_3D,
    System,
    assert_same_folders,
    column,
    compute,
    elements_for,
    fcc,
    gas,
    grid_of,
    liquid,
    printed_table,
    quaternions,
    random_system,
    rotation,
    seeds,
    trajectory,
    x_of,
)

from ovito_plugin import CorrelationWarning, plot
from ovito_plugin import DensityHistogramModifier as Density
from ovito_plugin import DynamicStructureFactorModifier as Fqt
from ovito_plugin import PairDistributionModifier as Pdf
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin import VanHoveModifier as VanHove
from ovito_plugin.core.cell import Cell
from ovito_plugin.core.frame import Frame
from ovito_plugin.engines.scale import Scale
from ovito_plugin.host.base import COMMANDS, automatic_settings
from ovito_plugin.host.reading.particles import read_frame

CHOOSING = [name for name, cls in COMMANDS.items() if cls._from_data]
quiet = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


def scale_of(system):
    return Scale(read_frame(system.data(), {}, False))


def automatic(name, **settings):
    return COMMANDS[name](**automatic_settings(COMMANDS[name]) | settings)


def test_the_spacing_is_that_of_the_liquid_wherever_it_is():
    points, side = np.array(liquid().particles.positions), 10.077577
    expected, bulk = 0.8442 ** (-1 / 3), System(points, side * np.eye(3), (True,) * 3)
    ball = points[np.linalg.norm(points - side / 2, axis=1) < side / 2]
    assert scale_of(bulk).spacing == pytest.approx(expected, rel=0.03)
    assert scale_of(replace(bulk, vectors=np.diag([side, side, 20 * side]))).spacing == pytest.approx(
        expected, rel=0.05
    )
    assert scale_of(System(ball, 1e4 * np.eye(3), bulk.pbc)).spacing == pytest.approx(expected, rel=0.15)
    assert scale_of(fcc(1, 4.0)).spacing == pytest.approx(16 ** (1 / 3), rel=0.1)
    assert scale_of(gas(0, 20_000, (100, 200))).spacing == pytest.approx(1, rel=0.03)


@given(seeds)
def test_the_spacing_ignores_shift_turn_and_order(seed):
    system = random_system(seed, 200)
    moved = system.moved_to(system.positions[::-1] + 1.7).transformed(3 * rotation(seed))
    assert scale_of(moved).spacing == pytest.approx(3 * scale_of(system).spacing)


@pytest.mark.slow
def test_bins_are_no_finer_than_the_coordinates():
    system = gas(0, 500, (10, 10, 10))
    rounded = system.moved_to(system.positions.round(1))
    assert (scale_of(system).precision, scale_of(fcc(3, 4.0)).precision) == (0, 0)
    assert np.diff(x_of(compute(rounded.data(), Pdf(cutoff=0, bins=0)), "pair-distribution")) == pytest.approx(0.2)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("pbc", [(True, True, True), (True, False)])
@pytest.mark.parametrize("name", CHOOSING)
def test_meters_give_the_same_curves(name, pbc):
    system = random_system(0, 60, pbc := (*pbc, True)[:3] if name in ONLY_3D else pbc)
    paths = system.positions + np.cumsum(np.random.default_rng(0).normal(0, 0.1, (8, 60, system.dim)), axis=0)
    one, other = (
        compute(
            trajectory(
                unit * paths,
                unit * system.vectors,
                pbc=pbc,
                Orientation=[quaternions(0, 60)] * 8,
                **elements_for(name, 60),
            ),
            automatic(name, **({"q_max": 9 / unit, "weighting": "neutron"} if name == "total-scattering" else {})),
        )
        for unit in (1.0, 1e-10)
    )
    assert one.tables or one.grids
    for read, names in (column, one.tables), (grid_of, one.grids):
        for key in names:
            axis = 0 if key.endswith("-vectors") else None  # Its columns have different dimensions.
            pair = read(one, key), read(other, key)
            shapes = [values / np.maximum(np.nanmax(np.abs(values), axis), 1e-300) for values in pair]
            assert_allclose(*shapes, atol=1e-5, err_msg=key)


def awkward_systems():
    rng, periodic = np.random.default_rng(0), (True,) * 3
    return {
        "droplet": System(rng.normal(0, 5, (500, 3)), 1e6 * np.eye(3), periodic),
        "needle": gas(0, 500, (1e4, 0.2, 0.3)),
        "tilted": System(12 * rng.random((500, 3)), np.array([[12.0, 0, 0], [360, 12, 0], [-240, 48, 12]]), periodic),
        "two atoms": gas(0, 2, (3, 3, 3)),
        "open": gas(0, 300, (5, 5, 50), False),
    }


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("kind", awkward_systems())
@pytest.mark.parametrize("name", CHOOSING)
def test_no_choice_runs_into_a_limit(name, kind, monkeypatch):
    monkeypatch.setattr("ovito_plugin.analyses.auto_settings._WAVE_VECTORS", 1e5)  # Only to save time.
    monkeypatch.setattr("ovito_plugin.analyses.auto_settings._FEWEST_POINTS", 2**15)
    system = awkward_systems()[kind]
    paths = system.positions + 0.001 * np.arange(3)[:, None, None]
    frames = trajectory(
        paths,
        system.vectors,
        pbc=system.pbc,
        Orientation=[quaternions(0, system.count)] * 3,
        **elements_for(name, system.count),
    )
    result = compute(frames, automatic(name, **({"q": 1.0} if (name, kind) == ("van-hove", "two atoms") else {})))
    values = [np.array(table.y) for table in result.tables.values()] + [grid_of(result, key) for key in result.grids]
    assert any(np.isfinite(array).any() for array in values)


def test_the_liquids_curves_are_resolved_and_what_was_set_stays(command, tmp_path):
    """The stored settings repeat the run."""
    printed = command("spatial", LIQUID, "--auto", "--neighbor-bins", 90, "--frame-step", 50, "-o", tmp_path / "auto")
    record = json.loads((tmp_path / "auto" / "results.json").read_text())
    assert (record["chosen"].keys(), record["settings"]["neighbor_bins"]) == ({"grid_spacing", "neighbor_cutoff"}, 90)
    assert "Chosen from the data: grid_spacing = 0.1" in printed.out and not printed.err
    q, structure = np.loadtxt(tmp_path / "auto" / "correlation-structure-factor.txt")[:, :2].T
    assert [q[structure.argmax()], structure.max(), q.max()] == pytest.approx([6.8, 2.7, 19], rel=0.1)
    names = "grid_spacing", "neighbor_cutoff", "neighbor_bins", "reciprocal_method", "reciprocal_bins", "frame_step"
    options = [word for name in names for word in (f"--{name.replace('_', '-')}", record["settings"][name])]
    command("spatial", LIQUID, "--direct-summation", *options, "-o", tmp_path / "again")
    assert_same_folders(tmp_path / "again", tmp_path / "auto")
    table = printed_table(command("pdf", LIQUID, "--auto", "--dr", 0.1, "--last-frame", 0).out, "pair-distribution")
    assert_allclose(table[:, 0], np.arange(0.05, 5.1, 0.1))


def test_single_frames_all_get_the_first_ones_settings():
    frames = [gas(n, 200, (side,) * 3).data() for n, side in enumerate((8, 9, 10))]
    assert [compute(frames, Pdf(cutoff=0), frame=n).attributes["Chosen.cutoff"] for n in (2, 0)] == [4, 4]


@quiet
def test_a_shell_lies_on_the_peak_and_the_van_hove_range_holds_the_displacements():
    result = compute(LIQUID, automatic("fqt", last_frame=20))
    start = column(result, "intermediate-scattering")[0]
    assert [x_of(result, "q-values")[start.argmax()], start.max()] == pytest.approx([6.8, 2.6], rel=0.08)
    table = compute(LIQUID, VanHove(r_max=0, last_frame=60)).tables["van-hove-self"].xy()
    assert table[:, -1].sum() * (table[1, 0] - table[0, 0]) == pytest.approx(1, abs=0.01)
    assert 15 < table[:, -1].argmax() < 50


def test_a_slab_gets_a_profile_across_it():
    slab = replace(gas(0, 2000, (10, 10, 10)), vectors=np.diag([10.0, 30, 10]))
    counts = compute(slab.data(), Density(bins=(0, 0, 0))).attributes["Chosen.bins"]
    assert counts[0] == counts[2] == 1 < 50 < counts[1]


def test_one_warning_for_a_coarse_grid_and_its_advice_works():
    settings = {"average_frames": True, "frame_step": 50}
    with pytest.warns(CorrelationWarning, match=r"only 3 bin\(s\); C\(q\) and S\(q\) are aliased.*'exact'") as caught:
        grid = compute(LIQUID, Spatial(grid_spacing=1.5, **settings))
    (warning,) = caught
    advised = float(re.search(r"grid_spacing to ([\d.]+)", str(warning.message))[1])
    assert len(column(compute(LIQUID, Spatial(grid_spacing=advised, **settings)), "correlation-real-space")) > 40
    exact = compute(LIQUID, Spatial(grid_spacing=1.5, direct_summation=True, reciprocal_method="exact", **settings))
    assert column(grid, "correlation-structure-factor")[-1] > 5 * column(exact, "correlation-structure-factor")[-1]


def test_a_length_that_is_nan_says_why(command):
    system = gas(0, 2000, (30, 30))
    noise = np.random.default_rng(0).normal(size=2000)
    with pytest.warns(CorrelationWarning, match="length is NaN, as the correlation is below 1/e in the first bin"):
        compute(system.data(A=noise), Spatial(property1="A", grid_spacing=1.5))
    long = gas(0, 2000, (10, 300))
    halves = np.sign(long.positions[:, 1] - 150)
    with pytest.warns(CorrelationWarning, match="NaN, because the correlation stays above 1/e"):
        compute(long.data(A=halves), Spatial(property1="A", grid_spacing=0.3))
    printed = command("spatial", LIQUID, "--auto", "--property1", "Velocity.X", "--last-frame", 0)
    assert "Correlation length: none (the correlation is below 1/e already" in printed.out and not printed.err


def test_a_cutoff_in_the_wrong_unit():
    with pytest.warns(CorrelationWarning, match="No pair is within the cutoff of 5. Set it to 3e.03"):
        compute(fcc(2, 1587.4).data(), Pdf())


def test_a_crystals_plots_show_its_phonons_and_its_bragg_peaks_raise_no_warning():
    """One standing wave of period 8, with q = 2π/8, and faint noise that is forgotten within a few frames."""
    crystal, t, rng = fcc(4, 2.0), np.arange(128)[:, None], np.random.default_rng(0)
    noise = np.cumsum(rng.normal(0, 0.004, (136, 256, 3)), axis=0)
    paths = crystal.positions + noise[8:] - noise[:-8]
    paths[..., 0] += 0.05 * np.sin(np.pi / 4 * crystal.positions[:, 0]) * np.cos(np.pi / 4 * t)
    data = compute(trajectory(paths, 8), Fqt(direction_hkl=(1, 0, 0), q_max=7))
    spectra, scale = (
        grid_of(data, "dynamic-structure-factor")[..., 0],
        plot(data, "dynamic-structure-factor-grid").axes[0].images[0].norm,
    )
    assert spectra.max() > 100 * scale.vmax and scale(spectra[0].max()) > 0.7
    assert max(line.get_ydata().max() for line in plot(data, "intermediate-scattering").axes[0].lines) < 5


def test_the_readmes_command_chooses_what_an_expert_did(command):
    options = "--molecules", "--property1", "Dipole Orientation", "--auto", "--last-frame", 7
    printed = command("spatial", DATA / "spce.tpr", DATA / "spce.xtc", *options)
    r, direct = printed_table(printed.out, "correlation-neighbor")[:, :2].T
    assert [r[direct.argmax()], direct.max(), r[1] - r[0]] == pytest.approx([2.75, 0.26, 0.1], rel=0.12)
    assert not printed.err


def test_scale_of_coincident_particles():
    assert Scale(Frame(Cell.of(2 * np.eye(3), np.zeros(3), (True,) * 3), np.ones((64, 3)))).spacing == pytest.approx(
        0.5
    )
