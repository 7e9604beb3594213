"""The constants of estimating with the gyro."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True, kw_only=True, slots=True)
class ResidualParameters:
    """The test of the gyro against the accelerometer, or against the compass."""

    bandwidth: float  # rad/s; slow against a failure, yet quick enough to learn a bias or an outside torque
    smoothing: float  # s; a few readings
    least_error: float  # rad; noise and calibration can explain less
    swing: float  # rad more for each rad/s², as the IMU may be on a lever arm that was not stated


@dataclass(frozen=True, kw_only=True, slots=True)
class GyroParameters:
    # Taking the gyro into use, and out of it.
    warm_up: float = 1.0  # s before use; VQF's first alignment is over by then
    warm_up_without_compass: float = 3.0  # s; only VQF's rest detection can then find the vertical bias
    longest_warm_up: float = 8.0  # s; after that, arming no longer waits for a large bias to be learnt
    retry_after: float = 2.0  # s disarmed before a failed gyro is tried again; shows that it is back for good
    timeout: float = 0.1  # s with no reading that make a failure; the default limit on a sample's age
    timeout_samples: float = 4.0  # or this many of its periods, for a slow one
    jump_share: float = 0.4  # of the rate limit; no body gains that between two readings
    compass_gap: float = 0.2  # s of rejected compass readings after which the observer follows the gyro
    torque_bandwidth: float = 5.0  # rad/s of the outside torque's estimate; a little over the controller's

    # VQF. Held close to the vectors, its time constant starts short, to learn the bias, and then grows.
    published_tau_acc: float = 3.0  # s; VQF's default
    published_tau_mag: float = 9.0  # s; VQF's default
    published_bias_limit: float = radians(2.0)  # rad/s; VQF by itself learns no larger bias
    first_tau: float = 0.5  # s; learns the data sheet's largest bias within the warm-up
    last_tau: float = 3.0  # s; as VQF's own for tilt
    tau_growth: float = 0.15  # s per s; slow enough for the bias to keep up
    settled_tau: float = 0.8  # s; until then the bias may be some degrees a second off
    longest_learning: float = 6.0  # s; then it grows even if heading has not converged
    reschedule: float = 0.25  # s between changes, since each makes VQF derive its filters anew
    tilt_bias_gain: float = 0.9  # times 1/τ²: the integral gain that leaves the loop well damped
    heading_bias_gain: float = 0.3  # the same; lower, since the compass is noisier
    tilt_smoothing: float = 0.03  # s; a few accelerometer readings
    heading_smoothing: float = 0.15  # s; a few compass readings
    calm_rate: float = radians(12.0)  # rad/s; below it the vectors can be believed over the gyro
    brisk_rate: float = radians(60.0)  # rad/s; above it the body is in a hand, where VQF is best as published
    adrift_tilt: float = radians(1.0)  # rad; several times the accelerometer's noise
    adrift_heading: float = radians(3.0)  # rad; likewise for the compass
    adrift_seconds: float = 2.0  # s that far off, while calm, before VQF is held close; outlasts a pause

    # Deciding that the gyro has run away.
    test_period: float = 0.018  # s between tests, or sooner with the compass; a runaway takes ten to show
    largest_bias: float = radians(15.0)  # rad/s; three times the data sheets' limit
    tilt: ResidualParameters = ResidualParameters(
        bandwidth=1.5, smoothing=0.02, least_error=radians(0.15), swing=0.015
    )
    heading: ResidualParameters = ResidualParameters(
        bandwidth=1.0, smoothing=0.1, least_error=radians(1.5), swing=0.025
    )
    rate_disagreement: float = radians(3.0)  # rad/s between gyro and model; less is learnt as bias
    model_lag: float = 0.05  # s; the motors' reports are late, and then smoothed
    lag_memory: float = 0.4  # s for which an acceleration counts; its error takes that long to be learnt
    gentle: float = 1.0  # rad/s² that are not counted in `swing`, since a runaway itself causes as much
    error_ratio: float = 2.0  # times the model's error that the gyro's must exceed, besides the least
    model_memory: float = 1.5  # s of the model's mean square error; bridges the zeros of a sway
    disarmed_smoothing: float = 0.3  # s; the observer lags a hand by about this
    still_rate: float = radians(15.0)  # rad/s; disarmed, the observer is a judge only below it
    still_seconds: float = 1.0  # s; outlasts its lag at the start of a motion
