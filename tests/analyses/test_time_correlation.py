import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.signal import lfilter
from systems import LIQUID, column, compute, refused, seeds, trajectory, unsettled, x_of

from ovito_plugin import CorrelationWarning
from ovito_plugin import TimeCorrelationModifier as Time

C, INTEGRAL, SPECTRUM = "time-correlation", "green-kubo", "power-spectrum"


def moving(velocities, **properties):
    return trajectory(np.zeros_like(velocities), Velocity=velocities, **properties)


def thermal(frames=300, count=300, dim=3, memory=0.8):
    noise = np.random.default_rng(0).normal(size=(frames + 100, count, dim)) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise, axis=0)[100:]


@given(seeds, st.sampled_from([(), (2,), (3,)]), st.booleans(), st.booleans(), st.booleans())
@unsettled
def test_it_is_the_double_loop(seed, shape, cross, centered, weighted):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(1, 1, (2, 11, 7, *shape))
    masses, types = rng.uniform(1, 9, 7), np.arange(7) % 2
    frames = trajectory(np.zeros((11, 7, 3)), seed=seed, A=a, B=b, Mass=masses, Particle_Type=types)
    modifier = Time(
        property1="A", property2="B" * cross, subtract_mean=centered, mass_weighted=weighted, max_lag_fraction=1
    )
    result = compute(frames, modifier)
    weights = masses if weighted else np.ones(7)
    a, b = (p.reshape(11, 7, -1) for p in (a, b if cross else a))
    a, b = (p - centered * np.average(p.mean(axis=0), axis=0, weights=weights) for p in (a, b))
    each = np.array([np.mean([(a[t] * b[t + k]).sum(axis=1) for t in range(11 - k)], axis=0) for k in range(11)])
    for name, members in ("Total", types >= 0), ("1", types == 1):
        expected = np.average(each[:, members], axis=1, weights=weights[members])
        assert_allclose(column(result, C, name), expected, rtol=1e-9, atol=1e-12)
        assert column(result, INTEGRAL, name)[-1] == pytest.approx(trapezoid(expected) / a.shape[2])


@unsettled
def test_an_oscillation():
    amplitude, omega, dt = 3.0, 2 * np.pi * 1.25, 0.02
    phases = 2 * np.pi * np.arange(8) / 8
    velocities = np.zeros((401, 8, 3))
    velocities[..., 0] = amplitude * np.cos(omega * dt * np.arange(401)[:, None] + phases)
    frames = moving(velocities)
    result, normalized = compute(frames, Time(time_step=dt)), compute(frames, Time(time_step=dt, normalize=True))
    t, f, spectrum = x_of(result, C), x_of(result, SPECTRUM), column(result, SPECTRUM, "Total")
    assert_allclose(column(result, C, "Total"), amplitude**2 / 2 * np.cos(omega * t), atol=1e-9)
    assert_allclose(column(normalized, C, "Total"), np.cos(omega * t), atol=1e-9)
    assert_allclose(column(normalized, INTEGRAL, "Total"), amplitude**2 / 6 * np.sin(omega * t) / omega, atol=1e-3)
    assert f[spectrum.argmax()] == pytest.approx(1.25)
    assert trapezoid(spectrum, f) == pytest.approx(1)
    assert spectrum[np.abs(f - 1.25) > 0.3].max() < 1e-9


@pytest.mark.parametrize("dim", [2, 3])
@unsettled
def test_green_kubo_of_an_exponential_memory(dim):
    result = compute(moving(thermal(dim=dim)), Time(time_step=0.1, max_lag_fraction=0.1))
    assert result.attributes["TimeCorrelation.integral"] == pytest.approx(0.1 * (1 / (1 - 0.8) - 0.5), rel=0.05)


def test_doubtful_velocities():
    with pytest.warns(CorrelationWarning, match="too far apart"):
        compute(moving(thermal(30, memory=0.1)), Time())
    with pytest.warns(CorrelationWarning, match="All velocities are zero"):
        compute(moving(np.zeros((5, 9, 3))), Time())
    velocities = thermal(60)
    with pytest.warns(CorrelationWarning, match="drift.*subtract_mean"):
        compute(moving(velocities + 0.3), Time())
    centered = [compute(moving(velocities + drift), Time(subtract_mean=True)) for drift in (0, 0.3)]
    assert_allclose(column(centered[0], C), column(centered[1], C), atol=1e-12)


@unsettled
def test_a_particle_with_a_nan_in_one_frame_is_left_out_of_all():
    velocities = thermal(20, 30)
    expected = compute(moving(velocities[:, 1:]), Time(subtract_mean=True))
    velocities[7, 0, 1] = np.nan
    with pytest.warns(CorrelationWarning, match="Left out 1 particle"):
        assert_allclose(column(compute(moving(velocities), Time(subtract_mean=True)), C), column(expected, C))


def test_what_is_missing():
    frames = trajectory(np.zeros((5, 9, 3)), A=np.full(9, 0.1))
    with refused("no velocities"):
        compute(frames, Time())
    with refused("no masses"):
        compute(frames, Time(property1="A", mass_weighted=True))
    with refused("zero at t = 0"):
        compute(frames, Time(property1="A", subtract_mean=True, normalize=True))
    with refused("single frame"):
        compute(frames, Time(property1="A", last_frame=0))


def test_the_command(command):
    printed = command("time", LIQUID, "--time-step", 0.05, "--last-frame", 60).out
    expected = compute(LIQUID, Time(time_step=0.05, last_frame=60)).attributes["TimeCorrelation.integral"]
    assert f"TimeCorrelation.integral = {expected:.8g}" in printed


@unsettled
def test_velocities_in_another_unit_than_the_time_step():
    with pytest.warns(CorrelationWarning, match=r"another unit of time.*0\.05\d* apart"):
        compute(LIQUID, Time(time_step=0.5, last_frame=20))
