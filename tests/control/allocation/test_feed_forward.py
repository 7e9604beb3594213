"""Each load is put into the twin, and flown with and without the key that describes it."""

import pytest

from bench_config.loading import load_config
from service.control.allocation import build_rig
from tests.support.flights import armed

# The estimator is given no chance to find the load by itself.
PLAIN = [
    *("twin.sensor=ideal", "twin.inertia_error=0.0", "control.use_gyro=true"),
    *("control.estimate_disturbance=false", "control.compensate_wheels=false"),
    *("rig.motor_order=[2, 0, 1]", "rig.motor_signs=[1, -1, -1]"),
]
BALANCED, SMOOTH = "twin.imbalance=[0.0, 0.0, 0.0]", "twin.friction=0.0"
CREEP = {"kind": "slew", "euler_deg": [10, -8, 15], "max_rate_deg_s": 8.0}


@pytest.mark.parametrize(
    ("profile", "table", "keys", "besides"),
    [
        ("air-bearing", "body", ["imbalance=[0.0, 0.0, -0.15]"], [SMOOTH]),
        ("air-bearing", "rig", ["friction=[0.002, 0.003, 0.004]"], [BALANCED]),
        ("gimbal", "rig", ["friction=[0.005, 0.004, 0.003]"], [BALANCED]),
        ("gimbal", "rig", ["cable_stiffness=[0.02, 0.03, 0.01]"], [BALANCED, SMOOTH]),
        ("gimbal", "rig", ["joint_inertia=[0.02, 0.01, 0.005]"], [BALANCED, SMOOTH]),
        ("gimbal", "rig", [f"cogging={[[0.003, -0.002]] * 3}", "cogging_periods=24"], [BALANCED, SMOOTH]),
    ],
    ids=str,
)
def test_a_known_load_is_fed_forward(profile, table, keys, besides):
    truth = [*PLAIN, *besides, *(f"twin.{key}" for key in keys)]
    told, untold = (
        armed(truth + known, CREEP, profile=profile).run(2).rms(since=0)
        for known in ([f"{table}.{key}" for key in keys], [])
    )
    assert told < 0.5 * untold


def test_a_weak_motor_is_sent_more_and_still_no_more_than_the_limit():
    keys = ["rig.torque_gain=[0.5, 1.0, 2.0]", "rig.motor_order=[2, 0, 1]", "rig.motor_signs=[1, -1, 1]"]
    rig = build_rig(load_config("air-bearing", keys))
    # Wheels get the opposite of the body's torque; motors 0, 1 and 2 drive z, x reversed, and y.
    assert rig.allocate((0.01, 0.01, 0.01)) == pytest.approx((-0.005, 0.02, -0.01))
    assert rig.body_torque(rig.allocate((0.04, 0.04, 0.0))) == pytest.approx((0.025, 0.025, 0.0))
