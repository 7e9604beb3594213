import random
from contextlib import suppress
from itertools import groupby
from math import degrees, pi, radians

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_config import InputError
from service.control.allocation import Stance
from service.control.references import check_reference, parse_reference, start_reference
from service.control.signals import Setpoint
from service.maths import IDENTITY, ZERO, from_euler_deg
from tests.support.twin import degrees_from, random_reference, rig_config

DT = 0.005
TABLE, GIMBAL = rig_config(), rig_config("gimbal")
FREE = rig_config(limits={"max_tilt_deg": 180})
AT_REST = Setpoint(IDENTITY, ZERO, ZERO)


def follow(reference, seconds, config=TABLE, start=AT_REST, momentum=ZERO, stance=None, dt=DT):
    reference = parse_reference(reference)
    check_reference(reference, config, start.q, stance)
    trajectory = start_reference(reference, config, start, momentum, stance)
    return [trajectory.step(dt) for _ in range(round(seconds / dt))]


def arrays(setpoints):
    q, rate, acceleration = map(np.array, zip(*setpoints, strict=True))
    return Rotation.from_quat(np.roll(q, -1, axis=1)), rate, acceleration


def peak_deg(vectors):
    return degrees(np.linalg.norm(vectors, axis=1).max())


def tilts_deg(turns):
    return np.degrees(np.arccos(np.clip(turns.as_matrix()[:, 2, 2], -1, 1)))


def assert_consistent(setpoints, most_acceleration):
    """Each signal is the derivative of the one before, which also means that none of them jumps."""
    turns, rate, acceleration = arrays(setpoints)
    turned = (turns[:-1].inv() * turns[1:]).as_rotvec() / DT
    assert np.abs(turned - (rate[:-1] + rate[1:]) / 2).max() < 1e-3 * most_acceleration
    assert np.abs(np.diff(rate, axis=0) / DT - (acceleration[:-1] + acceleration[1:]) / 2).max() < (
        0.02 * most_acceleration
    )
    assert np.abs(np.diff(acceleration, axis=0)).max() < 0.2 * most_acceleration


def hold(*euler_deg):
    return {"kind": "hold", "euler_deg": euler_deg}


def test_a_slew_cruises_at_its_rate_keeps_its_acceleration_and_ends_at_rest():
    slew = {"kind": "slew", "euler_deg": [10, -5, 120], "max_rate_deg_s": 20, "max_acceleration_deg_s2": 10}
    setpoints = follow(slew, 11)
    turns, rate, acceleration = arrays(setpoints)
    assert_consistent(setpoints, 0.2)
    assert 19.9 < peak_deg(rate) < 20.01
    assert 9 < peak_deg(acceleration) < 10.01
    assert turns.as_euler("ZYX", degrees=True)[:, 0].max() < 120.001
    assert turns[-1].approx_equal(Rotation.from_euler("ZYX", [120, -5, 10], degrees=True), 1e-12)
    assert setpoints[-1][1:] == (ZERO, ZERO)


def test_a_step_is_shaped_to_half_the_torque_and_is_over_in_six_seconds():
    setpoints = follow(hold(10, 0, 90), 6)
    assert np.abs(arrays(setpoints)[2] * [0.05, 0.055, 0.08]).max() < 0.0251
    assert degrees_from(setpoints[-1].q, (10, 0, 90)) < 0.01


@pytest.mark.parametrize("dt", [0.0005, 0.05, 0.25])
def test_a_move_arrives_without_overshoot_at_any_tick_rate(dt):
    yaw = arrays(follow(hold(0, 0, 20), 4, dt=dt))[0].as_euler("ZYX", degrees=True)[:, 0]
    assert yaw.max() < 20.001
    assert yaw[-1] == pytest.approx(20, abs=1e-3)


def test_an_unshaped_hold_is_a_step():
    (setpoint,) = follow({**hold(0, 0, 90), "shaped": False}, DT)
    assert setpoint == (pytest.approx(from_euler_deg((0, 0, 90))), ZERO, ZERO)


def test_small_or_loaded_wheels_slow_a_slew():
    small = rig_config(rig={"max_wheel_rpm": 500})
    capacity = 0.0006 * 500 * pi / 30
    for stored in (0.0, 0.4 * capacity):
        rate = arrays(follow(hold(0, 0, 90), 4, small, momentum=(0, 0, -stored)))[1]
        assert 0.6 * capacity < stored + 0.08 * rate[:, 2].max() < 0.71 * capacity


@pytest.mark.parametrize("sign", [1, -1])
def test_a_move_goes_the_short_way_whatever_the_sign_of_its_start(sign):
    start = Setpoint(tuple(sign * part for part in from_euler_deg((0, 0, 170))), ZERO, ZERO)
    for config in (TABLE, FREE):
        rate = arrays(follow(hold(0, 0, -170), 4, config, start))[1]
        assert degrees(np.linalg.norm(rate, axis=1).sum() * DT) == pytest.approx(20, abs=0.01)


