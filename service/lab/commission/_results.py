"""The fit in the config's own keys, with how well the motion determined each."""

from collections.abc import Callable
from math import radians
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from service.lab.fitting import MOST_IGNORANCE, Fit, Values
from service.lab.identification import (
    Measured,
    RigFit,
    gains_of,
    gradient_of,
    inertia_of,
    soft_iron_of,
    wheel_axes_of,
)
from service.lab.series import Array, rounded, unit

Determined = Literal["yes", "partly", "no"]

_NEVER_NEGATIVE = ("rig.friction", "rig.viscous_friction", "rig.cable_stiffness", "rig.joint_inertia")


class Result(NamedTuple):
    determined: Determined
    measured: Measured | None  # None if it was not determined

    @property
    def setting(self) -> Any:
        """As the config takes it."""
        assert self.measured
        return rounded(self.measured.value)


class _Source(NamedTuple):
    fit: Fit
    unknown: str
    quantity: Callable[[Values], ArrayLike]


def results_of(fit: RigFit, free: RigFit) -> dict[str, Result]:
    """No interval is narrower than in `free`, since a key that is held passes its error on to others."""
    unheld = _sources(free)
    results = {key: _result(key, source, unheld[key]) for key, source in _sources(fit).items()}
    if fit.cogging_periods:
        results["rig.cogging_periods"] = Result("yes", Measured(fit.cogging_periods, 0))
    delay = fit.delay()
    results["control.delay"] = Result("yes", delay._replace(value=max(delay.value, 0.0)))
    return results


def undetermined(fit: RigFit) -> list[str]:
    """The unknowns that were free to move, and that the data said nothing about."""
    return [
        source.unknown
        for source in _sources(fit).values()
        if source.fit.ignorance(source.unknown).size and _determined(source) == "no"
    ]


def likely_errors(fit: RigFit) -> dict[str, Array]:
    """By how much each key of the sensors' fit may be off. They are drawn together, since many cancel."""
    drawn = fit.motion.draw(np.random.default_rng(fit.model.config.twin.seed % 2**64))
    return {
        key: np.subtract(source.quantity(drawn), source.quantity(fit.motion.values))
        for key, source in _sources(fit).items()
        if source.fit is fit.motion and _determined(source) != "no"
    }


def _sources(fit: RigFit) -> dict[str, _Source]:
    """Every key that a rig of this kind could have, even if it has no sensor to show it."""
    model, motion, kind = fit.model, fit.motion, fit.model.config.rig.kind

    def direct(of: Fit, *keys: str) -> dict[str, _Source]:
        return {key: _Source(of, key, itemgetter(key)) for key in keys}

    compass = ("offset_ut", "torque_ut", *["shaft_ut"] * (kind != "direct"), *["delay"] * (kind == "wheels"))
    sources = {
        **direct(motion, *(f"calibration.mag_{name}" for name in compass)),
        "calibration.mag_matrix": _Source(motion, "calibration.mag_matrix", soft_iron_of),
        "field.strength_ut": _Source(motion, "field", lambda v: np.linalg.norm(v["field"])),
        "field.dip_deg": _Source(
            motion, "field", lambda v: -np.degrees(np.arcsin(unit(v["field"]) @ model.up(v)))
        ),
        "field.gradient_ut_m": _Source(motion, "gradient", lambda v: _in_world(fit, v, gradient_of(v))),
        **direct(motion, "calibration.accel_offset", "calibration.accel_scale", "calibration.gyro_bias"),
        **direct(motion, "imu.lever_arm"),
        "body.inertia": _Source(fit.body, "body.inertia", inertia_of),
        **direct(fit.body, "body.imbalance"),
    }
    if fit.motors:
        sources["rig.torque_gain"] = _Source(fit.motors, "rig.torque_gain", lambda v: gains_of(model, v))
        sources |= direct(fit.motors, "rig.friction", "rig.viscous_friction")
        if model.config.rig.floats:
            sources["rig.axes"] = _Source(motion, "wheel_skews", lambda v: wheel_axes_of(model, v))
        elif kind == "gimbal":
            sources |= direct(fit.motors, "rig.joint_inertia", "rig.cable_stiffness", "rig.cogging")
    return sources


def _determined(source: _Source) -> Determined:
    known = source.fit.ignorance(source.unknown) <= MOST_IGNORANCE
    return "no" if not known.any() else "yes" if known.all() else "partly"


def _result(key: str, source: _Source, unheld: _Source) -> Result:
    if (determined := _determined(source)) == "no":
        return Result(determined, None)
    value, uncertainty = Measured.of(source.fit, source.quantity)
    if unheld.fit is not source.fit:
        uncertainty = np.maximum(uncertainty, unheld.fit.uncertainty(unheld.quantity))
    value = np.maximum(value, 0.0) if key in _NEVER_NEGATIVE else value
    return Result(determined, Measured(value, uncertainty))


def _in_world(fit: RigFit, values: Values, matrix: Array) -> Array:
    """From the base's axes to East-North-Up, with the field `declination_deg` east of north."""
    up = fit.model.up(values)
    east = unit(np.cross(values["field"], up))
    turn = Rotation.from_euler("z", -radians(fit.model.config.field.declination_deg)).as_matrix()
    axes = turn @ np.array([east, np.cross(up, east), up])
    return np.asarray(axes @ matrix @ axes.T)
