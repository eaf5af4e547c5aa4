"""Every result knows its dimension, and says its unit and its time."""

import json
import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.io import import_file
from scipy import constants
from systems import (
    DATA,
    LIQUID,
    ONLY_3D,
    WATER,
    column,
    compute,
    dump_text,
    elements_for,
    gas,
    printed_value,
    quaternions,
    random_system,
    refused,
    trajectory,
)
from walks import short, walk

from ovito_plugin import (
    CorrelationWarning,
    IonicConductivityModifier,
    NematicOrderModifier,
    PairDistributionModifier,
    TimeCorrelationModifier,
    load,
    plot,
    summary,
)
from ovito_plugin import MeanSquareDisplacementModifier as Msd
from ovito_plugin.core import dimensions as d
from ovito_plugin.core.dimensions import Quantity
from ovito_plugin.core.results import Grid, Map, Table
from ovito_plugin.core.tasks import run
from ovito_plugin.core.units import systems
from ovito_plugin.host.base import COMMANDS, driver_of
from ovito_plugin.host.driving.driver import Run
from ovito_plugin.host.plotting import plot_or_values

SPCE = [DATA / "spce.tpr", DATA / "spce.xtc"]
SCALES = {"length": 2.0, "time": 3.0, "velocity": 5.0, "charge": 7.0, "energy": 11.0, "kT": 13.0}
quiet = pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")


def variants(length, time, charge, kt):
    """Settings that between them give every output. An analysis that is not listed runs with its defaults."""
    grid, clock = {"grid_spacing": 0.7 * length}, {"time_step": 0.5 * time}
    pairs = {"direct_summation": True, "neighbor_cutoff": 4 * length, **grid}
    return {
        "spatial": [
            pairs,
            {"property1": "Charge", "property2": "Potential Energy", **pairs},
            {"property1": "Position", "normalize_by_covariance": True, "subtract_mean": True, **pairs},
            {"property1": "Velocity", "normalize_reciprocal": True, "correlation_type": "difference", **grid},
        ],
        "map": [{"property1": "Velocity", **grid}, {"property1": "Charge", "normalize_by_covariance": True, **grid}],
        "pdf": [{"cutoff": 4 * length, "depth_axis": "b"}, {"cutoff": 4 * length, "layers_hkl": (2, 1, 0)}],
        "sq": [{"q_max": 6 / length}],
        "total-scattering": [{"cutoff": 3 * length, "q_max": 2.2 / length, "weighting": "neutron"}],
        "orientation": [{"cutoff": 4 * length, "bins": 8, "axis": "x", "function": f} for f in ("p2", "axes_angle")],
        "nematic": [{"axis": "x"}],
        "smectic": [{}, {"weight": "Charge"}],
        "density": [{"tracker_wavenumbers": (1, 0, 0), "bins": (4, 4, 1)}, {"bins": (5, 1, 1)}],
        "msd": [clock],
        "time": [clock, {"normalize": True, "property2": "Position", **clock}, {"legendre": 2, **clock}],
        "van-hove": [
            {"r_max": 3 * length, "overlap_distance": 0.3 * length, "distinct": True, "lag_count": 5, **clock}
        ],
        "fqt": [{"q_max": 4 / length, "currents": True, **clock}],
        "conductivity": [{"temperature": kt, **clock}],
        "lifetime": [{"cutoff": length, **clock}],
        "dielectric": [{"temperature": charge**2 / length, "units": "reduced"}],
    }


