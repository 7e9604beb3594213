"""Every fault and its policy. `make docs` writes the manual's list from this table."""

from enum import StrEnum
from typing import NamedTuple


class Stop(StrEnum):
    """How the torque ends with `limits.on_fault = "brake"`. Otherwise every fault cuts it."""

    CUT = "cut"  # at once, like a drive's stop category 0
    BRAKE = "brake"  # after the body has been brought to rest, like category 1
    BRAKE_ON_GYRO = "brake if the gyro is in use"


class Fault(NamedTuple):
    cause: str
    stop: Stop = Stop.CUT
    gap: bool = False  # the data may come back, so `limits.ride_through` applies
    rolls_back: bool = False  # a parameter change still on trial may have caused it, and is taken back

    def allows_braking(self, gyro_in_use: bool) -> bool:
        return self.stop is Stop.BRAKE or (self.stop is Stop.BRAKE_ON_GYRO and gyro_in_use)


FAULTS = {
    "stop": Fault("An operator's Stop"),
    "lease_lapsed": Fault("The rig was armed under a lease, which was not renewed", Stop.BRAKE),
    # The IMU.
    "imu_stale": Fault("No IMU reading for too long", gap=True),
    "imu_frozen": Fault("Readings arrive, but the accelerometer has not changed for too long", gap=True),
    "imu_implausible": Fault("The accelerometer has been outside 0.5 to 1.5 g for too long"),
    "imu_noisy": Fault("Most of the last eight accelerometer readings jumped by over 0.5 g"),
    "imu_lost": Fault("The IMU's port failed, or it restarted"),
    "compass_frozen": Fault(
        "No new compass reading for 1.2 × `limits.max_sample_age`, or 3.5 of its periods if that is longer",
        Stop.BRAKE,
        gap=True,
    ),
    "accel_disturbed": Fault(
        "The accelerometer has been rejected for longer than the estimate can coast", Stop.BRAKE_ON_GYRO
    ),
    "compass_disturbed": Fault("The compass has been rejected for that long", Stop.BRAKE_ON_GYRO),
    "estimate_wrong": Fault(
        "The gyro and the motors agree on a turn about the vertical that the estimate does not show"
    ),
    "heading_unseen": Fault(
        "There is neither a compass nor a working gyro, and `use_compass` or `use_gyro` asks for one"
    ),
    # An outside truth, while it stands in for the compass.
    "truth_silent": Fault("With `truth.replaces_compass`, no new attitude for 0.5 s", Stop.BRAKE_ON_GYRO),
    "truth_implausible": Fault("With that key, its vertical is over 10° from the accelerometer's"),
    # The motors.
    "actuator_lost": Fault("A motor's port failed, or its controller restarted"),
    "actuator_silent": Fault("No report from the motors for too long, or none with their speeds", gap=True),
    "encoder_implausible": Fault(
        "For too long, a wheel's speed or a joint's angle has been one that it cannot have reached"
    ),
    "motor_fault": Fault(
        "A motor controller reports an error or a tripped watchdog, or echoes a wrong command"
    ),
    "motor_stalled": Fault("A wheel's speed does not answer to its motor's torque"),
    # The motion.
    "no_response": Fault(
        "The body does not answer to full torque: it is stuck, or far heavier than the config says"
    ),
    "oscillation": Fault(
        "The body keeps swinging: with the torque at its limits, or past `limits.max_swing_deg`",
        rolls_back=True,
    ),
    "tilt": Fault("The estimate is past `limits.max_tilt_deg`", Stop.BRAKE, rolls_back=True),
    "rate": Fault(
        "The estimate, or a gyro that another sensor confirms, is past `limits.max_rate_deg_s`",
        rolls_back=True,
    ),
    "wheel_speed": Fault(
        "A wheel is past `rig.max_wheel_rpm`. With a driver that reports no speeds, status warns that this "
        "guard is off."
    ),
    "joint_limit": Fault("A gimbal's joint is outside its range", Stop.BRAKE),
    "gimbal_lock": Fault("A gimbal's outer and inner joints nearly line up"),
    "joint_unknown": Fault("A gimbal's angles are not reported"),
    # The software.
    "non_finite": Fault("A reading, the estimate or the torque is not a finite number", rolls_back=True),
    "no_estimate": Fault("The estimator lost the attitude"),
    "estimator_failed": Fault("An estimator plug-in raised an exception", rolls_back=True),
    "estimator_hung": Fault("It did not return within 70 ms, and was interrupted"),
    "controller_failed": Fault("A controller plug-in raised an exception", Stop.BRAKE, rolls_back=True),
    "controller_hung": Fault("It did not return within 70 ms, and was interrupted"),
    "controller_silent": Fault(
        "The newest answer of a controller in another program is over 50 ms old", Stop.BRAKE, gap=True
    ),
    "overrun": Fault(
        "Missed ticks add up to over 90 ms, or over `limits.ride_through`. Each second takes off 100 ms.",
        Stop.BRAKE,
        gap=True,
    ),
    "service_silent": Fault(
        "The API process has said nothing for 2 s, so nobody could press Stop", Stop.BRAKE
    ),
    "tick_stalled": Fault(
        "The tick has been silent for 200 ms, or past `limits.ride_through`, and the motors' watchdog has "
        "ended the torque. If it runs again, its own fault replaces this one. After 10 s it is killed."
    ),
    "tick_ended": Fault(
        "The tick process has gone, and the watchdog has ended the torque. The service exits with 1."
    ),
}
# A recording from a later release may name a fault that this one does not know.
_UNKNOWN = Fault("Not known to this release")


def policy(name: str) -> Fault:
    return FAULTS.get(name, _UNKNOWN)
