"""Slips of the hand on the command line, and options that have no effect."""

import re

import numpy as np
import pytest
from ovito.io import import_file
from systems import DATA, ROOT, System, compute, dump_text, gas, printed_table
from walks import SIDE, walk

from ovito_plugin import CorrelationWarning, SpatialCorrelationFunctionModifier

PATHS = walk(0, 6, 40) % SIDE


@pytest.fixture
def run(command, saved):
    columns = {"type": np.array(["Na", "Cl"] * 20), "q": np.arange(40) % 2 - 0.5}
    columns |= {name: np.cos(n + np.arange(40)) for n, name in enumerate(["vx", "vy", "vz", "mux", "muy", "muz"])}
    path = saved(
        "a.dump",
        "".join(dump_text(System(p, SIDE * np.eye(3), (True,) * 3), t, **columns) for t, p in enumerate(PATHS)),
    )
    return lambda analysis, *options, status=0: command(analysis, path, *options, status=status)


@pytest.mark.parametrize(
    "expression, advice",
    [
        ("Position.X < 2,5", "Decimals need a point"),
        ("(Position.X < 2,5) && Charge > 0", "Decimals need a point"),
        ("ParticleType==1,2", "ParticleType == 1 || ParticleType == 2"),
        ("ParticleType==1 || 2", "2 alone is no condition"),
        ('ParticleType=="Na" || "Cl"', "alone is no condition"),
        ("3 < Position.Z < 4.7", "cannot be chained"),
        ("3 < abs(Position.Z) <= 4.7", "cannot be chained"),
        ("ParticleType==Na", 'ParticleType == "Na"'),
        ("ParticleType = 1", "write =="),
        ("Charge > 0 and Position.X < 2", "write &&"),
        ("Charge > 0 | Position.X < 2", "write ||"),
        ("name CA", "--atoms"),
        ("protein", "--atoms"),
        ("z < 5", "Did you mean 'Position.Z'"),
        ("Postion.Z < 5", "Did you mean 'Position.Z'"),
        ("Particle Type == 1", "Did you mean 'ParticleType'"),
        ("(Charge > 0", "cannot be used"),
        ("", "Give a condition"),
    ],
)
def test_a_selection_that_is_not_what_was_meant(expression, advice, run):
    (line,) = run("msd", "--select", expression, status=2).err.splitlines()
    assert advice in line


@pytest.mark.parametrize(
    "expression, rule",
    [
        ("max(Position.X, Position.Y) < 7.5e0", lambda x, y, z: np.maximum(x, y) < 7.5),
        ("(Position.X < 5) == (Position.Y < 5)", lambda x, y, z: (x < 5) == (y < 5)),
        ("Position.X < 5 ? Position.Y < 5 : Position.Z > 5", lambda x, y, z: np.where(x < 5, y < 5, z > 5)),
        ("2 < Position.X && (Position.Y < 5 || 3 > Position.Z)", lambda x, y, z: (x > 2) & ((y < 5) | (z < 3))),
        ('ParticleType == "Na" && 2 * Position.X > (5)', lambda x, y, z: (np.arange(40) % 2 == 0) & (x > 2.5)),
    ],
)
def test_a_sound_selection_passes(expression, rule, run):
    printed = run("info", "--select", expression)
    assert f"Selected: {rule(*PATHS[0].T).sum()}\n" in printed.out and not printed.err


def test_the_manuals_selections(command):
    rows = re.findall(r"(?m)^\| .* \| `(--\w+) '(.*)'` \| (\d+) \|$", (ROOT / "docs" / "batch.md").read_text("utf-8"))
    assert len(rows) > 5
    for option, text, count in rows:
        printed = command("info", DATA / "spce.tpr", DATA / "spce.xtc", option, text.replace("\\|", "|"))
        assert f"{'Selected' if option == '--select' else 'first frame'}: {count}\n" in printed.out and not printed.err


def test_a_name_that_no_particle_has(run):
    assert (
        "names 'NA', which is no ParticleType here. It has Cl, Na"
        in run("info", "--select", 'ParticleType != "NA"').err
    )


def test_a_selection_by_a_text_that_particles_have(command, saved):
    rows = [f"{1:5}SOL  {name:>5}{n:5}{n / 10:8.3f}{0:8.3f}{0:8.3f}" for n, name in enumerate(["OW", "HW1", "HW2"], 1)]
    path = saved("a.gro", "\n".join(["water", "3", *rows, "2 2 2", ""]))
    name = "AtomName" if "Atom Name" in import_file(path).compute().particles else "ParticleType"
    printed = command("info", path, "--select", f'{name} == "OW"')
    assert "Selected: 1\n" in printed.out and not printed.err


