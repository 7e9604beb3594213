"""What commissioning found, as Markdown that also reads well in a terminal, and as data."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from service.lab.commission._procedure import Commissioning
from service.lab.commission._proving import Proof
from service.lab.commission._results import Result

# The label, and the factor to its unit.
_RESIDUALS = {
    "accel": ("Accelerometer, m/s²", 1.0),
    "compass": ("Compass, µT", 1.0),
    "gyro": ("Gyro, °/s", 180 / np.pi),
    "momentum": ("The body's momentum, mN·m·s", 1e3),
    "torque": ("Torque on the body, mN·m", 1e3),
    "motors": ("Torque of the motors, mN·m", 1e3),
}
_UNITS = {
    "µT": ("mag_offset_ut", "mag_shaft_ut", "strength_ut"),
    "µT/(N·m)": ("mag_torque_ut",),
    "µT/m": ("gradient_ut_m",),
    "°": ("dip_deg",),
    "s": ("mag_delay", "delay"),
    "m": ("lever_arm",),
    "m/s²": ("accel_offset",),
    "rad/s": ("gyro_bias",),
    "kg·m²": ("inertia", "joint_inertia"),
    "N·m": ("imbalance", "friction", "cogging"),
    "N·m·s/rad": ("viscous_friction",),
    "N·m/rad": ("cable_stiffness",),
}
_UNKNOWN = {"no": "Not seen, and left alone", "partly": "Seen in part; the rest stays near the old value"}
# One interval stands for all of a key's numbers, unless they differ by more than this factor.
_UNLIKE = 10.0


def report_data(found: Commissioning, proof: Proof) -> dict[str, Any]:
    results = found.results.items()
    return {
        "seconds": found.seconds + proof.seconds,
        "values": {key: each.setting for key, each in results if each.measured},
        "uncertainties": {
            key: np.asarray(each.measured.uncertainty).tolist() for key, each in results if each.measured
        },
        "partly_determined": _keys(found, "partly"),
        "undetermined": _keys(found, "no"),
        "residuals": {name: each._asdict() for name, each in found.residuals.items() if name in _RESIDUALS},
        "proving_flight": proof._asdict(),
        "advice": found.advice,
        "twin": {key: value for key, value in found.twin.items() if value is not None},
    }


def report_text(title: str, found: Commissioning, proof: Proof) -> str:
    residuals = [
        (label, *(f"{factor * rms:.3g}" for rms in found.residuals[name]))
        for name, (label, factor) in _RESIDUALS.items()
        if name in found.residuals
    ]
    values = [_row(key, each) for key, each in found.results.items() if each.measured]
    truly = "" if proof.true_rms_error_deg is None else f", and {proof.true_rms_error_deg:.2f}° in truth"
    sections = [
        f"# {title}\n\nIt took {found.seconds + proof.seconds:.0f} s of the rig's time.",
        "## Residuals\n\nRMS on each axis of what is unexplained, with the old values and the new.",
        _table(("Of", "Before", "After"), residuals),
        "## Values\n\nEach ± is a 95 % interval: the widest among that key's numbers, or each one's own.",
        _table(("Key", "Unit", "±", "Value"), values),
        "## What the motion could not determine",
        _unknown(found),
        f"## Proving flight\n\nAfter each of three turns it held to {proof.rms_error_deg:.2f}° RMS by its "
        f"own estimate{truly}.",
        "## Advice\n\nWhat is named here is allowed for where it can be, but a rig does better without it.",
        "\n".join(f"- {each}" for each in found.advice) or "None.",
    ]
    return "\n\n".join(sections) + "\n"


def _keys(found: Commissioning, determined: str) -> list[str]:
    return [key for key, each in found.results.items() if each.determined == determined]


def _unknown(found: Commissioning) -> str:
    lines = [
        f"- {words}: {', '.join(keys)}." for state, words in _UNKNOWN.items() if (keys := _keys(found, state))
    ]
    return "\n".join(lines) or "Nothing."


def _row(key: str, result: Result) -> tuple[str, ...]:
    assert result.measured
    doubts = np.asarray(result.measured.uncertainty, float)
    unit = next((unit for unit, names in _UNITS.items() if key.split(".")[1] in names), "")
    if doubts.max() > _UNLIKE * doubts[doubts > 0].min(initial=np.inf):
        return key, unit, "", _brief(result.setting, doubts)
    return key, unit, f"{doubts.max():.2g}", _brief(result.setting, 0.0 * doubts)


def _brief(value: Any, doubt: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value, doubt))}]"
    return f"{value:.4g} ± {doubt:.2g}" if doubt else f"{value:.4g}"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [heads, *rows]
    # The last column is left ragged, since one long value would widen every line.
    widths = [*(max(len(row[column]) for row in cells) for column in range(len(heads) - 1)), len(heads[-1])]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