@cache
def results_of(name, dim, is_scaled):
    length, time, velocity, charge, energy, kt = SCALES.values() if is_scaled else (1.0,) * 6
    system, rng = random_system(0, 80, (True,) * dim), np.random.default_rng(0)
    paths = system.positions + np.cumsum(rng.normal(0, 0.1, (40, 80, dim)), axis=0)
    properties = {
        "Orientation": [quaternions(0, 80)] * 40,
        "Velocity": velocity * paths,
        "Charge": charge * (-1.0) ** np.arange(80),
        "Potential_Energy": energy * rng.random(80),
        "Radius": np.full(80, length / 2),
        "Particle_Type": 1 + np.arange(80) % 2,
        "Molecule_Identifier": 1 + np.arange(80) // 2,
        **elements_for(name, 80),
    }
    frames, found = trajectory(length * paths, length * system.vectors, **properties), []
    for settings in variants(length, time, charge, kt).get(name, [{}]):
        is_framewise = hasattr(COMMANDS[name](), "average_frames")
        driver = driver_of(COMMANDS[name](**settings, **({"average_frames": True} if is_framewise else {})))
        measuring = driver.measure(frames.__getitem__, range(2 if is_framewise else 40), Run(time_series=True))
        found.append(driver.present(run(measuring)))
    return found


def numbers_of(results):
    """Each with the name that should say what it is."""
    yield from ((name, value) for name, value in results.attributes.items())
    for output in results.outputs:
        if isinstance(output, Map):
            yield output.symbol, output.voxels.steps
        elif isinstance(output, Grid):
            yield from zip(output.labels, (bins.centers for bins in output.bins), strict=True)
        else:
            yield output.x_label, output.x_values
        if isinstance(output, Map) or (isinstance(output, Table) and output.unlike):
            yield from zip(output.components, np.moveaxis(output.y, -1, 0), strict=True)
        else:
            yield output.y_label, output.y


@pytest.mark.parametrize("name", COMMANDS)
def test_every_output_has_a_dimension_and_a_title(name):
    for results in results_of(name, 3, False):
        names = [name for name, _ in numbers_of(results)]
        assert names and [name for name in names if not isinstance(name, Quantity)] == []
        assert [name for name in results.attributes if name.words == name] == []


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", COMMANDS)
def test_each_dimension_says_how_its_number_scales(name, dim):
    dim = 3 if name in ONLY_3D else dim
    for plain, scaled in zip(results_of(name, dim, False), results_of(name, dim, True), strict=True):
        for (quantity, before), (_, after) in zip(numbers_of(plain), numbers_of(scaled), strict=True):
            if not isinstance(before, str):
                factor = np.prod([SCALES.get(base, 1) ** power for base, power in quantity.dimension.powers])
                size = np.abs(np.nan_to_num(before)).max()
                assert_allclose(np.array(after) / factor, before, rtol=1e-4, atol=1e-5 * size, err_msg=quantity)


@pytest.mark.parametrize(
    "system, dimension, text, si",
    [
        ("metal", d.LENGTH**2 / d.TIME, "Å²/ps", 1e-8),
        ("real", d.VELOCITY**2 * d.TIME, "Å²/fs", 1e-5),
        ("real", d.ENERGY**2, "kcal²/mol²", (1000 * constants.calorie / constants.N_A) ** 2),
        ("real", d.FORCE, "kcal/(mol Å)", 1000 * constants.calorie / constants.N_A / 1e-10),
        ("metal", d.CHARGE * d.LENGTH, "e Å", constants.e * 1e-10),
        ("nano", d.ENERGY, "zJ", 1e-21 * 1e-18 / 1e-18),
        ("micro", d.ENERGY, "fJ", 1e-15 * 1e-12 / 1e-12),
        ("electron", d.LENGTH**-1, "1/bohr", 1 / constants.value("Bohr radius")),
        ("cgs", d.MASS / d.LENGTH**3, "g/cm³", 1000),
        ("ase", d.MASS * d.VELOCITY**2, "u Å²/(10.1805 fs)²", constants.e),
        ("lj", d.RADIAN / d.TIME, "rad/τ", None),
        ("unknown", d.LENGTH**2 / d.TIME, "length²/time", None),
        ("si", d.ONE, "", 1),
    ],
)
def test_units_in_words_and_in_si(system, dimension, text, si):
    units = systems()[system]
    assert (units.text(dimension), units.to_si(dimension)) == (text, si and pytest.approx(si, rel=1e-7, abs=0))


