"""What the table's and the gimbal's manoeuvres share: their time base, their envelope and their dither."""

from math import radians, tau

import numpy as np

from bench_config.models import Config
from service.lab.series import Array

PLAN_HZ = 200.0
_RAMP_SECONDS, _REST_SECONDS = 8.0, 2.0
# An accelerometer that was never calibrated may be this far out about the level.
_LEVEL_DOUBT = radians(5.0)
_TILT_SHARE = 0.9
_DITHER_TORQUE_SHARE, _DITHER_RATE_SHARE = 0.4, 0.08
# From one motor's dither to the next. Far from any simple ratio, so that each is told from the others.
_DITHER_SPREAD = 1.62


def plan_times(seconds: float) -> Array:
    return np.arange(0.0, seconds, 1.0 / PLAN_HZ)


def ramp(times: Array, start: float = 0.0) -> Array:
    """From 0 to 1, with no step in rate or acceleration."""
    share = np.clip((times - start) / _RAMP_SECONDS, 0.0, 1.0)
    return np.asarray(share - np.sin(tau * share) / tau)


def envelope(times: Array) -> Array:
    """It rises from rest, and is back at rest a little before the end."""
    return ramp(times) * ramp(times[-1] - times, _REST_SECONDS)


def tilt_room(config: Config) -> float:
    """The most tilt to ask for, rad, as the raw accelerometer shows it."""
    limit = radians(config.limits.max_tilt_deg)
    return _TILT_SHARE * limit - min(_LEVEL_DOUBT, 0.2 * limit)


def dither(times: Array, config: Config, inertias: Array, lowest_hz: float) -> Array:
    """A tone of torque for each motor, too quick to turn the body far.

    It shows what slow turns cannot: the field of the motor's current, the lever arm and the delay.
    """
    omegas = tau * lowest_hz * _DITHER_SPREAD ** np.linspace(0.0, 1.0, len(inertias))
    gentle = _DITHER_RATE_SHARE * radians(config.limits.max_rate_deg_s) * inertias * omegas
    sizes = np.minimum(_DITHER_TORQUE_SHARE * config.rig.max_torque, gentle)
    return np.asarray(sizes * np.sin(np.outer(times, omegas)) * envelope(times)[:, None])
