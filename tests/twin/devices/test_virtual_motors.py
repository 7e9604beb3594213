"""The virtual motor controllers, against the bytes and quirks of the real ones."""

from math import tau

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.twin.devices import World
from service.twin.devices._link import VirtualLink
from service.twin.devices._odrive import VirtualODrive
from service.twin.devices._simplefoc import VirtualSimpleFoc
from tests.support.devices.motors import documented_frames, in_pieces, noise, rig_config

CONFIG = rig_config({"driver": "simplefoc", "motors": [{"port": "a", "torque_constant": 0.03}] * 3})
ARM = b"c 0 0\nw axis0.requested_state 8\n"


def odrive(version=(0, 5, 6), config=CONFIG):
    return VirtualODrive(World.of(config), {0: 0}, version)


def simplefoc(version=(2, 4, 0)):
    return VirtualSimpleFoc(World.of(CONFIG), {"M": 0}, version)


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"f 0\n", b"0.000000 0.000000\r\n"),
        (b"f 0*118\n", b"0.000000 0.000000*32\r\n"),
        (b"f 0*117\n", b""),
        (b"f 0 ; why!", b"0.000000 0.000000\r\n"),
        (b"f 2\n", b"invalid motor 2\r\n"),
        (b"c 0 0.0100*76\n", b""),
        (b"c 0\n", b"invalid command format\r\n"),
        (b"c 0 0\r\n", b"unknown command\r\n"),
        (b"r fw_version_minor\n", b"5\r\n"),
        (b"r axis0.controller.config.vel_gain\n", b"0.166667\r\n"),
        (b"r axis0.disarm_reason\n", b"invalid property\r\n"),
        (b"w axis0.current_state 8\n", b"not implemented\r\n"),
        (b"f 0" + b" " * 300 + b"\n", b""),
        (b"w axis0.requested_state *999\n", b""),
    ],
)
def test_odrive_answers(sent, answer):
    assert odrive().receive(sent, 0.0) == answer


def test_odrive_0_5_2_leaves_the_line_end_off_a_checksummed_reply():
    assert odrive((0, 5, 2)).receive(b"f 0*118\n", 0.0) == b"0.000000 0.000000*32"


def test_odrive_0_6_drops_a_reply_while_it_is_sending_another():
    assert odrive((0, 6, 9)).receive(b"f 0\nr axis0.active_errors\n", 0.0) == b"0.000000 0.000000\r\n"


def test_odrive_holds_its_torque_for_ever_by_default_and_keeps_it_over_rearming():
    device = odrive()
    device.receive(b"c 0 0.05\nw axis0.requested_state 8\n", 0.0)
    device.poll(3600.0)
    assert device.world.torques[0] == 0.05


@pytest.mark.parametrize(
    ("version", "query", "answer"),
    [((0, 5, 6), b"r axis0.error\n", b"2048\r\n"), ((0, 6, 9), b"r axis0.disarm_reason\n", b"16777216\r\n")],
)
def test_odrive_watchdog_is_not_fed_by_queries(version, query, answer):
    device = odrive(version)
    device.receive(b"w axis0.config.watchdog_timeout 0.1\nu 0\nw axis0.config.enable_watchdog 1\n" + ARM, 0.0)
    device.receive(b"f 0\n", 0.09)
    assert device.world.commands[0] == 0
    assert device.receive(query, 0.11) == answer
    assert device.world.commands[0] is None


def test_odrive_derates_torque_near_its_default_speed_limit():
    device = odrive(config=rig_config(CONFIG.actuator.model_dump(), twin={"start_wheel_rpm": [114, 0, 0]}))
    assert device.world.plant.speeds[0] == pytest.approx(1.9 * tau)
    device.receive(ARM + b"c 0 0.1\n", 0.0)
    assert device.world.torques[0] < 0  # the kick of arming a turning motor
    device.poll(0.005)
    assert device.world.torques[0] == pytest.approx(0.017, abs=5e-4)


@pytest.mark.parametrize(
    ("verbosity", "sent", "answer"),
    [
        (0, b"MMG5\n", b""),
        (1, b"M0.05\n", b"0.050\r\n"),
        (2, b"M0.05\n", b"Target: 0.050\r\n"),
        (2, b"MMG5\n", b"Monitor | vel: 0.000\r\n"),
        (3, b"M0.05\n", b"M0.050\r\n"),
        (3, b"MMG5\n", b"MMG0.000\r\n"),
        (3, b"MC0\n", b"MCtorque\r\n"),
        (3, b"ME1\n", b"ME1\r\n"),
        (3, b"MR\n", b"MR0\r\n"),
        (3, b"#5\nM1\n", b"#5\r\nM1.00000\r\n"),
        (3, b"?\n", b"?M:motor\r\n"),
        (3, b"X1\n", b""),
        (1, b"M.5\n", b"err\r\n"),
        (1, b"M0.1x5\n", b"0.100\r\n"),
        (1, b"M-x\n", b"0.000\r\n"),
        (1, b"M005\n", b"5.000\r\n"),
        (1, b"M-nan\n", b"nan\r\n"),
        (1, b"M-0.012345678901234567\n", b""),
    ],
)
def test_simplefoc_answers(verbosity, sent, answer):
    device = simplefoc()
    device.receive(b"@%d\n" % verbosity, 0.0)
    assert device.receive(sent, 0.0) == answer


@pytest.mark.parametrize(
    ("version", "downsample", "amperes"), [((2, 3, 4), b"0", 3.0), ((2, 4, 0), b"10", 2.0)]
)
def test_simplefoc_versions_differ_in_stale_digits_and_in_the_current_limit(version, downsample, amperes):
    device = simplefoc(version)
    assert device.receive(b"@1\nMLC0.5\nMCD\n", 0.0).split()[-1] == downsample
    device.receive(b"MLC2\nM3\n", 0.0)
    assert device.world.torques[0] == pytest.approx(0.03 * amperes)


@given(noise, st.randoms())
def test_after_any_bytes_each_device_still_answers(junk, random):
    frames = documented_frames()
    for device, question, answer in [
        (odrive(), b"\nr fw_version_minor\n", b"5\r\n"),
        (simplefoc((2, 3, 4)), b"\n@3\n", b"@machine\r\n"),
        (VirtualLink(World.of(CONFIG), False, True), b"\0" + frames["HELLO"], frames["IDENTITY"]),
    ]:
        said = [device.receive(piece, 0.0) for piece in in_pieces(junk + question, random)]
        assert b"".join(said).endswith(answer)
