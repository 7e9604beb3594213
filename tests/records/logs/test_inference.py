"""Units and time come from physics where it can tell, and from a named flag where it cannot."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench_config import InputError
from service.records.logs._text import to_number
from tests.support.logs import GRAVITY, NAMES, as_text, assert_same, in_units, motion, read, written

TABLE, AT_REST = motion().table, motion(pace=0.0).table
DEGREES = np.degrees(1)


@settings(max_examples=20)
@given(
    time=st.sampled_from([1, 1e3, 1e6, 1e9]),
    accel=st.sampled_from([1, 1 / GRAVITY, 1000 / GRAVITY]),
    gyro=st.sampled_from([1, DEGREES]),
    mag=st.sampled_from([1, 0.01, 1000, 1e-6]),
    order=st.permutations([1, 4, 7]),
    named=st.booleans(),
)
def test_units_and_order_are_found_from_the_values(tmp_path_factory, time, accel, gyro, mag, order, named):
    columns = [0, *(start + axis for start in order for axis in range(3))]
    names = [NAMES[column] for column in columns] * named
    text = as_text(in_units(TABLE, time, accel, gyro, mag)[:, columns], names)
    assert_same(read(written(tmp_path_factory.mktemp("log"), text))[0], TABLE)


def test_each_inference_is_stated_with_its_reason(tmp_path):
    said = read(written(tmp_path, as_text(in_units(TABLE, 1000, 1 / GRAVITY, DEGREES))))[1]
    assert "time: 't'; in ms, since" in said
    assert "in g, since its length is about 1" in said
    assert "in deg/s, since it then matches the turning of" in said


@pytest.mark.parametrize(("rate_hz", "gyro"), [(50.0, 1), (200.0, 1), (20.0, DEGREES), (500.0, DEGREES)])
def test_without_a_clock_the_gyro_gives_the_time_step(tmp_path, rate_hz, gyro):
    table = motion(400 / rate_hz, rate_hz).table
    found, said = read(written(tmp_path, as_text(in_units(table, gyro=gyro)[:, 1:], NAMES[1:])))
    assert found[-1, 0] == pytest.approx(table[-1, 0], rel=0.02)
    assert_same(found[:, 1:], table[:, 1:])
    assert "--rate sets it exactly" in said


def test_a_row_counter_is_not_taken_for_milliseconds(tmp_path):
    counted = np.column_stack([np.arange(len(TABLE)), TABLE[:, 1:]])
    assert read(written(tmp_path, as_text(counted, [])))[0][-1, 0] == pytest.approx(TABLE[-1, 0], rel=0.02)


def test_a_turn_long_after_the_start_still_settles_the_gyro(tmp_path):
    table = np.vstack([np.tile(AT_REST, (76, 1)), TABLE])
    table[:, 0] = np.arange(len(table)) / 100
    assert "in rad/s, since" in read(written(tmp_path, as_text(table)))[1]


@pytest.mark.parametrize(
    ("text", "flag", "value"),
    [
        (as_text(AT_REST[:, 1:], NAMES[1:]), "rate", 100),
        (as_text(in_units(AT_REST, time=100)), "time_unit", "0.01"),
        (as_text(in_units(AT_REST, time=1e5)), "time_unit", "1e-5"),
        (as_text(in_units(AT_REST, accel=0.3)), "accel_unit", str(1 / 0.3)),
        (as_text(in_units(AT_REST, accel=1 / GRAVITY, mag=1 / 48.3), []), "columns", ",".join(NAMES)),
        (as_text(AT_REST, ["t", "ax (g)", "ay (g)", "az (g)", *NAMES[4:]]), "accel_unit", "m/s^2"),
    ],
    ids=[
        "no clock",
        "step of one",
        "1 Hz or 1 kHz",
        "odd gravity",
        "two unit vectors",
        "header against physics",
    ],
)
def test_what_cannot_be_known_names_the_flag_that_settles_it(tmp_path, text, flag, value):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match="--" + flag.replace("_", "-")):
        read(path)
    assert_same(read(path, **{flag: value})[0][:, :4], AT_REST[:, :4])


def test_a_gyro_of_unknown_unit_is_left_out_and_not_guessed(tmp_path):
    table, said = read(path := written(tmp_path, as_text(AT_REST)))
    assert np.isnan(table[:, 4:7]).all()
    assert "--gyro-unit" in said
    assert_same(read(path, gyro_unit="rad/s")[0], AT_REST)


def test_raw_counts_are_scaled_by_gravity_and_the_gyros_scale_is_suggested(tmp_path):
    counts = np.round(in_units(TABLE, 1000, 16384 / GRAVITY, 131 * DEGREES, 1 / 0.15))
    table, said = read(written(tmp_path, as_text(counts)))
    np.testing.assert_allclose(table[:, :4], TABLE[:, :4], atol=0.02)
    assert "one count seems to be 0.000133 rad/s" in said


@pytest.mark.parametrize("counts", [981, 1000, 1024])
def test_counts_are_not_taken_for_a_unit_that_is_merely_close(tmp_path, counts):
    table, said = read(written(tmp_path, as_text(np.round(in_units(TABLE, 1000, counts / GRAVITY, 900, 1)))))
    assert np.linalg.norm(table[:, 1:4], axis=1).mean() == pytest.approx(GRAVITY, rel=0.002)
    assert said.count("in counts") == 2


def test_gravity_is_found_under_hard_shaking(tmp_path):
    table = np.tile(AT_REST, (5, 1))
    table[:, 0] = np.arange(len(table)) / 100
    table[:, 3] += 7 * np.sin(20 * table[:, 0])
    assert_same(read(written(tmp_path, as_text(table)))[0][:, :4], table[:, :4])


def test_gravity_is_found_in_the_rest_before_a_launch(tmp_path):
    table = np.vstack([AT_REST, *[in_units(AT_REST, accel=5.5)] * 2])
    table[:, 0] = np.arange(len(table)) / 100
    assert_same(read(written(tmp_path, as_text(table)))[0][:, :4], table[:, :4])


def test_a_compass_that_reads_nothing_is_named_as_left_out(tmp_path):
    assert (
        "Left out 'mx', 'my', 'mz': always 0" in read(written(tmp_path, as_text(in_units(TABLE, mag=0))))[1]
    )


def test_angles_are_not_taken_for_a_gyro(tmp_path):
    names = [*NAMES[:4], "AngX", "AngY", "AngZ"]
    table = np.hstack([AT_REST[:, :4], AT_REST[:, 4:7] + np.array([-7, 55, 109])])
    assert "gyro" not in read(written(tmp_path, as_text(table, names)))[1]


def test_a_header_that_lost_its_micro_sign_does_not_give_tesla(tmp_path):
    names = [*NAMES[:7], *(f"{name} (?T)" for name in NAMES[7:])]
    assert_same(read(written(tmp_path, as_text(TABLE, names)))[0], TABLE)


def test_acceleration_without_gravity_is_refused(tmp_path):
    table = TABLE.copy()
    table[:, 1:4] = np.random.default_rng(0).normal(0, 0.65, (len(table), 3))
    with pytest.raises(InputError, match="gravity was removed"):
        read(path := written(tmp_path, as_text(table)))
    assert_same(read(path, accel_unit="m/s2")[0][:, :4], table[:, :4])


def test_columns_can_swap_and_negate_axes(tmp_path):
    chip = TABLE[:, [0, 1, 2, 3, 4, 5, 6, 8, 7, 9]] * ([1] * 9 + [-1])
    assert_same(read(written(tmp_path, as_text(chip)), columns="t,ax,ay,az,gx,gy,gz,my,mx,-mz")[0], TABLE)


@pytest.mark.parametrize(
    "flags",
    [
        {"columns": "t,ax,ay"},
        {"columns": "ax,ax"},
        {"columns": "_," * 20},
        {"rate": 0},
        {"rate": np.nan},
        {"mag_unit": "furlong"},
    ],
)
def test_a_bad_flag_is_named(tmp_path, flags):
    with pytest.raises(InputError, match="--" + next(iter(flags)).replace("_", "-")):
        read(written(tmp_path, as_text(TABLE)), **flags)


def test_time_that_restarts_is_joined(tmp_path):
    table = in_units(TABLE, time=1000)
    table[:120, 0] += 65_000
    table[120:, 0] -= table[120, 0]
    found, said = read(written(tmp_path, as_text(table)))
    assert_same(found, TABLE)
    assert "time restarts, joined one step on: 1" in said


def test_a_time_in_every_other_row_is_enough_to_find_its_column(tmp_path):
    table = TABLE.copy()
    table[1::2, 0] = np.nan
    assert_same(read(written(tmp_path, as_text(table, [])))[0][:, :4], TABLE[::2, :4])


def test_one_torn_time_shifts_nothing(tmp_path):
    table = TABLE.copy()
    table[:, 0] += 500
    table[77, 0] = 0.77
    assert_same(read(written(tmp_path, as_text(table)))[0], np.delete(TABLE, 77, axis=0))


def test_a_coarse_clock_spaces_rows_evenly(tmp_path):
    table = TABLE.copy()
    table[:, 0] = np.arange(len(table)) // 25 * 250
    found, said = read(written(tmp_path, as_text(table)))
    assert_same(found, TABLE)
    assert "coarser" in said


def test_a_slow_compass_printed_on_every_row_counts_once(tmp_path):
    table = TABLE.copy()
    table[:, 7:] = np.repeat(table[::5, 7:], 5, axis=0)
    found = read(written(tmp_path, as_text(table)))[0]
    assert list(np.flatnonzero(np.isfinite(found[:, 7]))) == list(range(0, len(table), 5))


def test_rows_of_one_sensor_each_are_put_together(tmp_path):
    sparse = np.repeat(TABLE, 3, axis=0)
    for sensor in range(3):
        sparse[np.arange(len(sparse)) % 3 != sensor, 1 + 3 * sensor : 4 + 3 * sensor] = np.nan
    assert_same(read(written(tmp_path, as_text(sparse).replace("nan", "")))[0], TABLE)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1.234,5", ",", 1234.5),
        ("1,234,567", ".", 1234567),
        ("0.125", ",", 0.125),
        ("5,25E1", ",", 52.5),
        ("－１．５", ".", -1.5),
    ],
)
def test_numbers_are_read_as_their_writer_meant(cell, mark, value):
    assert to_number(cell, mark) == value


@pytest.mark.parametrize(("cell", "mark"), [("1.234", ","), ("1,234", "."), ("(1.5)", "."), ("1.5-", ".")])
def test_a_number_with_two_readings_gets_neither(cell, mark):
    with pytest.raises(ValueError, match="1"):
        to_number(cell, mark)
