"""Each mistake gets a message that names the cause, and the remedy in it works."""

import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ovito.data import DataCollection
from systems import assert_same_tables, column, compute, gas, liquid, refused

from ovito_plugin import CorrelationWarning, InputError, from_arrays
from ovito_plugin import SpatialCorrelationFunctionModifier as Spatial
from ovito_plugin.core.bins import Bins
from ovito_plugin.engines.fourier.layout import layout
from ovito_plugin.engines.pairs.histograms import Pairs
from ovito_plugin.host.reading.particles import read_frame

POINTS = gas(0, 50, (8, 8, 8)).positions


@pytest.mark.parametrize(
    "data, message",
    [
        (lambda: DataCollection(), "no particles"),
        (lambda: from_arrays(np.zeros((0, 3)), 8), "no particles"),
        (lambda: from_arrays(POINTS, (8, 8, 0)), "cell is flat.*2D"),
        (lambda: from_arrays(POINTS, [[8, 0, 0], [0, 8, 0], [8, 8, 0]]), "cell is flat"),
        (lambda: from_arrays(POINTS, (8, np.nan, 8)), "cell holds NaN"),
        (lambda: from_arrays(np.vstack([POINTS, [[1, np.nan, 1]]]), 8), "1 particle.*NaN or infinite position"),
        (lambda: from_arrays(np.ones((4, 3)), None), "no simulation cell.*flat"),
    ],
)
def test_unusable_data(data, message):
    with refused(message):
        compute(data(), Spatial())


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"property1": "velocty"}, "no particle property 'velocty'. Did you mean 'Velocity'"),
        ({"property1": "Velocity.W"}, "no component 'W'.*Velocity.X, Velocity.Y"),
        ({"property1": "c_pe.X"}, "'c_pe' has no component 'X'"),
        ({"property1": "Velocity", "property2": "c_pe"}, "3 component.*has 1"),
        ({"property1": "1", "property2": "Velocity"}, "1 component.*has 3"),
        ({"only_selected": True}, "no selection"),
        ({"grid_spacing": 6}, "too coarse.*Use 5.03 or less"),
        ({"grid_spacing": np.inf}, "finite"),
        ({"neighbor_cutoff": np.nan, "direct_summation": True}, "neighbor_cutoff.*finite"),
    ],
)
def test_unusable_settings(settings, message):
    with refused(message):
        compute(liquid(), Spatial(**settings))


def test_nothing_left():
    with refused("No particles are selected"):
        compute(from_arrays(POINTS, 8, Selection=np.zeros(50)), Spatial(only_selected=True))
    with refused("Every particle has a NaN"):
        compute(from_arrays(POINTS, 8, A=np.full(50, np.nan)), Spatial(property1="A"))


def suggestion(data, modifier):
    """The value that the error offers. The refusal must come before any large allocation."""
    tracemalloc.start()
    with refused("limit") as error:
        compute(data, modifier)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    return float(re.search(r"Use (\S+) or", str(error.value))[1])


@pytest.mark.parametrize("spacing", [1e-3, 1e-300])
@pytest.mark.parametrize("pbc", [True, False])
def test_too_fine_a_grid_names_the_finest_that_works(spacing, pbc):
    data = from_arrays(POINTS, 8, pbc)
    finest = suggestion(data, Spatial(grid_spacing=spacing))
    cell = read_frame(data, {}, False).cell
    assert min(layout(cell, finest, (0.5,) * 3, True).shape) > 100
    with pytest.raises(InputError):
        layout(cell, 0.97 * finest, (0.5,) * 3, True)


@pytest.mark.parametrize("cutoff", [1e5, 1e300])
def test_too_long_a_cutoff_names_the_longest_that_works(cutoff):
    longest = suggestion(liquid(), Spatial(direct_summation=True, neighbor_cutoff=cutoff))
    frame = read_frame(liquid(), {}, False)
    Pairs(frame, Bins(0, longest, 10))
    with pytest.raises(InputError):
        Pairs(frame, Bins(0, 1.02 * longest, 10))


