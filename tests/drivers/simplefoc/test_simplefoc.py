"""What is particular to SimpleFOC: units, echoes, and the missing watchdog."""

import re

import pytest

from drivers import DeviceError
from service.twin.devices._simplefoc import VirtualSimpleFoc
from tests.support.devices.motors import PYRAMID, Desk, rig_config

TORQUES = (0.03, -0.0015, 0.01)
VOLTS = {"phase_resistance": 2.0}


def board(monkeypatch, version=(2, 4, 0), entry=None, accept=True, letters="MNO", supply=None, **tables):
    motors = [{"port": "a", "letter": letter, "torque_constant": 0.03, **(entry or {})} for letter in letters]
    actuator = {"driver": "simplefoc", "motors": motors, "accept_no_watchdog": accept}
    actuator |= {"supply_volts": supply} if supply else {}
    desk = Desk(monkeypatch, rig_config(actuator, **tables))
    indices = {letter: index for index, letter in enumerate(letters)}
    return desk, desk.plug("a", VirtualSimpleFoc(desk.world, indices, version))


def garble_once(desk, old, new):
    def edit(url, data):
        if old in data:
            desk.edit_sent = lambda url, data: data
        return data.replace(old, new, 1)

    desk.edit_sent = edit


def test_a_stock_sketch_is_not_armed_without_an_acknowledgement(monkeypatch):
    desk, _ = board(monkeypatch, accept=False)
    desk.actuator()
    assert not desk.info.has_watchdog
    assert re.search("CommanderWatchdog.*accept_no_watchdog = true", desk.info.blockers[0])


@pytest.mark.parametrize("version", [(2, 3, 2), (2, 3, 4), (2, 4, 0)])
@pytest.mark.parametrize(
    ("entry", "sketch", "kv"), [({}, {}, 0), (VOLTS, {}, 0), (VOLTS, {"R": 2.0}, 0), (VOLTS, {"R": 2.0}, 276)]
)
def test_torque_is_right_on_a_spinning_wheel_whatever_the_unit(monkeypatch, version, entry, sketch, kv):
    desk, device = board(monkeypatch, version, entry, twin={"start_wheel_rpm": [2000, -2000, 0]})
    for motor in device.motors.values():
        motor.settings.update(sketch, LC=8.0)
        if kv:
            motor.construct_with(kv)
    desk.actuator()
    assert len(desk.info.warnings) == 1
    desk.run(0.1, TORQUES)
    assert desk.torques == pytest.approx(TORQUES, abs=6e-4 if entry else 2e-5)


def test_a_kv_rating_that_contradicts_the_torque_constant_is_named(monkeypatch):
    desk, device = board(monkeypatch, entry=VOLTS)
    device.motors["M"].settings.update(R=2.0, K=200.0)
    desk.actuator()
    assert re.search("KV of 200.* 276", desk.info.warnings[0])


@pytest.mark.parametrize(
    ("supply", "modulation", "complaint"),
    [
        (None, 0, "12 V supply gives 6 V"),
        (None, 1, "gives 6.93 V"),
        (15.0, 0, "gives 7.5 V"),
        (24.0, 0, None),
    ],
)
def test_the_default_voltage_limit_is_not_taken_for_what_the_supply_gives(
    monkeypatch, supply, modulation, complaint
):
    rig, twin = {"max_wheel_rpm": 2500}, {"start_wheel_rpm": [2400, 0, 0]}
    desk, device = board(monkeypatch, entry=VOLTS, supply=supply, rig=rig, twin=twin)
    motor = device.motors["M"]
    motor.settings["LU"], motor.supply, motor.modulation = 12.0, supply or 12.0, modulation
    desk.actuator()
    desk.run(0.05, (0.05, 0, 0))
    assert (desk.torques[0] < 0.045) == bool(complaint)
    assert (complaint or "no watchdog") in desk.info.warnings[0]


