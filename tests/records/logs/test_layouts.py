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
    "labels under headings": each_row(
        "t = {}\nAccelerometer:\n X = {}\n Y = {}\n Z = {}\nGyroscope:\n X = {}\n Y = {}\n Z = {}\n"
        "Magnetometer:\n X = {}\n Y = {}\n Z = {}".format
    ),
    "text and colour before the labels": each_row(
        "\x1b[0;32m[{}] mpu9250: Acc X:{}, Acc Y:{}, Acc Z:{} |Gyr X:{}, Y:{}, Z:{} "
        "|Mag [{}, {}, {} ]\x1b[0m".format
    ),
    "colour that lost its escape": each_row(
        "[1;32mt {} ax {} ay {} az {} gx {} gy {} gz {} mx {} my {} mz {}[0m".format
    ),
    "Python dictionaries": each_row(lambda *v: str(dict(zip(NAMES, v, strict=True)))),
    "quoted labels": each_row(lambda *v: ",".join(f'"{n}: {x}"' for n, x in zip(NAMES, v, strict=True))),
    "every field quoted": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
    "every field in single quotes": re.sub(r"[^,\n]+", r"'\g<0>'", PLAIN),
    "lists in quoted cells": f"{HEADER},covariance\n" + "".join(f'{row},"{[0.0] * 27}"\n' for row in ROWS),
    "every line quoted": re.sub(r".+", r'"\g<0>"', PLAIN),
    "every field quoted, with spaces": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN).replace(",", " "),
    "Python bytes": "".join(f"{(line + chr(13) + chr(10)).encode()}\n" for line in PLAIN.splitlines()),
    "text before the values": HEADER + "\n" + each_row(lambda *v: "Data: " + ",".join(map(str, v))),
    "a semicolon ends each row": PLAIN.replace("\n", ";\n"),
    "a comment mark as a cell": f";Headers, {PLAIN}",
    "dates and spaces": f"date time {' '.join(NAMES[1:])}\n"
    + each_row(lambda t, *v: f"2026-01-02 23:15:{t:06.3f} " + " ".join(map(str, v))),
    "no header, and a temperature": as_text(np.insert(TABLE, 4, 25 + np.sin(TABLE[:, 0] * 90), axis=1), []),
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


@pytest.mark.parametrize(
    "names",
    [
        [f"{sensor}[{index}]" for sensor in ("accelerometer_m_s2", "gyro_rad", "mag") for index in range(3)],
        [f"{sensor}{index}" for sensor in ("acc", "gyr", "mag") for index in (1, 2, 3)],
        [f"{sensor}_{axis}" for sensor in ("accels", "gyros", "mags") for axis in "xyz"],
        [f"{sensor}{axis}" for sensor in ("accelerations", "gyroscopes", "magnetometers") for axis in "xyz"],
        [f"{axis}{sensor}" for sensor in ("Accel", "Gyro", "Mag") for axis in "XYZ"],
        [
            f"imu.{sensor}.{axis}"
            for sensor in ("linear_acceleration", "ang_vel", "field_mag")
            for axis in "xyz"
        ],
        [
            name.format(axis)
            for name in ("UncalAccel{}Mps2", "Gyro{}RadPerSec", "Mag{}MicroT")
            for axis in "XYZ"
        ],
    ],
    ids=lambda names: names[0],
)
def test_names_alone_tell_the_sensors(tmp_path, names):
    table, said = read(written(tmp_path, as_text(TABLE, ["t", *names])))
    assert_same(table, TABLE)
    assert f"accel: {', '.join(map(repr, names[:3]))};" in said
    assert f"gyro: {', '.join(map(repr, names[3:6]))};" in said


def test_an_address_with_dots_does_not_make_commas_the_decimal_mark(tmp_path):
    text = f"{HEADER},ip\n" + "".join(f"{row},192.168.137.203\n" for row in ROWS)
    table, said = read(written(tmp_path, text))
    assert_same(table, TABLE)
    assert "decimal commas" not in said


def test_what_was_skipped_is_counted_and_shown(tmp_path):
    rows = [HEADER, *ROWS]
    rows[20], rows[30] = rows[20][:25], re.sub(",[^,]*", ",#DIV/0!", rows[30], count=1)
    rows[40] = re.sub(",[^,]*", ",nan", rows[40], count=1)
    table, said = read(written(tmp_path, "\n".join(rows)))
    assert len(table) == len(TABLE) - 2
    assert f"Lines skipped, the first being line 21, {rows[20]!r}: 2." in said
    assert "an axis has no value: 1" in said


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
    "newest first": (as_text(TABLE[::-1]), "'t' runs backwards. Sort the rows"),
    "dead accelerometer": (as_text(in_units(TABLE, accel=0)), "'ax', 'ay', 'az' in log.csv are always 0"),
    "zero at mid-scale": (as_text(np.round(in_units(TABLE, 1000, 7, 0, 0) + 340)), "subtract that"),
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
