"""Takes out of the readings what the rig itself puts into them.

    accelerometer = gravity + α × r + ω × (ω × r)
    compass = field + Rᵀ·G·R·r + Σ (T·u + C·cos φ + S·sin φ)

for an IMU on the lever arm r, in a room whose field has the gradient G, beside motors of torque u and
angle φ.
"""

from math import cos, radians, sin

from bench_config.models import Config
from service.control.sensing._geometry import level_first
from service.control.sensing._shaft_zero import ShaftZeros
from service.control.signals import Drive, Estimate, Measurement
from service.maths import (
    ZERO,
    Vector,
    add,
    cross,
    from_euler_deg,
    plus,
    rotate,
    subtract,
    transform,
    unrotate,
)


class Compensation:
    def __init__(self, config: Config) -> None:
        calibration, mounting = config.calibration, from_euler_deg(config.imu.mounting_deg)

        def calibrated(field: Vector) -> Vector:
            return rotate(mounting, transform(calibration.mag_matrix, field))

        self._per_torque = [calibrated(field) for field in calibration.mag_torque_ut or ()]
        self._per_angle = [(calibrated(c), calibrated(s)) for c, s in calibration.mag_shaft_ut or ()]
        self._lag, self._gradient = calibration.mag_delay, config.field.gradient_ut_m
        self._arm, self._declination = config.imu.lever_arm, radians(config.field.declination_deg)
        self.zeros = ShaftZeros(self._per_angle)
        self.is_needed = bool(self._per_torque or self._per_angle) or self._arm != ZERO

    def apply(
        self, measurement: Measurement, drive: Drive, last: Estimate | None, acceleration: Vector | None
    ) -> Measurement:
        """`acceleration` is the body's, rad/s², or None while hands may be moving it."""
        accel, mag, gyro, age = measurement
        if accel is not None and last is not None and acceleration is not None:
            swing = add(cross(acceleration, self._arm), cross(last.rate, cross(last.rate, self._arm)))
            accel = subtract(accel, swing)
        if mag is not None:
            phases = self._phases(drive, age + self._lag - drive.age)
            mag = subtract(mag, self._motors_field(drive, phases))
            if self._gradient and (
                q := last.q if last else accel and level_first(accel, mag, self._declination)
            ):
                mag = subtract(mag, unrotate(q, transform(self._gradient, rotate(q, self._arm))))
            self.zeros.watch(mag, phases, drive)
        return Measurement(accel, mag, gyro, age)

    def _phases(self, drive: Drive, earlier: float) -> list[tuple[float, float]]:
        """The cosine and sine of each shaft's angle, `earlier` seconds before the motors' report."""
        angles = (drive.motor_angles or ())[: len(self._per_angle)]
        if speeds := drive.motor_speeds:
            angles = tuple([angle - earlier * speed for angle, speed in zip(angles, speeds, strict=False)])
        return [(cos(angle), sin(angle)) for angle in angles]

    def _motors_field(self, drive: Drive, phases: list[tuple[float, float]]) -> Vector:
        field = ZERO
        for torque, per_torque in zip(drive.motor_torques or (), self._per_torque, strict=False):
            field = plus(field, torque, per_torque)
        for (cosine, sine), (c, s) in zip(phases, self._per_angle, strict=False):
            field = plus(plus(field, cosine, c), sine, s)
        return field
