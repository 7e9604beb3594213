"""The virtual IMUs against literal bytes from the data sheets, with no driver in between."""

import struct
from math import radians

import pytest

from service.twin.devices import World
from service.twin.devices._bno055 import VirtualBno055
from service.twin.devices._bno055_stick import VirtualBno055Stick
from service.twin.devices._mpu9250_i2c import VirtualMpu9250I2c
from service.twin.devices._text import VirtualText
from tests.support.devices.imus import still_config


class Talk:
    """Level and facing north in a field of (0, 24, −41.57) µT, with the gyro reading 10 °/s about z."""

    def __init__(self, device_class, **imu):
        twin = {"sensor": "ideal", "start_euler_deg": [0, 0, 0], "gyro_bias": [0, 0, radians(10)]}
        self.world = World.of(still_config(twin=twin, field={"dip_deg": 60}, imu=imu))
        self.device, self.now = device_class(self.world), 0.0

    def __call__(self, text, pause=0.025, size=2):
        data, answer = bytes.fromhex(text), b""
        self.now += pause
        for start in range(0, len(data), size):
            self.now += 0.003
            answer += self.device.receive(data[start : start + size], self.now)
        return answer.hex(" ").upper()


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("AA 01 00 01", "BB 01 A0"),
        ("AA 01 00 06", "BB 06 A0 FB 32 0F 11 03"),
        ("AA 01 08 06", "BB 06 00 00 00 00 00 00"),
        ("AA 00 3D 01 07", "EE 01"),
        ("AA 01 90 01", "EE 04"),
        ("AA 00 00 01 55", "EE 05"),
        ("55", "EE 06"),
        ("AA 01 08 81", "EE 08"),
        ("AA 01 08 00", "EE 09"),
    ],
)
def test_the_bno055_answers_as_its_data_sheet_says(request_, reply):
    assert Talk(VirtualBno055)(request_) == reply


@pytest.mark.parametrize(
    ("gyro_setting", "mode", "counts"), [("38", "07", 164), ("39", "07", 328), ("39", "0C", 160)]
)
def test_the_bno055s_data_and_its_gyro_scale_outside_and_inside_fusion(gyro_setting, mode, counts):
    say = Talk(VirtualBno055)
    for request in ("AA 00 07 01 01", f"AA 00 0A 01 {gyro_setting}", "AA 00 07 01 00", f"AA 00 3D 01 {mode}"):
        assert say(request) == "EE 01"
    words = struct.unpack("<9h", bytes.fromhex(say("AA 01 08 12"))[2:])
    assert words == (0, 0, 981, 0, 384, -665, 0, 0, counts)
    assert (say.world.sensors.gyro_hz, say.world.sensors.mag_hz) == (100, 10 if mode == "07" else 20)


def test_the_bno055_ignores_settings_while_it_runs():
    say = Talk(VirtualBno055)
    assert say("AA 00 3D 01 07") == say("AA 00 41 01 21") == "EE 01"
    assert say("AA 01 41 01") == "BB 01 24"


def test_a_bno055_reset_is_not_acknowledged_and_leaves_it_deaf_then_idle():
    say = Talk(VirtualBno055)
    say("AA 00 3D 01 07")
    assert say("AA 00 3F 01 20") == say("AA 01 00 01", pause=0.6) == ""
    assert say("AA 01 3D 01", pause=0.1) == "BB 01 00"


def test_the_bno055_forgets_half_a_request_and_overruns_on_unpaced_ones():
    say = Talk(VirtualBno055)
    assert say("AA 01") == ""
    assert say("AA 01 00 01", pause=0.04) == "EE 0A BB 01 A0"
    assert "EE 07" in {say("AA 00 07 01 00", size=5) for _ in range(20)}
    say.device.overrun_share = 1.0
    assert (say("AA 01 00 01", size=4), say("AA 01 00 01")) == ("EE 07", "BB 01 A0")


def test_the_stick_replies_and_streams_in_the_layout_that_its_drivers_read():
    say = Talk(VirtualBno055Stick)
    written = bytes.fromhex(say("AA 13 01 16 02 00 01 00 00 28 3D 00 01 01 00 01 07 0D 0A"))
    assert (written[3], written[4], written[7], written[11]) == (0, 0x41, 0x3D, 0x07)
    read = bytes.fromhex(say("AA 12 02 16 02 00 01 00 00 28 00 00 02 01 00 01 0D 0A"))
    assert (read[:2], read[4], read[11:]) == (b"\xaa\x0f", 0x42, b"\xa0\xfb\r\n")
    say("AA 06 06 FF 0D 0A")
    packet = say.device.poll(say.now + 0.01)
    assert (len(packet), packet[1], struct.unpack_from("<3h", packet, 5)) == (56, 56, (0, 0, 981))
    say("AA 06 06 00 0D 0A")
    assert say.device.poll(say.now + 1) == b""


def test_the_mpu9250_is_big_endian_and_its_compass_has_its_own_axes_and_latch():
    talk = Talk(VirtualMpu9250I2c)

    def transfer(address, text, length=0):
        return talk.device.transfer(address, bytes.fromhex(text), length, 0.0)

    assert transfer(0x68, "75", 1) == b"\x71"
    assert transfer(0x68, "3B", 14).hex(" ", 2) == "0000 0000 4000 0537 0000 0000 051e"
    assert transfer(0x69, "75", 1) is transfer(0x0C, "00", 1) is None
    transfer(0x68, "37 02")
    assert transfer(0x0C, "00", 1) == b"\x48"
    assert transfer(0x0C, "10", 3) == bytes(3)
    transfer(0x0C, "0A 0F")
    factors = [(fuse + 128) / 256 for fuse in transfer(0x0C, "10", 3)]
    transfer(0x0C, "0A 00")
    transfer(0x0C, "0A 16")
    held = transfer(0x0C, "03", 6)
    field = [0.15 * word * factor for word, factor in zip(struct.unpack("<3h", held), factors, strict=True)]
    assert field == pytest.approx([24, 0, 41.57], abs=0.15)
    talk.world.sensors.read = lambda: (None, (5000.0, 0.0, 0.0), None)
    assert transfer(0x0C, "03", 7) == held + b"\x10"
    assert transfer(0x0C, "09", 1) == b"\x18"


def test_the_sketch_prints_a_banner_then_its_configured_columns():
    device = Talk(
        VirtualText, columns=["skip", "az", "ay", "ax", "gx", "gy", "-gz"], gyro_unit="deg/s"
    ).device
    assert b"Calibrating" in device.poll(0.0)
    assert device.poll(1.0) == b"0,9.81,0.00,0.00,0.00,0.00,-10.00\r\n"
