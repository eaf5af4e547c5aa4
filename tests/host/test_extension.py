"""How the modifiers behave inside OVITO."""

import os
import shutil
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from ovito.data import DataCollection, DataTable
from ovito.io import export_file
from ovito.modifiers import ExpressionSelectionModifier, TimeAveragingModifier
from ovito.modifiers import SpatialCorrelationFunctionModifier as BuiltIn
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource
from systems import LIQUID, ROOT, assert_same_tables, coarse, column, compute, gas, liquid, pipeline_of
from traits.api import TraitError

from ovito_plugin import MeanSquareDisplacementModifier, from_arrays
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core import tasks

pytestmark = coarse


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_tables_can_be_plotted():
    result = compute(liquid(), Spatial(direct_summation=True))
    assert len(result.tables) == 11
    for table in result.tables.values():
        assert all([table.title, table.axis_label_x, table.axis_label_y])
        assert table.plot_mode == DataTable.PlotMode.Line


def test_a_misspelled_name_suggests_the_nearest():
    with pytest.raises(AttributeError, match="Did you mean 'neighbor_cutoff'"):
        Spatial(neighbour_cutoff=3)
    with pytest.raises(AttributeError, match="Did you mean 'grid_spacing'"):
        Spatial().gridspacing = 3
    with pytest.raises(AttributeError, match="Did you mean 'apply_window'"):
        _ = Spatial().window


@pytest.mark.parametrize("settings", [{"grid_spacing": -1}, {"neighbor_bins": -1}, {"neighbor_cutoff": -1}])
def test_values_out_of_range(settings):
    with pytest.raises(TraitError, match=next(iter(settings))):
        Spatial(**settings)


def test_the_built_ins_spellings():
    assert Spatial(correlation_type=BuiltIn.Normalization.DifferenceCorrelation).correlation_type == "difference"
    assert Spatial(correlation_type=Spatial.Normalization.ValueCorrelation).correlation_type == "value"
    modifier = Spatial(title="Mine", enabled=False)
    pipeline = pipeline_of(liquid(), modifier)
    assert not pipeline.compute().tables
    modifier.enabled = True
    assert pipeline.compute().tables


def test_only_a_real_change_recomputes(samples):
    selection = ExpressionSelectionModifier(expression="Position.X > 1")
    settings = {"property1": "c_pe", "grid_spacing": 0.5, "only_selected": True}
    modifier = Spatial(**settings)
    pipeline = pipeline_of(LIQUID, selection, modifier)
    plain = pipeline.compute(0)
    switches = {"normalize_by_rdf": True, "normalize_by_covariance": True, "normalize_reciprocal": True}
    for name, value in (switches | {"correlation_type": "difference"}).items():
        setattr(modifier, name, value)
        result = pipeline.compute(0)
    assert len(samples) == 1
    assert not np.allclose(column(result, "correlation-real-space"), column(plain, "correlation-real-space"))
    pipeline.compute(1)
    selection.expression = "Position.X > 2"
    pipeline.compute(1)
    modifier.grid_spacing = 1.0
    pipeline.compute(1)
    assert len(samples) == 4


def test_a_second_modifier_does_not_overwrite():
    result = compute(liquid(), BuiltIn(property1="c_pe", property2="c_pe"), Spatial(), Spatial(property1="Velocity.X"))
    assert {"correlation-real-space", "correlation-real-space.2", "correlation-real-space.3"} <= set(result.tables)
    means = [result.attributes[f"CorrelationFunction.mean1{suffix}"] for suffix in ("", ".2", ".3")]
    assert means == pytest.approx([-5.618131, 1, 0], abs=1e-6)


def test_save_and_load(tmp_path):
    modifier = Spatial(
        property1="c_pe", direct_summation=True, correlation_type=BuiltIn.Normalization.DifferenceCorrelation
    )
    pipeline = pipeline_of(LIQUID, modifier)
    expected = pipeline.compute()
    pipeline.add_to_scene()
    ovito.scene.save(str(tmp_path / "state.ovito"))
    pipeline.remove_from_scene()
    stored = "ovito_plugin:SpatialCorrelationFunctionModifier"
    assert stored.encode("utf-16-be") in (tmp_path / "state.ovito").read_bytes()
    ovito.scene.load(str(tmp_path / "state.ovito"))
    loaded = ovito.scene.pipelines[0]
    loaded.remove_from_scene()
    assert_same_tables(loaded.compute(), expected, tolerance=0)


def test_time_averaging_and_export(tmp_path):
    frames = [liquid(frame) for frame in range(3)]
    modifier = Spatial(direct_summation=True)
    pipeline = pipeline_of(frames, modifier, TimeAveragingModifier(operate_on="table:correlation-neighbor"))
    export_file(pipeline, str(tmp_path / "c.txt"), "txt/table", key="correlation-neighbor[average]")
    expected = np.mean([compute(frame, modifier).tables["correlation-neighbor"].xy() for frame in frames], axis=0)
    assert_allclose(np.loadtxt(tmp_path / "c.txt"), expected, rtol=1e-5)


def test_desktop_users_see_a_warning_at_every_run(monkeypatch, capsys):
    monkeypatch.setattr(ovito, "gui_mode", True)
    for _ in range(2):
        compute(from_arrays(gas(0, 50, (8, 8, 8)).positions, None), Spatial())
    assert capsys.readouterr().out.count("Warning: The data has no simulation cell") == 2


