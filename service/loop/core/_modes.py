"""What an armed rig does. Each mode gets the estimate, and returns what it asks of the motors."""

from abc import ABC, abstractmethod
from contextlib import suppress
from math import hypot, inf
from typing import ClassVar, NamedTuple

from service.control.allocation import PerMotor, Rig
from service.control.law import Law
from service.control.references import Trajectory
from service.control.signals import Estimate, Setpoint
from service.loop.core._states import Trigger
from service.maths import Vector

# A pulse ends by itself, so that it cannot outlive the program that asked for it.
PULSE_SECONDS = 0.25


class ControllerHung(BaseException):
    """Raised into a controller from a signal handler; not an `Exception`, so a plug-in will not catch it."""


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
    waives: ClassVar[tuple[str, ...]] = ()  # faults that do not end it
    supervised: ClassVar[bool] = True
    busy: ClassVar[str | None] = None  # why it takes no new reference or parameters

    @abstractmethod
    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done: ...


class Track(Mode):
    """The law follows a trajectory."""

    name = "track"

    def __init__(self, law: Law, rig: Rig, trajectory: Trajectory) -> None:
        self._law, self._rig, self._trajectory = law, rig, trajectory

    def follow(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._law.new_reference()

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand:
        setpoint = self._rig.reachable(self._trajectory.step(dt), estimate)
        torque = self._law.control(dt, estimate, setpoint)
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
    waives = ("wheel_speed",)  # it is the cure for that
    busy = "The wheels are spinning down. Arm or disarm first."

    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand | Done:
        torques = self._rig.spin_down(estimate.rate, estimate.q)
        return Demand(motor_torques=torques) if torques else Done(Trigger.DISARM, "The wheels are at rest.")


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


class ReplayHang(Mode):
    """One tick in which a recording says that the controller hung, which was after the estimate."""

    name = "replay"
    supervised = False

    def step(self, time: float, dt: float, estimate: Estimate) -> Demand:
        raise ControllerHung
