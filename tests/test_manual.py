"""Every example and every command in the manual runs, and the manual covers what exists."""

import re
import runpy
import shlex
import sys

import pytest
from systems import ROOT

import ovito_plugin
from ovito_plugin.host.base import COMMANDS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {
    "alloy_order": "alpha.Co-Cr = -0.1",
    "diffusion": "Einstein:   D = 0.034",
    "glass_stress": "Pressure: S = 1.",
    "grains": "20 grains  ",
    "hexatic": "g6(1.12) = 0.",
    "liquid": "Wrote 22 tables",
    "liquid_crystal": "Smectic.hkl = 1.0.-6",
    "liquid_shell": "First peak: 1.08",
    "points_2d": "4.75  1.00",
    "rock_salt": "Na-Cl: 6 neighbours",
    "scattering": "xray: S(111) = 0.07",
    "shear_transformation": "r = 11.7: twofold 0.00",
    "surface_and_layers": "in a layer at r = 1.0",
}


def blocks(language):
    """The commands of the series need LAMMPS, and have a test of their own."""
    pages = [page for page in PAGES if (language, page.name) != ("sh", "series.md")]
    return [block for page in pages for block in re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)]


COMMAND_LINES = list(dict.fromkeys(re.findall(r"ovito-correlate (.*)", "".join(blocks("sh")).replace("\\\n", ""))))


@pytest.fixture(autouse=True)
def in_a_checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path))
    assert PRINTS[path.stem] in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMAND_LINES, ids=lambda line: line.split()[0])
def test_commands(line, command, tmp_path):
    """The slowest are made smaller here. CI runs the README's as it stands."""
    smaller = ["--last-frame", 9] * (line == COMMAND_LINES[0]) + ["--q-max", 4] * line.startswith("fqt")
    smaller += ["--frame-step", 4] * line.startswith("survey")
    assert not command(*shlex.split(line), *smaller).err
    assert line.startswith("info") or list(tmp_path.glob("results*/**/*.png"))


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: "snippet")
def test_snippets(code):
    names = {}
    exec(code, names)
    assert len(names) > 1


@pytest.mark.slow
def test_the_tutorial_gives_what_it_shows(command, tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8").replace("\\\n", "")
    printed = command(*shlex.split(re.findall("ovito-correlate (spatial .*)", text)[0])).out
    shown, code = (re.findall(f"```{language}\n(.*?)```", text, re.S)[0] for language in ("text", "python"))
    assert set(shown.splitlines()) <= set(printed.splitlines())
    exec(code, names := {})
    assert f"{names['xi'].value:.2f} ± {names['xi'].error:.2f} σ" in shown
    assert (tmp_path / "correlation-length.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_analysis_has_a_page_and_a_place_in_the_reference(name):
    (text,) = (text for page in PAGES if f"(reference.md#{name})" in (text := page.read_text("utf-8")))
    opening = text.partition("\n## ")[0]
    question, command, picture, formula = r"# .*\n\n.*\?\n\n", "```sh\novito-correlate ", r"\n!\[", r"\n\n    \S"
    assert re.match(f"{question}{command}(?s:.*){picture}(?s:.*){formula}", opening)
    assert re.search(r"## Literature\n\n- .*\d{4}\)", text)
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert f"## {name}\n\n::: ovito_plugin.{COMMANDS[name].__name__}\n" in reference


def test_the_references_have_every_public_name():
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("reference.md", "api.md"))
    assert sorted(re.findall(r"::: ovito_plugin\.(\w+)", text)) == sorted(ovito_plugin.__all__)


def test_the_citation_has_the_version():
    (version,) = re.findall('(?m)^version = "(.*)"', (ROOT / "pyproject.toml").read_text("utf-8"))
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_architecture_names_what_exists():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    source = {path.as_posix(): path.read_text("utf-8") for path in (ROOT / "ovito_plugin").rglob("*.py")}
    files = [name for name in re.findall(r"`([\w/]+\.py)`", text) if not (ROOT / name).exists()]
    assert [name for name in files if not any(path.endswith(f"/{name}") for path in source)] == []
    words = set(re.findall(r"\w+", "".join(source.values())))
    assert [name for name in re.findall(r"`([A-Z_]\w+)[`.]", text) if name not in words] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