def test_too_coarse_a_grid_still_gives_the_direct_tables():
    with pytest.warns(CorrelationWarning, match="too coarse.*Only the tables of the direct"):
        result = compute(liquid(), Spatial(grid_spacing=6, direct_summation=True))
    assert set(result.tables) == {
        f"correlation-{name}" for name in ("neighbor", "neighbor-rdf", "neighbor-pairs", "connected", "shells")
    }


def test_an_open_cell_is_widened():
    modifier = Spatial(grid_spacing=1, direct_summation=True)
    points = np.vstack([POINTS, [[4, 4, -2.0]]])
    with pytest.warns(CorrelationWarning, match="widened by 25.0%"):
        result = compute(from_arrays(points, 8, (True, True, False)), modifier)
    assert_same_tables(
        result, compute(from_arrays(points + np.array([0, 0, 2]), (8, 8, 10), (True, True, False)), modifier)
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_data_without_a_cell_gets_its_bounding_box(dim):
    points, modifier = POINTS[:, :dim], Spatial(grid_spacing=1, direct_summation=True)
    with pytest.warns(CorrelationWarning, match=f"no simulation cell.*{dim}D bounding box"):
        result = compute(from_arrays(points, None), modifier)
    boxed = from_arrays(points - points.min(axis=0), np.ptp(points, axis=0), False)
    assert_same_tables(result, compute(boxed, modifier))


def test_a_flat_bounding_box_is_no_cell():
    """OVITO 3.12 gives one to an XYZ file of particles in a plane."""
    points, modifier = POINTS * [1, 1, 0], Spatial(grid_spacing=1, direct_summation=True)
    points -= points.min(axis=0)
    with pytest.warns(CorrelationWarning, match="no simulation cell.*2D bounding box"):
        result = compute(from_arrays(points, np.ptp(points, axis=0), False), modifier)
    assert_same_tables(result, compute(from_arrays(points[:, :2], np.ptp(points, axis=0)[:2], False), modifier))


def test_a_2d_cell_ignores_z_and_its_third_flag():
    flat = from_arrays(POINTS[:, :2], (8, 8))
    rough = from_arrays(POINTS, (8, 8, 0.1))
    rough.cell_.is2D = True
    modifier = Spatial(grid_spacing=1, direct_summation=True)
    assert_same_tables(compute(rough, modifier), compute(flat, modifier))
    assert column(compute(flat, modifier), "correlation-neighbor-rdf")[20:].mean() == pytest.approx(1, abs=0.05)


def test_from_arrays():
    vectors = np.array([[4.0, 0], [1, 5]])
    data = from_arrays(
        [[0, 1], [2, 3], [1, 1]],
        vectors,
        (True, False),
        Velocity=[[1, 2]] * 3,
        Particle_Type=["Na", "Cl", "Na"],
        psi=[1j, 2, 3],
    )
    assert data.cell.is2D
    assert data.cell.pbc[:2] == (True, False)
    assert_allclose(data.cell[:2, :2], vectors.T)
    assert_allclose(data.particles["Velocity"][0], [1, 2, 0])
    assert_allclose(data.particles["psi"][0], [0, 1])
    types = data.particles.particle_types
    assert [types.type_by_id(n).name for n in types] == ["Na", "Cl", "Na"]


@pytest.mark.parametrize(
    "arguments, properties, message",
    [
        ((np.zeros(3), 8), {}, "positions has the shape"),
        ((POINTS, (8, 8, 8, 8)), {}, "cell does not fit"),
        ((POINTS[:, :2], (8, 8, 8)), {}, "cell does not fit"),
        ((POINTS, 8, (True, False)), {}, "pbc is"),
        ((POINTS, 8, "ppf"), {}, "pbc is"),
        ((POINTS, 8), {"A": np.zeros(49)}, "'A' has the shape"),
        ((POINTS, 8), {"Velocity": np.zeros(50)}, "refuses the property 'Velocity'"),
    ],
)
def test_from_arrays_refuses(arguments, properties, message):
    with pytest.raises(InputError, match=message):
        from_arrays(*arguments, **properties)


def test_a_single_column_is_a_scalar_property():
    data = from_arrays(POINTS, 8, height=POINTS[:, 2:])
    np.testing.assert_array_equal(data.particles["height"], POINTS[:, 2])
