"""`attbench calibrate mag` and `attbench calibrate accel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench_config import BenchError, InputError
from service.cli import flags
from service.cli.common import DEFAULT_PROFILE, err, load, out, print_json

if TYPE_CHECKING:
    from bench_config.models import Config
    from service.lab.calibration import Procedure, Progress, Result
    from service.records.logs import Scale

calibrate = typer.Typer(
    help="Fit the compass or the accelerometer, and write the result.", no_args_is_help=True
)

FromOption = Annotated[
    Path | None, typer.Option("--from", metavar="FILE", help="Fit a log or a recording instead of the IMU.")
]
DurationOption = Annotated[float, typer.Option(metavar="S", help="Longest time to read the IMU.")]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show the result, and write nothing.")]
_DURATION, _LONGEST_DURATION = 300.0, 3600.0


def _command(name: str, summary: str, unit_option: Any) -> None:
    """The two differ only in the sensor that they fit, and in the flag for its unit."""

    @calibrate.command(name, help=summary)
    def run(
        source: flags.ConfigArgument = DEFAULT_PROFILE,
        file: FromOption = None,
        duration: DurationOption = _DURATION,
        columns: flags.ColumnsOption = None,
        sensor: flags.SensorOption = None,
        unit: unit_option = None,
        overrides: flags.SetOption = None,
        virtual: flags.VirtualOption = False,
        dry_run: DryRunOption = False,
        as_json: flags.JsonOption = False,
    ) -> None:
        from bench_config.loading import config_file
        from service.lab.calibration import Accelerometer, Compass, fit_file
        from service.records.logs import LogOptions, Scale

        options = LogOptions(columns=tuple(columns or ()), sensor=sensor, **{f"{name}_unit": unit})
        if not 0 < duration <= _LONGEST_DURATION:
            raise InputError(f"--duration {duration:g}: give seconds above 0, up to {_LONGEST_DURATION:g}.")
        if not file and options != LogOptions():
            raise InputError("--columns, --sensor and the unit describe a file. Name it with --from.")
        procedure, config = Compass() if name == "mag" else Accelerometer(), load(source, overrides)
        target = None if dry_run else config_file(source)
        notes: list[str] = []
        if file:
            try:
                result, scale = fit_file(file, procedure, options, notes)
            finally:
                for note in notes:
                    err.print(note)
        else:
            if _read_imu(config, procedure, source, duration, virtual):
                target = None
            result, scale = procedure.result(), Scale(1.0, "in µT" if name == "mag" else "in m/s²")
        table = _write(target, result, scale, name)
        if as_json:
            extras = {"unit": scale.words, "calibration": table, "written": target and str(target)}
            print_json(result.figures | extras | {"notes": notes})
        else:
            _show(result, scale.words, table, target)


_command("mag", "Fit hard and soft iron while the body is turned every way.", flags.MagUnitOption)
_command(
    "accel",
    "Fit each axis's offset and scale while the IMU rests on each of its six sides.",
    flags.AccelUnitOption,
)


def _write(target: Path | None, result: "Result", unit: "Scale", sensor: str) -> dict[str, Any] | None:
    """Returns the keys of `[calibration]`, if the readings' unit is known."""
    from bench_config.editing import update_file
    from service.lab.calibration import in_config_units

    table = in_config_units(result.table, unit.factor) if unit.known else None
    if target and table is None:
        raise InputError(
            f"{target} was not changed, because the readings are {unit.words}. "
            f"Give --{sensor}-unit. The offset is {result.figures['offset']} as the file stands."
        )
    if target and table:
        try:
            update_file(target, {"calibration": table})
        except BenchError as error:
            raise BenchError(f"{error}\nHere is the result, to paste in:\n{_as_toml(table)}") from None
    return table


def _read_imu(config: "Config", procedure: "Procedure", source: str, duration: float, virtual: bool) -> bool:
    """True if a virtual IMU stood in for a real one, of which its errors say nothing."""
    from rich.live import Live
    from rich.text import Text

    from bench_config.loading import load_config
    from service.lab.calibration import collect, opened_imu
    from service.twin.virtual.rig import with_virtual_ports
    from service.twin.virtual.wiring import has_virtual_port

    config = with_virtual_ports(config) if virtual else config
    is_virtual = has_virtual_port(config.imu)
    simulated = "The IMU is virtual, and a simulated hand turns it."
    with opened_imu(config, procedure.sensor) as imu:
        err.print(simulated if is_virtual else f"{procedure.instructions} Ctrl-C fits what there is.")
        with Live(console=err, auto_refresh=False, transient=True) as live:

            def show(progress: "Progress") -> None:
                live.update(Text(f"\n{progress.picture}\n{progress.advice or ''}"), refresh=True)

            collect(imu, procedure, duration, show)
    return is_virtual and not has_virtual_port(load_config(source).imu)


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
    out.print(written if target else "Nothing was written.")
