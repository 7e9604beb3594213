"""`attbench init`."""

import os
import re
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import err, out, print_json, printable
from service.cli.dialogue import warn

if TYPE_CHECKING:
    from service.lab.starter import SerialPort


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The config to write.")] = Path("rig.toml"),
    imu: Annotated[str | None, typer.Option(metavar="DRIVER", help="The IMU's driver.")] = None,
    imu_port: Annotated[str | None, typer.Option(metavar="PORT", help="The IMU's port.")] = None,
    actuator: Annotated[str | None, typer.Option(metavar="DRIVER", help="The motors' driver.")] = None,
    motor_ports: Annotated[
        list[str] | None,
        typer.Option("--motor-port", metavar="PORT", help="For odrive and simplefoc, once a motor."),
    ] = None,
    rig: Annotated[
        str | None, typer.Option(metavar="KIND", help="wheels, turntable, gimbal, one-joint or direct.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace FILE, keeping the old one beside it.")
    ] = False,
    list_only: Annotated[bool, typer.Option("--list", help="List the ports, and write nothing.")] = False,
    as_json: flags.JsonOption = False,
) -> None:
    """List the serial ports, and write a commented config. At a terminal, it asks for what is not given."""
    from drivers.registry import driver_entry, driver_table
    from service.lab.starter import find_ports
    from service.lab.starter import template as starter

    ports = find_ports()
    found = {"ports": [port._asdict() for port in ports]}
    if not as_json:
        _show_ports(ports)
    if list_only:
        return print_json(found) if as_json else None
    asking = sys.stdin is not None and sys.stdin.isatty() and not as_json
    if os.path.lexists(file) and not force:
        force = asking and typer.confirm(printable(f"{file} exists. Replace it?"), err=True)
        if not force:
            raise InputError(f"{file} exists, and was left alone. Name another file, or add --force.")
    imus, actuators = sorted(driver_table("imu")), sorted(driver_table("actuator"))
    imu = _choose("--imu", imu, imus, starter.likely_driver(ports, "imu"), asking)
    actuator = _choose("--actuator", actuator, actuators, starter.likely_driver(ports, "actuator"), asking)
    rig = _choose("--rig", rig, starter.RIG_KINDS, "wheels", asking)
    count, motor_ports = starter.port_count(actuator, rig), motor_ports or []
    if motor_ports and len(motor_ports) != count:
        raise InputError(
            f"--motor-port: {actuator} takes {count}, not {len(motor_ports)}. Motors may share one."
        )
    guessed = not asking and not (imu_port and motor_ports)
    has_port = imu_port or motor_ports or any(port.usb for port in ports)
    bare = not has_port and driver_entry("imu", imu).on_usb
    if not imu_port:
        guess = starter.VIRTUAL if bare else starter.likely_ports("imu", imu, 1, ports, motor_ports)[0]
        imu_port = _ask_port("the IMU", guess, ports) if asking else guess
    if not motor_ports:
        motor_ports = starter.likely_ports("actuator", actuator, count, ports, [imu_port])
        if imu_port == starter.VIRTUAL:
            motor_ports = [f"{starter.VIRTUAL}:motor{number}" for number in range(count)]
        if asking:
            names = [f"motor {number}" for number in range(count)] if count > 1 else ["the motors"]
            motor_ports = [_ask_port(*pair, ports) for pair in zip(names, motor_ports, strict=True)]
    stable = {port.device: port.name for port in ports}
    text = starter.starter_config(
        ports,
        name=re.sub(r"[^\w.-]+", "-", file.stem).lstrip(".-")[:64] or "rig",
        imu=imu,
        imu_port=stable.get(imu_port, imu_port),
        actuator=actuator,
        motor_ports=[stable.get(port, port) for port in motor_ports],
        kind=rig,
    )
    _write(file, _checked(text), force)
    if as_json:
        return print_json(found | {"file": str(file)})
    if guessed:
        state = "virtual: put in real ones later" if bare else "guesses: look them over"
        out.print(f"Its ports are {state}.")
    return out.print(f"Wrote {file}. Fill in the lines marked EDIT, then run: attbench commission {file}")


def _show_ports(ports: "list[SerialPort]") -> None:
    for number, port in enumerate(ports, 1):
        now = "" if port.name == port.device else f", now {port.device}"
        locked = "" if os.access(port.device, os.R_OK | os.W_OK) else "; to use it, join the dialout group"
        out.print(f"{number}  {port.name}  {port.description}{now}{locked}")
    if not any(port.usb for port in ports):
        out.print("No USB serial device is plugged in.")


def _choose(flag: str, given: str | None, choices: Sequence[str], default: str, asking: bool) -> str:
    listed = ", ".join(choices)
    if given is not None and given not in choices:
        raise InputError(f"{flag} {given!r}: choose from {listed}.")
    while asking and given not in choices:
        given = typer.prompt(f"Which {flag.lstrip('-')}? ({listed})", default, err=True).strip()
    return given or default


def _ask_port(user: str, guess: str, ports: "list[SerialPort]") -> str:
    answer: str = typer.prompt(f"Port of {user}? (a number above, a path or a URL)", guess, err=True).strip()
    return {str(number): port.name for number, port in enumerate(ports, 1)}.get(answer, answer)


def _checked(text: str) -> bytes:
    from bench_config.models import Config
    from bench_config.validation import validate
    from drivers.registry import build_driver, configured_devices

    try:
        content = text.encode()
    except UnicodeEncodeError:
        raise InputError("A port's name is not valid text. Type it again.") from None
    config = validate(Config, tomllib.loads(text))
    for role in configured_devices(config):
        try:
            build_driver(role, config)
        except InputError as error:
            warn(f"The driver needs more than could be filled in. Correct this in the file:\n{error}")
    return content


def _write(file: Path, content: bytes, replace: bool) -> None:
    from bench_config.editing import backup_path

    try:
        if replace and file.is_file():
            backup = file.rename(backup_path(file))
            err.print(f"The old file is now {backup}.")
        with file.open("xb") as stream:
            stream.write(content)
    except OSError as error:
        raise InputError(
            f"{file}: {error.strerror}. Name a file in a folder that you can write to."
        ) from None
