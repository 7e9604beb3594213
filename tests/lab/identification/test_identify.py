import json
from contextlib import closing
from copy import deepcopy
from math import degrees, hypot

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from bench_config import BenchError, InputError
from bench_config.loading import amended
from benchmarks.accuracy.identify import drop_gyro, errors, swing, unknown_rig
from service.cli._main import app
from service.lab.backends.base import TwinBackend
from service.lab.backends.ports import port_backend
from service.lab.identification import ArmedLog, CannotTellError, excite, identify_rig, plan_excitation
from service.lab.series import Series
from service.maths import tilt
from service.records.mcap import Recorder
from tests.support.lab import rig


@pytest.fixture(scope="module")
def table():
    config = unknown_rig(rig(), seed=1)
    backend, peaks = TwinBackend(config), []
    plant = backend._simulation.plant

    def watch(_):
        peaks.append((degrees(tilt(plant.q)), degrees(hypot(*plant.rate)), max(map(abs, plant.speeds))))

    log, notes = excite(backend, plan_excitation(config), watch)
    assert not notes
    assert backend.advance()["state"] == "disarmed"
    return config, log, np.max(peaks, axis=0)


def spoilt(log, sensor, spoil):
    log = deepcopy(log)
    old, new = getattr(log.readings, sensor), Series()
    for time, values in zip(old.times, spoil(old.times[:, None], old.values), strict=True):
        new.add(time, values)
    setattr(log.readings, sensor, new)
    return log


def test_the_table_is_found_within_its_stated_uncertainty(table):
    error, doubt = errors(table[1], table[0])
    assert error[:3].max() < 5
    assert hypot(*error[3:5]) < 2
    assert error[6] < 2
    assert (error < doubt).all()
    assert doubt[:3].max() < 1
    truth = np.array(table[0].twin.inertia)
    assert identify_rig(table[1], table[0]).inertia.value == pytest.approx(truth, abs=2e-4)


def test_the_swing_is_gentle(table):
    assert (table[2] < (15, 45, 0.5 * 5000 * np.pi / 30)).all()


def test_it_needs_no_gyro(table):
    drop_gyro(log := deepcopy(table[1]))
    error, doubt = errors(log, table[0])
    assert error[:3].max() < 5
    assert hypot(*error[3:5]) < 2
    assert error[5] < doubt[5] < 8


def test_a_gyro_with_a_scale_error_is_corrected_by_the_accelerometer(table):
    error, doubt = errors(spoilt(table[1], "gyro", lambda _, rates: 1.03 * rates), table[0])
    assert error[:3].max() < 1
    assert (error[:3] < doubt[:3]).all()


def test_an_imu_far_above_the_pivot_is_not_mistaken_for_a_bad_gyro(table):
    gyro = table[1].readings.gyro

    def sway(times, accel):
        spin_up = (gyro.at(times[:, 0] + 0.05) - gyro.at(times[:, 0] - 0.05)) / 0.1
        return accel + np.cross(spin_up, [0.0, 0.0, 0.3])

    error, doubt = errors(spoilt(table[1], "accel", sway), table[0])
    assert max(*error[:3], *doubt[:3]) < 1


def test_a_wrong_wheel_inertia_is_noticed(table):
    (note,) = identify_rig(table[1], amended(table[0], {"rig": {"wheel_inertia": 0.00072}})).notes
    assert "120%" in note


@pytest.mark.parametrize(
    ("sensor", "spoil", "words"),
    [
        ("gyro", lambda _, rates: 2 * rates, "gyro and the accelerometer differ"),
        ("speeds", lambda _, speeds: -speeds, "does not follow the torque"),
        ("speeds", lambda time, speeds: speeds + 40 * np.sin(0.02 * time**2), "uncertain by"),
    ],
)
def test_data_that_no_rigid_body_explains_are_refused(table, sensor, spoil, words):
    with pytest.raises(CannotTellError, match=words):
        identify_rig(spoilt(table[1], sensor, spoil), table[0])


@pytest.mark.parametrize("kind", ["gimbal", "direct"])
def test_rigs_without_wheels_are_found_from_their_torques(kind):
    wiring = {"motor_order": [1, 2, 0], "motor_signs": [1, -1, 1]}
    config = unknown_rig(
        rig(kind, limits={"max_rate_deg_s": 180}, rig={"max_torque": 0.15, **wiring}), seed=2
    )
    error, _ = errors(log := swing(config), config)
    assert error[:3].max() < 5
    assert hypot(*error[3:5]) < 2
    assert error[6] < 3
    drop_gyro(log)
    assert errors(log, config)[0][:3].max() < 5


def test_too_little_motion_is_refused_naming_the_axis():
    config = rig(control={"use_gyro": True})
    backend, log = TwinBackend(config), ArmedLog(config)
    with pytest.raises(CannotTellError, match="armed for 0 s"):
        identify_rig(log, config)
    backend.command(
        "set_reference", {"kind": "sinusoid", "amplitude_deg": [6, 0, 6], "frequency_hz": [0.3, 0.3, 0.2]}
    )
    backend.command("arm")
    for _ in range(1500):
        log.take(backend.advance())
    with pytest.raises(CannotTellError, match="hardly swung about its y axis"):
        identify_rig(log, config)


def test_a_fault_ends_the_swing_with_the_motors_off():
    backend = TwinBackend(config := rig())
    with pytest.raises(BenchError, match="No IMU sample"):
        excite(backend, plan_excitation(config), lambda _: backend.command("inject", {"fault": "imu_silent"}))
    assert backend.advance()["motor_0_torque"] == 0


def test_a_two_joint_gimbal_is_refused_before_it_moves():
    with pytest.raises(InputError, match="two-joint"):
        CliRunner().invoke(
            app,
            ["identify", "gimbal", "--set", "rig.order=zy", "--set", "rig.joint_limits_deg=[[],[]]"],
            catch_exceptions=False,
        )


def test_a_recording_of_a_badly_trimmed_table_says_how_far_to_move_the_mass(tmp_path):
    # 0.1 kg that sits 6 mm too far along +x and 3 mm too far along -y; a wheel fills before the end.
    config = rig(twin={"imbalance": [0.1 * 9.80665 * 0.006, -0.1 * 9.80665 * 0.003, -0.05]})
    with closing(Recorder(config, print, tmp_path / "run.mcap", "simulation", blocking=True)) as recorder:
        _, (note,) = excite(TwinBackend(config, recorder), plan_excitation(config), lambda _: None)
    assert "wheel filled up" in note
    arguments = ["identify", "--from", str(recorder.path), "--trim-mass", "0.1", "--json"]
    found = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert found["trim"][:2] == pytest.approx([-0.006, 0.003], abs=5e-5)
    assert found["offset"][:2] == pytest.approx([100e-6, -50e-6], abs=2e-6)


def test_a_live_run_goes_through_the_tick_process_and_takes_it_along_when_it_fails():
    with (
        pytest.raises(InputError, match=r"(?i)tilt"),
        port_backend(rig(twin={"transport": "tcp"}), None) as backend,
    ):
        backend.command("set_reference", {"kind": "hold", "euler_deg": [80, 0, 0]})
    assert not psutil.pid_exists(backend._tick.status["loop"]["pid"])