def test_the_terminal_the_record_and_the_report(command, tmp_path):
    printed = command(
        "msd", *SPCE, "--auto", "--select", 'AtomName != "HW2"', "--begin", 0, "--end", 40, "-o", tmp_path
    )
    sentence = "0.253 ± 0.024 Å²/ps (2.53e-9 m²/s)"
    assert f"Diffusion coefficient of O: {sentence}\n" in printed.out
    assert not printed.err
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["units"].keys() == record["si"].keys() == record["attributes"].keys()
    assert (record["units"]["MSD.D.O"], record["settings"]["time_step"]) == ("Å²/ps", 0.1)
    assert record["si"]["MSD.D.O.Error"] == pytest.approx(1e-8 * record["attributes"]["MSD.D.O.Error"], abs=0)
    assert record["columns"]["msd"]["MSD"] == {"title": "Mean squared displacement", "unit": "Å²"}
    page = (tmp_path / "report.html").read_text("utf-8")
    opening = re.search('class="opening">(.*?)<', page)[1]
    assert re.match(r"The mean squared .* 432 of 648 particles \(216 H, 216 O\).* 401 frames .*t = 0 to 40 ps", opening)
    assert sentence in page


def oxygens(*modifiers):
    pipeline = load(SPCE, atoms="name OW")
    for modifier in modifiers:
        pipeline.modifiers.append(modifier)
    return pipeline.compute()


@pytest.mark.slow
def test_summary_and_plots_in_a_script():
    with pytest.warns(CorrelationWarning, match="0.1 ps apart, but time_step is 1"):
        data = oxygens(Msd(time_step=0), Msd(), Msd(md_step=0.002), PairDistributionModifier(cutoff=0, bins=0))
    table = summary(data)
    assert list(table.columns) == ["title", "value", "error", "unit", "si", "si_unit", "reliable", "reason"]
    rows = table.loc[["MSD.D", "MSD.D.2", "MSD.D.3"]]
    assert rows.unit.tolist() == ["Å²/ps", "Å²/frame", "Å²/ps"]
    assert_allclose([rows.value, 1e9 * rows.si], [[0.2528, 0.02528, 0.2528], [2.528] * 3], rtol=2e-4)
    assert table.loc["PairDistribution.first_peak", "si"] == pytest.approx(2.75e-10, rel=0.02, abs=0)
    assert (data.attributes["Chosen.time_step"], data.attributes["Chosen.cutoff"]) == (0.1, pytest.approx(9.3103))
    figure = plot(data, "msd")
    assert [plot(data, name).axes[0].get_xlabel() for name in ("msd", "msd.2")] == ["Time (ps)", "Time (frames)"]
    assert figure.get_supxlabel() == "Diffusion coefficient: 0.253 ± 0.024 Å²/ps (2.53e-9 m²/s)"


def test_a_vector_comes_component_by_component():
    data = compute(gas(0, 9, (5, 5, 5)).data(Axis=[[0, 3.0, 4]] * 9), NematicOrderModifier())
    assert_allclose(summary(data).value[[f"Nematic.Director.{axis}" for axis in "XYZ"]], [0, 0.6, 0.8], atol=1e-12)
    assert "Director, y: 0.6\n" in plot_or_values(data, "").texts[0].get_text()


@short
def test_ovitos_own_readers_give_units_too():
    """As in the desktop program."""
    for path, step in (SPCE[1], 0.1), (WATER[1], 0.2):
        data = compute(path, Msd(time_step=0, last_frame=10))
        assert (data.attributes["Chosen.time_step"], summary(data).unit["MSD.D"]) == (step, "Å²/ps")


@quiet
def test_spectra_have_axes_in_terahertz_and_per_centimeter():
    for system, expected in ("real", [1000, 1e13 / constants.c]), ("lj", []):
        pipeline = load(LIQUID, unit_system=system)
        pipeline.modifiers.append(TimeCorrelationModifier(md_step=0.5, last_frame=20))
        figure = plot(pipeline.compute(), "power-spectrum")
        figure.draw_without_rendering()
        axes = figure.axes[0]
        assert [other.get_xlim()[1] / axes.get_xlim()[1] for other in axes.child_axes] == pytest.approx(expected)


