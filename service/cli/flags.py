"""The arguments and flags that several commands take."""

from typing import Annotated, Any

import typer

ConfigArgument = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG", help="A TOML file, or a profile: air-bearing, gimbal, paper or turntable."
    ),
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key of the config.")
]
NameOption = Annotated[str | None, typer.Option(metavar="TEXT", help="What reports call this run.")]
NoteOption = Annotated[str | None, typer.Option(metavar="TEXT", help="A note to keep with the recording.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
VirtualOption = Annotated[
    bool, typer.Option("--virtual", help="Use a virtual device in place of every port.")
]
YesOption = Annotated[bool, typer.Option("--yes", help="Do not ask before moving the rig.")]


def _flag(name: str, metavar: str, text: str) -> Any:
    """For those below, which settle what an IMU log does not say."""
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
