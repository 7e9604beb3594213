from math import degrees, pi, radians, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from bench_config import BenchError, InputError
from service.maths import tilt
from service.twin.model import Plant
from service.twin.model._jointed import FRAME_SHARE
from tests.support.twin import LOSSLESS, PYRAMID, rig_config

SKEWED = [[0.05, 0.004, -0.002], [0.004, 0.055, 0.003], [-0.002, 0.003, 0.08]]
TUMBLING = {**LOSSLESS, "inertia": SKEWED, "start_rate": [0.5, -0.8, 0.6], "tilt_stop_deg": 180}
DIRECT = {"kind": "direct", "max_torque": 0.05}
IMBALANCE = [0.004, -0.003, -0.01]


def attitude(plant):
    return Rotation.from_quat(np.roll(plant.q, -1))


def wheel_spins(plant, config):
    return np.array(plant.speeds) + np.array(config.rig.unit_axes) @ plant.rate


def momentum(plant, config):
    wheels = config.rig.wheel_inertia * wheel_spins(plant, config) @ np.array(config.rig.unit_axes)
    return attitude(plant).apply(np.array(plant.truth.inertia) @ plant.rate + wheels)


def body_energy(plant):
    kinetic = 0.5 * np.array(plant.rate) @ plant.truth.inertia @ plant.rate
    return kinetic + attitude(plant).apply(plant.truth.imbalance)[2]


def energy(plant, config):
    return body_energy(plant) + 0.5 * config.rig.wheel_inertia * np.sum(wheel_spins(plant, config) ** 2)


def test_motors_and_their_friction_cannot_change_the_total_momentum():
    twin = {**TUMBLING, "friction": 1e-3, "viscous_friction": 1e-5, "start_wheel_rpm": [900, -300, 0, 2000]}
    config = rig_config(rig={"axes": PYRAMID}, twin=twin)
    plant, random = Plant(config), np.random.default_rng(0)
    before = momentum(plant, config)
    for _ in range(100):
        plant.set_torques(random.uniform(-0.05, 0.05, 4))
        plant.advance(random.uniform(0.001, 0.3))
    assert momentum(plant, config) == pytest.approx(before, abs=1e-8)


def test_a_swinging_table_with_free_wheels_keeps_its_energy_and_vertical_momentum():
    config = rig_config(twin={**TUMBLING, "imbalance": IMBALANCE, "start_wheel_rpm": [200, -100, 50]})
    plant = Plant(config)
    before = body_energy(plant), momentum(plant, config)[2]
    plant.advance(20.0)
    assert (body_energy(plant), momentum(plant, config)[2]) == pytest.approx(before, abs=1e-9)


def test_energy_gained_is_the_work_of_the_motors():
    config = rig_config(twin=TUMBLING)
    plant, torques = Plant(config), (0.02, -0.03, 0.01)
    before = energy(plant, config)
    plant.set_torques(torques)
    plant.advance(3.0)
    assert energy(plant, config) - before == pytest.approx(np.dot(torques, plant.positions), rel=1e-6)


def test_a_body_under_torque_follows_an_independent_integrator():
    torque, disturbance = np.array([0.01, -0.02, 0.005]), np.array([0.001, 0.0, 0.002])
    twin = {**TUMBLING, "imbalance": IMBALANCE, "drag": 0.002, "disturbance": disturbance.tolist()}
    plant = Plant(rig_config(rig=DIRECT, twin=twin))

    def slope(_, state):
        turn, rate = state[:9].reshape(3, 3), state[9:]
        weight = np.cross(IMBALANCE, turn.T @ [0, 0, -1])
        net = torque + disturbance + weight - 0.002 * rate - np.cross(rate, SKEWED @ rate)
        return np.r_[np.cross(turn, rate).ravel(), np.linalg.solve(SKEWED, net)]

    end = solve_ivp(slope, (0, 4), np.r_[np.eye(3).ravel(), plant.rate], "DOP853", rtol=1e-10, atol=1e-10).y[
        :, -1
    ]
    plant.set_torques(torque)
    plant.advance(4.0)
    assert np.r_[attitude(plant).as_matrix().ravel(), plant.rate] == pytest.approx(end, abs=1e-7)


def test_positive_torque_spins_the_wheel_forwards_and_the_body_backwards_after_the_delay():
    plant = Plant(rig_config(twin={**LOSSLESS, "delay": 0.0125, "inertia_error": 0.25}))
    plant.set_torques((0.0, 0.0, 0.01))
    plant.advance(0.012)
    assert plant.rate == plant.torques == (0, 0, 0)
    plant.advance(1.0005)
    assert plant.rate[2] == pytest.approx(-0.01 / (0.08 * 1.25))
    assert plant.speeds[2] == pytest.approx(0.01 / 0.0006 - plant.rate[2])


