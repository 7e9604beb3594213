"""Runs `attbench commission` on the twin or on ports, and writes its files."""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from bench_config import BenchError, InputError
from bench_config.editing import backup_path, require_writable, update_file
from bench_config.loading import amended, apply_overrides, config_file, config_path, load_config
from bench_config.models import Config
from bench_config.secrets import redact_text
from drivers.registry import build_actuator, build_imu
from service.cli.common import err, out, print_json
from service.cli.dialogue import ask_before_moving, config_lines, progress_bar, warn
from service.cli.rig._check import show_finding
from service.lab.backends.base import Backend, TwinBackend, recording
from service.lab.backends.ports import port_backend
from service.lab.check import Finding, Probe, realtime, twin_probe
from service.lab.commission import (
    HOLDS,
    Commissioning,
    Proof,
    commission_rig,
    measure_rig,
    prove,
    report_data,
    report_text,
)
from service.lab.interruption import deferred_signals, raise_if_interrupted
from service.twin.model import pinned_twin
from service.twin.virtual.rig import virtual_devices, with_virtual_ports
from service.twin.virtual.wiring import has_virtual_port

_PLAN = (
    "Each motor will be pulsed. Then, for {seconds:g} s, the rig will {motion}. Last, it will arm and "
    "make three small turns.\nStart with it upright and at rest. Keep steel, phones and people away from it. "
    "Ctrl-C switches the motors off."
)
_SWEEP, _TURN = "sweep every joint through nearly all of its range", "turn by over half a turn each way"
_TILT = " and tilt nearly to limits.max_tilt_deg"


class Request(NamedTuple):
    source: str
    overrides: list[str]
    output: Path | None
    seconds: float
    twin: bool
    virtual: bool
    yes: bool
    as_json: bool


class _Terminal:
    """All on stderr, which leaves stdout to the report."""

    def __init__(self) -> None:
        self.fix: dict[str, object] = {}

    def finding(self, finding: Finding) -> None:
        self.fix |= finding.fix or {}
        show_finding(finding._replace(message=redact_text(finding.message)), err)

    step = staticmethod(err.print)
    progress = staticmethod(progress_bar)


def run(config: Config, request: Request) -> None:
    flown = with_virtual_ports(config) if request.virtual else config
    is_simulated = request.twin or _is_virtual(flown)
    # What virtual devices show says nothing of the real ones that they stood in for.
    stands_in = is_simulated and not _is_virtual(load_config(request.source))
    target = request.output or (None if stands_in else config_file(request.source))
    if target:
        _require_place_to_write(target)
    if not request.twin:
        motion = _SWEEP if config.rig.kind == "gimbal" else _TURN + _TILT * config.rig.floats
        ask_before_moving(_PLAN.format(seconds=request.seconds, motion=motion), request.yes)
    terminal = _Terminal()
    with deferred_signals():
        try:
            found, patch, proof = _commission(flown, request, is_simulated, terminal)
            raise_if_interrupted()
        except BenchError as error:
            keys = config_lines(terminal.fix)
            fix = f"\nSet these keys, and run it again:\n\n{keys}" if keys else ""
            kind = InputError if isinstance(error, InputError) else BenchError
            raise kind(f"{error}\nThe motors are off, and no file was changed.{fix}") from None
        where = "the twin of " if request.twin else "the virtual " if is_simulated else ""
        report = redact_text(report_text(f"Commissioning of {where}{config.name}", found, proof))
        # What is written is what flew, so the overrides go in too.
        patch = _combined(apply_overrides({}, request.overrides), patch)
        files = _write(target, config_path(request.source), patch, report) if target else {}
    if request.as_json:
        paths = {key: files.get(key) for key in ("written", "backup", "report")}
        print_json(report_data(found, proof) | paths)
        return
    out.print(report)
    for label, path in files.items():
        out.print(f"{label.capitalize()}: {path}")
    if not files:
        out.print("Nothing was written. Give --output FILE to keep the result.")


def _commission(
    config: Config, request: Request, is_simulated: bool, terminal: _Terminal
) -> tuple[Commissioning, dict[str, Any], Proof]:
    with ExitStack() as stack:
        if request.twin:
            wired, probe = config, twin_probe(config, raw=True)
        else:
            wired, _ = stack.enter_context(virtual_devices(config))
            # The manoeuvre must hear of every gap in the torque.
            strict = amended(wired, {"limits": {"ride_through": 0.0}})
            probe = Probe(wired, build_imu(strict), build_actuator(strict), raw=True)
        with realtime(0 if request.twin else config.loop.priority):
            measurements = measure_rig(probe, request.seconds, terminal)
        terminal.step("Fitting, with the motors off.")
        found = commission_rig(measurements, config)
        # A simulated rig's truth follows from the keys that are about to change, so it is written out.
        patch = found.settings() | {"twin": pinned_twin(config) if is_simulated else found.twin}
        tuned = amended(wired, patch)
        try:
            if request.twin:
                backend: Backend = TwinBackend(tuned)
            else:
                source = "virtual" if is_simulated else "live"
                recorder = stack.enter_context(recording(amended(config, patch), source, None, warn))
                backend = stack.enter_context(port_backend(tuned, recorder))
            with progress_bar("Proving flight, holds", HOLDS) as show:
                return found, patch, prove(backend, show)
        except BenchError as error:
            err.print(f"These values were fitted, but not proved:\n\n{tomlkit.dumps(found.settings())}")
            err.print("\n".join(map(redact_text, found.advice)))
            raise BenchError(f"The proving flight failed. {error}") from None


def _is_virtual(config: Config) -> bool:
    return has_virtual_port(config.imu, config.actuator)


def _combined(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Two patches as one, keeping each None that removes a key."""
    return first | {table: {**first.get(table, {}), **keys} for table, keys in second.items()}


def _require_place_to_write(target: Path) -> None:
    """Before the rig moves, and not minutes later."""
    folder = target.resolve().parent
    if target.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{target} cannot be written. Give --output a file in a folder that you can write to."
        )
    require_writable(target)


def _write(target: Path, source: Path, patch: dict[str, Any], report: str) -> dict[str, str]:
    files, report_file = {"written": target}, target.with_name(f"{target.stem}.commissioning.md")
    try:
        if target.exists():
            files["backup"] = Path(shutil.copy2(target, backup_path(target)))
        update_file(target, patch, source)
    except (OSError, BenchError) as error:
        keys = {
            table: {key: value for key, value in keys.items() if value is not None}
            for table, keys in patch.items()
            if isinstance(keys, dict)
        }
        raise BenchError(f"{error}\nHere is the result, to paste in:\n\n{tomlkit.dumps(keys)}") from None
    try:
        report_file.write_text(report, encoding="utf-8")
        files["report"] = report_file
    except OSError as error:
        warn(f"{report_file} could not be written: {error.strerror}.")
    return {label: str(path) for label, path in files.items()}