def test_a_limited_joint_goes_the_long_way_round():
    start = Setpoint(from_euler_deg((0, 0, 160)), ZERO, ZERO)
    setpoints = follow(hold(0, 0, -160), 6, GIMBAL, start)
    assert np.abs(arrays(setpoints)[0].as_euler("ZYX", degrees=True)[:, 0]).max() < 160.01
    assert degrees_from(setpoints[-1].q, (0, 0, -160)) < 0.01


def test_a_tour_remembers_which_way_round_its_joints_went():
    start = Setpoint(from_euler_deg((0, 0, 160)), ZERO, ZERO)
    tour = {
        "kind": "waypoints",
        "points": [[0, 0, -160], [0, 0, 10], [0, 0, 160]],
        "dwell": 0,
        "repeat": True,
    }
    yaw = arrays(follow(tour, 20, GIMBAL, start, dt=0.02))[0].as_euler("ZYX", degrees=True)[:, 0]
    assert (yaw.min(), yaw.max()) == pytest.approx((-160, 160), abs=0.1)


def test_joint_limits_are_counted_from_the_base():
    stance = Stance(from_euler_deg((0, 0, 180)), ZERO)
    start = Setpoint(stance.base, ZERO, ZERO)
    assert degrees_from(follow(hold(0, 0, 175), 2, GIMBAL, start, stance=stance)[-1].q, (0, 0, 175)) < 0.01
    with pytest.raises(InputError, match="joint 0"):
        follow(hold(0, 0, 5), 1, GIMBAL, start, stance=stance)


def test_a_spin_ramps_up_and_changes_rate_without_stopping():
    first = follow(
        {"kind": "spin", "rate_deg_s": [0, 0, 20]}, 3, start=AT_REST._replace(q=from_euler_deg((20, 0, 0)))
    )
    second = follow({"kind": "spin", "rate_deg_s": [0, 0, 30]}, 2, start=first[-1])
    assert_consistent(first[:-1] + second, 0.32)
    assert np.degrees(arrays(second)[1][:, 2]).min() > 19.99
    assert second[-1].rate == pytest.approx((0, 0, radians(30)), abs=1e-6)
    assert tilts_deg(arrays(second)[0]) == pytest.approx(20)


def test_a_sinusoid_fades_in_to_the_euler_angles_asked_for():
    swing = {
        "kind": "sinusoid",
        "amplitude_deg": [5, 3, 8],
        "frequency_hz": [0.2, 0.25, 0.15],
        "phase_deg": [0, 90, 30],
    }
    setpoints = follow(swing, 10, start=AT_REST._replace(q=from_euler_deg((2, 0, 40))))
    assert_consistent(setpoints, 0.2)
    time = np.arange(1400, 2000)[:, None] * DT
    wanted = [2, 0, 40] + np.array([5, 3, 8]) * np.sin(
        2 * pi * time * [0.2, 0.25, 0.15] + np.radians([0, 90, 30])
    )
    assert arrays(setpoints)[0][1400:].as_euler("ZYX", degrees=True)[:, ::-1] == pytest.approx(
        wanted, abs=1e-6
    )


def test_the_paper_profile_follows_section_v():
    paper = rig_config("paper")
    setpoints = follow(paper.reference.model_dump(), 10, paper, AT_REST._replace(q=from_euler_deg((1, 2, 3))))
    time = np.arange(2000)[:, None] * DT
    wanted = [0.03, 0.05, 0.02] * np.sin(time * [0.3, 0.4, 0.2] + [pi / 4, pi / 3, pi / 2])
    assert setpoints[0][:2] == (IDENTITY, ZERO)
    assert arrays(setpoints)[2] == pytest.approx(wanted, abs=1e-12)
    assert_consistent(setpoints, 0.01)


@pytest.mark.parametrize(("repeat", "visits"), [(False, [0, 1]), (True, [0, 1, 0, 1])])
def test_waypoints_dwell_and_repeat(repeat, visits):
    points = [[0, 0, 10], {"euler_deg": [5, 0, 0], "dwell": 2}]
    setpoints = follow({"kind": "waypoints", "points": points, "dwell": 1, "repeat": repeat}, 13)
    assert_consistent(setpoints, 0.32)
    at = [
        0 if degrees_from(q, (0, 0, 10)) < 0.05 else 1 if degrees_from(q, (5, 0, 0)) < 0.05 else None
        for q, _, _ in setpoints
    ]
    stays = [(place, len(list(run)) * DT) for place, run in groupby(at) if place is not None]
    assert [place for place, _ in stays] == visits
    assert 1.0 < stays[0][1] < 1.3
    assert 2.0 < stays[1][1] < (2.3 if repeat else 13)


def interrupted(config, seed, pace, count):
    chance, setpoints = random.Random(seed), [AT_REST]
    while count:
        with suppress(InputError):
            setpoints[-1:] = follow(
                random_reference(chance, config), chance.uniform(0.1, 4 / pace), config, setpoints[-1]
            )
            count -= 1
    return setpoints


