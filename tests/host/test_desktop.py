"""What the desktop program needs, as far as it can be tried without it."""

import ctypes.util
import glob
import importlib.metadata
import re
import shutil
import subprocess
import sys

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ovito.io import export_file, import_file
from ovito.modifiers import SmoothTrajectoryModifier, TimeAveragingModifier, TimeSeriesModifier
from systems import (
    DATA,
    LIQUID,
    RODS,
    ROOT,
    assert_same_tables,
    column,
    compute,
    gas,
    pipeline_of,
    quaternions,
    refused,
    trajectory,
)

import ovito_plugin
from ovito_plugin import CoordinateTableReader, DensityHistogramModifier, PlotOverlay, load, plot
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core.tasks import run
from ovito_plugin.host.base import COMMANDS, driver_of, is_our_output, settings_of
from ovito_plugin.host.driving.driver import Run
from ovito_plugin.host.publishing.tables import without_gaps
from ovito_plugin.output.plots import figure_of

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")

TRACKER = {"bins": (1, 1, 9), "tracker_wavenumbers": (0, 0, 1)}
# Beside its defaults, each modifier is tried with these.
MORE_SETTINGS = {
    "spatial": [
        {"direct_summation": True, "normalize_by_rdf": True, "grid_spacing": 1.0},
        {"correlation_type": "difference"},
    ],
    "pdf": [{"depth_axis": "c", "depth_bins": 100}],
    "density": [TRACKER],
    "fqt": [{"currents": True, "direction_hkl": (1, 1, 0)}],
}
CASES = [(name, settings) for name in COMMANDS for settings in [{}, *MORE_SETTINGS.get(name, [])]]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """A file, because OVITO reads those in the background, which is when it enters a modifier twice."""
    rng = np.random.default_rng(0)
    paths = gas(0, 60, (13, 13, 13)).positions + np.cumsum(rng.normal(0.2, 0.1, (6, 60, 3)), axis=0)
    turns = [quaternions(t, 60) for t in range(6)]
    frames = trajectory(
        paths % 13,
        13,
        range(6),
        Velocity=paths,
        Dipole_Orientation=np.sin(paths),
        Orientation=turns,
        Particle_Type=np.arange(60) < 3,
    )
    vectors = [f"{name}.{x}" for name in ("Position", "Velocity", "Dipole Orientation", "Orientation") for x in "XYZ"]
    columns = ["Particle Identifier", "Particle Type", *vectors, "Orientation.W"]
    path = tmp_path_factory.mktemp("film") / "a.dump"
    export_file(pipeline_of(frames), str(path), "lammps/dump", columns=columns, multiple_frames=True)
    text = re.sub(
        r"(?m)^(\d+) ([01]) (?=\S+ \S)", lambda row: f"{row[1]} {row[2]} {'OH'[int(row[2])]} ", path.read_text()
    )
    path.write_text(text.replace("id type ", "id type element "))
    return path


def variants(name, settings):
    settings = {
        "conductivity": {"temperature": 1.0, "charges": "0=1,1=-19"},
        "lifetime": {"cutoff": 3.0},
        "dielectric": {"temperature": 1.0},
        "fqt": {"q_max": 2.0},
        "map": {"q_max": 2.0},
    }.get(name, {}) | settings
    yield COMMANDS[name](**settings)
    if "average_frames" in settings_of(COMMANDS[name]()):
        yield COMMANDS[name](**settings, average_frames=True)


@pytest.mark.slow
@pytest.mark.parametrize("name, settings", CASES)
def test_in_the_desktop_every_table_plots_and_no_value_is_made_up(name, settings, film, monkeypatch):
    for modifier in variants(name, settings):
        monkeypatch.setattr(ovito, "gui_mode", False)
        scripted = compute(film, modifier)
        monkeypatch.setattr(ovito, "gui_mode", True)
        shown = compute(film, modifier)
        assert list(shown.tables) == list(scripted.tables)
        assert all((table.axis_label_x + table.y.name).isascii() for table in scripted.tables.values())
        assert all(map(is_our_output, [*shown.tables, *shown.grids]))
        for identifier, table in shown.tables.items():
            whole, found = scripted.tables[identifier], table.xy()
            assert np.isfinite(found).all()
            assert len(found) >= min(2, np.isfinite(whole.xy()[:, 1:]).any(axis=1).sum())
            rows = np.abs(whole.xy()[:, :1] - found[:, 0]).argmin(axis=0)
            assert_allclose(found[:, 0], whole.xy()[rows, 0], rtol=1e-12)
            curves = np.column_stack([table.y, table["Not plotted"]] if "Not plotted" in table else [table.y])
            assert_allclose(np.sort(curves), np.sort(whole.xy()[rows, 1:]), rtol=1e-12)
            assert ("Error" in table) == ("Error" in whole)


