"""`attbench check`."""

from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from service.cli import flags
from service.cli.common import err, load, out, print_json
from service.cli.dialogue import ask_before_moving, config_lines

if TYPE_CHECKING:
    from service.lab.check import Finding

_MARKS = {"ok": ("ok", ""), "warning": ("warn", "yellow"), "failed": ("FAIL", "red")}
_PLAN = (
    "Each motor will be pulsed in turn, at up to half its torque limit, to swing the rig by a few degrees.\n"
    "Then all are left without commands, to see the watchdog stop them. Ctrl-C switches them off.\n"
    "Start with the rig upright and at rest, and a gimbal's joints centred."
)


def check(
    config: flags.ConfigArgument,
    move: Annotated[
        bool, typer.Option("--move", help="Also pulse each motor, to check wiring, mounting and watchdog.")
    ] = False,
    yes: flags.YesOption = False,
    overrides: flags.SetOption = None,
    virtual: flags.VirtualOption = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Test the hardware against a config, and say how to fix what fails."""
    from bench_config.secrets import redact_text
    from drivers.registry import build_actuator, build_imu
    from service.lab.check import Probe, check_rig
    from service.lab.interruption import deferred_signals
    from service.twin.virtual.rig import virtual_devices, with_virtual_ports

    settings = load(config, overrides)
    if move:
        ask_before_moving(_PLAN, yes)
    findings: list[Finding] = []

    def report(finding: "Finding") -> None:
        findings.append(finding._replace(message=redact_text(finding.message)))
        if not as_json:
            show_finding(findings[-1])

    with (
        deferred_signals(),
        virtual_devices(with_virtual_ports(settings) if virtual else settings) as (wired, rig),
    ):
        if rig:
            err.print("Virtual devices stand in for the hardware.")
        check_rig(Probe(wired, build_imu(wired), build_actuator(wired)), move, report)
    passed = all(finding.status != "failed" for finding in findings)
    # A later finding knows more: the pulses settle a mounting that gravity could only guess at.
    fix = {key: value for finding in findings for key, value in (finding.fix or {}).items()}
    if as_json:
        checks = [{"name": each.name, "status": each.status, "message": each.message} for each in findings]
        print_json({"passed": passed, "virtual": rig is not None, "checks": checks, "fix": fix})
    else:
        _conclude(passed, fix, move)
    raise typer.Exit(0 if passed else 1)


def show_finding(finding: "Finding", console: Console = out) -> None:
    mark, style = _MARKS[finding.status]
    console.print(f"{mark:<5} {finding.name:<20} {finding.message}", style=style)


def _conclude(passed: bool, fix: dict[str, object], moved: bool) -> None:
    if fix:
        out.print(f"\nSet these keys in the config's tables, and check again:\n\n{config_lines(fix)}")
    if not passed:
        out.print("FAILED", style="bold red")
    else:
        following = "`attbench run` can close the loop" if moved else "run it again with --move before arming"
        out.print(f"PASSED: {following}.", style="bold green")
