"""Each flaw is put into the twin, and flown with and without the key that describes it."""

import pytest

from tests.support.flights import GYRO, armed

QUIET = ["twin.sensor=ideal", "twin.inertia_error=0.0"]
TURN = {"kind": "hold", "euler_deg": [5, 0, 40]}
CURRENTS = "mag_torque_ut=[[30.0, -10.0, 20.0], [5.0, 35.0, 10.0], [30.0, 20.0, -10.0]]"
MAGNETS = f"mag_shaft_ut={[[[1.0, 0.3, 0.0], [-0.3, 1.0, 0.5]]] * 3}"
ARM, GRADIENT = "lever_arm=[0.15, -0.1, 0.2]", "[[0.0, 8.0, 0.0], [8.0, 0.0, 0.0], [0.0, 0.0, 0.0]]"
# With the sensor turned and the motors swapped and reversed, so that axes, numbering and signs all count.
AWKWARD = ["imu.mounting_deg=[180.0, 0.0, 90.0]", "rig.motor_order=[2, 0, 1]", "rig.motor_signs=[1, -1, -1]"]


def peaks(profile, told, untold, common=()):
    return [
        armed([*QUIET, *AWKWARD, *common, *keys], TURN, profile=profile).run(3).peak(since=0.5)
        for keys in (told, untold)
    ]


@pytest.mark.parametrize(
    ("profile", "told", "untold"),
    [
        ("air-bearing", [f"calibration.{CURRENTS}"], [f"twin.calibration.{CURRENTS}"]),
        ("air-bearing", [f"calibration.{MAGNETS}"], [f"twin.calibration.{MAGNETS}"]),
        ("gimbal", [f"imu.{ARM}"], [f"twin.{ARM}"]),
        (
            "air-bearing",
            [f"imu.{ARM}", f"field.gradient_ut_m={GRADIENT}"],
            [f"imu.{ARM}", f"twin.field_gradient_ut_m={GRADIENT}"],
        ),
    ],
    ids=["currents", "magnets", "lever arm", "gradient"],
)
def test_what_the_rig_puts_into_the_readings_is_taken_out(profile, told, untold):
    compensated, plain = peaks(profile, told, untold)
    assert compensated < min(0.6, 0.5 * plain)


def test_a_measured_bias_keeps_a_slow_turn_from_becoming_drift_when_there_is_no_compass():
    def flown(*keys):
        turning = [
            "control.use_compass=false",
            "twin.start_rate=[0.0, 0.0, 0.02]",
            "twin.imbalance=[0, 0, 0]",
        ]
        flight = armed([*GYRO, *turning, *keys], reference=None).run(2)
        return abs(flight.simulation.plant.rate[2]), "heading_drifts" in flight.events

    drift, warned = flown()
    assert drift > 0.01
    assert warned
    drift, warned = flown("calibration.gyro_bias=[0.01, -0.01, 0.01]")
    assert drift < 0.004
    assert not warned