def test_scripts_keep_their_rows_and_sparse_curves_give_way(film):
    assert np.isnan(column(compute(film, COMMANDS["sq"]()), "static-structure-factor")).all(axis=1).any()
    y = np.array([[1, np.nan, 5, np.nan], [2, np.nan, 6, np.nan], [np.nan, np.nan, 7, 8], [3, np.nan, 9, np.nan]])
    assert [each.tolist() for each in without_gaps(y)] == [[True, True, False, True], [0, 2]]


def test_the_inspector_gets_units_legends_and_the_main_table_first(film, monkeypatch):
    monkeypatch.setattr(ovito, "gui_mode", True)

    def tables(name, source=film, **settings):
        pipeline = load(source, unit_system="metal")
        pipeline.modifiers.append(COMMANDS[name](**settings))
        return pipeline.compute().tables

    msd = tables("msd", LIQUID, last_frame=9)["msd"]
    assert (msd.axis_label_x, msd.axis_label_y, list(msd.y.component_names)) == ("Time (frames)", "MSD (Å²)", ["Total"])
    own = tables("van-hove", LIQUID, time_step=0.05, last_frame=60)["van-hove-self"].y.component_names
    assert len(own) == 8 and own[0] == "t = 0\N{ONE DOT LEADER}05 ps"
    assert list(tables("pdf", LIQUID)["pair-distribution"]["Not plotted"].component_names) == ["Types 1-1"]
    assert tables("map", q_max=2)["correlation-harmonics"].y.component_names[1] == "Order 2"
    assert next(iter(tables("fqt", q_max=2))) == "intermediate-scattering"
    assert next(iter(tables("spatial", direct_summation=True))) == "correlation-overview"


