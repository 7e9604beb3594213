"""Pulses each motor on its own, and measures what the body and the encoders do in answer."""

from collections.abc import Callable, Iterator
from math import degrees, radians, sqrt, tau
from typing import NamedTuple, TypeVar

import numpy as np

from bench_config import BenchError
from bench_config._config import Config
from service.lab._findings import Finding
from service.lab._probe import HeldUpError, Probe
from service.lab._series import Array, Readings, attitudes, integral, resample, unit

T = TypeVar("T")

# Out and back: the body ends where it began, at rest. The zeros show how it drifts by itself.
_PATTERN = ((1.5, 0.0), (1.0, 1.0), (2.0, -1.0), (1.0, 1.0), (1.5, 0.0))
_BINS = 28
_DRIFT_DEGREE = 3
MOST_TORQUE_SHARE = 0.5
_FIRST_SHARE = 0.3
_MOST_GROWTH = 2.5
_WHEEL_SHARE = 0.15
_LEAST_CLARITY = 1.5
_ATTEMPTS = 4


class Pace(NamedTuple):
    beat: float  # seconds of the first push
    swing: float  # rad that the body should turn by
    torque: float  # N·m that gives it, by the config
    most_torque: float


class Response(NamedTuple):
    torque: float
    turn: Array  # of the body early in the pulse, as a rotation vector in sensor axes
    swing: float  # rad
    clarity: float  # the answer's size over that of all other motion
    encoders: Array | None  # each motor's own turn by the same time, rad
    ideal: float  # that turn for each rad/s² of acceleration, with no friction
    angles: Array  # the body's turn in each bin, less its drift
    vectors: dict[str, tuple[Array, Array]]  # each sensor's mean, and its change in each bin likewise


def plan_pace(config: Config, has_gyro: bool) -> Pace:
    """Without a gyro the compass has to see the turn, so it is larger and slower."""
    rig, limits = config.rig, config.limits
    swing = min(radians(3.0 if has_gyro else 8.0), radians(limits.max_tilt_deg) / 3)
    inertia, most = float(np.linalg.eigvalsh(config.body.matrix)[0]), MOST_TORQUE_SHARE * rig.max_torque
    beat = max(
        0.4 if has_gyro else 1.0, 4 * swing / radians(limits.max_rate_deg_s), sqrt(inertia * swing / most)
    )
    beat = min(beat, 3.0)
    if rig.kind == "wheels":
        most = min(most, _WHEEL_SHARE * rig.wheel_inertia * rig.max_wheel_rpm * tau / 60 / beat)
    return Pace(beat, swing, min(inertia * swing / beat**2, most), most)


def pulse_motor(probe: Probe, motor: int, pace: Pace) -> Response:
    """Starts well below what the config calls for, and grows until the body answers clearly."""
    torque = _FIRST_SHARE * pace.torque
    while True:
        response = patiently(probe, lambda: _pulse(probe, motor, torque, pace.beat))  # noqa: B023
        clear = response.clarity >= _LEAST_CLARITY
        if response.swing >= 0.6 * pace.swing or torque >= pace.most_torque:
            break
        growth = min(pace.swing / response.swing, 1 / _FIRST_SHARE) if clear else _MOST_GROWTH
        # Past what the config calls for, friction is in the way, and gives in suddenly.
        torque = min(torque * growth, max(pace.torque, 1.5 * torque), pace.most_torque)
    if clear:
        return response
    seen = f"Motor {motor} was given {torque:.3g} N·m"
    if response.swing >= pace.swing / 2:
        raise BenchError(f"{seen}, but the rig's own motion hid the answer. Let it come to rest.")
    if response.encoders is not None and abs(response.encoders[motor]) > pace.swing:
        raise BenchError(f"{seen} and turned, but the IMU did not. Is the rig afloat, with the IMU on it?")
    raise BenchError(f"{seen} and nothing moved. Check its supply and wires, and that the rig is free.")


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


