"""Pulses each motor on its own, no harder than it takes to get a clear answer."""

from collections.abc import Callable
from math import cos, radians, sqrt, tau
from typing import NamedTuple, TypeVar

import numpy as np

from bench_config import BenchError
from bench_config.models import Config
from service.lab.check._probe import HeldUpError, Probe
from service.lab.check._response import Response, fit_response
from service.lab.series import Array, Readings, unit

T = TypeVar("T")

# Out and back: the body ends where it began, at rest. The zeros show how it drifts by itself.
_PATTERN = ((1.5, 0.0), (1.0, 1.0), (2.0, -1.0), (1.0, 1.0), (1.5, 0.0))
_EARLY_BEATS = 3.0
_MOST_TORQUE_SHARE = 0.5
_FIRST_SHARE = 0.3
_MOST_GROWTH = 2.5
_WHEEL_SHARE = 0.15
_LEAST_CLARITY = 1.5
_LEAST_SWING_SHARE = 0.1
_AGREEMENT = cos(radians(35.0))
_ATTEMPTS = 4


class PulsePlan(NamedTuple):
    beat: float  # seconds of the first push
    swing: float  # rad that the body should turn by
    torque: float  # N·m that gives it, by the config
    most_torque: float
    least_swing: float  # anything smaller is what the drift leaves behind


def plan_pace(config: Config, has_gyro: bool) -> PulsePlan:
    """Without a gyro the compass has to see the turn, so it is larger and slower."""
    rig, limits = config.rig, config.limits
    swing = min(radians(3.0 if has_gyro else 8.0), radians(limits.max_tilt_deg) / 3)
    if rig.kind == "gimbal":
        swing = min(
            [swing, *(radians(each[1] - each[0]) / 10 for each in rig.joint_limits_deg or () if each)]
        )
    inertia, _, heaviest = np.linalg.eigvalsh(config.body.matrix).tolist()
    most = _MOST_TORQUE_SHARE * rig.max_torque
    beat = max(
        0.4 if has_gyro else 1.0, 4 * swing / radians(limits.max_rate_deg_s), sqrt(inertia * swing / most)
    )
    beat = min(beat, 3.0)
    if rig.kind == "wheels":
        most = min(most, _WHEEL_SHARE * rig.wheel_inertia * rig.max_wheel_rpm * tau / 60 / beat)
    least_swing = _LEAST_SWING_SHARE * min(swing, most * beat**2 / heaviest)
    return PulsePlan(beat, swing, min(inertia * swing / beat**2, most), most, least_swing)


def pulse_motor(probe: Probe, motor: int, pace: PulsePlan) -> Response:
    """Starts well below what the config calls for, and grows until the body answers clearly."""
    torque = _FIRST_SHARE * pace.torque
    while True:
        response = patiently(probe, lambda: _pulse(probe, motor, torque, pace.beat))  # noqa: B023
        clear = response.clarity >= _LEAST_CLARITY and response.swing >= pace.least_swing
        if response.swing >= 0.6 * pace.swing or torque >= pace.most_torque:
            break
        growth = min(pace.swing / response.swing, 1 / _FIRST_SHARE) if clear else _MOST_GROWTH
        # Past what the config calls for, friction is in the way, and gives in suddenly.
        torque = min(torque * growth, max(pace.torque, 1.5 * torque), pace.most_torque)
    if clear:
        # A rig that swings by itself can pass for an answer once, but not also for the opposite one.
        mirror = patiently(probe, lambda: _pulse(probe, motor, -torque, pace.beat))
        if unit(response.turn) @ unit(-mirror.turn) >= _AGREEMENT:
            return response._replace(turn=(response.turn - mirror.turn) / 2)
    seen = f"Motor {motor} was given {torque:.3g} N·m"
    if clear or response.swing >= pace.swing / 2:
        raise BenchError(f"{seen}, but the rig's own motion hid the answer. Let it hang free and still.")
    if response.encoders is not None and abs(response.encoders[motor]) > pace.swing:
        raise BenchError(f"{seen} and turned, but the IMU did not. Is the rig afloat, with the IMU on it?")
    raise BenchError(f"{seen} and nothing moved. Check its supply and wires, and that the rig is free.")


def push_out_and_back(probe: Probe, torques: Array, beat: float, readings: Readings) -> None:
    for beats, sign in _PATTERN:
        probe.push(beats * beat, (sign * torques).tolist(), readings)


def patiently(probe: Probe, attempt: Callable[[], T]) -> T:
    """Tries again, after a rest, if it was this computer that spoilt the attempt."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return _after_rest(probe, attempt)
        except HeldUpError:
            probe.rest(1.0)
    return _after_rest(probe, attempt)


def _after_rest(probe: Probe, attempt: Callable[[], T]) -> T:
    probe.rest(0.1)
    if probe.motor_fault:  # the watchdog may have tripped while the last pulse was being worked out
        probe.rest(1.0)
    return attempt()


def _pulse(probe: Probe, motor: int, torque: float, beat: float) -> Response:
    readings, own = Readings(), np.eye(probe.config.rig.motor_count)[motor]
    push_out_and_back(probe, torque * own, beat, readings)
    return fit_response(
        readings, motor, torque, _EARLY_BEATS * beat, floats=probe.config.rig.kind != "gimbal"
    )
