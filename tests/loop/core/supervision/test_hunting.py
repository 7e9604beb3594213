"""Swinging about a reference at rest, on made-up motion and once on the twin."""

from math import cos, degrees, inf, radians, sin, sqrt
from types import SimpleNamespace

import pytest

from bench_config.loading import load_config
from service.loop.core.supervision._hunting import Hunting
from service.loop.core.supervision._parameters import MonitorParameters
from service.maths import IDENTITY, ZERO, from_rotation_vector
from tests.support.flights import HAND_CALIBRATED, armed


def fault(
    rms_deg,
    *overrides,
    profile="air-bearing",
    in_force=(),
    seconds=31,
    stiffness=1.0,
    damping=0.0,
    base=None,
    reference_rate=0.0,
    doubted_every=inf,
):
    """A spring swings the body about z, as seen by a gyro with a bias of 3°/s."""
    law = SimpleNamespace(parameters=load_config(profile, [*overrides, *in_force]).control, noise_angle=0.0)
    hunting = Hunting(load_config(profile, overrides), law, MonitorParameters())
    size = radians(rms_deg) * sqrt(2)
    for tick in range(50 * seconds):
        time = tick / 50
        angle, rate = size * sin(6 * time), 6 * size * cos(6 * time)
        joints = None if base is None else from_rotation_vector((0.0, 0.0, (1 - base) * angle))
        reference = from_rotation_vector((0.0, 0.0, reference_rate * time)) if reference_rate else IDENTITY
        torque = (0.0, 0.0, stiffness * (0.1 - angle) - damping * rate)
        gyro = (0.0, 0.0, rate + radians(3)) if time % doubted_every < doubted_every - 0.5 else None
        estimated = ZERO if doubted_every == inf else (0.0, 0.0, rate)
        hunting.update(0.02, reference, gyro, estimated, joints, torque)
    return hunting.fault


@pytest.mark.parametrize("base", [None, 0.0])
def test_a_swing_that_lasts_is_measured_and_its_cure_is_named(base):
    name, message = fault(1.5, base=base)
    assert name == "oscillation"
    assert "1.5° RMS" in message
    assert "attbench commission" in message


def test_one_that_is_small_or_short_or_allowed_is_no_fault():
    assert not fault(0.7)
    assert not fault(5.0, seconds=25)
    assert not fault(1.5, "limits.max_swing_deg=2")


def test_left_out_the_limit_follows_a_wide_funnel_but_not_a_narrow_one():
    assert not fault(5.0, profile="paper")
    assert fault(20.0, profile="paper")
    assert not fault(0.7, "control.tracking_funnel.final_deg=0.5")


@pytest.mark.parametrize("cause", [{"damping": 1.0}, {"base": 2.0}, {"reference_rate": 0.01}], ids=str)
def test_nor_is_one_that_the_motors_resist_or_the_base_or_the_reference_explains(cause):
    assert not fault(5.0, **cause)


def test_a_gimbal_that_hunts_past_its_limit_is_stopped():
    rough = ["twin.flaws=typical", *HAND_CALIBRATED, "limits.max_swing_deg=0.01", "loop.rate_hz=100"]
    flight = armed(rough, reference=None, profile="gimbal").run(32)
    assert flight.faults == ["oscillation"]


def test_a_quick_observer_may_wander_as_far_as_its_compass_is_noisy():
    noisy = ["control.heading_bandwidth=2", "twin.mag_noise_ut=2.0", "loop.rate_hz=50"]
    flight = armed(noisy, reference=None).run(32)
    assert not flight.faults
    assert flight.rms(since=0) == pytest.approx(degrees(flight.pipeline._law.noise_angle), rel=0.3)


def test_a_body_that_the_motors_leave_alone_may_swing():
    assert not fault(5.0, stiffness=0.0)


def test_a_gyro_that_is_doubted_now_and_then_does_not_hide_a_swing():
    assert fault(5.0, seconds=50, doubted_every=3)


def test_the_limit_follows_the_funnel_in_force_and_not_the_files():
    assert not fault(5.0, in_force=["control.tracking_funnel.final_deg=20"])


def test_a_lightly_damped_step_may_ring_for_as_long_as_it_dies_away():
    pd = ["control.controller=pd", "control.options={bandwidth=0.7,damping=0.08,cancel_disturbance=true}"]
    flight = armed([*pd, "loop.rate_hz=50"], {"kind": "hold", "euler_deg": [0, 0, 30], "shaped": False})
    assert not flight.run(42).faults
    assert flight.peak(since=30) > 2