@pytest.mark.parametrize("plane, axes", [("ab", (0, 1)), ("ac", (0, 2)), ("bc", (1, 2))])
def test_a_map_has_its_plane_as_a_flat_grid_and_all_have_colors(plane, axes):
    data = compute(gas(0, 200, (9, 11, 13)).data(), COMMANDS["map"](grid_spacing=1, q_max=2, plane=plane))
    for name in "correlation-map", "structure-map":
        whole, flat = data.grids[name], data.grids[f"{name}-plane"]
        key = whole.vis.color_mapping_property
        middle = tuple(slice(None) if axis in axes else n // 2 for axis, n in enumerate(whole.shape))
        assert_array_equal(flat[key], np.reshape(whole[key], whole.shape, order="F")[middle].ravel("F"))
        assert flat.domain.is2D
        assert_allclose(flat.domain[...].diagonal()[:2], whole.domain[...].diagonal()[list(axes)])
        assert flat.vis.color_mapping_interval[1] > 0.5
    assert len({grid.vis.title for grid in data.grids.values()}) == 4


def test_the_density_shows_in_the_desktop_and_the_users_colors_stay(film, monkeypatch):
    monkeypatch.setattr(ovito, "gui_mode", True)
    pipeline = pipeline_of(film, modifier := DensityHistogramModifier())
    vis = pipeline.compute().grids["density-histogram"].vis
    assert vis.enabled and vis.color_mapping_property == "Density"
    vis.color_mapping_interval, modifier.bins = (1, 2), (5, 5, 1)
    assert pipeline.compute(1).grids["density-histogram"].vis.color_mapping_interval == (1, 2)


def numbers_of(data):
    found = {name: table.xy() for name, table in data.tables.items() if is_our_output(name) and "[" not in name}
    found |= {name: np.array(next(iter(grid.values()))) for name, grid in data.grids.items()}
    return found | {
        name: value
        for name, value in data.attributes.items()
        if "." in name and "(" not in name and not isinstance(value, str)
    }


DOWNSTREAM = {
    "series": lambda: TimeSeriesModifier(operate_on="Timestep"),
    "average": lambda: TimeAveragingModifier(operate_on="attribute:Timestep"),
    "one frame's average": lambda: TimeAveragingModifier(operate_on="attribute:Timestep", interval=(4, 4)),
    "smoothing": lambda: SmoothTrajectoryModifier(window_size=3),
}


# One modifier for each way of being driven.
@pytest.mark.parametrize("downstream", DOWNSTREAM)
@pytest.mark.parametrize("name, settings", [*((name, {}) for name in ("spatial", "msd", "fqt")), ("density", TRACKER)])
def test_under_ovitos_modifiers_that_read_other_frames(name, settings, downstream, film):
    """OVITO may refuse the first evaluation. Nothing wrong is kept from it, and the second one works."""
    for modifier in variants(name, settings):
        alone = pipeline_of(film, modifier)
        pipeline = pipeline_of(film, type(modifier)(**settings_of(modifier)), DOWNSTREAM[downstream]())
        try:
            pipeline.compute(3)
        except RuntimeError as error:
            reads_other_frames = len(driver_of(modifier).scope(3, 6)) > 1 or settings is TRACKER
            assert reads_other_frames and "infinite recursion" in str(error)
        if downstream == "smoothing":  # It mixes the attributes of neighbouring frames.
            assert numbers_of(pipeline.compute(3)).keys() == numbers_of(alone.compute(3)).keys()
            del pipeline.modifiers[-1]
        for frame in 3, 5, 1:
            found, expected = numbers_of(pipeline.compute(frame)), numbers_of(alone.compute(frame))
            assert found.keys() == expected.keys() != set()
            for key in expected:
                assert_allclose(found[key], expected[key], rtol=1e-12, err_msg=key)


@pytest.mark.parametrize("repeat", range(6))
def test_computing_once_beforehand_is_the_way_round(repeat, film):
    pipeline = pipeline_of(film, COMMANDS["msd"](), DensityHistogramModifier(**TRACKER))
    last = pipeline.compute(5).attributes
    pipeline.modifiers.append(TimeSeriesModifier(operate_on="MSD.D"))
    data = pipeline.compute(2 + repeat % 3)
    assert_allclose(data.tables["time-series"].y[...], last["MSD.D"])


def test_a_second_entry_in_the_middle_of_the_trackers_lead_up(film):
    frames, cache = [import_file(str(film)).compute(t) for t in range(6)], ovito.data.DataCollection()
    modifier, origins = DensityHistogramModifier(**TRACKER), {}

    def evaluate(frame, upstream):
        data = frames[frame].clone()
        list(modifier.modify(data, frame=frame, input_slots={"upstream": upstream}, data_cache=cache))
        origins[frame] = data.attributes["Tracker.Origin"]

    class Upstream:
        num_frames, interruptions = 6, iter([None, 4])

        def compute(self, frame):
            if (other := next(self.interruptions, None)) is not None:
                evaluate(other, self)
            return frames[frame]

    for frame in 3, 5, 2:
        evaluate(frame, Upstream() if frame == 3 else type("Calm", (Upstream,), {"interruptions": iter([])})())
    assert origins == {t: compute(film, modifier, frame=t).attributes["Tracker.Origin"] for t in (2, 3, 4, 5)}


@pytest.mark.parametrize("name", ["density", "orientation", "map"])
def test_a_grid_that_was_switched_on_stays_on(name, film, tmp_path):
    pipeline = pipeline_of(film, modifier := COMMANDS[name]())
    grid, *_ = pipeline.compute().grids.values()
    assert not grid.vis.enabled
    grid.vis.enabled = True
    modifier.first_frame = 1
    pipeline.add_to_scene()
    ovito.scene.save(str(tmp_path / "a.ovito"))
    pipeline.remove_from_scene()
    ovito.scene.load(str(tmp_path / "a.ovito"))
    (loaded := ovito.scene.pipelines[0]).remove_from_scene()
    assert [each.compute(2).grids[grid.identifier].vis.enabled for each in (pipeline, loaded)] == [True] * 2
    assert not COMMANDS[name]().grid_vis.enabled


@pytest.mark.parametrize(
    "name, picked, typed",
    [
        *((name, {"factor2": "same"}, {"property2": ""}) for name in ("spatial", "time")),
        *((name, {"factor2": "constant"}, {"property2": "1"}) for name in ("spatial", "time")),
        *((name, {"factor1": "constant"}, {"property1": "1"}) for name in ("spatial", "time")),
        *((name, {"use_direction_property": False}, {"direction_property": ""}) for name in ("nematic", "orientation")),
        ("observables", {"use_energy_property": False}, {"energy_property": ""}),
    ],
)
def test_a_property_is_cleared_without_typing(name, picked, typed, film):
    chosen = {
        "property1": "Velocity.X",
        "property2": "Velocity.Y",
        "direction_property": "Velocity",
        "energy_property": "Velocity.X",
    }
    chosen = {trait: value for trait, value in chosen.items() if trait in settings_of(COMMANDS[name]())}
    before, one, other = (numbers_of(compute(film, COMMANDS[name](**chosen | more))) for more in ({}, picked, typed))
    np.testing.assert_equal(one, other)
    with pytest.raises(AssertionError):
        np.testing.assert_equal(one, before)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, settings, in_desktop",
    [(*case, False) for case in CASES if any(map(is_our_output, COMMANDS[case[0]]._outputs))]
    + [(*case, True) for case in CASES if case[0] in ("spatial", "pdf", "sq")],  # Theirs are the tables with gaps.
)
def test_plot_draws_what_the_command_does(name, settings, in_desktop, film, monkeypatch):
    settings = {} if in_desktop and name == "pdf" else settings  # Its empty slabs would be left out.
    monkeypatch.setattr(ovito, "gui_mode", in_desktop)
    *_, modifier = variants(name, settings)
    driver, data = driver_of(modifier), compute(film, modifier)
    results = driver.present(run(driver.measure(import_file(str(film)).compute, range(6), Run())))
    for identifier, output in results.named_outputs.items():
        found, expected = plot(data, identifier).axes[0], figure_of(output, results.units).axes[0]
        assert (found.get_xlabel(), found.get_ylabel()) == (expected.get_xlabel(), expected.get_ylabel())
        assert (len(found.collections), len(found.images)) == (len(expected.collections), len(expected.images))
        for one, other in zip(found.images, expected.images, strict=True):
            assert_allclose(one.get_array().filled(0), other.get_array().filled(0))
            assert_allclose(one.get_extent(), other.get_extent())
        for one, other in zip(found.lines, expected.lines, strict=True):
            assert one.get_color() == other.get_color()
            if not in_desktop:
                assert_allclose(one.get_xydata(), other.get_xydata(), rtol=1e-9)
            elif name == "spatial":  # Each curve is whole, although the table keeps only the rows that both have.
                assert_allclose(one.get_xdata()[[0, -1]], other.get_xdata()[[0, -1]])
                assert_allclose(np.interp(other.get_xdata(), *one.get_data()), other.get_ydata(), atol=1e-9)


