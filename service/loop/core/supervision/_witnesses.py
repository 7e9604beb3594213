"""Checks the estimate's rate against two witnesses that owe nothing to it: the raw gyro, and the motors.

The motors' witness is a gimbal's encoders, or else the momentum that they have given the body. A shove fools
it, and a failing gyro fools the other. So only what both say counts against the estimate.
"""

from math import degrees, dist, hypot

from service.control.model import RigModel
from service.control.signals import Estimate, Notice
from service.loop.core.supervision._parameters import MonitorParameters
from service.maths import Vector, add, blend, dot, norm, plus, subtract, vertical

_COMPASS = (
    "Iron or a motor's field is probably bending the compass. "
    "Run `attbench commission`, or move the IMU away."
)
_LEVER_ARM = (
    "The accelerometer probably feels the body's own motion. "
    "Run `attbench commission`, or move the IMU nearer to the pivot."
)


class RateWitnesses:
    def __init__(self, model: RigModel, parameters: MonitorParameters, estimate: Estimate) -> None:
        self._max_rate, self._parameters = model.max_rate, parameters
        self._gyro_bias: Vector | None = None  # rad/s: the slow part of its difference from the estimate
        self._driven = estimate.rate  # rad/s that the motors' torque amounts to, drawn slowly to the estimate
        self._joint_rate: Vector | None = None  # rad/s at the last look
        self._seconds = self._wrong_for = 0.0  # since arming, and since the estimate went wrong
        self.rate: Vector | None = None  # rad/s by the gyro, while the motors confirm it
        self.fault: Notice | None = None

    def update(
        self,
        dt: float,
        estimate: Estimate,
        gyro: Vector | None,
        acceleration: Vector,
        joint_rate: Vector | None,
    ) -> None:
        """`acceleration` is what the motors gave a free body. `joint_rate` is a gimbal's, on a fixed base."""
        p, rate = self._parameters, estimate.rate
        # At first a plain mean, or the error of the estimate at arming would be counted by both witnesses.
        memory, self._seconds = min(self._seconds, p.drift_memory), self._seconds + dt
        self._driven = blend(plus(self._driven, dt, acceleration), rate, dt, memory)
        if gyro is None:
            # The encoders stand alone, so they must say it twice.
            before, self._joint_rate = self._joint_rate, joint_rate
            self.rate, self._wrong_for = before and joint_rate and min(before, joint_rate, key=norm), 0.0
            return
        difference = subtract(gyro, rate)
        self._gyro_bias = blend(self._gyro_bias or difference, difference, dt, memory)
        by_gyro, by_motors = subtract(difference, self._gyro_bias), subtract(joint_rate or self._driven, rate)
        # Gravity keeps tilt honest and puts a torque on it, so only the turn about the vertical is compared.
        up = vertical(estimate.q)
        turn, driven_turn = dot(by_gyro, up), dot(by_motors, up)
        agree = abs(turn - driven_turn) < p.agreement * abs(turn)
        wrong = agree and abs(turn) > p.wrong_rate_share * self._max_rate
        self._wrong_for = self._wrong_for + dt if wrong else 0.0
        witness = joint_rate
        if joint_rate is None and agree:
            witness = add(rate, by_gyro)
        self.rate = gyro if witness and dist(gyro, witness) < p.agreement * hypot(*gyro) else None
        # An estimate that is past the rate limit ends the torque anyway, so name the true cause.
        if self._wrong_for > p.confirmation or (wrong and hypot(*gyro) < self._max_rate < hypot(*rate)):
            size = hypot(*by_gyro)
            seen = f"The gyro and the motors agree that the estimated rate is {degrees(size):.0f}°/s off."
            cause = _COMPASS if abs(turn) > 0.8 * size else _LEVER_ARM
            self.fault = Notice("estimate_wrong", f"{seen} {cause}")