def dump(path, header=lambda t: "", frames=24):
    system = gas(0, 200, (10, 10, 10))
    path.write_text(
        "".join(header(t) + dump_text(system.moved_to(p), 100 * t) for t, p in enumerate(walk(frames=frames)))
    )
    return path


@short
@pytest.mark.parametrize(
    "options, unit, si, warning",
    [
        ("", "length²/frame", None, None),
        ("--auto", "length²/frame", None, None),
        ("--unit-system metal", "Å²/frame", None, None),
        ("--unit-system metal --md-step 0.002", "Å²/ps", 1e-20 / 2e-13, None),
        ("--unit-system metal --md-step 0.002 --frame-step 2", "Å²/ps", 1e-20 / 2e-13, None),
        ("--unit-system real --time-step 200", "Å²/fs", 1e-20 / 2e-13, None),
        ("--unit-system metal --time-step 200 --time-unit fs", "Å²/fs", 1e-20 / 2e-13, None),
        ("--length-unit nm --time-unit ns --time-step 2", "nm²/ns", 1e-18 / 2e-9, None),
        ("--unit-system metal --time-step 0.002", "Å²/ps", 1e-20 / 2e-15, "give it as md_step"),
        ("--unit-system lj --md-step 0.005", "σ²/τ", None, None),
    ],
)
def test_a_file_that_counts_steps(options, unit, si, warning, command, tmp_path):
    """The walk has D = 0.045 per frame."""
    printed = command("msd", dump(tmp_path / "a.dump"), *options.split(), "-o", tmp_path / "out")
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert (record["units"]["MSD.D"], record["si"].get("MSD.D")) == (unit, si and pytest.approx(0.045 * si, 0.1, 0))
    assert ("md_step" in printed.err) == bool(warning)


@pytest.mark.parametrize(
    "options, unit, warning",
    [
        ("--auto", "Å²/fs", None),
        ("--time-step 200", "Å²/fs", None),
        ("--time-step 0.2 --time-unit ps", "Å²/ps", None),
        ("--time-step 0 --time-unit ps", "Å²/ps", None),
        ("", "Å²/frame", "200 fs apart, but time_step is 1"),
        ("--auto --unit-system metal", "Å²/fs", "'metal' is ignored"),
        ("--time-step 2", None, "200 fs apart, but time_step is 2, which is one step of the integrator"),
        ("--md-step 1", None, "200 fs apart, but md_step makes it 100"),
        ("--auto --length-unit nm", None, "labelled 'nm', but they come out in Å"),
    ],
)
def test_a_file_with_times_and_units(options, unit, warning, command, tmp_path):
    path = dump(tmp_path / "a.dump", lambda t: "ITEM: UNITS\nreal\n" * (t == 0) + f"ITEM: TIME\n{200 * t}\n")
    said = command("msd", path, *options.split(), "-o", tmp_path / "out").err.splitlines()
    assert [warning in line for line in said if "The motion" not in line] == [True] * bool(warning)
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert unit is None or (record["units"]["MSD.D"], record["si"]["MSD.D"]) == (unit, pytest.approx(2.25e-9, 0.1, 0))


@quiet
def test_the_units_of_a_table(saved):
    rows = "".join(f"{t / 4},{n},{x},{y}\n" for t, p in enumerate(walk(frames=16, dim=2)) for n, (x, y) in enumerate(p))
    pipeline = load(saved("a.csv", f"t [s],id,x [µm],y [µm]\n{rows}"))
    pipeline.modifiers.append(Msd(time_step=0))
    row = summary(pipeline.compute()).loc["MSD.D"]
    assert (row.unit, row.si) == ("µm²/s", pytest.approx(0.18e-12, 0.2, 0))


