"""What every actuator promises, timed on a fake clock."""

import re
import tomllib
from itertools import pairwise
from math import pi
from random import Random

import pytest

from drivers import DeviceError
from drivers.registry import build_actuator
from service.twin.devices._link import VirtualLink
from service.twin.devices._odrive import VirtualODrive
from service.twin.devices._simplefoc import VirtualSimpleFoc
from tests.support.devices.motors import GIMBAL, PYRAMID, BootLoader, Desk, Parrot, rig_config
from tests.support.tools import ROOT

TORQUES = (0.02, -0.01, 0.005)
FOC = {"driver": "simplefoc", "accept_no_watchdog": True}
ODRIVES = {"driver": "odrive", "motors": [{"port": port} for port in "abc"]}


def foc_motors(*places, constant=0.03):
    return [{"port": port, "letter": letter, "torque_constant": constant} for port, letter in places]


def odrives(version):
    return lambda world: {port: VirtualODrive(world, {0: i}, version, True) for i, port in enumerate("abc")}


SETUPS = {
    "link": ({"driver": "link", "port": "a"}, lambda world: {"a": VirtualLink(world, False, True)}),
    "odrive 0.5.1": (ODRIVES, odrives((0, 5, 1))),
    "odrive 0.6": (ODRIVES, odrives((0, 6, 9))),
    "odrive 0.5.6, two axes": (
        {"driver": "odrive", "motors": [{"port": "a", "axis": 1}, {"port": "b"}, {"port": "a"}]},
        lambda world: {
            "a": VirtualODrive(world, {1: 0, 0: 2}, on_battery=True),
            "b": VirtualODrive(world, {0: 1}, on_battery=True),
        },
    ),
    "simplefoc 2.3.4": (
        FOC | {"motors": foc_motors("aM", "bM", "cM")},
        lambda world: {port: VirtualSimpleFoc(world, {"M": i}, (2, 3, 4)) for i, port in enumerate("abc")},
    ),
    "our Commander sketch": (
        {"driver": "simplefoc", "motors": foc_motors("aM", "bM", "cM")},
        lambda world: {
            port: VirtualSimpleFoc(world, {"M": i}, watchdog=True) for i, port in enumerate("abc")
        },
    ),
    "simplefoc 2.4.0, one port": (
        FOC | {"motors": foc_motors("aX", "aY", "aZ")},
        lambda world: {"a": VirtualSimpleFoc(world, {"X": 0, "Y": 1, "Z": 2})},
    ),
}
every = pytest.mark.parametrize("name", SETUPS)
with_watchdog = pytest.mark.parametrize("name", [name for name in SETUPS if "simplefoc" not in name])
with_several_ports = pytest.mark.parametrize("name", ["odrive 0.6", "simplefoc 2.3.4"])


def wired(monkeypatch, name, **tables):
    actuator, devices = SETUPS[name]
    desk = Desk(monkeypatch, rig_config(actuator, **tables))
    for url, device in devices(desk.world).items():
        desk.plug(url, device)
    return desk


def driving(monkeypatch, name, **tables):
    desk = wired(monkeypatch, name, **tables)
    desk.actuator()
    desk.run(0.05, None)
    assert desk.all_off
    assert not desk.info.blockers
    desk.run(0.1, TORQUES)
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)
    return desk


def recovers(desk):
    assert desk.run(0.3, None)[-1].fault is None
    assert desk.all_off
    assert not any(feedback.fault for feedback in desk.run(0.15, TORQUES))
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@every
def test_feedback_is_true_and_comes_at_least_every_50_ms(monkeypatch, name):
    desk = driving(monkeypatch, name)
    times = [desk.now for torques in [TORQUES] * 60 + [None] * 60 + [TORQUES] * 30 if desk.tick(torques)]
    assert max(later - earlier for earlier, later in pairwise(times)) <= 0.05
    assert desk.run(0.15, None)[-1].speeds == pytest.approx(desk.world.plant.speeds, abs=0.1)
    assert desk.world.plant.speeds[0] > 10
    assert not desk.driver.counters


