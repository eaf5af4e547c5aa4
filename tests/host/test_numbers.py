"""Any number in any trait gives a finite result or an `InputError`."""

import math
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import compute, elements_for, quaternions, trajectory
from traits.api import TraitError
from walks import walk

from ovito_plugin import CorrelationWarning, InputError, MoleculeCentersModifier
from ovito_plugin.host.base import COMMANDS, settings_of

FLOATS = (0.0, -1.0, 5e-324, 1e-300, 1e-39, 1e-9, 1e9, 1e39, 1e308, math.inf, -math.inf, math.nan)
INTEGERS = (0, -1, 1, 10**9, 10**30)
# They make every trait count, and keep the runs small.
BASE = {
    "spatial": {"direct_summation": True, "grid_spacing": 2.0, "neighbor_cutoff": 3.0},
    "map": {"grid_spacing": 2.0, "q_max": 2.0},
    "pdf": {"depth_axis": "c"},
    "sq": {"q_max": 2.0},
    "total-scattering": {"cutoff": 3.0, "q_max": 4.0},
    "van-hove": {"q": 2.0, "distinct": True, "lag_count": 2},
    "fqt": {"q_max": 2.0, "currents": True},
    "conductivity": {"temperature": 1.0},
    "lifetime": {"cutoff": 3.0},
    "dielectric": {"temperature": 1.0},
    "density": {"bins": (4, 4, 1), "tracker_wavenumbers": (1, 0, 0)},
    "observables": {"temperature": "1", "pressure": "1"},
    "orientation": {"bins": 5},
    "smectic": {"max_hkl": (2, 2, 2)},
}
CLASSES = COMMANDS | {"centres": MoleculeCentersModifier}
TRAITS = [
    (command, name)
    for command, cls in CLASSES.items()
    for name, default in settings_of(cls()).items()
    if isinstance(default, int | float | tuple) and not isinstance(default, bool)
]


@cache
def frames():
    paths, atoms = walk(0, 6, 40), np.arange(40)
    turns = np.array([quaternions(t, 40) for t in range(6)])
    properties = {"Velocity": np.sin(paths), "Orientation": turns, "Charge": atoms % 2 - 0.5, "Mass": atoms + 1.0}
    properties |= elements_for("total-scattering", 40)
    return trajectory(paths % 10, steps=10 * np.arange(6), Molecule_Identifier=1 + atoms // 2, **properties)


def assert_finite_or_refused(command, changes):
    modifier = CLASSES[command](**BASE.get(command, {}))
    if "average_frames" in settings_of(modifier):
        modifier.average_frames, modifier.last_frame = True, 1
    try:
        for name, value in changes.items():
            default = getattr(modifier, name)
            setattr(modifier, name, (value, *default[1:]) if isinstance(default, tuple) else value)
    except TraitError:  # Beyond the trait's own range, which the command reports in one line.
        return
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CorrelationWarning)
            result = compute(frames(), modifier)
    except InputError:
        return
    values = [np.array(table.xy(), float) for table in result.tables.values()]
    values += [np.array(next(iter(grid.values()))) for grid in result.grids.values()]
    assert all(np.isfinite(table.xy()[:, 0]).all() for table in result.tables.values()), changes
    values.append(np.hstack([0, *(value for value in result.attributes.values() if not isinstance(value, str))]))
    # NaN has a meaning: an empty bin, or a value that the data does not show.
    assert not any(np.isinf(each).any() for each in values), changes
    is_empty = any(str(each.message).startswith(("No pair is within", "No wave vector")) for each in caught)
    assert is_empty or all(np.isfinite(each[:, 1:] if each.ndim > 1 else each).any() for each in values[:1]), changes


def values_for(command, name):
    return INTEGERS if isinstance(getattr(CLASSES[command](), name), int) else FLOATS


@pytest.mark.slow
@pytest.mark.parametrize("command, name", TRAITS)
def test_each_extreme(command, name):
    for value in values_for(command, name):
        assert_finite_or_refused(command, {name: value})


@pytest.mark.slow
@pytest.mark.parametrize("command", CLASSES)
@settings(max_examples=20)
@given(st.data())
def test_extremes_together(command, data):
    names = data.draw(
        st.sets(st.sampled_from([name for own, name in TRAITS if own == command]), min_size=2, max_size=3)
    )
    assert_finite_or_refused(
        command, {name: data.draw(st.sampled_from(values_for(command, name))) for name in sorted(names)}
    )