def test_clocks_that_a_file_lacks(command, tmp_path, saved):
    with refused("has no times. Its frames are 100 steps apart: set md_step"):
        compute(dump(tmp_path / "a.dump"), Msd(time_step=0))
    with refused("does not count its steps"):
        compute(trajectory(walk(frames=4)), Msd(md_step=1))
    with refused("unit_system cannot be 'metall'. Did you mean 'metal'"):
        load(LIQUID, unit_system="metall")
    for options, message in (
        (["--begin", 1], "the file has none"),
        (["--begin", 90, "--md-step", 0.01], "from 0 to 23"),
        (["--end", 1, "--last-frame", 2], "not both"),
    ):
        assert message in command("pdf", tmp_path / "a.dump", *options, status=2).err


@pytest.mark.parametrize(
    "files, options, frames",
    [
        (SPCE, "--begin 0.3 --end 0.7", [3, 7]),
        (SPCE, "--begin 39.75", [398, 400]),
        (WATER, "--end 0.5", [0, 2]),
        ([LIQUID], "--begin 0.1 --end 0.2 --md-step 0.005", [2, 4]),
    ],
)
def test_a_range_of_times(files, options, frames, command, tmp_path):
    command("observables", *files, *options.split(), "-o", tmp_path)
    assert np.loadtxt(tmp_path / "time-series.txt")[[0, -1], 0].tolist() == frames


def test_the_conductivitys_units(command):
    salt = DATA / "salt.dump.xz", "--temperature", 1200
    expected = printed_value(command("conductivity", *salt, "--units", "angstrom-ps").out, "Conductivity.sigma")
    printed = command("conductivity", *salt, "--auto", "--unit-system", "real", "--time-step", 1000)
    assert printed_value(printed.out, "Conductivity.sigma") == pytest.approx(expected)
    assert re.search(r"Conductivity: \d+ ± \d+ S/m\n", printed.out) and not printed.err
    for options, cause in (["--time-step", 2], "units is 'reduced'"), (["--auto"], "time between frames is not known"):
        printed = command("conductivity", *salt, "--unit-system", "metal", *options)
        assert cause in printed.err and "S/m" not in printed.out
    pipeline = load(salt[0], unit_system="nano")
    pipeline.modifiers.append(IonicConductivityModifier(temperature=1, units="angstrom-ps"))
    with refused("the lengths are in nm"):
        pipeline.compute()


def test_warnings_of_one_kind_are_joined_and_give_times(recwarn):
    paths = walk(frames=200, count=630, step=0.05) + np.random.default_rng(1).normal(0, 0.35, (200, 630, 3))
    compute(trajectory(paths, Particle_Type=np.arange(630) % 21), Msd(time_step=0.25))
    said = [str(warning.message) for warning in recwarn]
    assert 1 <= len(said) <= 3
    assert re.search(r"from t = [\d.]+ on\. The same holds for the types '\d+', .* and \d+ more", said[0])


def test_a_reader_of_attributes_sees_nothing_new():
    plain, ours = import_file(LIQUID).compute(), compute(LIQUID, PairDistributionModifier())
    assert {name.partition(".")[0] for name in ours.attributes.keys() - plain.attributes.keys()} == {"PairDistribution"}
    assert len(column(ours, "pair-distribution")) == 100


@short
def test_a_unit_system_does_not_change_what_a_files_clock_means():
    with pytest.warns(CorrelationWarning, match="'real' is ignored"):
        pipeline = load(WATER, unit_system="real")
    pipeline.modifiers.append(Msd(time_step=0, last_frame=10))
    assert pipeline.compute().attributes["Chosen.time_step"] == 0.2


@quiet
def test_velocities_from_a_second_file_have_its_unit(saved):
    def xyz(name, comment):
        return saved(name, "".join(f"2\n{comment.format(t)}\nAr 0 0 {t}\nAr 1 1 9\n" for t in range(4)))

    cp2k = " i = {0}, time = {0}.000, E = -1.0"
    for comment, unit in (cp2k, "Å²/fs"), ("step {}", "velocity² fs"):
        pipeline = load(xyz("pos.xyz", cp2k), velocities=xyz("vel.xyz", comment))
        pipeline.modifiers.append(TimeCorrelationModifier(time_step=0))
        assert summary(pipeline.compute()).unit["TimeCorrelation.integral"] == unit
