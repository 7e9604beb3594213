"""`mpu9250-i2c` through the real smbus2, with the virtual chip standing in for the kernel's ioctl."""

import ctypes
import errno
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import smbus2.smbus2

import drivers.common._rates
import drivers.mpu9250._chip
from drivers import DeviceError
from drivers.registry import build_imu
from protocols.mpu9250 import compass_steps, decode_field, decode_motion
from service.twin.devices import World
from service.twin.devices._mpu9250_i2c import VirtualMpu9250I2c
from tests.support.devices.imus import TRUE_ACCEL, TRUE_GYRO, TRUE_MAG, still_config
from tests.support.tools import wait_for


class Kernel:
    """Each transfer takes 5 ms of the twin's time, and the set-up's pauses take none of ours."""

    def __init__(self, monkeypatch, node):
        self.node, self.drivers, self.transfers = node, [], []
        self.chip = VirtualMpu9250I2c(World.of(self.config()))
        self.before = lambda address, messages: None
        self.tamper = lambda address, data: data
        monkeypatch.setattr(smbus2.smbus2, "ioctl", self.ioctl)
        monkeypatch.setattr(drivers.mpu9250._chip, "time", self)
        monkeypatch.setattr(drivers.common._rates, "_SHORTEST_SECONDS", 0.0)

    def config(self, limits=None, **options):
        imu = {"driver": "mpu9250-i2c", "port": str(self.node), **options}
        return still_config(imu=imu, limits=limits or {})

    def open(self, **options):
        self.drivers.append(build_imu(self.config(**options)))
        self.driver = self.drivers[-1]
        return self.driver.open()

    def samples(self, count):
        return [wait_for(lambda: self.driver.poll(time.monotonic()), interval=0.0002) for _ in range(count)]

    def monotonic(self):
        return self.chip.world.plant.time

    def sleep(self, seconds):
        self.chip.world.plant.advance(seconds)

    def ioctl(self, descriptor, request, argument):
        if request != smbus2.smbus2.I2C_RDWR:
            return
        messages = [argument.msgs[index] for index in range(argument.nmsgs)]
        address = messages[0].addr
        self.before(address, messages)
        self.sleep(0.005)
        written = b"".join(bytes(message) for message in messages if not message.flags)
        length = messages[-1].len if messages[-1].flags else 0
        self.transfers.append((address, written, length))
        data = self.tamper(address, self.chip.transfer(address, written, length, self.monotonic()))
        if data is None:
            raise OSError(errno.ENXIO, "No such device or address")
        ctypes.memmove(messages[-1].buf, data, length)


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    (node := tmp_path / "i2c-1").touch()
    yield (kernel := Kernel(monkeypatch, node))
    for driver in kernel.drivers:
        driver.close()


def test_a_block_is_decoded_as_the_register_map_says():
    block = bytes.fromhex("01  2000 E000 1000  0537  0148 FEB8 0000  01 6400 C800 D4FE 10")
    accel, gyro = decode_motion(block)
    assert accel == pytest.approx((9.80665, -9.80665, 4.903325))
    assert np.degrees(gyro) == pytest.approx((10, -10, 0))
    # The compass reads (100, 200, -300). Sensitivities of 1, 1.25 and 0.75 apply before the axes swap.
    steps = compass_steps(bytes.fromhex("80 C0 40"))
    assert decode_field(block, steps) == pytest.approx((37.5, 15.0, 33.75), rel=0.001)
    for bad_status in (b"\x18", b"\x00", b"\xff"):
        assert decode_field(block[:-1] + bad_status, steps) is None


def test_all_three_sensors_come_in_one_transfer_and_in_the_same_axes(kernel):
    info = kernel.open()
    assert (info.identity, info.blockers) == ("MPU-9250 with AK8963", ())
    accel, mag, gyro = np.mean([sample[:3] for sample in kernel.samples(100)], axis=0)
    assert accel == pytest.approx(TRUE_ACCEL, abs=0.02)
    assert mag == pytest.approx(TRUE_MAG, abs=0.5)
    assert gyro == pytest.approx(TRUE_GYRO, abs=0.001)
    assert kernel.transfers[0] == (0x68, b"\x75", 1)
    assert set(kernel.transfers[-100:]) == {(0x68, b"\x3a", 23)}
    writes = " ".join(written.hex().upper() for _, written, length in kernel.transfers if not length)
    assert "0A00 0A0F 0A00 0A16 3700 240D 258C 2602 2788 6A20" in writes


def test_a_relabelled_chip_is_named_and_cannot_be_armed_until_its_owner_accepts_the_drift(kernel):
    kernel.chip.chip_id, kernel.chip.has_compass = 0x70, False
    info = kernel.open()
    assert info.mag_hz is None
    assert "MPU-6500 has no compass" in info.blockers[0]
    kernel.driver.close()
    info = kernel.open(compass=False)
    assert not info.blockers
    assert "Heading will drift" in info.warnings[-1]
    assert kernel.samples(1)[0].mag is None


