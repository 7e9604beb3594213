"""What the estimator has to tell the operator."""

from math import hypot
from typing import TYPE_CHECKING

from bench_config.models import Config, Control
from service.control._estimator import Estimator
from service.control.signals import Estimate, Notice
from service.maths import ZERO, blend

if TYPE_CHECKING:
    from service.control._gyro import GyroAid

_SETTLING_SECONDS = 0.5
_SURVEY_SECONDS = 0.4
# How long the observer may coast on its model, or on the gyro, before the rig is stopped.
_TILT_PATIENCE, _HEADING_PATIENCE, _AIDED_HEADING_PATIENCE = 1.5, 5.0, 30.0
_CURE = "Move iron and motor wiring away from the IMU, or set use_gyro = true and use_compass = false."
_TRIM_SECONDS = 5.0
_GRAM_MILLIMETRES = 1e6 / 9.81  # that weigh one newton metre


def readiness(config: Config, estimator: Estimator, gyro: "GyroAid | None") -> str | None:
    if not estimator.started:
        return "There is no attitude estimate yet. Wait for the accelerometer and the compass."
    if estimator.has_compass and config.field.dip_deg is None and estimator.survey.seconds < _SURVEY_SECONDS:
        return "The field's dip is still being measured. Keep the rig still, or set field.dip_deg."
    if config.control.initial_estimate_deg is None and estimator.seconds < _SETTLING_SECONDS:
        return "The estimate is still settling. Wait a moment."
    if gyro is not None and gyro.warming_up and not estimator.armed:
        return "The gyro's bias is still being measured. Wait a moment."
    return None


def caveats(control: Control, estimator: Estimator) -> list[str]:
    funnels = {"observer_funnel": control.observer_funnel, "tracking_funnel": control.tracking_funnel}
    found = [
        f"{name}.xi_inf has no effect while final_deg is set."
        for name, funnel in funnels.items()
        if funnel.xi_inf and funnel.final_deg
    ]
    if not estimator.has_compass:
        found.append(f"With no compass, heading {'drifts' if estimator.aided else 'is not measured at all'}.")
    return found


def sensor_problem(control: Control, estimator: Estimator) -> Notice | None:
    if not (estimator.has_compass or estimator.aided) and (control.use_compass or control.use_gyro):
        return Notice(
            "heading_unseen",
            "With no compass readings and no working gyro, nothing sees the rig spin about the vertical. "
            "Repair one, set control.use_gyro = true, or accept it with use_compass and use_gyro both false.",
        )
    if not control.reject_outliers:
        return None
    if estimator.tilt.distrust > _TILT_PATIENCE:
        return Notice(
            "accel_disturbed",
            "The accelerometer keeps disagreeing with gravity and the rig's motion. "
            "Stop whatever shakes the rig, and mount the IMU near the pivot.",
        )
    if not estimator.has_compass:
        return None
    if estimator.armed:
        disturbed = estimator.heading.distrust > (
            _AIDED_HEADING_PATIENCE if estimator.aided else _HEADING_PATIENCE
        )
    else:
        disturbed = estimator.screening.field_departure > control.field_tolerance
    if not disturbed:
        return None
    off = f"{estimator.screening.field_departure:.0%}"
    seen = f"The compass disagrees with the rig's motion, and its field is {off} off in strength or dip."
    return Notice("compass_disturbed", f"{seen} Check [field], and run `attbench calibrate mag`. {_CURE}")


def motor_field_notice(coupling: float) -> Notice:
    seen = f"At full torque the motors change the field at the compass by {coupling:.0%} or more."
    return Notice("motor_field", f"{seen} It is now ignored while they work hard. {_CURE}")


class TrimAdvice:
    """Turns the steady part of the outside torque into words. Only a floating body can be trimmed by it."""

    def __init__(self, config: Config) -> None:
        self._floats = config.rig.kind != "gimbal"
        self._negligible = 1e-3 * config.rig.max_torque
        self._torque = ZERO
        self._seconds = 0.0

    def restart(self) -> None:
        self._seconds = 0.0

    def watch(self, dt: float, estimate: Estimate) -> None:
        self._seconds += dt or 1e-9
        # Early estimates are poor, so the mean leans towards the later ones.
        self._torque = blend(self._torque, estimate.disturbance, dt, min(0.5 * self._seconds, _TRIM_SECONDS))

    def words(self) -> str | None:
        x, y, _ = self._torque
        if not self._floats or self._seconds < _TRIM_SECONDS or hypot(x, y) < self._negligible:
            return None
        # Gravity gives m·g·(−r_y, r_x), and the cure is a shift of −m·r.
        moves = [
            f"{abs(moment) * _GRAM_MILLIMETRES:.3g} g·mm towards {'+' if moment > 0 else '-'}{axis}"
            for axis, moment in (("x", -y), ("y", x))
            if abs(moment) > 0.1 * hypot(x, y)
        ]
        return f"Outside torque is {1000 * hypot(x, y):.3g} mN·m. Held level, move {' and '.join(moves)}."
