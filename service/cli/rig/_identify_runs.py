"""Gathers the data for `attbench identify`, and shows its result."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bench_config import InputError
from bench_config.loading import amended, apply_overrides
from bench_config.models import Config
from service.cli.common import err, out, print_json
from service.cli.dialogue import ask_before_moving, config_lines, progress_bar, warn
from service.lab.backends.base import TwinBackend, recording
from service.lab.backends.ports import port_backend
from service.lab.identification import (
    MOST_SECONDS,
    ArmedLog,
    Identification,
    Measured,
    excite,
    identify_rig,
    plan_excitation,
    require_three_axes,
)
from service.lab.interruption import deferred_signals
from service.records.mcap import Recording
from service.twin.virtual.rig import with_virtual_ports
from service.twin.virtual.wiring import has_virtual_port

_USEFUL_DELAY_UNCERTAINTY = 0.005


def read(path: Path, config: Config | None, overrides: list[str]) -> tuple[Config, ArmedLog, list[str]]:
    source = Recording(path)
    config = amended(config or source.config, apply_overrides({}, overrides))
    if (config.rig.kind, config.rig.motor_count) != (source.config.rig.kind, source.config.rig.motor_count):
        raise InputError(f"{path} is of a rig with other motors. Leave CONFIG out, to use the recorded one.")
    log, notes = ArmedLog(config), []
    for kind, message in source.messages():
        if kind == "sample":
            log.take(message)
        if log.seconds >= MOST_SECONDS:
            notes.append(f"Only the first {MOST_SECONDS:g} armed seconds were used.")
            break
    return config, log, [*source.notes, *notes]


def measure(config: Config, twin: bool, virtual: bool, yes: bool) -> tuple[ArmedLog, list[str]]:
    require_three_axes(config)
    plan = plan_excitation(config)
    simulated = twin or (not virtual and has_virtual_port(config.imu))
    words = f"swing by {plan.swing_deg:.2g}° about each axis, for {plan.seconds:.0f} s"
    if simulated:
        err.print(f"The twin will {words}.")
    else:
        ask_before_moving(f"The rig will arm and {words}. It must have passed `attbench check --move`.", yes)
    config = with_virtual_ports(config) if virtual else config
    with deferred_signals(), ExitStack() as stack:
        source = "simulation" if simulated else "virtual" if virtual else "live"
        # The twin's run can be had again at once; the rig's cannot.
        recorder = None if simulated else stack.enter_context(recording(config, source, None, warn))
        backend = TwinBackend(config) if simulated else stack.enter_context(port_backend(config, recorder))
        if recorder:
            err.print(f"Recording to {recorder.path}")
        with progress_bar("Seconds", plan.seconds) as show:
            return excite(backend, plan, show)


def publish(log: ArmedLog, notes: list[str], config: Config, trim_mass: float | None, as_json: bool) -> None:
    for note in notes:
        warn(note)
    found = identify_rig(log, config)
    for note in found.notes:
        warn(note)
    offset = found.travel(config.body.mass) if config.body.mass else None
    trim = found.travel(trim_mass) if trim_mass else None
    trim = trim and Measured(-trim.value, trim.uncertainty)
    if not as_json:
        _show(found, offset, trim, trim_mass)
        return
    result = {}
    figures = {
        "inertia": found.inertia,
        "principal_inertia": found.principal,
        "imbalance": found.imbalance,
        "offset": offset,
        "trim": trim,
        "delay": found.delay,
    }
    for key, measured in figures.items():
        result[key] = measured and np.asarray(measured.value).tolist()
        result[f"{key}_uncertainty"] = measured and np.asarray(measured.uncertainty).tolist()
    about = {"seconds": found.seconds, "rate_source": found.rate_source, "notes": notes + found.notes}
    print_json(about | result)


def _show(
    found: Identification, offset: Measured | None, trim: Measured | None, trim_mass: float | None
) -> None:
    out.print(
        f"From {found.seconds:.0f} s of motion seen by the {found.rate_source}. Each ± is a 95 % interval.\n"
    )
    _row("Principal inertias, kg m²", found.principal)
    for axis, *row in zip("xyz", *found.inertia, strict=True):
        _row(f"Inertia matrix, row {axis}", Measured(*row))
    _row("Imbalance x y z, mN·m", found.imbalance, 1e3)
    if offset:
        _row("Centre of mass x y z, µm", offset, 1e6)
    _row("Loop delay, ms", found.delay, 1e3)
    if not offset:
        out.print("Give body.mass to see the centre of mass's offset from the pivot.")
    if trim is None:
        out.print("\nGive --trim-mass KG to learn how far to move it.")
    else:
        out.print(f"\nTo balance the rig, move {trim_mass:g} kg:")
        for axis, value, uncertainty in zip("xyz", *trim, strict=True):
            if abs(value) > uncertainty:
                distance = _rounded(abs(value) * 1e3, uncertainty * 1e3)
                out.print(f"  {distance} mm towards {'+' if value > 0 else '-'}{axis}")
            else:
                out.print(f"  not along {axis}, to within {uncertainty * 1e3:.2g} mm")
        out.print("Stop a little short along z: with its centre of mass above the pivot, a rig topples.")
    digits = 3 - int(np.floor(np.log10(found.principal.value[0])))
    inertia = (found.inertia.value.round(digits) + 0).tolist()
    keys = {"body.inertia": inertia}
    if found.delay.uncertainty < _USEFUL_DELAY_UNCERTAINTY:
        keys["control.delay"] = round(max(found.delay.value, 0.0), 4)
    out.print(f"\nFor the config:\n\n{config_lines(keys)}")


def _row(label: str, measured: Measured, factor: float = 1.0) -> None:
    values, uncertainties = (np.atleast_1d(each) * factor for each in measured)
    cells = "".join(f"{text:>22}" for text in map(_rounded, values, uncertainties))
    out.print(f"{label:<26}{cells}")


def _rounded(value: float, uncertainty: float) -> str:
    """To the two digits of its uncertainty."""
    digits = int(np.clip(1 - np.floor(np.log10(max(uncertainty, 1e-12))), 0, 9))
    return f"{round(value, digits) + 0.0:.{digits}f} ± {uncertainty:.{digits}f}"
