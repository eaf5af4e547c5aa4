"""The command: options, files written, and mistakes."""

import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import LIQUID, System, assert_same_folders, column, compute, dump_text, gas, printed_table, x_of

from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core.bins import Bins
from ovito_plugin.core.results import Table
from ovito_plugin.host.base import COMMANDS
from ovito_plugin.output import plots

SHORT = ("spatial", LIQUID, "--last-frame", 3)


@pytest.mark.drawn
def test_the_folder_holds_what_the_modifier_gives(command, tmp_path):
    printed = command(
        *SHORT, "--property1", "c_pe", "--direct-summation", "--grid-spacing", 0.5, "--no-apply-window", "-o", tmp_path
    )
    settings = {
        "property1": "c_pe",
        "direct_summation": True,
        "grid_spacing": 0.5,
        "apply_window": False,
        "last_frame": 3,
    }
    expected = compute(LIQUID, Spatial(average_frames=True, **settings))
    for name in expected.tables:
        columns = [x_of(expected, name), column(expected, name), column(expected, name, name="Error")]
        assert_allclose(np.loadtxt(tmp_path / f"{name}.txt"), np.column_stack(columns), rtol=1e-13)
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    header = (tmp_path / "correlation-overview.txt").read_text().splitlines()[0]
    assert header == '# "Distance r"\tFFT\tDirect\tError(FFT)\tError(Direct)'
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["format_version"] == 1
    assert settings.items() <= record["settings"].items()
    assert {"ovito", "ovito-correlation", "numpy"} <= record["versions"].keys()
    assert record["attributes"] == {
        k: None if np.isnan(v) else v for k, v in expected.attributes.items() if k.startswith("Correlation")
    }
    assert {path.name for path in tmp_path.iterdir()} == {*record["files"], "results.json"}
    assert "CorrelationFunction.mean1 = -5.6" in printed.out
    assert not printed.err


