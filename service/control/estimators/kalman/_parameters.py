"""What the filter assumes. Errors are standard deviations, and drifts are those after one second."""

from dataclasses import dataclass
from math import radians
from typing import Annotated

from pydantic import Field

from bench_config.models import Flag, Number, Table

Drift = Annotated[Number, Field(ge=0, le=100)]


class KalmanOptions(Table):
    torque_drift: Drift | None = None
    """How far the unmodelled acceleration wanders in a second, rad/s². Left out, it suits the kind of rig."""
    imbalance_drift: Drift = 2.5e-3
    """Likewise for gravity's part on a floating body, which each wheel's unbalance changes as it turns."""
    bias_drift: Drift = 2e-5
    """How far the gyro's bias wanders in a second, rad/s."""
    adapt: Flag = True
    """Widen the covariance while the innovations are biased, as after a knock."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Priors:
    """Errors in what the config says."""

    torque: float  # share of full torque, outside the model and not from gravity
    imbalance: float  # share of full torque
    gain: float  # share of the acceleration about the axis that is driven
    skew: float  # and about the other two
    iron: float  # share of the field's strength
    accel_offset: float  # m/s²


COMMISSIONED = Priors(torque=3e-4, imbalance=0.02, gain=0.007, skew=0.002, iron=0.001, accel_offset=0.003)
ROUGH = Priors(torque=0.01, imbalance=0.2, gain=0.15, skew=0.02, iron=0.002, accel_offset=0.01)


@dataclass(frozen=True, kw_only=True, slots=True)
class KalmanParameters:
    # The estimate that it starts from.
    angle_error: float = radians(0.5)  # rad
    rate_error: float = 0.05  # rad/s
    bias_error: float = radians(1.0)  # rad/s
    calibrated_bias_error: float = radians(0.05)  # rad/s, with `calibration.gyro_bias`

    # Timing and sensors.
    jitter: float = 0.007  # s by which a USB link's timing is uncertain
    turn_error: float = 0.003  # rad for each rad/s; the scale errors of a gyro or a wheel's speed
    urgent_gain: float = 0.1  # share of a heading innovation; settled, the filter takes far less
    gyro_floor: float = 3e-4  # rad/s; about a count
    gyro_spike: float = 0.02  # rad/s; a larger step between readings is motion, not noise

    # A floating body.
    floating_update: float = 0.048  # s after which an update is due; its model holds for many times that
    nutation_step: float = 0.3  # rad between updates, at most; a second-order transition then holds
    torque_drift: float = 5e-6  # rad/s²; only air acts about the vertical
    unmeasured_drift: float = 3e-3  # rad/s², where no wheel's speed shows what the motors gave
    rate_drift: float = 4e-5  # rad/s
    drag_error: float = 0.005  # 1/s; a free spin lasts minutes

    # A gimbal.
    gimbal_update: float = 0.018  # s; likewise, but friction changes quickly
    swaying_update: float = 0.008  # s; any longer, and the base's motion would look like a biased encoder
    still_base: float = 0.01  # rad/s RMS; the filter's own noise is less
    friction_drift: float = 0.3  # rad/s²; joints stick and slip
    joint_rate_drift: float = 0.003  # rad/s
    encoder_error: float = 5e-4  # rad; rounding to 12 bits
    joint_rate_smoothing: float = 0.05  # s; a coarse encoder's speed comes in spikes
    base_drift: float = 3e-4  # rad; a tripod creeps
    skew_error: float = 0.02  # rad for each rad/s; joints that are not square look like a turning base
    base_rate_error: float = 0.01  # rad/s at the start
    base_rate_memory: float = 1.0  # s in which the base's rate is expected to die away
    sway_memory: float = 2.0  # s of the mean square of that rate, which sets its process noise
    sway_gain: float = 3.0  # 1/s; a little over the 2/memory that would just sustain it

    # Biased innovations: seconds of averaging, and the rad/s at which its cause may change.
    tilt_test: tuple[float, float] = (0.1, 3.0)
    heading_test: tuple[float, float] = (0.3, 2.0)
    gyro_test: tuple[float, float] = (0.03, 10.0)
    encoder_test: tuple[float, float] = (0.05, 10.0)
    bias_sigmas: float = 4.5  # standard errors; a false alarm costs the filter its long memory
    bias_share: float = 0.3  # 1/s: the gyro's bias that is suspected for each radian of such a bias