def test_four_motors_fit_one_port(monkeypatch):
    desk, _ = board(monkeypatch, letters="ABCD", rig=PYRAMID)
    desk.actuator()
    assert not any(feedback.fault for feedback in desk.run(0.5, (-0.045,) * 4))
    assert desk.torques == pytest.approx((-0.045,) * 4)
    assert len(desk.lines["a"].to_host.packets) <= 2


def test_volts_without_a_resistance_are_refused(monkeypatch):
    desk, device = board(monkeypatch)
    device.motors["N"].torque_mode = 0
    with pytest.raises(DeviceError, match=r"motor N .*Add phase_resistance"):
        desk.actuator()


def test_the_sketchs_current_limit_is_named_and_kept_where_the_device_would_not(monkeypatch):
    desk, device = board(monkeypatch, (2, 3, 4))
    device.motors["M"].settings["LC"] = 0.5
    desk.actuator()
    desk.run(0.05, TORQUES)
    assert "current_limit is 0.5" in desk.info.warnings[0]
    assert desk.torques[0] == pytest.approx(0.015)


def test_an_old_target_or_mode_does_not_come_back_on_arming(monkeypatch):
    desk, device = board(monkeypatch, (2, 3, 4))
    device.receive(b"MC1\nM1.5\n", desk.now)
    desk.actuator()
    desk.run(0.1, (0.0, 0.0, 0.0))
    assert device.motors["M"].motion == 0
    assert desk.world.plant.speeds[0] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "garbled",
    [
        b"M1000\n",
        b"M-1.000\n",
        b"M0x100\n",
        b"M-nan\n",
        b"L1.000\n",
        b"MR.500\n",
        b"MT.000\n",
        b"MLC",
        b"MC1\n",
    ],
)
def test_a_garbled_target_stops_the_motors_and_whatever_it_changed_is_put_back(monkeypatch, garbled):
    desk, device = board(monkeypatch, (2, 3, 4))
    motor = device.motors["M"]
    settings = (dict(motor.settings), motor.torque_mode, motor.motion)
    desk.actuator()
    desk.run(0.05, TORQUES)
    garble_once(desk, b"M1.000\n", garbled)
    assert "garbled" in desk.run_to_fault(0.025, TORQUES)
    assert desk.all_off
    assert desk.run(0.3, None)[-1].fault is None
    assert (pytest.approx(motor.settings, abs=1e-3), motor.torque_mode, motor.motion) == settings


def test_only_a_small_fixed_set_of_commands_is_sent_and_never_a_carriage_return(monkeypatch):
    desk, _ = board(monkeypatch, (2, 3, 4))
    desk.actuator()
    desk.run(0.1, (0.0123456789012345678, -1e-9, 1 / 30))
    desk.driver.close()
    allowed = rb"|@3|\?|#3?|[MNO](-?\d(\.\d{3})?|E[01]?|C0|T|MD0|MG[56]|R|K|WT|L[UC])"
    assert all(re.fullmatch(allowed, line) for line in desk.sent["a"].split(b"\n"))


def test_the_sketchs_own_printing_is_skipped(monkeypatch):
    desk, _ = board(monkeypatch)
    desk.actuator()
    desk.edit_received = lambda url, data: data + b"temp 31.5\r\n" if data.endswith(b"\n") else data
    assert not any(feedback.fault for feedback in desk.run(0.1, TORQUES))
    assert desk.driver.counters["other_lines"]


def test_a_letter_that_the_sketch_lacks_is_named(monkeypatch):
    desk, device = board(monkeypatch)
    del device.motors["O"]
    with pytest.raises(DeviceError, match=r"offers the letters M N, .* asks for M N O"):
        desk.actuator()


def test_a_letter_that_only_sets_a_number_is_refused(monkeypatch):
    desk, _ = board(monkeypatch)
    desk.edit_received = lambda url, data: data.replace(b"ME0", b"M0.000")
    with pytest.raises(DeviceError, match=r"answered 'M0\.000' to `ME0`.*commander\.motor"):
        desk.actuator()
