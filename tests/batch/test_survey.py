"""The survey: what it runs and leaves out, and that its numbers are those of the commands that it prints."""

import base64
import io
import json
import shlex
import shutil
from unittest import mock

import numpy as np
import pytest
from browser import Page, needs_browser, opened
from matplotlib.image import imread
from systems import DATA, LIQUID, RODS, SPCE, System, assert_same_folders, dump_text, fcc, gas

from ovito_plugin.batch.arguments import parse
from ovito_plugin.batch.survey import cost_model, frame_cache
from ovito_plugin.batch.survey.cost_model import CostModel
from ovito_plugin.batch.survey.frame_cache import FrameCache
from ovito_plugin.files.pipeline import open_files
from ovito_plugin.host.base import COMMANDS

pytestmark = pytest.mark.slow
SALT = DATA / "salt.dump.xz", "--types", "1=Na,2=Cl", "--unit-system", "metal", "--time-step", 1


class Survey:
    def __init__(self, folder, printed):
        self.folder, self.printed, index = folder, printed, json.loads((folder / "survey.json").read_text("utf-8"))
        self.analyses, self.warnings = index["analyses"], index["warnings"]
        self.left_out = {each["title"]: each["reason"] for each in index["left_out"]}
        self.failed = [each["title"] for each in index["left_out"] if each["failed"]]
        self.values = {
            name: json.loads((folder / own / "results.json").read_text("utf-8"))["attributes"][name]
            for own, entry in self.analyses.items()
            for name in entry["headlines"]
        }


@pytest.fixture
def survey(command, tmp_path):
    def run(*arguments, name="survey"):
        return Survey(tmp_path / name, command("survey", *arguments, "-o", tmp_path / name))

    return run


@pytest.fixture
def dump(tmp_path):
    """Writes paths, by [frame, particle, axis], wrapped into a periodic box."""

    def write(paths, sides, **columns):
        box = np.diag(np.broadcast_to(sides, 3)).astype(float)
        systems = (System(np.round(positions % box.diagonal(), 5), box, (True,) * 3) for positions in paths)
        (path := tmp_path / "run.dump").write_text(
            "".join(dump_text(s, 10 * n, **columns) for n, s in enumerate(systems))
        )
        return path

    return write


def noise(frames, count, seed=0):
    return np.random.default_rng(seed).normal(size=(frames, count, 3))


def walk(frames, step, count=108, side=6.0):
    return gas(1, count, (side,) * 3).positions + step * noise(frames, count).cumsum(axis=0)


def assert_commands_agree(found, command):
    for name, entry in found.analyses.items():
        program, *words = shlex.split(entry["command"])
        assert (program, words[-2:]) == ("ovito-correlate", ["--output", str(found.folder / name)])
        command(*words[:-1], again := found.folder.with_name("again") / name)
        assert_same_folders(found.folder / name, again, 1e-10)


def test_water(survey, command):
    """GROMACS gives 0.25 Å²/ps, and 388 hydrogen bonds. So few frames leave the errors large."""
    found = survey(*SPCE, "--temperature", 300, "--begin", 10, "--end", 20, "--frame-step", 2)
    assert set(found.analyses) >= {"pdf", "sq", "total-scattering", "spatial", "msd", "lifetime", "dielectric"}
    assert found.values["MSD.optimal.D"] == pytest.approx(0.25, rel=0.2)
    assert found.values["Lifetime.count"] == pytest.approx(388, rel=0.02)
    assert found.values["PairDistribution.first_peak.O-O"] == pytest.approx(2.75, abs=0.06)
    assert "no ions" in found.left_out["Ionic conductivity"]
    assert "no velocities" in found.left_out["Velocity correlation"]
    assert found.values["PairDistribution.coordination.O-O"] == pytest.approx(4.4, abs=0.5)
    assert "Density: 1.001 g/cm³" in found.printed.out and "Coordination number of O around O" in found.printed.out
    assert "too short" in found.left_out["Dielectric constant"] and "Dielectric.epsilon" not in found.values
    assert "Å²/ps" in found.printed.out and not found.failed
    assert_commands_agree(found, command)


def test_parts_of_molecules_are_no_ions(survey):
    found = survey(*SPCE, "--select", "Position.Z < 9", "--temperature", 300, "--last-frame", 9)
    assert "no ions" in found.left_out["Ionic conductivity"] and not found.failed
    assert "msd" in found.analyses and not any("--molecules" in each["command"] for each in found.analyses.values())