def evaluation(modifier, data, cache):
    class Upstream:
        num_frames = 1

    return modifier.modify(data, frame=0, input_slots={"upstream": Upstream()}, data_cache=cache)


def test_progress_and_canceling():
    data, cache = gas(0, 100_000, (50, 50, 50)).data(), DataCollection()
    modifier = Spatial(direct_summation=True, grid_spacing=0.5)
    work = evaluation(modifier, data, cache)
    assert next(work).startswith("Spatial Correlation Function, 1 frame")
    while next(work) < 0.5:
        pass
    work.close()
    assert not data.tables
    assert cache.attributes["cache"].measured is None
    _, *fractions = evaluation(modifier, data, cache)
    assert len(fractions) > 20
    assert 0 <= fractions[0] <= fractions[-1] <= 1
    assert np.diff(fractions).min() > -1e-12
    assert len(data.tables) == 10


def test_closing_drops_the_tasks_that_wait():
    started = []
    work = tasks.in_threads(started.append, range(10_000))
    next(work)
    work.close()
    assert len(started) <= 3 * tasks.thread_count()


def test_the_thread_count_is_followed_and_changes_nothing(monkeypatch):
    data = gas(0, 70_000, (40, 41, 42)).data(A=np.random.default_rng(0).normal(size=70_000))
    results = []
    for count in 1, 5:
        monkeypatch.setenv("OVITO_THREAD_COUNT", str(count))
        together = threading.Barrier(count, timeout=30)
        names = tasks.run(tasks.in_threads(lambda _, b=together: (b.wait(), [threading.get_ident()])[1], range(20)))
        assert len(set(names)) == count
        results.append(compute(data, Spatial(property1="A", direct_summation=True, grid_spacing=0.5)))
    assert_same_tables(*results, tolerance=0)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_thread_count_follows_the_affinity(monkeypatch):
    monkeypatch.delenv("OVITO_THREAD_COUNT", raising=False)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert tasks.thread_count() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    "count, settings, allowed",
    [
        (300_000, {"direct_summation": True, "neighbor_cutoff": 2.5}, 150 * 300_000),
        (1000, {"grid_spacing": 0.5}, 40 * 140**3),
    ],
)
def test_memory(count, settings, allowed, monkeypatch):
    monkeypatch.setenv("OVITO_THREAD_COUNT", "2")
    data = gas(0, count, (70, 70, 70)).data(A=np.ones(count), Velocity=np.ones((count, 3)))
    modifier = Spatial(property1="A", property2="Velocity.X", **settings)
    compute(data, modifier)
    tracemalloc.start()
    compute(data, modifier)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert allowed / 10 < peak < allowed


def test_importing_loads_nothing_heavy():
    code = "import ovito, sys; before = set(sys.modules); import ovito_plugin; print(*set(sys.modules) - before)"
    loaded = {name.split(".")[0] for name in python(code).split()}
    assert "ovito_plugin" in loaded
    assert not loaded & {"numba", "scipy", "finufft", "matplotlib", "periodictable", "distributed", "tqdm"}


@pytest.mark.programs
def test_kernels_are_cached_when_the_install_folder_takes_no_files(tmp_path):
    shutil.copytree(ROOT / "ovito_plugin", tmp_path / "ovito_plugin", ignore=shutil.ignore_patterns("__pycache__"))
    # File modes do not stop root; a plain file in the cache folder's place stops everyone.
    (tmp_path / "ovito_plugin" / "engines" / "pairs" / "__pycache__").touch()
    code = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
import numpy as np
from ovito_plugin.engines.pairs.sorting_kernels import crowding
crowding(np.zeros(3, int))
print(sum(crowding.stats.cache_hits.values()))
"""
    places = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    assert [python(code, **places).strip() for _ in range(2)] == ["0", "1"]


class InPlace(PipelineSourceInterface):
    """A source that overwrites its previous frame, which OVITO allows whenever nobody holds that frame."""

    paths = 20 * np.random.default_rng(0).random((3000, 3)) + np.cumsum(
        np.random.default_rng(1).normal(0, 0.3, (30, 3000, 3)), axis=0
    )

    def compute_trajectory_length(self, **kwargs):
        return len(self.paths)

    def create(self, data, *, frame, **kwargs):
        if data.particles is None:
            data.create_cell(20 * np.eye(3, 4))
            data.create_particles(count=3000).create_property("Particle Identifier", data=np.arange(3000))
        data.particles_.create_property("Position")[...] = self.paths[frame] % 20


@pytest.mark.parametrize(
    "modifier", [lambda: Spatial(average_frames=True, direct_summation=True), MeanSquareDisplacementModifier]
)
def test_reading_the_next_frame_does_not_change_the_one_in_use(modifier):
    pipeline = Pipeline(source=PythonSource(delegate=InPlace()))
    pipeline.modifiers.append(modifier())
    frames = [from_arrays(positions % 20, 20, Particle_Identifier=np.arange(3000)) for positions in InPlace.paths]
    assert_same_tables(pipeline.compute(0), compute(frames, modifier()), tolerance=0)
