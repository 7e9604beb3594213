"""A unit in the header is one more candidate: physics overrules it, but only where physics is clear."""

import re

import numpy as np
import pytest

from bench_config import InputError
from tests.support.logs import GRAVITY, NAMES, as_text, assert_same, in_units, motion, read, written

MOVING, AT_REST = motion().table, motion(pace=0.0).table
DEGREES = np.degrees(1)


def headed(table, time="s", accel="m/s^2", gyro="rad/s"):
    units = [time, *[accel] * 3, *[gyro] * 3, *["uT"] * 3]
    return as_text(
        table, [f"{name}({unit})" for name, unit in zip(NAMES, units, strict=True)][: len(table.T)]
    )


@pytest.mark.parametrize("width", [7, 10], ids=["no compass", "compass"])
@pytest.mark.parametrize(
    ("header", "gyro"), [("rad/s", DEGREES), ("deg/s", 1), ("mdps", DEGREES), ("deg/s", 1000 * DEGREES)]
)
def test_a_gyro_is_read_in_the_unit_that_the_turning_shows(tmp_path, header, gyro, width):
    table, said = read(written(tmp_path, headed(in_units(MOVING, gyro=gyro)[:, :width], gyro=header)))
    assert_same(table[:, :width], MOVING[:, :width])
    assert "Warning: the motion contradicts the header's unit" in said


@pytest.mark.parametrize("width", [7, 10], ids=["no compass", "compass"])
def test_a_gyro_that_claims_radians_while_the_body_barely_stirs_waits_for_its_flag(tmp_path, width):
    stirred = motion(pace=0.02).table[:, :width]
    path = written(tmp_path, headed(stirred * [1, 1, 1, 1, DEGREES, DEGREES, DEGREES, 1, 1, 1][:width]))
    table, said = read(path)
    assert np.isnan(table[:, 4:7]).all()
    assert "give --gyro-unit. Warning: the motion contradicts" in said
    assert_same(read(path, gyro_unit="deg/s")[0][:, :width], stirred)


@pytest.mark.parametrize("size", [2, 100])
def test_a_gyro_in_no_common_unit_is_left_out_and_the_suggested_unit_works(tmp_path, size):
    path = written(tmp_path, headed(in_units(MOVING, gyro=1000 * DEGREES / size), gyro="mdps"))
    table, said = read(path)
    assert np.isnan(table[:, 4:7]).all()
    suggested = re.search(r"one count seems to be (\S+) rad/s, for --gyro-unit. Warning", said)[1]
    np.testing.assert_allclose(read(path, gyro_unit=suggested)[0], MOVING, rtol=0.01, atol=1e-5)


def test_a_flag_is_obeyed_against_the_motion_with_a_caution(tmp_path):
    table, said = read(written(tmp_path, headed(MOVING)), gyro_unit="deg/s")
    assert_same(table, in_units(MOVING, gyro=1 / DEGREES))
    assert "though one count seems to be 1 rad/s" in said


@pytest.mark.parametrize("gyro", ["rad/s", ""])
@pytest.mark.parametrize(("header", "time"), [("s", 1e3), ("ms", 1), ("ms", 1e6), ("us", 1e3), ("ns", 1e3)])
def test_a_clock_is_read_in_the_unit_that_the_turning_shows(tmp_path, header, time, gyro):
    slow = motion(4.0, 50.0).table
    table, said = read(written(tmp_path, headed(in_units(slow, time=time), time=header, gyro=gyro)))
    assert_same(table, slow)
    assert f"Warning: the header says {header}" in said


def test_where_either_the_clock_or_the_gyro_is_mislabelled_neither_is_guessed(tmp_path):
    fast = motion(1.0, 1000.0).table
    path = written(tmp_path, headed(in_units(fast, time=1e6, gyro=DEGREES), time="us", gyro="mdps"))
    with pytest.raises(InputError, match="--time-unit"):
        read(path)
    assert_same(read(path, time_unit="us")[0], fast)


def test_milliseconds_that_a_spreadsheet_grouped_in_thousands_are_not_read_as_fractions(tmp_path):
    counts = np.round(in_units(AT_REST, time=1000, accel=1000 / GRAVITY)[:, :4])
    rows = [f'"{9807 + time:,.0f}",{x:.0f},{y:.0f},{z:.0f}' for time, x, y, z in counts]
    path = written(tmp_path, "\n".join(["T [ms],AccX [mg],AccY [mg],AccZ [mg]", *rows]))
    with pytest.raises(InputError, match="--time-unit"):
        read(path)
    assert_same(read(path, time_unit="s")[0][:, 0], AT_REST[:, 0])


def test_a_mislabelled_gyro_does_not_time_a_log_that_has_no_clock(tmp_path):
    gentle = motion(pace=0.3).table
    path = written(tmp_path, re.sub(r"(?m)^[^,]*,", "", headed(in_units(gentle, gyro=DEGREES))))
    with pytest.raises(InputError, match="--rate"):
        read(path)
    assert_same(read(path, rate=100)[0], gentle)


@pytest.mark.parametrize(
    ("header", "accel"), [("g", 1), ("m/s^2", 1 / GRAVITY), ("g", 16384 / GRAVITY), ("mg", 1900 / GRAVITY)]
)
def test_an_accelerometer_that_is_gravity_in_another_unit_is_refused_with_that_unit(tmp_path, header, accel):
    path = written(tmp_path, headed(in_units(MOVING, accel=accel), accel=header))
    with pytest.raises(InputError, match="If the header is wrong") as refusal:
        read(path)
    suggested = re.search(r"--accel-unit (\S+) makes", str(refusal.value))[1]
    np.testing.assert_allclose(read(path, accel_unit=suggested)[0], MOVING, rtol=0.002, atol=1e-5)


def changed(table, columns, values):
    table = table.copy()
    table[:, columns] = values
    return table


HONEST = {
    "a large gyro bias at rest": changed(AT_REST, [4, 5], AT_REST[:, 4:6] + 0.2),
    "thrust that hides the tilt": changed(MOVING, [1, 2, 3], AT_REST[:, 1:4]),
    "strong hard iron": changed(MOVING, [7, 8, 9], MOVING[:, 7:] + 300),
    "a compass with its own axes": changed(MOVING, [8, 7], MOVING[:, 7:9]),
    "a gyro of 4000 deg/s": in_units(MOVING, time=1 / 30, gyro=30),
    "26 kHz at rest": in_units(AT_REST, time=1 / 260),
    "1 Hz at rest": in_units(AT_REST, time=100),
}


@pytest.mark.parametrize("table", HONEST.values(), ids=HONEST)
def test_an_honest_header_is_not_overruled(tmp_path, table):
    found, said = read(written(tmp_path, headed(table)))
    assert_same(found, table)
    assert "Warning" not in said
