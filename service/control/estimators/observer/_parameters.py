"""The constants of the gyro-free observer. Its gains are not here: they follow from the config."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, slots=True)
class ScheduleParameters:
    """What is uncertain in tilt, or in heading."""

    first: float  # rad/s on arming, when the outside torque is not known yet
    fastest: float  # rad/s; see `GainSchedule._widen`
    model_error: float  # rad by which the model misjudges a turn of one radian in a second
    model_speed: float  # rad/s at which that error changes
    smoothing: float  # s over which innovations are averaged to show a bias
    bias_speed: float  # rad/s at which the cause of such a bias may change
    bias_sigmas: float = 3.5  # standard errors; chance passes this in about one test of 500
    scale_error: float = 0.15  # share; an inertia from CAD is about this good
    scale_drift: float = 0.02  # share for each rad/s gained; friction and attitude make it wander
    least_density: float = 1e-6  # rad²·s; keeps a quiet compass from setting the scale at a stroke


@dataclass(frozen=True, kw_only=True, slots=True)
class ObserverParameters:
    default_funnel_deg: float = 10.0  # degrees; several times a compass's noise, so breaches are rare
    settling: float = 0.5  # s after a start before arming; the first reading's noise has died away by then
    longest_silence: float = 0.75  # s; after that a hand may have put the body anywhere, so start anew
    most_per_sample: float = 0.8  # share of its error that one reading may close; keeps a slow sensor stable

    # Tilt stays under the pendulum frequency of an IMU some way off the pivot. Gravity's torque changes with
    # attitude, so its model is the poorer one.
    tilt: ScheduleParameters = ScheduleParameters(
        first=6.0, fastest=6.0, model_error=0.05, model_speed=1.5, smoothing=0.1, bias_speed=3.0
    )
    # Heading stays under an eighth of the slowest compass's rate.
    heading: ScheduleParameters = ScheduleParameters(
        first=2.0, fastest=4.0, model_error=0.01, model_speed=0.5, smoothing=0.3, bias_speed=1.0
    )
    scale_range: tuple[float, float] = (-0.75, 0.7)  # of the learnt scale; beyond it is some other fault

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

    # The motors' own motion.
    momentum_bandwidth: float = 10.0  # rad/s; smooths a coarse encoder, or speeds that come less often
    largest_friction: float = 0.1  # share of full torque; more is likely a wrong `wheel_inertia`
    joint_bandwidth: float = 3.0  # rad/s below which a gimbal's angles count, and above which its speeds do
    still_base: float = 0.08  # rad/s RMS; the estimate's own error and skewed joints explain this much
    base_memory: float = 2.0  # s; about one period of a sway
    base_share: float = 0.3  # of the base's rate that friction passes on to the body