@pytest.mark.parametrize(("config", "pace"), [(TABLE, 1), (FREE, 1), (GIMBAL, 2)])
def test_references_that_interrupt_each_other_stay_smooth_and_inside_the_limits(config, pace):
    setpoints = interrupted(config, 6, pace, 40)
    turns, rate, acceleration = arrays(setpoints)
    assert_consistent(setpoints, config.rig.max_torque / min(config.body.inertia))
    assert tilts_deg(turns).max() <= config.limits.max_tilt_deg
    assert peak_deg(rate) < 0.85 * config.limits.max_rate_deg_s
    assert np.abs(acceleration * config.body.inertia).max() < config.rig.max_torque
    if config is GIMBAL:
        assert (np.abs(np.unwrap(turns.as_euler("ZYX"), axis=0)) < np.radians([170, 60, 45])).all()


@pytest.mark.parametrize(
    "motion",
    [
        {"kind": "spin", "rate_deg_s": [0, 0, 70]},
        {"kind": "slew", "euler_deg": [-20, 15, 170], "max_rate_deg_s": 90, "max_acceleration_deg_s2": 35},
    ],
)
@pytest.mark.parametrize("then", [{"kind": "hold"}, hold(0, -25, 0), hold(25, 0, 120)])
def test_cutting_into_a_fast_tilted_turn_does_not_throw_the_body_past_its_tilt_limit(motion, then):
    first = follow(motion, 3, start=AT_REST._replace(q=from_euler_deg((27, 0, 0))))
    second = follow(then, 17, start=first[-1])
    assert_consistent(first[:-1] + second, 0.6)
    assert tilts_deg(arrays(second)[0]).max() < 28
    assert second[-1].rate == ZERO


def test_a_target_sent_ten_times_a_second_is_reached_as_soon_as_one_sent_once():
    setpoints = [AT_REST]
    for _ in range(60):
        momentum = tuple(-np.multiply(TABLE.body.inertia, setpoints[-1].rate))
        setpoints[-1:] = follow(hold(10, 0, 90), 0.1 + DT, start=setpoints[-1], momentum=momentum)
    assert degrees_from(setpoints[-1].q, (10, 0, 90)) < 0.05


def swing(amplitude_deg, hz, **more):
    return {"kind": "sinusoid", "amplitude_deg": amplitude_deg, "frequency_hz": hz, **more}


@pytest.mark.parametrize(
    ("config", "reference", "reason"),
    [
        (TABLE, hold(25, 25, 0), "euler_deg: it tilts the body 34.8°, and limits.max_tilt_deg = 30"),
        (TABLE, {"kind": "waypoints", "points": [[0, 0, 0], [0, 45, 0]]}, "points.1: it tilts"),
        (TABLE, {**hold(0, 0, 9), "kind": "slew", "max_rate_deg_s": 100}, "limits.max_rate_deg_s = 90"),
        (TABLE, {**hold(0, 0, 9), "kind": "slew", "max_acceleration_deg_s2": 100}, "gives 57.3°/s² at most"),
        (TABLE, {"kind": "spin", "rate_deg_s": [0, 0, 89]}, "limits.max_rate_deg_s"),
        (TABLE, {"kind": "spin", "rate_deg_s": [1, 0, 0]}, "max_tilt_deg"),
        (rig_config(rig={"max_wheel_rpm": 500}), {"kind": "spin", "rate_deg_s": [0, 0, 30]}, "max_wheel_rpm"),
        (TABLE, swing([5, 0, 0], 1), "of rig.max_torque"),
        (TABLE, swing([15, 0, 0], 0.01, euler_deg=[15, 0, 0]), "max_tilt_deg"),
        (TABLE, swing([22, 22, 0], [0.01, 0.02, 0.01]), "max_tilt_deg"),
        (TABLE, {"kind": "sinusoid", "acceleration": [0.01, 0, 0], "frequency_hz": 0.1}, "without bound"),
        (TABLE, {"kind": "sinusoid", "frequency_hz": 0.1}, "either amplitude_deg or acceleration"),
        (TABLE, {"kind": "waypoints", "points": [[0, 0, 0]] * 65}, "at most 64"),
        (GIMBAL, hold(50, 0, 0), r"joint 2 \(x\) to 50.0°"),
        (GIMBAL, {"kind": "spin", "rate_deg_s": [0, 0, 5]}, r"joint 0 \(z\)"),
        (GIMBAL, swing([0, 0, 30], 0.1, euler_deg=[0, 0, 160]), r"joint 0 \(z\)"),
        (rig_config("gimbal", rig={"joint_limits_deg": None}), hold(0, 85, 0), "gimbal lock"),
    ],
)
def test_a_reference_outside_the_limits_is_refused_with_the_reason(config, reference, reason):
    with pytest.raises(InputError, match=reason):
        follow(reference, 0, config)


def test_a_cone_is_judged_by_its_path_and_not_by_the_box_around_it():
    cone = swing([22, 22, 0], 0.05, phase_deg=[0, 90, 0])
    assert tilts_deg(arrays(follow(cone, 40, dt=0.1))[0]).max() < 22.01
