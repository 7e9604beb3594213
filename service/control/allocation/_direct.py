"""What every rig does, as done by the plainest: one motor for each body axis."""

from collections import deque
from operator import add, mul, sub, truediv

from bench_config.models import Direct, Gimbal, Wheels
from service.control.allocation._drivetrain import Drivetrain
from service.control.allocation._joints import Stance
from service.control.allocation._wiring import PerMotor, Wiring
from service.control.signals import Drive, Estimate, Notice, Setpoint
from service.maths import ZERO, Quaternion, Vector

_INSTANT = 1e-6  # s; keeps rounding from choosing between two ticks


class Rig:
    """Whatever goes in or out per motor is in the actuator's numbering and signs."""

    def __init__(self, table: Wheels | Gimbal | Direct, inertias: PerMotor = ()) -> None:
        """`inertias` is what each motor turns, kg m²."""
        self._max_torque = table.max_torque
        self._wiring = Wiring(table.motor_count, table.motor_order, table.motor_signs)
        self._drivetrain = Drivetrain(table, inertias)
        self._gains = tuple(map(abs, self._wiring.to_motors(self._drivetrain.gains)))
        self._loads: PerMotor | None = None  # N·m of the torques just allocated that go on known loads
        self._history: deque[tuple[float, PerMotor | None, PerMotor | None]] = deque()  # time, sent, loads
        self._report: tuple[PerMotor | None, PerMotor | None] = (None, None)  # angles, speeds: the rig's way
        self._joint_motion: tuple[Quaternion | None, Vector] = (None, ZERO)  # the last two fields of `Drive`
        self.momentum: Vector | None = None  # of the wheels, once their speeds are known
        self.joint_angles: PerMotor | None = None  # a gimbal's, in the joints' own order and from their zeros
        self.saturated = False
        self.fullness = 0.0  # of the fastest wheel, as a share of its limit
        self.fault: Notice | None = None
        self.warning: Notice | None = None

    def update(self, speeds: PerMotor | None, positions: PerMotor | None) -> None:
        """Take in a report from the motors."""
        to_rig = self._wiring.to_rig
        self._report = (positions and to_rig(positions), speeds and to_rig(speeds))

    def drive(self, time: float, dt: float, reported: PerMotor | None, age: float, delay: float) -> Drive:
        """What the motors are doing, given the torques that they `reported`, `age` seconds ago.

        A torque shows in the readings `delay` seconds after it is sent.
        """
        history, (angles, speeds) = self._history, self._report
        while len(history) > 1 and history[1][0] <= time - delay + _INSTANT:
            history.popleft()
        if self._drivetrain.has_loads:
            self._drivetrain.follow(dt, speeds, angles, age + delay)
        acting, torque = None, ZERO
        if history:
            (_, acting, loads), (_, sent, newest_loads) = history[0], history[-1]
            if sent:
                torques, loads = (reported, loads) if reported else (sent, newest_loads)
                torque = self.body_torque(tuple(map(sub, torques, loads)) if loads else torques)
        acting = acting and self._wiring.to_rig(acting)
        return Drive(torque, self.momentum, acting, angles, speeds, age, *self._joint_motion)

    def record(self, time: float, sent: PerMotor | None) -> None:
        """At the end of each tick: what was `sent` to the motors, or None for off."""
        self._history.append((time, sent, self._loads))
        self._loads = None

    def allocate(self, torque: Vector) -> PerMotor:
        """The motor torques that give the body `torque`, or as much as they can in its direction."""
        return self._to_send(self._wiring.to_motors(torque))

    def body_torque(self, motor_torques: PerMotor) -> Vector:
        x, y, z = self._wiring.to_rig(self._true(motor_torques))
        return (x, y, z)

    def reachable(self, setpoint: Setpoint, estimate: Estimate) -> Setpoint:
        """`setpoint` without the part that no motor can act on."""
        return setpoint

    def stance(self, q: Quaternion) -> Stance | None:
        """Where a gimbal's base and joints are, given the body's attitude."""
        return None

    def joint_rate(self, speeds: PerMotor | None) -> Vector | None:
        """The body's rate against a gimbal's base, from the motors' speeds."""
        return None

    def spin_down(self, rate: Vector, q: Quaternion | None = None) -> PerMotor | None:
        """Gentle braking torques for the wheels, or None once they are at rest."""
        return None

    def _to_send(self, net: PerMotor) -> PerMotor:
        """What makes the motors give these `net` torques, within their limit."""
        torques = tuple(map(truediv, net, self._gains))
        if self._drivetrain.has_loads:
            loads = self._wiring.to_motors(self._drivetrain.loads(self._wiring.to_rig(net)))
            self._loads = tuple(map(truediv, loads, self._gains))
            torques = tuple(map(add, torques, self._loads))
        return self._limit(torques)

    def _true(self, sent: PerMotor) -> PerMotor:
        return tuple(map(mul, sent, self._gains))

    def _limit(self, torques: PerMotor) -> PerMotor:
        # Clipping each motor on its own would turn the torque, and the body with it, off course.
        limit, largest = self._max_torque, max(map(abs, torques))
        self.saturated = largest > limit
        return tuple([limit * (torque / largest) for torque in torques]) if self.saturated else torques
