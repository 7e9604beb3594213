"""What an armed rig does. Each mode gets the estimate, and returns what it asks of the motors."""

from abc import ABC, abstractmethod
from contextlib import suppress
from math import degrees, hypot, inf, radians
from typing import ClassVar, NamedTuple

from service.control.allocation import PerMotor, Rig
from service.control.gains import default_control_bandwidth
from service.control.law import Law
from service.control.model import RigModel
from service.control.signals import Estimate, Setpoint
from service.loop.core._guidance import Guidance
from service.loop.core._states import Trigger
from service.loop.core.faults import FAULTS
from service.maths import Vector, accumulate, cross, subtract

# A pulse ends by itself, so that it cannot outlive the program that asked for it.
PULSE_SECONDS = 0.25
LONGEST_BRAKE = 5.0  # s
_AT_REST = radians(1.0)  # rad/s


class Demand(NamedTuple):
    torque: Vector | None = None  # N·m on the body, to be allocated to the motors
    setpoint: Setpoint | None = None
    motor_torques: PerMotor | None = None  # if given, these are sent in its place


class Done(NamedTuple):
    """The mode is over, and the motors go off."""

    trigger: Trigger
    message: str | None = None


class Mode(ABC):
    name: ClassVar[str]
    waives: tuple[str, ...] = ()  # faults that do not end it
    supervised: ClassVar[bool] = True
    busy: str | None = None  # why it takes no reference, parameters or reset

    @abstractmethod
    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done: ...


class Track(Mode):
    """The law follows the reference."""

    name = "track"

    def __init__(self, law: Law, guidance: Guidance) -> None:
        self._law, self._guidance = law, guidance

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand:
        setpoint = self._guidance.step(dt, estimate)
        torque = self._law.guard.call("controller", self._law.control, dt, estimate, setpoint)
        if not hypot(*torque) < inf:
            raise FloatingPointError(f"the torque was {torque}")
        return Demand(torque, setpoint)


class Pulse(Mode):
    """Given torques for a moment. The law keeps running beneath, so that it can take over smoothly."""

    name = "pulse"

    def __init__(self, track: Track, torques: PerMotor, time: float) -> None:
        self._track, self._torques = track, torques
        self.ends = time + PULSE_SECONDS

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand:
        return self._track.step(time, dt, estimate)._replace(motor_torques=self._torques)


class SpinDown(Mode):
    """Slows the wheels, with the attitude left to itself."""

    name = "spin_down"
    waives = ("wheel_speed", "controller_silent")  # it cures the first, and uses no controller
    busy = "The wheels are spinning down. Arm or disarm first."

    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done:
        torques = self._rig.spin_down(estimate.rate, estimate.q)
        return Demand(motor_torques=torques) if torques else Done(Trigger.DISARM, "The wheels are at rest.")


class RideThrough(Mode):
    """Motors off during a gap in the data. The reference moves on, and `interrupted` resumes after it."""

    name = "ride_through"

    def __init__(self, interrupted: Mode, guidance: Guidance) -> None:
        self.interrupted, self._guidance = interrupted, guidance
        self.waives, self.busy = interrupted.waives, interrupted.busy

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand:
        return Demand(setpoint=self._guidance.step(dt, estimate) if self._guidance.is_active else None)


class Brake(Mode):
    """Brings the body to rest after a fault. It uses no controller, since that may be what failed."""

    name = "brake"
    busy = "The rig is braking after a fault. Wait for that to end, then reset."

    def __init__(self, law: Law, model: RigModel, time: float) -> None:
        self._law, self._inertia = law, model.inertia
        self.waives = tuple(name for name, fault in FAULTS.items() if fault.allows_braking(law.gyro_in_use))
        self._damping = default_control_bandwidth(model, law.parameters.delay)  # 1/s
        # Twice what full torque needs from the rate limit, and time for the damping to finish.
        self._ends = time + min(2.0 * model.max_rate / model.max_acceleration + 1.0, LONGEST_BRAKE)

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done:
        _, rate, disturbance, momentum = self._law.feedback_at_rest(estimate)
        if hypot(*rate) < _AT_REST:
            return Done(Trigger.TRIP, "The body is at rest.")
        if time > self._ends:
            return Done(Trigger.TRIP, f"Braking ran out of time at {degrees(hypot(*rate)):.0f}°/s.")
        cancelling = subtract(cross(rate, momentum), disturbance)
        return Demand(accumulate(cancelling, -2.0 * self._damping, self._inertia, rate))


class Replay(Mode):
    """One tick that does what a recording says, whatever the limits and the controller make of it."""

    name = "replay"
    supervised = False

    def __init__(self, track: Track | None, outcome: Demand | Done) -> None:
        self._track, self._outcome = track, outcome

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done:
        outcome = self._outcome
        # The estimator listens to the reference, so that must move on.
        with suppress(Exception):
            if self._track and (setpoint := self._track.step(time, dt, estimate).setpoint):
                return outcome._replace(setpoint=setpoint) if isinstance(outcome, Demand) else outcome
        return outcome
