"""The `text` driver, on a fake clock."""

import tomllib
from binascii import crc_hqx
from functools import reduce
from itertools import count
from math import radians
from operator import xor

import numpy as np
import pytest

from bench_config import InputError
from drivers import DeviceError
from drivers.registry import build_imu
from protocols.text import LineParser
from service.twin.devices import VirtualDevice
from tests.support.devices.imus import TRUE_ACCEL, TRUE_GYRO, TRUE_MAG, Desk, still_config
from tests.support.tools import ROOT


class Sketch(VirtualDevice):
    """Prints `line(n)` every 10 ms from `start` on."""

    def __init__(self, line, start):
        self.lines, self.due = map(line, count()), start

    def poll(self, now):
        if now < self.due:
            return b""
        self.due += 0.01
        return next(self.lines)

    def receive(self, data, now):
        raise AssertionError("somebody's own sketch must never be written to")

    def reboot(self, now):
        pass


@pytest.fixture
def desk(monkeypatch):
    def build(line=None, boot=0.0, **options):
        desk = Desk(monkeypatch, imu={"driver": "text", **options})
        if line:
            desk.line.device = Sketch(line, desk.now + boot)
        return desk

    return build


def last(desk):
    return [sample for sample in desk.ticks(10) if sample][-1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"accel_unit": "g", "gyro_unit": "deg/s", "mag_unit": "gauss", "baud": 230400},
        {"columns": ["skip", "gx", "gy", "gz", "my", "mx", "-mz", "ax", "ay", "az"], "accel_unit": 0.0012},
    ],
)
def test_the_virtual_sketch_is_read_true_on_every_tick(desk, options):
    bench = desk(**options)
    info = bench.driver.open()
    samples = bench.ticks(400)
    assert sum(map(bool, samples)) >= 398
    accel, mag, gyro = np.mean([sample[:3] for sample in samples if sample], axis=0)
    assert accel == pytest.approx(TRUE_ACCEL, abs=0.02)
    assert mag == pytest.approx(TRUE_MAG, abs=0.7)
    assert gyro == pytest.approx(TRUE_GYRO, abs=0.001)
    assert (info.accel_hz, info.mag_hz) == pytest.approx((200, 30), rel=0.06)
    assert not info.warnings


def test_columns_units_and_signs_come_from_the_config(desk):
    bench = desk(
        lambda n: b"t=%d\t0.0\t-0.5\t1.%03d\t90\t0\t0\t100\t200\t300\t\r\n" % (n, n % 2),
        columns=["skip", "ax", "ay", "az", "gx", "gy", "gz", "my", "mx", "-mz"],
        accel_unit="g",
        gyro_unit="deg/s",
        mag_unit="mG",
    )
    bench.driver.open()
    sample = last(bench)
    assert sample.accel == pytest.approx((0, -4.903, 9.81), abs=0.01)
    assert sample.gyro == pytest.approx((radians(90), 0, 0))
    assert sample.mag == pytest.approx((20, 10, -30))
    assert 0.004 < sample.age < 0.012


def test_a_board_that_restarts_on_opening_is_waited_for_and_its_banner_skipped(desk):
    banner = [b"\x00\xff\xfeets Jun  8 2016 00:22:57\r\n", b"offsets: 1 2 3 4 5 6 7 8 9\r\n", b"ax,ay,az\r\n"]
    bench = desk(lambda n: banner[n] if n < 3 else b"0,0,9.%d,0,0,0,0,20,-40\r\n" % (70 + n % 20), boot=2.0)
    info = bench.driver.open()
    assert info.accel_hz == pytest.approx(100, rel=0.05)
    assert "200 Hz is out of reach" in info.warnings[0]
    assert last(bench).mag == (0, 20, -40)


def test_a_slow_wire_is_named_as_the_limit(desk):
    info = desk(baud=19200).driver.open()
    assert info.accel_hz == pytest.approx(
        1920 / len(b"2.87,1.95,9.17,0.020,-0.050,0.080,2.1,7.6,-47.3\r\n"), rel=0.05
    )
    assert info.wire_load > 0.95
    assert "Raise the baud rate" in info.warnings[0]


def test_a_sketch_without_a_compass_runs_and_is_told_that_heading_drifts(desk):
    bench = desk(columns=["ax", "ay", "az"])
    info = bench.driver.open()
    assert (info.mag_hz, info.gyro_hz) == (None, None)
    assert "Heading will drift" in info.warnings[0]
    assert last(bench)[1:3] == (None, None)


