"""A turntable and a gimbal with one joint, flown on the twin."""

from math import degrees

import pytest

from bench_config import InputError
from bench_config.loading import load_config
from service.maths import angle_between, from_euler_deg, multiply, to_euler_deg, vertical
from service.twin.preflight import predict
from tests.support.flights import armed

QUARTER_TURN = {"kind": "hold", "euler_deg": [0, 0, 90]}


def turntable(*overrides, reference=QUARTER_TURN):
    return armed(overrides, reference, seed=7, profile="turntable")


def one_joint(order, *overrides):
    return armed([f"rig.order={order}", "rig.joint_limits_deg=[[-170, 170]]", *overrides], None, 7, "gimbal")


def test_the_turntable_holds_half_a_degree_after_a_quarter_turn():
    flight = turntable().run(12)
    assert flight.faults == []
    assert flight.peak(since=6) < 0.5
    assert to_euler_deg(flight.simulation.q) == pytest.approx((0, 0, 90), abs=0.5)


@pytest.mark.parametrize("choice", ["use_gyro=false", "estimator=kalman"])
def test_the_other_estimators_turn_it_too(choice):
    flight = turntable(f"control.{choice}").run(5)
    assert flight.faults == []
    assert to_euler_deg(flight.simulation.q) == pytest.approx((0, 0, 90), abs=1)


def test_a_turntable_keeps_its_bearings_tilt_whatever_is_asked_and_however_it_is_loaded():
    off_level = ["twin.start_euler_deg=[3, 0, 0]", "body.imbalance=[0.05, 0, 0]"]
    flight = turntable(*off_level, reference={"kind": "hold", "euler_deg": [10, -10, 60]}).run(7)
    expected = multiply(from_euler_deg((3, 0, 0)), from_euler_deg((0, 0, 61)))
    assert degrees(angle_between(flight.simulation.q, expected)) < 1
    assert flight.faults == []
    assert flight.peak(since=5) < 0.7
    assert vertical(flight.simulation.q)[2] == pytest.approx(vertical(expected)[2])


def test_only_the_moment_about_the_free_axis_matters():
    usual, odd = (
        turntable(f"body.inertia={inertia}", "twin.inertia=[0.012, 0.012, 0.02]", "twin.imbalance=[0, 0, 0]")
        for inertia in ([0.012, 0.012, 0.02], [5, 1e-4, 0.02])
    )
    assert usual.run(0.5).torques == odd.run(0.5).torques


@pytest.mark.parametrize(
    ("order", "asked", "reached"),
    [("x", [25, 10, 90], (25, 0, 0)), ("y", [0, -40, 90], (0, -40, 0)), ("z", [10, 10, -60], (0, 0, -60))],
)
def test_one_joint_follows_its_own_angle_and_drops_the_rest(order, asked, reached):
    flight = one_joint(order).command("set_reference", {"kind": "hold", "euler_deg": asked}).run(4)
    assert flight.faults == []
    assert to_euler_deg(flight.simulation.q) == pytest.approx(reached, abs=1)


def test_one_joint_keeps_a_reference_inside_its_limits():
    flight = one_joint("y", "rig.joint_limits_deg=[[-20, 20]]")
    with pytest.raises(InputError, match=r"joint 0 \(y\)"):
        flight.command("set_reference", {"kind": "hold", "euler_deg": [0, 30, 0]})


def test_a_turntables_wheel_spins_down():
    flight = turntable("twin.start_wheel_rpm=[60]", reference=None).command("spin_down")
    for _ in range(flight.tick(3)):
        flight.simulation.step()
    assert flight.pipeline.state == "disarmed"
    assert abs(flight.simulation.plant.speeds[0]) < 3


@pytest.mark.parametrize(
    ("harm", "fault"),
    [("twin.bearing_friction=1", "no_response"), ("twin.torque_error=[-0.99]", "motor_stalled")],
)
def test_the_supervisor_names_a_seized_bearing_and_a_dead_motor(harm, fault):
    assert turntable(harm).run(5).faults == [fault]


def test_a_reversed_wheel_ends_in_a_fault():
    assert turntable("twin.motor_signs=[-1]").run(5).faults


def test_the_preflight_flies_a_turntable():
    config = load_config("turntable")
    verdict = predict(config, config.control, None)
    assert verdict["ok"]
    assert verdict["peak_rate_deg_s"] > 45


@pytest.mark.parametrize(
    ("profile", "override", "reason"),
    [
        ("turntable", "rig.axes=[[1, 0, 0]]", "body's z axis"),
        ("turntable", "rig.axes=[[1, 0, 0], [0, 0, 1]]", "one plane"),
        ("turntable", "rig.bias_rpm=100", "fourth wheel"),
        ("air-bearing", "twin.bearing_friction=0.001", "only a turntable"),
    ],
)
def test_what_does_not_fit_one_axis_is_refused_with_the_reason(profile, override, reason):
    with pytest.raises(InputError, match=reason):
        armed([override], profile=profile)