@pytest.mark.programs
@pytest.mark.parametrize(
    "arguments, analyses, values",
    [
        (
            [LIQUID, "--md-step", 0.005],
            "pdf sq spatial msd time van-hove",
            {"MSD.optimal.D": 0.0344, "TimeCorrelation.plateau": 0.0344, "System.rho": 0.8442},
        ),
        ([*SALT, "--temperature", 1200], "spatial msd conductivity total-scattering", {"System.rho": 0.031}),
        ([RODS], "nematic orientation smectic", {"Nematic.P2": 0.794}),
        ([DATA / "disks_2d.dump.gz"], "map bond-order", {"System.rho": 0.85}),
        ([DATA / "NaCl.POSCAR"], "pdf total-scattering", {"PairDistribution.coordination.Na-Cl": 6}),
    ],
    ids=["liquid", "salt", "rods", "disks", "crystal"],
)
def test_each_kind_of_system_gets_its_analyses(arguments, analyses, values, survey, command):
    found = survey(*arguments)
    assert set(found.analyses) >= set(analyses.split()) and not found.failed
    assert {name: found.values[name] for name in values} == pytest.approx(values, rel=0.06)
    assert_commands_agree(found, command)


def test_a_crystal_gets_no_diffusion_coefficient(survey, dump):
    crystal = fcc(3, 1.6)
    found = survey(dump(crystal.positions + 0.06 * noise(30, 108), 4.8))
    assert not {"msd", "van-hove", "lifetime"} & set(found.analyses)
    assert "a solid that does not diffuse" in found.left_out["Diffusion, relaxation and lifetimes"]
    assert found.values["PairDistribution.coordination"] == pytest.approx(12, abs=0.1)
    assert not found.warnings and not found.printed.err


@pytest.mark.parametrize("step", [0.01, 0.2])
def test_brownian_particles_get_one_however_short_their_way(step, survey, dump):
    found = survey(dump(walk(40, step), 6), "--time-step", 0.5)
    assert found.values["MSD.optimal.D"] == pytest.approx(step**2 / (2 * 0.5), rel=0.08)


def test_only_the_ions_that_move_get_one(survey, dump):
    types = 1 + np.arange(108) % 2
    paths = np.where(types[:, None] == 1, fcc(3, 2).positions + 0.05 * noise(40, 108, 5), walk(40, 0.2))
    found = survey(dump(paths, 6, type=types, q=3 - 2 * types))
    assert found.values["MSD.optimal.D.2"] == pytest.approx(0.02, rel=0.1) and "MSD.optimal.D.1" not in found.values
    assert "do not move further than they rattle" in found.left_out["Diffusion coefficient of type 1"]
    assert "Give --temperature" in found.left_out["Ionic conductivity"]


def test_what_a_type_is_called_decides_nothing(survey, dump):
    """The warning about the type that stays in place has its name in it."""
    types = 1 + np.arange(108) % 2
    paths = np.where(types[:, None] == 1, fcc(3, 2).positions + 0.05 * noise(40, 108, 5), walk(40, 0.2))
    found = survey(dump(paths, 6, type=types), "--types", "1=vapour,2=confined")
    assert "vapour" in "".join(found.warnings)
    assert found.values["MSD.optimal.D.confined"] == pytest.approx(0.02, rel=0.1)


def test_a_slab_gets_a_profile_and_a_property_its_correlation(survey, dump):
    positions = gas(0, 500, (7, 7, 7)).positions
    found = survey(dump([positions], (7, 21, 7), c_pe=np.cos(positions[:, 0]), i_flag=np.ones(500, int)))
    assert "--bins 1 " in found.analyses["density"]["command"]
    assert [name for name in found.analyses if name.startswith("spatial")] == ["spatial"]
    assert "--property1 c_pe" in found.analyses["spatial"]["command"]


@pytest.mark.parametrize("budget, jobs", [(1e9, []), (2e4, []), (2e4, ["--jobs", 2])])
def test_each_frame_is_read_once(budget, jobs, survey, dump, command, requests, monkeypatch):
    """The small budget sends most frames to the temporary file. A worker that read would open the input again."""
    path, reads, start = dump(walk(12, 0.2), 6, type=1 + np.arange(108) % 2), [], FrameCache.__init__
    monkeypatch.setattr(frame_cache, "_BUDGET", budget)
    monkeypatch.setattr(FrameCache, "__init__", lambda self, read: start(self, lambda n: reads.append(n) or read(n)))
    with (
        mock.patch("ovito_plugin.batch.source.open_files", side_effect=open_files) as opening,
        mock.patch.object(FrameCache, "_spilled", autospec=True, side_effect=FrameCache._spilled) as spilling,
    ):
        found = survey(path, *jobs)
    assert sorted(reads) == list(range(12)) and opening.call_count == 1 and not found.failed
    assert (spilling.call_count > 6, bool(requests)) == (budget < 1e9, bool(jobs))
    assert_commands_agree(found, command)