def test_the_summary_and_mistakes(film):
    data = compute(film, Spatial(), COMMANDS["orientation"](), TimeSeriesModifier(operate_on="Timestep"))
    titles = [axes.get_title() for axes in plot(data).axes if axes.get_title()]
    assert titles == [item.title for name, item in (*data.tables.items(), *data.grids.items()) if name != "time-series"]
    with refused("Did you mean 'pair-average'"):
        plot(data, "pair-averages")
    with refused("nothing to plot"):
        plot(compute(film, COMMANDS["nematic"]()))


@pytest.mark.skipif(
    not (ctypes.util.find_library("vulkan") and glob.glob("/usr/share/vulkan/icd.d/lvp*")),
    reason="needs libvulkan1 and mesa-vulkan-drivers",
)
@pytest.mark.programs
def test_the_example_session_opens_elsewhere_and_renders_its_plot(tmp_path, monkeypatch):
    if ovito.version < (3, 17):
        monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    (tmp_path / "data").mkdir()
    shutil.copy(ROOT / "examples" / "liquid.ovito", tmp_path)
    shutil.copy(LIQUID, tmp_path / "data")
    code = """
import ovito.vis
ovito.scene.load("liquid.ovito")
renderer = ovito.vis.TachyonRenderer() if ovito.version < (3, 17) else None  # Before, the default needed a display.
viewport = ovito.scene.viewports.active_vp
viewport.render_image(size=(600, 400), filename="with.png", renderer=renderer)
layer = viewport.overlays[0].delegate
layer.table = ovito.data.DataObject.Ref(ovito.data.DataTable, "correlation-neighbor")
layer.identifier, layer.x_range = "", (1, 2)
ovito.scene.save("again.ovito")
ovito.scene.load("again.ovito")
viewport = ovito.scene.viewports.active_vp
viewport.render_image(size=(60, 40), renderer=renderer)  # That restores the layer.
layer = viewport.overlays[0].delegate
assert (layer.table.path, layer.x_range) == ("correlation-neighbor", (1, 2))
viewport.overlays[0].enabled = False
viewport.render_image(size=(600, 400), filename="without.png", renderer=renderer)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    from matplotlib.image import imread

    image, plain = (imread(tmp_path / name)[..., :3] for name in ("with.png", "without.png"))
    changed = np.abs(image - plain).max(axis=2) > 0.1
    is_red = (image[..., 0] > 0.8) & (image[..., 1:].max(axis=2) < 0.4)
    assert (changed & is_red).sum() > 100  # The direct curve.
    assert not changed[:, :280].any()


def test_entry_points_and_keywords():
    distribution = importlib.metadata.distribution("ovito-correlation")
    for group, cls in ("OVITO.ViewportOverlay", PlotOverlay), ("OVITO.FileReader", CoordinateTableReader):
        assert [point.load() for point in distribution.entry_points.select(group=group)] == [cls]
        assert getattr(ovito_plugin, cls.__name__).__module__ == cls.__module__ == "ovito_plugin"
    assert {"ovito", "ovito-extension"} <= set(distribution.metadata["Keywords"].split(","))


def test_ovito_opens_tables_by_itself_with_one_meaning_of_names(saved):
    saved("a.0.txt", "id type x y\np2 B 0 0\np10 A 1 1\n")
    path = saved("a.1.txt", "id type x y\np1 C 0 0\np10 A 1 1\np2 B 2 2\n")
    pipeline = import_file(str(path.with_name("a.*.txt")))
    one, other = (pipeline.compute(frame).particles for frame in (0, 1))
    for name in "Particle Identifier", "Particle Type":
        assert other[name][...].tolist()[:0:-1] == one[name][...].tolist()
        assert other[name][0] not in one[name][...]


def test_a_session_with_tables_is_saved_and_opened(cases, tmp_path):
    pipeline = load(cases / "tables" / "text*.csv", cell=(100, 100), pbc=True)
    pipeline.modifiers.append(COMMANDS["pdf"](cutoff=30, average_frames=True))
    pipeline.add_to_scene()
    ovito.scene.save(str(tmp_path / "a.ovito"))
    pipeline.remove_from_scene()
    ovito.scene.load(str(tmp_path / "a.ovito"))
    (loaded := ovito.scene.pipelines[0]).remove_from_scene()
    assert_same_tables(loaded.compute(11), pipeline.compute(11))
    assert_array_equal(*(each.compute(11).particles.identifiers[...] for each in (loaded, pipeline)))


def test_the_reader_claims_tables_and_nothing_of_ovitos(cases, tmp_path):
    files = [path for path in (*cases.rglob("*"), *DATA.iterdir()) if path.is_file()]
    rods, xyz = import_file(RODS), ["Particle Type", "Position.X", "Position.Y", "Position.Z"]
    for kind in "imd", "fhi-aims", "vasp", "lammps/data", "xyz", "lammps/dump":
        files.append(tmp_path / f"{kind.replace('/', '-')}.txt")
        export_file(rods, str(files[-1]), kind, **({"columns": xyz} if kind in ("xyz", "lammps/dump") else {}))
    for name, text in (
        ("local.txt", "ITEM: TIMESTEP\n0\nITEM: ENTRIES x y\n1 2 3 4\n"),
        ("xyz.txt", "1\ntype x y z\nA 1 2 3\n"),
    ):
        files.append(tmp_path / name)
        files[-1].write_text(text)
    assert [path for path in files if CoordinateTableReader.detect(str(path)) != (path.suffix == ".csv")] == []
