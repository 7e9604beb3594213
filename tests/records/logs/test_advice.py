"""Advice is followed as a user would: pasted as it stands."""

import re
import shlex

import numpy as np
import pytest

from bench_config import InputError
from bench_config.loading import load_config
from service.records.logs import Log, LogOptions
from service.records.replay.log import replay_log
from tests.support.logs import GRAVITY, NAMES, as_text, assert_same, in_units, motion, read, written

MOVING, AT_REST = motion().table, motion(pace=0.0).table
REVERSED = in_units(MOVING, accel=-1)
COUNTER = np.arange(len(MOVING)) + 700


def phone_export(table=REVERSED):
    """As Sensor Logger on iOS: z first, and an accelerometer with gravity taken out."""
    linear = np.random.default_rng(0).normal(0, 0.04, (len(table), 3))
    parts = {"Accelerometer": linear, "Gravity": table[:, 1:4]}
    parts |= {"Gyroscope": table[:, 4:7], "Magnetometer": table[:, 7:]}
    clocks, names = [table[:, 0] * 1e9 + 1.7e18, table[:, 0]], ["time", "seconds_elapsed", *"zyx"]
    return {
        f"{name}.csv": as_text(np.column_stack([*clocks, part[:, ::-1]]), names, digits=19)
        for name, part in parts.items()
    }


def saved(folder, files):
    paths = [written(folder, text, name) for name, text in files.items()]
    return folder if len(paths) > 1 else paths[0]


def notes_on(path, **flags):
    return "\n".join(replay_log(Log([path], LogOptions(**flags)), load_config())["notes"])


def advised_columns(path, **flags):
    [value] = shlex.split(re.search(r"--columns (.*)", notes_on(path, **flags))[1])
    return value


def timed_by(name, values):
    return as_text(np.column_stack([values, REVERSED[:, 1:]]), [name, *NAMES[1:]])


UPSIDE_DOWN = {
    "one file": {"log.csv": as_text(REVERSED)},
    "the clock last": {"log.csv": as_text(REVERSED[:, ::-1], NAMES[::-1])},
    "intervals": {"log.csv": timed_by("dt", COUNTER * 0 + 0.01)},
    "a counter": {"log.csv": "Sample rate: 100 Hz\n" + timed_by("Counter", COUNTER)},
    "a phone's folder": phone_export(),
    "a name to quote": {"Ann's walk.csv": as_text(REVERSED), "notes.txt": "On the stairs.\n"},
    "rows that name their sensor": {
        "notes.txt": "On the stairs.\n",
        "log.csv": "".join(
            f"{sensor},{row[0]},{row[at]},{row[at + 1]},{row[at + 2]}\n"
            for row in REVERSED
            for sensor, at in (("accel", 1), ("gyro", 4), ("mag", 7))
        ),
    },
}


@pytest.mark.parametrize("files", UPSIDE_DOWN.values(), ids=UPSIDE_DOWN)
def test_the_flag_that_reverses_the_accelerometer_changes_nothing_else(tmp_path, files):
    path = saved(tmp_path, files)
    rows = Log([path], LogOptions(columns=(advised_columns(path),))).rows()
    assert_same([[time, *it["accel"], *it["gyro"], *it["mag"]] for time, it in rows], MOVING)


def test_the_flag_keeps_the_axes_that_were_already_turned(tmp_path):
    path = written(tmp_path, as_text(REVERSED))
    assert advised_columns(path, columns=("t,ay,-ax,az,_,_,_,my,-mx,mz",)) == "t,-ay,ax,-az,_,_,_,my,-mx,mz"


NO_ACCELEROMETER = {
    "a phone's clocks": (phone_export(), {"columns": "-ax,-ay,-az"}),
    "a clock": ({"log.csv": as_text(in_units(MOVING, time=1000))}, {"columns": "-ax,-ay,-az"}),
    "a clock and a unit": ({"log.csv": as_text(MOVING)}, {"columns": "ax,ay,az", "accel_unit": "g"}),
    "an unnamed clock": ({"log.csv": as_text(MOVING + 9000 * np.eye(10)[0], [])}, {"columns": "ax,ay,az"}),
    "one column on": ({"log.csv": as_text(AT_REST)}, {"columns": "t,_,ax,ay,az"}),
    "the compass": ({"log.csv": as_text(MOVING)}, {"columns": "t,_,_,_,_,_,_,ax,ay,az"}),
}