@pytest.mark.programs
def test_real_workers(survey):
    one, two = (survey(*SPCE, "--last-frame", 40, *jobs, name=str(len(jobs))) for jobs in ([], ["--jobs", 2]))
    assert list(one.analyses) == list(two.analyses) and not two.failed
    for name in one.analyses:
        assert_same_folders(one.folder / name, two.folder / name, 1e-10)


def test_one_failure_does_not_stop_the_others(survey, dump, monkeypatch):
    monkeypatch.setattr("ovito_plugin.analyses.pair_distribution.PairDistribution.sample", lambda *given: 1 / 0)
    found = survey(dump(walk(1, 0), 6))
    assert found.failed == ["Radial distribution function"] and "sq" in found.analyses and "pdf" not in found.analyses
    assert "Radial distribution function failed: ZeroDivisionError" in found.printed.err
    assert "It failed. ZeroDivisionError" in Page((found.folder / "report.html").read_text("utf-8")).text


def test_a_costly_analysis_takes_fewer_frames_and_says_so(survey, dump, monkeypatch):
    monkeypatch.setattr("ovito_plugin.batch.survey.dynamics._MOST_PAIRS", 500)
    monkeypatch.setitem(cost_model._COSTS, "pdf", (0.25, 0))
    found = survey(dump(walk(33, 0.01), 6), "--first-frame", 1, "--frame-step", 2)
    assert "Radial distribution function: To save time, it took 8 of the 16 frames (one in 2)." in found.printed.out
    assert "--first-frame 1 --frame-step 4" in found.analyses["pdf"]["command"]
    assert found.printed.out.count("To save time") == 1
    assert "--memory-budget" in found.left_out["Lifetime of neighbours"] and not found.failed


@pytest.mark.parametrize("frames", [range(1), range(3, 50, 2), range(10**6)])
@pytest.mark.parametrize("count", [2, 10**4, 10**7])
def test_the_frames_taken_are_among_those_asked_for_and_bounded(frames, count):
    plan = CostModel(frames, count)
    for analysis in cost_model._COSTS:
        for taken in plan.spread, plan.for_average(analysis, count, 2), plan.for_decay(analysis, count, 7):
            assert taken[0] == frames[0] and all(frame in frames for frame in (*taken[:2], taken[-1]))
            assert min(2, len(frames)) <= len(taken) <= max(20, 3e7 / count)


def test_an_empty_cell_adds_no_work(survey, dump):
    paths = walk(4, 0.01)
    assert "sq" in survey(dump(paths, 6), name="tight").analyses
    assert "fill less than 2% of the cell" in survey(dump(paths + 10, 60)).left_out["Structure factor"]


def test_an_earlier_survey_is_replaced_only_on_request_and_leaves_nothing_behind(survey, dump, command, tmp_path):
    path = dump(walk(1, 0), 6, c_pe=np.arange(108.0))
    assert "spatial" in survey(path).analyses
    (tmp_path / "survey" / "notes.txt").write_text("mine")
    assert "Add --overwrite" in command("survey", path, "-o", tmp_path / "survey", status=2).err
    found = survey(dump(walk(1, 0), 6), "--overwrite")
    assert {path.name for path in found.folder.iterdir()} == {
        *found.analyses,
        "report.html",
        "survey.json",
        "notes.txt",
    }
    assert "spatial" not in found.analyses
    assert "one analysis" in command("survey", path, "-o", found.folder / "pdf", "--overwrite", status=2).err


