"""report.html, the terminal's summary, and the options for plots."""

import base64
import json
import re
import shlex
import shutil
from urllib.parse import unquote

import numpy as np
import pytest
from browser import Page, needs_browser, opened
from systems import DATA, LIQUID, assert_same_folders, gas

from ovito_plugin.core.errors import did_you_mean
from ovito_plugin.output.formatting import with_error

MARKUP = "<img src=x onerror=alert(1)>&amp;$x$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Of a file whose name and type are markup, and which has no cell."""
    from ovito_plugin.batch.command import main

    root = tmp_path_factory.mktemp("report")
    frames = ["".join(f"A {x} {y} {z}\n" for x, y, z in gas(seed, 200, (9, 9, 9)).positions) for seed in range(3)]
    (path := root / "a & 'b' #1.xyz").write_text("".join(f"200\n\n{frame}" for frame in frames))
    options = ["--types", "A=<i>A</i>", "--length-unit", MARKUP, "--cutoff", "3", "--cell", "9", "--bins", "10"]
    assert main(["pdf", str(path), *options, "-o", str(root / "out")]) == 0
    return root / "out"


def assert_complete(page, folder):
    record = json.loads((folder / "results.json").read_text())
    assert not {tag for tag, _ in page.tags} & {"script", "i", "link", "iframe"}
    for text in "PairDistribution.coordination.<i>A</i>-<i>A</i>", "a & 'b' #1.xyz", MARKUP, "taken as periodic":
        assert text in page.text
    assert record["command"] in page.text
    assert {unquote(link) for link in page.all("a", "href")} == {path.name for path in folder.iterdir()} - {
        "report.html"
    }
    pictures = [base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.all("img", "src")]
    assert sorted(pictures) == sorted(path.read_bytes() for path in folder.glob("*.png"))


def test_the_report_is_whole_and_its_command_repeats_the_run(folder, command, tmp_path):
    assert_complete(Page((folder / "report.html").read_text("utf-8")), folder)
    _, *words = shlex.split(json.loads((folder / "results.json").read_text())["command"])
    (tmp_path / "results.json").write_text("{}")
    command(*words[:-1], tmp_path)
    assert_same_folders(tmp_path, folder)


@needs_browser
@pytest.mark.programs
def test_the_report_in_a_browser(folder, tmp_path):
    page, pixels = opened(shutil.copy(folder / "report.html", tmp_path))  # Away from the pictures' files.
    assert_complete(page, folder)
    for color in (1, 0.96, 0.863), (0.698,) * 3:  # The warning's background, and a plot's error band.
        assert (np.abs(pixels - color).max(axis=2) < 0.01).sum() > 3000


@pytest.mark.parametrize("ending, start", [("svg", b"<?xml"), ("pdf", b"%PDF")])
@pytest.mark.drawn
def test_other_formats_of_plots(ending, start, command, tmp_path):
    command("density", LIQUID, "--last-frame", 0, "--bins", 5, 1, 1, "--plot-format", ending, "-o", tmp_path)
    names = {"report.html", "results.json", "density-histogram.txt", f"density-histogram.{ending}"}
    assert {path.name for path in tmp_path.iterdir()} == names
    assert (tmp_path / f"density-histogram.{ending}").read_bytes().startswith(start)
    assert (
        Page((tmp_path / "report.html").read_text("utf-8"))
        .all("img", "src")[0]
        .startswith("data:image/png;base64,iVBOR")
    )


@pytest.mark.parametrize(
    "name, options, labels",
    [
        ("topology/traj.xtc", ["--time-step", 0.5], ("Time (ps)", "MSD (Å²)")),
        ("topology/traj.xtc", [], ("Time (frames)", "MSD (Å²)")),
        ("lammps/run.dump", ["--time-step", 0.5], ("Time", "MSD")),
        ("topology/traj.xtc", ["--length-unit", "σ", "--time-unit", "τ"], ("Time (τ)", "MSD (σ²)")),
    ],
)
def test_units_in_labels(name, options, labels, cases, command, tmp_path, monkeypatch):
    found = []

    def note(output, path, file_format, units):
        found.append((units.label(output.x_label), units.label(output.y_label)))
        path.touch()

    monkeypatch.setattr("ovito_plugin.output.plots.plot", note)
    command("msd", cases / name, *options, "-o", tmp_path)
    assert found[0] == labels


@pytest.mark.parametrize(
    "value, error, text",
    [
        (0.034391, 0.000664, "0.03439 +- 0.00066"),
        (1234.5, 99.6, "1230 +- 100"),
        (-0.0001, 0.21, "0.00 +- 0.21"),
        (2.3456e-9, 1.2e-11, "2.346e-09 +- 1.2e-11"),
        (0.8442, 2.4e-16, "0.8442"),
        (1.0, 0.0, "1"),
        (1.5, np.nan, "1.5"),
        (np.nan, np.nan, "nan"),
        ((0.123, 0.0), (0.02, 0.0), "0.123 0 +- 0.020 0"),
        ("1.0.-6", None, "1.0.-6"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert with_error(value, error) == text


def test_the_terminal_shows_what_matters(command, tmp_path, monkeypatch):
    plain = command("spatial", LIQUID, "--last-frame", 3, "-o", tmp_path / "plain").out
    assert plain.splitlines() == [
        f"Tables and plots are in '{tmp_path / 'plain'}'. Open '{tmp_path / 'plain' / 'report.html'}' to see them."
    ]
    energy = "spatial", LIQUID, "--last-frame", 3, "--property1", "c_pe", "--overwrite", "-o", tmp_path
    assert re.search(r"(?m)^CorrelationFunction.mean1 = -5\.6\d{2,3} \+- 0\.0\d{2,3}$", command(*energy).out)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = command(*energy).out.splitlines()
    assert [line.split(":")[0] for line in lines[:3]] == ["Mean of c_pe", "Mean square of c_pe", "Correlation length"]
    assert len(lines) == 8 and all(": none (" in line for line in lines[2:-1])
    assert re.fullmatch(r".*: -5\.6\d{2,3} ± 0\.0\d{2,3} \[c_pe\]", lines[0])
    assert "±" not in command("observables", DATA / "disks_2d.dump.gz").out.splitlines()[0]


@pytest.mark.parametrize(
    "typed, meant",
    [("--molecules", ""), ("--temperature", ""), ("--sheduler", "--scheduler"), ("--cutoff", "--neighbor-cutoff")],
)
def test_a_suggestion_must_be_close(typed, meant):
    known = ["--scheduler", "--neighbor-cutoff", "--select", "--resume", "--overwrite"]
    assert did_you_mean(typed, known) == f"Did you mean '{meant}'? " * bool(meant)