@pytest.mark.parametrize("name", COMMANDS)
def test_every_trait_is_an_option_with_its_description(name, command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    with pytest.raises(SystemExit):
        command(name, "--help")
    text = capsys.readouterr().out
    for trait in COMMANDS[name].class_visible_traits():
        assert f"--{trait.replace('_', '-')}" in text
        assert COMMANDS[name].class_traits()[trait].desc in text


def test_earlier_results_are_replaced_only_on_request_and_whole(command, tmp_path, monkeypatch):
    command(*SHORT, "--direct-summation", "-o", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert "--overwrite" in command(*SHORT, "-o", tmp_path, status=2).err

    def full_disk(*arguments):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(plots, "plot", full_disk)
        assert "No space" in command(*SHORT, "--property1", "c_pe", "-o", tmp_path, "--overwrite", status=1).err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name != "checkpoint.npz"} == before
    command(*SHORT, "-o", tmp_path, "--overwrite")
    assert not (tmp_path / "correlation-neighbor.txt").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_file_of_the_users_is_not_replaced(command, tmp_path):
    (tmp_path / "correlation-real-space.txt").write_text("mine")
    assert "already exists" in command(*SHORT, "-o", tmp_path, status=2).err
    assert (tmp_path / "correlation-real-space.txt").read_text() == "mine"


def test_wildcards_lists_and_gzip(command, tmp_path):
    texts = [dump_text(gas(n, 50, (7 + n / 9,) * 3), n) for n in range(6)]
    (tmp_path / "all.dump").write_text("".join(texts))
    parts = {2: texts[:1], 10: texts[1:4], 11: texts[4:]}
    for number, part in parts.items():
        (tmp_path / f"part {number}.dump.gz").write_bytes(gzip.compress("".join(part).encode()))
    options = ("--grid-spacing", 1)
    expected = command("spatial", tmp_path / "all.dump", *options).out
    assert command("spatial", tmp_path / "part*.gz", *options).out == expected
    assert command("spatial", *(tmp_path / f"part {n}.dump.gz" for n in parts), *options).out == expected


@pytest.mark.parametrize(
    "options, lengths, pbc",
    [
        (["--cell", 9, 10, 11], (9, 10, 11), (True,) * 3),
        (["--cell", "9,0,0,0,10,0,0,0,11", "--pbc", "xz"], (9, 10, 11), (True, False, True)),
        (["--pbc", 0, 1, 1], (8, 8, 8), (False, True, True)),
        (["--pbc", "none"], (8, 8, 8), (False,) * 3),
        (["--2d"], (8, 8), (True, True)),
        (["--cell", 9, 10, "--pbc", "x"], (9, 10), (True, False)),
    ],
)
@pytest.mark.filterwarnings("ignore:Most of the cell is empty")
def test_cell_options_and_selection(options, lengths, pbc, command, tmp_path):
    system = gas(0, 200, (8, 8, 8))
    (tmp_path / "a.dump").write_text(dump_text(system))
    printed = command("spatial", tmp_path / "a.dump", "--direct-summation", "--select", "Position.Y < 5", *options)
    kept = System(system.positions[system.positions[:, 1] < 5, : len(pbc)], np.diag(lengths), pbc)
    expected = compute(kept.data(), Spatial(direct_summation=True)).tables["correlation-neighbor"].xy()
    assert_allclose(printed_table(printed.out, "correlation-neighbor"), expected, rtol=1e-12)


def test_a_cell_for_a_file_without_one_is_periodic_and_says_so(command, tmp_path):
    (tmp_path / "a.xyz").write_text("2\n\nA 0 0 0\nA 1 2 3\n")
    printed = command("info", tmp_path / "a.xyz", "--cell", 7)
    assert "taken as periodic" in printed.err
    assert printed.out.count("(periodic)") == 3


def test_info(command):
    text = command("info", LIQUID).out
    for part in "Frames: 201", "864", "10.077577", "periodic", "1: 864", "Velocity (X, Y, Z)", "c_pe":
        assert part in text


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["spatial", "nowhere.dump"], "no file 'nowhere.dump'"),
        (["spatial", "."], "is a folder"),
        (["spatial", __file__], "format"),
        (["spacial", LIQUID], "invalid choice"),
        ([*SHORT, "--neighbour-cutoff", 3], "Did you mean '--neighbor-cutoff'"),
        ([*SHORT, "--property1", "pe"], "Did you mean 'c_pe'"),
        ([*SHORT, "--grid-spacing", -1], "--grid-spacing cannot be -1"),
        ([*SHORT, "--neighbor-bins", "many"], "invalid int"),
        ([*SHORT, "--first-frame", 999], "has 201 frame"),
        ([*SHORT, "--select", "Nonsense > 1"], "Nonsense"),
        ([*SHORT, "--select", "0"], "No particles are selected"),
        ([*SHORT, "--cell", 1, 2, 3, 4, 5], "5 numbers"),
        ([*SHORT, "--cell", 1, 0, 3], "flat"),
        ([*SHORT, "--pbc", "sometimes"], "--pbc cannot be"),
        ([*SHORT, "--jobs", 0], "--jobs cannot be"),
        ([*SHORT, "--resume"], "needs the --output"),
        ([*SHORT, "-o", __file__], "not a folder"),
    ],
)
def test_a_mistake_gives_one_line(arguments, message, capsys):
    from ovito_plugin.batch.command import main

    assert main([str(argument) for argument in arguments]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("ovito-correlate: error: ")
    assert message in line


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.programs
def test_as_a_module_with_a_progress_bar_on_a_terminal(command, tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    arguments = [sys.executable, "-m", "ovito_plugin", *map(str, SHORT), "-o", tmp_path / "module"]
    subprocess.run(arguments, stderr=terminal, check=True)
    assert b"0/4" in os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    command(*SHORT, "-o", tmp_path / "function")
    assert_same_folders(tmp_path / "module", tmp_path / "function")


def test_plots_have_labels_and_bands_and_leave_out_empty_bins():
    table = Table("t", "Title", "r", Bins(0, 4, 4), "g", np.array([0, 1, np.nan, 2.0]), filled=np.arange(4) > 0)
    table.error = np.full(4, 0.5)
    (axes,) = plots.figure_of(table).axes
    assert (axes.figure.get_suptitle(), axes.get_xlabel(), axes.get_ylabel()) == ("Title", "r", "g")
    assert_allclose(axes.lines[0].get_xydata(), [[1.5, 1], [3.5, 2]])
    assert_allclose(axes.collections[0].get_paths()[0].get_extents().intervaly, [0.5, 2.5])


def test_a_plot_of_very_many_curves_shows_the_first_and_says_so():
    names = tuple(map(str, range(10_000)))
    (axes,) = plots.figure_of(Table("t", "", "r", Bins(0, 4, 4), "g", np.ones((4, 10_000)), names)).axes
    assert (len(axes.lines), axes.get_title()) == (21, "The first 21 of 10,000 curves")