def judge_motors(responses: list[Response], config: Config) -> Iterator[Finding]:
    rig = config.rig
    for motor, response in enumerate(responses):
        name, encoders = f"motor_{motor}", response.encoders
        seen = f"{response.torque:.3g} N·m swung the body by {degrees(response.swing):.1f}°"
        if encoders is None or rig.kind == "direct":
            yield Finding(name, "ok", seen)
        elif abs(encoders[motor]) < 0.3 * abs(encoders).max() or not encoders.any():
            yield Finding(name, "failed", f"{seen}, but its own encoder did not follow. Check that cable.")
        elif encoders[motor] < 0:
            message = "Its encoder counts down under positive torque. Align the two in the motor controller."
            yield Finding(name, "failed", message)
        elif (
            rig.kind == "wheels"
            and not 0.6 < (share := _spin_share(response, motor, rig.wheel_inertia)) < 1.6
        ):
            message = f"Its wheel gained {share:.0%} of the speed expected. "
            yield Finding(
                name, "warning", f"{message}Check rig.wheel_inertia and the motor's torque constant."
            )
        else:
            yield Finding(name, "ok", seen)


def judge_sensors(responses: list[Response]) -> Iterator[Finding]:
    """Gravity and the field must swing as the gyro says that the body did."""
    cures = {
        "accel": "Check the order, signs and unit of the gyro's and the accelerometer's axes.",
        "mag": "Check the order and signs of the compass's axes, run `attbench calibrate mag`, and keep "
        "the motors and their wires away from it.",
    }
    for sensor in responses[0].vectors:
        expected = np.ravel([np.cross(each.vectors[sensor][0], each.angles) for each in responses])
        seen = np.ravel([each.vectors[sensor][1] for each in responses])
        share = seen @ expected / (expected @ expected)
        doubt = np.std(seen - share * expected) / np.linalg.norm(expected)
        words = f"follows {share:.0%} of the turn that the gyro saw"
        if abs(share - 1.0) <= 0.35 + 3 * doubt:
            yield Finding(f"{sensor}_axes", "ok", words)
        else:
            yield Finding(f"{sensor}_axes", "failed", f"It {words}. {cures[sensor]}")


def _spin_share(response: Response, motor: int, wheel_inertia: float) -> float:
    assert response.encoders is not None
    return float(response.encoders[motor] / (response.ideal * response.torque / wheel_inertia))


def _pulse(probe: Probe, motor: int, torque: float, beat: float) -> Response:
    readings, own = Readings(), np.eye(probe.config.rig.motor_count)[motor]
    for beats, sign in _PATTERN:
        probe.push(beats * beat, (sign * torque * own).tolist(), readings)
    times, pushes = readings.commands.times, readings.commands.values[:, [motor]] / torque
    edges = np.linspace(times[0], times[-1], _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    # A free body turns as the torque's second integral, and one held back by friction as its first.
    speed = integral(times, pushes)
    both = np.hstack([integral(times, speed), speed])
    early = resample(np.array([times[0] + (_PATTERN[0][0] + 1.5) * beat]), times, both)[0]
    drift = np.polynomial.legendre.legvander(np.linspace(-1.0, 1.0, _BINS), _DRIFT_DEGREE)

    def less_drift(values: Array) -> Array:
        return np.asarray(values - drift @ np.linalg.lstsq(drift, values)[0])

    shapes = resample(middles, times, both)
    angles = less_drift(_body_angles(readings, edges, middles))
    weights = np.linalg.lstsq(less_drift(shapes), angles)[0]
    turn, answer = early @ weights, less_drift(shapes) @ weights
    clarity = np.linalg.norm(answer) / (np.linalg.norm((angles - answer) @ unit(turn)) + 1e-12)
    encoders = None
    if len(readings.positions) or len(readings.speeds):
        turned = (
            readings.positions.at(times) if readings.positions else integral(times, readings.speeds.at(times))
        )
        encoders = (
            early @ np.linalg.lstsq(less_drift(shapes), less_drift(resample(middles, times, turned)))[0]
        )
    vectors = {
        name: (series.mean(), less_drift(series.means(edges)))
        for name, series in (("accel", readings.accel), ("mag", readings.mag))
        if series and readings.gyro
    }
    swing = np.linalg.norm(shapes @ weights, axis=1).max()
    return Response(torque, turn, float(swing), float(clarity), encoders, early[0], angles, vectors)


def _body_angles(readings: Readings, edges: Array, middles: Array) -> Array:
    if gyro := readings.gyro:
        return resample(middles, gyro.times, integral(gyro.times, gyro.values))
    if not readings.mag:
        raise BenchError("The IMU gives neither gyro nor compass, so it cannot see a turn. Check its keys.")
    attitude = attitudes(readings.accel.means(edges), readings.mag.means(edges))
    return np.asarray((attitude.mean().inv() * attitude).as_rotvec())
