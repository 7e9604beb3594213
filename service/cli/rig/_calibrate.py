"""`attbench calibrate mag` and `attbench calibrate accel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bench_config import BenchError, InputError
from service.cli import log_flags as flags
from service.cli.common import (
    DEFAULT_PROFILE,
    ConfigArgument,
    JsonOption,
    SetOption,
    VirtualOption,
    err,
    load,
    out,
    print_json,
    printable,
)

if TYPE_CHECKING:
    from bench_config.models import Config
    from service.lab.calibration import Procedure, Progress, Result
    from service.records.logs import LogOptions

calibrate = typer.Typer(
    help="Fit the compass or the accelerometer, and write the result.", no_args_is_help=True
)

FromOption = Annotated[
    Path | None, typer.Option("--from", metavar="FILE", help="Fit a log or a recording instead of the IMU.")
]
DurationOption = Annotated[float, typer.Option(metavar="S", help="Longest time to read the IMU.")]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show the result, and write nothing.")]
_DURATION, _LONGEST_DURATION = 300.0, 3600.0


class _Request(NamedTuple):
    source: str
    file: Path | None
    duration: float
    overrides: list[str] | None
    virtual: bool
    dry_run: bool
    as_json: bool


@calibrate.command()
def mag(
    source: ConfigArgument = DEFAULT_PROFILE,
    file: FromOption = None,
    duration: DurationOption = _DURATION,
    columns: flags.ColumnsOption = None,
    sensor: flags.SensorOption = None,
    mag_unit: flags.MagUnitOption = None,
    overrides: SetOption = None,
    virtual: VirtualOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit hard and soft iron while the body is turned every way."""
    from service.lab.calibration import Compass
    from service.records.logs import LogOptions

    request = _Request(source, file, duration, overrides, virtual, dry_run, as_json)
    _run(Compass(), request, LogOptions(columns=tuple(columns or ()), sensor=sensor, mag_unit=mag_unit))


@calibrate.command()
def accel(
    source: ConfigArgument = DEFAULT_PROFILE,
    file: FromOption = None,
    duration: DurationOption = _DURATION,
    columns: flags.ColumnsOption = None,
    sensor: flags.SensorOption = None,
    accel_unit: flags.AccelUnitOption = None,
    overrides: SetOption = None,
    virtual: VirtualOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit each axis's offset and scale while the IMU rests on each of its six sides."""
    from service.lab.calibration import Accelerometer
    from service.records.logs import LogOptions

    request = _Request(source, file, duration, overrides, virtual, dry_run, as_json)
    _run(
        Accelerometer(),
        request,
        LogOptions(columns=tuple(columns or ()), sensor=sensor, accel_unit=accel_unit),
    )


def _run(procedure: "Procedure", request: _Request, options: "LogOptions") -> None:
    from bench_config.editing import update_file
    from bench_config.loading import config_file
    from service.lab.calibration import feed_from_file, in_config_units
    from service.records.logs import Scale

    if not 0 < request.duration <= _LONGEST_DURATION:
        raise InputError(
            f"--duration {request.duration:g}: give seconds above 0, up to {_LONGEST_DURATION:g}."
        )
    if not request.file and options != type(options)():
        raise InputError("--columns, --sensor and the unit describe a file. Name it with --from.")
    config = load(request.source, request.overrides)
    target = None if request.dry_run else config_file(request.source)
    notes: list[str] = []
    if request.file:
        try:
            find_unit = feed_from_file(request.file, procedure, options, notes)
        finally:
            for note in notes:
                err.print(printable(note))
        result = procedure.result()
        unit = find_unit(result.figures)
    else:
        if _read_imu(config, procedure, request):
            target = None
        result, unit = procedure.result(), Scale(1.0, "in µT" if procedure.sensor == "mag" else "in m/s²")
    table = in_config_units(result.table, unit.factor) if unit.known else None
    if target and table is None:
        raise InputError(
            f"{target} was not changed, because the readings are {unit.words}. "
            f"Give --{procedure.sensor}-unit. The offset is {result.figures['offset']} as the file stands."
        )
    if target and table:
        try:
            update_file(target, {"calibration": table})
        except BenchError as error:
            raise BenchError(f"{error}\nHere is the result, to paste in:\n{_as_toml(table)}") from None
    if request.as_json:
        extras = {"unit": unit.words, "calibration": table, "written": target and str(target), "notes": notes}
        print_json(result.figures | extras)
    else:
        _show(result, unit.words, table, target)


def _read_imu(config: "Config", procedure: "Procedure", request: _Request) -> bool:
    """True if a virtual IMU stood in for a real one, of which its errors say nothing."""
    from rich.live import Live
    from rich.text import Text

    from bench_config.loading import load_config
    from service.lab.calibration import collect, has_virtual_imu, opened_imu
    from service.twin.virtual.rig import with_virtual_ports

    config = with_virtual_ports(config) if request.virtual else config
    virtual = "The IMU is virtual, and a simulated hand turns it."
    with opened_imu(config, procedure.sensor) as imu:
        err.print(
            virtual if has_virtual_imu(config) else f"{procedure.instructions} Ctrl-C fits what there is."
        )
        with Live(console=err, auto_refresh=False, transient=True) as live:

            def show(progress: "Progress") -> None:
                live.update(Text(f"\n{progress.picture}\n{progress.advice or ''}"), refresh=True)

            collect(imu, procedure, request.duration, show)
    return has_virtual_imu(config) and not has_virtual_imu(load_config(request.source))


def _as_toml(table: dict[str, Any]) -> str:
    return "[calibration]\n" + "\n".join(f"{key} = {value}" for key, value in table.items())


def _show(result: "Result", unit: str, table: dict[str, Any] | None, target: Path | None) -> None:
    figures = result.figures
    out.print(f"\n{result.picture}\n\nOffset {figures['offset']}, {unit}.")
    if "radius" in figures:
        out.print(
            f"The field is {figures['radius']:.4g}, and varies by {figures['residual']:.1%} after correction "
            f"({figures['hard_iron_residual']:.1%} with the offset alone). "
            f"Outliers left out: {figures['outliers']}."
        )
    else:
        before, after = figures["uncalibrated_residual"], figures["residual"]
        out.print(f"Gravity's length was off by {before:.2%}, and is now off by {after:.2%}.")
    if table:
        out.print(f"\n{_as_toml(table)}\n")
    else:
        out.print("To get the config's values, give the file's unit with --mag-unit or --accel-unit.")
    written = f"Written to {target}. Restart the service to use it."
    out.print(printable(written) if target else "Nothing was written.")
