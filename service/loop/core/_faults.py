"""Every fault and its policy. `make docs` writes the manual's list from this table."""

from typing import NamedTuple


class Fault(NamedTuple):
    cause: str
    rolls_back: bool = False  # a parameter change still on trial may have caused it, and is taken back


FAULTS = {
    "stop": Fault("An operator's Stop"),
    "imu_stale": Fault("No IMU sample for too long"),
    "imu_frozen": Fault("Samples arrive, but the accelerometer has not changed for too long"),
    "imu_implausible": Fault("The accelerometer has been outside 0.5 to 1.5 g for too long"),
    "imu_lost": Fault("The IMU's port failed, or it restarted"),
    "compass_frozen": Fault(
        "No new compass reading for 1.2 times that long, or for 3.5 of its periods if that is longer"
    ),
    "accel_disturbed": Fault("The accelerometer has been rejected for longer than the estimate can coast"),
    "compass_disturbed": Fault("Likewise the compass"),
    "heading_unseen": Fault(
        "There is neither a compass nor a working gyro, and `use_compass` or `use_gyro` asks for one"
    ),
    "actuator_lost": Fault("A motor's port failed, or its controller restarted"),
    "actuator_silent": Fault("No report from the motors for too long, or none with their speeds"),
    "motor_fault": Fault(
        "A motor controller reports an error or a tripped watchdog, or echoes a wrong command"
    ),
    "tilt": Fault("The estimate is past `limits.max_tilt_deg`", rolls_back=True),
    "rate": Fault("The estimate is past `limits.max_rate_deg_s`", rolls_back=True),
    "wheel_speed": Fault(
        "A wheel is past `rig.max_wheel_rpm`. With a driver that reports no speeds, "
        "status warns that this guard is off."
    ),
    "joint_limit": Fault("A gimbal's joint is outside its range"),
    "gimbal_lock": Fault("A gimbal's outer and inner joints nearly line up"),
    "joint_unknown": Fault("A gimbal's angles are not reported"),
    "non_finite": Fault("A reading, the estimate or the torque is not a finite number", rolls_back=True),
    "no_estimate": Fault("The estimator lost the attitude"),
    "controller_failed": Fault("A controller plug-in raised an exception", rolls_back=True),
    "controller_hung": Fault("It did not return. The API process notices after 70 ms and interrupts it."),
    "overrun": Fault("Missed ticks add up to over 90 ms; lost time is forgiven at a tenth of real time"),
    "service_silent": Fault("The API process has said nothing for 2 s, so nobody could press Stop"),
    "lease_lapsed": Fault("The rig was armed under a lease, which was not renewed"),
    "tick_stalled": Fault(
        "The tick has been silent for 200 ms. If it runs again, its own fault, usually `overrun`, "
        "replaces this one. After 10 s it is killed."
    ),
    "tick_ended": Fault("The tick process has gone. The service exits with 1."),
}
# A recording from a later release may name a fault that this one does not know.
UNKNOWN_FAULT = Fault("Not known to this release")
