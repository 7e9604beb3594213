from dataclasses import replace
from math import sin

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from bench_config.loading import amended, load_config
from service.twin.model import Plant, Sensors, physical_truth, pinned_twin, typical_flaws
from tests.support.crosscheck import SIGNALS, response
from tests.support.twin import LOSSLESS, rig_config

norm = np.linalg.norm


def typical(profile="air-bearing", **keys):
    return rig_config(profile, twin={"flaws": "typical", **keys})


# What 0.1.0 gave: the attitude, the first motor's speed, and the x of the accelerometer and of the compass.
RELEASED = {
    "air-bearing": [
        *(0.994731686305921, -0.09428962895658918, -0.03534860785367986, -0.01920453209568778),
        *(13.344133690429123, 0.7000000000000001, -3.0625),
    ],
    "gimbal": [
        *(0.9658413082860468, 0.05578087554561138, 0.09212218541218639, 0.23569591444601978),
        *(0.24138748149625977, -1.4724340209960938, 18.3),
    ],
    "paper": [
        *(-0.47577893464749477, -0.15249649023078524, 0.2972314892388317, 0.813653899159743),
        *(0.0, 0.8223246933297172, -32.66324736079106),
    ],
}


@pytest.mark.parametrize("profile", RELEASED)
def test_a_file_with_no_flaw_keeps_its_physics_and_its_noise(profile):
    config = load_config(profile)
    plant = Plant(config)
    sensors = Sensors(config, plant)
    for tick in range(400):
        plant.set_torques([0.01 * sin(0.01 * tick * motor) for motor in (1, 2, 3)])
        plant.advance(0.005)
        accel, mag, _ = sensors.read()
    assert [*plant.q, plant.speeds[0], accel[0], mag[0]] == pytest.approx(RELEASED[profile], rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_typical_table_has_the_sizes_in_the_manual(seed):
    truth = physical_truth(typical(seed=seed, imbalance=None))
    errors, shafts = truth.calibration, np.array(truth.calibration.mag_shaft_ut)
    assert norm(truth.lever_arm) == pytest.approx(0.1)
    assert norm(errors.mag_offset_ut) == pytest.approx(40)
    assert np.linalg.eigvalsh(np.linalg.inv(errors.mag_matrix))[::2] == pytest.approx([0.95, 1.05])
    assert norm(errors.mag_torque_ut, axis=1) * 0.05 == pytest.approx([2] * 3)
    # A dipole of 0.067 A·m² gives 1.15 µT beside it at 18 cm, and twice that along it.
    assert 1.148 < norm(shafts, axis=2).min() <= norm(shafts, axis=2).max() < 2.298
    assert np.linalg.eigvalsh(truth.field_gradient_ut_m) == pytest.approx([-2, 0, 2])
    assert norm(errors.accel_offset) == pytest.approx(0.7845, abs=1e-4)
    assert np.abs(np.subtract(errors.accel_scale, 1)) == pytest.approx([0.01] * 3)
    assert norm(truth.wheel_unbalance, axis=1) == pytest.approx([18e-6] * 3)
    assert norm(truth.cogging, axis=1) == pytest.approx([0.002] * 3)
    assert (*truth.friction, truth.dead_band) == pytest.approx([0.0015] * 3 + [0.0005])
    assert np.degrees(np.arccos(np.diag(truth.axes))) == pytest.approx([1.5] * 3)
    assert 0 < np.abs(truth.torque_error).max() <= 0.1
    offset = np.divide(truth.imbalance, 6.0 * 9.80665)
    assert (norm(offset[:2]), offset[2]) == pytest.approx((20e-6, -0.2e-3))


def test_a_typical_gimbal_has_the_sizes_in_the_manual():
    truth = physical_truth(typical("gimbal"))
    found = truth.friction[0], truth.dead_band, truth.cable_stiffness[0], *truth.frame_inertia
    assert found == pytest.approx((0.005, 0.0005, 0.01, 0.004, 0.003))


def test_each_seed_draws_another_rig():
    assert physical_truth(typical(seed=1)).lever_arm == physical_truth(typical(seed=1)).lever_arm
    assert physical_truth(typical(seed=1)).lever_arm != physical_truth(typical(seed=2)).lever_arm


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal"])
def test_a_key_changes_its_own_flaw_and_no_other(profile):
    def parts(config):
        truth = physical_truth(config)
        return vars(replace(truth, wiring=None, calibration=None)) | dict(truth.calibration)

    whole = parts(typical(profile))
    for key, size in typical_flaws(typical(profile)).items():
        off = [0] * len(size) if isinstance(size, tuple) else int(key == "breakaway")
        changed = [
            name for name, value in parts(typical(profile, **{key: off})).items() if value != whole[name]
        ]
        assert len(changed) == 1, key


def test_a_part_of_the_calibration_that_is_written_down_stays_and_the_rest_is_typical():
    errors = physical_truth(typical(calibration={"mag_offset_ut": [1, 2, 3]})).calibration
    assert errors.mag_offset_ut == (1, 2, 3)
    assert errors.mag_shaft_ut == physical_truth(typical()).calibration.mag_shaft_ut


FOUND = {
    "body": {"inertia": [0.02, 0.03, 0.04], "imbalance": [0.001, 0.0, -0.003]},
    "imu": {"lever_arm": [0.01, 0.02, 0.03], "mounting_deg": [0, 0, 90]},
    "field": {"dip_deg": 40, "strength_ut": 44, "gradient_ut_m": [[3, 0, 0], [0, -3, 0], [0, 0, 0]]},
    "calibration": {
        "mag_offset_ut": [5, 6, 7],
        "gyro_bias": [0.01, 0.02, 0.03],
        "mag_delay": 0.01,
        "mag_torque_ut": [[9, 0, 0]] * 3,
        "mag_shaft_ut": [[[1, 0, 0], [0, 1, 0]]] * 3,
    },
    "rig": {"torque_gain": [0.5, 1.0, 1.25], "motor_signs": [1, -1, 1]},
}
OF_SHAFTS = {"friction": [0.001, 0.002, 0.003], "viscous_friction": [1e-5] * 3}
FOUND_OF_RIG = {
    "paper": {},
    "air-bearing": {**OF_SHAFTS, "axes": [[1, 0.1, 0], [0, 1, 0], [0, 0.1, 1]], "wheel_inertia": 0.0005},
    "gimbal": {
        **OF_SHAFTS,
        "cogging": [[0.001, 0.002]] * 3,
        "cogging_periods": 42,
        "cable_stiffness": [0.02] * 3,
        "joint_inertia": [0.003, 0.002, 0.001],
    },
}


def commissioned(config, profile):
    return amended(amended(config, FOUND), {"rig": FOUND_OF_RIG[profile]})


def test_the_twin_is_what_commissioning_found():
    truth = physical_truth(commissioned(load_config("gimbal"), "gimbal"))
    assert (truth.lever_arm, truth.imbalance) == ((0.01, 0.02, 0.03), (0.001, 0.0, -0.003))
    assert (truth.chip.gyro_bias, truth.torque_error) == ((0.01, 0.02, 0.03), (-0.5, 0.0, 0.25))
    assert truth.field_gradient_ut_m[0] == (3, 0, 0)
    assert truth.calibration.mag_torque_ut == ((9, 0, 0),) * 3
    for key, value in FOUND_OF_RIG["gimbal"].items():
        assert np.array_equal(getattr(truth, key), value), key


def test_typical_flaws_do_not_follow_what_commissioning_found():
    before, after = map(physical_truth, (typical("gimbal"), commissioned(typical("gimbal"), "gimbal")))
    for key in ("lever_arm", "imbalance", "calibration", "chip", "torque_error", *OF_SHAFTS, "cogging"):
        assert getattr(after, key) == getattr(before, key), key


@pytest.mark.parametrize("profile", FOUND_OF_RIG)
@pytest.mark.parametrize("twin", [{}, {"flaws": "typical"}, {"hard_iron_ut": 3, "axis_skew_deg": 2}])
def test_a_pinned_twin_stays_the_same_rig_whatever_else_changes(profile, twin):
    quiet = {"accel_noise": 0, "mag_noise_ut": 0, "gyro_noise": 0, "usb_delay": [0, 0]}
    config = rig_config(profile, twin={**twin, **quiet, "accel_hz": 200, "mag_hz": 200})
    pinned = amended(config, {"twin": pinned_twin(config) | {"seed": 9}})
    before, after = response(config, 0.3), response(commissioned(pinned, profile), 0.3)
    for signal in SIGNALS:
        assert after[signal] == pytest.approx(before[signal], abs=1e-9), signal


def test_a_skewed_gimbal_with_frames_cables_and_cogging_gains_only_the_work_of_its_motors():
    flaws = {"axis_skew_deg": 10, "frame_inertia": [0.004, 0.003], "cable_stiffness": 0.02, "cogging": 0.002}
    plant = Plant(rig_config("gimbal", twin={**LOSSLESS, **flaws, "joint_inertia": 0.001}))
    truth, torques = plant.truth, (0.012, -0.006, 0.005)

    def energy():
        angles, rates, axes = np.array(plant.positions), np.array(plant.speeds), np.array(truth.axes)
        outer = axes[0] * rates[0]
        inner = outer + Rotation.from_rotvec(axes[0] * angles[0]).apply(axes[1] * rates[1])
        moving = np.array(plant.rate) @ truth.inertia @ plant.rate + 0.001 * rates @ rates
        cosine, sine = np.transpose(truth.cogging)
        cogging = (sine @ np.cos(84 * angles) - cosine @ np.sin(84 * angles)) / 84
        return (
            0.5 * (moving + 0.004 * outer @ outer + 0.003 * inner @ inner + 0.02 * angles @ angles) + cogging
        )

    before = energy()
    plant.set_torques(torques)
    plant.advance(2.0)
    assert energy() - before == pytest.approx(np.dot(torques, plant.positions), rel=1e-3)


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal"])
def test_a_shaft_sticks_until_it_breaks_away_and_then_slides_on_less(profile):
    plant = Plant(rig_config(profile, twin={**LOSSLESS, "friction": 0.002, "breakaway": 1.5}))
    speeds = []
    for torque in (0.0029, 0.004, 0.0025):
        plant.set_torques((torque, 0, 0))
        plant.advance(1.0)
        speeds.append(plant.speeds[0])
    assert speeds[0] == pytest.approx(0, abs=1e-9)
    assert 0.05 < speeds[1] < speeds[2]


def test_a_motor_in_its_dead_band_reports_a_torque_that_it_does_not_give():
    plant = Plant(rig_config(twin={**LOSSLESS, "dead_band": 0.001}))
    plant.set_torques((0.0009, 0, 0))
    plant.advance(0.1)
    assert (plant.torques[0], plant.speeds[0]) == (0.0009, 0)


def test_a_fast_wheels_cogging_does_not_alias_into_a_steady_torque():
    one_period_a_step = 60 / 84 / 0.005
    plant = Plant(rig_config(twin={**LOSSLESS, "cogging": 0.002, "start_wheel_rpm": [one_period_a_step] * 3}))
    before = plant.speeds
    plant.advance(1.0)
    assert plant.speeds == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize(
    ("profile", "twin", "words"),
    [
        ("air-bearing", {"friction": [0.1, 0.1]}, "twin.friction has 2 entries; this rig needs 3"),
        ("air-bearing", {"axes": [[1, 0, 0]]}, "twin.axes has 1"),
        ("air-bearing", {"axes": [[0, 0, 0]] * 3}, "no length"),
        ("air-bearing", {"calibration": {"mag_torque_ut": [[1, 0, 0]]}}, "mag_torque_ut has 1"),
        ("air-bearing", {"base_sway_deg": 5}, "twin.base_sway_deg: only a rig of kind gimbal"),
        ("air-bearing", {"usb_delay": [0.02, 0.002]}, "least, most"),
        ("air-bearing", {"flaws": "all"}, "'none' or 'typical'"),
        ("gimbal", {"frame_inertia": [0.1] * 3}, "needs 2"),
        ("gimbal", {"lever_arm": -0.1}, "twin.lever_arm"),
    ],
)
def test_a_flaw_that_does_not_fit_the_rig_is_named(profile, twin, words):
    with pytest.raises(InputError, match=words):
        Plant(rig_config(profile, twin=twin))


def test_calibration_errors_add_to_what_the_config_says_and_must_fit_the_rig():
    errors = {"mag_offset_ut": [0.5, 0, 0], "dip_deg": 1.0, "mag_torque_ut": [[1, 0, 0]]}
    tables = {"calibration": {"mag_offset_ut": [20, 1, 2]}, "field": {"dip_deg": 50}}
    config = amended(load_config("air-bearing"), tables | {"twin": {"calibration_error": errors}})
    pinned = amended(config, {"twin": pinned_twin(config)})
    assert physical_truth(config).calibration.mag_offset_ut == (20.5, 1, 2)
    assert (pinned.twin.calibration.mag_offset_ut, pinned.twin.field.dip_deg) == ((20.5, 1, 2), 51)
    with pytest.raises(InputError, match=r"twin.calibration_error.*1 entries for 3 motors"):
        physical_truth(amended(config, {"calibration": {"mag_torque_ut": [[0, 0, 0]] * 3}}))
