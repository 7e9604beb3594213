"""The baseline: quaternion PD with feed-forward, written as any plug-in would be."""

from pydantic import Field

from bench_config.models import Flag, Positive, Table
from service.control.controllers._interface import Controller
from service.control.gains import default_control_bandwidth
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, Vector, add, cross, relative, scale, subtract, transform, unrotate

_USUAL_DELAY = 0.01


class QuaternionPd(Controller):
    class Options(Table):
        bandwidth: Positive | None = Field(default=None, le=1000)
        """Natural frequency, rad/s. Left out, it follows from the torque limit."""
        damping: Positive = 0.9
        """Damping ratio."""
        cancel_disturbance: Flag = False
        """Also subtract the observer's estimate of the outside torque."""

    def torque(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        options, inertia = self.options, self.model.inertia
        speed = options.bandwidth or default_control_bandwidth(self.model, _USUAL_DELAY)
        _, x, y, z = error = relative(setpoint.q, estimate.q)
        rate_error = subtract(estimate.rate, unrotate(error, setpoint.rate))
        feedback = add(
            scale((x, y, z), 2.0 * speed**2 * (1.0 if error > (0.0, 0.0, 0.0, 0.0) else -1.0)),
            scale(rate_error, 2.0 * options.damping * speed),
        )
        acceleration = subtract(unrotate(error, setpoint.acceleration), feedback)
        gyroscopic = cross(estimate.rate, add(transform(inertia, estimate.rate), estimate.wheel_momentum))
        outside = estimate.disturbance if options.cancel_disturbance else ZERO
        return subtract(add(transform(inertia, acceleration), gyroscopic), outside)
