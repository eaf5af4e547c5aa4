"""The fields and buttons that OVITO Pro builds its panels from, and the viewport layer's settings."""

import itertools
import json
import re
from types import SimpleNamespace

import numpy as np
import ovito
import pytest
from numpy.testing import assert_allclose
from ovito.data import DataCollection, DataObject, DataTable
from systems import LIQUID, SPCE, assert_same_results, compute, gas, pipeline_of, refused

from ovito_plugin import MoleculeCentersModifier, PlotOverlay, analyze, load, read_results
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.host import base, panel
from ovito_plugin.host.base import COMMANDS, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


@pytest.mark.parametrize("cls", [*COMMANDS.values(), MoleculeCentersModifier])
def test_inputs_come_first_and_groups_stay_together(cls):
    traits = {name: cls.class_traits()[name] for name in cls.class_visible_traits()}
    groups = [group for group, _ in itertools.groupby(trait.ovito_group for trait in traits.values())]
    assert groups[0] == "Input" and len(groups) == len(set(groups))
    assert [name for name in cls().all_trait_names() if name in traits] == list(traits)
    assert len({trait.label for trait in traits.values()}) == len(traits)
    for name, trait in traits.items():
        if name in getattr(cls, "_from_data", ()) or re.search(r"\b0 (takes|chooses)", trait.desc):
            assert "(0 = " in trait.label, name
    assert "property1" not in traits or next(iter(traits)) == "property1"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_button_has_a_handler(name):
    cls = COMMANDS[name]
    handled = {getattr(each, "_action_button_trait", None) for each in vars(base.Modifier).values()}
    buttons = cls.class_traits(ovito_label=lambda label: label is not None)
    assert "report_button" in buttons and buttons.keys() <= handled
    assert ("auto_button" in buttons) == (
        name not in ("nematic", "smectic", "bond-order", "steinhardt", "observables", "dielectric")
    )


@pytest.mark.slow
@pytest.mark.parametrize("name, files", [("spatial", LIQUID), ("van-hove", LIQUID), ("van-hove", list(SPCE))])
def test_the_buttons_give_what_the_command_gives_with_auto(name, files, tmp_path, monkeypatch):
    settings = {"last_frame": 11} | ({"average_frames": True, "property1": "c_pe"} if name == "spatial" else {})
    pipeline = load(files)
    pipeline.modifiers.append(modifier := COMMANDS[name](**settings))
    pipeline.add_to_scene()
    modifier.use_settings_from_data()
    pipeline.remove_from_scene()
    with refused("no results to save"):
        modifier.save_report(tmp_path)
    pipeline.compute()
    with refused("needs the name of a folder"):
        modifier.save_report()
    monkeypatch.setattr(ovito, "gui_mode", True)
    for answer in "", tmp_path:  # The first is a dialog that is cancelled.
        assert not list(tmp_path.iterdir())
        monkeypatch.setattr(panel, "ask_for_folder", lambda answer=answer: answer)
        modifier.save_report()
    with refused("already holds files"):
        modifier.save_report()
    monkeypatch.setattr(ovito, "gui_mode", False)
    assert_same_results(read_results(tmp_path), analyze(name, files, auto=True, **settings), 1e-9, same_codes=False)
    assert "12 frames from 0 to 11" in (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "results.json").read_text("utf-8"))["settings"].keys() == settings_of(modifier).keys()


def test_no_report_of_results_that_an_error_has_replaced(tmp_path):
    pipeline = pipeline_of(LIQUID, modifier := COMMANDS["steinhardt"]())
    pipeline.compute(3)
    modifier.save_report(tmp_path / "a")
    assert "frame 3" in repr(read_results(tmp_path / "a"))
    modifier.degrees = "six"
    with refused("degrees"):
        pipeline.compute(3)
    with refused("no results to save"):
        modifier.save_report(tmp_path / "b")


@pytest.mark.parametrize("name", ["pdf", "steinhardt"])
def test_the_status_warns_of_compiling_before_the_first_run_only(name, monkeypatch):
    def status():
        slots = {"upstream": SimpleNamespace(num_frames=1)}
        data = gas(0, 100, (11, 11, 11)).data()
        return next(iter(list(COMMANDS[name]().modify(data, frame=0, input_slots=slots, data_cache=DataCollection()))))

    monkeypatch.setattr(base, "_has_run", set())
    assert "compiles" in status()
    assert status().endswith("1 frame")


@pytest.fixture(scope="module")
def diffusion():
    return compute(LIQUID, COMMANDS["msd"](), Spatial(grid_spacing=0.5))


def test_the_layer_has_fits_logarithmic_axes_and_ranges(diffusion):
    axes = PlotOverlay("msd", log_x=True, log_y=True, x_range=(2, 50), y_range=(0, 3))._figure(diffusion).axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_xlim()) == ("log", "log", (2, 50))
    assert 0 < axes.get_ylim()[0] < 0.02 and axes.get_ylim()[1] == 3
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in axes.lines[1:]]
    assert any(slope == pytest.approx(6 * diffusion.attributes["MSD.D"]) for slope in slopes)
    with refused("lower end first"):
        PlotOverlay("msd", x_range=(5, 1))._figure(diffusion)


def test_the_layers_table_is_picked(diffusion):
    layer = PlotOverlay(table=(picked := DataObject.Ref(DataTable, "correlation-real-space-rdf")), log_y=True)
    (axes,) = layer._figure(diffusion).axes
    assert axes.get_yscale() == "log"
    assert_allclose(axes.lines[0].get_ydata()[-1], diffusion.tables[picked.path].y[-1])
    with refused("no table or grid 'correlation-real-space-rdf'"):
        layer._figure(DataCollection())
    layer.identifier = "all"
    assert len(layer._figure(diffusion).axes) > 5
