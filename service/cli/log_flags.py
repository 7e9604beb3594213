"""The flags that settle what an IMU log does not say, for the commands that read one."""

from typing import Annotated, Any

import typer


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading a log")


ColumnsOption = Annotated[
    list[str] | None,
    _flag(
        "--columns",
        "[FILE:]NAMES",
        "In order, from t, ax ay az, gx gy gz, mx my mz, qw qx qy qz, and x y z for the sensor that a file "
        "is named for. _ skips one; -az negates. Repeat it for a folder's files.",
    ),
]
SensorOption = Annotated[
    str | None, _flag("--sensor", "NAME", "Which of several: its address, its first column, or its file.")
]
RateOption = Annotated[float | None, _flag("--rate", "HZ", "Samples per second, in place of a time column.")]
TimeUnitOption = Annotated[str | None, _flag("--time-unit", "UNIT", "s, ms, us, ns, or seconds per count.")]
AccelUnitOption = Annotated[str | None, _flag("--accel-unit", "UNIT", "m/s2, g, mg, or m/s² per count.")]
GyroUnitOption = Annotated[
    str | None, _flag("--gyro-unit", "UNIT", "rad/s, deg/s, mdps, or rad/s per count.")
]
MagUnitOption = Annotated[
    str | None, _flag("--mag-unit", "UNIT", "uT, gauss, mG, nT, mT, T, or µT per count.")
]
