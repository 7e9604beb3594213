"""`attbench replay`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import DEFAULT_PROFILE, err, out, print_json


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="A recording, or an IMU log: one file, one per sensor, or a folder."
        ),
    ],
    overrides: flags.SetOption = None,
    config: Annotated[
        str | None,
        typer.Option("--config", metavar="CONFIG", help="Calibration, mounting and settings for an IMU log."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="CSV", help="Write every estimate to a new file.")
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(
            "--truth", metavar="CSV", help="Score against these attitudes; they are lined up first."
        ),
    ] = None,
    sensor_lag: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="With --truth, a log's own lag: 0 to 1; 0.0039 if left out."),
    ] = None,
    columns: flags.ColumnsOption = None,
    sensor: flags.SensorOption = None,
    rate: flags.RateOption = None,
    time_unit: flags.TimeUnitOption = None,
    accel_unit: flags.AccelUnitOption = None,
    gyro_unit: flags.GyroUnitOption = None,
    mag_unit: flags.MagUnitOption = None,
    force: Annotated[bool, typer.Option("--force", help="Let --output replace a file.")] = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Run the estimator over one of our recordings or anyone's IMU log."""
    from bench_config.loading import load_config
    from service.records.logs import Log, LogOptions
    from service.records.mcap import Recording, is_mcap
    from service.records.replay.log import replay_log
    from service.records.replay.recording import replay_recording
    from service.records.spreadsheet import STDOUT, csv_file

    options = LogOptions(
        columns=tuple(columns or ()),
        sensor=sensor,
        rate=rate,
        time_unit=time_unit,
        accel_unit=accel_unit,
        gyro_unit=gyro_unit,
        mag_unit=mag_unit,
    )
    if any(file.suffix == ".toml" for file in files):
        raise InputError("Name a recording or a log to replay. A config goes after --config.")
    is_ours = sum(map(is_mcap, files)) == len(files)
    if sensor_lag is not None and (is_ours or not truth):
        raise InputError("--sensor-lag is only for an IMU log with --truth. Leave it out.")
    if not 0.0 <= (sensor_lag or 0.0) <= 1.0:
        raise InputError(f"--sensor-lag is {sensor_lag:g}. Give 0 to 1 seconds.")
    inputs = (file for file in [*files, truth] if file and file.exists())
    if output == STDOUT or (output and output.exists() and any(map(output.samefile, inputs))):
        raise InputError(f"--output {output}: name a file other than the input.")
    with csv_file(output, force) if output else nullcontext() as write_row:
        if is_ours:
            recording = Recording(files[0], for_replay=True)
            if config or options != LogOptions():
                raise InputError(
                    "A recording holds its own config and units. Change its settings with --set."
                )
            if not set(files) <= set(recording.paths):
                raise InputError("Replay one run at a time. Its first file brings the later parts along.")
            aligned = {}
            if truth:
                from service.records.truth import align_recording

                aligned["truth"] = align_recording(recording, truth).summary
            result = replay_recording(recording, overrides or (), write_row) | aligned
        else:
            settings = load_config(config or DEFAULT_PROFILE)
            result = replay_log(Log(files, options), settings, overrides or (), write_row, truth, sensor_lag)
    if as_json:
        print_json(result)
        for note in result["notes"]:
            err.print(note)
    else:
        _show(result)
    if result.get("exact") is False and not result["excuses"]:
        raise typer.Exit(1)


def _show(result: dict[str, Any]) -> None:
    for note in result["notes"]:
        out.print(note)
    out.print(f"\n{result['samples']} samples over {result['duration']:.1f} s", style="bold")
    if result["final_q"]:
        q = ", ".join(f"{part:.4f}" for part in result["final_q"])
        roll, pitch, yaw = result["final_euler_deg"]
        out.print(f"Final attitude: roll {roll:.2f}°, pitch {pitch:.2f}°, yaw {yaw:.2f}°; q = [{q}]")
    for key, label in [
        ("estimate_rms_deg", "Error against truth"),
        ("recorded_rms_deg", "Error against truth, as recorded"),
        ("change_rms_deg", "Change from the recorded estimate"),
    ]:
        if result.get(key) is not None:
            out.print(f"{label}: {result[key]:.3f}° RMS from 5 s on")
