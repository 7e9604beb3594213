"""Each motor's torque against what it turns, given the motion that the sensors showed:

    k·u(t − delay) − F·sign(s) − B·s + a·cos Nφ + b·sin Nφ − K·θ = load

u is the command, s the speed, and φ and θ the angle as reported and from the joint's zero. The load is a
wheel's inertia times its acceleration, or what a gimbal's joint needs to move the body. The equation is
averaged over smooth windows, which takes the noise out of the accelerations.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from service.lab.fitting import Equation, Fit, Values, solve
from service.lab.identification._floating import wheel_axes_of
from service.lab.identification._kinematics import Pose, cross
from service.lab.identification._model import Model, inertia_of
from service.lab.identification._sensors import LAG
from service.lab.series import Array

_WINDOW_SECONDS = 0.4
# While a shaft sticks its friction is unknown, so it counts only from this share of its median speed up.
_STUCK_SHARE = 0.15
_COGGING_PERIODS = range(6, 513)
# Of the residual's variance. Chance gives the best of all those counts a few hundredths.
_LEAST_COGGING_SHARE = 0.1


def fit_motors(model: Model, motion: Fit) -> tuple[Fit, int | None]:
    """The fit, and the cogging's periods a turn if it shows."""
    assert motion.spline
    rig, count, grid = model.config.rig, model.config.rig.motor_count, model.grid
    angles, speeds, accelerations = (motion.spline.at("angles" + "'" * order, grid) for order in range(3))
    pose = Pose(model.joint_axes(motion.values), angles)
    if model.is_jointed:
        load = _joint_load(model, pose, pose.in_body(model.up(motion.values)), angles, speeds, accelerations)
    else:
        carried = pose.rate(speeds) @ wheel_axes_of(model, motion.values).T
        speeds = model.log.motors("speeds").mean(grid, model.step)
        load = _wheel_load(model, speeds + carried)
    sizes = abs(speeds[model.usable])
    stuck_speed = _STUCK_SHARE * np.median(sizes, axis=0) + 1e-12
    windows = _Windows(model, np.clip(abs(speeds) / stuck_speed - 1, 0, 1))
    model.unknown("delay", 3 * LAG, model.config.control.delay)
    gain_spread = 0.1 * (np.arange(count) > 0) if model.is_jointed else 1.0
    model.unknown("rig.torque_gain", gain_spread, np.ones(count))
    model.unknown("rig.friction", 0.2 * rig.max_torque, np.zeros(count))
    model.unknown("rig.viscous_friction", 0.1 * rig.max_torque / sizes.max(), np.zeros(count))
    commands = model.log.motors("commands")

    def residuals(v: Values) -> Array:
        given = gains_of(model, v) * commands.mean(grid - v["delay"], model.step)
        lost = v["rig.friction"] * np.sign(speeds) + v["rig.viscous_friction"] * speeds
        return windows.mean(given - lost - load(v))

    def fitted(equation: Callable[[Values], Array]) -> Fit:
        return solve(model.unknowns, {"motors": Equation(equation, 1e-3 * rig.max_torque, windows.times)})

    fit = fitted(residuals)
    if not model.is_jointed:
        return fit, None

    def ripples(periods: int) -> Array:
        return windows.mean(np.exp(1j * periods * (angles + model.zeros)))

    left = fit.residuals("motors")
    shares = [_explained_share(left, ripples(periods)) for periods in _COGGING_PERIODS]
    if max(shares) < _LEAST_COGGING_SHARE:
        return fit, None
    periods = _COGGING_PERIODS[int(np.argmax(shares))]
    ripple = ripples(periods)
    model.unknown("rig.cogging", 0.1 * rig.max_torque, np.zeros((count, 2)))
    return fitted(lambda v: residuals(v) + (ripple * (v["rig.cogging"] @ [1, -1j])).real), periods


def gains_of(model: Model, values: Values) -> Array:
    """A wheel's known inertia measures its motor's torque. A gimbal has no such standard: the mean is 1."""
    gains = values["rig.torque_gain"]
    return gains / gains.mean() if model.is_jointed else gains


def _wheel_load(model: Model, spins: Array) -> Callable[[Values], Array]:
    assert model.config.rig.kind == "wheels"
    load = model.config.rig.wheel_inertia * np.gradient(spins, model.step, axis=0)
    return lambda _: load


def _joint_load(
    model: Model, pose: Pose, up: Array, angles: Array, speeds: Array, accelerations: Array
) -> Callable[[Values], Array]:
    rate, acceleration = pose.rate(speeds), pose.acceleration(speeds, accelerations)
    zeros, most = np.zeros(angles.shape[1]), model.config.rig.max_torque
    model.unknown_body()
    # The last joint's own inertia cannot be told from the body's about the same axis.
    outer = np.arange(len(zeros)) < len(zeros) - 1
    model.unknown("rig.joint_inertia", np.trace(model.config.body.matrix) / 3 * outer, zeros)
    model.unknown("rig.cable_stiffness", 0.5 * most, zeros)
    model.unknown("cable_preload", 0.05 * most, zeros)

    def load(v: Values) -> Array:
        inertia = inertia_of(v)
        body = acceleration @ inertia + cross(rate, rate @ inertia) - cross(up, v["body.imbalance"])
        own = v["rig.joint_inertia"] * accelerations + v["rig.cable_stiffness"] * angles + v["cable_preload"]
        return np.asarray(pose.about_joints(body) + own)

    return load


def _explained_share(residuals: Array, ripple: Array) -> float:
    power = abs((residuals * ripple).sum(axis=0)) ** 2 / ((abs(ripple) ** 2).sum(axis=0) / 2 + 1e-300)
    return float(power.sum() / (residuals**2).sum())


class _Windows:
    """Hann windows that overlap by half and lie wholly inside the usable data."""

    def __init__(self, model: Model, weights: Array) -> None:
        self._half, self._weights = round(_WINDOW_SECONDS / model.step / 2), weights
        self._shape = hann(2 * self._half, sym=False) / self._half
        self._whole = self._pieces(model.usable.astype(float)).all(axis=-1)
        self.times = self._pieces(model.grid)[self._whole, self._half]

    def mean(self, signal: Array) -> Array:
        return np.asarray(self._pieces(self._weights * signal) @ self._shape)[self._whole]

    def _pieces(self, signal: Array) -> Array:
        return sliding_window_view(signal, 2 * self._half, axis=0)[:: self._half]
