from itertools import permutations
from math import pi, radians

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from service.control.allocation import Joints, build_rig
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, from_euler_deg
from tests.support.twin import PYRAMID, degrees_from, rig_config

RPM = pi / 30
SIX = [*PYRAMID, [1, 1, 0], [0.2, -1, 3]]


def wheels(**keys):
    return build_rig(rig_config(rig=keys))


def gimbal(order, angles_deg, **keys):
    rig = build_rig(rig_config(rig={"kind": "gimbal", "order": order, "max_torque": 0.1, **keys}))
    rig.update(None, tuple(np.radians(angles_deg)))
    return rig


@pytest.mark.parametrize("axes", [[[2, 0, 0], [1, 1, 0], [0, 1, 3]], PYRAMID, SIX])
def test_wheels_take_the_least_torque_that_gives_the_body_its_due(axes):
    columns = (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    rig, torque = wheels(axes=axes), (0.01, -0.004, 0.007)
    assert rig.allocate(torque) == pytest.approx(-np.linalg.pinv(columns) @ torque)
    assert rig.body_torque(rig.allocate(torque)) == pytest.approx(torque)
    rig.update(tuple(range(len(axes))), None)
    assert rig.momentum == pytest.approx(0.0006 * columns @ np.arange(len(axes)))


@pytest.mark.parametrize(
    "rig",
    [
        wheels(axes=PYRAMID, bias_rpm=1000),
        wheels(axes=SIX, max_torque=0.1, motor_order=[5, 0, 1, 2, 3, 4], motor_signs=[1, -1, 1, 1, -1, 1]),
        wheels(kind="direct", max_torque=0.1, motor_order=[1, 2, 0], motor_signs=[-1, 1, 1]),
        gimbal("zyx", [30, 50, -20], motor_order=[1, 2, 0], motor_signs=[-1, 1, 1]),
    ],
)
def test_saturation_keeps_the_torques_direction_and_never_passes_the_limit(rig):
    random, count = np.random.default_rng(0), len(rig.allocate(ZERO))
    limit = 0.05 if count == 4 else 0.1
    for _ in range(200):
        torque = random.normal(size=3) * 10 ** random.uniform(-3, 1)
        rig.update(tuple(random.uniform(-300, 300, count)), tuple(random.uniform(-1, 1, count)))
        motors = rig.allocate(tuple(torque))
        share = np.array(rig.body_torque(motors)) / torque
        assert max(map(abs, motors)) <= limit
        assert share == pytest.approx([share[0] if rig.saturated else 1.0] * 3)
        assert not rig.saturated or (max(map(abs, motors)) == limit and 0 < share[0] < 1)


def test_a_filling_wheel_warns_once_and_then_faults():
    rig, seen = wheels(), []
    for rpm in (3700, 3800, 3600, 5010, 4900, 3400):
        rig.update((0.0, -rpm * RPM, 10.0), None)
        seen.append((rig.warning and rig.warning.name, rig.fault and rig.fault.name))
        assert not rig.fault or "Wheel 1 turns at 5010 rpm" in rig.fault.message
    filling = ("wheel_filling", None)
    assert seen == [(None, None), filling, filling, ("wheel_filling", "wheel_speed"), filling, (None, None)]


def test_wheels_that_report_no_speed_are_warned_of():
    rig = wheels()
    rig.update(None, None)
    assert rig.warning.name == "wheel_speed_unknown"
    rig.update((0.0, 0.0, 0.0), None)
    assert rig.warning is None


def test_spinning_down_never_speeds_up_a_full_wheel():
    rig, leaning = wheels(), from_euler_deg((28, 0, 0))
    rig.update((4000 * RPM, 0.0, 0.0), None)
    assert rig.spin_down(ZERO)[0] < 0 < rig.spin_down(ZERO, leaning)[0]
    rig.update((5000 * RPM, 0.0, 0.0), None)
    assert rig.spin_down(ZERO, leaning)[0] == 0


@pytest.mark.parametrize("order", ["".join(letters) for letters in permutations("xyz")])
def test_joint_torques_do_the_same_work_as_the_body_torque(order):
    angles, torque = np.radians([130, -50, 25]), (0.01, -0.02, 0.03)
    pose = Rotation.from_euler(order.upper(), angles)
    nudged = Rotation.from_euler(order.upper(), angles + 1e-7 * np.eye(3))
    rig = gimbal(order, np.degrees(angles))
    assert rig.allocate(torque) == pytest.approx((pose.inv() * nudged).as_rotvec() @ torque / 1e-7, abs=1e-8)
    joints = Joints(rig_config(rig={"kind": "gimbal", "order": order, "max_torque": 1}).rig)
    assert joints.solve(tuple(np.roll(pose.as_quat(), 1)), ZERO) == pytest.approx(angles)


@pytest.mark.parametrize(
    ("angles_deg", "fault"),
    [
        ([720, 89, 54], None),
        ([0, 0, 56], "joint_limit"),
        ([0, 91, 0], "gimbal_lock"),
        ([0, 100, 0], "gimbal_lock"),
        ([0, 100, 56], "gimbal_lock"),
    ],
)
def test_a_gimbal_guards_its_limits_and_its_lock_from_the_encoders_zeros(angles_deg, fault):
    rig = gimbal("zyx", angles_deg, joint_limits_deg=[[], [], [-45, 45]], joint_zero_deg=[0, 10, 10])
    assert (rig.fault and rig.fault.name) == fault
    assert np.isfinite(rig.body_torque(rig.allocate((0.01, 0.01, 0.01)))).all()


def test_a_gimbal_without_joint_angles_cannot_be_driven():
    assert build_rig(rig_config("gimbal")).fault.name == "joint_unknown"


@pytest.mark.parametrize(
    ("order", "reached", "blocked"),
    [("zy", (0, 20, 70), (np.cos(radians(20)), 0, np.sin(radians(20)))), ("yx", (15, 20, 30), None)],
)
def test_two_joints_are_asked_only_for_what_they_can_reach(order, reached, blocked):
    estimate = Estimate(from_euler_deg((0, 0, 30)), ZERO, ZERO, ZERO)
    rig = gimbal(order, [0, 0])
    setpoint = rig.reachable(Setpoint(from_euler_deg((15, 20, 70)), (0.1, 0.2, 0.3), ZERO), estimate)
    assert degrees_from(setpoint.q, reached) < 1e-9
    assert blocked is None or np.dot(setpoint.rate, blocked) == pytest.approx(0)


@pytest.mark.parametrize(
    ("rig", "reason"),
    [
        ({"axes": [[1, 0, 0], [0, 1, 0], [1, 1, 0]]}, "one plane"),
        ({"axes": [[1, 0, 0], [0, 1, 0], [0, 0, 0]]}, "no length"),
        ({"bias_rpm": 500}, "fourth wheel"),
        ({"axes": PYRAMID, "bias_rpm": 4000}, "half of max_wheel_rpm"),
        ({"motor_order": [0, 0, 1]}, "each of 0 to 2 once"),
        ({"motor_signs": [1, -1]}, "each of the 3 motors"),
        ({"kind": "gimbal", "max_torque": 1, "order": "zz"}, "different letters"),
        ({"kind": "gimbal", "max_torque": 1, "joint_limits_deg": [[-1, 1]]}, "one for each joint"),
        ({"kind": "gimbal", "max_torque": 1, "order": "zy", "joint_limits_deg": [[9, 1], []]}, "least, most"),
    ],
)
def test_an_impossible_rig_is_refused_with_the_reason(rig, reason):
    with pytest.raises(InputError, match=reason):
        rig_config(rig=rig)