@every
def test_a_gimbal_gets_its_joint_angles(monkeypatch, name):
    desk = driving(monkeypatch, name, rig=GIMBAL)
    desk.run(0.3, TORQUES)
    assert desk.world.plant.positions[0] > 0.01
    assert desk.run(0.1, None)[-1].positions == pytest.approx(desk.world.plant.positions, abs=0.005)


@every
def test_a_stop_and_a_close_reach_the_motors_within_two_ticks(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.run(0.01, None)
    assert desk.torques == (0, 0, 0)
    recovers(desk)
    desk.driver.close()
    assert desk.all_off
    assert not desk.opened


@every
def test_quick_switching_raises_no_false_fault(monkeypatch, name):
    desk, random = driving(monkeypatch, name), Random(1)
    for _ in range(30):
        for torques in (None, TORQUES):
            assert not any(report.fault for report in desk.run(random.randint(1, 12) * desk.period, torques))
    desk.run(0.15, TORQUES)
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@every
def test_torque_is_limited_and_nan_is_zero(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.run(0.02, (7.0, float("nan"), float("-inf")))
    assert desk.torques == pytest.approx((0.05, 0, -0.05), abs=2e-5)


@every
def test_one_faulty_motor_stops_them_all_until_they_are_switched_off_and_on(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.lines["a"].device.inject("motor_fault", desk.now)
    assert "Check" in desk.run_to_fault(0.08, TORQUES)
    assert desk.torques == (0, 0, 0)
    desk.lines["a"].device.inject("none", desk.now)
    assert desk.run(0.3, TORQUES)[-1].fault
    assert desk.all_off
    recovers(desk)


@with_watchdog
def test_the_watchdog_trips_in_100_ms_and_polling_alone_shows_it(monkeypatch, name):
    desk = driving(monkeypatch, name)
    assert desk.info.has_watchdog
    desk.sleep(0.085)
    assert 0 not in desk.torques
    desk.sleep(0.025)
    assert desk.all_off
    desk.sleep(0.2)
    assert "watchdog" in desk.run_to_fault(0.1, None, write=False)
    desk.run(0.2, TORQUES)
    assert desk.all_off
    recovers(desk)


@with_watchdog
def test_a_pause_while_off_is_no_fault(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.run(0.05, None)
    desk.sleep(0.7)
    assert not any(feedback.fault for feedback in desk.run(0.15, TORQUES))
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@with_watchdog
@pytest.mark.parametrize("already_driving", [True, False])
def test_torque_that_waited_out_a_stall_moves_nothing(monkeypatch, name, already_driving):
    desk = wired(monkeypatch, name)
    desk.actuator()
    desk.run(0.05, None)
    desk.run(0.05, TORQUES if already_driving else None)
    for line in desk.lines.values():
        line.stalled = True
    desk.run(0.06, TORQUES)
    desk.sleep(0.2)  # and the host dies, so no stop follows
    seen, set_motor = [], desk.world.set_motor
    desk.world.set_motor = lambda index, torque: (seen.append(torque), set_motor(index, torque))
    for line in desk.lines.values():
        line.stalled = False
    desk.sleep(0.2)
    assert not any(abs(torque or 0) > 1e-6 for torque in seen)
    assert desk.all_off


@every
@pytest.mark.parametrize("torques", [TORQUES, None])
def test_a_restarted_device_is_noticed_and_set_up_again(monkeypatch, name, torques):
    desk = driving(monkeypatch, name)
    desk.run(0.05, torques)
    desk.lines["a"].device.reboot(desk.now)

    def carry_on():
        desk.run(0.1, torques)
        assert desk.torques == (0, 0, 0)
        desk.run(0.6, torques)

    with pytest.raises(DeviceError, match="restart"):
        carry_on()
    desk.driver.close()
    desk.actuator()
    recovers(desk)


@with_several_ports
def test_losing_one_port_switches_off_the_others_at_once(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.unplugged.add("b")
    with pytest.raises(DeviceError, match="lost b"):
        desk.tick(TORQUES)
    desk.sleep(0.01)
    assert desk.world.commands[0] is desk.world.commands[2] is None
    desk.driver.close()
    assert not desk.opened


@with_several_ports
def test_a_silent_port_is_named_and_stops_the_others(monkeypatch, name):
    desk = driving(monkeypatch, name)
    desk.lines["b"].set_cut(True)
    assert desk.run_to_fault(0.12, TORQUES).startswith("b stopped answering")
    assert desk.world.commands[0] is desk.world.commands[2] is None


def interrupt(desk, how, seconds, torques):
    """The feedback of a gap on the first port."""
    line = desk.lines["a"]
    if how == "pause":
        desk.sleep(seconds)
        return []
    line.stalled = how == "stall"
    line.set_cut(how == "cut")
    feedback = desk.run(seconds, torques)
    line.stalled = line.cut = False
    return feedback


@with_several_ports
def test_a_port_may_be_silent_for_as_long_as_max_sample_age_allows(monkeypatch, name):
    desk = driving(monkeypatch, name, limits={"max_sample_age": 0.7})
    assert not any(feedback.fault for feedback in interrupt(desk, "cut", 0.6, TORQUES))
    desk.lines["a"].set_cut(True)
    assert desk.run_to_fault(0.05, TORQUES).startswith("a stopped answering")


@with_watchdog
@pytest.mark.parametrize("how", ["pause", "stall", "cut"])
def test_gaps_within_ride_through_end_the_torque_and_leave_no_fault(monkeypatch, name, how):
    desk = driving(monkeypatch, name, limits={"ride_through": 1.0})
    desk.hold_still()
    for seconds, meanwhile in (0.04, TORQUES), (0.095, TORQUES), (0.15, TORQUES), (0.98, None):
        feedback = interrupt(desk, how, seconds, meanwhile)
        assert seconds < 0.1 or desk.all_off
        assert {report.fault for report in feedback + desk.run(0.2, TORQUES)} == {None}, seconds
        assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@with_watchdog
def test_a_gap_beyond_ride_through_is_a_lasting_fault(monkeypatch, name):
    desk = driving(monkeypatch, name, limits={"ride_through": 0.2})
    desk.sleep(0.5)
    assert "ride_through" in desk.run(0.2, TORQUES)[-1].fault
    assert desk.all_off
    recovers(desk)


def test_a_gap_does_not_excuse_an_odrive_fault_that_came_with_it(monkeypatch):
    desk = driving(monkeypatch, "odrive 0.6", limits={"ride_through": 0.5})
    desk.lines["a"].device.inject("motor_fault", desk.now)
    desk.lines["a"].device.inject("none", desk.now)
    desk.sleep(0.2)
    assert "gate driver" in desk.run_to_fault(0.2, TORQUES)
    assert desk.all_off


@every
@pytest.mark.parametrize("damage", ["corrupt", "drop", "burst", "late"])
def test_a_bad_cable_ends_in_control_or_in_a_named_stop(monkeypatch, name, damage):
    desk = driving(monkeypatch, name)
    for wire in (desk.lines["a"].to_device, desk.lines["a"].to_host):
        wire.damage(damage, desk.now + 0.15)
    if any(feedback.fault for feedback in desk.run(0.3, TORQUES)):
        assert desk.all_off
        recovers(desk)
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@every
def test_a_board_that_boots_for_two_seconds_and_prints_a_banner_is_waited_for(monkeypatch, name):
    desk = wired(monkeypatch, name)
    desk.hold_still()
    booted_at, banner = desk.now + 2.0, [b"\xfe\x00rst:0x1 (POWERON_RESET)\r\n1\xff\r\nReady"]
    desk.edit_sent = lambda url, data: data if desk.now > booted_at else b""
    desk.edit_received = lambda url, data: banner.pop() + data if banner and desk.now > booted_at else data
    desk.actuator()
    recovers(desk)


@pytest.mark.parametrize("name", ["link", "our Commander sketch"])
@pytest.mark.parametrize(("in_reset", "within"), [(0.06, 2.0), (0.0, 7.5)])
def test_a_megas_boot_loader_gets_the_silence_that_it_needs_to_leave(monkeypatch, name, in_reset, within):
    desk = wired(monkeypatch, name)
    for line in desk.lines.values():
        line.device = BootLoader(line.device, desk.now)
    desk.hold_still()
    began = desk.now
    desk.edit_sent = lambda url, data: data if desk.now >= began + in_reset else b""
    desk.actuator()
    assert desk.now - began < within
    recovers(desk)


def test_four_motors_on_one_commander_port_get_time_to_align(monkeypatch):
    desk = Desk(monkeypatch, rig_config(FOC | {"motors": foc_motors("aA", "aB", "aC", "aD")}, rig=PYRAMID))
    device = VirtualSimpleFoc(desk.world, dict(zip("ABCD", range(4), strict=True)))
    desk.plug("a", BootLoader(device, desk.now, set_up_seconds=4 * 4.4))
    desk.hold_still()
    desk.actuator()
    assert desk.run(0.1, None)


@pytest.mark.parametrize("name", ["link", "our Commander sketch"])
@pytest.mark.parametrize(("rig", "warns"), [({}, True), ({"max_wheel_rpm": 250}, False), (GIMBAL, False)])
def test_a_sketch_that_loops_too_slowly_for_the_wheels_is_named(monkeypatch, name, rig, warns):
    desk = wired(monkeypatch, name, rig=rig)
    desk.lines["a"].device.loop_hz, desk.lines["a"].device.pole_pairs = 665, 7
    desk.actuator()
    assert bool(re.search("665 times a second.* 285 rpm", " ".join(desk.info.warnings))) == warns


@pytest.mark.parametrize("name", ["link", "odrive 0.5.6, two axes", "our Commander sketch"])
def test_wheels_report_their_present_angles(monkeypatch, name):
    desk = wired(monkeypatch, name)
    desk.actuator()
    desk.run(0.6, (0.05, -0.05, 0.02))
    for _ in range(20):
        truth = desk.world.plant.positions
        if feedback := desk.tick((0.05, -0.05, 0.02)):
            assert feedback.positions == pytest.approx(truth, abs=0.005 * 52)  # one tick's turn
    assert truth[0] > 4 * pi


@every
def test_an_adapter_that_holds_replies_for_16_ms_works_and_is_named(monkeypatch, name):
    desk = wired(monkeypatch, name)
    desk.lines["a"].to_host.latency = 0.016
    desk.actuator()
    assert desk.info.round_trip > 0.016
    assert "holds replies" in " ".join(desk.info.warnings)
    desk.run(0.05, None)
    assert not any(feedback.fault for feedback in desk.run(0.3, TORQUES))
    assert desk.torques == pytest.approx(TORQUES, abs=2e-5)


@pytest.mark.parametrize("name", ["link", "odrive 0.6", "simplefoc 2.3.4"])
@pytest.mark.parametrize(("answer", "shown"), [(b"", "stayed silent"), (b"\xff\xff", "FF FF")])
def test_a_stranger_is_shown_and_sent_nothing_that_could_move_it(monkeypatch, name, answer, shown):
    desk = wired(monkeypatch, name)
    monkeypatch.setattr("drivers.common._handshake._ALIGNING_SECONDS", 0.5)
    for module in ("simplefoc._setup", "link._greeting"):
        monkeypatch.setattr(f"drivers.{module}.BOOT_LOADER_SECONDS", 0.0)
    desk.hold_still()
    desk.lines.clear()
    for url in "abc":
        desk.plug(url, Parrot(answer))
    with pytest.raises(DeviceError, match=f"{shown}.*baud"):
        desk.actuator()
    desk.driver.close()
    assert not desk.opened
    for other in SETUPS:
        victim = wired(monkeypatch, other)
        victim.lines["a"].device.receive(desk.sent["a"], victim.now)
        assert victim.torques == (0, 0, 0)


@every
def test_a_loop_too_fast_for_the_baud_rate_is_refused_with_one_that_fits(monkeypatch, name):
    desk = wired(monkeypatch, name, loop={"rate_hz": 1000})
    with pytest.raises(DeviceError, match=r"actuator\.baud = \d+"):
        desk.actuator()
    assert not any(desk.sent.values())


def test_the_documented_configs_are_accepted():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/motors.md").read_text(), re.DOTALL)
    drivers = [build_actuator(rig_config(tomllib.loads(block)["actuator"])) for block in blocks]
    assert [type(driver).__name__ for driver in drivers] == ["LinkActuator", "ODrive", "SimpleFoc"]
