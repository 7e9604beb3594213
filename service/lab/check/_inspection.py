"""What can be learnt about the devices with the motors off."""

from collections.abc import Iterator
from math import acos, asin, degrees

import numpy as np

from bench_config.models import Config
from drivers import DeviceInfo
from protocols.units import EARTH_FIELD_UT
from service.control.allocation import build_rig
from service.lab.check._findings import Finding
from service.lab.mounting import euler_deg, nearest_upright, rotation
from service.lab.series import Array, Readings, unit
from service.maths import GRAVITY

_GOOD_GRAVITY, _USABLE_GRAVITY = 0.04, 0.2
_STEEPEST_DIP_DEG = 85.0
_DIP_TOLERANCE_DEG = 6.0
_STILL_DEG_S = 10.0
_FULL_LOAD, _HIGH_LOAD = 1.0, 0.85
_KEPT_SHARE = 0.9
_SLOW_SHARE = 0.45
_READINGS_PER_AGE = 1.5


def describe_device(role: str, info: DeviceInfo, config: Config) -> Iterator[Finding]:
    yield Finding(role, "ok", info.identity)
    yield from (Finding(f"{role}_setup", "failed", text) for text in info.blockers)
    yield from (Finding(f"{role}_setup", "warning", text) for text in info.warnings)
    if info.round_trip is not None:
        yield _round_trip(f"{role}_round_trip", info.round_trip, config)
    if info.wire_load is not None:
        yield _baud_budget(f"{role}_baud", info.wire_load, config)
    if role == "actuator" and not info.has_watchdog:
        message = "It has none, so after a crash the last torque stays on. Keep a power cut within reach."
        yield Finding("watchdog", "warning", message)


def inspect_timing(ticks: int, seconds: float, config: Config) -> Finding:
    seen = f"this computer made {ticks / seconds:.0f} of {config.loop.rate_hz:g} ticks a second"
    if ticks >= _KEPT_SHARE * seconds * config.loop.rate_hz:
        return Finding("timing", "ok", seen)
    return Finding("timing", "warning", f"{seen.capitalize()}, which lowers the rates below. Unload it.")


def inspect_imu(readings: Readings, seconds: float, info: DeviceInfo, config: Config) -> Iterator[Finding]:
    yield _rate("accel_rate", len(readings.accel) / seconds, config, "Check the IMU's supply and its keys.")
    if not info.mag_hz:
        yield Finding("mag_rate", "warning", "There is no compass, so heading will drift. Fit a 9-axis IMU.")
    elif len(readings.mag) < 2:
        yield Finding("mag_rate", "failed", "The compass gives no new readings. Power-cycle the IMU.")
    else:
        yield Finding("mag_rate", "ok", f"{len(readings.mag) / seconds:.0f} new readings a second")
    if len(readings.gyro) > 1:
        yield Finding("gyro_rate", "ok", f"{len(readings.gyro) / seconds:.0f} new readings a second")
        yield _stillness(readings.gyro.values)
    elif config.control.use_gyro:
        yield Finding("gyro_rate", "failed", "The gyro gives no readings. Turn control.use_gyro off.")
    if len(readings.accel):
        yield _gravity(readings.accel.mean())
        yield _level(readings.accel.mean(), config)
        if len(readings.mag):
            yield _field(readings.mag.mean(), readings.accel.mean(), config)


def inspect_motors(
    readings: Readings, seconds: float, fault: str | None, config: Config
) -> Iterator[Finding]:
    yield _rate("motor_rate", readings.reports / seconds, config, "Check the motors' cable and baud rate.")
    if fault:
        yield Finding("motor_fault", "failed", fault)
    rig = build_rig(config)
    speeds, positions = (
        tuple(each.values[-1]) if each else None for each in (readings.speeds, readings.positions)
    )
    rig.update(speeds, positions)
    if readings.reports and rig.fault:
        yield Finding("rig", "failed", rig.fault.message)


def _round_trip(name: str, seconds: float, config: Config) -> Finding:
    seen = f"{seconds * 1000:.1f} ms"
    cure = "Plug it in directly, not through a hub or a network; on an FTDI adapter set latency_timer to 1."
    if seconds > config.limits.max_sample_age / 2:
        return Finding(name, "failed", f"{seen}, too near limits.max_sample_age. {cure}")
    if seconds > 2 / config.loop.rate_hz:
        return Finding(name, "warning", f"{seen}, more than two ticks. {cure}")
    return Finding(name, "ok", seen)