@pytest.mark.parametrize("is_an_mpu_9150", [False, True])
def test_an_mpu_6050_is_woken_and_read_with_no_compass(kernel, is_an_mpu_9150):
    kernel.chip.chip_id, kernel.chip.has_compass = 0x68, is_an_mpu_9150
    assert "MPU-6050 has no compass" in kernel.open().blockers[0]
    kernel.driver.close()
    assert kernel.open(compass=False).identity == "MPU-6050"
    accel, mag, gyro, _ = kernel.samples(1)[0]
    assert (accel, mag, gyro) == (
        pytest.approx(TRUE_ACCEL, abs=0.3),
        None,
        pytest.approx(TRUE_GYRO, abs=0.02),
    )
    assert {address for address, _, _ in kernel.transfers} == {0x68}


def test_a_compass_that_reads_all_ones_is_absent(kernel):
    kernel.tamper = lambda address, data: b"\xff" * len(data) if address == 0x0C else data
    assert "no compass" in kernel.open().blockers[0]
    assert kernel.samples(1)[0].mag is None


@pytest.mark.parametrize("failure", [None, b"\xff" * 23, bytes(23)])
def test_a_failed_read_is_counted_and_never_taken_for_data(kernel, failure):
    kernel.open()
    kernel.tamper = lambda _, data: failure if len(kernel.transfers) % 3 == 0 else data
    assert all(sample.accel == pytest.approx(TRUE_ACCEL, abs=0.3) for sample in kernel.samples(20))
    assert kernel.driver.counters["bus_errors"] >= 5


@pytest.mark.parametrize(("limits", "allowed"), [({}, 0.1), ({"ride_through": 1.0}, 1.0)])
def test_a_dead_bus_is_given_up_only_once_the_limits_have_passed(monkeypatch, kernel, limits, allowed):
    kernel.open(limits=limits)
    clock = SimpleNamespace(monotonic=lambda: 0.005 * len(kernel.transfers))
    monkeypatch.setattr("drivers.mpu9250._driver.time", clock)
    began, kernel.tamper = clock.monotonic(), lambda _, data: None
    with pytest.raises(DeviceError, match=r"lost .*i2c-1"):
        kernel.samples(5)
    assert allowed + 0.1 < clock.monotonic() - began < allowed + 0.5


def test_a_slow_bridge_is_measured_before_arming(kernel):
    kernel.before = lambda *_: kernel.transfers[-1:] == [(0x68, b"\x3a", 23)] and time.sleep(0.012)
    assert "200 Hz is out of reach. One read takes" in kernel.open().warnings[0]


def test_a_transfer_that_hangs_holds_up_neither_poll_nor_close(kernel):
    kernel.open()
    stuck, released = threading.Event(), threading.Event()
    kernel.before = lambda *_: (stuck.set(), released.wait())
    wait_for(lambda: (kernel.driver.poll(time.monotonic()), stuck.is_set())[1])
    assert [kernel.driver.poll(time.monotonic()) for _ in range(50)][1:] == [None] * 49
    kernel.driver.close()
    released.set()


def test_a_bridge_without_repeated_start_still_works(kernel):
    def refuse(_address, messages):
        if len(messages) > 1:
            raise OSError(errno.EOPNOTSUPP, "Operation not supported")

    kernel.before = refuse
    kernel.open()
    assert kernel.samples(1)[0].mag == pytest.approx(TRUE_MAG, abs=4)


@pytest.mark.parametrize("compass", [True, False])
def test_a_brown_out_is_named_rather_than_read_in_the_wrong_range(kernel, compass):
    kernel.open(compass=compass)
    kernel.chip.reboot(-1.0)
    seen = []
    with pytest.raises(DeviceError, match="has restarted"):
        seen.extend(kernel.samples(1)[0] for _ in range(10**6))
    assert all(sample.accel == pytest.approx(TRUE_ACCEL, abs=0.3) for sample in seen)


def test_the_wrong_address_and_the_wrong_chip_are_named_before_anything_is_written(kernel):
    with pytest.raises(DeviceError, match=r"nothing answers at address 0x69.*imu.address = 0x68"):
        kernel.open(address=0x69)
    kernel.chip.chip_id = 0xEA
    with pytest.raises(DeviceError, match=r"id EA .* MPU-6050 68"):
        kernel.open()
    assert {written for _, written, _ in kernel.transfers} == {b"\x75"}


def test_a_file_that_is_not_a_bus_is_refused(tmp_path):
    (tmp_path / "file").touch()
    driver = build_imu(still_config(imu={"driver": "mpu9250-i2c", "port": str(tmp_path / "file")}))
    with pytest.raises(DeviceError, match="is not an I2C bus"):
        driver.open()
    driver.close()
