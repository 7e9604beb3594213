"""Which of a gimbal's two level joints carries the other.

One at a time, they look the same as each other with the IMU turned by 90°. Together they do not: turns of
a about A and b about B also turn the body by ½ab about A × B if A is the outer joint, and back if B is.
"""

from math import sqrt

import numpy as np

from service.lab.check._probe import Probe
from service.lab.check._pulses import PulsePlan, patiently, push_out_and_back
from service.lab.check._response import Response, slow_drift
from service.lab.series import Array, Readings, integral, unit

# The effect goes with the square of the swing, so these pulses are longer.
_BEATS = 1.5
_MOST_UPRIGHT = 0.5


def find_nesting(
    probe: Probe, responses: list[Response], up: Array, plan: PulsePlan
) -> tuple[int, int] | None:
    """The outer motor and the inner, by the gyro. None if there is no such pair or it was not seen."""
    axes = unit(np.array([response.turn for response in responses]))
    level = [motor for motor, axis in enumerate(axes) if abs(axis @ up) < _MOST_UPRIGHT]
    if len(level) != 2:
        return None
    first, second = level
    own = np.diag([response.torque for response in responses])
    beat = _BEATS * plan.beat * min(1.0, sqrt(plan.swing / max(responses[motor].swing for motor in level)))

    def swing_both() -> Readings:
        readings = Readings()
        for torques in (own[first] + own[second], own[first] - own[second]):
            push_out_and_back(probe, torques, beat, readings)
        return readings

    readings = patiently(probe, swing_both)
    times = readings.gyro.times
    angles = readings.positions.at(times) - readings.positions.mean()
    a, b = angles[:, first], angles[:, second]
    swept = np.cumsum(b * np.gradient(a) - a * np.gradient(b)) / 2
    twist = integral(times, readings.gyro.values) @ unit(np.cross(axes[first], axes[second])) - swept
    share = 2 * np.linalg.lstsq(np.column_stack([a * b, angles, slow_drift(len(times))]), twist)[0][0]
    if not 0.5 < abs(share) < 1.5:
        return None
    return (first, second) if share > 0 else (second, first)
