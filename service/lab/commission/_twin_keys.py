"""The `[twin]` keys that make the twin a likeness of the rig. The other keys' fitted values do the rest."""

from math import log, log2, tau
from typing import Any

import numpy as np

from bench_config.models import Config
from service.lab.series import Array, Readings, Series

# A rig that hangs free moves smoothly, so a low polynomial takes its motion out of a few seconds' readings.
_MOTION_DEGREE = 5
_LEAST_CORRELATION = 0.05
_MOST_BITS = 16
# A made-up rig's numbers, which would hide the ones that were measured or checked.
_MADE_UP = {
    *("flaws", "inertia", "imbalance", "centre_of_mass", "wheel_inertia", "frame_inertia", "joint_inertia"),
    *("axes", "axis_skew_deg", "torque_error", "friction", "viscous_friction", "cable_stiffness"),
    *("motor_order", "motor_signs", "mounting_deg", "lever_arm", "field", "field_gradient_ut_m"),
    *("calibration", "hard_iron_ut", "soft_iron", "shaft_magnet", "current_field_ut"),
    *("accel_offset", "accel_scale_error", "gyro_bias"),
}
_MADE_UP_ON_A_GIMBAL = {*_MADE_UP, "cogging", "cogging_periods"}


def twin_like(config: Config, resting: Readings, flown: Readings, delay: float) -> dict[str, Any]:
    """`resting` is a few seconds with the motors off."""
    made_up = _MADE_UP_ON_A_GIMBAL if config.rig.kind == "gimbal" else _MADE_UP
    keys: dict[str, Any] = dict.fromkeys(sorted(config.twin.model_fields_set & made_up))
    # Readings that bunch show how much each message's time varies. On average each way takes half of that.
    shortest, longest = np.percentile(np.diff(flown.accel.times), (1, 99))
    jitter = min(round(float(longest - shortest), 4), delay)
    keys |= {"inertia_error": 0.0, "delay": round(delay - jitter, 6), "usb_delay": [0.0, jitter]}
    for key, series in (
        ("accel_noise", resting.accel),
        ("mag_noise_ut", resting.mag),
        ("gyro_noise", resting.gyro),
    ):
        if len(series) > 4 * _MOTION_DEGREE:
            keys[key] = float(f"{_noise(series).std():.3g}")
    if "mag_noise_ut" in keys:
        keys["mag_hz"] = round(float(len(resting.mag) / np.ptp(resting.accel.times)))
    if keys.get("accel_noise"):
        noise, period = _noise(resting.accel), float(np.diff(resting.accel.times).mean())
        correlation = float((noise[1:] * noise[:-1]).sum() / (noise**2).sum())
        keys["noise_correlation_time"] = (
            round(-period / log(correlation), 4) if correlation > _LEAST_CORRELATION else 0.0
        )
    if flown.positions:
        steps = abs(np.diff(flown.positions.values, axis=0))
        bits = round(log2(tau / steps[steps > 0].min(initial=tau)))
        keys["encoder_bits"] = bits if bits <= _MOST_BITS else 0
    return keys


def _noise(series: Series) -> Array:
    times = series.times
    motion = np.vander((times - times.mean()) / np.ptp(times), _MOTION_DEGREE + 1)
    return np.asarray(series.values - motion @ np.linalg.lstsq(motion, series.values)[0])