def test_units_that_cannot_be_right_are_pointed_out(desk):
    warnings = " ".join(desk(lambda n: b"0,0,1.0%d,0,0,0,0,0.2,-0.4\n" % (n % 3)).driver.open().warnings)
    assert "imu.accel_unit" in warnings
    assert "imu.mag_unit" in warnings


def test_a_value_that_the_sketch_could_not_print_costs_only_its_own_sensor(desk):
    bench = desk(lambda n: b"0,0,9.8%d,0,nan,0,ovf,20,-40\n" % (n % 9))
    bench.driver.open()
    assert last(bench)[:3] == (pytest.approx((0, 0, 9.84), abs=0.05), None, None)


def test_torn_lines_are_counted_and_never_become_samples(desk):
    bench = desk(lambda n: b"0.1,0.2,9.8%d,0,0,0,0,20,-40\n" % (n % 9) if n % 5 else b"0.1,0.2,9.\n81,0,0\n")
    bench.driver.open()
    assert all(sample.accel[2] >= 9.8 for sample in bench.ticks(100) if sample)
    assert bench.driver.counters["skipped_lines"] >= 20


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (b"", "stayed silent"),
        (b"\xf8\x80\x00\xfe\x9e", "is not text. Set imu.baud"),
        (b"1,2,3,4,5,6\r\n", "'1,2,3,4,5,6', which has 6 numbers where imu.columns has 9"),
        (b"\x1b[2J no sensor found\n", r"'\\x1b\[2J no sensor found'"),
    ],
)
def test_output_that_cannot_be_read_is_shown_with_the_fix(desk, line, said):
    with pytest.raises(DeviceError, match=said):
        desk(lambda _: line).driver.open()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"columns": ["ax", "ay", "azz"]}, "no column 'azz'"),
        ({"columns": ["ax", "ay", "az", "-ax"]}, "ax is there twice"),
        ({"columns": ["ax", "ay", "az", "mx", "my"]}, "mz is missing"),
        ({"columns": []}, "ax is missing"),
        ({"accel_unit": "furlongs"}, "imu.accel_unit: should be 'm/s.2', 'g' or 'mg'"),
    ],
)
def test_bad_columns_and_units_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        build_imu(still_config(imu={"driver": "text", **options}))


def vectornav(number, crc=False):
    """Readings that change, so that the checksum takes every form: digits, letters, and `1E` or `E1`."""
    values = [
        -0.035,
        0.4222,
        -0.2643,
        number % 97 / 1000,
        0.019,
        -9.8,
        0.002,
        -0.008,
        number % 89 / 1e4,
        20.7,
        84.3,
    ]
    body = b"VNIMU," + b",".join(b"%+08.4f" % value for value in values)
    return b"$%s*%s\r\n" % (body, b"%04X" % crc_hqx(body, 0) if crc else b"%02X" % reduce(xor, body))


def test_a_sentence_as_a_real_vectornav_sent_it_passes_its_checksum():
    line = (
        b"$VNIMU,-00.0350,+00.4222,-00.6643,-00.015,+00.019,+09.948,+00.002066,-00.008442,-00.044656,+20.7,"
    )
    assert LineParser(11).feed((line + b"+084.322*66\r\n") * 2)[0][-1] == 84.322


@pytest.mark.parametrize(("crc", "count"), [(False, 11), (True, 11), (False, 12)])
def test_every_whole_sentence_is_taken_and_no_garbled_one(crc, count):
    parser = LineParser(count, may_end_early=True)
    assert len(parser.feed(b"".join(vectornav(number, crc) for number in range(1000)))) == 999
    assert parser.feed(vectornav(1, crc).replace(b"9.8", b"3.8") * 3) == []
    assert len(parser.feed(vectornav(2, crc))) == 1


def test_the_manuals_recipe_reads_a_vectornav(desk):
    page = (ROOT / "docs/imus.md").read_text().partition("### VectorNav")[2]
    table = tomllib.loads(page.split("```toml")[1].split("```")[0])["imu"]
    bench = desk(vectornav, **{key: table[key] for key in ("baud", "columns", "mag_unit")})
    bench.driver.open()
    assert last(bench).accel[2] == -9.8
    assert last(bench).mag == pytest.approx((-3.5, 42.22, -26.43))
    assert not bench.driver.counters
