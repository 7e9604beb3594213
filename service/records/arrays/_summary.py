"""The figures of `simulate`, for a recording that `simulate` did not make."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.loop.core import Event
from service.loop.telemetry import keys
from service.records.arrays._columns import Arrays, degrees_between, stacked
from service.records.mcap import TRUE_Q, TRUTH_KEYS, Recording

LEAST_SEEN = 0.8  # share of a window that an outside truth must cover to stand for all of it


def summarise(recording: Recording, samples: Arrays, events: Sequence[Event]) -> dict[str, Any]:
    """Over the armed ticks, and the RMS figures over the last third of them. No estimate stands for truth."""
    config, is_armed = recording.config, samples["state"] == "armed"
    period, count = 1.0 / config.loop.rate_hz, int(is_armed.sum())
    steady = slice(2 * count // 3, None)

    def armed(*names: str) -> Any:
        return stacked(samples, names)[:, is_armed]

    def steady_rms(values: NDArray[Any]) -> float | None:
        known = _known(values[steady])
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    (error,), true_rate = armed("true_error_deg"), armed(*TRUTH_KEYS[4:])
    speed = _known(np.degrees(np.linalg.norm(true_rate, axis=0)))
    last_far = np.flatnonzero(error > 5.0).max(initial=-1) + 1
    breaches = {
        key: int(_known(np.diff(armed(key)[0], prepend=0)).clip(0).sum())
        for key in ("tracking_breaches", "observer_breaches")
    }
    commands = [event.command for event in events if event.command]
    references = [config.reference and config.reference.model_dump(mode="json", exclude_defaults=True)]
    references += [command.value for command in commands if command.action == "set_reference"]
    warnings = {event.kind: event.message for event in reversed(events) if event.level == "warning"}
    if config.truth_replaces_compass and recording.outside_truth:
        warnings["truth"] = f"Errors are against {recording.outside_truth}."
    if recording.outside_truth and count and (seen := np.isfinite(error[steady]).mean()) < LEAST_SEEN:
        warnings["gaps"] = (
            f"The truth covers {seen:.0%} of the last third of the armed time, and so do the RMS figures."
        )
    return {
        "tracking_rms_deg": steady_rms(error),
        "estimate_rms_deg": steady_rms(degrees_between(armed(*TRUE_Q), armed(*keys("q_{}")))),
        "rate_estimate_rms": steady_rms(np.linalg.norm(armed(*keys("rate_{}")) - true_rate, axis=0)),
        "last_over_5_deg": float(last_far * period) if len(_known(error)) else None,
        "travel_deg": float(speed.mean() * count * period) if len(speed) else None,
        "peak_rate_deg_s": float(speed.max()) if len(speed) else None,
        "peak_torque": float(_known(np.linalg.norm(armed(*keys("torque_{}")), axis=0)).max(initial=0.0)),
        **breaches,
        "realtime_factor": None,
        "duration": count * period,
        "seed": None if recording.source == "live" else config.twin.seed,
        "reference": references[-1],
        "warnings": list(warnings.values()),
        "faults": [
            {"name": event.data.get("name"), "message": event.message}
            for event in events
            if event.kind == "fault" and isinstance(event.data, dict)
        ],
    }


def _known(values: NDArray[Any]) -> NDArray[Any]:
    return np.extract(np.isfinite(values), values)
