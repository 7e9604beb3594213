"""Refuses a flight or a fit that no sound rig would give, before anything is flown on it."""

import numpy as np

from bench_config.models import Config
from service.control.allocation import Wiring
from service.lab.fitting import Fit
from service.lab.identification import (
    CannotTellError,
    Log,
    Model,
    RigFit,
    gains_of,
    heading_uncertainty,
    inertia_of,
)

# RMS of what the model leaves unexplained: m/s² (3° of tilt), and a share of the field.
_MOST_ACCEL_RESIDUAL, _MOST_FIELD_RESIDUAL = 0.5, 0.1
_FIELD_UT = (10.0, 150.0)
# Half a 95 % interval. The proving flight goes by the rig's own estimate, so it would not see this error.
_MOST_HEADING_DEG = 3.0
_GAINS = (0.2, 5.0)
_MOST_SKEW_DEG = 30.0
_UPRIGHT_AXIS = 0.7


class UndeterminedCompassError(CannotTellError):
    """The compass fits, but calibrations that give quite different headings would fit as well."""


def require_right_turn(log: Log, config: Config) -> None:
    """The field must circle the body against the heading. Iron can shift that circle but not reverse it."""
    model = Model(log, config)
    upright = np.flatnonzero(abs(model.axes @ model.rough_up) > _UPRIGHT_AXIS)
    if not (log.has("mag") and upright.size):
        return
    angles, joint = model.rough_angles[model.usable], upright[0]
    fields = log.sensor("mag").mean(model.times, model.step) @ model.mounting.T
    heading, tilts = angles[:, joint], np.delete(angles, joint, axis=1)
    columns = np.column_stack([np.cos(heading), np.sin(heading), np.ones_like(heading), tilts])
    cosine, sine = np.linalg.lstsq(columns, fields)[0][:2]
    if np.ptp(heading) < np.pi / 2 or np.cross(cosine, sine) @ model.axes[joint] < 0.0:
        return
    mirrored = "the order and signs of the compass's axes are wrong"
    if log.has("gyro"):
        raise CannotTellError(f"The compass turned against the gyro, so {mirrored}. Correct them in [imu].")
    raise CannotTellError(
        f"The compass turned against the motors. Either {mirrored}, or the motor that turns the rig about "
        f"the vertical is reversed, which only a gyro would have shown sooner.{_reversal(config, int(joint))}"
    )


def require_sound_sensors(model: Model, motion: Fit) -> None:
    if not (residual := motion.rms("accel")) <= _MOST_ACCEL_RESIDUAL:
        raise CannotTellError(
            f"The accelerometer is {residual:.2g} m/s² RMS from the motion that was fitted. Check that the "
            "IMU is fixed firmly, and that nothing touched the rig. A gimbal needs a still base, and "
            "rig.motor_order must give its joints from the base outwards."
        )
    if "compass" in motion.equations:
        strength, residual = np.linalg.norm(motion.values["field"]), motion.rms("compass")
        if not (_FIELD_UT[0] <= strength <= _FIELD_UT[1] and residual <= _MOST_FIELD_RESIDUAL * strength):
            raise CannotTellError(
                f"The compass fits a field of {strength:.3g} µT, and is {residual:.2g} µT RMS from it. "
                "Check its unit and axes, keep nearby steel still, and move the IMU away from the motors."
            )
        if not (doubt := np.degrees(heading_uncertainty(model, motion))) <= _MOST_HEADING_DEG:
            raise UndeterminedCompassError(
                f"The motion leaves the compass's heading uncertain by {doubt:.1f}°, over the "
                f"{_MOST_HEADING_DEG:g}° worth keeping. Keep nearby steel still and give a longer "
                "--duration, or run `attbench calibrate mag`."
            )


def require_sound_fit(fit: RigFit) -> None:
    motion = fit.motion
    require_sound_sensors(fit.model, motion)
    if not np.linalg.eigvalsh(inertia_of(fit.body.values))[0] > 0.0:
        raise CannotTellError(
            "The motion does not follow the torque as a rigid body's would. Is the rig free?"
        )
    skews = np.degrees(np.linalg.norm(motion.values.get("wheel_skews", motion.values["joint_skews"]), axis=1))
    if not skews.max() <= _MOST_SKEW_DEG:
        raise CannotTellError(
            f"Axis {skews.argmax()} fits {skews.max():.0f}° from where [rig] has it. Check that table and "
            "imu.mounting_deg, and that nothing touched the rig."
        )
    gains = gains_of(fit.model, fit.motors.values) if fit.motors else np.ones(1)
    if not (_GAINS[0] <= gains.min() and gains.max() <= _GAINS[1]):
        raise CannotTellError(
            f"The motors gave {gains.min():.0%} to {gains.max():.0%} of the torque asked for. Check their "
            "torque constant and, on a table, rig.wheel_inertia."
        )


def _reversal(config: Config, joint: int) -> str:
    """The key that would cure it, where one motor alone makes the heading."""
    rig, count = config.rig, config.rig.motor_count
    parts = [joint]
    if rig.kind == "wheels":
        parts = np.flatnonzero(abs(np.array(rig.unit_axes)[:, 2]) > 1.0 - _UPRIGHT_AXIS).tolist()
    if len(parts) != 1:
        return ""
    reversal = tuple(-1 if each in parts else 1 for each in range(count))
    flips = Wiring(count, rig.motor_order, None).to_motors(reversal)
    return f" If so, set rig.motor_signs = {np.multiply(rig.motor_signs or 1, flips).tolist()}."