def test_motors_are_limited_in_torque_and_speed():
    plant = Plant(rig_config(twin={**LOSSLESS, "inertia": [50, 50, 50]}))
    plant.set_torques((0.0, float("nan"), 7.0))
    plant.advance(1.0)
    assert plant.torques == (0.0, 0.0, 0.05)
    plant.advance(12.0)
    assert plant.speeds[2] * 30 / pi == pytest.approx(5500, rel=1e-3)
    assert plant.torques[2] < 1e-4


def test_friction_stops_a_wheel_and_hands_its_momentum_to_the_body():
    plant = Plant(rig_config(twin={**LOSSLESS, "friction": 0.003, "start_wheel_rpm": [0, 0, 100]}))
    plant.advance(4.0)
    assert plant.speeds[2] == pytest.approx(0, abs=1e-9)
    assert plant.rate[2] == pytest.approx(0.0006 * 100 * pi / 30 / (0.092 + 0.0006))


def test_the_stop_holds_a_top_heavy_table_and_gives_it_no_energy():
    plant = Plant(rig_config(twin={**LOSSLESS, "imbalance": [0.005, 0.002, 0.01], "start_rate": [0, 0, 0.2]}))
    before, tilts = body_energy(plant), []
    for _ in range(200):
        plant.advance(0.05)
        tilts.append(degrees(tilt(plant.q)))
    assert max(tilts) == pytest.approx(35)
    assert tilts[-1] == pytest.approx(35)
    assert body_energy(plant) < before


@pytest.mark.parametrize("order", ["zyx", "xzy", "yxz", "zy", "yx"])
def test_a_gimbal_gains_only_the_work_of_its_motors(order):
    rig = {"kind": "gimbal", "order": order, "max_torque": 0.1}
    twin = {
        **TUMBLING,
        "imbalance": IMBALANCE,
        "base_euler_deg": [5, -10, 40],
        "start_rate": [0.2, -0.3, 0.2],
    }
    plant = Plant(rig_config(rig=rig, twin=twin))

    def total():
        return body_energy(plant) + 0.5 * FRAME_SHARE * 0.05 * np.sum(np.square(plant.speeds))

    before, torques = total(), (0.01, -0.004, 0.006)[: len(order)]
    plant.set_torques(torques)
    plant.advance(2.5)
    assert total() - before == pytest.approx(np.dot(torques, plant.positions), rel=1e-4)
    base = Rotation.from_euler("ZYX", [40, -10, 5], degrees=True)
    assert (base * Rotation.from_euler(order.upper(), plant.positions)).approx_equal(attitude(plant), 1e-12)


def test_a_joint_sticks_under_its_friction_and_ends_at_its_stop():
    plant = Plant(rig_config("gimbal", twin={"imbalance": [0, 0, 0], "friction": 0.004}))
    plant.set_torques((0.0, 0.0, 0.003))
    plant.advance(1.0)
    assert 0 < plant.positions[2] < radians(0.2)
    plant.set_torques((0.0, 0.0, 0.03))
    plant.advance(2.0)
    assert degrees(plant.positions[2]) == pytest.approx(50)
    assert plant.speeds[2] == pytest.approx(0, abs=1e-9)


def test_a_miswired_channel_drives_and_reports_the_other_motor():
    plant = Plant(rig_config(twin={**LOSSLESS, "motor_order": [1, 2, 0], "motor_signs": [-1, 1, 1]}))
    plant.set_torques((0.01, 0.0, 0.0))
    plant.advance(0.5)
    assert plant.rate[1] > 0.1
    assert plant.rate[0] == plant.rate[2] == 0
    assert plant.speeds[0] > 8
    assert plant.torques == (0.01, 0.0, 0.0)


@pytest.mark.parametrize("twin", [{"motor_order": [0, 1]}, {"motor_signs": [1]}, {"start_wheel_rpm": [1]}])
def test_a_list_of_the_wrong_length_is_named(twin):
    with pytest.raises(InputError, match=next(iter(twin))):
        Plant(rig_config(twin=twin))


def test_motion_too_fast_to_integrate_is_an_error_and_not_a_number():
    plant = Plant(rig_config(twin={"disturbance": [1e9, 1e9, 0]}))
    with pytest.raises(BenchError, match="Check the units"):
        plant.advance(0.1)


def test_the_air_bearing_profile_has_the_stated_imbalance_and_inertia_error():
    truth = Plant(rig_config()).truth
    assert sqrt(truth.imbalance[0] ** 2 + truth.imbalance[1] ** 2) == pytest.approx(0.0003)
    assert np.abs(np.diag(truth.inertia) / [0.05, 0.055, 0.08] - 1) == pytest.approx([0.15] * 3)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"twin": None},
        {"twin": None, "limits": {"max_tilt_deg": 5}},
        {"twin": None, "rig": {"kind": "direct", "max_torque": 50.0}},
    ],
)
def test_a_table_left_alone_stays_inside_its_limits(tables):
    config = rig_config(**tables)
    plant = Plant(config)
    for _ in range(200):
        plant.advance(0.2)
        assert degrees(tilt(plant.q)) < 0.7 * config.limits.max_tilt_deg
        assert degrees(np.linalg.norm(plant.rate)) < 0.1 * config.limits.max_rate_deg_s
