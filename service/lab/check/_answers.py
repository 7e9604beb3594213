"""Whether the encoders and the IMU's three sensors agree on what the pulses did."""

from collections.abc import Iterator
from math import degrees

import numpy as np

from bench_config.models import Config
from service.lab.check._findings import Finding
from service.lab.check._response import Response

_UNEXPECTED_DELAY = 0.1  # s
_LEAST_SWEEP = 0.2  # the sine of the angle between a vector and the axis; more than any sensor's offset


def judge_delay(responses: list[Response], config: Config) -> Finding | None:
    delay = max(response.delay for response in responses)
    if delay <= config.control.delay + _UNEXPECTED_DELAY:
        return None
    return Finding(
        "delay",
        "failed",
        f"The rig answers about {delay:.2f} s after each command, where control.delay is "
        f"{config.control.delay:g}. Look for data queueing in a port, a bridge or a radio link, and for a "
        "slow filter in the IMU or the motor controller. The wiring cannot be judged until that is cured.",
    )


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
        elif rig.kind == "wheels":
            share = encoders[motor] / (response.ideal * response.torque / rig.wheel_inertia)
            cure = "Check rig.wheel_inertia and the motor's torque constant."
            message = f"Its wheel gained {share:.0%} of the speed expected. {cure}"
            yield Finding(name, "ok", seen) if 0.6 < share < 1.6 else Finding(name, "warning", message)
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
        most = np.ravel([np.linalg.norm(each.vectors[sensor][0]) * each.angles for each in responses])
        if np.linalg.norm(expected) < _LEAST_SWEEP * np.linalg.norm(most):
            continue  # the rig turns about this very vector, as a turntable does about gravity
        seen = np.ravel([each.vectors[sensor][1] for each in responses])
        share = seen @ expected / (expected @ expected)
        doubt = np.std(seen - share * expected) / np.linalg.norm(expected)
        words = f"follows {share:.0%} of the turn that the gyro saw"
        if abs(share - 1.0) <= 0.35 + 3 * doubt:
            yield Finding(f"{sensor}_axes", "ok", words)
        else:
            yield Finding(f"{sensor}_axes", "failed", f"It {words}. {cures[sensor]}")
