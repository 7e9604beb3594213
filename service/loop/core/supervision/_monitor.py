"""Watches the loop itself, with what the rig has besides the estimate."""

from math import dist, hypot

from bench_config.models import Config
from service.control.allocation import PerMotor, Rig
from service.control.law import Law
from service.control.model import rig_model
from service.control.signals import Estimate, Measurement, Notice, Setpoint
from service.loop.core.supervision._hunting import Hunting
from service.loop.core.supervision._parameters import MonitorParameters
from service.loop.core.supervision._raw_gyro import RawGyro
from service.loop.core.supervision._response import BodyResponse, LimitCycle, WheelResponse
from service.loop.core.supervision._witnesses import RateWitnesses
from service.maths import (
    IDENTITY,
    ZERO,
    Vector,
    accumulate,
    add,
    angle_between,
    conjugate,
    cross,
    inverse,
    plus,
    subtract,
    transform,
    vertical,
)


class LoopMonitor:
    """One is made on each arming."""

    def __init__(self, config: Config, rig: Rig, law: Law, time: float, estimate: Estimate) -> None:
        self._parameters = p = MonitorParameters()
        self._model, self._rig = rig_model(config), rig
        self._mobility = inverse(self._model.inertia)
        self._gyro = RawGyro(self._model, p, estimate.q)
        self._witnesses = RateWitnesses(self._model, p, estimate)
        self._body, self._cycle = BodyResponse(p), LimitCycle(p)
        self._hunting = Hunting(config, law, p)
        self._wheels = WheelResponse(config, p) if config.rig.kind == "wheels" else None
        self._looked_at = time
        self._momentum = rig.momentum
        self.rate: Vector | None = None  # rad/s by witnesses other than the estimate, if they can be believed
        self.fault: Notice | None = None

    def expect_step(self) -> None:
        self._cycle.expect_step()

    def watch(
        self,
        time: float,
        measurement: Measurement,
        estimate: Estimate,
        setpoint: Setpoint | None,
        asked: PerMotor | None,
        speeds: PerMotor | None,
        blind: bool,
    ) -> None:
        """`setpoint` and `asked`, the motors' torques, are the last tick's. `blind`: to heading."""
        p, rig, dt = self._parameters, self._rig, time - self._looked_at
        self._gyro.take(time, measurement)
        too_fast = max(hypot(*estimate.rate), hypot(*(measurement.gyro or ZERO))) > self._model.max_rate
        if dt <= 0.0 or (dt < p.period - 1e-6 and not too_fast):
            return
        self._looked_at = time
        self._gyro.update(time, dt)
        rate, gyro, joint_rate = estimate.rate, self._gyro.rate, rig.joint_rate(speeds)
        torque = rig.body_torque(asked) if asked else ZERO
        gyroscopic = cross(rate, accumulate(rig.momentum or ZERO, 1.0, self._model.inertia, rate))
        known = subtract(self._model.gravity_torque(vertical(estimate.q)), gyroscopic)
        expected = given = transform(self._mobility, add(torque, known))
        if self._momentum and rig.momentum:
            given = transform(self._mobility, plus(known, 1.0 / dt, subtract(self._momentum, rig.momentum)))
        self._momentum = rig.momentum
        busiest = self._straining(asked, estimate, setpoint) if asked else None

        self._witnesses.update(dt, estimate, gyro, given, joint_rate)
        self._body.update(dt, expected, (rate, gyro, joint_rate), self._gyro.is_sound, busiest)
        swing = min(dist(each, setpoint.rate if setpoint else ZERO) for each in (rate, gyro or rate))
        self._cycle.update(dt, torque, bool(asked) and rig.saturated, swing / self._model.max_rate)
        joints = conjugate(stance.base) if (stance := rig.stance(IDENTITY)) else None
        sound_gyro = gyro if self._gyro.is_sound else None
        self._hunting.update(dt, setpoint.q if setpoint else None, sound_gyro, rate, joints, torque)
        if self._wheels and asked and speeds:
            self._wheels.update(dt, asked, speeds)
        self.rate = gyro if blind or self._gyro.is_sound else self._witnesses.rate
        # A stalled wheel also leaves the body unmoved, so it is named first.
        self.fault = (
            (self._wheels and self._wheels.fault)
            or (None if blind else self._witnesses.fault)
            or self._body.fault
            or self._cycle.fault
            or self._hunting.fault
        )

    def _straining(self, asked: PerMotor, estimate: Estimate, setpoint: Setpoint | None) -> int | None:
        """The busiest motor, if it works so hard that the body should clearly answer."""
        p, efforts = self._parameters, [*map(abs, asked)]
        hard = max(efforts) > p.body_effort * self._model.max_torque
        off_course = hard and setpoint and angle_between(setpoint.q, estimate.q) > p.off_course
        return efforts.index(max(efforts)) if self._rig.saturated or off_course else None
