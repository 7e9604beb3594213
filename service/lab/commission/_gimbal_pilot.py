"""Sweeps a gimbal's joints through their ranges on the encoders: briskly, then slowly for cogging."""

from math import inf, radians, tau

import numpy as np

from bench_config import BenchError
from bench_config.models import Config, Gimbal
from service.control.allocation import Wiring, build_rig
from service.control.sensing import level_first
from service.lab.check import Tick
from service.lab.commission._plan import PLAN_HZ, dither, envelope, plan_times, ramp, tilt_room
from service.lab.identification import Pose
from service.lab.series import Array
from service.maths import IDENTITY, Quaternion, conjugate, multiply

# rad/s. Low enough for 50 ms of delay with the inertia overrated by half.
_BANDWIDTH = 5.0
_DAMPING = 0.8
_INTEGRAL_RATE = 1.0  # 1/s
_SPEED_SMOOTHING = 0.02  # s
_RANGE_SHARE = 0.92
_FREE_RANGE, _CLEAR_OF_LOCK = radians(200.0), radians(60.0)
_MOST_SPEED, _MOST_OMEGA = radians(40.0), 0.9
# Of the limits on rate and torque, for each joint.
_SHARE = 0.2
# Unrelated, so that the joints meet in every combination.
_PACES = (1.0, 0.83, 0.71)
_BRISK_SHARE, _SLOW_PACE = 0.75, 0.25
_DITHER_HZ = 1.3


class GimbalPilot:
    def __init__(self, config: Config, up: Array, positions: Array, inertias: Array, seconds: float) -> None:
        """`up` is in body axes, `positions` are as the motors report them, and `inertias` are the joints'."""
        assert config.rig.kind == "gimbal"
        gimbal, times = config.rig, plan_times(seconds)
        self.rig, self._inertias = build_rig(config), inertias
        self._wiring = Wiring(gimbal.motor_count, gimbal.motor_order, gimbal.motor_signs)
        self.rig.update(None, tuple(positions))
        self.attitude = level_first(tuple(up.tolist()), None, 0.0)  # only to guard the tilt
        self._base = multiply(self.attitude, conjugate(self._pose()))
        start = np.array(self.rig.joint_angles)
        self._angles = _sweeps(times, config, gimbal, start, up, inertias)
        self._speeds = np.gradient(self._angles, axis=0) * PLAN_HZ
        self._accelerations = np.gradient(self._speeds, axis=0) * PLAN_HZ
        brisk = 1.0 - ramp(times, _BRISK_SHARE * seconds)
        by_motor = np.abs(self._wiring.to_motors(tuple(inertias)))
        self.dither = brisk[:, None] * dither(times, config, by_motor, _DITHER_HZ)
        self._smoothed, self._integral = start, np.zeros_like(start)
        self.rate, self.error = tuple(self._integral), 0.0

    def steer(self, index: int, dt: float, tick: Tick, sent: tuple[float, ...]) -> tuple[float, ...]:
        angles, self.attitude = np.array(self.rig.joint_angles), multiply(self._base, self._pose())
        speeds = (angles - self._smoothed) / (_SPEED_SMOOTHING + dt)
        self._smoothed = self._smoothed + speeds * dt
        error = self._angles[index] - angles
        self._integral += _INTEGRAL_RATE * min(dt, _SPEED_SMOOTHING) * error
        wanted = self._accelerations[index] + _BANDWIDTH**2 * (error + self._integral)
        wanted += 2.0 * _DAMPING * _BANDWIDTH * (self._speeds[index] - speeds)
        self.rate, self.error = speeds.tolist(), max(map(abs, error.tolist()))
        return self._wiring.to_motors(tuple((self._inertias * wanted).tolist()))

    def _pose(self) -> Quaternion:
        """The body in the base's axes, by the encoders."""
        stance = self.rig.stance(IDENTITY)
        assert stance
        return conjugate(stance.base)


def _sweeps(times: Array, config: Config, gimbal: Gimbal, start: Array, up: Array, inertias: Array) -> Array:
    count = gimbal.motor_count
    speed = min(_MOST_SPEED, _SHARE * radians(config.limits.max_rate_deg_s))
    # The slow part is the same sweep on a slower clock.
    slowing = 1.0 - (1.0 - _SLOW_PACE) * ramp(times, _BRISK_SHARE * times[-1])
    clock = np.cumsum(envelope(times) * slowing) / PLAN_HZ
    limits = np.radians([each or (-inf, inf) for each in gimbal.joint_limits_deg or [()] * count])
    if count == 3:
        limits[1] = np.clip(limits[1], -_CLEAR_OF_LOCK, _CLEAR_OF_LOCK)
    farthest = min(_FREE_RANGE, speed * clock[-1] / tau)
    reach = np.clip(_RANGE_SHARE * (limits - start[:, None]), [-farthest, 1e-6], [-1e-6, farthest])
    axes = np.eye(3)[["xyz".index(letter) for letter in gimbal.order]]
    now = Pose(axes, start[None])
    base_up, tilts_the_body = now.in_base(up)[0], abs(now.about_joints(up)[0]) < 0.7
    for shrink in 0.93 ** np.arange(40):
        least, most = (reach * np.where(tilts_the_body, shrink, 1.0)[:, None]).T
        middle, swing = (most + least) / 2, (most - least) / 2
        omega = np.minimum(speed / swing, np.sqrt(_SHARE * gimbal.max_torque / inertias / swing))
        # Whole cycles, so that each joint ends where it started.
        cycles = np.maximum(np.minimum(omega, _MOST_OMEGA) * _PACES[:count] * clock[-1] // tau, 1.0)
        phases = np.outer(clock / clock[-1], tau * cycles) - np.arcsin(middle / swing)
        angles = start + middle + swing * np.sin(phases)
        uprightness = Pose(axes, angles[:: round(PLAN_HZ / 10)]).in_body(base_up)[:, 2]
        if np.arccos(np.clip(uprightness.min(), -1.0, 1.0)) <= tilt_room(config):
            return np.asarray(angles)
    raise BenchError("The gimbal has no room to tilt inside limits.max_tilt_deg. Level its base and joints.")