@pytest.mark.parametrize(("files", "flags"), NO_ACCELEROMETER.values(), ids=NO_ACCELEROMETER)
def test_columns_that_are_something_else_are_refused_as_the_accelerometer(tmp_path, files, flags):
    with pytest.raises(InputError, match=r"--columns takes .* for the accelerometer"):
        read(saved(tmp_path, files), **flags)


def test_columns_still_overrule_a_header_that_swaps_two_sensors(tmp_path):
    path = written(tmp_path, as_text(MOVING[:, :7], ["t", *NAMES[4:7], *NAMES[1:4]]))
    assert_same(read(path, columns="t,ax,ay,az,gx,gy,gz")[0][:, :7], MOVING[:, :7])


def test_a_phones_own_estimate_of_gravity_comes_with_a_warning(tmp_path):
    assert "is named as gravity" in notes_on(saved(tmp_path, phone_export()))
    names = ["t", *(f"accelerationIncludingGravity.{axis}" for axis in "xyz")]
    assert "Warning" not in notes_on(written(tmp_path, as_text(MOVING[:, :4], names)))


@pytest.mark.parametrize("flags", [{"rate": 100}, {}], ids=["--rate", "timed by the gyro"])
def test_a_counter_shows_lost_rows_whatever_gives_the_rate(tmp_path, flags):
    kept = np.r_[0:50, 52:120, 150:200]
    text = as_text(np.column_stack([COUNTER, MOVING[:, 1:]])[kept], ["PacketCounter", *NAMES[1:]])
    table, said = read(written(tmp_path, text), **flags)
    np.testing.assert_allclose(table[:, 0], MOVING[kept, 0], rtol=1e-9 if flags else 0.02)
    assert "Gaps of over 20 steps: 1" in said


def test_a_rate_does_not_take_milliseconds_for_a_counter(tmp_path):
    text = as_text(np.column_stack([COUNTER * 21 // 20, AT_REST[:, 1:]]), ["millis", *NAMES[1:]])
    assert_same(read(written(tmp_path, text), rate=950)[0][:, 0], (COUNTER - 700) / 950)


def test_a_rate_still_pairs_files_whose_counters_never_meet(tmp_path):
    for name, start, at in (("accel", 0, 1), ("gyro", 5000, 4)):
        table = np.column_stack([COUNTER + start, MOVING[:, at : at + 3]])
        written(tmp_path, as_text(table, ["sample", *"xyz"]), f"{name}.csv")
    assert_same(read(tmp_path, rate=100)[0][:, :7], MOVING[:, :7])


@pytest.mark.parametrize("width", [7, 10], ids=["no compass", "compass"])
@pytest.mark.parametrize("accel", [1 / GRAVITY, 1], ids=["mislabelled", "sound"])
def test_a_chosen_file_keeps_its_own_sensors_and_borrows_none(tmp_path, accel, width):
    names = ["t", *(f"{name} (m/s^2)" for name in NAMES[1:4]), *NAMES[4:]]
    written(tmp_path, as_text(MOVING[:, :width], names[:width]), "gyro_test.csv")
    written(tmp_path, as_text(in_units(AT_REST, accel=accel), names), "acc_test.csv")
    table = read(tmp_path, sensor="gyro_test.csv")[0]
    assert_same(table[:, :width], MOVING[:, :width])
    assert np.isnan(table[:, width:]).all()


def test_a_chosen_file_keeps_its_own_sensors_beside_a_log_without_gravity(tmp_path):
    written(tmp_path, as_text(MOVING), "gyro_test.csv")
    written(tmp_path, as_text(in_units(AT_REST, accel=0.001)), "acc_test.csv")
    assert_same(read(tmp_path, sensor="gyro_test.csv")[0], MOVING)


@pytest.mark.parametrize(("size", "flags"), [(10, {}), (0.01, {}), (1, {"mag_unit": "gauss"})])
def test_a_stated_unit_that_does_not_give_the_earths_field_is_remarked_on(tmp_path, size, flags):
    names = [*NAMES[:7], *(f"{name} (uT)" for name in NAMES[7:])]
    path = written(tmp_path, as_text(in_units(MOVING, mag=size), names))
    assert re.search(r"Warning: the field is .* --mag-unit", notes_on(path, **flags))
    assert "Warning" not in notes_on(path, mag_unit=str(1 / size))
