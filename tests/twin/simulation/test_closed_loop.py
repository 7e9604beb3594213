import gc
import sys
from math import degrees, hypot, pi

import numpy as np
import pytest

from service.loop.core import Command
from service.maths import tilt
from service.twin.simulation import run_flight
from service.twin.simulation._manoeuvres import tour
from tests.support.twin import PYRAMID, armed, degrees_from, fly, rig_config, ticks

SLEW = {"kind": "slew", "euler_deg": [10, 0, 90]}
MISWIRED = {"motor_order": [2, 0, 1], "motor_signs": [1, -1, 1]}
SLOW = {"rate_hz": 50}


def rpm(simulation):
    return np.array(simulation.plant.speeds) * 30 / pi


def two_joints(order):
    rig = {"order": order, "joint_limits_deg": None, "joint_zero_deg": [100, -40]}
    return rig_config("gimbal", rig=rig, twin={"base_euler_deg": [0, 0, 60]})


@pytest.mark.parametrize(
    ("config", "reached"),
    [
        pytest.param(rig_config(rig=MISWIRED), (10, 5, 90), id="rewired wheels"),
        pytest.param(rig_config(rig={"kind": "direct", "max_torque": 0.05}), (10, 5, 90), id="direct"),
        pytest.param(
            rig_config("gimbal", rig=MISWIRED, twin={"base_euler_deg": [3, 0, -170]}),
            (10, 5, 90),
            id="gimbal",
        ),
        pytest.param(two_joints("zy"), (0, 5, 90), id="pan and tilt"),
        pytest.param(two_joints("yx"), (10, 5, 60), id="pitch and roll"),
    ],
)
def test_the_loop_closes_on_every_rig(config, reached):
    simulation = armed(config, {"kind": "hold", "euler_deg": [10, 5, 90]})
    fly(simulation, 10)
    assert not simulation.pipeline.faults
    assert degrees_from(simulation.plant.q, reached) < 2


def test_a_pyramid_slews_while_its_wheels_settle_at_their_bias():
    simulation = armed(rig_config(rig={"axes": PYRAMID, "bias_rpm": 600}), SLEW)
    fly(simulation, 20)
    assert degrees_from(simulation.plant.q, SLEW["euler_deg"]) < 1.5
    assert rpm(simulation) @ [1, -1, 1, -1] / 4 == pytest.approx(600, rel=0.1)


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_a_file_with_no_twin_table_runs_at_any_size(size):
    body, rig = (
        {"inertia": [0.05 * size, 0.055 * size, 0.08 * size]},
        {"max_torque": 0.05 * size, "wheel_inertia": 6e-4 * size},
    )
    result = run_flight(rig_config(body=body, rig=rig, twin=None), 12)
    assert not result["faults"]
    assert result["tracking_rms_deg"] < 1.5


def test_a_steady_torque_is_warned_of_before_it_fills_a_wheel_though_the_pointing_is_good():
    twin = {"disturbance": [0.002, 0, 0], "imbalance": [0, 0, 0]}
    simulation = armed(
        rig_config(rig={"max_wheel_rpm": 600}, twin=twin), {"kind": "hold", "euler_deg": [0, 0, 0]}
    )
    pipeline, warned = simulation.pipeline, None
    for _ in ticks(simulation, 25):
        if warned is None and pipeline._rig.warning:
            warned = simulation.plant.time
            assert degrees_from(simulation.plant.q, (0, 0, 0)) < 1.5
            assert pipeline.sample()["wheel_0_rpm"] == pytest.approx(450, abs=1)
            assert "Wheel 0" in pipeline.status()["warnings"][0]
        if pipeline.faults:
            break
    assert [fault.name for fault in pipeline.faults] == ["wheel_speed"]
    assert simulation.plant.time - warned > 4
    assert [event.kind for event in pipeline.take_events()].count("wheel_filling") == 1


def spinning_down(start_wheel_rpm, **twin):
    simulation = armed(rig_config(loop=SLOW, twin={"start_wheel_rpm": start_wheel_rpm, **twin}))
    simulation.pipeline.apply(Command("spin_down"))
    return simulation


def test_full_wheels_spin_down_to_rest_while_the_table_is_held():
    simulation = spinning_down([5100, -2000, 3000], drag=1.0, imbalance=[0, 0, -1.0], disturbance=[0, 0, 0])
    for _ in ticks(simulation, 60):
        if simulation.pipeline.state != "armed":
            break
    assert simulation.pipeline.state == "disarmed"
    assert np.abs(rpm(simulation)).max() < 30


@pytest.mark.parametrize("start_wheel_rpm", [[0, 0, 4500], [4500, 0, 0], [3000, -3000, 3000]])
def test_spinning_down_a_floating_table_keeps_it_inside_its_limits(start_wheel_rpm):
    simulation = spinning_down(start_wheel_rpm)
    for _ in ticks(simulation, 30):
        assert degrees(hypot(*simulation.plant.rate)) < 30
        assert degrees(tilt(simulation.plant.q)) < 27
    assert simulation.pipeline.state == "armed"
    assert np.linalg.norm(rpm(simulation)) < np.linalg.norm(start_wheel_rpm) - 100


def test_a_lap_of_the_tour_leaves_the_wheels_as_it_found_them():
    simulation = armed(rig_config(loop=SLOW), tour())
    pipeline, fullest, homes = simulation.pipeline, 0.0, []
    for _ in ticks(simulation, 180):
        fullest = max(fullest, *map(abs, simulation.plant.speeds))
        at_home = degrees_from(pipeline.last.setpoint.q, (0, 0, 0)) < 0.01
        if at_home and simulation.plant.time > 70 + (homes[-1][0] if homes else 0):
            homes.append(
                (
                    simulation.plant.time,
                    np.array(pipeline.last.estimate.wheel_momentum)
                    + np.array(simulation.plant.truth.inertia) @ simulation.plant.rate,
                )
            )
    assert not pipeline.faults
    assert fullest * 30 / pi < 2000
    # A day has a thousand laps, and a wheel is warned of at 0.23 N·m·s.
    assert np.linalg.norm(homes[1][1] - homes[0][1]) < 0.23 / 1000


def test_a_trial_gathers_no_memory_as_it_runs():
    blocks = []

    def count(simulation, _events):
        if simulation.pipeline.last.number in (500, 2000):
            gc.collect()
            blocks.append(sys.getallocatedblocks())

    run_flight(rig_config(loop=SLOW, reference={**tour(), "dwell": 0}), 41, watchers=[count])
    assert blocks[1] < blocks[0] + 300
