"""What every rig does, as done by the plainest: one motor for each body axis."""

from bench_config.models import Direct, Gimbal, Wheels
from service.control.allocation._joints import Stance
from service.control.allocation._wiring import PerMotor, Wiring
from service.control.signals import Estimate, Notice, Setpoint
from service.maths import Quaternion, Vector


class Rig:
    """Whatever goes in or out per motor is in the actuator's numbering and signs."""

    def __init__(self, table: Wheels | Gimbal | Direct) -> None:
        self._max_torque = table.max_torque
        self._wiring = Wiring(table.motor_count, table.motor_order, table.motor_signs)
        self.momentum: Vector | None = None  # of the wheels, once their speeds are known
        self.joint_angles: PerMotor | None = None  # a gimbal's, in the joints' own order and from their zeros
        self.saturated = False
        self.fullness = 0.0  # of the fastest wheel, as a share of its limit
        self.fault: Notice | None = None
        self.warning: Notice | None = None

    def update(self, speeds: PerMotor | None, positions: PerMotor | None) -> None:
        """Take in a report from the motors."""

    def allocate(self, torque: Vector) -> PerMotor:
        """The motor torques that give the body `torque`, or as much as they can in its direction."""
        return self._limit(self._wiring.to_motors(torque))

    def body_torque(self, motor_torques: PerMotor) -> Vector:
        x, y, z = self._wiring.to_rig(motor_torques)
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

    def _limit(self, torques: PerMotor) -> PerMotor:
        # Clipping each motor on its own would turn the torque, and the body with it, off course.
        limit, largest = self._max_torque, max(map(abs, torques))
        self.saturated = largest > limit
        return tuple([limit * (torque / largest) for torque in torques]) if self.saturated else torques
