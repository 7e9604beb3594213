"""A floating body's angular momentum L, in its own axes:

    L = J·ω + h,    dL/dt + ω × L = up × p + τ − losses

p is the weight times the centre of mass's offset. With wheels, h comes from their speeds and τ is zero, so
neither their friction nor their torque constants matter. L is fitted along with the attitude, so no noisy
signal is differentiated. On a turntable both equations hold about its axis, and the bearing takes the rest.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfiltfilt

from service.lab.fitting import Equation, Values
from service.lab.identification._kinematics import Pose, across, cross, skewed
from service.lab.identification._log import Signal
from service.lab.identification._model import SKEW, STEPS_A_KNOT, Model, inertia_of, remembered
from service.lab.identification._sensors import LAG, shaft_phases
from service.lab.series import Array
from service.maths import GRAVITY

# rad/s². Draughts, cables and the bearing's own unevenness leave about this much unexplained.
_LEAST_ACCELERATION_NOISE = 2e-3
# rad/s. Wheels that were believed over the gyro would bend the spline to their own quick changes.
_LEAST_RATE_NOISE, _GYRO_NOISE = 1e-4, 2e-3
_DRAG_SECONDS = 30.0
_CREEP = 0.02  # rad/s over which a bearing's friction is taken to reverse


def momentum_balance(model: Model) -> dict[str, Equation]:
    log, rig, times = model.log, model.config.rig, model.times
    inertia = float(np.trace(model.config.inertia)) / 3
    model.unknown_body()
    model.unknown("drag", inertia / _DRAG_SECONDS, np.zeros(3))
    model.unknown("jet_torque", 0.02 * rig.max_torque, 0.0)
    if rig.kind == "wheels":
        model.unknown("wheel_skews", SKEW * rig.floats, np.zeros((rig.motor_count, 2)))
        model.unknown("report_lag", LAG, 0.0)
    else:
        model.unknown("delay", 3 * LAG, model.config.control.delay)
    motors = log.motors("speeds") if rig.kind == "wheels" else _slow_commands(model)
    lagged = remembered(lambda lag: motors.mean(times + lag, model.step))
    unbalance, free = _unbalance(model), model.free
    if rig.free_axis:
        model.unknown("bearing_friction", 0.1 * rig.max_torque, 0.0)
        sliding = np.tanh(np.gradient(model.rough_angles, model.step, axis=0)[model.usable] / _CREEP)

    def reach(v: Values) -> Array:
        """Of the wheels along each axis, against the config's. Tipping them all must not shrink the noise."""
        if rig.kind != "wheels" or not rig.floats:
            return np.ones(1)
        fitted = np.linalg.norm(wheel_axes_of(model, v), axis=0)
        return np.asarray(fitted / np.linalg.norm(rig.unit_axes, axis=0))

    def momentum(v: Values) -> Array:
        rate = model.pose(v).rate(v["angles'"])
        total = rate @ inertia_of(v)
        if rig.kind == "wheels":
            # An encoder reads a wheel's speed against the body, which turns too.
            axes, speeds = wheel_axes_of(model, v), lagged(v["report_lag"])
            total += rig.wheel_inertia * (speeds + rate @ axes.T) @ axes
        return np.asarray(total @ free - v["momentum"]) / reach(v)

    def torque(v: Values) -> Array:
        pose = model.pose(v)
        rate, up = pose.rate(v["angles'"]), pose.in_body(model.up(v))
        outside = cross(up, v["body.imbalance"] + unbalance(v)) + v["jet_torque"] * up - v["drag"] * rate
        if rig.kind == "direct":
            outside += lagged(-v["delay"])
        if rig.free_axis:
            return np.asarray(v["momentum'"] + v["bearing_friction"] * sliding - outside @ free)
        return (v["momentum'"] + cross(rate, v["momentum"]) - outside) / reach(v)

    rate_noise = _GYRO_NOISE if log.has("gyro") else _LEAST_RATE_NOISE
    return {
        "momentum": Equation(momentum, rate_noise * inertia, times),
        "torque": Equation(torque, _LEAST_ACCELERATION_NOISE * inertia, times),
    }


def _slow_commands(model: Model) -> Signal:
    """Without what is too quick for the spline to follow, which would only blur the delay."""
    commands = model.log.motors("commands")
    low_pass = butter(4, 0.4 / STEPS_A_KNOT / model.step, fs=model.config.loop.rate_hz, output="sos")
    torques = commands.values * (model.config.rig.torque_gain or 1.0)
    return Signal(commands.times, sosfiltfilt(low_pass, torques, axis=0))


def _unbalance(model: Model) -> Callable[[Values], Array]:
    """The part of p that turns with the wheels. The body feels it only while they are slow."""
    rig = model.config.rig
    if rig.kind != "wheels" or not model.log.has("positions"):
        return lambda _: np.zeros(3)
    model.unknown("wheel_unbalance", 0.01 * rig.max_torque, np.zeros((rig.motor_count, 2)))
    phases = shaft_phases(model, model.times, model.step)(np.zeros(1))
    first, second = across(np.array(rig.unit_axes))
    return lambda v: ((phases * (v["wheel_unbalance"] @ [1, 1j])) @ (first - 1j * second)).real


def unbalance_of(model: Model, values: Values) -> Array:
    """Each wheel's mass times the offset of its centre at angle 0, kg m."""
    assert model.config.rig.kind == "wheels"
    (first, second), weights = across(np.array(model.config.rig.unit_axes)), values["wheel_unbalance"]
    return np.asarray(weights[:, :1] * first + weights[:, 1:] * second) / GRAVITY


def rough_momentum(model: Model) -> Array:
    """On the whole grid, for the fit to start from."""
    rig, speeds = model.config.rig, np.gradient(model.rough_angles, model.step, axis=0)
    total = Pose(model.axes, model.rough_angles).rate(speeds) @ model.config.inertia
    if rig.kind == "wheels":
        total += rig.wheel_inertia * model.log.motors("speeds").mean(model.grid, model.step) @ rig.unit_axes
    return np.asarray(total @ model.free)


def wheel_axes_of(model: Model, values: Values) -> Array:
    assert model.config.rig.kind == "wheels"
    return skewed(np.array(model.config.rig.unit_axes), values["wheel_skews"])
