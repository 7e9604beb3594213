"""Fits inertia, imbalance and delay, says how sure it is, and refuses data that cannot tell."""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from bench_config import InputError
from bench_config.models import Config
from service.lab.identification._dynamics import IMBALANCE, INERTIA, Dynamics, inertia_matrix
from service.lab.identification._motion import (
    GRID_HZ,
    ArmedLog,
    CannotTellError,
    Motion,
    RateSource,
    best_rate_source,
    calibrate_gyro,
    has_plenty,
    motion_of,
)
from service.lab.identification._regression import Solution, Window, solve_with_delay
from service.lab.series import Array
from service.maths import GRAVITY

_LEAST_SECONDS = 12.0
_WINDOWS_IN_RUN, _SHORTEST_WINDOW = 30, 1.2
# The compass's noise, differentiated twice, needs windows this much longer.
_COMPASS_WINDOWS = 2
# The steady error, rad/s, that rates from the compass act as if they had. Found on the twin.
_COMPASS_RATE_DOUBT = 1e-3
# RMS about each axis. The compass is far noisier than a gyro, and its noise drives the loop.
_LEAST_SWING_DEG = {"gyro": 0.7, "encoders": 0.7, "compass": 2.5}
# Sticking joints and moving frames are modelled only roughly. Also found on the twin.
_GIMBAL_DOUBT = 0.02
_MOST_DOUBT = 0.1
# A difference from the accelerometer is taken to be all the gyro's error, and is itself only an estimate.
_GYRO_MARGIN = 1.5
_TORQUE_TOLERANCE = 0.05
_EXCITE = "Run `attbench identify` on the rig, which swings it about all three axes."


class Measured(NamedTuple):
    value: Any  # a number or an array
    doubt: Any  # half the 95 % interval


@dataclass(frozen=True)
class Identification:
    inertia: Measured
    principal: Measured
    imbalance: Measured  # N·m
    delay: Measured
    seconds: float
    rate_source: RateSource
    notes: list[str]

    def travel(self, mass: float) -> Measured:
        """How far `mass` must move to make the imbalance, m. For the whole rig's, that is the offset."""
        weight = mass * GRAVITY
        return Measured(self.imbalance.value / weight, self.imbalance.doubt / weight)


def require_three_axes(config: Config) -> None:
    if config.rig.motor_count < 3:
        raise InputError(
            "A two-joint gimbal cannot turn about all three axes, so its inertia cannot be found."
        )


def identify_rig(log: ArmedLog, config: Config) -> Identification:
    require_three_axes(config)
    motions, window, source = _usable_motions(log, config)
    no_gyro = (0.0, _COMPASS_RATE_DOUBT, 0.0)
    bias, bias_doubt, gyro_error = calibrate_gyro(motions, window) if source == "gyro" else no_gyro
    motions = [each._replace(rate=each.rate - bias) for each in motions]
    _require_swing(motions, window, source)
    if source == "compass":
        window = Window(_COMPASS_WINDOWS * window.seconds, GRID_HZ)
    if _GYRO_MARGIN * gyro_error > _MOST_DOUBT:
        raise CannotTellError(
            f"The gyro and the accelerometer differ by {gyro_error:.0%}. Check the gyro's scale and axes."
        )
    parts = [Dynamics(each, config, window) for each in motions]
    body = _solve([part.body for part in parts])
    matrix = inertia_matrix(body.values[INERTIA])
    unexplained = _unexplained_share(body)
    share = hypot(_GYRO_MARGIN * gyro_error, unexplained, _GIMBAL_DOUBT * (config.rig.kind == "gimbal"))
    principal = _measure(body, _principal_inertias, share)
    _require_confidence(principal)
    scales = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    inertia = Measured(
        matrix, np.hypot(body.doubt(lambda values: inertia_matrix(values[INERTIA])), share * scales)
    )
    imbalance = _measure(body, lambda values: values[IMBALANCE], share)
    # A gyro's bias, crossed with the momentum that the wheels hold, looks like a steady torque.
    stored = np.linalg.norm(np.vstack([part.wheel_momentum() for part in parts]).mean(axis=0))
    # So do products of noise, which the loop feeds from the measured rate into the wheels.
    torque = np.std(body.columns[..., INERTIA] @ body.values[INERTIA])
    steady = hypot(bias_doubt * stored, unexplained * torque)
    imbalance = imbalance._replace(doubt=np.hypot(imbalance.doubt, steady))
    wheels = _solve([part.wheels for part in parts]) if config.rig.kind == "wheels" else None
    # When within its tick a reading was taken is known only as well as the driver knows it.
    blur = np.hypot(unexplained * window.seconds / 2, 0.25 / config.loop.rate_hz)
    delay, notes = _total_delay([body, wheels] if wheels else [body], blur), _caveats(wheels, config)
    seconds = sum(len(each.times) for each in motions) / GRID_HZ
    return Identification(inertia, principal, imbalance, delay, seconds, source, notes)


