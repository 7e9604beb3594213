from math import degrees

import numpy as np
import pytest

from bench_config import InputError
from service.maths import tilt
from service.twin.physics import build_physics
from service.twin.simulation import run_flight
from tests.support.crosscheck import MUJOCO, SIGNALS, effects, flaws_of, response, rms, statistics
from tests.support.twin import LOSSLESS, PYRAMID, rig_config

PROFILES = ("air-bearing", "gimbal")
# These act within a step or two, so they depend on its length: 5 ms in our twin and 2.5 ms in MuJoCo.
ABRUPT = ("breakaway", "encoder_bits", "wheel_unbalance")


@pytest.mark.parametrize(("profile", "flaw"), [(name, flaw) for name in PROFILES for flaw in flaws_of(name)])
def test_each_flaw_changes_our_twin_as_it_changes_mujoco(profile, flaw):
    changes = effects(profile, flaw)
    assert max(size for size, _ in changes.values()) > 1e-3
    for signal, (size, difference) in changes.items():
        assert difference <= (0.4 if flaw in ABRUPT else 0.02) * size + 1e-9, signal


@pytest.mark.parametrize("physics", [None, MUJOCO])
def test_noise_and_delay_have_their_stated_sizes(physics):
    found = statistics("air-bearing", physics, seconds=5.0)
    # Twice the mean of 11 ms, and a wait for the message in front and for the next tick.
    assert 0.025 < found.pop("round_trip") < 0.035
    assert found == pytest.approx(
        {"accel_noise": 0.04, "mag_noise_ut": 0.7, "noise_correlation_time": 0.007}, rel=0.12
    )


ANYHOW = {
    "flaws": "typical",
    "sensor": "ideal",
    "usb_delay": [0, 0],
    "encoder_bits": 0,
    "delay": 0.01,
    "start_euler_deg": [4, -7, 50],
    "start_rate": [0.1, -0.05, 0.2],
    "disturbance": [0.001, -0.002, 0.0005],
    "drag": 0.002,
    "mounting_deg": [180, 10, 90],
    "motor_field_ut": [3, 0, 1],
    "calibration": {"mag_delay": 0.03},
}
TURNED = {"base_euler_deg": [3, -5, 20], "base_sway_deg": 5, "axis_skew_deg": 3}


@pytest.mark.parametrize(
    ("rig", "twin"),
    [
        ({"axes": PYRAMID}, {"start_wheel_rpm": [90, -30, 0, 200], "motor_order": [1, 2, 3, 0]}),
        ({"max_wheel_rpm": 50}, {"motor_signs": [1, -1, 1], "wheel_inertia": 0.0004}),
        ({"kind": "direct", "max_torque": 0.05}, {}),
        ({"kind": "gimbal", "order": "xzy", "max_torque": 0.3, "joint_zero_deg": [10, 21, -32]}, TURNED),
        ({"kind": "gimbal", "order": "zy", "max_torque": 0.3}, TURNED),
        ({"kind": "gimbal", "order": "yx", "max_torque": 0.3}, TURNED),
    ],
)
def test_the_two_agree_on_any_kind_of_rig_with_every_flaw_at_once(rig, twin):
    ours, theirs = (
        response(rig_config(rig=rig, twin=ANYHOW | twin | {"physics": name}), 1) for name in (None, MUJOCO)
    )
    for signal in SIGNALS:
        assert rms(ours[signal] - theirs[signal]) <= 0.1 * rms(theirs[signal] - theirs[signal][0]), signal


def test_mujocos_table_ends_at_its_stop_and_a_joint_at_its_own():
    table = build_physics(rig_config(twin={**LOSSLESS, "imbalance": [0.05, 0, 0.05], "physics": MUJOCO}))
    gimbal = build_physics(rig_config("gimbal", twin={"physics": MUJOCO}))
    for _ in range(150):
        table.step(0.02, None)
        motors = gimbal.step(0.02, (0, 0, 0.03))[1]
    assert degrees(tilt(table.truth()[0])) == pytest.approx(35, abs=0.1)
    assert np.degrees(motors.positions[2]) == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("sensor", ["bno055", "ideal"])
def test_the_loop_flies_mujocos_table(sensor):
    result = run_flight(rig_config(twin={"physics": MUJOCO, "sensor": sensor}), 8.0)
    assert not result["faults"]
    assert result["travel_deg"] > 88
    assert result["tracking_rms_deg"] < 1


def test_an_inertia_that_no_body_can_have_is_refused():
    with pytest.raises(InputError, match=r"MuJoCo refuses this rig: .*inertia"):
        build_physics(rig_config(twin={"physics": MUJOCO, "inertia": [0.01, 0.01, 0.5]}))