def test_decimal_commas(run):
    said = run("info", "--cell", "6,5").err
    assert "'6,5' is read as two numbers" in said and "z is ignored" in said
    assert "'6,5' is read as two numbers" in run("info", "--cell", "6,5", 7).err
    assert "z is ignored" in run("info", "--cell", 6, 5).err
    assert not run("info", "--cell", 6, 5, "--2d").err + run("info", "--cell", "6,5,7").err
    assert "Decimals need a point" in run("pdf", "--cutoff", "2,5", status=2).err


@pytest.mark.parametrize(
    "line",
    [
        "map --extent 700",
        "msd --memory-budget inf",
        "msd --max-lag-fraction nan",
        "msd --time-step 1e308",
        "pdf --bins -1",
    ],
)
def test_numbers_that_cannot_be(line, run):
    (said,) = run(*line.split(), status=2).err.splitlines()
    assert line.split()[1][2:].replace("-", "_") in said


def test_a_weight_without_the_tracker(run):
    for name in "Nonsense", "Mass":
        assert re.search(f"no particle property '{name}'.*--density-of", run("density", "--weight", name, status=2).err)
    assert "--density-of" in run("density", "--weight", "Charge").err


@pytest.mark.parametrize(
    "base, idle, cure",
    [
        ("spatial --grid-spacing 1", "--neighbor-cutoff 3", "--direct-summation"),
        ("pdf", "--depth-bins 3", "--depth-axis c"),
        ("pdf --type-property Mol", "--no-partial", None),
        ("pdf", "--molecules-by bonds", None),
        ("pdf --no-average-frames --first-frame 1", "--last-frame 3", "--average-frames"),
        ("msd --md-step 0.1", "--time-step 2", "--md-step 0"),
        ("msd", "--drift-types Na", "--remove-drift"),
        ("time", "--axis x", None),
        ("fqt --q-max 2 --direction-hkl 1 0 0", "--q-bins 3", "--direction-hkl 0 0 0"),
        ("nematic --direction-property Velocity", "--axis x", None),
        ("smectic", "--direction-property Velocity", "--weight Axis.X"),
        ("observables", "--boltzmann-constant 2", "--temperature 1 --pressure 1"),
        ("pdf", "--plot-format svg", None),
        ("pdf", "--atom-style full", None),
    ],
)
def test_an_option_without_effect_says_so(base, idle, cure, run):
    printed = run(*base.split(), *idle.split())
    assert printed.err.count("has no effect") == 1
    if "--no-partial" not in idle:
        assert (alone := run(*base.split())).out == printed.out and "has no effect" not in alone.err
    if cure:
        assert "has no effect" not in run(*base.split(), *idle.split(), *cure.split()).err


@pytest.mark.parametrize(
    "settings, name", [({"neighbor_bins": 9}, "neighbor_bins"), ({"first_frame": -1}, "first_frame")]
)
def test_and_so_does_a_trait_in_a_script(settings, name):
    with pytest.warns(CorrelationWarning, match=f"{name} has no effect, because .* is off"):
        compute(gas(0, 50, (8, 8, 8)).data(), SpatialCorrelationFunctionModifier(grid_spacing=0.3, **settings))


def test_names_of_types_stay_distinct_and_plain(run):
    printed, plain = run("msd", "--types", "Na=Total,Cl=Error").out, run("msd").out
    assert '# Time\tTotal\t"type Total"\t"type Error"\n' in printed
    assert np.array_equal(printed_table(printed, "msd"), printed_table(plain, "msd"))
    assert re.findall(r"MSD\.D = .*", printed) == re.findall(r"MSD\.D = .*", plain)


def test_no_name_becomes_a_formula(command, saved):
    rows = "".join(
        f"{x},{y},{kind}\n" for (x, y, _), kind in zip(PATHS[0], ["=SUM(A1)", "@a", "+a", "-a"] * 10, strict=True)
    )
    header = command("pdf", saved("a.csv", f"x,y,type\n{rows}")).out.split("# pair-distribution\n")[1].split("\n")[0]
    assert "'=SUM(A1)-@a" in header and not re.search(r'\t"?[=@+-]', header)