def _usable_motions(log: ArmedLog, config: Config) -> tuple[list[Motion], Window, RateSource]:
    stretches = log.stretches()
    spans = [float(np.ptp(each.commands.times)) for each in stretches]
    window = max(_SHORTEST_WINDOW, max(spans, default=0.0) / _WINDOWS_IN_RUN)
    stretches = [each for each, span in zip(stretches, spans, strict=True) if span > 3 * window]
    if (seconds := sum(span for span in spans if span > 3 * window)) < _LEAST_SECONDS:
        raise CannotTellError(
            f"The rig was armed for {seconds:.0f} s, and {_LEAST_SECONDS:g} s is the least. {_EXCITE}"
        )
    needed = {"wheels": "speeds", "gimbal": "positions"}.get(config.rig.kind)
    if needed and not all(has_plenty(each, needed) for each in stretches):
        raise CannotTellError(f"The motors did not report their {needed}. Run `attbench check`.")
    source = best_rate_source(stretches, config)
    return [motion_of(each, source, config) for each in stretches], Window(window, GRID_HZ), source


def _require_swing(motions: list[Motion], window: Window, source: RateSource) -> None:
    """Holding still, or turning steadily, says nothing of inertia: the rate has to change."""
    slopes = np.vstack([window.slope(each.rate) for each in motions])
    reach = (window.seconds / 2) ** 2
    spreads, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
    if np.degrees(np.sqrt(max(spreads[0], 0.0)) * reach) < _LEAST_SWING_DEG[source]:
        axis = "xyz"[np.argmax(abs(axes[:, 0]))]
        raise CannotTellError(
            f"The body hardly swung about its {axis} axis, so the data cannot tell. {_EXCITE}"
        )


def _require_confidence(principal: Measured) -> None:
    if not (principal.value > 0).all():
        raise CannotTellError(
            "The motion does not follow the torque as a rigid body's would. Run `attbench check --move`."
        )
    if (worst := (principal.doubt / principal.value).max()) > _MOST_DOUBT:
        raise CannotTellError(
            f"An inertia is uncertain by {worst:.0%}, over the {_MOST_DOUBT:.0%} worth reporting. "
            "Something else pushed the rig, or it moved too little. Look for cables, draughts and the tilt "
            "stop, and run again."
        )


def _solve(parts: list[Callable[[float], tuple[Array, Array]]]) -> Solution:
    def equations(delay: float) -> tuple[Array, Array]:
        columns, targets = zip(*(part(delay) for part in parts), strict=True)
        return np.concatenate(columns), np.concatenate(targets)

    return solve_with_delay(equations)


def _measure(solution: Solution, quantity: Callable[[Array], Array], share: float) -> Measured:
    value = quantity(solution.values)
    return Measured(value, np.hypot(solution.doubt(quantity), share * value))


def _principal_inertias(values: Array) -> Array:
    return np.asarray(np.linalg.eigvalsh(inertia_matrix(values[INERTIA])), float)


def _unexplained_share(body: Solution) -> float:
    """Noise in the measured motion pulls the inertia down by up to this, which no resampling shows."""
    inertial = body.columns[..., INERTIA] @ body.values[INERTIA]
    return float(((body.residuals**2).sum(axis=0) / np.maximum((inertial**2).sum(axis=0), 1e-300)).max())


def _total_delay(legs: list[Solution], blur: float) -> Measured:
    doubts = [float(leg.doubt(lambda values: values[-1])) for leg in legs]
    return Measured(sum(float(leg.values[-1]) for leg in legs), hypot(blur, *doubts))


def _caveats(wheels: Solution | None, config: Config) -> list[str]:
    rig = config.rig
    if rig.kind == "gimbal":
        return ["The inertia includes that of the joints' own frames and rotors, which turn with the body."]
    share = rig.wheel_inertia / wheels.values[0] if wheels and rig.kind == "wheels" else 1.0
    if abs(share - 1.0) <= _TORQUE_TOLERANCE:
        return []
    return [
        f"By rig.wheel_inertia, the motors give {share:.0%} of the torque asked for. Either their torque "
        "constant is wrong, or that key is, and with it every inertia and offset here in proportion."
    ]
