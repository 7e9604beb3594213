"""However the same readings are written down, they are read the same."""

import json
import re

import numpy as np
import pytest

from bench_config import InputError
from tests.support.logs import GRAVITY, NAMES, as_text, assert_same, in_units, motion, read, written

TABLE = motion().table
PLAIN = as_text(TABLE)
HEADER, *ROWS = PLAIN.splitlines()
BODY = "\n".join(ROWS)


def each_row(form):
    return "".join(form(*(float(cell) for cell in row.split(","))) + "\n" for row in ROWS)


def commas(text):
    return text.replace(".", ",")


LAYOUTS = {
    "tabs, one trailing": PLAIN.replace(",", "\t").replace("\n", "\t\n"),
    "semicolons and decimal commas": commas(PLAIN.replace(",", ";")),
    "spaces and decimal commas": commas(PLAIN.replace(",", "   ")),
    "quoted decimal commas": "".join(
        ",".join(f'"{commas(cell)}"' for cell in line.split(",")) + "\n" for line in PLAIN.splitlines()
    ),
    "bars": PLAIN.replace(",", " | "),
    "mixed separators": each_row(lambda t, *v: "{}; {},{},{}\t{} {} {} | {} {} {}".format(t, *v)),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "title rows": f'sep=,\nAccelerometer test,,,,,,,,,\n"Date: 2026-01-02, run 3"\n,,,,,,,,,\n{PLAIN}',
    "commented header": f"# {HEADER.replace(',', ' ')}\n{BODY.replace(',', ' ')}",
    "groups above axes": f"Time,Acceleration,,,Gyroscope,,,Magnetometer,,\n,X,Y,Z,X,Y,Z,X,Y,Z\n{BODY}",
    "numbers in the title": "Offsets,12,-7,30\nTime,Mag,,,Gyro,,,Acc,,\n,X,Y,Z,X,Y,Z,X,Y,Z\n"
    + as_text(TABLE[:, [0, 7, 8, 9, 4, 5, 6, 1, 2, 3]], []),
    "header only after a reset": "\n".join([*ROWS[:50], "booting", HEADER, *ROWS[50:]]),
    "repeated header and stray lines": "\n".join(
        [HEADER, *ROWS[:9], HEADER, "cal_end", "1.5,0.3", *ROWS[9:]]
    ),
    "no header": BODY,
    "header in another language": f"Zeit,B1,B2,B3,D1,D2,D3,K1,K2,K3\n{BODY}",
    "time under an unknown name": PLAIN.replace("t,", "Zeit,", 1),
    "reversed columns": as_text(TABLE[:, ::-1], NAMES[::-1]),
    "other columns": f"{HEADER},temp_c,status,gyro_bias_x\n" + "".join(f"{row},21.5,OK,0\n" for row in ROWS),
    "typographic minus": PLAIN.replace("-", "−"),
    "serial monitor": "".join(f"12:00:01.234 -> \x1b[0;32m{line}\x1b[0m\r\n" for line in PLAIN.splitlines()),
    "clock times": f"{HEADER}\n"
    + each_row(lambda t, *v: f"2026-01-02T23:15:{t:06.3f}Z," + ",".join(map(str, v))),
    "JSON lists": each_row(lambda t, *v: json.dumps([v[:3], v[3:6], v[6:], t])),
    "JSON objects": each_row(
        lambda t, *v: json.dumps(
            {"acc": dict(zip("zyx", v[2::-1], strict=True)), "gyro": v[3:6], "mag": v[6:], "time": t}
        )
    ),
    "labels": each_row(lambda *v: " ".join(f"{name}={value}" for name, value in zip(NAMES, v, strict=True))),
    "labels over several lines": each_row(
        "Time: {} s\nAccel X: {}, Y: {}, Z: {} m/s^2\nGyro: {}, {}, {} rad/s\nMag: ({}, {}, {}) uT".format
    ),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_is_read(tmp_path, text):
    assert_same(read(written(tmp_path, text))[0], TABLE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_units_in_the_header_survive_any_encoding(tmp_path, encoding):
    units = [
        "Time [µs]",
        *(
            f"{sensor} {axis} ({unit})"
            for sensor, unit in [("Acc", "m/s²"), ("Gyro", "°/s"), ("Mag", "µT")]
            for axis in "XYZ"
        ),
    ]
    text = as_text(in_units(TABLE, time=1e6, gyro=np.degrees(1)), units, "\t")
    table, said = read(written(tmp_path, text, encoding=encoding))
    assert_same(table, TABLE)
    assert said.count("as the header says") == 4


@pytest.mark.parametrize(
    "header",
    [
        "millis,AcX_g,AcY_g,AcZ_g,GyX_dps,GyY_dps,GyZ_dps,MgX_gauss,MgY_gauss,MgZ_gauss",
        "t,ax,ay,az,gx,gy,gz,mx,my,mz\nms,g,g,g,deg/s,deg/s,deg/s,G,G,G",
        "time_ms,xacc [g],yacc [g],zacc [g],wx(deg/s),wy(deg/s),wz(deg/s),Hx(Ga),Hy(Ga),Hz(Ga)",
        ",Accelerometer (g),,,Gyroscope (deg/s),,,Compass (gauss),,\nTimestamp (ms),x,y,z,x,y,z,x,y,z",
    ],
)
def test_names_and_units_are_understood_however_spelt(tmp_path, header):
    values = in_units(TABLE, time=1000, accel=1 / GRAVITY, gyro=np.degrees(1), mag=0.01)
    table, said = read(written(tmp_path, f"{header}\n{as_text(values, [])}"))
    assert_same(table, TABLE)
    assert said.count("as the header says") == 4


def test_what_was_skipped_is_counted_and_shown(tmp_path):
    rows = [HEADER, *ROWS]
    rows[20], rows[30] = rows[20][:25], re.sub(",[^,]*", ",#DIV/0!", rows[30], count=1)
    rows[40] = re.sub(",[^,]*", ",nan", rows[40], count=1)
    table, said = read(written(tmp_path, "\n".join(rows)))
    assert len(table) == len(TABLE) - 2
    assert "Skipped 2 lines that are not samples, the first being line 21" in said
    assert "an axis has no value: 1" in said


def phone_export(folder):
    for name, unit, start, offset in [
        ("Accelerometer", "m/s^2", 1, 0.002),
        ("Linear Acceleration", "m/s^2", 4, 0.0),
        ("Gravity", "m/s^2", 4, 0.0),
        ("Gyroscope", "rad/s", 4, 0.0),
        ("Magnetometer", "µT", 7, 0.001),
    ]:
        table = np.column_stack([TABLE[:, 0] + offset, TABLE[:, start : start + 3]])
        names = ['"Time (s)"', *(f'"{axis} ({unit})"' for axis in "XYZ")]
        written(folder, as_text(table, names), f"{name}.csv")
    written(folder, "Taken on the stairs.\n", "notes.txt")


def test_one_file_for_each_sensor_is_merged_by_time(tmp_path):
    phone_export(tmp_path)
    table, said = read(tmp_path)
    assert_same(table, TABLE)
    assert "Left out Linear Acceleration.csv" in said
    files = [tmp_path / f"{name}.csv" for name in ("Magnetometer", "Gyroscope", "Accelerometer")]
    assert_same(read(*files)[0], TABLE)


def test_two_whole_logs_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match="both hold accel"):
        read(written(tmp_path, PLAIN, "a.csv"), written(tmp_path, PLAIN, "b.csv"))


def test_files_that_share_no_time_are_refused(tmp_path):
    accel = written(tmp_path, as_text(TABLE[:, :4], NAMES[:4]), "a.csv")
    gyro = written(
        tmp_path, as_text(np.column_stack([TABLE[:, 0] + 100, TABLE[:, 4:7]]), ["t", *NAMES[4:7]]), "g.csv"
    )
    with pytest.raises(InputError, match=r"do not overlap.*--rate"):
        read(accel, gyro)


REFUSALS = {
    "empty": ("", "empty"),
    "header alone": (HEADER, "no samples up to line 1"),
    "workbook": ("PK\x03\x04" + PLAIN, "save the sheet as CSV"),
    "one JSON document": (json.dumps([{"ax": 1, "ay": 2, "az": 3}] * 9, indent=1), "a line of its own"),
    "endless line": ("1," * 40_000, "line 1: over the limit"),
    "too many columns": ("1," * 600 + "\n", "3 to 500 numbers"),
    "commas for everything": (commas(PLAIN), "header names 10 columns.*--columns"),
    "accountant's minus": (
        re.sub(r"(?<=,)-([\d.]+)(?=,)", r"(\1)", PLAIN),
        r"line \d+: '\(.* no clear number",
    ),
    "header changes": (
        "\n".join([HEADER, *ROWS[:99], ",".join(NAMES[::-1]), *ROWS[99:]]),
        "line 101: the header",
    ),
    "two accelerometers": (PLAIN.replace("gx,gy,gz", "acc_x,acc_y,acc_z"), "could be the same.*--columns"),
    "newest first": (as_text(TABLE[::-1]), "does not advance.*--rate"),
    "compass alone": (as_text(TABLE[:, 7:], []), "calibrate mag --from"),
}


@pytest.mark.parametrize(("text", "reason"), REFUSALS.values(), ids=REFUSALS)
def test_what_cannot_be_read_is_refused_with_the_fix(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        read(written(tmp_path, text))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(5 << 30)
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read(path)
