"""The constants of the gyro-free observer. Its gains are not here: they follow from the config."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, slots=True)
class ObserverParameters:
    default_funnel_deg: float = 10.0  # degrees; several times a compass's noise, so breaches are rare
    settling: float = 0.5  # s after a start before arming; the first reading's noise has died away by then
    longest_silence: float = 0.75  # s; after that a hand may have put the body anywhere, so start anew
    most_per_sample: float = 0.8  # share of its error that one reading may close; keeps a slow sensor stable

    # Adapting the bandwidths.
    fastest_tilt: float = 6.0  # rad/s; under the pendulum frequency of an IMU some way off the pivot
    fastest_heading: float = 4.0  # rad/s; about an eighth of the slowest compass's rate
    first_heading: float = 2.0  # rad/s on arming, when the outside torque is not known yet
    fastest_near_motors: float = 0.8  # rad/s; any faster, and torque, its field and heading chase each other
    tilt_stiffness: float = 48.0  # ω² for each rad/s² planned, as a wrong inertia makes a false torque
    heading_stiffness: float = 3.0  # the same; lower, since the compass is noisier
    tilt_smoothing: float = 0.1  # s over which innovations are averaged to show a bias
    heading_smoothing: float = 0.3  # s; longer, since the compass is slower
    bias_sigmas: float = 3.0  # standard errors; a larger mean innovation is not noise
    speed_up: float = 10.0  # 1/s at which the bandwidth then grows; quick enough to catch a knock
    slow_down: float = 0.22  # a least-squares fit to the last t seconds has a bandwidth near 1/(0.22 t)

    # Coasting with no compass.
    coasting_fade: float = 0.1  # s in which the outside torque falls back to its mean, lest it spin the body
    coasting_memory: float = 5.0  # s of that mean; longer than a manoeuvre

    # Following a hand. These were fitted to slow hand-held recordings with optical truth.
    hand_tilt_gains: tuple[float, float] = (21.0, 3.5)  # of angle and rate, times ω and ω²; lag costs most
    hand_heading_gains: tuple[float, float] = (2.0, 1.0)  # the same; critically damped
    length_scale: float = 0.1  # g of error in the accelerometer's length that halves its weight
    angle_scale: float = 0.032  # rad of change in its angle to the field that halves it
    angle_memory: float = 0.4  # s; short, so that a poor calibration does not count as a change
    shaking_memory: float = 2.0  # s; shaking that lasts so long is steady
    shaking_share: float = 0.2  # share of steady shaking that is overlooked, or the body would be lost
    jolt_memory: float = 0.1  # s for which a jolt also lowers the compass's weight, as tilt is then off
    usual_jolt_memory: float = 3.0  # s; jolting that lasts so long is steady
    usual_jolt_share: float = 0.7  # share of steady jolting that is overlooked, likewise
    hand_rate_smoothing: float = 0.1  # s; turns tilt's corrections into a rate without their noise

    # Learning the error in the inertia, as a share of it.
    inertia_variance: float = 0.15**2  # at first; a figure from CAD is about this good
    inertia_drift: float = 0.02**2  # per second of use; friction and attitude make the share wander
    largest_inertia_share: float = 0.4  # more than this is some other fault
    least_heading_noise: float = 0.005  # rad; keeps a quiet compass from being believed wholly
    negligible_sensitivity: float = 1e-5  # below it there is nothing to learn, so learning pauses

    # Wheel friction.
    friction_smoothing: float = 0.2  # s; smooths a coarse encoder, or speeds that come less often than ticks
    largest_friction: float = 0.1  # share of full torque; more is likely a wrong `wheel_inertia`
