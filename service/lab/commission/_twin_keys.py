"""The `[twin]` keys that make the twin a likeness of the rig. The other keys' fitted values do the rest."""

from math import log, log2, tau
from typing import Any

import numpy as np

from bench_config.models import CalibrationErrors
from drivers import DeviceInfo
from service.lab.commission._results import likely_errors
from service.lab.identification import RigFit, unbalance_of
from service.lab.series import Array, Readings, Series, rounded

# A rig that hangs free moves smoothly, so a low polynomial takes its motion out of a few seconds' readings.
_MOTION_DEGREE = 5
_LEAST_CORRELATION = 0.05
_MOST_BITS = 16
_SLOWER_THAN_THE_LOOP = 0.9
# A made-up rig's numbers, which would hide the ones that were measured or checked.
_MADE_UP = {
    *("flaws", "inertia", "imbalance", "centre_of_mass", "wheel_inertia", "frame_inertia", "joint_inertia"),
    *("axes", "axis_skew_deg", "torque_error", "friction", "viscous_friction", "cable_stiffness"),
    *("motor_order", "motor_signs", "mounting_deg", "lever_arm", "field", "field_gradient_ut_m"),
    *("calibration", "hard_iron_ut", "soft_iron", "shaft_magnet", "current_field_ut"),
    *("accel_offset", "accel_scale_error", "gyro_bias", "wheel_unbalance"),
    *("accel_hz", "mag_hz", "gyro_hz"),
}
_MADE_UP_ON_A_GIMBAL = {*_MADE_UP, "cogging", "cogging_periods"}


def twin_like(fit: RigFit, imu: DeviceInfo, resting: Readings, delay: float) -> dict[str, Any]:
    """`resting` is a few seconds with the motors off."""
    config, flown = fit.model.config, fit.model.log.readings
    made_up = _MADE_UP_ON_A_GIMBAL if config.rig.kind == "gimbal" else _MADE_UP
    keys: dict[str, Any] = dict.fromkeys(sorted(config.twin.model_fields_set & made_up))
    keys["inertia_error"] = 0.0
    return keys | _rates(imu, config.loop.rate_hz) | _electronics(resting, flown, delay) | _unallowed_for(fit)


def _unallowed_for(fit: RigFit) -> dict[str, Any]:
    """What the fit shows, and the loop makes no allowance for."""
    model, values = fit.model, fit.motion.values
    errors = {key.split(".")[1]: rounded(error, 3) for key, error in likely_errors(fit).items()}
    keys: dict[str, Any] = {
        "calibration_error": {key: errors[key] for key in CalibrationErrors.model_fields if key in errors}
    }
    if model.is_jointed:
        keys["axes"] = rounded(model.joint_axes(values))
    if "bearing_friction" in values:
        keys["bearing_friction"] = rounded(max(float(values["bearing_friction"]), 0.0), 3)
    if "wheel_unbalance" in values and model.config.rig.floats:
        keys["wheel_unbalance"] = rounded(unbalance_of(model, values), 2)
    return keys


def _rates(imu: DeviceInfo, loop_hz: float) -> dict[str, int]:
    """The driver's figures. A count would leave out the readings that bunch, which the twin loses again."""
    rates = {"accel_hz": imu.accel_hz, "mag_hz": imu.mag_hz, "gyro_hz": imu.gyro_hz}
    return {
        key: max(round(hz), 1) for key, hz in rates.items() if hz and hz < _SLOWER_THAN_THE_LOOP * loop_hz
    }


def _electronics(resting: Readings, flown: Readings, delay: float) -> dict[str, Any]:
    # Readings that bunch show how much each message's time varies. On average each way takes half of that.
    shortest, longest = np.percentile(np.diff(flown.accel.times), (1, 99))
    jitter = min(round(float(longest - shortest), 4), delay)
    keys: dict[str, Any] = {"delay": round(delay - jitter, 6), "usb_delay": [0.0, jitter]}
    sensors = {"accel_noise": resting.accel, "mag_noise_ut": resting.mag, "gyro_noise": resting.gyro}
    for key, series in sensors.items():
        if len(series) > 4 * _MOTION_DEGREE:
            keys[key] = float(f"{_noise(series).std():.3g}")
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