@pytest.mark.parametrize(
    "options, message",
    [
        ([], "Name its folder with --output"),
        (["-o", "out", "--temperature", "-3"], "--temperature cannot be"),
        (["-o", "out", "--first-frame", 900], "first"),
        (["-o", "out", "--select", "c_nothing > 0"], "c_nothing"),
    ],
)
def test_mistakes(options, message, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in command("survey", RODS, *options, status=2).err
    assert not list(tmp_path.rglob("*.json"))


def test_the_help_lists_every_command_under_a_question(capsys):
    with pytest.raises(SystemExit):
        parse(["--help"])
    groups = [group.splitlines() for group in capsys.readouterr().out.split("\n\n")]
    listed = [line.split()[0] for group in groups if group[0].endswith("?") for line in group[1:] if line[2] != " "]
    assert sorted(listed) == sorted([*COMMANDS, "rdf", "survey", "info"])


def test_the_report_leads_with_the_numbers_and_has_each_command(survey):
    found = survey(RODS)
    page = Page((found.folder / "report.html").read_text("utf-8"))
    assert page.text.index("± ") < page.text.index("Plots") < page.text.index("Left out")
    assert all(entry["command"] in page.text for entry in found.analyses.values())
    assert all(reason in page.text for reason in found.left_out.values())
    for link in page.all("a", "href"):
        assert link[1:] in page.all("section", "id") if link.startswith("#") else (found.folder / link).is_file()
    assert not found.warnings


@needs_browser
@pytest.mark.programs
@pytest.mark.drawn
def test_the_report_in_a_browser(survey, tmp_path):
    found = survey(RODS)
    page, pixels = opened(shutil.copy(found.folder / "report.html", tmp_path))
    pictures = [imread(io.BytesIO(base64.b64decode(source.partition(",")[2]))) for source in page.all("img", "src")]
    assert all((picture[..., :3].min(axis=2) < 0.9).mean() > 0.01 for picture in pictures)
    assert len(pictures) == sum(tag == "figcaption" for tag, _ in page.tags) >= 5
    assert (np.abs(pixels - 0.698).max(axis=2) < 0.01).sum() > 300  # An error band.


def test_the_partial_charges_of_one_molecule_are_no_ions(survey, dump):
    rng = np.random.default_rng(0)
    paths = 10 + fcc(2, 2.0).positions + rng.normal(0, 0.05, (12, 32, 3))
    found = survey(dump(paths, 30, mol=np.ones(32, int), q=np.tile([0.4, -0.4], 16)), "--temperature", 1)
    assert "no ions" in found.left_out["Ionic conductivity"] and not found.failed


def test_a_few_frames_of_water_give_no_diffusion_coefficient(survey):
    """Within half a picosecond, its MSD still rises much faster than later on."""
    found = survey(*SPCE, "--atoms", "name OW", "--last-frame", 10)
    assert not [name for name in found.values if name.startswith("MSD.")]


def test_a_folder_never_holds_two_inputs_unmarked(survey, dump, command, tmp_path, monkeypatch):
    from ovito_plugin.batch.survey import command as course

    def interrupt(*arguments):
        raise KeyboardInterrupt

    folder, rng = tmp_path / "survey", np.random.default_rng(0)
    (folder / "pdfs").mkdir(parents=True)
    (folder / "pdfs" / "paper.pdf").write_text("mine")
    moving = shutil.copy(
        dump(9 * rng.random((64, 3)) + rng.normal(0, 0.5, (30, 64, 3)).cumsum(axis=0), 9), tmp_path / "a"
    )
    still = dump([fcc(2, 4.0).positions], 8)
    assert "msd" in survey(moving).analyses
    for path, left in (still, {"observables"}), (moving, {"observables", "msd"}):
        with monkeypatch.context() as patch:
            patch.setitem(course._PARTS, "Radial distribution function", interrupt)
            command("survey", path, "-o", folder, "--overwrite", status=130)
        index = json.loads((folder / "survey.json").read_text())
        assert not index["complete"] and not (folder / "report.html").exists()
        assert {each.parent.name for each in folder.glob("*/results.json")} == set(index["analyses"]) >= left
    assert "msd" not in survey(still, "--overwrite").analyses and not (folder / "msd").exists()
    assert "already holds results" in command("pdf", moving, "-o", folder, status=2).err
    command("pdf", moving, "-o", folder, "--overwrite")
    assert [each.name for each in folder.iterdir() if each.is_dir() or "survey" in each.name] == ["pdfs"]
    assert "cannot be -1" in command("survey", still, "--time-step", -1, "-o", tmp_path / "other", status=2).err


def test_a_slab_that_moves_is_followed(survey, dump):
    paths = np.random.default_rng(0).random((8, 600, 3)) * [15, 15, 20] + 4 * np.arange(8)[:, None, None]
    assert "--tracker-wavenumbers 0 0 1" in survey(dump(paths, (15, 15, 60))).analyses["density"]["command"]
