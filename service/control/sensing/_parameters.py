"""The constants of screening."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True, kw_only=True, slots=True)
class ScreeningParameters:
    # The gate on each sensor's innovation.
    first_samples: int = 10  # readings accepted unseen, while the noise is still unknown
    noise_growth: float = 1.5  # factor on the noise at arming; any more in flight is the motors' doing
    noise_floor: float = radians(0.02)  # rad; keeps a noise-free sensor from closing its gate
    least_tilt_noise: float = radians(
        0.05
    )  # rad; what timing and calibration leave in the best accelerometer
    least_heading_noise: float = radians(0.1)  # rad; likewise for a compass
    gate_sigmas: float = 4.8  # of the noise; chance passes this about once in a million readings
    gate_floor: float = radians(1.0)  # rad; a smaller jump does no harm
    coasting_error: float = 0.01  # rad; coasting for t at bandwidth ω may cost this times (ωt)²
    longest_span: float = 0.5  # s; a reading after a long gap must not count for all of it
    spike_samples: float = 2.5  # readings; disarmed, anything longer is taken for motion

    # Disturbances.
    gravity_tolerance: float = 0.15  # share of g; leaves room for an uncalibrated accelerometer
    departure_smoothing: float = 0.3  # s; several compass readings, so that noise is not a disturbance
    tilt_timeout: float = 1.5  # s of rejection before a fault; the model drifts quickly in tilt
    heading_timeout: float = 3.0  # s; no gravity torque acts about the vertical, so it drifts less
    gyro_heading_timeout: float = 30.0  # s; a gyro coasts far better than the model

    # The survey of the undisturbed field.
    survey_seconds: float = 0.4  # s before arming; a dozen readings of the slowest compass
    survey_rate: float = 1.0  # rad/s; any faster, and lag in the estimate would bend the dip
    disarmed_memory: float = 3.0  # s; short, since the rig may be carried elsewhere
    armed_memory: float = 30.0  # s; long, so that a disturbance is not learnt as the room's field

    # The motors' field.
    motor_baseline: float = 0.5  # s; only quicker changes count, so a poor calibration is not blamed
    motor_evidence: float = 0.02  # s at full torque; with less, the fit shrinks towards no coupling
    motor_memory: float = 1.0  # s at full torque; older evidence fades, since wires move
    motor_sigmas: float = 6.0  # standard errors; chance passes this about once in 10⁸ tests
    least_coupling: float = 0.03  # share of the field at full torque; less is not worth a warning
    tilt_margin: float = 2.0  # times the accelerometer's own coupling that an error in tilt may bend the dip
    longest_arm: float = 0.15  # m of the IMU's distance from the pivot that may have gone unstated
