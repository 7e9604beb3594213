"""The constants of estimating with the gyro."""

from dataclasses import dataclass
from math import radians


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
    attitude_fade: float = 0.3  # s; a change of estimate is faded in slower than the controller responds
    rate_fade: float = 0.04  # s; quick, since a wrong rate moves the body at once
    faded: float = 1e-5  # rad, two seconds of arc; what is left of a change is then dropped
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
    largest_bias: float = radians(15.0)  # rad/s; three times the data sheets' limit
    rate_disagreement: float = radians(3.0)  # rad/s; the gyro-free rate is good to about this
    armed_smoothing: float = 0.03  # s of that disagreement; short, since a wrong rate moves the body
    disarmed_smoothing: float = 0.3  # s; the observer lags a hand by about this
    least_tilt_error: float = radians(0.25)  # rad; the accelerometer is no witness to less
    least_heading_error: float = radians(1.5)  # rad; nor is the compass
    sudden_acceleration: float = 0.12  # rad/s²; real outside torques change more slowly
    usual_memory: float = 0.5  # s of the mean that it is measured from
    sudden_memory: float = 1.0  # s for which it counts; the vectors need that long to show the error
    confirmation: float = 0.6  # s for which a gradual disagreement must last; outlasts a shove
    still_rate: float = radians(15.0)  # rad/s; disarmed, the observer is a judge only below it
    still_seconds: float = 1.0  # s; outlasts its lag at the start of a motion