def _baud_budget(name: str, load: float, config: Config) -> Finding:
    seen = f"{load:.0%} of the line is needed at {config.loop.rate_hz:g} Hz"
    if load <= _HIGH_LOAD:
        return Finding(name, "ok", seen)
    if load <= _FULL_LOAD:
        message = f"{seen}, which leaves little room. Raise the baud rate at both ends."
        return Finding(name, "warning", message)
    fits = max(20, int(config.loop.rate_hz * _HIGH_LOAD / load / 10) * 10)
    message = f"{seen}, so data will queue. Raise the baud rate at both ends, or lower the loop's rate."
    return Finding(name, "failed", message, {"loop.rate_hz": fits})


def _rate(name: str, hertz: float, config: Config, cure: str) -> Finding:
    seen = f"{hertz:.0f} new readings a second"
    if hertz * config.limits.max_sample_age < _READINGS_PER_AGE:
        return Finding(name, "failed", f"{seen}, too few for limits.max_sample_age. {cure}")
    if hertz < _SLOW_SHARE * config.loop.rate_hz:
        return Finding(name, "warning", f"{seen} for {config.loop.rate_hz:g} ticks. {cure}")
    return Finding(name, "ok", seen)


def _stillness(rates: Array) -> Finding:
    rate = degrees(np.sqrt((rates**2).sum(axis=1).mean()))
    if rate <= _STILL_DEG_S:
        return Finding("at_rest", "ok", f"the gyro reads {rate:.1f}°/s")
    message = f"The gyro reads {rate:.0f}°/s. Bring the rig to rest; if it is, the gyro's unit is wrong."
    return Finding("at_rest", "failed", message)


def _gravity(accel: Array) -> Finding:
    size = float(np.linalg.norm(accel))
    seen, error = f"{size:.2f} m/s²", abs(size / GRAVITY - 1.0)
    if error <= _GOOD_GRAVITY:
        return Finding("gravity", "ok", seen)
    if error <= _USABLE_GRAVITY:
        return Finding("gravity", "warning", f"{seen} where gravity is 9.81. Run `attbench calibrate accel`.")
    cause = "That looks like g. " if abs(size - 1.0) < _USABLE_GRAVITY else ""
    cure = "Correct the accelerometer's unit or range, or [calibration]."
    return Finding("gravity", "failed", f"{seen} where gravity is 9.81. {cause}{cure}")


def _level(accel: Array, config: Config) -> Finding:
    mounting, up = rotation(config.imu.mounting_deg), unit(accel)
    tilt = degrees(acos(np.clip(mounting.apply(up)[2], -1.0, 1.0)))
    if tilt <= config.limits.max_tilt_deg:
        return Finding("level", "ok", f"tilted by {tilt:.1f}°")
    seen = f"Tilt is {tilt:.0f}°, over limits.max_tilt_deg. Level the rig."
    upright = nearest_upright(mounting, up)
    if (upright * mounting.inv()).magnitude() < 1e-6:
        return Finding("level", "failed", seen)
    message = f"{seen} If it is level, the IMU is mounted otherwise; `--move` also finds its yaw."
    return Finding("level", "failed", message, {"imu.mounting_deg": euler_deg(upright)})


def _field(mag: Array, accel: Array, config: Config) -> Finding:
    strength, field = float(np.linalg.norm(mag)), config.field
    dip = degrees(asin(np.clip(-unit(mag) @ unit(accel), -1.0, 1.0)))
    seen, (least, most) = f"{strength:.1f} µT, dip {dip:.0f}°", EARTH_FIELD_UT
    calibrate = "Move magnets and steel away from the IMU, and run `attbench commission` or `calibrate mag`."
    if field.strength_ut is not None:
        least, most = 0.8 * field.strength_ut, 1.2 * field.strength_ut
    if not least <= strength <= most:
        cure = "That looks like gauss; correct the unit." if least <= 100 * strength <= most else calibrate
        problem = f"{seen}, where {least:.0f} to {most:.0f} µT is expected. {cure}"
    elif abs(dip) > _STEEPEST_DIP_DEG:
        problem = f"{seen}: a field along gravity gives no heading. {calibrate}"
    elif field.dip_deg is not None and abs(dip - field.dip_deg) > _DIP_TOLERANCE_DEG:
        problem = (
            f"{seen}, but field.dip_deg is {field.dip_deg:g}. Remove that key, or calibrate the compass."
        )
    else:
        return Finding("field", "ok", seen)
    return Finding("field", "failed" if config.control.use_compass else "warning", problem)
