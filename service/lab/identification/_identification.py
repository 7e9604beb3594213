"""`attbench identify`'s answer: inertia, imbalance and delay, or why the data cannot tell."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bench_config import InputError
from bench_config.models import Config
from service.lab.identification._kinematics import Pose
from service.lab.identification._log import CannotTellError, Log
from service.lab.identification._model import Model, inertia_of
from service.lab.identification._rig_fit import Measured, RigFit, fit_rig, require_readings
from service.lab.series import Array
from service.maths import GRAVITY

RateSource = Literal["gyro", "encoders", "compass"]

_LEAST_SECONDS = 12.0
# The least RMS acceleration about each axis, °/s², once what changes within `_SMOOTHING` is averaged out.
_LEAST_SWING, _SMOOTHING = 0.5, 0.5
# The loop turns the compass's noise into torque, which would pass for the motors' fields.
_HELD = ("calibration.mag_torque_ut", "calibration.mag_shaft_ut", "calibration.mag_delay", "gradient")
# Small swings cannot tell these from a gimbal's inertia and imbalance.
_HELD_ON_A_GIMBAL = ("rig.torque_gain", "rig.joint_inertia", "rig.cable_stiffness", "cable_preload")
# What no resampling shows, as a share of each result and as seconds of delay: the loop turns noise into
# motion, and a gimbal's sticking joints and moving frames are modelled only roughly. Found on the twin.
_ALLOWANCES = {"gyro": (0.003, 0.0), "compass": (0.02, 0.015), "gimbal": (0.02, 0.0)}
_LEAST_HEIGHT_ERROR = 0.05  # m; found likewise
_MOST_UNCERTAINTY = 0.1
_TORQUE_TOLERANCE = 0.05
_EXCITE = "Run `attbench identify` on the rig, which swings it about all three axes."


@dataclass(frozen=True)
class Identification:
    inertia: Measured
    principal: Measured
    imbalance: Measured  # N·m
    delay: Measured
    seconds: float
    rate_source: RateSource
    notes: list[str]

    def travel(self, mass: float) -> Measured:
        """How far `mass` must move to make the imbalance, m. For the whole rig's, that is the offset."""
        weight = mass * GRAVITY
        return Measured(self.imbalance.value / weight, self.imbalance.uncertainty / weight)


def require_three_axes(config: Config) -> None:
    if config.rig.motor_count < 3:
        raise InputError(
            "A turntable, or a one- or two-joint gimbal, cannot swing about all three axes. "
            "Run `attbench commission`, which finds as much of the inertia as the rig can show."
        )


def identify_rig(log: Log, config: Config) -> Identification:
    require_three_axes(config)
    if log.seconds < _LEAST_SECONDS:
        raise CannotTellError(
            f"The rig was armed for {log.seconds:.0f} s, and {_LEAST_SECONDS:g} s is the least. {_EXCITE}"
        )
    require_readings(log, config)
    _require_swing(Model(log, config))
    is_jointed = config.rig.kind == "gimbal"
    source: RateSource = "gyro" if log.has("gyro") else "encoders" if is_jointed else "compass"
    share, seconds = _ALLOWANCES["gimbal" if is_jointed else source]
    fit = fit_rig(log, config, _HELD + (_HELD_ON_A_GIMBAL if is_jointed else ()), calibrated=True)
    inertia, principal, imbalance = (
        Measured(value, np.hypot(uncertainty, share * value))
        for value, uncertainty in (
            Measured.of(fit.body, inertia_of),
            Measured.of(fit.body, lambda v: np.linalg.eigvalsh(inertia_of(v))),
            Measured.of(fit.body, lambda v: v["body.imbalance"]),
        )
    )
    _require_confidence(principal)
    if source == "compass":
        imbalance = imbalance._replace(uncertainty=np.hypot(imbalance.uncertainty, _height_doubt(fit)))
    # When within its tick a reading was taken is known only as well as the driver knows it.
    delay, blur = fit.delay(), seconds + 0.25 / config.loop.rate_hz
    delay = Measured(float(delay.value), float(np.hypot(delay.uncertainty, blur)))
    return Identification(inertia, principal, imbalance, delay, log.seconds, source, _caveats(fit))


def _height_doubt(fit: RigFit) -> Array:
    """What the imbalance owes to the IMU's fitted height, which scales the tilt that the accelerometer shows.

    With no gyro that height comes out too great, since the fitted motion can then follow more of the noise.
    """
    up, body = fit.model.rough_up, fit.body
    moved = abs((body.values["imu.lever_arm"] - fit.model.config.imu.lever_arm) @ up)
    slope = body.sensitivity(lambda v: v["body.imbalance"], lambda v: float(v["imu.lever_arm"] @ up))
    return np.asarray(slope * max(moved, _LEAST_HEIGHT_ERROR))


def _require_swing(model: Model) -> None:
    """Holding still, or turning steadily, says nothing of inertia: the rate has to change."""
    rates = Pose(model.axes, model.rough_angles).rate(np.gradient(model.rough_angles, model.step, axis=0))
    rates = np.where(model.usable[:, None], rates, 0.0)
    slopes = gaussian_filter1d(rates, _SMOOTHING / model.step, axis=0, order=1)[model.usable] / model.step
    spreads, axes = np.linalg.eigh(slopes.T @ slopes / max(len(slopes), 1))
    if np.degrees(np.sqrt(max(spreads[0], 0.0))) < _LEAST_SWING:
        axis = "xyz"[np.argmax(abs(axes[:, 0]))]
        raise CannotTellError(
            f"The body hardly swung about its {axis} axis, so the data cannot tell. {_EXCITE}"
        )


def _require_confidence(principal: Measured) -> None:
    if (principal.value < -principal.uncertainty).any():
        raise CannotTellError(
            "The motion does not follow the torque as a rigid body's would. Run `attbench check --move`."
        )
    if not (worst := (principal.uncertainty / abs(principal.value)).max()) <= _MOST_UNCERTAINTY:
        raise CannotTellError(
            f"An inertia is uncertain by {worst:.0%}, over the {_MOST_UNCERTAINTY:.0%} worth reporting. "
            "Something else pushed the rig, or it moved too little. Look for cables, draughts and the tilt "
            "stop, and run again."
        )


def _caveats(fit: RigFit) -> list[str]:
    config = fit.model.config
    if config.rig.kind == "gimbal" and config.rig.joint_inertia is None:
        return ["The inertia includes that of the joints' own frames and rotors, which turn with the body."]
    if config.rig.kind != "wheels" or fit.motors is None:
        return []
    share = np.mean(fit.motors.values["rig.torque_gain"] / (config.rig.torque_gain or 1.0))
    if abs(share - 1.0) <= _TORQUE_TOLERANCE:
        return []
    return [
        f"By rig.wheel_inertia, the motors give {share:.0%} of the torque asked for. Either their torque "
        "constant is wrong, or that key is, and with it every inertia and offset here in proportion."
    ]
